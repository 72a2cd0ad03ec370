use crate::mirror::Mirrored;
use crate::statistics::{Estimator, Statistics, StatisticsError};
use crate::{
    ConvexFunction, Error, FnMap, InvalidInput, Jacobian, Problem, Refusal, Region, SmoothMap,
    Solution, Solver,
};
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
        let curve = FnMap::new(start.len(), inputs.len(), move |parameters, values| {
            (values.iter_mut().zip(inputs))
                .for_each(|(value, &input)| *value = sign * model(input, parameters));
        });
        Excess {
            curve,
            observed,
            sign,
        }
    };
    // Some backends that take a loss cannot take its mirror image, so it is solved as given.
    let solution = Solver::new().solve(
        &Problem::new(excess_of_model(-1.0), Arc::clone(&loss)),
        start,
    )?;
    let problem = Problem::new(excess_of_model(1.0), Mirrored(loss));
    Ok(CurveFit { problem, solution })
}

/// `sign` times the model less the data.
///
/// Only the curve is differenced, since a huge outlier would round its row's change away.
struct Excess<'a> {
    /// `sign` times the model.
    curve: FnMap<'a>,
    observed: &'a [f64],
    sign: f64,
}

impl SmoothMap for Excess<'_> {
    fn inputs(&self) -> usize {
        self.curve.inputs()
    }

    fn outputs(&self) -> usize {
        self.curve.outputs()
    }

    fn value(&self, x: &[f64], out: &mut [f64]) -> Result<(), Refusal> {
        self.curve.value(x, out)?;
        (out.iter_mut().zip(self.observed))
            .for_each(|(out, observed)| *out -= self.sign * observed);
        Ok(())
    }

    fn jacobian(&self, x: &[f64], out: &mut Jacobian) -> Result<(), Refusal> {
        self.curve.jacobian(x, out)
    }

    fn jacobian_within(
        &self,
        x: &[f64],
        region: Region<'_>,
        out: &mut Jacobian,
    ) -> Result<(), Refusal> {
        self.curve.jacobian_within(x, region, out)
    }

    fn jacobian_accuracy(&self) -> f64 {
        self.curve.jacobian_accuracy()
    }
}
