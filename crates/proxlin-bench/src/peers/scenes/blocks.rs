//! The same scenes as residual blocks, with automatic derivatives.

use super::scene::Scene;
use crate::Result;
use crate::sets::{Edge, Sighting};
use proxlin::Problem;
use proxlin::blocks::{Blocks, Number, Residual};
use proxlin::convex::Squared;
use std::array::from_fn;
use std::f64::consts::TAU;

impl Residual<6, 3> for &Edge {
    fn evaluate<T: Number>(&self, [x, y, heading, to @ ..]: [T; 6]) -> [T; 3] {
        let ((sin, cos), dx, dy) = (heading.sin_cos(), to[0] - x, to[1] - y);
        let [ahead, left] = [
            cos * dx + sin * dy - self.seen[0],
            cos * dy - sin * dx - self.seen[1],
        ];
        let miss = to[2] - heading - self.seen[2];
        let turn = miss - TAU * (miss.value() / TAU + 0.5).floor();
        self.root.map(|u| ahead * u[0] + left * u[1] + turn * u[2])
    }
}

impl Residual<12, 2> for &Sighting {
    fn evaluate<T: Number>(
        &self,
        [wx, wy, wz, tx, ty, tz, focal, k1, k2, point @ ..]: [T; 12],
    ) -> [T; 2] {
        let square = wx * wx + wy * wy + wz * wz;
        let (a, b) = if square < 1e-7 {
            (-square / 6.0 + 1.0, -square / 24.0 + 0.5)
        } else {
            let angle = square.sqrt();
            let (sin, cos) = angle.sin_cos();
            (sin / angle, (-cos + 1.0) / square)
        };
        let across = |[x, y, z]: [T; 3]| [wy * z - wz * y, wz * x - wx * z, wx * y - wy * x];
        let once = across(point);
        let twice = across(once);
        let [x, y, z] = from_fn(|k| point[k] + a * once[k] + b * twice[k]);
        let nearness = -(z + tz).recip();
        let (u, v) = ((x + tx) * nearness, (y + ty) * nearness);
        let square = u * u + v * v;
        let zoom = focal * (square * (k1 + k2 * square) + 1.0);
        [zoom * u - self.pixel[0], zoom * v - self.pixel[1]]
    }
}

/// The least-squares problem and its start.
pub(super) fn problem(scene: &Scene) -> Result<(Problem<'_>, Vec<f64>)> {
    let mut blocks = Blocks::new();
    match scene {
        Scene::Graph(graph) => {
            let poses: Vec<_> = graph
                .poses
                .iter()
                .map(|pose| blocks.variables(pose))
                .collect();
            blocks.fix(poses[0])?;
            for edge in &graph.edges {
                blocks.residual(edge, [poses[edge.from], poses[edge.to]], Squared)?;
            }
        }
        Scene::Bundle(bundle) => {
            let cameras: Vec<_> = bundle
                .cameras
                .iter()
                .map(|camera| blocks.variables(camera))
                .collect();
            let points: Vec<_> = bundle
                .points
                .iter()
                .map(|point| blocks.variables(point))
                .collect();
            for seen in &bundle.sightings {
                blocks.residual(seen, [cameras[seen.camera], points[seen.point]], Squared)?;
            }
        }
    }
    Ok(blocks.build()?)
}
