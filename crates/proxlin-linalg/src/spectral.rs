use crate::Breakdown;
use crate::workspace::Workspace;
use faer::linalg::evd::{ComputeEigenvectors, self_adjoint_evd, self_adjoint_evd_scratch};
use faer::linalg::svd::{ComputeSvdVectors, svd, svd_scratch};
use faer::{ColMut, MatMut, MatRef, Par};
use proxlin_core::kernels::inline::refill;

/// Copies `matrix` divided by its largest entry, so that no square overflows; returns that entry.
fn normalize(matrix: &[f64], out: &mut Vec<f64>) -> Result<f64, Breakdown> {
    if !matrix.iter().all(|entry| entry.is_finite()) {
        return Err(Breakdown::Spectrum);
    }
    let size = matrix
        .iter()
        .fold(f64::MIN_POSITIVE, |size, entry| size.max(entry.abs()));
    out.clear();
    out.extend(matrix.iter().map(|entry| entry / size));
    Ok(size)
}

/// A = V·diag(λ)·Vᵀ for a symmetric matrix.
#[derive(Clone, Debug, Default)]
pub struct Eigen {
    values: Vec<f64>,
    vectors: Vec<f64>,
    input: Vec<f64>,
    workspace: Workspace,
}

impl Eigen {
    /// Decomposes the matrix whose lower triangle is in `matrix`.
    pub fn factor(&mut self, order: usize, matrix: &[f64]) -> Result<(), Breakdown> {
        let size = normalize(&matrix[..order * order], &mut self.input)?;
        refill(&mut self.values, order, 0.0);
        refill(&mut self.vectors, order * order, 0.0);
        if order == 0 {
            return Ok(());
        }
        let need = self_adjoint_evd_scratch::<f64>(
            order,
            ComputeEigenvectors::Yes,
            Par::Seq,
            Default::default(),
        );
        self_adjoint_evd(
            MatRef::from_column_major_slice(&self.input, order, order),
            ColMut::from_slice_mut(&mut self.values).as_diagonal_mut(),
            Some(MatMut::from_column_major_slice_mut(
                &mut self.vectors,
                order,
                order,
            )),
            Par::Seq,
            self.workspace.stack(need),
            Default::default(),
        )
        .map_err(|_| Breakdown::Spectrum)?;
        self.values.iter_mut().for_each(|value| *value *= size);
        Ok(())
    }

    /// The eigenvalues, rising.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// V: the eigenvectors, one after another.
    pub fn vectors(&self) -> &[f64] {
        &self.vectors
    }
}

/// The thin A = U·diag(σ)·Vᵀ, with k = min(rows, columns) singular values.
#[derive(Clone, Debug, Default)]
pub struct Svd {
    values: Vec<f64>,
    left: Vec<f64>,
    right: Vec<f64>,
    input: Vec<f64>,
    workspace: Workspace,
}

impl Svd {
    /// Decomposes a matrix of any shape.
    pub fn factor(&mut self, rows: usize, columns: usize, matrix: &[f64]) -> Result<(), Breakdown> {
        let size = normalize(&matrix[..rows * columns], &mut self.input)?;
        let (k, thin) = (rows.min(columns), ComputeSvdVectors::Thin);
        refill(&mut self.values, k, 0.0);
        refill(&mut self.left, rows * k, 0.0);
        refill(&mut self.right, columns * k, 0.0);
        if k == 0 {
            return Ok(());
        }
        svd(
            MatRef::from_column_major_slice(&self.input, rows, columns),
            ColMut::from_slice_mut(&mut self.values).as_diagonal_mut(),
            Some(MatMut::from_column_major_slice_mut(&mut self.left, rows, k)),
            Some(MatMut::from_column_major_slice_mut(
                &mut self.right,
                columns,
                k,
            )),
            Par::Seq,
            self.workspace.stack(svd_scratch::<f64>(
                rows,
                columns,
                thin,
                thin,
                Par::Seq,
                Default::default(),
            )),
            Default::default(),
        )
        .map_err(|_| Breakdown::Spectrum)?;
        self.values.iter_mut().for_each(|value| *value *= size);
        Ok(())
    }

    /// The singular values, falling.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// U, rows × k.
    pub fn left(&self) -> &[f64] {
        &self.left
    }

    /// V, columns × k.
    pub fn right(&self) -> &[f64] {
        &self.right
    }
}
