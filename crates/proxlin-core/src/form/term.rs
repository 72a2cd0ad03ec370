use super::Atom;
use crate::Error;
use std::borrow::Cow;
use std::ops::Range;

/// An atom applied to some entries of a vector.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Term {
    /// The atom's argument.
    pub entries: Entries,
    /// The function.
    pub atom: Atom,
}

/// Distinct positions in a vector, made from a range or a list.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entries {
    /// The positions if `list` is empty, else the positions within `list`.
    range: Range<usize>,
    list: Vec<usize>,
}

impl From<Range<usize>> for Entries {
    fn from(range: Range<usize>) -> Self {
        Self {
            range,
            list: Vec::new(),
        }
    }
}

impl From<Vec<usize>> for Entries {
    fn from(list: Vec<usize>) -> Self {
        match list.first() {
            Some(&first)
                if list
                    .windows(2)
                    .all(|pair| pair[0].checked_add(1) == Some(pair[1]))
                    && first < usize::MAX / 2 =>
            {
                (first..first + list.len()).into()
            }
            _ => Self {
                range: 0..list.len(),
                list,
            },
        }
    }
}

impl<const N: usize> From<[usize; N]> for Entries {
    fn from(list: [usize; N]) -> Self {
        list.to_vec().into()
    }
}

impl Entries {
    /// How many there are.
    pub fn len(&self) -> usize {
        self.range.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.range.is_empty()
    }

    /// The positions as a range, if they are consecutive. Those of a problem's loss always are.
    pub fn as_range(&self) -> Option<Range<usize>> {
        self.list.is_empty().then(|| self.range.clone())
    }

    /// The `k`th position.
    #[inline]
    pub fn get(&self, k: usize) -> usize {
        if self.list.is_empty() {
            self.range.start + k
        } else {
            self.list[k]
        }
    }

    /// The positions in order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = usize> + Clone + '_ {
        (0..self.len()).map(|k| self.get(k))
    }

    /// These entries of `z`; a copy only if they are not consecutive.
    #[inline]
    pub fn gather<'z>(&self, z: &'z [f64]) -> Cow<'z, [f64]> {
        match self.as_range() {
            Some(range) => Cow::Borrowed(&z[range]),
            None => self.list.iter().map(|&i| z[i]).collect(),
        }
    }

    /// Lets `change` work on these entries of `z` as one slice.
    pub fn update<R>(&self, z: &mut [f64], change: impl FnOnce(&mut [f64]) -> R) -> R {
        if let Some(range) = self.as_range() {
            return change(&mut z[range]);
        }
        let mut part = self.gather(z).into_owned();
        let result = change(&mut part);
        self.list
            .iter()
            .zip(part)
            .for_each(|(&i, value)| z[i] = value);
        result
    }

    pub(super) fn select(&self, inner: &Self) -> Self {
        match (self.as_range(), inner.as_range()) {
            (Some(outer), Some(inner)) => {
                (outer.start + inner.start..outer.start + inner.end).into()
            }
            _ => inner.iter().map(|k| self.get(k)).collect::<Vec<_>>().into(),
        }
    }

    pub(crate) fn check(&self, len: usize) -> Result<(), Error> {
        let mut sorted = self.list.clone();
        sorted.sort_unstable();
        if let Some(index) = sorted
            .last()
            .copied()
            .or(self.range.clone().next_back())
            .filter(|&index| index >= len)
        {
            return Err(Error::Index {
                what: "a term of the convex function",
                index,
                len,
            });
        }
        if self.range.start > self.range.end || sorted.windows(2).any(|pair| pair[0] == pair[1]) {
            return Err(Error::Structure(
                "a term's entries must be a rising range or a list without repeats",
            ));
        }
        Ok(())
    }
}
