//! Conditions that choose rows, such as `4 < x < 12 and not sample == 'blank'`.

use crate::error::shorten;
use crate::{Error, FormulaError, Formulas};
use proxlin_data::{Table, TableError};
use std::cmp::Ordering;

/// The most parentheses and negations around a comparison.
const MOST_DEPTH: usize = 100;
/// The longer signs come first, since they start with the shorter ones.
const SIGNS: [&str; 7] = ["<=", ">=", "==", "!=", "<", ">", "="];

/// A table's rows, parted by a condition.
#[derive(Clone, Debug)]
pub struct Choice {
    /// The rows that meet it.
    pub chosen: Table,
    /// The rows that do not.
    pub rest: Table,
}

/// For each row, whether it meets a condition; nothing if it lacks a value that this depends on.
type Verdicts = Vec<Option<bool>>;

/// Parts the rows of a table. Each part of an `and` or an `or` is read only on the rows that the
/// parts before it leave undecided, so those can pass over rows with gaps.
pub fn choose_rows(condition: &str, table: &Table) -> Result<Choice, Error> {
    let verdicts = Judge { whole: condition }.any(condition, table, 0)?;
    let places = |verdict: bool| {
        (0..verdicts.len())
            .filter(|&row| verdicts[row] == Some(verdict))
            .collect::<Vec<_>>()
    };
    let lacking = table
        .lines()
        .zip(&verdicts)
        .filter(|(_, verdict)| verdict.is_none());
    match places(true) {
        chosen if chosen.is_empty() => {
            Err(
                FormulaError::new(condition, 0..condition.len(), "no row meets this condition")
                    .into(),
            )
        }
        chosen => Ok(Choice {
            chosen: table.subset(&chosen, lacking.map(|(line, _)| line).collect()),
            rest: table.subset(&places(false), Vec::new()),
        }),
    }
}

/// The places in a text that are outside parentheses, quotes and backticks.
fn outermost(text: &str) -> impl Iterator<Item = usize> {
    let (mut depth, mut quote) = (0_usize, None);
    text.char_indices().filter_map(move |(at, character)| {
        let is_outside = depth == 0 && quote.is_none();
        match (character, quote) {
            (_, Some(open)) => quote = (character != open).then_some(open),
            ('\'' | '"' | '`', None) => quote = Some(character),
            ('(', None) => depth += 1,
            (')', None) => depth = depth.saturating_sub(1),
            _ => {}
        }
        is_outside.then_some(at)
    })
}

fn is_word_at(text: &str, at: usize, word: &str) -> bool {
    let in_name = |character: char| character.is_alphanumeric() || character == '_';
    text[at..]
        .strip_prefix(word)
        .is_some_and(|rest| !rest.starts_with(in_name))
        && !text[..at].ends_with(in_name)
}

/// The parts of a text between the outermost separators, each with the separator after it.
fn split(
    text: &str,
    separator_at: impl Fn(usize) -> Option<&'static str>,
) -> Vec<(&str, &'static str)> {
    let (mut parts, mut start) = (Vec::new(), 0);
    for at in outermost(text) {
        if let Some(separator) = separator_at(at).filter(|_| at >= start) {
            parts.push((text[start..at].trim(), separator));
            start = at + separator.len();
        }
    }
    parts.push((text[start..].trim(), ""));
    parts
}

fn unquoted(text: &str) -> Option<&str> {
    ['\'', '"'].into_iter().find_map(|quote| {
        text.strip_prefix(quote)?
            .strip_suffix(quote)
            .filter(|inner| !inner.contains(quote))
    })
}

fn holds(sign: &str, order: Ordering) -> bool {
    match order {
        Ordering::Less => matches!(sign, "<" | "<=" | "!="),
        Ordering::Equal => matches!(sign, "<=" | ">=" | "==" | "="),
        Ordering::Greater => matches!(sign, ">" | ">=" | "!="),
    }
}

/// Reads the parts of one condition, which are all slices of the `whole`.
struct Judge<'t> {
    whole: &'t str,
}

impl Judge<'_> {
    fn fail<T>(&self, part: &str, message: impl std::fmt::Display) -> Result<T, Error> {
        let start = part.as_ptr().addr() - self.whole.as_ptr().addr();
        Err(FormulaError::new(self.whole, start..start + part.len(), message).into())
    }

    /// Whether any part between `or`s holds.
    fn any(&self, text: &str, table: &Table, depth: usize) -> Result<Verdicts, Error> {
        let parts =
            |text, word: &'static str| split(text, |at| is_word_at(text, at, word).then_some(word));
        in_turn(&parts(text, "or"), true, table, |&(text, _), table| {
            in_turn(&parts(text, "and"), false, table, |&(text, _), table| {
                self.single(text, table, depth)
            })
        })
    }

    fn single(&self, text: &str, table: &Table, depth: usize) -> Result<Verdicts, Error> {
        if depth > MOST_DEPTH {
            return self.fail(
                text,
                format!("the condition is nested deeper than {MOST_DEPTH} levels"),
            );
        }
        if is_word_at(text, 0, "not") {
            let verdicts = self.single(text["not".len()..].trim(), table, depth + 1)?;
            return Ok(verdicts
                .into_iter()
                .map(|verdict| verdict.map(|holds| !holds))
                .collect());
        }
        let sides = split(text, |at| {
            SIGNS.into_iter().find(|sign| text[at..].starts_with(sign))
        });
        let inner = text
            .strip_prefix('(')
            .and_then(|inner| inner.strip_suffix(')'));
        match inner {
            _ if outermost(text).any(|at| text[at..].starts_with(['&', '|'])) => {
                self.fail(text, "join conditions with the words `and` and `or`")
            }
            Some(inner) if outermost(text).count() == 1 => self.any(inner, table, depth + 1),
            _ if sides.len() == 1 => self.fail(
                text,
                "expected a comparison, such as x > 4 or sample == 'A'",
            ),
            _ => in_turn(
                &sides.windows(2).collect::<Vec<_>>(),
                false,
                table,
                |pair, table| self.compare([pair[0].0, pair[1].0], pair[0].1, table),
            ),
        }
    }

    fn compare(&self, sides: [&str; 2], sign: &str, table: &Table) -> Result<Verdicts, Error> {
        let Some(side) = (0..2).find(|&side| unquoted(sides[side]).is_some()) else {
            return self.compare_numbers(sides.map(Err), sign, table);
        };
        let (text, name) = (unquoted(sides[side]).unwrap_or_default(), sides[1 - side]);
        let Some(column) = table.find_any(name.trim_matches('`'))? else {
            return self.fail(
                name,
                format!(
                    "quoted text is compared with a column, and `{}` is none",
                    shorten(name)
                ),
            );
        };
        if let Some(moment) = table.moment(column, text)? {
            let mut sides = sides.map(Err);
            sides[side] = Ok(moment);
            return self.compare_numbers(sides, sign, table);
        }
        if sign.starts_with(['<', '>']) {
            return self.fail(
                sides[side],
                "text has no order, and this is no date or time like the column's; use == or !=",
            );
        }
        let labels = table.labels(column);
        let verdict = |&label: &usize| Some(holds(sign, labels.texts[label].as_str().cmp(text)));
        Ok(labels.of_rows.iter().map(verdict).collect())
    }

    /// Each side is a number, or else a formula.
    fn compare_numbers(
        &self,
        sides: [Result<f64, &str>; 2],
        sign: &str,
        table: &Table,
    ) -> Result<Verdicts, Error> {
        let mut formulas = Formulas::new([""; 0], Some(table))?;
        let mut parse = |side: Result<f64, &str>| match side {
            Ok(number) => formulas.parse(&format!("{number:?}")),
            Err(text) => formulas.parse(text).or_else(|error| match error {
                Error::Formula(mistake)
                    if text.chars().all(char::is_alphanumeric) && !text.is_empty() =>
                {
                    self.fail(
                        text,
                        format!("{}\nIf it is text, put it in quotes.", mistake.message),
                    )
                }
                Error::Formula(mistake) => {
                    self.fail(text.get(mistake.span).unwrap_or(text), mistake.message)
                }
                other => Err(other),
            }),
        };
        let [left, right] = [parse(sides[0])?, parse(sides[1])?];
        if table.rows() == 0 {
            return Ok(Vec::new());
        }
        if !(left.has_rows() || right.has_rows()) {
            return self.fail(
                sides[0].err().unwrap_or(self.whole),
                "the comparison uses no column",
            );
        }
        let mut compiler = match formulas.finish() {
            Err(Error::Table(TableError::AllMissing)) => return Ok(vec![None; table.rows()]),
            compiler => compiler?,
        };
        let mut values = [(); 2].map(|()| vec![0.0; compiler.lines().len()]);
        compiler.values(&left, &[])?.write(&[], &mut values[0]);
        compiler.values(&right, &[])?.write(&[], &mut values[1]);
        let mut known = compiler
            .lines()
            .iter()
            .zip(values[0].iter().zip(&values[1]))
            .peekable();
        let verdict = |line: usize| {
            let (_, (left, right)) = known.next_if(|(known, _)| **known == line)?;
            Some(
                left.partial_cmp(right)
                    .map_or(sign == "!=", |order| holds(sign, order)),
            )
        };
        Ok(table.lines().map(verdict).collect())
    }
}

/// Joins verdicts, of which one that is `decisive` settles a row: true for `or`, false for `and`.
fn in_turn<P>(
    parts: &[P],
    decisive: bool,
    table: &Table,
    judge: impl Fn(&P, &Table) -> Result<Verdicts, Error>,
) -> Result<Verdicts, Error> {
    if let [only] = parts {
        return judge(only, table);
    }
    let mut verdicts = vec![Some(!decisive); table.rows()];
    for part in parts {
        let open: Vec<usize> = (0..verdicts.len())
            .filter(|&row| verdicts[row] != Some(decisive))
            .collect();
        for (&row, verdict) in open
            .iter()
            .zip(judge(part, &table.subset(&open, Vec::new()))?)
        {
            if verdict != Some(!decisive) {
                verdicts[row] = verdict;
            }
        }
    }
    Ok(verdicts)
}
