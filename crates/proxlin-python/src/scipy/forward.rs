//! Forward differences: one call for each parameter, where the solver's own take two or more.
//!
//! They do not know their error. So an answer from them stands only if [`error`] then finds it small.

use crate::function::Function;
use proxlin::{DenseMatrix, Refusal, Region};
use proxlin_core::kernels::{all_finite, axpy, max_abs, norm2};

/// Their relative error for a function that is exact, and varies on the scale of its parameters.
pub const ACCURACY: f64 = 1e-8;
/// The step as a share of a parameter: the root of the rounding unit.
const STEP: f64 = 1.5e-8;
/// A change below this share of the values has too few digits, as that from a parameter near zero.
const LEAST_CHANGE: f64 = 1e-11;
/// The step then grows by at most this factor, so many times.
const GROWTH: (f64, usize) = (1e4, 2);
/// The probe of the error goes this many steps, so that an error of rounding does not repeat itself.
const PROBE_STEPS: f64 = 2.618;

/// A point, and the function's values there.
type Point<'a> = (&'a [f64], &'a [f64]);

fn size(x: &[f64], j: usize, region: Region<'_>) -> f64 {
    match x[j].abs() {
        size if size.is_normal() => size,
        _ => region.scale.get(j).copied().unwrap_or(1.0),
    }
}

/// The places so far from `x[j]` that are within its bounds: first that on the side of the `step`.
fn places(x: &[f64], j: usize, step: f64, region: Region<'_>) -> impl Iterator<Item = f64> + use<> {
    let lower = region.lower.get(j).copied().unwrap_or(f64::NEG_INFINITY);
    let upper = region.upper.get(j).copied().unwrap_or(f64::INFINITY);
    [x[j] + step, x[j] - step]
        .into_iter()
        .filter(move |to| (lower..=upper).contains(to))
}

pub fn differences(
    function: &Function,
    (x, center): Point<'_>,
    region: Region<'_>,
    out: &mut DenseMatrix,
) -> Result<(), Refusal> {
    let (mut point, largest) = (x.to_vec(), max_abs(center));
    for j in 0..x.len() {
        let (column, mut step) = (out.column_mut(j), STEP * size(x, j, region));
        for _ in 0..=GROWTH.1 {
            let is_defined = |to: &f64| {
                point[j] = *to;
                function.evaluate(&point, column).is_ok() && all_finite(column)
            };
            if places(x, j, step, region).find(is_defined).is_none() {
                return Err(Refusal::new(
                    "the function is not finite on either side of the point",
                ));
            }
            axpy(-1.0, center, column);
            let change = max_abs(column);
            if change >= LEAST_CHANGE * largest {
                break;
            }
            step *= (STEP * largest / change).min(GROWTH.0);
        }
        let inverse = 1.0 / (std::mem::replace(&mut point[j], x[j]) - x[j]);
        column.iter_mut().for_each(|entry| *entry *= inverse);
    }
    Ok(())
}

/// How far the `jacobian` misses the change over one step back in all parameters, as a share of what
/// each adds to that change. They add the same, so that no column's error hides behind another.
pub fn error(
    function: &Function,
    (x, center): Point<'_>,
    region: Region<'_>,
    jacobian: &DenseMatrix,
) -> Result<f64, Refusal> {
    let lengths: Vec<f64> = (0..x.len()).map(|j| norm2(jacobian.column(j))).collect();
    let changes = (0..x.len()).map(|j| STEP * size(x, j, region) * lengths[j]);
    let share = PROBE_STEPS * changes.fold(STEP * norm2(center), f64::max);
    let moved = (0..x.len()).map(|j| {
        places(x, j, -share / lengths[j], region)
            .next()
            .filter(|to| to.is_finite())
    });
    let Some(point) = moved.collect::<Option<Vec<f64>>>() else {
        return Ok(f64::INFINITY);
    };
    let mut miss = vec![0.0; center.len()];
    function.evaluate(&point, &mut miss)?;
    axpy(-1.0, center, &mut miss);
    (0..x.len()).for_each(|j| axpy(x[j] - point[j], jacobian.column(j), &mut miss));
    Ok(norm2(&miss) / share)
}
