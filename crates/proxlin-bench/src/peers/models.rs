//! NIST's regression models with Jacobians written out.

use std::f64::consts::PI;

/// Takes the parameters b and one row's predictors, and returns the model's value. Unless the
/// last argument is empty, it gets the gradient.
pub(super) type Model = fn(&[f64], &[f64], &mut [f64]) -> f64;

macro_rules! model {
    (|$b:ident, $x:ident| { $(let $name:ident = $part:expr;)* => $value:expr, $gradient:expr }) => {
        |$b, predictors, gradient| {
            let $x = predictors[0];
            $(let $name = $part;)*
            if !gradient.is_empty() {
                gradient.copy_from_slice(&$gradient);
            }
            $value
        }
    };
}

fn exponentials(b: &[f64], x: &[f64], gradient: &mut [f64]) -> f64 {
    let term = |k: usize| {
        let decay = (-b[k + 1] * x[0]).exp();
        gradient
            .get_mut(k..k + 2)
            .into_iter()
            .for_each(|part| part.copy_from_slice(&[decay, -b[k] * x[0] * decay]));
        b[k] * decay
    };
    (0..b.len()).step_by(2).map(term).sum()
}

fn peaks(b: &[f64], x: &[f64], gradient: &mut [f64]) -> f64 {
    let background = exponentials(&b[..2], x, gradient);
    let peak = |k: usize| {
        let z = (x[0] - b[k + 1]) / b[k + 2];
        let shape = (-z * z).exp();
        let slope = 2.0 * b[k] * z * shape / b[k + 2];
        gradient
            .get_mut(k..k + 3)
            .into_iter()
            .for_each(|part| part.copy_from_slice(&[shape, slope, slope * z]));
        b[k] * shape
    };
    background + [2, 5].map(peak).iter().sum::<f64>()
}

fn rational(b: &[f64], x: &[f64], gradient: &mut [f64]) -> f64 {
    let (x, (above, below)) = (x[0], b.split_at(b.len().div_ceil(2)));
    let polynomial = |coefficients: &[f64]| coefficients.iter().rfold(0.0, |sum, c| sum * x + c);
    let inverse = 1.0 / (1.0 + x * polynomial(below));
    let (value, mut factor) = (polynomial(above) * inverse, inverse);
    for (k, entry) in gradient.iter_mut().enumerate() {
        factor = if k == above.len() {
            -value * inverse * x
        } else {
            factor
        };
        *entry = factor;
        factor *= x;
    }
    value
}

fn cycles(b: &[f64], x: &[f64], gradient: &mut [f64]) -> f64 {
    let cycle = |(k, period): (usize, f64)| {
        let angle = 2.0 * PI * x[0] / period;
        let (sin, cos) = angle.sin_cos();
        let first = if k == 1 {
            1.0
        } else {
            (b[k] * sin - b[k + 1] * cos) * angle / period
        };
        gradient
            .get_mut(k - 1..k + 2)
            .into_iter()
            .for_each(|part| part.copy_from_slice(&[first, cos, sin]));
        b[k] * cos + b[k + 1] * sin
    };
    b[0] + [(1, 12.0), (4, b[3]), (7, b[6])]
        .map(cycle)
        .iter()
        .sum::<f64>()
}

/// This one explains the logarithm of the observations.
fn nelson(b: &[f64], x: &[f64], gradient: &mut [f64]) -> f64 {
    let decay = x[0] * (-b[2] * x[1]).exp();
    gradient
        .get_mut(..3)
        .into_iter()
        .for_each(|all| all.copy_from_slice(&[1.0, -decay, b[1] * x[1] * decay]));
    b[0] - b[1] * decay
}

#[rustfmt::skip]
pub(super) fn named(set: &str) -> Option<Model> {
    Some(match set {
        "lanczos1" | "lanczos2" | "lanczos3" => exponentials,
        "gauss1" | "gauss2" | "gauss3" => peaks,
        "kirby2" | "hahn1" | "thurber" => rational,
        "enso" => cycles,
        "nelson" => nelson,
        "misra1a" | "boxbod" => model!(|b, x| { let e = (-b[1] * x).exp();
            => b[0] * (1.0 - e), [1.0 - e, b[0] * x * e] }),
        "misra1b" => model!(|b, x| { let r = 1.0 / (1.0 + b[1] * x / 2.0);
            => b[0] * (1.0 - r * r), [1.0 - r * r, b[0] * x * r * r * r] }),
        "misra1c" => model!(|b, x| { let r = 1.0 / (1.0 + 2.0 * b[1] * x).sqrt();
            => b[0] * (1.0 - r), [1.0 - r, b[0] * x * r * r * r] }),
        "misra1d" => model!(|b, x| { let r = 1.0 / (1.0 + b[1] * x);
            => b[0] * b[1] * x * r, [b[1] * x * r, b[0] * x * r * r] }),
        "chwirut1" | "chwirut2" => model!(|b, x| { let r = 1.0 / (b[1] + b[2] * x); let f = (-b[0] * x).exp() * r;
            => f, [-x * f, -f * r, -x * f * r] }),
        "danwood" => model!(|b, x| { let p = x.powf(b[1]);
            => b[0] * p, [p, b[0] * p * x.ln()] }),
        "mgh09" => model!(|b, x| { let r = 1.0 / (x * x + x * b[2] + b[3]); let q = (x * x + x * b[1]) * r;
            => b[0] * q, [q, b[0] * x * r, -b[0] * q * x * r, -b[0] * q * r] }),
        "mgh10" => model!(|b, x| { let r = 1.0 / (x + b[2]); let e = (b[1] * r).exp();
            => b[0] * e, [e, b[0] * e * r, -b[0] * e * b[1] * r * r] }),
        "mgh17" => model!(|b, x| { let e = (-x * b[3]).exp(); let g = (-x * b[4]).exp();
            => b[0] + b[1] * e + b[2] * g, [1.0, e, g, -b[1] * x * e, -b[2] * x * g] }),
        "roszman1" => model!(|b, x| { let d = x - b[3]; let r = 1.0 / (PI * (d * d + b[2] * b[2]));
            => b[0] - b[1] * x - (b[2] / d).atan() / PI, [1.0, -x, -d * r, -b[2] * r] }),
        "rat42" => model!(|b, x| { let e = (b[1] - b[2] * x).exp(); let r = 1.0 / (1.0 + e);
            => b[0] * r, [r, -b[0] * e * r * r, b[0] * x * e * r * r] }),
        "rat43" => model!(|b, x| { let e = (b[1] - b[2] * x).exp(); let p = (1.0 + e).powf(-1.0 / b[3]);
            let s = b[0] * p * e / (b[3] * (1.0 + e));
            => b[0] * p, [p, -s, x * s, b[0] * p * e.ln_1p() / (b[3] * b[3])] }),
        "eckerle4" => model!(|b, x| { let z = (x - b[2]) / b[1]; let e = (-0.5 * z * z).exp() / b[1];
            => b[0] * e, [e, b[0] * e * (z * z - 1.0) / b[1], b[0] * e * z / b[1]] }),
        "bennett5" => model!(|b, x| { let s = b[1] + x; let p = s.powf(-1.0 / b[2]);
            => b[0] * p, [p, -b[0] * p / (b[2] * s), b[0] * p * s.ln() / (b[2] * b[2])] }),
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_gradients_match_differences() {
        let sizes = "lanczos1 6 gauss1 8 kirby2 5 hahn1 7 enso 9 nelson 3 misra1a 2 misra1b 2 misra1c 2 misra1d 2 chwirut1 3 \
                     danwood 2 mgh09 4 mgh10 3 mgh17 5 roszman1 4 rat42 3 rat43 4 eckerle4 3 bennett5 3";
        for pair in sizes.split(' ').collect::<Vec<_>>().chunks(2) {
            let (model, n) = (super::named(pair[0]).unwrap(), pair[1].parse().unwrap());
            let (b, mut gradient): (Vec<f64>, _) = (
                (0..n).map(|j| 0.6 + 0.13 * j as f64).collect(),
                vec![0.0; n],
            );
            model(&b, &[1.7, 0.4], &mut gradient);
            for (j, slope) in gradient.iter().enumerate() {
                let at = |step: f64| {
                    model(
                        &(0..n)
                            .map(|k| b[k] + step * f64::from(k == j))
                            .collect::<Vec<_>>(),
                        &[1.7, 0.4],
                        &mut [],
                    )
                };
                assert!(
                    ((at(1e-6) - at(-1e-6)) / 2e-6 - slope).abs() < 1e-6,
                    "{} in b{}",
                    pair[0],
                    j + 1
                );
            }
        }
    }
}
