use super::{ConvexFunction, L1, Norm2, Squared, Sum};
use crate::form::{Atom, Entries, Form, Plq, Polyhedron};
use crate::{Error, SparseMatrix};
use std::sync::Arc;

/// The zero function.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Zero;

from_form!(Zero, |_, len| Ok::<_, Error>(Form::zero(len)));

/// `l1`·Σ |xᵢ| + `l2`·½ Σ xᵢ².
#[derive(Clone, Debug)]
pub struct ElasticNet(Sum);

impl ElasticNet {
    /// The regularizer with these two weights.
    pub fn new(l1: f64, l2: f64) -> Result<Self, Error> {
        Ok(Self(
            Sum::new().plus(L1.weight(l1)?).plus(Squared.weight(l2)?),
        ))
    }
}

from_form!(ElasticNet, |Self(sum), len| sum.flatten(len));

/// The sum of the Euclidean norms of groups of variables: the group lasso.
#[derive(Clone, Debug)]
pub struct GroupL2(Sum);

impl GroupL2 {
    /// The regularizer for these groups, each a range or a list of indices. They may overlap.
    pub fn new(groups: impl IntoIterator<Item = impl Into<Entries>>) -> Self {
        Self(
            groups
                .into_iter()
                .fold(Sum::new(), |sum, group| sum.on(group, Norm2)),
        )
    }
}

from_form!(GroupL2, |Self(sum), len| sum.flatten(len));

/// The box `lower ≤ x ≤ upper`.
#[derive(Clone, Debug)]
pub struct Bounds(Atom);

impl Bounds {
    /// The box with these bounds, which may be infinite. Equal bounds fix a variable.
    pub fn new(lower: impl AsRef<[f64]>, upper: impl AsRef<[f64]>) -> Result<Self, Error> {
        let (lower, upper) = (lower.as_ref(), upper.as_ref());
        Error::check_bounds(lower, upper)?;
        Ok(Self(Atom::Each(
            lower
                .iter()
                .zip(upper)
                .map(|(&lower, &upper)| Plq::interval(lower, upper))
                .collect(),
        )))
    }
}

from_form!(Bounds, |Self(atom), len| Form::single(len, atom.clone()));

/// The Euclidean ball ‖x − center‖₂ ≤ radius.
#[derive(Clone, Debug)]
pub struct Ball(Form);

impl Ball {
    /// The ball with this center and radius.
    pub fn new(center: impl AsRef<[f64]>, radius: f64) -> Result<Self, Error> {
        let center = center.as_ref();
        Form::single(
            center.len(),
            Atom::Ball {
                center: center.into(),
                radius,
            },
        )
        .map(Self)
    }
}

from_form!(Ball, |Self(form), len| Error::check_length(
    "the center of the ball",
    len,
    form.dimension()
)
.map(|()| form.clone()));

/// The probability simplex: x ≥ 0 and Σ xᵢ = 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Simplex;

fn simplex(len: usize) -> Result<Form, Error> {
    if len == 0 {
        return Err(Error::EmptyDomain);
    }
    let total = SparseMatrix::from_triplets(1, len, (0..len).map(|j| (0, j, 1.0)))?;
    let mut form = Form::single(len, Atom::Uniform(Plq::interval(0.0, f64::INFINITY)))?;
    form.push(
        0..len,
        Atom::Polyhedron(Arc::new(Polyhedron::new(total, [1.0], [1.0])?)),
    )?;
    Ok(form)
}

from_form!(Simplex, |_, len| simplex(len));
from_form!(Polyhedron, |this, len| Form::single(
    len,
    Atom::Polyhedron(Arc::new(this.clone()))
));
