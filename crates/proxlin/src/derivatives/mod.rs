//! Derivatives that you do not write, and a check of those that you do.
//!
//! [`auto_map!`](crate::auto_map) differentiates a closure exactly. A plain
//! [`FnMap`](crate::FnMap) uses finite differences.

mod automatic;
mod check;

#[doc(hidden)]
pub use automatic::AutoMap;
pub use check::{Mismatch, check_jacobian};
pub use num_dual::DualNum;

/// A number that may carry derivatives. Make a function generic over it to call it from
/// [`auto_map!`](crate::auto_map).
pub trait Real: DualNum<Primitive = f64> + Copy {}

impl<T: DualNum<Primitive = f64> + Copy> Real for T {}
