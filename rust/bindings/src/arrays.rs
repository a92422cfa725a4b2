//! NumPy arrays as flat slices.

use numpy::{Element, PyArray1, PyReadonlyArrayDyn, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

pub type In<'py, T = f64> = PyReadonlyArrayDyn<'py, T>;
pub type Out<'py, T = f64> = Bound<'py, PyArray1<T>>;

/// The values, row by row. `as_slice` alone would also accept Fortran order.
pub fn flat<'a, T: Element>(array: &'a In<T>) -> PyResult<&'a [T]> {
    if array.is_empty() {
        return Ok(&[]);
    }
    if !array.is_c_contiguous() {
        return Err(PyValueError::new_err("an array is not in C order"));
    }
    Ok(array.as_slice()?)
}

pub fn optional<'a>(array: &'a Option<In>) -> PyResult<Option<&'a [f64]>> {
    array.as_ref().map(flat).transpose()
}

/// Rows and columns.
pub fn shape<T: Element>(array: &In<T>) -> (usize, usize) {
    let size = |axis: usize| array.shape().get(axis).copied().unwrap_or(1);
    (size(0), size(1))
}
