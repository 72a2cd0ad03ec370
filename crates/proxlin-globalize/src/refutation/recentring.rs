//! Far from the origin, rounding can hide both a conflict and a better point, and a run may be
//! there only because it started there. The model is built at the origin, and asked for the nearest
//! point that is as good as far as one can tell. Where c is affine, that model has all its digits.
//! Elsewhere it is the iterate's own, and holds only along directions in which H is zero.

use super::{CLEAR, Refutation, exact_hessian};
use crate::direction::Direction;
use crate::iterate::{Iterate, UNIT, row_reach};
use crate::termination::Certificate;
use proxlin_core::form::{Atom, Form, Plq};
use proxlin_core::kernels::{Scratch, axpy};
use proxlin_core::{DenseMatrix, Jacobian, SparseMatrix, SymmetricMatrix};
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
/// H counts as zero along a direction if it is within this many of its roundings.
const FLAT: f64 = 1e3;
/// In a large problem some rows cancel by chance, so this share of them must.
const MANY_ROWS: f64 = 0.1;
/// A move of this share of the scales brings no variable back from far out.
const SLIGHT: f64 = 1e-2;

/// For each row of J·x, the share of its terms that is left in their sum. They must cancel if x is
/// far out along a direction that changes nothing.
fn uncancelled(iterate: &Iterate<'_>) -> Scratch {
    let mut shares = Scratch::zeros(iterate.c.len());
    iterate.jacobian.apply(&iterate.x, &mut shares);
    let reach = row_reach(&iterate.jacobian, &iterate.x);
    (shares.iter_mut().zip(&reach)).for_each(|(share, reach)| *share = share.abs() / reach);
    shares
}

/// The rows of J, and below them those of H.
fn stacked(jacobian: &Jacobian, hessian: &SymmetricMatrix) -> Jacobian {
    let (m, n) = (jacobian.rows(), jacobian.columns());
    if let (Jacobian::Sparse(upper), SymmetricMatrix::Sparse(lower)) = (jacobian, hessian) {
        let below = lower.triplets().map(|(i, j, entry)| (m + i, j, entry));
        if let Ok(rows) = SparseMatrix::from_triplets(m + n, n, upper.triplets().chain(below)) {
            return Jacobian::Sparse(rows);
        }
    }
    let upper = jacobian.to_dense();
    let mut rows = DenseMatrix::zeros(m + n, n);
    (0..n).for_each(|j| rows.column_mut(j)[..m].copy_from_slice(upper.column(j)));
    hessian.for_each_entry(|i, j, entry| rows[(m + i, j)] = entry);
    Jacobian::Dense(rows)
}

/// The rows of the model, as affine functions about the origin.
struct Centred {
    centre: Scratch,
    values: Scratch,
    /// Their slopes, unless those are just J.
    slopes: Option<Jacobian>,
}

impl Centred {
    fn new(
        iterate: &mut Iterate<'_>,
        hessian: Option<&SymmetricMatrix>,
        is_affine: bool,
    ) -> Option<Self> {
        let mut centre = Scratch::zeros(iterate.x.len());
        iterate.regularizer.project(&mut centre).ok()?;
        let slopes = hessian.map(|hessian| stacked(&iterate.jacobian, hessian));
        let rows = slopes.as_ref().unwrap_or(&iterate.jacobian);
        let mut values = Scratch::zeros(rows.rows());
        if is_affine {
            iterate.maps.value(&centre, &mut values).then_some(())?;
        } else {
            let mut back = centre.clone();
            axpy(-1.0, &iterate.x, &mut back);
            rows.apply(&back, &mut values);
            axpy(1.0, &iterate.c, &mut values[..iterate.c.len()]);
        }
        Some(Self {
            centre,
            values,
            slopes,
        })
    }
}

/// The price at which a miss by this `error` costs one `pull`.
fn price(pull: f64, error: f64) -> f64 {
    Some(pull / error)
        .filter(|price| price.is_finite())
        .unwrap_or(0.0)
}

impl Refutation<'_, '_, '_> {
    /// The step to a point that is as good and far more precise, if there is one.
    pub(super) fn recentre(
        &mut self,
        certificate: &Certificate,
        direction: &Direction,
    ) -> Option<Step> {
        let (iterate, hessian) = (&mut *self.iterate, exact_hessian(direction));
        let is_affine = iterate.seems_affine && hessian.is_none();
        let noise = iterate.estimate_rounding().objective
            + certificate.constraint_noise
            + self.inner.noise(&iterate.x);
        let is_harmless = noise <= HARMLESS * (iterate.size.movable + self.penalty.value(iterate));
        if self.penalty.is_empty() && is_harmless || !is_affine && iterate.is_large() {
            return None;
        }
        let shares = uncancelled(iterate);
        let cancelling = shares.iter().filter(|&&share| share < FAR_NEARER).count();
        let inner_terms = self.inner.error(&iterate.x) / UNIT;
        let cancels = cancelling as f64 >= MANY_ROWS * shares.len() as f64
            || hessian.is_some_and(|hessian| {
                hessian.quadratic_form(&iterate.x).abs().sqrt() < FAR_NEARER * inner_terms
            });
        if (!is_affine || iterate.is_large()) && !cancels {
            return None;
        }
        let centred = Centred::new(iterate, hessian, is_affine)?;
        let pull = PULL * noise.max(UNIT * self.levels.size).max(LEAST_PULL);
        let (target, loss) = self.nearest(&centred, pull)?;

        let iterate = &mut *self.iterate;
        let [now, near] = [&iterate.x[..], &target].map(|x| row_reach(&iterate.jacobian, x));
        // Any variable that comes to zero takes the rounding out of a row that has no other.
        let gains = |i: usize| {
            near[i] < FAR_NEARER * now[i]
                && (near[i] > 0.0 || shares[i] < FAR_NEARER && !is_harmless)
        };
        // The model lets a residual drift by the rounding of f, which is no gain unless it is exact.
        let first = if is_affine {
            0
        } else {
            self.penalty.rows.start
        };
        let total = |reach: &[f64]| reach[..first].iter().sum::<f64>();
        let is_nearer = (first..now.len()).any(gains)
            || !is_harmless
                && (total(&near) < FAR_NEARER * total(&now)
                    || self.inner.error(&target) < FAR_NEARER * self.inner.error(&iterate.x));
        is_nearer.then_some(())?;
        let mut step = iterate.try_point(&target, &direction.step)?;
        // Along a path all rows cancel, and a slight move may bring those near zero nearer still.
        let length = iterate.ball(Norm::Infinity, 1.0).length(&step.direction);
        if iterate.is_large_and_sparse() && is_harmless && length < SLIGHT {
            return None;
        }
        let is_straight = iterate.smooth_trial(&step, 1.0);
        let change = loss.change(&iterate.c, &iterate.trial.image)
            + iterate.regularizer.change(&iterate.x, &step.direction);
        step.model_value = -noise;
        let budget = CLEAR * pull * target.len() as f64;
        ((is_straight || !is_affine) && change <= budget).then_some(step)
    }

    /// The least point of the model plus a `pull` on each variable, and the h of that model. A
    /// constraint or a row of H may be missed by its rounding, at a price that outweighs all pulls.
    fn nearest(&mut self, centred: &Centred, pull: f64) -> Option<(Scratch, Form)> {
        let iterate = &*self.iterate;
        let sizes = iterate.x.iter().zip(&iterate.scale);
        let sizes: Scratch = sizes
            .map(|(x, scale)| if *x == 0.0 { UNIT * scale } else { x.abs() })
            .collect();
        let far = row_reach(&iterate.jacobian, &sizes);
        let own_loss = self.penalty.priced(iterate, |row| {
            price(pull, UNIT * (far[row] + iterate.c[row].abs()))
        })?;
        let kink = |slope: f64| Plq::kink(-slope, slope);
        let (m, mut loss) = (iterate.c.len(), Form::zero(centred.values.len()));
        let error = FLAT * self.inner.error(&iterate.x);
        let slopes = self.inner.slopes.iter().take(loss.dimension() - m);
        let flat = slopes.map(|slope| kink(price(pull, slope * error)));
        loss.append(0..m, own_loss.clone()).ok()?;
        loss.push(m..loss.dimension(), Atom::Each(flat.collect()))
            .ok()?;
        let mut regularizer = iterate.regularizer.clone();
        let pulls = sizes.iter().map(|size| kink(pull / size));
        regularizer
            .push(0..sizes.len(), Atom::Each(pulls.collect()))
            .ok()?;
        let lengths: Scratch = sizes
            .iter()
            .zip(&iterate.scale)
            .map(|(size, scale)| (2.0 * size).max(*scale))
            .collect();
        let mut model = iterate.subproblem(Norm::Infinity, 1.0);
        (model.point, model.residuals) = (&centred.centre, &centred.values);
        (model.loss, model.regularizer, model.ball.scale) = (&loss, &regularizer, &lengths);
        if let Some(slopes) = &centred.slopes {
            (model.jacobian, model.jacobian_revision) = (slopes, None);
        }
        let mut step = Step::zero(&model);
        self.subproblems
            .solve_in_box(model, Accuracy::EXACT, &mut step);

        let mut target = centred.centre.clone();
        (step.direction.iter_mut().zip(&lengths))
            .for_each(|(d, length)| *d *= f64::from(d.abs() > UNIT * UNIT * length));
        iterate
            .regularizer
            .advance(&centred.centre, &step.direction, &mut target);
        Some((target, own_loss))
    }
}
