//! `Spline`: a smooth weight, as the dot product of two points' taps on a lattice.
//!
//! A cell is a node of the lattice of step h√2 through the origin. On each axis a point gives the
//! three nodes around it the values of a quadratic B-spline, divided by their norm. A tap is the
//! product over the axes, rounded to a multiple of 2^-16.

use std::f64::consts::SQRT_2;
use std::sync::Arc;

use foldhash::HashMap;

use super::{Family, Lasting, Matrix, Points, only_joined};
use crate::geometry::{Coordinates, EARTH_RADIUS, Metric};
use crate::localizers::factored::{Cells, Factored, Factors, Tap};
use crate::localizers::{Data, Index, Route};
use crate::runtime::error::require;
use crate::{Job, Result};

const MOST_DIMS: usize = 4;
const MOST_TAPS: usize = 3_usize.pow(MOST_DIMS as u32);
const UNIT: f64 = (1 << 16) as f64;
/// Rounding adds at most √81 / 2 to the norm of the taps.
const GREATEST_WEIGHT: u64 = (UNIT as u64 + 5).pow(2);
/// Farther from the origin, in steps, a position has fewer bits left than a tap.
const FARTHEST: f64 = (1_u64 << 36) as f64;

type Node = [i64; MOST_DIMS];

pub(super) struct Spline {
    pub bandwidth: f64,
    pub metric: Metric,
}

impl Family for Spline {
    /// Its points are in steps of the lattice.
    fn embed(&self, points: Points, job: &Job) -> Result<Coordinates> {
        let points = Coordinates::new(points.features, points.dims, self.metric, job)?;
        Lattice::in_steps(points, self.metric, self.bandwidth)
    }

    fn matrix<'a>(&self, points: Coordinates, _: &'a [f64]) -> Result<Matrix<'a>> {
        let order: Vec<_> = (0..points.len() as u32).collect();
        let factors = Lattice::new(&points, &order, &Job::serial())?.1;
        Ok(Box::new(move |centre, out| factors.fill(centre, out)))
    }

    fn lasting<'a>(&self, points: Coordinates, supplied: &'a [f64]) -> Result<Option<Lasting<'a>>> {
        Ok(only_joined(self.matrix(points, supplied)?, GREATEST_WEIGHT))
    }

    fn index(
        &self,
        points: Coordinates,
        data: &Data,
        route: Route,
        job: &Job,
    ) -> Result<Arc<dyn Index>> {
        let (lattice, factors) = Lattice::new(&points, &data.scores.order, job)?;
        Ok(Arc::new(Factored::new(lattice, factors, route)))
    }
}

/// The nodes that some points touch.
pub(crate) struct Lattice {
    cells: HashMap<Node, u32>,
}

/// Adding and subtracting this rounds to the nearest integer, with no call to the system's library.
const ROUNDER: f64 = (3_u64 << 51) as f64;

#[inline]
fn nearest_node(point: &[f64]) -> Node {
    std::array::from_fn(|axis| point.get(axis).map_or(0, |x| (x + ROUNDER - ROUNDER) as i64))
}

/// The 3^d nodes around a node, with the first axis changing fastest.
fn around(centre: Node, dims: usize) -> impl Iterator<Item = Node> {
    (0..3_i64.pow(dims as u32)).map(move |mut digits| {
        let mut node = centre;
        for coordinate in &mut node[..dims] {
            *coordinate += digits % 3 - 1;
            digits /= 3;
        }
        node
    })
}

/// Writes a point's taps, in the order of [`around`]. `products` is scratch.
#[inline]
fn write_taps(point: &[f64], products: &mut [f64; MOST_TAPS], taps: &mut [u16]) {
    let mut len = 1;
    products[0] = UNIT;
    for x in point {
        let offset = x - (x + ROUNDER - ROUNDER);
        let (before, after) = (0.5 - offset, 0.5 + offset);
        let values = [0.5 * before * before, 0.75 - offset * offset, 0.5 * after * after];
        let norm = values.iter().map(|value| value * value).sum::<f64>().sqrt();
        let [low, middle, high] = values.map(|value| value / norm);
        for index in 0..len {
            let product = products[index];
            products[index] = product * low;
            products[index + len] = product * middle;
            products[index + 2 * len] = product * high;
        }
        len *= 3;
    }
    // No factor exceeds 0.974, so a tap fits in 16 bits.
    taps.iter_mut()
        .zip(products)
        .for_each(|(tap, product)| *tap = (*product + ROUNDER).to_bits() as u16);
}

impl Lattice {
    /// Rescales points that are embedded for this metric.
    pub fn in_steps(points: Coordinates, metric: Metric, bandwidth: f64) -> Result<Coordinates> {
        let unit = match metric {
            Metric::Haversine => EARTH_RADIUS,
            _ => require(metric == Metric::Euclidean, "Spline lacks this metric").map(|()| 1.0)?,
        };
        require(points.dims() <= MOST_DIMS, "Spline takes at most 4 features")?;
        let points = points.map(|x| x * unit / (bandwidth * SQRT_2));
        let is_near = points.values().iter().all(|steps| steps.abs() <= FARTHEST);
        require(is_near, "a feature is more than 2^36 lattice steps from the origin")?;
        Ok(points)
    }

    /// The lattice under `points`, and their taps in this `order`.
    pub fn new(points: &Coordinates, order: &[u32], job: &Job) -> Result<(Self, Factors)> {
        let (dims, width) = (points.dims(), 3_usize.pow(points.dims() as u32));
        require(u32::try_from(order.len() * width).is_ok(), "Spline takes fewer than 2^32 taps")?;
        let (mut cells, mut homes) = (HashMap::default(), HashMap::default());
        // The cells around each node that is some point's nearest, and where each point's begin.
        let (mut shared, mut starts) = (Vec::new(), Vec::with_capacity(points.len()));
        for point in 0..points.len() {
            job.check()?;
            let home = nearest_node(points.row(point));
            starts.push(*homes.entry(home).or_insert_with(|| {
                shared.extend(around(home, dims).map(|node| {
                    let next = cells.len() as u32;
                    *cells.entry(node).or_insert(next)
                }));
                (shared.len() - width) as u32
            }));
        }
        let factors =
            Factors::written(order.len(), width, cells.len(), job, |row, cells, taps| {
                let point = order[row] as usize;
                cells.copy_from_slice(&shared[starts[point] as usize..][..width]);
                write_taps(points.row(point), &mut [0.0; MOST_TAPS], taps);
            })?;
        Ok((Self { cells }, factors))
    }
}

impl Cells for Lattice {
    fn greatest_weight(&self) -> u64 {
        GREATEST_WEIGHT
    }

    fn taps(&self, point: &[f64], out: &mut Vec<Tap>) -> u64 {
        let mut taps = [0; MOST_TAPS];
        let taps = &mut taps[..3_usize.pow(point.len() as u32)];
        write_taps(point, &mut [0.0; MOST_TAPS], taps);
        for (node, &size) in around(nearest_node(point), point.len()).zip(&*taps) {
            out.extend(self.cells.get(&node).filter(|_| size > 0).map(|&cell| Tap { cell, size }));
        }
        taps.iter().map(|&size| u64::from(size).pow(2)).sum()
    }

    fn place(&self, point: &[f64]) -> Option<u64> {
        let node = nearest_node(point);
        Some(node.iter().fold(0, |place, &coordinate| place << 16 | u64::from(coordinate as u16)))
    }
}
