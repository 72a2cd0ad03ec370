//! Each factorization must multiply back to its matrix, at sizes on both sides of every switch.

mod normal;

use proxlin_linalg::*;
use rand::{RngExt, SeedableRng, rngs::StdRng};

const SIZES: [usize; 7] = [0, 1, 2, 7, 13, 30, 90];

fn random(len: usize) -> Vec<f64> {
    let mut rng = StdRng::seed_from_u64(len as u64);
    (0..len).map(|_| rng.random_range(-1.0..1.0)).collect()
}

fn assert_entries(rows: usize, matrix: &[f64], entry: impl Fn(usize, usize) -> f64) {
    for (k, value) in matrix.iter().enumerate() {
        let expected = entry(k % rows, k / rows);
        assert!(
            (value - expected).abs() < 1e-10,
            "{value} is not {expected}"
        );
    }
}

fn definite(n: usize) -> Vec<f64> {
    let mut matrix = vec![0.0; n * n];
    Gram::default().compute(n + 5, n, &random((n + 5) * n), None, &mut matrix);
    matrix
}

#[test]
fn products_match_their_sums() {
    for n in SIZES {
        let (m, mut out) = (300, vec![0.0; n * n]);
        let (a, weights) = (random(m * n), random(m));
        Gram::default().compute(m, n, &a, Some(&weights), &mut out);
        assert_entries(n, &out, |i, j| {
            (0..m)
                .map(|k| a[i * m + k] * weights[k] * a[j * m + k])
                .sum()
        });
        matmul(
            &mut out,
            View::new(m, n, &a).transposed(),
            View::new(m, n, &a),
        );
        assert_entries(n, &out, |i, j| {
            (0..m).map(|k| a[i * m + k] * a[j * m + k]).sum()
        });
        let mut upper = vec![0.0; n * n];
        triangularize(n, &mut upper, &mut a.clone());
        assert_entries(n, &out, |i, j| {
            (0..n).map(|k| upper[i * n + k] * upper[j * n + k]).sum()
        });
    }
}

#[test]
fn cholesky_solves_and_refuses_indefinite_matrices() {
    let mut cholesky = Cholesky::default();
    for n in SIZES {
        let (matrix, mut x) = (definite(n), random(n));
        cholesky.factor(n, &matrix).unwrap();
        cholesky.solve(&mut x);
        assert_entries(n, &random(n), |i, _| {
            (0..n).map(|j| matrix[j * n + i] * x[j]).sum()
        });
        assert_eq!(
            cholesky.factor_shifted(n, &matrix, &|_| -1e3).is_err(),
            n > 0
        );
    }
}

#[test]
fn spectra_multiply_back() {
    let (mut eigen, mut svd) = (Eigen::default(), Svd::default());
    for n in SIZES {
        eigen.factor(n, &definite(n)).unwrap();
        let (values, v) = (eigen.values(), eigen.vectors());
        assert!(values.is_sorted());
        assert_entries(n, &definite(n), |i, j| {
            (0..n)
                .map(|k| v[k * n + i] * values[k] * v[k * n + j])
                .sum()
        });
        svd.factor(9, n, &random(9 * n)).unwrap();
        let (u, values, v) = (svd.left(), svd.values(), svd.right());
        assert_entries(9, &random(9 * n), |i, j| {
            (0..n.min(9))
                .map(|k| u[k * 9 + i] * values[k] * v[k * n + j])
                .sum()
        });
    }
    assert_eq!(eigen.factor(1, &[f64::NAN]), Err(Breakdown::Spectrum));
}

#[test]
fn pivoted_qr_finds_the_rank() {
    let (mut qr, mut q) = (PivotedQr::default(), Vec::new());
    for (m, n) in SIZES.into_iter().flat_map(|n| [(20, n), (70, n)]) {
        let a = random(m * n).repeat(2);
        qr.factor(m, 2 * n, &a);
        qr.full_q(&mut q);
        assert_eq!(qr.rank(1e-12), n.min(m));
        let permuted: Vec<f64> = qr
            .order()
            .iter()
            .flat_map(|&j| a[j * m..][..m].to_vec())
            .collect();
        assert_entries(m, &permuted, |i, j| {
            (0..m).map(|k| q[k * m + i] * qr.r(k, j)).sum()
        });
    }
}

#[test]
fn wide_factorizations_see_a_column_that_is_barely_apart() {
    let (m, n, mut qr) = (150, 60, PivotedQr::default());
    for nudge in [1e-6, 1e-9, 1e-13] {
        // Every column twice, with the last one nudged where all others are zero.
        let mut a = random(m * n).repeat(2);
        a.iter_mut().step_by(m).for_each(|first| *first = 0.0);
        a[(2 * n - 1) * m] = nudge;
        qr.factor(m, 2 * n, &a);
        assert_eq!(qr.rank(4e-15), n + 1);
        let mut block = [&a[..n * m], &a[(2 * n - 1) * m..]].concat();
        let mut upper = vec![0.0; (n + 1) * (n + 1)];
        triangularize(n + 1, &mut upper, &mut block);
        assert!((upper[upper.len() - 1].abs() / nudge - 1.0).abs() < 0.01);
    }
    qr.factor(m, n, &vec![0.0; m * n]);
    assert_eq!((qr.rank(0.0), qr.r(0, n - 1)), (0, 0.0));
}

#[test]
fn sparse_ldl_solves_quasi_definite_systems() {
    for (n, period) in [(0, 1), (1, 1), (40, 7), (400, 397), (400, 5)] {
        let signs: Vec<i8> = (0..n).map(|i| if i % 3 == 2 { -1 } else { 1 }).collect();
        let entry = |i: usize, j: usize| match i.abs_diff(j) {
            0 => f64::from(signs[i]) * 200.0,
            gap if gap == 1 || (i * j + 1).is_multiple_of(period) => ((i + j) as f64).sin(),
            _ => 0.0,
        };
        let (mut starts, mut indices, mut values) = (vec![0], Vec::new(), Vec::new());
        for i in 0..n {
            for j in (0..n).filter(|&j| entry(i, j) != 0.0) {
                indices.push(j);
                values.push(entry(i, j));
            }
            starts.push(indices.len());
        }
        let mut ldl = SparseLdl::analyze(&starts, &indices).unwrap();
        for pivots in [
            None,
            Some(Pivots {
                signs: &signs,
                threshold: 0.0,
                replacement: 1.0,
            }),
        ] {
            let inertia = ldl.factor(&values, pivots).unwrap();
            assert_eq!((inertia.positive, inertia.negative), (n - n / 3, n / 3));
            let mut x = random(n);
            ldl.solve(&mut x);
            assert_entries(n, &random(n), |i, _| {
                (0..n).map(|j| entry(i, j) * x[j]).sum()
            });
        }
    }
}
