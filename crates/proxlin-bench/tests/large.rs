//! Large sparse convex problems with planted answers must end `converged`, at those answers.

use proxlin::convex::{Bounds, Huber, L1, Norm2, Squared, Sum};
use proxlin::{FnMap, LinearOperator, Method, Problem, Solver, SparseMatrix, Status};
use rand::{RngExt, SeedableRng, rngs::StdRng};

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

#[test]
fn block_norms() {
    for (frame, method) in FRAMES.into_iter().zip(Method::all().cycle()) {
        // Two exact blocks outweigh one that is off.
        let planted = Planted::new(frame, &[0.0, 0.0, 0.0, 0.0, 3.0, -1.0]);
        let blocks = (0..planted.targets.len()).step_by(2);
        let loss = blocks.fold(Sum::new(), |sum, row| sum.on(row..row + 2, Norm2));
        planted.assert_solved(
            &Problem::new(planted.map(), loss),
            method,
            &format!("{frame:?}"),
        );
    }
}
