use crate::{assert_values, codes, columns, started, table};
use proxlin::Status;
use proxlin_fit::{Event, Loss, Model, Table, WarningCode};
use std::ops::ControlFlow;
use std::time::Duration;

const PEAK: &str = "y ~ b + h*exp(-((x - c)/w)^2)";

fn peak(x: f64, centre: f64, width: f64) -> f64 {
    (-((x - centre) / width).powi(2)).exp()
}

#[test]
fn units_and_origins_do_not_matter() {
    for (x_unit, origin, y_unit) in [(1.0, 0.0, 1.0), (1e-9, 5890.0, 1e15), (1e7, -1e5, 1e-20)] {
        let (c, w) = ((origin + 6.3) * x_unit, 0.2 * x_unit);
        let range = (origin * x_unit, (origin + 10.0) * x_unit, 150);
        let data = table(range, 0.01 * y_unit, |x| {
            y_unit * (100.0 - 3.0 * peak(x, c, w))
        });
        let fit = Model::formula(PEAK).fit(&data).unwrap();
        assert_eq!((fit.status(), codes(&fit)), (Status::Converged, vec![]));
        assert_values(
            &fit,
            &[
                ("b", 100.0 * y_unit),
                ("h", -3.0 * y_unit),
                ("c", c),
                ("w", w),
            ],
            0.02,
        );
    }
}

#[test]
fn a_closure_is_searched_for_within_its_bounds() {
    let data = table((400.0, 700.0, 90), 0.02, |x| {
        1.0 + 4.0 * peak(x, 612.0, 9.0)
    });
    let model = Model::function("y", ["x"], ["b", "h", "c", "w"], |x, p| {
        assert!(p[1] >= 2.0 && (1.0..=50.0).contains(&p[3]), "{p:?}");
        p[0] + p[1] * peak(x[0], p[2], p[3])
    });
    let fit = model
        .bounds("h", 2.0, f64::INFINITY)
        .bounds("w", 1.0, 50.0)
        .fit(&data)
        .unwrap();
    assert_values(
        &fit,
        &[("b", 1.0), ("h", 4.0), ("c", 612.0), ("w", 9.0)],
        0.02,
    );
}

#[test]
fn starts_and_bounds_choose_among_fits() {
    let data = table((0.0, 10.0, 200), 0.01, |x| {
        3.0 * peak(x, 3.0, 0.3) + 2.0 * peak(x, 7.0, 0.3)
    });
    let centre = |model: Model| model.fit(&data).unwrap().value("c").unwrap().round();
    let model = Model::formula(PEAK);
    assert_eq!(centre(model.clone()), 3.0);
    assert_eq!(centre(model.clone().bounds("c", 5.0, 10.0)), 7.0);
    assert_eq!(
        centre(model.clone().start("c", 7.1).bounds("w", 0.0, 1.0)),
        7.0
    );
    assert_eq!(centre(model.start("c", 7.1).search(true)), 3.0);
}

#[test]
fn a_wave_gets_its_lowest_frequency_and_plain_signs() {
    let data = table((0.0, 99.0, 100), 0.05, |x| 2.0 * (2.3 * x - 2.0).sin());
    for seed in 0..4 {
        let fit = Model::formula("y ~ a*sin(w*x + p)")
            .seed(seed)
            .fit(&data)
            .unwrap();
        assert_values(&fit, &[("a", 2.0), ("w", 2.3), ("p", -2.0)], 0.02);
        assert_eq!(fit.alternatives(), []);
    }
}

#[test]
fn a_fit_that_is_about_as_good_is_listed() {
    let data = table((0.0, 10.0, 101), 0.01, |x| {
        peak(x, 3.0, 0.3) + peak(x, 7.0, 0.3)
    });
    let fit = Model::formula(PEAK)
        .fix("b", 0.0)
        .bounds("w", 0.0, 1.0)
        .fit(&data)
        .unwrap();
    let c = fit.names().iter().position(|name| name == "c").unwrap();
    let centres = [fit.values()[c], fit.alternatives()[0].values[c]].map(f64::round);
    assert!(centres == [3.0, 7.0] || centres == [7.0, 3.0], "{fit}");
    assert!(fit.to_string().contains("1 other fit is about as good"));
}

#[test]
fn gross_outliers_do_not_mislead_a_robust_search() {
    let mut data = columns((0.0, 10.0, 80), 0.01, |x| 1.0 + 2.0 * peak(x, 4.0, 0.6));
    (3..80).step_by(9).for_each(|row| data[1].1[row] += 1e4);
    let data = Table::from_columns(data).unwrap();
    for loss in [Loss::L1, Loss::Huber(Some(0.02)), Loss::Quantile(0.3)] {
        // A peak on one outlier would have a lower objective.
        let model = Model::formula(PEAK)
            .bounds("w", 0.3, 5.0)
            .bounds("h", 0.0, 100.0);
        let fit = model.loss(loss).bootstrap(0).fit(&data).unwrap();
        assert_values(&fit, &[("h", 2.0), ("c", 4.0), ("w", 0.6)], 0.03);
    }
}

#[test]
fn a_narrow_peak_in_a_long_file_is_found_on_any_threads() {
    let data = table((0.0, 1.0, 60_000), 0.1, |x| 5.0 * peak(x, 0.7123, 2e-4));
    let [one, two] =
        [1, 2].map(|threads| Model::formula(PEAK).threads(threads).fit(&data).unwrap());
    assert_values(&one, &[("h", 5.0), ("c", 0.7123), ("w", 2e-4)], 0.03);
    assert_eq!(one.values(), two.values());
}

#[test]
fn parameters_on_the_left_are_searched_for() {
    let angles = (0..20).map(|k| 0.2 * f64::from(k));
    let (x, y) = angles
        .map(|angle| (500.0 + 3.0 * angle.cos(), 3.0 * angle.sin() - 80.0))
        .unzip();
    let data = Table::from_columns([("x", x), ("y", y)]).unwrap();
    let fit = Model::formula("sqrt((x - a)^2 + (y - b)^2) ~ r")
        .fit(&data)
        .unwrap();
    assert_values(&fit, &[("a", 500.0), ("b", -80.0), ("r", 3.0)], 1e-8);
}

#[test]
fn a_search_that_is_cut_short_says_so_and_keeps_a_point() {
    let data = table((0.0, 10.0, 50), 0.01, |x| peak(x, 3.0, 0.5));
    let late = Model::formula(PEAK)
        .time_limit(Duration::ZERO)
        .fit(&data)
        .unwrap();
    assert_eq!(
        (late.status(), codes(&late)),
        (Status::TimeLimit, vec![WarningCode::CutShort])
    );
    let stop = |event: Event<'_>| match event {
        Event::Searching => ControlFlow::Break(()),
        _ => ControlFlow::Continue(()),
    };
    let stopped = Model::formula(PEAK).fit_observed(&data, stop).unwrap();
    assert_eq!(stopped.status(), Status::Interrupted);
    assert!(
        stopped.warnings()[0].message.contains("the search")
            && stopped.solution().objective.is_finite()
    );
}

#[test]
fn mistakes_do_not_become_parameters() {
    let data = Table::from_columns([
        ("time", vec![1.0, 2.0]),
        ("y", vec![1.0, 3.0]),
        ("x1", vec![0.0, 1.0]),
    ])
    .unwrap();
    let refusal = |model: Model| model.fit(&data).unwrap_err().to_string();
    let mistakes = [
        ("y ~ a*x1 + b*tmie", "did you mean `time`"),
        ("y ~ a*time + b*x2", "did you mean `x1`"),
        ("y ~ a*exp(-k*t)", "uses no column"),
        ("signal ~ a*time", "`signal` is no column"),
        ("y ~ a*time + `b c`", "`b c` is no column"),
        ("y ~ a*time + col4", "`col4` is no column"),
        ("y ~ a*e^(k*time)", "exp(x)"),
        ("y ~ a*log(-time)", "defined on every row"),
    ];
    for (formula, cause) in mistakes {
        let message = refusal(Model::formula(formula));
        assert!(message.contains(cause), "{formula}: {message}");
    }
    assert!(
        started("y ~ `a[1]`*time", &[("a[1]", 1.0)])
            .fit(&data)
            .is_ok()
    );
    assert!(refusal(started("y ~ kk*time", &[("k", 1.0)])).contains("did you mean `k`"));
    assert!(
        started("y ~ x1 + tmie", &[("tmie", 1.0)])
            .fit(&data)
            .is_ok()
    );
}
