//! What only the compiler checks: the traits of each type, and the fields of each variant.

use proxlin::backend::*;
use proxlin::convex::*;
use proxlin::derivatives::Mismatch;
use proxlin::form::{Atom, Entries, Form, Plq, Scalar, Term};
use proxlin::statistics::{Estimator, Statistics, StatisticsError, Uncertainty};
use proxlin::{
    BackendChoice, Backtracking, Curvature, CurveFit, DenseMatrix, Error, Evaluations, FnMap,
    InvalidInput, Iteration, Jacobian, LineStep, Linearization, Method, Minimizer, Norm, Problem,
    Refusal, Region, Settings, Solution, Solver, SparseMatrix, Status, SymmetricMatrix,
    TrustRegion, WeakWolfe,
};
use proxlin_expr::table::{ReadOptions, Selection, Table, TableError};
use proxlin_expr::{Compiler, Formula, FormulaError, FormulaMap, Formulas, ProblemFile};
use serde::{Serialize, de::DeserializeOwned};
use std::fmt::{Debug, Display};
use std::hash::Hash;

macro_rules! implement {
    ([$($bounds:tt)*] $($type:ty),*) => {
        const _: () = {
            const fn holds<T: $($bounds)*>() {}
            $(holds::<$type>();)*
        };
    };
}

implement!([Send + Sync] FnMap<'_>, CurveFit<'_>, FormulaMap);
implement!([Send + Sync + Clone] Problem<'_>, proxlin_core::Constraints<'_>, proxlin_bench::Case);
implement!([Send + Sync + Debug] Compiler, Formulas<'_>, ProblemFile, Table);
implement!([Send + Sync + Debug + Clone]
    Atom, Ball, Bounds, ElasticNet, Form, Formula, GroupL2, Jacobian, Linearization, Polyhedron, ReadOptions, Selection, Step, Sum, Term, Weighted);
implement!([Send + Sync + Debug + Clone + PartialEq]
    DenseMatrix, Entries, Minimizer, Settings, Solution, Solver, SparseMatrix, Statistics, SymmetricMatrix);
implement!([Send + Sync + Debug + Copy] Region<'_>, Scalar<'_>, Subproblem<'_>, TrustBall<'_>);
implement!([Send + Sync + Debug + Copy + PartialEq]
    Accuracy, Backtracking, Deadzone, Huber, Iteration, LineStep, Method, Mismatch, Plq, Quantile, TrustRegion, Uncertainty, WeakWolfe);
implement!([Send + Sync + Debug + Copy + Eq] Curvature, Estimator, Evaluations, Norm);
implement!([Debug + Copy + Eq + Default] Hinge, L1, Linear, Linf, Max, Norm2, Simplex, Squared, Zero);
implement!([Debug + Copy + Ord + Hash + Display] BackendChoice, Status);
implement!([Default] Curvature, DenseMatrix, Evaluations, Iteration, Method, Region<'_>, Step, Sum);
implement!([Display] Estimator, Mismatch, Uncertainty);
implement!([Serialize + DeserializeOwned] Backtracking, Evaluations, Iteration, TrustRegion, WeakWolfe);
implement!([std::error::Error + Send + Sync] FormulaError, TableError, proxlin_expr::Error);
implement!([std::error::Error + Send + Sync + Clone + From<Error> + From<InvalidInput>] StatisticsError);
implement!([std::error::Error + Send + Sync + Clone + PartialEq + From<InvalidInput>] BackendError, Error, InvalidInput);
implement!([std::error::Error + Send + Sync + Clone + Eq] Refusal, proxlin_subproblem::contract::Violations);
implement!([Backend + Debug + Default]
    proxlin_clarabel::Clarabel, proxlin_microlp::Microlp, proxlin_prox::Prox, proxlin_structured::Structured);

// Programs can build these variants, so none can gain a field.
fn variants() {
    let (text, owned) = ("", String::new);
    let _: [InvalidInput; 7] = [
        InvalidInput::Length {
            what: text,
            expected: 0,
            found: 0,
        },
        InvalidInput::Parameter {
            name: text,
            value: 0.0,
            allowed: text,
        },
        InvalidInput::Index {
            what: text,
            index: 0,
            len: 0,
        },
        InvalidInput::EmptyBounds {
            index: 0,
            lower: 0.0,
            upper: 0.0,
        },
        InvalidInput::Structure(text),
        InvalidInput::EmptyDomain,
        Refusal::new(text).into(),
    ];
    let _: [proxlin_globalize::Error; 5] = [
        BackendError::Invalid(proxlin_core::Error::Refused(Refusal::new(text))).into(),
        Error::UndefinedAtStart {
            what: owned(),
            cause: owned(),
        },
        Error::NotDescent { delta: 0.0 },
        Error::UnknownName {
            what: text,
            name: owned(),
            known: text,
        },
        Error::MissingFeature { feature: text },
    ];
    let _ = [
        StatisticsError::Invalid(InvalidInput::EmptyDomain),
        StatisticsError::Unsupported(text),
        StatisticsError::Refit(Error::NotDescent { delta: 0.0 }),
        StatisticsError::Unstable {
            converged: 0,
            samples: 0,
        },
    ];
    let _ = [
        proxlin_expr::Error::Name {
            name: owned(),
            cause: text,
        },
        proxlin_expr::Error::Table(TableError::Empty),
        proxlin_expr::Error::TooLarge,
        proxlin_expr::Error::ForeignFormula,
    ];
    let _ = [
        TableError::TooLarge,
        TableError::TooManyColumns { line: 0 },
        TableError::NotText { kind: text },
        TableError::Encoding {
            line: 0,
            encoding: text,
        },
        TableError::OnlyComments { line: 0 },
        TableError::NoHeaderThere { line: 0 },
        TableError::Ragged {
            line: 0,
            found: 0,
            expected: 0,
            delimiter: text,
        },
    ];
    let _ = [
        LineStep::Found(1.0),
        LineStep::DecreaseOnly(1.0),
        LineStep::Unbounded,
        LineStep::Failed,
    ];
}
