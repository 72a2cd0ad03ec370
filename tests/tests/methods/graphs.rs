//! Synthetic pose graphs under the L1 loss. Their minima are no vertices, so Gauss-Newton
//! steps alone creep.

use proxlin::blocks::{Blocks, Number, Residual};
use proxlin::convex::L1;
use proxlin::{Norm, Problem, Settings, Solver, Status};
use rand::{RngExt, SeedableRng, rngs::StdRng};
use std::f64::consts::TAU;

const LAP: usize = 50;
const POSES: usize = 3 * LAP;

/// Where one pose was seen from another.
struct Edge([f64; 3]);

impl Residual<6, 3> for Edge {
    fn evaluate<T: Number>(&self, [x, y, heading, to @ ..]: [T; 6]) -> [T; 3] {
        let ((sin, cos), dx, dy) = (heading.sin_cos(), to[0] - x, to[1] - y);
        let turn = to[2] - heading - self.0[2];
        [
            cos * dx + sin * dy - self.0[0],
            cos * dy - sin * dx - self.0[1],
            (turn - TAU * (turn.value() / TAU).round()) * 3.0,
        ]
    }
}

fn on_ring(steps: usize) -> [f64; 3] {
    let angle = TAU * steps as f64 / LAP as f64;
    [8.0 * angle.sin(), 8.0 * (1.0 - angle.cos()), angle]
}

/// Three laps of a ring around `origin`, with two false loop closures.
fn laps(seed: u64, origin: f64, is_anchored: bool) -> (Problem<'static>, Vec<f64>) {
    let (mut random, mut blocks) = (StdRng::seed_from_u64(seed), Blocks::new());
    let starts = (0..POSES).map(on_ring);
    let poses =
        Vec::from_iter(starts.map(|[x, y, a]| blocks.variables([x + origin, y + origin, a])));
    if is_anchored {
        blocks.fix(poses[0]).unwrap();
    }
    let odometry = (1..POSES).map(|to| (to - 1, to, 1));
    let closures = (LAP..POSES).step_by(7).map(|to| (to - LAP, to, 0));
    for (from, to, steps) in odometry.chain(closures).chain([(3, 66, 0), (40, 131, 0)]) {
        let seen = on_ring(steps).map(|exact| exact + random.random_range(-0.1..0.1));
        (blocks.residual(Edge(seen), [poses[from], poses[to]], L1)).unwrap();
    }
    blocks.build().unwrap()
}

fn assert_converges((problem, start): (Problem<'_>, Vec<f64>), name: &str) {
    let solution = Solver::new().solve(&problem, &start).unwrap();
    assert_eq!(solution.status, Status::Converged, "{name}");
    // Steps in a box come from another method, and have no H.
    let in_box = Settings::default()
        .norm(Norm::Infinity)
        .initial_radius(1e-6)
        .max_iterations(3);
    let rival = Solver::new().settings(in_box).solve(&problem, &solution.x);
    let gain = 1.0 - rival.unwrap().objective / solution.objective;
    assert!(gain < 1e-8, "{name}: {gain:e}");
}

#[test]
fn l1_converges_wherever_the_origin_is_and_with_no_pose_fixed() {
    for (seed, origin, is_anchored) in [(9, 0.0, true), (10, 5000.0, true), (8, 0.0, false)] {
        let name = format!("origin {origin}, anchored: {is_anchored}");
        assert_converges(laps(seed, origin, is_anchored), &name);
    }
}
