//! The residuals of a global fit: one for each row, and then one for each shift.

use super::Layout;
use crate::model::{Column, Sloped, Stretches};
use proxlin::{DenseMatrix, InvalidInput, Jacobian, Refusal, Region, SmoothMap, SparseMatrix};
use proxlin_expr::internal::Values;
use std::ops::Range;
use std::sync::Arc;

/// With this few variables, dense matrices are faster whatever their pattern.
const ALWAYS_DENSE: usize = 32;

pub struct GlobalMap {
    layout: Arc<Layout>,
    formula: Sloped,
    /// The two sides of the equation, if this is its residual and no switch.
    sides: Option<[Values; 2]>,
    switches: Vec<Arc<dyn SmoothMap>>,
    shift_sigmas: Vec<Column>,
    lines: Arc<[usize]>,
    pattern: SparseMatrix,
}

impl GlobalMap {
    pub fn new(
        layout: Arc<Layout>,
        formulas: Stretches,
        shift_sigmas: Vec<Column>,
        lines: Arc<[usize]>,
    ) -> Result<Self, InvalidInput> {
        let switch = |formula| {
            Ok(Arc::new(Self::of(
                layout.clone(),
                formula,
                Vec::new(),
                lines.clone(),
            )?) as _)
        };
        let switches = formulas
            .switches
            .into_iter()
            .map(switch)
            .collect::<Result<_, InvalidInput>>()?;
        Ok(Self {
            sides: Some(formulas.sides),
            switches,
            ..Self::of(layout, formulas.residual, shift_sigmas, lines)?
        })
    }

    fn of(
        layout: Arc<Layout>,
        formula: Sloped,
        shift_sigmas: Vec<Column>,
        lines: Arc<[usize]>,
    ) -> Result<Self, InvalidInput> {
        let (mut starts, mut columns) = (vec![0], Vec::new());
        for row in 0..lines.len() {
            columns.extend(layout.variables_of(row));
            starts.push(columns.len());
        }
        for shift in (layout.parameter_count()..).take(shift_sigmas.len() * lines.len()) {
            columns.push(shift);
            starts.push(columns.len());
        }
        let pattern = SparseMatrix::from_pattern(layout.variable_count(), starts, columns)?;
        Ok(Self {
            layout,
            formula,
            sides: None,
            switches: Vec::new(),
            shift_sigmas,
            lines,
            pattern,
        })
    }

    /// The stretches of the rows in their order, on each of which the local variables are the same.
    fn stretches(&self) -> impl Iterator<Item = Range<usize>> {
        let step = if self.layout.shifts == 0 {
            usize::MAX
        } else {
            1
        };
        let parts = move |cell: &Range<usize>| {
            let end = cell.end;
            cell.clone()
                .step_by(step)
                .map(move |first| first..end.min(first.saturating_add(step)))
        };
        self.layout.cells.iter().flat_map(parts)
    }

    fn gather(&self, all: &[f64], stretch: &Range<usize>, local: &mut Vec<f64>) {
        local.clear();
        local.extend(
            self.layout
                .variables_of(self.layout.order[stretch.start])
                .filter_map(|j| all.get(j)),
        );
    }

    fn write(&self, formula: &Values, x: &[f64], out: &mut [f64]) {
        let (mut local, mut values) = (Vec::new(), Vec::new());
        for stretch in self.stretches() {
            self.gather(x, &stretch, &mut local);
            values.resize(stretch.len(), 0.0);
            formula.write_rows(&local, stretch.clone(), &mut values);
            (self.layout.order[stretch].iter().zip(&values))
                .for_each(|(&row, &value)| out[row] = value);
        }
    }

    /// The observed and the fitted values.
    pub fn sides(&self, x: &[f64]) -> [Vec<f64>; 2] {
        [0, 1].map(|side| {
            let mut values = vec![0.0; self.lines.len()];
            (self.sides.iter()).for_each(|sides| self.write(&sides[side], x, &mut values));
            values
        })
    }

    /// The uncertainty of each shift, in the order of the variables.
    fn sigmas(&self) -> impl Iterator<Item = f64> {
        (0..self.lines.len())
            .flat_map(|row| self.shift_sigmas.iter().map(move |sigmas| sigmas[row]))
    }

    /// Writes the entries of the sparse pattern.
    fn entries(&self, x: &[f64], region: Region<'_>, out: &mut [f64]) -> Result<(), Refusal> {
        let width = self.layout.parameters.len() + self.layout.shifts;
        let [mut local, mut lower, mut upper, mut values] = [(); 4].map(|()| Vec::new());
        for stretch in self.stretches() {
            for (all, local) in [
                (x, &mut local),
                (region.lower, &mut lower),
                (region.upper, &mut upper),
            ] {
                self.gather(all, &stretch, local);
            }
            let (rows, region) = (
                &self.layout.order[stretch.clone()],
                Region::new(&lower, &upper, &[]),
            );
            values.resize(rows.len() * (1 + width), 0.0);
            if !self
                .formula
                .slopes
                .write_limits(&local, region, stretch, &mut values)
            {
                let row = rows[values
                    .iter()
                    .position(|value| !value.is_finite())
                    .unwrap_or(0)
                    % rows.len()];
                return Err(Refusal::new(format!(
                    "the model's derivative on line {} is not finite",
                    self.lines[row]
                )));
            }
            for (k, slopes) in values.chunks(rows.len()).skip(1).enumerate() {
                rows.iter()
                    .zip(slopes)
                    .for_each(|(&row, &slope)| out[row * width + k] = slope);
            }
        }
        (out[self.lines.len() * width..]
            .iter_mut()
            .zip(self.sigmas()))
        .for_each(|(out, sigma)| *out = sigma.recip());
        Ok(())
    }
}

impl SmoothMap for GlobalMap {
    fn inputs(&self) -> usize {
        self.pattern.columns()
    }

    fn outputs(&self) -> usize {
        self.pattern.rows()
    }

    fn value(&self, x: &[f64], out: &mut [f64]) -> Result<(), Refusal> {
        self.write(&self.formula.value, x, out);
        let shifts = x[self.layout.parameter_count()..].iter().zip(self.sigmas());
        (out[self.lines.len()..].iter_mut().zip(shifts))
            .for_each(|(out, (shift, sigma))| *out = shift / sigma);
        Ok(())
    }

    fn new_jacobian(&self) -> Jacobian {
        match self.inputs() {
            ..=ALWAYS_DENSE => Jacobian::Dense(DenseMatrix::zeros(self.outputs(), self.inputs())),
            _ => Jacobian::Sparse(self.pattern.clone()),
        }
    }

    fn jacobian(&self, x: &[f64], out: &mut Jacobian) -> Result<(), Refusal> {
        self.jacobian_within(x, Region::default(), out)
    }

    fn jacobian_within(
        &self,
        x: &[f64],
        region: Region<'_>,
        out: &mut Jacobian,
    ) -> Result<(), Refusal> {
        if let Jacobian::Sparse(matrix) = out {
            return self.entries(x, region, matrix.values_mut());
        }
        let mut matrix = self.pattern.clone();
        self.entries(x, region, matrix.values_mut())?;
        *out = Jacobian::Dense(matrix.to_dense());
        Ok(())
    }

    fn switches(&self) -> Vec<Arc<dyn SmoothMap>> {
        self.switches.clone()
    }

    fn output_name(&self, index: usize) -> Option<String> {
        Some(format!(
            "the model on line {} of the data",
            self.lines.get(index)?
        ))
    }
}
