//! The answer does not depend on the units of variables, residuals, constraints or objective.

use crate::random::Sample;
use proxlin::prelude::*;
use proxlin::{DenseMatrix, Jacobian, Method, SmoothMap, Solution};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

/// c(x / `units`)·`factor`.
fn rescaled<'a>(map: &'a FnMap<'a>, units: &'a [f64], factor: f64) -> FnMap<'a> {
    let back = move |x: &[f64]| {
        x.iter()
            .zip(units)
            .map(|(x, unit)| x / unit)
            .collect::<Vec<_>>()
    };
    FnMap::new(map.inputs(), map.outputs(), move |x, c| {
        map.value(&back(x), c)
            .map(|()| c.iter_mut().for_each(|c| *c *= factor))
    })
    .with_jacobian(move |x, out| {
        let mut jacobian: Jacobian = map.new_jacobian();
        map.jacobian(&back(x), &mut jacobian).unwrap();
        let plain = jacobian.to_dense();
        *out = DenseMatrix::from_fn(plain.rows(), plain.columns(), |i, j| {
            factor * plain[(i, j)] / units[j]
        });
    })
}

/// `factors` are those of the residuals, the objective and the constraint.
fn solve(sample: &Sample, method: Method, units: &[f64], factors: [f64; 3]) -> Solution {
    let [residuals, objective, constraint] = factors;
    let sphere = FnMap::new(sample.n, 1, |x, c| {
        c[0] = x.iter().map(|x| (x - 0.1).powi(2)).sum()
    })
    .with_jacobian(|x, j| j.set_row(0, &x.iter().map(|x| 2.0 * (x - 0.1)).collect::<Vec<_>>()));
    let map = sample.map();
    let (scaled, sphere) = (
        rescaled(&map, units, residuals),
        rescaled(&sphere, units, constraint),
    );
    let weight = objective / residuals;
    let problem = match sample.seed % 4 {
        0 => Problem::new(scaled, Squared.weight(weight / residuals).unwrap()),
        1 => Problem::new(scaled, L1.weight(weight).unwrap()),
        2 => Problem::new(scaled, Linf.weight(weight).unwrap()),
        _ => Problem::new(
            scaled,
            Huber::new(0.3 * residuals)
                .unwrap()
                .weight(weight / residuals)
                .unwrap(),
        ),
    };
    let in_units = |value: f64| units.iter().map(|unit| value * unit).collect::<Vec<_>>();
    let problem = match sample.seed / 4 % 4 {
        0 => problem,
        1 => problem.bounds(in_units(-0.5), in_units(1.0)),
        2 => problem.regularizer(
            L1.weights(
                units
                    .iter()
                    .map(|unit| 0.5 * objective / unit)
                    .collect::<Vec<_>>(),
            )
            .unwrap(),
        ),
        _ => problem.constraints(sphere, [f64::NEG_INFINITY], [0.2 * constraint]),
    };
    // A start of zero has no size of its own.
    let start = sample
        .start
        .iter()
        .zip(units)
        .enumerate()
        .map(|(j, (x, unit))| {
            if (sample.seed as usize + j).is_multiple_of(3) {
                0.0
            } else {
                x * unit
            }
        });
    Solver::new()
        .method(method)
        .solve(&problem, &start.collect::<Vec<_>>())
        .unwrap()
}

#[test]
fn factors_from_a_billionth_to_a_billion_change_nothing() {
    for (sample, method) in (0..96).map(Sample::new).zip(Method::all().cycle()) {
        let mut rng = StdRng::seed_from_u64(sample.seed);
        let mut factor = || 10_f64.powf(rng.random_range(-11.0..11.0_f64).clamp(-9.0, 9.0));
        let units: Vec<f64> = (0..sample.n).map(|_| factor()).collect();
        let factors = [factor(), factor(), factor()];
        let (plain, scaled) = (
            solve(&sample, method, &vec![1.0; sample.n], [1.0; 3]),
            solve(&sample, method, &units, factors),
        );
        let context = format!("seed {}, {method}: {plain:?} and {scaled:?}", sample.seed);
        assert_eq!(
            (plain.status, scaled.status),
            (Status::Converged, Status::Converged),
            "{context}"
        );
        assert!(
            (scaled.objective / factors[1] - plain.objective).abs() <= 1e-9 * plain.objective,
            "{context}"
        );
        assert!(
            (0..sample.n).all(|j| (scaled.x[j] / units[j] - plain.x[j]).abs() <= 1e-6),
            "{context}"
        );
    }
}

#[test]
fn a_users_own_scale_limits_the_steps() {
    let problem = Problem::new(
        FnMap::new(2, 2, |x, c| c.copy_from_slice(&[x[0] - 1e3, x[1] - 1e3])),
        L1,
    );
    let settings = Settings::default()
        .scale([2.0, 0.25])
        .initial_radius(1.0)
        .max_iterations(1);
    let solution = Solver::new()
        .settings(settings)
        .solve(&problem, &[1.0, 1.0])
        .unwrap();
    crate::assert_close(&solution.x, &[3.0, 1.25], 1e-9);
}
