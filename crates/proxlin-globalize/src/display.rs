//! A solution as a short report.

use crate::Solution;
use std::fmt;

/// More variables than this would bury the rest of the report.
const MOST_SHOWN: usize = 12;
const DEFAULT_DIGITS: usize = 8;

/// A number to so many significant digits, with an exponent only if it is very large or small.
fn number(value: f64, digits: usize) -> String {
    let decimals = digits.saturating_sub(1);
    let rounded: f64 = format!("{value:.decimals$e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-4..1e8).contains(&rounded.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    }
}

/// The status, the point and the figures that qualify it, for people to read. A precision, as in
/// `{:.3}`, sets the significant digits.
impl fmt::Display for Solution {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let digits = f.precision().unwrap_or(DEFAULT_DIGITS);
        let plural = if self.iterations == 1 { "" } else { "s" };
        write!(
            f,
            "{} after {} iteration{plural}",
            self.status, self.iterations
        )?;
        if let Some(stall) = &self.stall {
            write!(f, ": {stall}")?;
        }
        let mut shown: Vec<_> = (self.x.iter().take(MOST_SHOWN))
            .map(|&x| number(x, digits))
            .collect();
        if self.x.len() > MOST_SHOWN {
            shown.push(format!("and {} more", self.x.len() - MOST_SHOWN));
        }
        write!(f, "\n  x             [{}]", shown.join(", "))?;
        write!(f, "\n  objective     {}", number(self.objective, digits))?;
        if !self.constraint_multipliers.is_empty() {
            write!(
                f,
                "\n  violation     {}",
                number(self.constraint_violation, 2)
            )?;
        }
        if self.stationarity < f64::MAX {
            write!(f, "\n  stationarity  {}", number(self.stationarity, 2))?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use crate::{Evaluations, Solution, Stall, Status};

    #[test]
    fn it_shows_what_there_is_to_say() {
        let mut solution = Solution {
            status: Status::Converged,
            stall: None,
            x: vec![2.0 / 3.0, -1.5e-9, 0.0],
            objective: 1234.5678,
            constraint_violation: 0.0,
            stationarity: 3.21e-13,
            constraint_multipliers: Vec::new(),
            iterations: 1,
            evaluations: Evaluations::default(),
            seconds: 0.0,
            backend: String::new(),
            history: Vec::new(),
        };
        let lines = [
            "converged after 1 iteration",
            "  x             [0.667, -1.5e-9, 0]",
            "  objective     1230",
            "  stationarity  3.2e-13",
        ];
        assert_eq!(format!("{solution:.3}"), lines.join("\n"));

        (solution.status, solution.stall) = (Status::Stalled, Some(Stall::Runaway));
        (solution.x, solution.stationarity) = (vec![1.0; 500], f64::MAX);
        (
            solution.constraint_multipliers,
            solution.constraint_violation,
        ) = (vec![1.0], 0.25);
        let report = solution.to_string();
        assert!(report.starts_with(&format!("stalled after 1 iteration: {}", Stall::Runaway)));
        assert!(
            report.ends_with("1, and 488 more]\n  objective     1234.5678\n  violation     0.25")
        );
    }
}
