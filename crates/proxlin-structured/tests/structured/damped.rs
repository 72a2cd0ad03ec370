//! Large sparse subproblems in a Euclidean ball.

use proxlin_core::form::{Atom, Form, Plq};
use proxlin_core::{Jacobian, SparseMatrix, SymmetricMatrix};
use proxlin_structured::Structured;
use proxlin_subproblem::{Accuracy, Backend, Norm, Step, Subproblem, TrustBall};
use rand::{RngExt, SeedableRng, rngs::StdRng};

const NODES: usize = 120;
const VARIABLES: usize = 3 * NODES;
const ROWS: usize = 2 * VARIABLES;

/// Three rows for each link of a ring with chords. Only differences count, so J is singular.
fn ring(rng: &mut StdRng) -> Jacobian {
    let mut triplets = Vec::new();
    for row in 0..ROWS {
        let (from, hop) = (row / 6, if row % 6 < 3 { 1 } else { 7 });
        for k in 0..3 {
            let entry = rng.random_range(-1.0..1.0);
            triplets.extend([
                (row, 3 * from + k, entry),
                (row, 3 * ((from + hop) % NODES) + k, -entry),
            ]);
        }
    }
    Jacobian::Sparse(SparseMatrix::from_triplets(ROWS, VARIABLES, triplets).unwrap())
}

fn losses() -> Vec<Form> {
    let rowwise = [
        Plq::quadratic(2.0),
        Plq::kink(-0.3, 0.3).smoothed(1.0),
        Plq::kink(-0.2, 0.5).smoothed(3.0).flat_on(-0.1, 0.2),
        Plq::kink(-1.0, 1.0),
        Plq::kink(-0.1, 0.9),
    ];
    let mut blocks = Form::zero(ROWS);
    for row in (0..ROWS).step_by(6) {
        let huber = Atom::HuberNorm {
            weight: 2.0,
            delta: 0.4,
        };
        blocks
            .push(
                row..row + 4,
                if row % 12 == 0 {
                    Atom::Norm2(1.5)
                } else {
                    huber
                },
            )
            .unwrap();
        blocks
            .push(row + 4..row + 6, Atom::Uniform(Plq::quadratic(1.0)))
            .unwrap();
    }
    let rowwise = rowwise.map(|piece| Form::single(ROWS, Atom::Uniform(piece)).unwrap());
    rowwise.into_iter().chain([blocks]).collect()
}

/// Nothing, the first node fixed, and a bound on every fifth variable.
fn regularizers() -> [Form; 3] {
    let [mut fixed, mut bounded] = [(); 2].map(|()| Form::zero(VARIABLES));
    fixed
        .push(0..3, Atom::Uniform(Plq::interval(0.0, 0.0)))
        .unwrap();
    let every_fifth: Vec<usize> = (0..VARIABLES).step_by(5).collect();
    bounded
        .push(every_fifth, Atom::Uniform(Plq::interval(0.0, 0.1)))
        .unwrap();
    [Form::zero(VARIABLES), fixed, bounded]
}

/// Calls `check` with subproblems of every loss, kind of bound and radius, with and without H.
fn for_each_subproblem(check: impl Fn(Subproblem<'_>, String)) {
    let mut rng = StdRng::seed_from_u64(1);
    let diagonal = (0..VARIABLES).map(|j| (j, j, (j % 3) as f64));
    let hessian = SymmetricMatrix::Sparse(
        SparseMatrix::from_triplets(VARIABLES, VARIABLES, diagonal).unwrap(),
    );
    for (l, loss) in losses().iter().enumerate() {
        for (g, regularizer) in regularizers().iter().enumerate() {
            for (radius, hessian) in [(0.1, None), (3.0, Some(&hessian)), (100.0, None)] {
                let (jacobian, point) = (ring(&mut rng), vec![0.0; VARIABLES]);
                let c: Vec<f64> = (0..ROWS).map(|_| rng.random_range(-1.0..1.0)).collect();
                let scale: Vec<f64> = (0..VARIABLES).map(|_| rng.random_range(0.5..2.0)).collect();
                let ball = TrustBall::new(Norm::Two, radius, &scale);
                let mut subproblem =
                    Subproblem::new((&point, regularizer), (&c, loss), &jacobian, ball);
                subproblem.hessian = hessian;
                check(subproblem, format!("loss {l}, bounds {g}, radius {radius}"));
            }
        }
    }
}

fn solve(subproblem: &Subproblem<'_>) -> Step {
    let mut step = Step::zero(subproblem);
    Structured::default().solve(subproblem, &mut step).unwrap();
    step
}

#[test]
fn gaps_close_and_a_rough_step_has_its_share() {
    for_each_subproblem(|mut subproblem, name| {
        let mut exact = solve(&subproblem);
        subproblem.assess(&mut exact);
        let (value, bound) = (exact.model_value, exact.lower_bound);
        assert!(
            value - bound <= 1e-6 * -bound,
            "{name}: {value} is far above {bound}"
        );

        let fraction = Structured::default().preferred_fraction(&subproblem);
        subproblem.accuracy = Accuracy::new(fraction, 0.0);
        let rough = solve(&subproblem);
        assert!(rough.model_value <= fraction * value, "{name}");
        assert!(rough.lower_bound <= value * (1.0 - 1e-12), "{name}");
    });
}

#[test]
fn a_huge_ball_gives_the_least_value_of_a_singular_model_in_one_factorization() {
    for_each_subproblem(|mut subproblem, name| {
        if name.starts_with("loss 0, bounds 0, radius 100") {
            let least = solve(&subproblem).model_value;
            subproblem.ball.radius = 1e15;
            subproblem.accuracy = Accuracy::new(0.3, 0.0);
            let step = solve(&subproblem);
            assert!((step.model_value / least - 1.0).abs() < 1e-9);
            assert_eq!(step.iterations, 1);
        }
    });
}
