//! Takes a regressor's rows to their centres, spreads and leaves, in one pass.
//!
//! The centre is a blend of the model's prediction, a kernel ridge regression and a forest. A second
//! forest predicts the size of the error that remains, and a third is the localizer. For a novel
//! row, the centre and the spread fade to those of a [`Fallback`]. All of that is on the scale of
//! the transformed target.

use std::sync::Arc;

use super::forest::single;
use super::{Columns, Forest, KernelRidge, RidgeInputs, TILE};
use crate::runtime::error::require;
use crate::{Job, Result, Transform};

/// Values in units of a typical error are cut off here, so that their squares stay finite.
const LARGEST: f64 = 1e12;

/// How the learners see a target or a prediction.
#[derive(Clone, Copy)]
pub struct Units {
    pub transform: Transform,
    /// After the transform, it is measured from `origin` in multiples of `unit`.
    pub origin: f64,
    pub unit: f64,
    /// The grids that hide a prediction's last bits. The forests see it on the coarse one.
    pub fine_step: f64,
    pub coarse_step: f64,
    pub cell_shift: f64,
}

impl Units {
    /// A prediction on the fine grid and on the coarse one, transformed.
    fn on_grids(&self, output: f64) -> [f64; 2] {
        let or_output = |snapped: f64| if snapped.is_finite() { snapped } else { output };
        let fine = or_output((output / self.fine_step).round_ties_even() * self.fine_step);
        let coarse =
            or_output((fine / self.coarse_step + self.cell_shift).floor() * self.coarse_step);
        [fine, coarse].map(|value| self.transform.forward(self.transform.into_domain(value)))
    }

    fn measured(&self, transformed: f64) -> f64 {
        ((transformed - self.origin) / self.unit).clamp(-LARGEST, LARGEST)
    }

    /// A model's vote, from its output.
    pub fn vote(&self, output: f64) -> f64 {
        self.measured(self.on_grids(output)[1])
    }
}

/// What the learners predict for one row, in units.
#[derive(Clone, Copy)]
pub struct Votes {
    pub model: f64,
    pub ridge: f64,
    pub trees: f64,
    /// The standard deviation among the trees.
    pub scatter: f64,
}

/// The weight of each vote in the centre. They add up to 1.
#[derive(Clone, Copy)]
pub struct Blend {
    pub model: f64,
    pub ridge: f64,
    pub trees: f64,
}

impl Blend {
    pub const SUMMARY: usize = 5;

    pub fn centre(&self, votes: Votes) -> f64 {
        self.model * votes.model + self.ridge * votes.ridge + self.trees * votes.trees
    }

    /// What the later forests see beside the ranks: the centre, and how the learners disagree.
    pub fn summary(&self, votes: Votes) -> [f64; Self::SUMMARY] {
        let (Votes { model, ridge, trees, scatter }, centre) = (votes, self.centre(votes));
        let gaps = [model - ridge, ridge - trees, trees - model];
        let deviation = gaps.iter().map(|gap| gap * gap).sum::<f64>().sqrt() / 3.0;
        [centre, deviation, scatter, trees - centre, model - centre]
    }
}

/// The centre and the spread of a row that is wholly novel.
pub struct Fallback {
    /// The columns along which the ridge regression extrapolates. If a row is novel in those alone,
    /// its centre is the ridge regression's, and otherwise the model's own prediction.
    pub extrapolates: Vec<bool>,
    /// How far the model errs at the tuned level, before the transform and after it.
    pub radius: f64,
    pub transformed_radius: f64,
    /// How far the ridge regression is expected to err, after the transform.
    pub ridge_radius: f64,
    /// The usual threshold of the longer tail, under which the spread reaches that far.
    pub threshold: f64,
}

pub struct ErrorModel {
    pub columns: Arc<Columns>,
    pub units: Units,
    /// Without it, the model's own vote counts in its place.
    pub ridge: Option<KernelRidge>,
    pub target_forest: Arc<Forest>,
    pub blend: Blend,
    pub error_forest: Arc<Forest>,
    /// The spread's weights: for a constant, for that forest's mean, and for the trees' scatter.
    pub spread_mix: [f64; 3],
    pub leaf_forest: Arc<Forest>,
    pub fallback: Fallback,
}

pub struct Estimates {
    pub centre: Vec<f64>,
    pub spread: Vec<f64>,
    pub novelty: Vec<f64>,
    /// Row by row, the leaf in each of the localizer's trees.
    pub leaves: Vec<u8>,
}

#[derive(Default)]
struct Scratch {
    ranks: Vec<f64>,
    inputs: Vec<f32>,
    ridge_inputs: RidgeInputs,
    kernel_values: Vec<f64>,
    leaves: Vec<u32>,
}

impl ErrorModel {
    /// Refuses parts that do not fit together, as those of a damaged pickle may not.
    pub fn checked(self) -> Result<Self> {
        let (dims, width) = (self.columns.count(), self.columns.standardized_width());
        let fits = self.target_forest.has_shape(1, dims.max(1))
            && self.error_forest.has_shape(1, dims + Blend::SUMMARY)
            && self.leaf_forest.has_shape(1, dims + Blend::SUMMARY)
            && self.ridge.as_ref().is_none_or(|ridge| ridge.has_width(width))
            && self.fallback.extrapolates.len() == dims;
        require(fits, "the learned model is damaged").map(|()| self)
    }

    /// A rough price of one row, in nanoseconds.
    pub fn cost(&self) -> usize {
        let forests = [&self.target_forest, &self.error_forest, &self.leaf_forest];
        1000 + self.columns.cost() + 30 * forests.iter().map(|f| f.trees()).sum::<usize>()
    }

    pub fn predict(&self, numbers: &[f64], outputs: &[f64], job: &Job) -> Result<Estimates> {
        let (rows, trees) = (outputs.len(), self.leaf_forest.trees());
        self.columns.check(numbers, rows)?;
        job.expect(rows);
        let size = TILE.min(rows.div_ceil(job.threads())).max(1);
        let (mut values, mut leaves) = (vec![[0.0; 3]; rows], vec![0; rows * trees]);
        let mut tiles: Vec<_> =
            values.chunks_mut(size).zip(leaves.chunks_mut(size * trees)).collect();
        job.for_chunks(&mut tiles, 1, |scratch: &mut Scratch, tile, out| {
            let (first, (values, leaves)) = (tile * size, &mut out[0]);
            let numbers = &numbers[first * self.columns.count()..];
            self.predict_tile(numbers, &outputs[first..][..values.len()], values, scratch)?;
            self.leaf_forest.tile_leaves(&scratch.leaves, leaves);
            job.advance(values.len());
            Ok(())
        })?;
        let [centre, spread, novelty] =
            [0, 1, 2].map(|k| values.iter().map(|row| row[k]).collect());
        Ok(Estimates { centre, spread, novelty, leaves })
    }

    /// Writes each row's centre, spread and novelty, and leaves the localizer's leaves in `scratch`.
    fn predict_tile(
        &self,
        numbers: &[f64],
        outputs: &[f64],
        out: &mut [[f64; 3]],
        Scratch { ranks, inputs, ridge_inputs, kernel_values, leaves }: &mut Scratch,
    ) -> Result<()> {
        let (Self { columns, units, blend, .. }, dims) = (self, self.columns.count());
        let stride = dims + Blend::SUMMARY;
        ranks.resize(outputs.len() * (dims + 1), 0.0);
        columns.rank_tile(numbers, ranks)?;
        inputs.resize(outputs.len() * stride, 0.0);
        for (inputs, ranks) in inputs.chunks_mut(stride).zip(ranks.chunks(dims + 1)) {
            inputs.iter_mut().zip(&ranks[..dims]).for_each(|(input, &rank)| *input = rank as f32);
        }

        self.target_forest.find_leaves(inputs, stride, leaves);
        let mut rows = Vec::with_capacity(outputs.len());
        for (row, [trees, scatter]) in self.target_forest.tile_moments(leaves, None).enumerate() {
            let [fine, coarse] = units.on_grids(outputs[row]);
            let model = units.measured(coarse);
            let ridge = self.ridge.as_ref().map_or(model, |ridge| {
                ridge_inputs.clear();
                columns.push_ridge_inputs(
                    columns.row(numbers, row),
                    &ranks[row * (dims + 1)..],
                    ridge_inputs,
                );
                ridge.predict(ridge_inputs, kernel_values)
            });
            let votes = Votes { model, ridge, trees, scatter };
            inputs[row * stride + dims..][..Blend::SUMMARY]
                .copy_from_slice(&blend.summary(votes).map(single));
            rows.push((fine, votes));
        }

        self.error_forest.find_leaves(inputs, stride, leaves);
        let errors = self.error_forest.tile_means::<1>(leaves, None);
        let [constant, by_error, by_scatter] = self.spread_mix;
        for (row, ((fine, votes), [error])) in rows.into_iter().zip(errors).enumerate() {
            // The model's own share follows its prediction on the fine grid.
            let learned = blend.centre(Votes { model: 0.0, ..votes });
            let centre =
                blend.model * fine + (1.0 - blend.model) * units.origin + units.unit * learned;
            let spread = units.unit * (constant + by_error * error + by_scatter * votes.scatter);
            out[row] = [centre, spread, ranks[row * (dims + 1) + dims]];
            if out[row][2] > 0.0 {
                self.fade(&mut out[row], columns.row(numbers, row), fine, votes.ridge);
            }
        }
        self.leaf_forest.find_leaves(inputs, stride, leaves);
        Ok(())
    }

    fn fade(&self, [centre, spread, novelty]: &mut [f64; 3], row: &[f64], model: f64, ridge: f64) {
        let (Units { transform, origin, unit, .. }, fallback) = (self.units, &self.fallback);
        let to_model = match fallback.extrapolates.contains(&true) {
            true => self.columns.novelty_beyond(row, &fallback.extrapolates),
            false => *novelty,
        };
        let (kept, to_ridge) = (1.0 - *novelty, *novelty - to_model);
        let (own, threshold) = (*centre, fallback.threshold);
        *centre = kept * own + to_ridge * (origin + unit * ridge) + to_model * model;
        // Where a transform is steep or flat, a radius on either scale alone could be far too long.
        let reach = |from: f64, by: f64| transform.forward(transform.inverse(from) + by) - from;
        let most = fallback.transformed_radius;
        let radius = reach(model, fallback.radius).max(most / LARGEST).min(most);
        let radii = to_ridge * fallback.ridge_radius + to_model * radius;
        // A row beyond noisy ones is no surer than they are.
        let margin = transform.inverse(own + threshold * *spread) - transform.inverse(own);
        let least = spread.min(reach(*centre, margin) / threshold);
        *spread = least.max(kept * *spread + radii / threshold);
    }
}
