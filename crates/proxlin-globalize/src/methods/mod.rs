//! The paper's algorithms. Each reads as in the paper; what they share is in `run`.

mod backtracking;
mod line_search;
mod trust_region;
mod weak_wolfe;

use crate::run::Run;
use crate::{Error, Status};
pub use backtracking::Backtracking;
pub use line_search::LineStep;
use std::convert::Infallible;
use std::fmt;
use std::str::FromStr;
pub use trust_region::TrustRegion;
pub use weak_wolfe::WeakWolfe;

/// One of the three methods. It parses from and prints as `trust-region`, `backtracking` or
/// `weak-wolfe`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum Method {
    /// The default.
    TrustRegion(TrustRegion),
    /// The backtracking line search.
    Backtracking(Backtracking),
    /// The weak Wolfe line search.
    WeakWolfe(WeakWolfe),
}

impl Method {
    /// Every method, with its default parameters.
    pub fn all() -> impl Iterator<Item = Self> + Clone {
        [
            TrustRegion::default().into(),
            Backtracking::default().into(),
            WeakWolfe::default().into(),
        ]
        .into_iter()
    }

    /// Deserialized parameters have not been through the setters.
    pub(crate) fn check(&self) -> Result<(), Error> {
        match self {
            Self::TrustRegion(method) => method.checked().map(drop),
            Self::Backtracking(method) => method.checked().map(drop),
            Self::WeakWolfe(method) => method.checked().map(drop),
        }
    }

    pub(crate) fn iterate(&self, run: &mut Run<'_, '_>) -> Result<Infallible, Status> {
        match self {
            Self::TrustRegion(method) => method.iterate(run),
            Self::Backtracking(method) => line_search::iterate(method, run),
            Self::WeakWolfe(method) => line_search::iterate(method, run),
        }
    }
}

impl Default for Method {
    fn default() -> Self {
        TrustRegion::default().into()
    }
}

macro_rules! method_from {
    ($($name:ident),*) => {$(
        impl From<$name> for Method {
            fn from(method: $name) -> Self {
                Self::$name(method)
            }
        }
    )*};
}

method_from!(TrustRegion, Backtracking, WeakWolfe);

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::TrustRegion(_) => "trust-region",
            Self::Backtracking(_) => "backtracking",
            Self::WeakWolfe(_) => "weak-wolfe",
        })
    }
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Self::all()
            .find(|method| method.to_string() == name)
            .ok_or_else(|| Error::UnknownName {
                what: "method",
                name: name.to_owned(),
                known: "trust-region, backtracking, weak-wolfe",
            })
    }
}

fn require(
    name: &'static str,
    value: f64,
    holds: bool,
    allowed: &'static str,
) -> Result<(), Error> {
    Ok(proxlin_core::Error::check_parameter(name, value, holds, allowed).map(drop)?)
}

fn require_fraction(name: &'static str, value: f64) -> Result<(), Error> {
    require(
        name,
        value,
        0.0 < value && value < 1.0,
        "strictly between 0 and 1",
    )
}
