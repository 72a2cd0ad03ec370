use crate::vector::larger;
use proxlin_core::form::Plq;
use proxlin_core::kernels::clamp;

/// Stands for an infinite stiffness, so that a product with zero is zero.
pub const RIGID: f64 = f64::MAX;

/// The function max over y in `[low, high]` of y·r − y² / (2·`stiffness`), at r = `offset` + a·u.
///
/// Its slope rises from `low` ≤ 0 to `high` ≥ 0 around r = 0: at once if it is rigid. A rigid
/// ramp with an infinite slope is a wall, and with two of them an equation.
#[derive(Clone, Copy, Debug)]
pub struct Ramp {
    pub offset: f64,
    pub low: f64,
    pub high: f64,
    pub stiffness: f64,
}

impl Ramp {
    pub fn rigid(offset: f64, low: f64, high: f64) -> Self {
        Self {
            offset,
            low,
            high,
            stiffness: RIGID,
        }
    }

    /// The ramps that add up to `piece` around `at`: two if it has a flat part with two ends.
    #[inline(always)]
    pub fn split(piece: &Plq, at: f64) -> [Option<Self>; 2] {
        let stiffness = piece.curvature.min(RIGID);
        let ramp = |kink: f64, low: f64, high: f64| {
            (low < high).then_some(Self {
                offset: at - kink,
                low,
                high,
                stiffness,
            })
        };
        if piece.lower == piece.upper {
            [ramp(piece.lower, piece.left_slope, piece.right_slope), None]
        } else {
            [
                ramp(piece.upper, 0.0, piece.right_slope),
                ramp(piece.lower, piece.left_slope, 0.0),
            ]
        }
    }

    #[inline(always)]
    pub fn is_rigid(&self) -> bool {
        self.stiffness == RIGID
    }

    #[inline(always)]
    pub fn is_unlimited(&self) -> bool {
        self.low == f64::NEG_INFINITY && self.high == f64::INFINITY
    }

    #[inline(always)]
    pub fn is_equation(&self) -> bool {
        self.is_rigid() && self.is_unlimited()
    }

    /// Whether `r` is on the far side of a wall.
    #[inline(always)]
    pub fn forbids(&self, r: f64) -> bool {
        self.is_rigid()
            && (r > 0.0 && self.high == f64::INFINITY || r < 0.0 && self.low == f64::NEG_INFINITY)
    }

    /// The slope at `r`; zero on a kink.
    #[inline(always)]
    pub fn slope(&self, r: f64) -> f64 {
        clamp(self.stiffness * r, self.low, self.high)
    }

    /// The second derivative where the slope is `y`; zero for a rigid ramp.
    #[inline(always)]
    pub fn curvature(&self, y: f64) -> f64 {
        if !self.is_rigid() & (self.low < y) & (y < self.high) {
            self.stiffness
        } else {
            0.0
        }
    }

    /// 1 / stiffness.
    #[inline(always)]
    pub fn softness(&self) -> f64 {
        let inverse = 1.0 / self.stiffness.min(1e300);
        if self.is_rigid() { 0.0 } else { inverse }
    }

    /// The slope, except that a wall counts as flat.
    #[inline(always)]
    pub fn finite_slope(&self, r: f64) -> f64 {
        if self.forbids(r) { 0.0 } else { self.slope(r) }
    }

    /// The change in value when a·u goes from zero to `image`, without cancellation.
    #[inline(always)]
    pub fn change(&self, image: f64) -> f64 {
        let (old, new) = (
            self.finite_slope(self.offset),
            self.finite_slope(self.offset + image),
        );
        new * image + (new - old) * (self.offset - 0.5 * self.softness() * (new + old))
    }

    /// How far the multiplier `y` is from being a slope at `r`, in units of the objective.
    #[inline(always)]
    pub fn gap(&self, r: f64, y: f64) -> f64 {
        let slope = self.finite_slope(r);
        let gap = (slope - y) * (r - 0.5 * self.softness() * (slope + y));
        larger(gap, -gap)
    }
}

/// Ramps, stored by field so that loops over them vectorize.
#[derive(Default)]
pub struct Ramps {
    pub offsets: Vec<f64>,
    lows: Vec<f64>,
    highs: Vec<f64>,
    stiffnesses: Vec<f64>,
    pub any_rigid: bool,
    pub any_smooth: bool,
}

impl Ramps {
    pub fn len(&self) -> usize {
        self.offsets.len()
    }

    pub fn clear(&mut self) {
        for field in [
            &mut self.offsets,
            &mut self.lows,
            &mut self.highs,
            &mut self.stiffnesses,
        ] {
            field.clear();
        }
        (self.any_rigid, self.any_smooth) = (false, false);
    }

    #[inline]
    pub fn push(&mut self, ramp: Ramp) {
        self.offsets.push(ramp.offset);
        self.lows.push(ramp.low);
        self.highs.push(ramp.high);
        self.stiffnesses.push(ramp.stiffness);
        self.note(ramp);
    }

    /// Adds one copy of `ramp` for each value, which is added to its offset.
    pub fn extend(&mut self, ramp: Ramp, values: &[f64]) {
        self.offsets
            .extend(values.iter().map(|value| value + ramp.offset));
        let len = self.len();
        self.lows.resize(len, ramp.low);
        self.highs.resize(len, ramp.high);
        self.stiffnesses.resize(len, ramp.stiffness);
        self.note(ramp);
    }

    fn note(&mut self, ramp: Ramp) {
        self.any_rigid |= ramp.is_rigid();
        self.any_smooth |= !ramp.is_rigid();
    }

    #[inline(always)]
    pub fn get(&self, row: usize) -> Ramp {
        Ramp {
            offset: self.offsets[row],
            low: self.lows[row],
            high: self.highs[row],
            stiffness: self.stiffnesses[row],
        }
    }

    #[inline(always)]
    pub fn iter(&self) -> impl Iterator<Item = Ramp> {
        let fields = self
            .offsets
            .iter()
            .zip(&self.lows)
            .zip(&self.highs)
            .zip(&self.stiffnesses);
        fields.map(|(((&offset, &low), &high), &stiffness)| Ramp {
            offset,
            low,
            high,
            stiffness,
        })
    }
}
