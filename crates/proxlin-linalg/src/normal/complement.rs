//! The Schur complement that the narrow columns leave, factored by faer's supernodal Cholesky.

use super::lists::Lists;
use super::ordering::Elimination;
use super::tile::Tile;
use crate::Breakdown;
use crate::workspace::Workspace;
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, LltRef, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering,
    factorize_symbolic_cholesky, supernodal,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};

#[derive(Debug)]
pub(super) struct Complement {
    /// The lower triangle, with an unknown for every place in a tile.
    pattern: SymbolicSparseColMat<u32>,
    values: Vec<f64>,
    symbolic: SymbolicCholesky<u32>,
    factor: Vec<f64>,
    unknowns: Vec<f64>,
    workspace: Workspace,
}

impl Complement {
    pub fn new(elimination: &Elimination, size: usize) -> Result<Self, Breakdown> {
        let Elimination {
            columns, narrow, ..
        } = elimination;
        let mut lower = Lists::new();
        for j in *narrow..columns.len() {
            let rows = columns.get(j).iter().flat_map(|&i| {
                let first = (i - *narrow as u32) * size as u32;
                first..first + size as u32
            });
            for lane in 0..size {
                lower.items.extend(rows.clone().skip(lane));
                lower.close();
            }
        }
        let n = lower.len();
        let upper = lower.transposed(n);
        let symbolic = factorize_symbolic_cholesky(
            SymbolicSparseColMatRef::new_checked(n, n, upper.starts(), None, &upper.items),
            Side::Upper,
            SymmetricOrdering::Identity,
            CholeskySymbolicParams {
                supernodal_flop_ratio_threshold: SupernodalThreshold::FORCE_SUPERNODAL,
                ..Default::default()
            },
        )
        .map_err(|_| Breakdown::TooLarge)?;
        let mut factor = Vec::new();
        factor
            .try_reserve_exact(symbolic.len_val())
            .map_err(|_| Breakdown::TooLarge)?;
        factor.resize(symbolic.len_val(), 0.0);
        Ok(Self {
            values: vec![0.0; lower.items.len()],
            pattern: SymbolicSparseColMat::new_checked(
                n,
                n,
                lower.starts().to_vec(),
                None,
                lower.items,
            ),
            symbolic,
            factor,
            unknowns: vec![0.0; n],
            workspace: Workspace::default(),
        })
    }

    /// Where each column starts among the values, and the values.
    pub fn matrix_mut(&mut self) -> (&[u32], &mut [f64]) {
        (self.pattern.col_ptr(), &mut self.values)
    }

    /// Writes a column of tiles to the start of `values`, and returns what is left of those.
    #[inline(always)]
    pub fn store<'a, const B: usize, const L: usize>(
        column: &[Tile<B, L>],
        mut values: &'a mut [f64],
    ) -> &'a mut [f64] {
        for lane in 0..B {
            let (own, rest) = values.split_at_mut(B * column.len() - lane);
            let (diagonal, below) = own.split_at_mut(B - lane);
            diagonal.copy_from_slice(&column[0][lane][lane..B]);
            for (out, tile) in below.as_chunks_mut::<B>().0.iter_mut().zip(&column[1..]) {
                out.copy_from_slice(&tile[lane][..B]);
            }
            values = rest;
        }
        values
    }

    pub fn factor(&mut self) -> Result<(), Breakdown> {
        let SymbolicCholeskyRaw::Supernodal(symbolic) = self.symbolic.raw() else {
            return Err(Breakdown::Pivot);
        };
        let need = supernodal::factorize_supernodal_numeric_llt_scratch::<u32, f64>(
            symbolic,
            Par::Seq,
            Default::default(),
        );
        supernodal::factorize_supernodal_numeric_llt(
            &mut self.factor,
            SparseColMatRef::new(self.pattern.as_ref(), &self.values),
            Default::default(),
            symbolic,
            Par::Seq,
            self.workspace.stack(need),
            Default::default(),
        )
        .map(drop)
        .map_err(|_| Breakdown::Pivot)
    }

    pub fn solve<const B: usize, const L: usize>(&mut self, x: &mut [[f64; L]]) {
        for (unknowns, x) in self.unknowns.chunks_exact_mut(B).zip(&*x) {
            unknowns.copy_from_slice(&x[..B]);
        }
        let stack = self
            .workspace
            .stack(self.symbolic.solve_in_place_scratch::<f64>(1, Par::Seq));
        let unknowns = MatMut::from_column_major_slice_mut(&mut self.unknowns, B * x.len(), 1);
        LltRef::new(&self.symbolic, &self.factor).solve_in_place_with_conj(
            Conj::No,
            unknowns,
            Par::Seq,
            stack,
        );
        for (unknowns, x) in self.unknowns.chunks_exact(B).zip(x) {
            x[..B].copy_from_slice(unknowns);
        }
    }
}
