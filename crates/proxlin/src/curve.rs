use crate::mirror::Mirrored;
use crate::statistics::{Estimator, Statistics, StatisticsError};
use crate::{ConvexFunction, Error, FnMap, InvalidInput, Problem, Solution, Solver};
use std::sync::Arc;

/// The result of [`curve_fit`].
#[derive(Debug)]
#[non_exhaustive]
pub struct CurveFit<'a> {
    /// The problem that was solved. Its residuals are the model less the data, so its loss is the
    /// mirror image of the given one.
    pub problem: Problem<'a>,
    /// The parameters, in `x`, and the status.
    pub solution: Solution,
}

impl CurveFit<'_> {
    /// Standard errors and correlations, by [`Estimator::for_problem`].
    pub fn statistics(&self) -> Result<Statistics, StatisticsError> {
        Statistics::new(
            &self.problem,
            &self.solution.x,
            Estimator::for_problem(&self.problem),
        )
    }
}

/// Fits `model(input, parameters)` to `observed` under `loss`, with finite differences.
///
/// The loss acts on the data less the model, as in the command. So a share τ of the data lies below
/// a [`Quantile`](crate::convex::Quantile) fit, and [`Hinge`](crate::convex::Hinge) counts the data
/// above the curve.
///
/// For bounds, a regularizer or other settings, build a [`Problem`].
///
/// ```
/// use proxlin::{convex::L1, curve_fit};
///
/// let t = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0];
/// let y = [8.0, 4.0, 2.0, 9.0, 0.5, 0.25]; // One outlier.
/// let fit = curve_fit(|t: f64, p| p[0] * (-p[1] * t).exp(), &t, &y, &[5.0, 1.0], L1)?;
/// assert!((fit.solution.x[1] - 2_f64.ln()).abs() < 1e-6);
/// # Ok::<(), proxlin::Error>(())
/// ```
pub fn curve_fit<'a, Input: Copy + Sync>(
    model: impl Fn(Input, &[f64]) -> f64 + Send + Sync + 'a,
    inputs: &'a [Input],
    observed: &'a [f64],
    start: &[f64],
    loss: impl ConvexFunction,
) -> Result<CurveFit<'a>, Error> {
    InvalidInput::check_length("the list of observations", inputs.len(), observed.len())?;
    let (model, loss) = (Arc::new(model), Arc::new(loss));
    let excess_of_model = |sign: f64| {
        let model = Arc::clone(&model);
        FnMap::new(start.len(), inputs.len(), move |parameters, residuals| {
            for ((residual, &input), observed) in residuals.iter_mut().zip(inputs).zip(observed) {
                *residual = sign * (model(input, parameters) - observed);
            }
        })
    };
    // Some backends that take a loss cannot take its mirror image, so it is solved as given.
    let solution = Solver::new().solve(
        &Problem::new(excess_of_model(-1.0), Arc::clone(&loss)),
        start,
    )?;
    let problem = Problem::new(excess_of_model(1.0), Mirrored(loss));
    Ok(CurveFit { problem, solution })
}
