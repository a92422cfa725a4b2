//! Runs core work without the GIL, while the calling thread attends to Ctrl-C and progress.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use localcp_core::{Error, Job, Result};
use pyo3::prelude::*;

use crate::errors::to_python;
use crate::{memory, threads};

/// Work that costs fewer nanoseconds than this is over before a pool would have woken.
const SMALL_JOB: f64 = 300_000.0;
/// Work that allocates fewer bytes than this is no likelier to fail than the call itself.
const FEW_BYTES: usize = 1 << 18;
const POLL: Duration = Duration::from_millis(40);

/// A Python object with `threads` and `report(share)`.
pub struct Run<'py> {
    object: Bound<'py, PyAny>,
    bytes: usize,
}

impl<'py> FromPyObject<'_, 'py> for Run<'py> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        Ok(Self { object: object.to_owned(), bytes: 0 })
    }
}

impl<'py> Run<'py> {
    pub fn py(&self) -> Python<'py> {
        self.object.py()
    }

    /// Declares the most memory that the work takes. All work that grows with its input needs this.
    pub fn needing(&self, bytes: usize) -> Self {
        Self { object: self.object.clone(), bytes }
    }

    /// `cost` is a rough price of the work, in nanoseconds.
    pub fn work<T: Send>(
        &self,
        cost: f64,
        work: impl FnOnce(&Job) -> Result<T> + Send,
    ) -> PyResult<T> {
        let py = self.py();
        if cost < SMALL_JOB {
            if self.bytes > FEW_BYTES {
                memory::require(self.bytes)?;
            }
            return py.detach(|| work(&Job::brief())).map_err(to_python);
        }
        let pool = threads::borrow(py, self.object.getattr("threads")?.extract()?)?;
        // New threads take address space of their own, so this comes after they have started.
        memory::require(self.bytes).inspect_err(|_| threads::give_back(py, pool.clone()))?;
        let job = Job::on(pool.clone());
        let (sender, mut receiver) = channel();
        // The wait is for the result, which is sent last, so leaving the scope hardly blocks.
        let outcome = pool.in_place_scope(|scope| {
            let job = &job;
            scope.spawn(move |_| drop(sender.send(work(job))));
            let mut interruption = Ok(());
            loop {
                let receiver = &mut receiver;
                let result = match py.detach(move || receiver.recv_timeout(POLL)) {
                    Ok(result) => result,
                    // The scope passes on the panic that caused this.
                    Err(RecvTimeoutError::Disconnected) => Err(Error::Cancelled),
                    Err(RecvTimeoutError::Timeout) => {
                        interruption = interruption.and_then(|()| self.attend(job));
                        continue;
                    }
                };
                return interruption.and_then(|()| result.map_err(to_python));
            }
        });
        threads::give_back(py, pool);
        outcome
    }

    fn attend(&self, job: &Job) -> PyResult<()> {
        let report = |()| self.object.call_method1("report", (job.progress(),)).map(drop);
        self.py().check_signals().and_then(report).inspect_err(|_| job.cancel())
    }
}

/// The rough price of sorting `len` items, in nanoseconds.
pub fn sorting_cost(len: usize) -> f64 {
    100.0 * len as f64
}
