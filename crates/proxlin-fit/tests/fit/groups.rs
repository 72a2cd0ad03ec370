use crate::{assert_near, assert_values, started};
use proxlin::Status;
use proxlin_fit::{Fit, Loss, Model, ReadOptions, Table};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

/// The columns g, x and y for so many groups, whose rows are interleaved.
fn groups(count: usize, rows: usize, curve: impl Fn(f64, f64) -> f64) -> Table {
    let mut random = StdRng::seed_from_u64(1);
    let (g, x): (Vec<f64>, Vec<f64>) = (0..count * rows)
        .map(|k| ((k % count) as f64, 10.0 * (k / count) as f64 / rows as f64))
        .unzip();
    let y = g
        .iter()
        .zip(&x)
        .map(|(&g, &x)| curve(g, x) + 0.02 * random.sample::<f64, _>(StandardNormal))
        .collect();
    Table::from_columns([("g", g), ("x", x), ("y", y)]).unwrap()
}

fn error(fit: &Fit, name: &str) -> f64 {
    let j = fit.names().iter().position(|known| known == name).unwrap();
    fit.statistics().unwrap().standard_errors()[j].unwrap()
}

/// Parallel lines have the variance s²/Σ(x − x̄)² in their slope, and s²/n + x̄² times that in an intercept.
#[test]
fn parallel_lines_have_the_textbook_errors_for_few_and_for_many_groups() {
    for count in [3, 150, 2500] {
        let fit = Model::formula("y ~ a[g] + b*x")
            .fit(&groups(count, 4, |g, x| g + 2.0 * x))
            .unwrap();
        assert_eq!((fit.status(), fit.warnings()), (Status::Converged, &[][..]));
        assert_values(&fit, &[("a[2]", 2.0), ("b", 2.0)], 0.03);
        let variance = fit.goodness().chi_square.unwrap() / (3 * count - 1) as f64;
        let slope = variance / (31.25 * count as f64);
        assert_near(error(&fit, "b"), slope.sqrt(), 1e-7);
        assert_near(
            error(&fit, "a[1]"),
            (variance / 4.0 + 3.75 * 3.75 * slope).sqrt(),
            1e-7,
        );
        assert!(fit.json().len() < 3_000_000);
    }
}

#[test]
fn each_group_gets_its_own_search() {
    let data = groups(4, 60, |g, x| {
        1.0 + (1.0 + g) * (-((x - 2.0 - 2.0 * g) / 0.4).powi(2)).exp()
    });
    let model = Model::formula("y ~ b + h[g]*exp(-((x - c[g])/w)^2)")
        .derive("gap", "c[3] - c[0]")
        .profile(true);
    let fit = model.fit(&data).unwrap();
    assert_values(
        &fit,
        &[("c[0]", 2.0), ("c[3]", 8.0), ("h[2]", 3.0), ("w", 0.4)],
        0.03,
    );
    let [low, high] = fit.derived()[0].interval;
    assert!(low < 6.0 && 6.0 < high && high - low < 0.05, "{fit}");
    assert_near(
        fit.intervals()[0][1] - fit.values()[0],
        1.97 * error(&fit, "b"),
        0.01,
    );
    let top = fit.predict_group(&["3"], &[&[8.0]]).unwrap()[0];
    assert!(
        top.confidence
            .is_some_and(|[low, high]| low < top.value && (high - 5.0).abs() < 0.1)
    );
    assert!(fit.predict(&[&[8.0]]).is_err());
}

#[test]
fn what_is_said_of_one_label_wins_over_its_family() {
    let text = "kind,day,y\nctl,1,1\nctl,2,3\ndrug A,1,5\ndrug A,2,7\n,2,9\n";
    let read = |missing: &str| {
        Table::from_bytes(text, &ReadOptions::new().set("missing", missing).unwrap()).unwrap()
    };
    let model = Model::formula("y ~ a[kind] + b[day]")
        .fix("b[1]", 0.0)
        .bounds("a[drug A]", 0.0, 4.0)
        .bounds("a", 0.0, 9.0)
        .start("a", 1.0);
    let fit = model.fit(&read("skip")).unwrap();
    assert_eq!(fit.names(), ["a[ctl]", "a[drug A]", "b[1]", "b[2]"]);
    assert_values(
        &fit,
        &[
            ("a[ctl]", 2.0 / 3.0),
            ("a[drug A]", 4.0),
            ("b[2]", 8.0 / 3.0),
        ],
        1e-7,
    );
    let mut bytes = Vec::new();
    fit.write_residuals(&mut bytes).unwrap();
    assert!(
        String::from_utf8(bytes)
            .unwrap()
            .contains("\n4,drug A,1,5.0,4.0,")
    );
    assert!(
        model
            .fit(&read("error"))
            .unwrap_err()
            .to_string()
            .contains("line 6 has no label")
    );
    for (formula, cause) in [
        ("y ~ a[sort]", "no column"),
        ("y ~ a[day] + a", "same index"),
        ("y ~ day[kind]", "only a parameter"),
    ] {
        assert!(
            Model::formula(formula)
                .fit(&read("skip"))
                .unwrap_err()
                .to_string()
                .contains(cause),
            "{formula}"
        );
    }
}

#[test]
fn separate_fits_equal_those_of_each_label_and_one_failure_spoils_no_other() {
    let data = groups(3, 20, |g, x| (1.0 + g) * (-0.5 * x).exp());
    let model = Model::formula("y ~ a*exp(-k*x)")
        .loss(Loss::L1)
        .bootstrap(0);
    let fits = model.fit_by(&data, "g").unwrap();
    for (label, fit) in fits.iter() {
        assert_eq!(
            fit.unwrap().values(),
            model
                .clone()
                .rows_where(format!("g == {label}"))
                .fit(&data)
                .unwrap()
                .values()
        );
    }
    assert!(fits.have_converged() && fits.to_string().starts_with("3 of 3 fits converged"));
    let partial = started("y ~ a*log(g)", &[("a", 1.0)])
        .fit_by(&data, "g")
        .unwrap();
    assert_eq!(
        partial
            .iter()
            .map(|(_, fit)| fit.is_ok())
            .collect::<Vec<_>>(),
        [false, true, true]
    );
    assert!(!partial.have_converged() && partial.json().contains("\"failed\""));
    assert!(model.fit_by(&data, "h").is_err() && Model::formula("y ~").fit_by(&data, "g").is_err());
}

#[test]
fn errors_in_x_agree_with_odrpack() {
    let x = vec![1.1, 1.9, 3.2, 3.9, 5.2, 5.8, 7.1, 8.1];
    let y = vec![2.3, 6.9, 11.5, 21.0, 28.1, 42.0, 53.9, 70.5];
    let sx = vec![0.1, 0.1, 0.2, 0.2, 0.2, 0.3, 0.3, 0.3];
    let data = Table::from_columns([("x", x), ("y", y), ("sx", sx)]).unwrap();
    for model in [
        Model::formula("y ~ a*x^b"),
        started("y ~ a*x^b", &[("a", 1.0), ("b", 1.0)]),
    ] {
        let fit = model.sigma_x("x", "sx").fit(&data).unwrap();
        let ours = [
            fit.values()[0],
            fit.values()[1],
            error(&fit, "a"),
            error(&fit, "b"),
            fit.goodness().chi_square.unwrap(),
        ];
        // From scipy.odr: the values, their errors and the sum of squares.
        for (ours, theirs) in ours
            .into_iter()
            .zip([1.7913764, 1.7449184, 0.33065477, 0.10356022, 7.4620135])
        {
            assert_near(ours, theirs, 1e-6);
        }
        assert_eq!(fit.values().len(), 2);
    }
    assert!(
        Model::formula("y ~ a*x")
            .sigma_x("sx", "1")
            .fit(&data)
            .unwrap_err()
            .to_string()
            .contains("does not use")
    );
}

/// With equal errors in both, the line is the first principal axis.
#[test]
fn errors_in_x_on_many_rows_give_the_principal_axis() {
    let mut random = StdRng::seed_from_u64(2);
    let mut noisy = |truth: f64| truth + random.sample::<f64, _>(StandardNormal);
    let (x, y): (Vec<f64>, Vec<f64>) = (0..3000)
        .map(|k| f64::from(k) / 500.0 - 3.0)
        .map(|t| (noisy(t), noisy(2.0 * t)))
        .unzip();
    let sum = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let slope = (0.5 * (2.0 * sum(&x, &y)).atan2(sum(&x, &x) - sum(&y, &y))).tan();
    let fit = Model::formula("y ~ b*x")
        .sigma_x("x", "1")
        .fit(&Table::from_columns([("x", x), ("y", y)]).unwrap())
        .unwrap();
    assert_near(fit.values()[0], slope, 1e-6);
    assert!((0.01..0.04).contains(&error(&fit, "b")) && fit.status() == Status::Converged);
}

#[test]
fn a_start_on_a_bound_with_an_infinite_slope_moves_inside() {
    let data = crate::table((0.0, 9.0, 10), 0.0, |x| 1.0 + (3e-6 * x).sqrt());
    let fit = started("y ~ b + sqrt(D*x)", &[("b", 0.0), ("D", 0.0)])
        .bounds("D", 0.0, f64::INFINITY)
        .fit(&data)
        .unwrap();
    assert_values(&fit, &[("b", 1.0), ("D", 3e-6)], 1e-6);
}
