//! Text that fits the page in any of the fonts that a viewer may choose.

/// The width of a character as a share of the font's size, in the widest common font, DejaVu Sans.
fn width_of(character: char) -> f64 {
    match character {
        ' ' | '.' | ',' | ':' | 'i' | 'j' | 'l' | 'I' => 0.33,
        '(' | ')' | '-' | '/' | 'f' | 'r' | 't' => 0.41,
        '+' | '=' | '^' | '~' | '<' | '>' | 'w' => 0.84,
        'm' | 'M' | 'W' | '%' | '@' | '\u{2E80}'.. => 1.0,
        _ if character.is_uppercase() => 0.76,
        _ => 0.64,
    }
}

pub fn width(text: &str, size: f64) -> f64 {
    size * text.chars().map(width_of).sum::<f64>()
}

/// At most `most_lines` lines no wider than `room`, broken after a `gap` or else a space. The
/// last ends in a mark if there is more.
pub fn wrap(mut text: &str, gap: &str, size: f64, room: f64, most_lines: usize) -> Vec<String> {
    let mut lines = Vec::new();
    while !text.is_empty() && lines.len() < most_lines {
        let mut used = size;
        let mut characters = text.char_indices().skip(1);
        let full = characters.find(|&(_, character)| {
            used += size * width_of(character);
            used > room - size
        });
        let end = full.map_or(text.len(), |(at, _)| {
            let after =
                |gap: &str| Some(text[..at].rfind(gap)? + gap.len()).filter(|end| 2 * end > at);
            after(gap).or_else(|| after(" ")).unwrap_or(at)
        });
        lines.push(text[..end].trim_end().to_owned());
        text = text[end..].trim_start();
    }
    if let (Some(last), false) = (lines.last_mut(), text.is_empty()) {
        last.push('…');
    }
    lines
}
