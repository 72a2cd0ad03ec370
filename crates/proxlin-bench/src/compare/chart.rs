//! Line charts in SVG.

use proxlin::BackendChoice;

const COLOURS: [&str; 6] = [
    "#222222", "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00",
];

pub(super) fn escape(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
}

pub(super) fn colour(backend: BackendChoice) -> &'static str {
    COLOURS[BackendChoice::all()
        .position(|other| other == backend)
        .unwrap_or(0)
        % COLOURS.len()]
}

/// An axis from its first tick to its last.
pub(super) struct Axis {
    pub title: &'static str,
    pub first: i32,
    pub step: i32,
    pub intervals: i32,
    pub label: fn(i32) -> String,
}

impl Axis {
    fn share(&self, value: f64) -> f64 {
        ((value - f64::from(self.first)) / f64::from(self.step * self.intervals)).clamp(0.0, 1.0)
    }

    fn ticks(&self) -> impl Iterator<Item = (f64, String)> {
        (0..=self.intervals)
            .map(|k| self.first + k * self.step)
            .map(|tick| (f64::from(tick), (self.label)(tick)))
    }
}

pub(super) type Curve = (BackendChoice, Vec<(f64, f64)>);

pub(super) fn chart(title: &str, across: &Axis, up: &Axis, curves: &[Curve]) -> String {
    let (x, y) = (
        |value| 56.0 + 290.0 * across.share(value),
        |value| 220.0 - 190.0 * up.share(value),
    );
    let mut svg = format!(
        r#"<svg viewBox="0 0 370 260" role="img"><text x="201" y="16" class="title">{}</text>"#,
        escape(title)
    );
    for (at, label) in across.ticks().map(|(tick, label)| (x(tick), label)) {
        svg += &format!(r#"<path d="M{at:.0} 30V220"/><text x="{at:.0}" y="234">{label}</text>"#);
    }
    for (at, label) in up.ticks().map(|(tick, label)| (y(tick), label)) {
        svg += &format!(
            r#"<path d="M56 {at:.0}H346"/><text x="52" y="{at:.0}" dy="4" class="end">{label}</text>"#
        );
    }
    svg += &format!(
        r#"<text x="201" y="252">{}</text><text transform="translate(12 125) rotate(-90)">{}</text>"#,
        across.title, up.title
    );
    // Backwards, so that the dashes of `auto` lie on top of the backend that it picks.
    for (backend, points) in curves.iter().rev() {
        let points: String = points
            .iter()
            .map(|&(a, b)| format!("{:.1},{:.1} ", x(a), y(b)))
            .collect();
        let colour = colour(*backend);
        svg += &format!(
            r#"<polyline class="{backend}" stroke="{colour}" points="{points}"><title>{backend}</title></polyline>"#
        );
    }
    svg + "</svg>"
}
