//! Python's `Points`.

use localcp_core::Features;
use pyo3::prelude::*;

use crate::arrays::{In, flat, optional, shape};

#[derive(FromPyObject)]
pub struct Points<'py> {
    features: In<'py>,
    weights: Option<In<'py>>,
    strata: Option<In<'py, u32>>,
}

pub fn features<'a>(values: &'a In, weights: &'a Option<In>) -> PyResult<Features<'a>> {
    let (len, dims) = shape(values);
    Ok(Features { len, dims, values: flat(values)?, weights: optional(weights)? })
}

impl Points<'_> {
    pub fn features(&self) -> PyResult<Features<'_>> {
        features(&self.features, &self.weights)
    }

    pub fn strata(&self) -> PyResult<Option<&[u32]>> {
        self.strata.as_ref().map(flat).transpose()
    }
}
