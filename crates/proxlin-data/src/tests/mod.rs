mod forms;
mod properties;
mod refusals;

use super::{ReadOptions, Selection, Table, TableError};

fn read(
    bytes: impl AsRef<[u8]>,
    options: &[(&str, &str)],
    names: &[&str],
) -> Result<Selection, TableError> {
    let options = options
        .iter()
        .try_fold(ReadOptions::new(), |options, (key, value)| {
            options.set(key, value)
        })?;
    let table = Table::from_bytes(bytes.as_ref(), &options)?;
    let mut columns = Vec::new();
    for name in names {
        let column = table.find(name)?;
        columns.push(column.unwrap_or_else(|| {
            panic!(
                "no {name} in {:?} of {:?}",
                table.headers(),
                String::from_utf8_lossy(bytes.as_ref())
            )
        }));
    }
    table.select(&columns)
}
