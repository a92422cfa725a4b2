//! Smooth kernels in few features in near-linear time, with the answers of the exact sums.
//!
//! `Gaussian` and `Exponential` factorize, but their rounding does not. So this route forms the
//! sums in floating point, each with a bound on its gap to the exact one, and sums a row exactly
//! only where the rules find that an answer hangs on it. Data on which that happens too often, such
//! as a regular grid with sorted scores, is handed over to an exact route.

mod cost;
mod decay;
mod exact;
mod grid;
mod lattice;
mod ranks;
mod region;
mod row;
mod summary;
mod sums;
#[cfg(test)]
mod tests;

use std::sync::Arc;

pub(super) use cost::ExactCost;

use super::{Data, Index, LocalRanks, PartialSums, Summation};
use crate::geometry::{Coordinates, Kernel, LANES, Metric, Shape};
use crate::{Job, Result};
use exact::Fallback;
use grid::{Grid, MOST_DIMS, Members};
use lattice::Nodes;
use ranks::EstimatedRanks;
use summary::Method;
use sums::RowSums;

/// Beyond these bandwidths the recipe's squares overflow or vanish, and it is no longer the kernel.
const BANDWIDTHS: std::ops::Range<f64> = 1e-140..1e140;
/// The totals that the lattices may keep for each calibration point, in one, two and three features.
/// With more, chunks are shorter, and so are the exact sums within them.
const TOTALS: [f64; MOST_DIMS] = [6.0, 6.0, 18.0];

/// Only tests estimate the sums of fewer points, and they need many chunks all the same.
const FEW_POINTS: usize = 200;

/// A kernel that can be estimated.
#[derive(Clone, Copy)]
pub(super) struct Smooth {
    kernel: Kernel,
    shape: Shape,
    bandwidth: f64,
    dims: usize,
}

impl Smooth {
    pub fn new(shape: Shape, bandwidth: f64, metric: Metric, dims: usize) -> Option<Self> {
        let kernel = Kernel::new(shape, bandwidth, metric, dims);
        let factorizes = match shape {
            Shape::Box => false,
            _ if kernel.space.is_line(dims) => true,
            Shape::Gaussian => metric == Metric::Euclidean && dims <= MOST_DIMS,
            Shape::Exponential => false,
        };
        (factorizes && BANDWIDTHS.contains(&bandwidth)).then_some(Self {
            kernel,
            shape,
            bandwidth,
            dims,
        })
    }

    /// A distance beyond which every weight is zero.
    fn reach(&self) -> f64 {
        if self.dims == 1 { self.kernel.reach() } else { self.kernel.reach().sqrt() }
    }

    /// The way to summarize each region that can be, for `len` calibration points.
    fn methods(&self, grid: &Grid, regions: &[Members], len: usize) -> Vec<Option<Method>> {
        let corner = |members: &Members| members.hull.map(|[low, _]| low);
        if self.shape == Shape::Exponential {
            let decay =
                |members| Method::Decay { origin: corner(members)[0], bandwidth: self.bandwidth };
            return regions.iter().map(|of| grid.overlap(of).map(|_| decay(of))).collect();
        }
        let nodes = |of| Some(Nodes::new(corner(of), &grid.overlap(of)?, self.bandwidth));
        // A lattice keeps nodes × sources / chunk totals, and its residents weigh residents × chunk
        // / 4 pairs. For a given memory, the pairs are fewest with chunks in proportion to this.
        let ideal = |nodes: &Nodes, of: &Members| {
            (nodes.count() as f64 * of.sources.len() as f64 / of.residents.len().max(1) as f64)
                .sqrt()
        };
        let totals = |of| Some(ideal(&nodes(of)?, of) * of.residents.len() as f64);
        let scale =
            regions.iter().filter_map(totals).sum::<f64>() / (TOTALS[self.dims - 1] * len as f64);
        let lattice = |of| {
            let nodes = nodes(of)?;
            let chunk =
                if len < FEW_POINTS { 1 } else { (scale * ideal(&nodes, of)).ceil() as usize };
            Some(Method::Lattice {
                chunk: chunk.clamp(1, of.sources.len()).next_multiple_of(LANES),
                nodes,
            })
        };
        regions.iter().map(lattice).collect()
    }
}

/// The regions, and how each is to be summed.
pub(super) struct Plan {
    smooth: Smooth,
    /// In score order.
    points: Arc<Coordinates>,
    grid: Grid,
    /// A region with no method is summed exactly.
    regions: Vec<(Members, Option<Method>)>,
    /// What forming the estimates costs.
    cost: f64,
    /// What a search in a test row costs, on average over points like the calibration's.
    search_cost: f64,
}

impl Plan {
    /// `None` if the sums must be exact, or the exact route is not much slower.
    pub fn worth_making(
        smooth: Smooth,
        points: &Coordinates,
        data: &Data,
        exact: ExactCost,
        job: &Job,
    ) -> Result<Option<Self>> {
        let (allowed, is_optional) =
            (cost::MOST_WASTE * exact.row, data.summation == Summation::Cheapest);
        let least = cost::ROW + cost::SOURCE + 3.0 * cost::pass(smooth.dims);
        if data.summation == Summation::Exact || (is_optional && least > allowed) {
            return Ok(None);
        }
        let plan = Self::new(smooth, points, data, job)?;
        let pays = plan.cost <= allowed * points.len() as f64 && plan.search_cost <= exact.test;
        Ok((pays || !is_optional).then_some(plan))
    }

    fn new(smooth: Smooth, points: &Coordinates, data: &Data, job: &Job) -> Result<Self> {
        let points = points.select(&data.scores.order, job)?;
        let (len, grid) = (points.len() as f64, Grid::new(&points, smooth.reach()));
        let each = grid.members(&points, job)?;
        let listed = each.iter().map(|members| members.sources.len()).sum::<usize>() as f64;
        let is_forced = matches!(data.summation, Summation::Forced { .. });
        let methods = smooth.methods(&grid, &each, points.len());
        let (mut cost, mut search_cost) = (cost::ROW * len + cost::SOURCE * listed, 0.0);
        let choose = |(members, method): (Members, Option<Method>)| {
            let (sources, residents) = (members.sources.len(), members.residents.len());
            let price = |method: &Method| method.cost(smooth.dims, sources, residents);
            let pairs = sources as f64 * residents as f64;
            let method = method.filter(|method| is_forced || price(method) < pairs);
            cost += method.as_ref().map_or(pairs, price);
            let search = method.as_ref().map(|method| method.search_cost(smooth.dims));
            search_cost += search.unwrap_or(f64::MAX).min(sources as f64) * residents as f64 / len;
            (members, method)
        };
        let regions = each.into_iter().zip(methods).map(choose).collect();
        Ok(Self { smooth, points: Arc::new(points), grid, regions, cost, search_cost })
    }
}

/// Builds the route that would be taken otherwise.
type ExactRoute = Arc<dyn Fn(&Data, &Job) -> Result<Arc<dyn Index>> + Send + Sync>;

pub(super) struct Estimated {
    pub plan: Plan,
    pub exact: ExactRoute,
    pub exact_cost: ExactCost,
}

impl Index for Estimated {
    fn width(&self) -> usize {
        0
    }

    fn is_estimated(&self) -> bool {
        true
    }

    fn sums(&self, _: usize, _: usize, _: &Job) -> Result<PartialSums> {
        Ok(PartialSums::default())
    }

    fn mid_ranks(&self, data: &Data, _: &[u64], job: &Job) -> Result<Vec<f64>> {
        let exact = (self.exact)(data, job)?;
        exact.mid_ranks(data, &exact::table_of_sums(&*exact, data, job)?, job)
    }

    fn finish(self: Arc<Self>, data: &Data, _: &[u64], job: &Job) -> Result<Box<dyn LocalRanks>> {
        let sums = RowSums::new(&self.plan, data, &job.part(0.8))?;
        let fallback = Fallback::new(&self, data);
        Ok(Box::new(EstimatedRanks::new(sums, fallback, self.plan.search_cost, data, job)?))
    }
}
