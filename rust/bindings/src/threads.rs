//! Thread pools of our own, which survive a fork.
//!
//! Each running call has a pool to itself, so that one call's interrupt never waits for another's
//! work. The list of idle pools is touched only under the GIL, and so is never locked at a fork.

use std::sync::{Arc, Mutex, PoisonError};

use pyo3::exceptions::PyOSError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::memory;

const MOST_IDLE_POOLS: usize = 4;
/// The bytes of a thread's stack, by Rust's default.
const STACK: usize = 2 << 20;

/// Idle pools, each with the process that owns its threads.
static IDLE: Mutex<Vec<(u32, Arc<ThreadPool>)>> = Mutex::new(Vec::new());

/// The cores available to this process.
#[pyfunction]
pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

pub fn borrow(_: Python, threads: Option<usize>) -> PyResult<Arc<ThreadPool>> {
    let threads = threads.unwrap_or_else(cores).min(512);
    let mut idle = IDLE.lock().unwrap_or_else(PoisonError::into_inner);
    // A forked child has its parent's pools but not their threads. Dropping one could block.
    idle.extract_if(.., |(owner, _)| *owner != std::process::id()).for_each(std::mem::forget);
    if let Some(index) = idle.iter().position(|(_, pool)| pool.current_num_threads() == threads) {
        return Ok(idle.remove(index).1);
    }
    memory::require(threads * STACK)?;
    let builder = ThreadPoolBuilder::new().num_threads(threads);
    let pool = builder.thread_name(|index| format!("localcp-{index}")).build();
    let pool = pool.map_err(|error| {
        PyOSError::new_err(format!("could not start {threads} threads ({error}): lower n_jobs"))
    })?;
    // Waits until each thread has started, and taken its share of the address space.
    pool.broadcast(|_| ());
    Ok(Arc::new(pool))
}

pub fn give_back(_: Python, pool: Arc<ThreadPool>) {
    let mut idle = IDLE.lock().unwrap_or_else(PoisonError::into_inner);
    if idle.len() < MOST_IDLE_POOLS {
        idle.push((std::process::id(), pool));
    } else {
        idle[0] = (std::process::id(), pool);
        idle.rotate_left(1);
    }
}
