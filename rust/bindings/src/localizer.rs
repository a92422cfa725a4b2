//! Python's description of a localizer.

use localcp_core::Localizer;
use localcp_core::geometry::{Metric, Shape};
use pyo3::prelude::*;

use crate::errors::{to_python, unknown};

/// Before a kernel's name, this asks for the randomly localized rule in its place.
const RANDOM_CENTRE: &str = "rlcp:";

/// The family, its k, radius or bandwidth, and the metric.
#[derive(FromPyObject)]
pub struct Spec(pub String, pub f64, String);

impl Spec {
    pub fn metric(&self) -> PyResult<Metric> {
        match self.2.as_str() {
            "euclidean" => Ok(Metric::Euclidean),
            "manhattan" => Ok(Metric::Manhattan),
            "cosine" => Ok(Metric::Cosine),
            "haversine" => Ok(Metric::Haversine),
            other => Err(unknown("metric", other)),
        }
    }

    pub fn localizer(&self) -> PyResult<Localizer> {
        self.sized(self.1)
    }

    pub fn sized(&self, size: f64) -> PyResult<Localizer> {
        match self.0.strip_prefix(RANDOM_CENTRE) {
            Some(kernel) => {
                Shape::named(kernel).map(|shape| Localizer::with_random_centre(shape, size))
            }
            None => Localizer::named(&self.0, size, self.metric()?),
        }
        .map_err(to_python)
    }
}
