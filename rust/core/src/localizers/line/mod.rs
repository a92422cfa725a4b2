//! Hard localizers on one feature: O(n log n) to calibrate, for any k or radius.
//!
//! Every row is a window of the sorted feature, so B and the test row's quantiles are order
//! statistics of a window, which a wavelet matrix gives without reading it.

mod wavelet;
mod window;

use std::ops::Range;
use std::sync::Arc;

use super::duplicates::Duplicates;
use super::shell::ShellSums;
use super::{Data, Index, LocalRanks, PartialSums, Queries};
use crate::geometry::Coordinates;
use crate::numeric::rank::{Mass, Rank, Sums};
use crate::numeric::scores::Scores;
use crate::numeric::search::{bisect, from_ordinal, gallop, ordinal};
use crate::rules::{RankTable, TestRow, Touched};
use crate::runtime::simd;
use crate::{Answers, Job, Result};
use wavelet::Wavelet;
pub(crate) use window::{Extent, Neighbourhood};

/// The longest window that is quicker to count directly than through the wavelet matrix.
const SHORT_WINDOW: usize = 4096;

pub(super) struct Line {
    extent: Extent,
    /// Does a point weigh its covariate-shift weight, which is then also its feature?
    weighted: bool,
    /// The feature of each point, ascending.
    line: Vec<f64>,
    duplicates: Duplicates,
}

impl Line {
    pub fn new(
        points: &Coordinates,
        extent: Extent,
        weighted: bool,
        scores: &Scores,
        job: &Job,
    ) -> Result<Self> {
        let member = |i: usize| (ordinal(points.row(i)[0]), scores.score_indices[i], i as u32);
        let mut sorted = job.tabulate(scores.len(), member)?;
        job.sort(&mut sorted, &|a, b| (a.0, a.1).cmp(&(b.0, b.1)))?;
        let opens_location = |i: usize| i == 0 || sorted[i - 1].0 != sorted[i].0;
        let members =
            sorted.iter().enumerate().map(|(i, point)| (point.2, point.1, opens_location(i)));
        let (duplicates, line) = job.join(
            || Duplicates::new(members, job),
            || job.tabulate(sorted.len(), |i| from_ordinal(sorted[i].0)),
        )?;
        Ok(Self { extent, weighted, line, duplicates })
    }

    #[inline]
    fn centre(&self, location: usize) -> (f64, usize) {
        let at = self.duplicates.points_of(location..location + 1).start;
        (self.line[at], at)
    }
}

impl Index for Line {
    fn width(&self) -> usize {
        0
    }

    fn sums(&self, _: usize, _: usize, _: &Job) -> Result<PartialSums> {
        Ok(PartialSums::default())
    }

    fn finish(self: Arc<Self>, data: &Data, _: &[u64], job: &Job) -> Result<Box<dyn LocalRanks>> {
        if !self.weighted {
            return Ok(Box::new(LineRanks::new(self, data, None, Box::new(|_| 1_u64), job)?));
        }
        let weights = self
            .duplicates
            .points()
            .iter()
            .map(|&point| data.shift_weights.of(point as usize))
            .collect();
        let unit = data.shift_weights.unit();
        Ok(Box::new(LineRanks::new(
            self,
            data,
            Some(weights),
            Box::new(move |w| unit.integer(w)),
            job,
        )?))
    }
}

/// The weight of a point with a given feature. It must not decrease.
type Weigh<M> = Box<dyn Fn(f64) -> M + Send + Sync>;

struct Location {
    centre: f64,
    radius: f64,
}

struct LineRanks<M> {
    index: Arc<Line>,
    wavelet: Wavelet<M>,
    weigh: Weigh<M>,
    locations: Vec<Location>,
    /// For each location, the least window start from it on and the greatest window end up to it.
    reaches: Vec<[u32; 2]>,
    sums: Vec<ShellSums<M>>,
    table: RankTable<M>,
}

impl<M: Mass + Copy + 'static> LineRanks<M> {
    fn new(
        index: Arc<Line>,
        data: &Data,
        weights: Option<Vec<M>>,
        weigh: Weigh<M>,
        job: &Job,
    ) -> Result<Self> {
        let Line { extent, line, duplicates, .. } = &*index;
        job.expect(2 * duplicates.rows());
        let narrow = |range: Range<usize>| [range.start as u32, range.end as u32];
        let (wavelet, windows) = job.join(
            || Wavelet::new(&duplicates.score_indices, data.scores.values.len(), weights, job),
            || {
                job.tabulate(duplicates.locations(), |location| {
                    let (centre, at) = index.centre(location);
                    let window = extent.window(line, centre, at, 1);
                    (window.radius, narrow(window.whole), narrow(window.kept))
                })
            },
        )?;
        job.advance(duplicates.rows() / 2);
        let sums = job.tabulate(duplicates.rows(), |row| {
            let (_, whole, kept) = windows[duplicates.location_of(row)];
            let [whole, kept] = [whole, kept].map(|ends| ends[0] as usize..ends[1] as usize);
            shell_sums(
                &wavelet,
                &duplicates.score_indices,
                whole,
                kept,
                duplicates.score_index(row),
            )
        })?;
        job.advance(duplicates.rows());
        let locations = job.tabulate(duplicates.locations(), |s| Location {
            centre: index.centre(s).0,
            radius: windows[s].0,
        })?;
        let mut reaches: Vec<_> = windows.into_iter().map(|window| window.1).collect();
        reaches.shrink_to_fit();
        for location in 1..reaches.len() {
            let mirrored = reaches.len() - 1 - location;
            reaches[location][1] = reaches[location][1].max(reaches[location - 1][1]);
            reaches[mirrored][0] = reaches[mirrored][0].min(reaches[mirrored + 1][0]);
        }
        let ranks = |row: usize| {
            let Location { centre, radius } = locations[duplicates.location_of(row)];
            sums[row].ranks(weigh((centre + radius) * (1.0 + 1e-9)))
        };
        let table = duplicates.table(data, ranks, job)?;
        Ok(Self { index, wavelet, weigh, locations, reaches, sums, table })
    }

    /// The locations whose rows may reach a test point that sorts at index `at`.
    ///
    /// A row cannot reach it if a point on the way there is already outside the row's window.
    fn reverse_neighbours(&self, at: usize, near: &Range<usize>) -> Range<usize> {
        let len = self.reaches.len();
        let [first, last] = [near.start, near.end].map(|point| point * len / self.index.line.len());
        let start = gallop(len, first, |location| self.reaches[location][1] as usize >= at);
        start..gallop(len, last, |location| self.reaches[location][0] as usize > at).max(start)
    }
}

/// The sums of a row whose own score is at `score index`.
#[inline]
fn shell_sums<M: Mass + Copy>(
    wavelet: &Wavelet<M>,
    score_indices: &[u32],
    whole: Range<usize>,
    kept: Range<usize>,
    score_index: u32,
) -> ShellSums<M> {
    simd::best(
        #[inline(always)]
        || {
            let mut below = [M::zero(); 3];
            for (below, window) in
                below.iter_mut().zip([kept.clone(), whole.start..kept.start, kept.end..whole.end])
            {
                *below = if window.is_empty() {
                    M::zero()
                } else if wavelet.is_weighted() || window.len() > SHORT_WINDOW {
                    wavelet.below(&window, score_index as usize)
                } else {
                    let count = score_indices[window]
                        .iter()
                        .map(|&p| u32::from(p < score_index))
                        .sum::<u32>();
                    M::from(u64::from(count))
                };
            }
            ShellSums {
                whole: Sums { below: below[0] + below[1] + below[2], total: wavelet.total(&whole) },
                kept: Sums { below: below[0], total: wavelet.total(&kept) },
            }
        },
    )
}

impl<M: Mass + Copy + 'static> LocalRanks for LineRanks<M> {
    fn cost(&self) -> usize {
        3000
    }

    fn order(&self, points: &Coordinates, job: &Job) -> Result<Option<Vec<u32>>> {
        let mut sorted = job.tabulate(points.len(), |i| (ordinal(points.row(i)[0]), i as u32))?;
        job.sort(&mut sorted, &|a, b| a.0.cmp(&b.0))?;
        Ok(Some(sorted.into_iter().map(|pair| pair.1).collect()))
    }

    fn answer(&self, queries: &Queries) -> Result<Vec<Answers>> {
        let Line { extent, line, duplicates, .. } = &*self.index;
        queries.for_each(|(): &mut (), test, out| {
            let centre = queries.coordinates.row(test)[0];
            let at = bisect(0..line.len(), |point| line[point] >= centre);
            let window = extent.window(line, centre, at, 0).whole;
            let weight = (self.weigh)(centre);
            let change = |row: usize| {
                let location = &self.locations[duplicates.location_of(row)];
                let distance = (location.centre - centre).abs();
                (distance <= location.radius)
                    .then(|| self.sums[row].change(distance < location.radius, weight))
            };
            let locations = self.reverse_neighbours(at, &window);
            let touched =
                Touched { rows: &[duplicates.rows_of(locations.clone())], cost: locations.len() };
            let row = WindowRow {
                wavelet: &self.wavelet,
                total: self.wavelet.total(&window) + weight,
                window,
            };
            queries.answer(&self.table, test, &row, &change, Some(touched), out)
        })
    }
}

/// A test row with one step for each point of its window.
struct WindowRow<'a, M> {
    wavelet: &'a Wavelet<M>,
    window: Range<usize>,
    total: M,
}

impl<M: Mass + Copy> TestRow<M> for WindowRow<'_, M> {
    fn steps(&self) -> usize {
        self.window.len()
    }

    fn step(&self, index: usize) -> (usize, Rank<M>) {
        // For the instruction that counts bits.
        let (score_index, weight) = simd::brief(
            #[inline(always)]
            || self.wavelet.select(&self.window, index),
        );
        (score_index, Rank::new(weight, self.total))
    }

    fn share_below(&self, split: usize) -> Rank<M> {
        Rank::new(self.wavelet.below(&self.window, split), self.total)
    }

    fn step_near(&self, level: f64) -> usize {
        let guess = (level * (self.steps() + 1) as f64) as usize;
        if !self.wavelet.is_weighted() {
            return guess;
        }
        gallop(self.steps(), guess, |index| self.step(index).1.value() > level)
    }
}
