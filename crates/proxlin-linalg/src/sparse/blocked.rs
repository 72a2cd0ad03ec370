//! faer's supernodal factorization, for patterns with much fill.

use super::{Inertia, Pivots, Triangle};
use crate::Breakdown;
use crate::workspace::Workspace;
use faer::linalg::cholesky::ldlt::factor::LdltRegularization;
use faer::perm::PermRef;
use faer::sparse::SparseColMatRef;
use faer::sparse::linalg::cholesky::supernodal::SupernodalLdltRef;
use faer::sparse::linalg::cholesky::{
    LdltRef, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::{Conj, MatMut, Par, Side};

#[derive(Debug)]
pub(super) struct Blocked {
    triangle: Triangle,
    symbolic: SymbolicCholesky<u32>,
    input: Vec<f64>,
    factor: Vec<f64>,
    workspace: Workspace,
}

impl Blocked {
    pub fn new(triangle: Triangle, order: &[u32], places: &[u32]) -> Result<Self, Breakdown> {
        let ordering = SymmetricOrdering::Custom(PermRef::new_checked(order, places, order.len()));
        let symbolic = factorize_symbolic_cholesky(
            triangle.pattern(),
            Side::Upper,
            ordering,
            Default::default(),
        )
        .map_err(|_| Breakdown::TooLarge)?;
        let mut factor = Vec::new();
        factor
            .try_reserve_exact(symbolic.len_val())
            .map_err(|_| Breakdown::TooLarge)?;
        factor.resize(symbolic.len_val(), 0.0);
        Ok(Self {
            triangle,
            symbolic,
            input: Vec::new(),
            factor,
            workspace: Workspace::default(),
        })
    }

    pub fn factor(
        &mut self,
        values: &[f64],
        pivots: Option<Pivots<'_>>,
    ) -> Result<Inertia, Breakdown> {
        self.input.clear();
        self.input.extend(
            self.triangle
                .sources
                .iter()
                .map(|&source| values[source as usize]),
        );
        let regularization =
            pivots.map_or_else(LdltRegularization::default, |pivots| LdltRegularization {
                dynamic_regularization_signs: Some(pivots.signs),
                dynamic_regularization_delta: pivots.replacement,
                dynamic_regularization_epsilon: pivots.threshold,
            });
        let stack = self.workspace.stack(
            self.symbolic
                .factorize_numeric_ldlt_scratch::<f64>(Par::Seq, Default::default()),
        );
        let matrix = SparseColMatRef::new(self.triangle.pattern(), &self.input);
        self.symbolic
            .factorize_numeric_ldlt(
                &mut self.factor,
                matrix,
                Side::Upper,
                regularization,
                Par::Seq,
                stack,
                Default::default(),
            )
            .map_err(|_| Breakdown::Pivot)?;
        let negative = self.negative_pivots();
        Ok(Inertia {
            positive: self.triangle.order() - negative,
            negative,
        })
    }

    fn negative_pivots(&self) -> usize {
        match self.symbolic.raw() {
            SymbolicCholeskyRaw::Simplicial(symbolic) => {
                let starts = &symbolic.col_ptr()[..self.triangle.order()];
                starts
                    .iter()
                    .filter(|&&start| self.factor[start as usize] < 0.0)
                    .count()
            }
            SymbolicCholeskyRaw::Supernodal(symbolic) => {
                let factor = SupernodalLdltRef::new(symbolic, &self.factor);
                let blocks = (0..symbolic.n_supernodes()).map(|node| factor.supernode(node).val());
                blocks
                    .map(|block| (0..block.ncols()).filter(|&j| block[(j, j)] < 0.0).count())
                    .sum()
            }
        }
    }

    pub fn solve(&mut self, x: &mut [f64]) {
        let stack = self
            .workspace
            .stack(self.symbolic.solve_in_place_scratch::<f64>(1, Par::Seq));
        let x = MatMut::from_column_major_slice_mut(x, self.triangle.order(), 1);
        LdltRef::new(&self.symbolic, &self.factor).solve_in_place_with_conj(
            Conj::No,
            x,
            Par::Seq,
            stack,
        );
    }
}
