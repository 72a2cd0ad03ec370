#![doc = include_str!("../README.md")]

use microlp::{ComparisonOp, OptimizationDirection, Problem, SolveOutcome, Variable};
use proxlin_subproblem::conic::{self, Answer, Class, Cone, Program};
use proxlin_subproblem::{Backend, BackendError, Step, Subproblem};

const FREE: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);

/// The microlp simplex solver as a backend.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Microlp {}

impl Backend for Microlp {
    fn name(&self) -> &'static str {
        "microlp"
    }

    fn check(&self, subproblem: &Subproblem<'_>) -> Result<(), BackendError> {
        conic::check(self.name(), Class::Linear, subproblem)
    }

    fn solve(&mut self, subproblem: &Subproblem<'_>, step: &mut Step) -> Result<(), BackendError> {
        self.check(subproblem)?;
        conic::solve(subproblem, step, 1, |program, _| run(program, subproblem))
    }

    fn takes_hessian(&self) -> bool {
        false
    }
}

/// microlp gives no multipliers, so they come from the dual program.
fn run(program: &Program, subproblem: &Subproblem<'_>) -> Result<Answer, String> {
    let primal = optimum(primal(program), subproblem)?;
    // Without multipliers the step still makes progress; it only certifies nothing.
    let dual =
        optimum(dual(program), subproblem).unwrap_or_else(|_| vec![0.0; program.limits.len()]);
    Ok(Answer {
        primal,
        dual,
        iterations: 1,
        settled: true,
    })
}

/// Minimize qᵀv with A·v ≤ b. A row with one entry becomes a bound.
fn primal(program: &Program) -> (Problem, Vec<Variable>) {
    let mut rows = vec![Vec::new(); program.limits.len()];
    (program.columns.triplets()).for_each(|(j, i, a)| rows[i].push((j, a)));
    let mut bounds = vec![FREE; program.linear.len()];
    let mut general = Vec::new();
    for ((row, cone), &limit) in rows.iter().zip(program.row_cones()).zip(&program.limits) {
        match (row.as_slice(), cone) {
            (_, Cone::Zero) => general.push((row, ComparisonOp::Eq, limit)),
            (&[(j, a)], _) if a > 0.0 => bounds[j].1 = bounds[j].1.min(limit / a),
            (&[(j, a)], _) if a < 0.0 => bounds[j].0 = bounds[j].0.max(limit / a),
            _ => general.push((row, ComparisonOp::Le, limit)),
        }
    }
    let mut problem = Problem::new(OptimizationDirection::Minimize);
    let variables: Vec<_> = (program.linear.iter().zip(bounds))
        .map(|(&cost, bounds)| problem.add_var(cost, bounds))
        .collect();
    for (row, comparison, limit) in general {
        problem.add_constraint(
            row.iter().map(|&(j, a)| (variables[j], a)),
            comparison,
            limit,
        );
    }
    (problem, variables)
}

/// Minimize bᵀz with Aᵀz = −q, and z ≥ 0 for the inequalities.
fn dual(program: &Program) -> (Problem, Vec<Variable>) {
    let mut problem = Problem::new(OptimizationDirection::Minimize);
    let range = |cone| {
        if cone == Cone::Zero {
            FREE
        } else {
            (0.0, f64::INFINITY)
        }
    };
    let variables: Vec<_> = (program.row_cones().zip(&program.limits))
        .map(|(cone, &limit)| problem.add_var(limit, range(cone)))
        .collect();
    for (j, cost) in program.linear.iter().enumerate() {
        let (rows, values) = program.columns.row(j);
        problem.add_constraint(
            rows.iter().zip(values).map(|(&i, &a)| (variables[i], a)),
            ComparisonOp::Eq,
            -cost,
        );
    }
    (problem, variables)
}

fn optimum(
    (mut problem, variables): (Problem, Vec<Variable>),
    subproblem: &Subproblem<'_>,
) -> Result<Vec<f64>, String> {
    if let Some(left) = conic::time_left(subproblem) {
        problem.set_time_limit(left);
    }
    match problem.solve().map_err(|error| error.to_string())? {
        SolveOutcome::Solution(solution) => Ok(variables
            .iter()
            .map(|&variable| solution.var_value(variable))
            .collect()),
        SolveOutcome::Interrupted(_) => Err("microlp ran out of time".to_owned()),
    }
}
