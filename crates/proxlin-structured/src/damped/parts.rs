//! The loss as a sum of squares, lines and cones, each on a range of rows.

use proxlin_core::form::{Atom, Form, Plq};
use proxlin_linalg::LONGEST_BLOCK;
use std::ops::Range;

/// `weight`·‖e‖ for each block e of `size` rows, with a Huber parabola within ‖e‖ ≤ `delta`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cone {
    pub size: usize,
    pub weight: f64,
    pub delta: f64,
}

/// A function of e, the distance of the rows from a center.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    /// Half this curvature times e².
    Square(f64),
    /// This slope times e.
    Line(f64),
    Cone(Cone),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Part {
    pub rows: Range<usize>,
    pub center: f64,
    pub shape: Shape,
}

/// The parts of `loss`, which may overlap, or `None` if it has a term of another kind.
pub fn parts(loss: &Form) -> Option<Vec<Part>> {
    let mut parts = Parts(Vec::new());
    for term in loss.terms() {
        let rows = term.entries.as_range()?;
        let size = rows.len();
        match term.atom {
            Atom::Uniform(piece) => parts.add_piece(rows, &piece)?,
            Atom::Each(ref pieces) => (rows.zip(pieces.iter()))
                .try_for_each(|(row, piece)| parts.add_piece(row..row + 1, piece))?,
            Atom::Linear(slope) => parts.add(rows, 0.0, Shape::Line(slope)),
            Atom::Norm2(weight) if size <= LONGEST_BLOCK => {
                let delta = 0.0;
                parts.add(
                    rows,
                    0.0,
                    Shape::Cone(Cone {
                        size,
                        weight,
                        delta,
                    }),
                );
            }
            Atom::HuberNorm { weight, delta } if size <= LONGEST_BLOCK => {
                let weight = weight * delta;
                parts.add(
                    rows,
                    0.0,
                    Shape::Cone(Cone {
                        size,
                        weight,
                        delta,
                    }),
                );
            }
            _ => return None,
        }
    }
    Some(parts.0)
}

/// The blocks of several rows, rising.
pub fn blocks(parts: &[Part]) -> Vec<Range<usize>> {
    let mut blocks = Vec::new();
    for part in parts {
        if let Shape::Cone(Cone {
            size: size @ 2.., ..
        }) = part.shape
        {
            blocks.extend(part.rows.clone().step_by(size).map(|row| row..row + size));
        }
    }
    blocks.sort_by_key(|block| block.start);
    blocks
}

struct Parts(Vec<Part>);

impl Parts {
    fn add(&mut self, rows: Range<usize>, center: f64, shape: Shape) {
        match self.0.last_mut() {
            _ if shape == Shape::Line(0.0) => {}
            Some(last)
                if (last.rows.end, last.center, last.shape) == (rows.start, center, shape) =>
            {
                last.rows.end = rows.end;
            }
            _ => self.0.push(Part {
                rows,
                center,
                shape,
            }),
        }
    }

    fn add_piece(&mut self, rows: Range<usize>, piece: &Plq) -> Option<()> {
        let (left, right) = (piece.left_slope, piece.right_slope);
        if piece.is_quadratic() {
            self.add(rows, piece.lower, Shape::Square(piece.curvature));
        } else if !(right - left).is_finite() {
            return None;
        } else if piece.lower == piece.upper {
            self.add_bend(rows, piece.lower, (left, right), piece.curvature);
        } else {
            self.add_bend(rows.clone(), piece.lower, (left, 0.0), piece.curvature);
            self.add_bend(rows, piece.upper, (0.0, right), piece.curvature);
        }
        Some(())
    }

    /// A slope that turns from `left` to `right` is their mean plus that of a symmetric cone.
    fn add_bend(
        &mut self,
        rows: Range<usize>,
        zero: f64,
        (left, right): (f64, f64),
        curvature: f64,
    ) {
        let (mean, weight) = (f64::midpoint(left, right), 0.5 * (right - left));
        if weight > 0.0 {
            let cone = Cone {
                size: 1,
                weight,
                delta: weight / curvature,
            };
            self.add(rows.clone(), zero + mean / curvature, Shape::Cone(cone));
            self.add(rows, 0.0, Shape::Line(mean));
        }
    }
}
