//! Each atom as rows of unit size. Only the change from the current point is modelled, and parts
//! that no step can reach are left out, so a tiny radius loses no digits.

use super::program::{Argument, Builder, Cone};
use proxlin_core::form::Plq;
use proxlin_core::kernels::norm2;

/// Parts within this many times the reach are kept, so that rounding drops nothing that counts.
const MARGIN: f64 = 1.5;

impl Builder {
    pub(super) fn piece(&mut self, argument: &Argument, piece: &Plq) {
        let (at, reach) = (argument.at, MARGIN * argument.reach);
        if piece.is_interval() {
            return self.interval(argument, piece.lower, piece.upper);
        }
        let (left, right) = piece.slopes(at);
        let slope = left.max(right.min(0.0));
        self.slope(argument, slope);
        if reach > 0.0 && piece.slopes(at - reach).0 != piece.slopes(at + reach).1 {
            self.bend(argument, piece, slope);
        }
    }

    /// What is left of a piece without its `slope` at the current point. It is the least cost of
    /// splitting t into a flat part, a part with quadratic cost and a part with a kinked cost.
    fn bend(&mut self, argument: &Argument, piece: &Plq, slope: f64) {
        let (at, reach) = (argument.at, argument.reach);
        let lower = if piece.lower.is_finite() {
            piece.lower
        } else {
            piece.upper
        };
        let upper = if piece.upper.is_finite() {
            piece.upper
        } else {
            lower
        };
        let flat_at = at.max(lower).min(upper);
        let saturated = slope == piece.left_slope || slope == piece.right_slope;
        let kinked_at = if saturated {
            at - flat_at - slope / piece.curvature
        } else {
            0.0
        };
        let rises = [piece.right_slope - slope, slope - piece.left_slope]
            .map(|rise| Some(rise).filter(|&rise| rise < MARGIN * reach * piece.curvature));
        let steepest = rises.into_iter().flatten().fold(0.0, f64::max);

        let mut parts = Vec::new();
        if lower < upper {
            let flat = self.variable(-slope * reach);
            let [from, to] =
                [lower, upper].map(|end| ((end - flat_at) / reach).clamp(-MARGIN, MARGIN));
            self.confine(flat, from, to);
            parts.push((flat, 1.0));
        }
        if piece.curvature.is_finite() {
            let unit = if rises.contains(&None) {
                reach
            } else {
                steepest / piece.curvature
            };
            let curved = self.variable(0.0);
            self.quadratic
                .push((curved, curved, piece.curvature * unit * unit));
            parts.push((curved, unit / reach));
        }
        let row = |builder: &mut Self, cone, factor: f64, height: Option<usize>| {
            let terms = parts.iter().map(|&(part, size)| (part, -factor * size));
            builder.row(
                cone,
                terms.chain(height.map(|height| (height, -1.0))),
                -factor * kinked_at / reach,
            );
            builder.include(argument, factor / reach);
        };
        if rises == [None, None] {
            return row(self, Cone::Zero, 1.0, None);
        }
        let height = (steepest > 0.0).then(|| self.variable(steepest * reach));
        for (sign, rise) in [1.0, -1.0].into_iter().zip(rises) {
            match rise {
                None => row(self, Cone::Nonnegative, sign, None),
                Some(rise) if height.is_some() => {
                    row(self, Cone::Nonnegative, sign * rise / steepest, height)
                }
                Some(_) => {}
            }
        }
    }

    /// A point that misses the interval by rounding counts as on its end.
    pub(super) fn interval(&mut self, argument: &Argument, lower: f64, upper: f64) {
        let reach = argument.reach;
        if lower == upper && reach > 0.0 {
            self.row(Cone::Zero, [], 0.0);
            return self.include(argument, 1.0 / reach);
        }
        for (sign, room) in [(1.0, upper - argument.at), (-1.0, argument.at - lower)] {
            if room.max(0.0) < MARGIN * reach {
                self.row(Cone::Nonnegative, [], room.max(0.0) / reach);
                self.include(argument, sign / reach);
            }
        }
    }

    pub(super) fn maximum(&mut self, arguments: &[Argument], weight: f64, absolute: bool) {
        let signs: &[f64] = if absolute { &[1.0, -1.0] } else { &[1.0] };
        let sides =
            || (arguments.iter()).flat_map(|entry| signs.iter().map(move |&sign| (entry, sign)));
        let top = sides().fold(f64::NEG_INFINITY, |top, (entry, sign)| {
            top.max(sign * entry.at)
        });
        let depth = |entry: &Argument, sign: f64| top - sign * entry.at;
        let deepest = sides().fold(f64::INFINITY, |least, (entry, sign)| {
            least.min(depth(entry, sign) + entry.reach)
        });
        let rivals: Vec<_> = sides()
            .filter(|&(entry, sign)| depth(entry, sign) - MARGIN * entry.reach <= deepest)
            .collect();
        let unit = (rivals.iter()).fold(0.0, |unit, (entry, _)| entry.reach.max(unit));
        if rivals.len() == 1 || unit == 0.0 {
            return self.slope(rivals[0].0, weight * rivals[0].1);
        }
        let height = self.variable(weight * unit);
        for (entry, sign) in rivals {
            self.row(
                Cone::Nonnegative,
                [(height, -1.0)],
                depth(entry, sign) / unit,
            );
            self.include(entry, sign / unit);
        }
    }

    pub(super) fn norm(&mut self, arguments: &[Argument], weight: f64) {
        let (length, reach) = length_and_reach(arguments);
        if reach > 0.0 {
            self.length_change(arguments, weight);
        } else if length > 0.0 {
            (arguments.iter()).for_each(|entry| self.slope(entry, weight * entry.at / length));
        }
    }

    /// Huber's function of ‖z‖ is the least of ½‖q‖² + δ‖z − q‖ over q. The best q is z moved into
    /// the ball of radius δ, so it changes by no more than z does, nor than that ball is wide.
    pub(super) fn huber_norm(&mut self, arguments: &mut [Argument], weight: f64, delta: f64) {
        let (length, reach) = length_and_reach(arguments);
        if length + MARGIN * reach <= delta {
            let parabola = Plq::quadratic(weight);
            return (arguments.iter()).for_each(|entry| self.piece(entry, &parabola));
        }
        let (inside, unit) = ((delta / length).min(1.0), reach.min(2.0 * delta));
        for entry in arguments.iter_mut().filter(|_| unit > 0.0) {
            let change = self.variable(weight * inside * entry.at * unit);
            self.quadratic.push((change, change, weight * unit * unit));
            entry.at *= 1.0 - inside;
            entry.coefficients.push((change, -unit));
        }
        self.norm(arguments, weight * delta);
    }

    /// The arguments are measured from the ball's center.
    pub(super) fn ball(&mut self, arguments: &[Argument], radius: f64) {
        let (length, reach) = length_and_reach(arguments);
        let room = (radius - length).max(0.0);
        if radius == 0.0 {
            (arguments.iter()).for_each(|entry| self.interval(entry, 0.0, 0.0));
        } else if room < MARGIN * reach {
            let change = self.length_change(arguments, 0.0);
            self.row(Cone::Nonnegative, change, room / reach);
        }
    }

    /// Terms whose sum bounds (‖z + t‖ − ‖z‖) / reach, with `weight` on that change in the cost.
    ///
    /// With p the part of t along z and w the rest, ‖z + t‖ ≤ ‖z‖ + p + e holds where
    /// ‖w‖² ≤ e·(2‖z‖ + 2p + e): a rotated cone in which no large numbers cancel.
    fn length_change(&mut self, arguments: &[Argument], weight: f64) -> [(usize, f64); 2] {
        let (length, reach) = length_and_reach(arguments);
        let cosine = |entry: &Argument| if length > 0.0 { entry.at / length } else { 0.0 };
        let share = reach / (2.0 * length + reach);
        let along = self.variable(weight * reach);
        let excess = self.variable(weight * reach * share);
        self.row(Cone::Zero, [(along, -1.0)], 0.0);
        (arguments.iter()).for_each(|entry| self.include(entry, cosine(entry) / reach));
        self.open_second_order();
        for sign in [1.0, -1.0] {
            let terms = [(along, -share), (excess, -0.5 * (share * share + sign))];
            self.row(Cone::SecondOrder, terms, length / (2.0 * length + reach));
        }
        for entry in arguments {
            self.row(Cone::SecondOrder, [(along, -cosine(entry))], 0.0);
            self.include(entry, 1.0 / reach);
        }
        [(along, 1.0), (excess, share)]
    }
}

fn length_and_reach(arguments: &[Argument]) -> (f64, f64) {
    let (at, reach): (Vec<f64>, Vec<f64>) = arguments
        .iter()
        .map(|entry| (entry.at, entry.reach))
        .unzip();
    (norm2(&at), norm2(&reach))
}
