//! SciPy's losses: the cost is ½C²·Σ ρ(r²/C²), for the scale C.

use super::Options;
use super::rooted::Rooted;
use crate::arrays::{real_array, with_values};
use crate::function::Function;
use crate::source::{Map, invalid};
use numpy::{PyArray1, PyUntypedArrayMethods};
use proxlin::convex::Squared;
use proxlin::{Problem, Refusal};
use proxlin_fit::Loss;
use pyo3::prelude::*;
use std::sync::Arc;

/// Below this r²/C², ρ is taken to be straight: the user's formula may cancel there.
const STRAIGHT: f64 = 1e-8;

#[derive(Clone)]
enum Kind {
    /// One that the library has.
    Known(Loss),
    Arctan,
    /// The user's ρ with its value at zero, and the function that keeps its exceptions.
    Given(Arc<Py<PyAny>>, Vec<f64>, Arc<Function>),
}

#[derive(Clone)]
pub struct Rho {
    kind: Kind,
    scale: f64,
}

/// What a loss makes of some residuals.
pub struct Weights {
    pub cost: f64,
    /// Its slope in each residual.
    pub slopes: Vec<f64>,
    /// The root of its curvature in each, kept positive as in SciPy.
    pub factors: Vec<f64>,
}

fn call(rho: &Bound<'_, PyAny>, z: &[f64]) -> PyResult<Vec<[f64; 3]>> {
    let (result, rows) = (
        real_array(&rho.call1((PyArray1::from_slice(rho.py(), z),))?)?,
        z.len(),
    );
    if result.shape() != [3, rows] {
        return Err(invalid(
            "The return value of `loss` callable has wrong shape.",
        ));
    }
    with_values(&result, |all| {
        (0..rows)
            .map(|i| [0, 1, 2].map(|order| all[order * rows + i]))
            .collect()
    })
}

impl Rho {
    pub fn new(
        py: Python<'_>,
        options: &Options,
        function: &Arc<Function>,
        rows: usize,
    ) -> PyResult<Self> {
        let (loss, scale) = (options.loss.bind(py), options.f_scale.abs());
        let kind = match loss.extract::<&str>() {
            Ok("arctan") => Kind::Arctan,
            Ok(name) => Kind::Known(crate::loss::named(
                name,
                Some(scale),
                options.tau,
                options.epsilon,
            )?),
            Err(_) => {
                let at_zero = call(loss, &vec![0.0; rows])?
                    .into_iter()
                    .map(|[value, ..]| value);
                Kind::Given(
                    Arc::new(loss.clone().unbind()),
                    at_zero.collect(),
                    function.clone(),
                )
            }
        };
        Ok(Self { kind, scale })
    }

    /// The same loss of the library's, or else the one that is most like it.
    pub fn nearest(&self) -> Loss {
        match self.kind {
            Kind::Known(loss) => loss,
            Kind::Arctan => Loss::Cauchy(Some(self.scale)),
            Kind::Given(..) => Loss::SoftL1(Some(self.scale)),
        }
    }

    pub fn is_squared(&self) -> bool {
        matches!(self.kind, Kind::Known(Loss::Squared))
    }

    /// Whether SciPy has it.
    pub fn is_scipys(&self) -> bool {
        matches!(
            self.nearest(),
            Loss::Squared | Loss::Huber(_) | Loss::SoftL1(_) | Loss::Cauchy(_)
        )
    }

    pub fn problem(&self, residuals: Map, is_stored: bool) -> PyResult<Problem<'static>> {
        let is_smooth = matches!(
            self.nearest(),
            Loss::SoftL1(_) | Loss::Cauchy(_) | Loss::Tukey(_)
        );
        match self.kind {
            Kind::Known(loss) if is_stored || !is_smooth => {
                loss.problem(residuals, &[], None).map_err(invalid)
            }
            _ => Ok(Problem::new(
                Rooted {
                    residuals,
                    rho: self.clone(),
                },
                Squared,
            )),
        }
    }

    /// ρ and its first two derivatives for each residual, unless the loss has a kink.
    fn at(&self, residuals: &[f64]) -> Result<Option<Vec<[f64; 3]>>, Refusal> {
        let formula: fn(f64) -> [f64; 3] = match &self.kind {
            Kind::Known(Loss::Squared) => |z| [z, 1.0, 0.0],
            Kind::Known(Loss::Huber(_)) => |z| match z.sqrt() {
                size if size <= 1.0 => [z, 1.0, 0.0],
                size => [2.0 * size - 1.0, 1.0 / size, -0.5 / (size * z)],
            },
            Kind::Known(Loss::SoftL1(_)) => |z| {
                let root = (1.0 + z).sqrt();
                [
                    2.0 * z / (root + 1.0),
                    1.0 / root,
                    -0.5 / (root * (1.0 + z)),
                ]
            },
            Kind::Known(Loss::Cauchy(_)) => |z| [z.ln_1p(), 1.0 / (1.0 + z), -(1.0 + z).powi(-2)],
            Kind::Known(Loss::Tukey(_)) => |z| {
                let z = z.min(1.0);
                [
                    z * (1.0 - z + z * z / 3.0),
                    (1.0 - z).powi(2),
                    2.0 * (z - 1.0),
                ]
            },
            Kind::Arctan => |z| {
                [
                    z.atan(),
                    1.0 / (1.0 + z * z),
                    -2.0 * z / (1.0 + z * z).powi(2),
                ]
            },
            Kind::Given(rho, _, function) => {
                let z: Vec<f64> = residuals.iter().map(|&r| self.z(r)).collect();
                return function.guarded(|py| call(rho.bind(py), &z)).map(Some);
            }
            Kind::Known(_) => return Ok(None),
        };
        Ok(Some(
            residuals.iter().map(|&r| formula(self.z(r))).collect(),
        ))
    }

    fn z(&self, residual: f64) -> f64 {
        (residual / self.scale).powi(2)
    }

    /// There are none for a loss with a kink.
    pub fn weights(&self, residuals: &[f64]) -> Result<Option<Weights>, Refusal> {
        Ok(self.at(residuals)?.map(|rho| {
            let rows = || rho.iter().zip(residuals);
            let factor = |(&[_, slope, bend], &r): (&[f64; 3], &f64)| {
                let curvature = slope + 2.0 * bend * self.z(r);
                // Huber's is zero but for rounding.
                let is_positive = curvature > 8.0 * f64::EPSILON * slope;
                if is_positive {
                    curvature.max(f64::EPSILON)
                } else {
                    f64::EPSILON
                }
                .sqrt()
            };
            Weights {
                cost: 0.5 * self.scale.powi(2) * rho.iter().map(|rho| rho[0]).sum::<f64>(),
                slopes: rows().map(|(rho, r)| rho[1] * r).collect(),
                factors: rows().map(factor).collect(),
            }
        }))
    }

    /// For each residual r, the ψ with ½ψ² as its loss and the sign of r, and its slope in r.
    pub fn roots(&self, residuals: &[f64]) -> Result<impl Iterator<Item = (f64, f64)>, Refusal> {
        let all = self.at(residuals)?.unwrap_or_default();
        Ok(all
            .into_iter()
            .zip(residuals)
            .enumerate()
            .map(|(i, ([value, slope, bend], &r))| {
                let (z, at_zero) = match &self.kind {
                    Kind::Given(_, at_zero, _) => (self.z(r), at_zero[i]),
                    _ => (self.z(r), 0.0),
                };
                let factor = if z < STRAIGHT {
                    slope - 0.5 * bend * z
                } else {
                    (value - at_zero) / z
                }
                .sqrt();
                (r * factor, if slope == 0.0 { 0.0 } else { slope / factor })
            }))
    }
}
