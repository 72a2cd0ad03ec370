//! Global fits: parameters for each group of rows, as in `a[run]`, and a shift for each uncertain x.
//!
//! The formula is compiled once, in local variables. Rows with the same labels form a cell, which
//! says where each local variable is among all the variables. So a row of the Jacobian has only as
//! many entries as the formula has names, and cost grows linearly with the groups and the rows.

mod layout;
mod map;
mod starts;

pub(crate) use layout::Layout;
pub(crate) use map::GlobalMap;
pub(crate) use starts::start;

use crate::task::Task;
use std::sync::Arc;

/// What makes a task global.
#[derive(Clone)]
pub(crate) struct Global {
    /// The same model with one value of each parameter for all rows, and with no shifts.
    pub pooled: Arc<Task>,
    pub layout: Arc<Layout>,
    pub map: Arc<GlobalMap>,
}
