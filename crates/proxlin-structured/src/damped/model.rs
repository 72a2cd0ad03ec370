//! What the damped method reads of a subproblem.

use super::parts::{self, Part, Shape};
use proxlin_core::form::{Atom, Plq};
use proxlin_core::{Jacobian, SparseMatrix, SymmetricMatrix};
use proxlin_linalg::LONGEST_ROW;
use proxlin_subproblem::Subproblem;

/// Up to this many variables, the methods that end on the exact kinks are affordable.
const FEWEST_VARIABLES: usize = 300;

/// A large sparse subproblem whose g has only bounds.
pub struct Model<'a> {
    pub subproblem: &'a Subproblem<'a>,
    pub jacobian: &'a SparseMatrix,
    pub hessian: Option<&'a SparseMatrix>,
    pub parts: Vec<Part>,
}

impl<'a> Model<'a> {
    pub fn new(subproblem: &'a Subproblem<'a>) -> Option<Self> {
        let Jacobian::Sparse(jacobian) = subproblem.jacobian else {
            return None;
        };
        let hessian = match subproblem.hessian {
            None => None,
            Some(SymmetricMatrix::Sparse(hessian)) => Some(hessian),
            Some(_) => return None,
        };
        let suits = jacobian.columns() > FEWEST_VARIABLES
            && jacobian
                .row_starts()
                .array_windows()
                .all(|[start, end]| end - start <= LONGEST_ROW)
            && has_only_bounds(subproblem);
        let parts = suits.then(|| parts::parts(subproblem.loss))??;
        let model = Self {
            subproblem,
            jacobian,
            hessian,
            parts,
        };
        (!model.suits_interior_points()).then_some(model)
    }

    /// The interior-point method treats kinks and bounds alike, where this one needs several
    /// factorizations for each change of the active bounds.
    fn suits_interior_points(&self) -> bool {
        let cones = || {
            self.parts.iter().filter_map(|part| match part.shape {
                Shape::Cone(cone) => Some(cone),
                _ => None,
            })
        };
        let regularizer = self.subproblem.regularizer;
        let is_limited = |j: usize| {
            let (lower, upper) = regularizer.scalar(j).bounds();
            lower < upper && (lower.is_finite() || upper.is_finite())
        };
        cones().all(|cone| cone.size == 1)
            && cones().any(|cone| cone.delta == 0.0)
            && (0..regularizer.dimension()).any(is_limited)
    }

    /// Whether some row or block has a kink.
    pub fn has_kinks(&self) -> bool {
        (self.parts.iter()).any(|part| matches!(part.shape, Shape::Cone(cone) if cone.delta == 0.0))
    }

    /// H, if it need not be convex: beside kinks, only its part along them must be.
    pub fn true_hessian(&self) -> Option<&'a SparseMatrix> {
        self.hessian.filter(|_| self.has_kinks())
    }

    /// Entry `j` of H·v.
    pub fn bend(&self, j: usize, v: &[f64]) -> f64 {
        self.hessian.map_or(0.0, |hessian| hessian.row_dot(j, v))
    }

    /// vᵀHv.
    pub fn quadratic_form(&self, v: &[f64]) -> f64 {
        self.subproblem
            .hessian
            .map_or(0.0, |hessian| hessian.quadratic_form(v))
    }
}

/// Whether g is zero wherever it is finite, and has no coupled term.
pub fn has_only_bounds(subproblem: &Subproblem<'_>) -> bool {
    let is_bound = |piece: &Plq| piece.is_interval() || piece.is_zero();
    (subproblem.regularizer.terms().iter()).all(|term| match &term.atom {
        Atom::Uniform(piece) => is_bound(piece),
        Atom::Each(pieces) => pieces.iter().all(is_bound),
        _ => false,
    })
}
