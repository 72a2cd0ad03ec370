//! Synthetic optimal control: long chains of equations. Figures with no formula are Ipopt's.

use crate::parse;
use proxlin::{Solution, Solver, Status};
use std::f64::consts::PI;

fn list(formulas: impl Iterator<Item = String>) -> String {
    format!("{:?}", Vec::from_iter(formulas))
}

fn solve(variables: &str, costs: &str, defects: &str) -> Solution {
    let (problem, start) = parse(&format!(
        "[variables]\n{variables}[[term]]\nloss = 'squared'\nexpr = {costs}\n\
         [[constraint]]\nequals = 0\nexpr = {defects}"
    ));
    let solution = Solver::new().solve(&problem, &start).unwrap();
    assert_eq!(solution.status, Status::Converged);
    solution
}

/// Moves x from rest at one of its `ends` to rest at the other, by the trapezoidal rule. In the
/// formulas, `#` stands for the number of a node.
fn steer(
    (steps, duration): (usize, f64),
    ends: [f64; 2],
    acceleration: &str,
    costs: &[&str],
    limits: &str,
) -> Solution {
    let step = duration / steps as f64;
    let at = |formula: &str, k: usize| formula.replace('#', &k.to_string());
    let node = |k: usize| {
        let state = |value: f64| match k % steps {
            0 => format!("{{ start = {value:?}, lower = {value:?}, upper = {value:?} }}"),
            _ => format!("{value:?}"),
        };
        let x = state(ends[0] + (ends[1] - ends[0]) * k as f64 / steps as f64);
        format!(
            "x{k} = {x}\nv{k} = {}\nu{k} = {{ start = 0{limits} }}\n",
            state(0.0)
        )
    };
    let costs = (0..=steps).flat_map(|k| {
        costs
            .iter()
            .map(move |cost| format!("{}*({})", step.sqrt(), at(cost, k)))
    });
    let defects = (0..steps).flat_map(|k| {
        [("x", "v#"), ("v", acceleration)].map(|(state, rate)| {
            let [before, after] = [k, k + 1].map(|k| at(rate, k));
            format!(
                "{state}{} - {state}{k} - {step}/2*({before} + ({after}))",
                k + 1
            )
        })
    });
    solve(
        &String::from_iter((0..=steps).map(node)),
        &list(costs),
        &list(defects),
    )
}

#[test]
fn a_long_path_with_no_bounds_converges() {
    let duffing = "x# - x#^3 - 0.2*v# + u#";
    let solution = steer((1500, 6.0), [-1.0, 1.0], duffing, &["x# - 1", "u#"], "");
    assert!((solution.objective - 3.16240602).abs() < 1e-7);
}

#[test]
fn a_short_path_takes_as_few_steps_as_a_long_one() {
    let (pendulum, limits) = ("u# - sin(x#) - 0.05*v#", ", lower = -0.6, upper = 0.6");
    let solution = steer((96, 12.0), [0.0, PI], pendulum, &["u#"], limits);
    assert!((solution.objective - 0.6907079).abs() < 1e-7);
    assert!(solution.iterations < 20, "{} steps", solution.iterations);
}

#[test]
fn a_chain_that_starts_on_a_saddle_leaves_it() {
    let variables = String::from_iter((0..80).map(|k| format!("x{k} = 0.0\n")));
    let costs = list((0..80).map(|k| format!("x{k}^2 - 1")));
    let links = list((1..80).map(|k| format!("x{k} - x{}", k - 1)));
    assert!(solve(&variables, &costs, &links).objective < 1e-15);
}

/// The force is on a limit, but for a ramp of half-width w in the middle. The distance of 1 is then
/// T²/4 − w²/3, and the cost T/2 − 2w/3.
#[test]
fn a_convex_path_that_saturates_ends_converged() {
    let solution = steer(
        (600, 2.1),
        [0.0, 1.0],
        "u#",
        &["u#"],
        ", lower = -1, upper = 1",
    );
    let ramp = f64::sqrt(3.0 * (2.1 * 2.1 / 4.0 - 1.0));
    assert!((solution.objective - (1.05 - 2.0 * ramp / 3.0)).abs() < 3e-3);
}
