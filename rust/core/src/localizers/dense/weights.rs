//! Single kernel weights around a test point, formed when the rules ask for them.

use std::cell::{OnceCell, RefCell};

use super::row::Weights;
use crate::geometry::{Blocks, Coordinates, Kernel, LANES};

/// The price of copying a point, in weights of a whole row.
const COPY_COST: usize = 8;
const ABSENT: u32 = u32::MAX;

/// Copies of the points that the rules have asked about, laid out for vector code. Those are the
/// band of a level, which is much the same from one test point to the next.
pub(super) struct Shortlist {
    members: Vec<u32>,
    blocks: Blocks,
    /// Where each point is among the members.
    places: Vec<u32>,
}

impl Shortlist {
    pub fn new(points: &Coordinates) -> Self {
        Self {
            members: Vec::new(),
            blocks: Blocks::of(points, 0..0),
            places: vec![ABSENT; points.len()],
        }
    }

    fn admit(&mut self, wanted: &[u32], points: &Coordinates) {
        if self.members.len() > COPY_COST * (wanted.len() + LANES) {
            self.members.drain(..).for_each(|member| self.places[member as usize] = ABSENT);
            self.blocks = Blocks::of(points, 0..0);
        }
        for &point in wanted {
            if self.places[point as usize] == ABSENT {
                self.places[point as usize] = self.members.len() as u32;
                self.blocks.put(self.members.len(), points.row(point as usize));
                self.members.push(point);
            }
        }
    }
}

pub(super) struct Centred<'a> {
    pub kernel: &'a Kernel,
    pub points: &'a Coordinates,
    pub blocks: &'a Blocks,
    pub centre: &'a [f64],
    pub shortlist: RefCell<&'a mut Shortlist>,
    /// The whole row, which is formed once if a band is wide.
    pub whole: OnceCell<Vec<u64>>,
}

impl Centred<'_> {
    fn weights(&self, blocks: &Blocks) -> Vec<u64> {
        let mut weights = vec![0; blocks.count() * LANES];
        self.kernel.fill(self.centre, blocks, 0, &mut weights);
        weights
    }
}

impl Weights for Centred<'_> {
    fn given(&self, start: usize, out: &mut [u64]) {
        let len = out.len().min(self.blocks.count() * LANES - start);
        self.kernel.fill(self.centre, self.blocks, start / LANES, &mut out[..len]);
    }

    fn received(&self, points: &[u32]) -> Vec<u64> {
        if self.whole.get().is_some() || points.len() * COPY_COST > self.points.len() {
            let whole = self.whole.get_or_init(|| self.weights(self.blocks));
            return points.iter().map(|&point| whole[point as usize]).collect();
        }
        let mut shortlist = self.shortlist.borrow_mut();
        shortlist.admit(points, self.points);
        let weights = self.weights(&shortlist.blocks);
        points.iter().map(|&point| weights[shortlist.places[point as usize] as usize]).collect()
    }
}
