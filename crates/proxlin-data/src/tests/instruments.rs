//! Layouts of the kinds that instruments export, with synthetic numbers.

use super::*;

const ROWS: [[f64; 4]; 2] = [[0.5, 1.5, 4.0, 7.0], [2.0, 4.0, 9.0, 15.0]];

/// The text with its `@` replaced by the rows, each in this `style`.
fn file(text: &str, style: &str) -> String {
    let row = |k: usize| {
        (style.replace('X', &ROWS[0][k].to_string()))
            .replace('Y', &ROWS[1][k].to_string())
            .replace('K', &(k + 1).to_string())
    };
    text.replace('@', &(0..4).map(row).collect::<Vec<_>>().join("\n"))
}

#[test]
fn the_table_is_found_by_its_structure() {
    const BY_PLACE: [&str; 2] = ["col1", "col2"];
    let layouts = [
        (
            "Spectrum\nDate: Tue Mar 18 2020\nUser: lab\nPixels: 4\n>>>>>Begin<<<<<\n@\n>>>>>End<<<<<\n",
            "X\tY",
            BY_PLACE,
        ),
        (
            "a.tif: scan\nAngle (Degrees)\nIntensity\n       4\n@\n",
            " X  Y",
            BY_PLACE,
        ),
        ("sample 7\n100 2 0.02 1\n4\n@\n", "X Y", BY_PLACE),
        (
            "TITLE,film\nXUNITS,NANOMETERS\nFIRSTX,0.5\nNPOINTS,4\nXYDATA\n@\n\n[Comments]\nScans,5\n",
            "X,Y",
            BY_PLACE,
        ),
        ("Operator,A\nGain,5\nOffset,2\n@\n", "X,Y", BY_PLACE),
        (
            "##TITLE=film\n##XYPOINTS=(XY..XY)\n@\n##END=\n",
            "X, Y",
            BY_PLACE,
        ),
        ("# angle counts\n@\n", "X Y", BY_PLACE),
        (
            "TAG\tSTEP\nCURVE\tTABLE\t4\n\tPt\tt\tV\ty\tFlags\n\t#\ts\tV vs. Ref.\tA\tbits\n@\nABORTED\tTOGGLE\tT\n",
            "\tK\tX\t0.5\tY\t....",
            ["t", "y"],
        ),
        (
            "Model: y = b1 + b2*t\n\n b1 = 1 2 1.0 0.1\n b2 = 1 2 2.0 0.1\n\nData:  t  y\n@\n",
            " X Y",
            ["t", "y"],
        ),
        ("\"t\" \"y\"\n@\n", "\"K\" X Y", ["t", "y"]),
        ("t,y\n@\n", "wellK,X,Y", ["t", "y"]),
        (
            "Init E (V) = 0\nSegments = 1\n\nPotential/V, I/mA\n\n@\n",
            "X, Y",
            ["Potential", "I"],
        ),
        (
            "Channels\t1\n***End_of_Header***\n\nt\ty\tComment\n@\n",
            "X\tY",
            ["t", "y"],
        ),
        ("t y\n--- ---\n@\n--- ---\n4 rows\n", "X Y", ["t", "y"]),
        ("| t | y |\n|---|---|\n@\n", "| X | Y |", ["t", "y"]),
        ("t;y\n@\n\nMean;7.5\nMaximum;15\n", "X;Y", ["t", "y"]),
        (
            "t,y\n[Data]\n@\nExported by version 2.1, build 7\n",
            "X,Y",
            ["t", "y"],
        ),
    ];
    for (text, style, names) in layouts {
        let text = file(text, style);
        let selection = read(&text, &[], &names).unwrap_or_else(|error| panic!("{text}\n{error}"));
        assert_eq!(selection.columns, ROWS, "{text}");
    }
    let table = Table::from_bytes(
        file("Run\nt,y\n@\nEnd of run\n", "X,Y"),
        &ReadOptions::new(),
    )
    .unwrap();
    assert_eq!(
        table.notes(),
        ["the table is on lines 3 to 6, under the header on line 2"]
    );
}

#[test]
fn a_damaged_row_is_never_passed_over() {
    for text in [
        "t y\n3\n@\n",
        "t,y\nlow,3\n@\n",
        "t,y\n@\n8\n",
        "t,y\n@\n8,OVER\nEND\n",
        "Run\n[Data]\nt,y\n1,2,3\n@\nEND\n",
        "t,y\n1,2\nOVER\n@\n",
    ] {
        let text = file(text, if text.contains(',') { "X,Y" } else { "X Y" });
        assert!(read(&text, &[], &["col1", "col2"]).is_err(), "{text}");
    }
    // No one can tell which column lacks its header.
    assert!(read(file("t y\n@\n", "K X Y"), &[], &["t"]).is_err());
}

#[test]
fn several_tables_are_never_pooled_in_silence() {
    let second = "0 5\n1 6\n2 5\n";
    let pooled = [
        "# t y\n@\n# t y\n",
        "t y\n@\n\n\n",
        "t y\n@\n\n",
        "t y\n@\n\n# next scan\n",
    ];
    let refused = ["t y\n@\nt y\n", "Scan 1\nt y\n@\n\nScan two follows\nt y\n"];
    for text in pooled.into_iter().chain(refused) {
        let (is_pooled, text) = (pooled.contains(&text), file(text, "X Y") + second);
        match read(&text, &[], &["t", "y"]) {
            Ok(all) if is_pooled => {
                let table = Table::from_bytes(text.as_str(), &ReadOptions::new()).unwrap();
                assert!(
                    all.lines.len() == 7 && table.several_tables().is_some(),
                    "{text}"
                );
            }
            other => assert!(
                !is_pooled && matches!(other, Err(TableError::SeveralTables { .. })),
                "{text}"
            ),
        }
        assert_eq!(
            read(&text, &[("table", "1")], &["t", "y"]).unwrap().columns,
            ROWS,
            "{text}"
        );
        assert_eq!(
            read(&text, &[("table", "2")], &["y"]).unwrap().columns,
            [[5.0, 6.0, 5.0]],
            "{text}"
        );
        assert!(matches!(
            read(&text, &[("table", "3")], &[]),
            Err(TableError::NoSuchTable { count: 2, .. })
        ));
    }
    for text in [
        "t y\n@\n\n8 17\n9 19\n",
        "t y\n@\n# pause\n8 17\n9 19\n",
        "t y\n1 2\n\n\n2 3\n\n\n3 4\n\n\n4 5\n",
    ] {
        assert_eq!(
            Table::from_bytes(file(text, "X Y"), &ReadOptions::new())
                .unwrap()
                .several_tables(),
            None,
            "{text}"
        );
    }
}

#[test]
fn series_in_rows() {
    let text = "Reader;M200\nGain;60\n\nCycle;1;2;3;4\nTime [s];0,5;1,5;4;7\nA1;2;4;9;15\nA2;1;OVER;1\n\nEnd Time:;12:00:00\n";
    let selection = read(text, &[("transpose", "true")], &["Time", "A1"]).unwrap();
    assert_eq!(
        (selection.columns, selection.lines),
        (ROWS.map(Vec::from).to_vec(), vec![2, 3, 4, 5])
    );
    assert_eq!(
        read(
            "0.5 1.5 4 7\n2 4 9 15\n",
            &[("transpose", "true")],
            &["col1", "col2"]
        )
        .unwrap()
        .columns,
        ROWS
    );
}

#[test]
fn dates_clocks_and_row_numbers() {
    let column = |cells: &str, options: &[(&str, &str)]| {
        let rows: String = cells
            .split('|')
            .map(|cell| format!("{cell};1.5\n"))
            .collect();
        read(format!("t;y\n{rows}"), options, &["t"])
            .map(|mut selection| selection.columns.remove(0))
            .map_err(|error| error.to_string())
    };
    assert_eq!(
        column("2024-03-01|2024-02-28|2024-03-01 18:00", &[]).unwrap(),
        [2.0, 0.0, 2.75]
    );
    assert_eq!(
        column("2024-03-31T00:00:00+01:00|2024-03-31T13:00:00+02:00", &[]).unwrap(),
        [0.0, 0.5]
    );
    assert_eq!(
        column("1/2/2024 6:00 AM|1/13/2024 6:00:00 PM", &[]).unwrap(),
        [0.0, 11.5]
    );
    assert_eq!(
        column("0:00:10|1:01:00,5|100:00:00", &[]).unwrap(),
        [10.0, 3660.5, 360_000.0]
    );
    assert_eq!(
        column("01/02/2024|01/03/2024", &[("dates", "day-first")]).unwrap(),
        [0.0, 29.0]
    );
    let refusals = [
        ("01/02/2024|01/03/2024", "`dates`"),
        ("24/03/01|24/03/02", "`dates`"),
        ("13/01/2024|01/13/2024", "line 3"),
        ("2023-02-28|2023-02-29", "line 3"),
        ("2024-03-01|45353", "line 3"),
        ("2024-03-01T00:00Z|2024-03-02T00:00", "line 3"),
        ("12:30|12:45", "line 2"),
        ("23:59:50|00:00:10", "midnight"),
    ];
    for (cells, cause) in refusals {
        assert!(column(cells, &[]).unwrap_err().contains(cause), "{cells}");
    }
    let selection = read("y\n5\nNA\n7\n", &[("missing", "skip")], &["row", "y"]).unwrap();
    assert_eq!(selection.columns, [[0.0, 2.0], [5.0, 7.0]]);
    assert_eq!(
        read("row,col1\n8,9\n", &[], &["row", "col1", "col2"])
            .unwrap()
            .columns,
        [[8.0], [9.0], [9.0]]
    );
}
