use crate::table;
use proxlin_fit::Model;

/// The numbers of the path with this attribute.
fn numbers(svg: &str, attribute: &str) -> Vec<f64> {
    let line = svg
        .lines()
        .filter(|line| line.contains(attribute))
        .max_by_key(|line| line.len())
        .unwrap();
    let path = line.split(" d=\"").nth(1).unwrap().replace("h.01", " ");
    path.split(|c: char| !(c.is_ascii_digit() || c == '.'))
        .filter_map(|number| number.parse().ok())
        .collect()
}

#[test]
fn a_narrow_peak_is_drawn_to_its_top() {
    // The rows see the flanks only: the top is at 10, and the highest row at 7.8.
    let data = table((0.0, 1999.0, 2000), 0.0, |x| {
        10.0 * (-(x - 1234.5_f64).powi(2)).exp()
    });
    let model = crate::started("y ~ h*exp(-(x - c)^2)", &[("h", 9.0), ("c", 1234.4)]);
    let svg = model.fit(&data).unwrap().plot().to_string();
    let heights = |attribute: &str| {
        let rows: Vec<f64> = numbers(&svg, attribute)
            .into_iter()
            .skip(1)
            .step_by(2)
            .collect();
        rows[0] - rows.iter().copied().fold(f64::INFINITY, f64::min)
    };
    let svg_of_data = svg
        .lines()
        .find(|line| line.contains("#0072b2") && line.len() > 1000)
        .unwrap();
    crate::assert_near(
        heights("stroke-width=\"1.6\"") / heights(svg_of_data),
        0.25_f64.exp(),
        0.01,
    );
}

#[test]
fn a_long_title_takes_several_lines() {
    let terms: Vec<String> = (1..=6)
        .map(|k| format!("amplitude_{k}*sin({k}*x)"))
        .collect();
    let fit = Model::formula(format!("y ~ {}", terms.join(" + "))).fit(&table(
        (0.0, 6.0, 50),
        0.1,
        f64::sin,
    ));
    let svg = fit.unwrap().plot().to_string();
    let lines: Vec<&str> = svg
        .lines()
        .filter(|line| line.contains("bold"))
        .map(|line| line.split(['>', '<']).nth(2).unwrap())
        .collect();
    assert!(lines.iter().all(|line| line.len() < 70), "{lines:?}");
    assert_eq!(lines.join(" "), format!("y ~ {}", terms.join(" + ")));
}

#[test]
fn the_table_of_residuals_has_the_bands() {
    let fit = Model::formula("y ~ a + b*x")
        .sigma("1 + x")
        .fit(&table((0.0, 1.0, 5), 0.1, |x| x))
        .unwrap();
    let mut bytes = Vec::new();
    fit.write_residuals(&mut bytes).unwrap();
    let text = String::from_utf8(bytes).unwrap();
    assert!(
        text.lines()
            .next()
            .unwrap()
            .ends_with("outlier,confidence_low,confidence_high,prediction_low,prediction_high")
    );
    let last: Vec<f64> = text
        .lines()
        .last()
        .unwrap()
        .split(',')
        .map(|cell| cell.parse().unwrap())
        .collect();
    let [low, high, far_low, far_high] = last[8..] else {
        panic!("{text}")
    };
    assert_eq!(
        fit.predict(&[&[1.0]]).unwrap()[0].confidence,
        Some([low, high])
    );
    // Student's t for three degrees of freedom, times the scatter of a row with σ = 2.
    let noise = 3.182_446_305 * 2.0 * fit.goodness().reduced_chi_square.unwrap().sqrt();
    crate::assert_near(far_high - far_low, (high - low).hypot(2.0 * noise), 1e-8);
}
