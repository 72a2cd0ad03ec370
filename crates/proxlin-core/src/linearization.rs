use crate::form::Form;
use crate::{Error, Jacobian, Problem, Region};

/// The convex model of f at a point, from [`Problem::linearize`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Linearization {
    /// x.
    pub point: Vec<f64>,
    /// c(x).
    pub residuals: Vec<f64>,
    /// The Jacobian J of c at x.
    pub jacobian: Jacobian,
    /// h.
    pub loss: Form,
    /// g.
    pub regularizer: Form,
}

impl Linearization {
    pub(crate) fn new(problem: &Problem<'_>, x: &[f64]) -> Result<Self, Error> {
        let (loss, regularizer, map) = (
            problem.loss_form()?,
            problem.regularizer_form()?,
            problem.map(),
        );
        Error::check_length("the point", map.inputs(), x.len())?;
        if !regularizer.value(x).is_finite() {
            return Err(Error::Structure(
                "the point is outside the bounds or the domain of the regularizer",
            ));
        }
        let residuals = problem.residuals(x)?;
        let (lower, upper): (Vec<f64>, Vec<f64>) =
            (0..x.len()).map(|j| regularizer.scalar(j).bounds()).unzip();
        let mut jacobian = map.new_jacobian();
        map.jacobian_within(x, Region::new(&lower, &upper, &[]), &mut jacobian)?;
        Error::check_length("a column of the Jacobian", residuals.len(), jacobian.rows())?;
        Error::check_length("a row of the Jacobian", x.len(), jacobian.columns())?;
        Ok(Self {
            point: x.to_vec(),
            residuals,
            jacobian,
            loss,
            regularizer,
        })
    }

    /// f(x).
    pub fn objective(&self) -> f64 {
        self.loss.value(&self.residuals) + self.regularizer.value(&self.point)
    }

    /// Δf(x; d) = h(c(x) + J·d) + g(x + d) − f(x).
    pub fn delta(&self, d: &[f64]) -> Result<f64, Error> {
        Ok(self.loss.change(&self.residuals, &self.image(d)?)
            + self.regularizer.change(&self.point, d))
    }

    /// f′(x; d) = h′(c(x); J·d) + g′(x; d).
    pub fn directional_derivative(&self, d: &[f64]) -> Result<f64, Error> {
        let loss = self
            .loss
            .directional_derivative(&self.residuals, &self.image(d)?);
        Ok(loss + self.regularizer.directional_derivative(&self.point, d))
    }

    fn image(&self, d: &[f64]) -> Result<Vec<f64>, Error> {
        Error::check_length("the direction", self.point.len(), d.len())?;
        let mut image = vec![0.0; self.residuals.len()];
        self.jacobian.apply(d, &mut image);
        Ok(image)
    }
}
