use crate::{DenseMatrix, FnMap, Jacobian, Refusal, Region, SmoothMap, SymmetricMatrix};
use num_dual::{Dual64, HyperDual64};

/// A smooth map with exact first and second derivatives, from `inputs`, `outputs` and a closure.
///
/// The closure is compiled for plain and for dual numbers. So put an `f64` on the right of an
/// operator (`x[0] * 2.0`), and write a constant output as `2.0.into()`. The closure may borrow
/// data, and may call functions that are generic over [`Real`](crate::derivatives::Real).
///
/// ```
/// use proxlin::{auto_map, prelude::*};
///
/// let data = [(0.0, 2.0), (1.0, 1.0), (2.0, 0.5)];
/// let decay = auto_map!(2, data.len(), |x, c| {
///     for (c, &(t, y)) in c.iter_mut().zip(&data) {
///         *c = x[0] * (-x[1] * t).exp() - y;
///     }
/// });
/// let solution = Solver::new().solve(&Problem::new(decay, Squared), &[1.0, 1.0])?;
/// assert!((solution.x[1] - 2_f64.ln()).abs() < 1e-8);
/// # Ok::<(), proxlin::Error>(())
/// ```
#[macro_export]
macro_rules! auto_map {
    ($inputs:expr, $outputs:expr, $closure:expr $(,)?) => {{
        #[allow(unused_imports)]
        use $crate::derivatives::DualNum as _;
        $crate::derivatives::AutoMap::new($inputs, $outputs, $closure, $closure, $closure)
    }};
}

/// A Hessian costs n²/2 evaluations, so none is offered for more variables than this.
const LARGEST_HESSIAN: usize = 50;

type Function<'a, T> = Box<dyn Fn(&[T], &mut [T]) + Send + Sync + 'a>;

/// One function on three kinds of number.
pub struct AutoMap<'a> {
    plain: FnMap<'a>,
    first: Function<'a, Dual64>,
    second: Function<'a, HyperDual64>,
}

impl<'a> AutoMap<'a> {
    /// The three closures must compute the same function.
    pub fn new(
        inputs: usize,
        outputs: usize,
        plain: impl Fn(&[f64], &mut [f64]) + Send + Sync + 'a,
        first: impl Fn(&[Dual64], &mut [Dual64]) + Send + Sync + 'a,
        second: impl Fn(&[HyperDual64], &mut [HyperDual64]) + Send + Sync + 'a,
    ) -> Self {
        Self {
            plain: FnMap::new(inputs, outputs, plain),
            first: Box::new(first),
            second: Box::new(second),
        }
    }

    /// Dual numbers give 0·∞ at points such as `(x * t).sqrt()` with t = 0, though the derivative
    /// exists. Those entries come from finite differences.
    fn repair(
        &self,
        x: &[f64],
        region: Region<'_>,
        matrix: &mut DenseMatrix,
    ) -> Result<(), Refusal> {
        let mut estimate = self.plain.new_jacobian();
        self.plain.jacobian_within(x, region, &mut estimate)?;
        let pairs = matrix
            .values_mut()
            .iter_mut()
            .zip(estimate.values().unwrap_or_default());
        pairs
            .filter(|(entry, _)| entry.is_nan())
            .for_each(|(entry, estimate)| *entry = *estimate);
        Ok(())
    }
}

fn wrong_storage() -> Refusal {
    Refusal::new("the storage for the derivative did not come from this map")
}

impl SmoothMap for AutoMap<'_> {
    fn inputs(&self) -> usize {
        self.plain.inputs()
    }

    fn outputs(&self) -> usize {
        self.plain.outputs()
    }

    fn value(&self, x: &[f64], out: &mut [f64]) -> Result<(), Refusal> {
        self.plain.value(x, out)
    }

    fn jacobian(&self, x: &[f64], out: &mut Jacobian) -> Result<(), Refusal> {
        self.jacobian_within(x, Region::default(), out)
    }

    fn jacobian_within(
        &self,
        x: &[f64],
        region: Region<'_>,
        out: &mut Jacobian,
    ) -> Result<(), Refusal> {
        let Jacobian::Dense(matrix) = out else {
            return Err(wrong_storage());
        };
        let mut point: Vec<Dual64> = x.iter().map(|&x| x.into()).collect();
        let mut values = vec![Dual64::from(0.0); self.outputs()];
        for j in 0..x.len() {
            values.fill(0.0.into());
            point[j].eps = 1.0;
            (self.first)(&point, &mut values);
            point[j].eps = 0.0;
            (matrix.column_mut(j).iter_mut().zip(&values))
                .for_each(|(entry, value)| *entry = value.eps);
        }
        if matrix.values().iter().any(|entry| entry.is_nan()) {
            self.repair(x, region, matrix)?;
        }
        Ok(())
    }

    fn new_hessian(&self) -> Option<SymmetricMatrix> {
        let n = self.inputs();
        (n <= LARGEST_HESSIAN).then(|| SymmetricMatrix::Dense(DenseMatrix::zeros(n, n)))
    }

    fn hessian(
        &self,
        x: &[f64],
        weights: &[f64],
        out: &mut SymmetricMatrix,
    ) -> Result<(), Refusal> {
        let SymmetricMatrix::Dense(matrix) = out else {
            return Err(wrong_storage());
        };
        let mut point: Vec<HyperDual64> = x.iter().map(|&x| x.into()).collect();
        let mut values = vec![HyperDual64::from(0.0); self.outputs()];
        for (i, j) in (0..x.len()).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            values.fill(0.0.into());
            (point[i].eps1, point[j].eps2) = (1.0, 1.0);
            (self.second)(&point, &mut values);
            (point[i].eps1, point[j].eps2) = (0.0, 0.0);
            let weighted = values
                .iter()
                .zip(weights)
                .filter(|(_, weight)| **weight != 0.0);
            let entry: f64 = weighted
                .map(|(value, weight)| weight * value.eps1eps2)
                .sum();
            if !entry.is_finite() {
                return Err(Refusal::new("a second derivative is not finite"));
            }
            (matrix.column_mut(i)[j], matrix.column_mut(j)[i]) = (entry, entry);
        }
        Ok(())
    }
}
