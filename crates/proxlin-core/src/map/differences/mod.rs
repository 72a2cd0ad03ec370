//! Finite differences, for maps given by their values alone.
//!
//! Each derivative is the slope of a parabola through c(x) and two samples. They lie on either
//! side of x if the bounds and the map allow, and on one side if not. How far a third sample is off
//! that parabola gives the error, whether it comes from noise or from too long a step.

mod sampler;
mod search;

use crate::{Jacobian, Refusal, Region, SmoothMap};
use sampler::{Entries, Sampler};
use search::{Search, Settled};
use std::sync::{Mutex, PoisonError};

/// The relative error to expect where the map varies on the scale of its variables.
pub(super) const ACCURACY: f64 = 1e-10;

/// The steps that suited a map at one point, which spare the search for them at the next.
#[doc(hidden)]
#[derive(Debug, Default)]
pub struct Sampling(Mutex<Vec<Option<Settled>>>);

impl Sampling {
    fn replace(&self, columns: Vec<Option<Settled>>) -> Vec<Option<Settled>> {
        std::mem::replace(
            &mut self.0.lock().unwrap_or_else(PoisonError::into_inner),
            columns,
        )
    }

    /// Makes the next Jacobian search for its steps again.
    pub fn forget(&self) {
        self.replace(Vec::new());
    }

    /// Whether the last Jacobian was sampled.
    pub fn is_used(&mut self) -> bool {
        !(self.0.get_mut().unwrap_or_else(PoisonError::into_inner)).is_empty()
    }

    /// The relative error of each column of the last Jacobian; empty if that was not sampled.
    pub fn errors(&self) -> Vec<f64> {
        let columns = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        columns
            .iter()
            .map(|column| column.map_or(0.0, |column| column.error))
            .collect()
    }
}

pub(super) fn jacobian(
    map: &dyn SmoothMap,
    x: &[f64],
    region: Region<'_>,
    out: &mut Jacobian,
) -> Result<(), Refusal> {
    if (out.rows(), out.columns(), x.len()) != (map.outputs(), map.inputs(), map.inputs()) {
        return Err(Refusal::new(
            "the Jacobian's pattern or the point does not have the size of the map",
        ));
    }
    let mut settled = region
        .sampling
        .map_or_else(Vec::new, |sampling| sampling.replace(Vec::new()));
    settled.resize(x.len(), None);
    let mut sampler = Sampler::new(map, x, region)?;
    let search = |j: usize| {
        let typical = region.scale.get(j).copied().unwrap_or(1.0);
        Search::new(j, x[j], typical, settled[j], region.sampling.is_some())
    };
    let mut searches: Vec<Search> = (0..x.len()).map(search).collect();
    match out {
        Jacobian::Dense(matrix) => {
            let entries = Entries::Dense(map.outputs());
            for search in &mut searches {
                sampler.differentiate(&mut [search], &entries, matrix.values_mut())?;
            }
        }
        Jacobian::Sparse(matrix) => {
            let mut columns = vec![Vec::new(); matrix.columns()];
            for (place, (i, j, _)) in matrix.triplets().enumerate() {
                columns[j].push((i, place));
            }
            let mut groups: Vec<Vec<&mut Search>> = Vec::new();
            let colours = matrix.column_colours(|j| columns[j].iter().map(|&(i, _)| i));
            for (search, colour) in searches.iter_mut().zip(colours) {
                let Some(colour) = colour else { continue };
                groups.resize_with(groups.len().max(colour + 1), Vec::new);
                groups[colour].push(search);
            }
            let entries = Entries::Sparse(columns);
            for mut group in groups {
                sampler.differentiate(&mut group, &entries, matrix.values_mut())?;
            }
        }
        Jacobian::Operator(_) => {
            return Err(Refusal::new("finite differences need a stored Jacobian"));
        }
    }
    if let Some(sampling) = region.sampling {
        sampling.replace(searches.iter().map(Search::best).collect());
    }
    Ok(())
}
