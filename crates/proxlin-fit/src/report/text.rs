//! Numbers, lists and columns for people to read.

/// A number with at most `digits` significant digits and no trailing zeros.
pub fn figure(value: f64, digits: usize) -> String {
    let digits = digits.clamp(1, 17);
    let rounded: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    if rounded == 0.0 {
        "0".to_owned()
    } else if (1e-4..10f64.powi(digits.max(6) as i32)).contains(&rounded.abs()) {
        format!("{rounded}")
    } else if rounded.is_finite() {
        format!("{rounded:e}")
    } else {
        format!("{value:e}")
    }
}

/// A time with its unit.
pub fn duration(seconds: f64) -> String {
    if seconds < 1.0 {
        format!("{} ms", figure(1e3 * seconds, 3))
    } else {
        format!("{} s", figure(seconds, 3))
    }
}

/// A count with its noun.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// The first `most` items, and how many more there are.
pub fn listed<T: ToString>(items: &[T], most: usize) -> String {
    let shown: Vec<String> = items.iter().take(most).map(T::to_string).collect();
    match items.len() - shown.len() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// Items as a sentence lists them: "a, b and c".
pub fn enumerated(items: &[String]) -> String {
    const MOST: usize = 8;
    match items.split_last() {
        Some((last, rest)) if (1..MOST).contains(&rest.len()) => {
            format!("{} and {last}", rest.join(", "))
        }
        _ => listed(items, MOST),
    }
}

/// Text in lines that fit a terminal, each after the first with this indent.
pub fn paragraph(text: &str, indent: &str) -> String {
    const WIDTH: usize = 88;
    let (mut lines, mut used) = (String::new(), 0);
    for word in text.split(' ') {
        let length = word.chars().count();
        if used > 0 && used + 1 + length > WIDTH {
            lines = lines + "\n" + indent;
            used = indent.len();
        } else if used > 0 {
            lines.push(' ');
            used += 1;
        }
        lines += word;
        used += length;
    }
    lines + "\n"
}

/// The first `most` characters, and a mark if there are more.
pub fn shorten(text: &str, most: usize) -> String {
    match text.char_indices().nth(most) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}

/// Indented rows in columns. `alignment` has a `<` or a `>` for each column.
pub fn columns(alignment: &str, rows: &[Vec<String>]) -> String {
    let width = |column: usize| {
        rows.iter()
            .filter_map(|row| row.get(column))
            .map(|cell| cell.chars().count())
            .max()
    };
    let widths: Vec<usize> = (0..alignment.len())
        .map(|column| width(column).unwrap_or(0).min(200))
        .collect();
    let mut text = String::new();
    for row in rows {
        let cells = row.iter().zip(&widths).zip(alignment.chars());
        let pad = |((cell, &width), side)| match side {
            '>' => format!("  {cell:>width$}"),
            _ => format!("  {cell:<width$}"),
        };
        text += cells.map(pad).collect::<String>().trim_end();
        text.push('\n');
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_keep_their_significant_digits() {
        let values = [
            0.1 + 0.2,
            -0.0,
            1234.5678,
            0.00012345,
            1.2e-16,
            9999999.0,
            f64::INFINITY,
        ];
        let figures = values.map(|value| figure(value, 4));
        assert_eq!(
            figures,
            ["0.3", "0", "1235", "0.0001234", "1.2e-16", "1e7", "inf"]
        );
    }
}
