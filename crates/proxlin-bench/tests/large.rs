//! Large sparse convex problems with planted answers must end `converged`, at those answers.

use proxlin::convex::{Bounds, Huber, L1, Norm2, Quantile, Squared, Sum};
use proxlin::{
    ConvexFunction, FnMap, LinearOperator, Method, Problem, Settings, Solver, SparseMatrix, Status,
};
use rand::{RngExt, SeedableRng, rngs::StdRng};
use std::sync::Arc;

const VARIABLES: usize = 360;
const LINKS: [usize; 3] = [1, 7, 40];

/// The units and the origin of the variables, and how nearly the columns of each pair agree.
#[derive(Clone, Copy, Debug)]
struct Frame {
    decades: f64,
    origin: f64,
    valley: f64,
}

const FRAMES: [Frame; 4] = [
    Frame {
        decades: 0.0,
        origin: 0.0,
        valley: 1.0,
    },
    Frame {
        decades: 8.0,
        origin: 0.0,
        valley: 1.0,
    },
    Frame {
        decades: 0.0,
        origin: 1e6,
        valley: 1.0,
    },
    Frame {
        decades: 0.0,
        origin: 0.0,
        valley: 1e-4,
    },
];

/// Rows A·(x − answer) + e, each taken `errors.len()` times with those errors e.
struct Planted {
    matrix: SparseMatrix,
    targets: Vec<f64>,
    answer: Vec<f64>,
    start: Vec<f64>,
    units: Vec<f64>,
}

impl Planted {
    fn new(frame: Frame, errors: &[f64]) -> Self {
        let mut rng = StdRng::seed_from_u64(7);
        let mut draw = || rng.random_range(-1.0..1.0);
        let units: Vec<f64> = (0..VARIABLES)
            .map(|_| 10_f64.powf(frame.decades * draw()))
            .collect();
        let start: Vec<f64> = units.iter().map(|unit| unit * frame.origin).collect();
        let answer: Vec<f64> = (0..VARIABLES)
            .map(|j| start[j] + 100.0 * units[j] * draw())
            .collect();
        let (mut triplets, mut offsets) = (Vec::new(), Vec::new());
        for (from, link) in (0..VARIABLES)
            .step_by(2)
            .flat_map(|from| LINKS.map(|link| (from, link)))
        {
            let entries = [from, (from + 2 * link) % VARIABLES].map(|j| {
                let entry = draw();
                [(j, entry), (j + 1, entry + frame.valley * draw())]
            });
            for error in errors {
                triplets.extend(
                    entries
                        .as_flattened()
                        .iter()
                        .map(|&(j, a)| (offsets.len(), j, a / units[j])),
                );
                offsets.push(error);
            }
        }
        let matrix = SparseMatrix::from_triplets(offsets.len(), VARIABLES, triplets).unwrap();
        let targets = (0..offsets.len())
            .map(|i| matrix.row_dot(i, &answer) - offsets[i])
            .collect();
        Self {
            matrix,
            targets,
            answer,
            start,
            units,
        }
    }

    fn map(&self) -> FnMap<'_> {
        let map = FnMap::new(VARIABLES, self.targets.len(), |x, c| {
            self.matrix.apply(x, c);
            c.iter_mut()
                .zip(&self.targets)
                .for_each(|(c, target)| *c -= target);
        });
        map.with_sparse_jacobian(self.matrix.clone(), |_, _| ())
    }

    fn assert_solved(&self, problem: &Problem<'_>, method: Method, name: &str) {
        let solution = Solver::new()
            .method(method)
            .solve(problem, &self.start)
            .unwrap();
        assert_eq!(solution.status, Status::Converged, "{name}, {method}");
        let misses =
            (0..VARIABLES).map(|j| ((solution.x[j] - self.answer[j]) / self.units[j]).abs());
        let miss = misses.fold(0.0, f64::max);
        assert!(miss < 0.01, "{name}, {method}: {miss} units off");
    }
}

#[test]
fn least_squares_with_and_without_bounds() {
    for (frame, method) in FRAMES
        .into_iter()
        .flat_map(|frame| Method::all().map(move |method| (frame, method)))
    {
        let planted = Planted::new(frame, &[1.0, -1.0]);
        let problem = Problem::new(planted.map(), Squared);
        planted.assert_solved(&problem, method, &format!("{frame:?}"));

        let room = |side: f64| -> Vec<f64> {
            let room =
                |j: usize| side * planted.units[j] * [0.0, 3.0, f64::INFINITY][(j % 11).min(2)];
            (0..VARIABLES)
                .map(|j| planted.answer[j] + room(j))
                .collect()
        };
        let bounded = problem.regularizer(Bounds::new(room(-1.0), room(1.0)).unwrap());
        planted.assert_solved(&bounded, method, &format!("bounded, {frame:?}"));
    }
}

#[test]
fn robust_losses_with_a_huge_outlier() {
    for (frame, outlier) in FRAMES.into_iter().zip([1e300, 1e6, 10.0, 1e12]) {
        let mut planted = Planted::new(frame, &[0.0, 0.0, 3.0, -2.0]);
        planted.targets[2] -= outlier;
        let name = format!("{frame:?}, outlier {outlier:e}");
        planted.assert_solved(
            &Problem::new(planted.map(), L1),
            Method::default(),
            &format!("L1, {name}"),
        );
        let huber = Problem::new(planted.map(), Huber::new(0.5).unwrap());
        planted.assert_solved(&huber, Method::default(), &format!("Huber, {name}"));
    }
}

fn pairs(rows: usize) -> Sum {
    (0..rows)
        .step_by(2)
        .fold(Sum::new(), |sum, row| sum.on(row..row + 2, Norm2))
}

#[test]
fn block_norms() {
    for (frame, method) in FRAMES.into_iter().zip(Method::all().cycle()) {
        // Two exact blocks outweigh one that is off.
        let planted = Planted::new(frame, &[0.0, 0.0, 0.0, 0.0, 3.0, -1.0]);
        let loss = pairs(planted.targets.len());
        planted.assert_solved(
            &Problem::new(planted.map(), loss),
            method,
            &format!("{frame:?}"),
        );
    }
}

#[test]
fn a_correction_under_block_norms_takes_no_factorization() {
    use proxlin::backend::{Accuracy, Step, Subproblem, TrustBall};
    let planted = Planted::new(FRAMES[0], &[1.0, 0.0, 0.0, -2.0]);
    let model = Problem::new(planted.map(), pairs(planted.targets.len()))
        .linearize(&planted.start)
        .unwrap();
    let mut subproblem = Subproblem::from_model(
        &model,
        TrustBall::new(proxlin::Norm::Two, 1e4, &planted.units),
    );
    let mut backend = proxlin::BackendChoice::Structured.create().unwrap();
    subproblem.accuracy = Accuracy::new(backend.preferred_fraction(&subproblem), 0.0);
    subproblem.jacobian_revision = Some(1);
    let mut step = Step::zero(&subproblem);
    backend.solve(&subproblem, &mut step).unwrap();

    // A shift within the range of J is undone exactly.
    let (first, mut shifted) = (step.direction.clone(), model.residuals.clone());
    (0..shifted.len()).for_each(|i| shifted[i] += planted.matrix.row_dot(i, &[0.1; VARIABLES]));
    subproblem.residuals = &shifted;
    backend.solve(&subproblem, &mut step).unwrap();
    assert_eq!(step.iterations, 0);
    assert!((first.iter().zip(&step.direction)).all(|(old, new)| (old - new - 0.1).abs() < 1e-3));
}

/// Each state is read three times and pulled towards the next, and every 31st reading is wild.
#[test]
fn the_size_of_many_outliers_changes_nothing() {
    const READINGS: usize = 3 * VARIABLES;
    let links =
        (1..VARIABLES).flat_map(|j| [(READINGS + j - 1, j - 1, -0.4), (READINGS + j - 1, j, 0.4)]);
    let (entries, rows) = (
        (0..READINGS).map(|i| (i, i / 3, 1.0)).chain(links),
        READINGS + VARIABLES - 1,
    );
    let matrix = &SparseMatrix::from_triplets(rows, VARIABLES, entries).unwrap();
    let losses: [Arc<dyn ConvexFunction>; 3] = [
        Arc::new(L1),
        Arc::new(Huber::new(0.05).unwrap()),
        Arc::new(Quantile::new(0.3).unwrap()),
    ];
    for loss in losses {
        let problem = |wild: f64| {
            let reading = move |i: usize| match i {
                READINGS.. => 0.0,
                _ if i % 31 == 7 => wild,
                _ => 3.0 + (0.01 * i as f64).sin() + 0.1 * ((i * i) as f64).sin(),
            };
            let map = FnMap::new(VARIABLES, rows, move |x, c| {
                (0..rows).for_each(|i| c[i] = matrix.row_dot(i, x) - reading(i))
            });
            Problem::new(
                map.with_sparse_jacobian(matrix.clone(), |_, _| ()),
                loss.clone(),
            )
        };
        // In a box, the interior-point method gives the reference.
        let (moderate, in_box) = (
            problem(1e3),
            Settings::default().norm(proxlin::Norm::Infinity),
        );
        let best = Solver::new()
            .settings(in_box)
            .solve(&moderate, &[1.0; VARIABLES])
            .unwrap()
            .objective;
        for wild in [1e3, 1e9, 9.9e37, 1e300] {
            let solution = Solver::new()
                .solve(&problem(wild), &[1.0; VARIABLES])
                .unwrap();
            let excess = moderate.objective(&solution.x).unwrap() / best - 1.0;
            assert!(
                solution.status == Status::Converged && excess < 1e-8,
                "{wild:e}: {}, {excess:e}",
                solution.status
            );
        }
    }
}
