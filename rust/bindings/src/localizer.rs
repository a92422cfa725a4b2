//! Python's description of a localizer.

use localcp_core::geometry::{Metric, Shape};
use localcp_core::{Localizer, Route, Summation};
use pyo3::prelude::*;

use crate::errors::{to_python, unknown};

/// The family, its k, radius or bandwidth, and the metric.
pub struct Spec {
    family: String,
    pub size: f64,
    metric: String,
}

impl<'py> FromPyObject<'_, 'py> for Spec {
    type Error = PyErr;

    fn extract(tuple: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let (family, size, metric) = tuple.extract()?;
        Ok(Self { family, size, metric })
    }
}

impl Spec {
    pub fn metric(&self) -> PyResult<Metric> {
        metric_named(&self.metric)
    }

    pub fn localizer(&self) -> PyResult<Localizer> {
        self.sized(self.size)
    }

    pub fn sized(&self, size: f64) -> PyResult<Localizer> {
        Localizer::named(&self.family, size, self.metric()?).map_err(to_python)
    }

    /// The shape of a kernel.
    pub fn shape(&self) -> PyResult<Shape> {
        Shape::named(&self.family).map_err(to_python)
    }
}

pub fn metric_named(name: &str) -> PyResult<Metric> {
    match name {
        "euclidean" => Ok(Metric::Euclidean),
        "manhattan" => Ok(Metric::Manhattan),
        "cosine" => Ok(Metric::Cosine),
        "haversine" => Ok(Metric::Haversine),
        other => Err(unknown("metric", other)),
    }
}

pub fn route_named(name: &str) -> PyResult<Route> {
    match name {
        "auto" | "exact" | "estimated" | "inflated" => Ok(Route::Auto),
        "all_pairs" => Ok(Route::AllPairs),
        "filter" => Ok(Route::Filter),
        "tree" => Ok(Route::Tree),
        other => Err(unknown("route", other)),
    }
}

/// Whether the route of this name may estimate sums.
pub fn summation_on(route: &str) -> Summation {
    match route {
        "auto" => Summation::Cheapest,
        "estimated" => Summation::Forced { is_inflated: false },
        "inflated" => Summation::Forced { is_inflated: true },
        _ => Summation::Exact,
    }
}
