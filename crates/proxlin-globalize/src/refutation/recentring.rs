//! Far from the origin, rounding can hide both a conflict and a better point, and a run may be
//! there only because it started there. Where c is affine, the model can be built at the origin
//! with all its digits, and asked for the nearest point that is as good as far as one can tell.

use super::{CLEAR, Refutation};
use crate::iterate::{Iterate, UNIT, row_reach};
use crate::termination::Certificate;
use proxlin_core::form::{Atom, Plq};
use proxlin_subproblem::{Accuracy, Norm, Step};

/// Rounding below this share of f hides nothing that matters.
const HARMLESS: f64 = 1e-9;
/// The move is made if it cuts the rounding of some row to this share.
const FAR_NEARER: f64 = 1e-2;
/// The price of a variable's whole distance from the origin, in roundings of f. A backend could not
/// tell a lower one from zero.
const PULL: f64 = 100.0;
/// The price where f has no rounding at all, which is arbitrary but must not underflow.
const LEAST_PULL: f64 = 1e-77;
/// In a large problem some rows cancel by chance, so this share of them must.
const MANY_ROWS: f64 = 0.1;

/// Whether terms of J·x cancel, as they must if x is far out along a direction that changes nothing.
fn cancels(iterate: &Iterate<'_>) -> bool {
    let (reach, mut sums) = (
        row_reach(&iterate.jacobian, &iterate.x),
        vec![0.0; iterate.c.len()],
    );
    iterate.jacobian.apply(&iterate.x, &mut sums);
    let rows = sums
        .iter()
        .zip(&reach)
        .filter(|(sum, reach)| sum.abs() < FAR_NEARER * **reach);
    rows.count() as f64 >= MANY_ROWS * reach.len() as f64
}

impl Refutation<'_, '_> {
    /// The step to a point that is as good and far more precise, if there is one.
    pub(super) fn recentre(&mut self, certificate: &Certificate, last: &Step) -> Option<Step> {
        let iterate = &mut *self.iterate;
        let noise = iterate.estimate_rounding().objective + certificate.constraint_noise;
        if !iterate.seems_affine
            || self.penalty.is_empty() && noise <= HARMLESS * iterate.size.movable
        {
            return None;
        }
        if iterate.is_large() && !cancels(iterate) {
            return None;
        }
        let (mut centre, mut c) = (vec![0.0; iterate.x.len()], vec![0.0; iterate.c.len()]);
        iterate.regularizer.project(&mut centre).ok()?;
        iterate.maps.value(&centre, &mut c).then_some(())?;
        let sizes = iterate.x.iter().zip(&iterate.scale);
        let sizes: Vec<f64> = sizes
            .map(|(x, scale)| if *x == 0.0 { UNIT * scale } else { x.abs() })
            .collect();
        let far = row_reach(&iterate.jacobian, &sizes);

        // Each constraint may be missed by its rounding, at a price that outweighs all pulls.
        let pull = PULL * noise.max(UNIT * self.levels.size).max(LEAST_PULL);
        let budget = CLEAR * pull * sizes.len() as f64;
        let error = |row: usize| UNIT * (far[row] + iterate.c[row].abs());
        let loss = self.penalty.priced(iterate, |row| {
            Some(pull / error(row))
                .filter(|price| price.is_finite())
                .unwrap_or(0.0)
        })?;
        let mut regularizer = iterate.regularizer.clone();
        let pulls = sizes
            .iter()
            .map(|size| Plq::kink(-pull / size, pull / size));
        regularizer
            .push(0..sizes.len(), Atom::Each(pulls.collect()))
            .ok()?;
        let lengths: Vec<f64> = sizes
            .iter()
            .zip(&iterate.scale)
            .map(|(size, scale)| (2.0 * size).max(*scale))
            .collect();
        let mut model = iterate.subproblem(Norm::Infinity, 1.0);
        (model.point, model.residuals, model.ball.scale) = (&centre, &c, &lengths);
        (model.loss, model.regularizer) = (&loss, &regularizer);
        let mut step = Step::zero(&model);
        self.subproblems
            .solve_in_box(model, Accuracy::EXACT, &mut step);

        let mut target = centre.clone();
        (step.direction.iter_mut().zip(&lengths))
            .for_each(|(d, length)| *d *= f64::from(d.abs() > UNIT * UNIT * length));
        iterate
            .regularizer
            .advance(&centre, &step.direction, &mut target);
        let (now, near) = (
            row_reach(&iterate.jacobian, &iterate.x),
            row_reach(&iterate.jacobian, &target),
        );
        now.iter()
            .zip(&near)
            .any(|(now, near)| 0.0 < *near && *near < FAR_NEARER * now)
            .then_some(())?;
        let mut step = iterate.try_point(&target, last)?;
        let is_affine = iterate.smooth_trial(&step, 1.0);
        let change = loss.change(&iterate.c, &iterate.trial.image)
            + iterate.regularizer.change(&iterate.x, &step.direction);
        step.model_value = -noise;
        (is_affine && change <= budget).then_some(step)
    }
}
