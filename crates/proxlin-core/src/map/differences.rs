//! Finite differences, for maps given by their values alone.

use crate::{Jacobian, Refusal, Region, SmoothMap};

/// The relative error of a central difference with a step of ε^⅓.
pub(super) const ACCURACY: f64 = 1e-10;

pub(super) fn jacobian(
    map: &dyn SmoothMap,
    x: &[f64],
    region: Region<'_>,
    out: &mut Jacobian,
) -> Result<(), Refusal> {
    let Jacobian::Dense(out) = out else {
        return Err(Refusal::new("finite differences need a dense Jacobian"));
    };
    let (mut point, mut below) = (x.to_vec(), vec![0.0; map.outputs()]);
    for j in 0..x.len() {
        let size = if x[j] == 0.0 {
            region.scale.get(j).copied().unwrap_or(1.0)
        } else {
            x[j].abs()
        };
        let step = f64::EPSILON.cbrt() * size;
        let left = (x[j] - step).max(region.lower.get(j).copied().unwrap_or(f64::NEG_INFINITY));
        let right = (x[j] + step).min(region.upper.get(j).copied().unwrap_or(f64::INFINITY));
        point[j] = left;
        map.value(&point, &mut below)?;
        point[j] = right;
        map.value(&point, out.column_mut(j))?;
        point[j] = x[j];
        for (above, below) in out.column_mut(j).iter_mut().zip(&below) {
            *above = if right > left {
                (*above - below) / (right - left)
            } else {
                0.0
            };
        }
    }
    Ok(())
}
