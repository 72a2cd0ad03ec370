//! Robust Kalman smoothing of a simulated pendulum: squared dynamics, L1 readings of the angle.

use super::{Entry, normal};
use crate::Result;
use crate::case::Case;
use proxlin::convex::{L1, Squared, Sum};
use proxlin::{FnMap, Problem, SparseMatrix};
use rand::{RngExt, SeedableRng, rngs::StdRng};

const STEP: f64 = 0.05;
/// Damping keeps the swing bounded however long the record is.
const RETAINED: f64 = 0.995;
/// The reciprocal standard deviations of the noise in the angle, the speed and the readings.
const ANGLE: f64 = 200.0;
const SPEED: f64 = 50.0;
const READING: f64 = 10.0;

/// Readings of which a tenth are outliers. State k is the angle x[2k] and the speed x[2k + 1].
pub(crate) struct Pendulum {
    readings: Vec<f64>,
}

impl Pendulum {
    pub fn simulate(states: usize, seed: u64) -> Self {
        let mut random = StdRng::seed_from_u64(seed);
        let (mut angle, mut speed) = (1.0_f64, 0.0);
        let reading = |_| {
            speed = RETAINED * speed - STEP * angle.sin() + normal(&mut random) / SPEED;
            angle += STEP * speed + normal(&mut random) / ANGLE;
            let spread = if random.random_bool(0.1) {
                2.0
            } else {
                1.0 / READING
            };
            angle + spread * normal(&mut random)
        };
        Self {
            readings: (0..states).map(reading).collect(),
        }
    }

    /// The smoother as a problem file.
    pub fn entry(&self) -> Entry {
        let dynamics = (1..self.readings.len()).flat_map(|k| {
            let [angle, speed, next_angle, next_speed] = [2 * k - 1, 2 * k, 2 * k + 1, 2 * k + 2];
            [
                format!("{ANGLE}*(x{next_angle} - x{angle} - {STEP}*x{next_speed})"),
                format!("{SPEED}*(x{next_speed} - {RETAINED}*x{speed} + {STEP}*sin(x{angle}))"),
            ]
        });
        let readings = self.readings.iter().enumerate();
        Entry {
            start: vec![0.0; 2 * self.readings.len()],
            loss: "squared".into(),
            rows: dynamics.collect(),
            absolute_rows: readings
                .map(|(k, y)| format!("{READING}*(x{} - ({y:?}))", 2 * k + 1))
                .collect(),
            ..Entry::default()
        }
    }

    /// The smoother through the library. If `bordered`, an unknown offset of the readings adds a
    /// dense column, and a prior on the mean angle a dense row.
    pub fn case(self, bordered: bool) -> Result<Case> {
        let states = self.readings.len();
        let (dynamics, offset) = (2 * (states - 1), 2 * states);
        let squared = dynamics + usize::from(bordered);
        let variables = offset + usize::from(bordered);
        // The pattern's values are the linear part of the map.
        let mut linear = Vec::new();
        for k in (0..dynamics).step_by(2) {
            linear.extend([(k, k, -ANGLE), (k, k + 2, ANGLE), (k, k + 3, -ANGLE * STEP)]);
            linear.extend([
                (k + 1, k, 0.0),
                (k + 1, k + 1, -SPEED * RETAINED),
                (k + 1, k + 3, SPEED),
            ]);
        }
        for k in 0..states {
            linear.push((squared + k, 2 * k, READING));
            if bordered {
                linear.extend([
                    (dynamics, 2 * k, 1.0 / (states as f64).sqrt()),
                    (squared + k, offset, READING),
                ]);
            }
        }
        let pattern = SparseMatrix::from_triplets(squared + states, variables, linear)?;
        let linear = pattern.clone();
        let map = FnMap::new(variables, squared + states, move |x, c| {
            c.iter_mut()
                .enumerate()
                .for_each(|(i, c)| *c = linear.row_dot(i, x));
            (0..dynamics)
                .step_by(2)
                .for_each(|k| c[k + 1] += SPEED * STEP * x[k].sin());
            c[squared..]
                .iter_mut()
                .zip(&self.readings)
                .for_each(|(c, y)| *c -= READING * y);
        })
        .with_sparse_jacobian(pattern, move |x, values| {
            (0..dynamics)
                .step_by(2)
                .for_each(|k| values[3 * k + 3] = SPEED * STEP * x[k].cos());
        });
        let loss = Sum::new()
            .on(0..squared, Squared)
            .on(squared..squared + states, L1);
        Ok(Case::application(
            format!("smoother-{states}"),
            Problem::new(map, loss),
            vec![0.0; variables],
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_file_and_the_library_state_the_same_smoother() -> Result<()> {
        let pendulum = Pendulum::simulate(5, 1);
        let file = Case::compile("", "smoother", &pendulum.entry())?.problem;
        let library = pendulum.case(false)?.problem;
        let x: Vec<f64> = (0..10).map(|j| f64::from(j).sin()).collect();
        assert!((file.objective(&x)? / library.objective(&x)? - 1.0).abs() < 1e-12);
        let [file, library] = [file, library].map(|problem| {
            let mut jacobian = problem.map().new_jacobian();
            problem
                .map()
                .jacobian(&x, &mut jacobian)
                .map(|()| jacobian.to_dense())
        });
        assert!(
            file?
                .values()
                .iter()
                .zip(library?.values())
                .all(|(a, b)| (a - b).abs() < 1e-12)
        );
        Ok(())
    }
}
