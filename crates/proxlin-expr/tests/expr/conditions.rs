use proxlin_expr::ProblemFile;
use proxlin_expr::internal::choose_rows;
use proxlin_expr::table::{ReadOptions, Table};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

const FILE: &str = "x,y,kind or sort,day\n1,5,a,2024-03-01\n2,NA,b (and c),2024-03-02\n3,7,a,2024-03-03\n4,8,,2024-03-04\n";

fn lines(condition: &str, missing: &str) -> Result<(Vec<usize>, Vec<usize>), String> {
    let table =
        Table::from_bytes(FILE, &ReadOptions::new().set("missing", missing).unwrap()).unwrap();
    let chosen = choose_rows(condition, &table)
        .map_err(|error| error.to_string())?
        .chosen;
    Ok((chosen.lines().collect(), chosen.skipped_lines().to_vec()))
}

#[test]
fn numbers_text_and_dates_choose_rows() {
    let cases: [(_, &[usize]); 8] = [
        ("1 < x <= 3", &[3, 4]),
        ("not (x + 1)*2 > 6 or row == 3", &[2, 3, 5]),
        ("`kind or sort` == 'b (and c)'", &[3]),
        ("\"\" = col3", &[5]),
        ("col3 == 'a' and y > 5", &[4]),
        ("x == 2 or y < 6", &[2, 3]),
        ("day >= '2024-03-03'", &[4, 5]),
        ("'2024-03-01 12:00' > day", &[2]),
    ];
    for (condition, expected) in cases {
        assert_eq!(
            lines(condition, "error").unwrap().0,
            expected,
            "{condition}"
        );
    }
    assert_eq!(lines("not y > 5", "skip").unwrap(), (vec![2], vec![3]));
    assert_eq!(
        lines("y > 5 or x == 2", "skip").unwrap(),
        (vec![3, 4, 5], vec![])
    );
}

#[test]
fn mistakes_are_named() {
    let cases = [
        ("y > 5", "line 3"),
        ("x", "expected a comparison"),
        ("x > 1 and", "expected a comparison"),
        ("x > 9", "no row meets"),
        ("x > 9 and z > 1", "`z` is no variable and no column"),
        ("x > 1 && x < 3", "`and`"),
        ("col3 == a", "in quotes"),
        ("col3 < 'b'", "no order"),
        ("2 > 1", "no column"),
        ("(x > 1", "expected a comparison"),
    ];
    for (condition, cause) in cases {
        let message = lines(condition, "error").unwrap_err();
        assert!(message.contains(cause), "{condition}: {message}");
    }
    assert!(
        lines(&"not ".repeat(5000), "error")
            .unwrap_err()
            .contains("deeper")
    );
}

/// A condition on x from 0 to 15, its precedence, and the rows that meet it as bits.
fn random_condition(random: &mut StdRng, depth: u32) -> (String, u8, u16) {
    let part = |random: &mut StdRng, least: u8| match random_condition(random, depth - 1) {
        (text, precedence, rows) if precedence < least || random.random_bool(0.2) => {
            (format!("({text})"), rows)
        }
        (text, _, rows) => (text, rows),
    };
    match if depth == 0 {
        3
    } else {
        random.random_range(0..4)
    } {
        kind @ (0 | 1) => {
            let ((first, these), (second, those)) = (part(random, kind), part(random, kind));
            let (word, rows) = if kind == 0 {
                ("or", these | those)
            } else {
                ("and", these & those)
            };
            (format!("{first} {word} {second}"), kind, rows)
        }
        2 => {
            let (text, rows) = part(random, 2);
            (format!("not {text}"), 2, !rows)
        }
        _ => {
            let limit = random.random_range(0..16);
            let (at, below) = (1_u16 << limit, (1_u16 << limit) - 1);
            let signs = [
                ("<", below),
                ("<=", below | at),
                (">", !(below | at)),
                (">=", !below),
                ("==", at),
                ("!=", !at),
            ];
            let (sign, rows) = signs.choose(random).unwrap();
            (format!("(x - 1)*2 {sign} {}", 2 * (limit - 1)), 3, *rows)
        }
    }
}

#[test]
fn random_conditions_follow_the_rules_of_logic_and_scraps_never_panic() {
    let table = Table::from_columns([("x", (0..16).map(f64::from).collect())]).unwrap();
    let mut random = StdRng::seed_from_u64(1);
    for _ in 0..500 {
        let (text, _, rows) = random_condition(&mut random, 3);
        let found = choose_rows(&text, &table).map_or(0, |choice| {
            choice.chosen.lines().map(|line| 1 << (line - 1)).sum()
        });
        assert_eq!(found, rows, "{text}");
        let pieces = [
            "x", " ", "1", "<", "=", "!", "(", ")", "'", "`", "not", "and", "or", "é",
        ];
        let scrap: String = (0..random.random_range(0..9))
            .map(|_| *pieces.choose(&mut random).unwrap())
            .collect();
        drop(choose_rows(&scrap, &table));
    }
}

#[test]
fn a_problem_file_takes_a_condition_and_the_new_options() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("d.csv"), "t,1,2,3\ny,10,20,30\n").unwrap();
    let text = "[variables]\na = 0\n[data]\nfile = 'd.csv'\ntranspose = true\nwhere = 't > 1'\n[[term]]\nloss = 'l1'\nexpr = 'y + row - a'";
    std::fs::write(folder.path().join("p.toml"), text).unwrap();
    let file = ProblemFile::read(folder.path().join("p.toml")).unwrap();
    assert_eq!(file.problem().residuals(&[0.0]).unwrap(), [21.0, 32.0]);
}
