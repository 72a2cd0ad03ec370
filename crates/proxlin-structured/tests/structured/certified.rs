use crate::case::{Case, Shape};
use proxlin_structured::Structured;
use proxlin_subproblem::Step;

/// Solves each case cold, and then warm after a change of the residuals and the radius.
fn assert_gaps_close(seeds: u64, tolerance: f64, shape: impl Fn(u64) -> Shape) {
    let seeds = seeds * std::env::var("MORE").map_or(1, |more| more.parse().unwrap());
    let mut open = Vec::new();
    for seed in 0..seeds {
        let (mut case, mut backend) = (Case::new(seed, shape(seed)), Structured::new());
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
