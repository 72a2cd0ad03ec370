//! The model that the arguments describe.

use super::arguments::{Arguments, Loss as LossName};
use crate::Failure;
use proxlin::convex::{L1, Norm2, Squared};
use proxlin_fit::{Loss, Model, Regularizer};
use std::collections::HashMap;

pub fn model(arguments: &Arguments) -> Result<Model, Failure> {
    let run = &arguments.run;
    let model = Model::formula(&arguments.model)
        .method(run.method)
        .backend(run.backend()?)
        .settings(run.settings())
        .threads(run.threads())
        .absolute_sigma(arguments.absolute_sigma)
        .search(arguments.search)
        .level(arguments.level)
        .profile(arguments.profile)
        .seed(run.seed);
    let mut model = with_parameters(model, arguments)?.loss(loss(arguments)?);
    model = run.time_limit.into_iter().fold(model, Model::time_limit);
    model = arguments.condition.iter().fold(model, Model::rows_where);
    model = arguments.sigma.iter().fold(model, Model::sigma);
    model = run.bootstrap.into_iter().fold(model, Model::bootstrap);
    for text in &arguments.sigma_x {
        let failure = || {
            Failure::at(
                format!("--sigma-x {text}"),
                "expected COLUMN=SIGMA, as in x=sx",
            )
        };
        let (column, sigma) = text.split_once('=').ok_or_else(failure)?;
        model = model.sigma_x(column.trim(), sigma.trim());
    }
    for text in &arguments.derive {
        let failure = || {
            Failure::at(
                format!("--derive {text}"),
                "expected NAME=FORMULA, as in 'half=log(2)/k'",
            )
        };
        let (name, formula) = text.split_once('=').ok_or_else(failure)?;
        model = model.derive(name.trim(), formula);
    }
    for text in &arguments.regularizer {
        let failure = |cause| Failure::at(format!("--regularizer {text}"), cause);
        model = model.regularizer(regularizer(text).map_err(failure)?);
    }
    Ok(model)
}

fn with_parameters(mut model: Model, arguments: &Arguments) -> Result<Model, Failure> {
    let starts = items("--start", &arguments.start, |_, value| {
        number(value.ok_or("expected NAME=VALUE, with a decimal point, as in a=5,k=0.5")?)
    })?;
    let start_of: HashMap<&str, f64> = starts.iter().copied().collect();
    let fixed = items("--fix", &arguments.fix, |name, value| match value {
        Some(value) => number(value),
        None => (start_of
            .get(name)
            .or(name
                .split_once('[')
                .and_then(|(family, _)| start_of.get(family)))
            .copied())
        .ok_or_else(|| format!("`{name}` has no start to be held at; write {name}=VALUE")),
    })?;
    let bounds = items("--bounds", &arguments.bounds, |_, range| {
        interval(range.unwrap_or_default())
    })?;
    for (name, value) in starts {
        model = model.start(name, value);
    }
    for (name, value) in fixed {
        model = model.fix(name, value);
    }
    for (name, (lower, upper)) in bounds {
        model = model.bounds(name, lower, upper);
    }
    Ok(model)
}

fn loss(arguments: &Arguments) -> Result<Loss, Failure> {
    let mut given = arguments.loss_parameters();
    if let Some((option, owner, _)) = given.find(|&(_, owner, _)| owner != arguments.loss) {
        return Err(Failure::at(
            option,
            format!("this belongs to --loss {}", owner.name()),
        ));
    }
    let needs = |what: &str| Failure::at("--loss", format!("this loss needs {what}"));
    Ok(match arguments.loss {
        LossName::Squared => Loss::Squared,
        LossName::L1 => Loss::L1,
        LossName::Linf => Loss::Linf,
        LossName::Hinge => Loss::Hinge,
        LossName::Norm2 => Loss::Norm2,
        LossName::Poisson => Loss::Poisson,
        LossName::Huber => Loss::Huber(arguments.delta),
        LossName::SoftL1 => Loss::SoftL1(arguments.delta),
        LossName::Cauchy => Loss::Cauchy(arguments.delta),
        LossName::Tukey => Loss::Tukey(arguments.delta),
        LossName::Quantile => (arguments.tau.map(Loss::Quantile))
            .ok_or_else(|| needs("--tau, the share of the data below the curve"))?,
        LossName::Deadzone => (arguments.epsilon.map(Loss::Deadzone))
            .ok_or_else(|| needs("--epsilon, the residual that costs nothing"))?,
    })
}

fn regularizer(text: &str) -> Result<Regularizer, String> {
    let (kind, rest) = text
        .split_once('=')
        .ok_or("expected KIND=WEIGHT, as in l1=0.1 or l1=0.1:a,b")?;
    let (weight, names) = rest
        .split_once(':')
        .map_or((rest, None), |(weight, names)| (weight, Some(names)));
    let regularizer = match kind.trim() {
        "l1" => Regularizer::new(L1, number(weight)?),
        "squared" => Regularizer::new(Squared, number(weight)?),
        "norm2" => Regularizer::new(Norm2, number(weight)?),
        _ => return Err("the kind must be l1, squared or norm2".to_owned()),
    };
    Ok(match names {
        Some(names) => regularizer.on(names.split(',').map(str::trim)),
        None => regularizer,
    })
}

/// Reads each `name` or `name=value` of an option's comma-separated lists, once per name.
fn items<'a, T>(
    option: &str,
    lists: &'a [String],
    read: impl Fn(&str, Option<&str>) -> Result<T, String>,
) -> Result<Vec<(&'a str, T)>, Failure> {
    let mut seen = std::collections::HashSet::new();
    let items = lists.iter().flat_map(|list| list.split(',')).map(str::trim);
    let read_item = |item: &'a str| {
        let (name, value) = item
            .split_once('=')
            .map_or((item, None), |(name, value)| (name.trim(), Some(value)));
        let outcome = if seen.insert(name) {
            read(name, value).map(|value| (name, value))
        } else {
            Err(format!("`{name}` is given twice"))
        };
        outcome.map_err(|cause| Failure::at(format!("{option} {item}"), cause))
    };
    items
        .filter(|item| !item.is_empty())
        .map(read_item)
        .collect()
}

fn number(text: &str) -> Result<f64, String> {
    let value = text
        .trim()
        .parse()
        .ok()
        .filter(|value: &f64| value.is_finite());
    value.ok_or_else(|| format!("{:?} is not a finite number", text.trim()))
}

fn interval(text: &str) -> Result<(f64, f64), String> {
    let (lower, upper) = text
        .split_once(':')
        .ok_or("expected NAME=LOW:HIGH, as in k=0:5, k=0: or k=:5")?;
    let end = |text: &str, open: f64| {
        if text.trim().is_empty() || text.trim().parse() == Ok(open) {
            Ok(open)
        } else {
            number(text)
        }
    };
    let (lower, upper) = (end(lower, f64::NEG_INFINITY)?, end(upper, f64::INFINITY)?);
    if lower > upper {
        return Err("the lower bound is above the upper one".to_owned());
    }
    Ok((lower, upper))
}
