//! Files with no reading or with several are refused, and an option settles them.

use super::*;

#[track_caller]
fn assert_refused(bytes: impl AsRef<[u8]>, start: &str) {
    let message = read(bytes, &[], &["t", "y"]).unwrap_err().to_string();
    assert!(message.starts_with(start), "{message}");
}

#[test]
fn missing_values() {
    for cell in ["", "NA", "NaN", "n/a", "#N/A", "#DIV/0!", "-"] {
        assert_refused(
            format!("t,y\n{cell},1\n2,3\n4,5\n"),
            "line 2: column `t` has no value",
        );
        assert_refused(
            format!("t\ty\n2\t3\n4\t{cell}\n"),
            "line 3: column `y` has no value",
        );
    }
    assert_refused("t,y\nNA,NA\n1,2\n", "line 2: column `t` has no value");
}

#[test]
fn cells_that_are_almost_numbers() {
    for cell in [
        "inf", "1e999", "5%", "(1.5)", "1.5-", "<0.1", "10²", "1.2.3", "12 34", "0x10", "1d5",
        "#####",
    ] {
        for rows in [
            format!("1;2\n3;4\n{cell};5\n"),
            format!("{cell};5\n1;2\n3;4\n"),
        ] {
            let result = read(format!("t;y\n{rows}"), &[("missing", "skip")], &["t", "y"]);
            assert!(
                matches!(result, Err(TableError::NotANumber { .. })),
                "{rows}: {result:?}"
            );
        }
    }
}

#[test]
fn rows_whose_fields_may_have_shifted() {
    assert_refused("t,y\n1,2\n3,4\n5,1,250\n6,7\n", "line 4 has 3 fields");
    assert_refused("t,y\n1,2\n2,3,4\n3,5\n", "line 3 has 3 fields");
    assert_refused("t,y,note\n1,2,\n3,4,\n5,6,5,\n", "line 4 has 4 fields");
    assert_refused("t y z\n1 2 3\n4 5 6\n7   9\n", "line 4 has 2 fields");
    assert_refused("t,y,note\n1,2.25,a\n3,4.25,b\n5,6.", "line 4 has 2 fields");
    assert_refused("t,y\n1,5,2,5\n3,5,4,5\n", "`t` stands on line 1");
    assert_refused("t,y,note\n1,2,\"\n3,4,\"\n5,6,a\n", "line 2 opens a quote");
}

#[test]
fn rows_never_pass_for_headers_or_titles() {
    assert_refused("t,y\nlow,low\n1,2\n", "`t` stands on line 1");
    assert_refused("t,y\n1,2\nt,y\n3,4\n", "the file holds 2 tables");
    assert_refused("t,y\n1,\nt,y\n3,4\n5,6\n", "line 2: column `y`");
}

#[test]
fn options_settle_what_is_ambiguous() {
    let cases: [(_, _, _, &[f64]); 7] = [
        (
            "t;y\n1;1,234\n",
            "line 2: \"1,234\"",
            ("decimal", "comma"),
            &[1.234],
        ),
        (
            "t;y\n1;1.234\n",
            "line 2: \"1.234\"",
            ("decimal", "comma"),
            &[1234.0],
        ),
        (
            "t\ty\n1\t987\n2\t1.234\n",
            "line 3: \"1.234\"",
            ("decimal", "point"),
            &[987.0, 1.234],
        ),
        (
            "t;y\n1;0,5\n2;1.234\n",
            "line 3: \"1.234\"",
            ("decimal", "comma"),
            &[0.5, 1234.0],
        ),
        (
            "id,t,y\na,1,2\n#2,3,4\n",
            "line 3 may be a comment",
            ("comment", "none"),
            &[2.0, 4.0],
        ),
        (
            "id,t,y\n#1,1,2\n#2,3,4\n",
            "there are no rows of data, only",
            ("comment", "none"),
            &[2.0, 4.0],
        ),
        (
            "id,t,y\na,1,2\nb,3,4\nTotal,4,6\n",
            "line 4 (\"Total\")",
            ("skip", "4"),
            &[2.0, 4.0],
        ),
    ];
    for (text, start, option, expected) in cases {
        assert_refused(text, start);
        assert_eq!(read(text, &[option], &["y"]).unwrap().columns, [expected]);
    }
    assert_refused(
        "t;y\n1;0,5\n2;1.5\n",
        "line 3: \"1.5\" in column `y` does not have the decimal comma of line 2",
    );
    let odd_units = read(
        "t,y\nticks,widgets\n1,2\n",
        &[("header", "1"), ("skip", "2")],
        &["y"],
    );
    assert_eq!(odd_units.unwrap().columns, [[2.0]]);
}

#[test]
fn a_header_in_another_code_page() {
    let bytes = encoding_rs::WINDOWS_1251.encode("время;y\n1;2\n").0;
    assert!(matches!(
        read(&bytes, &[], &["время"]),
        Err(TableError::UnknownEncoding { .. })
    ));
    assert_eq!(
        read(&bytes, &[("encoding", "windows-1251")], &["время"])
            .unwrap()
            .columns,
        [[1.0]]
    );
}

#[test]
fn files_that_hold_no_table() {
    assert_refused("", "there are no rows");
    assert_refused("t,y\n", "there are no rows");
    assert_refused(b"PK\x03\x04rest", "this is a workbook");
    assert_refused(b"\xFF\xFEt\0\n\x001", "line 2 is not valid UTF-16LE");
    assert_refused(
        "t,y,y\n1,2,3\n",
        "`y` fits more than one column; write col2 or col3",
    );
    assert_refused(
        "1,".repeat(super::super::MAX_COLUMNS + 5),
        "line 1 has more than the limit",
    );
}
