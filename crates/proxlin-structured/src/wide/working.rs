//! The curvature of the model in the chosen variables.

use proxlin_core::{DenseMatrix, SymmetricMatrix};
use proxlin_linalg::{View, matmul};

pub struct WorkingSet<'a> {
    jacobian: &'a DenseMatrix,
    /// The root of each row's curvature.
    roots: Vec<f64>,
    pub variables: Vec<usize>,
    /// Their weighted columns of J, and JᵀWJ + H among them.
    columns: Vec<f64>,
    matrix: Vec<f64>,
}

impl<'a> WorkingSet<'a> {
    pub fn new(jacobian: &'a DenseMatrix, curvatures: &[f64]) -> Self {
        Self {
            jacobian,
            roots: curvatures
                .iter()
                .map(|curvature| curvature.sqrt())
                .collect(),
            variables: Vec::new(),
            columns: Vec::new(),
            matrix: Vec::new(),
        }
    }

    /// Column `k` of the matrix.
    pub fn column(&self, k: usize) -> &[f64] {
        &self.matrix[k * self.variables.len()..][..self.variables.len()]
    }

    /// Changes to the `chosen` variables, and keeps the products among those that stay.
    pub fn choose(&mut self, chosen: &[usize], hessian: Option<&SymmetricMatrix>) {
        let (rows, size) = (self.roots.len(), chosen.len());
        let mut is_new = vec![false; self.jacobian.columns()];
        chosen.iter().for_each(|&j| is_new[j] = true);
        let stays = |&k: &usize| std::mem::take(&mut is_new[self.variables[k]]);
        let kept: Vec<usize> = (0..self.variables.len()).filter(stays).collect();

        let mut matrix = vec![0.0; size * size];
        for (to, &from) in kept.iter().enumerate() {
            let (out, old) = (&mut matrix[to * size..], self.column(from));
            out.iter_mut()
                .zip(&kept)
                .for_each(|(out, &k)| *out = old[k]);
            self.columns
                .copy_within(from * rows..(from + 1) * rows, to * rows);
        }
        self.variables = kept.iter().map(|&k| self.variables[k]).collect();
        self.columns.truncate(kept.len() * rows);
        for &j in chosen.iter().filter(|&&j| is_new[j]) {
            self.variables.push(j);
            let entries = self.jacobian.column(j).iter().zip(&self.roots);
            self.columns
                .extend(entries.map(|(entry, root)| entry * root));
        }

        let (old, all) = (kept.len(), View::new(rows, size, &self.columns));
        let new = View::new(rows, size - old, &self.columns[old * rows..]);
        matmul(&mut matrix[old * size..], all.transposed(), new);
        if let Some(hessian) = hessian {
            let mut places = vec![None; is_new.len()];
            (0..size).for_each(|k| places[self.variables[k]] = Some(k));
            hessian.for_each_entry(|i, j, entry| {
                if let Some((i, j)) = places[i].zip(places[j]).filter(|&(_, j)| j >= old) {
                    matrix[j * size + i] += entry;
                }
            });
        }
        for i in 0..old {
            (old..size).for_each(|j| matrix[i * size + j] = matrix[j * size + i]);
        }
        self.matrix = matrix;
    }
}
