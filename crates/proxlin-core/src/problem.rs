use crate::convex::{Bounds, Sum};
use crate::form::Form;
use crate::{ConvexFunction, Error, Linearization, SmoothMap};
use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;

/// Smooth constraints `lower ≤ map(x) ≤ upper`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Constraints<'a> {
    /// The constrained functions.
    pub map: Arc<dyn SmoothMap + 'a>,
    /// One lower bound per output; may be −∞.
    pub lower: Vec<f64>,
    /// One upper bound per output; may be +∞.
    pub upper: Vec<f64>,
}

/// Minimize f(x) = h(c(x)) + g(x), subject to any smooth constraints.
///
/// Sizes and bounds are checked when the problem is evaluated or solved. Clones share the maps.
#[derive(Clone)]
pub struct Problem<'a> {
    map: Arc<dyn SmoothMap + 'a>,
    loss: Arc<dyn ConvexFunction>,
    regularizers: Sum,
    bounds: Option<Result<Bounds, Error>>,
    constraints: Vec<Constraints<'a>>,
}

impl<'a> Problem<'a> {
    /// The problem with c = `map`, h = `loss` and g = 0.
    pub fn new(map: impl SmoothMap + 'a, loss: impl ConvexFunction) -> Self {
        Self {
            map: Arc::new(map),
            loss: Arc::new(loss),
            regularizers: Sum::new(),
            bounds: None,
            constraints: Vec::new(),
        }
    }

    /// Sets bounds on the variables; they may be infinite. No map is evaluated outside them.
    #[must_use]
    pub fn bounds(mut self, lower: impl AsRef<[f64]>, upper: impl AsRef<[f64]>) -> Self {
        self.bounds = Some(Bounds::new(lower, upper));
        self
    }

    /// Adds a convex function to g.
    #[must_use]
    pub fn regularizer(mut self, function: impl ConvexFunction) -> Self {
        self.regularizers = self.regularizers.plus(function);
        self
    }

    /// Adds the constraints `lower ≤ map(x) ≤ upper`. Equal bounds make an equality.
    ///
    /// Unlike the sets in g, these may be violated on the way to the answer.
    #[must_use]
    pub fn constraints(
        mut self,
        map: impl SmoothMap + 'a,
        lower: impl AsRef<[f64]>,
        upper: impl AsRef<[f64]>,
    ) -> Self {
        self.constraints.push(Constraints {
            map: Arc::new(map),
            lower: lower.as_ref().to_vec(),
            upper: upper.as_ref().to_vec(),
        });
        self
    }

    /// The smooth map c.
    pub fn map(&self) -> &(dyn SmoothMap + 'a) {
        self.map.as_ref()
    }

    /// The constraints, one block per call of [`Self::constraints`], after checking them.
    pub fn constraint_blocks(&self) -> Result<&[Constraints<'a>], Error> {
        for block in &self.constraints {
            Error::check_length(
                "the argument of the constraints",
                self.map.inputs(),
                block.map.inputs(),
            )?;
            Error::check_length(
                "the list of the constraints' lower bounds",
                block.map.outputs(),
                block.lower.len(),
            )?;
            Error::check_bounds(&block.lower, &block.upper)?;
        }
        Ok(&self.constraints)
    }

    /// Whether only the thread that made its maps can solve it.
    #[doc(hidden)]
    pub fn is_local(&self) -> bool {
        self.map.is_local() || self.constraints.iter().any(|block| block.map.is_local())
    }

    /// The structure of h: finite terms on separate ranges of rows.
    pub fn loss_form(&self) -> Result<Form, Error> {
        let form = Form::of(&self.loss, self.map.outputs())?;
        if form.terms().iter().any(|term| term.atom.restricts()) {
            return Err(Error::Structure(
                "the loss must be finite everywhere; state the set as constraints or as a regularizer",
            ));
        }
        if form.overlaps()
            || form
                .terms()
                .iter()
                .any(|term| term.entries.as_range().is_none())
        {
            return Err(Error::Structure(
                "the parts of a loss must act on separate ranges of rows; repeat rows that two parts share",
            ));
        }
        Ok(form)
    }

    /// The structure of g: the regularizers and the bounds.
    pub fn regularizer_form(&self) -> Result<Form, Error> {
        match self.bounds.clone() {
            Some(bounds) => self
                .regularizers
                .clone()
                .plus(bounds?)
                .flatten(self.map.inputs()),
            None => self.regularizers.flatten(self.map.inputs()),
        }
    }

    fn outputs_at(&self, map: &dyn SmoothMap, x: &[f64]) -> Result<Vec<f64>, Error> {
        Error::check_length("the point", self.map.inputs(), x.len())?;
        let mut outputs = vec![0.0; map.outputs()];
        map.value(x, &mut outputs)?;
        Ok(outputs)
    }

    /// c(x).
    pub fn residuals(&self, x: &[f64]) -> Result<Vec<f64>, Error> {
        self.outputs_at(self.map(), x)
    }

    /// f(x): +∞ outside the domain of g, and NaN where an output of c is.
    pub fn objective(&self, x: &[f64]) -> Result<f64, Error> {
        Error::check_length("the point", self.map.inputs(), x.len())?;
        let regularizer = self.regularizer_form()?.value(x);
        if regularizer == f64::INFINITY {
            return Ok(regularizer);
        }
        let residuals = self.residuals(x)?;
        let loss = self.loss_form()?.value(&residuals);
        Ok(if residuals.iter().any(|r| r.is_nan()) {
            f64::NAN
        } else {
            loss + regularizer
        })
    }

    /// The largest amount by which `x` misses a constraint; +∞ where one is not defined.
    pub fn constraint_violation(&self, x: &[f64]) -> Result<f64, Error> {
        let mut worst = 0.0_f64;
        for block in self.constraint_blocks()? {
            for (i, value) in self
                .outputs_at(block.map.as_ref(), x)?
                .into_iter()
                .enumerate()
            {
                let miss = (block.lower[i] - value).max(value - block.upper[i]);
                worst = worst.max(if value.is_finite() {
                    miss
                } else {
                    f64::INFINITY
                });
            }
        }
        Ok(worst)
    }

    /// The convex model of f at `x`, which must be in the domain of g. Constraints are left out.
    pub fn linearize(&self, x: &[f64]) -> Result<Linearization, Error> {
        Linearization::new(self, x)
    }
}

/// The sizes and the kinds of term, which stay short however large the problem is.
impl fmt::Debug for Problem<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kinds = |form: Result<Form, Error>| match form {
            Ok(form) => {
                let terms = form.terms().iter();
                Vec::from_iter(BTreeSet::from_iter(
                    terms.map(|term| term.atom.description()),
                ))
                .join(", ")
            }
            Err(error) => format!("invalid: {error}"),
        };
        let constraints = self.constraints.iter().map(|block| block.map.outputs());
        f.debug_struct("Problem")
            .field("variables", &self.map.inputs())
            .field("residuals", &self.map.outputs())
            .field("loss", &kinds(self.loss_form()))
            .field(
                "regularizer",
                &kinds(self.regularizers.flatten(self.map.inputs())),
            )
            .field("has_bounds", &self.bounds.is_some())
            .field("constraints", &constraints.sum::<usize>())
            .finish()
    }
}
