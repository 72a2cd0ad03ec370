use crate::cases::{ByProx, Hidden, Named, case, losses, regularizers};
use proxlin_subproblem::Accuracy;
use proxlin_subproblem::contract::random::{Flaw, Recipe, Shape};
use std::sync::Arc;

/// Those with a proximal map in closed form, as a user would give them.
fn hide(mut functions: Named) -> Named {
    functions.retain(|(name, _)| !matches!(*name, "overlapping groups" | "simplex"));
    functions
        .iter_mut()
        .for_each(|(_, function)| *function = Arc::new(Hidden(function.clone())));
    functions
}

/// Solves every pair of a loss and a regularizer to a gap of `tolerance` times the objective.
fn close_gaps(recipe: Recipe, (losses, regularizers): (Named, Named), tolerance: f64) {
    let pairs = losses.iter().flat_map(|loss| {
        regularizers
            .iter()
            .map(move |regularizer| (loss, regularizer))
    });
    for (seed, ((loss_name, loss), (name, regularizer))) in (1..).zip(pairs) {
        let case = case(seed, recipe, loss, regularizer);
        let step = case.solve(Accuracy::new(1.0, tolerance * case.size()));
        let gap = (step.model_value - step.lower_bound) / (case.size() - step.model_value);
        assert!(
            gap <= tolerance,
            "seed {seed}, {loss_name} with {name}: gap {gap:e}"
        );
    }
}

fn close_built_in(shape: Shape, (m, n): (usize, usize), tolerance: f64) {
    close_gaps(
        Recipe::new(shape, (m, n)),
        (losses(m), regularizers(n)),
        tolerance,
    );
}

#[test]
fn tall() {
    close_built_in(Shape::Dense, (60, 6), 1e-12);
}

#[test]
fn wide() {
    close_built_in(Shape::Dense, (8, 20), 1e-12);
}

#[test]
fn many_dense_columns() {
    let (losses, regularizers) = (losses(200)[..3].to_vec(), regularizers(130)[..2].to_vec());
    close_gaps(
        Recipe::new(Shape::Dense, (200, 130)),
        (losses, regularizers),
        1e-11,
    );
}

#[test]
fn rank_deficient() {
    let mut recipe = Recipe::new(Shape::Dense, (30, 8));
    recipe.flaw = Flaw::Repeats;
    close_gaps(recipe, (losses(30), regularizers(8)), 1e-12);
}

#[test]
fn ill_conditioned_and_badly_scaled() {
    close_built_in(Shape::Polynomial, (40, 9), 1e-11);
}

#[test]
fn sparse() {
    close_built_in(Shape::Banded(3), (150, 60), 1e-11);
}

#[test]
fn matrix_free() {
    let (m, n) = (260, 131);
    close_gaps(
        Recipe::new(Shape::Operator, (m, n)),
        (losses(m), regularizers(n)[..1].to_vec()),
        1e-10,
    );
    close_gaps(
        Recipe::new(Shape::Operator, (m, n)),
        (losses(m)[..1].to_vec(), regularizers(n)),
        1e-10,
    );
}

#[test]
fn custom_losses() {
    close_gaps(
        Recipe::new(Shape::Dense, (30, 5)),
        (hide(losses(30)), regularizers(5)),
        1e-11,
    );
}

/// The bound takes a smooth custom loss's gradient at c + J·d, rounding of J·d included.
#[test]
fn custom_losses_ill_conditioned() {
    close_gaps(
        Recipe::new(Shape::Polynomial, (30, 6)),
        (hide(losses(30)), regularizers(6)),
        1e-9,
    );
}

#[test]
fn custom_regularizers() {
    close_gaps(
        Recipe::new(Shape::Dense, (30, 5)),
        (losses(30), hide(regularizers(5))),
        1e-11,
    );
}

#[test]
fn custom_functions_without_a_dense_matrix() {
    for shape in [Shape::Banded(3), Shape::Operator] {
        let (losses, regularizers) = (
            hide(losses(260))[..3].to_vec(),
            hide(regularizers(131))[..3].to_vec(),
        );
        close_gaps(Recipe::new(shape, (260, 131)), (losses, regularizers), 1e-9);
    }
}
