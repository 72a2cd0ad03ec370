//! Seeded random files.

use super::*;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

fn pick<'a>(random: &mut StdRng, choices: &[&'a str]) -> &'a str {
    choices.choose(random).unwrap()
}

/// Whatever is accepted is finite, complete and in the order of the file.
fn exercise(bytes: &[u8], options: &ReadOptions) -> bool {
    let Ok(table) = Table::from_bytes(bytes, options) else {
        return false;
    };
    let _ = (table.find("é"), table.find("t"), table.notes());
    let mut accepted = false;
    for (column, name) in table.names().iter().enumerate() {
        assert_eq!(
            table.find(name.trim_matches('`')).unwrap(),
            Some(column),
            "{bytes:?}"
        );
        if let Ok(selection) = table.select(&[column]) {
            assert_eq!(
                selection.lines.len() + selection.skipped.len(),
                table.rows()
            );
            assert_eq!(selection.columns[0].len(), selection.lines.len());
            assert!(selection.columns[0].iter().all(|value| value.is_finite()));
            assert!(selection.lines.is_sorted_by(|a, b| a < b));
            accepted = true;
        }
    }
    accepted
}

#[test]
fn arbitrary_bytes_never_panic() {
    const PIECES: &[&str] = &[
        "1",
        "2",
        "234",
        "0.5",
        ",",
        ",",
        ";",
        "\t",
        " ",
        "|",
        "\n",
        "\n",
        "\n",
        "\r",
        "\"",
        "#",
        "%",
        "//",
        "t",
        "é",
        "(s)",
        "[",
        "-",
        "e",
        ".",
        "NA",
        "\0",
        "\u{FEFF}",
        "\u{A0}",
        "sep=",
        "Total",
        "`",
        "1:02:03",
        "2024-03-01",
        "1/2/2024",
        "\n\n",
        "---",
        "Data:",
        "\u{301}",
    ];
    let settings = [
        ("missing", "skip"),
        ("header", "2"),
        ("header", "none"),
        ("decimal", ","),
        ("delimiter", " "),
        ("skip", "1-2"),
        ("encoding", "gbk"),
        ("table", "1"),
        ("table", "2"),
        ("transpose", "true"),
        ("dates", "day-first"),
    ];
    let mut random = StdRng::seed_from_u64(1);
    let mut accepted = 0;
    for round in 0..20_000 {
        let length = random.random_range(0..30);
        let mut bytes: Vec<u8> = (0..length)
            .flat_map(|_| pick(&mut random, PIECES).bytes())
            .collect();
        if round % 4 == 0 {
            bytes
                .iter_mut()
                .step_by(1 + round % 7)
                .for_each(|byte| *byte = random.random());
        }
        let (key, value) = settings.choose(&mut random).unwrap();
        accepted += usize::from(exercise(&bytes, &ReadOptions::new()));
        exercise(&bytes, &ReadOptions::new().set(key, value).unwrap());
    }
    assert!(
        accepted > 100,
        "only {accepted} files reached the number reader"
    );
}

/// A file in a random style, and the numbers in its columns `t` and `y`.
fn styled_file(random: &mut StdRng) -> (String, [Vec<f64>; 2]) {
    let delimiter = pick(random, &[",", ", ", ";", "\t", " ", "   ", "|"]);
    let mark = if delimiter.starts_with(',') {
        "."
    } else {
        pick(random, &[".", ","])
    };
    let labels = random.random_bool(0.5);
    let mut text = pick(
        random,
        &[
            "",
            "Run 7\n",
            "# note; a, b\n",
            "A title, with 2 commas, here\n\n",
        ],
    )
    .to_owned();
    text += &["label", "t", "y"][usize::from(!labels)..].join(delimiter);
    let mut columns = [Vec::new(), Vec::new()];
    for _ in 0..random.random_range(1..8) {
        text += pick(random, &["\n", "\n", "\r\n", "\r", "\n\n", "\n# remark\n"]);
        let mut cells = Vec::from_iter(
            labels.then(|| pick(random, &["a", "7", "\"b, c; d\"", "2020-01-02"]).to_owned()),
        );
        for column in &mut columns {
            let value = random.random_range(-1.0..1.0) * 10f64.powi(random.random_range(0..6));
            let cell = format!("{value:.*}", random.random_range(0..5));
            column.push(cell.parse().unwrap());
            cells.push(cell.replace('.', mark));
        }
        text += &cells.join(delimiter);
    }
    (text, columns)
}

#[test]
fn styled_files_give_their_numbers_or_name_the_doubtful_one() {
    let mut random = StdRng::seed_from_u64(2);
    let mut doubtful = 0;
    for _ in 0..5000 {
        let (text, columns) = styled_file(&mut random);
        match read(&text, &[], &["t", "y"]) {
            Ok(selection) => assert_eq!(selection.columns, columns, "{text:?}"),
            Err(TableError::AmbiguousNumber { .. }) => doubtful += 1,
            Err(error) => panic!("{text:?}: {error}"),
        }
    }
    assert!(doubtful < 150, "{doubtful} files were called ambiguous");
}

/// Settings above, markers and remarks below never change the numbers, and never hide a row.
#[test]
fn text_around_a_table_changes_nothing() {
    let mut random = StdRng::seed_from_u64(3);
    for _ in 0..3000 {
        let delimiter = pick(&mut random, &[",", ";", "\t", " "]);
        let line = |cells: &[&str]| cells.join(delimiter) + "\n";
        let settings = [
            line(&["Instrument", "XR-7"]),
            line(&["Gain", "5"]),
            line(&["Range", "0", "10", "V"]),
            "Exposure time (s): 0.25\n".to_owned(),
            "[Parameters]\n".to_owned(),
            "Comment=second run, after cleaning\n".to_owned(),
            "\n".to_owned(),
        ];
        let some = |random: &mut StdRng| -> String {
            (0..random.random_range(0..6))
                .map(|_| settings.choose(random).unwrap().as_str())
                .collect()
        };
        let mut text =
            some(&mut random) + pick(&mut random, &["[Data]\n", ">>>Begin<<<\n", "XYDATA\n"]);
        let (has_header, rows) = (random.random_bool(0.5), random.random_range(12..30));
        text += &if has_header {
            line(&["t", "y"])
        } else {
            String::new()
        };
        let columns = [0, 1].map(|_| {
            (0..rows)
                .map(|_| f64::from(random.random_range(-999..999)) / 4.0)
                .collect::<Vec<_>>()
        });
        (0..rows).for_each(|row| {
            text += &line(&[&columns[0][row].to_string(), &columns[1][row].to_string()])
        });
        if random.random_bool(0.7) {
            text = text
                + pick(&mut random, &["END\n", "\n[Results]\n", ">>>End<<<\n"])
                + &some(&mut random);
        }
        let names = if has_header {
            ["t", "y"]
        } else {
            ["col1", "col2"]
        };
        let selection = read(&text, &[], &names).unwrap_or_else(|error| panic!("{text}\n{error}"));
        assert_eq!(selection.columns, columns, "{text}");
    }
}

#[test]
fn dates_in_any_style_count_the_days() {
    let mut random = StdRng::seed_from_u64(4);
    for _ in 0..500 {
        let (style, order) = *[
            ("%F", ""),
            ("%Y/%-m/%-d", ""),
            ("%d %b %Y", ""),
            ("\"%B %-d, %Y\"", ""),
            ("%d.%m.%Y", "day-first"),
            ("%-m/%-d/%y", "month-first"),
        ]
        .choose(&mut random)
        .unwrap();
        let days: Vec<i32> = (0..random.random_range(1..6))
            .map(|_| random.random_range(0..20_000))
            .collect();
        let date = |days: i32| jiff::civil::date(1975, 1, 1) + jiff::Span::new().days(days);
        let text: String = days
            .iter()
            .map(|&days| format!("{},1.5\n", date(days).strftime(style)))
            .collect();
        let text = format!("t,y\n{text}");
        let expected: Vec<f64> = days
            .iter()
            .map(|day| f64::from(day - days.iter().min().unwrap()))
            .collect();
        let selection = match read(&text, &[], &["t"]) {
            Err(TableError::AmbiguousDate { .. }) => read(&text, &[("dates", order)], &["t"]),
            other => other,
        };
        assert_eq!(selection.unwrap().columns, [expected], "{text}");
    }
}
