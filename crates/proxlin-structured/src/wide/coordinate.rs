//! What g and the box do to the step d of one variable.

use proxlin_core::form::Scalar;
use proxlin_core::kernels::clamp;
use proxlin_subproblem::Subproblem;

pub struct Coordinate<'a> {
    scalar: Scalar<'a>,
    origin: f64,
    limit: f64,
}

/// An interval of steps on which g is one parabola, with its derivatives at some step within.
#[derive(Clone, Copy)]
pub struct Piece {
    pub low: f64,
    pub high: f64,
    pub slope: f64,
    pub curvature: f64,
}

impl<'a> Coordinate<'a> {
    pub fn new(subproblem: &Subproblem<'a>, j: usize) -> Self {
        Self {
            scalar: subproblem.regularizer.scalar(j),
            origin: subproblem.point[j],
            limit: subproblem.ball.radius * subproblem.ball.scale[j],
        }
    }

    /// The terms of g as functions of the step, which then lands on their kinks exactly.
    fn terms(&self) -> impl Iterator<Item = proxlin_core::form::Plq> {
        let pieces = self.scalar.pieces.iter();
        pieces.map(|piece| piece.flat_on(piece.lower - self.origin, piece.upper - self.origin))
    }

    pub fn is_at_limit(&self, d: f64) -> bool {
        d.abs() >= self.limit
    }

    /// The derivatives from the left and from the right.
    fn slopes(&self, d: f64) -> (f64, f64) {
        let wall = |is_there: bool| if is_there { f64::INFINITY } else { 0.0 };
        let walls = (
            self.scalar.slope - wall(d <= -self.limit),
            self.scalar.slope + wall(d >= self.limit),
        );
        let slopes = self.terms().map(|term| term.slopes(d));
        slopes.fold(walls, |sum, one| (sum.0 + one.0, sum.1 + one.1))
    }

    /// How much of the `slope` of the rest of the model is not held at `d`.
    pub fn pull(&self, d: f64, slope: f64) -> f64 {
        let (left, right) = self.slopes(d);
        (slope + clamp(-slope, left, right)).abs()
    }

    /// The piece around `d`, unless it is at a kink or a wall.
    pub fn piece(&self, d: f64) -> Option<Piece> {
        let (slope, right) = self.slopes(d);
        if slope != right {
            return None;
        }
        let mut piece = Piece {
            low: -self.limit,
            high: self.limit,
            slope,
            curvature: 0.0,
        };
        for term in self.terms() {
            piece.curvature += term.second_derivative(d);
            let bends = [
                term.lower + term.left_slope / term.curvature,
                term.upper + term.right_slope / term.curvature,
            ];
            for end in [term.lower, term.upper]
                .into_iter()
                .chain(bends)
                .filter(|_| !term.is_quadratic())
            {
                if end <= d {
                    piece.low = piece.low.max(end);
                } else if end > d {
                    piece.high = piece.high.min(end);
                }
            }
        }
        Some(piece)
    }

    /// The best step, where the rest of the model has this `slope` at `d` and this `curvature`.
    pub fn best(&self, d: f64, slope: f64, curvature: f64) -> f64 {
        self.scalar
            .best_step(self.origin, slope - curvature * d, curvature, self.limit)
    }
}
