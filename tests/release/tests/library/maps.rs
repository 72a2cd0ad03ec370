//! Every way to state c, and the matrices.

use crate::{Checked, assert_near, assert_solved, rosenbrock};
use proxlin::derivatives::{DualNum, Mismatch, Real, check_jacobian};
use proxlin::prelude::*;
use proxlin::{
    Curvature, DenseMatrix, Jacobian, LinearOperator, Refusal, Region, SmoothMap, SparseMatrix,
    SymmetricMatrix,
};
use proxlin_core::Outcome;
use std::sync::Arc;

fn solves_rosenbrock(map: impl SmoothMap) -> Checked {
    assert_eq!((map.inputs(), map.outputs()), (2, 2));
    assert!(check_jacobian(&map, &[0.7, 1.9])?.is_empty());
    assert_solved(
        &Solver::new().solve(&Problem::new(map, Squared), &[-1.2, 1.0])?,
        &[1.0, 1.0],
    );
    Ok(())
}

fn pattern() -> SparseMatrix {
    SparseMatrix::from_pattern(2, vec![0, 2, 3], vec![0, 1, 0]).unwrap()
}

struct Slopes(f64);

impl LinearOperator for Slopes {
    fn rows(&self) -> usize {
        2
    }
    fn columns(&self) -> usize {
        2
    }
    fn apply(&self, v: &[f64], out: &mut [f64]) {
        out.copy_from_slice(&[-20.0 * self.0 * v[0] + 10.0 * v[1], -v[0]]);
    }
    fn apply_transpose(&self, y: &[f64], out: &mut [f64]) {
        out.copy_from_slice(&[-20.0 * self.0 * y[0] - y[1], 10.0 * y[0]]);
    }
}

#[test]
fn closures() -> Checked {
    let dense = || {
        rosenbrock().with_jacobian(|x, jacobian| {
            jacobian.set_row(0, &[-20.0 * x[0], 10.0]);
            jacobian[(1, 0)] = -1.0;
        })
    };
    solves_rosenbrock(rosenbrock())?;
    solves_rosenbrock(&rosenbrock())?;
    solves_rosenbrock(Box::new(dense()) as Box<dyn SmoothMap>)?;
    solves_rosenbrock(Arc::new(rosenbrock().with_sparsity(pattern())))?;
    solves_rosenbrock(rosenbrock().with_sparse_jacobian(pattern(), |x, values| {
        values.copy_from_slice(&[-20.0 * x[0], 10.0, -1.0])
    }))?;
    solves_rosenbrock(rosenbrock().with_operator(|x| Slopes(x[0])))?;
    solves_rosenbrock(
        dense().with_hessian(|_, weights, matrix| matrix[(0, 0)] = -20.0 * weights[0]),
    )?;
    let corner = SparseMatrix::from_triplets(2, 2, [(0, 0, 0.0)])?;
    solves_rosenbrock(
        dense().with_sparse_hessian(corner, |_, weights, values| values[0] = -20.0 * weights[0]),
    )
}

/// Has only the required methods.
struct Least;

impl SmoothMap for Least {
    fn inputs(&self) -> usize {
        2
    }
    fn outputs(&self) -> usize {
        2
    }
    fn value(&self, x: &[f64], out: &mut [f64]) -> Result<(), Refusal> {
        rosenbrock().value(x, out)
    }
    fn jacobian(&self, x: &[f64], out: &mut Jacobian) -> Result<(), Refusal> {
        let Jacobian::Dense(matrix) = out else {
            return Err(Refusal::new("not dense"));
        };
        matrix
            .values_mut()
            .copy_from_slice(&[-20.0 * x[0], -1.0, 10.0, 0.0]);
        Ok(())
    }
}

/// Has every method.
struct Most;

impl SmoothMap for Most {
    fn inputs(&self) -> usize {
        2
    }
    fn outputs(&self) -> usize {
        2
    }
    fn value(&self, x: &[f64], out: &mut [f64]) -> Result<(), Refusal> {
        Least.value(x, out)
    }
    fn new_jacobian(&self) -> Jacobian {
        Jacobian::Sparse(pattern())
    }
    fn jacobian(&self, x: &[f64], out: &mut Jacobian) -> Result<(), Refusal> {
        self.jacobian_within(x, Region::new(&[], &[], &[]), out)
    }
    fn jacobian_within(
        &self,
        x: &[f64],
        region: Region<'_>,
        out: &mut Jacobian,
    ) -> Result<(), Refusal> {
        let Region {
            lower,
            upper,
            scale,
            ..
        } = region;
        assert!(
            [lower, upper, scale]
                .iter()
                .all(|known| known.is_empty() || known.len() == 2)
        );
        let Jacobian::Sparse(matrix) = out else {
            return Err(Refusal::new(String::from("not sparse")));
        };
        matrix
            .values_mut()
            .copy_from_slice(&[-20.0 * x[0], 10.0, -1.0]);
        Ok(())
    }
    fn jacobian_accuracy(&self) -> f64 {
        1e-15
    }
    fn new_hessian(&self) -> Option<SymmetricMatrix> {
        Some(SymmetricMatrix::Dense(DenseMatrix::zeros(2, 2)))
    }
    fn hessian(
        &self,
        _: &[f64],
        weights: &[f64],
        out: &mut SymmetricMatrix,
    ) -> Result<(), Refusal> {
        out.values_mut()
            .copy_from_slice(&[-20.0 * weights[0], 0.0, 0.0, 0.0]);
        Ok(())
    }
    fn output_name(&self, index: usize) -> Option<String> {
        Some(format!("row {index}"))
    }
}

#[test]
fn own_maps() -> Checked {
    solves_rosenbrock(Least)?;
    solves_rosenbrock(Most)?;
    let exact = Solver::new().settings(Settings::default().curvature(Curvature::Exact));
    let solution = exact.solve(&Problem::new(Most, Squared), &[-1.2, 1.0])?;
    assert_solved(&solution, &[1.0, 1.0]);
    assert!(solution.evaluations.hessians > 0);
    Ok(())
}

struct Defined(bool);

impl Outcome for Defined {
    fn into_result(self) -> Result<(), Refusal> {
        self.0.then_some(()).ok_or(Refusal::new("not positive"))
    }
}

#[test]
fn refusals() -> Checked {
    let logarithm = FnMap::new(1, 1, |x, c| {
        c[0] = x[0].ln() + 1.0;
        Defined(x[0] > 0.0)
    });
    let problem = Problem::new(logarithm, Squared);
    assert_solved(&Solver::new().solve(&problem, &[9.0])?, &[(-1_f64).exp()]);
    match Solver::new().solve(&problem, &[-1.0]) {
        Err(proxlin::Error::UndefinedAtStart { what: _, cause }) => {
            assert!(cause.contains("not positive"))
        }
        other => panic!("{other:?}"),
    }
    let never = FnMap::new(1, 1, |_, _| Err(Refusal::new("never")));
    assert_eq!(never.value(&[0.0], &mut [0.0]), Err(Refusal::new("never")));
    Ok(())
}

// `Real` is implemented for every type that can have it, so a program can only use it as a bound.
fn valley<T: Real>(x: &[T]) -> T {
    (x[1] - x[0].powi(2)) * 10.0
}

fn shore<T: DualNum<Primitive = f64> + Copy>(x: &[T]) -> T {
    -x[0] + 1.0
}

#[test]
fn automatic_derivatives() -> Checked {
    solves_rosenbrock(auto_map!(2, 2, |x, c| {
        c[0] = valley(x);
        c[1] = shore(x).sinh().asinh();
    }))?;
    let wrong =
        rosenbrock().with_jacobian(|x, jacobian| jacobian.set_row(0, &[-20.0 * x[0], 10.0]));
    let [
        Mismatch {
            row,
            column,
            given,
            estimated,
            ..
        },
    ] = check_jacobian(&wrong, &[0.7, 1.9])?[..]
    else {
        panic!("one entry is wrong");
    };
    assert_eq!((row, column), (1, 0));
    assert_near(&[given, estimated], &[0.0, -1.0]);
    Ok(())
}

#[test]
fn matrices() -> Checked {
    let mut dense = DenseMatrix::from_columns(2, 2, vec![1.0, 2.0, 2.0, 0.0])?;
    dense.column_mut(1)[1] = 4.0;
    assert_eq!(
        dense,
        DenseMatrix::from_fn(2, 2, |i, j| ((i + 1) * (j + 1)) as f64)
    );
    assert_eq!((dense.rows(), dense.columns(), dense[(0, 1)]), (2, 2, 2.0));
    assert_eq!(dense.column(1), &dense.values()[2..]);

    let entries = [
        (1, 1, 3.0),
        (0, 0, 1.0),
        (0, 1, 2.0),
        (1, 0, 2.0),
        (1, 1, 1.0),
    ];
    let sparse = SparseMatrix::from_triplets(2, 2, entries)?;
    assert_eq!(sparse.to_dense(), dense);
    assert_eq!(
        (
            sparse.rows(),
            sparse.columns(),
            sparse.row_dot(1, &[1.0, 1.0])
        ),
        (2, 2, 6.0)
    );
    let (starts, indices): (&[usize], &[usize]) = (sparse.row_starts(), sparse.column_indices());
    assert_eq!((starts, indices), (&[0, 2, 4][..], &[0, 1, 0, 1][..]));
    assert_eq!(sparse.row(1), (&indices[2..], &sparse.values()[2..]));
    assert_eq!(sparse.triplets().last(), Some((1, 1, 4.0)));
    assert!(sparse.same_pattern(&sparse.clone()) && !sparse.same_pattern(&pattern()));

    let mut out = [0.0; 2];
    for jacobian in [
        Jacobian::Dense(dense.clone()),
        Jacobian::Sparse(sparse.clone()),
        Jacobian::Operator(Arc::new(dense.clone())),
    ] {
        assert_eq!((jacobian.rows(), jacobian.columns()), (2, 2));
        assert_eq!(jacobian.to_dense(), dense);
        assert_eq!(
            jacobian.values().is_none(),
            matches!(jacobian, Jacobian::Operator(_))
        );
        jacobian.apply(&[1.0, 1.0], &mut out);
        assert_eq!(out, [3.0, 6.0]);
        jacobian.apply_transpose(&[1.0, 0.0], &mut out);
        assert_eq!(out, [1.0, 2.0]);
    }
    for matrix in [
        SymmetricMatrix::Dense(dense),
        SymmetricMatrix::Sparse(sparse),
    ] {
        matrix.apply(&[1.0, 1.0], &mut out);
        assert_eq!(
            (matrix.shape(), out, matrix.quadratic_form(&[1.0, 1.0])),
            ((2, 2), [3.0, 6.0], 9.0)
        );
        let mut trace = 0.0;
        matrix.for_each_entry(|i, j, value| trace += if i == j { value } else { 0.0 });
        assert_eq!((trace, matrix.values().len()), (5.0, 4));
    }
    Ok(())
}
