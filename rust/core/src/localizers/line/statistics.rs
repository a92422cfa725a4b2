//! Order statistics of the scores in any window of the line.
//!
//! A short window is read directly. A wavelet matrix serves long or weighted ones, and is built only
//! if there may be some.

use std::ops::Range;
use std::sync::Arc;

use super::scan::{Handful, count_below};
use super::wavelet::Wavelet;
use crate::numeric::rank::Mass;
use crate::{Job, Result};

/// The longest window that is quicker to read than to ask the wavelet matrix about: to select a
/// score, and to count those below one.
pub(super) const LONGEST_SELECTED: usize = 1200;
const LONGEST_COUNTED: usize = 4096;

pub(super) struct OrderStatistics<M> {
    score_indices: Arc<Vec<u32>>,
    wavelet: Option<Wavelet<M>>,
}

impl<M: Mass + Copy> OrderStatistics<M> {
    /// Without `weights`, each point weighs one. Only speed depends on `has_long_windows`.
    pub fn new(
        score_indices: Arc<Vec<u32>>,
        distinct_scores: usize,
        weights: Option<Vec<M>>,
        has_long_windows: bool,
        job: &Job,
    ) -> Result<Self> {
        let is_needed = has_long_windows || weights.is_some();
        let wavelet =
            is_needed.then(|| Wavelet::new(&score_indices, distinct_scores, weights, job));
        Ok(Self { wavelet: wavelet.transpose()?, score_indices })
    }

    #[inline(always)]
    pub fn is_weighted(&self) -> bool {
        self.wavelet.as_ref().is_some_and(Wavelet::is_weighted)
    }

    /// The wavelet matrix, unless this window is unweighted and no longer than `short`.
    #[inline(always)]
    fn wavelet_for(&self, window: &Range<usize>, short: usize) -> Option<&Wavelet<M>> {
        self.wavelet.as_ref().filter(|wavelet| wavelet.is_weighted() || window.len() > short)
    }

    #[inline(always)]
    pub fn total(&self, window: &Range<usize>) -> M {
        match &self.wavelet {
            Some(wavelet) => wavelet.total(window),
            None => M::from(window.len() as u64),
        }
    }

    /// The weight of the window's points whose score index is less than `split`.
    #[inline(always)]
    pub fn below(&self, window: &Range<usize>, split: usize) -> M {
        match self.wavelet_for(window, LONGEST_COUNTED) {
            _ if window.is_empty() => M::zero(),
            Some(wavelet) => wavelet.below(window, split),
            None => M::from(count_below(&self.score_indices[window.clone()], split as u32) as u64),
        }
    }

    /// The window's `index`-th smallest score index, and the weight at or below it. `handful` keeps
    /// what one call can pass on to the next.
    #[inline(always)]
    pub fn select(&self, window: &Range<usize>, index: usize, handful: &mut Handful) -> (usize, M) {
        if let Some(wavelet) = self.wavelet_for(window, LONGEST_SELECTED) {
            return wavelet.select(window, index);
        }
        let (score_index, count) = handful.select(&self.score_indices, window, index);
        (score_index as usize, M::from(count as u64))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reading_and_the_wavelet_matrix_equal_sorting() {
        let scrambled = |i: u32| i.wrapping_mul(2_654_435_761) >> 12;
        let kinds: [&dyn Fn(u32) -> u32; 4] =
            [&scrambled, &|i| scrambled(i) % 3, &|i| i, &|i| (1 << (scrambled(i) % 20)) + i % 2];
        for (kind, has_wavelet) in kinds.iter().flat_map(|kind| [(kind, false), (kind, true)]) {
            let values: Arc<Vec<_>> = Arc::new((0..1 << 16).map(kind).collect());
            let job = Job::serial();
            let statistics =
                OrderStatistics::<u64>::new(values.clone(), 1 << 20, None, has_wavelet, &job)
                    .unwrap();
            let mut handful = Handful::default();
            let slides = (0..60).map(|step| 40_000 + 9 * step..40_200 + 10 * step);
            let jumps =
                [0..1, 0..30, 5..1000, 9..1003, 2000..3201, 30_000..35_000, 60_000..1 << 16];
            for window in jumps.into_iter().chain(slides) {
                let mut sorted = values[window.clone()].to_vec();
                sorted.sort_unstable();
                let len = sorted.len();
                // The same share comes first and last, so that a short move starts near its answer.
                let others = (0..len).step_by(7).chain((0..40).map(|i| i * 613 % len));
                for index in [len / 2, len - 1].into_iter().chain(others).chain([len / 2]) {
                    let value = sorted[index] as usize;
                    let through = sorted.partition_point(|&other| other <= sorted[index]) as u64;
                    assert_eq!(statistics.select(&window, index, &mut handful), (value, through));
                    assert_eq!(statistics.below(&window, value + 1), through);
                }
            }
        }
    }
}
