//! NIST's files of certified nonlinear regressions.

use super::File;
use std::fs;
use std::path::{Path, PathBuf};

/// The text of the NIST file behind a `nist-squared` problem, from the folder beside the corpus.
pub(crate) fn source(corpus: &Path, file: &File) -> Option<String> {
    let (set, _) = file
        .name
        .split_once('-')
        .filter(|_| file.family == "nist-squared")?;
    let is_named = |path: &PathBuf| {
        path.file_stem()
            .is_some_and(|stem| stem.eq_ignore_ascii_case(set))
    };
    let path = fs::read_dir(corpus.join("../nist"))
        .ok()?
        .flatten()
        .map(|entry| entry.path())
        .find(is_named)?;
    fs::read_to_string(path).ok()
}

/// The correct digits of the worst parameter, up to the 11 that NIST certifies.
pub(super) fn correct_digits(source: &str, x: &[f64]) -> Option<f64> {
    let certified =
        source.lines().filter_map(
            |line| match line.split_whitespace().collect::<Vec<_>>()[..] {
                [name, "=", _, _, value, _] if name.starts_with('b') => value.parse::<f64>().ok(),
                _ => None,
            },
        );
    certified
        .zip(x)
        .map(|(truth, x)| (-((x - truth) / truth).abs().log10()).clamp(0.0, 11.0))
        .reduce(f64::min)
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_worst_parameter_counts() {
        let digits = super::correct_digits(
            "  b1 = 1 2 4.0E+00 0.1\n  b2 = 1 2 2.0E+00 0.1\n",
            &[4.0, 2.002],
        );
        assert!(digits.is_some_and(|digits| (digits - 3.0).abs() < 1e-9));
    }
}
