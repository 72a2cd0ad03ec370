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

/// The same with its pairs of rows in another order, one pair on hubs alone, one on nothing, and
/// a variable that is in no row.
fn disordered(jacobian: &SparseMatrix) -> SparseMatrix {
    let (m, n) = (jacobian.rows(), jacobian.columns());
    let moved = (jacobian.triplets()).map(|(i, j, a)| (i / 2 * 601 % (m / 2) * 2 + i % 2, j, a));
    let on_hubs = [(m, 0, 2.0), (m, 2, -1.0), (m + 1, 2, 3.0)];
    SparseMatrix::from_triplets(m + 4, n + 1, moved.chain(on_hubs)).unwrap()
}

/// An H that couples these pairs of variables.
fn linking(n: usize, links: &[(usize, usize)]) -> SparseMatrix {
    let entries = |&(i, j): &_| [(i, i, 1.0), (j, j, 1.0), (i, j, 0.5), (j, i, 0.5)];
    SparseMatrix::from_triplets(n, n, links.iter().flat_map(entries)).unwrap()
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
    let hessian = linking(n, &[(1, n - 1), (n / 2, n - 7)]);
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
    equations.solve(jacobian, &mut x);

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
            let jacobian = jacobian((hubs, hub), (600, leaf), missing);
            solve(&jacobian);
            solve(&disordered(&jacobian));
        }
    }
}

#[test]
fn threads_change_no_bit() {
    // Few hubs make a star, and many do not.
    for hubs in [20, 112] {
        let jacobian = jacobian((hubs, 9), (4000, 3), 0.0);
        let [one, three] = [1, 3].map(|threads| with_threads(threads, || solve(&jacobian)));
        assert_eq!(one, three);
    }
}

#[test]
fn a_star_has_room_for_curvature_among_its_hubs_and_refuses_an_indefinite_matrix() {
    let jacobian = jacobian((5, 9), (600, 3), 0.0);
    let (m, n) = (jacobian.rows(), jacobian.columns());
    let mut equations = NormalEquations::analyze(&jacobian, &[], None).unwrap();
    assert!(equations.holds(&linking(n, &[(0, 44), (45, 47)])));
    assert!(!equations.holds(&linking(n, &[(0, 45)])));
    let mut weights = Weights::default();
    weights.clear(m, 0);
    weights.diagonal.fill(1.0);
    for (bent, is_definite) in [(None, true), (Some(0), false), (Some(n - 1), false)] {
        let hessian = SparseMatrix::from_triplets(n, n, bent.map(|j| (j, j, -1e6))).unwrap();
        let outcome = equations.factor_definite(Terms {
            jacobian: &jacobian,
            weights: &weights,
            hessian: Some(&hessian),
            diagonal: &vec![0.1; n],
        });
        assert_eq!(outcome.is_ok(), is_definite);
    }
}

#[test]
fn a_long_row_is_refused() {
    let row = SparseMatrix::from_triplets(1, 1000, (0..1000).map(|j| (0, j, 1.0))).unwrap();
    assert_eq!(
        NormalEquations::analyze(&row, &[], None).err(),
        Some(Breakdown::TooLarge)
    );
}
