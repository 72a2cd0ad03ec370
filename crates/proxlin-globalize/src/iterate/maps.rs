//! The residuals and the constraints as one smooth map.

use super::stacking::{add_up, stack};
use crate::{Error, Evaluations};
use proxlin_core::kernels::all_finite;
use proxlin_core::kernels::zeros;
use proxlin_core::{
    DenseMatrix, Error as Invalid, Jacobian, Problem, Refusal, Region, SmoothMap, SymmetricMatrix,
};
use std::ops::Range;

struct Block<'p> {
    map: &'p dyn SmoothMap,
    rows: Range<usize>,
    is_constraint: bool,
}

impl Block<'_> {
    fn name(&self, output: usize) -> String {
        let kind = if self.is_constraint {
            "constraint"
        } else {
            "residual"
        };
        self.map
            .output_name(output)
            .unwrap_or_else(|| format!("{kind} {output}"))
    }

    fn refused(&self, refusal: &Refusal) -> Error {
        let what = if self.is_constraint {
            "the constraints"
        } else {
            "the residuals"
        };
        Error::UndefinedAtStart {
            what: what.into(),
            cause: refusal.to_string(),
        }
    }

    fn at_start(
        &self,
        x: &[f64],
        region: Region<'_>,
        values: &mut [f64],
    ) -> Result<Jacobian, Error> {
        self.map
            .value(x, values)
            .map_err(|refusal| self.refused(&refusal))?;
        if !all_finite(values) {
            let output = values
                .iter()
                .position(|value| !value.is_finite())
                .unwrap_or(0);
            return Err(Error::UndefinedAtStart {
                what: self.name(output),
                cause: format!("its value is {}", values[output]),
            });
        }
        let mut jacobian = self.map.new_jacobian();
        self.map
            .jacobian_within(x, region, &mut jacobian)
            .map_err(|refusal| self.refused(&refusal))?;
        Invalid::check_length("a column of the Jacobian", values.len(), jacobian.rows())?;
        Invalid::check_length("a row of the Jacobian", x.len(), jacobian.columns())?;
        if !(self.map.checks_jacobian() || is_finite(&jacobian)) {
            let output = row_sums(&jacobian)
                .iter()
                .position(|sum| !sum.is_finite())
                .unwrap_or(0);
            return Err(Error::UndefinedAtStart {
                what: self.name(output),
                cause: "its derivative is not finite".into(),
            });
        }
        Ok(jacobian)
    }
}

fn row_sums(jacobian: &Jacobian) -> Vec<f64> {
    let mut sums = vec![0.0; jacobian.rows()];
    jacobian.apply(&vec![1.0; jacobian.columns()], &mut sums);
    sums
}

fn is_finite(jacobian: &Jacobian) -> bool {
    jacobian
        .values()
        .map_or_else(|| all_finite(&row_sums(jacobian)), all_finite)
}

pub(crate) struct Maps<'p> {
    blocks: Vec<Block<'p>>,
    /// One per block, if there are several.
    jacobians: Vec<Jacobian>,
    hessians: Vec<SymmetricMatrix>,
    pub evaluations: Evaluations,
}

impl<'p> Maps<'p> {
    pub fn new(problem: &'p Problem<'p>) -> Result<Self, Error> {
        let mut blocks = vec![Block {
            map: problem.map(),
            rows: 0..problem.map().outputs(),
            is_constraint: false,
        }];
        for constraints in problem.constraint_blocks()? {
            let start = blocks[blocks.len() - 1].rows.end;
            blocks.push(Block {
                map: constraints.map.as_ref(),
                rows: start..start + constraints.lower.len(),
                is_constraint: true,
            });
        }
        Ok(Self {
            blocks,
            jacobians: Vec::new(),
            hessians: Vec::new(),
            evaluations: Evaluations::default(),
        })
    }

    pub fn rows(&self) -> usize {
        self.blocks[self.blocks.len() - 1].rows.end
    }

    /// The rows before the constraints.
    pub fn residual_rows(&self) -> usize {
        self.blocks[0].rows.end
    }

    pub fn jacobian_accuracy(&self) -> f64 {
        self.blocks
            .iter()
            .map(|block| block.map.jacobian_accuracy())
            .fold(f64::EPSILON, f64::max)
    }

    /// The first evaluation, where a failure is the caller's error and must be explained.
    pub fn at_start(
        &mut self,
        x: &[f64],
        region: Region<'_>,
    ) -> Result<(Vec<f64>, Jacobian), Error> {
        (self.evaluations.values, self.evaluations.jacobians) = (1, 1);
        let mut values = zeros(self.rows());
        for block in &self.blocks {
            self.jacobians
                .push(block.at_start(x, region, &mut values[block.rows.clone()])?);
        }
        if self.blocks.len() == 1 {
            return Ok((values, self.jacobians.remove(0)));
        }
        let mut jacobian = Jacobian::Dense(DenseMatrix::default());
        stack(&self.jacobians, &mut jacobian)?;
        Ok((values, jacobian))
    }

    pub fn value(&mut self, x: &[f64], out: &mut [f64]) -> bool {
        self.evaluations.values += 1;
        self.blocks
            .iter()
            .all(|block| block.map.value(x, &mut out[block.rows.clone()]).is_ok())
            && all_finite(out)
    }

    pub fn jacobian(&mut self, x: &[f64], region: Region<'_>, out: &mut Jacobian) -> bool {
        self.evaluations.jacobians += 1;
        let fill = |block: &Block<'_>, out: &mut Jacobian| {
            block.map.jacobian_within(x, region, out).is_ok()
                && (out.rows(), out.columns()) == (block.rows.len(), x.len())
                && (block.map.checks_jacobian() || is_finite(out))
        };
        match self.blocks.as_slice() {
            [only] => fill(only, out),
            blocks => {
                blocks
                    .iter()
                    .zip(&mut self.jacobians)
                    .all(|(block, out)| fill(block, out))
                    && stack(&self.jacobians, out).is_ok()
            }
        }
    }

    /// Whether all maps have second derivatives. Makes room for them on the first call.
    pub fn has_hessian(&mut self) -> bool {
        if self.hessians.is_empty() {
            let fitting = |block: &Block<'_>| {
                block
                    .map
                    .new_hessian()
                    .filter(|h| h.shape() == (block.map.inputs(), block.map.inputs()))
            };
            self.hessians = self
                .blocks
                .iter()
                .map(fitting)
                .collect::<Option<_>>()
                .unwrap_or_default();
        }
        !self.hessians.is_empty()
    }

    /// Sets `out` to Σ `weights[i]`·∇²cᵢ(x), reusing its storage. Fails if that is not finite.
    pub fn hessian(&mut self, x: &[f64], weights: &[f64], out: &mut SymmetricMatrix) -> bool {
        self.evaluations.hessians += 1;
        let mut parts = self.blocks.iter().zip(&mut self.hessians);
        parts.all(|(block, part)| {
            block
                .map
                .hessian(x, &weights[block.rows.clone()], part)
                .is_ok()
                && part.shape() == (x.len(), x.len())
        }) && add_up(&self.hessians, out).is_ok()
            && all_finite(out.values())
    }
}
