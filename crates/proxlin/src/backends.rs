use crate::Error;
use crate::auto::Auto;
use proxlin_subproblem::Backend;
use std::fmt;
use std::str::FromStr;

/// A built-in backend by name. It parses from and prints as its lower-case name.
///
/// Every name exists in every build; one whose feature is off fails when it is used.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum BackendChoice {
    /// The first of `structured`, `prox` and `clarabel` that is compiled in and takes the problem.
    #[default]
    Auto,
    /// For piecewise linear-quadratic h and g. Always compiled in.
    Structured,
    /// For any function with a proximal map, and for matrix-free Jacobians.
    Prox,
    /// The Clarabel interior-point solver, for every built-in function.
    Clarabel,
    /// The OSQP solver for quadratic programs.
    Osqp,
    /// The microlp simplex solver, for polyhedral problems.
    Microlp,
}

impl BackendChoice {
    /// Every choice, compiled in or not, with [`Self::Auto`] first.
    pub fn all() -> impl Iterator<Item = Self> + Clone {
        [
            Self::Auto,
            Self::Structured,
            Self::Prox,
            Self::Clarabel,
            Self::Osqp,
            Self::Microlp,
        ]
        .into_iter()
    }

    /// The name, which is also that of the cargo feature if the backend needs one.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Structured => "structured",
            Self::Prox => "prox",
            Self::Clarabel => "clarabel",
            Self::Osqp => "osqp",
            Self::Microlp => "microlp",
        }
    }

    /// A new backend of this kind, or an error that names the missing feature.
    pub fn create(self) -> Result<Box<dyn Backend>, Error> {
        Ok(match self {
            Self::Auto => Box::new(Auto::default()),
            Self::Structured => Box::new(proxlin_structured::Structured::default()),
            #[cfg(feature = "prox")]
            Self::Prox => Box::new(proxlin_prox::Prox::default()),
            #[cfg(feature = "clarabel")]
            Self::Clarabel => Box::new(proxlin_clarabel::Clarabel::default()),
            #[cfg(feature = "osqp")]
            Self::Osqp => Box::new(proxlin_osqp::Osqp::default()),
            #[cfg(feature = "microlp")]
            Self::Microlp => Box::new(proxlin_microlp::Microlp::default()),
            #[allow(
                unreachable_patterns,
                reason = "it is unreachable only with all features"
            )]
            missing => {
                return Err(Error::MissingFeature {
                    feature: missing.name(),
                });
            }
        })
    }
}

impl fmt::Display for BackendChoice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for BackendChoice {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Self::all()
            .find(|choice| choice.name() == name)
            .ok_or_else(|| Error::UnknownName {
                what: "backend",
                name: name.to_owned(),
                known: "auto, structured, prox, clarabel, osqp, microlp",
            })
    }
}
