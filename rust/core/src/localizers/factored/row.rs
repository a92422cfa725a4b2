//! A row of H, read from the lists of its centre's cells.

use std::cell::{Cell, RefCell};

use super::factors::{Lists, Tap};
use crate::numeric::rank::Rank;
use crate::numeric::search::{bisect, gallop};
use crate::rules::TestRow;

/// A place in one cell's list.
struct Cursor<'a> {
    points: &'a [u32],
    before: &'a [u64],
    size: u64,
    /// Entries for each point of the calibration.
    density: f32,
    entry: usize,
}

/// Running weights of a row that is never formed. Each costs a short search in each cell.
pub(crate) struct Running<'a> {
    cursors: RefCell<Vec<Cursor<'a>>>,
    /// The point at which the cursors stand, and the weight before it.
    at: Cell<(usize, u64)>,
    len: usize,
    /// The weight on all points.
    pub total: u64,
}

impl<'a> Running<'a> {
    pub fn new(lists: &'a Lists, taps: &[Tap], len: usize) -> Self {
        let cursor = |tap: &Tap| {
            let (points, before) = lists.of(tap.cell);
            let density = (points.len() - 1) as f32 / len as f32;
            Cursor { points, before, size: tap.size.into(), density, entry: 0 }
        };
        let cursors: Vec<_> = taps.iter().map(cursor).collect();
        let total = cursors.iter().map(|c| c.size * c.before[c.before.len() - 1]).sum();
        Self { cursors: RefCell::new(cursors), at: Cell::new((0, 0)), len, total }
    }

    /// The weight on the points before `point`.
    pub fn before(&self, point: usize) -> u64 {
        let (last, weight) = self.at.get();
        if point == last {
            return weight;
        }
        let (moved, mut weight) = (point as f32 - last as f32, 0);
        for cursor in self.cursors.borrow_mut().iter_mut() {
            let points = cursor.points;
            let guess = cursor.entry.saturating_add_signed((moved * cursor.density) as isize);
            cursor.entry = gallop(points.len(), guess, |entry| points[entry] as usize >= point);
            weight += cursor.size * cursor.before[cursor.entry];
        }
        self.at.set((point, weight));
        weight
    }

    /// The first point at which the running weight exceeds `weight`, or the number of points.
    pub fn point_beyond(&self, weight: u64, guess: usize) -> usize {
        if weight >= self.total {
            return self.len;
        }
        // The answer is in `low.0..high.0`. The secant through the last two probes finds it in few.
        let (mut low, mut high) = ((0, 0), (self.len, self.total));
        let (mut probe, mut last) = (guess, None);
        for round in 1.. {
            if high.0 - low.0 <= 1 {
                break;
            }
            probe = probe.clamp(low.0 + 1, high.0 - 1);
            let found = (probe, self.before(probe));
            // No point between a probe and the nearest entry has weight.
            if found.1 > weight {
                high = (self.last_before() + 1, found.1);
            } else {
                low = (self.first_from().min(high.0 - 1), found.1);
            }
            let other = last.replace(found).filter(|other: &(usize, u64)| other.1 != found.1);
            let other = other.unwrap_or(if found.1 > weight { low } else { high });
            let slope = (other.0 as f64 - found.0 as f64) / (other.1 as f64 - found.1 as f64);
            probe = (found.0 as f64 + slope * (weight as f64 - found.1 as f64) + 0.5) as usize;
            if round > 8 && round % 2 == 1 || probe < low.0 || probe > high.0 {
                probe = low.0.midpoint(high.0);
            }
        }
        low.0
    }

    /// The first point in any of the cells, from the cursors on.
    fn first_from(&self) -> usize {
        self.cursors.borrow().iter().map(|c| c.points[c.entry]).min().unwrap_or(0) as usize
    }

    /// The last point in any of the cells, before the cursors.
    fn last_before(&self) -> usize {
        let last = |c: &Cursor| c.entry.checked_sub(1).map_or(0, |entry| c.points[entry]);
        self.cursors.borrow().iter().map(last).max().unwrap_or(0) as usize
    }
}

/// A test row with one step for each distinct score.
pub(super) struct WideRow<'a> {
    pub running: Running<'a>,
    /// The centre's weight with itself.
    pub own: u64,
    /// For each split, the number of points at or below it.
    pub counts: &'a [u32],
    pub score_indices: &'a [u32],
    /// The point that the last search found, in this row or in its neighbour's.
    pub last: &'a Cell<usize>,
}

impl TestRow<u64> for WideRow<'_> {
    fn steps(&self) -> usize {
        self.counts.len() - 1
    }

    fn step(&self, index: usize) -> (usize, Rank<u64>) {
        (index, self.share_below(index + 1))
    }

    fn share_below(&self, split: usize) -> Rank<u64> {
        Rank::new(self.running.before(self.counts[split] as usize), self.running.total + self.own)
    }

    fn step_near(&self, level: f64) -> usize {
        let weight = (level * (self.running.total + self.own) as f64) as u64;
        self.last.set(self.running.point_beyond(weight, self.last.get()));
        self.score_indices.get(self.last.get()).map_or(self.steps(), |&index| index as usize)
    }
}

/// A test row given as the points that have weight in it, ascending, and their running weight.
pub(super) struct NarrowRow<'a> {
    pub points: &'a [u32],
    pub through: &'a [u64],
    pub own: u64,
    pub score_indices: &'a [u32],
}

impl NarrowRow<'_> {
    fn score_index(&self, step: usize) -> usize {
        self.score_indices[self.points[step] as usize] as usize
    }

    fn share_of(&self, steps: usize) -> Rank<u64> {
        let weight = |steps: usize| steps.checked_sub(1).map_or(0, |last| self.through[last]);
        Rank::new(weight(steps), weight(self.points.len()) + self.own)
    }
}

impl TestRow<u64> for NarrowRow<'_> {
    fn steps(&self) -> usize {
        self.points.len()
    }

    fn step(&self, index: usize) -> (usize, Rank<u64>) {
        let own = self.score_index(index);
        (own, self.share_of(gallop(self.steps(), index + 1, |step| self.score_index(step) > own)))
    }

    fn share_below(&self, split: usize) -> Rank<u64> {
        self.share_of(bisect(0..self.steps(), |step| self.score_index(step) >= split))
    }

    fn step_near(&self, level: f64) -> usize {
        bisect(0..self.steps(), |step| !self.share_of(step + 1).is_roughly_below(level))
    }
}
