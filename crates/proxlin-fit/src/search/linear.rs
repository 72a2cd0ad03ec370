//! Which parameters the residuals are affine in.

use super::chance::Chance;
use super::draft::{Draft, Hints};
use super::projection::Split;
use super::sample::Sample;
use crate::model::{Expression, Term};
use crate::parameters::Parameters;
use proxlin_core::kernels::{all_finite, max_abs};
use proxlin_expr::internal::{Binary, Unary};

/// The orders in which parameters are added to the set. Of a·(b + c·x), `b` and `c` beat `a`.
const MOST_ORDERS: usize = 8;
/// The points at which a closure is tested, and the draws allowed to find them.
const PROBES: (usize, usize) = (24, 400);
/// A second difference below this share of the values is rounding...
const STRAIGHT: f64 = 1e-10;
/// ...which proves something only if the first difference is above this share.
const VISIBLE: f64 = 1e-5;

pub fn split(parameters: &Parameters, sample: &Sample, chance: &mut Chance) -> Split {
    let free: Vec<usize> = (0..parameters.names.len())
        .filter(|&j| !parameters.is_fixed(j))
        .collect();
    let linear = match sample.equation.expression() {
        Some(expression) => largest_set(&free, |set| is_affine(&expression, set)),
        None => {
            let probes = probes(parameters, sample, chance);
            largest_set(&free, |set| seems_affine(sample, &probes, set))
        }
    };
    let nonlinear = free
        .into_iter()
        .filter(|j| linear.binary_search(j).is_err())
        .collect();
    Split { linear, nonlinear }
}

/// A large set that passes, in rising order, as `passes` gets its sets.
fn largest_set(free: &[usize], passes: impl Fn(&[usize]) -> bool) -> Vec<usize> {
    if passes(free) {
        return free.to_vec();
    }
    let single: Vec<usize> = free.iter().copied().filter(|&j| passes(&[j])).collect();
    if passes(&single) {
        return single;
    }
    let grown = |first: usize| {
        let mut set = Vec::new();
        for &j in single[first..].iter().chain(&single[..first]) {
            let place = set.partition_point(|&other| other < j);
            set.insert(place, j);
            if !passes(&set) {
                set.remove(place);
            }
        }
        set
    };
    let sets = (0..single.len().min(MOST_ORDERS)).rev().map(grown);
    sets.max_by_key(Vec::len).unwrap_or_default()
}

fn is_affine(expression: &Expression, set: &[usize]) -> bool {
    const CURVED: u8 = 2;
    let mut degrees: Vec<u8> = Vec::with_capacity(expression.terms.len());
    for term in &expression.terms {
        degrees.push(
            match *term {
                Term::Parameter(j) => set.binary_search(&j).is_ok().into(),
                Term::Constant(_) | Term::Data(_) => 0,
                Term::Unary(Unary::Negate, a) => degrees[a],
                Term::Unary(_, a) => CURVED * degrees[a],
                Term::Binary(Binary::Add | Binary::Subtract, a, b) => degrees[a].max(degrees[b]),
                Term::Binary(Binary::Multiply, a, b) => degrees[a] + degrees[b],
                Term::Binary(Binary::Divide, a, b) => degrees[a] + CURVED * degrees[b],
                Term::Binary(_, a, b) => CURVED * degrees[a].max(degrees[b]),
            }
            .min(CURVED),
        );
    }
    degrees.last() < Some(&CURVED)
}

/// Points at which the closure is finite, each with a second point within the bounds.
fn probes(parameters: &Parameters, sample: &Sample, chance: &mut Chance) -> Vec<[Vec<f64>; 2]> {
    let hints = Hints::new(sample, &sample.observed);
    let mut point = || {
        let mut draft = Draft::new(
            parameters,
            &hints,
            chance,
            vec![0.0; parameters.names.len()],
        );
        (0..parameters.names.len()).for_each(|j| draft.set_blindly(j));
        draft.x
    };
    let pairs = (0..PROBES.1).map(|_| [point(), point()]);
    pairs
        .filter(|[x, _]| fitted(sample, x).is_some())
        .take(PROBES.0)
        .collect()
}

fn fitted(sample: &Sample, x: &[f64]) -> Option<Vec<f64>> {
    let fitted = sample.equation.fitted(x);
    all_finite(&fitted).then_some(fitted)
}

/// Whether the closure is straight along a line through each probe, and visibly so along one.
fn seems_affine(sample: &Sample, probes: &[[Vec<f64>; 2]], set: &[usize]) -> bool {
    let mut is_visible = false;
    for [from, to] in probes {
        let along = |share: f64| {
            let mut x = from.clone();
            (set.iter()).for_each(|&j| x[j] = (1.0 - share) * from[j] + share * to[j]);
            fitted(sample, &x)
        };
        let [Some(first), Some(middle), Some(last)] = [0.0, 0.5, 1.0].map(along) else {
            return false;
        };
        let size = max_abs(&first).max(max_abs(&last));
        for ((first, middle), last) in first.iter().zip(middle).zip(last) {
            if (first + last - 2.0 * middle).abs() > STRAIGHT * size {
                return false;
            }
            is_visible |= (last - first).abs() > VISIBLE * size;
        }
    }
    is_visible
}
