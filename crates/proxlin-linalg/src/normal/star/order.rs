//! Recognizes a star, and numbers its leaves before its hubs.

use crate::normal::lists::{Lists, Seen};
use crate::normal::ordering::{HUB_RATIO, inverse};
use crate::normal::rows::Groups;
use crate::normal::tile;
use crate::normal::tiling::Tiling;
use proxlin_core::SparseMatrix;

/// With more variables in the hubs, a dense factorization may take longer than its assembly.
const MOST_HUB_VARIABLES: usize = 1000;

pub(in crate::normal) struct StarOrder {
    /// The step at which each tile is eliminated.
    pub steps: Vec<u32>,
    /// For each leaf, the steps of its hubs, rising.
    pub(super) hubs: Lists,
    /// The entries of J, with the zeros that fill its tiles.
    pub(super) entries: usize,
}

impl StarOrder {
    /// The order, if the hubs are few and the factor is smaller as a star than with all its tiles.
    pub fn find(groups: &Groups, tiling: &Tiling, hessian: Option<&SparseMatrix>) -> Option<Self> {
        let is_leaf = leaves(groups, tiling, hessian);
        let (mut order, hubs): (Vec<u32>, Vec<u32>) =
            (0..tiling.tiles as u32).partition(|&j| is_leaf[j as usize]);
        let hub_variables = hubs.len() * tiling.size;
        if hub_variables > MOST_HUB_VARIABLES {
            return None;
        }
        let leaves = order.len();
        order.extend(hubs);
        let steps = inverse(&order);
        let groups_of = Lists::collect(leaves, || {
            let pairs = groups.tiles.pairs().filter(|&(_, j)| is_leaf[j as usize]);
            pairs.map(|(group, j)| (steps[j as usize], group))
        });
        let (mut hubs, mut seen) = (Lists::new(), Seen::new(tiling.tiles));
        for (leaf, &tile) in order[..leaves].iter().enumerate() {
            let first = hubs.items.len();
            seen.clear();
            seen.insert(tile);
            for &group in groups_of.get(leaf) {
                let tiles = groups.tiles.get(group as usize).iter();
                let new = tiles.filter(|&&i| seen.insert(i));
                hubs.items.extend(new.map(|&i| steps[i as usize]));
            }
            hubs.items[first..].sort_unstable();
            hubs.close();
        }
        let (mut rows, mut entries) = (0, 0);
        for group in 0..groups.tiles.len() {
            rows += groups.height(group);
            entries += groups.height(group) * groups.tiles.get(group).len() * tiling.size;
        }
        let spared = hubs.items.len() * tiling.size * tile::lanes(tiling.size);
        // The hubs take a square for their factor, and as much again for its assembly.
        (rows * tiling.size + 2 * hub_variables.pow(2) < spared).then_some(Self {
            steps,
            hubs,
            entries,
        })
    }
}

/// A leaf meets only tiles that are in far more groups than itself, and only through J.
fn leaves(groups: &Groups, tiling: &Tiling, hessian: Option<&SparseMatrix>) -> Vec<bool> {
    let (mut counts, mut is_leaf) = (vec![0; tiling.tiles], vec![true; tiling.tiles]);
    (groups.tiles.items.iter()).for_each(|&j| counts[j as usize] += 1);
    for group in 0..groups.tiles.len() {
        let tiles = groups.tiles.get(group);
        let count = |j: &u32| counts[*j as usize];
        let least = tiles.iter().map(count).min().unwrap_or(0);
        let rivals = tiles
            .iter()
            .filter(|j| count(j) < HUB_RATIO * least)
            .count();
        for j in tiles {
            is_leaf[*j as usize] &= rivals == 1 && count(j) == least;
        }
    }
    for (i, j, _) in hessian.into_iter().flat_map(SparseMatrix::triplets) {
        let [i, j] = [i, j].map(|variable| tiling.places[variable].0 as usize);
        is_leaf[i] &= i == j;
        is_leaf[j] &= i == j;
    }
    is_leaf
}
