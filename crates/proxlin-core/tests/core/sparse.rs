//! Large sparse matrices, whose rows share their columns and whose products use threads.

use super::{assert_near, vector};
use proxlin_core::kernels::with_threads;
use proxlin_core::{LinearOperator, SparseMatrix};
use rand::{RngExt, SeedableRng, rngs::StdRng};

const COLUMNS: usize = 500;

/// Runs of one to four rows with the same columns, of which some have none.
fn triplets(seed: u64) -> (usize, Vec<(usize, usize, f64)>) {
    let (mut random, mut triplets, mut rows) = (StdRng::seed_from_u64(seed), Vec::new(), 0);
    while triplets.len() < 50_000 {
        let first = random.random_range(0..COLUMNS - 12);
        let columns = first..first + random.random_range(0..12);
        for _ in 0..random.random_range(1..5) {
            let entries = columns.clone().zip(vector(&mut random, 12));
            triplets.extend(entries.map(|(j, a)| (rows, j, a)));
            rows += 1;
        }
    }
    (rows, triplets)
}

#[test]
fn repeated_rows_read_back_as_they_were_given() {
    let (rows, given) = triplets(1);
    let build = |given: &[_]| SparseMatrix::from_triplets(rows, COLUMNS, given.to_vec()).unwrap();
    let matrix = build(&given);
    assert!(matrix.triplets().eq(given.iter().copied()));
    assert!(
        matrix
            .column_indices()
            .iter()
            .eq(given.iter().map(|t| &t.1))
    );
    assert!(matrix == build(&given) && !matrix.same_pattern(&build(&given[1..])));
}

#[test]
fn the_transposed_product_is_right_with_the_same_bits_on_any_threads() {
    let (rows, given) = triplets(2);
    let y = vector(&mut StdRng::seed_from_u64(3), rows);
    let mut expected = [0.0; COLUMNS];
    given.iter().for_each(|&(i, j, a)| expected[j] += a * y[i]);
    let matrix = SparseMatrix::from_triplets(rows, COLUMNS, given).unwrap();
    let [one, two, five] = [1, 2, 5].map(|threads| {
        let mut out = [1.0; COLUMNS];
        with_threads(threads, || matrix.apply_transpose(&y, &mut out));
        out
    });
    assert!(one == two && one == five);
    (0..COLUMNS).for_each(|j| assert_near(one[j], expected[j], 1e-11));
}
