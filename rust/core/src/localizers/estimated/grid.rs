//! Divides the feature space into *regions*: cubes of a few times the kernel's reach.
//!
//! A region's *sources* are the calibration points within reach of it, so they alone give weight to
//! a centre in it. Regions keep the work local under a narrow kernel, and keep far outliers and
//! large offsets, such as those of timestamps, out of the other points' arithmetic.

use foldhash::HashMap;

use crate::geometry::Coordinates;
use crate::{Job, Result};

pub(super) const MOST_DIMS: usize = 3;
/// Regions are numbered up to this far from the middle one. The last on each side has no end.
const FARTHEST: f64 = (1 << 30) as f64;
/// Points whose median is taken for the middle.
const SAMPLE: usize = 255;

/// A region's number along each axis.
pub(super) type Place = [i32; MOST_DIMS];
/// The least and the greatest coordinate along each axis.
pub(super) type Hull = [[f64; 2]; MOST_DIMS];

const EMPTY: Hull = [[f64::INFINITY, f64::NEG_INFINITY]; MOST_DIMS];

fn extend(hull: &mut Hull, point: &[f64]) {
    for ([low, high], &x) in hull.iter_mut().zip(point) {
        (*low, *high) = (if x < *low { x } else { *low }, if x > *high { x } else { *high });
    }
}

#[derive(Clone, Copy, Default)]
struct Axis {
    middle: f64,
    /// The numbers of the first and the last region.
    ends: [f64; 2],
}

#[derive(Clone)]
pub(super) struct Grid {
    axes: Vec<Axis>,
    side: f64,
    reach: f64,
    hull: Hull,
}

/// The points that matter to one region.
pub(super) struct Members {
    pub place: Place,
    /// The sources, ascending.
    pub sources: Vec<u32>,
    /// Where among the sources those are that lie in the region itself.
    pub residents: Vec<u32>,
    pub hull: Hull,
}

impl Grid {
    /// `reach` is a distance beyond which every weight is zero.
    pub fn new(points: &Coordinates, reach: f64) -> Self {
        // A wider region repeats fewer sources, but its lattice grows with the power of the features.
        let side = reach * if points.dims() < 3 { 4.0 } else { 2.0 };
        let mut hull = EMPTY;
        (0..points.len()).for_each(|point| extend(&mut hull, points.row(point)));
        let axis = |axis: usize| {
            let rows = (0..points.len()).step_by(points.len().div_ceil(SAMPLE));
            let mut sample: Vec<_> = rows.map(|row| points.row(row)[axis]).collect();
            let half = sample.len() / 2;
            let middle = *sample.select_nth_unstable_by(half, f64::total_cmp).1;
            let [low, high] = hull[axis];
            if high - low <= side + reach {
                return Axis { middle, ends: [0.0; 2] };
            }
            let unending = Axis { middle, ends: [-FARTHEST, FARTHEST] };
            Axis { middle, ends: [low, high].map(|x| unending.number(x, side).into()) }
        };
        Self { axes: (0..points.dims()).map(axis).collect(), side, reach, hull }
    }

    pub fn is_one_region(&self) -> bool {
        self.axes.iter().all(|axis| axis.ends[0] == axis.ends[1])
    }

    /// The region of the point that has `offset` added to each coordinate of `point`.
    #[inline]
    fn place_beside(&self, point: &[f64], offset: f64) -> Place {
        let mut place = Place::default();
        for ((number, axis), x) in place.iter_mut().zip(&self.axes).zip(point) {
            *number = axis.number(x + offset, self.side);
        }
        place
    }

    pub fn place(&self, point: &[f64]) -> Place {
        self.place_beside(point, 0.0)
    }

    /// Visits each region that has a part within reach of `point`. Rounding is monotone, so it
    /// cannot hide one.
    #[inline]
    pub fn within_reach(&self, point: &[f64], mut visit: impl FnMut(Place)) {
        let (low, high) =
            (self.place_beside(point, -self.reach), self.place_beside(point, self.reach));
        for first in low[0]..high[0] + 1 {
            for second in low[1]..high[1] + 1 {
                (low[2]..high[2] + 1).for_each(|third| visit([first, second, third]));
            }
        }
    }

    /// The members of each region that has sources.
    pub fn members(&self, points: &Coordinates, job: &Job) -> Result<Vec<Members>> {
        if self.is_one_region() {
            let all: Vec<_> = (0..points.len() as u32).collect();
            let place = self.place(points.row(0));
            return Ok(vec![Members {
                place,
                sources: all.clone(),
                residents: all,
                hull: self.hull,
            }]);
        }
        let (mut each, mut found) = (Vec::<Members>::new(), HashMap::<Place, usize>::default());
        for index in 0..points.len() {
            job.check()?;
            let point = points.row(index);
            let home = self.place(point);
            self.within_reach(point, |place| {
                let region = *found.entry(place).or_insert_with(|| {
                    each.push(Members { place, sources: vec![], residents: vec![], hull: EMPTY });
                    each.len() - 1
                });
                let members = &mut each[region];
                if place == home {
                    members.residents.push(members.sources.len() as u32);
                }
                members.sources.push(index as u32);
                extend(&mut members.hull, point);
            });
        }
        Ok(each)
    }

    /// Along each axis, the part of the sources' hull that lies in their region, measured from the
    /// hull's low end. `None` if they lie too far apart to summarize, as in a region with no end.
    pub fn overlap(&self, members: &Members) -> Option<Vec<[f64; 2]>> {
        let along = |((axis, [low, high]), number): ((&Axis, [f64; 2]), i32)| {
            let (extent, number) = (high - low, f64::from(number));
            let start = (number - 0.5 - (low - axis.middle) / self.side) * self.side;
            let from = if number == axis.ends[0] { 0.0 } else { start.max(0.0) };
            let to = if number == axis.ends[1] { extent } else { extent.min(start + self.side) };
            (extent <= 1.01 * (self.side + 2.0 * self.reach)).then_some([from, to])
        };
        self.axes.iter().zip(members.hull).zip(members.place).map(along).collect()
    }

    /// A number that is close for close points.
    pub fn curve(&self, point: &[f64]) -> u64 {
        let stretch = |(index, (axis, x)): (usize, (&Axis, &f64))| {
            let fineness = if index + 1 == point.len() { 256.0 } else { 16.0 };
            ((x - axis.middle) / self.reach * fineness + 524_288.0) as u64 & ((1 << 20) - 1)
        };
        self.axes.iter().zip(point).enumerate().map(stretch).fold(0, |all, one| all << 20 | one)
    }
}

impl Axis {
    /// The number of the region that holds `x`. It never falls as `x` rises.
    #[inline]
    fn number(&self, x: f64, side: f64) -> i32 {
        let from_first = ((x - self.middle) / side + 0.5 - self.ends[0]).max(0.0);
        (from_first.min(self.ends[1] - self.ends[0]) as i64 + self.ends[0] as i64) as i32
    }
}
