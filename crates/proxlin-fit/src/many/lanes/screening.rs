//! What the search for many fits asks of the lanes.

use super::algebra::{Cholesky, Lanes, Quadratic, at};
use super::bank::Bank;
use super::{Program, Source};
use proxlin_expr::internal::LANES;

/// This share of the diagonal is added, so that dependent columns still give a rough answer.
const RIDGE: f64 = 1e-10;

impl Program {
    /// The program with slopes in only the `linear` parameters, for [`Self::screen`].
    pub fn for_screening(&self, linear: &[usize]) -> Option<Self> {
        Some(Self {
            tapes: self.equation.tapes(linear)?,
            equation: self.equation.clone(),
            free: linear.to_vec(),
            lower: self.lower.clone(),
            upper: self.upper.clone(),
            has_sigma: self.has_sigma,
        })
    }

    /// Solves for the linear parameters of each of the `fits` at each of so many `candidates`.
    /// `write(place, candidate, x)` gives one, and `offer` takes the fit's place, the objective and x.
    pub fn screen(
        &self,
        source: &dyn Source,
        fits: &[usize],
        (candidates, write): (usize, impl Fn(usize, usize, &mut [f64])),
        mut offer: impl FnMut(usize, f64, &[f64]),
    ) {
        let mut bank = Bank::new(self, &self.tapes.slopes, source, fits.iter().copied());
        let order = self.free.len();
        let (mut model, mut factor) = (Quadratic::new(order), Cholesky::new(order));
        let (mut x, mut step) = (vec![0.0; self.lower.len()], vec![Lanes::ZERO; order]);
        for (first, group) in (0..).step_by(LANES).zip(fits.chunks(LANES)) {
            let loaded = (0..group.len()).filter(|&lane| bank.load(lane, group[lane]));
            let loaded: Vec<usize> = loaded.collect();
            for candidate in 0..candidates {
                for &lane in &loaded {
                    write(first + lane, candidate, &mut x);
                    bank.place(lane, &x);
                }
                for &j in &self.free {
                    bank.x[j] = [0_f64.clamp(self.lower[j], self.upper[j]); LANES];
                }
                bank.linearize(&mut model);
                for k in 0..order {
                    let diagonal = &mut model.matrix[at(k, k)];
                    *diagonal = *diagonal * (1.0 + RIDGE);
                }
                factor.factor(&model.matrix, Lanes::all(f64::MIN_POSITIVE));
                step.copy_from_slice(&model.gradient);
                factor.forward(&mut step);
                factor.backward(&mut step);
                for (step, &j) in step.iter_mut().zip(&self.free) {
                    let [lower, upper] = [self.lower[j], self.upper[j]].map(Lanes::all);
                    let solved = (bank.variable(j) - *step).max(lower).min(upper);
                    (*step, bank.x[j]) = (solved - bank.variable(j), solved.0);
                }
                let objective = model.value - model.gain(&step);
                for &lane in &loaded {
                    (x.iter_mut().zip(&bank.x)).for_each(|(x, lanes)| *x = lanes[lane]);
                    offer(first + lane, objective.0[lane], &x);
                }
            }
        }
    }

    /// What `read` makes of the residuals at each point, which are NaN on rows that are missing.
    pub fn residuals<T>(
        &self,
        source: &dyn Source,
        points: &[(usize, &[f64])],
        read: impl Fn(&[f64]) -> T,
    ) -> Vec<T> {
        let fits = points.iter().map(|&(fit, _)| fit);
        let mut bank = Bank::new(self, &self.tapes.slopes, source, fits);
        let (mut results, mut residuals) = (Vec::with_capacity(points.len()), Vec::new());
        for group in points.chunks(LANES) {
            for (lane, &(fit, x)) in group.iter().enumerate() {
                bank.load(lane, fit);
                bank.place(lane, x);
            }
            bank.run();
            for lane in 0..group.len() {
                let rows = bank.outputs[0].rows().iter().zip(bank.presence.rows());
                residuals.clear();
                residuals.extend(rows.map(|(residual, present)| residual[lane] / present[lane]));
                results.push(read(&residuals));
            }
        }
        results
    }
}
