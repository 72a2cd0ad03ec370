use proxlin::derivatives::check_jacobian;
use proxlin::{FnMap, SmoothMap, SparseMatrix, auto_map};
use std::sync::atomic::{AtomicUsize, Ordering};

#[test]
fn automatic_derivatives_match_closed_forms() {
    let map = auto_map!(2, 2, |x, c| {
        c[0] = x[0] * x[0] * x[1];
        c[1] = x[1].powi(3);
    });
    let (mut jacobian, mut hessian) = (map.new_jacobian(), map.new_hessian().unwrap());
    map.jacobian(&[2.0, 3.0], &mut jacobian).unwrap();
    map.hessian(&[2.0, 3.0], &[1.0, 0.5], &mut hessian).unwrap();
    assert_eq!(jacobian.values().unwrap(), [12.0, 0.0, 4.0, 27.0]);
    assert_eq!(hessian.values(), [6.0, 4.0, 4.0, 9.0]);
    assert_eq!(check_jacobian(&map, &[0.3, -1.7]).unwrap(), []);
}

#[test]
fn a_root_of_zero_data_has_a_derivative() {
    let times = [0.0, 4.0];
    let map = auto_map!(1, 2, |x, c| (0..2)
        .for_each(|i| c[i] = (x[0] * times[i]).sqrt()));
    let mut jacobian = map.new_jacobian();
    map.jacobian(&[1.0], &mut jacobian).unwrap();
    assert_eq!(jacobian.values().unwrap(), [0.0, 1.0]);
}

#[test]
fn the_checker_names_an_entry_missing_from_a_pattern() {
    let pattern = SparseMatrix::from_triplets(2, 2, [(0, 0, 1.0), (1, 1, 1.0)]).unwrap();
    let map = FnMap::new(2, 2, |x, c| c.copy_from_slice(&[x[0], x[1] + 0.01 * x[0]]))
        .with_sparse_jacobian(pattern, |_, _| {});
    let wrong = check_jacobian(&map, &[1.0, 2.0]).unwrap();
    assert_eq!(
        wrong
            .iter()
            .map(|entry| (entry.row, entry.column))
            .collect::<Vec<_>>(),
        [(1, 0)]
    );
    assert!(check_jacobian(&map, &[1.0]).is_err());
}

/// A dense copy of this Jacobian would take 20 GB.
#[test]
fn the_checker_keeps_a_large_jacobian_sparse() {
    const N: usize = 50_000;
    let evaluations = AtomicUsize::new(0);
    let entries = (0..N - 1).flat_map(|i| [(i, i, 0.0), (i, i + 1, 0.0)]);
    let map = FnMap::new(N, N - 1, |x, c| {
        evaluations.fetch_add(1, Ordering::Relaxed);
        (0..N - 1).for_each(|i| c[i] = x[i] * x[i + 1]);
        c[700] += 0.01 * x[40_000];
    })
    .with_sparse_jacobian(
        SparseMatrix::from_triplets(N - 1, N, entries).unwrap(),
        |x, values| {
            (0..N - 1).for_each(|i| values[2 * i..][..2].copy_from_slice(&[x[i + 1], x[i]]));
            values[2 * 30_000 + 1] *= 1.001;
        },
    );
    let x: Vec<f64> = (0..N).map(|j| 2.0 + (j as f64).sin()).collect();
    let wrong = check_jacobian(&map, &x).unwrap();
    let places: Vec<_> = wrong
        .iter()
        .map(|entry| (entry.row, entry.column))
        .collect();
    assert_eq!(places, [(30_000, 30_001), (700, 40_000)]);
    assert!((wrong[1].estimated - 0.01).abs() < 1e-7);
    assert!(evaluations.load(Ordering::Relaxed) < N / 10);
}
