//! A test point's own row, with one step for each distinct score among its region's sources.
//!
//! Both kinds of row know the weight up to the end of each chunk, one exactly and one from the
//! summary, and add exact weights from there.

use std::cell::{Cell, OnceCell, RefCell};

use super::lattice::Taps;
use super::region::{PANEL, Region};
use super::summary::{Estimate, Probe, Summary};
use crate::geometry::ONE;
use crate::numeric::bounds::Bounds;
use crate::numeric::rank::Rank;
use crate::numeric::search::gallop;
use crate::rules::TestRow;
use crate::runtime::simd::Aligned;

/// Trials by the secant method, after which the search for a chunk turns to bisection.
const SECANT_STEPS: usize = 8;

/// The exact weights around a centre, formed one chunk at a time.
struct Chunks<'a> {
    region: &'a Region,
    centre: &'a [f64],
    size: usize,
    /// The chunk that was last looked into, and the running weight through each of its sources.
    open: RefCell<(usize, &'a mut Aligned)>,
    /// The step that was last asked about.
    last: Cell<usize>,
}

impl<'a> Chunks<'a> {
    fn new(region: &'a Region, centre: &'a [f64], size: usize, scratch: &'a mut Aligned) -> Self {
        Self { region, centre, size, open: RefCell::new((usize::MAX, scratch)), last: Cell::new(0) }
    }

    fn look_into<T>(&self, chunk: usize, read: impl FnOnce(&[u64]) -> T) -> T {
        let (open, running) = &mut *self.open.borrow_mut();
        let sources = chunk * self.size..self.region.len().min((chunk + 1) * self.size);
        if std::mem::replace(open, chunk) != chunk {
            self.region.weights(self.centre, sources.clone(), running).0.iter_mut().fold(
                0,
                |sum, weight| {
                    *weight += sum;
                    *weight
                },
            );
        }
        read(&running[..sources.len()])
    }

    /// The number of whole chunks in the first `steps` steps, and the weight of the other sources.
    #[inline]
    fn first(&self, steps: usize) -> (usize, u64) {
        self.last.set(steps);
        let sources = self.region.starts[steps];
        match ((sources / self.size as u32) as usize, (sources % self.size as u32) as usize) {
            (chunks, 0) => (chunks, 0),
            (chunks, rest) => (chunks, self.look_into(chunks, |running| running[rest - 1])),
        }
    }

    fn steps_below(&self, split: usize) -> usize {
        let indices = &self.region.score_indices;
        let guess = self.last.get().max(1) - 1;
        match indices.get(guess) {
            Some(&near) if split.abs_diff(near as usize) <= self.size => {
                gallop(indices.len(), guess, |step| indices[step] as usize >= split)
            }
            // With no score missing among the sources, there is nothing to search for.
            _ if indices.last().is_some_and(|&last| last as usize + 1 == indices.len()) => {
                split.min(indices.len())
            }
            _ => indices.partition_point(|&index| (index as usize) < split),
        }
    }

    /// The step at which the running weight within a chunk first exceeds `weight`.
    fn step_beyond(&self, chunk: usize, weight: u64) -> usize {
        if chunk * self.size >= self.region.len() {
            return self.region.score_indices.len();
        }
        let within = self.look_into(chunk, |running| running.partition_point(|&sum| sum <= weight));
        self.region.step_of(chunk * self.size + within)
    }
}

pub(super) struct ExactRow<'a> {
    chunks: Chunks<'a>,
    /// The weight before each chunk, and in all.
    before: Vec<u64>,
}

impl<'a> ExactRow<'a> {
    pub fn new(region: &'a Region, centre: &'a [f64], scratch: &'a mut Aligned) -> Self {
        let (mut before, mut total) = (Vec::with_capacity(region.len() / PANEL + 2), 0);
        for start in (0..region.len()).step_by(PANEL) {
            before.push(total);
            total += region.weights(centre, start..region.len().min(start + PANEL), scratch).1;
        }
        before.push(total);
        Self { chunks: Chunks::new(region, centre, PANEL, scratch), before }
    }

    fn total(&self) -> u64 {
        self.before[self.before.len() - 1] + ONE
    }

    fn share_of_first(&self, steps: usize) -> Rank<u64> {
        let (chunks, rest) = self.chunks.first(steps);
        Rank::new(self.before[chunks] + rest, self.total())
    }
}

impl TestRow<u64> for ExactRow<'_> {
    fn steps(&self) -> usize {
        self.chunks.region.score_indices.len()
    }

    fn step(&self, index: usize) -> (usize, Rank<u64>) {
        (self.chunks.region.score_indices[index] as usize, self.share_of_first(index + 1))
    }

    fn for_each_step(&self, visit: &mut dyn FnMut(usize, Rank<u64>)) {
        let Region { starts, score_indices, .. } = self.chunks.region;
        let (total, mut step) = (self.total(), 0);
        for (chunk, before) in self.before[..self.before.len() - 1].iter().enumerate() {
            self.chunks.look_into(chunk, |running| {
                let through = |&end: &u32| running.get(end as usize - 1 - chunk * PANEL);
                while let Some(within) = starts.get(step + 1).and_then(through) {
                    visit(score_indices[step] as usize, Rank::new(before + within, total));
                    step += 1;
                }
            });
        }
    }

    fn share_below(&self, split: usize) -> Rank<u64> {
        self.share_of_first(self.chunks.steps_below(split))
    }

    fn step_near(&self, level: f64) -> usize {
        let weight = (level * self.total() as f64) as u64;
        let chunk = self.before.partition_point(|&before| before <= weight) - 1;
        self.chunks.step_beyond(chunk, weight - self.before[chunk])
    }
}

/// What the estimated rows of one thread reuse.
#[derive(Default)]
pub(super) struct RowScratch {
    running: Aligned,
    pub exact: Aligned,
    taps: Taps,
    known: Vec<(usize, f64)>,
    /// The chunk in which the last search ended. The next test point is likely to be near.
    hint: Cell<usize>,
}

pub(super) struct EstimatedRow<'a> {
    chunks: Chunks<'a>,
    probe: Probe<'a>,
    /// The estimates read so far, by ascending number of chunks.
    known: RefCell<&'a mut Vec<(usize, f64)>>,
    hint: &'a Cell<usize>,
    /// The split that was last asked about, with its sums.
    last: Cell<(usize, Estimate)>,
    exact: OnceCell<Option<ExactRow<'a>>>,
    exact_scratch: Cell<Option<&'a mut Aligned>>,
}

impl<'a> EstimatedRow<'a> {
    pub fn new(
        region: &'a Region,
        centre: &'a [f64],
        summary: &'a Summary,
        RowScratch { running, exact, taps, known, hint }: &'a mut RowScratch,
    ) -> Self {
        known.clear();
        Self {
            chunks: Chunks::new(region, centre, summary.chunk, running),
            probe: summary.probe(centre, taps),
            known: RefCell::new(known),
            hint,
            last: Cell::new((usize::MAX, Estimate::default())),
            exact: OnceCell::new(),
            exact_scratch: Cell::new(Some(exact)),
        }
    }

    pub fn was_summed_exactly(&self) -> bool {
        self.exact.get().is_some()
    }

    /// The weight of the first `chunks` chunks.
    fn weight(&self, chunks: usize) -> f64 {
        let mut known = self.known.borrow_mut();
        let place = known.partition_point(|entry| entry.0 < chunks);
        if known.get(place).is_none_or(|entry| entry.0 != chunks) {
            known.insert(place, (chunks, self.probe.weights([chunks])[0]));
        }
        known[place].1
    }

    /// The row's sums at `split`, given the number of steps below that.
    fn sums(&self, split: usize, steps: impl FnOnce() -> usize) -> Estimate {
        if self.last.get().0 != split {
            let (summary, (chunks, rest)) = (self.probe.summary, self.chunks.first(steps()));
            let estimates = [self.weight(chunks), self.weight(summary.chunks())];
            self.last.set((split, summary.sums(chunks, estimates, rest as i64, ONE)));
        }
        self.last.get().1
    }

    /// The last chunk that has at most `target` before it, and that weight.
    fn chunk_reaching(&self, target: f64) -> (usize, f64) {
        let (mut low, mut high) = {
            let known = self.known.borrow();
            let place = known.partition_point(|entry| entry.1 <= target);
            let low = place.checked_sub(1).map_or((0, 0.0), |place| known[place]);
            (low, known.get(place).copied().unwrap_or(low))
        };
        let (mut latest, mut trials) = ([low, high], 0);
        while high.0 > low.0 + 1 {
            let [(a, at_a), (b, at_b)] = latest;
            let secant = b as f64 + (target - at_b) * (b as f64 - a as f64) / (at_b - at_a);
            let guess = match trials {
                0 if (low.0 + 1..high.0).contains(&self.hint.get()) => self.hint.get(),
                ..SECANT_STEPS if (low.0 as f64..=high.0 as f64).contains(&secant) => {
                    secant as usize
                }
                _ => low.0.midpoint(high.0),
            };
            let chunks = guess.clamp(low.0 + 1, high.0 - 1);
            let tried = (chunks, self.weight(chunks));
            *(if tried.1 <= target { &mut low } else { &mut high }) = tried;
            (latest, trials) = ([latest[1], tried], trials + 1);
        }
        self.hint.set(low.0);
        low
    }
}

impl TestRow<u64> for EstimatedRow<'_> {
    fn steps(&self) -> usize {
        self.chunks.region.score_indices.len()
    }

    fn step(&self, index: usize) -> (usize, Rank<u64>) {
        let score_index = self.chunks.region.score_indices[index] as usize;
        (score_index, self.sums(score_index + 1, || index + 1).sums.rank())
    }

    fn share_below(&self, split: usize) -> Rank<u64> {
        self.sums(split, || self.chunks.steps_below(split)).sums.rank()
    }

    fn step_near(&self, level: f64) -> usize {
        let target = level * (self.weight(self.probe.summary.chunks()) + ONE as f64);
        let (chunk, before) = self.chunk_reaching(target);
        self.chunks.step_beyond(chunk, (target - before) as u64)
    }

    fn bounds(&self, split: usize) -> Option<Bounds> {
        let estimate = self.sums(split, || self.chunks.steps_below(split));
        Some(estimate.bounds(&estimate.sums.rank()))
    }

    fn exact(&self) -> Option<&dyn TestRow<u64>> {
        let Chunks { region, centre, .. } = self.chunks;
        let form = || Some(ExactRow::new(region, centre, self.exact_scratch.take()?));
        Some(self.exact.get_or_init(form).as_ref()?)
    }
}
