use crate::case::{Case, Shape};
use proxlin_structured::Structured;
use proxlin_subproblem::Step;

/// Solves each case cold, and then warm after a change of the residuals and the radius.
fn assert_gaps_close(seeds: u64, tolerance: f64, shape: impl Fn(u64) -> Shape) {
    let mut open = Vec::new();
    for seed in 0..seeds {
        let (mut case, mut backend) = (Case::new(seed, shape(seed)), Structured::default());
        let mut step = Step::zero(&case.subproblem());
        for round in ["cold", "warm"] {
            let gap = case.solve(&mut backend, &mut step);
            if gap.is_nan() || gap > tolerance {
                open.push(format!(
                    "seed {seed} {round}: gap {gap:.1e}, {} iterations, radius {:.0e}, {:?}",
                    step.iterations,
                    case.radius,
                    shape(seed)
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
    assert_gaps_close(1500, 1e-11, |seed| Shape::varied(seed, 40, 10, None));
}

#[test]
fn medium_subproblems() {
    assert_gaps_close(90, 1e-11, |seed| Shape::varied(seed, 200, 60, None));
}

#[test]
fn sparse_subproblems() {
    assert_gaps_close(120, 1e-9, |seed| Shape {
        columns: 250,
        ..Shape::varied(seed, 600, 250, Some(4))
    });
}

#[test]
fn tall_subproblems() {
    assert_gaps_close(120, 1e-11, |seed| Shape::varied(seed, 20_000, 6, None));
}

#[test]
fn wide_subproblems() {
    assert_gaps_close(30, 1e-9, |seed| Shape {
        columns: 220,
        ..Shape::varied(seed, 40, 220, None)
    });
}
