//! The threading policy: every parallel loop, cancellation check and progress count goes through
//! a [`Job`], so rayon's global pool, which hangs in a forked child, is never touched.

use std::cmp::Ordering;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};

use rayon::ThreadPool;
use rayon::prelude::*;

use crate::{Error, Result};

/// Elements handled between two cancellation checks, when each costs little.
const LIGHT_CHUNK: usize = 1 << 13;
/// The fewest such elements that are worth handing to a thread.
const LEAST_SHARE: usize = 1024;
/// The longest slice that is sorted without a cancellation check.
const SORT_CHUNK: usize = 1 << 20;

/// The most nanoseconds that a step of a brief job may take.
const MOST_BRIEF: f64 = 5e5;

/// Progress is counted in this many parts of the whole.
const TICKS: f64 = (1_u64 << 52) as f64;

/// What a job and its parts have in common.
#[derive(Default)]
struct Status {
    cancelled: Apart<AtomicBool>,
    ticks: Apart<AtomicU64>,
    is_brief: bool,
}

/// On a cache line of its own, so that writes to its neighbours do not slow its readers.
#[derive(Default)]
#[repr(align(64))]
struct Apart<T>(T);

/// One computation: where it runs, how far it is, and whether it should stop.
pub struct Job {
    pool: Option<Arc<ThreadPool>>,
    status: Arc<Status>,
    /// The part of the whole computation that this is.
    fraction: f64,
    total: AtomicUsize,
}

impl Job {
    /// A job that stays on the calling thread.
    pub fn serial() -> Self {
        Self { pool: None, status: Arc::default(), fraction: 1.0, total: AtomicUsize::new(0) }
    }

    /// As [`Job::serial`], for work that is expected to end before anyone could cancel it. If it
    /// turns out otherwise, it fails with [`Error::Lengthy`].
    pub fn brief() -> Self {
        Self { status: Arc::new(Status { is_brief: true, ..Status::default() }), ..Self::serial() }
    }

    pub fn on(pool: Arc<ThreadPool>) -> Self {
        Self { pool: Some(pool), ..Self::serial() }
    }

    /// A job that makes up this fraction of this one, and stops with it.
    pub(crate) fn part(&self, fraction: f64) -> Self {
        let (pool, status) = (self.pool.clone(), self.status.clone());
        Self { pool, status, fraction: self.fraction * fraction, total: AtomicUsize::new(0) }
    }

    /// The same job, kept on the calling thread.
    pub(crate) fn alone(self) -> Self {
        Self { pool: None, ..self }
    }

    pub fn cancel(&self) {
        self.status.cancelled.0.store(true, Relaxed);
    }

    /// The finished fraction of the main loops.
    pub fn progress(&self) -> f64 {
        (self.status.ticks.0.load(Relaxed) as f64 / TICKS).min(1.0)
    }

    #[inline]
    pub(crate) fn check(&self) -> Result<()> {
        if self.status.cancelled.0.load(Relaxed) { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// Announces a step of so many nanoseconds that the work's price did not include.
    pub(crate) fn allow(&self, nanoseconds: f64) -> Result<()> {
        if self.status.is_brief && nanoseconds > MOST_BRIEF { Err(Error::Lengthy) } else { Ok(()) }
    }

    /// Announces the size of the main loop, in the units later given to [`Job::advance`].
    pub(crate) fn expect(&self, total: usize) {
        self.total.store(total, Relaxed);
    }

    pub(crate) fn advance(&self, done: usize) {
        let done = (done as f64 / self.total.load(Relaxed).max(1) as f64).min(1.0);
        self.status.ticks.0.fetch_add((done * self.fraction * TICKS).ceil() as u64, Relaxed);
    }

    pub(crate) fn threads(&self) -> usize {
        self.pool.as_ref().map_or(1, |pool| pool.current_num_threads())
    }

    pub(crate) fn join<A: Send, B: Send>(
        &self,
        a: impl FnOnce() -> Result<A> + Send,
        b: impl FnOnce() -> Result<B> + Send,
    ) -> Result<(A, B)> {
        self.check()?;
        let (a, b) = match &self.pool {
            Some(pool) => pool.join(a, b),
            None => (a(), b()),
        };
        Ok((a?, b?))
    }

    /// Calls `work(scratch, offset, chunk)` on each chunk. Threads reuse their scratch values.
    pub(crate) fn for_chunks<T: Send, S: Default>(
        &self,
        items: &mut [T],
        size: usize,
        work: impl Fn(&mut S, usize, &mut [T]) -> Result<()> + Sync,
    ) -> Result<()> {
        let run = |scratch: &mut S, (index, chunk): (usize, &mut [T])| {
            self.check()?;
            work(scratch, index * size, chunk)
        };
        let Some(pool) = self.pool.as_ref().filter(|_| items.len() > size) else {
            let mut scratch = S::default();
            return items.chunks_mut(size).enumerate().try_for_each(|c| run(&mut scratch, c));
        };
        // Threads draw chunks from one queue, so uneven chunks leave none of them idle.
        let queue = items.chunks_mut(size).enumerate();
        let threads = self.threads().min(queue.len());
        let queue = std::sync::Mutex::new(queue);
        let next = || queue.lock().ok()?.next();
        pool.install(|| {
            (0..threads).into_par_iter().with_max_len(1).try_for_each(|_| {
                let mut scratch = S::default();
                std::iter::from_fn(next).try_for_each(|chunk| run(&mut scratch, chunk))
            })
        })
    }

    /// Calls `work(index, task)` on each task. Tasks may hold parts of several output slices.
    pub(crate) fn for_tasks<T: Send>(
        &self,
        tasks: impl Iterator<Item = T>,
        work: impl Fn(usize, T) -> Result<()> + Sync,
    ) -> Result<()> {
        if self.pool.is_none() {
            return tasks
                .enumerate()
                .try_for_each(|(index, task)| self.check().and_then(|()| work(index, task)));
        }
        let mut tasks: Vec<_> = tasks.map(Some).collect();
        self.for_chunks(&mut tasks, 1, |(): &mut (), index, task| {
            task[0].take().map_or(Ok(()), |task| work(index, task))
        })
    }

    /// The results of `work` on consecutive pieces of `range`, in order.
    pub(crate) fn map_ranges<T: Send, S: Default>(
        &self,
        range: Range<usize>,
        size: usize,
        work: impl Fn(&mut S, Range<usize>) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        if self.pool.is_none() || range.len() <= size {
            let mut scratch = S::default();
            let piece = |start: usize| {
                self.check()?;
                work(&mut scratch, start..range.end.min(start + size))
            };
            return range.clone().step_by(size).map(piece).collect();
        }
        let mut results: Vec<Option<T>> = range.clone().step_by(size).map(|_| None).collect();
        self.for_chunks(&mut results, 1, |scratch, index, slot| {
            let start = range.start + index * size;
            slot[0] = Some(work(scratch, start..range.end.min(start + size))?);
            Ok(())
        })?;
        Ok(results.into_iter().flatten().collect())
    }

    /// `value(0), .., value(len - 1)`, for a cheap `value`.
    pub(crate) fn tabulate<T: Send>(
        &self,
        len: usize,
        value: impl Fn(usize) -> T + Sync,
    ) -> Result<Vec<T>> {
        let mut values = Vec::with_capacity(len);
        let step = LIGHT_CHUNK * 8;
        for start in (0..len).step_by(step) {
            self.check()?;
            let range = start..len.min(start + step);
            match self.pool.as_ref().filter(|_| range.len() >= 2 * LEAST_SHARE) {
                Some(pool) => pool.install(|| {
                    values.par_extend(range.into_par_iter().with_min_len(LEAST_SHARE).map(&value));
                }),
                None => values.extend(range.map(&value)),
            }
        }
        Ok(values)
    }

    /// An unstable sort that can be cancelled.
    pub(crate) fn sort<T: Send>(
        &self,
        items: &mut [T],
        order: &(impl Fn(&T, &T) -> Ordering + Sync),
    ) -> Result<()> {
        let lone = self.threads() == 1 && items.len() <= SORT_CHUNK;
        if lone || items.len() <= (SORT_CHUNK / 4 / self.threads()).max(LIGHT_CHUNK) {
            items.sort_unstable_by(order);
            return Ok(());
        }
        let (low, _, high) = items.select_nth_unstable_by(items.len() / 2, order);
        self.join(|| self.sort(low, order), || self.sort(high, order)).map(drop)
    }
}
