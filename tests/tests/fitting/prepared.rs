//! A solver that is used again on new data.

use proxlin::prelude::*;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use std::sync::RwLock;

const ROWS: usize = 60;

fn decay(row: usize, p: &[f64]) -> f64 {
    p[0] * (-p[1] * row as f64).exp() + p[2]
}

fn map(readings: &RwLock<[f64; ROWS]>) -> FnMap<'_> {
    FnMap::new(3, ROWS, |p, c| {
        let readings = readings.read().unwrap();
        (0..ROWS).for_each(|i| c[i] = decay(i, p) - readings[i]);
    })
    .with_jacobian(|p, jacobian| {
        for i in 0..ROWS {
            let fall = (-p[1] * i as f64).exp();
            jacobian.set_row(i, &[fall, -p[0] * i as f64 * fall, 1.0]);
        }
    })
}

/// Synthetic readings, and their true rate.
fn draw(seed: u64) -> ([f64; ROWS], f64) {
    let rng = &mut StdRng::seed_from_u64(seed);
    let truth = [5.0, rng.random_range(0.05..0.2), 1.0];
    let noise = |rng: &mut StdRng| 0.02 * rng.sample::<f64, _>(StandardNormal);
    (
        std::array::from_fn(|i| decay(i, &truth) + noise(rng)),
        truth[1],
    )
}

#[test]
fn small_fits_of_new_data_allocate_nothing() {
    let readings = RwLock::new([0.0; ROWS]);
    for problem in [
        Problem::new(map(&readings), Squared),
        Problem::new(map(&readings), Squared).bounds([0.0; 3], [4.99, 1.0, 9.0]),
        Problem::new(map(&readings), Huber::new(0.02).unwrap()),
        Problem::new(map(&readings), L1),
    ] {
        let mut prepared = Solver::new().prepare(&problem).unwrap();
        let mut allocations = |seed: u64| {
            let (data, rate) = draw(seed);
            *readings.write().unwrap() = data;
            let solve = || {
                let solution = prepared.solve(&[3.0, 0.1, 0.5]).unwrap();
                assert_eq!(solution.status, Status::Converged);
                assert!((solution.x[1] / rate - 1.0).abs() < 0.05);
            };
            allocation_counter::measure(solve).count_total
        };
        let first: Vec<u64> = (0..60).map(&mut allocations).collect();
        let growing = first.iter().filter(|&&count| count > 0).count();
        assert!((1..=10).contains(&growing), "{problem:?}: {first:?}");
        assert_eq!((0..60).map(allocations).sum::<u64>(), 0, "{problem:?}");
    }
}

#[test]
fn a_bad_start_spoils_no_later_solve() {
    let readings = RwLock::new(draw(0).0);
    let problem = Problem::new(map(&readings), Squared);
    let mut prepared = Solver::new().prepare(&problem).unwrap();
    let first = prepared.solve(&[3.0, 0.1, 0.5]).unwrap().x.clone();
    for start in [&[1.0][..], &[f64::NAN; 3], &[1.0, -1e3, 1.0]] {
        assert!(prepared.solve(start).is_err());
        assert_eq!(prepared.solve(&[3.0, 0.1, 0.5]).unwrap().x, first);
    }
}
