//! Pose graphs in the plane, simulated or from g2o files.

use super::{by_blocks, normal};
use crate::Result;
use proxlin::{FnMap, SparseMatrix};
use rand::{RngExt, SeedableRng, rngs::StdRng};
use std::collections::HashMap;
use std::f64::consts::{FRAC_PI_2, TAU};
use std::fmt::Write;

/// A position and a heading.
type Pose = [f64; 3];

/// Where pose `to` was seen from pose `from`.
pub(crate) struct Edge {
    pub from: usize,
    pub to: usize,
    pub seen: Pose,
    /// The upper triangular U for which UᵀU is the information matrix.
    pub root: [[f64; 3]; 3],
}

pub(crate) struct PoseGraph {
    pub poses: Vec<Pose>,
    pub edges: Vec<Edge>,
}

/// Pose `q` as seen from `p`.
fn relative(p: &[f64], q: &[f64], (sin, cos): (f64, f64)) -> Pose {
    let (dx, dy) = (q[0] - p[0], q[1] - p[1]);
    [cos * dx + sin * dy, cos * dy - sin * dx, q[2] - p[2]]
}

/// The pose that is `seen` from `p`.
fn advance(p: Pose, seen: Pose) -> Pose {
    let (sin, cos) = p[2].sin_cos();
    [
        p[0] + cos * seen[0] - sin * seen[1],
        p[1] + sin * seen[0] + cos * seen[1],
        p[2] + seen[2],
    ]
}

/// The Cholesky factor of the matrix with this upper triangle.
fn root([xx, xy, xt, yy, yt, tt]: [f64; 6]) -> [[f64; 3]; 3] {
    let first = [xx, xy, xt].map(|entry| entry / xx.sqrt());
    let middle = (yy - first[1] * first[1]).sqrt();
    let corner = (yt - first[1] * first[2]) / middle;
    let last = (tt - first[2] * first[2] - corner * corner).sqrt();
    [first, [0.0, middle, corner], [0.0, 0.0, last]]
}

impl Edge {
    fn residuals(&self, x: &[f64]) -> [f64; 3] {
        let (p, q) = (&x[3 * self.from..], &x[3 * self.to..]);
        let [x, y, turn] = relative(p, q, p[2].sin_cos());
        let miss = turn - self.seen[2];
        let error = [
            x - self.seen[0],
            y - self.seen[1],
            miss - TAU * (miss / TAU + 0.5).floor(),
        ];
        self.root
            .map(|u| u[0] * error[0] + u[1] * error[1] + u[2] * error[2])
    }

    /// Three rows, each by the earlier pose and then by the later one.
    fn jacobian(&self, x: &[f64], out: &mut [f64]) {
        let (p, q) = (&x[3 * self.from..], &x[3 * self.to..]);
        let (sin, cos) = p[2].sin_cos();
        let [x, y, _] = relative(p, q, (sin, cos));
        for (u, out) in self.root.iter().zip(out.as_chunks_mut::<6>().0) {
            let [a, b, c] = [u[0] * cos - u[1] * sin, u[0] * sin + u[1] * cos, u[2]];
            let turn = u[0] * y - u[1] * x - c;
            *out = if self.from < self.to {
                [-a, -b, turn, a, b, c]
            } else {
                [a, b, c, -a, -b, turn]
            };
        }
    }
}

impl PoseGraph {
    /// A walk on a square grid of streets, which closes a loop where it has been before. It
    /// starts from its noisy odometry.
    pub fn simulate(poses: usize, seed: u64) -> Self {
        const NOISE: Pose = [0.05, 0.05, 0.01];
        let mut random = StdRng::seed_from_u64(seed);
        let reach = (poses as f64).sqrt() / 2.0;
        let (mut truth, mut visits) = (vec![[0.0; 3]], HashMap::new());
        let mut graph = Self {
            poses: vec![[0.0; 3]],
            edges: Vec::new(),
        };
        for to in 1..poses {
            let turn = if to % 4 == 0 {
                FRAC_PI_2 * f64::from(random.random_range(-1..=1))
            } else {
                0.0
            };
            let mut pose = advance(truth[to - 1], [1.0, 0.0, turn]);
            while advance(pose, [1.0, 0.0, 0.0])[..2]
                .iter()
                .any(|x| x.abs() > reach)
            {
                pose[2] += FRAC_PI_2;
            }
            truth.push(pose);
            let earlier = visits.insert([0, 1].map(|k| pose[k].round() as i64), to);
            for from in [to - 1].into_iter().chain(earlier) {
                let exact = relative(&truth[from], &pose, truth[from][2].sin_cos());
                let seen = [0, 1, 2].map(|k| exact[k] + NOISE[k] * normal(&mut random));
                let [x, y, turn] = NOISE.map(|noise| noise.powi(-2));
                if from + 1 == to {
                    graph.poses.push(advance(graph.poses[from], seen));
                }
                graph.edges.push(Edge {
                    from,
                    to,
                    seen,
                    root: root([x, 0.0, 0.0, y, 0.0, turn]),
                });
            }
        }
        graph
    }

    /// Reads `VERTEX_SE2` and `EDGE_SE2` lines. A pose with no vertex starts where the first edge
    /// from a known pose puts it.
    pub fn parse(text: &str) -> Result<Self> {
        let (mut numbers, mut poses, mut edges) = (HashMap::new(), Vec::new(), Vec::new());
        for (line, content) in (1..).zip(text.lines()) {
            let mut words = content.split_whitespace();
            let Some(tag) = words
                .next()
                .filter(|tag| !tag.starts_with('#') && *tag != "FIX")
            else {
                continue;
            };
            let values: Vec<f64> = words.map_while(|word| word.parse().ok()).collect();
            let mut number = |name: f64| {
                *numbers.entry(name.to_bits()).or_insert_with(|| {
                    poses.push(None);
                    poses.len() - 1
                })
            };
            match (tag, &values[..]) {
                ("VERTEX_SE2", &[name, x, y, heading]) => {
                    let pose = number(name);
                    poses[pose] = Some([x, y, heading]);
                }
                ("EDGE_SE2", &[from, to, x, y, turn, xx, xy, xt, yy, yt, tt]) if from != to => {
                    let root = root([xx, xy, xt, yy, yt, tt]);
                    if !root.as_flattened().iter().all(|entry| entry.is_finite()) {
                        return Err(format!(
                            "line {line}: the information is not positive definite"
                        )
                        .into());
                    }
                    edges.push(Edge {
                        from: number(from),
                        to: number(to),
                        seen: [x, y, turn],
                        root,
                    });
                }
                _ => {
                    return Err(
                        format!("line {line} is no VERTEX_SE2 or EDGE_SE2 of two poses").into(),
                    );
                }
            }
        }
        poses
            .first_mut()
            .ok_or("the graph is empty")?
            .get_or_insert([0.0; 3]);
        let is_odometry = |edge: &&Edge| edge.from + 1 == edge.to;
        for edge in edges.iter().filter(is_odometry).chain(&edges) {
            poses[edge.to] =
                poses[edge.to].or(poses[edge.from].map(|from| advance(from, edge.seen)));
        }
        let poses = poses.into_iter().collect::<Option<_>>();
        Ok(Self {
            poses: poses.ok_or("a pose has no vertex and no odometry")?,
            edges,
        })
    }

    /// The graph as a g2o file.
    pub fn to_text(&self) -> Result<String> {
        let mut text = String::new();
        for (name, [x, y, heading]) in self.poses.iter().enumerate() {
            writeln!(text, "VERTEX_SE2 {name} {x} {y} {heading}")?;
        }
        for Edge {
            from,
            to,
            seen: [x, y, turn],
            root,
        } in &self.edges
        {
            write!(text, "EDGE_SE2 {from} {to} {x} {y} {turn}")?;
            for (i, j) in [(0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2)] {
                write!(text, " {}", root.iter().map(|u| u[i] * u[j]).sum::<f64>())?;
            }
            text.push('\n');
        }
        Ok(text)
    }

    /// Adds `offset` to every coordinate.
    pub fn translate(&mut self, offset: f64) {
        self.poses
            .iter_mut()
            .flat_map(|pose| &mut pose[..2])
            .for_each(|x| *x += offset);
    }

    /// The residuals, with a Jacobian that is written out.
    pub fn map(&self) -> Result<FnMap<'_>> {
        let (variables, rows) = (3 * self.poses.len(), 3 * self.edges.len());
        let columns = self.edges.iter().flat_map(|edge| {
            let [p, q] = [edge.from.min(edge.to), edge.from.max(edge.to)].map(|pose| 3 * pose);
            [[p, p + 1, p + 2, q, q + 1, q + 2]; 3]
        });
        let starts = (0..=rows).map(|row| 6 * row).collect();
        let pattern = SparseMatrix::from_pattern(variables, starts, columns.flatten().collect())?;
        let map = FnMap::new(variables, rows, |x, c| {
            by_blocks(&self.edges, c, |edge, out| {
                out.copy_from_slice(&edge.residuals(x))
            });
        });
        Ok(map.with_sparse_jacobian(pattern, |x, values| {
            by_blocks(&self.edges, values, |edge, out| edge.jacobian(x, out));
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proxlin::{Problem, convex::Squared};

    #[test]
    fn a_file_without_vertices_starts_from_its_odometry() -> Result<()> {
        let edge = |ends: &str| format!("EDGE_SE2 {ends} 1 0 {FRAC_PI_2} 4 0 0 4 0 4\r\n");
        let graph = PoseGraph::parse(&["0 1", "1 2", "2 0"].map(edge).concat())?;
        // Three sides of a square leave the last edge a side and a right angle off.
        let objective =
            Problem::new(graph.map()?, Squared).objective(graph.poses.as_flattened())?;
        assert!((objective - 2.0 * (1.0 + FRAC_PI_2 * FRAC_PI_2)).abs() < 1e-12);
        assert!(PoseGraph::parse("EDGE_SE2 0 1 1 0 0 1 2 0 1 0 1").is_err());
        assert!(PoseGraph::parse("EDGE_SE3:QUAT 0 1").is_err());
        Ok(())
    }

    #[test]
    fn the_jacobian_matches_differences() -> Result<()> {
        let text = PoseGraph::simulate(30, 1).to_text()? + "EDGE_SE2 9 2 1 2 0.3 5 1 2 6 1 7";
        let graph = PoseGraph::parse(&text)?;
        crate::sets::assert_jacobian(&graph.map()?, graph.poses.as_flattened())
    }
}
