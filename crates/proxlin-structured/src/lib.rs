#![doc = include_str!("../README.md")]

mod active;
mod backend;
mod ball;
mod direct;
mod interior;
mod model;
mod newton;
mod root;
mod screening;
mod squares;
mod vector;

pub use backend::Structured;

pub(crate) fn knob(name: &'static str, default: f64) -> f64 {
    static ALL: std::sync::OnceLock<Vec<(String, f64)>> = std::sync::OnceLock::new();
    let all = ALL.get_or_init(|| std::env::vars().filter_map(|(k, v)| Some((k.strip_prefix("K_")?.to_owned(), v.parse().ok()?))).collect());
    all.iter().find(|(k, _)| k == name).map_or(default, |kv| kv.1)
}
