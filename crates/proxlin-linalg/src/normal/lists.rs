use std::ops::Range;

/// Many short lists in one allocation.
#[derive(Clone, Debug)]
pub(super) struct Lists<T = u32> {
    starts: Vec<u32>,
    pub items: Vec<T>,
}

impl<T: Copy + Default> Lists<T> {
    pub fn new() -> Self {
        Self {
            starts: vec![0],
            items: Vec::new(),
        }
    }

    /// `count` lists from the `(list, item)` pairs, in their order. `pairs` is called twice.
    pub fn collect<I: Iterator<Item = (u32, T)>>(count: usize, pairs: impl Fn() -> I) -> Self {
        let mut starts = vec![0; count + 2];
        pairs().for_each(|(list, _)| starts[list as usize + 2] += 1);
        (2..starts.len()).for_each(|k| starts[k] += starts[k - 1]);
        let mut items = vec![T::default(); starts[count + 1] as usize];
        pairs().for_each(|(list, item)| {
            let next = &mut starts[list as usize + 1];
            items[*next as usize] = item;
            *next += 1;
        });
        starts.pop();
        Self { starts, items }
    }

    /// Makes a list of the items pushed since the last one.
    pub fn close(&mut self) {
        self.starts.push(self.items.len() as u32);
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn starts(&self) -> &[u32] {
        &self.starts
    }

    /// Where these lists are among the items.
    #[inline(always)]
    pub fn span(&self, lists: Range<usize>) -> Range<usize> {
        self.starts[lists.start] as usize..self.starts[lists.end] as usize
    }

    #[inline(always)]
    pub fn get(&self, list: usize) -> &[T] {
        &self.items[self.span(list..list + 1)]
    }

    /// Every `(list, item)`.
    pub fn pairs(&self) -> impl Iterator<Item = (u32, T)> {
        (0..self.len()).flat_map(|list| self.get(list).iter().map(move |&item| (list as u32, item)))
    }
}

impl Lists {
    /// For each of `count` items, the lists that hold it, rising.
    pub fn transposed(&self, count: usize) -> Self {
        Self::collect(count, || self.pairs().map(|(list, item)| (item, list)))
    }
}

/// A set of small numbers that is emptied at no cost.
pub(super) struct Seen {
    marks: Vec<u32>,
    round: u32,
}

impl Seen {
    pub fn new(count: usize) -> Self {
        Self {
            marks: vec![0; count],
            round: 1,
        }
    }

    pub fn clear(&mut self) {
        self.round += 1;
    }

    /// Returns whether `item` is new.
    #[inline(always)]
    pub fn insert(&mut self, item: u32) -> bool {
        std::mem::replace(&mut self.marks[item as usize], self.round) != self.round
    }
}

/// The pieces into which work is cut for threads. It is fixed, so the answer is too.
pub(super) const JOBS: usize = 16;

/// Cuts `items` into up to `count` ranges of about equal `work`, only after an item that `may_end` one.
pub(super) fn jobs(
    items: Range<usize>,
    count: usize,
    work: impl Fn(usize) -> usize,
    may_end: impl Fn(usize) -> bool,
) -> Vec<Range<usize>> {
    let share = items.clone().map(&work).sum::<usize>() / count;
    let (mut jobs, mut start, mut load) = (Vec::new(), items.start, 0);
    for item in items.clone() {
        load += work(item);
        if load > share && may_end(item) || item + 1 == items.end {
            jobs.push(start..item + 1);
            (start, load) = (item + 1, 0);
        }
    }
    jobs
}

/// Pairs each job with the next `len(job)` entries of `values`.
pub(super) fn share_out<'a, T>(
    jobs: &[Range<usize>],
    mut values: &'a mut [T],
    len: impl Fn(Range<usize>) -> usize,
) -> impl Iterator<Item = (Range<usize>, &'a mut [T])> {
    jobs.iter().map(move |job| {
        let (own, rest) = std::mem::take(&mut values).split_at_mut(len(job.clone()));
        values = rest;
        (job.clone(), own)
    })
}
