//! Losses by name.

use proxlin_fit::Loss;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

/// The loss of this name, in the command's spelling or SciPy's. It takes what it needs of the rest.
pub fn named(
    name: &str,
    delta: Option<f64>,
    tau: Option<f64>,
    epsilon: Option<f64>,
) -> PyResult<Loss> {
    let needs = |option| PyValueError::new_err(format!("loss='{name}' needs `{option}`."));
    Ok(match name {
        "squared" | "linear" => Loss::Squared,
        "l1" | "absolute" => Loss::L1,
        "huber" => Loss::Huber(delta),
        "soft_l1" | "soft-l1" => Loss::SoftL1(delta),
        "cauchy" => Loss::Cauchy(delta),
        "tukey" => Loss::Tukey(delta),
        "poisson" => Loss::Poisson,
        "quantile" => Loss::Quantile(tau.ok_or_else(|| needs("tau"))?),
        "linf" | "minimax" => Loss::Linf,
        "deadzone" => Loss::Deadzone(epsilon.ok_or_else(|| needs("epsilon"))?),
        "hinge" => Loss::Hinge,
        "norm2" => Loss::Norm2,
        _ => {
            return Err(PyValueError::new_err(format!(
                "There is no loss '{name}'; choose from squared, l1, huber, soft_l1, cauchy, tukey, \
                 poisson, quantile, linf, deadzone, hinge and norm2."
            )));
        }
    })
}
