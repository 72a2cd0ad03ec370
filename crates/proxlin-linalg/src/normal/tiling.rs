//! Groups neighbouring variables into tiles, such as the three coordinates of a point.

use proxlin_core::SparseMatrix;

/// The time of a product of two tiles of each size, relative to one another.
const PRODUCT_COSTS: [(usize, f64); 4] = [(1, 1.5), (2, 2.5), (3, 5.0), (4, 8.0)];
/// The rows that the choice of a size looks at.
const SAMPLE: usize = 2000;

#[derive(Debug)]
pub(super) struct Tiling {
    /// The most variables in a tile.
    pub size: usize,
    pub tiles: usize,
    /// The tile of each variable, and its place in there.
    pub places: Vec<(u32, u8)>,
}

/// For each column, the rows that hold it, and those that hold the next one too.
fn overlaps(matrix: &SparseMatrix) -> Vec<(u32, u32)> {
    let mut counts = vec![(0, 0); matrix.columns()];
    for row in 0..matrix.rows() {
        let columns = matrix.row(row).0;
        for (k, &j) in columns.iter().enumerate() {
            counts[j].0 += 1;
            counts[j].1 += u32::from(columns.get(k + 1) == Some(&(j + 1)));
        }
    }
    counts
}

impl Tiling {
    /// The tiling whose factorization promises to be fastest.
    pub fn choose(matrix: &SparseMatrix) -> Self {
        let overlaps = overlaps(matrix);
        let priced = PRODUCT_COSTS.map(|(size, cost)| {
            let tiling = Self::of_size(size, &overlaps);
            (cost * tiling.products(matrix), tiling)
        });
        let [first, others @ ..] = priced;
        let cheaper =
            |best: (f64, Self), next: (f64, Self)| if next.0 < best.0 { next } else { best };
        others.into_iter().fold(first, cheaper).1
    }

    /// A run of columns with one pattern starts a tile, unless all of it fits into the last tile
    /// and shares a row with that.
    fn of_size(size: usize, overlaps: &[(u32, u32)]) -> Self {
        let (mut places, mut tiles, mut used, mut touches) = (Vec::new(), 0, size, false);
        for run in overlaps.chunk_by(|&(rows, shared), next| rows == shared && rows == next.0) {
            if !touches || used + run.len() > size {
                used = size;
            }
            for &(_, shared) in run {
                if used == size {
                    (tiles, used) = (tiles + 1, 0);
                }
                places.push((tiles as u32 - 1, used as u8));
                (used, touches) = (used + 1, shared > 0);
            }
        }
        Self {
            size,
            tiles,
            places,
        }
    }

    /// Elimination takes about the cube of the number of tiles that rows couple.
    fn products(&self, matrix: &SparseMatrix) -> f64 {
        // An odd stride does not fall in step with pairs of rows.
        let sample = (0..matrix.rows()).step_by((matrix.rows() / SAMPLE) | 1);
        sample
            .map(|row| (self.tiles_of(matrix.row(row).0).count() as f64).powi(3))
            .sum()
    }

    /// The distinct tiles of these rising columns.
    pub fn tiles_of(&self, columns: &[usize]) -> impl Iterator<Item = u32> {
        columns
            .chunk_by(|&a, &b| self.places[a].0 == self.places[b].0)
            .map(|run| self.places[run[0]].0)
    }
}
