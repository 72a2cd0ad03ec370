//! Ordinary forms of a file give the clean file's numbers.

use super::*;

const CLEAN: [[f64; 3]; 2] = [[0.0, 1.5, 2.0], [-2.5, 1250.5, 3.0]];

#[track_caller]
fn assert_clean(bytes: impl AsRef<[u8]>, names: [&str; 2]) {
    let text = String::from_utf8_lossy(bytes.as_ref()).into_owned();
    let selection = read(bytes, &[], &names).unwrap_or_else(|error| panic!("{text:?}: {error}"));
    assert_eq!(selection.columns, CLEAN, "{text:?}");
}

#[test]
fn delimiters_and_number_spellings() {
    for text in [
        "t,y\n0,-2.5\n1.5,1250.5\n2,3",
        "t;y\n0;-2,5\n1,5;1.250,5\n2;3\n",
        "t\ty\n0\t−2,5\n1,5\t1\u{A0}250,5\n2\t3\n",
        "t|y\n0|-2.5\n1.5|1'250.5\n2|3\n",
        "  t    y\n  0  -2,5\n1,5 1250,5\n 2\t3 \n",
        "t\ty\n0\t\t-2.5\n1.5\t1250.5\n2\t\t3\n",
        "t, y\n0, -2.5\n1.5, \"1,250.5\"\n2, 3\n",
        "t,\ty\n0,\t-2.5\n1.5,\t1250.5\n2,\t3\n",
        "\"t\",\"y\"\n\"0\",\"-2,5\"\n\"1,5\",\"1250,5\"\n\"2\",\"3\"\n",
        "t,y,\n0,-.25E1,\n１．５,1.2505D+03,\n+2,3.,\n,,\n",
        "t,y\n0,-2.5,\n1.5,1250.5,\n2,3,\n",
        "sep=;\nt;y\n0;-2.5\n1.5;1250.5\n2;3\n",
        "t, s;y, mV\n0,0;-2,5\n1,5;1250,5\n2,0;3,0\n",
    ] {
        assert_clean(text, ["t", "y"]);
    }
}

#[test]
fn text_around_the_numbers() {
    for text in [
        "Decay, run 7\n\nt,y\n0,-2.5\n\n   \n1.5,1250.5\n# it's \"noisy\n2,3\n",
        "Decay,\n,\nt,y\n0,-2.5\n1.5,1250.5\n2,3\n",
        "Operator,A\nGain,5\nRange,0,10\nt,y\n0,-2.5\n1.5,1250.5\n2,3\n",
        "Second run\nt y\n0 -2.5\n1.5 1250.5\n2 3\n",
        "t,y\ns,mV\n0,-2.5\n1.5,1250.5\n2,3\n",
        "t,y\n[ticks],[-]\n0,-2.5\n1.5,1250.5\n2,3\n",
        "Input,Output\nt,y\n0,-2.5\n1.5,1250.5\n2,3\n",
        "# made by a script\n# t y\n0 -2.5\n1.5 1250.5\n#7 7\n2 3\n",
        "```csv\nt,y\n0,-2.5\n1.5,1250.5\n2,3\n```\n",
        ",t,y\n0,0,-2.5\n1,1.5,1250.5\n2,2,3\n",
        "t,400,y\n0,1,-2.5\n1.5,1,1250.5\n2,1,3\n",
        "t,y,note\n0,-2.5,\"a, \"\"b\"\"\nc\"\n1.5,1250.5\n2,3,5\" disk\n",
        "t (s) y (mV)\n0 -2.5\n1.5 1250.5\n2 3\n",
        "| t | y |\n| 0 | -2.5 |\n| 1.5 | 1250.5 |\n| 2 | 3 |\n",
    ] {
        assert_clean(text, ["t", "y"]);
    }
    assert_clean("0,-2.5\n1.5,1250.5\n2,3\n", ["col1", "col2"]);
    assert_clean(
        "run time  peak height\n0 -2.5\n1.5 1250.5\n2 3\n",
        ["run_time", "peak height"],
    );
}

#[test]
fn encodings() {
    let text = "Durée (s),Höhe [µm]\r\n0,-2.5\r\n1.5,1250.5\r\n2,3\r\n";
    let marked = format!("\u{FEFF}{text}");
    let files: [Vec<u8>; 7] = [
        marked.clone().into(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked
            .chars()
            .flat_map(|c| u32::from(c).to_le_bytes())
            .collect(),
        encoding_rs::WINDOWS_1252.encode(text).0.into(),
        text.replace('é', "e\u{301}").into(),
    ];
    for file in files {
        assert_clean(&file, ["Durée", "Höhe_µm"]);
        assert_clean(&file, ["duree", "Höhe [µm]"]);
    }
}

#[test]
fn lines_are_those_an_editor_shows() {
    for end in ["\n", "\r\n", "\r"] {
        let text = "title\n\nt,y,note\n1,2,\"a\nb\"\n# c\n3,4,d\n".replace('\n', end);
        assert_eq!(read(text, &[], &["y"]).unwrap().lines, [4, 7]);
    }
}

#[test]
fn one_column_with_decimal_commas() {
    assert_eq!(
        read("y\n1,5\n2,25\n", &[], &["y"]).unwrap().columns,
        [[1.5, 2.25]]
    );
}

#[test]
fn other_cells_settle_a_doubtful_mark() {
    for (text, expected) in [
        ("t;y\n0,5;1,234\n", 1.234),
        ("t;y\n0.5;1.234\n", 1.234),
        ("t,y\n1,1.234\n", 1.234),
        ("t;y\n1.000,5;1.234\n", 1234.0),
        ("t,y\n1,\"1,001\"\n2,\"1,000,000\"\n", 1001.0),
    ] {
        assert_eq!(
            read(text, &[], &["y"]).unwrap().columns[0][0],
            expected,
            "{text:?}"
        );
    }
}

#[test]
fn skipping_reports_only_rows_that_lack_a_used_value() {
    let text = "t,y,z\n1,2,\n#N/A,3,1\n4,,1\n5,6,NA\n";
    let selection = read(text, &[("missing", "skip")], &["t", "y"]).unwrap();
    assert_eq!(selection.columns, [[1.0, 5.0], [2.0, 6.0]]);
    assert_eq!(
        (selection.lines, selection.skipped),
        (vec![2, 5], vec![3, 4])
    );
}

#[test]
fn every_suggested_name_finds_its_column() {
    let table = Table::from_bytes(
        "T,t,x (m),x (ft),y,y,,col7,%\n1,2,3,4,5,6,7,8,9\n",
        &ReadOptions::new(),
    )
    .unwrap();
    assert_eq!(
        table.names(),
        [
            "T", "t", "x_m", "x_ft", "col5", "col6", "col7_", "col7", "`%`"
        ]
    );
    for (column, name) in table.names().iter().enumerate() {
        assert_eq!(table.find(name.trim_matches('`')).unwrap(), Some(column));
    }
    assert_eq!(table.find("Y").unwrap(), None);
}
