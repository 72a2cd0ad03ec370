use proxlin_subproblem::BackendError;

/// Why a solve could not start. Once it has, it returns a [`Solution`](crate::Solution).
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The problem, the start or a setting is invalid.
    #[error(transparent)]
    Invalid(#[from] proxlin_core::Error),
    /// The backend cannot take the problem.
    #[error(transparent)]
    Backend(#[from] BackendError),
    /// A function or its derivative is not defined at the start.
    #[error("{what} cannot be evaluated at the start: {cause}")]
    UndefinedAtStart {
        /// The function.
        what: String,
        /// What went wrong.
        cause: String,
    },
    /// A line search was given a direction along which the model does not fall.
    #[error("the direction is no descent direction: Δf(x; d) is {delta}, but must be negative")]
    NotDescent {
        /// Δf(x; d).
        delta: f64,
    },
    /// A name on a command line or in a configuration is none of the known ones.
    #[error("there is no {what} named `{name}`; choose from {known}")]
    UnknownName {
        /// What was to be named.
        what: &'static str,
        /// The name given.
        name: String,
        /// The known names.
        known: &'static str,
    },
    /// The backend exists, but its feature was off when this program was built.
    #[error("the {feature} backend is not compiled in; build with `--features {feature}`")]
    MissingFeature {
        /// The cargo feature, which is also the backend's name.
        feature: &'static str,
    },
}
