//! The finder's threads and ranks. No item's result depends on which of them does it, so results keep their bits.

use super::ranks::Ranks;
use crate::error::{Error, Result};
use rayon::iter::MaxLen;
use rayon::prelude::*;

/// What can be sent from one rank to another.
pub(crate) trait Portable: serde::Serialize + serde::de::DeserializeOwned + Send {}

impl<T: serde::Serialize + serde::de::DeserializeOwned + Send> Portable for T {}

/// Each rank gets about this many runs of items, so that costly stretches are divided too.
const RUNS_FOR_RANK: usize = 32;
/// The same for each thread. Left to itself rayon makes two, and a thread that is done waits out another's whole run.
const RUNS_FOR_THREAD: usize = 32;

/// A thread pool, or the calling thread alone, on each rank.
pub(crate) struct Workers {
    pool: Option<rayon::ThreadPool>,
    ranks: Ranks,
}

impl Workers {
    pub fn new(threads: usize) -> Result<Self> {
        let builder = rayon::ThreadPoolBuilder::new().num_threads(threads).thread_name(|i| format!("lastlight-{i}"));
        let pool = (threads != 1).then(|| builder.build()).transpose();
        let pool = pool.map_err(|error| Error::System(format!("cannot start {threads} threads: {error}")))?;
        Ok(Self { pool, ranks: Ranks::default() })
    }

    pub fn among(self, ranks: Ranks) -> Self {
        Self { ranks, ..self }
    }

    pub fn ranks(&self) -> &Ranks {
        &self.ranks
    }

    /// `[work(0), ..., work(count - 1)]`.
    pub fn map<T: Send>(&self, count: usize, work: impl Fn(usize) -> T + Sync + Send) -> Vec<T> {
        self.ranks.apart(|| match &self.pool {
            Some(pool) if count > 1 => pool.install(|| in_runs(0..count).map(work).collect()),
            _ => (0..count).map(work).collect(),
        })
    }

    /// As [`map`](Self::map), but each rank does a part and all get the whole. Every rank must make the same call.
    /// Within other workers' items, or in a call that one rank may make alone, it is just `map`.
    #[track_caller]
    pub fn share<T: Portable>(&self, count: usize, work: impl Fn(usize) -> T + Sync + Send) -> Result<Vec<T>> {
        let (ranks, here) = (self.ranks.count(), self.ranks.index());
        if ranks == 1 {
            return Ok(self.map(count, work));
        }
        let run = count.div_ceil(RUNS_FOR_RANK * ranks);
        let owner = |item: usize| item / run % ranks;
        let own: Vec<usize> = (0..count).filter(|&item| owner(item) == here).collect();
        let parts = self.ranks.gather((count, self.map(own.len(), |index| work(own[index]))))?;
        if parts.iter().any(|part| part.0 != count) {
            return Err(Error::System("the ranks differ in what they have computed; they must run one build".into()));
        }
        let mut parts: Vec<_> = parts.into_iter().map(|part| part.1.into_iter()).collect();
        Ok((0..count).map(|item| parts[owner(item)].next().expect("a rank has done each of its items")).collect())
    }

    /// Does `own` on the calling thread while the pool, if there is one, does `other`.
    #[cfg_attr(not(feature = "hdf5"), expect(dead_code))]
    pub fn beside<A, B: Send>(&self, own: impl FnOnce() -> A, other: impl FnOnce() -> B + Send) -> (A, B) {
        let Some(pool) = &self.pool else { return (own(), other()) };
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
        scratch: &ScratchPool<S>,
        work: impl Fn(&mut T, &mut S) -> Result<()> + Sync + Send,
    ) -> Result<()> {
        let run = |item: &mut T| scratch.lend(|scratch| work(item, scratch));
        self.ranks.apart(|| match &self.pool {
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
