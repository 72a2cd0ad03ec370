use super::{Coupling, Envelope};
use proxlin_core::Error;
use proxlin_core::form::Plq;
use proxlin_core::kernels::{axpy, clamp, vectorized};
use std::sync::Arc;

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
    fn rows(&self) -> impl Iterator<Item = ((&f64, &f64), &f64)> {
        self.above.iter().zip(&self.below).zip(&self.stiffness)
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
        with_pieces!(self.pieces, |pieces| {
            for (((y, step), ((above, below), stiffness)), piece) in
                y.iter_mut().zip(step).zip(self.rows()).zip(pieces)
            {
                let slope = stiffness * excess(above + length * step, below + length * step);
                *y = clamp(slope, piece.left_slope, piece.right_slope);
            }
        });
        Ok(())
    }

    fn curvature(
        &mut self,
        _: &[f64],
        diagonal: &mut [f64],
        _: &mut [f64],
    ) -> Result<Coupling, Error> {
        with_pieces!(self.pieces, |pieces| {
            for ((entry, ((&above, &below), &stiffness)), piece) in
                diagonal.iter_mut().zip(self.rows()).zip(pieces)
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
            self.rows().zip(self.pieces.iter().cycle()).enumerate()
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
