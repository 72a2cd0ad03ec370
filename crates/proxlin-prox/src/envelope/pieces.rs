use super::{Coupling, Envelope};
use proxlin_core::Error;
use proxlin_core::form::Plq;
use proxlin_core::kernels::{axpy, clamp, dot, vectorized};
use std::sync::Arc;

/// Rows that fit in the nearest cache.
const RUN: usize = 512;

/// A sum of piecewise linear-quadratic functions. Each envelope is the same function with a
/// lower curvature.
pub(crate) struct Pieces {
    /// One for each entry, or one for all.
    pieces: Arc<[Plq]>,
    /// w less the upper end of the flat part.
    above: Vec<f64>,
    /// w less the lower end.
    below: Vec<f64>,
    stiffness: Vec<f64>,
}

/// The signed distance from the flat part.
#[inline(always)]
pub(super) fn excess(above: f64, below: f64) -> f64 {
    (if above > 0.0 { above } else { 0.0 }) + (if below < 0.0 { below } else { 0.0 })
}

/// Runs `$body` with `$pieces` bound to an iterator of one piece per entry. Two copies of the
/// loop let the uniform one vectorize.
macro_rules! with_pieces {
    ($source:expr, |$pieces:ident| $body:expr) => {
        vectorized(
            #[inline(always)]
            || match *$source {
                [piece] => {
                    let $pieces = (0..usize::MAX).map(move |_| piece);
                    $body
                }
                _ => {
                    let $pieces = $source.iter().copied();
                    $body
                }
            },
        )
    };
}

impl Pieces {
    pub fn new(pieces: Arc<[Plq]>, z: &[f64]) -> Self {
        let from = |end: fn(&Plq) -> f64| {
            let pairs = z.iter().zip(pieces.iter().cycle());
            pairs.map(|(z, piece)| z - end(piece)).collect()
        };
        Self {
            above: from(|piece| piece.upper),
            below: from(|piece| piece.lower),
            stiffness: vec![0.0; z.len()],
            pieces,
        }
    }

    #[inline(always)]
    fn rows(&self, start: usize) -> impl Iterator<Item = ((&f64, &f64), &f64)> {
        self.above[start..]
            .iter()
            .zip(&self.below[start..])
            .zip(&self.stiffness[start..])
    }

    /// The gradient in the rows from `start` on.
    fn write_gradient(&self, start: usize, length: f64, step: &[f64], y: &mut [f64]) {
        let source = &self.pieces[start.min(self.pieces.len().saturating_sub(1))..];
        with_pieces!(source, |pieces| {
            for (((y, step), ((above, below), stiffness)), piece) in
                y.iter_mut().zip(step).zip(self.rows(start)).zip(pieces)
            {
                let slope = stiffness * excess(above + length * step, below + length * step);
                *y = clamp(slope, piece.left_slope, piece.right_slope);
            }
        });
    }
}

#[inline(always)]
fn is_curved(piece: &Plq, above: f64, below: f64, stiffness: f64) -> bool {
    let slope = stiffness * excess(above, below);
    ((above >= 0.0) | (below <= 0.0))
        & (piece.left_slope <= slope)
        & (slope <= piece.right_slope)
        & (piece.left_slope < piece.right_slope)
}

impl Envelope for Pieces {
    fn stiffen(&mut self, penalties: &mut [f64], _: &[f64]) {
        with_pieces!(self.pieces, |pieces| {
            for ((stiffness, penalty), piece) in
                self.stiffness.iter_mut().zip(&*penalties).zip(pieces)
            {
                *stiffness = clamp(1.0 / (1.0 / penalty + 1.0 / piece.curvature), 0.0, f64::MAX);
            }
        });
    }

    fn advance(&mut self, length: f64, step: &[f64]) {
        axpy(length, step, &mut self.above);
        axpy(length, step, &mut self.below);
    }

    fn gradient(&self, length: f64, step: &[f64], y: &mut [f64]) -> Result<(), Error> {
        self.write_gradient(0, length, step, y);
        Ok(())
    }

    /// Works in short runs that stay in the cache: the line search is bound by memory.
    fn slope_growth(
        &self,
        length: f64,
        step: &[f64],
        y: &[f64],
        room: &mut [f64],
    ) -> Result<f64, Error> {
        let mut total = 0.0;
        for start in (0..y.len()).step_by(RUN) {
            let rows = start..y.len().min(start + RUN);
            let (step, room) = (&step[rows.clone()], &mut room[..rows.len()]);
            self.write_gradient(start, length, step, room);
            axpy(-1.0, &y[rows], room);
            total += dot(room, step);
        }
        Ok(total)
    }

    fn curvature(
        &mut self,
        _: &[f64],
        diagonal: &mut [f64],
        _: &mut [f64],
    ) -> Result<Coupling, Error> {
        with_pieces!(self.pieces, |pieces| {
            for ((entry, ((&above, &below), &stiffness)), piece) in
                diagonal.iter_mut().zip(self.rows(0)).zip(pieces)
            {
                *entry = if is_curved(&piece, above, below, stiffness) {
                    stiffness
                } else {
                    0.0
                };
            }
        });
        Ok(Coupling::None)
    }

    fn landings(&self, land: &mut dyn FnMut(usize, f64)) {
        for (k, (((&above, &below), &stiffness), piece)) in
            self.rows(0).zip(self.pieces.iter().cycle()).enumerate()
        {
            if piece.curvature == f64::INFINITY && is_curved(piece, above, below, stiffness) {
                land(
                    k,
                    if above >= 0.0 {
                        piece.upper
                    } else {
                        piece.lower
                    },
                );
            }
        }
    }
}
