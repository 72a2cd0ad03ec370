use crate::Breakdown;
use crate::workspace::Workspace;
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::{MatMut, Par};
use proxlin_core::kernels::inline::{add, inner};
use proxlin_core::kernels::vectorized;

/// Up to this order, choosing the instruction set costs more than it saves.
const TINY: usize = 12;
/// Up to this order unrolled loops beat faer's set-up, and need no workspace.
const SMALL: usize = 9;

/// Calls a method with the order as a constant where it is so small that loops over it cost more
/// than their arithmetic.
macro_rules! unrolled {
    ($this:ident.$method:ident($($argument:expr),*)) => {
        match $this.order {
            2 => $this.$method(2, $($argument),*),
            3 => $this.$method(3, $($argument),*),
            4 => $this.$method(4, $($argument),*),
            5 => $this.$method(5, $($argument),*),
            6 => $this.$method(6, $($argument),*),
            7 => $this.$method(7, $($argument),*),
            8 => $this.$method(8, $($argument),*),
            9 => $this.$method(9, $($argument),*),
            order => $this.$method(order, $($argument),*),
        }
    };
}

/// A = L·Lᵀ for a dense positive definite matrix.
#[derive(Clone, Debug, Default)]
pub struct Cholesky {
    order: usize,
    lower: Vec<f64>,
    /// The reciprocals of the diagonal; dividing would take most of a small solve.
    inverses: Vec<f64>,
    workspace: Workspace,
}

impl Cholesky {
    /// Factors the matrix whose lower triangle is in `matrix`.
    pub fn factor(&mut self, order: usize, matrix: &[f64]) -> Result<(), Breakdown> {
        self.factor_shifted(order, matrix, &|_| 0.0)
    }

    /// The same, with `shift(j)` added to the `j`th diagonal entry.
    pub fn factor_shifted(
        &mut self,
        order: usize,
        matrix: &[f64],
        shift: &dyn Fn(usize) -> f64,
    ) -> Result<(), Breakdown> {
        self.lower.clear();
        self.lower.extend_from_slice(&matrix[..order * order]);
        (0..order).for_each(|j| self.lower[j * order + j] += shift(j));
        self.factor_in_place(order)
    }

    /// Factors the matrix whose lower triangle `write` puts in place of the last factor.
    pub(crate) fn factor_written(
        &mut self,
        order: usize,
        write: impl FnOnce(&mut [f64]),
    ) -> Result<(), Breakdown> {
        self.lower.resize(order * order, 0.0);
        write(&mut self.lower);
        self.factor_in_place(order)
    }

    #[inline(always)]
    fn factor_in_place(&mut self, order: usize) -> Result<(), Breakdown> {
        self.order = order;
        self.inverses.clear();
        self.inverses.resize(order, 0.0);
        if order <= SMALL {
            return unrolled!(self.factor_small());
        }
        let matrix = MatMut::from_column_major_slice_mut(&mut self.lower, order, order);
        let stack = self.workspace.stack(cholesky_in_place_scratch::<f64>(
            order,
            Par::Seq,
            Default::default(),
        ));
        cholesky_in_place(
            matrix,
            Default::default(),
            Par::Seq,
            stack,
            Default::default(),
        )
        .map_err(|_| Breakdown::Pivot)?;
        self.inverses.clear();
        self.inverses.extend(
            self.lower
                .iter()
                .step_by(order + 1)
                .map(|pivot| 1.0 / pivot),
        );
        Ok(())
    }

    #[inline(always)]
    fn factor_small(&mut self, n: usize) -> Result<(), Breakdown> {
        let lower = &mut self.lower[..n * n];
        for j in 0..n {
            let (done, rest) = lower.split_at_mut(j * n);
            let column = &mut rest[j..n];
            for k in 0..j {
                add(-done[k * n + j], &done[k * n..][j..n], column);
            }
            if !(column[0] > 0.0 && column[0].is_finite()) {
                return Err(Breakdown::Pivot);
            }
            let inverse = 1.0 / column[0].sqrt();
            column.iter_mut().for_each(|entry| *entry *= inverse);
            self.inverses[j] = inverse;
        }
        Ok(())
    }

    /// L in the lower triangle; the rest means nothing.
    pub fn lower(&self) -> &[f64] {
        &self.lower
    }

    /// Overwrites `x` with A⁻¹·x.
    pub fn solve(&self, x: &mut [f64]) {
        self.solve_lower(x);
        self.solve_upper(x);
    }

    /// Overwrites `x` with L⁻¹·x.
    pub fn solve_lower(&self, x: &mut [f64]) {
        unrolled!(self.substitute_forward(x));
    }

    #[inline(always)]
    fn substitute_forward(&self, n: usize, x: &mut [f64]) {
        let (lower, inverses, x) = (&self.lower[..n * n], &self.inverses[..n], &mut x[..n]);
        vectorized_if(
            n > TINY,
            #[inline(always)]
            || {
                for (j, inverse) in inverses.iter().enumerate() {
                    x[j] *= inverse;
                    add(-x[j], &lower[j * n..][j + 1..n], &mut x[j + 1..]);
                }
            },
        );
    }

    /// Overwrites `x` with L⁻ᵀ·x.
    pub fn solve_upper(&self, x: &mut [f64]) {
        unrolled!(self.substitute_backward(x));
    }

    #[inline(always)]
    fn substitute_backward(&self, n: usize, x: &mut [f64]) {
        let (lower, inverses, x) = (&self.lower[..n * n], &self.inverses[..n], &mut x[..n]);
        vectorized_if(
            n > TINY,
            #[inline(always)]
            || {
                for (j, inverse) in inverses.iter().enumerate().rev() {
                    let (column, known) = (&lower[j * n..][j + 1..n], &x[j + 1..]);
                    let product = if n > TINY {
                        inner(column, known)
                    } else {
                        column
                            .iter()
                            .zip(known)
                            .rfold(0.0, |sum, (a, x)| sum + a * x)
                    };
                    x[j] = (x[j] - product) * inverse;
                }
            },
        );
    }
}

#[inline(always)]
fn vectorized_if(pays: bool, work: impl FnOnce()) {
    if pays { vectorized(work) } else { work() }
}
