//! A failed allocation aborts the process, so each job first asks whether its memory can be had.

use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;

/// For what a job allocates whatever its size, such as its tiles. It exceeds the 32 MiB up to which
/// glibc adapts to the blocks that are freed, so that asking changes no later allocation.
const HEADROOM: usize = 40 << 20;

/// Raises a `MemoryError` unless these bytes and the headroom can be allocated now. No page of them
/// is touched.
pub fn require(bytes: usize) -> PyResult<()> {
    let (bytes, mut trial) = (bytes.saturating_add(HEADROOM), Vec::<u8>::new());
    let outcome = trial.try_reserve_exact(bytes);
    std::hint::black_box(&mut trial);
    outcome.map_err(|_| {
        PyMemoryError::new_err(format!(
            "this step needs about {} MiB more memory, which cannot be had: pass fewer rows",
            bytes >> 20
        ))
    })
}
