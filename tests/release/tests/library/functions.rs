//! Every way to state h and g.

use crate::{Checked, assert_near, assert_solved, distance, location};
use proxlin::convex::{
    Ball, Bounds, ElasticNet, GroupL2, Polyhedron, Simplex, Sum, Weighted, Zero,
};
use proxlin::form::{Atom, Entries, Form, Plq, Scalar, Term};
use proxlin::prelude::*;
use proxlin::{InvalidInput, SparseMatrix};
use std::sync::Arc;

#[test]
fn values() -> Checked {
    let weighted: Weighted = L1.weight(2.0)?;
    let functions: Vec<(Box<dyn ConvexFunction>, f64)> = vec![
        (Box::new(Squared), 12.5),
        (Box::new(L1), 7.0),
        (Box::new(Linf), 4.0),
        (Box::new(Norm2), 5.0),
        (Box::new(Max), 3.0),
        (Box::new(Linear), -1.0),
        (Box::new(Hinge), 3.0),
        (Box::new(Huber::new(1.0)?), 6.0),
        (Box::new(Quantile::new(0.25)?), 3.75),
        (Box::new(Deadzone::new(1.0)?), 5.0),
        (Box::new(Zero), 0.0),
        (Box::new(ElasticNet::new(1.0, 2.0)?), 32.0),
        (Box::new(GroupL2::new([0..1, 0..2])), 8.0),
        (Box::new(weighted), 14.0),
        (Box::new(Arc::new(L1.weights([1.0, 0.5])?)), 5.0),
        (
            Box::new(
                Sum::new()
                    .plus(L1)
                    .on(0..1, Squared)
                    .on([1], Linf)
                    .on(vec![1, 0], Max),
            ),
            18.5,
        ),
    ];
    for (function, value) in functions {
        assert_near(&[function.value(&[3.0, -4.0])], &[value]);
    }
    Ok(())
}

fn locates(loss: impl ConvexFunction, expected: f64) -> Checked {
    let problem = Problem::new(location(&[1.0, 2.0, 3.0, 4.0, 20.0]), loss);
    assert_solved(&Solver::new().solve(&problem, &[0.5])?, &[expected]);
    Ok(())
}

#[test]
fn losses() -> Checked {
    locates(Squared, 6.0)?;
    locates(Norm2, 6.0)?;
    locates(L1, 3.0)?;
    locates(Linf, 10.5)?;
    locates(Huber::new(4.0)?, 3.5)?;
    locates(Quantile::new(0.7)?, 4.0)?;
    locates(
        Sum::new().on(0..2, Squared).on(2..5, Hinge.weight(0.5)?),
        2.25,
    )
}

fn projects(regularizer: impl ConvexFunction, expected: [f64; 2]) -> Checked {
    let problem = Problem::new(distance(&[3.0, -4.0]), Squared).regularizer(regularizer);
    assert_solved(&Solver::new().solve(&problem, &[0.25, 0.75])?, &expected);
    Ok(())
}

#[test]
fn regularizers_and_sets() -> Checked {
    projects(L1.weight(3.5)?, [0.0, -0.5])?;
    projects(ElasticNet::new(1.0, 1.0)?, [1.0, -1.5])?;
    projects(GroupL2::new([[0, 1]]), [2.4, -3.2])?;
    projects(
        Bounds::new([0.0, -1.0], vec![2.0, f64::INFINITY])?,
        [2.0, -1.0],
    )?;
    projects(Ball::new([0.0, 0.0], 1.0)?, [0.6, -0.8])?;
    projects(Simplex, [1.0, 0.0])?;
    let total = SparseMatrix::from_triplets(1, 2, [(0, 0, 1.0), (0, 1, 1.0)])?;
    let line = Polyhedron::new(total, [1.0], [1.0])?;
    assert_eq!(
        (line.matrix.rows(), &line.lower, &line.upper),
        (1, &vec![1.0], &vec![1.0])
    );
    projects(line, [4.0, -3.0])
}

/// ½ Σ z², with only the required methods.
struct Opaque;

impl ConvexFunction for Opaque {
    fn value(&self, z: &[f64]) -> f64 {
        z.iter().map(|z| 0.5 * z * z).sum()
    }
    fn prox(&self, step: f64, z: &mut [f64]) -> Result<(), InvalidInput> {
        z.iter_mut().for_each(|z| *z /= 1.0 + step);
        Ok(())
    }
}

/// The same, with every method.
struct Described;

impl ConvexFunction for Described {
    fn value(&self, z: &[f64]) -> f64 {
        Opaque.value(z)
    }
    fn prox(&self, step: f64, z: &mut [f64]) -> Result<(), InvalidInput> {
        Opaque.prox(step, z)
    }
    fn form(&self, len: usize) -> Result<Option<Form>, InvalidInput> {
        Form::single(len, Atom::Uniform(Plq::quadratic(1.0))).map(Some)
    }
    fn directional_derivative(&self, z: &[f64], direction: &[f64]) -> f64 {
        z.iter().zip(direction).map(|(z, d)| z * d).sum()
    }
    fn weight(self, weight: f64) -> Result<Weighted, InvalidInput> {
        Squared.weight(weight)
    }
    fn weights(self, weights: impl AsRef<[f64]>) -> Result<Weighted, InvalidInput> {
        Squared.weights(weights)
    }
}

#[test]
fn own_functions() -> Checked {
    assert_near(&[Opaque.directional_derivative(&[3.0], &[2.0])], &[6.0]);
    locates(Opaque, 6.0)?;
    locates(Described, 6.0)?;
    projects(Opaque.weight(3.0)?, [0.75, -1.0])?;
    projects(Described, [1.5, -2.0])
}

#[test]
fn pieces() {
    let piece = Plq::kink(-1.0, 2.0)
        .flat_on(-1.0, 1.0)
        .smoothed(1.0)
        .scaled(2.0);
    let Plq {
        lower,
        upper,
        left_slope,
        right_slope,
        curvature,
        ..
    } = piece;
    assert_eq!(
        [lower, upper, left_slope, right_slope, curvature],
        [-1.0, 1.0, -2.0, 4.0, 2.0]
    );
    assert_near(
        &[
            piece.value(2.0),
            piece.slope(2.0),
            piece.second_derivative(2.0),
            piece.change(2.0, 1.0),
            piece.prox(0.5, 3.0),
        ],
        &[1.0, 2.0, 2.0, 3.0, 2.0],
    );
    assert_eq!(Plq::kink(-1.0, 2.0).slopes(0.0), (-1.0, 2.0));
    assert!(
        Plq::interval(0.0, 1.0).is_interval()
            && Plq::quadratic(1.0).is_quadratic()
            && !piece.is_zero()
    );
}

#[test]
fn forms() -> Checked {
    let mut form = Form::zero(4);
    form.push(0..2, Atom::Norm2(1.0))?;
    form.push([2], Atom::Linear(2.0))?;
    form.append(
        3..4,
        Form::single(1, Atom::Each([Plq::interval(0.0, 1.0)].into()))?,
    )?;
    let (z, d) = ([3.0, 4.0, 1.0, 0.5], [3.0, 4.0, 1.0, 0.0]);
    assert_near(
        &[
            form.value(&z),
            form.change(&z, &d),
            form.directional_derivative(&z, &d),
        ],
        &[7.0; 3],
    );
    assert_near(&[form.scaled(2.0)?.value(&z)], &[14.0]);
    assert_eq!(
        (
            form.dimension(),
            form.coupled_terms().count(),
            form.overlaps()
        ),
        (4, 1, false)
    );
    let mut moved = [0.0; 4];
    form.advance(&z, &[0.0, 0.0, 0.0, 1.0], &mut moved);
    form.project(&mut moved)?;
    form.prox(1.0, &mut moved)?;
    assert_near(&moved, &[2.4, 3.2, -1.0, 1.0]);

    let scalar: Scalar<'_> = form.scalar(2);
    assert_eq!(
        (scalar.pieces.len(), scalar.slope, scalar.slopes(0.0)),
        (0, 2.0, (2.0, 2.0))
    );
    assert_near(
        &[
            scalar.change(0.0, 1.0),
            scalar.prox(1.0, 0.0),
            scalar.best_step(0.0, 0.0, 1.0, 9.0),
        ],
        &[2.0, -2.0, -2.0],
    );
    assert_eq!(form.scalar(3).bounds(), (0.0, 1.0));

    let term: &Term = &form.terms()[0];
    let mut gradient = [0.0; 4];
    term.add_slope(&[0.6, 0.8], &mut gradient);
    assert_eq!((term.multipliers(), gradient), (2, [0.6, 0.8, 0.0, 0.0]));
    assert_near(&[term.fenchel_gap(&z, &[0.0; 4], &mut [0.6, 0.8])], &[0.0]);
    assert!(
        !term.atom.is_separable()
            && term.atom.piece(0).is_none()
            && !term.atom.description().is_empty()
    );
    assert_eq!(term.entries.as_range(), Some(0..2));

    let entries = Entries::from(vec![2, 0]);
    assert_eq!(
        (
            entries.len(),
            entries.is_empty(),
            entries.get(0),
            entries.iter().last()
        ),
        (2, false, 2, Some(0))
    );
    entries.update(&mut gradient, |part| part[0] = 1.0);
    assert_eq!(*entries.gather(&gradient), [1.0, 0.6]);

    let opaque: Arc<dyn ConvexFunction> = Arc::new(Opaque);
    assert!(matches!(
        Form::of(&opaque, 2)?.terms()[0].atom,
        Atom::Custom { .. }
    ));
    for (atom, value, nearest) in [
        (
            Atom::Custom {
                function: opaque,
                weight: 2.0,
            },
            9.0,
            1.0,
        ),
        (
            Atom::Max {
                weight: 2.0,
                absolute: true,
            },
            6.0,
            1.0,
        ),
        (
            Atom::Ball {
                center: [2.0].into(),
                radius: 2.0,
            },
            0.0,
            3.0,
        ),
        (
            Atom::Polyhedron(Arc::new(Polyhedron::new(
                SparseMatrix::from_triplets(1, 1, [(0, 0, 1.0)])?,
                [0.0],
                [4.0],
            )?)),
            0.0,
            3.0,
        ),
    ] {
        let mut z = [3.0];
        atom.prox(1.0, &mut z)?;
        assert_near(&[atom.value(&[3.0]), z[0]], &[value, nearest]);
    }
    Ok(())
}
