mod forms;
mod instruments;
mod packing;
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
    let (table, mut columns) = (table.as_meant_by(names.iter().copied()), Vec::new());
    for name in names {
        let column = table.find_any(name)?;
        columns.push(column.unwrap_or_else(|| {
            panic!(
                "no {name} in {:?} of {:?}",
                table.headers(),
                String::from_utf8_lossy(bytes.as_ref())
            )
        }));
    }
    table.select_any(&columns, false)
}
