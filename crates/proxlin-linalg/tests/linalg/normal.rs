//! The normal equations must multiply back, for every size of tile and with a Schur complement.

use super::random;
use proxlin_core::kernels::{axpy, dot, max_abs, with_threads};
use proxlin_core::{LinearOperator, SparseMatrix};
use proxlin_linalg::{Breakdown, NormalEquations, Terms, Weights};
use rand::{RngExt, SeedableRng, rngs::StdRng};

/// Pairs of rows, each on one of the `hubs` and one of the `leaves`, which are (count, size). A
/// share of the entries is missing.
fn jacobian(hubs: (usize, usize), leaves: (usize, usize), missing: f64) -> SparseMatrix {
    let mut rng = StdRng::seed_from_u64(1);
    let (pairs, first_leaf, mut triplets) = (4 * leaves.0, hubs.0 * hubs.1, Vec::new());
    for pair in 0..pairs {
        let (hub, leaf) = (
            hubs.1 * rng.random_range(0..hubs.0),
            first_leaf + pair / 4 * leaves.1,
        );
        for column in (hub..hub + hubs.1).chain(leaf..leaf + leaves.1) {
            for row in [2 * pair, 2 * pair + 1] {
                if !rng.random_bool(missing) {
                    triplets.push((row, column, rng.random_range(-1.0..1.0)));
                }
            }
        }
    }
    SparseMatrix::from_triplets(2 * pairs, first_leaf + leaves.0 * leaves.1, triplets).unwrap()
}

/// Solves with a block on every third pair of rows and an H that links far variables, and checks
/// the answer by plain products.
fn solve(jacobian: &SparseMatrix) -> Vec<f64> {
    let (m, n) = (jacobian.rows(), jacobian.columns());
    let blocks: Vec<_> = (0..m).step_by(6).map(|row| row..row + 2).collect();
    let mut weights = Weights::default();
    weights.clear(m, 2);
    weights.diagonal = random(m).iter().map(|w| w.abs()).collect();
    for block in &blocks {
        weights.blocks[2 * block.start..][..4].copy_from_slice(&[2.0, -1.0, -1.0, 3.0]);
    }
    let links = [(1, n - 1), (n / 2, n - 7)].into_iter();
    let links = links.flat_map(|(i, j)| [(i, i, 1.0), (j, j, 1.0), (i, j, 0.5), (j, i, 0.5)]);
    let hessian = SparseMatrix::from_triplets(n, n, links).unwrap();
    let (diagonal, right) = (vec![0.1; n], random(n));

    let mut equations = NormalEquations::analyze(jacobian, &blocks, Some(&hessian)).unwrap();
    assert!(equations.holds(&hessian));
    equations.load(jacobian);
    let terms = Terms {
        jacobian,
        weights: &weights,
        hessian: Some(&hessian),
        diagonal: &diagonal,
    };
    equations.factor(terms).unwrap();
    let mut x = right.clone();
    equations.solve(&mut x);

    let [mut image, mut tiled] = [(); 2].map(|()| vec![0.0; m]);
    jacobian.apply(&x, &mut image);
    equations.apply(jacobian, &x, &mut tiled);
    axpy(-1.0, &image, &mut tiled);
    assert!(max_abs(&tiled) < 1e-12);
    let weigh = |i: usize| match i % 6 {
        0 | 1 => dot(&weights.blocks[2 * i..][..2], &image[i - i % 6..][..2]),
        _ => weights.diagonal[i] * image[i],
    };
    let y: Vec<f64> = (0..m).map(weigh).collect();
    let [mut plain, mut tiled] = [(); 2].map(|()| vec![0.0; n]);
    jacobian.apply_transpose(&y, &mut plain);
    equations.apply_transpose(jacobian, &y, &mut tiled);
    for j in 0..n {
        assert!((plain[j] - tiled[j]).abs() < 1e-10);
        let miss = plain[j] + hessian.row_dot(j, &x) + diagonal[j] * x[j] - right[j];
        assert!(miss.abs() < 1e-9, "equation {j} misses by {miss}");
    }
    x
}

#[test]
fn every_shape_of_block_multiplies_back() {
    for (hub, leaf) in [(1, 1), (2, 2), (3, 3), (4, 4), (9, 3), (7, 2), (6, 1)] {
        for (hubs, missing) in [(3, 0.0), (150 / hub, 0.0), (150 / hub, 0.2)] {
            solve(&jacobian((hubs, hub), (600, leaf), missing));
        }
    }
}

#[test]
fn threads_change_no_bit() {
    let jacobian = jacobian((20, 9), (4000, 3), 0.0);
    let [one, three] = [1, 3].map(|threads| with_threads(threads, || solve(&jacobian)));
    assert_eq!(one, three);
}

#[test]
fn a_long_row_is_refused() {
    let row = SparseMatrix::from_triplets(1, 1000, (0..1000).map(|j| (0, j, 1.0))).unwrap();
    assert_eq!(
        NormalEquations::analyze(&row, &[], None).err(),
        Some(Breakdown::TooLarge)
    );
}
