use super::Matrix;
use proxlin_core::Error;
use proxlin_core::kernels::{axpy, dot};

/// Preconditioned conjugate gradients from zero; replaces the right-hand side `v` by the answer.
/// Returns whether the residual fell by the factor `tolerance`.
pub(super) fn solve(
    matrix: &Matrix<'_>,
    v: &mut [f64],
    (tolerance, most_steps): (f64, usize),
    mut precondition: impl FnMut(&mut [f64]),
) -> Result<bool, Error> {
    let (mut residual, mut direction) = (v.to_vec(), v.to_vec());
    let (mut product, mut rows) = (vec![0.0; v.len()], vec![0.0; matrix.split.rows()]);
    precondition(&mut direction);
    let mut energy = dot(&residual, &direction);
    let enough = tolerance * tolerance * energy;
    v.fill(0.0);
    for step in 0..most_steps {
        matrix.apply(&direction, &mut rows, &mut product)?;
        let length = energy / dot(&direction, &product);
        if !(length > 0.0 && length.is_finite()) {
            // Rounding hides the curvature here; the line search will find it.
            axpy(f64::from(step == 0), &direction, v);
            break;
        }
        axpy(length, &direction, v);
        axpy(-length, &product, &mut residual);
        product.copy_from_slice(&residual);
        precondition(&mut product);
        let next = dot(&residual, &product);
        if next <= enough || matrix.split.subproblem.is_overdue() {
            return Ok(true);
        }
        direction
            .iter_mut()
            .zip(&product)
            .for_each(|(d, fresh)| *d = fresh + next / energy * *d);
        energy = next;
    }
    Ok(false)
}
