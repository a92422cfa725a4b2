//! The k-th smallest of some keys.
//!
//! Counting the keys below a pivot is vector code with no branch. A few such counts leave only a
//! handful of keys to select among.

use crate::geometry::LANES;
use crate::runtime::simd::{self, marked, marks};

const ROUNDS: usize = 8;
const HANDFUL: usize = 6;

/// `keys` are finite and not negative, and `k` counts from 1.
pub(crate) fn kth_smallest(keys: &[f64], k: usize, spare: &mut Vec<f64>) -> f64 {
    // Each end is a value and the number of keys at or below it.
    let (low, high) = simd::best(
        #[inline(always)]
        || {
            let largest = f64::from_bits(keys.iter().fold(0, |top, key| key.to_bits().max(top)));
            let (mut low, mut high) = ((-f64::MIN_POSITIVE, 0), (largest, keys.len()));
            for _ in 0..ROUNDS {
                if high.1 - low.1 <= HANDFUL {
                    break;
                }
                let fraction = (k - low.1) as f64 / (high.1 - low.1) as f64;
                let pivot = low.0 + (high.0 - low.0) * fraction.clamp(0.2, 0.8);
                let count = keys.iter().map(|&key| usize::from(key <= pivot)).sum();
                if count >= k { high = (pivot, count) } else { low = (pivot, count) }
            }
            (low, high)
        },
    );
    let is_between = |key: f64| (low.0 < key) & (key <= high.0);
    let (blocks, rest) = keys.as_chunks::<LANES>();
    spare.clear();
    simd::best(
        #[inline(always)]
        || {
            for keys in blocks {
                spare.extend(marked(marks(|lane| is_between(keys[lane]))).map(|lane| keys[lane]));
            }
        },
    );
    spare.extend(rest.iter().filter(|&&key| is_between(key)));
    *spare.select_nth_unstable_by_key(k - low.1 - 1, |key| key.to_bits()).1
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(0),
            ..ProptestConfig::default()
        })]

        #[test]
        fn equals_sorting(
            keys in prop::collection::vec(
                prop_oneof![0.0..1.0, Just(0.0), Just(0.5), Just(5e-324), Just(f64::MAX)], 1..90,
            ),
        ) {
            let mut sorted = keys.clone();
            sorted.sort_by(f64::total_cmp);
            for (index, expected) in sorted.into_iter().enumerate() {
                prop_assert_eq!(super::kth_smallest(&keys, index + 1, &mut Vec::new()), expected);
            }
        }
    }
}
