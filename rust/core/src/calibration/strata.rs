//! Strata: each is calibrated apart, and a test point is answered from its own.
//!
//! Data without strata is one stratum. Large strata take turns on all threads, and small ones run
//! side by side, each on one.

use std::borrow::Cow;

use super::stratum::{PreparedStratum, Stratum};
use crate::localizers::{Batch, Localizer, PartialSums, Points, Route};
use crate::runtime::error::require;
use crate::{Job, Question, Result};

/// The sums of a stratum with more points are formed in parts.
const MOST_UNSPLIT: usize = 4096;

/// Some of the caller's rows, ascending, or `None` for all of them.
type Rows<'a> = Option<&'a [u32]>;

/// The rows of each stratum that has any.
struct Members {
    rows: Option<Vec<u32>>,
    /// Each stratum's code, and where its rows begin and end.
    runs: Vec<(usize, usize, usize)>,
    len: usize,
}

impl Members {
    fn new(codes: Option<&[u32]>, len: usize, job: &Job) -> Result<Self> {
        require(u32::try_from(len).is_ok(), "needs fewer than 2^32 points")?;
        let Some(codes) = codes else {
            return Ok(Self { rows: None, runs: vec![(0, 0, len)], len });
        };
        require(codes.len() == len, "needs one stratum for each point")?;
        let mut sorted = job.tabulate(len, |row| u64::from(codes[row]) << 32 | row as u64)?;
        job.sort(&mut sorted, &Ord::cmp)?;
        let mut end = 0;
        let runs = sorted.chunk_by(|a, b| a >> 32 == b >> 32).map(|run| {
            end += run.len();
            ((run[0] >> 32) as usize, end - run.len(), end)
        });
        let runs = runs.collect();
        Ok(Self { rows: Some(sorted.iter().map(|&packed| packed as u32).collect()), runs, len })
    }

    fn size(&self, run: usize) -> usize {
        self.runs[run].2 - self.runs[run].1
    }

    fn rows(&self, run: usize) -> Rows<'_> {
        self.rows.as_ref().map(|rows| &rows[self.runs[run].1..self.runs[run].2])
    }

    /// The results of `work(run, job)` for each run.
    fn map<T: Send>(
        &self,
        job: &Job,
        work: impl Fn(usize, &Job) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let share = |run: usize| self.size(run) as f64 / self.len.max(1) as f64;
        let is_large = |run: usize| share(run) * 4.0 * job.threads() as f64 > 1.0;
        let mut results: Vec<_> = self.runs.iter().map(|_| None).collect();
        for (run, result) in results.iter_mut().enumerate().filter(|pair| is_large(pair.0)) {
            *result = Some(work(run, &job.part(share(run)))?);
        }
        if results.iter().any(Option::is_none) {
            let size = (results.len() / (16 * job.threads())).clamp(1, 64);
            job.for_chunks(&mut results, size, |(): &mut (), first, results| {
                for (run, result) in (first..).zip(results).filter(|pair| pair.1.is_none()) {
                    *result = Some(work(run, &job.part(share(run)).alone())?);
                }
                Ok(())
            })?;
        }
        Ok(results.into_iter().flatten().collect())
    }
}

/// The first `wanted` of the `width` values that each of these rows has.
fn picked<'a, T: Copy>(values: &'a [T], rows: Rows, width: usize, wanted: usize) -> Cow<'a, [T]> {
    let Some(rows) = rows else { return Cow::Borrowed(values) };
    let mut picked = Vec::with_capacity(rows.len() * wanted);
    rows.iter().for_each(|&row| picked.extend(&values[row as usize * width..][..wanted]));
    Cow::Owned(picked)
}

/// Calls `work` with the points of these rows.
fn with_rows<T>(all: Points, rows: Rows, work: impl FnOnce(Points) -> T) -> T {
    let values = picked(all.features, rows, all.dims, all.dims);
    let weights = all.weights.map(|weights| picked(weights, rows, 1, 1));
    let len = rows.map_or(all.len, <[u32]>::len);
    work(Points { len, dims: all.dims, features: &values, weights: weights.as_deref() })
}

/// Calibration data, arranged for its localizers.
pub struct Prepared {
    members: Members,
    /// `None` for a stratum whose covariate-shift weights are all zero.
    strata: Vec<Option<PreparedStratum>>,
    dims: usize,
    width: usize,
}

impl Prepared {
    /// `codes` number the strata from 0 with no gap. There is one localizer for all, or one each.
    pub fn new(
        points: Points,
        scores: &[f64],
        codes: Option<&[u32]>,
        localizers: &[Localizer],
        route: Route,
        job: &Job,
    ) -> Result<Self> {
        points.check()?;
        require(points.len == scores.len() && !scores.is_empty(), "needs a score for each point")?;
        let members = Members::new(codes, scores.len(), job)?;
        let count = members.runs.len();
        require(members.runs[count - 1].0 == count - 1, "a stratum has no points")?;
        require([1, count].contains(&localizers.len()), "needs a localizer for each stratum")?;
        let strata = members.map(job, |run, job| {
            let (rows, localizer) = (members.rows(run), &localizers[run % localizers.len()]);
            with_rows(points, rows, |points| {
                let counts = points.weights.is_none_or(|w| w.iter().any(|&weight| weight != 0.0));
                let scores = picked(scores, rows, 1, 1);
                counts
                    .then(|| PreparedStratum::new(points, &scores, localizer, route, job))
                    .transpose()
            })
        })?;
        let width = strata.iter().flatten().map(|stratum| stratum.index.width()).max().unwrap_or(0);
        Ok(Self { members, strata, dims: points.dims, width })
    }

    /// Columns in the table of sums. With none, [`Prepared::finish`] does everything, in O(n log n).
    /// A stratum that needs fewer leaves the rest zero.
    pub fn width(&self) -> usize {
        self.width
    }

    /// The number of pairs of points within the strata.
    pub fn pairs(&self) -> f64 {
        (0..self.strata.len()).map(|run| (self.members.size(run) as f64).powi(2)).sum()
    }

    /// One of `parts` parts of the table of sums.
    pub fn sums(&self, part: usize, parts: usize, job: &Job) -> Result<PartialSums> {
        require(part < parts, "there is no such part")?;
        let each = self.members.map(job, |run, job| {
            let index = self.strata[run].as_ref().map(|stratum| &stratum.index);
            let Some(index) = index.filter(|index| index.width() > 0) else {
                return Ok(PartialSums::default());
            };
            let mut sums = match self.strata.len() == 1 || self.members.size(run) > MOST_UNSPLIT {
                true => index.sums(part, parts, job)?,
                false if run % parts == part => index.sums(0, 1, job)?,
                false => PartialSums::default(),
            };
            require(index.width() == self.width, "the strata differ in their sums")?;
            if let Some(rows) = self.members.rows(run) {
                sums.points.iter_mut().for_each(|point| *point = rows[*point as usize]);
            }
            Ok(sums)
        })?;
        Ok(PartialSums::concat(each))
    }

    /// `sums` is the whole table, row by row. It is checked, as it may come from a file.
    pub fn finish(&self, sums: &[u64], job: &Job) -> Result<Engine> {
        require(sums.len() == self.width * self.members.len, "the row sums have the wrong shape")?;
        let strata = self.members.map(job, |run, job| {
            let finish = |stratum: &PreparedStratum| {
                let sums = picked(sums, self.members.rows(run), self.width, stratum.index.width());
                stratum.finish(&sums, job)
            };
            self.strata[run].as_ref().map(finish).transpose()
        })?;
        let cost = strata.iter().flatten().map(|stratum| stratum.ranks.cost()).max().unwrap_or(0);
        let sizes = (0..strata.len()).map(|run| self.members.size(run)).collect();
        Ok(Engine { strata, sizes, dims: self.dims, cost })
    }
}

/// Answers questions about test points. It never changes, so any thread can use it.
pub struct Engine {
    strata: Vec<Option<Stratum>>,
    sizes: Vec<usize>,
    dims: usize,
    cost: usize,
}

impl Engine {
    /// A rough price of one test point, in nanoseconds.
    pub fn cost(&self) -> usize {
        self.cost
    }

    /// [`Question::width`] answers for each test point, row by row. A code beyond the
    /// calibration's stands for a stratum with no points.
    ///
    /// Supplied weights come stratum by stratum, and are those within each.
    pub fn answer(
        &self,
        batch: Batch,
        codes: Option<&[u32]>,
        question: Question,
        job: &Job,
    ) -> Result<Vec<f64>> {
        let (len, width) = (batch.points.len, question.width());
        batch.points.check()?;
        require(batch.points.dims == self.dims || len == 0, "the features differ in number")?;
        question.check(len)?;
        if len * width == 0 {
            return Ok(Vec::new());
        }
        let members = Members::new(codes, len, job)?;
        let mut starts = vec![0];
        for (run, &(code, ..)) in members.runs.iter().enumerate() {
            starts.push(starts[run] + members.size(run) * self.sizes.get(code).unwrap_or(&0));
        }
        let mut each = members.map(job, |run, job| {
            let rows = members.rows(run);
            let Some(Some(stratum)) = self.strata.get(members.runs[run].0) else {
                let place = |test: usize| rows.map_or(test, |rows| rows[test] as usize);
                return question.answer_alone((0..members.size(run)).map(place), job);
            };
            let within = starts[run]..starts[run + 1];
            let supplied = batch.supplied.map(|tile| tile.get(within.clone()).unwrap_or_default());
            with_rows(batch.points, rows, |points| {
                stratum.answer(Batch { points, supplied }, rows, question, job)
            })
        })?;
        let Some(rows) = &members.rows else { return Ok(each.swap_remove(0)) };
        let mut out = vec![0.0; len * width];
        for (answers, &row) in each.iter().flat_map(|answers| answers.chunks(width)).zip(rows) {
            out[row as usize * width..][..width].copy_from_slice(answers);
        }
        Ok(out)
    }
}
