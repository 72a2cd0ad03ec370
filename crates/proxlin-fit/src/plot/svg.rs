//! The few SVG elements that a plot needs.

/// A picture under construction. All text enters through [`Svg::text`], which escapes it.
pub struct Svg(String);

impl Svg {
    /// A page from the pixel row `top`, which may be negative, to the row `bottom`.
    pub fn new(width: f64, (top, bottom): (f64, f64), title: &str) -> Self {
        let height = bottom - top;
        Self(format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
             viewBox=\"0 0 {width} {height}\" role=\"img\" font-family=\"Helvetica, Arial, sans-serif\" \
             font-size=\"12\" fill=\"#333\" stroke-linecap=\"round\" stroke-linejoin=\"round\">\n\
             <title>{}</title>\n<rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n\
             <g transform=\"translate(0 {})\">\n",
            escape(title),
            -top
        ))
    }

    pub fn stroke(&mut self, path: &str, colour: &str, width: f64) {
        if !path.is_empty() {
            self.0 += &format!(
                "<path fill=\"none\" stroke=\"{colour}\" stroke-width=\"{width}\" d=\"{path}\"/>\n"
            );
        }
    }

    pub fn fill(&mut self, path: &str, colour: &str) {
        if !path.is_empty() {
            self.0 += &format!("<path fill=\"{colour}\" d=\"{path}\"/>\n");
        }
    }

    pub fn text(&mut self, (x, y): (f64, f64), attributes: &'static str, text: &str) {
        self.0 += &format!(
            "<text x=\"{x:.1}\" y=\"{y:.1}\" {attributes}>{}</text>\n",
            escape(text)
        );
    }

    pub fn finish(self) -> String {
        self.0 + "</g>\n</svg>\n"
    }
}

fn escape(text: &str) -> String {
    let mut escaped = String::new();
    for character in text.chars() {
        match character {
            '&' => escaped.push_str("&amp;"),
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            // XML has no way to write these.
            '\0'..='\u{1F}' | '\u{FFFE}' | '\u{FFFF}' => escaped.push(' '),
            _ => escaped.push(character),
        }
    }
    escaped
}
