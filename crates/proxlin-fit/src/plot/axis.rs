//! A range of values mapped to pixels, with round ticks.

/// An axis from `low` at pixel `start` to `high` at pixel `end`.
#[derive(Clone, Copy, Debug)]
pub struct Axis {
    low: f64,
    high: f64,
    pub start: f64,
    pub end: f64,
    logarithmic: bool,
}

/// The least and the greatest finite value.
pub fn extent(values: impl IntoIterator<Item = f64>) -> Option<(f64, f64)> {
    let finite = values.into_iter().filter(|value| value.is_finite());
    finite
        .map(|value| (value, value))
        .reduce(|(low, high), (value, _)| (low.min(value), high.max(value)))
}

impl Axis {
    /// An axis that shows `extent` with a margin.
    pub fn new(extent: Option<(f64, f64)>, start: f64, end: f64, logarithmic: bool) -> Self {
        let warp = |value: f64| {
            if logarithmic {
                value.log10()
            } else {
                value.clamp(-1e307, 1e307)
            }
        };
        let (low, high) = extent.map_or((0.0, 1.0), |(low, high)| (warp(low), warp(high)));
        let size = low.abs().max(high.abs());
        let margin = match high - low {
            _ if size < 1e-290 => 1.0,
            span if span <= 1e-13 * size => 0.1 * size,
            span => 0.04 * span,
        };
        Self {
            low: low - margin,
            high: high + margin,
            start,
            end,
            logarithmic,
        }
    }

    /// Where a value lies: from 0 to 1 if it is on the axis.
    pub fn share(&self, value: f64) -> f64 {
        let value = if self.logarithmic {
            value.log10()
        } else {
            value
        };
        (value - self.low) / (self.high - self.low)
    }

    /// The inverse of [`Self::share`].
    pub fn value(&self, share: f64) -> f64 {
        let value = self.low + share * (self.high - self.low);
        if self.logarithmic {
            10_f64.powf(value)
        } else {
            value
        }
    }

    pub fn pixel(&self, value: f64) -> f64 {
        self.pixel_of_share(self.share(value))
    }

    pub fn pixel_of_share(&self, share: f64) -> f64 {
        self.start + share * (self.end - self.start)
    }

    /// At most about `wanted` round values with their labels.
    pub fn ticks(&self, wanted: usize) -> Vec<(f64, String)> {
        if !self.logarithmic {
            // One tick shows no scale.
            let ticks = round_ticks(self.low, self.high, wanted);
            return if ticks.len() > 1 {
                ticks
            } else {
                round_ticks(self.low, self.high, 2 * wanted)
            };
        }
        if self.high - self.low < 1.0 {
            return round_ticks(10f64.powf(self.low), 10f64.powf(self.high), wanted);
        }
        let stride = ((self.high - self.low) / wanted as f64).ceil() as usize;
        let leading: &[f64] = if self.high - self.low < 2.5 {
            &[1.0, 2.0, 5.0]
        } else {
            &[1.0]
        };
        let powers = (self.low.floor() as i32..=self.high as i32).step_by(stride);
        let values =
            powers.flat_map(|power| leading.iter().map(move |digit| digit * 10f64.powi(power)));
        let shown = values.filter(|&value| (0.0..=1.0).contains(&self.share(value)));
        shown
            .map(|value| (value, crate::report::text::figure(value, 3)))
            .collect()
    }
}

fn round_ticks(low: f64, high: f64, wanted: usize) -> Vec<(f64, String)> {
    let rough = (high - low) / wanted as f64;
    let unit = 10f64.powf(rough.log10().floor());
    let step = unit
        * [1.0, 2.0, 5.0]
            .into_iter()
            .find(|factor| factor * unit >= rough)
            .unwrap_or(10.0);
    let first = (low / step).ceil();
    let values = (0..=wanted)
        .map(|index| (first + index as f64) * step)
        .filter(|&value| value <= high);
    // Enough digits to tell neighbours apart, however far from zero they are.
    let digits = (low.abs().max(high.abs()) / step).log10().floor() as usize + 2;
    values
        .map(|value| (value, crate::report::text::figure(value, digits.max(6))))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(low: f64, high: f64, logarithmic: bool) -> Vec<String> {
        let ticks = Axis::new(Some((low, high)), 0.0, 100.0, logarithmic).ticks(6);
        ticks.into_iter().map(|(_, label)| label).collect()
    }

    #[test]
    fn ticks_are_round() {
        assert_eq!(labels(-0.1, 0.3, false), ["-0.1", "0", "0.1", "0.2", "0.3"]);
        assert_eq!(labels(0.01, 100.0, true), ["0.01", "0.1", "1", "10", "100"]);
    }

    #[test]
    fn any_range_has_distinct_ticks() {
        for (low, high) in [
            (0.0, 0.0),
            (5.0, 5.0),
            (1.7e9, 1.7e9 + 3.0),
            (1e-200, 3e-200),
            (f64::MIN, f64::MAX),
        ] {
            let labels = labels(low, high, false);
            assert!(
                labels.len() >= 2 && labels.windows(2).all(|pair| pair[0] != pair[1]),
                "{labels:?}"
            );
        }
    }
}
