//! How much the columns of J change over a step: the plainest sign of how far the model holds.

use proxlin_core::Jacobian;
use proxlin_core::kernels::inline::larger;
use proxlin_core::kernels::max_abs;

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

/// The largest entry before, the largest after, and the largest change, in one pass.
fn largest(before: &[f64], after: &[f64]) -> [f64; 3] {
    let ((old, old_rest), (new, new_rest)) = (before.as_chunks::<4>(), after.as_chunks::<4>());
    let mut lanes = [[0.0; 4]; 3];
    let mut take = |lane: usize, old: f64, new: f64| {
        for (lanes, entry) in lanes.iter_mut().zip([old, new, new - old]) {
            lanes[lane] = larger(lanes[lane], entry.abs());
        }
    };
    for (old, new) in old.iter().zip(new) {
        (0..4).for_each(|lane| take(lane, old[lane], new[lane]));
    }
    (old_rest.iter().zip(new_rest)).for_each(|(&old, &new)| take(0, old, new));
    lanes.map(|[a, b, c, d]| larger(larger(a, b), larger(c, d)))
}

impl Drift {
    pub(super) fn start(&mut self, jacobian: &Jacobian) {
        self.before.clear();
        self.compare(jacobian);
        self.accept();
    }

    /// Compares the trial point's `jacobian` with the iterate's.
    pub(super) fn compare(&mut self, jacobian: &Jacobian) {
        (self.share, self.faded) = (0.0, None);
        match jacobian {
            Jacobian::Dense(matrix) => {
                let stride = matrix.rows().div_ceil(SAMPLED_ROWS).max(1);
                let count = matrix.rows().div_ceil(stride);
                self.after.resize(count * matrix.columns(), 0.0);
                for j in 0..matrix.columns() {
                    let (column, span) = (matrix.column(j), j * count..(j + 1) * count);
                    let after = &mut self.after[span.clone()];
                    match stride {
                        1 => after.copy_from_slice(column),
                        _ => (after.iter_mut().zip(column.chunks(stride)))
                            .for_each(|(after, rows)| *after = rows[0]),
                    }
                    if let Some(before) = self.before.get(span) {
                        let sizes = largest(before, after);
                        self.note(sizes, || Some(max_abs(column)));
                    }
                }
            }
            Jacobian::Sparse(matrix) => {
                self.after.clear();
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
            _ => self.after.clear(),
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
