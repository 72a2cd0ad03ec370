//! Fit statistics and derivatives, against closed forms, certified values and simulation.

mod derivatives;
mod local;
mod nist;
mod statistics;
