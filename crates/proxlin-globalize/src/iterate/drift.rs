//! How much the columns of J change over a step: the plainest sign of how far the model holds.

use proxlin_core::Jacobian;

/// Of a tall dense Jacobian, about this many rows are compared.
const SAMPLED_ROWS: usize = 64;
/// Of a sparse one, whole rows with about this many entries in all.
const SAMPLED_ENTRIES: usize = 4096;

/// Some entries of J at the last iterate.
#[derive(Default)]
pub(super) struct Drift {
    entries: Vec<f64>,
    /// For each column: the largest entry before and after, and the largest change.
    columns: Vec<[f64; 3]>,
}

impl Drift {
    /// Compares `jacobian` with the one before, and keeps it for the next time. Returns the largest
    /// change of a column as a share of that column, which is zero if J has no entries to read.
    pub fn follow(&mut self, jacobian: &Jacobian) -> f64 {
        self.columns.clear();
        self.columns.resize(jacobian.columns(), [0.0; 3]);
        let mut place = 0;
        let mut visit = |j: usize, entry: f64| {
            if place == self.entries.len() {
                self.entries.push(entry);
            }
            let before = std::mem::replace(&mut self.entries[place], entry);
            let seen = [before, entry, entry - before];
            self.columns[j] = std::array::from_fn(|k| self.columns[j][k].max(seen[k].abs()));
            place += 1;
        };
        match jacobian {
            Jacobian::Dense(matrix) => {
                let stride = matrix.rows().div_ceil(SAMPLED_ROWS).max(1);
                for j in 0..matrix.columns() {
                    matrix
                        .column(j)
                        .iter()
                        .step_by(stride)
                        .for_each(|&entry| visit(j, entry));
                }
            }
            Jacobian::Sparse(matrix) => {
                // An odd stride meets every row of a block in turn.
                let stride = (matrix.values().len() / SAMPLED_ENTRIES) | 1;
                for (columns, values) in (0..matrix.rows()).step_by(stride).map(|i| matrix.row(i)) {
                    columns
                        .iter()
                        .zip(values)
                        .for_each(|(&j, &entry)| visit(j, entry));
                }
            }
            _ => {}
        }
        let shares = self
            .columns
            .iter()
            .map(|[before, after, change]| change / before.max(*after));
        shares.fold(0.0, f64::max)
    }
}
