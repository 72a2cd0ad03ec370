//! A planted problem in other units, with other origins, and the judge of a solve in those.

use crate::planted::{Planted, Row, dot};
use proxlin::form::{Atom, Form, Plq};
use proxlin::{FnMap, Method, Problem, Settings, Solution, Solver, Status};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

/// The error of a row, as a share of its terms: it is rounded when it is stated and when it is used.
const ROUNDING: f64 = 32.0 * f64::EPSILON;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    True,
    /// The run made no claim.
    Open,
    False,
}

/// x = `units`·(z + `offsets`).
#[derive(Debug)]
pub struct Disguised {
    pub planted: Planted,
    pub units: Vec<f64>,
    pub offsets: Vec<f64>,
    pub start: Vec<f64>,
    /// The factor of the objective.
    pub factor: f64,
    seed: u64,
}

fn magnitude(rng: &mut StdRng, decades: f64) -> f64 {
    10_f64.powf(decades * rng.random_range(-1.1..1.1_f64).clamp(-1.0, 1.0))
}

fn sign(rng: &mut StdRng) -> f64 {
    if rng.random_bool(0.5) { 1.0 } else { -1.0 }
}

fn affine(rows: Vec<Row>, n: usize) -> FnMap<'static> {
    let slopes = rows.clone();
    FnMap::new(n, rows.len(), move |x, c| {
        c.iter_mut().zip(&rows).for_each(|(c, row)| *c = row.at(x))
    })
    .with_jacobian(move |_, out| {
        slopes
            .iter()
            .enumerate()
            .for_each(|(i, row)| out.set_row(i, &row.slopes))
    })
    .with_hessian(|_, _, out| out.values_mut().fill(0.0))
}

/// ½·Σ `squared`² + `linear`.
fn quadratic(squared: Vec<Row>, linear: Row) -> FnMap<'static> {
    let (n, rows, slope, curved) = (
        linear.slopes.len(),
        squared.clone(),
        linear.slopes.clone(),
        squared.clone(),
    );
    FnMap::new(n, 1, move |x, c| {
        c[0] = linear.at(x)
            + squared
                .iter()
                .map(|row| 0.5 * row.at(x).powi(2))
                .sum::<f64>()
    })
    .with_jacobian(move |x, out| {
        for j in 0..n {
            out[(0, j)] = slope[j]
                + rows
                    .iter()
                    .map(|row| row.at(x) * row.slopes[j])
                    .sum::<f64>();
        }
    })
    .with_hessian(move |_, y, out| {
        for (i, j) in (0..n * n).map(|k| (k / n, k % n)) {
            out[(i, j)] = y[0]
                * curved
                    .iter()
                    .map(|row| row.slopes[i] * row.slopes[j])
                    .sum::<f64>();
        }
    })
}

/// The function of `factor`·(r + `offset`) that has the same values.
fn stretched(piece: Plq, factor: f64, offset: f64) -> Plq {
    Plq::kink(piece.left_slope / factor, piece.right_slope / factor)
        .smoothed(piece.curvature / factor / factor)
        .flat_on(
            factor * (piece.lower + offset),
            factor * (piece.upper + offset),
        )
}

impl Disguised {
    pub fn draw(seed: u64) -> Self {
        let rng = &mut StdRng::seed_from_u64(seed);
        let planted = Planted::draw(rng);
        let n = planted.answer.len();
        let (common, is_common) = (magnitude(rng, 9.0), rng.random_bool(0.2));
        let units: Vec<f64> = (0..n)
            .map(|_| {
                if is_common {
                    common
                } else {
                    magnitude(rng, 9.0)
                }
            })
            .collect();
        let moved = [0.0, 0.5, 1.0][rng.random_range(0..3)];
        let offsets: Vec<f64> = (0..n)
            .map(|_| {
                (sign(rng) * 10_f64.powf(4.5) * magnitude(rng, 4.5)).round()
                    * f64::from(rng.random_bool(moved))
            })
            .collect();
        let kind = rng.random_range(0..4);
        let start = (0..n).map(|j| match kind {
            0 => 0.0,
            1 => 1.0,
            2 => sign(rng) * magnitude(rng, 9.0),
            _ => units[j] * (offsets[j] + rng.random_range(-5.0..5.0)),
        });
        Self {
            start: start.collect(),
            factor: magnitude(rng, 9.0),
            planted,
            units,
            offsets,
            seed,
        }
    }

    /// `factor` times the row, as a function of x.
    fn restated(&self, row: &Row, factor: f64) -> Row {
        Row {
            slopes: row
                .slopes
                .iter()
                .zip(&self.units)
                .map(|(slope, unit)| factor * slope / unit)
                .collect(),
            constant: factor * (row.constant - dot(&row.slopes, &self.offsets)),
        }
    }

    fn objective(&self, rng: &mut StdRng) -> Problem<'static> {
        let (terms, n) = (&self.planted.terms, self.units.len());
        if self.planted.is_one_function {
            let squared = terms[0]
                .1
                .iter()
                .map(|row| self.restated(row, self.factor.sqrt()));
            let linear = self.restated(&terms[1].1[0], self.factor);
            return Problem::new(
                quadratic(squared.collect(), linear),
                proxlin::convex::Linear,
            );
        }
        let (mut rows, mut loss) = (
            Vec::new(),
            Form::zero(terms.iter().map(|term| term.1.len()).sum()),
        );
        for (atom, own) in terms {
            let mut factors = vec![magnitude(rng, 9.0); own.len()];
            let weight = self.factor / factors[0];
            let atom = match *atom {
                Atom::Uniform(piece) if rng.random_bool(0.5) => {
                    Atom::Uniform(stretched(piece, factors[0], 0.0).scaled(self.factor))
                }
                Atom::Uniform(piece) => {
                    factors.fill_with(|| magnitude(rng, 9.0));
                    Atom::Each(
                        factors
                            .iter()
                            .map(|&factor| stretched(piece, factor, 0.0).scaled(self.factor))
                            .collect(),
                    )
                }
                Atom::Max { absolute, .. } => Atom::Max { weight, absolute },
                Atom::Norm2(_) => Atom::Norm2(weight),
                _ => Atom::Linear(weight),
            };
            loss.push(rows.len()..rows.len() + own.len(), atom).unwrap();
            rows.extend(
                own.iter()
                    .zip(factors)
                    .map(|(row, factor)| self.restated(row, factor)),
            );
        }
        Problem::new(affine(rows, n), loss)
    }

    pub fn problem(&self) -> Problem<'static> {
        let (rng, n) = (&mut StdRng::seed_from_u64(!self.seed), self.units.len());
        let in_units = |j: usize, z: f64| self.units[j] * (z + self.offsets[j]);
        let bounds = self.planted.bounds.iter().enumerate();
        let (lower, upper): (Vec<f64>, Vec<f64>) = bounds
            .map(|(j, range)| (in_units(j, range.0), in_units(j, range.1)))
            .unzip();
        let mut problem = self.objective(rng).bounds(lower, upper);
        if let Some(piece) = self.planted.regularizer {
            let pieces = (0..n)
                .map(|j| stretched(piece, self.units[j], self.offsets[j]).scaled(self.factor));
            problem = problem.regularizer(Form::single(n, Atom::Each(pieces.collect())).unwrap());
        }
        let (mut rows, mut lower, mut upper) = (Vec::new(), Vec::new(), Vec::new());
        for (row, low, high) in &self.planted.constraints {
            let factor = magnitude(rng, 9.0);
            let mut row = self.restated(row, factor);
            // People write the constant on either side.
            let moved = if rng.random_bool(0.5) {
                std::mem::take(&mut row.constant)
            } else {
                0.0
            };
            rows.push(row);
            lower.push(factor * low - moved);
            upper.push(factor * high - moved);
        }
        if rows.is_empty() {
            problem
        } else {
            problem.constraints(affine(rows, n), lower, upper)
        }
    }

    pub fn solve(&self, method: Method, settings: Settings) -> Solution {
        let solver = Solver::new().method(method).settings(settings).threads(1);
        solver.solve(&self.problem(), &self.start).unwrap()
    }

    pub fn well_scaled(&self, x: &[f64]) -> Vec<f64> {
        (0..x.len())
            .map(|j| x[j] / self.units[j] - self.offsets[j])
            .collect()
    }

    /// Rounding is that of the data near the answer: straying far from it excuses nothing.
    pub fn judge(&self, solution: &Solution) -> Verdict {
        let planted = &self.planted;
        if ![Status::Converged, Status::Infeasible, Status::Unbounded].contains(&solution.status) {
            return Verdict::Open;
        }
        let z = self.well_scaled(&solution.x);
        let error = |row: &Row| {
            let terms = row
                .slopes
                .iter()
                .zip(&self.offsets)
                .map(|(slope, offset)| (slope * offset).abs());
            ROUNDING * terms.sum::<f64>()
        };
        let holds = |(row, lower, upper): &(Row, f64, f64)| {
            let miss = (lower - row.at(&z)).max(row.at(&z) - upper);
            miss <= 1e-6 + error(row)
        };
        let rows = planted
            .terms
            .iter()
            .flat_map(|term| &term.1)
            .chain(planted.constraints.iter().map(|c| &c.0));
        // No planted multiplier is above 5.
        let rounding = 5.0
            * (rows.map(error).sum::<f64>()
                + ROUNDING * self.offsets.iter().map(|o| o.abs()).sum::<f64>());
        let least = planted.objective(&planted.answer);
        let is_optimal = planted.constraints.iter().all(holds)
            && planted.objective(&z) <= least + 1e-6 * (1.0 + least.abs()) + rounding;
        if solution.status == planted.status && (is_optimal || planted.status != Status::Converged)
        {
            Verdict::True
        } else {
            Verdict::False
        }
    }
}
