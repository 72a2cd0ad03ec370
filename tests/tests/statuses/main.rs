//! No status is false, whatever the start, the origin or the units.
//!
//! `PROXLIN_DRAWS` sets how many convex problems are drawn for each method.

mod claims;
mod disguise;
mod everyday;
mod noisy;
mod outliers;
mod planted;
mod stalls;

use disguise::{Disguised, Verdict};
use everyday::Everyday;
use proxlin::{Method, Settings, Solver, Status};

#[test]
fn convex_problems_in_disguise_get_true_statuses() {
    let draws: u64 = std::env::var("PROXLIN_DRAWS").map_or(1500, |draws| draws.parse().unwrap());
    let mut faults = Vec::new();
    for (k, method) in (0..).zip(Method::all()) {
        let (mut open, mut wrong) = (Vec::new(), Vec::new());
        for seed in k * draws..(k + 1) * draws {
            let problem = Disguised::draw(seed);
            match problem.judge(&problem.solve(method, Settings::default())) {
                Verdict::True => {}
                Verdict::Open => open.push(seed),
                Verdict::False => wrong.push(seed),
            }
        }
        println!(
            "{method}: of {draws}, {} false and {} with no verdict",
            wrong.len(),
            open.len()
        );
        if !wrong.is_empty() {
            faults.push(format!("{method} is false for the seeds {wrong:?}"));
        }
        if open.len() as f64 > 0.002 * draws as f64 {
            faults.push(format!("{method} has no verdict for the seeds {open:?}"));
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

/// In each, a distant constraint makes the size of a violated one seem huge.
#[test]
fn a_conflict_that_is_worth_much_of_f_is_not_tolerated() {
    for problem in [313454, 554426, 569740].map(Disguised::draw) {
        assert_eq!(problem.planted.status, Status::Infeasible);
        for method in Method::all() {
            let solution = problem.solve(method, Settings::default());
            assert_ne!(problem.judge(&solution), Verdict::False, "{method}");
        }
    }
}

/// Each has two variables that enter only as a sum, and a run that strays far along their difference.
#[test]
fn rounding_far_along_a_flat_direction_excuses_nothing() {
    for seed in [63306, 70346, 72077, 76353, 86744, 133849, 139125] {
        let problem = Disguised::draw(seed);
        assert!(problem.planted.kind.contains("repeated column"));
        for method in Method::all() {
            let solution = problem.solve(method, Settings::default());
            assert_eq!(problem.judge(&solution), Verdict::True, "{seed}, {method}");
        }
    }
}

/// In each, one variable has a tiny scale, over which the rounding of the penalty looks like a loss.
#[test]
fn a_gain_behind_the_rounding_of_a_short_probe_is_found() {
    for problem in [107962, 196286].map(Disguised::draw) {
        for method in Method::all() {
            let solution = problem.solve(method, Settings::default());
            assert_eq!(problem.judge(&solution), Verdict::True, "{method}");
        }
    }
}

#[test]
fn a_prepared_solver_remembers_nothing_of_its_last_run() {
    let methods = Method::all().cycle();
    for (disguised, method) in (0..400).map(Disguised::draw).zip(methods) {
        let (problem, solver) = (disguised.problem(), Solver::new().method(method));
        let mut prepared = solver.prepare(&problem).unwrap();
        prepared.solve(&disguised.units).unwrap();
        let mut again = prepared.solve(&disguised.start).unwrap().clone();
        let fresh = solver.solve(&problem, &disguised.start).unwrap();
        again.seconds = fresh.seconds;
        assert_eq!(again, fresh, "{disguised:?}");
    }
}

#[test]
fn the_judge_catches_false_statuses() {
    let mut caught = 0;
    for problem in (0..200).map(Disguised::draw) {
        let mut solution = problem.solve(Method::default(), Settings::default().max_iterations(0));
        solution.status = Status::Converged;
        caught += usize::from(problem.judge(&solution) == Verdict::False);
    }
    assert!(caught > 180, "{caught}");
}

/// Requires no false `converged` under any method, and a true one in 95% of the fits.
fn assert_reliable(name: &str, count: u64, draw: impl Fn(u64) -> Everyday) {
    let fits: Vec<Everyday> = (0..count).map(draw).collect();
    for method in Method::all() {
        let mut right = 0;
        for (seed, fit) in fits.iter().enumerate() {
            let (solution, is_best) = fit.solve(method, Settings::default());
            let is_claimed = solution.status == Status::Converged;
            assert!(
                is_best || !is_claimed,
                "{name}, seed {seed}, {method}: {solution:?}"
            );
            right += u64::from(is_claimed);
        }
        println!("{name}, {method}: {right} of {count} converge at the best fit");
        assert!(100 * right >= 95 * count);
    }
}

#[test]
fn growth_curves_from_ones() {
    assert_reliable("growth", 150, Everyday::growth);
}

#[test]
fn lines_on_years_julian_days_and_unix_times() {
    assert_reliable("lines", 150, |seed| Everyday::line(seed, None));
}

#[test]
fn an_outlier_of_any_size_moves_a_robust_line_no_more_than_a_moderate_one() {
    let codes = [9999.0, -1e9, 1e15, 9.9e37, 1e100, 1e300, -1e300];
    assert_reliable("overloads", 150, |seed| {
        Everyday::line(seed, Some(codes[seed as usize % codes.len()]))
    });
}

#[test]
fn finite_differences_of_noisy_models() {
    for flaw in noisy::FLAWS {
        assert_reliable(flaw, 40, |seed| noisy::draw(flaw, seed));
    }
}
