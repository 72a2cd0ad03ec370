//! Formulas, tables and problem files.

use crate::{Checked, assert_near, assert_solved, path};
use proxlin::{SmoothMap, Solver};
use proxlin_expr::table::{MAX_BYTES, MAX_COLUMNS, ReadOptions, Selection, Table, TableError};
use proxlin_expr::{Compiler, Error, Formula, FormulaError, FormulaMap, Formulas, ProblemFile};

#[test]
fn formulas() -> Checked {
    let table = Table::from_columns([
        ("t", vec![0.0, 1.0]),
        ("unused", vec![0.0; 2]),
        ("y", vec![5.0, 2.0]),
    ])?;
    let mut formulas = Formulas::new(["a", "k", "idle"], Some(&table))?;
    formulas.define("model", "a*k^t")?;
    let residual: Formula = formulas.parse("y - model")?;
    let single = formulas.parse("-a^2 + 2**3**2 + log(exp(k)) + atan2(1, 1)/pi")?;
    assert!(residual.has_rows() && !single.has_rows());
    assert!(
        matches!(formulas.parse("a + b"), Err(Error::Formula(FormulaError { message, span, .. })) if span == (4..5) && message.contains('b'))
    );

    let mut compiler: Compiler = formulas.finish()?;
    assert_eq!(compiler.variables_of(&residual)?, [0, 1]);
    assert_eq!(compiler.columns_of(&residual)?, [0, 2]);
    assert_eq!(compiler.column(2), Some(&[5.0, 2.0][..]));
    assert_eq!(
        (compiler.lines(), compiler.skipped_lines()),
        (&[1, 2][..], &[][..])
    );
    let map: FormulaMap = compiler.compile(&[residual, single])?;
    let mut values = [0.0; 3];
    map.value(&[4.0, 0.5, 0.0], &mut values)?;
    assert_near(&values, &[1.0, 0.0, 496.75]);
    assert!(Formulas::MAX_DEPTH >= 50_000 && ProblemFile::MAX_BYTES >= 128 << 20);
    Ok(())
}

#[test]
fn tables() -> Checked {
    let values = ["semicolon", "comma", "windows-1252", "2", "%", "7", "skip"];
    let keys = [
        "delimiter",
        "decimal",
        "encoding",
        "header",
        "comment",
        "skip",
        "missing",
    ];
    let mut options = ReadOptions::new();
    for (key, value) in keys.into_iter().zip(values) {
        assert!(ReadOptions::KEYS.contains(&key));
        options = options.set(key, value)?;
    }
    let bytes = std::fs::read(path("files/export.csv"))?;
    for table in [
        Table::read(path("files/export.csv"), &options)?,
        Table::from_reader(&bytes[..], &options)?,
        Table::from_bytes(bytes.clone(), &options)?,
    ] {
        assert_eq!(table.headers(), ["Zeit (s)", "Höhe (mm)", "Notiz"]);
        assert_eq!(
            (
                table.names().len(),
                table.rows(),
                table.find("Höhe")?,
                table.find("other")?
            ),
            (3, 4, Some(1), None)
        );
        let _: Vec<String> = table.notes();
        let Selection {
            columns,
            lines,
            skipped,
            ..
        } = table.select(&[0, 1])?;
        assert_eq!(columns, [[0.0, 0.5, 2.0], [1.5, 2.5, 5.5]]);
        assert_eq!((lines, skipped), (vec![3, 4, 8], vec![6]));
    }
    assert!(
        matches!(ReadOptions::default().set("decimal", "none"), Err(TableError::Option { key, value: _, expected: _ }) if key == "decimal")
    );
    assert!(matches!(
        Table::read(path("files/absent.csv"), &options),
        Err(TableError::Io(_))
    ));
    assert!(MAX_BYTES >= 2_u64 << 30 && MAX_COLUMNS >= 100_000_usize);
    Ok(())
}

#[test]
fn problem_files() -> Checked {
    for name in ["decay", "export", "functions", "losses", "program"] {
        let file = ProblemFile::read(path(&format!("files/{name}.toml")))?;
        let saved: serde_json::Value =
            serde_json::from_slice(&std::fs::read(path(&format!("saved/solve-{name}.json")))?)?;
        let answer: Vec<f64> = file
            .names()
            .iter()
            .map(|name| saved["variables"][name].as_f64().unwrap())
            .collect();
        // The file still states the same function.
        let objective = saved["objective"].as_f64().unwrap();
        assert!(
            (file.problem().objective(&answer)? - objective).abs()
                <= 1e-9 * objective.abs().max(1.0),
            "{name}"
        );
        assert_solved(&Solver::new().solve(file.problem(), file.start())?, &answer);
        assert_eq!(
            serde_json::json!(file.skipped_lines()),
            saved["skipped_lines"]
        );
        assert_eq!(
            file.constraint_names().len(),
            saved["constraint_multipliers"].as_array().unwrap().len()
        );
        let _: &[String] = file.notes();
    }
    let file = ProblemFile::parse(
        "[variables]\nx = 3.0\n[[term]]\nloss = 'l1'\nexpr = ['x^2 - 4', 'x - 1']",
    )?;
    assert_eq!(file.problem().objective(file.start())?, 7.0);
    assert!(matches!(
        ProblemFile::parse("[variables]\nx = ?"),
        Err(Error::File {
            path: _,
            line: 2,
            column: _,
            message: _,
            ..
        })
    ));
    assert!(matches!(
        ProblemFile::read(path("files/absent.toml")),
        Err(Error::Unreadable {
            path: _,
            cause: TableError::Io(_)
        })
    ));
    Ok(())
}
