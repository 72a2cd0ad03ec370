//! A finished trace, and its check against the function.

use proxlin_core::kernels::{lane_max, max_abs};
use proxlin_expr::internal::{Binary, Node, Trace, Unary, Values};
use proxlin_expr::{Compiler, Formula, Formulas};
use std::sync::{Arc, OnceLock};

/// A trace may differ from its function by this share of a value, or of the terms that cancel in
/// it. Their special functions differ by up to some hundred units of the last place.
const AGREEMENT: f64 = 1e-12;
/// A value counts as at least this share of the largest, since far tails are less exact.
const LEAST_SHARE: f64 = 1e-6;
/// The step beside a point, as a share of each parameter: its effect is far above that agreement.
const ASIDE: f64 = 1e-6;
/// The rows that are compared at once, and the number of such blocks at a glance.
const BLOCK: usize = 1024;
const GLANCE: usize = 8;

pub struct Traced {
    pub trace: Trace,
    /// The length of its columns; zero if it has none.
    pub rows: usize,
    variables: usize,
    /// The rows' numbers, from one.
    lines: Arc<[usize]>,
    /// The values of a single formula with rows.
    tape: OnceLock<Option<Values>>,
}

/// A point close to `x` that differs in each parameter, within any bounds.
pub fn beside(x: &[f64], lower: &[f64], upper: &[f64]) -> Vec<f64> {
    let moved = |(j, &x): (usize, &f64)| {
        // Unequal steps keep two effects from cancelling.
        let uneven = 1.0 + (j as f64 * 0.618).fract();
        let step = ASIDE * uneven * if x == 0.0 { 1.0 } else { x.abs() };
        let is_inside = |to: &f64| {
            lower.get(j).is_none_or(|lower| lower <= to)
                && upper.get(j).is_none_or(|upper| to <= upper)
        };
        [x + step, x - step]
            .into_iter()
            .find(is_inside)
            .unwrap_or(x)
    };
    x.iter().enumerate().map(moved).collect()
}

impl Traced {
    pub(super) fn new(trace: Trace, variables: usize, rows: usize) -> Self {
        Self {
            trace,
            rows,
            variables,
            lines: (1..rows + 1).collect(),
            tape: OnceLock::new(),
        }
    }

    /// Its one result, with each of these operations on a column applied to it in turn.
    pub fn combined<'c>(
        &self,
        steps: impl Iterator<Item = (Binary, &'c Arc<Vec<f64>>)>,
    ) -> Option<Self> {
        let &[mut result] = &self.trace.results[..] else {
            return None;
        };
        let (
            Trace {
                mut nodes,
                mut columns,
                ..
            },
            mut lines,
        ) = (self.trace.clone(), self.lines.clone());
        for (operation, column) in steps {
            if lines.is_empty() {
                lines = (1..column.len() + 1).collect();
            } else if lines.len() != column.len() {
                return None;
            }
            let place = nodes.len() as u32;
            nodes.extend([
                Node::Column(columns.len() as u32),
                Node::Binary(operation, result, place),
            ]);
            columns.push(column.clone());
            result = place + 1;
        }
        let trace = Trace {
            nodes,
            columns,
            results: vec![result],
        };
        Some(Self {
            trace,
            rows: lines.len(),
            variables: self.variables,
            lines,
            tape: OnceLock::new(),
        })
    }

    /// Its result, if it has just one, and that has rows.
    pub fn formula(&self) -> Option<(Compiler, Formula)> {
        if self.trace.results.len() != 1 {
            return None;
        }
        let empty = Formulas::new([""; 0], None).ok()?.finish().ok()?;
        let mut compiler = empty.with_rows(self.lines.clone(), std::iter::empty());
        let formula = compiler.adopt(&self.trace, self.variables, 0).ok()?.pop()?;
        formula.has_rows().then_some((compiler, formula))
    }

    /// Whether it is smooth only in pieces.
    pub fn has_switches(&self) -> bool {
        let is_switch = |node: &Node| {
            matches!(
                node,
                Node::Unary(Unary::Abs, _) | Node::Binary(Binary::Min | Binary::Max, ..)
            )
        };
        self.trace.nodes.iter().any(is_switch)
    }

    /// Whether it gives the `real` values at a point, up to rounding. Unless the check is
    /// `thorough`, a few thousand rows may stand for all.
    pub fn agrees(&self, point: &[f64], real: &[f64], thorough: bool) -> bool {
        self.plainly_agrees(point, real, thorough) || self.agrees_in_its_terms(point, real)
    }

    /// Whether each value agrees to a share of itself. This makes no array of all rows.
    fn plainly_agrees(&self, point: &[f64], real: &[f64], thorough: bool) -> bool {
        let tape = self.tape.get_or_init(|| {
            let (mut compiler, formula) = self.formula()?;
            compiler.values(&formula, &[]).ok()
        });
        let Some(tape) = tape.as_ref().filter(|_| real.len() == self.rows) else {
            return false;
        };
        let (mut block, blocks) = (
            vec![0.0; BLOCK.min(self.rows)],
            real.chunks(BLOCK).enumerate(),
        );
        let stride = if thorough {
            1
        } else {
            blocks.len().div_ceil(GLANCE)
        };
        blocks.step_by(stride).all(|(k, real)| {
            let traced = &mut block[..real.len()];
            let differs = |traced: f64, real: f64| f64::from(!is_near(traced, real, traced.abs()));
            tape.write_rows(point, k * BLOCK..k * BLOCK + real.len(), traced)
                && lane_max(traced, real, differs) == 0.0
        })
    }

    fn agrees_in_its_terms(&self, point: &[f64], real: &[f64]) -> bool {
        let values = |point: &[f64]| self.trace.values(self.rows, point).unwrap_or_default();
        let traced = values(point);
        let finite = |size: f64| if size.is_finite() { size } else { 0.0 };
        let mut sizes: Vec<f64> = real.iter().map(|real| finite(real.abs())).collect();
        let agrees = |sizes: &[f64]| {
            let least = LEAST_SHARE * max_abs(sizes);
            (traced.iter().zip(real).zip(sizes)).all(|((&traced, &real), size)| {
                is_near(traced, real, size.max(least)) || !(traced.is_finite() || real.is_finite())
            })
        };
        // How far a value moves with the parameters shows the size of its terms.
        traced.len() == real.len()
            && (agrees(&sizes)
                || [None, Some(0), Some(1)].into_iter().any(|held| {
                    let mut moved = beside(point, &[], &[]);
                    (0..point.len())
                        .filter(|j| Some(j % 2) == held)
                        .for_each(|j| moved[j] = point[j]);
                    for ((size, moved), traced) in sizes.iter_mut().zip(values(&moved)).zip(&traced)
                    {
                        *size = size.max(finite((moved - traced).abs() / ASIDE));
                    }
                    agrees(&sizes)
                }))
    }
}

#[inline(always)]
fn is_near(traced: f64, real: f64, size: f64) -> bool {
    (traced - real).abs() <= AGREEMENT * size
}
