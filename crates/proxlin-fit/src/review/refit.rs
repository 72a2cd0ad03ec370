//! The fit again, with one parameter held at another value.

use crate::Event;
use crate::watch::{Watch, flow};
use proxlin::{InvalidInput, Problem, Settings, Solver};

/// A refit starts near its answer. One that takes longer than this is following a valley.
const MOST_STEPS: usize = 200;

pub struct Refitter<'a> {
    problem: &'a Problem<'a>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    watch: &'a Watch<'a>,
    event: Event<'static>,
}

/// The best values with one of them held.
#[derive(Clone)]
pub struct Point {
    pub x: Vec<f64>,
    pub objective: f64,
}

impl<'a> Refitter<'a> {
    pub fn new(
        problem: &'a Problem<'a>,
        watch: &'a Watch<'a>,
        event: Event<'static>,
    ) -> Result<Self, InvalidInput> {
        let regularizer = problem.regularizer_form()?;
        let bounds = (0..problem.map().inputs()).map(|j| regularizer.scalar(j).bounds());
        let (lower, upper) = bounds.unzip();
        Ok(Self {
            problem,
            lower,
            upper,
            watch,
            event,
        })
    }

    pub fn stops(&self) -> bool {
        self.watch.stops(self.event)
    }

    /// Moves parameter `j` from `x` to `value`. The others follow with these `slopes`, in a line or
    /// as powers of it, whichever starts lower. There is no point where the model is undefined.
    pub fn follow(&self, x: &[f64], slopes: &[f64], j: usize, value: f64) -> Option<Point> {
        let (mut lower, mut upper) = (self.lower.clone(), self.upper.clone());
        (lower[j], upper[j]) = (value, value);
        let problem = self.problem.clone().bounds(&lower, &upper);
        let line = |i: usize| x[i] + slopes[i] * (value - x[j]);
        let power = |i: usize| x[i] * (value / x[j]).powf(slopes[i] * x[j] / x[i]);
        let moves: [&dyn Fn(usize) -> f64; 3] = [&line, &power, &|i| x[i]];
        let starts = moves.into_iter().filter_map(|moved| {
            let entry = |i: usize| {
                Some(moved(i))
                    .filter(|entry| entry.is_finite())
                    .unwrap_or(x[i])
            };
            let x: Vec<f64> = (0..x.len())
                .map(|i| entry(i).clamp(lower[i], upper[i]))
                .collect();
            let objective = problem
                .objective(&x)
                .ok()
                .filter(|objective| objective.is_finite())?;
            Some(Point { x, objective })
        });
        let start = starts.min_by(|a, b| a.objective.total_cmp(&b.objective))?;
        let solver = Solver::new().settings(Settings::default().max_iterations(MOST_STEPS));
        Some(
            match solver.solve_observed(&problem, &start.x, |_, _| flow(self.stops())) {
                Ok(solution) => Point {
                    x: solution.x,
                    objective: solution.objective,
                },
                Err(_) => start,
            },
        )
    }
}
