//! Times the factorizations that are written out here against faer's, with no allocation in either.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt;
use faer::linalg::qr::{col_pivoting, no_pivoting};
use faer::{Mat, MatMut, Par};
use proxlin_linalg::{Cholesky, Gram, PivotedQr, triangularize};
use std::hint::black_box;
use std::time::Instant;

/// The least seconds of one call, over many short batches.
fn seconds(work: &mut dyn FnMut()) -> f64 {
    let mut batch = |calls: u32| {
        let began = Instant::now();
        (0..calls).for_each(|_| work());
        began.elapsed().as_secs_f64() / f64::from(calls)
    };
    let calls = (1e-4 / batch(1).min(batch(1))).ceil() as u32;
    (0..30).map(|_| batch(calls)).fold(f64::INFINITY, f64::min)
}

fn report(
    name: &str,
    (rows, columns): (usize, usize),
    ours: &mut dyn FnMut(),
    theirs: &mut dyn FnMut(),
) {
    let (ours, theirs) = (1e6 * seconds(ours), 1e6 * seconds(theirs));
    println!(
        "| {name} | {rows} × {columns} | {ours:.2} µs | {theirs:.2} µs | {:.2} |",
        theirs / ours
    );
}

fn entries(rows: usize, columns: usize) -> Vec<f64> {
    (0..rows * columns)
        .map(|k| ((k * k) as f64).sin())
        .collect()
}

fn cholesky(n: usize) {
    let (mut matrix, mut ours) = (vec![0.0; n * n], Cholesky::default());
    Gram::default().compute(2 * n, n, &entries(2 * n, n), None, &mut matrix);
    let mut copy = matrix.clone();
    let need = llt::factor::cholesky_in_place_scratch::<f64>(n, Par::Seq, Default::default());
    let mut memory = MemBuffer::new(need);
    report(
        "Cholesky",
        (n, n),
        &mut || ours.factor(n, black_box(&matrix)).unwrap(),
        &mut || {
            copy.copy_from_slice(&matrix);
            let (lower, stack) = (
                MatMut::from_column_major_slice_mut(&mut copy, n, n),
                MemStack::new(&mut memory),
            );
            llt::factor::cholesky_in_place(
                lower,
                Default::default(),
                Par::Seq,
                stack,
                Default::default(),
            )
            .unwrap();
        },
    );
}

fn qr((rows, columns): (usize, usize)) {
    let matrix = entries(rows, columns);
    let block = no_pivoting::factor::recommended_block_size::<f64>(rows, columns);
    let (mut copy, mut own, mut factors) =
        (matrix.clone(), matrix.clone(), Mat::zeros(block, columns));
    let mut memory = MemBuffer::new(
        no_pivoting::factor::qr_in_place_scratch::<f64>(
            rows,
            columns,
            block,
            Par::Seq,
            Default::default(),
        )
        .or(col_pivoting::factor::qr_in_place_scratch::<usize, f64>(
            rows,
            columns,
            block,
            Par::Seq,
            Default::default(),
        )),
    );
    let mut upper = vec![0.0; columns * columns];
    let mut fold = || {
        own.copy_from_slice(&matrix);
        upper.fill(0.0);
        triangularize(columns, &mut upper, &mut own);
    };
    report("QR", (rows, columns), &mut fold, &mut || {
        copy.copy_from_slice(&matrix);
        let (a, stack) = (
            MatMut::from_column_major_slice_mut(&mut copy, rows, columns),
            MemStack::new(&mut memory),
        );
        no_pivoting::factor::qr_in_place(a, factors.as_mut(), Par::Seq, stack, Default::default());
    });
    let (mut ours, mut order, mut places) = (
        PivotedQr::default(),
        vec![0_usize; columns],
        vec![0; columns],
    );
    report(
        "pivoted QR",
        (rows, columns),
        &mut || ours.factor(rows, columns, &matrix),
        &mut || {
            copy.copy_from_slice(&matrix);
            let (a, stack) = (
                MatMut::from_column_major_slice_mut(&mut copy, rows, columns),
                MemStack::new(&mut memory),
            );
            col_pivoting::factor::qr_in_place(
                a,
                factors.as_mut(),
                &mut order,
                &mut places,
                Par::Seq,
                stack,
                Default::default(),
            );
        },
    );
}

fn main() {
    println!("| factorization | size | ours | faer's | speed-up |\n|---|---|---|---|---|");
    [2, 4, 6, 8, 9].into_iter().for_each(cholesky);
    [
        (8, 4),
        (32, 8),
        (256, 8),
        (23, 23),
        (256, 23),
        (32, 32),
        (256, 32),
        (100, 100),
        (256, 100),
        (300, 300),
    ]
    .into_iter()
    .for_each(qr);
}
