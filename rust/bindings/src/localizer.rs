//! Python's description of a localizer.

use localcp_core::Localizer;
use localcp_core::geometry::{Metric, Shape};
use pyo3::prelude::*;

use crate::errors::unknown;

/// The family, its k, radius or bandwidth, and the metric.
#[derive(FromPyObject)]
pub struct Spec(String, f64, String);

pub fn shape(family: &str) -> PyResult<Shape> {
    match family {
        "Box" => Ok(Shape::Box),
        "Gaussian" => Ok(Shape::Gaussian),
        "Exponential" => Ok(Shape::Exponential),
        other => Err(unknown("kernel", other)),
    }
}

impl Spec {
    pub fn localizer(&self) -> PyResult<Localizer> {
        let Self(family, size, metric) = self;
        let metric = match metric.as_str() {
            "euclidean" => Metric::Euclidean,
            "manhattan" => Metric::Manhattan,
            "cosine" => Metric::Cosine,
            "haversine" => Metric::Haversine,
            other => return Err(unknown("metric", other)),
        };
        Ok(match family.as_str() {
            "KNN" => Localizer::Nearest(*size as usize, metric),
            "ShiftKNN" => Localizer::ShiftNearest(*size as usize),
            "Uniform" => Localizer::Uniform,
            "Custom" => Localizer::Supplied,
            kernel => Localizer::Kernel(shape(kernel)?, *size, metric),
        })
    }
}
