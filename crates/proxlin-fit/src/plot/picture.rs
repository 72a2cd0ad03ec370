//! A fit as an SVG picture: data and curve above, residuals below.

use super::axis::Axis;
use super::marks::{EXACT_POINTS, Panel};
use super::svg::Svg;
use super::words::{width, wrap};
use crate::{Interval, Prediction};
use std::ops::Range;

pub const WIDTH: f64 = 760.0;
pub const HEIGHT: f64 = 520.0;
/// The pixel rows of each panel's bottom and top.
pub const DATA_ROWS: (f64, f64) = (345.0, 58.0);
const RESIDUAL_ROWS: (f64, f64) = (472.0, 360.0);
/// The size of the text.
pub const TEXT: f64 = 12.0;

/// Apart also for the colour-blind, and from the colour of outliers.
pub const COLOURS: [&str; 8] = [
    "#0072b2", "#009e73", "#cc79a7", "#e6b000", "#56b4e9", "#332288", "#882255", "#6b6b00",
];
pub const OUTLIER: &str = "#d55e00";
pub const LEFT_OUT: &str = "#b4b4b4";
pub const CURVE: &str = "#111";
const CONFIDENCE: &str = "#c9c9c9";
const PREDICTION: &str = "#e9f0f5";
const MIDDLE: &str = "text-anchor=\"middle\"";

/// What to draw.
#[derive(Default)]
pub struct Picture {
    pub title: String,
    pub subtitle: String,
    pub x_label: String,
    pub y_label: String,
    /// One entry for each row, one series after another; `sigma` is empty if there are none.
    pub x: Vec<f64>,
    pub y: Vec<f64>,
    pub sigma: Vec<f64>,
    pub residuals: Vec<f64>,
    pub outliers: Vec<bool>,
    pub series: Vec<Series>,
    /// The points that were not fitted.
    pub left_out: Vec<(f64, f64)>,
    /// Whether the axes reach even the farthest outlier.
    pub shows_all: bool,
    /// The level of the bands, as a percentage.
    pub level: String,
    pub logarithmic_x: bool,
}

/// A group of rows with its curve.
pub struct Series {
    pub label: String,
    pub rows: Range<usize>,
    /// In order of x.
    pub curve: Vec<(f64, Prediction)>,
}

type Band = fn(&Prediction) -> Option<Interval>;

impl Picture {
    pub fn render(&self) -> String {
        let data = self.vertical_axis(&self.y, self.heights(), DATA_ROWS);
        let residuals = self.vertical_axis(&self.residuals, std::iter::empty(), RESIDUAL_ROWS);
        let left = 42.0 + widest(&[data.ticks(7), residuals.ticks(4)].concat());
        let x = Axis::new(self.range(), left.round(), WIDTH - 24.0, self.logarithmic_x);
        let (upper, lower) = (Panel { x, y: data }, Panel { x, y: residuals });

        let mut svg = self.page(&x);
        for (band, colour, _) in self.bands() {
            for series in &self.series {
                let ends: Vec<_> = series.curve.iter().map(|(x, at)| (*x, band(at))).collect();
                svg.fill(&upper.band(&ends), colour);
            }
        }
        frame(&mut svg, &upper, 7, &self.y_label);
        if self.x.len() <= 300 {
            let points = self.x.iter().copied().zip(self.y.iter().copied());
            svg.stroke(
                &upper.bars(points.zip(self.sigma.iter().copied())),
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
        self.scatter(&mut svg, &upper, &self.y);
        for (series, colour) in self.series.iter().zip(COLOURS.into_iter().cycle()) {
            let curve: Vec<_> = series.curve.iter().map(|(x, at)| (*x, at.value)).collect();
            svg.stroke(
                &upper.curve(&curve),
                if self.series.len() > 1 { colour } else { CURVE },
                1.6,
            );
        }

        frame(
            &mut svg,
            &lower,
            4,
            if self.sigma.is_empty() {
                "residual"
            } else {
                "residual / σ"
            },
        );
        self.scatter(&mut svg, &lower, &self.residuals);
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
            &wrap(&self.x_label, " ", TEXT, x.end - x.start, 1).concat(),
        );
        svg.finish()
    }

    pub fn curve_points(&self) -> impl Iterator<Item = &Prediction> {
        self.series
            .iter()
            .flat_map(|series| &series.curve)
            .map(|(_, at)| at)
    }

    /// The bands that are drawn, the wider first, with their colours and names. Those of groups
    /// would hide each other.
    pub fn bands(&self) -> impl Iterator<Item = (Band, &'static str, &'static str)> {
        let bands: [(Band, _, _, usize); 2] = [
            (|at| at.prediction, PREDICTION, "prediction", 1),
            (|at| at.confidence, CONFIDENCE, "confidence", COLOURS.len()),
        ];
        let is_drawn = |&(band, _, _, most): &(Band, _, _, usize)| {
            self.series.len() <= most && self.curve_points().any(|at| band(at).is_some())
        };
        bands
            .into_iter()
            .filter(is_drawn)
            .map(|(band, colour, name, _)| (band, colour, name))
    }

    pub fn points<'s>(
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
        let (size, is_crowded) = (self.dot_size(), values.len() > EXACT_POINTS);
        for (first, colour) in COLOURS.into_iter().enumerate().take(self.series.len()) {
            let rows = self
                .series
                .iter()
                .skip(first)
                .step_by(COLOURS.len())
                .flat_map(|series| series.rows.clone());
            let points = rows
                .filter(|&row| !self.outliers[row])
                .map(|row| (self.x[row], values[row]));
            svg.stroke(&panel.dots(points, is_crowded), colour, size);
        }
        svg.stroke(
            &panel.dots(self.points(values, true), is_crowded),
            OUTLIER,
            size,
        );
        svg.fill(&panel.arrows(self.points(values, true)), OUTLIER);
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
