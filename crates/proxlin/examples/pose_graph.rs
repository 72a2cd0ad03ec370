//! A synthetic pose graph in the plane: three laps of a ring, with one false loop closure.

use proxlin::blocks::{Blocks, Number, Residual};
use proxlin::prelude::*;
use rand::{RngExt, SeedableRng, rngs::StdRng};
use std::f64::consts::TAU;

/// Where one pose (x, y, heading) was seen from another.
struct Edge {
    seen: [f64; 3],
    /// U, where UᵀU is the information matrix.
    root: [[f64; 3]; 3],
}

impl Residual<6, 3> for Edge {
    fn evaluate<T: Number>(&self, [x, y, heading, to_x, to_y, to_heading]: [T; 6]) -> [T; 3] {
        let (sin, cos) = heading.sin_cos();
        let ahead = cos * (to_x - x) + sin * (to_y - y) - self.seen[0];
        let left = cos * (to_y - y) - sin * (to_x - x) - self.seen[1];
        let turn = to_heading - heading - self.seen[2];
        let turn = turn - TAU * (turn.value() / TAU).round();
        self.root.map(|u| ahead * u[0] + left * u[1] + turn * u[2])
    }
}

fn main() -> Result<(), proxlin::Error> {
    let Survey { guesses, edges } = simulate();

    let mut blocks = Blocks::new();
    let poses: Vec<_> = guesses.iter().map(|pose| blocks.variables(pose)).collect();
    blocks.fix(poses[0])?;
    for (from, to, edge) in edges {
        // The exact norm of each edge, on which a false one pulls no harder than a true one.
        blocks.residual(edge, [poses[from], poses[to]], Norm2)?;
    }
    let (problem, start) = blocks.build()?;
    let solution = Solver::new().solve(&problem, &start)?;

    let worst_miss = |x: &[f64]| {
        let misses = poses.iter().enumerate().map(|(k, pose)| {
            let (found, truth) = (&x[pose.range()], on_ring(k));
            (found[0] - truth[0]).hypot(found[1] - truth[1])
        });
        misses.fold(0.0, f64::max)
    };
    let (before, after) = (worst_miss(&start), worst_miss(&solution.x));
    println!(
        "{}: the worst pose was {before:.2} off, and is {after:.2} off",
        solution.status
    );
    assert!(solution.status == Status::Converged && after < 0.25 * before);
    Ok(())
}

const LAP: usize = 20;

struct Survey {
    guesses: Vec<[f64; 3]>,
    edges: Vec<(usize, usize, Edge)>,
}

/// The true pose after `steps`, on a ring of radius 5.
fn on_ring(steps: usize) -> [f64; 3] {
    let angle = TAU * steps as f64 / LAP as f64;
    [5.0 * angle.sin(), 5.0 * (1.0 - angle.cos()), angle]
}

fn simulate() -> Survey {
    let mut random = StdRng::seed_from_u64(1);
    let mut measure = |steps: usize| Edge {
        seen: on_ring(steps).map(|exact| exact + random.random_range(-0.01..0.01)),
        root: [[100.0, 0.0, 0.0], [0.0, 100.0, 0.0], [0.0, 0.0, 100.0]],
    };
    let mut edges = vec![(3, 2 * LAP + 9, measure(0))];
    for to in 1..3 * LAP {
        edges.push((to - 1, to, measure(1)));
        edges.extend(to.checked_sub(LAP).map(|from| (from, to, measure(0))));
    }
    // The guesses drift, as odometry does.
    let drifted = |k: usize| on_ring(k).map(|exact| exact + 0.02 * k as f64);
    Survey {
        guesses: (0..3 * LAP).map(drifted).collect(),
        edges,
    }
}
