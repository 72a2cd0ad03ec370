//! How much of a change in f, or of a slope, may be nothing but rounding.

use super::{Iterate, row_reach};
use proxlin_core::form::{Atom, Plq, Term};
use proxlin_core::kernels::{Scratch, UNIT, clamp, for_each_chunk, lane_sum};

/// Below this, numbers lose their digits to underflow.
const UNDERFLOW: f64 = 1e-290;

/// The rounding level at one point.
#[derive(Clone)]
pub(crate) struct Rounding {
    /// The error of each entry of c, with the sign of that entry.
    pub errors: Scratch,
    /// The error of the objective.
    pub objective: f64,
    /// The error of the penalty.
    pub penalty: f64,
}

/// Whether the term is least at zero, and so rises most outwards.
fn is_centred(term: &Term) -> bool {
    matches!(
        term.atom,
        Atom::Uniform(Plq {
            lower: 0.0,
            upper: 0.0,
            ..
        }) | Atom::Norm2(_)
            | Atom::HuberNorm { .. }
            | Atom::Max { absolute: true, .. }
    )
}

impl Rounding {
    /// The level if each variable is known to its last digit.
    pub fn estimate(iterate: &Iterate<'_>) -> Self {
        let mut errors = row_reach(&iterate.jacobian, &iterate.x);
        for term in iterate.loss.terms() {
            let rows = term.entries.as_range().unwrap_or_default();
            if matches!(
                term.atom,
                Atom::Uniform(Plq {
                    lower: 0.0,
                    upper: 0.0,
                    ..
                })
            ) {
                continue;
            }
            // Away from a kink a row's own size is harmless: a change lost in it comes from J·d.
            for (k, (error, &c)) in errors[rows.clone()]
                .iter_mut()
                .zip(&iterate.c[rows])
                .enumerate()
            {
                *error += term
                    .atom
                    .piece(k)
                    .map_or(c, |piece| clamp(c, piece.lower, piece.upper))
                    .abs();
            }
        }
        for_each_chunk(&mut errors, |rows, errors| {
            (errors.iter_mut().zip(&iterate.c[rows]))
                .for_each(|(error, c)| *error = (UNIT * *error).copysign(*c))
        });
        for (error, noise) in errors.iter_mut().zip(&iterate.measured_noise) {
            *error = error.abs().max(*noise).copysign(*error);
        }
        let mut rounding = Self {
            errors,
            objective: 0.0,
            penalty: 0.0,
        };
        rounding.weigh(iterate);
        rounding
    }

    /// Recomputes the error of f from those of c, as after a change of the penalty.
    pub fn weigh(&mut self, iterate: &Iterate<'_>) {
        let (mut objective, mut penalty) =
            (UNIT * iterate.regularizer.value(&iterate.x).abs(), 0.0);
        for term in iterate.loss.terms() {
            let rows = term.entries.as_range().unwrap_or_default();
            let error = Self::of_term(term, &iterate.c[rows.clone()], &self.errors[rows.clone()]);
            *if rows.start < iterate.maps.residual_rows() {
                &mut objective
            } else {
                &mut penalty
            } += error;
        }
        [self.objective, self.penalty] = [objective + UNDERFLOW, penalty]
            .map(|error| if error.is_finite() { error } else { 0.0 });
    }

    /// The gain that the model may promise only because of the errors in c. Away from its kinks a
    /// loss is smooth, and an error then tilts it no more than it moves it, so this is far below
    /// the error of f.
    pub fn of_model(&self, iterate: &Iterate<'_>) -> f64 {
        let of_term = |term: &Term| {
            let rows = term.entries.as_range().unwrap_or_default();
            let (c, errors) = (&iterate.c[rows.clone()], &self.errors[rows]);
            let bend =
                |piece: &Plq, c: f64, error: f64| piece.change(c, error) + piece.change(c, -error);
            match &term.atom {
                Atom::Uniform(piece) => lane_sum(c, errors, |c, error| bend(piece, c, error)),
                Atom::Each(pieces) => (0..c.len())
                    .map(|k| bend(&pieces[k], c[k], errors[k]))
                    .sum(),
                _ => Self::of_term(term, c, errors),
            }
        };
        let terms = iterate
            .loss
            .terms()
            .iter()
            .filter(|term| term.entries.get(0) < iterate.maps.residual_rows());
        let regularizer = UNIT * iterate.regularizer.value(&iterate.x).abs();
        (terms.map(of_term).sum::<f64>() + regularizer + UNDERFLOW).min(self.objective)
    }

    fn of_term(term: &Term, c: &[f64], errors: &[f64]) -> f64 {
        let change = |errors: &[f64]| term.atom.change(c, errors).abs();
        match &term.atom {
            Atom::Uniform(piece) if piece.left_slope == -piece.right_slope && is_centred(term) => {
                change(errors)
            }
            Atom::Uniform(_) | Atom::Each(_) => {
                let pieces =
                    (0..c.len()).filter_map(|k| Some((term.atom.piece(k)?, c[k], errors[k])));
                pieces
                    .map(|(piece, c, error)| piece.change(c, error).max(piece.change(c, -error)))
                    .sum()
            }
            _ if is_centred(term) => change(errors),
            _ => {
                let shifted = |shift: fn(f64) -> f64| {
                    change(&errors.iter().copied().map(shift).collect::<Vec<_>>())
                };
                change(errors)
                    .max(shifted(f64::abs))
                    .max(shifted(|error| -error.abs()))
            }
        }
    }
}
