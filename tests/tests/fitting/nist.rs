//! NIST's Statistical Reference Datasets for nonlinear regression, read from `../shared/nist`.

use proxlin::derivatives::Real;
use proxlin::statistics::{Estimator, Statistics};
use proxlin::{auto_map, prelude::*};
use std::f64::consts::{PI, TAU};
use std::path::Path;

struct Dataset {
    name: String,
    /// Two starts, the certified value and its standard deviation.
    parameters: Vec<Vec<f64>>,
    /// The response, then the predictors.
    rows: Vec<Vec<f64>>,
}

impl Dataset {
    fn read(path: &Path) -> Self {
        let text = std::fs::read_to_string(path).unwrap();
        let numbers = |line: &str| -> Vec<f64> {
            line.split_whitespace()
                .filter_map(|word| word.parse().ok())
                .collect()
        };
        let parameters = text
            .lines()
            .filter(|line| line.trim_start().starts_with('b') && line.contains('='));
        let rows = text.rsplit("Data:").next().unwrap().lines().map(numbers);
        Self {
            name: path.file_stem().unwrap().to_string_lossy().into_owned(),
            parameters: parameters
                .map(numbers)
                .filter(|row| row.len() == 4)
                .collect(),
            rows: rows.filter(|row| !row.is_empty()).collect(),
        }
    }

    fn column(&self, k: usize) -> Vec<f64> {
        self.parameters.iter().map(|row| row[k]).collect()
    }

    fn residuals<T: Real>(&self, b: &[T], out: &mut [T]) {
        for (out, row) in out.iter_mut().zip(&self.rows) {
            *out = match self.name.as_str() {
                "Nelson" => b[0] - b[1] * row[1] * (-b[2] * row[2]).exp() - row[0].ln(),
                name => model(name, b, row[1]) - row[0],
            };
        }
    }
}

fn model<T: Real>(name: &str, b: &[T], x: f64) -> T {
    let decay = |k: usize| (-b[k] * x).exp();
    let peak = |k: usize| b[k] * (-((b[k + 1] - x) / b[k + 2]).powi(2)).exp();
    let cycle = |period: T, k: usize| {
        b[k] * (period.recip() * TAU * x).cos() + b[k + 1] * (period.recip() * TAU * x).sin()
    };
    let polynomial = |b: &[T]| b.iter().rev().fold(T::from(0.0), |sum, &b| sum * x + b);
    match name {
        "Bennett5" => b[0] * (b[1] + x).powd(-b[2].recip()),
        "BoxBOD" | "Misra1a" => b[0] - b[0] * decay(1),
        "Chwirut1" | "Chwirut2" => decay(0) / (b[1] + b[2] * x),
        "DanWood" => b[0] * (b[1] * x.ln()).exp(),
        "ENSO" => b[0] + cycle(12.0.into(), 1) + cycle(b[3], 4) + cycle(b[6], 7),
        "Eckerle4" => b[0] / b[1] * (((b[2] - x) / b[1]).powi(2) * -0.5).exp(),
        "Gauss1" | "Gauss2" | "Gauss3" => b[0] * decay(1) + peak(2) + peak(5),
        "Hahn1" | "Thurber" | "Kirby2" => {
            let (above, below) = b.split_at(b.len() / 2 + 1);
            polynomial(above) / (polynomial(below) * x + 1.0)
        }
        "Lanczos1" | "Lanczos2" | "Lanczos3" => b[0] * decay(1) + b[2] * decay(3) + b[4] * decay(5),
        "MGH09" => b[0] * (b[1] + x) * x / ((b[2] + x) * x + b[3]),
        "MGH10" => b[0] * (b[1] / (b[2] + x)).exp(),
        "MGH17" => b[0] + b[1] * decay(3) + b[2] * decay(4),
        "Misra1b" => b[0] - b[0] / (b[1] * (0.5 * x) + 1.0).powi(2),
        "Misra1c" => b[0] - b[0] / (b[1] * (2.0 * x) + 1.0).sqrt(),
        "Misra1d" => b[0] * b[1] * x / (b[1] * x + 1.0),
        "Rat42" => b[0] / ((b[1] - b[2] * x).exp() + 1.0),
        "Rat43" => b[0] / ((b[1] - b[2] * x).exp() + 1.0).powd(b[3].recip()),
        "Roszman1" => b[0] - b[1] * x + (b[2] / (b[3] - x)).atan() / PI,
        _ => panic!("no model for {name}"),
    }
}

fn datasets() -> Option<Vec<Dataset>> {
    let Ok(folder) = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../../shared/nist"))
    else {
        // Written past the test harness, which would hide it.
        std::io::Write::write_all(
            &mut std::io::stderr(),
            b"SKIPPED: ../shared/nist is missing\n",
        )
        .unwrap();
        return None;
    };
    let paths = folder.map(|entry| entry.unwrap().path());
    let sets: Vec<_> = paths
        .filter(|path| path.extension().is_some_and(|end| end == "dat"))
        .map(|path| Dataset::read(&path))
        .collect();
    assert_eq!(sets.len(), 27);
    Some(sets)
}

fn has_four_digits(found: &[f64], certified: &[f64]) -> bool {
    (found.iter().zip(certified)).all(|(found, certified)| (found / certified - 1.0).abs() <= 1e-4)
}

#[test]
fn standard_errors_match_the_certified_ones() {
    let Some(mut misses) = datasets() else { return };
    misses.retain(|set| {
        let map = auto_map!(set.parameters.len(), set.rows.len(), |b, c| set
            .residuals(b, c));
        let problem = Problem::new(map, Squared);
        let solution = Solver::new().solve(&problem, &set.column(1)).unwrap();
        let statistics = Statistics::new(&problem, &solution.x, Estimator::LeastSquares).unwrap();
        let errors: Vec<f64> = (statistics.standard_errors().iter())
            .map(|error| error.unwrap_or(f64::NAN))
            .collect();
        !has_four_digits(&errors, &set.column(3))
    });
    println!(
        "misses of 27: {:?}",
        misses.iter().map(|set| &set.name).collect::<Vec<_>>()
    );
    assert!(misses.len() <= 1);
}

#[test]
fn finite_differences_give_four_digits() {
    let Some(sets) = datasets() else { return };
    let mut misses = Vec::new();
    for (set, start) in sets.iter().flat_map(|set| [(set, 0), (set, 1)]) {
        let map = FnMap::new(set.parameters.len(), set.rows.len(), |b, c| {
            set.residuals(b, c)
        });
        let solution = Solver::new()
            .solve(&Problem::new(map, Squared), &set.column(start))
            .unwrap();
        if !has_four_digits(&solution.x, &set.column(2)) {
            misses.push((&set.name, start + 1, solution.status));
        }
    }
    println!("misses of 54: {misses:?}");
    assert!(misses.len() <= 2);
}
