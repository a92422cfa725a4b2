//! `Overlap`: the share of columns in which two points are equal.
//!
//! A cell is a value in a column, and a point has a tap of 1 in one cell of each column.

use std::sync::Arc;

use foldhash::HashMap;

use super::{Family, Lasting, Matrix, Points, only_joined};
use crate::geometry::{Coordinates, Metric};
use crate::localizers::factored::{Cells, Factored, Factors, Tap};
use crate::localizers::{Data, Index, Route};
use crate::runtime::error::require;
use crate::{Job, Result};

/// Columns that are numbered in one pass over the points, as they share a cache line.
const STRIPE: usize = 8;

pub(super) struct Overlap;

impl Family for Overlap {
    fn embed(&self, points: Points, job: &Job) -> Result<Coordinates> {
        Coordinates::new(points.features, points.dims, Metric::Euclidean, job)
    }

    fn matrix<'a>(&self, points: Coordinates, _: &'a [f64]) -> Result<Matrix<'a>> {
        Ok(Box::new(move |centre, out| {
            for (point, weight) in out[..points.len()].iter_mut().enumerate() {
                let pairs = points.row(centre).iter().zip(points.row(point));
                *weight = pairs.filter(|(a, b)| a == b).count() as u64;
            }
        }))
    }

    fn lasting<'a>(&self, points: Coordinates, supplied: &'a [f64]) -> Result<Option<Lasting<'a>>> {
        let columns = points.dims() as u64;
        Ok(only_joined(self.matrix(points, supplied)?, columns))
    }

    fn index(
        &self,
        points: Coordinates,
        data: &Data,
        route: Route,
        job: &Job,
    ) -> Result<Arc<dyn Index>> {
        let (values, factors) = Values::new(&points, &data.scores.order, job)?;
        Ok(Arc::new(Factored::new(values, factors, route)))
    }
}

/// For each column, the number of its first cell, and how far after that each value's comes.
struct Values(Vec<(u32, HashMap<u64, u32>)>);

impl Values {
    fn new(points: &Coordinates, order: &[u32], job: &Job) -> Result<(Self, Factors)> {
        let (len, width) = (points.len(), points.dims());
        require(u32::try_from(len * width).is_ok(), "Overlap takes fewer than 2^32 values")?;
        let stripes = job.map_ranges(0..width, STRIPE, |(): &mut (), columns| {
            let mut known = vec![HashMap::default(); columns.len()];
            let mut places = vec![[0; STRIPE]; len];
            for (point, places) in places.iter_mut().enumerate() {
                job.check()?;
                let values = &points.row(point)[columns.clone()];
                for ((known, value), place) in known.iter_mut().zip(values).zip(places) {
                    let next = known.len() as u32;
                    *place = *known.entry(value.to_bits()).or_insert(next);
                }
            }
            Ok((known, places))
        })?;
        let (known, places): (Vec<_>, Vec<_>) = stripes.into_iter().unzip();
        let mut count = 0;
        let numbered = known.into_iter().flatten().map(|known| {
            count += known.len() as u32;
            (count - known.len() as u32, known)
        });
        let columns: Vec<_> = numbered.collect();
        let factors = Factors::written(len, width, count as usize, job, |row, cells, taps| {
            let places = places.iter().flat_map(|stripe| stripe[order[row] as usize]);
            for ((cell, place), column) in cells.iter_mut().zip(places).zip(&columns) {
                *cell = column.0 + place;
            }
            taps.fill(1);
        })?;
        Ok((Self(columns), factors))
    }
}

impl Cells for Values {
    fn greatest_weight(&self) -> u64 {
        self.0.len() as u64
    }

    fn taps(&self, point: &[f64], out: &mut Vec<Tap>) -> u64 {
        for ((first, known), value) in self.0.iter().zip(point) {
            out.extend(
                known.get(&value.to_bits()).map(|place| Tap { cell: first + place, size: 1 }),
            );
        }
        self.greatest_weight()
    }
}
