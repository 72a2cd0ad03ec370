//! Compressed files and workbooks.

use super::*;
use crate::packed::{check_zip, unzip_within};
use flate2::{Compression, write::GzEncoder};
use std::io::{Cursor, Write};
use zip::write::{SimpleFileOptions, ZipWriter};

fn gzip(content: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(content).unwrap();
    encoder.finish().unwrap()
}

fn archive(parts: &[(&str, &str)]) -> Vec<u8> {
    let mut writer = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in parts {
        writer
            .start_file(*name, SimpleFileOptions::default())
            .unwrap();
        writer.write_all(content.as_bytes()).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

#[test]
fn gzip_is_unpacked_whole_or_refused() {
    let joined = [gzip(b"t,y\n1,2\n"), gzip(b"3,4\n")].concat();
    assert_eq!(read(&joined, &[], &["y"]).unwrap().columns, [[2.0, 4.0]]);
    assert!(matches!(
        read(&joined[..joined.len() - 6], &[], &["y"]),
        Err(TableError::Damaged { .. })
    ));
}

#[test]
fn the_limit_is_on_what_is_unpacked() {
    let content = "1,2\n".repeat(25_000);
    let packed = gzip(content.as_bytes());
    assert_eq!(
        unzip_within(&packed, 1000, 100_000).unwrap(),
        content.as_bytes()
    );
    // The second states only the size of its last part.
    for packed in [packed.clone(), [packed, gzip(b"3,4\n")].concat()] {
        assert!(matches!(
            unzip_within(&packed, 1000, 99_999),
            Err(TableError::TooLarge)
        ));
    }
    let zipped = archive(&[("a", &content), ("b", &content)]);
    assert!(
        check_zip(&zipped, 200_000).is_ok()
            && matches!(check_zip(&zipped, 199_999), Err(TableError::TooLarge))
    );
}

#[test]
fn an_open_document_workbook_with_dates_and_sheets() {
    let text = |text: &str| {
        format!(
            "<table:table-cell office:value-type='string'><text:p>{text}</text:p></table:table-cell>"
        )
    };
    let value = |kind: &str, key: &str, value: &str| {
        format!("<table:table-cell office:value-type='{kind}' office:{key}='{value}'/>")
    };
    let row = |day: &str, time: &str, y: &str| {
        value("date", "date-value", day)
            + &value("time", "time-value", time)
            + &value("float", "value", y)
    };
    let sheet = |name: &str, rows: &[String]| {
        let rows: String = rows
            .iter()
            .map(|cells| format!("<table:table-row>{cells}</table:table-row>"))
            .collect();
        format!("<table:table table:name='{name}'>{rows}</table:table>")
    };
    let header = text("day") + &text("time") + &text("y");
    let sheets = [
        sheet("Notes", &[text("Read me")]),
        sheet(
            "First",
            &[
                text("Run 7"),
                header.clone(),
                row("2024-03-01", "PT00H01M00S", "987"),
                row("2024-03-04", "PT25H00M00S", "1.234"),
            ],
        ),
        sheet(
            "Second",
            &[
                header,
                row("2024-03-01", "PT00H00M00S", "5"),
                row("2024-03-02", "PT00H00M01S", "6"),
            ],
        ),
    ];
    let content = format!(
        "<office:document-content><office:body><office:spreadsheet>{}</office:spreadsheet></office:body></office:document-content>",
        sheets.concat()
    );
    let bytes = archive(&[
        ("mimetype", "application/vnd.oasis.opendocument.spreadsheet"),
        ("META-INF/manifest.xml", "<manifest:manifest/>"),
        ("content.xml", &content),
    ]);
    let selection = read(&bytes, &[], &["day", "time", "y"]).unwrap();
    assert_eq!(
        selection.columns,
        [[0.0, 3.0], [60.0, 90_000.0], [987.0, 1.234]]
    );
    assert_eq!(selection.lines, [3, 4]);
    assert!(
        Table::from_bytes(bytes.clone(), &ReadOptions::new())
            .unwrap()
            .several_tables()
            .is_some()
    );
    assert_eq!(
        read(&bytes, &[("table", "3")], &["y"]).unwrap().columns,
        [[5.0, 6.0]]
    );
    assert!(matches!(
        read(archive(&[("a.txt", "1,2")]), &[], &[]),
        Err(TableError::NotText { .. })
    ));
}
