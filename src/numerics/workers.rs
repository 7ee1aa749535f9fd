//! The finder's own threads. Work is split the same way for any thread count, so results keep their bits.

use crate::error::{Error, Result};
use rayon::prelude::*;

/// What can be sent from one rank to another.
pub(crate) trait Portable: serde::Serialize + serde::de::DeserializeOwned + Send {}

impl<T: serde::Serialize + serde::de::DeserializeOwned + Send> Portable for T {}

/// A thread pool, or the calling thread alone.
pub(crate) struct Workers(Option<rayon::ThreadPool>);

impl Workers {
    pub fn new(threads: usize) -> Result<Self> {
        if threads == 1 {
            return Ok(Self(None));
        }
        let pool =
            rayon::ThreadPoolBuilder::new().num_threads(threads).thread_name(|i| format!("lastlight-{i}")).build();
        pool.map(|pool| Self(Some(pool)))
            .map_err(|error| Error::System(format!("cannot start {threads} threads: {error}")))
    }

    /// `[work(0), ..., work(count - 1)]`.
    pub fn map<T: Send>(&self, count: usize, work: impl Fn(usize) -> T + Sync + Send) -> Vec<T> {
        match &self.0 {
            Some(pool) if count > 1 => pool.install(|| (0..count).into_par_iter().map(work).collect()),
            _ => (0..count).map(work).collect(),
        }
    }

    /// As [`map`](Self::map), but each rank does a part and all get the whole. Every rank must make the same call.
    pub fn share<T: Portable>(&self, count: usize, work: impl Fn(usize) -> T + Sync + Send) -> Result<Vec<T>> {
        Ok(self.map(count, work))
    }

    /// Runs `work` on each item with scratch space that outlives the call. Returns the first item's error, if any.
    pub fn try_each<T: Send, S: Default + Send>(
        &self,
        items: &mut [T],
        scratch: &ScratchPool<S>,
        work: impl Fn(&mut T, &mut S) -> Result<()> + Sync + Send,
    ) -> Result<()> {
        let run = |item: &mut T| scratch.lend(|scratch| work(item, scratch));
        match &self.0 {
            Some(pool) => pool.install(|| items.par_iter_mut().map(run).collect::<Vec<_>>()).into_iter().collect(),
            None => items.iter_mut().try_for_each(run),
        }
    }
}

/// Buffers that threads borrow in turn, so that hot loops do not allocate.
#[derive(Default)]
pub(crate) struct ScratchPool<S>(std::sync::Mutex<Vec<S>>);

impl<S: Default> ScratchPool<S> {
    pub fn lend<T>(&self, work: impl FnOnce(&mut S) -> T) -> T {
        let idle = || self.0.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        let mut scratch = idle().pop().unwrap_or_default();
        let result = work(&mut scratch);
        idle().push(scratch);
        result
    }
}
