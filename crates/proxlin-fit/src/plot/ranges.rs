//! How far the axes of a picture reach.

use super::axis::{Axis, extent};
use super::picture::Picture;

impl Picture {
    /// The fitted rows, and those left out as far as they leave the others a third of the width.
    pub fn range(&self) -> Option<(f64, f64)> {
        let fitted = extent(self.x.iter().copied());
        let axis = Axis::new(fitted, 0.0, 1.0, self.logarithmic_x);
        let near = self
            .left_out
            .iter()
            .map(|&(x, _)| x)
            .filter(|&x| (-1.0..=2.0).contains(&axis.share(x)));
        extent(near.chain(fitted.into_iter().flat_map(<[f64; 2]>::from)))
    }

    /// The curve, and as much of its bands as leaves the data most of the height.
    pub fn heights(&self) -> impl Iterator<Item = f64> {
        let inliers = self.points(&self.y, false).map(|(_, y)| y);
        let (low, high) = extent(inliers).unwrap_or_default();
        let ends = self
            .bands()
            .take(1)
            .flat_map(|(band, ..)| self.curve_points().filter_map(band).flatten());
        let shown = ends.map(move |end| {
            end.max(low - 0.25 * (high - low))
                .min(high + 0.25 * (high - low))
        });
        let (first, last) = self.range().unwrap_or_default();
        let left_out = self
            .left_out
            .iter()
            .filter(move |(x, _)| (first..=last).contains(x));
        self.curve_points()
            .map(|at| at.value)
            .chain(shown)
            .chain(left_out.map(|&(_, y)| y))
    }

    /// Shows everything, unless outliers or a pole would flatten the rest into a line.
    pub fn vertical_axis(
        &self,
        values: &[f64],
        curve: impl Iterator<Item = f64>,
        rows: (f64, f64),
    ) -> Axis {
        let outliers = self.points(values, true).filter(|_| self.shows_all);
        let range = extent(self.points(values, false).chain(outliers).map(|(_, y)| y)).and_then(
            |(low, high)| {
                let reach = if high > low {
                    3.0 * (high - low)
                } else {
                    f64::INFINITY
                };
                extent(
                    values
                        .iter()
                        .copied()
                        .chain(curve)
                        .filter(|y| (low - reach..=high + reach).contains(y)),
                )
            },
        );
        Axis::new(range, rows.0, rows.1, false)
    }
}
