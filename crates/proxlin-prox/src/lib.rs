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

pub(crate) fn knob(name: &str, default: f64) -> f64 {
    static K: std::sync::OnceLock<Vec<(String, f64)>> = std::sync::OnceLock::new();
    K.get_or_init(|| {
        std::env::vars()
            .filter_map(|(k, v)| Some((k.strip_prefix("PX_")?.to_string(), v.parse().ok()?)))
            .collect()
    })
    .iter()
    .find(|k| k.0 == name)
    .map_or(default, |k| k.1)
}
