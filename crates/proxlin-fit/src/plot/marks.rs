//! Path data for points, error bars and curves.

use super::axis::Axis;
use super::picture::{HEIGHT, WIDTH};
use std::collections::BTreeSet;

/// Up to this many points are drawn where they are; more are snapped to a grid.
pub const EXACT_POINTS: usize = 2000;
const CELL: f64 = 2.0;

/// A pair of axes.
#[derive(Clone, Copy)]
pub struct Panel {
    pub x: Axis,
    pub y: Axis,
}

impl Panel {
    fn shows(&self, y: f64) -> bool {
        (0.0..=1.0).contains(&self.y.share(y))
    }

    /// Strokes of no length, which round caps turn into dots.
    pub fn dots(&self, points: impl Iterator<Item = (f64, f64)>, crowded: bool) -> String {
        let pixels = points
            .filter(|&(_, y)| self.shows(y))
            .map(|(x, y)| (self.x.pixel(x), self.y.pixel(y)));
        if crowded {
            return runs(pixels);
        }
        pixels.map(|(x, y)| format!("M{x:.1} {y:.1}h.01")).collect()
    }

    /// Triangles on the frame for the points beyond it.
    pub fn arrows(&self, points: impl Iterator<Item = (f64, f64)>) -> String {
        let beyond = points.filter(|&(_, y)| y.is_finite() && !self.shows(y));
        let places: BTreeSet<_> = beyond
            .map(|(x, y)| (self.x.pixel(x) as i32, self.y.share(y) > 1.0))
            .collect();
        let arrow = |(x, above)| match above {
            true => format!("M{x} {}l4 7h-8z", self.y.end),
            false => format!("M{x} {}l4-7h-8z", self.y.start),
        };
        places.into_iter().map(arrow).collect()
    }

    /// Vertical bars from `y - sigma` to `y + sigma`.
    pub fn bars(&self, points: impl Iterator<Item = ((f64, f64), f64)>) -> String {
        let pixel = |y: f64| self.y.pixel_of_share(self.y.share(y).clamp(0.0, 1.0));
        let bar = |((x, y), sigma): ((f64, f64), f64)| {
            format!(
                "M{:.1} {:.1}V{:.1}",
                self.x.pixel(x),
                pixel(y - sigma),
                pixel(y + sigma)
            )
        };
        points
            .filter(|&((_, y), _)| self.shows(y))
            .map(bar)
            .collect()
    }

    /// The area between the two ends at each place, cut off at the frame.
    pub fn band(&self, points: &[(f64, Option<[f64; 2]>)]) -> String {
        let mut path = String::new();
        for run in points
            .split(|(_, ends)| ends.is_none())
            .filter(|run| run.len() > 1)
        {
            let corner = |side: usize| {
                move |&(x, ends): &(f64, Option<[f64; 2]>)| {
                    let share = self.y.share(ends?[side]).clamp(0.0, 1.0);
                    Some(format!(
                        "{:.1} {:.1}",
                        self.x.pixel(x),
                        self.y.pixel_of_share(share)
                    ))
                }
            };
            let corners: Vec<String> = (run.iter().filter_map(corner(0)))
                .chain(run.iter().rev().filter_map(corner(1)))
                .collect();
            path += &format!("M{}z", corners.join(" "));
        }
        path
    }

    /// A line that stops at the frame, and breaks where the model is undefined or has a pole.
    pub fn curve(&self, points: &[(f64, f64)]) -> String {
        let (mut path, mut pen) = (String::new(), String::new());
        for pair in points.windows(2) {
            let [(x0, y0), (x1, y1)] =
                [pair[0], pair[1]].map(|(x, y)| (self.x.pixel(x), self.y.share(y)));
            if !((y1 - y0).is_finite() && (self.shows(pair[0].1) || self.shows(pair[1].1))) {
                continue;
            }
            let [from, to] = [(x0, y0), (x1, y1)].map(|(x, y)| {
                let inside = y.clamp(0.0, 1.0);
                let x = if inside == y {
                    x
                } else {
                    x0 + (x1 - x0) * (inside - y0) / (y1 - y0)
                };
                format!("{x:.1} {:.1}", self.y.pixel_of_share(inside))
            });
            if from != pen {
                path += &format!("M{from}");
            }
            path += &format!("L{to}");
            pen = to;
        }
        path
    }
}

/// The occupied cells of a grid, joined into vertical strokes, so that the size of the
/// picture does not grow with the number of points.
fn runs(pixels: impl Iterator<Item = (f64, f64)>) -> String {
    let [columns, rows] = [WIDTH, HEIGHT].map(|size| (size / CELL) as usize + 1);
    let mut occupied = vec![vec![false; rows]; columns];
    for (x, y) in pixels {
        let [column, row] = [x, y].map(|pixel| (pixel / CELL).round() as usize);
        occupied[column.min(columns - 1)][row.min(rows - 1)] = true;
    }
    let mut path = String::new();
    for (column, cells) in occupied.iter().enumerate() {
        let mut row = 0;
        for run in cells.chunk_by(|a, b| a == b) {
            if run[0] {
                let [x, y, length] = [column, row, run.len() - 1].map(|cells| cells as f64 * CELL);
                path += &format!("M{x} {y}v{length}.1");
            }
            row += run.len();
        }
    }
    path
}
