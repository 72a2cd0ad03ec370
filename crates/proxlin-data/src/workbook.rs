//! A sheet of an Excel or OpenDocument workbook as text, with a line for each of its rows.

use super::records::quoted;
use super::{MAX_BYTES, TableError, packed};
use calamine::{Data, Range, Reader};
use std::io::Cursor;

pub(super) struct Sheet {
    pub name: String,
    /// Tab-separated.
    pub text: String,
    /// The sheets of the workbook that hold numbers.
    pub count: usize,
}

pub(super) fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xD0\xCF\x11\xE0")
}

/// The sheet with this `number`, from 1, or else the first that holds numbers. The only sheet is
/// taken for any number, which then means a table within it.
pub(super) fn sheet(bytes: &[u8], number: &mut Option<usize>) -> Result<Sheet, TableError> {
    if bytes.starts_with(b"PK") {
        packed::check_zip(bytes, MAX_BYTES)?;
    }
    let mut workbook = calamine::open_workbook_auto_from_rs(Cursor::new(bytes)).map_err(|_| {
        TableError::NotText {
            kind: "a workbook that is damaged or has a password, or another archive",
        }
    })?;
    let names = workbook.sheet_names();
    let mut read = |name: &String| {
        let damaged = |cause: calamine::Error| TableError::Damaged {
            kind: "workbook",
            cause: cause.to_string(),
        };
        workbook.worksheet_range(name).map_err(damaged)
    };
    if let Some(number) = number.take_if(|_| names.len() > 1) {
        let name = names.get(number - 1).ok_or(TableError::NoSuchTable {
            number,
            count: names.len(),
        })?;
        return Ok(Sheet {
            name: name.clone(),
            text: text(&read(name)?)?,
            count: 1,
        });
    }
    let (mut first, mut count) = (None, 0);
    for name in &names {
        // A chart, say, is a sheet that has no cells to read.
        let Some(cells) = read(name).map(Some).or_else(|error| {
            if names.len() > 1 {
                Ok(None)
            } else {
                Err(error)
            }
        })?
        else {
            continue;
        };
        let is_number = |cell: &Data| {
            matches!(cell, Data::String(text) if super::number::is_number(text))
                || matches!(cell, Data::Int(_) | Data::Float(_))
        };
        if cells
            .rows()
            .filter(|row| row.iter().any(is_number))
            .nth(1)
            .is_some()
            || names.len() == 1
        {
            count += 1;
            first.get_or_insert((name, cells));
        }
    }
    let (name, cells) = first.ok_or(TableError::Empty)?;
    Ok(Sheet {
        name: name.clone(),
        text: text(&cells)?,
        count,
    })
}

fn text(cells: &Range<Data>) -> Result<String, TableError> {
    let mut text = "\n".repeat(cells.start().map_or(0, |(row, _)| row as usize));
    for row in cells.rows() {
        for (column, cell) in row.iter().enumerate() {
            text.extend((column > 0).then_some('\t'));
            text += &spelling(cell);
        }
        text.push('\n');
        if text.len() as u64 > MAX_BYTES {
            return Err(TableError::TooLarge);
        }
    }
    Ok(text)
}

fn spelling(cell: &Data) -> String {
    let clock = |seconds: f64| {
        let millis = (1e3 * seconds).round() as u64;
        format!(
            "{}:{:02}:{:02}.{:03}",
            millis / 3_600_000,
            millis / 60_000 % 60,
            millis / 1000 % 60,
            millis % 1000
        )
    };
    match cell {
        Data::Float(value) if value.fract() == 0.0 && value.abs() < 1e15 => format!("{value}"),
        // A fourth decimal keeps 1.234 from looking like a thousand.
        Data::Float(value) => match format!("{value:?}") {
            text if text
                .split_once('.')
                .is_some_and(|(_, decimals)| decimals.len() == 3 && !decimals.contains('e')) =>
            {
                text + "0"
            }
            text => text,
        },
        Data::String(text) => quoted(&text.replace(['\r', '\n'], " "), b'\t').into_owned(),
        Data::DateTime(time) if time.as_f64() < 0.0 => {
            format!("-{}", clock(-86_400.0 * time.as_f64()))
        }
        Data::DateTime(time) if time.is_duration() || time.as_f64() < 1.0 => {
            clock(86_400.0 * time.as_f64())
        }
        Data::DateTime(time) => match time.to_ymd_hms_milli() {
            (year, month, day, 0, 0, 0, 0) => format!("{year:04}-{month:02}-{day:02}"),
            (year, month, day, hour, minute, second, milli) => {
                format!(
                    "{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}.{milli:03}"
                )
            }
        },
        Data::DurationIso(text) => match text.parse::<jiff::SignedDuration>() {
            Ok(duration) if !duration.is_negative() => clock(duration.as_secs_f64()),
            _ => text.clone(),
        },
        other => other.to_string(),
    }
}
