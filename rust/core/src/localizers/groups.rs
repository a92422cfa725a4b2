//! Calibration points grouped so that duplicates are handled once.
//!
//! A *site* is a run of points with equal features, sorted by score. A *row* is a run within a
//! site that also shares its score, and therefore its rank.

use std::ops::Range;

use super::{Data, PartialSums};
use crate::rank::{Mass, Rank};
use crate::rules::{RankTable, Row};
use crate::{Job, Result};

pub(super) struct Groups {
    /// The caller's index of each point.
    points: Vec<u32>,
    /// The position of each point's score.
    pub positions: Vec<u32>,
    /// The first point of each row, and the end.
    row_starts: Vec<u32>,
    /// The first row of each site, and the end.
    site_starts: Vec<u32>,
    site_of_row: Vec<u32>,
}

impl Groups {
    /// `members` gives each point's index and position, and whether it opens a site.
    pub fn new(members: impl Iterator<Item = (u32, u32, bool)>, job: &Job) -> Result<Self> {
        let (mut points, mut positions) = (Vec::new(), Vec::new());
        let (mut row_starts, mut site_starts, mut site_of_row) =
            (Vec::new(), Vec::new(), Vec::new());
        for (point, position, opens_site) in members {
            job.check()?;
            if opens_site {
                site_starts.push(row_starts.len() as u32);
            }
            if opens_site || positions.last() != Some(&position) {
                row_starts.push(points.len() as u32);
                site_of_row.push(site_starts.len() as u32 - 1);
            }
            points.push(point);
            positions.push(position);
        }
        site_starts.push(row_starts.len() as u32);
        row_starts.push(points.len() as u32);
        Ok(Self { points, positions, row_starts, site_starts, site_of_row })
    }

    /// The caller's index of each point.
    pub fn points(&self) -> &[u32] {
        &self.points
    }

    pub fn sites(&self) -> usize {
        self.site_starts.len() - 1
    }

    pub fn rows(&self) -> usize {
        self.site_of_row.len()
    }

    #[inline]
    pub fn site_of(&self, row: usize) -> usize {
        self.site_of_row[row] as usize
    }

    #[inline]
    pub fn rows_of(&self, sites: Range<usize>) -> Range<usize> {
        self.site_starts[sites.start] as usize..self.site_starts[sites.end] as usize
    }

    #[inline]
    fn points_of_rows(&self, rows: Range<usize>) -> Range<usize> {
        self.row_starts[rows.start] as usize..self.row_starts[rows.end] as usize
    }

    #[inline]
    pub fn points_of(&self, sites: Range<usize>) -> Range<usize> {
        self.points_of_rows(self.rows_of(sites))
    }

    /// The ascending positions of a site's scores.
    #[inline]
    pub fn positions_at(&self, site: usize) -> &[u32] {
        &self.positions[self.points_of(site..site + 1)]
    }

    #[inline]
    pub fn position(&self, row: usize) -> u32 {
        self.positions[self.row_starts[row] as usize]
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
            let share = self.members(row).iter().map(|&point| data.shares.of(point as usize)).sum();
            Row { position: self.position(row), share, rank, span }
        };
        RankTable::new(data.scores.values.clone(), self.rows(), row, job)
    }
}
