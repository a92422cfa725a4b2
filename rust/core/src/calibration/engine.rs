//! All strata, from their data to answers. Each stratum is calibrated apart, and a test point is
//! answered from its own.

use super::strata::Strata;
use super::stratum::{PreparedStratum, Stratum};
use crate::localizers::{Batch, Localizer, PartialSums, Points, Route, Summation};
use crate::runtime::error::require;
use crate::{Answers, Error, Job, Question, Result};

/// The sums of a stratum with more points are formed in parts.
const MOST_UNSPLIT: usize = 4096;

/// Calibration data, arranged for its localizers.
pub struct Prepared {
    strata: Strata,
    /// `None` for a stratum whose covariate-shift weights are all zero.
    each: Vec<Option<PreparedStratum>>,
    dims: usize,
    width: usize,
}

impl Prepared {
    /// `codes` number the strata from 0 with no gap. There is one localizer for all, or one each.
    ///
    /// `stored` is the table of sums of an earlier calibration on the same data. A stratum is then
    /// estimated just if it was before, which is if the table has no total for it.
    pub fn new(
        points: Points,
        scores: &[f64],
        codes: Option<&[u32]>,
        localizers: &[Localizer],
        (route, summation): (Route, Summation),
        stored: Option<&[u64]>,
        job: &Job,
    ) -> Result<Self> {
        let strata = Strata::of_calibration(points, scores, codes, job)?;
        let matching = [1, strata.count()].contains(&localizers.len());
        require(matching, "needs a localizer for each stratum")?;
        let each = strata.map(job, |index, members, job| {
            let localizer = &localizers[index % localizers.len()];
            let scores = members.pick(scores, 1, 1);
            let first = members.indices().next().unwrap_or(0);
            let total = |table: &[u64]| table.get(table.len() / points.len * first + 1).copied();
            let summation = match (stored.map(total), summation) {
                (Some(Some(1..)), _) => Summation::Exact,
                (None, _) | (_, Summation::Forced { .. }) => summation,
                (Some(_), _) => Summation::Estimated,
            };
            members.with_points(points, |points| {
                let prepare =
                    || PreparedStratum::new(points, &scores, localizer, route, summation, job);
                points.have_weight().then(prepare).transpose()
            })
        })?;
        let width = each.iter().flatten().map(|stratum| stratum.index.width()).max().unwrap_or(0);
        Ok(Self { strata, each, dims: points.dims, width })
    }

    /// Columns in the table of sums. With none, [`Prepared::finish`] does everything, in O(n log n).
    /// A stratum that needs fewer leaves the rest zero.
    pub fn width(&self) -> usize {
        self.width
    }

    /// Whether the table of sums leaves out those of a stratum, as they are estimated.
    pub fn is_estimated(&self) -> bool {
        self.each.iter().flatten().any(|stratum| stratum.index.is_estimated())
    }

    /// The number of pairs of points within the strata.
    pub fn pairs(&self) -> f64 {
        self.strata.iter().map(|members| (members.len as f64).powi(2)).sum()
    }

    /// One of `parts` parts of the table of sums.
    pub fn sums(&self, part: usize, parts: usize, job: &Job) -> Result<PartialSums> {
        require(part < parts, "there is no such part")?;
        let each = self.strata.map(job, |stratum, members, job| {
            let index = self.each[stratum].as_ref().map(|stratum| &stratum.index);
            let Some(index) = index.filter(|index| index.width() > 0) else {
                return Ok(PartialSums::default());
            };
            let mut sums = match self.each.len() == 1 || members.len > MOST_UNSPLIT {
                true => index.sums(part, parts, job)?,
                false if stratum % parts == part => index.sums(0, 1, job)?,
                false => PartialSums::default(),
            };
            require(index.width() == self.width, "the strata differ in their sums")?;
            if let Some(rows) = members.rows {
                sums.points.iter_mut().for_each(|point| *point = rows[*point as usize]);
            }
            Ok(sums)
        })?;
        Ok(PartialSums::concat(each))
    }

    /// Each point's local mid-rank, (B + H_ii / 2) / T, given the whole table of `sums`. It takes
    /// data with no strata.
    pub fn mid_ranks(&self, sums: &[u64], job: &Job) -> Result<Vec<f64>> {
        require(
            sums.len() == self.width * self.strata.total(),
            "the row sums have the wrong shape",
        )?;
        match &self.each[..] {
            [Some(stratum)] => stratum.mid_ranks(sums, job),
            _ => Err(Error::Invalid("mid-ranks take one stratum".to_owned())),
        }
    }

    /// `sums` is the whole table, row by row. It is checked, as it may come from a file.
    pub fn finish(&self, sums: &[u64], job: &Job) -> Result<Engine> {
        require(
            sums.len() == self.width * self.strata.total(),
            "the row sums have the wrong shape",
        )?;
        let each = self.strata.map(job, |index, members, job| {
            let finish = |stratum: &PreparedStratum| {
                stratum.finish(&members.pick(sums, self.width, stratum.index.width()), job)
            };
            self.each[index].as_ref().map(finish).transpose()
        })?;
        let cost = |&index: &usize| each[index].as_ref().map(|stratum| stratum.ranks.cost());
        let costliest = (0..each.len()).max_by_key(cost).unwrap_or(0);
        let sizes = self.strata.iter().map(|members| members.len).collect();
        Ok(Engine { each, sizes, dims: self.dims, costliest })
    }
}

/// Answers questions about test points. It is immutable, so any thread can use it.
pub struct Engine {
    each: Vec<Option<Stratum>>,
    /// The number of points in each stratum.
    sizes: Vec<usize>,
    dims: usize,
    /// The stratum whose test points cost the most.
    costliest: usize,
}

impl Engine {
    /// A rough price of one test point, in nanoseconds.
    pub fn cost(&self) -> usize {
        self.each[self.costliest].as_ref().map_or(0, |stratum| stratum.ranks.cost())
    }

    /// The answers for each test point. A code beyond the calibration's stands for a stratum with
    /// no points.
    ///
    /// Supplied weights come stratum by stratum, and are those within each.
    pub fn answer(
        &self,
        batch: Batch,
        codes: Option<&[u32]>,
        question: Question,
        job: &Job,
    ) -> Result<Answers> {
        let len = batch.points.len;
        batch.points.check()?;
        require(batch.points.dims == self.dims || len == 0, "the features differ in number")?;
        question.check(len)?;
        if len == 0 {
            return Ok(Answers::default());
        }
        let strata = Strata::new(codes, len, job)?;
        let mut starts = vec![0];
        for (index, members) in strata.iter().enumerate() {
            starts.push(starts[index] + members.len * self.sizes.get(members.code).unwrap_or(&0));
        }
        let each = strata.map(job, |index, members, job| {
            let Some(Some(stratum)) = self.each.get(members.code) else {
                return question.answer_alone(members.indices(), job);
            };
            let within = starts[index]..starts[index + 1];
            let supplied = batch.supplied.map(|tile| tile.get(within.clone()).unwrap_or_default());
            members.with_points(batch.points, |points| {
                stratum.answer(Batch { points, supplied }, members.rows, question, job)
            })
        })?;
        Ok(Answers::gather(each, strata.rows()))
    }
}
