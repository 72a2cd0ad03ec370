//! Well-scaled convex problems whose answers are known, since their optimality conditions, their
//! conflict or their ray are planted. All data are synthetic.

use proxlin::Status;
use proxlin::form::{Atom, Plq};
use rand::RngExt;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;

const INFINITY: f64 = f64::INFINITY;

/// `slopes`·z + `constant`.
#[derive(Clone, Debug)]
pub struct Row {
    pub slopes: Vec<f64>,
    pub constant: f64,
}

impl Row {
    /// The row with this value at `z`.
    fn through(slopes: Vec<f64>, z: &[f64], value: f64) -> Self {
        let constant = value - dot(&slopes, z);
        Self { slopes, constant }
    }

    pub fn at(&self, z: &[f64]) -> f64 {
        dot(&self.slopes, z) + self.constant
    }
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

#[derive(Clone, Debug)]
pub struct Planted {
    pub kind: String,
    pub status: Status,
    /// A minimizer, or else a point near the conflict or the ray.
    pub answer: Vec<f64>,
    pub terms: Vec<(Atom, Vec<Row>)>,
    /// Each with its lower and upper bound.
    pub constraints: Vec<(Row, f64, f64)>,
    pub bounds: Vec<(f64, f64)>,
    /// A function of each variable, in g.
    pub regularizer: Option<Plq>,
    /// Whether the objective is to be written as one smooth function.
    pub is_one_function: bool,
}

struct Builder<'a> {
    rng: &'a mut StdRng,
    problem: Planted,
    /// The sum of the planted slopes so far.
    gradient: Vec<f64>,
    /// Small whole numbers, which make ties.
    is_whole: bool,
}

impl Builder<'_> {
    fn number(&mut self) -> f64 {
        if self.is_whole {
            f64::from(self.rng.random_range(-4..=4))
        } else {
            self.rng.random_range(-3.0..3.0)
        }
    }

    fn positive(&mut self) -> f64 {
        self.number().abs() + 0.5
    }

    fn slopes(&mut self) -> Vec<f64> {
        let density = *[1.0, 1.0, 0.5].choose(self.rng).unwrap();
        (0..self.gradient.len())
            .map(|_| self.number() * f64::from(self.rng.random_bool(density)))
            .collect()
    }

    fn row(&mut self, value: f64, multiplier: f64) -> Row {
        let slopes = self.slopes();
        for (gradient, slope) in self.gradient.iter_mut().zip(&slopes) {
            *gradient += multiplier * slope;
        }
        Row::through(slopes, &self.problem.answer, value)
    }

    /// The row whose slopes make the answer stationary.
    fn balancing_row(&mut self, value: f64, multiplier: f64) -> Row {
        let slopes = self.gradient.iter().map(|g| -g / multiplier).collect();
        Row::through(slopes, &self.problem.answer, value)
    }

    /// The room to each end of a range, and a multiplier that fits; at times a degenerate one.
    fn range(&mut self) -> (f64, f64, f64) {
        let pull = self.positive() * f64::from(self.rng.random_bool(0.85));
        let room = if self.rng.random_bool(0.5) {
            INFINITY
        } else {
            self.positive()
        };
        match self.rng.random_range(0..7) {
            0 | 1 => (0.0, room, -pull),
            2 | 3 => (room, 0.0, pull),
            4 => (0.0, 0.0, self.number()),
            _ => (self.positive(), room, 0.0),
        }
    }

    fn add_bounds(&mut self) {
        for j in 0..self.gradient.len() {
            if self.rng.random_bool(0.6) {
                let ((below, above, multiplier), z) = (self.range(), self.problem.answer[j]);
                self.problem.bounds[j] = (z - below, z + above);
                self.gradient[j] += multiplier;
            }
        }
    }

    fn add_constraints(&mut self, count: usize) {
        for _ in 0..count {
            let ((below, above, multiplier), value) = (self.range(), self.number());
            let row = self.row(value, multiplier);
            self.problem
                .constraints
                .push((row, value - below, value + above));
        }
    }

    fn subgradient(&mut self, piece: &Plq, at: f64) -> f64 {
        let (left, right) = piece.slopes(at);
        left + (right - left) * *[0.0, 0.25, 0.5, 0.75].choose(self.rng).unwrap()
    }

    fn add_regularizer(&mut self) {
        let piece = *[Plq::kink(-1.0, 1.0), Plq::quadratic(0.5)]
            .choose(self.rng)
            .unwrap();
        for j in 0..self.gradient.len() {
            self.gradient[j] += self.subgradient(&piece, self.problem.answer[j]);
        }
        self.problem.regularizer = Some(piece);
    }

    /// Multipliers for these residuals, some of which a maximum first makes tie. The last is not zero.
    fn multipliers(&mut self, atom: &Atom, residuals: &mut [f64]) -> Vec<f64> {
        match *atom {
            Atom::Uniform(piece) => residuals
                .iter()
                .map(|&r| self.subgradient(&piece, r))
                .collect(),
            Atom::Max { absolute, .. } => {
                let top = residuals.iter().fold(0.0, |top, r| r.abs().max(top));
                let ties = self
                    .rng
                    .random_range(2..=self.gradient.len() + 2)
                    .min(residuals.len());
                let mut multipliers = vec![0.0; residuals.len()];
                for (r, y) in residuals.iter_mut().zip(&mut multipliers).rev().take(ties) {
                    let sign = if absolute { r.signum() } else { 1.0 };
                    (*r, *y) = (sign * top, sign / ties as f64);
                }
                multipliers
            }
            _ => {
                let length = dot(residuals, residuals).sqrt();
                residuals.iter().map(|r| r / length).collect()
            }
        }
    }

    fn fit(&mut self) {
        let maximum = |absolute| Atom::Max {
            weight: 1.0,
            absolute,
        };
        let losses = [
            ("squared", Atom::Uniform(Plq::quadratic(1.0))),
            ("l1", Atom::Uniform(Plq::kink(-1.0, 1.0))),
            ("huber", Atom::Uniform(Plq::kink(-1.0, 1.0).smoothed(1.0))),
            ("quantile", Atom::Uniform(Plq::kink(-0.25, 0.75))),
            (
                "deadzone",
                Atom::Uniform(Plq::kink(-1.0, 1.0).flat_on(-1.0, 1.0)),
            ),
            ("hinge", Atom::Uniform(Plq::kink(0.0, 1.0))),
            ("linf", maximum(true)),
            ("norm2", Atom::Norm2(1.0)),
            ("max", maximum(false)),
        ];
        let (name, atom) = losses.choose(self.rng).unwrap().clone();
        let (n, is_exact) = (
            self.gradient.len(),
            name != "max" && self.rng.random_bool(0.15),
        );
        let count = self.rng.random_range(2..=4 * n + 8);
        self.problem.kind = format!("{name}{}", if is_exact { ", exact" } else { "" });
        if self.rng.random_bool(0.3) {
            self.add_bounds();
        }
        if self.rng.random_bool(0.15) {
            self.add_constraints(2);
        }
        if is_exact {
            let rows = (0..count).map(|_| self.row(0.0, 0.0)).collect();
            return self.problem.terms.push((atom, rows));
        }
        if self.rng.random_bool(0.3) {
            self.add_regularizer();
        }
        let on_kink = (n as f64 / count as f64).min(0.9);
        let mut residuals: Vec<f64> = (1..count)
            .map(|_| self.number() * f64::from(!self.rng.random_bool(on_kink)))
            .chain([2.0])
            .collect();
        let multipliers = self.multipliers(&atom, &mut residuals);
        let mut rows: Vec<Row> = (0..count - 1)
            .map(|i| self.row(residuals[i], multipliers[i]))
            .collect();
        rows.push(self.balancing_row(residuals[count - 1], multipliers[count - 1]));
        self.problem.terms.push((atom, rows));
    }

    fn program(&mut self, is_quadratic: bool) {
        let n = self.gradient.len();
        self.problem.kind = if is_quadratic { "quadratic" } else { "linear" }.into();
        self.add_bounds();
        let count = self.rng.random_range(1..=n + 4);
        self.add_constraints(count);
        if is_quadratic {
            let rank = self.rng.random_range(1..=n + 2);
            let residuals: Vec<f64> = (0..rank).map(|_| self.number()).collect();
            let rows = residuals.into_iter().map(|r| self.row(r, r)).collect();
            self.problem
                .terms
                .push((Atom::Uniform(Plq::quadratic(1.0)), rows));
            self.problem.is_one_function = self.rng.random_bool(0.3);
        }
        let value = self.number();
        let row = self.balancing_row(value, 1.0);
        self.problem.terms.push((Atom::Linear(1.0), vec![row]));
    }

    /// Adds a constraint that contradicts a positive sum of others.
    fn add_conflict(&mut self) {
        self.gradient.fill(0.0);
        for _ in 0..self.rng.random_range(1..=3) {
            let (value, multiplier) = (self.number(), f64::from(self.rng.random_range(1..=2)));
            let row = self.row(value, multiplier);
            self.problem.constraints.push((row, -INFINITY, value));
        }
        let (row, margin) = (self.balancing_row(0.0, 1.0), self.positive());
        self.problem.constraints.push((row, -INFINITY, -margin));
        self.problem.status = Status::Infeasible;
        self.problem.kind += ", infeasible";
    }

    /// Opens every range on the side that a ray leaves it, and tilts the objective along the ray.
    fn open_ray(&mut self) {
        let mut ray: Vec<f64> = (0..self.gradient.len())
            .map(|_| f64::from(self.rng.random_range(-2..=2)))
            .collect();
        ray[0] = 1.0;
        let open = |rate: f64, lower: &mut f64, upper: &mut f64| match rate {
            ..0.0 => *lower = -INFINITY,
            0.0 => {}
            _ => *upper = INFINITY,
        };
        let Planted {
            answer,
            bounds,
            constraints,
            terms,
            ..
        } = &mut self.problem;
        let set_rate = |row: &mut Row, rate: f64| {
            let mut slopes = row.slopes.clone();
            slopes[0] = rate - dot(&slopes[1..], &ray[1..]);
            *row = Row::through(slopes, answer, row.at(answer));
        };
        for ((lower, upper), &rate) in bounds.iter_mut().zip(&ray) {
            open(rate, lower, upper);
        }
        for (row, lower, upper) in constraints {
            if lower == upper {
                set_rate(row, 0.0);
            } else {
                open(dot(&row.slopes, &ray), lower, upper);
            }
        }
        for (atom, rows) in terms {
            let rate = if matches!(atom, Atom::Linear(_)) {
                -1.0
            } else {
                0.0
            };
            rows.iter_mut().for_each(|row| set_rate(row, rate));
        }
        self.problem.status = Status::Unbounded;
        self.problem.kind += ", unbounded";
    }

    /// Adds a free variable with the same column as a free one.
    fn repeat_column(&mut self) {
        let Planted {
            answer,
            bounds,
            constraints,
            terms,
            regularizer,
            kind,
            ..
        } = &mut self.problem;
        let free = bounds
            .iter()
            .position(|&range| range == (-INFINITY, INFINITY));
        let Some(j) = free.filter(|_| regularizer.is_none()) else {
            return;
        };
        let rows = terms.iter_mut().flat_map(|(_, rows)| rows);
        for row in rows.chain(constraints.iter_mut().map(|(row, ..)| row)) {
            row.slopes.push(row.slopes[j]);
        }
        answer.push(0.0);
        bounds.push((-INFINITY, INFINITY));
        *kind += ", repeated column";
    }
}

impl Planted {
    pub fn draw(rng: &mut StdRng) -> Self {
        let most = if rng.random_bool(0.9) { 6 } else { 14 };
        let (n, is_whole) = (rng.random_range(1..=most), rng.random_bool(0.5));
        let mut builder = Builder {
            problem: Self {
                kind: String::new(),
                status: Status::Converged,
                answer: Vec::new(),
                terms: Vec::new(),
                constraints: Vec::new(),
                bounds: vec![(-INFINITY, INFINITY); n],
                regularizer: None,
                is_one_function: false,
            },
            gradient: vec![0.0; n],
            is_whole,
            rng,
        };
        builder.problem.answer = (0..n)
            .map(|_| builder.number() * f64::from(builder.rng.random_bool(0.8)))
            .collect();
        if builder.rng.random_bool(0.55) {
            builder.fit();
        } else {
            let is_quadratic = builder.rng.random_bool(0.4);
            builder.program(is_quadratic);
            // A ray along which rounded slopes must cancel would be no ray at all.
            if is_whole && builder.rng.random_bool(0.4) {
                builder.open_ray();
            }
            if builder.rng.random_bool(0.2) {
                builder.add_conflict();
            }
        }
        if builder.rng.random_bool(0.15) {
            builder.repeat_column();
        }
        builder.problem
    }

    pub fn objective(&self, z: &[f64]) -> f64 {
        let values = self
            .terms
            .iter()
            .map(|(atom, rows)| atom.value(&rows.iter().map(|row| row.at(z)).collect::<Vec<_>>()));
        let regularizer = self
            .regularizer
            .iter()
            .flat_map(|piece| z.iter().map(|&z| piece.value(z)));
        values.chain(regularizer).sum()
    }
}
