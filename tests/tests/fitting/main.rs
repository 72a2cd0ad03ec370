//! Fit statistics and derivatives, against closed forms, certified values and simulation.

mod blocks;
mod curve;
mod derivatives;
mod local;
mod nist;
mod prepared;
mod statistics;
