//! The step by which a key grows, which the scalar and the vector loops share.

/// What one coordinate adds to a key.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Term {
    Absolute,
    /// Rounded before it is added, as NumPy does, so hard boundaries fall where users expect.
    Square,
    /// Added with one rounding, which is faster. Only smooth kernels use it.
    FusedSquare,
}

impl Term {
    #[inline(always)]
    pub(super) fn add(self, key: f64, difference: f64) -> f64 {
        match self {
            Self::Absolute => key + difference.abs(),
            Self::Square => key + difference * difference,
            Self::FusedSquare => difference.mul_add(difference, key),
        }
    }

    /// The same bits as `add(0, difference)`.
    #[inline(always)]
    pub(super) fn first(self, difference: f64) -> f64 {
        if self == Self::Absolute { difference.abs() } else { difference * difference }
    }

    #[inline(always)]
    pub(super) fn key(self, a: &[f64], b: &[f64]) -> f64 {
        let mut key = 0.0;
        for (a, b) in a.iter().zip(b) {
            key = self.add(key, a - b);
        }
        key
    }
}
