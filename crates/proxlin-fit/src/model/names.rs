//! Which names of a formula are parameters, and which are mistakes.

use super::Grouping;
use crate::report::text::listed;
use crate::{Error, Table};
use proxlin_data::TableError;
use proxlin_expr::internal::{Name, names_in};

/// The names of one side of a formula, by what they stand for.
#[derive(Default)]
struct Side<'a> {
    columns: Vec<usize>,
    declared: Vec<&'a str>,
    unknown: Vec<Name<'a>>,
}

impl<'a> Side<'a> {
    fn read(text: &'a str, declared: &[String], table: &Table) -> Self {
        let mut side = Self::default();
        for name in names_in(text) {
            if declared.iter().any(|known| known == name.text) {
                side.declared.push(name.text);
                continue;
            }
            match table.find_any(name.text) {
                Ok(Some(column)) => side.columns.push(column),
                // The parser explains these.
                Err(TableError::AmbiguousName { .. }) => {}
                _ if name.text == "pi" || name.is_function => {}
                _ => side.unknown.push(name),
            }
        }
        side
    }
}

/// The `declared` names, then the others in the two sides that are no column, function or constant.
pub fn parameters(
    sides: [&str; 2],
    mut declared: Vec<String>,
    groupings: &[Grouping],
    table: &Table,
) -> Result<Vec<String>, Error> {
    let [left, right] = sides.map(|text| Side::read(text, &declared, table));
    let is_index = |column: usize| groupings.iter().any(|grouping| grouping.column == column);
    let is_used = |column: usize| {
        left.columns.contains(&column) || right.columns.contains(&column) || is_index(column)
    };
    let unused_columns: Vec<&str> = (table.names().iter().enumerate())
        .filter(|&(column, _)| !is_used(column))
        .map(|(_, name)| name.trim_matches('`'))
        .collect();
    let unused_starts: Vec<&str> = (declared.iter().map(String::as_str))
        .filter(|name| !(left.declared.contains(name) || right.declared.contains(name)))
        .collect();
    let refuse = |name: &str, cause: String| {
        // The reader may know why a name is missing from the header.
        let cause = table
            .find(name)
            .map_or_else(|error| error.to_string(), |_| cause);
        Err(Error::invalid(
            "model",
            format!("{cause}\nIf `{name}` is a parameter, give it a start."),
        ))
    };
    let columns = listed(table.names(), 20);
    let no_column = |name: &str| format!("`{name}` is no column; the data have {columns}");
    for &Name {
        text: name,
        is_quoted,
        is_raised,
        ..
    } in left.unknown.iter().chain(&right.unknown)
    {
        if let Some(near) = unused_columns.iter().find(|column| is_near(name, column)) {
            return refuse(
                name,
                format!("`{name}` is no column; did you mean `{near}`?"),
            );
        } else if let Some(near) = unused_starts.iter().find(|start| is_near(name, start)) {
            return refuse(
                name,
                format!(
                    "`{name}` has no start, and `{near}` is not in the formula; did you mean `{near}`?"
                ),
            );
        } else if is_quoted
            || name
                .strip_prefix("col")
                .is_some_and(|rest| rest.parse::<usize>().is_ok())
        {
            return refuse(name, no_column(name));
        } else if name == "e" && is_raised {
            return refuse(name, "`e` is no constant; write e^x as exp(x)".to_owned());
        }
    }
    if let (Some(name), []) = (left.unknown.first(), &left.columns[..]) {
        return refuse(name.text, no_column(name.text));
    }
    let left_explains = !(left.unknown.is_empty() && left.declared.is_empty());
    if !right.unknown.is_empty()
        && right.columns.is_empty()
        && groupings.is_empty()
        && !left_explains
    {
        let hidden = right
            .unknown
            .iter()
            .find_map(|name| table.find(name.text).err());
        let message = hidden.map_or_else(
            || format!("the right side uses no column; the data have {columns}\nTo fit a constant, give it a start."),
            |cause| cause.to_string(),
        );
        return Err(Error::invalid("model", message));
    }
    for name in left.unknown.iter().chain(&right.unknown) {
        if !declared.iter().any(|known| known == name.text) {
            declared.push(name.text.to_owned());
        }
    }
    Ok(declared)
}

/// Whether `name` looks like a slip for `meant`. Parameters have short names, and any two short
/// names are close, so those count only if their case differs or a letter or a number slipped.
fn is_near(name: &str, meant: &str) -> bool {
    let [name, meant] = [name, meant].map(|text| text.to_lowercase().replace('_', ""));
    let [letters, meant_letters] = [&name, &meant].map(|text| {
        let mut letters: Vec<char> = text.chars().collect();
        letters.dedup();
        letters
    });
    let lengths = [&name, &meant].map(|text| text.chars().count());
    let (shorter, longer) = (lengths[0].min(lengths[1]), lengths[0].max(lengths[1]));
    let slips = match (shorter, longer) {
        (_, 8..) => 2,
        (3.., _) => 1,
        _ => 0,
    };
    let continues = |stem: &str, whole: &str| {
        whole
            .strip_prefix(stem)
            .is_some_and(|rest| rest.chars().all(char::is_alphabetic))
    };
    letters == meant_letters
        || strsim::osa_distance(&name, &meant) <= slips
        || (shorter >= 4 && (continues(&name, &meant) || continues(&meant, &name)))
        || numbered_stem(&name).is_some_and(|stem| numbered_stem(&meant) == Some(stem))
}

/// The `x` of `x2`. A zero marks an origin, as in `x0`, and that is a parameter.
fn numbered_stem(name: &str) -> Option<&str> {
    let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
    name[stem.len()..]
        .parse::<usize>()
        .is_ok_and(|number| number > 0)
        .then_some(stem)
}

#[cfg(test)]
mod tests {
    use super::is_near;

    #[test]
    fn slips_are_near_and_usual_parameters_are_not() {
        let slips = "tmie/time T/t xx/x tim/time tmp/temp temp/temperature x3/x2 x_1/x1 concetraton/concentration";
        let others = "a/t b1/x1 k/dy x0/x1 t0/t tau/time dx/dy Km/ID b/lab y0/yerr mu/run";
        for (pairs, expected) in [(slips, true), (others, false)] {
            for (name, column) in pairs.split(' ').filter_map(|pair| pair.split_once('/')) {
                assert_eq!(is_near(name, column), expected, "{name} and {column}");
            }
        }
    }
}
