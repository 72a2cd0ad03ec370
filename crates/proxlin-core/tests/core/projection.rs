use crate::{along, assert_near, vector};
use proxlin_core::convex::Simplex;
use proxlin_core::form::{Atom, Form, Plq, Polyhedron};
use proxlin_core::kernels::dot;
use proxlin_core::{ConvexFunction, Error, SparseMatrix};
use rand::{SeedableRng, rngs::StdRng};
use std::sync::Arc;

fn polyhedron(rows: &[Vec<f64>], lower: &[f64], upper: &[f64]) -> Form {
    let n = rows[0].len();
    let entries = (0..rows.len()).flat_map(|i| (0..n).map(move |j| (i, j, rows[i][j])));
    let matrix = SparseMatrix::from_triplets(rows.len(), n, entries).unwrap();
    Form::single(
        n,
        Atom::Polyhedron(Arc::new(Polyhedron::new(matrix, lower, upper).unwrap())),
    )
    .unwrap()
}

#[test]
fn the_simplex_has_exact_zeros_from_near_and_far() {
    for shift in [0.0, -5.0, 1e9] {
        let mut z = [1.0 + shift, 0.5 + shift, shift - 2.0];
        Simplex.prox(1.0, &mut z).unwrap();
        assert_near(z[0], 0.75, 1e-12);
        assert_near(z[1], 0.25, 1e-12);
        assert_eq!(z[2], 0.0);
    }
}

#[test]
fn a_thin_wedge_projects_to_its_tip() {
    let wedge = polyhedron(
        &[vec![1e-7, 1.0], vec![1e-7, -1.0]],
        &[1e-7; 2],
        &[f64::INFINITY; 2],
    );
    let mut z = [-3.0, 0.5];
    wedge.project(&mut z).unwrap();
    assert_near(z[0], 1.0, 1e-7);
    assert_near(z[1], 0.0, 1e-13);
}

#[test]
fn empty_sets_are_refused() {
    let rows = [vec![1.0, 1.0], vec![2.0, 2.0]];
    let mut beyond_bounds = polyhedron(&rows[..1], &[3.0], &[3.0]);
    beyond_bounds
        .push(0..2, Atom::Uniform(Plq::interval(0.0, 1.0)))
        .unwrap();
    for empty in [polyhedron(&rows, &[1.0, 3.0], &[1.0, 4.0]), beyond_bounds] {
        assert_eq!(empty.project(&mut [0.0; 2]), Err(Error::EmptyDomain));
    }
}

#[test]
fn projections_make_obtuse_angles_with_the_set() {
    let random = &mut StdRng::seed_from_u64(3);
    for case in 0..600 {
        let (n, m) = (2 + case % 7, 1 + case % 11);
        let inside = vector(random, n);
        let mut rows: Vec<_> = (0..m).map(|_| vector(random, n)).collect();
        rows.push(along(
            &rows[0],
            [0.0, 1e-5, 1.0][case % 3],
            &vector(random, n),
        ));
        let lower: Vec<f64> = rows.iter().map(|row| dot(row, &inside)).collect();
        let upper: Vec<f64> = (0..=m)
            .map(|i| lower[i] + [2.0, f64::INFINITY, 5.0, 0.0][(i + case) % 4])
            .collect();
        let mut set = polyhedron(&rows, &lower, &upper);
        set.push(0..n, Atom::Uniform(Plq::interval(-3.0, 3.0)))
            .unwrap();
        let given = along(&inside, 10.0, &vector(random, n));
        let (mut nearest, mut other) = (given.clone(), vector(random, n));
        assert_eq!(
            (case, set.project(&mut nearest), set.project(&mut other)),
            (case, Ok(()), Ok(()))
        );
        for member in [&inside, &other] {
            assert!(
                dot(
                    &along(&given, -1.0, &nearest),
                    &along(member, -1.0, &nearest)
                ) <= 1e-6,
                "case {case}"
            );
        }
    }
}
