//! Least-squares fits of one formula, one in each lane of the vector registers.
//!
//! The `descent` takes the solver's usual steps and claims nothing. The `certificate` then proves
//! the plain case, a strict minimum inside the bounds. All other fits are left to the solver.

mod algebra;
mod bank;
mod certificate;
mod descent;
mod screening;

pub use certificate::Certified;
pub use descent::Descent;

use crate::model::Equation;
use crate::task::Task;
use crate::{Loss, Model};
use proxlin_core::kernels::UNIT;
use proxlin_expr::internal::{LANES, LaneTapes};
use std::sync::Arc;

/// Beyond these rows and free parameters, the lanes' Jacobians leave the cache, and one fit fills
/// the vector registers as well.
const LARGEST: (usize, usize) = (4096, 20);
/// The fits that a thread takes at once, at most. Lanes idle at the end of each such share.
const LONGEST_SHARE: usize = 32 * LANES;
/// Shares are shorter where there would else be fewer than this, to keep all threads busy.
const FEWEST_SHARES: usize = 32;

/// The data of the fits.
pub trait Source: Sync {
    /// The number of rows of a fit, those with missing values included.
    fn rows(&self, fit: usize) -> usize;

    /// One of a fit's columns, by its number in the formula.
    fn column(&self, fit: usize, column: usize) -> &[f64];

    /// Whether a column holds data, which must be finite, and not a function of them.
    fn is_measured(&self, _column: usize) -> bool {
        true
    }

    /// Whether rows with a NaN are left out. If not, the lanes leave such a fit alone.
    fn skips_missing(&self) -> bool {
        false
    }
}

/// What the lanes of all threads share.
pub struct Program {
    tapes: LaneTapes,
    equation: Arc<dyn Equation>,
    /// The parameters that the tapes have slopes in.
    free: Vec<usize>,
    lower: Vec<f64>,
    upper: Vec<f64>,
    has_sigma: bool,
}

impl Program {
    /// There is none for a fit that the solver must take from its start.
    pub fn new(model: &Model, task: &Task) -> Option<Self> {
        let parameters = &task.parameters;
        let free = (0..parameters.names.len()).filter(|&j| !parameters.is_fixed(j));
        let free: Vec<usize> = free.collect();
        let is_plain =
            task.loss == Loss::Squared && task.global.is_none() && !task.is_regularized();
        if !(is_plain && model.has_usual_solver() && (1..=LARGEST.1).contains(&free.len())) {
            return None;
        }
        Some(Self {
            tapes: task.equation.tapes(&free)?,
            equation: task.equation.clone(),
            free,
            lower: parameters.lower.clone(),
            upper: parameters.upper.clone(),
            has_sigma: task.data.sigma.is_some(),
        })
    }

    /// The best point from each start, which names its fit, and any proof that it is the answer.
    pub fn solve(
        &self,
        source: &dyn Source,
        starts: &[(usize, &[f64])],
    ) -> Vec<Option<(Descent, Option<Certified>)>> {
        let ends = self.descend(source, starts);
        let points = (starts.iter().zip(&ends))
            .filter_map(|(&(fit, _), end)| Some((fit, &end.as_ref()?.x[..])));
        let mut proofs = self
            .certify(source, &points.collect::<Vec<_>>())
            .into_iter();
        ends.into_iter()
            .map(|end| Some((end?, proofs.next()?)))
            .collect()
    }

    /// Whether the lanes take a fit of so many rows.
    pub fn takes(rows: usize) -> bool {
        rows <= LARGEST.0
    }
}

/// How many of so many `fits` a thread takes at once. No result depends on it.
pub fn share(fits: usize) -> usize {
    (fits / FEWEST_SHARES)
        .next_multiple_of(LANES)
        .clamp(LANES, LONGEST_SHARE)
}
