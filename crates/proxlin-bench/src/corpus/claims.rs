//! Looks for evidence against a claim of convergence.

use crate::case::Case;
use crate::trial::Setup;
use proxlin::convex::Bounds;
use proxlin::{BackendChoice, Method, Settings, Solution};
use proxlin_core::kernels::max_abs;
use std::time::Duration;

pub(super) enum Claim {
    Upheld,
    False(String),
    /// No other backend could take the problem.
    Unchecked,
}

/// Minimizes with another backend within 0.01% of each variable (of the largest, for a zero).
pub(super) fn check(case: &Case, solution: &Solution) -> Claim {
    let Some(claimed) = case.judge(&solution.x) else {
        return Claim::False("the point is infeasible".into());
    };
    let largest = max_abs(&solution.x);
    let side = |share: f64| -> Vec<f64> {
        solution
            .x
            .iter()
            .map(|&x| x + share * if x == 0.0 { largest } else { x.abs() })
            .collect()
    };
    let Ok(near) = Bounds::new(side(-1e-4), side(1e-4)) else {
        return Claim::Unchecked;
    };
    let boxed = Case {
        problem: case.problem.clone().regularizer(near),
        start: solution.x.clone(),
        ..case.clone()
    };
    let others = [BackendChoice::Clarabel, BackendChoice::Prox].into_iter();
    let rival = others
        .filter(|backend| backend.name() != solution.backend)
        .find_map(|backend| {
            let setup = Setup {
                backend,
                method: Method::default(),
                limit: Duration::from_secs(2),
            };
            setup
                .run(
                    &boxed,
                    Settings::plain().tolerance(1e-12).max_iterations(10),
                )
                .solution
        });
    let Some(rival) = rival else {
        return Claim::Unchecked;
    };
    let margin = 1e-6 * claimed.abs()
        + case
            .reference
            .map_or(1e-10, |reference| reference.tolerance);
    let as_feasible = rival.constraint_violation <= solution.constraint_violation.max(1e-9);
    match case.judge(&rival.x) {
        Some(better) if as_feasible && better < claimed - margin => {
            Claim::False(format!("{} finds {better:.9e} nearby", rival.backend))
        }
        _ => Claim::Upheld,
    }
}

#[cfg(all(test, feature = "prox"))]
mod tests {
    use super::*;
    use proxlin::{FnMap, Problem, Solver, convex::L1};

    #[test]
    fn a_point_beside_the_minimum_is_caught() -> crate::Result<()> {
        let map = FnMap::new(1, 1, |x, c| c[0] = x[0] * x[0] - 4.0);
        let case = Case::application(String::new(), Problem::new(map, L1), vec![3.0]);
        let mut solution = Solver::new().solve(&case.problem, &case.start)?;
        assert!(matches!(check(&case, &solution), Claim::Upheld));
        solution.x[0] = 2.01;
        assert!(matches!(check(&case, &solution), Claim::False(_)));
        Ok(())
    }
}
