use proxlin_core::form::{Atom, Plq, Term};
use proxlin_core::kernels::{norm2, sum_abs};

/// The steepest slope of a piece, which may be infinite.
pub(super) fn steepest(piece: &Plq) -> f64 {
    piece.right_slope.max(-piece.left_slope)
}

/// Writes the typical slope of `term` in each entry, near `z` and over `moves`. A set has none.
pub(super) fn typical_slopes(term: &Term, z: &[f64], moves: &[f64], slopes: &mut [f64]) {
    let len = z.len() as f64;
    match &term.atom {
        Atom::Uniform(_) | Atom::Each(_) => {
            for (k, slope) in slopes.iter_mut().enumerate() {
                *slope = term
                    .atom
                    .piece(k)
                    .filter(|piece| !piece.is_interval())
                    .map_or(0.0, |piece| {
                        steepest(piece).min(piece.slope(z[k]).abs() + piece.curvature * moves[k])
                    });
            }
        }
        Atom::Linear(slope) => slopes.fill(slope.abs()),
        Atom::Max { weight, .. } => slopes.fill(weight / len),
        Atom::Norm2(weight) => slopes.fill(weight / len.sqrt()),
        Atom::HuberNorm { weight, delta } => {
            slopes.fill(weight * delta.min(norm2(z) + norm2(moves)) / len.sqrt());
        }
        Atom::Ball { .. } | Atom::Polyhedron(_) => slopes.fill(0.0),
        atom => {
            let outward: Vec<f64> = z
                .iter()
                .zip(moves)
                .map(|(z, size)| size.max(1e-6 * z.abs()).copysign(*z))
                .collect();
            let rise = |sign: f64| {
                let moved: Vec<f64> = z
                    .iter()
                    .zip(&outward)
                    .map(|(z, step)| z + sign * step)
                    .collect();
                Some((atom.value(&moved) - atom.value(z)).abs())
                    .filter(|rise| rise.is_finite())
                    .unwrap_or(0.0)
            };
            slopes.fill(rise(1.0).max(rise(-1.0)) / sum_abs(&outward));
        }
    }
}

pub(super) fn root_mean_square(v: &[f64]) -> f64 {
    norm2(v) / (v.len() as f64).sqrt()
}

/// `value` if it is positive and finite, else `fallback`.
pub(super) fn usable(value: f64, fallback: f64) -> f64 {
    if value > 0.0 && value.is_finite() {
        value
    } else {
        fallback
    }
}
