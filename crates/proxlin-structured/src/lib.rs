#![doc = include_str!("../README.md")]

mod active;
mod backend;
mod ball;
mod direct;
mod model;
mod root;
mod squares;
mod vector;

pub use backend::Structured;
