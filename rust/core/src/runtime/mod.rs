//! How a computation runs and fails: threads, cancellation, vector instructions and errors.

pub(crate) mod error;
pub(crate) mod job;
pub(crate) mod simd;
