//! Seeded synthetic fits with known answers, in any units and from any origins.

use crate::Result;
use proxlin::SmoothMap;
use proxlin_expr::Formulas;
use proxlin_fit::{Model, Table};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use serde::Deserialize;

#[derive(Deserialize)]
struct Curves {
    curve: Vec<Curve>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Curve {
    name: String,
    model: String,
    x: [f64; 2],
    #[serde(default)]
    logarithmic: bool,
    #[serde(default)]
    shifts: bool,
    /// Whether it has features that few rows would miss.
    #[serde(default)]
    dense: bool,
    truth: toml::Table,
}

/// A formula with its data.
#[derive(Clone)]
pub struct Question {
    pub name: String,
    pub formula: String,
    pub columns: Vec<(String, Vec<f64>)>,
    /// The parameters, with values from which a local fit finds the best one.
    pub truth: Vec<(String, f64)>,
}

impl Question {
    pub fn table(&self) -> Result<Table> {
        Ok(Table::from_columns(self.columns.iter().cloned())?)
    }

    /// The model, with no starts.
    pub fn model(&self) -> Model {
        Model::formula(&self.formula).threads(1)
    }

    /// The model, started at the truth.
    pub fn started(&self) -> Model {
        (self.truth.iter()).fold(self.model(), |model, (name, value)| {
            model.start(name, *value)
        })
    }
}

/// The values of a formula in some named numbers, and in the column `x`.
pub fn evaluate(formula: &str, known: &[(String, f64)], x: &[f64]) -> Result<Vec<f64>> {
    let table = Table::from_columns([("x", x.to_vec())])?;
    let (names, values): (Vec<&String>, Vec<f64>) =
        known.iter().map(|(name, value)| (name, value)).unzip();
    let mut formulas = Formulas::new(names, Some(&table))?;
    let formula = formulas.parse(formula)?;
    let map = formulas.finish()?.compile(&[formula])?;
    let mut out = vec![0.0; map.outputs()];
    map.value(&values, &mut out)?;
    Ok(out)
}

fn magnitude(random: &mut StdRng, low: f64, high: f64) -> f64 {
    random.random_range(low.ln()..high.ln()).exp()
}

/// `count` fits, each with the standard deviation of its normal noise. The models take turns.
pub fn questions(count: usize, seed: u64) -> Result<Vec<(Question, f64)>> {
    let curves: Curves = toml::from_str(include_str!("curves.toml"))?;
    let mut random = StdRng::seed_from_u64(seed);
    let numbered = curves.curve.iter().cycle().take(count).enumerate();
    numbered
        .map(|(number, curve)| curve.question(number, &mut random))
        .collect()
}

impl Curve {
    fn question(&self, number: usize, random: &mut StdRng) -> Result<(Question, f64)> {
        let [x_unit, y_unit] = [1e9, 1e12].map(|reach| magnitude(random, 1.0 / reach, reach));
        let [x_origin, y_origin] = [(self.shifts, 1e5), (true, 1e3)].map(|(shifts, reach)| {
            if shifts && random.random_bool(0.6) {
                magnitude(random, 1.0, reach)
            } else {
                0.0
            }
        });
        let mut known = Vec::from(
            [
                ("u", 0.0),
                ("X", x_unit),
                ("Y", y_unit),
                ("X0", x_origin * x_unit),
                ("Y0", y_origin * y_unit),
            ]
            .map(|(name, value)| (name.to_owned(), value)),
        );
        let units = known.len();
        for (name, formula) in &self.truth {
            known[0].1 = random.random();
            let value = evaluate(
                formula.as_str().ok_or("a truth is a formula")?,
                &known,
                &[0.0],
            )?[0];
            known.push((name.clone(), value));
        }
        let truth = known.split_off(units);
        let fewest = if self.dense {
            150.0
        } else {
            8.0 * truth.len() as f64
        };
        let (rows, is_even) = (
            magnitude(random, fewest, 10.0 * fewest) as usize,
            random.random_bool(0.7),
        );
        let ([low, high], mut x) = (self.x, Vec::new());
        for row in 0..rows {
            let share = (row as f64 + if is_even { 0.5 } else { random.random() }) / rows as f64;
            let place = if self.logarithmic {
                low * (high / low).powf(share)
            } else {
                low + share * (high - low)
            };
            x.push((x_origin + place) * x_unit);
        }
        let mut y = evaluate(&self.model, &truth, &x)?;
        let mean = y.iter().sum::<f64>() / rows as f64;
        let spread = (y.iter().map(|y| (y - mean).powi(2)).sum::<f64>() / rows as f64).sqrt();
        let noise = spread * magnitude(random, 0.005, 0.1);
        (y.iter_mut()).for_each(|y| *y += noise * random.sample::<f64, _>(StandardNormal));
        let question = Question {
            name: format!("{} {number}", self.name),
            formula: format!("y ~ {}", self.model),
            columns: vec![("x".to_owned(), x), ("y".to_owned(), y)],
            truth,
        };
        Ok((question, noise))
    }
}

/// The same with a tenth of the rows off by 10 to 1,000 times the noise.
pub fn with_outliers(mut question: Question, noise: f64, seed: u64) -> Question {
    let mut random = StdRng::seed_from_u64(seed);
    for y in &mut question.columns[1].1 {
        if random.random_bool(0.1) {
            *y += noise
                * magnitude(&mut random, 10.0, 1e3)
                * if random.random_bool(0.7) { 1.0 } else { -1.0 };
        }
    }
    question
}
