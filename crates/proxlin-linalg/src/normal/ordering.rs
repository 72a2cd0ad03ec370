//! The order of elimination and the pattern of the factor, both in tiles.

use super::lists::{Lists, Seen};
use crate::Breakdown;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;

/// A tile whose neighbours all have this many times its degree is eliminated first. No two such
/// tiles touch, and the minimum degree search would be slow to find them among the hubs.
pub(super) const HUB_RATIO: usize = 4;
/// Dense matrix products beat those of tiles in a supernode of this many columns and rows.
const WIDE_SUPERNODE: (usize, usize) = (24, 128);
/// The most entries of a factor: its indices have 32 bits.
const MOST_ENTRIES: f64 = 1e9;
const NONE: u32 = u32::MAX;

#[derive(Debug)]
pub(super) struct Elimination {
    /// The step at which each tile is eliminated. All else is numbered by steps.
    pub steps: Vec<u32>,
    /// The rows of each column of the factor, rising from the diagonal.
    pub columns: Lists,
    /// The columns before this one are narrow, and come subtree by subtree. The others, the
    /// Schur complement, hold all wide supernodes.
    pub narrow: usize,
}

impl Elimination {
    /// `graph` lists the other tiles that each tile of `size` variables is coupled with.
    pub fn new(graph: &Lists, size: usize) -> Result<Self, Breakdown> {
        let order = fill_reducing_order(graph, size)?;
        let below = fill_in(graph, &order);
        let parents: Vec<u32> = (0..below.len())
            .map(|j| below.get(j).iter().copied().min().unwrap_or(NONE))
            .collect();
        let is_wide = wide_columns(&below, &parents, size);
        let mut sequence = postorder(&parents);
        sequence.sort_by_key(|&j| is_wide[j as usize]);
        let renumbered = inverse(&sequence);
        let mut columns = Lists::new();
        for (step, &j) in sequence.iter().enumerate() {
            columns.items.push(step as u32);
            let start = columns.items.len();
            let rows = below.get(j as usize).iter();
            columns.items.extend(rows.map(|&i| renumbered[i as usize]));
            columns.items[start..].sort_unstable();
            columns.close();
        }
        Ok(Self {
            steps: (inverse(&order).iter().map(|&j| renumbered[j as usize])).collect(),
            columns,
            narrow: is_wide.iter().filter(|wide| !**wide).count(),
        })
    }

    /// Whether no later narrow column depends on the narrow column `j`.
    pub fn ends_subtree(&self, j: usize) -> bool {
        let parent = self.columns.get(j).get(1);
        parent.is_none_or(|&parent| parent as usize >= self.narrow)
    }
}

pub(super) fn inverse(permutation: &[u32]) -> Vec<u32> {
    let mut inverse = vec![0; permutation.len()];
    (0..)
        .zip(permutation)
        .for_each(|(k, &j)| inverse[j as usize] = k);
    inverse
}

/// The tiles that hang on hubs, then the others by approximate minimum degree.
fn fill_reducing_order(graph: &Lists, size: usize) -> Result<Vec<u32>, Breakdown> {
    let neighbours = |j: u32| graph.get(j as usize);
    let hangs = |&j: &u32| {
        let least = HUB_RATIO * neighbours(j).len();
        neighbours(j).iter().all(|&i| neighbours(i).len() >= least)
    };
    let (mut order, rest): (Vec<u32>, Vec<u32>) = (0..graph.len() as u32).partition(hangs);
    let mut numbers = vec![NONE; graph.len()];
    (0..).zip(&rest).for_each(|(k, &j)| numbers[j as usize] = k);

    let (mut complement, mut seen) = (Lists::new(), Seen::new(graph.len()));
    for &j in &rest {
        seen.clear();
        for i in neighbours(j) {
            let is_eliminated = numbers[*i as usize] == NONE;
            let reached = if is_eliminated {
                neighbours(*i)
            } else {
                std::slice::from_ref(i)
            };
            let earlier = reached.iter().take_while(|&&i| i < j);
            let new = earlier.filter(|&&i| seen.insert(i));
            complement.items.extend(new.map(|&i| numbers[i as usize]));
        }
        complement.close();
    }

    let n = rest.len();
    let (mut by_degree, mut places) = (vec![0; n], vec![0; n]);
    let scratch = amd::order_maybe_unsorted_scratch::<u32>(n, complement.items.len());
    let work = amd::order_maybe_unsorted(
        &mut by_degree,
        &mut places,
        SymbolicSparseColMatRef::new_unsorted_checked(
            n,
            n,
            complement.starts(),
            None,
            &complement.items,
        ),
        Default::default(),
        MemStack::new(&mut MemBuffer::new(scratch)),
    )
    .map_err(|_| Breakdown::TooLarge)?;
    if work.n_div * (size * size) as f64 > MOST_ENTRIES {
        return Err(Breakdown::TooLarge);
    }
    order.extend(by_degree.iter().map(|&k| rest[k as usize]));
    Ok(order)
}

/// The rows below the diagonal of each column: its own, and those of its children.
fn fill_in(graph: &Lists, order: &[u32]) -> Lists {
    let (steps, n) = (inverse(order), order.len());
    let (mut first_child, mut sibling) = (vec![NONE; n], vec![NONE; n]);
    let (mut below, mut seen, mut rows) = (Lists::new(), Seen::new(n), Vec::new());
    for (j, &tile) in (0..).zip(order) {
        seen.clear();
        let mut is_new = |i: &u32| *i > j && seen.insert(*i);
        let own = graph.get(tile as usize).iter().map(|&i| steps[i as usize]);
        rows.extend(own.filter(&mut is_new));
        let mut child = first_child[j as usize];
        while child != NONE {
            rows.extend(
                below
                    .get(child as usize)
                    .iter()
                    .copied()
                    .filter(&mut is_new),
            );
            child = sibling[child as usize];
        }
        if let Some(&parent) = rows.iter().min() {
            sibling[j as usize] = std::mem::replace(&mut first_child[parent as usize], j);
        }
        below.items.append(&mut rows);
        below.close();
    }
    below
}

/// Marks the wide supernodes, and all that comes after them in the elimination tree.
fn wide_columns(below: &Lists, parents: &[u32], size: usize) -> Vec<bool> {
    let height = |j: usize| below.get(j).len() + 1;
    // Of the children that continue a supernode, only one can join it: the last.
    let (mut widths, mut is_continued) = (vec![1; parents.len()], vec![false; parents.len()]);
    for (j, &parent) in parents.iter().enumerate().rev() {
        let parent = parent as usize;
        if parent != NONE as usize
            && height(j) == height(parent) + 1
            && !std::mem::replace(&mut is_continued[parent], true)
        {
            widths[j] += widths[parent];
        }
    }
    let mut is_wide = vec![false; parents.len()];
    for (j, &parent) in parents.iter().enumerate() {
        is_wide[j] |= widths[j] * size >= WIDE_SUPERNODE.0 && height(j) * size >= WIDE_SUPERNODE.1;
        if is_wide[j] && parent != NONE {
            is_wide[parent as usize] = true;
        }
    }
    is_wide
}

/// The nodes of a forest, each right after its subtree. A parent has a higher number.
fn postorder(parents: &[u32]) -> Vec<u32> {
    let n = parents.len();
    let parent = |j: usize| (parents[j] as usize).min(n);
    let mut sizes = vec![1; n + 1];
    (0..n).for_each(|j| sizes[parent(j)] += sizes[j]);
    // Each subtree takes the last free places of its parent's range.
    let (mut ends, mut sequence) = (vec![n; n + 1], vec![0; n]);
    for j in (0..n).rev() {
        ends[j] = ends[parent(j)] - 1;
        ends[parent(j)] -= sizes[j];
        sequence[ends[j]] = j as u32;
    }
    sequence
}
