use proxlin_core::Jacobian;
use proxlin_structured::Structured;
use proxlin_subproblem::contract::random::{Case, Recipe, Shape};
use proxlin_subproblem::{Backend, Step};

/// The duality gap as a share of the decrease and of the terms in the dual bound.
fn relative_gap(case: &Case, step: &Step) -> f64 {
    let limit = |j: usize| case.radius * case.scale[j];
    let mut size = step.model_value.abs()
        + 1e-3
            * case
                .loss
                .value(&case.residuals)
                .abs()
                .min(-step.lower_bound * 1e12);
    let mut add = |i: usize, j: usize, a: f64| {
        size += (a * limit(j)).abs() * (step.multipliers[i].abs() + 1e-3)
    };
    match &case.jacobian {
        Jacobian::Sparse(sparse) => sparse.triplets().for_each(|(i, j, a)| add(i, j, a)),
        dense => dense
            .values()
            .unwrap()
            .iter()
            .enumerate()
            .for_each(|(at, &a)| add(at % case.residuals.len(), at / case.residuals.len(), a)),
    }
    size += (0..case.point.len()).map(|j| 1e-3 * limit(j)).sum::<f64>();
    if let Some(hessian) = &case.hessian {
        hessian.for_each_entry(|i, j, h| size += (h * limit(i) * step.direction[j]).abs());
    }
    (step.model_value - step.lower_bound) / size
}

/// Solves each case cold, and then warm after a change of the residuals and the radius.
fn assert_gaps_close(seeds: u64, tolerance: f64, recipe: impl Fn(u64) -> Recipe) {
    let mut open = Vec::new();
    for seed in 0..seeds {
        let (mut case, mut backend) = (recipe(seed).draw(seed).unwrap(), Structured::default());
        let mut step = Step::zero(&case.subproblem());
        for round in ["cold", "warm"] {
            backend.solve(&case.subproblem(), &mut step).unwrap();
            let gap = relative_gap(&case, &step);
            if gap.is_nan() || gap > tolerance {
                open.push(format!(
                    "seed {seed} {round}: gap {gap:.1e}, {} iterations, radius {:.0e}, {:?}",
                    step.iterations,
                    case.radius,
                    recipe(seed)
                ));
            }
            case.residuals
                .iter_mut()
                .step_by(3)
                .for_each(|c| *c *= 1.01);
            case.radius *= 0.9;
        }
    }
    assert!(
        open.is_empty(),
        "{} gaps are open:\n{}",
        open.len(),
        open[..open.len().min(25)].join("\n")
    );
}

#[test]
fn small_subproblems() {
    assert_gaps_close(1500, 1e-11, |seed| {
        Recipe::varied(seed, Shape::Dense, (40, 10))
    });
}

#[test]
fn medium_subproblems() {
    assert_gaps_close(90, 1e-11, |seed| {
        Recipe::varied(seed, Shape::Dense, (200, 60))
    });
}

#[test]
fn sparse_subproblems() {
    assert_gaps_close(120, 1e-9, |seed| {
        Recipe::varied(seed, Shape::Banded(4), (600, 250)).with_columns(250)
    });
}

#[test]
fn tall_subproblems() {
    assert_gaps_close(120, 1e-11, |seed| {
        Recipe::varied(seed, Shape::Dense, (20_000, 6))
    });
}

#[test]
fn wide_subproblems() {
    assert_gaps_close(30, 1e-9, |seed| {
        Recipe::varied(seed, Shape::Dense, (40, 220)).with_columns(220)
    });
}
