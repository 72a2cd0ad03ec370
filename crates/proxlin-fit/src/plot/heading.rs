//! The title, the values and the legend above a picture.

use super::axis::Axis;
use super::picture::{COLOURS, CURVE, DATA_ROWS, HEIGHT, LEFT_OUT, OUTLIER, Picture, TEXT, WIDTH};
use super::svg::Svg;
use super::words::{width, wrap};
use crate::report::text::shorten;

/// The size of the title, and how much wider bold letters are.
const TITLE: (f64, f64) = (15.0, 1.12);
/// The most lines of the title, and of the values under it.
const MOST_LINES: usize = 3;

/// The place of an entry of the legend, its label, its colour, and its stroke's length and thickness.
type Entry = (f64, String, &'static str, [f64; 2]);

impl Picture {
    /// A page with the title, the values and the legend on it. It grows upwards to hold them.
    pub fn page(&self, x: &Axis) -> Svg {
        let room = WIDTH - x.start;
        let title = wrap(&self.title, " + ", TITLE.0 * TITLE.1, room, MOST_LINES);
        let values = wrap(&self.subtitle, ", ", TEXT, room, MOST_LINES);
        let (spacings, legend) = ((TITLE.0 + 5.0, TEXT + 5.0), self.legend(room));
        let mut row = DATA_ROWS.1
            - 12.0
            - spacings.0 * title.len() as f64
            - spacings.1 * (values.len() + legend.len()) as f64;
        let mut svg = Svg::new(WIDTH, (row - 6.0, HEIGHT), &self.title);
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
        for line in legend {
            row += spacings.1;
            for (left, label, colour, [length, thickness]) in line {
                let left = x.start + left;
                svg.stroke(
                    &format!("M{:.1} {}h{length}", left + 0.5 * thickness, row - 2.0),
                    colour,
                    thickness,
                );
                svg.text((left + length + thickness + 5.0, row + 2.0), "", &label);
            }
        }
        svg
    }

    /// The lines of the legend.
    fn legend(&self, room: f64) -> Vec<Vec<Entry>> {
        const DOT: [f64; 2] = [0.01, 6.0];
        let mut entries = match &self.series[..] {
            [_] => vec![
                ("data".to_owned(), COLOURS[0], DOT),
                ("fit".to_owned(), CURVE, [14.0, 1.6]),
            ],
            all if all.len() <= COLOURS.len() => all
                .iter()
                .zip(COLOURS)
                .map(|(series, colour)| (shorten(&series.label, 24), colour, DOT))
                .collect(),
            all => vec![(
                format!("{} groups, in repeating colours", all.len()),
                COLOURS[0],
                DOT,
            )],
        };
        entries.extend(
            self.outliers
                .contains(&true)
                .then(|| ("likely outlier".to_owned(), OUTLIER, DOT)),
        );
        entries.extend((!self.left_out.is_empty()).then(|| ("left out".to_owned(), LEFT_OUT, DOT)));
        entries.extend(
            self.bands()
                .map(|(_, colour, name)| (format!("{} {name}", self.level), colour, [8.0, 10.0])),
        );
        let (mut lines, mut left) = (Vec::<Vec<_>>::new(), f64::INFINITY);
        for (label, colour, stroke) in entries {
            let needed = stroke[0] + stroke[1] + 5.0 + width(&label, TEXT) + 14.0;
            if left + needed > room {
                lines.push(Vec::new());
                left = 0.0;
            }
            let line = lines.len() - 1;
            lines[line].push((left, label, colour, stroke));
            left += needed;
        }
        lines
    }
}
