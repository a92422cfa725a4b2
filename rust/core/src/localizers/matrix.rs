//! A whole localizer matrix, with the test point last.
//!
//! Its entries come at any scale, so no grid suits them. The answers are those of sums without any
//! rounding, as integers of whatever length it takes.
//!
//! The rules read a calibration row only by comparing its ranks with *levels*: the test row's
//! shares, and those of a grid. So a row is first summed in doubles. If no level lies within the
//! rounding error of its ranks, those doubles compare just as the exact sums would, and stand in
//! for them. Only the other rows are summed exactly.

use num_bigint::BigUint;
use num_traits::Zero;

use crate::geometry::LANES;
use crate::numeric::exact::Exact;
use crate::numeric::rank::{Rank, Sums};
use crate::numeric::scores::Scores;
use crate::numeric::shift::ShiftWeights;
use crate::rules::{Change, RankTable, Rows, TestPoint, TestRow};
use crate::runtime::error::require;
use crate::runtime::simd;
use crate::{Answers, Job, Question, Result, Rule};

/// A smaller rank may have lost digits to underflow.
const LEAST_ESTIMATED_RANK: f64 = 1e-280;

fn is_valid(row: &[f64]) -> bool {
    row.iter().all(|weight| (0.0..f64::INFINITY).contains(weight))
}

/// A calibration row's sums, and the weight that it gives to the test point, in a unit of its own.
type RowSums = (Sums<BigUint>, BigUint);

/// In doubles, the weight on scores below `own` and on the others. `None` if a weight is negative.
fn rounded_sums(weights: &[f64], scores: &[f64], own: f64) -> Option<[f64; 2]> {
    let (mut below, mut others, mut least) = ([0.0; LANES], [0.0; LANES], [0.0; LANES]);
    let (weights, scores) = (weights.as_chunks::<LANES>(), scores.as_chunks::<LANES>());
    let padded = |rest: &[f64]| std::array::from_fn(|lane| rest.get(lane).copied().unwrap_or(0.0));
    let last = [weights.1, scores.1].map(padded);
    simd::best(
        #[inline(always)]
        || {
            for block in 0..weights.0.len() + 1 {
                let weights = weights.0.get(block).unwrap_or(&last[0]);
                let scores = scores.0.get(block).unwrap_or(&last[1]);
                for lane in 0..LANES {
                    let (weight, is_below) = (weights[lane], scores[lane] < own);
                    below[lane] += if is_below { weight } else { 0.0 };
                    others[lane] += if is_below { 0.0 } else { weight };
                    least[lane] = if weight < least[lane] { weight } else { least[lane] };
                }
            }
        },
    );
    (least == [0.0; LANES]).then(|| [below.iter().sum(), others.iter().sum()])
}

/// Sums that compare with the ascending `levels` as the exact ones do. `None` if a weight is
/// negative or not finite.
fn row_sums(row: &[f64], scores: &[f64], own: f64, levels: &[f64]) -> Option<RowSums> {
    let (weights, joining) = (&row[..scores.len()], row[scores.len()]);
    let [below, others] = rounded_sums(weights, scores, own).filter(|_| joining >= 0.0)?;
    // No term is negative, so each addition errs by a share of the sum.
    let (total, error) = (below + others + joining, 2.0 * (row.len() + 8) as f64 * f64::EPSILON);
    let is_clear = |part: f64| {
        let rank = part / total;
        let next = levels.get(levels.partition_point(|&level| level < rank * (1.0 - error)));
        part == 0.0
            || rank > LEAST_ESTIMATED_RANK && next.is_none_or(|&next| next > rank * (1.0 + error))
    };
    if total.is_finite() && is_clear(below) && is_clear(below + joining) {
        let exact = Exact::new(&[below, others, joining]);
        let [below, others, joining] = [below, others, joining].map(|sum| exact.integer(sum));
        return Some((Sums { total: others + &below, below }, joining));
    }
    (total.is_finite() || is_valid(row)).then(|| {
        let exact = Exact::new(row);
        (exact.sums(weights, scores, own), exact.integer(joining))
    })
}

struct LastRow {
    /// The weight below each split.
    below: Vec<BigUint>,
    total: BigUint,
}

impl LastRow {
    fn new(row: &[f64], scores: &Scores) -> Self {
        let exact = Exact::new(row);
        let mut below = vec![BigUint::zero(); scores.values.len() + 1];
        let mut sum = BigUint::zero();
        for &point in &scores.order {
            sum += exact.integer(row[point as usize]);
            below[scores.score_indices[point as usize] as usize + 1] = sum.clone();
        }
        Self { below, total: sum + exact.integer(row[scores.len()]) }
    }
}

impl TestRow<BigUint> for LastRow {
    fn steps(&self) -> usize {
        self.below.len() - 1
    }

    fn step(&self, index: usize) -> (usize, Rank<BigUint>) {
        (index, self.share_below(index + 1))
    }

    fn share_below(&self, split: usize) -> Rank<BigUint> {
        Rank::new(self.below[split].clone(), self.total.clone())
    }
}

/// Answers `question` for the last point of an (n + 1) × (n + 1) matrix, given n scores.
/// Returns `None` if an entry is negative or not finite, which is found on the way at no cost.
pub fn answer_from_matrix(
    matrix: &[f64],
    scores: &[f64],
    weights: Option<&[f64]>,
    question: Question,
    job: &Job,
) -> Result<Option<Vec<f64>>> {
    let len = scores.len();
    question.check(1)?;
    require(matrix.len() == (len + 1) * (len + 1), "the matrix has the wrong shape")?;
    let (sorted, shift_weights) = (Scores::new(scores, job)?, ShiftWeights::new(weights, len + 1)?);
    let matrix_row = |index: usize| &matrix[index * (len + 1)..][..len + 1];
    if !is_valid(matrix_row(len)) {
        return Ok(None);
    }
    let test_row = LastRow::new(matrix_row(len), &sorted);
    let mut levels = job.tabulate(test_row.steps(), |step| test_row.step(step).1.value())?;
    if let Question::Threshold { rule: Rule::Grid(grid), .. } = question {
        // A level of the grid is its decimal, cut to some places.
        levels.extend(grid.iter().map(|&level| Rank::<u64>::decimal(level).value()));
    }
    levels.sort_by(f64::total_cmp);
    job.expect(len);
    let parts = job.map_ranges(0..len, 16, |(): &mut (), some| {
        job.advance(some.len());
        let sums = some.map(|index| row_sums(matrix_row(index), scores, scores[index], &levels));
        Ok(sums.collect::<Vec<_>>())
    })?;
    let Some(rows) = parts.into_iter().flatten().collect::<Option<Vec<_>>>() else {
        return Ok(None);
    };
    let points = Rows {
        scores: sorted.values.clone(),
        score_indices: sorted.score_indices.clone().into(),
        shift_weights: (0..len).map(|point| shift_weights.of(point)).collect(),
        most_touched: None,
    };
    let span = |index: usize| rows[index].0.span(rows[index].1.clone());
    let table = RankTable::new(points, |index| rows[index].0.rank(), span, job)?;
    let test = TestPoint {
        row: &test_row,
        change: &|index: usize| Change::joining(&rows[index].0, rows[index].1.clone()),
        touched: None,
        shift_weight: shift_weights.of(len) as f64,
    };
    let mut out = Answers::default();
    question.answer(&table, &test, 0, &mut out, job)?;
    Ok(Some(out.numbers))
}
