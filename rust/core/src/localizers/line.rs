//! Hard localizers on one feature: O(n log n) to calibrate, for any k or radius.
//!
//! Every row is a window of the sorted feature, so B and the test row's quantiles are order
//! statistics of a window, which a wavelet matrix gives without reading it.

use std::ops::Range;
use std::sync::Arc;

use super::groups::Groups;
use super::shell::ShellSums;
use super::wavelet::Wavelet;
pub(super) use super::window::Extent;
use super::{Data, Engine, Index, PartialSums, Queries};
use crate::geometry::Points;
use crate::rank::{Mass, Rank, Sums};
use crate::rules::{RankTable, TestRow, Touched};
use crate::scores::Scores;
use crate::search::{bisect, from_ordinal, gallop, ordinal};
use crate::{Job, Result, simd};

/// The longest window that is quicker to count directly than through the wavelet matrix.
const SHORT_WINDOW: usize = 4096;

pub(super) struct Line {
    extent: Extent,
    /// Does a point weigh its covariate-shift weight, which is then also its feature?
    weighted: bool,
    /// The feature of each point, ascending.
    line: Vec<f64>,
    groups: Groups,
}

impl Line {
    pub fn new(
        points: &Points,
        extent: Extent,
        weighted: bool,
        scores: &Scores,
        job: &Job,
    ) -> Result<Self> {
        let member = |i: usize| (ordinal(points.row(i)[0]), scores.positions[i], i as u32);
        let mut sorted = job.tabulate(scores.len(), member)?;
        job.sort(&mut sorted, &|a, b| (a.0, a.1).cmp(&(b.0, b.1)))?;
        let opens_site = |i: usize| i == 0 || sorted[i - 1].0 != sorted[i].0;
        let members = sorted.iter().enumerate().map(|(i, point)| (point.2, point.1, opens_site(i)));
        let (groups, line) = job.join(
            || Groups::new(members, job),
            || job.tabulate(sorted.len(), |i| from_ordinal(sorted[i].0)),
        )?;
        Ok(Self { extent, weighted, line, groups })
    }

    #[inline]
    fn centre(&self, site: usize) -> (f64, usize) {
        let at = self.groups.points_of(site..site + 1).start;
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

    fn finish(self: Arc<Self>, data: &Data, _: &[u64], job: &Job) -> Result<Box<dyn Engine>> {
        if !self.weighted {
            return Ok(Box::new(LineEngine::new(self, data, None, Box::new(|_| 1_u64), job)?));
        }
        let weights =
            self.groups.points().iter().map(|&point| data.shares.of(point as usize)).collect();
        let unit = data.shares.unit();
        Ok(Box::new(LineEngine::new(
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

struct Site {
    centre: f64,
    radius: f64,
}

struct LineEngine<M> {
    index: Arc<Line>,
    wavelet: Wavelet<M>,
    weigh: Weigh<M>,
    sites: Vec<Site>,
    /// For each site, the least window start from it on and the greatest window end up to it.
    reaches: Vec<[u32; 2]>,
    sums: Vec<ShellSums<M>>,
    table: RankTable<M>,
}

impl<M: Mass + Copy + 'static> LineEngine<M> {
    fn new(
        index: Arc<Line>,
        data: &Data,
        weights: Option<Vec<M>>,
        weigh: Weigh<M>,
        job: &Job,
    ) -> Result<Self> {
        let Line { extent, line, groups, .. } = &*index;
        job.expect(2 * groups.rows());
        let narrow = |range: Range<usize>| [range.start as u32, range.end as u32];
        let (wavelet, windows) = job.join(
            || Wavelet::new(&groups.positions, data.scores.values.len(), weights, job),
            || {
                job.tabulate(groups.sites(), |site| {
                    let (centre, at) = index.centre(site);
                    let window = extent.window(line, centre, at, 1);
                    (window.radius, narrow(window.whole), narrow(window.kept))
                })
            },
        )?;
        job.advance(groups.rows() / 2);
        let sums = job.tabulate(groups.rows(), |row| {
            let (_, whole, kept) = windows[groups.site_of(row)];
            let [whole, kept] = [whole, kept].map(|ends| ends[0] as usize..ends[1] as usize);
            shell_sums(&wavelet, &groups.positions, whole, kept, groups.position(row))
        })?;
        job.advance(groups.rows());
        let sites = job.tabulate(groups.sites(), |s| Site {
            centre: index.centre(s).0,
            radius: windows[s].0,
        })?;
        let mut reaches: Vec<_> = windows.into_iter().map(|window| window.1).collect();
        reaches.shrink_to_fit();
        for site in 1..reaches.len() {
            let mirrored = reaches.len() - 1 - site;
            reaches[site][1] = reaches[site][1].max(reaches[site - 1][1]);
            reaches[mirrored][0] = reaches[mirrored][0].min(reaches[mirrored + 1][0]);
        }
        let ranks = |row: usize| {
            let Site { centre, radius } = sites[groups.site_of(row)];
            sums[row].ranks(weigh((centre + radius) * (1.0 + 1e-9)))
        };
        let table = groups.table(data, ranks, job)?;
        Ok(Self { index, wavelet, weigh, sites, reaches, sums, table })
    }

    /// The sites whose rows may reach a test point that sorts at index `at`.
    ///
    /// A row cannot reach it if a point on the way there is already outside the row's window.
    fn reverse_neighbours(&self, at: usize, near: &Range<usize>) -> Range<usize> {
        let len = self.reaches.len();
        let [first, last] = [near.start, near.end].map(|point| point * len / self.index.line.len());
        let start = gallop(len, first, |site| self.reaches[site][1] as usize >= at);
        start..gallop(len, last, |site| self.reaches[site][0] as usize > at).max(start)
    }
}

/// The sums of a row whose own score is at `position`.
#[inline]
fn shell_sums<M: Mass + Copy>(
    wavelet: &Wavelet<M>,
    positions: &[u32],
    whole: Range<usize>,
    kept: Range<usize>,
    position: u32,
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
                    wavelet.below(&window, position as usize)
                } else {
                    let count =
                        positions[window].iter().map(|&p| u32::from(p < position)).sum::<u32>();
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

impl<M: Mass + Copy + 'static> Engine for LineEngine<M> {
    fn cost(&self) -> usize {
        3000
    }

    fn order(&self, points: &Points, job: &Job) -> Result<Option<Vec<u32>>> {
        let mut sorted = job.tabulate(points.len(), |i| (ordinal(points.row(i)[0]), i as u32))?;
        job.sort(&mut sorted, &|a, b| a.0.cmp(&b.0))?;
        Ok(Some(sorted.into_iter().map(|pair| pair.1).collect()))
    }

    fn answer(&self, queries: &Queries, out: &mut [f64]) -> Result<()> {
        let Line { extent, line, groups, .. } = &*self.index;
        queries.for_each(out, |(): &mut (), test, out| {
            let centre = queries.points.row(test)[0];
            let at = bisect(0..line.len(), |point| line[point] >= centre);
            let window = extent.window(line, centre, at, 0).whole;
            let weight = (self.weigh)(centre);
            let change = |row: usize| {
                let site = &self.sites[groups.site_of(row)];
                let distance = (site.centre - centre).abs();
                (distance <= site.radius)
                    .then(|| self.sums[row].change(distance < site.radius, weight))
            };
            let sites = self.reverse_neighbours(at, &window);
            let touched = Touched { rows: &[groups.rows_of(sites.clone())], cost: sites.len() };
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
        let (position, weight) = simd::brief(
            #[inline(always)]
            || self.wavelet.select(&self.window, index),
        );
        (position, Rank::new(weight, self.total))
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
