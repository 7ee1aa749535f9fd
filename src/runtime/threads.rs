//! Work spread over threads and ranks. No item's result depends on which of them does it, so results keep their bits.

use super::{Portable, Runtime, locked};
use crate::error::{Error, Result};
use rayon::iter::MaxLen;
use rayon::prelude::*;

/// Each rank gets about this many runs of items, so that costly stretches are divided too.
const RUNS_FOR_RANK: usize = 32;
/// The same for each thread. Left to itself rayon makes two, and a thread that is done waits out another's whole run.
const RUNS_FOR_THREAD: usize = 32;

impl Runtime<'_> {
    pub fn threads(self) -> usize {
        self.resources.pool.as_ref().map_or(1, rayon::ThreadPool::current_num_threads)
    }

    /// `[work(0), ..., work(count - 1)]`.
    pub fn map<T: Send>(&self, count: usize, work: impl Fn(usize) -> T + Sync + Send) -> Vec<T> {
        self.ranks().apart(|| match &self.resources.pool {
            Some(pool) if count > 1 => pool.install(|| in_runs(0..count).map(work).collect()),
            _ => (0..count).map(work).collect(),
        })
    }

    /// As [`map`](Self::map), but each rank does a part and all get the whole. Every rank must make the same call.
    /// Within another call's items, or in a call that one rank may make alone, it is just `map`.
    #[track_caller]
    pub fn share<T: Portable>(&self, count: usize, work: impl Fn(usize) -> T + Sync + Send) -> Result<Vec<T>> {
        let (ranks, here) = (self.ranks().count(), self.ranks().index());
        if ranks == 1 {
            return Ok(self.map(count, work));
        }
        let run = count.div_ceil(RUNS_FOR_RANK * ranks);
        let owner = |item: usize| item / run % ranks;
        let own: Vec<usize> = (0..count).filter(|&item| owner(item) == here).collect();
        let parts = self.ranks().gather((count, self.map(own.len(), |index| work(own[index]))))?;
        if parts.iter().any(|part| part.0 != count) {
            return Err(Error::System("the ranks differ in what they have computed; they must run one build".into()));
        }
        let mut parts: Vec<_> = parts.into_iter().map(|part| part.1.into_iter()).collect();
        Ok((0..count).map(|item| parts[owner(item)].next().expect("a rank has done each of its items")).collect())
    }

    /// Does two pieces of work, on two threads if there are so many.
    pub fn both<A: Send, B: Send>(
        &self,
        first: impl FnOnce() -> A + Send,
        second: impl FnOnce() -> B + Send,
    ) -> (A, B) {
        self.ranks().apart(|| match &self.resources.pool {
            Some(pool) => pool.join(first, second),
            None => (first(), second()),
        })
    }

    /// Does `own` on the calling thread while the pool, if there is one, does `other`.
    pub fn beside<A, B: Send>(&self, own: impl FnOnce() -> A, other: impl FnOnce() -> B + Send) -> (A, B) {
        let Some(pool) = &self.resources.pool else { return (own(), other()) };
        let mut second = None;
        let first = pool.in_place_scope(|scope| {
            scope.spawn(|_| second = Some(other()));
            own()
        });
        (first, second.expect("the scope has waited for its work"))
    }

    /// Runs `work` on each item with scratch space that outlives the call. Returns the first item's error, if any.
    pub fn try_each<T: Send, S: Default + Send>(
        &self,
        items: &mut [T],
        scratch: &BufferPool<S>,
        work: impl Fn(&mut T, &mut S) -> Result<()> + Sync + Send,
    ) -> Result<()> {
        let run = |item: &mut T| scratch.lend(|scratch| work(item, scratch));
        self.ranks().apart(|| match &self.resources.pool {
            Some(pool) => pool.install(|| in_runs(items).map(run).collect::<Vec<_>>()).into_iter().collect(),
            None => items.iter_mut().try_for_each(run),
        })
    }
}

fn in_runs<I: IntoParallelIterator<Iter: IndexedParallelIterator>>(items: I) -> MaxLen<I::Iter> {
    let items = items.into_par_iter();
    let run = items.len().div_ceil(RUNS_FOR_THREAD * rayon::current_num_threads());
    items.with_max_len(run)
}

/// Buffers that threads borrow in turn, so that hot loops do not allocate.
#[derive(Default)]
pub(crate) struct BufferPool<S>(std::sync::Mutex<Vec<S>>);

impl<S: Default> BufferPool<S> {
    pub fn lend<T>(&self, work: impl FnOnce(&mut S) -> T) -> T {
        let mut scratch = locked(&self.0).pop().unwrap_or_default();
        let result = work(&mut scratch);
        locked(&self.0).push(scratch);
        result
    }
}
