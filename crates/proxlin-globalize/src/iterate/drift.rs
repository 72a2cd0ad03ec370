//! How much the columns of J change over a step: the plainest sign of how far the model holds.

use proxlin_core::Jacobian;
use proxlin_core::kernels::{lane_max, max_abs};

/// Of a tall dense Jacobian, about this many rows are compared.
const SAMPLED_ROWS: usize = 64;
/// Of a sparse one, whole rows with about this many entries in all.
const SAMPLED_ENTRIES: usize = 4096;
/// A column that falls to this share in one step belongs to a variable that has left for a plateau.
const FADED: f64 = 1e-6;

#[derive(Default)]
pub(crate) struct Drift {
    /// Some entries of J at the iterate, and the same at the trial point.
    before: Vec<f64>,
    after: Vec<f64>,
    /// The largest change of a column, as a share of that column; zero if J has no entries to read.
    pub share: f64,
    /// The most that is left of any column that has faded, if one has.
    pub faded: Option<f64>,
}

impl Drift {
    /// Compares the trial point's `jacobian` with the iterate's.
    pub(super) fn compare(&mut self, jacobian: &Jacobian) {
        self.after.clear();
        (self.share, self.faded) = (0.0, None);
        match jacobian {
            Jacobian::Dense(matrix) => {
                let stride = matrix.rows().div_ceil(SAMPLED_ROWS).max(1);
                for column in (0..matrix.columns()).map(|j| matrix.column(j)) {
                    let first = self.after.len();
                    self.after.extend(column.iter().step_by(stride));
                    let after = &self.after[first..];
                    let Some(before) = self.before.get(first..self.after.len()) else {
                        continue;
                    };
                    let change = lane_max(before, after, |before, after| (after - before).abs());
                    self.note([max_abs(before), max_abs(after), change], || {
                        Some(max_abs(column))
                    });
                }
            }
            Jacobian::Sparse(matrix) => {
                // An odd stride meets every row of a block in turn.
                let stride = (matrix.values().len() / SAMPLED_ENTRIES) | 1;
                let mut sizes = vec![[0.0_f64; 3]; matrix.columns()];
                for (columns, values) in (0..matrix.rows()).step_by(stride).map(|i| matrix.row(i)) {
                    for (&j, &after) in columns.iter().zip(values) {
                        let before = self.before.get(self.after.len()).copied().unwrap_or(after);
                        let seen = [before, after, after - before];
                        sizes[j] = std::array::from_fn(|k| sizes[j][k].max(seen[k].abs()));
                        self.after.push(after);
                    }
                }
                sizes
                    .into_iter()
                    .for_each(|sizes| self.note(sizes, || (stride == 1).then_some(sizes[1])));
            }
            _ => {}
        }
    }

    /// Takes in the largest sampled entries of a column, and of its change. A sample can miss a
    /// narrow peak, so only the `whole` column shows that it has faded.
    fn note(&mut self, [before, after, change]: [f64; 3], whole: impl FnOnce() -> Option<f64>) {
        self.share = self.share.max(change / before.max(after));
        if after < FADED * before
            && let Some(left) = whole().filter(|&left| left < FADED * before)
        {
            self.faded = Some(self.faded.map_or(left, |most| most.max(left)));
        }
    }

    /// Makes the trial point's entries the iterate's.
    pub(super) fn accept(&mut self) {
        std::mem::swap(&mut self.before, &mut self.after);
    }
}
