//! Recognizing a row of units below the header.

use super::number::is_missing;
use super::records::Record;

const PREFIXES: &str = "fpnuµμmcdhkMGT";
const SYMBOLS: &str = "s m g l L A K V W J N C F H T S M Hz Pa Ω Ohm ohm mol eV Wh Ah bar B Bq Gy Sv Da \
    rad cal Torr sec";
const WORDS: &str = "% ‰ ° °c °f ℃ å $ € £ ¥ min h hr d yr deg degc degf au a.u. arb. arb unit count cps ppm \
    ppb rpm psi atm mmhg db dbm px pixel in ft lb mi mph usd eur gbp od rfu second minute hour day week \
    month year meter metre gram volt degree kelvin celsius percent";

/// Whether every cell over a numeric column is a unit, bracketed, or blank. Anything else
/// could be a damaged row of data, which must not vanish.
pub(super) fn is_units_row(record: &Record, numeric: &[usize]) -> bool {
    let cells = || {
        numeric
            .iter()
            .map(|&column| record.field(column))
            .filter(|cell| !is_missing(cell))
    };
    cells().next().is_some() && cells().all(is_unit)
}

/// Whether at least half of those cells start with a unit.
pub(super) fn may_be_units_row(record: &Record, numeric: &[usize]) -> bool {
    let starts = numeric
        .iter()
        .filter_map(|&column| record.field(column).split([' ', '/', '.']).next());
    2 * starts
        .filter(|start| matches!(*start, "#" | "-") || is_unit(start))
        .count()
        >= numeric.len()
}

pub(super) fn is_unit(cell: &str) -> bool {
    if cell.starts_with(['(', '[']) && cell.ends_with([')', ']']) {
        let inner = &cell[1..cell.len() - 1];
        // Accountants bracket negative numbers.
        return inner == "1"
            || !inner.starts_with(|c: char| c.is_ascii_digit())
            || inner.starts_with("1/");
    }
    let mut factors = cell
        .strip_prefix("1/")
        .unwrap_or(cell)
        .split(['/', '*', '·', ' ']);
    factors.all(|factor| {
        is_factor(factor.trim_end_matches(|c: char| c.is_numeric() || "^-⁻".contains(c)))
    })
}

fn is_factor(factor: &str) -> bool {
    let listed = |list: &str, word: &str| list.split_whitespace().any(|entry| entry == word);
    let word = factor.to_lowercase();
    listed(SYMBOLS, factor)
        || factor
            .strip_prefix(|c| PREFIXES.contains(c))
            .is_some_and(|symbol| listed(SYMBOLS, symbol))
        || listed(WORDS, &word)
        || word
            .strip_suffix('s')
            .is_some_and(|singular| listed(WORDS, singular))
}
