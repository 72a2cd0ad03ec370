//! Deciding from a column's spellings whether `1.234` and `1,234` are about one or about
//! a thousand.

use super::number::{Mark, Spelling};

const MARKS: [Mark; 2] = [Mark::Point, Mark::Comma];

/// The first row of each spelling in a column, indexed by mark.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Evidence {
    certain: [Option<usize>; 2],
    either: [Option<usize>; 2],
    grouped: bool,
    /// A number such as `987`, beside which `1.234` may well be the larger one.
    hundreds: bool,
}

/// Why a column has no single reading.
pub(super) enum Doubt {
    Ambiguous {
        row: usize,
    },
    /// `row` lacks the mark that the row `witness` has, or else that the user stated.
    Conflict {
        row: usize,
        expected: Mark,
        witness: Option<usize>,
    },
}

impl Evidence {
    pub fn add(&mut self, row: usize, value: f64, spelling: Spelling) {
        match spelling {
            Spelling::Unmarked => self.hundreds |= (100.0..1000.0).contains(&value.abs()),
            Spelling::Either(mark) => _ = self.either[mark as usize].get_or_insert(row),
            Spelling::Decimal(mark) | Spelling::Grouped(mark) => {
                self.certain[mark as usize].get_or_insert(row);
                self.grouped |= spelling == Spelling::Grouped(mark);
            }
        }
    }

    /// Adds what another column shows.
    pub fn merge(&mut self, other: &Self) {
        self.certain = [0, 1].map(|i| self.certain[i].or(other.certain[i]));
        self.grouped |= other.grouped;
    }

    /// The sign that separates thousands in this column's doubtful cells, if any does.
    /// `file` is the evidence of all columns together.
    pub fn thousands_sign(
        &self,
        file: &Self,
        stated: Option<Mark>,
        delimiter: u8,
    ) -> Result<Option<Mark>, Doubt> {
        let Some(mark) = stated.or(self.first_certain()).or(file.only_certain()) else {
            return self.without_evidence(file, delimiter).map(|()| None);
        };
        let other = mark.other() as usize;
        if let Some(row) = self.certain[other] {
            let witness = self.certain[mark as usize].filter(|_| stated.is_none());
            return Err(Doubt::Conflict {
                row,
                expected: mark,
                witness,
            });
        }
        // Among decimal points, `1,234` could also be a slip or a paste from elsewhere, so
        // it counts as a thousand only where the file plainly groups its digits.
        let groups =
            stated.is_some() || self.grouped || (file.grouped && file.only_certain() == Some(mark));
        match self.either[other] {
            None => Ok(None),
            Some(_) if groups => Ok(Some(mark.other())),
            Some(row) => Err(Doubt::Ambiguous { row }),
        }
    }

    fn first_certain(&self) -> Option<Mark> {
        let seen = MARKS
            .into_iter()
            .filter(|&mark| self.certain[mark as usize].is_some());
        seen.min_by_key(|&mark| self.certain[mark as usize])
    }

    fn only_certain(&self) -> Option<Mark> {
        self.first_certain()
            .filter(|mark| self.certain[mark.other() as usize].is_none())
    }

    /// A point is a decimal point unless something hints at a decimal-comma locale.
    fn without_evidence(&self, file: &Self, delimiter: u8) -> Result<(), Doubt> {
        let hinted = delimiter == b';'
            || file.certain[Mark::Comma as usize].is_some()
            || (self.hundreds && delimiter != b',');
        let [point, comma] = self.either;
        match comma.or(point.filter(|_| hinted)) {
            Some(row) => Err(Doubt::Ambiguous { row }),
            None => Ok(()),
        }
    }
}
