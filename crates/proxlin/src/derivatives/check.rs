use crate::{FnMap, InvalidInput, SmoothMap};
use proxlin_core::kernels::max_abs;
use std::fmt;

/// Entries agree if they differ by less than this share of their size...
const RELATIVE: f64 = 1e-5;
/// ...plus this share of the largest in their column, below which differences see only noise.
const NOISE: f64 = 1e-7;

/// An entry of a Jacobian that finite differences contradict.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Mismatch {
    /// The output, from zero.
    pub row: usize,
    /// The variable, from zero.
    pub column: usize,
    /// What the map gave.
    pub given: f64,
    /// What finite differences give.
    pub estimated: f64,
}

impl fmt::Display for Mismatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            row,
            column,
            given,
            estimated,
        } = self;
        write!(
            f,
            "the derivative of c[{row}] by x[{column}] is given as {given:.6e}, but is about {estimated:.6e}"
        )
    }
}

/// The entries of the map's Jacobian at `x` that are wrong, or missing from its sparsity pattern.
///
/// Choose an `x` without zeros or symmetries, which can hide a mistake.
///
/// ```
/// use proxlin::{FnMap, derivatives::check_jacobian};
///
/// let map = FnMap::new(2, 1, |x, c| c[0] = x[0] * x[1] * x[1])
///     .with_jacobian(|x, jacobian| jacobian.set_row(0, &[x[1] * x[1], x[0] * x[1]]));
/// let wrong = check_jacobian(&map, &[2.0, 3.0])?;
/// assert_eq!((wrong.len(), wrong[0].row, wrong[0].column), (1, 0, 1));
/// # Ok::<(), proxlin::InvalidInput>(())
/// ```
pub fn check_jacobian(map: &dyn SmoothMap, x: &[f64]) -> Result<Vec<Mismatch>, InvalidInput> {
    let (m, n) = (map.outputs(), map.inputs());
    InvalidInput::check_length("the point", n, x.len())?;
    let dense = |map: &dyn SmoothMap| {
        let mut jacobian = map.new_jacobian();
        map.jacobian(x, &mut jacobian)?;
        InvalidInput::check_length("a column of the Jacobian", m, jacobian.rows())?;
        InvalidInput::check_length("a row of the Jacobian", n, jacobian.columns())?;
        Ok::<_, InvalidInput>(jacobian.to_dense())
    };
    let (given, estimated) = (
        dense(map)?,
        dense(&FnMap::new(n, m, |x, c| map.value(x, c)))?,
    );
    let mut mismatches = Vec::new();
    for column in 0..n {
        let noise = NOISE * max_abs(estimated.column(column));
        for (row, (&given, &estimated)) in given
            .column(column)
            .iter()
            .zip(estimated.column(column))
            .enumerate()
        {
            if given.is_nan() || (given - estimated).abs() > RELATIVE * estimated.abs() + noise {
                mismatches.push(Mismatch {
                    row,
                    column,
                    given,
                    estimated,
                });
            }
        }
    }
    Ok(mismatches)
}
