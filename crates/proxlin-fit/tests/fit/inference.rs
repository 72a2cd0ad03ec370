use crate::{assert_near, started, table};
use proxlin_fit::{Loss, Model, ReadOptions, Table};

/// The line through these is 0.9 + 1.4·x, with χ² = 0.2 and (JᵀJ)⁻¹ = [0.7, −0.3; −0.3, 0.2].
fn points() -> Table {
    Table::from_columns([
        ("x", vec![0.0, 1.0, 2.0, 3.0]),
        ("y", vec![1.0, 2.0, 4.0, 5.0]),
    ])
    .unwrap()
}

/// Student's t for 90% and two degrees of freedom.
const T: f64 = 2.919_985_580_353_726;

#[test]
fn a_line_has_the_textbook_figures() {
    let model = Model::formula("y ~ a + b*x")
        .level(0.9)
        .derive("at_two", "a + 2*b")
        .derive("twice", "2*at_two");
    for (loss, profile) in [
        (Loss::Squared, false),
        (Loss::Squared, true),
        (Loss::Norm2, true),
    ] {
        let fit = model
            .clone()
            .loss(loss)
            .profile(profile)
            .fit(&points())
            .unwrap();
        assert_near(fit.intervals()[1][0], 1.4 - T * 0.02_f64.sqrt(), 1e-5);
        assert_near(fit.intervals()[0][1], 0.9 + T * 0.07_f64.sqrt(), 1e-5);
        assert_near(
            fit.derived()[1].standard_error.unwrap(),
            2.0 * 0.03_f64.sqrt(),
            1e-6,
        );
        let at_two = fit.predict(&[&[2.0]]).unwrap()[0];
        assert_near(
            at_two.confidence.unwrap()[1],
            fit.derived()[0].interval[1],
            1e-9,
        );
        assert_near(
            at_two.prediction.unwrap()[0],
            3.7 - T * 0.13_f64.sqrt(),
            1e-6,
        );
        let goodness = fit.goodness();
        assert_eq!(goodness.degrees_of_freedom, 2);
        assert_near(goodness.r_squared.unwrap(), 0.98, 1e-9);
        assert_near(goodness.aic.unwrap(), 4.0 * 0.05_f64.ln() + 4.0, 1e-6);
    }
    let known = model
        .sigma("1")
        .absolute_sigma(true)
        .profile(true)
        .fit(&points())
        .unwrap();
    assert_near(
        known.intervals()[1][1],
        1.4 + 1.644_853_627 * 0.2_f64.sqrt(),
        1e-6,
    );
    assert_near(known.goodness().aic.unwrap(), 4.2, 1e-9);
}

/// A profile does not depend on how a parameter is written, so that of 1/b follows from that of b.
#[test]
fn profiles_are_lopsided_and_may_be_open_or_end_on_a_bound() {
    let inverse = started("y ~ a + x/c", &[("a", 1.0), ("c", 1.0)])
        .level(0.9)
        .profile(true);
    let [low, high] = inverse.fit(&points()).unwrap().intervals()[1];
    assert_near(low, 1.0 / (1.4 + T * 0.02_f64.sqrt()), 1e-5);
    assert_near(high, 1.0 / (1.4 - T * 0.02_f64.sqrt()), 1e-5);
    // At this level the slope may be zero.
    let wide = inverse.clone().level(0.995).fit(&points()).unwrap();
    assert!(wide.intervals()[1][1] == f64::INFINITY && wide.json().contains("null"));
    assert_eq!(
        inverse
            .bounds("c", 0.6, 9.0)
            .fit(&points())
            .unwrap()
            .intervals()[1][0],
        0.6
    );
}

#[test]
fn bad_requests_are_refused_and_missing_statistics_lose_nothing() {
    let line = Model::formula("y ~ a + b*x");
    for model in [
        line.clone().level(95.0),
        line.clone().derive("a", "b"),
        line.clone().derive("c", "x"),
    ] {
        assert!(model.fit(&points()).is_err());
    }
    let data = table((0.0, 1.0, 20), 0.01, |x| x);
    let fit = line
        .loss(Loss::Linf)
        .profile(true)
        .derive("c", "a + b")
        .fit(&data)
        .unwrap();
    assert!(fit.statistics().is_err() && fit.derived()[0].standard_error.is_none());
    assert_near(fit.derived()[0].value, 1.0, 0.05);
    assert_eq!(fit.predict(&[&[0.5]]).unwrap()[0].confidence, None);
    assert!(fit.predict(&[]).is_err());
}

/// A set, its model, lmfit 1.3's χ², R², AIC and BIC, and its `conf_interval` at 95%.
type Reference = (&'static str, &'static str, [f64; 4], &'static [[f64; 2]]);

#[test]
fn nist_sets_with_no_start_agree_with_lmfit() {
    let references: [Reference; 5] = [
        (
            "Misra1a",
            "y ~ b1*(1 - exp(-b2*x))",
            [0.1245514, 0.9999816, -62.10932, -60.8312],
            &[[233.1953, 245.0174], [0.0005343183, 0.0005660299]],
        ),
        (
            "Chwirut2",
            "y ~ exp(-b1*x)/(b2 + b3*x)",
            [513.048, 0.9860189, 127.5748, 133.5418],
            &[
                [0.09425518, 0.2535641],
                [0.003763339, 0.006474867],
                [0.009049345, 0.01532598],
            ],
        ),
        (
            "Rat42",
            "y ~ b1/(1 + exp(b2 - b3*x))",
            [8.056523, 0.9982667, 5.003317, 5.594991],
            &[
                [68.76477, 77.18914],
                [2.415552, 2.848376],
                [0.05947218, 0.07600357],
            ],
        ),
        (
            "Eckerle4",
            "y ~ b1/b2*exp(-0.5*((x - b3)/b2)^2)",
            [0.001463589, 0.9970643, -346.8774, -342.2114],
            &[
                [1.52296, 1.586032],
                [3.993335, 4.186761],
                [451.4457, 451.6366],
            ],
        ),
        (
            "BoxBOD",
            "y ~ b1*(1 - exp(-b2*x))",
            [1168.009, 0.8804678, 35.62778, 35.2113],
            &[[180.967, 258.5678], [0.3025896, 1.073053]],
        ),
    ];
    for (name, formula, goodness, intervals) in references {
        let path = format!(
            "{}/../../../shared/nist/{name}.dat",
            env!("CARGO_MANIFEST_DIR")
        );
        let Ok(text) = std::fs::read_to_string(path) else {
            // Written past the test harness, which would hide it.
            return std::io::Write::write_all(
                &mut std::io::stderr(),
                b"SKIPPED: ../shared/nist is missing\n",
            )
            .unwrap();
        };
        let data =
            Table::from_bytes(text.rsplit("Data:").next().unwrap(), &ReadOptions::new()).unwrap();
        let fit = Model::formula(formula).profile(true).fit(&data).unwrap();
        let ours = fit.goodness();
        let ours = [ours.chi_square, ours.r_squared, ours.aic, ours.bic].map(Option::unwrap);
        let ours = ours.iter().chain(fit.intervals().iter().flatten());
        for (&ours, &theirs) in ours.zip(goodness.iter().chain(intervals.iter().flatten())) {
            assert_near(ours, theirs, 1e-4);
        }
    }
}
