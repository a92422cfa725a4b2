//! Python's `Points`.

use pyo3::prelude::*;

use crate::arrays::{In, flat, optional, shape};

#[derive(FromPyObject)]
pub struct Points<'py> {
    features: In<'py>,
    weights: Option<In<'py>>,
    strata: Option<In<'py, u32>>,
}

pub fn points_of<'a>(
    features: &'a In,
    weights: &'a Option<In>,
) -> PyResult<localcp_core::Points<'a>> {
    let (len, dims) = shape(features);
    Ok(localcp_core::Points { len, dims, features: flat(features)?, weights: optional(weights)? })
}

impl Points<'_> {
    pub fn view(&self) -> PyResult<localcp_core::Points<'_>> {
        points_of(&self.features, &self.weights)
    }

    pub fn strata(&self) -> PyResult<Option<&[u32]>> {
        self.strata.as_ref().map(flat).transpose()
    }
}
