//! The loss and the regularizers of a fit.

use super::arguments::{Arguments, Loss};
use super::parameters::{Parameters, number};
use crate::Failure;
use proxlin::convex::{Deadzone, Hinge, Huber, L1, Linf, Norm2, Quantile, Squared, Sum};
use proxlin::{ConvexFunction, InvalidInput};

type Function = Box<dyn ConvexFunction>;

fn with<F: ConvexFunction>(
    option: &str,
    value: Option<f64>,
    missing: &str,
    new: fn(f64) -> Result<F, InvalidInput>,
) -> Result<Function, Failure> {
    let value = value
        .ok_or_else(|| Failure::at("--loss", format!("this loss needs {option}, {missing}")))?;
    Ok(Box::new(
        new(value).map_err(|error| Failure::at(option, error))?,
    ))
}

pub fn loss(arguments: &Arguments) -> Result<Function, Failure> {
    if let Some((option, owner, _)) = arguments
        .loss_parameters()
        .find(|&(_, owner, _)| owner != arguments.loss)
    {
        return Err(Failure::at(
            option,
            format!("this belongs to --loss {}", owner.name()),
        ));
    }
    Ok(match arguments.loss {
        Loss::Squared => Box::new(Squared),
        Loss::L1 => Box::new(L1),
        Loss::Linf => Box::new(Linf),
        Loss::Hinge => Box::new(Hinge),
        Loss::Norm2 => Box::new(Norm2),
        Loss::Huber => with(
            "--delta",
            arguments.delta,
            "about 1.345 times the size of the noise",
            Huber::new,
        )?,
        Loss::Quantile => with(
            "--tau",
            arguments.tau,
            "the share of the data below the curve",
            Quantile::new,
        )?,
        Loss::Deadzone => with(
            "--epsilon",
            arguments.epsilon,
            "the residual that costs nothing",
            Deadzone::new,
        )?,
    })
}

pub fn regularizer(specifications: &[String], parameters: &Parameters) -> Result<Sum, Failure> {
    specifications.iter().try_fold(Sum::new(), |sum, text| {
        add(sum, text, parameters)
            .map_err(|cause| Failure::at(format!("--regularizer {text}"), cause))
    })
}

fn add(sum: Sum, text: &str, parameters: &Parameters) -> Result<Sum, String> {
    let (kind, rest) = text
        .split_once('=')
        .ok_or("expected KIND=WEIGHT, as in l1=0.1 or l1=0.1:a,b")?;
    let function: Function = match kind.trim() {
        "l1" => Box::new(L1),
        "squared" => Box::new(Squared),
        "norm2" => Box::new(Norm2),
        _ => return Err("the kind must be l1, squared or norm2".to_owned()),
    };
    let (weight, names) = rest
        .split_once(':')
        .map_or((rest, None), |(weight, names)| (weight, Some(names)));
    let function = function
        .weight(number(weight)?)
        .map_err(|error| error.to_string())?;
    let Some(names) = names else {
        return Ok(sum.plus(function));
    };
    let mut positions = names
        .split(',')
        .map(|name| parameters.position(name.trim()))
        .collect::<Result<Vec<_>, _>>()?;
    positions.sort_unstable();
    positions.dedup();
    Ok(sum.on(positions, function))
}
