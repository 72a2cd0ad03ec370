//! Columns of one colour share no row, and so can share the samples of finite differences (Curtis,
//! Powell and Reid, 1974).

use super::SparseMatrix;

impl SparseMatrix {
    /// The first colour that suits each column, given the rows in which it has an entry. An empty
    /// column has none.
    #[doc(hidden)]
    pub fn column_colours<R: Iterator<Item = usize>>(
        &self,
        rows_of: impl Fn(usize) -> R,
    ) -> Vec<Option<usize>> {
        let mut colours = vec![None; self.columns()];
        let mut blocked_for = vec![usize::MAX; self.columns()];
        for j in (0..self.columns()).filter(|&j| rows_of(j).next().is_some()) {
            let neighbours = rows_of(j).flat_map(|i| self.row(i).0);
            neighbours
                .filter_map(|&k| colours[k])
                .for_each(|colour: usize| blocked_for[colour] = j);
            colours[j] = blocked_for.iter().position(|&blocked| blocked != j);
        }
        colours
    }
}
