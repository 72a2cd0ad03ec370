//! Sparse L·D·Lᵀ without pivoting, in an approximate minimum degree order.

mod assembly;
mod blocked;
mod taped;

use crate::Breakdown;
pub use assembly::{LONGEST_ROW, QuasiDefinite};
use blocked::Blocked;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;
use taped::Taped;

/// Beyond this many updates per unknown, dense blocks are faster than a list of updates.
const TAPED_UPDATES: f64 = 40.0;
/// A list of this many updates is cheap whatever the order of the matrix.
const SHORT_TAPE: f64 = 5e4;

/// How many pivots have each sign: the signs of the eigenvalues, if none was replaced.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Inertia {
    /// Positive pivots.
    pub positive: usize,
    /// Negative pivots.
    pub negative: usize,
}

/// What to do about poor pivots in a quasi-definite matrix.
#[derive(Clone, Copy, Debug)]
pub struct Pivots<'a> {
    /// The sign, 1 or −1, that each unknown's pivot should have.
    pub signs: &'a [i8],
    /// A pivot times its sign must exceed this.
    pub threshold: f64,
    /// Otherwise it gets this size.
    pub replacement: f64,
}

#[derive(Debug)]
enum Factor {
    Taped(Taped),
    Blocked(Box<Blocked>),
}

/// The factorization of symmetric matrices that share one pattern.
#[derive(Debug)]
pub struct SparseLdl(Factor);

/// The upper triangle by columns, and where each of its entries is among the caller's.
#[derive(Debug)]
struct Triangle {
    starts: Vec<u32>,
    rows: Vec<u32>,
    sources: Vec<u32>,
}

impl Triangle {
    fn new(starts: &[usize], indices: &[usize]) -> Self {
        let mut triangle = Self {
            starts: vec![0],
            rows: Vec::new(),
            sources: Vec::new(),
        };
        for (column, ends) in starts.windows(2).enumerate() {
            for source in (ends[0]..ends[1]).filter(|&source| indices[source] <= column) {
                triangle.rows.push(indices[source] as u32);
                triangle.sources.push(source as u32);
            }
            triangle.starts.push(triangle.rows.len() as u32);
        }
        triangle
    }

    fn order(&self) -> usize {
        self.starts.len() - 1
    }

    fn pattern(&self) -> SymbolicSparseColMatRef<'_, u32> {
        SymbolicSparseColMatRef::new_unsorted_checked(
            self.order(),
            self.order(),
            &self.starts,
            None,
            &self.rows,
        )
    }

    fn entries(&self) -> impl Iterator<Item = (usize, usize)> + Clone {
        self.starts
            .windows(2)
            .enumerate()
            .flat_map(|(column, ends)| {
                self.rows[ends[0] as usize..ends[1] as usize]
                    .iter()
                    .map(move |&row| (row as usize, column))
            })
    }
}

impl SparseLdl {
    /// Analyzes a pattern in which line `i` has the distinct `indices[starts[i]..starts[i + 1]]`.
    /// Indices above `i` are ignored, so the lines may be the rows of a whole symmetric matrix
    /// or of its lower triangle.
    pub fn analyze(starts: &[usize], indices: &[usize]) -> Result<Self, Breakdown> {
        Self::analyze_within(starts, indices, f64::INFINITY)
    }

    /// The same, but refuses a pattern whose factorization takes more than `most_updates`
    /// multiplications.
    pub fn analyze_within(
        starts: &[usize],
        indices: &[usize],
        most_updates: f64,
    ) -> Result<Self, Breakdown> {
        if starts.len() + indices.len() > i32::MAX as usize / 4 {
            return Err(Breakdown::TooLarge);
        }
        let triangle = Triangle::new(starts, indices);
        let n = triangle.order();
        let (mut order, mut places) = (vec![0; n], vec![0; n]);
        let mut memory = MemBuffer::new(amd::order_maybe_unsorted_scratch::<u32>(
            n,
            triangle.rows.len(),
        ));
        let work = amd::order_maybe_unsorted(
            &mut order,
            &mut places,
            triangle.pattern(),
            Default::default(),
            MemStack::new(&mut memory),
        )
        .map_err(|_| Breakdown::TooLarge)?;
        drop(memory);
        if work.n_mult_subs_ldl > most_updates {
            return Err(Breakdown::TooLarge);
        }
        let short = SHORT_TAPE
            .max(TAPED_UPDATES * n as f64)
            .min(f64::from(i32::MAX / 2));
        Ok(Self(if work.n_mult_subs_ldl <= short {
            Factor::Taped(Taped::new(&triangle, order, &places))
        } else {
            Factor::Blocked(Box::new(Blocked::new(triangle, &order, &places)?))
        }))
    }

    /// Factors the matrix with these `values`, one for each of the pattern's indices. Without
    /// `pivots`, a zero pivot is a breakdown.
    pub fn factor(
        &mut self,
        values: &[f64],
        pivots: Option<Pivots<'_>>,
    ) -> Result<Inertia, Breakdown> {
        match &mut self.0 {
            Factor::Taped(factor) => factor.factor(values, pivots),
            Factor::Blocked(factor) => factor.factor(values, pivots),
        }
    }

    /// Overwrites `x` with A⁻¹·x, after a factorization that succeeded.
    pub fn solve(&mut self, x: &mut [f64]) {
        match &mut self.0 {
            Factor::Taped(factor) => factor.solve(x),
            Factor::Blocked(factor) => factor.solve(x),
        }
    }
}
