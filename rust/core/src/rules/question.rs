//! What is asked about test points, and the answers that come back.

use super::cut::Joined;
use super::level::Level;
use super::{
    Jumps, RankTable, Report, Rule, TestPoint, TestRow, distribution, p_value, threshold, verdicts,
    weights,
};
use crate::numeric::rank::{Mass, Rank};
use crate::numeric::shift::needed;
use crate::runtime::error::require;
use crate::{Job, Result};

/// What is asked about each test point. `draws` hold one uniform number for each.
#[derive(Clone, Copy)]
pub enum Question<'a> {
    Threshold {
        coverages: &'a [f64],
        rule: Rule<'a>,
        report: Report,
    },
    /// `scores` has `columns` candidates for each test point. With `draws`, ties are smoothed.
    PValue {
        scores: &'a [f64],
        columns: usize,
        draws: Option<&'a [f64]>,
        /// Whether one more number follows: the largest p-value of those candidates that exceed
        /// the scores of all the point's neighbours, or 0 if none does.
        with_floor: bool,
    },
    /// At each coverage, how many of a test point's `columns` ascending scores the p-value keeps.
    Kept {
        scores: &'a [f64],
        columns: usize,
        coverages: &'a [f64],
        draws: Option<&'a [f64]>,
    },
    /// The distribution function at each of `columns` scores for each test point.
    Cdf {
        scores: &'a [f64],
        columns: usize,
    },
    /// The whole distribution function of each test point.
    Distribution,
    /// The share of each test point's own row on each of these ascending scores.
    Weights {
        scores: &'a [f64],
    },
    /// The effective number of distinct scores in each test point's own row.
    EffectiveRows,
}

/// The answers for some test points, one point after another.
#[derive(Default)]
pub struct Answers {
    /// [`Question::width`] numbers for each test point.
    pub numbers: Vec<f64>,
    /// One for each test point, if the question is [`Question::Distribution`].
    pub distributions: Vec<Jumps>,
}

impl From<Vec<f64>> for Answers {
    fn from(numbers: Vec<f64>) -> Self {
        Self { numbers, distributions: Vec::new() }
    }
}

impl Answers {
    /// Joins `parts`. With `places`, the answers of their i-th test point go to `places[i]`.
    pub(crate) fn gather(parts: Vec<Self>, places: Option<&[u32]>) -> Self {
        let (numbers, distributions) =
            parts.into_iter().map(|part| (part.numbers, part.distributions)).unzip();
        Self { numbers: gather(numbers, places), distributions: gather(distributions, places) }
    }

    /// Appends the answer for each of `values`.
    #[inline]
    fn extend(&mut self, values: &[f64], job: &Job, answer: impl Fn(f64) -> f64) -> Result<()> {
        for &value in values {
            job.check()?;
            self.numbers.push(answer(value));
        }
        Ok(())
    }
}

fn gather<T: Clone + Default>(mut parts: Vec<Vec<T>>, places: Option<&[u32]>) -> Vec<T> {
    let len: usize = parts.iter().map(Vec::len).sum();
    let Some(places) = places.filter(|_| len > 0) else {
        if parts.len() == 1 {
            return parts.swap_remove(0);
        }
        let mut whole = Vec::with_capacity(len);
        parts.into_iter().for_each(|part| whole.extend(part));
        return whole;
    };
    let width = len / places.len();
    let mut whole = vec![T::default(); len];
    for (answers, &place) in parts.iter_mut().flat_map(|part| part.chunks_mut(width)).zip(places) {
        whole[place as usize * width..][..width].swap_with_slice(answers);
    }
    whole
}

impl Question<'_> {
    /// How many numbers answer it for each test point.
    pub fn width(&self) -> usize {
        match self {
            Self::Threshold { coverages, .. } | Self::Kept { coverages, .. } => coverages.len(),
            Self::PValue { columns, with_floor, .. } => columns + usize::from(*with_floor),
            Self::Cdf { columns, .. } => *columns,
            Self::Distribution => 0,
            Self::Weights { scores } => scores.len(),
            Self::EffectiveRows => 1,
        }
    }

    /// Are its answers made of the test row's shares, so that estimates of those are of no use?
    pub(crate) fn needs_exact_rows(&self) -> bool {
        match self {
            Self::Threshold { report, .. } => matches!(report, Report::AdjustedLevel),
            Self::PValue { .. } | Self::Kept { .. } | Self::Cdf { .. } => false,
            Self::Weights { .. } | Self::EffectiveRows | Self::Distribution => true,
        }
    }

    pub(crate) fn check(&self, points: usize) -> Result<()> {
        let valid = match *self {
            Self::Threshold { rule: Rule::Randomized(draws), .. } => draws.len() == points,
            Self::Threshold { rule: Rule::Grid(grid), .. } => {
                grid.is_sorted() && grid.iter().all(|level| (0.0..=1.0).contains(level))
            }
            Self::Threshold { .. } | Self::Distribution | Self::EffectiveRows => true,
            Self::Weights { scores } => scores.is_sorted(),
            Self::PValue { scores, columns, draws, .. }
            | Self::Kept { scores, columns, draws, .. } => {
                scores.len() == points * columns && draws.is_none_or(|d| d.len() == points)
            }
            Self::Cdf { scores, columns } => scores.len() == points * columns,
        };
        require(valid, "the question does not fit the test points")
    }

    /// Appends the answers for test point `index` to `out`.
    pub(crate) fn answer<M: Mass>(
        &self,
        table: &RankTable<M>,
        test: &TestPoint<M>,
        index: usize,
        out: &mut Answers,
        job: &Job,
    ) -> Result<()> {
        let test = if self.needs_exact_rows() { &test.exact() } else { test };
        match *self {
            Self::Threshold { coverages, rule: Rule::G1, report: Report::Threshold }
                if distribution::beats_searching(table, test, coverages.len()) =>
            {
                let outranked = distribution::outranked(table, test);
                let whole = table.total() as f64 + test.shift_weight;
                out.extend(coverages, job, |coverage| {
                    let need = needed(coverage, whole);
                    let first = outranked.partition_point(|&[_, weight]| weight < need);
                    outranked.get(first).map_or(f64::INFINITY, |&[score, _]| score)
                })
            }
            Self::Threshold { coverages, rule, report } => out.extend(coverages, job, |coverage| {
                threshold::find(table, test, coverage, rule, index, report)
            }),
            Self::PValue { scores, columns, draws, with_floor } => {
                let draw = draws.map_or(0.0, |draws| draws[index]);
                let scores = &scores[index * columns..][..columns];
                let first = out.numbers.len();
                out.extend(scores, job, |score| {
                    p_value(&Joined::new(table, test, 0.0), score, draw)
                })?;
                if with_floor {
                    out.numbers.push(p_value_floor(table, test, scores, &out.numbers[first..]));
                }
                Ok(())
            }
            Self::Kept { scores, columns, coverages, draws } => {
                let draw = draws.map_or(0.0, |draws| draws[index]);
                let scores = &scores[index * columns..][..columns];
                out.extend(coverages, job, |coverage| {
                    verdicts::count_kept(table, test, scores, coverage, draw) as f64
                })
            }
            Self::Cdf { scores, columns } => {
                let scores = &scores[index * columns..][..columns];
                out.extend(scores, job, |score| distribution::value(table, test, score))
            }
            Self::Weights { scores } => {
                weights::on_scores(table, test.row, scores, &mut out.numbers);
                job.check()
            }
            Self::EffectiveRows => {
                out.numbers.push(weights::effective_rows(test.row));
                job.check()
            }
            Self::Distribution => {
                out.distributions.push(distribution::jumps(table, test));
                job.check()
            }
        }
    }

    /// The answers for test points that have no calibration point beside them.
    pub(crate) fn answer_alone(
        &self,
        tests: impl Iterator<Item = usize>,
        job: &Job,
    ) -> Result<Answers> {
        let table = RankTable::empty(job)?;
        let change = |_: usize| None;
        let test = TestPoint { row: &Alone, change: &change, touched: None, shift_weight: 1.0 };
        let mut out = Answers::default();
        for index in tests {
            self.answer(&table, &test, index, &mut out, job)?;
        }
        Ok(out)
    }
}

/// Neighbours do not count if all together weigh less than this share of the test point itself.
const NEGLIGIBLE: f64 = 0.01;

/// The largest of the `p_values` of those `scores` that exceed all their neighbours', or 0.
fn p_value_floor<M: Mass>(
    table: &RankTable<M>,
    test: &TestPoint<M>,
    scores: &[f64],
    p_values: &[f64],
) -> f64 {
    let known = table.scores();
    let holds = |neighbours: f64, below: f64| neighbours - below <= NEGLIGIBLE * (1.0 - neighbours);
    let neighbours = Level::below(test.row, known.len()).bounds();
    let exceeds = |score: f64| {
        let split = known.partition_point(|&s| s < score);
        let below = Level::below(test.row, split).bounds();
        let exactly = || {
            let row = test.exact().row;
            holds(row.share_below(known.len()).value(), row.share_below(split).value())
        };
        holds(neighbours.high, below.low) || holds(neighbours.low, below.high) && exactly()
    };
    let pairs = scores.iter().zip(p_values);
    pairs.fold(0.0, |floor, (&score, &p)| if p > floor && exceeds(score) { p } else { floor })
}

/// A test row with weight on its centre alone.
struct Alone;

impl TestRow<u64> for Alone {
    fn steps(&self) -> usize {
        0
    }

    fn step(&self, index: usize) -> (usize, Rank<u64>) {
        (index, Rank::zero())
    }

    fn share_below(&self, _: usize) -> Rank<u64> {
        Rank::zero()
    }
}
