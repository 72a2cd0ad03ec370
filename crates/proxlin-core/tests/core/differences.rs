use crate::assert_near;
use proxlin_core::{FnMap, Region, SmoothMap, SparseMatrix};
use std::sync::atomic::{AtomicUsize, Ordering};

fn derivative(function: impl Fn(f64) -> f64 + Send + Sync, x: f64, region: Region<'_>) -> f64 {
    let map = FnMap::new(1, 1, |x, c| c[0] = function(x[0]));
    let mut jacobian = map.new_jacobian();
    map.jacobian_within(&[x], region, &mut jacobian).unwrap();
    jacobian.values().unwrap()[0]
}

#[test]
fn tiny_variables_are_not_lost_in_rounding() {
    for x in [0.0, 1e-300, 1e-100, 1e-30, 1e-12, 1e-6, 1e-3] {
        assert_near(
            derivative(|x| x.exp() - 5.0, x, Region::default()),
            x.exp(),
            1e-8,
        );
    }
}

#[test]
fn steps_follow_the_scale_of_the_function() {
    for unit in [1e-12, 1e-6, 1.0, 1e9] {
        assert_near(
            unit * derivative(|x| (x / unit).sin(), unit, Region::default()),
            1_f64.cos(),
            1e-9,
        );
    }
    assert_near(
        derivative(|x| (x - 1e6).exp(), 1e6, Region::default()),
        1.0,
        1e-6,
    );
    assert_near(
        derivative(|x| (1e6 * x).exp(), 0.0, Region::default()),
        1e6,
        1.0,
    );
}

#[test]
fn bounds_are_kept_at_second_order() {
    for (lower, upper, expected) in [
        (1.0, 2.0, 1_f64.exp()),
        (0.0, 1.0, 1_f64.exp()),
        (1.0, 1.0, 0.0),
    ] {
        let guarded = |x: f64| {
            assert!(lower <= x && x <= upper);
            x.exp()
        };
        assert_near(
            derivative(guarded, 1.0, Region::new(&[lower], &[upper], &[])),
            expected,
            1e-9,
        );
    }
}

#[test]
fn a_refused_side_is_avoided() {
    let one_sided = |x: f64| if x > 1.0 { f64::NAN } else { x * x * x };
    assert_near(derivative(one_sided, 1.0, Region::default()), 3.0, 1e-9);
}

#[test]
fn a_band_needs_few_evaluations() {
    let (n, calls) = (200, AtomicUsize::new(0));
    let pattern = SparseMatrix::from_triplets(
        n - 1,
        n,
        (0..n - 1).flat_map(|i| [(i, i, 0.0), (i, i + 1, 0.0)]),
    )
    .unwrap();
    let map = FnMap::new(n, n - 1, |x, c| {
        calls.fetch_add(1, Ordering::Relaxed);
        (0..n - 1).for_each(|i| c[i] = x[i] * x[i + 1]);
    })
    .with_sparsity(pattern);
    let x: Vec<f64> = (1..=n).map(|j| j as f64).collect();
    let mut jacobian = map.new_jacobian();
    map.jacobian(&x, &mut jacobian).unwrap();
    assert_eq!(calls.load(Ordering::Relaxed), 7);
    for (i, row) in jacobian.values().unwrap().chunks(2).enumerate() {
        assert_near(row[0], x[i + 1], 1e-7);
        assert_near(row[1], x[i], 1e-7);
    }
}

#[test]
fn a_pattern_of_the_wrong_size_is_refused() {
    let map = FnMap::new(1, 1, |x, c| c[0] = x[0])
        .with_sparsity(SparseMatrix::from_triplets(2, 2, []).unwrap());
    assert!(map.jacobian(&[1.0], &mut map.new_jacobian()).is_err());
}
