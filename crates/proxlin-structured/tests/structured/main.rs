//! Weak duality is the judge throughout: a closed gap proves a step optimal, whatever found it.

mod certified;
mod contract;
mod damped;
mod wide;
