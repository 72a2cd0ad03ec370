#![doc = include_str!("../README.md")]

mod backend;
mod envelope;
mod incumbent;
mod lagrangian;
mod newton;
mod probe;
mod rounds;
mod scaling;
mod split;

pub use backend::Prox;
