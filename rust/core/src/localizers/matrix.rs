//! A whole localizer matrix, with the test point last.
//!
//! Its entries come at any scale, so no grid suits them. They are summed without any rounding, as
//! integers of whatever length it takes.

use num_bigint::BigUint;
use num_traits::Zero;
use num_traits::float::FloatCore;

use crate::numeric::rank::{Rank, Sums};
use crate::numeric::scores::Scores;
use crate::numeric::shift::ShiftWeights;
use crate::rules::{Change, RankTable, Rows, TestPoint, TestRow};
use crate::runtime::error::require;
use crate::{Answers, Job, Question, Result};

/// Exact arithmetic on one row, in the unit of its finest bit.
struct Exact {
    finest: i16,
    bins: usize,
}

impl Exact {
    fn new(row: &[f64]) -> Self {
        let exponents = row.iter().filter(|&&w| w > 0.0).map(|w| w.integer_decode().1);
        let (finest, coarsest) =
            exponents.fold((i16::MAX, i16::MIN), |(a, b), e| (a.min(e), b.max(e)));
        Self { finest, bins: (i32::from(coarsest) - i32::from(finest) + 1).max(0) as usize }
    }

    fn integer(&self, weight: f64) -> BigUint {
        let (mantissa, exponent, _) = weight.integer_decode();
        if weight > 0.0 {
            BigUint::from(mantissa) << (exponent - self.finest)
        } else {
            BigUint::zero()
        }
    }

    fn sum(&self, weights: impl Iterator<Item = f64>) -> BigUint {
        let mut bins = vec![0_u128; self.bins];
        for (mantissa, exponent, _) in weights.filter(|&w| w > 0.0).map(f64::integer_decode) {
            bins[(exponent - self.finest) as usize] += u128::from(mantissa);
        }
        let used = bins.into_iter().enumerate().filter(|(_, bin)| *bin > 0);
        used.map(|(shift, bin)| BigUint::from(bin) << shift).sum()
    }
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
pub fn answer_from_matrix(
    matrix: &[f64],
    scores: &[f64],
    weights: Option<&[f64]>,
    question: Question,
    job: &Job,
) -> Result<Vec<f64>> {
    let len = scores.len();
    question.check(1)?;
    require(matrix.len() == (len + 1) * (len + 1), "the matrix has the wrong shape")?;
    let (sorted, shift_weights) = (Scores::new(scores, job)?, ShiftWeights::new(weights, len + 1)?);
    let matrix_row = |index: usize| &matrix[index * (len + 1)..][..len + 1];
    job.expect(len);
    let rows = job.map_ranges(0..len, 1, |(): &mut (), index| {
        let (row, own) = (matrix_row(index.start), scores[index.start]);
        let exact = Exact::new(row);
        let smaller = row.iter().zip(scores).filter(|(_, score)| **score < own);
        let below = exact.sum(smaller.map(|(weight, _)| *weight));
        job.advance(1);
        Ok((Sums { below, total: exact.sum(row[..len].iter().copied()) }, exact.integer(row[len])))
    })?;
    let points = Rows {
        scores: sorted.values.clone(),
        score_indices: sorted.score_indices.clone().into(),
        shift_weights: (0..len).map(|point| shift_weights.of(point)).collect(),
        most_touched: None,
    };
    let span = |index: usize| rows[index].0.span(rows[index].1.clone());
    let table = RankTable::new(points, |index| rows[index].0.rank(), span, job)?;
    let test = TestPoint {
        row: &LastRow::new(matrix_row(len), &sorted),
        change: &|index: usize| Change::joining(&rows[index].0, rows[index].1.clone()),
        touched: None,
        shift_weight: shift_weights.of(len) as f64,
    };
    let mut out = Answers::default();
    question.answer(&table, &test, 0, &mut out, job)?;
    Ok(out.numbers)
}
