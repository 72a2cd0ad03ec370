use crate::{assert_values, codes, started, table};
use proxlin::Status;
use proxlin_fit::WarningCode::{
    BetterFit, CutShort, FewRows, NoEffect, PoorFit, Runaway, TiedResiduals,
};
use proxlin_fit::{Event, Loss, Model, Table};
use std::ops::ControlFlow;

#[test]
fn good_fits_have_none() {
    let decay = table((0.0, 10.0, 40), 0.05, |x| 3.0 * (-0.5 * x).exp());
    let losses = [
        Loss::Squared,
        Loss::L1,
        Loss::Huber(Some(0.07)),
        Loss::Quantile(0.8),
        Loss::Linf,
        Loss::Norm2,
    ];
    for loss in losses {
        // The baseline and its slope are zero within their errors.
        let model = started(
            "y ~ a*exp(-k*x) + b + c*x",
            &[("a", 1.0), ("k", 1.0), ("b", 0.0), ("c", 0.0)],
        );
        assert_eq!(
            model
                .loss(loss)
                .bootstrap(0)
                .fit(&decay)
                .unwrap()
                .warnings(),
            [],
            "{loss}"
        );
    }
    let exact = table((-1.0, 1.0, 41), 0.0, |x| 2.0 + x * x);
    let function = table((0.0, 1.0, 41), 0.0, f64::exp);
    for (data, loss) in [
        (&exact, Loss::Squared),
        (&exact, Loss::L1),
        (&function, Loss::Linf),
    ] {
        let fit = Model::formula("y ~ a + b*x + c*x^2 + d*x^3")
            .loss(loss)
            .fit(data)
            .unwrap();
        assert_eq!(fit.warnings(), [], "{loss}");
    }
}

#[test]
fn a_better_fit_comes_with_a_start_that_reaches_it() {
    let data = table((0.0, 60.0, 200), 0.05, |x| (2.1 * x).sin());
    let fit = started("y ~ a*sin(w*x)", &[("a", 1.0), ("w", 1.7)])
        .fit(&data)
        .unwrap();
    assert_eq!(
        (fit.status(), codes(&fit)),
        (Status::Converged, vec![BetterFit, PoorFit])
    );
    let start = fit.warnings()[0]
        .message
        .rsplit(' ')
        .next()
        .unwrap()
        .split(',');
    let start: Vec<_> = start
        .map(|pair| pair.split_once('=').unwrap())
        .map(|(name, value)| (name, value.parse().unwrap()))
        .collect();
    let again = started("y ~ a*sin(w*x)", &start).fit(&data).unwrap();
    assert_values(&again, &[("a", 1.0), ("w", 2.1)], 0.02);
    assert_eq!(again.warnings(), []);
}

#[test]
fn poor_fits() {
    let line = Model::formula("y ~ a + b*x");
    let bent = table((0.0, 10.0, 50), 0.05, |x| x + 0.05 * x * x);
    let noise = table((0.0, 10.0, 50), 1.0, |_| 5.0);
    for (data, loss) in [
        (&bent, Loss::Squared),
        (&bent, Loss::L1),
        (&noise, Loss::Squared),
    ] {
        assert_eq!(
            codes(&line.clone().loss(loss).bootstrap(0).fit(data).unwrap()),
            [PoorFit]
        );
    }
    let straight = table((0.0, 10.0, 50), 0.5, |x| x);
    let trusting = |sigma: &str| {
        codes(
            &line
                .clone()
                .sigma(sigma)
                .absolute_sigma(true)
                .fit(&straight)
                .unwrap(),
        )
    };
    assert_eq!((trusting("0.5"), trusting("0.05")), (vec![], vec![PoorFit]));
}

#[test]
fn parameters_with_no_effect_are_named() {
    let data = table((1.0, 10.0, 30), 0.05, |x| 2.0 * x);
    let cases: [(_, &[_], _); 3] = [
        (
            "y ~ a*x",
            &[("a", 1.0), ("unused", 1.0)],
            "`unused` changes nothing",
        ),
        (
            "y ~ a*x + exp(-(x - c)^2)",
            &[("a", 1.0), ("c", 500.0)],
            "`c` changes nothing",
        ),
        (
            "y ~ a*b*x + c",
            &[("a", 1.0), ("b", 1.0), ("c", 0.0)],
            "`a` and `b` can change together",
        ),
    ];
    for (formula, starts, message) in cases {
        let fit = started(formula, starts).fit(&data).unwrap();
        assert!(
            codes(&fit) == [NoEffect] && fit.warnings()[0].message.contains(message),
            "{fit}"
        );
    }
}

#[test]
fn parameters_that_run_off_are_named() {
    let convex = table((1.0, 10.0, 30), 0.05, |x| x + 0.005 * x * x);
    for loss in [Loss::Squared, Loss::L1] {
        for model in [
            Model::formula("y ~ V*x/(K + x)"),
            started("y ~ V*x/(K + x)", &[("V", 9.0), ("K", 5.0)]),
        ] {
            let fit = model
                .bounds("K", 0.0, f64::INFINITY)
                .loss(loss)
                .fit(&convex)
                .unwrap();
            assert!(
                codes(&fit) == [Runaway] && fit.warnings()[0].message.contains("`V` and `K`"),
                "{fit}"
            );
        }
    }
}

#[test]
fn a_search_that_ends_very_far_out_says_so() {
    let convex = table((1.0, 10.0, 30), 0.1, |x| 1.0 + 2.0 * x + 0.01 * x * x);
    let growing = table((1.0, 10.0, 30), 0.1, |x| (0.3 * x + 0.01 * x * x).exp());
    for seed in 0..3 {
        for (formula, data) in [
            ("y ~ b + A*(1 - exp(-k*x))", &convex),
            ("y ~ A/(1 + exp(-k*(x - m)))", &growing),
        ] {
            let fit = Model::formula(formula)
                .bounds("k", 0.0, f64::INFINITY)
                .seed(seed)
                .fit(data)
                .unwrap();
            assert!(codes(&fit).contains(&Runaway), "{fit}");
        }
    }
}

#[test]
fn rounded_readings_get_sound_errors_and_no_false_outliers() {
    let mut columns = crate::columns((0.0, 1.0, 80), 0.55, |_| 20.2);
    columns[1].1.iter_mut().for_each(|y| *y = y.round());
    columns[1].1[40] = 31.0;
    let data = Table::from_columns(columns).unwrap();
    let fit = started("y ~ a", &[("a", 1.0)])
        .loss(Loss::L1)
        .fit(&data)
        .unwrap();
    let [low, high] = fit.intervals()[0];
    assert!(
        19.0 < low && low < 19.6 && 20.4 < high && high < 21.0,
        "{fit}"
    );
    assert_eq!(
        (codes(&fit), fit.outlier_lines()),
        (vec![TiedResiduals], vec![41])
    );
    let huber = started("y ~ a", &[("a", 1.0)])
        .loss(Loss::Huber(Some(1.0)))
        .fit(&data)
        .unwrap();
    assert_eq!((codes(&huber), huber.outlier_lines()), (vec![], vec![41]));
}

#[test]
fn too_few_rows_give_no_errors() {
    let line = Model::formula("y ~ a + b*x");
    let fit = line
        .clone()
        .loss(Loss::Quantile(0.99))
        .fit(&table((0.0, 10.0, 100), 0.5, |x| x))
        .unwrap();
    assert!(
        codes(&fit) == [FewRows] && fit.statistics().is_err() && fit.status() == Status::Converged
    );
    let fit = line.fit(&table((0.0, 10.0, 2), 0.5, |x| x)).unwrap();
    assert_eq!(
        (codes(&fit), fit.intervals()[0][1]),
        (vec![FewRows], f64::INFINITY)
    );
}

#[test]
fn a_stopped_bootstrap_keeps_the_fit() {
    let stop = |event: Event<'_>| match event {
        Event::Estimating => ControlFlow::Break(()),
        _ => ControlFlow::Continue(()),
    };
    let model = Model::formula("y ~ a + b*x").loss(Loss::L1);
    let fit = model
        .fit_observed(&table((0.0, 10.0, 50), 0.1, |x| x), stop)
        .unwrap();
    assert_eq!(
        (fit.status(), codes(&fit)),
        (Status::Converged, vec![CutShort])
    );
    assert!(
        fit.warnings()[0]
            .message
            .contains("the bootstrap after 0 of 200 refits")
    );
}
