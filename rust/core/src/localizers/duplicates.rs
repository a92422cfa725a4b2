//! Calibration points grouped so that duplicates are handled once.
//!
//! A *location* is a run of points with equal features, sorted by score. A *row* is a run within a
//! location that also shares its score, and therefore its rank.

use std::ops::Range;
use std::sync::Arc;

use super::{Data, PartialSums};
use crate::rules::Rows;
use crate::{Job, Result};

/// The fewest equal points that are cheaper to handle together than one by one.
pub(super) const SMALLEST_CROWD: usize = 24;

/// A list of indices, which takes no memory while it is 0, 1, 2 and so on.
#[derive(Default)]
struct Indices {
    len: usize,
    listed: Vec<u32>,
}

impl Indices {
    fn identity(len: usize) -> Self {
        Self { len, listed: Vec::new() }
    }

    #[inline]
    fn get(&self, place: usize) -> usize {
        self.listed.get(place).map_or(place, |&index| index as usize)
    }

    #[inline]
    fn push(&mut self, index: usize) {
        if index != self.len || !self.listed.is_empty() {
            self.listed.extend(self.listed.len() as u32..self.len as u32);
            self.listed.push(index as u32);
        }
        self.len += 1;
    }
}

pub(super) struct Duplicates {
    /// The caller's index of each point.
    points: Vec<u32>,
    /// The score index of each point's score.
    pub score_indices: Arc<Vec<u32>>,
    /// The first point of each row, and the end.
    row_starts: Indices,
    /// The first row of each location, and the end.
    location_starts: Indices,
    location_of_row: Indices,
}

impl Duplicates {
    /// `members` gives each point's index and score index, and whether it opens a location.
    pub fn new(members: impl Iterator<Item = (u32, u32, bool)>, job: &Job) -> Result<Self> {
        let (mut points, mut score_indices) = (Vec::new(), Vec::new());
        let [mut row_starts, mut location_starts, mut location_of_row]: [Indices; 3] =
            Default::default();
        for (point, score_index, opens_location) in members {
            job.check()?;
            if opens_location {
                location_starts.push(row_starts.len);
            }
            if opens_location || score_indices.last() != Some(&score_index) {
                row_starts.push(points.len());
                location_of_row.push(location_starts.len - 1);
            }
            points.push(point);
            score_indices.push(score_index);
        }
        location_starts.push(row_starts.len);
        row_starts.push(points.len());
        let score_indices = Arc::new(score_indices);
        Ok(Self { points, score_indices, row_starts, location_starts, location_of_row })
    }

    /// Makes each point a location and a row of its own.
    pub fn apart(points: Vec<u32>, score_indices: Vec<u32>) -> Self {
        Self {
            row_starts: Indices::identity(points.len() + 1),
            location_starts: Indices::identity(points.len() + 1),
            location_of_row: Indices::identity(points.len()),
            points,
            score_indices: Arc::new(score_indices),
        }
    }

    /// The caller's index of each point.
    pub fn points(&self) -> &[u32] {
        &self.points
    }

    pub fn locations(&self) -> usize {
        self.location_starts.len - 1
    }

    pub fn rows(&self) -> usize {
        self.location_of_row.len
    }

    #[inline]
    pub fn location_of(&self, row: usize) -> usize {
        self.location_of_row.get(row)
    }

    /// The number of locations to which some consecutive rows belong.
    #[inline]
    pub fn locations_among(&self, rows: &Range<usize>) -> usize {
        if rows.is_empty() {
            0
        } else {
            self.location_of(rows.end - 1) + 1 - self.location_of(rows.start)
        }
    }

    #[inline]
    pub fn rows_of(&self, locations: Range<usize>) -> Range<usize> {
        self.location_starts.get(locations.start)..self.location_starts.get(locations.end)
    }

    #[inline]
    pub fn points_of_rows(&self, rows: Range<usize>) -> Range<usize> {
        self.row_starts.get(rows.start)..self.row_starts.get(rows.end)
    }

    #[inline]
    pub fn points_of(&self, locations: Range<usize>) -> Range<usize> {
        self.points_of_rows(self.rows_of(locations))
    }

    /// The ascending score indices of a location's scores.
    #[inline]
    pub fn score_indices_at(&self, location: usize) -> &[u32] {
        &self.score_indices[self.points_of(location..location + 1)]
    }

    #[inline]
    pub fn score_index(&self, row: usize) -> u32 {
        self.score_indices[self.row_starts.get(row)]
    }

    /// The caller's index of each of a row's points.
    pub fn members(&self, row: usize) -> &[u32] {
        &self.points[self.points_of_rows(row..row + 1)]
    }

    /// Records a row's sums for each of its points.
    pub fn write(&self, row: usize, values: &[u64], out: &mut PartialSums) {
        self.members(row).iter().for_each(|&point| out.push(point, values));
    }

    /// A row's part of the table of sums.
    pub fn read<const WIDTH: usize>(&self, row: usize, sums: &[u64]) -> [u64; WIDTH] {
        sums.as_chunks().0[self.members(row)[0] as usize]
    }

    /// The rows, as a table of ranks takes them.
    pub fn table_rows(&self, data: &Data, job: &Job) -> Result<Rows> {
        let (score_indices, shift_weights) = if self.rows() == self.points.len() {
            (self.score_indices.clone(), data.shift_weights.of_each(&self.points))
        } else {
            let weight = |&point: &u32| data.shift_weights.of(point as usize);
            let weights = (0..self.rows()).map(|row| self.members(row).iter().map(weight).sum());
            (job.tabulate(self.rows(), |row| self.score_index(row))?.into(), weights.collect())
        };
        let scores = data.scores.values.clone();
        Ok(Rows { scores, score_indices, shift_weights, most_touched: None })
    }
}
