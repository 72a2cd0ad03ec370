//! Standard errors of variables that fall into small blocks once some shared ones are held, as those
//! of the groups in a global fit do.
//!
//! With shared variables s, the variance of another one, j, is its variance with s held, plus
//! C[j, s]·C[s, s]⁻¹·C[s, j]. One solve gives the first for a variable of each block, so the cost is
//! linear in the blocks.

use super::StatisticsError;
use super::design::NULL_SHARE;
use super::sparse::NormalMatrix;
use crate::SparseMatrix;
use proxlin_core::kernels::dot;
use proxlin_linalg::Cholesky;

/// A larger block takes as many solves.
const MOST_IN_BLOCK: usize = 64;

/// The diagonal of the inverse of `whole` for the `others`, where they are identified.
pub(super) fn variances(
    whole: &mut NormalMatrix<'_>,
    jacobian: &SparseMatrix,
    shared: &[usize],
    others: &[usize],
) -> Result<Vec<Option<f64>>, StatisticsError> {
    let roots = roots(jacobian, others);
    let mut sizes = vec![0; jacobian.columns()];
    let place = |&j: &usize| {
        sizes[roots[j]] += 1;
        sizes[roots[j]] - 1
    };
    let places: Vec<usize> = others.iter().map(place).collect();
    let largest = sizes.into_iter().max().unwrap_or(0);
    if largest > MOST_IN_BLOCK {
        return Err(StatisticsError::Unsupported(
            "many variables that are not in small groups",
        ));
    }
    let (mut held, mut variances) = (whole.with_free(others)?, vec![None; others.len()]);
    for place in 0..largest {
        let probed = || (0..others.len()).filter(|&k| places[k] == place);
        let (column, unseen) = held.columns_added(probed().map(|k| others[k]));
        for k in probed().filter(|&k| unseen[others[k]].abs() <= NULL_SHARE.sqrt()) {
            variances[k] = Some(column[others[k]] * held.scale(others[k]));
        }
    }
    let mut columns = Vec::new();
    for &j in shared {
        let (column, unseen) = whole.columns_added([j].into_iter());
        if dot(&unseen, &unseen) > NULL_SHARE {
            return Ok(vec![None; others.len()]);
        }
        // In units of its own standard error, so that the small matrix is well scaled.
        let unit = column[j].sqrt().recip() * whole.scale(j).sqrt();
        columns.push(
            column
                .into_iter()
                .map(|entry| entry * unit)
                .collect::<Vec<f64>>(),
        );
    }
    let correlation = |a: usize, b: usize| columns[a][shared[b]] / columns[b][shared[b]];
    let n = shared.len();
    let matrix: Vec<f64> = (0..n * n)
        .map(|entry| correlation(entry / n, entry % n))
        .collect();
    let mut factor = Cholesky::default();
    if factor.factor(n, &matrix).is_err() {
        return Ok(vec![None; others.len()]);
    }
    for (variance, &j) in variances.iter_mut().zip(others) {
        let mut coupling: Vec<f64> = columns.iter().map(|column| column[j]).collect();
        factor.solve_lower(&mut coupling);
        *variance = variance.map(|variance| variance + dot(&coupling, &coupling));
    }
    Ok(variances)
}

/// For each of the `others`, one variable that stands for all that rows connect it to.
fn roots(jacobian: &SparseMatrix, others: &[usize]) -> Vec<usize> {
    let mut parents: Vec<usize> = (0..jacobian.columns()).collect();
    let root = |parents: &mut Vec<usize>, mut j: usize| {
        while parents[j] != j {
            parents[j] = parents[parents[j]];
            j = parents[j];
        }
        j
    };
    for row in 0..jacobian.rows() {
        let mut members = jacobian
            .row(row)
            .0
            .iter()
            .filter(|j| others.binary_search(j).is_ok());
        let Some(first) = members.next().map(|&j| root(&mut parents, j)) else {
            continue;
        };
        for &j in members {
            let other = root(&mut parents, j);
            parents[other] = first;
        }
    }
    (0..parents.len()).map(|j| root(&mut parents, j)).collect()
}
