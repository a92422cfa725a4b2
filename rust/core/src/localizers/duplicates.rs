//! Calibration points grouped so that duplicates are handled once.
//!
//! A *location* is a run of points with equal features, sorted by score. A *row* is a run within a
//! location that also shares its score, and therefore its rank.

use std::ops::Range;

use super::{Data, PartialSums};
use crate::numeric::rank::{Mass, Rank};
use crate::rules::{RankTable, Row};
use crate::{Job, Result};

pub(super) struct Duplicates {
    /// The caller's index of each point.
    points: Vec<u32>,
    /// The score index of each point's score.
    pub score_indices: Vec<u32>,
    /// The first point of each row, and the end.
    row_starts: Vec<u32>,
    /// The first row of each location, and the end.
    location_starts: Vec<u32>,
    location_of_row: Vec<u32>,
}

impl Duplicates {
    /// `members` gives each point's index and score index, and whether it opens a location.
    pub fn new(members: impl Iterator<Item = (u32, u32, bool)>, job: &Job) -> Result<Self> {
        let (mut points, mut score_indices) = (Vec::new(), Vec::new());
        let (mut row_starts, mut location_starts, mut location_of_row) =
            (Vec::new(), Vec::new(), Vec::new());
        for (point, score_index, opens_location) in members {
            job.check()?;
            if opens_location {
                location_starts.push(row_starts.len() as u32);
            }
            if opens_location || score_indices.last() != Some(&score_index) {
                row_starts.push(points.len() as u32);
                location_of_row.push(location_starts.len() as u32 - 1);
            }
            points.push(point);
            score_indices.push(score_index);
        }
        location_starts.push(row_starts.len() as u32);
        row_starts.push(points.len() as u32);
        Ok(Self { points, score_indices, row_starts, location_starts, location_of_row })
    }

    /// The caller's index of each point.
    pub fn points(&self) -> &[u32] {
        &self.points
    }

    pub fn locations(&self) -> usize {
        self.location_starts.len() - 1
    }

    pub fn rows(&self) -> usize {
        self.location_of_row.len()
    }

    #[inline]
    pub fn location_of(&self, row: usize) -> usize {
        self.location_of_row[row] as usize
    }

    #[inline]
    pub fn rows_of(&self, locations: Range<usize>) -> Range<usize> {
        self.location_starts[locations.start] as usize..self.location_starts[locations.end] as usize
    }

    #[inline]
    fn points_of_rows(&self, rows: Range<usize>) -> Range<usize> {
        self.row_starts[rows.start] as usize..self.row_starts[rows.end] as usize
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
        self.score_indices[self.row_starts[row] as usize]
    }

    fn members(&self, row: usize) -> &[u32] {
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

    /// The table of ranks, given each row's rank and span.
    pub fn table<M: Mass>(
        &self,
        data: &Data,
        ranks: impl Fn(usize) -> (Rank<M>, [f64; 2]) + Sync,
        job: &Job,
    ) -> Result<RankTable<M>> {
        let row = |row: usize| {
            let (rank, span) = ranks(row);
            let shift_weight =
                self.members(row).iter().map(|&point| data.shift_weights.of(point as usize)).sum();
            Row { score_index: self.score_index(row), shift_weight, rank, span }
        };
        RankTable::new(data.scores.values.clone(), self.rows(), row, job)
    }
}
