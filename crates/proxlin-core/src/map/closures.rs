use super::differences;
use crate::{
    DenseMatrix, Jacobian, LinearOperator, Refusal, Region, SmoothMap, SparseMatrix,
    SymmetricMatrix,
};
use std::fmt;
use std::sync::Arc;

/// What the closures of a [`FnMap`] return: `()`, or a `Result` if they may refuse a point.
pub trait Outcome {
    /// The outcome as a `Result`.
    fn into_result(self) -> Result<(), Refusal>;
}

impl Outcome for () {
    fn into_result(self) -> Result<(), Refusal> {
        Ok(())
    }
}

impl Outcome for Result<(), Refusal> {
    fn into_result(self) -> Self {
        self
    }
}

type Fill<'a, T> = Box<dyn Fn(&[f64], &mut T) -> Result<(), Refusal> + Send + Sync + 'a>;
type FillHessian<'a> =
    Box<dyn Fn(&[f64], &[f64], &mut SymmetricMatrix) -> Result<(), Refusal> + Send + Sync + 'a>;

enum Storage {
    Dense,
    Sparse(SparseMatrix),
    Operator,
}

/// A smooth map from closures. Without a Jacobian it uses finite differences.
///
/// ```
/// use proxlin_core::FnMap;
///
/// let rosenbrock = FnMap::new(2, 2, |x, c| {
///     c[0] = 10.0 * (x[1] - x[0] * x[0]);
///     c[1] = 1.0 - x[0];
/// })
/// .with_jacobian(|x, jacobian| {
///     jacobian.set_row(0, &[-20.0 * x[0], 10.0]);
///     jacobian.set_row(1, &[-1.0, 0.0]);
/// });
/// ```
pub struct FnMap<'a> {
    inputs: usize,
    outputs: usize,
    value: Fill<'a, [f64]>,
    storage: Storage,
    jacobian: Option<Fill<'a, Jacobian>>,
    hessian_pattern: Option<SparseMatrix>,
    hessian: Option<FillHessian<'a>>,
    pub(super) is_local: bool,
}

fn wrong_storage() -> Result<(), Refusal> {
    Err(Refusal::new(
        "the storage for the derivative did not come from this map",
    ))
}

impl<'a> FnMap<'a> {
    /// The map whose outputs `value(x, c)` writes to `c`. For a closure that threads cannot share,
    /// such as one with a `RefCell`, see [`Self::local`].
    pub fn new<R: Outcome>(
        inputs: usize,
        outputs: usize,
        value: impl Fn(&[f64], &mut [f64]) -> R + Send + Sync + 'a,
    ) -> Self {
        Self {
            inputs,
            outputs,
            value: Box::new(move |x, out| value(x, out).into_result()),
            storage: Storage::Dense,
            jacobian: None,
            hessian_pattern: None,
            hessian: None,
            is_local: false,
        }
    }

    /// Adds a dense Jacobian. The matrix is zero when `fill(x, matrix)` is called.
    #[must_use]
    pub fn with_jacobian<R: Outcome>(
        mut self,
        fill: impl Fn(&[f64], &mut DenseMatrix) -> R + Send + Sync + 'a,
    ) -> Self {
        self.storage = Storage::Dense;
        self.jacobian = Some(Box::new(move |x, out| {
            let Jacobian::Dense(matrix) = out else {
                return wrong_storage();
            };
            matrix.values_mut().fill(0.0);
            fill(x, matrix).into_result()
        }));
        self
    }

    /// Adds a sparse Jacobian. `fill(x, values)` writes the entries in the order of
    /// [`SparseMatrix::values`]; one that it never writes keeps its value in `pattern`.
    #[must_use]
    pub fn with_sparse_jacobian<R: Outcome>(
        mut self,
        pattern: SparseMatrix,
        fill: impl Fn(&[f64], &mut [f64]) -> R + Send + Sync + 'a,
    ) -> Self {
        self.storage = Storage::Sparse(pattern);
        self.jacobian = Some(Box::new(move |x, out| {
            let Jacobian::Sparse(matrix) = out else {
                return wrong_storage();
            };
            fill(x, matrix.values_mut()).into_result()
        }));
        self
    }

    /// Says which entries of the Jacobian can be nonzero, in place of a Jacobian. Finite
    /// differences then move together the variables that share no output.
    #[must_use]
    pub fn with_sparsity(mut self, pattern: SparseMatrix) -> Self {
        self.storage = Storage::Sparse(pattern);
        self.jacobian = None;
        self
    }

    /// Adds a matrix-free Jacobian: `at(x)` gives the operator at `x`.
    #[must_use]
    pub fn with_operator<O: LinearOperator + 'static>(
        mut self,
        at: impl Fn(&[f64]) -> O + Send + Sync + 'a,
    ) -> Self {
        self.storage = Storage::Operator;
        self.jacobian = Some(Box::new(move |x, out| {
            *out = Jacobian::Operator(Arc::new(at(x)));
            Ok(())
        }));
        self
    }

    /// Adds second derivatives: `fill(x, weights, matrix)` writes both triangles of
    /// Σ `weights[i]`·∇²cᵢ(x) to a matrix of zeros.
    #[must_use]
    pub fn with_hessian<R: Outcome>(
        mut self,
        fill: impl Fn(&[f64], &[f64], &mut DenseMatrix) -> R + Send + Sync + 'a,
    ) -> Self {
        self.hessian_pattern = None;
        self.hessian = Some(Box::new(move |x, weights, out| {
            let SymmetricMatrix::Dense(matrix) = out else {
                return wrong_storage();
            };
            matrix.values_mut().fill(0.0);
            fill(x, weights, matrix).into_result()
        }));
        self
    }

    /// Like [`Self::with_hessian`], for the entries of a symmetric `pattern`.
    #[must_use]
    pub fn with_sparse_hessian<R: Outcome>(
        mut self,
        pattern: SparseMatrix,
        fill: impl Fn(&[f64], &[f64], &mut [f64]) -> R + Send + Sync + 'a,
    ) -> Self {
        self.hessian_pattern = Some(pattern);
        self.hessian = Some(Box::new(move |x, weights, out| {
            out.values_mut().fill(0.0);
            fill(x, weights, out.values_mut()).into_result()
        }));
        self
    }
}

impl fmt::Debug for FnMap<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        <dyn SmoothMap>::fmt(self, f)
    }
}

impl SmoothMap for FnMap<'_> {
    fn inputs(&self) -> usize {
        self.inputs
    }

    fn outputs(&self) -> usize {
        self.outputs
    }

    fn value(&self, x: &[f64], out: &mut [f64]) -> Result<(), Refusal> {
        (self.value)(x, out)
    }

    fn new_jacobian(&self) -> Jacobian {
        match &self.storage {
            Storage::Dense => Jacobian::Dense(DenseMatrix::zeros(self.outputs, self.inputs)),
            Storage::Sparse(pattern) => Jacobian::Sparse(pattern.clone()),
            Storage::Operator => Jacobian::Dense(DenseMatrix::default()),
        }
    }

    fn jacobian(&self, x: &[f64], out: &mut Jacobian) -> Result<(), Refusal> {
        self.jacobian_within(x, Region::default(), out)
    }

    fn jacobian_within(
        &self,
        x: &[f64],
        region: Region<'_>,
        out: &mut Jacobian,
    ) -> Result<(), Refusal> {
        match &self.jacobian {
            Some(fill) => fill(x, out),
            None => differences::jacobian(self, x, region, out),
        }
    }

    fn jacobian_accuracy(&self) -> f64 {
        if self.jacobian.is_some() {
            f64::EPSILON
        } else {
            differences::ACCURACY
        }
    }

    fn is_local(&self) -> bool {
        self.is_local
    }

    fn new_hessian(&self) -> Option<SymmetricMatrix> {
        self.hessian.as_ref()?;
        Some(match &self.hessian_pattern {
            Some(pattern) => SymmetricMatrix::Sparse(pattern.clone()),
            None => SymmetricMatrix::Dense(DenseMatrix::zeros(self.inputs, self.inputs)),
        })
    }

    fn hessian(
        &self,
        x: &[f64],
        weights: &[f64],
        out: &mut SymmetricMatrix,
    ) -> Result<(), Refusal> {
        self.hessian
            .as_ref()
            .map_or_else(wrong_storage, |fill| fill(x, weights, out))
    }
}
