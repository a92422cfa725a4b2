//! Metrics, and the embedding that makes each a function of coordinate differences.

use crate::runtime::error::require;
use crate::{Job, Result};

/// Coordinates between two cancellation checks.
const CHUNK: usize = 1 << 15;
/// The mean radius of the Earth, in kilometres.
pub(crate) const EARTH_RADIUS: f64 = 6371.0088;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Metric {
    Euclidean,
    Manhattan,
    /// 1 − cos, which is half the squared distance between unit vectors.
    Cosine,
    /// Kilometres between (latitude, longitude) pairs, found from the chord of the unit sphere.
    Haversine,
}

/// The embedded coordinates of some points, row by row.
#[derive(Clone)]
pub struct Coordinates {
    values: Vec<f64>,
    dims: usize,
}

impl Coordinates {
    /// Embeds rows of `dims` features.
    pub fn new(features: &[f64], dims: usize, metric: Metric, job: &Job) -> Result<Self> {
        require(dims > 0 && features.len().is_multiple_of(dims), "the features are ragged")?;
        let spherical = metric == Metric::Haversine;
        require(!spherical || dims == 2, "haversine needs latitude and longitude")?;
        let points = Self::written(
            features.len() / dims,
            if spherical { 3 } else { dims },
            job,
            |index, point| {
                let row = &features[index * dims..][..dims];
                // Adding zero turns -0.0 into 0.0, so equal points have equal bits.
                let write = |(out, x): (&mut f64, f64)| *out = x + 0.0;
                match metric {
                    Metric::Euclidean | Metric::Manhattan => {
                        point.iter_mut().zip(row.iter().copied()).for_each(write)
                    }
                    Metric::Cosine => point.iter_mut().zip(unit_vector(row)).for_each(write),
                    Metric::Haversine => {
                        point.iter_mut().zip(on_sphere(row[0], row[1])).for_each(write)
                    }
                }
            },
        )?;
        require(points.values.iter().all(|x| x.is_finite()), "a feature is not finite")?;
        Ok(points)
    }

    fn written(
        len: usize,
        dims: usize,
        job: &Job,
        write: impl Fn(usize, &mut [f64]) + Sync,
    ) -> Result<Self> {
        let mut values = vec![0.0; len * dims];
        job.for_chunks(&mut values, CHUNK.next_multiple_of(dims), |(): &mut (), offset, rows| {
            (offset / dims..).zip(rows.chunks_mut(dims)).for_each(|(index, row)| write(index, row));
            Ok(())
        })?;
        Ok(Self { values, dims })
    }

    pub fn len(&self) -> usize {
        self.values.len() / self.dims
    }

    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    pub fn dims(&self) -> usize {
        self.dims
    }

    #[inline]
    pub fn row(&self, index: usize) -> &[f64] {
        &self.values[index * self.dims..][..self.dims]
    }

    pub(crate) fn values(&self) -> &[f64] {
        &self.values
    }

    /// The same points, with a function applied to each coordinate.
    pub(crate) fn map(mut self, function: impl Fn(f64) -> f64) -> Self {
        self.values.iter_mut().for_each(|x| *x = function(*x));
        self
    }

    pub(crate) fn select(&self, rows: &[u32], job: &Job) -> Result<Self> {
        // A copy of a known size is no call, so many reads at random are under way at once.
        match self.dims {
            1 => self.select_short::<1>(rows, job),
            2 => self.select_short::<2>(rows, job),
            3 => self.select_short::<3>(rows, job),
            dims => Self::written(rows.len(), dims, job, |index, row| {
                row.copy_from_slice(self.row(rows[index] as usize))
            }),
        }
    }

    fn select_short<const DIMS: usize>(&self, rows: &[u32], job: &Job) -> Result<Self> {
        let points = self.values.as_chunks::<DIMS>().0;
        let picked = job.tabulate(rows.len(), |index| points[rows[index] as usize])?;
        Ok(Self { values: picked.into_flattened(), dims: DIMS })
    }

    /// These points and one more.
    pub(crate) fn with(&self, point: &[f64]) -> Self {
        Self { values: [&self.values, point].concat(), dims: self.dims }
    }
}

/// Dividing by the largest entry first avoids overflow, and maps multiples to the same bits.
fn unit_vector(row: &[f64]) -> impl Iterator<Item = f64> {
    let largest = row.iter().fold(0.0, |top, x| x.abs().max(top));
    let length = row.iter().map(|x| (x / largest) * (x / largest)).sum::<f64>().sqrt();
    row.iter().map(move |x| x / largest / length)
}

/// `libm` gives the same bits on every platform, which the system's sine does not.
fn on_sphere(latitude: f64, longitude: f64) -> [f64; 3] {
    let longitude = match longitude % 360.0 {
        east if east > 180.0 => east - 360.0,
        west if west <= -180.0 => west + 360.0,
        other => other,
    };
    let (height, width) = libm::sincos(latitude.to_radians());
    let width = if latitude.abs() == 90.0 { 0.0 } else { width };
    let (sin, cos) = libm::sincos(longitude.to_radians());
    [width * cos, width * sin, height]
}
