//! A fit as an SVG picture: data and curve above, residuals below.

use super::axis::{Axis, extent};
use super::marks::{EXACT_POINTS, Panel};
use super::svg::Svg;
use crate::report::text::shorten;

pub const WIDTH: f64 = 760.0;
pub const HEIGHT: f64 = 520.0;
/// The pixel rows of each panel's bottom and top.
const DATA_ROWS: (f64, f64) = (345.0, 58.0);
const RESIDUAL_ROWS: (f64, f64) = (472.0, 360.0);
/// The rough width of a character.
const CHARACTER: f64 = 6.8;

const DATA: &str = "#0072b2";
const OUTLIER: &str = "#d55e00";
const CURVE: &str = "#111";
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
    /// In order of x.
    pub curve: &'a [(f64, f64)],
    pub logarithmic_x: bool,
}

impl Picture<'_> {
    pub fn render(&self) -> String {
        let data = self.vertical_axis(self.y, self.curve.iter().map(|&(_, y)| y), DATA_ROWS);
        let residuals = self.vertical_axis(self.residuals, std::iter::empty(), RESIDUAL_ROWS);
        let left = 42.0 + widest(&[data.ticks(7), residuals.ticks(4)].concat());
        let x = Axis::new(
            extent(self.x.iter().copied()),
            left.round(),
            WIDTH - 24.0,
            self.logarithmic_x,
        );
        let (upper, lower) = (Panel { x, y: data }, Panel { x, y: residuals });

        let mut svg = Svg::new(WIDTH, HEIGHT, self.title);
        svg.text(
            (x.start, 24.0),
            "font-size=\"15\" font-weight=\"bold\"",
            &shorten(self.title, 75),
        );
        svg.text((x.start, 45.0), "", &shorten(self.subtitle, 62));
        self.legend(&mut svg);

        frame(&mut svg, &upper, 7, &shorten(self.y_label, 42));
        if let Some(sigma) = self.sigma.filter(|_| self.x.len() <= 300) {
            let points = self.x.iter().copied().zip(self.y.iter().copied());
            svg.stroke(
                &upper.bars(points.zip(sigma.iter().copied())),
                "#8ab8d4",
                1.0,
            );
        }
        self.scatter(&mut svg, &upper, self.y);
        svg.stroke(&upper.curve(self.curve), CURVE, 1.6);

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
            &shorten(self.x_label, 90),
        );
        svg.finish()
    }

    /// Shows everything, unless outliers or a pole would flatten the rest into a line.
    fn vertical_axis(
        &self,
        values: &[f64],
        curve: impl Iterator<Item = f64>,
        rows: (f64, f64),
    ) -> Axis {
        let inliers = self.points(values, false).map(|(_, y)| y);
        let range = extent(inliers).and_then(|(low, high)| {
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
        });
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

    fn scatter(&self, svg: &mut Svg, panel: &Panel, values: &[f64]) {
        let size = match values.len() {
            0..=200 => 6.0,
            201..=EXACT_POINTS => 3.5,
            _ => 2.6,
        };
        for (outliers, colour) in [(false, DATA), (true, OUTLIER)] {
            svg.stroke(
                &panel.dots(self.points(values, outliers), values.len() > EXACT_POINTS),
                colour,
                size,
            );
        }
        svg.fill(&panel.arrows(self.points(values, true)), OUTLIER);
    }

    fn legend(&self, svg: &mut Svg) {
        let entries = [
            ("likely outlier", OUTLIER, 0.01, 6.0),
            ("data", DATA, 0.01, 6.0),
            ("fit", CURVE, 14.0, 1.6),
        ];
        let mut right = WIDTH - 24.0;
        for (label, colour, length, width) in entries
            .into_iter()
            .skip(usize::from(!self.outliers.contains(&true)))
        {
            let left = right - 5.8 * label.len() as f64;
            svg.text((left, 45.0), "", label);
            svg.stroke(&format!("M{:.1} 41h-{length}", left - 8.0), colour, width);
            right = left - length - 28.0;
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
    svg.stroke(&grid, "#e8e8e8", 1.0);
    svg.stroke(
        &format!("M{} {}H{}V{}H{0}z", x.start, y.start, x.end, y.end),
        "#999",
        1.0,
    );
    svg.text(
        (-y.pixel_of_share(0.5), 22.0),
        "text-anchor=\"middle\" transform=\"rotate(-90)\"",
        label,
    );
}

/// As many as fit side by side.
fn horizontal_ticks(axis: &Axis) -> Vec<(f64, String)> {
    let room = (axis.end - axis.start) / (widest(&axis.ticks(10)) + 24.0);
    axis.ticks((room as usize).clamp(3, 10))
}

fn widest(ticks: &[(f64, String)]) -> f64 {
    CHARACTER
        * ticks
            .iter()
            .map(|(_, label)| label.len())
            .max()
            .unwrap_or(0) as f64
}
