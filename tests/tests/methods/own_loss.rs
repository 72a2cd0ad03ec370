//! A constant in the objective changes nothing about the way to the answer.

use proxlin::prelude::*;
use proxlin::{InvalidInput, Method};

/// The sum of the entries, with no form.
struct Total;

impl ConvexFunction for Total {
    fn value(&self, z: &[f64]) -> f64 {
        z.iter().sum()
    }

    fn prox(&self, step: f64, z: &mut [f64]) -> Result<(), InvalidInput> {
        z.iter_mut().for_each(|z| *z -= step);
        Ok(())
    }
}

#[test]
fn an_own_loss_keeps_its_curvature_below_zero() {
    for (method, offset) in Method::all().flat_map(|method| [(method, 30.0), (method, -30.0)]) {
        let valley = auto_map!(2, 1, |x, c| {
            c[0] = (x[1] - x[0] * x[0]).powi(2) * 100.0 + (x[0] - 1.0).powi(2) + offset;
        });
        let solution = method
            .solve(&Problem::new(valley, Total), &[-1.2, 1.0])
            .unwrap();
        assert!(
            solution.status == Status::Converged && solution.iterations < 100,
            "{method}, {offset}: {solution:?}"
        );
        assert!((solution.x[0] - 1.0).abs() < 1e-3);
    }
}
