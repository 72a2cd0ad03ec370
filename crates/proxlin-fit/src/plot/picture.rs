//! A fit as an SVG picture: data and curve above, residuals below.

use super::axis::{Axis, extent};
use super::marks::{EXACT_POINTS, Panel};
use super::svg::Svg;
use super::words::{width, wrap};
use crate::{Interval, Prediction};

pub const WIDTH: f64 = 760.0;
pub const HEIGHT: f64 = 520.0;
/// The pixel rows of each panel's bottom and top.
const DATA_ROWS: (f64, f64) = (345.0, 58.0);
const RESIDUAL_ROWS: (f64, f64) = (472.0, 360.0);
/// The size of the text, that of the title, and how much wider bold letters are.
const TEXT: f64 = 12.0;
const TITLE: (f64, f64) = (15.0, 1.12);
/// The most lines of the title, and of the values under it.
const MOST_LINES: usize = 3;

const DATA: &str = "#0072b2";
const OUTLIER: &str = "#d55e00";
const LEFT_OUT: &str = "#b4b4b4";
const CURVE: &str = "#111";
const CONFIDENCE: &str = "#c9c9c9";
const PREDICTION: &str = "#e9f0f5";
const MIDDLE: &str = "text-anchor=\"middle\"";

/// What to draw. The slices have one entry per row.
pub struct Picture<'a> {
    pub title: &'a str,
    pub subtitle: &'a str,
    pub x_label: &'a str,
    pub y_label: &'a str,
    pub residual_label: &'a str,
    pub x: &'a [f64],
    pub y: &'a [f64],
    pub sigma: Option<&'a [f64]>,
    pub residuals: &'a [f64],
    pub outliers: &'a [bool],
    /// The points that were not fitted.
    pub left_out: &'a [(f64, f64)],
    /// Whether the axes reach even the farthest outlier.
    pub shows_all: bool,
    /// In order of x.
    pub curve: &'a [(f64, Prediction)],
    /// The level of the bands, as a percentage.
    pub level: &'a str,
    pub logarithmic_x: bool,
}

impl Picture<'_> {
    pub fn render(&self) -> String {
        let data = self.vertical_axis(self.y, self.heights(), DATA_ROWS);
        let residuals = self.vertical_axis(self.residuals, std::iter::empty(), RESIDUAL_ROWS);
        let left = 42.0 + widest(&[data.ticks(7), residuals.ticks(4)].concat());
        let x = Axis::new(self.range(), left.round(), WIDTH - 24.0, self.logarithmic_x);
        let (upper, lower) = (Panel { x, y: data }, Panel { x, y: residuals });

        let mut svg = self.page(&x);
        svg.fill(&upper.band(&self.band(|at| at.prediction)), PREDICTION);
        svg.fill(&upper.band(&self.band(|at| at.confidence)), CONFIDENCE);
        frame(&mut svg, &upper, 7, self.y_label);
        if let Some(sigma) = self.sigma.filter(|_| self.x.len() <= 300) {
            let points = self.x.iter().copied().zip(self.y.iter().copied());
            svg.stroke(
                &upper.bars(points.zip(sigma.iter().copied())),
                "#8ab8d4",
                1.0,
            );
        }
        let left_out = || {
            self.left_out
                .iter()
                .copied()
                .filter(|&(place, _)| (0.0..=1.0).contains(&x.share(place)))
        };
        svg.stroke(
            &upper.dots(left_out(), self.left_out.len() > EXACT_POINTS),
            LEFT_OUT,
            self.dot_size(),
        );
        svg.fill(&upper.arrows(left_out()), LEFT_OUT);
        self.scatter(&mut svg, &upper, self.y);
        let curve: Vec<_> = self.curve.iter().map(|(x, at)| (*x, at.value)).collect();
        svg.stroke(&upper.curve(&curve), CURVE, 1.6);

        frame(&mut svg, &lower, 4, self.residual_label);
        self.scatter(&mut svg, &lower, self.residuals);
        if (0.0..=1.0).contains(&residuals.share(0.0)) {
            svg.stroke(
                &format!("M{} {:.1}H{}", x.start, residuals.pixel(0.0), x.end),
                CURVE,
                1.0,
            );
        }
        for (value, label) in horizontal_ticks(&x) {
            svg.text((x.pixel(value), RESIDUAL_ROWS.0 + 17.0), MIDDLE, &label);
        }
        svg.text(
            (x.pixel_of_share(0.5), HEIGHT - 11.0),
            MIDDLE,
            &wrap(self.x_label, " ", TEXT, x.end - x.start, 1).concat(),
        );
        svg.finish()
    }

    /// A page with the title, the values and the legend on it. It grows upwards to hold them.
    fn page(&self, x: &Axis) -> Svg {
        let room = WIDTH - x.start;
        let title = wrap(self.title, " + ", TITLE.0 * TITLE.1, room, MOST_LINES);
        let values = wrap(self.subtitle, ", ", TEXT, room, MOST_LINES);
        let (spacings, legend) = ((TITLE.0 + 5.0, TEXT + 5.0), DATA_ROWS.1 - 10.0);
        let mut row =
            legend - 20.0 - spacings.0 * title.len() as f64 - spacings.1 * values.len() as f64;
        let mut svg = Svg::new(WIDTH, (row - 6.0, HEIGHT), self.title);
        for line in title {
            row += spacings.0;
            svg.text(
                (x.start, row - 2.0),
                "font-size=\"15\" font-weight=\"bold\"",
                &line,
            );
        }
        for line in values {
            row += spacings.1;
            svg.text((x.start, row), "", &line);
        }
        self.legend(&mut svg, (x.start, legend));
        svg
    }

    /// The fitted rows, and those left out as far as they leave the others a third of the width.
    fn range(&self) -> Option<(f64, f64)> {
        let fitted = extent(self.x.iter().copied());
        let axis = Axis::new(fitted, 0.0, 1.0, self.logarithmic_x);
        let near = self
            .left_out
            .iter()
            .map(|&(x, _)| x)
            .filter(|&x| (-1.0..=2.0).contains(&axis.share(x)));
        extent(near.chain(fitted.into_iter().flat_map(<[f64; 2]>::from)))
    }

    fn band(&self, which: fn(&Prediction) -> Option<Interval>) -> Vec<(f64, Option<Interval>)> {
        self.curve.iter().map(|(x, at)| (*x, which(at))).collect()
    }

    /// The curve, and as much of its bands as leaves the data most of the height.
    fn heights(&self) -> impl Iterator<Item = f64> {
        let inliers = self.points(self.y, false).map(|(_, y)| y);
        let (low, high) = extent(inliers).unwrap_or_default();
        let ends = self
            .curve
            .iter()
            .filter_map(|(_, at)| at.prediction.or(at.confidence))
            .flatten();
        let shown = ends.map(move |end| {
            end.max(low - 0.25 * (high - low))
                .min(high + 0.25 * (high - low))
        });
        let (first, last) = self.range().unwrap_or_default();
        let left_out = self
            .left_out
            .iter()
            .filter(move |(x, _)| (first..=last).contains(x));
        self.curve
            .iter()
            .map(|(_, at)| at.value)
            .chain(shown)
            .chain(left_out.map(|&(_, y)| y))
    }

    /// Shows everything, unless outliers or a pole would flatten the rest into a line.
    fn vertical_axis(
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

    fn points<'s>(
        &'s self,
        values: &'s [f64],
        outliers: bool,
    ) -> impl Iterator<Item = (f64, f64)> + 's {
        let rows = (0..values.len()).filter(move |&row| self.outliers[row] == outliers);
        rows.map(|row| (self.x[row], values[row]))
    }

    fn dot_size(&self) -> f64 {
        match self.x.len() {
            0..=200 => 6.0,
            201..=EXACT_POINTS => 3.5,
            _ => 2.6,
        }
    }

    fn scatter(&self, svg: &mut Svg, panel: &Panel, values: &[f64]) {
        let size = self.dot_size();
        for (outliers, colour) in [(false, DATA), (true, OUTLIER)] {
            svg.stroke(
                &panel.dots(self.points(values, outliers), values.len() > EXACT_POINTS),
                colour,
                size,
            );
        }
        svg.fill(&panel.arrows(self.points(values, true)), OUTLIER);
    }

    fn legend(&self, svg: &mut Svg, (mut left, row): (f64, f64)) {
        let has = |which: fn(&Prediction) -> Option<Interval>| {
            self.curve.iter().any(|(_, at)| which(at).is_some())
        };
        let [confidence, prediction] =
            ["confidence", "prediction"].map(|band| format!("{} {band}", self.level));
        let entries = [
            (true, "data", DATA, 0.01, 6.0),
            (
                self.outliers.contains(&true),
                "likely outlier",
                OUTLIER,
                0.01,
                6.0,
            ),
            (!self.left_out.is_empty(), "left out", LEFT_OUT, 0.01, 6.0),
            (true, "fit", CURVE, 14.0, 1.6),
            (has(|at| at.confidence), &confidence, CONFIDENCE, 8.0, 10.0),
            (has(|at| at.prediction), &prediction, PREDICTION, 8.0, 10.0),
        ];
        for (_, label, colour, length, thickness) in entries.into_iter().filter(|entry| entry.0) {
            svg.stroke(
                &format!("M{:.1} {}h{length}", left + 0.5 * thickness, row - 4.0),
                colour,
                thickness,
            );
            left += length + thickness + 5.0;
            svg.text((left, row), "", label);
            left += width(label, TEXT) + 16.0;
        }
    }
}

fn frame(svg: &mut Svg, panel: &Panel, ticks: usize, label: &str) {
    let (x, y) = (panel.x, panel.y);
    let mut grid = String::new();
    for (value, label) in y.ticks(ticks) {
        grid += &format!("M{} {:.1}H{}", x.start, y.pixel(value), x.end);
        svg.text(
            (x.start - 7.0, y.pixel(value) + 4.0),
            "text-anchor=\"end\"",
            &label,
        );
    }
    for (value, _) in horizontal_ticks(&x) {
        grid += &format!("M{:.1} {}V{}", x.pixel(value), y.start, y.end);
    }
    svg.stroke(&grid, "#e2e2e2", 1.0);
    svg.stroke(
        &format!("M{} {}H{}V{}H{0}z", x.start, y.start, x.end, y.end),
        "#999",
        1.0,
    );
    svg.text(
        (-y.pixel_of_share(0.5), 22.0),
        "text-anchor=\"middle\" transform=\"rotate(-90)\"",
        &wrap(label, " ", TEXT, y.start - y.end + 2.0 * TEXT, 1).concat(),
    );
}

/// As many as fit side by side.
fn horizontal_ticks(axis: &Axis) -> Vec<(f64, String)> {
    let room = (axis.end - axis.start) / (widest(&axis.ticks(10)) + 24.0);
    axis.ticks((room as usize).clamp(3, 10))
}

fn widest(ticks: &[(f64, String)]) -> f64 {
    ticks
        .iter()
        .map(|(_, label)| width(label, TEXT))
        .fold(0.0, f64::max)
}
