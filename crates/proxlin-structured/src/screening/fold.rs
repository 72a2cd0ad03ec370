//! The passes over all rows. Away from its breakpoints a piece is a line or a parabola, so such
//! rows add up to one gradient and one n × n matrix.

use super::reduced::Folded;
use proxlin_core::DenseMatrix;
use proxlin_core::form::{Atom, Plq, Term};
use proxlin_core::kernels::{
    CHUNK, apply_rows, apply_transposed_rows, axpy, chunks, for_each, vectorized,
};
use proxlin_linalg::Gram;
use proxlin_subproblem::Subproblem;
use std::cell::Cell;
use std::ops::Range;

/// Where a piece changes from one line or parabola to the next.
#[inline(always)]
pub fn breakpoints(piece: &Plq) -> [f64; 4] {
    let outer = [
        piece.lower + piece.left_slope / piece.curvature,
        piece.upper + piece.right_slope / piece.curvature,
    ];
    let inner = if piece.lower < piece.upper {
        [piece.lower, piece.upper]
    } else {
        outer
    };
    [outer[0], inner[0], inner[1], outer[1]]
}

#[inline(always)]
pub fn distance(points: [f64; 4], r: f64) -> f64 {
    points.into_iter().fold(f64::INFINITY, |least, point| {
        if (r - point).abs() < least {
            (r - point).abs()
        } else {
            least
        }
    })
}

pub fn is_smooth(term: &Term) -> bool {
    match &term.atom {
        Atom::Uniform(piece) => piece.curvature.is_finite(),
        Atom::Each(pieces) => pieces.iter().any(|piece| piece.curvature.is_finite()),
        _ => false,
    }
}

/// The terms that have some of these `rows`: the position of each, and those rows.
pub fn parts(
    terms: &[Term],
    rows: Range<usize>,
) -> impl Iterator<Item = (usize, &Term, Range<usize>)> {
    terms
        .iter()
        .enumerate()
        .filter_map(move |(position, term)| {
            let own = term.entries.as_range()?;
            Some((
                position,
                term,
                own.start.max(rows.start)..own.end.min(rows.end),
            ))
            .filter(|part| !part.2.is_empty())
        })
}

/// How each row is taken to behave: its slope is `offset` + `curvature`·(J·d).
#[derive(Default)]
pub struct Expansion {
    pub offsets: Vec<f64>,
    /// Empty if no piece is curved.
    pub curvatures: Vec<f64>,
}

/// One chunk of an expansion under construction.
struct Chunk<'a> {
    rows: Range<usize>,
    residuals: &'a [f64],
    image: &'a [f64],
    offsets: &'a mut [f64],
    curvatures: &'a mut [f64],
}

impl Chunk<'_> {
    /// Expands the rows at `places`, and lists those within `width` of a breakpoint.
    #[inline(always)]
    fn expand(
        &mut self,
        places: Range<usize>,
        piece: impl Fn(usize) -> Plq,
        width: f64,
        near: &mut Vec<usize>,
    ) {
        let (residuals, image, offsets) = (
            &self.residuals[places.clone()],
            &self.image[places.clone()],
            &mut self.offsets[places.clone()],
        );
        for (k, ((offset, c), image)) in offsets.iter_mut().zip(residuals).zip(image).enumerate() {
            *offset = piece(k).slope(c + image);
        }
        if let Some(curvatures) = self.curvatures.get_mut(places.clone()) {
            for (k, (((offset, curvature), c), image)) in offsets
                .iter_mut()
                .zip(curvatures)
                .zip(residuals)
                .zip(image)
                .enumerate()
            {
                *curvature = piece(k).second_derivative(c + image);
                *offset -= *curvature * image;
            }
        }
        if width < 0.0 {
            return;
        }
        for (block, (residuals, image)) in residuals.chunks(64).zip(image.chunks(64)).enumerate() {
            let mut mask = 0_u64;
            for (k, (c, image)) in residuals.iter().zip(image).enumerate() {
                mask |=
                    u64::from(distance(breakpoints(&piece(64 * block + k)), c + image) <= width)
                        << k;
            }
            while mask != 0 {
                near.push(
                    self.rows.start + places.start + 64 * block + mask.trailing_zeros() as usize,
                );
                mask &= mask - 1;
            }
        }
    }

    /// Returns the rows that stay: those near a breakpoint, and those `forced`.
    fn classify(&mut self, terms: &[Term], widths: &[f64], forced: &[usize]) -> Vec<usize> {
        let mut kept = forced[forced.partition_point(|&i| i < self.rows.start)
            ..forced.partition_point(|&i| i < self.rows.end)]
            .to_vec();
        let covered: usize = parts(terms, self.rows.clone())
            .filter(|part| part.1.atom.piece(0).is_some())
            .map(|part| part.2.len())
            .sum();
        if covered < self.rows.len() {
            self.offsets.fill(0.0);
            self.curvatures.fill(0.0);
        }
        for (position, term, rows) in parts(terms, self.rows.clone()) {
            let (places, first) = (
                rows.start - self.rows.start..rows.end - self.rows.start,
                rows.start - term.entries.get(0),
            );
            let width = widths.get(position).copied().unwrap_or(-1.0);
            match &term.atom {
                &Atom::Uniform(piece) => vectorized(
                    #[inline(always)]
                    || self.expand(places, |_| piece, width, &mut kept),
                ),
                Atom::Each(pieces) => self.expand(places, |k| pieces[first + k], width, &mut kept),
                Atom::Linear(slope) => self.offsets[places].fill(*slope),
                _ => {}
            }
        }
        kept.sort();
        kept.dedup();
        for place in kept.iter().map(|i| i - self.rows.start) {
            self.offsets[place] = 0.0;
            self.curvatures
                .get_mut(place)
                .into_iter()
                .for_each(|curvature| *curvature = 0.0);
        }
        kept
    }
}

impl Expansion {
    /// Expands about the step `about`. The rows that are `forced`, or within their term's width of
    /// a breakpoint, are returned, and the others folded. With no `widths`, only the slopes at
    /// `about` are wanted.
    pub fn fold(
        &mut self,
        whole: &Subproblem<'_>,
        jacobian: &DenseMatrix,
        about: &[f64],
        widths: &[f64],
        forced: &[usize],
    ) -> (Vec<usize>, Folded) {
        let (m, n, terms) = (jacobian.rows(), jacobian.columns(), whole.loss.terms());
        let is_curved = !widths.is_empty() && terms.iter().any(is_smooth);
        for (vector, len) in [
            (&mut self.offsets, m),
            (&mut self.curvatures, if is_curved { m } else { 0 }),
        ] {
            if len > vector.capacity() {
                *vector = proxlin_core::kernels::zeros(len)
            } else {
                vector.resize(len, 0.0)
            }
        }
        let curvatures = self
            .curvatures
            .chunks_mut(CHUNK)
            .chain(std::iter::repeat_with(Default::default));
        thread_local!(static SCRATCH: Cell<(Vec<f64>, Gram)> = Cell::default());
        let pass = |((rows, offsets), curvatures): ((Range<usize>, &mut [f64]), &mut [f64])| {
            let mut scratch = SCRATCH.take();
            let (image, gram_workspace) = (&mut scratch.0, &mut scratch.1);
            image.resize(rows.len(), 0.0);
            apply_rows(jacobian, rows.clone(), about, image);
            let mut chunk = Chunk {
                residuals: &whole.residuals[rows.clone()],
                rows: rows.clone(),
                image,
                offsets,
                curvatures,
            };
            let kept = chunk.classify(terms, widths, forced);
            let mut gradient = vec![0.0; n];
            apply_transposed_rows(jacobian, rows.clone(), chunk.offsets, &mut gradient);
            let mut gram = vec![0.0; if is_curved { n * n } else { 0 }];
            if is_curved {
                gram_workspace.add_lower(
                    (rows.len(), n, m),
                    &jacobian.values()[rows.start..],
                    Some(chunk.curvatures),
                    &mut gram,
                );
            }
            SCRATCH.set(scratch);
            (kept, Folded { gradient, gram })
        };
        let (mut kept, mut total) = (
            Vec::new(),
            Folded {
                gradient: vec![0.0; n],
                gram: vec![0.0; if is_curved { n * n } else { 0 }],
            },
        );
        for_each(
            m,
            chunks(m)
                .zip(self.offsets.chunks_mut(CHUNK))
                .zip(curvatures),
            pass,
            |(rows, part)| {
                kept.extend(rows);
                axpy(1.0, &part.gradient, &mut total.gradient);
                axpy(1.0, &part.gram, &mut total.gram);
            },
        );
        (kept, total)
    }

    /// Writes the slopes that the expansion gives for the step with this `image`.
    pub fn write_slopes(&self, image: &[f64], out: &mut [f64]) {
        proxlin_core::kernels::for_each_chunk(out, |rows, out| {
            out.copy_from_slice(&self.offsets[rows.clone()]);
            if let Some(curvatures) = self.curvatures.get(rows.clone()) {
                out.iter_mut()
                    .zip(curvatures.iter().zip(&image[rows]))
                    .for_each(|(y, (curvature, image))| *y += curvature * image);
            }
        });
    }
}
