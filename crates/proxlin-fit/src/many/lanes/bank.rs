//! The data and the outputs of the fits that are in the lanes.

use super::algebra::{Lanes, Quadratic, at, dot};
use super::{Program, Source};
use proxlin_core::kernels::vectorized;
use proxlin_expr::internal::{LANES, Lane, LaneRows, LaneScratch, LaneTape};

pub struct Bank<'a> {
    source: &'a dyn Source,
    numbers: &'a [usize],
    tape: &'a LaneTape,
    columns: Vec<LaneRows>,
    /// One where a lane has a row, and zero where that is missing or past the fit's end.
    pub presence: LaneRows,
    /// The rows that each lane has.
    pub counts: [usize; LANES],
    /// The variables at which the tape is run.
    pub x: Vec<Lane>,
    /// Zero on the rows that a lane lacks.
    pub outputs: Vec<LaneRows>,
    scratch: LaneScratch,
}

impl<'a> Bank<'a> {
    /// A bank that is long enough for each of the `fits` that the lanes take.
    pub fn new(
        program: &'a Program,
        tape: &'a LaneTape,
        source: &'a dyn Source,
        fits: impl Iterator<Item = usize>,
    ) -> Self {
        let lengths = fits.map(|fit| source.rows(fit));
        let rows = lengths
            .filter(|&rows| Program::takes(rows))
            .max()
            .unwrap_or(0);
        let zeros = |count: usize| (0..count).map(|_| LaneRows::zeros(rows)).collect();
        Self {
            source,
            numbers: &program.tapes.columns,
            tape,
            columns: zeros(program.tapes.columns.len()),
            presence: LaneRows::zeros(rows),
            counts: [rows; LANES],
            x: vec![[0.0; LANES]; program.lower.len()],
            outputs: zeros(tape.outputs()),
            scratch: LaneScratch::default(),
        }
    }

    /// Puts a fit's data into a lane. Returns whether they are fit for it.
    pub fn load(&mut self, lane: usize, fit: usize) -> bool {
        let (rows, presence) = (self.source.rows(fit), self.presence.rows_mut());
        if rows > presence.len() {
            return false;
        }
        for (row, present) in presence.iter_mut().enumerate() {
            present[lane] = f64::from(row < rows);
        }
        self.counts[lane] = rows;
        for (column, &number) in self.columns.iter_mut().zip(self.numbers) {
            let (values, mut is_finite) = (self.source.column(fit, number), true);
            for (entry, &value) in column.rows_mut().iter_mut().zip(values) {
                entry[lane] = value;
                is_finite &= value.is_finite();
            }
            if is_finite || !self.source.is_measured(number) {
                continue;
            }
            for (row, value) in values.iter().enumerate() {
                if value.is_nan() && self.source.skips_missing() {
                    self.counts[lane] -= std::mem::take(&mut presence[row][lane]) as usize;
                } else if !value.is_finite() {
                    return false;
                }
            }
        }
        self.counts[lane] > 0
    }

    pub fn place(&mut self, lane: usize, x: &[f64]) {
        (self.x.iter_mut().zip(x)).for_each(|(lanes, &x)| lanes[lane] = x);
    }

    pub fn run(&mut self) {
        (self.tape).run(&self.x, &self.columns, &mut self.outputs, &mut self.scratch);
        let presence = self.presence.rows().as_flattened();
        if self.counts != [presence.len() / LANES; LANES] {
            vectorized(
                #[inline(always)]
                || {
                    for output in &mut self.outputs {
                        let entries = output.rows_mut().as_flattened_mut().iter_mut();
                        for (entry, &present) in entries.zip(presence) {
                            *entry = if present > 0.0 { *entry } else { 0.0 };
                        }
                    }
                },
            );
        }
    }

    /// Runs the tape, whose first outputs are the residual and its slopes, for their `model`.
    pub fn linearize(&mut self, model: &mut Quadratic) {
        self.run();
        let (residuals, slopes) = (self.outputs[0].rows(), &self.outputs[1..]);
        vectorized(
            #[inline(always)]
            || {
                model.value = dot(residuals, residuals) * 0.5;
                for i in 0..model.gradient.len() {
                    model.gradient[i] = dot(slopes[i].rows(), residuals);
                    for j in 0..=i {
                        model.matrix[at(i, j)] = dot(slopes[i].rows(), slopes[j].rows());
                    }
                }
            },
        );
    }

    #[inline(always)]
    pub fn variable(&self, j: usize) -> Lanes {
        Lanes(self.x[j])
    }
}
