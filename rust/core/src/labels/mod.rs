//! The nonconformity scores of class labels, from a classifier's probabilities.
//!
//! A label's score never falls as its probability falls. A prediction set is therefore the labels
//! above some probability, and the labels far below that need no score at all.

mod ranking;
mod resolution;

use std::ops::ControlFlow;

use ranking::{Ranking, Tails, Tie};
pub use resolution::Resolution;

use crate::runtime::error::require;
use crate::runtime::simd;
use crate::{Job, Result};

/// A thread takes about this many probabilities at a time.
const CHUNK: usize = 1 << 15;
/// The search for a set starts among the labels that are this many times likelier than average.
const LIKELY: f64 = 4.0;

/// Single and double precision are both read in place. All arithmetic is in double precision.
pub trait Probability: Copy + Into<f64> + Sync {}
impl Probability for f32 {}
impl Probability for f64 {}

/// The probability within [0, 1], which rounding may have left. Zero comes back positive.
#[inline(always)]
fn clipped(probability: impl Probability) -> f64 {
    let probability = probability.into();
    let positive = if probability > 0.0 { probability } else { 0.0 };
    if positive < 1.0 { positive } else { 1.0 }
}

/// Whether every value lies in [0, 1], give or take `rounding`. NaN does not.
pub fn are_probabilities<P: Probability>(values: &[P], rounding: f64, job: &Job) -> Result<bool> {
    let is_valid = |value: f64| (-rounding <= value) & (value <= 1.0 + rounding);
    let chunks = job.map_ranges(0..values.len(), CHUNK, |(): &mut (), range| {
        Ok(simd::best(
            #[inline(always)]
            || values[range].iter().filter(|&&value| !is_valid(value.into())).count(),
        ))
    })?;
    Ok(chunks.iter().all(|&invalid| invalid == 0))
}

#[derive(Clone, Copy)]
pub enum Score<'a> {
    /// 1 − p, the score of the least ambiguous set-valued classifier.
    Lac,
    Aps(Aps<'a>),
}

/// The score of adaptive prediction sets: the total probability of the likelier labels, plus a
/// share of the label's own tie, plus a penalty on its rank.
#[derive(Clone, Copy)]
pub struct Aps<'a> {
    /// Each row's share. Without them the share is 1.
    pub draws: Option<&'a [f64]>,
    /// What each rank beyond `free_labels` adds.
    pub penalty: f64,
    pub free_labels: f64,
}

/// Working space for the scores of [`Aps`], which a thread reuses from row to row.
#[derive(Default)]
struct Scratch {
    ranking: Ranking,
    tails: Tails,
    /// The least probability and the score of each tie.
    ties: Vec<(f64, f64)>,
    /// For each level, the least probability that is kept.
    floors: Vec<f64>,
}

/// The labels of some rows, with all that it takes to score them.
pub struct Candidates<'a, P> {
    probabilities: &'a [P],
    classes: usize,
    score: Score<'a>,
    resolution: Resolution,
}

impl<'a, P: Probability> Candidates<'a, P> {
    /// `probabilities` has a row of `classes` values for each point.
    pub fn new(
        probabilities: &'a [P],
        classes: usize,
        score: Score<'a>,
        resolution: Resolution,
    ) -> Result<Self> {
        let is_matrix = classes > 0 && probabilities.len().is_multiple_of(classes);
        require(is_matrix, "needs one probability for each row and class")?;
        let candidates = Self { probabilities, classes, score, resolution };
        if let Score::Aps(Aps { draws: Some(draws), .. }) = score {
            require(draws.len() == candidates.rows(), "needs one draw for each row")?;
        }
        Ok(candidates)
    }

    fn rows(&self) -> usize {
        self.probabilities.len() / self.classes
    }

    #[inline(always)]
    fn plain_lac(&self, probability: impl Probability) -> f64 {
        (1.0 - clipped(probability)) - self.resolution.discount()
    }

    #[inline(always)]
    fn lac(&self, probability: impl Probability) -> f64 {
        if clipped(probability) < self.resolution.small {
            self.resolution.score_of_small(clipped(probability))
        } else {
            self.plain_lac(probability)
        }
    }

    /// The least probability whose [`Score::Lac`] is at most `cutoff`. It exceeds 1 if none is.
    fn least_kept(&self, cutoff: f64) -> f64 {
        // The bits of probabilities sort as the probabilities do.
        let (mut low, mut high) = (0, 1.0_f64.to_bits() + 1);
        while low < high {
            let middle = u64::midpoint(low, high);
            let is_kept = self.lac(f64::from_bits(middle)) <= cutoff;
            (low, high) = if is_kept { (low, middle) } else { (middle + 1, high) };
        }
        f64::from_bits(high)
    }

    /// The score of a tie among the probabilities `own` of this row.
    ///
    /// A sum that comes near 1 has lost the small probabilities, and shows only the rounding of the
    /// large ones. So the remainder is then summed from the other end, if `tails` are given.
    #[inline(always)]
    fn aps(&self, aps: &Aps, tie: Tie, row: usize, own: &[P], tails: Option<&mut Tails>) -> f64 {
        let draw = aps.draws.map(|draws| draws[row]);
        let mass = draw.map_or(tie.mass_through, |draw| {
            tie.mass_before + draw * (tie.mass_through - tie.mass_before)
        });
        let penalty = aps.penalty * (tie.labels_through as f64 - aps.free_labels).max(0.0);
        let small = self.resolution.small;
        if let Some(tails) = tails.filter(|_| small > 0.0 && mass > 1.0 - small) {
            let sums = tails.of(row, own);
            // A row whose probabilities exceed 1 in all has no remainder.
            if sums[own.len()] < 1.0 + small {
                let after = sums[own.len() - tie.labels_through];
                let with = sums[own.len() - tie.labels_before];
                let remainder = after + (1.0 - draw.unwrap_or(1.0)) * (with - after);
                return self.resolution.score_of_small(remainder.min(with)) + penalty;
            }
        }
        mass + penalty - self.resolution.discount()
    }

    /// Calls `work(scratch, row, probabilities, answers)` on each row, with `width` answers each.
    fn for_rows<T: Send, S: Default>(
        &self,
        out: &mut [T],
        width: usize,
        job: &Job,
        work: impl Fn(&mut S, usize, &[P], &mut [T]) + Sync,
    ) -> Result<()> {
        require(width > 0 && out.len() == self.rows() * width, "the result has the wrong size")?;
        job.expect(out.len());
        job.for_chunks(out, CHUNK.div_ceil(self.classes) * width, |scratch, offset, chunk| {
            simd::best(
                #[inline(always)]
                || {
                    for (row, answers) in (offset / width..).zip(chunk.chunks_mut(width)) {
                        let own = &self.probabilities[row * self.classes..][..self.classes];
                        work(scratch, row, own, answers);
                    }
                },
            );
            job.advance(chunk.len());
            Ok(())
        })
    }

    /// The score of one label in each row. `labels` holds their columns.
    pub fn scores_of(&self, labels: &[usize], job: &Job) -> Result<Vec<f64>> {
        require(labels.iter().all(|&label| label < self.classes), "a label has no column")?;
        let mut scores = vec![0.0; labels.len()];
        self.for_rows(
            &mut scores,
            1,
            job,
            #[inline(always)]
            |Scratch { ranking, tails, .. }: &mut Scratch, row, own, out| {
                let Score::Aps(aps) = self.score else {
                    out[0] = self.lac(own[labels[row]]);
                    return;
                };
                let probability = clipped(own[labels[row]]);
                let floor = probability - 2.0 * self.resolution.slack_at(probability);
                let _ = ranking.walk(own, &self.resolution, floor, |tie| {
                    if tie.least > probability {
                        return ControlFlow::Continue(());
                    }
                    out[0] = self.aps(&aps, tie, row, own, Some(tails));
                    ControlFlow::Break(())
                });
            },
        )?;
        Ok(scores)
    }

    /// The score of every label, row by row.
    pub fn scores(&self, job: &Job) -> Result<Vec<f64>> {
        let mut scores = vec![0.0; self.probabilities.len()];
        let score_row = |Scratch { ranking, tails, ties, .. }: &mut Scratch,
                         row,
                         own: &[P],
                         out: &mut [f64]| {
            let labels = out.iter_mut().zip(own);
            let Score::Aps(aps) = self.score else {
                labels.for_each(|(out, &probability)| *out = self.lac(probability));
                return;
            };
            ties.clear();
            let _ = ranking.walk(own, &self.resolution, 0.0, |tie| {
                ties.push((tie.least, self.aps(&aps, tie, row, own, Some(tails))));
                ControlFlow::Continue(())
            });
            for (out, &probability) in labels {
                let place = ties.partition_point(|&(least, _)| least > clipped(probability));
                (_, *out) = ties[place];
            }
        };
        self.for_rows(&mut scores, self.classes, job, score_row)?;
        Ok(scores)
    }

    /// Marks the labels whose score is at most a cutoff.
    ///
    /// `cutoffs` has the shape (rows, levels), and `kept` the shape (rows, classes, levels).
    pub fn mark_kept(
        &self,
        cutoffs: &[f64],
        levels: usize,
        kept: &mut [bool],
        job: &Job,
    ) -> Result<()> {
        require(cutoffs.len() == self.rows() * levels, "needs a cutoff for each row and level")?;
        self.for_rows(
            kept,
            self.classes * levels,
            job,
            #[inline(always)]
            |Scratch { ranking, tails, floors, .. }: &mut Scratch, row, own, kept| {
                let cutoffs = &cutoffs[row * levels..][..levels];
                // Most cutoffs reject every small remainder, which then needs no exact score.
                let needs_small =
                    cutoffs.iter().any(|&cutoff| self.resolution.is_small_within(cutoff));
                let Score::Aps(aps) = self.score else {
                    if needs_small {
                        floors.clear();
                        floors.extend(cutoffs.iter().map(|&cutoff| self.least_kept(cutoff)));
                        mark(own, floors, kept, |p, floor| clipped(p) >= floor);
                    } else {
                        mark(own, cutoffs, kept, |p, cutoff| self.plain_lac(p) <= cutoff);
                    }
                    return;
                };
                floors.clear();
                floors.extend(cutoffs.iter().map(|&cutoff| match cutoff {
                    f64::INFINITY => 0.0,
                    _ => f64::INFINITY,
                }));
                let _ = ranking.walk(own, &self.resolution, LIKELY / self.classes as f64, |tie| {
                    let score = self.aps(&aps, tie, row, own, needs_small.then_some(tails));
                    let mut next = ControlFlow::Break(());
                    for (floor, &cutoff) in floors.iter_mut().zip(cutoffs) {
                        if score <= cutoff && tie.least < *floor {
                            *floor = tie.least;
                            next = ControlFlow::Continue(());
                        }
                    }
                    next
                });
                mark(own, floors, kept, |probability, floor| clipped(probability) >= floor);
            },
        )
    }
}

/// Fills one row's (classes, levels) marks, given a limit for each level.
#[inline(always)]
fn mark<P: Probability>(
    row: &[P],
    limits: &[f64],
    kept: &mut [bool],
    is_kept: impl Fn(P, f64) -> bool,
) {
    // With one level the marks are adjacent, and the loop becomes vector code.
    if let [limit] = *limits {
        for (kept, &probability) in kept.iter_mut().zip(row) {
            *kept = is_kept(probability, limit);
        }
        return;
    }
    for (kept, &probability) in kept.chunks_mut(limits.len()).zip(row) {
        for (kept, &limit) in kept.iter_mut().zip(limits) {
            *kept = is_kept(probability, limit);
        }
    }
}
