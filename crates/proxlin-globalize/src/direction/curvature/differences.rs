//! Σ yᵢ∇²cᵢ from differences of a sparse Jacobian.
//!
//! Variables of one colour share no row (Curtis, Powell and Reid). When they move together, the
//! change of each row of J belongs to one of them. So H takes one Jacobian for each colour: about
//! ten for a pose graph of any size.

use crate::iterate::{Iterate, UNIT};
use proxlin_core::kernels::all_finite;
use proxlin_core::{Jacobian, Region, SparseMatrix, SymmetricMatrix};

/// A difference spans this share of the variable's scale, within which c is nearly linear...
const SHARE_OF_SCALE: f64 = 1e-4;
/// ...and at least this share of the variable, which leaves it six digits.
const SHARE_OF_VALUE: f64 = 1e-9;
/// An H with more entries for each of J's, as in a bundle adjustment, costs more time than it
/// saves, and more memory than all the rest.
const MOST_ENTRIES: usize = 2;

#[derive(Default)]
pub(super) struct Differences {
    /// None before the first use, and then none if H would be too large.
    plan: Option<Option<Plan>>,
}

struct Plan {
    columns: Columns,
    /// The variables of each colour.
    colours: Vec<Vec<usize>>,
    /// The pattern of JᵀJ, which holds that of H.
    pattern: SparseMatrix,
    /// J at a moved point.
    moved: Jacobian,
}

/// The rows in which each column of J has an entry.
struct Columns {
    starts: Vec<usize>,
    rows: Vec<u32>,
}

impl Columns {
    fn new(matrix: &SparseMatrix) -> Option<Self> {
        let mut starts = vec![0; matrix.columns() + 2];
        matrix.triplets().for_each(|(_, j, _)| starts[j + 2] += 1);
        (1..starts.len()).for_each(|j| starts[j] += starts[j - 1]);
        let mut rows = vec![0; matrix.values().len()];
        for (i, j, _) in matrix.triplets() {
            rows[starts[j + 1]] = i.try_into().ok()?;
            starts[j + 1] += 1;
        }
        Some(Self { starts, rows })
    }

    fn rows(&self, j: usize) -> impl Iterator<Item = usize> {
        let rows = &self.rows[self.starts[j]..self.starts[j + 1]];
        rows.iter().map(|&i| i as usize)
    }

    /// Calls `visit(j, k)` once for each two variables that share a row, by rising j.
    fn for_each_pair(&self, matrix: &SparseMatrix, mut visit: impl FnMut(usize, usize)) {
        let mut seen_by = vec![usize::MAX; matrix.columns()];
        for j in 0..matrix.columns() {
            (self.rows(j).flat_map(|i| matrix.row(i).0))
                .filter(|&&k| std::mem::replace(&mut seen_by[k], j) != j)
                .for_each(|&k| visit(j, k));
        }
    }

    /// The pattern of JᵀJ, unless it is too large.
    fn neighbours(&self, matrix: &SparseMatrix) -> Option<SparseMatrix> {
        let n = matrix.columns();
        let mut starts = vec![0; n + 1];
        self.for_each_pair(matrix, |j, _| starts[j + 1] += 1);
        (0..n).for_each(|j| starts[j + 1] += starts[j]);
        if starts[n] > MOST_ENTRIES * matrix.values().len() {
            return None;
        }
        let mut indices = Vec::with_capacity(starts[n]);
        self.for_each_pair(matrix, |_, k| indices.push(k));
        (0..n).for_each(|j| indices[starts[j]..starts[j + 1]].sort_unstable());
        SparseMatrix::from_pattern(n, starts, indices).ok()
    }
}

/// The variables of each colour.
fn colour(matrix: &SparseMatrix, columns: &Columns) -> Vec<Vec<usize>> {
    let mut members = Vec::<Vec<usize>>::new();
    for (j, colour) in (0..).zip(matrix.column_colours(|j| columns.rows(j))) {
        let Some(colour) = colour else { continue };
        members.resize_with(members.len().max(colour + 1), Vec::new);
        members[colour].push(j);
    }
    members
}

/// Replaces the `values` of a symmetric `pattern` by their means with their mirror images.
fn symmetrize(pattern: &SparseMatrix, values: &mut [f64]) {
    let mut next = pattern.row_starts().to_vec();
    for i in 0..pattern.rows() {
        let entries = (pattern.row_starts()[i]..).zip(pattern.row(i).0);
        for (place, &j) in entries.filter(|(_, j)| **j > i) {
            let mean = f64::midpoint(values[place], values[next[j]]);
            (values[place], values[next[j]]) = (mean, mean);
            next[j] += 1;
        }
    }
}

impl Differences {
    /// Fails if H would be too large, or J is not defined nearby.
    pub fn write(
        &mut self,
        iterate: &mut Iterate<'_>,
        y: &[f64],
        out: &mut SymmetricMatrix,
    ) -> bool {
        let plan = self
            .plan
            .get_or_insert_with(|| Plan::new(&iterate.jacobian));
        // What was refused beside the run's path is no cause of a stall.
        let refusal = iterate.maps.refusal.take();
        let is_defined = plan
            .as_mut()
            .is_some_and(|plan| plan.write(iterate, y, out));
        iterate.maps.refusal = refusal;
        is_defined
    }
}

impl Plan {
    fn new(jacobian: &Jacobian) -> Option<Self> {
        let Jacobian::Sparse(jacobian) = jacobian else {
            return None;
        };
        let columns = Columns::new(jacobian)?;
        let pattern = columns.neighbours(jacobian)?;
        Some(Self {
            colours: colour(jacobian, &columns),
            // A map may leave its constant entries as they are.
            moved: Jacobian::Sparse(jacobian.clone()),
            columns,
            pattern,
        })
    }

    fn write(&mut self, iterate: &mut Iterate<'_>, y: &[f64], out: &mut SymmetricMatrix) -> bool {
        let Jacobian::Sparse(jacobian) = &iterate.jacobian else {
            return false;
        };
        let (x, pattern) = (&iterate.x, &self.pattern);
        let region = Region::new(&iterate.lower, &iterate.upper, &iterate.scale);
        // A rougher J needs a longer difference.
        let stretch = (iterate.maps.jacobian_accuracy() / UNIT).sqrt();
        let nearby = |j: usize| {
            let length = (SHARE_OF_SCALE * stretch).min(1.0) * region.scale[j];
            let length = length.max(SHARE_OF_VALUE * x[j].abs());
            let is_forward = region.upper[j] - x[j] >= length.min(x[j] - region.lower[j]);
            (x[j] + if is_forward { length } else { -length })
                .clamp(region.lower[j], region.upper[j])
        };
        let (mut hessian, mut point) = (pattern.zeroed(), x.clone());
        let (values, mut sums) = (hessian.values_mut(), vec![0.0; x.len()]);
        for members in &self.colours {
            members.iter().for_each(|&j| point[j] = nearby(j));
            let is_defined = iterate.maps.jacobian(&point, region, &mut self.moved);
            let (true, Jacobian::Sparse(moved)) = (is_defined, &self.moved) else {
                return false;
            };
            if !moved.same_pattern(jacobian) {
                return false;
            }
            for &j in members {
                let step = std::mem::replace(&mut point[j], x[j]) - x[j];
                for i in self.columns.rows(j).filter(|_| step != 0.0) {
                    let ((columns, before), after) = (jacobian.row(i), moved.row(i).1);
                    let weight = y[i] / step;
                    for (&k, (before, after)) in columns.iter().zip(before.iter().zip(after)) {
                        sums[k] += weight * (after - before);
                    }
                }
                let row = values[pattern.row_starts()[j]..]
                    .iter_mut()
                    .zip(pattern.row(j).0);
                row.for_each(|(value, &k)| *value = std::mem::take(&mut sums[k]));
            }
        }
        symmetrize(pattern, values);
        *out = SymmetricMatrix::Sparse(hessian);
        all_finite(out.values())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proxlin_core::convex::{Bounds, L1};
    use proxlin_core::{FnMap, Problem};

    /// Row i is x_i²·x_{i+1} around a ring, and every variable starts on its upper bound.
    #[test]
    fn differences_match_second_derivatives_within_the_bounds() {
        const N: usize = 7;
        let start: Vec<f64> = (0..N).map(|j| 1.0 + j as f64).collect();
        let y: Vec<f64> = (0..N).map(|i| (i as f64).cos()).collect();
        let slopes = |x: &[f64]| {
            let row = |(i, k): (usize, usize)| [(i, i, 2.0 * x[i] * x[k]), (i, k, x[i] * x[i])];
            SparseMatrix::from_triplets(N, N, (0..N).map(|i| (i, (i + 1) % N)).flat_map(row))
                .unwrap()
        };
        let map = FnMap::new(N, N, |x, c| {
            (0..N).for_each(|i| c[i] = x[i] * x[i] * x[(i + 1) % N])
        });
        let map = map.with_sparse_jacobian(slopes(&start), |x, values| {
            assert!(x.iter().zip(&start).all(|(x, upper)| x <= upper));
            values.copy_from_slice(slopes(x).values());
        });
        let bounds = Bounds::new(vec![0.0; N], start.clone()).unwrap();
        let problem = Problem::new(map, L1).regularizer(bounds);
        let mut iterate = Iterate::new(&problem).unwrap();
        iterate.start(&start, None).unwrap();
        let mut hessian = SymmetricMatrix::Dense(Default::default());
        assert!(Differences::default().write(&mut iterate, &y, &mut hessian));

        let mut misses = [[0.0; N]; N];
        hessian.for_each_entry(|i, j, entry| misses[i][j] = entry);
        for (i, k) in (0..N).map(|i| (i, (i + 1) % N)) {
            misses[i][i] -= 2.0 * y[i] * start[k];
            misses[i][k] -= 2.0 * y[i] * start[i];
            misses[k][i] -= 2.0 * y[i] * start[i];
        }
        assert!(misses.as_flattened().iter().all(|miss| miss.abs() < 1e-3));
    }
}
