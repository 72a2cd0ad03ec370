//! Exact proximal maps for linear constraints together with separable terms.

use super::{Atom, Form};
use crate::Error;
use crate::kernels::{axpy, clamp, dot, max_abs, norm2};

/// The active-set method is dense, so larger problems are iterated instead.
const LARGEST_DENSE: usize = 400;
/// A unit normal this near the span of the active ones depends on them.
const DEPENDENT: f64 = 1e-13;

/// `lower` ≤ Σ aⱼ·zⱼ ≤ `upper`.
struct Row {
    entries: Vec<(usize, f64)>,
    lower: f64,
    upper: f64,
}

impl Row {
    fn activity(&self, z: &[f64]) -> f64 {
        self.entries.iter().map(|&(j, a)| a * z[j]).sum()
    }

    fn length(&self) -> f64 {
        self.entries
            .iter()
            .fold(0.0, |length, (_, a)| a.hypot(length))
    }

    /// The signed distance from `z` to the row's set; zero if within rounding.
    fn shortfall(&self, z: &[f64], floor: f64) -> f64 {
        let activity = self.activity(z);
        let miss = clamp(activity, self.lower, self.upper) - activity;
        let rounding = || {
            (self.entries.iter())
                .map(|&(j, a)| a.abs() * (1e-13 * z[j].abs() + floor))
                .sum::<f64>()
        };
        if miss != 0.0 && miss.abs() > rounding() {
            miss / self.length()
        } else {
            0.0
        }
    }
}

impl Form {
    /// The proximal map, or `None` if no exact method applies.
    pub(super) fn polyhedral_prox(&self, step: f64, z: &mut [f64]) -> Option<Result<(), Error>> {
        let mut rows = self.linear_rows()?;
        let only_sets = self.terms().iter().all(|term| {
            let interval = |k| {
                term.atom
                    .piece(k)
                    .is_some_and(|piece| piece.is_interval() || piece.is_zero())
            };
            !term.atom.is_separable() || (0..term.entries.len()).all(interval)
        });
        if let [row] = rows.as_slice() {
            self.prox_on_row(row, step, z);
        } else if !rows.is_empty() && only_sets && z.len() <= LARGEST_DENSE {
            let bounds: Vec<_> = (0..z.len()).map(|j| self.scalar(j).bounds()).collect();
            rows.extend(bounds.iter().enumerate().map(|(j, &(lower, upper))| Row {
                entries: vec![(j, 1.0)],
                lower,
                upper,
            }));
            // A far start leaves rounding errors of its own size, which a second pass removes.
            for _ in 0..3 {
                project(&rows, z);
                (z.iter_mut().zip(&bounds))
                    .for_each(|(z, &(lower, upper))| *z = clamp(*z, lower, upper));
                if self.value(z) < f64::INFINITY {
                    break;
                }
            }
        } else {
            return None;
        }
        Some(if self.value(z) < f64::INFINITY {
            Ok(())
        } else {
            Err(Error::EmptyDomain)
        })
    }

    /// The rows of all coupled terms, if each is a polyhedron.
    fn linear_rows(&self) -> Option<Vec<Row>> {
        let mut rows = Vec::new();
        for term in self.coupled_terms() {
            let Atom::Polyhedron(polyhedron) = &term.atom else {
                return None;
            };
            for (row, (&lower, &upper)) in
                polyhedron.lower.iter().zip(&polyhedron.upper).enumerate()
            {
                let (columns, values) = polyhedron.matrix.row(row);
                let entries = (columns.iter().zip(values))
                    .map(|(&k, &a)| (term.entries.get(k), a))
                    .collect();
                rows.push(Row {
                    entries,
                    lower,
                    upper,
                });
            }
        }
        Some(rows)
    }

    /// With one row, as for the simplex, the activity is monotone in the row's multiplier.
    fn prox_on_row(&self, row: &Row, step: f64, z: &mut [f64]) {
        let (given, length) = (z.to_vec(), row.length());
        (z.iter_mut().enumerate()).for_each(|(j, z)| *z = self.scalar(j).prox(step, *z));
        let target = clamp(row.activity(z), row.lower, row.upper);
        let miss = target - row.activity(z);
        if miss == 0.0 || length == 0.0 {
            return;
        }
        let entry = |&(j, a): &(usize, f64), push: f64| {
            self.scalar(j)
                .prox(step, given[j] + miss.signum() * push * (a / length))
        };
        let short = |push| {
            miss.signum()
                * (target
                    - row
                        .entries
                        .iter()
                        .map(|pair| pair.1 * entry(pair, push))
                        .sum::<f64>())
        };
        let (mut low, mut high) = (0.0, (miss.abs() / length).max(f64::MIN_POSITIVE));
        while short(high) > 0.0 && high < 1e290 {
            (low, high) = (high, 256.0 * high);
        }
        for _ in 0..64 {
            let middle = 0.5 * (low + high);
            if short(middle) > 0.0 {
                low = middle
            } else {
                high = middle
            }
        }
        let (before, after) = (short(low), short(high));
        let share = if after < 0.0 {
            before / (before - after)
        } else {
            1.0
        };
        for pair in &row.entries {
            let (from, to) = (entry(pair, low), entry(pair, high));
            z[pair.0] = clamp(from + share * (to - from), from.min(to), from.max(to));
        }
    }
}

/// The dual active-set method of Goldfarb and Idnani (1983), for the identity matrix. It stops
/// early at a row that contradicts the active ones.
fn project(rows: &[Row], z: &mut [f64]) {
    let mut active = Active::default();
    for _ in 0..20 * (rows.len() + z.len()) {
        let floor = 1e-15 * max_abs(z);
        let shortfalls = rows.iter().map(|row| (row, row.shortfall(z, floor)));
        let worst = shortfalls
            .filter(|(_, miss)| miss.is_finite())
            .max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()));
        let Some((row, miss)) = worst.filter(|&(_, miss)| miss != 0.0) else {
            return;
        };
        let (mut normal, length) = (vec![0.0; z.len()], row.length());
        (row.entries.iter()).for_each(|&(j, a)| normal[j] = miss.signum() * a / length);
        if !active.enter(normal, miss.abs(), z) {
            return;
        }
    }
}

/// The active inward normals N = Q·R, by columns, and their multipliers.
#[derive(Default)]
struct Active {
    normals: Vec<Vec<f64>>,
    q: Vec<Vec<f64>>,
    r: Vec<Vec<f64>>,
    multipliers: Vec<f64>,
}

impl Active {
    /// Moves `z` by `miss` along `normal`, releasing rows whose multipliers reach zero.
    fn enter(&mut self, normal: Vec<f64>, mut miss: f64, z: &mut [f64]) -> bool {
        let mut multiplier = 0.0;
        loop {
            let (direction, coordinates) = self.split(&normal);
            let (rates, length) = (self.back_substitute(coordinates), norm2(&direction));
            let full = if length > DEPENDENT {
                miss / length / length
            } else {
                f64::INFINITY
            };
            let ratios = (0..rates.len())
                .filter(|&k| rates[k] > DEPENDENT)
                .map(|k| (k, self.multipliers[k].max(0.0) / rates[k]));
            let blocking = ratios
                .min_by(|a, b| a.1.total_cmp(&b.1))
                .filter(|&(_, ratio)| ratio < full);
            let taken = blocking.map_or(full, |(_, ratio)| ratio);
            if !taken.is_finite() {
                return false;
            }
            if length > DEPENDENT {
                axpy(taken, &direction, z);
                miss -= taken * length * length;
            }
            axpy(-taken, &rates, &mut self.multipliers);
            multiplier += taken;
            let Some((released, _)) = blocking else {
                self.normals.push(normal);
                self.multipliers.push(multiplier);
                self.factor_from(self.q.len());
                return true;
            };
            self.normals.remove(released);
            self.multipliers.remove(released);
            self.factor_from(released);
        }
    }

    /// The part of `normal` outside the span of Q, and its coordinates inside. Two sweeps keep
    /// the two orthogonal when normals are nearly parallel.
    fn split(&self, normal: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (mut outside, mut coordinates) = (normal.to_vec(), vec![0.0; self.q.len()]);
        for _ in 0..2 {
            for (q, coordinate) in self.q.iter().zip(&mut coordinates) {
                let part = dot(q, &outside);
                axpy(-part, q, &mut outside);
                *coordinate += part;
            }
        }
        (outside, coordinates)
    }

    fn back_substitute(&self, mut values: Vec<f64>) -> Vec<f64> {
        for (k, column) in self.r.iter().enumerate().rev() {
            values[k] /= column[k];
            axpy(-values[k], &column[..k], &mut values[..k]);
        }
        values
    }

    fn factor_from(&mut self, first: usize) {
        self.q.truncate(first);
        self.r.truncate(first);
        for k in first..self.normals.len() {
            let (outside, mut column) = self.split(&self.normals[k]);
            let length = norm2(&outside);
            column.push(length);
            self.q
                .push(outside.iter().map(|entry| entry / length).collect());
            self.r.push(column);
        }
    }
}
