//! Functions of whole columns, traced or called back, as the Python package hands them in.

use crate::{assert_near, assert_values, columns};
use proxlin_expr::internal::{Binary, Node, Trace, Unary};
use proxlin_fit::internal::Vectorized;
use proxlin_fit::{Loss, Model, Table};
use std::sync::Arc;

fn model(x: &[f64], trace: Option<Trace>, f: fn(&[f64], &[f64]) -> Vec<f64>) -> Model {
    let own = x.to_vec();
    Model::from(Vectorized {
        title: "f".to_owned(),
        observed: "y".to_owned(),
        predictors: vec!["x".to_owned()],
        parameters: vec!["a".to_owned(), "k".to_owned()],
        trace: trace.map(Arc::new),
        function: Arc::new(move |other, p, out| {
            out.copy_from_slice(&f(other.map_or(&own, |columns| &columns[0]), p));
            Ok(())
        }),
    })
}

fn decay(x: &[f64], p: &[f64]) -> Vec<f64> {
    x.iter().map(|x| p[0] * (-p[1] * x).exp()).collect()
}

#[test]
fn a_trace_a_callback_and_a_formula_give_one_fit() {
    let data = columns((0.0, 900.0, 300), 0.5, |x| 80.0 * (-0.003 * x).exp());
    let x = data[0].1.clone();
    let trace = Trace {
        nodes: vec![
            Node::Column(0),
            Node::Variable(0),
            Node::Variable(1),
            Node::Binary(Binary::Multiply, 2, 0),
            Node::Unary(Unary::Exp, 3),
            Node::Binary(Binary::Multiply, 1, 4),
        ],
        columns: vec![Arc::new(x.iter().map(|x| -x).collect())],
        results: vec![5],
    };
    let table = Table::from_columns(data).unwrap();
    for loss in [Loss::Squared, Loss::Poisson] {
        let fit = |model: Model| model.loss(loss).rows_where("x > 20").fit(&table).unwrap();
        let truth = fit(Model::formula("y ~ a*exp(-k*x)"));
        let band = |fit: &proxlin_fit::Fit| fit.predict(&[&[1e3]]).unwrap()[0].confidence.unwrap();
        for trace in [Some(trace.clone()), None] {
            let fit = fit(model(&x, trace, decay));
            assert_near(fit.values()[1], truth.values()[1], 1e-7);
            assert_near(band(&fit)[1], band(&truth)[1], 1e-6);
        }
    }
}

#[test]
fn rows_that_depend_on_each_other_survive_the_sample_of_a_search() {
    fn running_sum(x: &[f64], p: &[f64]) -> Vec<f64> {
        let add = |sum: &mut f64, term: f64| {
            *sum += term;
            Some(*sum)
        };
        decay(x, p).into_iter().scan(0.0, add).collect()
    }
    let x: Vec<f64> = (0..500).map(f64::from).collect();
    let y = running_sum(&x, &[3.0, 0.01]);
    let model = model(&x, None, running_sum);
    let fit = model.fit(&Table::from_columns([("x", x), ("y", y)]).unwrap());
    assert_values(&fit.unwrap(), &[("a", 3.0), ("k", 0.01)], 1e-7);
}
