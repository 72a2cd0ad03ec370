//! A conic program, and how its dual answer gives the multipliers of the subproblem.

use proxlin_core::kernels::max_abs;
use proxlin_core::{Error, SparseMatrix};

/// The cone of some consecutive rows of b − A·v.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cone {
    Zero,
    Nonnegative,
    SecondOrder,
}

/// Minimize ½·vᵀPv + qᵀv with b − A·v in a product of cones. At the answer P·v + q + Aᵀz = 0.
#[derive(Debug)]
pub struct Program {
    /// The upper triangle of P, transposed: its rows are compressed columns.
    pub quadratic: SparseMatrix,
    /// q.
    pub linear: Vec<f64>,
    /// A, transposed likewise.
    pub columns: SparseMatrix,
    /// b.
    pub limits: Vec<f64>,
    /// Each cone with its number of rows.
    pub cones: Vec<(Cone, usize)>,
}

impl Program {
    /// The cone of each row.
    pub fn row_cones(&self) -> impl Iterator<Item = Cone> + '_ {
        (self.cones.iter()).flat_map(|&(cone, rows)| std::iter::repeat_n(cone, rows))
    }
}

/// What a solver found. It need not be optimal, since it is verified.
#[derive(Debug)]
pub struct Answer {
    pub primal: Vec<f64>,
    pub dual: Vec<f64>,
    pub iterations: usize,
    /// Whether the solver reached its tolerance, so that other settings would not help.
    pub settled: bool,
}

/// One entry of an atom's argument: `at` + t, with t linear in the scaled step.
pub(super) struct Argument {
    /// Its place among the multipliers, if it has one.
    pub slot: Option<usize>,
    pub at: f64,
    pub coefficients: Vec<(usize, f64)>,
    /// No step makes |t| larger.
    pub reach: f64,
}

impl Argument {
    pub fn new(slot: Option<usize>, at: f64, entries: impl Iterator<Item = (usize, f64)>) -> Self {
        let coefficients: Vec<_> = entries.filter(|&(_, a)| a != 0.0).collect();
        let reach = coefficients.iter().map(|(_, a)| a.abs()).sum();
        Self {
            slot,
            at,
            coefficients,
            reach,
        }
    }
}

/// The multipliers as an affine function of the dual answer.
#[derive(Default)]
pub(super) struct Readout {
    constants: Vec<f64>,
    /// Row, slot and factor.
    shares: Vec<(usize, usize, f64)>,
    cost_unit: f64,
}

impl Readout {
    pub fn multipliers(&self, dual: &[f64]) -> Vec<f64> {
        let mut multipliers = self.constants.clone();
        for &(row, slot, factor) in &self.shares {
            multipliers[slot] += self.cost_unit * dual[row] * factor;
        }
        multipliers
    }
}

#[derive(Default)]
pub(super) struct Builder {
    /// Column, row and value, like `entries`.
    pub quadratic: Vec<(usize, usize, f64)>,
    linear: Vec<f64>,
    entries: Vec<(usize, usize, f64)>,
    limits: Vec<f64>,
    cones: Vec<(Cone, usize)>,
    readout: Readout,
}

impl Builder {
    pub fn new(variables: usize, slots: usize) -> Self {
        let readout = Readout {
            constants: vec![0.0; slots],
            ..Readout::default()
        };
        Self {
            linear: vec![0.0; variables],
            readout,
            ..Self::default()
        }
    }

    pub fn variable(&mut self, cost: f64) -> usize {
        self.linear.push(cost);
        self.linear.len() - 1
    }

    /// Adds `slope`·t to the cost.
    pub fn slope(&mut self, argument: &Argument, slope: f64) {
        for &(j, a) in &argument.coefficients {
            self.linear[j] += slope * a;
        }
        if let Some(slot) = argument.slot {
            self.readout.constants[slot] += slope;
        }
    }

    /// Starts a second-order cone, which the next rows of that kind join.
    pub fn open_second_order(&mut self) {
        self.cones.push((Cone::SecondOrder, 0));
    }

    /// Adds the row `limit` − `terms`.
    pub fn row(&mut self, cone: Cone, terms: impl IntoIterator<Item = (usize, f64)>, limit: f64) {
        let row = self.limits.len();
        let terms = terms.into_iter().filter(|&(_, a)| a != 0.0);
        self.entries.extend(terms.map(|(j, a)| (j, row, a)));
        self.limits.push(limit);
        match self.cones.last_mut() {
            Some((last, rows)) if *last == cone => *rows += 1,
            _ => self.cones.push((cone, 1)),
        }
    }

    /// Adds `factor`·t to the terms of the latest row.
    pub fn include(&mut self, argument: &Argument, factor: f64) {
        if factor != 0.0 {
            let row = self.limits.len() - 1;
            let terms = argument.coefficients.iter();
            self.entries
                .extend(terms.map(|&(j, a)| (j, row, factor * a)));
            self.readout
                .shares
                .extend(argument.slot.map(|slot| (row, slot, factor)));
        }
    }

    pub fn confine(&mut self, variable: usize, lower: f64, upper: f64) {
        self.row(Cone::Nonnegative, [(variable, 1.0)], upper);
        self.row(Cone::Nonnegative, [(variable, -1.0)], -lower);
    }

    /// The program, with its largest cost scaled to one.
    pub fn finish(mut self) -> Result<(Program, Readout), Error> {
        let n = self.linear.len();
        let mut quadratic = SparseMatrix::from_triplets(n, n, self.quadratic)?;
        let columns = SparseMatrix::from_triplets(n, self.limits.len(), self.entries)?;
        let largest = max_abs(&self.linear).max(max_abs(quadratic.values()));
        let unit = if largest > 0.0 { largest } else { 1.0 };
        (self.linear.iter_mut().chain(quadratic.values_mut())).for_each(|cost| *cost /= unit);
        self.readout.cost_unit = largest;
        let data = [
            quadratic.values(),
            &self.linear,
            columns.values(),
            &self.limits,
        ];
        if !data.into_iter().flatten().all(|value| value.is_finite()) {
            return Err(Error::Structure(
                "the subproblem overflows when it is scaled to its radius",
            ));
        }
        let program = Program {
            quadratic,
            linear: self.linear,
            columns,
            limits: self.limits,
            cones: self.cones,
        };
        Ok((program, self.readout))
    }
}
