//! The places of a sparse matrix's entries.

use std::ops::Range;
use std::sync::OnceLock;

/// A pattern of at least this many entries is worth a search for repeated rows.
const LARGE: usize = 1 << 15;

/// Compressed rows. The rows of a residual block have the same columns, which would take as much
/// memory as their values, so neighbours share one list where that pays.
#[derive(Debug)]
pub(super) struct Pattern {
    pub columns: usize,
    pub row_starts: Vec<usize>,
    lists: Vec<usize>,
    /// Where each row's list starts; empty if none is shared.
    list_starts: Vec<usize>,
    /// The column of each entry, if lists are shared and someone has asked for that.
    expanded: OnceLock<Vec<usize>>,
}

impl Pattern {
    /// Row `i` has the columns `lists[row_starts[i]..row_starts[i + 1]]`.
    pub fn new(columns: usize, row_starts: Vec<usize>, lists: Vec<usize>) -> Self {
        let mut pattern = Self {
            columns,
            row_starts,
            lists,
            list_starts: Vec::new(),
            expanded: OnceLock::new(),
        };
        if pattern.lists.len() >= LARGE && pattern.repeated_entries() > 2 * pattern.rows() {
            pattern.share_lists();
        }
        pattern
    }

    fn repeated_entries(&self) -> usize {
        let pairs = (1..self.rows()).map(|i| (self.row(i - 1), self.row(i)));
        pairs.filter(|(a, b)| a == b).map(|(a, _)| a.len()).sum()
    }

    fn share_lists(&mut self) {
        let (mut starts, mut last) = (Vec::with_capacity(self.rows()), 0..0);
        for span in self
            .row_starts
            .array_windows()
            .map(|&[start, end]| start..end)
        {
            if self.lists[span.clone()] != self.lists[last.clone()] {
                last = last.end..last.end + span.len();
                self.lists.copy_within(span, last.start);
            }
            starts.push(last.start);
        }
        self.lists.truncate(last.end);
        self.lists.shrink_to_fit();
        self.list_starts = starts;
    }

    pub fn rows(&self) -> usize {
        self.row_starts.len() - 1
    }

    /// Where a row is among the entries.
    #[inline]
    pub fn span(&self, row: usize) -> Range<usize> {
        self.row_starts[row]..self.row_starts[row + 1]
    }

    /// The columns of a row.
    #[inline]
    pub fn row(&self, row: usize) -> &[usize] {
        let span = self.span(row);
        let start = self.list_starts.get(row).unwrap_or(&span.start);
        &self.lists[*start..][..span.end - span.start]
    }

    /// The column of each entry.
    pub fn column_indices(&self) -> &[usize] {
        if self.list_starts.is_empty() {
            return &self.lists;
        }
        let rows = (0..self.rows()).map(|row| self.row(row));
        self.expanded
            .get_or_init(|| rows.flatten().copied().collect())
    }
}

/// Equal patterns share the same lists.
impl PartialEq for Pattern {
    fn eq(&self, other: &Self) -> bool {
        self.columns == other.columns
            && self.row_starts == other.row_starts
            && self.lists == other.lists
            && self.list_starts == other.list_starts
    }
}

impl Eq for Pattern {}
