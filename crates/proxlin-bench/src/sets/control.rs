//! Synthetic optimal control by the trapezoidal rule. Each node has a position, a speed and a
//! bounded force.

use super::Entry;

/// The problem whose `acceleration` is a formula of a node's three variables, and whose objective
/// is half the integral of the squares of the variables at these `costly` places.
fn transcribe(
    steps: usize,
    duration: f64,
    costly: &[usize],
    acceleration: impl Fn([String; 3]) -> String,
) -> Entry {
    let (step, node) = (duration / steps as f64, |k: usize| {
        [1, 2, 3].map(|j| format!("x{}", 3 * k + j))
    });
    let defects = |k: usize| {
        let ([position, speed, _], [next_position, next_speed, _]) = (node(k), node(k + 1));
        let [before, after] = [k, k + 1].map(|k| acceleration(node(k)));
        [
            format!("{next_position} - {position} - {step}/2*({speed} + {next_speed})"),
            format!("{next_speed} - {speed} - {step}/2*({before} + ({after}))"),
        ]
    };
    let costs = |k: usize| {
        costly
            .iter()
            .map(move |&j| format!("{}*{}", step.sqrt(), node(k)[j]))
    };
    Entry {
        start: vec![0.0; 3 * (steps + 1)],
        loss: "squared".into(),
        rows: (0..=steps).flat_map(costs).collect(),
        zero: (0..steps).flat_map(defects).collect(),
        ..Entry::default()
    }
}

/// Gives every node the same bounds, and then fixes some nodes' position and speed.
fn bound(entry: &mut Entry, [lower, upper]: [[f64; 3]; 2], fixed: &[(usize, [f64; 2])]) {
    let nodes = entry.start.len() / 3;
    (entry.lower, entry.upper) = (lower.repeat(nodes), upper.repeat(nodes));
    for (node, state) in fixed {
        for values in [&mut entry.start, &mut entry.lower, &mut entry.upper] {
            values[3 * node..][..2].copy_from_slice(state);
        }
    }
}

/// Calms a Van der Pol oscillator whose speed has a lower limit.
pub(crate) fn oscillator(steps: usize) -> Entry {
    const FAR: f64 = f64::INFINITY;
    let mut entry = transcribe(steps, 8.0, &[0, 1, 2], |[x, v, u]| {
        format!("(1 - {x}**2)*{v} - {x} + {u}")
    });
    bound(
        &mut entry,
        [[-FAR, -0.3, -1.0], [FAR, FAR, 1.2]],
        &[(0, [1.0, 0.0])],
    );
    entry
}

/// Swings up a pendulum with too little force to lift it at once, from a straight-line guess.
pub(crate) fn swing_up(steps: usize) -> Entry {
    const FAR: f64 = f64::INFINITY;
    const TOP: f64 = std::f64::consts::PI;
    let mut entry = transcribe(steps, 12.0, &[2], |[x, v, u]| {
        format!("{u} - sin({x}) - 0.05*{v}")
    });
    (0..=steps).for_each(|k| entry.start[3 * k] = TOP * k as f64 / steps as f64);
    bound(
        &mut entry,
        [[-FAR, -FAR, -0.6], [FAR, FAR, 0.6]],
        &[(0, [0.0, 0.0]), (steps, [TOP, 0.0])],
    );
    entry
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::case::Case;
    use proxlin::{Solver, Status};

    /// With the convex part of H alone, convergence is linear.
    #[test]
    fn a_swing_up_of_many_variables_ends_with_newton_steps() -> crate::Result<()> {
        const IPOPT: f64 = 0.6900053;
        let case = Case::compile("", "swing-up", &swing_up(125))?;
        let solution = Solver::new().solve(&case.problem, &case.start)?;
        assert_eq!(solution.status, Status::Converged);
        assert!((solution.objective / IPOPT - 1.0).abs() < 1e-6);
        assert!(solution.iterations < 30, "{} steps", solution.iterations);
        Ok(())
    }
}
