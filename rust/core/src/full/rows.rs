//! Rows of the localizer matrix on a whole set of points, one at a time.

use crate::Localizer;
use crate::geometry::{Blocks, Kernel, LANES, Metric, Points, Space};
use crate::localizers::supplied::rounded;
use crate::shift::Unit;

pub(super) struct Rows<'a> {
    localizer: Localizer,
    points: Points,
    blocks: Blocks,
    supplied: &'a [f64],
}

/// One row, and the buffers that form it.
#[derive(Default)]
pub(super) struct Row {
    /// The points that have weight, with their weights.
    pub weights: Vec<(usize, u64)>,
    pub total: u64,
    dense: Vec<u64>,
    keys: Vec<f64>,
    spare: Vec<f64>,
}

impl<'a> Rows<'a> {
    pub fn new(localizer: Localizer, points: Points, supplied: &'a [f64]) -> Self {
        Self { localizer, blocks: Blocks::of(&points, 0..points.len()), points, supplied }
    }

    pub fn load(&self, index: usize, row: &mut Row) {
        let (len, dims) = (self.points.len(), self.points.dims());
        row.dense.resize(self.blocks.count() * LANES, 0);
        match self.localizer {
            Localizer::Uniform => row.dense.fill(1),
            Localizer::Supplied => {
                let weights = row.dense.iter_mut().zip(&self.supplied[index * len..][..len]);
                weights.for_each(|(weight, &given)| *weight = rounded(given));
            }
            Localizer::Kernel(shape, width, metric) => {
                let kernel = Kernel::new(shape, width, metric, dims);
                kernel.fill(self.points.row(index), &self.blocks, 0, &mut row.dense);
            }
            Localizer::Nearest(k, metric) => {
                self.mark_nearest(index, k, Space::new(metric, dims), row)
            }
            Localizer::ShiftNearest(k) => {
                self.mark_nearest(index, k, Space::new(Metric::Euclidean, 1), row);
                // Each row has a unit of its own, which depends on no point's role.
                let weight = |point: usize, mark: u64| self.points.row(point)[0] * mark as f64;
                let weights =
                    row.dense[..len].iter().enumerate().map(|(point, &mark)| weight(point, mark));
                let unit = Unit::spanning(weights, 62 - len.ilog2() as i32);
                for (point, mark) in row.dense[..len].iter_mut().enumerate() {
                    *mark = unit.integer(weight(point, *mark)) as u64;
                }
            }
        }
        row.weights.clear();
        row.weights.extend(row.dense[..len].iter().copied().enumerate().filter(|pair| pair.1 > 0));
        row.total = row.weights.iter().map(|pair| pair.1).sum();
    }

    fn mark_nearest(&self, index: usize, k: usize, space: Space, row: &mut Row) {
        row.keys.resize(row.dense.len(), 0.0);
        space.keys(self.points.row(index), &self.blocks, 0, &mut row.keys);
        row.spare.clone_from(&row.keys);
        let limit = space.shell(*row.spare.select_nth_unstable_by(k, f64::total_cmp).1)[1];
        row.dense
            .iter_mut()
            .zip(&row.keys)
            .for_each(|(mark, &key)| *mark = u64::from(key <= limit));
    }
}
