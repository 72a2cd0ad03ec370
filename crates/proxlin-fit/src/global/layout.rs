//! Where the local variables of each row are among all the variables.

use crate::model::{Binding, Grouping};
use std::collections::HashMap;
use std::ops::Range;

/// The variables are the parameters in the formula's order, each with its labels, and then the shifts.
pub struct Layout {
    pub groupings: Vec<Grouping>,
    /// For each local parameter, its variables and its grouping.
    pub parameters: Vec<(Range<usize>, Option<usize>)>,
    /// The shifts of each row. They are the last local variables.
    pub shifts: usize,
    /// The rows, cell by cell, and the part of those that each cell has.
    pub order: Vec<usize>,
    pub cells: Vec<Range<usize>>,
    pub cell_of_row: Vec<usize>,
}

impl Layout {
    /// The layout, and the names of its parameters.
    pub fn new(binding: &Binding) -> (Self, Vec<String>) {
        let (groupings, shifts) = (binding.groupings.clone(), binding.shift_sigmas.len());
        let (mut names, mut parameters) = (Vec::new(), Vec::new());
        for name in &binding.names[..binding.names.len() - shifts] {
            let (first, grouping) = (
                names.len(),
                groupings
                    .iter()
                    .position(|grouping| grouping.parameters.contains(name)),
            );
            match grouping {
                Some(grouping) => names.extend(
                    groupings[grouping]
                        .labels
                        .texts
                        .iter()
                        .map(|label| format!("{name}[{label}]")),
                ),
                None => names.push(name.clone()),
            }
            parameters.push((first..names.len(), grouping));
        }
        let mut cell_of_row = vec![0; binding.data.len()];
        for grouping in &groupings {
            let mut cells = HashMap::new();
            for (cell, &label) in cell_of_row.iter_mut().zip(&grouping.labels.of_rows) {
                let next = cells.len();
                *cell = *cells.entry((*cell, label)).or_insert(next);
            }
        }
        let mut order: Vec<usize> = (0..cell_of_row.len()).collect();
        order.sort_by_key(|&row| cell_of_row[row]);
        let runs = order.chunk_by(|&a, &b| cell_of_row[a] == cell_of_row[b]);
        let cells = runs
            .scan(0, |end, run| {
                Some(std::mem::replace(end, *end + run.len())..*end)
            })
            .collect();
        (
            Self {
                groupings,
                parameters,
                shifts,
                order,
                cells,
                cell_of_row,
            },
            names,
        )
    }

    pub fn parameter_count(&self) -> usize {
        self.parameters
            .last()
            .map_or(0, |(variables, _)| variables.end)
    }

    pub fn variable_count(&self) -> usize {
        self.parameter_count() + self.shifts * self.order.len()
    }

    pub fn rows_of(&self, cell: usize) -> &[usize] {
        &self.order[self.cells[cell].clone()]
    }

    /// The variable behind each local parameter on a row.
    pub fn parameters_of(&self, row: usize) -> impl Iterator<Item = usize> {
        self.parameters.iter().map(move |(variables, grouping)| {
            variables.start
                + grouping.map_or(0, |grouping| self.groupings[grouping].labels.of_rows[row])
        })
    }

    /// The same with the row's shifts. They rise.
    pub fn variables_of(&self, row: usize) -> impl Iterator<Item = usize> {
        let first = self.parameter_count() + self.shifts * row;
        self.parameters_of(row).chain(first..first + self.shifts)
    }

    /// The parameters that all rows share.
    pub fn shared(&self) -> impl Iterator<Item = usize> {
        let shared = self
            .parameters
            .iter()
            .filter(|(_, grouping)| grouping.is_none());
        shared.map(|(variables, _)| variables.start)
    }

    /// The labels of a cell, one for each grouping.
    pub fn labels_of(&self, cell: usize) -> Vec<&str> {
        let row = self.rows_of(cell)[0];
        let labels = self.groupings.iter().map(|grouping| &grouping.labels);
        labels
            .map(|labels| labels.texts[labels.of_rows[row]].as_str())
            .collect()
    }
}
