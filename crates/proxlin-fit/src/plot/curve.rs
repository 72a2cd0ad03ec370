//! The places at which a curve is drawn, so that no peak is cut off.

use super::axis::{Axis, extent};

/// About one for each pixel.
const EVEN_POINTS: usize = 700;
/// Each pass halves the steps around the points where the curve bends.
const PASSES: usize = 12;
/// A point bends if it is off its neighbours' chord by this share of the height: half a pixel.
const BEND: f64 = 1.5e-3;
/// A wave too fast for the pixels would be refined for ever.
const MOST_POINTS: usize = 6000;

/// Rising places along `axis`. `rows` are the data's places with their fitted values, and
/// `values` gives the curve at any places.
pub fn places(
    axis: &Axis,
    rows: impl Iterator<Item = (f64, f64)>,
    values: impl Fn(&[f64]) -> Vec<f64>,
) -> Vec<f64> {
    // The lowest and highest row in each pixel show whatever peaks the data show.
    let mut extremes: Vec<Option<[(f64, f64); 2]>> = vec![None; EVEN_POINTS + 1];
    let mut range = None;
    for (x, y) in rows {
        let [low, high] = extremes
            [((axis.share(x) * EVEN_POINTS as f64) as usize).min(EVEN_POINTS)]
        .get_or_insert([(x, y); 2]);
        *low = if y < low.1 { (x, y) } else { *low };
        *high = if y > high.1 { (x, y) } else { *high };
        range = extent(
            range
                .into_iter()
                .flat_map(|(first, last)| [first, last])
                .chain([x]),
        );
    }
    let Some((first, last)) = range else {
        return Vec::new();
    };
    let extremes: Vec<(f64, f64)> = extremes.into_iter().flatten().flatten().collect();
    let height = extent(extremes.iter().map(|&(_, y)| y)).map_or(0.0, |(low, high)| high - low);
    let even =
        (0..=EVEN_POINTS).map(|k| axis.value(k as f64 / EVEN_POINTS as f64).clamp(first, last));
    let mut places: Vec<f64> = even.chain(extremes.iter().map(|&(x, _)| x)).collect();
    for pass in 0..=PASSES {
        places.sort_by(f64::total_cmp);
        places.dedup();
        let heights = values(&places);
        let bends = places.windows(3).zip(heights.windows(3)).filter(|(x, y)| {
            let chord = y[0] + (y[2] - y[0]) * (x[1] - x[0]) / (x[2] - x[0]);
            (y[1] - chord).abs() > BEND * height
        });
        let more: Vec<f64> = bends
            .flat_map(|(x, _)| [x[0].midpoint(x[1]), x[1].midpoint(x[2])])
            .collect();
        if pass == PASSES
            || more.is_empty()
            || height == 0.0
            || places.len() + more.len() > MOST_POINTS
        {
            break;
        }
        places.extend(more);
    }
    places
}
