use crate::{along, assert_near, vector};
use proxlin_core::convex::*;
use proxlin_core::form::Form;
use proxlin_core::kernels::{dot, with_threads};
use proxlin_core::{ConvexFunction, FnMap, Problem};
use rand::{SeedableRng, rngs::StdRng};

const POINT: [f64; 4] = [3.0, -4.0, 0.5, 0.0];

fn form(function: impl ConvexFunction) -> Form {
    function.form(POINT.len()).unwrap().unwrap()
}

/// Each built-in function with its value at `POINT`.
fn functions() -> Vec<(Form, f64)> {
    vec![
        (form(Squared), 12.625),
        (form(L1), 7.5),
        (form(Linf), 4.0),
        (form(Norm2), 25.25_f64.sqrt()),
        (form(Max), 3.0),
        (form(Linear), -0.5),
        (form(Hinge), 3.5),
        (form(Huber::new(1.0).unwrap()), 6.125),
        (
            form(HuberNorm::new(2.0).unwrap()),
            2.0 * 25.25_f64.sqrt() - 2.0,
        ),
        (
            form(HuberNorm::new(6.0).unwrap().weight(2.0).unwrap()),
            25.25,
        ),
        (form(Quantile::new(0.25).unwrap()), 3.875),
        (form(Deadzone::new(1.0).unwrap()), 5.0),
        (form(Zero), 0.0),
        (form(ElasticNet::new(2.0, 4.0).unwrap()), 65.5),
        (form(GroupL2::new([0..2, 2..4])), 5.5),
        (
            form(Bounds::new([-1.0, -5.0, 0.0, 0.0], [4.0, 1.0, 0.5, 0.0]).unwrap()),
            0.0,
        ),
        (form(Ball::new([0.0; 4], 2.0).unwrap()), f64::INFINITY),
        (form(Simplex), f64::INFINITY),
        (
            form(Sum::new().plus(L1).plus(Norm2)),
            7.5 + 25.25_f64.sqrt(),
        ),
    ]
}

/// Calls `check` with each function, a point of its domain, a subgradient there, and another point.
fn for_each_sample(check: impl Fn(&Form, &[f64], &[f64], &[f64])) {
    let random = &mut StdRng::seed_from_u64(1);
    for (form, _) in functions() {
        for step in [0.1, 1.0, 7.0].repeat(40) {
            let (given, mut other) = (vector(random, 4), vector(random, 4));
            let mut point = given.clone();
            form.prox(step, &mut point).unwrap();
            form.project(&mut other).unwrap();
            let subgradient: Vec<f64> = given
                .iter()
                .zip(&point)
                .map(|(given, point)| (given - point) / step)
                .collect();
            check(&form, &point, &subgradient, &other);
        }
    }
}

#[test]
fn values_match_closed_forms() {
    for (form, expected) in functions() {
        let value = form.value(&POINT);
        assert!(
            value == expected || (value - expected).abs() < 1e-14,
            "{form:?}: {value}"
        );
    }
}

#[test]
fn proximal_maps_give_subgradients() {
    for_each_sample(|form, point, subgradient, other| {
        let step = along(other, -1.0, point);
        assert!(
            form.value(other) - form.value(point) >= dot(subgradient, &step) - 1e-9,
            "{form:?}"
        );
    });
}

#[test]
fn changes_are_differences_of_values() {
    for_each_sample(|form, point, _, other| {
        assert_near(
            form.change(point, &along(other, -1.0, point)),
            form.value(other) - form.value(point),
            1e-11,
        );
    });
}

#[test]
fn directional_derivatives_are_limits() {
    for_each_sample(|form, point, _, other| {
        let direction = along(other, -1.0, point);
        let derivative = form.directional_derivative(point, &direction);
        let short = along(&[0.0; 4], 1e-8, &direction);
        // Overlapping terms are iterated, so their zeros are not exact.
        if !form.overlaps() {
            assert_near(form.change(point, &short) / 1e-8, derivative, 1e-4);
        }
    });
}

#[test]
fn fenchel_gaps_vanish_at_subgradients_and_bound_changes() {
    for_each_sample(|form, point, subgradient, other| {
        let [term] = form.terms() else { return };
        assert_near(
            term.fenchel_gap(point, &[0.0; 4], &mut subgradient.to_vec()),
            0.0,
            1e-10,
        );
        let (mut y, step) = (along(subgradient, 0.5, other), along(other, -1.0, point));
        let gap = term.fenchel_gap(point, &step, &mut y);
        assert!(
            form.change(point, &step) >= dot(&y, &step) - gap - 1e-10,
            "{form:?}"
        );
    });
}

#[test]
fn best_steps_beat_a_grid() {
    for_each_sample(|form, point, _, other| {
        let (scalar, slope, curvature) = (form.scalar(0), other[1], other[2].max(0.0));
        let cost = |d: f64| slope * d + 0.5 * curvature * d * d + scalar.change(point[0], d);
        let best = scalar.best_step(point[0], slope, curvature, 2.0);
        assert!(best.abs() <= 2.0);
        assert!(
            (-100..=100).all(|k| cost(best) <= cost(0.02 * f64::from(k)) + 1e-12),
            "{form:?}"
        );
    });
}

/// f′(x; d) ≤ Δf(x; t·d)/t ≤ Δf(x; d) for t in (0, 1].
#[test]
fn the_model_change_bounds_the_directional_derivative() {
    for_each_sample(|form, point, _, other| {
        let map = FnMap::new(4, 2, |x, c| {
            c.copy_from_slice(&[x[0] * x[1] - x[2], x[3].sin() + x[0]])
        });
        let model = Problem::new(map, L1)
            .regularizer(form.clone())
            .linearize(point)
            .unwrap();
        let step = along(other, -1.0, point);
        let part = model.delta(&along(&[0.0; 4], 0.25, &step)).unwrap() / 0.25;
        assert!(
            model.directional_derivative(&step).unwrap() <= part + 1e-9,
            "{form:?}"
        );
        assert!(part <= model.delta(&step).unwrap() + 1e-9, "{form:?}");
    });
}

#[test]
fn sums_do_not_depend_on_the_threads() {
    let z = vector(&mut StdRng::seed_from_u64(2), 500_000);
    let huber = Huber::new(1.0).unwrap().form(z.len()).unwrap().unwrap();
    let results =
        [1, 2, 3].map(|threads| with_threads(threads, || (huber.value(&z), huber.change(&z, &z))));
    assert_eq!(results, [results[0]; 3]);
}

#[test]
fn bad_input_is_refused() {
    for bad in [-1.0, f64::NAN, f64::INFINITY] {
        assert!(
            Huber::new(bad).is_err() && Quantile::new(bad).is_err() && Deadzone::new(bad).is_err()
        );
        assert!(ElasticNet::new(bad, 1.0).is_err() && Ball::new([0.0], bad).is_err());
        assert!(form(L1).prox(bad, &mut [0.0; 4]).is_err());
    }
    assert!(Bounds::new([1.0], [0.0]).is_err() && Bounds::new([0.0], [1.0, 2.0]).is_err());
    assert!(form(L1).prox(1.0, &mut [0.0; 3]).is_err());
}
