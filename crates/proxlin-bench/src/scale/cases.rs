//! The large problems. All data are synthetic and seeded.

use super::{Figures, peak_megabytes};
use crate::sets::{Pendulum, phase_retrieval, sparse_regression};
use crate::table::duration;
use crate::{Case, Result, peaks_fit};
use proxlin::{BackendChoice, Settings, Solution, Solver, Status};
use proxlin_core::kernels::{norm2, with_threads};
use std::time::{Duration, Instant};

type Run = fn(usize) -> Result<Figures>;

/// The name, size and body of each case.
pub(super) const CASES: [(&str, usize, Run); 11] = [
    ("tall-small", 100_000, |rows| tall(rows, solver(1))),
    ("tall-large", 1_000_000, |rows| tall(rows, solver(1))),
    ("tall-threads", 1_000_000, |rows| tall(rows, solver(2))),
    ("tall-clarabel", 100_000, |rows| {
        tall(rows, solver(1).backend(BackendChoice::Clarabel))
    }),
    ("sparse-small", 100_000, |states| smoother(states, false)),
    ("sparse-large", 1_000_000, |states| smoother(states, false)),
    ("sparse-bordered", 100_000, |states| smoother(states, true)),
    ("wide", 20_000, wide),
    ("matrix-free", 65_536, matrix_free),
    ("many-serial", 1_000, |count| many(count, 1)),
    ("many-threads", 1_000, |count| many(count, 2)),
];

fn solver(threads: usize) -> Solver {
    Solver::new()
        .threads(threads)
        .settings(Settings::default().time_limit(Duration::from_secs(300)))
}

fn solve(case: &Case, solver: &Solver) -> Result<(Figures, Solution)> {
    let began = Instant::now();
    let solution = solver.solve(&case.problem, &case.start)?;
    let figures = Figures {
        seconds: began.elapsed().as_secs_f64(),
        megabytes: peak_megabytes(),
        size: format!("{} × {}", case.problem.map().outputs(), case.start.len()),
        status: solution.status.to_string(),
        iterations: solution.iterations,
        objective: solution.objective,
        ..Figures::default()
    };
    Ok((figures, solution))
}

/// The mean over several samples of the noise, since the number of iterations varies with it.
fn tall(rows: usize, solver: Solver) -> Result<Figures> {
    const SAMPLES: u64 = 5;
    let (mut total, mut alone) = (Figures::default(), 0.0);
    for seed in 1..=SAMPLES {
        let case = peaks_fit("l1", rows, seed)?;
        let (figures, solution) = solve(&case, &solver)?;
        alone += with_threads(1, || replay_evaluations(&case, &solution))? / SAMPLES as f64;
        total = Figures {
            seconds: total.seconds + figures.seconds / SAMPLES as f64,
            iterations: total.iterations + figures.iterations,
            objective: total.objective + figures.objective,
            x: [total.x, solution.x].concat(),
            status: if total.status.is_empty() || solution.status != Status::Converged {
                figures.status
            } else {
                total.status
            },
            ..figures
        };
    }
    let note = format!(
        "mean time of {SAMPLES} fits; {:.1} times their evaluations alone on one thread ({})",
        total.seconds / alone,
        duration(alone)
    );
    Ok(Figures { note, ..total })
}

fn replay_evaluations(case: &Case, solution: &Solution) -> Result<f64> {
    let (map, x, counts) = (case.problem.map(), &solution.x, solution.evaluations);
    let (mut values, mut jacobian) = (case.problem.residuals(x)?, map.new_jacobian());
    // Once untimed, so that the storage is already paged in.
    map.jacobian(x, &mut jacobian)?;
    let began = Instant::now();
    (0..counts.values).try_for_each(|_| map.value(x, &mut values))?;
    (0..counts.jacobians).try_for_each(|_| map.jacobian(x, &mut jacobian))?;
    if let Some(mut hessian) = map.new_hessian() {
        (0..counts.hessians).try_for_each(|_| map.hessian(x, &values, &mut hessian))?;
    }
    Ok(began.elapsed().as_secs_f64())
}

fn smoother(states: usize, bordered: bool) -> Result<Figures> {
    let (figures, _) = solve(&Pendulum::simulate(states, 1).case(bordered)?, &solver(1))?;
    let border = if bordered {
        ", a dense row and a dense column"
    } else {
        ""
    };
    Ok(Figures {
        note: format!("{states} states{border}"),
        ..figures
    })
}

fn wide(variables: usize) -> Result<Figures> {
    let (figures, solution) = solve(
        &sparse_regression((variables / 20).max(8), variables, 1)?,
        &solver(1),
    )?;
    let active = solution.x.iter().filter(|&&x| x != 0.0).count();
    Ok(Figures {
        note: format!("{active} variables are not zero"),
        ..figures
    })
}

fn matrix_free(size: usize) -> Result<Figures> {
    let (case, signal) = phase_retrieval(size.next_power_of_two(), 1, false);
    let (figures, solution) = solve(&case, &solver(1))?;
    // The readings do not show the signal's sign.
    let error = |x: &[f64]| {
        let distance = |sign: f64| {
            norm2(
                &x.iter()
                    .zip(&signal)
                    .map(|(x, s)| x - sign * s)
                    .collect::<Vec<_>>(),
            )
        };
        distance(1.0).min(distance(-1.0)) / norm2(&signal)
    };
    let note = format!(
        "relative error {:.0e}, from {:.2} at the spectral start",
        error(&solution.x),
        error(&case.start)
    );
    Ok(Figures { note, ..figures })
}

fn many(count: usize, threads: usize) -> Result<Figures> {
    let fit = |k| peaks_fit("l1", 500 + k % 500, 1).map(|case| (case.problem, case.start));
    let problems = (0..count).map(fit).collect::<Result<Vec<_>>>()?;
    let began = Instant::now();
    let solutions = solver(threads).solve_many(&problems);
    let seconds = began.elapsed().as_secs_f64();
    let solutions = solutions
        .into_iter()
        .collect::<std::result::Result<Vec<_>, _>>()?;
    Ok(Figures {
        seconds,
        size: format!("{count} fits"),
        status: format!(
            "{} converged",
            solutions
                .iter()
                .filter(|solution| solution.status == Status::Converged)
                .count()
        ),
        iterations: solutions.iter().map(|solution| solution.iterations).sum(),
        objective: solutions.iter().map(|solution| solution.objective).sum(),
        x: solutions
            .into_iter()
            .flat_map(|solution| solution.x)
            .collect(),
        ..Figures::default()
    })
}
