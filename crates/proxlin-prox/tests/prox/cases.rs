//! Every kind of function, on the shared random subproblems.

use proxlin_core::Error;
use proxlin_core::convex::*;
use proxlin_core::form::Form;
use proxlin_prox::Prox;
use proxlin_subproblem::contract::random::{Case, Recipe};
use proxlin_subproblem::{Accuracy, Backend, Norm, Step};
use std::sync::Arc;

pub type Function = Arc<dyn ConvexFunction>;
pub type Named = Vec<(&'static str, Function)>;
pub const NORMS: [Norm; 3] = [Norm::Infinity, Norm::Two, Norm::One];

/// Hides everything about a function but its value and proximal map.
pub struct Hidden(pub Function);

impl ConvexFunction for Hidden {
    fn value(&self, z: &[f64]) -> f64 {
        self.0.value(z)
    }

    fn prox(&self, step: f64, z: &mut [f64]) -> Result<(), Error> {
        self.0.prox(step, z)
    }
}

pub fn losses(m: usize) -> Named {
    let constraints = Deadzone::new(0.1).unwrap().weight(50.0).unwrap();
    vec![
        ("l1", Arc::new(L1)),
        ("squared", Arc::new(Squared)),
        ("linf", Arc::new(Linf)),
        ("max", Arc::new(Max)),
        ("norm2", Arc::new(Norm2)),
        ("huber", Arc::new(Huber::new(0.1).unwrap())),
        ("quantile", Arc::new(Quantile::new(0.2).unwrap())),
        ("hinge", Arc::new(Hinge)),
        ("huber of the norm", Arc::new(HuberNorm::new(2.0).unwrap())),
        (
            "blocks",
            Arc::new(
                Sum::new()
                    .on(0..1, Linear)
                    .on(1..3, constraints)
                    .on(4..m, Linf),
            ),
        ),
    ]
}

/// Each is finite at the point whose entries are all 1 / n.
pub fn regularizers(n: usize) -> Named {
    let bounds = || Bounds::new(vec![0.0; n], vec![1.1 / n as f64; n]).unwrap();
    vec![
        ("zero", Arc::new(Zero)),
        ("l1", Arc::new(L1)),
        ("bounds", Arc::new(bounds())),
        (
            "elastic net in bounds",
            Arc::new(
                Sum::new()
                    .plus(ElasticNet::new(0.5, 2.0).unwrap())
                    .plus(bounds()),
            ),
        ),
        ("overlapping groups", Arc::new(GroupL2::new([0..2, 1..n]))),
        (
            "ball",
            Arc::new(Ball::new(vec![0.0; n], 1.1 / (n as f64).sqrt()).unwrap()),
        ),
        ("simplex", Arc::new(Simplex)),
        ("linf", Arc::new(Linf)),
    ]
}

/// The shared random data with these functions. The seeds take the norms, H and the radii in turn.
pub fn case(seed: u64, mut recipe: Recipe, loss: &Function, regularizer: &Function) -> Case {
    (recipe.norm, recipe.curved) = (NORMS[seed as usize % 3], seed % 4 < 2);
    let drawn = recipe.draw(seed).unwrap();
    Case {
        // Many lie near their kinks.
        residuals: drawn.residuals.iter().map(|c| c.powi(3)).collect(),
        point: vec![1.0 / recipe.columns as f64; recipe.columns],
        loss: Form::of(loss, recipe.rows).unwrap(),
        regularizer: Form::of(regularizer, recipe.columns).unwrap(),
        radius: [1e-3, 1e-2, 0.1, 0.3, 1.0, 3.0, 10.0][seed as usize % 7],
        ..drawn
    }
}

pub trait ByProx {
    fn solve(&self, accuracy: Accuracy) -> Step;

    fn resume(&self, accuracy: Accuracy, step: &mut Step);

    /// The size of the terms of the objective.
    fn size(&self) -> f64;
}

impl ByProx for Case {
    fn solve(&self, accuracy: Accuracy) -> Step {
        let mut step = Step::zero(&self.subproblem());
        self.resume(accuracy, &mut step);
        step
    }

    fn resume(&self, accuracy: Accuracy, step: &mut Step) {
        let mut subproblem = self.subproblem();
        subproblem.accuracy = accuracy;
        Prox::default().solve(&subproblem, step).unwrap();
    }

    fn size(&self) -> f64 {
        1.0 + self.loss.value(&self.residuals).abs() + self.regularizer.value(&self.point)
    }
}
