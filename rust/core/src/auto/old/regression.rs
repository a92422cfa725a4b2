//! Takes a regressor's rows to their centres, spreads and ranks, in one pass.
//!
//! The model's prediction is moved toward a ridge regression, and then toward a forest that
//! predicts the target. A second forest predicts the size of the error that remains. For a novel
//! row, all of that fades back to the model's own prediction and error.

use std::sync::Arc;

use super::Correction;
use super::votes::Votes;
use crate::auto::forest::single;
use crate::auto::{Columns, Forest, Knots, Support, TILE};
use crate::runtime::error::require;
use crate::runtime::simd::Aligned;
use crate::{Job, Result};

/// Values in units of a typical error are cut off here, so that their squares stay finite.
const LARGEST: f64 = 1e12;
/// Standardized values are cut off at this many standard deviations.
const FARTHEST: f64 = 5.0;
/// After the ranks, the forests see the corrected prediction. The second one also sees the centre,
/// and the size and the scatter of the first one's gap.
const EXTRA_INPUTS: usize = 4;
/// The spread that stands for a row's difficulty has equal parts from the two forests.
const DIFFICULTY_MIX: [f64; 3] = [0.0, 0.5, 0.5];

/// Predicts where a model's errors are centred, and how far they reach on each side.
pub struct ErrorModel {
    /// Targets are measured from `origin`, in multiples of `unit`.
    pub origin: f64,
    pub unit: f64,
    /// The grids that hide a prediction's last bits. The learners see it on the coarse one.
    pub fine_step: f64,
    pub coarse_step: Option<f64>,
    pub cell_shift: f64,
    pub correction: Option<Correction>,
    pub target_forest: Arc<Forest>,
    pub forest_weight: f64,
    /// Its quantities are the absolute error, and the squared error below and above the centre.
    pub error_forest: Arc<Forest>,
    /// For each tail, the tuning rows' means of the three estimates of its size.
    pub typical: [[f64; 3]; 2],
}

/// Turns the estimates of an error's size into spreads, and places a row in the learned space.
pub struct Placement {
    /// For each of the four spreads (below and above, for the tails' own scores and for the joint
    /// one): its factor, and the weights of a constant and of the two forests' estimates.
    pub spreads: [(f64, [f64; 3]); 4],
    pub difficulties: Knots,
    pub centres: Knots,
    /// The difficulties within each of some equal bands of the centre's rank.
    pub bands: Vec<Knots>,
    /// The column that says most about the size of errors.
    pub feature: Option<usize>,
    /// The four spreads of a row that is wholly novel.
    pub novel_spreads: [f64; 4],
    /// Where the tuning rows' predictions lay, unless no prediction counts as novel.
    pub predictions: Option<(Knots, Support)>,
}

pub struct RegressionPlan {
    columns: Arc<Columns>,
    model: ErrorModel,
    placement: Placement,
}

/// What is known of a row before the second forest is read.
struct Row {
    /// The prediction on the fine grid, and on the coarse one.
    prediction: f64,
    coarse: f64,
    novelty: f64,
    feature_rank: f64,
    /// How far the learners move the prediction, in units.
    shift: f64,
    votes: Votes,
}

#[derive(Default)]
struct Scratch {
    ranks: Vec<f64>,
    inputs: Vec<f32>,
    standardized: Vec<f64>,
    leaves: Vec<u32>,
    kernel_values: Aligned,
}

impl RegressionPlan {
    /// The numbers for each row: its centre, its novelty, its four spreads, and its ranks by
    /// difficulty, by centre, by difficulty within its band, and by the chosen feature.
    pub const WIDTH: usize = 10;

    pub fn new(columns: Arc<Columns>, model: ErrorModel, placement: Placement) -> Result<Self> {
        let dims = columns.count();
        let fits = model.target_forest.has_shape(1, dims + 1)
            && model.error_forest.has_shape(3, dims + EXTRA_INPUTS)
            && model.correction.as_ref().is_none_or(|c| c.has_width(columns.standardized_width()))
            && placement.feature.is_none_or(|feature| feature < dims);
        require(fits, "the learned model is damaged")?;
        Ok(Self { columns, model, placement })
    }

    /// A rough price of one row, in nanoseconds.
    pub fn cost(&self) -> usize {
        let trees = self.model.target_forest.trees() + self.model.error_forest.trees();
        2000 + self.columns.cost() + 30 * trees
    }

    /// [`RegressionPlan::WIDTH`] numbers for each row.
    pub fn predict(&self, numbers: &[f64], predictions: &[f64], job: &Job) -> Result<Vec<f64>> {
        self.columns.check(numbers, predictions.len())?;
        job.expect(predictions.len());
        let mut out = vec![[0.0; Self::WIDTH]; predictions.len()];
        let size = TILE.min(predictions.len().div_ceil(job.threads())).max(1);
        job.for_chunks(&mut out, size, |scratch: &mut Scratch, first, out| {
            let numbers = &numbers[first * self.columns.count()..];
            let rows = self.read_tile(numbers, &predictions[first..][..out.len()], scratch)?;
            let moments = self.model.error_forest.tile_means(&scratch.leaves, None);
            for ((row, moments), out) in rows.iter().zip(moments).zip(&mut *out) {
                *out = self.place(row, self.model.sizes(moments, row.votes.reach));
            }
            job.advance(out.len());
            Ok(())
        })?;
        Ok(out.into_flattened())
    }

    /// Runs the learners on some rows, and leaves the second forest's leaves in `scratch`.
    fn read_tile(
        &self,
        numbers: &[f64],
        outputs: &[f64],
        scratch: &mut Scratch,
    ) -> Result<Vec<Row>> {
        let Scratch { ranks, inputs, standardized, leaves, kernel_values } = scratch;
        let (model, dims) = (&self.model, self.columns.count());
        let stride = dims + EXTRA_INPUTS;
        inputs.resize(outputs.len() * stride, 0.0);
        standardized.clear();
        ranks.resize(outputs.len() * (dims + 1), 0.0);
        self.columns.rank_tile(numbers, ranks)?;
        let mut rows = Vec::with_capacity(outputs.len());
        for (index, (&output, inputs)) in outputs.iter().zip(inputs.chunks_mut(stride)).enumerate()
        {
            let ranks = &ranks[index * (dims + 1)..];
            let mut novelty = ranks[dims];
            inputs.iter_mut().zip(&ranks[..dims]).for_each(|(input, &rank)| *input = rank as f32);
            if model.correction.is_some() {
                self.columns.standardize_row(self.columns.row(numbers, index), standardized);
            }
            let (prediction, coarse) = model.on_grids(output);
            if let Some((knots, support)) = &self.placement.predictions {
                novelty = novelty.max(support.novelty(knots, coarse));
            }
            let feature_rank = self.placement.feature.map_or(0.0, |feature| ranks[feature]);
            let votes = Votes::default();
            rows.push(Row { prediction, coarse, novelty, feature_rank, shift: 0.0, votes });
        }

        let mut corrected: Vec<_> = rows.iter().map(|row| model.in_units(row.coarse)).collect();
        if let Some(correction) = &model.correction {
            standardized.iter_mut().for_each(|value| *value = value.clamp(-FARTHEST, FARTHEST));
            correction.apply(standardized, &mut corrected, kernel_values)?;
        }
        for (inputs, &corrected) in inputs.chunks_mut(stride).zip(&corrected) {
            inputs[dims] = single(corrected);
        }

        model.target_forest.find_leaves(inputs, stride, leaves);
        let weight = model.forest_weight;
        let votes = model.target_forest.tile_votes(leaves, &corrected, weight);
        for (index, (row, inputs)) in rows.iter_mut().zip(inputs.chunks_mut(stride)).enumerate() {
            let (corrected, votes) = (corrected[index], votes[index]);
            let extra = [corrected + weight * votes.gap, votes.gap.abs(), votes.scatter];
            inputs[dims + 1..].copy_from_slice(&extra.map(single));
            row.shift = corrected - model.in_units(row.coarse) + weight * votes.gap;
            row.votes = votes;
        }
        model.error_forest.find_leaves(inputs, stride, leaves);
        Ok(rows)
    }

    /// `sizes` holds, for each tail, the estimates of its size from the two forests.
    fn place(&self, row: &Row, sizes: [[f64; 2]; 2]) -> [f64; Self::WIDTH] {
        let Placement { spreads, difficulties, centres, bands, novel_spreads, .. } =
            &self.placement;
        let mixed =
            |mix: [f64; 3], tail: usize| mix[0] + mix[1] * sizes[tail][0] + mix[2] * sizes[tail][1];
        let faded = |learned: f64, plain: f64| match row.novelty {
            0.0 => learned,
            novelty => (1.0 - novelty) * learned + novelty * plain,
        };
        // Ranks are taken of the centre for the coarse prediction, which last bits leave alone.
        let steady = row.coarse + row.shift * self.model.unit;
        let centre = steady + self.model.own_share() * (row.prediction - row.coarse);
        let centre_rank = centres.rank(faded(steady, row.coarse));
        let difficulty = mixed(DIFFICULTY_MIX, 0) + mixed(DIFFICULTY_MIX, 1);
        let band = ((centre_rank * bands.len() as f64) as usize).min(bands.len().saturating_sub(1));
        let spread = |index: usize| {
            let (factor, mix) = spreads[index];
            faded(factor * mixed(mix, index % 2), novel_spreads[index])
        };
        [
            faded(centre, row.prediction),
            row.novelty,
            spread(0),
            spread(1),
            spread(2),
            spread(3),
            difficulties.rank(difficulty),
            centre_rank,
            bands.get(band).map_or(0.0, |knots| knots.rank(difficulty)),
            row.feature_rank,
        ]
    }
}

impl ErrorModel {
    /// A prediction on the fine grid, and on the coarse one. One that overflows stays as it is.
    fn on_grids(&self, output: f64) -> (f64, f64) {
        let finite_or =
            |snapped: f64, value: f64| if snapped.is_finite() { snapped } else { value };
        let fine = finite_or((output / self.fine_step).round_ties_even() * self.fine_step, output);
        let coarse = |step: f64| finite_or((fine / step + self.cell_shift).floor() * step, fine);
        (fine, self.coarse_step.map_or(fine, coarse))
    }

    fn in_units(&self, value: f64) -> f64 {
        ((value - self.origin) / self.unit).clamp(-LARGEST, LARGEST)
    }

    /// The weight of the model's own prediction in the centre.
    fn own_share(&self) -> f64 {
        (1.0 - self.forest_weight) * (1.0 - self.correction.as_ref().map_or(0.0, |c| c.share))
    }

    /// Each tail's size by the forest of errors and by the votes' reach. A typical row has 1.
    fn sizes(&self, moments: [f64; 3], reach: [f64; 2]) -> [[f64; 2]; 2] {
        [0, 1].map(|tail| {
            let [absolute, one_sided, votes] = self.typical[tail];
            let by_errors = (moments[0] / absolute + moments[1 + tail].sqrt() / one_sided) / 2.0;
            [by_errors.min(LARGEST), (reach[tail] / votes).min(LARGEST)]
        })
    }
}
