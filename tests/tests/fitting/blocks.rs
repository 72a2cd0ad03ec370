//! Residual blocks.

use proxlin::backend::{Step, Subproblem, TrustBall};
use proxlin::blocks::{Block, Blocks, Number, Residual};
use proxlin::convex::{HuberNorm, Sum};
use proxlin::derivatives::check_jacobian;
use proxlin::prelude::*;
use proxlin::{BackendChoice, Error, InvalidInput, Method, Norm, SmoothMap};
use proxlin_core::kernels::with_threads;
use rand::{RngExt, SeedableRng, rngs::StdRng};

/// The way from one point to another, less what was measured.
struct Offset([f64; 2]);

impl Residual<4, 2> for Offset {
    fn evaluate<T: Number>(&self, [x, y, to_x, to_y]: [T; 4]) -> [T; 2] {
        [to_x - x - self.0[0], to_y - y - self.0[1]]
    }
}

/// Uses every operation.
struct Everything;

impl Residual<3, 28> for Everything {
    #[rustfmt::skip]
    fn evaluate<T: Number>(&self, [a, b, c]: [T; 3]) -> [T; 28] {
        let (u, (sin, cos)) = (a * b / (c + 1.0), (a - c).sin_cos());
        let mut assigned = u;
        assigned += b; assigned *= c; assigned -= a; assigned /= b;
        assigned += 1.0; assigned *= 3.0; assigned -= 0.5; assigned /= 7.0;
        [
            u.recip(), u.sqrt(), u.cbrt(), u.exp(), u.exp_m1(), u.ln(), u.ln_1p(), u.log10(),
            u.sin(), u.cos(), u.tan(), u.asin(), u.acos(), u.atan(), u.sinh(), u.cosh(), u.tanh(),
            u.powi(-3), u.powi(0), u.powf(1.5), (-u).abs(), u.atan2(-c), sin, cos, assigned,
            [a, b, u].into_iter().sum(), T::from(2.0) / u, if a > b { a } else { b },
        ]
    }
}

fn jacobian(map: &dyn SmoothMap, x: &[f64]) -> Vec<f64> {
    let mut jacobian = map.new_jacobian();
    map.jacobian(x, &mut jacobian).unwrap();
    jacobian.to_dense().values().to_vec()
}

#[test]
fn derivatives_match_another_library_in_any_order_of_blocks() {
    let random = &mut StdRng::seed_from_u64(1);
    let other = auto_map!(4, 28, |x, c| c
        .copy_from_slice(&Everything.evaluate([x[3], x[0], x[1]])));
    for _ in 0..20 {
        let mut blocks = Blocks::new();
        let [pair, _, single] = [2, 1, 1].map(|len| {
            blocks.variables(Vec::from_iter(
                (0..len).map(|_| random.random_range(0.1..0.9)),
            ))
        });
        blocks
            .residual(Everything, [single, pair], Squared)
            .unwrap();
        let (problem, x) = blocks.build().unwrap();
        for (found, expected) in jacobian(problem.map(), &x)
            .into_iter()
            .zip(jacobian(&other, &x))
        {
            assert!(
                (found - expected).abs() <= 1e-12 * expected.abs(),
                "{found} is not {expected}"
            );
        }
        assert_eq!(check_jacobian(problem.map(), &x).unwrap(), []);
    }
}

struct Root(f64);

impl Residual<1, 2> for Root {
    fn evaluate<T: Number>(&self, [x]: [T; 1]) -> [T; 2] {
        [(x * self.0).sqrt(), (x * self.0).powf(1.5)]
    }
}

#[test]
fn a_root_of_zero_data_has_a_derivative_and_one_of_less_is_named() {
    let mut blocks = Blocks::new();
    let x = blocks.variables([1.0]);
    blocks.residual(Root(0.0), [x], L1).unwrap();
    blocks.residual(Root(4.0), [x], L1).unwrap();
    let (problem, start) = blocks.build().unwrap();
    assert_eq!(jacobian(problem.map(), &start), [0.0, 0.0, 1.0, 12.0]);
    let error = Solver::new().solve(&problem, &[-1.0]).unwrap_err();
    assert!(matches!(error, Error::UndefinedAtStart { .. }));
    assert!(
        error.to_string().contains("row 0 of residual block 1"),
        "{error}"
    );
}

/// A point that is measured from a fixed one twice at the origin, and once at (30, 40).
fn disputed_point(loss: impl ConvexFunction + Clone) -> (Problem<'static>, Vec<f64>, Block) {
    let mut blocks = Blocks::new();
    let (point, home) = (blocks.variables([5.0, -3.0]), blocks.variables([0.0, 0.0]));
    blocks.fix(home).unwrap();
    for measured in [[0.0, 0.0], [30.0, 40.0], [0.0, 0.0]] {
        blocks
            .residual(Offset(measured), [home, point], loss.clone())
            .unwrap();
    }
    let (problem, start) = blocks.build().unwrap();
    (problem, start, point)
}

#[test]
fn each_loss_has_its_closed_form_answer() {
    let any = Sum::new;
    let losses = [
        (any().plus(Squared), [10.0, 40.0 / 3.0]),
        (any().plus(L1), [0.0, 0.0]),
        (any().plus(Norm2), [0.0, 0.0]),
        (any().plus(Huber::new(2.0).unwrap()), [1.0, 1.0]),
        (any().plus(HuberNorm::new(2.0).unwrap()), [0.6, 0.8]),
        (
            any().plus(HuberNorm::new(90.0).unwrap().weight(3.0).unwrap()),
            [10.0, 40.0 / 3.0],
        ),
    ];
    for (loss, expected) in losses {
        let (problem, start, point) = disputed_point(loss);
        // Later bounds do not release the fixed block.
        let problem = problem.bounds([-99.0; 4], [99.0; 4]);
        for backend in [
            BackendChoice::Auto,
            BackendChoice::Prox,
            BackendChoice::Clarabel,
        ] {
            for method in Method::all() {
                let solution = Solver::new()
                    .backend(backend)
                    .method(method)
                    .solve(&problem, &start)
                    .unwrap();
                let is_near = (solution.x[point.range()].iter().zip(expected))
                    .all(|(x, expected)| (x - expected).abs() < 1e-3);
                assert!(
                    solution.status == Status::Converged && is_near,
                    "{expected:?}: {solution:?}"
                );
                assert_eq!(solution.x[2..], [0.0, 0.0]);
            }
        }
    }
}

#[test]
fn neighbours_with_one_loss_on_each_row_share_a_term() {
    let problems = [disputed_point(L1).0, disputed_point(Norm2).0];
    assert_eq!(
        problems.map(|problem| problem.loss_form().unwrap().terms().len()),
        [1, 3]
    );
}

#[test]
fn the_bits_do_not_depend_on_the_threads() {
    let random = &mut StdRng::seed_from_u64(2);
    let mut blocks = Blocks::new();
    let pairs: Vec<Block> = (0..5000)
        .map(|_| blocks.variables([random.random(), random.random()]))
        .collect();
    let single = blocks.variables([0.5]);
    for (k, &pair) in pairs.iter().enumerate().skip(1) {
        let earlier = pairs[random.random_range(0..k)];
        blocks
            .residual(Offset([1.0, 2.0]), [pair, earlier], L1)
            .unwrap();
        if random.random_bool(0.3) {
            blocks
                .residual(Everything, [single, pair], Squared)
                .unwrap();
        }
    }
    let (problem, x) = blocks.build().unwrap();
    let [one, two, three] = [1, 2, 3].map(|threads| {
        let model = with_threads(threads, || problem.linearize(&x).unwrap());
        (
            model.objective(),
            model.residuals,
            model.jacobian.values().unwrap().to_vec(),
        )
    });
    assert!(one == two && one == three);
    let last = Offset([0.0; 2]).evaluate([x[2], x[3], x[0], x[1]]);
    assert_eq!(one.1[..2], [last[0] - 1.0, last[1] - 2.0]);
}

#[test]
fn mistakes_are_refused_and_leave_nothing_behind() {
    let mut blocks = Blocks::new();
    let (pair, triple) = (blocks.variables([0.0; 2]), blocks.variables([0.0; 3]));
    let (other, foreign) = (
        blocks.variables([0.0; 2]),
        Blocks::new().variables([0.0; 2]),
    );
    let mut add = |listed: [Block; 2]| blocks.residual(Offset([0.0; 2]), listed, L1);
    assert!(matches!(
        add([pair, triple]),
        Err(InvalidInput::Length {
            expected: 4,
            found: 5,
            ..
        })
    ));
    assert!(add([pair, pair]).is_err() && add([other, foreign]).is_err());
    let too_long = L1.weights([1.0; 3]).unwrap();
    assert!(
        blocks
            .residual(Offset([0.0; 2]), [pair, other], too_long)
            .is_err()
    );
    assert!(blocks.fix(foreign).is_err());
    let (problem, start) = blocks.build().unwrap();
    assert_eq!(
        (problem.map().outputs(), problem.objective(&start)),
        (0, Ok(0.0))
    );
    assert!(problem.map().value(&[0.0], &mut []).is_err());
}

/// The dual bound proves each step, for blocks within δ, beyond it and crossing it.
#[test]
fn both_backends_solve_subproblems_with_huber_norms() {
    let random = &mut StdRng::seed_from_u64(3);
    for case in 0..100 {
        let mut size = || 10_f64.powf(random.random_range(-2.0..2.0));
        let (radius, mut blocks) = (size(), Blocks::new());
        let points = [(); 4].map(|()| blocks.variables([size(), -size()]));
        for (from, to) in [(0, 1), (1, 2), (2, 3), (3, 0), (0, 2), (3, 1)] {
            let loss = HuberNorm::new(size())
                .unwrap()
                .weight(size().sqrt())
                .unwrap();
            blocks
                .residual(Offset([size(), size()]), [points[from], points[to]], loss)
                .unwrap();
        }
        let (problem, x) = blocks.build().unwrap();
        let model = problem.linearize(&x).unwrap();
        let subproblem =
            Subproblem::from_model(&model, TrustBall::new(Norm::Infinity, radius, &[1.0; 8]));
        for backend in [BackendChoice::Prox, BackendChoice::Clarabel] {
            let mut step = Step::zero(&subproblem);
            backend
                .create()
                .unwrap()
                .solve(&subproblem, &mut step)
                .unwrap();
            assert!(
                (step.model_value / step.lower_bound - 1.0).abs() < 1e-6,
                "{backend}, case {case}: {step:?}"
            );
        }
    }
}
