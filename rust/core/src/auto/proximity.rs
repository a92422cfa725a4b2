//! How novel a row is by its distance from the nearest tuning row.

use crate::geometry::{Blocks, Coordinates, LANES, Metric, Space, Tree, Visitor};
use crate::runtime::error::require;
use crate::runtime::simd::{self, marked};
use crate::{Job, Result};

/// The tuning rows' ranks in some columns. Ranks are rounded to whole steps, so keys are exact.
pub struct Proximity {
    columns: Vec<usize>,
    steps: f64,
    /// A row begins to be novel at the first of these distances, and is wholly so at the second.
    ramp: [f64; 2],
    space: Space,
    tree: Tree,
    leaves: Blocks,
}

impl Proximity {
    /// `points` and `ramp` are measured in steps, of which a rank of 1 has `steps`.
    pub fn new(columns: Vec<usize>, points: &[f64], steps: f64, ramp: [f64; 2]) -> Result<Self> {
        require(!points.is_empty() && ramp[0] < ramp[1], "the learned model is damaged")?;
        let job = Job::serial();
        let points = Coordinates::new(points, columns.len(), Metric::Euclidean, &job)?;
        let mut order: Vec<_> = (0..points.len() as u32).collect();
        let tree = Tree::new(&points, &mut order, &job)?;
        let leaves = Blocks::new(&points.select(&order, &job)?, &job)?;
        let space = Space::new(Metric::Euclidean, columns.len());
        Ok(Self { columns, steps, ramp, space, tree, leaves })
    }

    pub(super) fn fits(&self, width: usize) -> bool {
        self.columns.iter().all(|&column| column < width)
    }

    /// Raises the novelty of each row, which is the last of its `width` numbers, after its ranks.
    pub(super) fn raise_novelty(&self, rows: &mut [f64], width: usize) -> Result<()> {
        let [near, far] = self.ramp;
        let [near_key, far_key] =
            self.ramp.map(|d| if self.space.is_squared() { d * d } else { d });
        for rows in rows.chunks_mut(LANES * width) {
            let in_steps =
                |row: &[f64], column: usize| (row[column] * self.steps).round_ties_even();
            let values: Vec<_> = rows
                .chunks(width)
                .flat_map(|row| self.columns.iter().map(move |&column| in_steps(row, column)))
                .collect();
            let centres =
                Coordinates::new(&values, self.columns.len(), Metric::Euclidean, &Job::serial())?;
            let mut search =
                Search { proximity: self, centres: &centres, near_key, keys: [far_key; LANES] };
            let lanes = u32::MAX >> (LANES - centres.len());
            let block = Blocks::of(&centres, 0..centres.len());
            self.tree.search(&self.space, &block, lanes, &mut search)?;
            for (row, key) in rows.chunks_mut(width).zip(search.keys) {
                let distance = if self.space.is_squared() { key.max(0.0).sqrt() } else { key };
                let novelty = if key < far_key { (distance - near) / (far - near) } else { 1.0 };
                row[width - 1] = row[width - 1].max(novelty.min(1.0));
            }
        }
        Ok(())
    }
}

/// Looks for the nearest tuning row of each centre, as far as its distance matters.
struct Search<'a> {
    proximity: &'a Proximity,
    centres: &'a Coordinates,
    near_key: f64,
    /// The least key so far. It becomes −∞ once a row is near enough, which ends that search.
    keys: [f64; LANES],
}

impl Visitor for Search<'_> {
    fn bounds(&self) -> &[f64; LANES] {
        &self.keys
    }

    fn reach(&self, _node: usize) -> f64 {
        f64::NEG_INFINITY
    }

    fn visit(&mut self, leaf: usize, lanes: u32) -> Result<()> {
        let Proximity { space, leaves, .. } = self.proximity;
        simd::best(
            #[inline(always)]
            || {
                for lane in marked(lanes) {
                    let keys = space.block_keys(self.centres.row(lane), leaves, leaf);
                    // Keys are not negative, so their bits have the same order.
                    let least = keys.iter().fold(u64::MAX, |least, key| least.min(key.to_bits()));
                    let least = f64::from_bits(least).min(self.keys[lane]);
                    self.keys[lane] = if least > self.near_key { least } else { f64::NEG_INFINITY };
                }
            },
        );
        Ok(())
    }
}
