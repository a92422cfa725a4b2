//! The estimated sums of all calibration points. Rows come region by region.

use std::ops::Range;
use std::sync::Arc;

use foldhash::HashMap;

use super::Plan;
use super::grid::{Grid, Members, Place};
use super::lattice::Taps;
use super::region::Region;
use super::summary::{Estimate, Summary};
use crate::geometry::{Coordinates, Kernel};
use crate::localizers::{Data, Summation};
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
    pub points: Arc<Coordinates>,
    /// The caller's index of each row.
    pub order: Vec<u32>,
    pub score_indices: Arc<Vec<u32>>,
    pub estimates: Vec<Estimate>,
}

impl RowSums {
    pub fn new(plan: &Plan, data: &Data, job: &Job) -> Result<Self> {
        let (kernel, scores) = (plan.smooth.kernel, &data.scores);
        let len = scores.len();
        let by_score = job.tabulate(len, |at| scores.score_indices[scores.order[at] as usize])?;
        let mut estimates = job.tabulate(len, |_| Estimate::default())?;
        // Where each row is among the plan's points.
        let mut rows = vec![0; len];
        let mut made: Vec<_> = plan.regions.iter().map(|_| None).collect();
        let (mut other_estimates, mut other_rows) = (&mut estimates[..], &mut rows[..]);
        let parts = plan.regions.iter().map_while(|(members, _)| {
            let own = ..members.residents.len();
            other_estimates.split_off_mut(own).zip(other_rows.split_off_mut(own))
        });
        let is_inflated = data.summation == Summation::Forced { is_inflated: true };
        job.for_tasks(made.iter_mut().zip(parts), |index, (made, (estimates, rows))| {
            let (members, method) = &plan.regions[index];
            // A summary takes about as long to make as to read.
            let [making, reading] =
                [(); 2].map(|()| job.part(0.5 * rows.len() as f64 / len as f64));
            let sources = pick(&plan.points, &members.sources, job)?;
            let summarize = |method| Summary::new(method, &sources, is_inflated, &making);
            let mut summary = method.as_ref().map(summarize).transpose()?;
            list_residents(members, summary.as_mut().and_then(Summary::take_order), rows);
            let scores = members.sources.iter().map(|&source| by_score[source as usize]);
            let region = made.insert(Region::new(kernel, &sources, scores, summary, job)?);
            let centres = pick(&sources, rows, job)?;
            estimate(region, &centres, rows, estimates, &reading)?;
            rows.iter_mut().for_each(|row| *row = members.sources[*row as usize]);
            Ok(())
        })?;
        let (mut regions, mut end) = (HashMap::default(), 0);
        for ((members, _), region) in plan.regions.iter().zip(made.into_iter().flatten()) {
            regions.insert(members.place, (region, end..end + members.residents.len()));
            end += members.residents.len();
        }
        let in_rows = |values: &[u32]| job.tabulate(len, |row| values[rows[row] as usize]);
        Ok(Self {
            kernel,
            grid: plan.grid.clone(),
            regions,
            empty: Region::empty(kernel, plan.points.dims()),
            points: pick(&plan.points, &rows, job)?,
            order: in_rows(&scores.order)?,
            score_indices: in_rows(&by_score)?.into(),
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

/// Some of the `points`, with no copy if those are all of them in their order.
fn pick(points: &Arc<Coordinates>, rows: &[u32], job: &Job) -> Result<Arc<Coordinates>> {
    if rows.iter().copied().eq(0..points.len() as u32) {
        return Ok(points.clone());
    }
    points.select(rows, job).map(Arc::new)
}

/// Writes where each resident is among the sources, following an `order` of those if there is one.
fn list_residents(members: &Members, order: Option<Vec<u32>>, out: &mut [u32]) {
    let Some(mut order) = order else { return out.copy_from_slice(&members.residents) };
    if out.len() < order.len() {
        let mut is_resident = vec![false; order.len()];
        members.residents.iter().for_each(|&source| is_resident[source as usize] = true);
        order.retain(|&source| is_resident[source as usize]);
    }
    out.copy_from_slice(&order);
}

/// Writes the sums of some of the region's `sources`, which lie at the `centres`.
fn estimate(
    region: &Region,
    centres: &Coordinates,
    sources: &[u32],
    out: &mut [Estimate],
    job: &Job,
) -> Result<()> {
    job.expect(out.len());
    job.for_chunks(out, TILE, |(scratch, taps): &mut (Aligned, Taps), offset, out| {
        for (row, out) in (offset..).zip(&mut *out) {
            job.check()?;
            let (centre, smaller) = (centres.row(row), region.smaller_than(sources[row]));
            *out = match &region.summary {
                Some(summary) => {
                    region.sums(centre, &summary.probe(centre, taps), smaller, scratch)
                }
                None => Estimate::exact(region.exact_sums(centre, smaller, scratch)),
            };
        }
        job.advance(out.len());
        Ok(())
    })
}
