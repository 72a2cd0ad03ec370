//! The subproblem as a program in the scaled step u, where dⱼ = unitsⱼ·uⱼ and |uⱼ| ≤ 1.

use super::program::{Argument, Builder, Cone, Program, Readout};
use crate::{Norm, Subproblem};
use proxlin_core::form::{Atom, Term};
use proxlin_core::{Error, Jacobian, SparseMatrix};
use std::borrow::Cow;

pub(super) fn sparse_rows(jacobian: &Jacobian) -> Result<Cow<'_, SparseMatrix>, Error> {
    if let Jacobian::Sparse(matrix) = jacobian {
        return Ok(Cow::Borrowed(matrix));
    }
    let dense = jacobian.to_dense();
    let (m, n) = (dense.rows(), dense.columns());
    let entries = (0..m)
        .flat_map(|i| (0..n).map(move |j| (i, j)))
        .map(|(i, j)| (i, j, dense.column(j)[i]));
    SparseMatrix::from_triplets(m, n, entries.filter(|entry| entry.2 != 0.0)).map(Cow::Owned)
}

pub(super) fn lower(
    subproblem: &Subproblem<'_>,
    jacobian: &SparseMatrix,
    units: &[f64],
) -> Result<(Program, Readout), Error> {
    let mut slot = subproblem.residuals.len();
    let mut builder = Builder::new(units.len(), slot + subproblem.coupled_multipliers());
    for term in subproblem.loss.terms() {
        let arguments = term.entries.iter().map(|i| {
            let (columns, values) = jacobian.row(i);
            let entries = columns.iter().zip(values).map(|(&j, a)| (j, a * units[j]));
            Argument::new(Some(i), subproblem.residuals[i], entries)
        });
        add_term(&mut builder, term, arguments.collect())?;
    }
    for term in subproblem.regularizer.terms() {
        let first = (!term.atom.is_separable()).then_some(slot);
        add_term(
            &mut builder,
            term,
            regularizer_arguments(term, first, subproblem.point, units),
        )?;
        slot += first.map_or(0, |_| term.multipliers());
    }
    if let Some(hessian) = subproblem.hessian {
        hessian.for_each_entry(|i, j, value| {
            if i <= j && value != 0.0 {
                builder.quadratic.push((j, i, value * units[i] * units[j]));
            }
        });
    }
    add_trust_ball(&mut builder, subproblem, units);
    builder.finish()
}

/// One argument per row for a polyhedron, else one per entry.
fn regularizer_arguments(
    term: &Term,
    first: Option<usize>,
    point: &[f64],
    units: &[f64],
) -> Vec<Argument> {
    let at = term.entries.gather(point);
    let argument = |k| {
        let slot = first.map(|first| first + k);
        let entry = |k, a: f64| (term.entries.get(k), a * units[term.entries.get(k)]);
        let Atom::Polyhedron(polyhedron) = &term.atom else {
            return Argument::new(slot, at[k], std::iter::once(entry(k, 1.0)));
        };
        let (columns, values) = polyhedron.matrix.row(k);
        let entries = columns.iter().zip(values).map(|(&k, &a)| entry(k, a));
        Argument::new(slot, polyhedron.matrix.row_dot(k, &at), entries)
    };
    (0..term.multipliers()).map(argument).collect()
}

fn add_term(builder: &mut Builder, term: &Term, mut arguments: Vec<Argument>) -> Result<(), Error> {
    match &term.atom {
        Atom::Uniform(piece) => arguments
            .iter()
            .for_each(|entry| builder.piece(entry, piece)),
        Atom::Each(pieces) => (arguments.iter().zip(pieces.iter()))
            .for_each(|(entry, piece)| builder.piece(entry, piece)),
        Atom::Linear(slope) => arguments
            .iter()
            .for_each(|entry| builder.slope(entry, *slope)),
        Atom::Max { weight, absolute } => builder.maximum(&arguments, *weight, *absolute),
        Atom::Norm2(weight) => builder.norm(&arguments, *weight),
        Atom::HuberNorm { weight, delta } => builder.huber_norm(&mut arguments, *weight, *delta),
        Atom::Ball { center, radius } => {
            (arguments.iter_mut().zip(center.iter()))
                .for_each(|(entry, center)| entry.at -= center);
            builder.ball(&arguments, *radius);
        }
        Atom::Polyhedron(polyhedron) => {
            for ((entry, &lower), &upper) in arguments
                .iter()
                .zip(&polyhedron.lower)
                .zip(&polyhedron.upper)
            {
                builder.interval(entry, lower, upper);
            }
        }
        _ => return Err(Error::Structure("a term has no conic form")),
    }
    Ok(())
}

fn add_trust_ball(builder: &mut Builder, subproblem: &Subproblem<'_>, units: &[f64]) {
    let ball = subproblem.ball;
    let shares: Vec<f64> = (units.iter().zip(ball.scale))
        .map(|(unit, scale)| unit / (ball.radius * scale))
        .collect();
    let box_suffices = ball.norm.of(shares.iter().copied()) <= 1.0;
    for j in (0..units.len()).filter(|&j| box_suffices || shares[j] < 1.0) {
        builder.confine(j, -1.0, 1.0);
    }
    if box_suffices {
        return;
    }
    if ball.norm == Norm::Two {
        builder.open_second_order();
        builder.row(Cone::SecondOrder, [], 1.0);
        for (j, &share) in shares.iter().enumerate() {
            builder.row(Cone::SecondOrder, [(j, share)], 0.0);
        }
        return;
    }
    let sizes: Vec<usize> = shares.iter().map(|_| builder.variable(0.0)).collect();
    for (j, &size) in sizes.iter().enumerate() {
        builder.row(Cone::Nonnegative, [(j, 1.0), (size, -1.0)], 0.0);
        builder.row(Cone::Nonnegative, [(j, -1.0), (size, -1.0)], 0.0);
    }
    builder.row(Cone::Nonnegative, sizes.into_iter().zip(shares), 1.0);
}
