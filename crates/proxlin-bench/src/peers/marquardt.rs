//! NIST's least-squares fits by proxlin and by the `levenberg-marquardt` crate, with the same
//! written-out Jacobians.

use super::models::{self, Model};
use super::{Race, corpus_folder, fastest, ours_to_reference};
use crate::Result;
use crate::case::Case;
use crate::command::Bench;
use crate::corpus::nist;
use levenberg_marquardt::{LeastSquaresProblem, LevenbergMarquardt};
use nalgebra::{DMatrix, DVector, Dyn, Owned};
use proxlin::convex::Squared;
use proxlin::{FnMap, Problem};
use std::sync::Arc;

struct Regression {
    model: Model,
    /// The observation, then the predictors.
    rows: Vec<[f64; 3]>,
}

impl Regression {
    fn read(set: &str, source: &str) -> Option<Self> {
        let row = |line: &str| {
            let mut row = [0.0; 3];
            line.split_whitespace()
                .zip(&mut row)
                .try_for_each(|(text, entry)| text.parse().map(|value| *entry = value))
                .ok()?;
            row[0] = if set == "nelson" {
                f64::ln(row[0])
            } else {
                row[0]
            };
            Some(row)
        };
        let lines = source
            .rsplit_once("Data:")?
            .1
            .lines()
            .skip(1)
            .filter(|line| !line.trim().is_empty());
        Some(Self {
            model: models::named(set)?,
            rows: lines.map(row).collect::<Option<_>>()?,
        })
    }

    fn residuals(&self, b: &[f64], out: &mut [f64]) {
        out.iter_mut()
            .zip(&self.rows)
            .for_each(|(out, row)| *out = (self.model)(b, &row[1..], &mut []) - row[0]);
    }

    /// Column by column.
    fn jacobian(&self, b: &[f64], out: &mut [f64]) {
        let gradient = &mut [0.0; 9][..b.len()];
        for (i, row) in self.rows.iter().enumerate() {
            (self.model)(b, &row[1..], gradient);
            gradient
                .iter()
                .enumerate()
                .for_each(|(j, &entry)| out[j * self.rows.len() + i] = entry);
        }
    }
}

struct Rival<'a>(&'a Regression, DVector<f64>);

impl LeastSquaresProblem<f64, Dyn, Dyn> for Rival<'_> {
    type ResidualStorage = Owned<f64, Dyn>;
    type JacobianStorage = Owned<f64, Dyn, Dyn>;
    type ParameterStorage = Owned<f64, Dyn>;

    fn set_params(&mut self, b: &DVector<f64>) {
        self.1.copy_from(b);
    }

    fn params(&self) -> DVector<f64> {
        self.1.clone()
    }

    fn residuals(&self) -> Option<DVector<f64>> {
        let mut out = DVector::zeros(self.0.rows.len());
        self.0.residuals(self.1.as_slice(), out.as_mut_slice());
        Some(out)
    }

    fn jacobian(&self) -> Option<DMatrix<f64>> {
        let mut out = DMatrix::zeros(self.0.rows.len(), self.1.len());
        self.0.jacobian(self.1.as_slice(), out.as_mut_slice());
        Some(out)
    }
}

/// The time at the first of these `tolerances` that reaches the objective.
fn theirs(regression: &Regression, case: &Case, tolerances: &[f64]) -> Option<f64> {
    tolerances.iter().find_map(|&tolerance| {
        let solver = LevenbergMarquardt::new()
            .with_ftol(tolerance)
            .with_xtol(tolerance)
            .with_gtol(0.0)
            .with_patience(1000);
        let ((answer, _), seconds) =
            fastest(|| solver.minimize(Rival(regression, DVector::from_column_slice(&case.start))));
        case.reference?
            .is_reached_by(case.judge(answer.1.as_slice())?)
            .then_some(seconds)
    })
}

pub(super) fn race(options: &Bench, tolerances: &[f64]) -> Result<Race> {
    let (dir, folder) = corpus_folder(options)?;
    let mut times = Vec::new();
    for file in &folder.files {
        let set = file.name.split('-').next().unwrap_or_default();
        let Some(regression) = nist::source(dir, file)
            .and_then(|source| Regression::read(set, &source))
            .map(Arc::new)
        else {
            continue;
        };
        let (case, for_values, for_jacobian) =
            (file.load()?, regression.clone(), regression.clone());
        let map = FnMap::new(case.start.len(), regression.rows.len(), move |b, out| {
            for_values.residuals(b, out)
        })
        .with_jacobian(move |b, out| for_jacobian.jacobian(b, out.values_mut()));
        let case = Case {
            problem: Problem::new(map, Squared),
            ..case
        };
        times.push((
            ours_to_reference(&case, 5),
            theirs(&regression, &case, tolerances),
        ));
    }
    if times.is_empty() {
        return Err(
            "skipped; it needs nist-squared files and a folder nist beside the corpus".into(),
        );
    }
    Ok(Race::over(&times))
}
