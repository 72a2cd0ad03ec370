//! The proof that a point is a strict minimum, by tests at least as hard as the solver's.
//!
//! With d the Gauss-Newton step, the multipliers r + J·d have Jᵀ(r + J·d) = 0. So by weak duality
//! the convex model falls by at most ½·gᵀ(JᵀJ)⁻¹g in a ball of any size. That is both the solver's
//! certificate and all that its search of larger balls could find. Its search for negative
//! curvature finds nothing where the true Hessian is positive definite.

use super::algebra::{Cholesky, Lanes, Mask, Quadratic, at, dot, sum};
use super::bank::Bank;
use super::{Program, Source, UNIT};
use proxlin_core::kernels::{SPREAD, vectorized};
use proxlin_expr::internal::LANES;
use std::array::from_fn;

/// The gain that may be left, as a share of the size of f: a hundredth of the solver's tolerance.
const TOLERANCE: f64 = 1e-10;
/// With columns of length one, the trace of (JᵀJ)⁻¹ is within a factor of the parameters' number of
/// its condition. Up to this, the normal equations give the bound and the errors to five digits.
const WORST_CONDITION: f64 = 1e10;
/// Beyond this range, squares and products of them lose digits or overflow.
const RANGE: std::ops::Range<f64> = 1e-140..1e140;

pub struct Certified {
    pub objective: f64,
    pub degrees_of_freedom: usize,
    /// (JᵀJ)⁻¹ for all parameters, with NaN for the fixed ones.
    pub inverse: Vec<f64>,
}

struct Examiner<'a> {
    program: &'a Program,
    bank: Bank<'a>,
    model: Quadratic,
    /// The model with columns of length one, and the units that make it so.
    scaled: Quadratic,
    units: Vec<Lanes>,
    factor: Cholesky,
    /// The columns of the inverse of its matrix.
    inverse: Vec<Lanes>,
    work: Vec<Lanes>,
}

impl Program {
    /// Whether a strict minimum at this point would be one of the plain case.
    pub fn could_prove(&self, x: &[f64]) -> bool {
        let is_inside = |&j: &usize| self.lower[j] < x[j] && x[j] < self.upper[j];
        self.tapes.curvatures.is_some() && self.free.iter().all(is_inside)
    }

    /// The proof for each point that has one. A point names its fit.
    pub(super) fn certify(
        &self,
        source: &dyn Source,
        points: &[(usize, &[f64])],
    ) -> Vec<Option<Certified>> {
        let Some(tape) = &self.tapes.curvatures else {
            return points.iter().map(|_| None).collect();
        };
        let order = self.free.len();
        let mut lanes = Examiner {
            program: self,
            bank: Bank::new(self, tape, source, points.iter().map(|&(fit, _)| fit)),
            model: Quadratic::new(order),
            scaled: Quadratic::new(order),
            units: vec![Lanes::ZERO; order],
            factor: Cholesky::new(order),
            inverse: vec![Lanes::ZERO; order * order],
            work: vec![Lanes::ZERO; order],
        };
        let mut proofs = Vec::with_capacity(points.len());
        for group in points.chunks(LANES) {
            let mut is_plain = [false; LANES];
            for (lane, &(fit, x)) in group.iter().enumerate() {
                lanes.bank.place(lane, x);
                is_plain[lane] = self.could_prove(x)
                    && lanes.bank.load(lane, fit)
                    && lanes.bank.counts[lane] > order;
            }
            lanes.bank.linearize(&mut lanes.model);
            let tests = vectorized(
                #[inline(always)]
                || {
                    let has_full_rank = lanes.invert();
                    [
                        is_plain,
                        has_full_rank,
                        lanes.is_stationary(),
                        lanes.is_convex(),
                        lanes.has_sound_sigma(),
                    ]
                },
            );
            let proof = |lane: usize| {
                tests
                    .iter()
                    .all(|test| test[lane])
                    .then(|| lanes.proof(lane))
            };
            proofs.extend((0..group.len()).map(proof));
        }
        proofs
    }
}

impl Examiner<'_> {
    /// Factors and inverts JᵀJ. Returns the lanes in which that can be trusted.
    #[inline(always)]
    fn invert(&mut self) -> Mask {
        let order = self.units.len();
        let (mut least, mut greatest) = (Lanes::all(f64::INFINITY), self.model.value);
        for (k, unit) in self.units.iter_mut().enumerate() {
            let square = self.model.matrix[at(k, k)];
            (least, greatest) = (least.min(square), greatest.max(square));
            *unit = Lanes::all(1.0) / square.sqrt();
        }
        self.scaled.rescale(&self.model, &self.units);
        self.factor.factor(&self.scaled.matrix, Lanes::ZERO);
        let mut trace = Lanes::ZERO;
        for (k, column) in self.inverse.chunks_mut(order).enumerate() {
            column.fill(Lanes::ZERO);
            column[k] = Lanes::all(1.0);
            trace = trace + self.factor.forward(column);
            self.factor.backward(column);
        }
        let is_in_range = |lanes: Lanes, lane: usize| RANGE.contains(&lanes.0[lane]);
        from_fn(|lane| {
            trace.0[lane] <= WORST_CONDITION
                && is_in_range(least, lane)
                && is_in_range(greatest, lane)
        })
    }

    /// Whether the bound is within the tolerance of both the solver's sizes of f, or within what the
    /// rounding of the residuals can promise.
    #[inline(always)]
    fn is_stationary(&mut self) -> Mask {
        self.work.copy_from_slice(&self.scaled.gradient);
        let bound = self.factor.forward(&mut self.work) * 0.5;
        let (residuals, slopes) = (self.bank.outputs[0].rows(), &self.bank.outputs[1..]);
        let (mut movable, mut noise) = (Lanes::ZERO, Lanes::ZERO);
        for (row, &residual) in residuals.iter().enumerate() {
            let (size, mut reach) = (Lanes(residual).abs(), Lanes::ZERO);
            for (slopes, &j) in slopes.iter().zip(&self.program.free) {
                reach = reach + (Lanes(slopes.rows()[row]) * self.bank.variable(j)).abs();
            }
            movable = movable + size * (size * 0.5).min(reach);
            noise = noise + (reach * UNIT) * (reach * UNIT);
        }
        let (excess, rows) = (
            bound - noise,
            Lanes(self.bank.counts.map(|rows| rows as f64)),
        );
        let needed = excess / (rows * (0.5 * TOLERANCE * SPREAD));
        let mut large = Lanes::ZERO;
        for &residual in residuals {
            let square = Lanes(residual) * Lanes(residual);
            large = large + square.zip(needed, |square, needed| f64::from(square >= needed));
        }
        from_fn(|lane| {
            excess.0[lane] <= TOLERANCE * movable.0[lane]
                && large.0[lane] >= 0.75 * rows.0[lane]
                && RANGE.contains(&(noise.0[lane] + movable.0[lane]))
        })
    }

    /// Whether JᵀJ + Σ rᵢ∇²rᵢ is positive definite. It spends the factor.
    #[inline(always)]
    fn is_convex(&mut self) -> Mask {
        let (outputs, pairs) = (&self.bank.outputs, &self.program.tapes.pairs);
        for (&(i, j), second) in pairs.iter().zip(&outputs[outputs.len() - pairs.len()..]) {
            let term = dot(outputs[0].rows(), second.rows()) * self.units[i] * self.units[j];
            // An infinite curvature proves nothing either.
            let entry = &mut self.scaled.matrix[at(i, j)];
            *entry = *entry + term.map(|term| if term.is_finite() { term } else { f64::NAN });
        }
        self.factor.factor(&self.scaled.matrix, Lanes::ZERO);
        self.factor.is_definite()
    }

    /// Whether every uncertainty is positive and finite, as a single fit requires.
    #[inline(always)]
    fn has_sound_sigma(&self) -> Mask {
        if !self.program.has_sigma {
            return [true; LANES];
        }
        let sigma = self.bank.outputs[1 + self.units.len()].rows();
        let is_sound = |sigma: f64| f64::from(0.0 < sigma && sigma < f64::INFINITY);
        let sound = sum(sigma.len(), |row| Lanes(sigma[row]).map(is_sound));
        from_fn(|lane| sound.0[lane] == self.bank.counts[lane] as f64)
    }

    fn proof(&self, lane: usize) -> Certified {
        let (free, all) = (&self.program.free, self.program.lower.len());
        let mut inverse = vec![f64::NAN; all * all];
        for i in 0..free.len() {
            for j in 0..=i {
                let entry = self.inverse[i * free.len() + j].0[lane]
                    * self.units[i].0[lane]
                    * self.units[j].0[lane];
                (
                    inverse[free[i] * all + free[j]],
                    inverse[free[j] * all + free[i]],
                ) = (entry, entry);
            }
        }
        Certified {
            objective: self.model.value.0[lane],
            degrees_of_freedom: self.bank.counts[lane] - free.len(),
            inverse,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::Program;
    use crate::Model;
    use crate::many::{Batch, job::Job};
    use crate::watch::Watch;

    /// Whether each point is proved for one fit of these columns.
    fn proved<const N: usize>(
        formula: &str,
        [x, y]: [&[f64]; 2],
        points: [&[f64]; N],
    ) -> [bool; N] {
        let batch = Batch::new(1, x.len()).column("x", x).column("y", y);
        let watch = Watch::start(None, &|_| std::ops::ControlFlow::Continue(()));
        let job = Job::new(&Model::formula(formula), &batch, &watch).unwrap();
        let program = Program::new(&job.model, &job.template).unwrap();
        points.map(|x| program.certify(&job, &[(0, x)])[0].is_some())
    }

    #[test]
    fn only_a_strict_minimum_is_proved() {
        // f = ½a² + ½(a² − 1)² has J of full rank at its maximum, a = 0.
        let (data, least) = ([&[0.0, 1.0][..]; 2], 0.5_f64.sqrt());
        let points: [&[f64]; 3] = [&[least], &[least + 1e-4], &[0.0]];
        assert_eq!(
            proved("y ~ a*(1 - x) + a^2*x", data, points),
            [true, false, false]
        );
        let data = [&[1.0, 1.0, 1.0][..], &[1.0, 2.0, 3.0]];
        assert_eq!(proved("y ~ a*x + b", data, [&[1.0, 1.0]]), [false]);
        assert_eq!(proved("y ~ abs(a)*x", data, [&[2.0]]), [false]);
    }

    #[test]
    fn a_huge_row_that_no_step_changes_excuses_nothing() {
        let data = [&[0.0, 1.0, 1.0, 1.0, 1.0][..], &[1e12, 1.0, 3.0, 1.0, 3.0]];
        assert_eq!(proved("y ~ a*x", data, [&[2.0], &[2.01]]), [true, false]);
    }
}
