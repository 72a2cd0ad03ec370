#![doc = include_str!("../README.md")]

mod auto;
mod backends;
pub mod blocks;
mod curve;
pub mod derivatives;
mod mirror;
mod prepared;
mod solver;
pub mod statistics;
mod switches;

pub use backends::BackendChoice;
pub use curve::{CurveFit, curve_fit};
pub use prepared::Prepared;
pub use proxlin_core::{
    Constraints, ConvexFunction, DenseMatrix, Error as InvalidInput, FnMap, Jacobian,
    LinearOperator, Linearization, Outcome, Problem, Refusal, Region, SmoothMap, SparseMatrix,
    SymmetricMatrix, convex, form, nonconvex,
};
pub use proxlin_globalize::{
    Backtracking, Curvature, Error, Evaluations, Iteration, LineStep, Method, Minimizer, Settings,
    Solution, Stall, Status, TrustRegion, WeakWolfe,
};
pub use proxlin_subproblem::Norm;
pub use solver::{Solve, Solver};

/// The subproblem and the trait for its solvers, to write a backend of your own.
pub mod backend {
    pub use proxlin_subproblem::{Accuracy, Backend, BackendError, Step, Subproblem, TrustBall};
}

/// What most programs need: `use proxlin::prelude::*`.
pub mod prelude {
    pub use crate::convex::{
        Deadzone, Hinge, Huber, L1, Linear, Linf, Max, Norm2, Quantile, Squared,
    };
    pub use crate::{
        Backtracking, ConvexFunction, FnMap, Problem, Settings, Solve, Solver, Status, TrustRegion,
        WeakWolfe, auto_map, curve_fit,
    };
}
