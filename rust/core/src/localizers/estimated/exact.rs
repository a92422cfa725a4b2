//! Exact sums for when estimates cannot decide: of single rows at first, and of all rows by an exact
//! route once the single ones have cost a fixed share of that. So no data can make this route much
//! slower than the exact one.

use std::sync::OnceLock;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64};

use super::cost::{ExactCost, PAIR_NANOSECONDS};
use super::sums::RowSums;
use super::{Estimated, ExactRoute};
use crate::localizers::{Data, Index, LocalRanks, Summation};
use crate::numeric::rank::Sums;
use crate::runtime::simd::Aligned;
use crate::{Error, Job, Result};

/// The share of the exact sums' cost that the estimates and single rows may take together.
const ALLOWANCE: f64 = 0.18;
/// The share that single rows may take, however much the estimates took.
const LEAST_ALLOWANCE: f64 = 0.02;
/// Rows whose exact sums are allocated together.
const PAGE: usize = 256;

/// The whole table of an exact route's sums.
pub(super) fn table_of_sums(index: &dyn Index, data: &Data, job: &Job) -> Result<Vec<u64>> {
    let (part, mut table) = (index.sums(0, 1, job)?, vec![[0; 2]; data.scores.len()]);
    for (&point, sums) in part.points.iter().zip(part.values.as_chunks().0) {
        table[point as usize] = *sums;
    }
    Ok(table.into_flattened())
}

/// The exact route, and the account of what has been spent to avoid it.
pub(super) struct Fallback {
    route: ExactRoute,
    data: Data,
    cost: ExactCost,
    allowance: i64,
    /// It falls with each test point that the estimates make cheaper, so that a calibration that
    /// serves ordinary points for a long time never hands over.
    spent: AtomicI64,
    is_due: AtomicBool,
    ranks: OnceLock<Box<dyn LocalRanks>>,
}

impl Fallback {
    pub fn new(route: &Estimated, data: &Data) -> Self {
        let whole = route.exact_cost.row * data.scores.len() as f64;
        let allowance = match data.summation {
            Summation::Forced { .. } => i64::MAX,
            _ => (ALLOWANCE * whole - route.plan.cost).max(LEAST_ALLOWANCE * whole) as i64,
        };
        Self {
            route: route.exact.clone(),
            data: data.clone(),
            cost: route.exact_cost,
            allowance,
            spent: AtomicI64::new(0),
            is_due: AtomicBool::new(false),
            ranks: OnceLock::new(),
        }
    }

    /// Does a test want estimates at any price?
    pub fn is_forced(&self) -> bool {
        matches!(self.data.summation, Summation::Forced { .. })
    }

    pub fn is_due(&self) -> bool {
        self.is_due.load(Relaxed)
    }

    /// What a test point costs on the exact route, in pairs.
    pub fn test_cost(&self) -> i64 {
        self.cost.test as i64
    }

    /// Accounts for so many pairs more than the exact route would have weighed, or fewer. It fails
    /// once that route is due.
    pub fn spend(&self, pairs: i64) -> Result<()> {
        if self.spent.fetch_add(pairs, Relaxed).saturating_add(pairs) > self.allowance {
            self.is_due.store(true, Relaxed);
        }
        if self.is_due() { Err(Error::Lengthy) } else { Ok(()) }
    }

    pub fn if_ready(&self) -> Option<&dyn LocalRanks> {
        self.ranks.get().map(|ranks| &**ranks)
    }

    /// The exact route's ranks. Calls that race to form them hold no lock, so each can be cancelled.
    pub fn ranks(&self, job: &Job) -> Result<&dyn LocalRanks> {
        if let Some(ranks) = self.if_ready() {
            return Ok(ranks);
        }
        job.allow(self.cost.row * self.data.scores.len() as f64 * PAIR_NANOSECONDS)?;
        let index = (self.route)(&self.data, job)?;
        let sums = table_of_sums(&*index, &self.data, job)?;
        let ranks = index.finish(&self.data, &sums, job)?;
        Ok(&**self.ranks.get_or_init(|| ranks))
    }
}

/// The exact sums of the rows that have needed them. A page is allocated when it is first written.
pub(super) struct ExactRows {
    /// For each row B, and T or zero.
    pages: Vec<OnceLock<Box<[[AtomicU64; 2]]>>>,
}

impl ExactRows {
    pub fn new(len: usize) -> Self {
        Self { pages: (0..len.div_ceil(PAGE)).map(|_| OnceLock::new()).collect() }
    }

    /// A row's exact sums, if they are known.
    pub fn get(&self, sums: &RowSums, row: usize) -> Option<Sums<u64>> {
        if sums.estimates[row].is_exact() {
            return Some(sums.estimates[row].sums);
        }
        let [below, total] = &self.pages[row / PAGE].get()?[row % PAGE];
        let total = total.load(Acquire);
        (total > 0).then(|| Sums { below: below.load(Relaxed), total })
    }

    fn set(&self, row: usize, sums: Sums<u64>) {
        let page =
            self.pages[row / PAGE].get_or_init(|| (0..PAGE).map(|_| Default::default()).collect());
        let [below, total] = &page[row % PAGE];
        below.store(sums.below, Relaxed);
        total.store(sums.total, Release);
    }

    /// Makes the sums of these rows known. Duplicates are summed once.
    pub fn sum(&self, sums: &RowSums, rows: &[u32], fallback: &Fallback, job: &Job) -> Result<()> {
        let rows = rows.iter().map(|&row| row as usize);
        let mut missing: Vec<_> = rows.filter(|&row| self.get(sums, row).is_none()).collect();
        let key = |row: usize| (sums.score_indices[row], sums.points.row(row));
        missing.sort_unstable_by(|&a, &b| key(a).partial_cmp(&key(b)).unwrap_or(a.cmp(&b)));
        let groups: Vec<_> = missing.chunk_by(|&a, &b| key(a) == key(b)).collect();
        let pairs: usize = groups.iter().map(|rows| sums.region_of(key(rows[0]).1).len()).sum();
        job.allow(pairs as f64 * PAIR_NANOSECONDS)?;
        fallback.spend(pairs as i64)?;
        let each = job.map_ranges(0..groups.len(), 8, |scratch: &mut Aligned, some| {
            for rows in &groups[some] {
                let (score_index, centre) = key(rows[0]);
                let region = sums.region_of(centre);
                let step = region.score_indices.partition_point(|&other| other < score_index);
                let exact = region.exact_sums(centre, region.starts[step] as usize, scratch);
                rows.iter().for_each(|&row| self.set(row, exact));
            }
            Ok(())
        });
        each.map(drop)
    }
}
