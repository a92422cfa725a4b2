//! The estimated sums of all calibration points. Rows come region by region, each in score order.

use std::ops::Range;
use std::sync::Arc;

use foldhash::HashMap;

use super::Plan;
use super::grid::{Grid, Members, Place};
use super::region::Region;
use super::summary::{Estimate, Method, Summary};
use crate::geometry::{Coordinates, Kernel};
use crate::localizers::{Data, Summation};
use crate::numeric::search::gallop;
use crate::runtime::simd::Aligned;
use crate::{Job, Result};

/// Rows that a thread takes at a time.
const TILE: usize = 256;

pub(super) struct RowSums {
    pub kernel: Kernel,
    pub grid: Grid,
    /// Each region that has sources, with the rows that lie in it.
    regions: HashMap<Place, (Region, Range<usize>)>,
    empty: Region,
    pub points: Coordinates,
    /// The caller's index of each row.
    pub order: Vec<u32>,
    pub score_indices: Arc<Vec<u32>>,
    pub estimates: Vec<Estimate>,
}

impl RowSums {
    pub fn new(plan: &Plan, data: &Data, job: &Job) -> Result<Self> {
        let (kernel, scores) = (plan.smooth.kernel, &data.scores);
        let len = scores.len();
        let by_score =
            job.tabulate(len, |place| scores.score_indices[scores.order[place] as usize])?;
        let mut estimates = job.tabulate(len, |_| Estimate::default())?;
        let mut made: Vec<_> = plan.regions.iter().map(|_| None).collect();
        let mut rest = &mut estimates[..];
        let rows =
            plan.regions.iter().map_while(|(of, _)| rest.split_off_mut(..of.residents.len()));
        let is_inflated = data.summation == Summation::Forced { is_inflated: true };
        job.for_tasks(made.iter_mut().zip(rows), |index, (made, estimates)| {
            let (members, method) = &plan.regions[index];
            // A lattice takes about as long to fill as to read.
            let half = || job.part(0.5 * estimates.len() as f64 / len as f64);
            let (first, second) = (half(), half());
            let region = region(plan, members, method.as_ref(), &by_score, is_inflated, &first)?;
            estimate(&region, members, &plan.points, estimates, &second)?;
            *made = Some(region);
            Ok(())
        })?;
        let (mut regions, mut rows) = (HashMap::default(), Vec::with_capacity(len));
        for ((members, _), region) in plan.regions.iter().zip(made.into_iter().flatten()) {
            let start = rows.len();
            rows.extend(members.residents.iter().map(|&source| members.sources[source as usize]));
            regions.insert(members.place, (region, start..rows.len()));
        }
        Ok(Self {
            kernel,
            grid: plan.grid.clone(),
            regions,
            empty: Region::empty(kernel, plan.points.dims()),
            points: plan.points.select(&rows, job)?,
            order: job.tabulate(len, |row| scores.order[rows[row] as usize])?,
            score_indices: job.tabulate(len, |row| by_score[rows[row] as usize])?.into(),
            estimates,
        })
    }

    pub fn region_of(&self, point: &[f64]) -> &Region {
        self.regions.get(&self.grid.place(point)).map_or(&self.empty, |(region, _)| region)
    }

    /// Sets the rows of the regions within reach of a point.
    pub fn rows_near(&self, point: &[f64], rows: &mut Vec<Range<usize>>) {
        rows.clear();
        self.grid.within_reach(point, |place| {
            rows.extend(self.regions.get(&place).map(|(_, rows)| rows.clone()))
        });
    }
}

/// `score_indices` are those of the plan's points.
fn region(
    plan: &Plan,
    members: &Members,
    method: Option<&Method>,
    score_indices: &[u32],
    is_inflated: bool,
    job: &Job,
) -> Result<Region> {
    let has_all = members.sources.len() == plan.points.len();
    let some = (!has_all).then(|| plan.points.select(&members.sources, job)).transpose()?;
    let sources = some.as_ref().unwrap_or(&plan.points);
    let summary =
        method.map(|method| Summary::new(method, sources, is_inflated, job)).transpose()?;
    let scores = members.sources.iter().map(|&source| score_indices[source as usize]);
    Region::new(plan.smooth.kernel, sources, scores, summary, job)
}

/// Writes the sums of the region's residents.
fn estimate(
    region: &Region,
    members: &Members,
    points: &Coordinates,
    out: &mut [Estimate],
    job: &Job,
) -> Result<()> {
    job.expect(out.len());
    job.for_chunks(out, TILE, |(scratch, step): &mut (Aligned, usize), offset, out| {
        for (out, &source) in out.iter_mut().zip(&members.residents[offset..]) {
            job.check()?;
            let starts = &region.starts;
            *step = gallop(starts.len() - 1, *step + 1, |step| starts[step + 1] > source);
            let centre = points.row(members.sources[source as usize] as usize);
            *out = region.sums(centre, starts[*step] as usize, scratch);
        }
        job.advance(out.len());
        Ok(())
    })
}
