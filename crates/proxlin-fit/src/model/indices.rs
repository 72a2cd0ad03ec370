//! What a formula says beyond plain names: `a[run]`, and columns that are uncertain.

use crate::{Error, Table};
use proxlin_data::Labels;
use proxlin_expr::internal::{Name, names_in};

/// A column of labels, and the parameters that have a value for each.
#[derive(Clone)]
pub struct Grouping {
    pub column: usize,
    pub header: String,
    pub parameters: Vec<String>,
    /// Those of the rows that are fitted.
    pub labels: Labels,
}

/// The formula with some names written otherwise.
fn rewritten(
    text: &str,
    mut write: impl FnMut(Name<'_>) -> Result<Option<String>, Error>,
) -> Result<String, Error> {
    let (mut written, mut end) = (String::new(), 0);
    for name in names_in(text) {
        if let Some(other) = write(name)? {
            written = written + &text[end..name.span[0]] + &other;
            end = name.span[1];
        }
    }
    Ok(written + &text[end..])
}

/// The column that an `option` names.
pub fn column(table: &Table, option: &'static str, name: &str) -> Result<usize, Error> {
    let found = table
        .find_any(name.trim_matches('`'))
        .map_err(|cause| Error::invalid(option, cause))?;
    let columns = crate::report::text::listed(table.names(), 20);
    found.ok_or_else(|| {
        Error::invalid(
            option,
            format!("`{name}` is no column; the data have {columns}"),
        )
    })
}

/// The sides without their indices, and the groupings that those name, as yet with no labels.
pub fn without_indices(
    sides: [&str; 2],
    table: &Table,
) -> Result<([String; 2], Vec<Grouping>), Error> {
    let (mut groupings, mut seen) = (Vec::<Grouping>::new(), std::collections::HashMap::new());
    let mut strip = |name: Name<'_>| {
        let index = name
            .index
            .map(|index| column(table, "model", index))
            .transpose()?;
        if *seen.entry(name.text.to_owned()).or_insert(index) != index {
            return Err(Error::invalid(
                "model",
                format!(
                    "`{}` must have the same index wherever it stands",
                    name.text
                ),
            ));
        }
        let Some(column) = index else { return Ok(None) };
        if matches!(table.find_any(name.text), Ok(Some(_))) {
            return Err(Error::invalid(
                "model",
                format!(
                    "`{}` is a column, and only a parameter takes an index",
                    name.text
                ),
            ));
        }
        let place = groupings
            .iter()
            .position(|grouping| grouping.column == column)
            .unwrap_or_else(|| {
                groupings.push(Grouping {
                    column,
                    header: table.label(column).to_owned(),
                    parameters: Vec::new(),
                    labels: Labels::default(),
                });
                groupings.len() - 1
            });
        groupings[place].parameters.push(name.text.to_owned());
        Ok(Some(if name.is_quoted {
            format!("`{}`", name.text)
        } else {
            name.text.to_owned()
        }))
    };
    let sides = [
        rewritten(sides[0], &mut strip)?,
        rewritten(sides[1], &mut strip)?,
    ];
    Ok((sides, groupings))
}

/// The name of the variable that shifts a column.
pub fn shift_name(table: &Table, column: usize) -> String {
    format!("shift in {}", table.label(column).replace('`', "'"))
}

/// The formula with its shift added to each of these columns. `parameters` are no columns.
pub fn shifted(
    text: &str,
    columns: &[usize],
    parameters: &[String],
    table: &Table,
) -> Result<String, Error> {
    rewritten(text, |name| {
        let column = table
            .find_any(name.text)
            .ok()
            .flatten()
            .filter(|column| columns.contains(column));
        let column = column.filter(|_| !parameters.iter().any(|known| known == name.text));
        Ok(column.map(|column| {
            format!(
                "({} + `{}`)",
                &text[name.span[0]..name.span[1]],
                shift_name(table, column)
            )
        }))
    })
}

/// The rows of a table that have a label in a column. The others are refused, or skipped if rows
/// with missing values are.
pub fn labelled(table: &Table, option: &'static str, column: usize) -> Result<Table, Error> {
    let labels = table.labels(column);
    let (mut places, mut skipped) = (Vec::new(), table.skipped_lines().to_vec());
    for (place, line) in table.lines().enumerate() {
        match labels.texts[labels.of_rows[place]].is_empty() {
            false => places.push(place),
            true if table.skips_missing() => skipped.push(line),
            true => {
                let message = format!(
                    "line {line} has no label in column `{}`; fill it in, or set the option `missing` to skip",
                    table.label(column)
                );
                return Err(Error::invalid(option, message));
            }
        }
    }
    if places.is_empty() {
        return Err(Error::invalid(
            option,
            format!("no row has a label in column `{}`", table.label(column)),
        ));
    }
    Ok(table.subset(&places, skipped))
}

/// The labels on these `lines` of a table.
pub fn labels_on(table: &Table, column: usize, lines: &[usize]) -> Labels {
    let places = table
        .lines()
        .enumerate()
        .filter(|(_, line)| lines.binary_search(line).is_ok());
    table
        .subset(
            &places.map(|(place, _)| place).collect::<Vec<_>>(),
            Vec::new(),
        )
        .labels(column)
}

/// A formula in parameters such as `a[1]`, with those as plain names.
pub fn with_quoted_labels(text: &str) -> String {
    let quote = |name: Name<'_>| Ok(name.index.map(|label| format!("`{}[{label}]`", name.text)));
    rewritten(text, quote).unwrap_or_else(|_| text.to_owned())
}
