//! Searches for the first index at which a monotone condition holds.

use std::ops::Range;

/// The first index of `range` that meets the condition, or its end.
#[inline]
pub(crate) fn bisect(range: Range<usize>, mut holds: impl FnMut(usize) -> bool) -> usize {
    let Range { mut start, mut end } = range;
    while start < end {
        let middle = start + (end - start) / 2;
        if holds(middle) { end = middle } else { start = middle + 1 }
    }
    end
}

/// As [`bisect`] on `0..len`, in time logarithmic in the distance from `guess` to the answer.
#[inline]
pub(crate) fn gallop(len: usize, guess: usize, mut holds: impl FnMut(usize) -> bool) -> usize {
    let (mut start, mut end, mut stride) = (0, len, 1);
    let mut probe = guess.min(len.saturating_sub(1));
    while (start..end).contains(&probe) {
        if holds(probe) {
            end = probe;
            probe = probe.saturating_sub(stride);
        } else {
            start = probe + 1;
            probe = (probe + stride).min(len - 1);
        }
        stride *= 2;
    }
    bisect(start..end, holds)
}

/// An integer that sorts as `value` does.
#[inline]
pub(crate) fn ordinal(value: f64) -> i64 {
    let bits = value.to_bits() as i64;
    bits ^ ((bits >> 63) & i64::MAX)
}

/// The inverse of [`ordinal`].
#[inline]
pub(crate) fn from_ordinal(ordinal: i64) -> f64 {
    f64::from_bits((ordinal ^ ((ordinal >> 63) & i64::MAX)) as u64)
}

/// The largest finite number from `start` on that meets a condition, which holds up to some point
/// and is taken to hold at `start`.
pub(crate) fn last_float(start: f64, holds: impl Fn(f64) -> bool) -> f64 {
    let (mut good, mut bad) = (ordinal(start), ordinal(f64::INFINITY));
    let mut stride = 1_u64;
    while good.abs_diff(bad) > 1 {
        let probe = good.saturating_add_unsigned(stride.min(good.abs_diff(bad) / 2));
        if holds(from_ordinal(probe)) {
            good = probe
        } else {
            bad = probe
        }
        stride = stride.saturating_mul(4);
    }
    from_ordinal(good)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gallop_finds_every_answer_from_every_guess() {
        for len in 0..20 {
            for answer in 0..=len {
                for guess in 0..len + 3 {
                    assert_eq!(gallop(len, guess, |i| i >= answer), answer);
                }
            }
        }
    }

    #[test]
    fn last_float_crosses_zero_and_stops_short_of_infinity() {
        assert_eq!(last_float(-1e300, |x| x <= 0.3), 0.3);
        assert_eq!(last_float(1.0, |x| x < 2.0), 2.0_f64.next_down());
        assert_eq!(last_float(-f64::MAX, |_| true), f64::MAX);
    }
}
