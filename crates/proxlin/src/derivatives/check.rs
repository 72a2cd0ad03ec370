use crate::{FnMap, InvalidInput, Jacobian, Refusal, SmoothMap, SparseMatrix};
use proxlin_core::kernels::max_abs;
use rand::{RngExt, SeedableRng, rngs::StdRng};
use std::fmt;
use std::ops::Range;

/// Entries agree if they differ by less than this share of their size...
const RELATIVE: f64 = 1e-5;
/// ...plus this share of the largest in their column, below which differences see only noise.
const NOISE: f64 = 1e-7;
/// So many columns are checked one by one, which costs little more than narrowing them down.
const FEW_COLUMNS: usize = 8;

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
/// Choose an `x` without zeros or symmetries, which can hide a mistake. A sparse Jacobian stays
/// sparse, and takes few evaluations of the map unless many columns lack an entry.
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
    let given = jacobian(map, x)?;
    InvalidInput::check_length("a column of the Jacobian", m, given.rows())?;
    InvalidInput::check_length("a row of the Jacobian", n, given.columns())?;
    if let Jacobian::Sparse(given) = &given {
        return check_sparse(map, x, given);
    }
    let mut mismatches = Vec::new();
    for column in 0..n {
        mismatches.extend(check_column(map, x, &given, column)?);
    }
    Ok(mismatches)
}

fn jacobian(map: &dyn SmoothMap, x: &[f64]) -> Result<Jacobian, Refusal> {
    let mut jacobian = map.new_jacobian();
    map.jacobian(x, &mut jacobian).map(|()| jacobian)
}

/// The derivative at `t` of the map along the path that `place(t, point)` takes from `x`.
fn slopes_along(
    map: &dyn SmoothMap,
    x: &[f64],
    t: f64,
    place: impl Fn(f64, &mut [f64]) + Send + Sync,
) -> Result<Vec<f64>, Refusal> {
    let path = FnMap::new(1, map.outputs(), |t, c| {
        let mut point = x.to_vec();
        place(t[0], &mut point);
        map.value(&point, c)
    });
    Ok(jacobian(&path, &[t])?.values().unwrap_or_default().to_vec())
}

/// The entry, if it is wrong. `largest` is the size of its column.
fn mismatch(
    (row, column): (usize, usize),
    given: f64,
    estimated: f64,
    largest: f64,
) -> Option<Mismatch> {
    let is_wrong =
        given.is_nan() || (given - estimated).abs() > RELATIVE * estimated.abs() + NOISE * largest;
    is_wrong.then_some(Mismatch {
        row,
        column,
        given,
        estimated,
    })
}

/// Checks every entry of one column, by moving its variable alone.
fn check_column(
    map: &dyn SmoothMap,
    x: &[f64],
    given: &Jacobian,
    column: usize,
) -> Result<Vec<Mismatch>, Refusal> {
    let estimated = slopes_along(map, x, x[column], |t, point| point[column] = t)?;
    let entries = match given {
        Jacobian::Dense(matrix) => matrix.column(column).to_vec(),
        Jacobian::Sparse(matrix) => Vec::from_iter((0..matrix.rows()).map(|row| {
            let (columns, values) = matrix.row(row);
            columns.binary_search(&column).map_or(0.0, |k| values[k])
        })),
        operator => {
            let (mut unit, mut entries) = (vec![0.0; x.len()], vec![0.0; estimated.len()]);
            unit[column] = 1.0;
            operator.apply(&unit, &mut entries);
            entries
        }
    };
    let largest = max_abs(&estimated);
    let check = |row| mismatch((row, column), entries[row], estimated[row], largest);
    Ok((0..entries.len()).filter_map(check).collect())
}

/// Differences that trust the pattern take few evaluations, but miss an entry that it lacks, or
/// credit it to another column. The columns that this touches are checked alone.
fn check_sparse(
    map: &dyn SmoothMap,
    x: &[f64],
    given: &SparseMatrix,
) -> Result<Vec<Mismatch>, InvalidInput> {
    let values = FnMap::new(x.len(), map.outputs(), |x, c| map.value(x, c));
    let Jacobian::Sparse(estimated) = jacobian(&values.with_sparsity(given.clone()), x)? else {
        unreachable!("a map with a pattern has a sparse Jacobian");
    };
    let doubtful = doubtful_columns(map, x, &estimated);
    let mut largest = vec![0.0_f64; x.len()];
    (estimated.triplets()).for_each(|(_, j, entry)| largest[j] = largest[j].max(entry.abs()));
    let mut mismatches: Vec<_> = (given.triplets().zip(estimated.values()))
        .filter(|((_, j, _), _)| !doubtful[*j])
        .filter_map(|((i, j, given), &estimated)| mismatch((i, j), given, estimated, largest[j]))
        .collect();
    let given = Jacobian::Sparse(given.clone());
    for column in (0..x.len()).filter(|&j| doubtful[j]) {
        mismatches.extend(check_column(map, x, &given, column)?);
    }
    mismatches.sort_by_key(|entry| (entry.column, entry.row));
    Ok(mismatches)
}

/// Marks the columns in which `estimated` does not describe the map. It moves a range of variables
/// at once, and halves each range whose effect is not the predicted one.
fn doubtful_columns(map: &dyn SmoothMap, x: &[f64], estimated: &SparseMatrix) -> Vec<bool> {
    // Uneven speeds keep the effects of two variables from cancelling.
    let mut random = StdRng::seed_from_u64(0);
    let speed = |&x: &f64| random.random_range(0.5..1.0) * if x == 0.0 { 1.0 } else { x };
    let speeds: Vec<f64> = x.iter().map(speed).collect();
    let is_predicted = |range: &Range<usize>| {
        let place = |t: f64, point: &mut [f64]| {
            range
                .clone()
                .for_each(|j| point[j] += (t - 1.0) * speeds[j])
        };
        let agrees = |(row, slope): (usize, &f64)| {
            let (columns, values) = estimated.row(row);
            let moved = columns
                .iter()
                .zip(values)
                .filter(|(j, _)| range.contains(j));
            let effects = moved.map(|(&j, entry)| entry * speeds[j]);
            let size: f64 = effects.clone().map(f64::abs).sum();
            (slope - effects.sum::<f64>()).abs() <= RELATIVE * size
        };
        slopes_along(map, x, 1.0, place).is_ok_and(|slopes| slopes.iter().enumerate().all(agrees))
    };
    let mut doubtful = vec![false; x.len()];
    let mut ranges = Vec::from_iter(std::iter::once(0..x.len()));
    while let Some(range) = ranges.pop() {
        if range.len() <= FEW_COLUMNS {
            doubtful[range].fill(true);
        } else if !is_predicted(&range) {
            let middle = range.start.midpoint(range.end);
            ranges.extend([range.start..middle, middle..range.end]);
        }
    }
    doubtful
}
