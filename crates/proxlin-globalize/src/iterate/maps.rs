//! The residuals and the constraints as one smooth map.

use super::UNIT;
use super::stacking::{add_up, stack};
use crate::{Error, Evaluations};
use proxlin_core::kernels::{Scratch, all_finite, max_abs};
use proxlin_core::{
    DenseMatrix, Error as Invalid, Jacobian, Problem, Refusal, Region, Sampling, SmoothMap,
    SymmetricMatrix,
};
use std::ops::Range;

/// An error of finite differences is measured from one sample, which may be a lucky one.
const SAMPLING_MARGIN: f64 = 4.0;
/// A derivative with a larger error than this proves nothing, so no more is excused.
const USABLE_ERROR: f64 = 0.01;
/// With this error at its best step, a difference is of a jump or of pure noise.
const NO_SLOPE: f64 = 0.05;

struct Block<'p> {
    map: &'p dyn SmoothMap,
    rows: Range<usize>,
    is_constraint: bool,
    sampling: Sampling,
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

    fn refused(&self, refusal: &Refusal) -> Undefined {
        let what = if self.is_constraint {
            "the constraints"
        } else {
            "the residuals"
        };
        Undefined {
            what: what.into(),
            cause: refusal.to_string(),
        }
    }

    fn value(&self, x: &[f64], out: &mut [f64]) -> Result<(), Undefined> {
        self.map
            .value(x, out)
            .map_err(|refusal| self.refused(&refusal))?;
        if all_finite(out) {
            return Ok(());
        }
        let output = out.iter().position(|value| !value.is_finite()).unwrap_or(0);
        Err(Undefined {
            what: self.name(output),
            cause: format!("its value is {}", out[output]),
        })
    }

    /// Leaves the shape to the caller to check.
    fn jacobian<'a>(
        &'a self,
        x: &[f64],
        mut region: Region<'a>,
        out: &mut Jacobian,
    ) -> Result<(), Undefined> {
        region.sampling = Some(&self.sampling);
        self.map
            .jacobian_within(x, region, out)
            .map_err(|refusal| self.refused(&refusal))?;
        if self.map.checks_jacobian() || self.check_shape(out).is_err() || is_finite(out) {
            return Ok(());
        }
        let output = row_sums(out)
            .iter()
            .position(|sum| !sum.is_finite())
            .unwrap_or(0);
        Err(Undefined {
            what: self.name(output),
            cause: "its derivative is not finite".into(),
        })
    }

    fn check_shape(&self, jacobian: &Jacobian) -> Result<(), Invalid> {
        Invalid::check_length("a column of the Jacobian", self.rows.len(), jacobian.rows())?;
        Invalid::check_length(
            "a row of the Jacobian",
            self.map.inputs(),
            jacobian.columns(),
        )
    }
}

/// A function that is not defined at a point.
struct Undefined {
    what: String,
    cause: String,
}

impl From<Undefined> for Error {
    fn from(Undefined { what, cause }: Undefined) -> Self {
        Self::UndefinedAtStart { what, cause }
    }
}

impl From<Invalid> for Undefined {
    fn from(error: Invalid) -> Self {
        Self {
            what: "the Jacobian".into(),
            cause: error.to_string(),
        }
    }
}

fn row_sums(jacobian: &Jacobian) -> Scratch {
    let mut sums = Scratch::zeros(jacobian.rows());
    jacobian.apply(&Scratch::filled(jacobian.columns(), 1.0), &mut sums);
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
    /// Whether some map made its last Jacobian by finite differences.
    is_sampled: bool,
    /// Why the last failed evaluation failed.
    pub refusal: Option<String>,
}

impl<'p> Maps<'p> {
    pub fn new(problem: &'p Problem<'p>) -> Result<Self, Error> {
        let mut blocks = vec![Block {
            map: problem.map(),
            rows: 0..problem.map().outputs(),
            is_constraint: false,
            sampling: Sampling::default(),
        }];
        for constraints in problem.constraint_blocks()? {
            let start = blocks[blocks.len() - 1].rows.end;
            blocks.push(Block {
                map: constraints.map.as_ref(),
                rows: start..start + constraints.lower.len(),
                is_constraint: true,
                sampling: Sampling::default(),
            });
        }
        Ok(Self {
            blocks,
            jacobians: Vec::new(),
            hessians: Vec::new(),
            evaluations: Evaluations::default(),
            is_sampled: false,
            refusal: None,
        })
    }

    pub fn rows(&self) -> usize {
        self.blocks[self.blocks.len() - 1].rows.end
    }

    /// The rows before the constraints.
    pub fn residual_rows(&self) -> usize {
        self.blocks[0].rows.end
    }

    /// The relative error of each column of the last Jacobian.
    pub fn column_errors(&self) -> Scratch {
        let mut errors = Scratch::filled(self.blocks[0].map.inputs(), UNIT);
        for block in &self.blocks {
            let measured = match self.is_sampled {
                true => block.sampling.errors(),
                false => Vec::new(),
            };
            let stated = if measured.len() == errors.len() {
                0.0
            } else {
                block.map.jacobian_accuracy()
            };
            for (j, error) in errors.iter_mut().enumerate() {
                let measured = measured
                    .get(j)
                    .map_or(0.0, |error| (SAMPLING_MARGIN * error).min(USABLE_ERROR));
                *error = error.max(stated).max(measured);
            }
        }
        errors
    }

    /// The largest of those.
    pub fn jacobian_accuracy(&self) -> f64 {
        if self.is_sampled {
            return max_abs(&self.column_errors());
        }
        let stated = self
            .blocks
            .iter()
            .map(|block| block.map.jacobian_accuracy());
        stated.fold(UNIT, f64::max)
    }

    /// The variables whose finite differences were found to be no slope at all.
    pub fn without_slope(&self) -> Vec<usize> {
        let sampled = self.blocks.iter().filter(|_| self.is_sampled);
        let errors = sampled.flat_map(|block| block.sampling.errors().into_iter().enumerate());
        let useless = errors.filter(|&(_, error)| error > NO_SLOPE);
        useless.map(|(j, _)| j).collect()
    }

    fn note_sampling(&mut self) {
        self.is_sampled = (self.blocks.iter_mut()).any(|block| block.sampling.is_used());
    }

    /// Makes finite differences search for their steps again. Returns whether any map uses them.
    pub fn forget_steps(&mut self) -> bool {
        self.blocks.iter().for_each(|block| block.sampling.forget());
        std::mem::take(&mut self.is_sampled)
    }

    /// The first evaluation of a run, where a failure is the caller's error and must be explained.
    pub fn at_start(
        &mut self,
        x: &[f64],
        region: Region<'_>,
        (values, whole): (&mut [f64], &mut Jacobian),
    ) -> Result<(), Error> {
        (self.evaluations, self.refusal) = (Evaluations::default(), None);
        (self.evaluations.values, self.evaluations.jacobians) = (1, 1);
        self.forget_steps();
        let is_stacked = self.blocks.len() > 1;
        for (k, block) in self.blocks.iter().enumerate() {
            block.value(x, &mut values[block.rows.clone()])?;
            let jacobian = self.jacobians.get_mut(k).unwrap_or(whole);
            block.jacobian(x, region, jacobian)?;
            block.check_shape(jacobian)?;
        }
        self.note_sampling();
        if is_stacked {
            stack(&self.jacobians, whole)?;
        }
        Ok(())
    }

    /// Room for the Jacobian of all rows.
    pub fn new_jacobian(&mut self) -> Jacobian {
        if let [only] = self.blocks.as_slice() {
            return only.map.new_jacobian();
        }
        let parts = self.blocks.iter().map(|block| block.map.new_jacobian());
        self.jacobians = parts.collect();
        Jacobian::Dense(DenseMatrix::default())
    }

    fn is_defined(&mut self, outcome: Result<(), Undefined>) -> bool {
        let Err(Undefined { what, cause }) = outcome else {
            return true;
        };
        self.refusal = Some(format!("{what}: {cause}"));
        false
    }

    pub fn value(&mut self, x: &[f64], out: &mut [f64]) -> bool {
        self.evaluations.values += 1;
        let outcome = self
            .blocks
            .iter()
            .try_for_each(|block| block.value(x, &mut out[block.rows.clone()]));
        self.is_defined(outcome)
    }

    pub fn jacobian(&mut self, x: &[f64], region: Region<'_>, out: &mut Jacobian) -> bool {
        self.evaluations.jacobians += 1;
        let fill = |block: &Block<'_>, out: &mut Jacobian| -> Result<(), Undefined> {
            block.jacobian(x, region, out)?;
            Ok(block.check_shape(out)?)
        };
        let outcome = match self.blocks.as_slice() {
            [only] => fill(only, out),
            blocks => (blocks.iter().zip(&mut self.jacobians))
                .try_for_each(|(block, out)| fill(block, out))
                .and_then(|()| Ok(stack(&self.jacobians, out)?)),
        };
        self.note_sampling();
        self.is_defined(outcome)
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
