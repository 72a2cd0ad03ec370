//! The names by which a formula can call a column.

use super::TableError;
use rustc_hash::FxHashMap;
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

/// A name is looked up as written, then as an alias, then loosely, and last as what precedes a slash.
const TIERS: usize = 4;
/// From this length on, what precedes a slash is a name whatever follows. `m/z` is no mass in z.
const WORD: usize = 3;

#[derive(Clone, Debug)]
pub(super) struct Names {
    pub headers: Vec<String>,
    pub suggested: Vec<String>,
    /// The first column that answers to each key, and a second one if there is one.
    keys: [FxHashMap<String, (usize, Option<usize>)>; TIERS],
}

impl Names {
    pub fn new(headers: Vec<String>) -> Self {
        let headers: Vec<String> = headers.iter().map(|header| tidy(header)).collect();
        let mut names = Self {
            headers,
            suggested: Vec::new(),
            keys: Default::default(),
        };
        for column in 0..names.headers.len() {
            for (tier, key) in keys(&names.headers[column]) {
                names.add(tier, key, column);
            }
        }
        names.suggested = (0..names.headers.len())
            .map(|column| names.suggest(column))
            .collect();
        names
    }

    pub fn find(&self, name: &str) -> Result<Option<usize>, TableError> {
        match self.look_up(name) {
            Some((first, Some(second))) => Err(TableError::AmbiguousName {
                name: name.to_owned(),
                first: self.suggested[first].clone(),
                second: self.suggested[second].clone(),
            }),
            found => Ok(found.map(|(column, _)| column)),
        }
    }

    /// What messages call a column.
    pub fn label(&self, column: usize) -> String {
        let header = &self.headers[column];
        super::error::excerpt(if header.is_empty() {
            &self.suggested[column]
        } else {
            header
        })
    }

    fn add(&mut self, tier: usize, key: String, column: usize) {
        let (first, second) = self.keys[tier].entry(key).or_insert((column, None));
        if *first != column {
            second.get_or_insert(column);
        }
    }

    fn look_up(&self, name: &str) -> Option<(usize, Option<usize>)> {
        let name = tidy(name);
        let [exact, aliases, loose, slashed] = &self.keys;
        exact
            .get(&name)
            .or_else(|| aliases.get(&name))
            .or_else(|| loose.get(&fold(&name)))
            .or_else(|| slashed.get(&fold(&name)))
            .copied()
    }

    /// The shortest name that is this column's alone. A column that has none gets a name by
    /// position.
    fn suggest(&mut self, column: usize) -> String {
        let header = &self.headers[column];
        let own = |name: &String| self.look_up(name) == Some((column, None));
        if let Some(name) = [identifier(stem(header)), identifier(header)]
            .into_iter()
            .find(own)
        {
            return name;
        }
        if own(header) && !header.contains('`') {
            return format!("`{header}`");
        }
        let mut name = format!("col{}", column + 1);
        while self.look_up(&name).is_some() {
            name.push('_');
        }
        self.add(0, name.clone(), column);
        name
    }
}

/// Whether a cell, were it a header, would answer to `name`.
pub(super) fn answers_to(cell: &str, name: &str) -> bool {
    let name = tidy(name);
    let loose = fold(&name);
    keys(&tidy(cell)).any(|(tier, key)| key == *if tier >= 2 { &loose } else { &name })
}

fn keys(header: &str) -> impl Iterator<Item = (usize, String)> + use<> {
    let (whole, short) = (identifier(header), identifier(stem(header)));
    let loose = [fold(header), fold(&whole), fold(&short)].map(|key| (2, key));
    let keys = [(0, header.to_owned()), (1, whole), (1, short)]
        .into_iter()
        .chain(loose)
        .chain(before_unit(header).map(|name| (3, fold(&name))));
    keys.filter(|(_, key)| !key.is_empty())
}

/// The `Freq` of `Freq/Hz`.
fn before_unit(header: &str) -> Option<String> {
    let (name, unit) = header.split_once('/')?;
    let name = identifier(name);
    (name.chars().count() >= WORD || super::units::is_unit(&unit.replace('.', " "))).then_some(name)
}

/// One spelling for accents and white space, and no control codes to reach a terminal.
fn tidy(header: &str) -> String {
    let words = header
        .split(|c: char| c.is_whitespace() || c.is_control())
        .filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join(" ").nfc().collect()
}

/// The header without its unit: `time` of `time (s)`, `time [s]`, `time / s` or `time, s`.
fn stem(header: &str) -> &str {
    let ends = [
        header.find(['(', '[', '（']),
        header.find(" / "),
        header.find(", "),
    ];
    &header[..ends.into_iter().flatten().min().unwrap_or(header.len())]
}

fn identifier(header: &str) -> String {
    let words = header
        .split(|c: char| !(c.is_alphanumeric() || c == '_'))
        .filter(|word| !word.is_empty());
    let name = words.collect::<Vec<_>>().join("_");
    if name.starts_with(char::is_numeric) {
        format!("_{name}")
    } else {
        name
    }
}

/// Without accents and, for words, without case. Symbols keep theirs: `t` is not `T`.
fn fold(name: &str) -> String {
    let plain: String = name
        .nfkd()
        .filter(|&c| !(is_combining_mark(c) && c < '\u{370}'))
        .collect();
    if plain.chars().count() > 2 {
        plain.to_lowercase()
    } else {
        plain
    }
}
