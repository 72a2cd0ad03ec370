//! `fit` and `fit_many`, behind the checks of their arguments.

mod many;
mod one;
mod statement;
mod table;

pub use many::fit_many;
pub use one::{Fitted, fit, fit_by, parameters};
pub use statement::seconds;
pub use table::used_columns;
