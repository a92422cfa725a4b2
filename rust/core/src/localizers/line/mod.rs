//! Hard localizers on one feature: O(n log n) to calibrate, for any k or radius.
//!
//! Every row is a window of the sorted feature, so B and the test row's quantiles are order
//! statistics of a window, which take O(log n) time however long the window is.

mod ranks;
mod rows;
mod scan;
mod statistics;
mod wavelet;
mod window;

use std::sync::Arc;

use super::duplicates::{Duplicates, SMALLEST_CROWD};
use super::{Data, Index, LocalRanks, PartialSums};
use crate::geometry::Coordinates;
use crate::numeric::rank::Mass;
use crate::numeric::scores::Scores;
use crate::numeric::search::gallop;
use crate::numeric::sort::{Ascending, ascending, sort_within_runs};
use crate::runtime::error::require;
use crate::{Job, Result};
use ranks::LineRanks;
use rows::RowSums;
use statistics::{LONGEST_SELECTED, OrderStatistics};
pub(crate) use window::{Extent, Neighbourhood};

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
        let Ascending { values: line, order } = ascending(points.values(), job)?;
        let score_index = |place: usize| scores.score_indices[order[place] as usize];
        // Equal features are grouped only if some are many. Any crowd spans a whole stride.
        let stride = SMALLEST_CROWD / 2;
        if !(stride..line.len()).step_by(stride).any(|place| line[place - stride] == line[place]) {
            let score_indices = job.tabulate(line.len(), score_index)?;
            let duplicates = Duplicates::apart(order, score_indices);
            return Ok(Self { extent, weighted, line, duplicates });
        }
        // Each is a score index and a point, packed so that they sort as one integer.
        let mut members = job.tabulate(line.len(), |place| {
            u64::from(score_index(place)) << 32 | u64::from(order[place])
        })?;
        drop(order);
        sort_within_runs(&line, &mut members, job)?;
        let members = members.into_iter().enumerate().map(|(place, packed)| {
            (packed as u32, (packed >> 32) as u32, place == 0 || line[place - 1] != line[place])
        });
        let duplicates = Duplicates::new(members, job)?;
        Ok(Self { extent, weighted, line, duplicates })
    }

    /// `weights` has the weight of each point on the line, unless each weighs one.
    fn statistics<M: Mass + Copy>(
        &self,
        data: &Data,
        weights: Option<Vec<M>>,
        job: &Job,
    ) -> Result<OrderStatistics<M>> {
        let (score_indices, distinct) =
            (self.duplicates.score_indices.clone(), data.scores.values.len());
        OrderStatistics::new(score_indices, distinct, weights, self.has_long_windows(), job)
    }

    /// Judges by a sample of windows, which is dense enough to meet any long run of equal features.
    fn has_long_windows(&self) -> bool {
        (0..self.line.len()).step_by(LONGEST_SELECTED / 2).any(|place| {
            let centre = self.line[place];
            let at = gallop(self.line.len(), place, |other| self.line[other] >= centre);
            self.extent.window(&self.line, centre, at, 1).whole.len() > LONGEST_SELECTED
        })
    }

    /// The place on the line of a row's first point.
    #[inline]
    fn place_of(&self, row: usize) -> usize {
        self.duplicates.points_of_rows(row..row).start
    }
}

impl Index for Line {
    fn width(&self) -> usize {
        0
    }

    fn reads_score_order(&self) -> bool {
        false
    }

    fn sums(&self, _: usize, _: usize, _: &Job) -> Result<PartialSums> {
        Ok(PartialSums::default())
    }

    fn mid_ranks(&self, data: &Data, _: &[u64], job: &Job) -> Result<Vec<f64>> {
        require(!self.weighted, "mid-ranks take no covariate-shift weights")?;
        let duplicates = &self.duplicates;
        job.expect(duplicates.rows());
        let statistics = self.statistics::<u64>(data, None, job)?;
        let rows = RowSums::new(self, &statistics, job)?;
        let mut mid_ranks = vec![0.0; self.line.len()];
        for row in 0..duplicates.rows() {
            job.check()?;
            for &point in duplicates.members(row) {
                mid_ranks[point as usize] = rows.sums(row).whole.mid_rank(1);
            }
        }
        Ok(mid_ranks)
    }

    fn finish(self: Arc<Self>, data: &Data, _: &[u64], job: &Job) -> Result<Box<dyn LocalRanks>> {
        if !self.weighted {
            return Ok(Box::new(LineRanks::new(self, data, None, |_| 1_u64, job)?));
        }
        let weight = |&point: &u32| data.shift_weights.of(point as usize);
        let weights = self.duplicates.points().iter().map(weight).collect();
        let unit = data.shift_weights.unit();
        Ok(Box::new(LineRanks::new(self, data, Some(weights), move |w| unit.integer(w), job)?))
    }
}
