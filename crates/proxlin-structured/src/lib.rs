#![doc = include_str!("../README.md")]

mod active;
mod backend;
mod ball;
mod damped;
mod direct;
mod interior;
mod model;
mod newton;
mod root;
mod screening;
mod squares;
mod wide;

pub use backend::Structured;
use proxlin_core::kernels::inline as vector;
