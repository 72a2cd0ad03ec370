#![doc = include_str!("../README.md")]

mod case;
mod command;
mod compare;
mod corpus;
mod fits;
mod peers;
mod scale;
mod sets;
mod table;
mod trial;

pub use case::Case;
#[doc(hidden)]
pub use command::run_command;
pub use sets::{built_in, peaks_fit};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;
