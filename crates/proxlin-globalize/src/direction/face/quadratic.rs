//! The model on a face, in the scaled variables u = d / scale: a quadratic on the points
//! u = base + Z·v that meet the face's equations.

use super::ball::{BallSolver, Points};
use super::identify::{Combination, Face};
use proxlin_core::Jacobian;
use proxlin_core::kernels::{Scratch, all_finite, axpy, dot, norm2};
use proxlin_linalg::{Gram, PivotedQr, View, matmul};
use proxlin_subproblem::Subproblem;

/// Equations of unit length count as dependent below this pivot.
const DEPENDENT: f64 = 1e-11;

#[derive(Default)]
pub(super) struct Quadratic {
    /// The shortest point of the face.
    base: Vec<f64>,
    /// An orthogonal matrix whose columns from `rank` on are Z. Not formed if `rank` is zero.
    basis: Vec<f64>,
    rank: usize,
    /// The second derivative and the gradient in v.
    matrix: Vec<f64>,
    gradient: Vec<f64>,
    qr: PivotedQr,
    gram: Gram,
    ball: BallSolver,
}

/// A linear form of c (if there is a `jacobian`) or of x, as one of u.
fn pull_back(
    face: &Face,
    form: &Combination,
    jacobian: Option<&Jacobian>,
    scale: &[f64],
    out: &mut [f64],
) {
    out.fill(0.0);
    for &(i, coefficient) in &face.coefficients[form.entries.clone()] {
        match jacobian {
            Some(Jacobian::Dense(matrix)) => out
                .iter_mut()
                .enumerate()
                .for_each(|(j, out)| *out += coefficient * matrix[(i, j)]),
            Some(Jacobian::Sparse(matrix)) => {
                let (columns, values) = matrix.row(i);
                columns
                    .iter()
                    .zip(values)
                    .for_each(|(&j, a)| out[j] += coefficient * a);
            }
            _ => out[i] += coefficient,
        }
    }
    out.iter_mut()
        .zip(scale)
        .for_each(|(out, scale)| *out *= scale);
}

impl Quadratic {
    /// Fails if the equations leave no freedom.
    pub fn set_equations(
        &mut self,
        subproblem: &Subproblem<'_>,
        loss: &Face,
        regularizer: &Face,
    ) -> bool {
        let (n, count) = (
            subproblem.point.len(),
            loss.equations.len() + regularizer.equations.len(),
        );
        if count > 8 * n + 64 {
            return false;
        }
        let (mut rows, mut values) = (Scratch::zeros(count * n), Scratch::zeros(count));
        let sides = [(loss, Some(subproblem.jacobian)), (regularizer, None)];
        let equations = sides.into_iter().flat_map(|(face, jacobian)| {
            face.equations
                .iter()
                .map(move |equation| (face, jacobian, equation))
        });
        let places = rows.chunks_mut(n.max(1)).zip(values.iter_mut());
        for ((face, jacobian, equation), (row, value)) in equations.zip(places) {
            pull_back(face, equation, jacobian, subproblem.ball.scale, row);
            let length = norm2(row).max(f64::MIN_POSITIVE);
            row.iter_mut().for_each(|entry| *entry /= length);
            *value = equation.amount / length;
        }
        self.base.clear();
        self.base.resize(n, 0.0);
        self.rank = 0;
        if count > 0 {
            self.qr.factor(n, count, &rows);
            self.rank = self.qr.rank(DEPENDENT);
        }
        if (1..n).contains(&self.rank) {
            self.base
                .iter_mut()
                .zip(&self.qr.order()[..self.rank])
                .for_each(|(base, &k)| *base = values[k]);
            self.qr.solve_r_transpose(&mut self.base[..self.rank]);
            self.qr.apply_q(&mut self.base);
            self.qr.full_q(&mut self.basis);
        }
        self.rank < n && all_finite(&self.base)
    }

    /// Expands the model about the step `origin`, where the faces were read.
    pub fn set_objective(
        &mut self,
        subproblem: &Subproblem<'_>,
        loss: &Face,
        regularizer: &Face,
        origin: &[f64],
    ) {
        let (n, scale) = (origin.len(), subproblem.ball.scale);
        self.set_second_derivative(subproblem, loss, regularizer);
        let mut bend = Scratch::zeros(n);
        self.gradient.resize(n, 0.0);
        subproblem
            .jacobian
            .apply_transpose(&loss.slopes, &mut self.gradient);
        subproblem
            .hessian
            .inspect(|hessian| hessian.apply(origin, &mut bend));
        (0..n).for_each(|j| {
            self.gradient[j] = scale[j] * (self.gradient[j] + regularizer.slopes[j] + bend[j])
        });
        for (j, column) in self.matrix.chunks(n).enumerate() {
            axpy(
                self.base[j] - origin[j] / scale[j],
                column,
                &mut self.gradient,
            );
        }
        if self.rank > 0 {
            let (free, null) = (n - self.rank, &self.basis[self.rank * n..]);
            let reduced = null.chunks(n).map(|column| dot(column, &self.gradient));
            reduced.collect::<Scratch>()[..].clone_into(&mut self.gradient);
            let mut product = Scratch::zeros(n * free);
            matmul(
                &mut product,
                View::new(n, n, &self.matrix),
                View::new(n, free, null),
            );
            self.matrix.truncate(free * free);
            matmul(
                &mut self.matrix,
                View::new(n, free, null).transposed(),
                View::new(n, free, &product),
            );
        }
    }

    fn set_second_derivative(
        &mut self,
        subproblem: &Subproblem<'_>,
        loss: &Face,
        regularizer: &Face,
    ) {
        let (n, scale, matrix) = (
            subproblem.point.len(),
            subproblem.ball.scale,
            &mut self.matrix,
        );
        matrix.clear();
        matrix.resize(n * n, 0.0);
        let curved = || {
            loss.curvatures
                .iter()
                .enumerate()
                .filter(|(_, curvature)| **curvature != 0.0)
        };
        match subproblem.jacobian {
            Jacobian::Dense(dense) if curved().next().is_some() => self.gram.compute(
                dense.rows(),
                n,
                dense.values(),
                Some(&loss.curvatures),
                matrix,
            ),
            Jacobian::Sparse(sparse) => curved().for_each(|(i, curvature)| {
                let (columns, values) = sparse.row(i);
                for (&j, a) in columns.iter().zip(values) {
                    columns
                        .iter()
                        .zip(values)
                        .for_each(|(&k, b)| matrix[j * n + k] += curvature * a * b);
                }
            }),
            _ => {}
        }
        subproblem
            .hessian
            .inspect(|hessian| hessian.for_each_entry(|i, j, value| matrix[j * n + i] += value));
        for (j, column) in matrix.chunks_mut(n).enumerate() {
            column[j] += regularizer.curvatures[j];
            column
                .iter_mut()
                .zip(scale)
                .for_each(|(entry, other)| *entry = *entry * other * scale[j]);
        }
        let mut vector = Scratch::zeros(n);
        for (face, jacobian) in [(loss, Some(subproblem.jacobian)), (regularizer, None)] {
            for form in &face.rank_ones {
                pull_back(face, form, jacobian, scale, &mut vector);
                matrix
                    .chunks_mut(n)
                    .zip(&vector)
                    .for_each(|(column, entry)| axpy(form.amount * entry, &vector, column));
            }
        }
    }

    /// The u on the face, of Euclidean length up to `radius`, at which the model is least.
    pub fn minimizers(&mut self, radius: f64, is_bold: bool) -> Points {
        let (n, room) = (
            self.base.len(),
            radius * radius - dot(&self.base, &self.base),
        );
        if !(room > 0.0 && all_finite(&self.gradient)) {
            return Points::default();
        }
        let mut points = self
            .ball
            .minimizers(&self.matrix, &self.gradient, room.sqrt(), is_bold);
        for point in points.iter_mut().flatten().filter(|_| self.rank > 0) {
            let coordinates = std::mem::replace(point, Scratch::of(&self.base));
            coordinates
                .iter()
                .zip(self.basis[self.rank * n..].chunks(n))
                .for_each(|(&v, column)| axpy(v, column, point));
        }
        points
    }
}
