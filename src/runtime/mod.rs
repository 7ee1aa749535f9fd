//! How work is run: threads, ranks, progress, checkpoints and scratch files. None of it changes a result.
//!
//! A stage gets one [`Runtime`]. It spreads items with `map` and `share`, and cuts long work into named pieces, between
//! which a run reports its progress, can be stopped, and can later be resumed.

mod checkpoint;
mod portion;
pub(crate) mod progress;
mod ranks;
mod scratch;
mod stash;
mod threads;

use crate::error::{Error, Result};
use crate::limits;
pub(crate) use checkpoint::Checkpoint;
#[cfg(feature = "cli")]
pub use checkpoint::file::remove_checkpoint;
pub(crate) use portion::Portion;
pub(crate) use progress::Phase;
use progress::Progress;
pub(crate) use ranks::Ranks;
use ranks::pieces;
#[cfg(all(test, feature = "hdf5"))]
pub(crate) use ranks::tests::on_ranks;
use rayon::{ThreadPool, ThreadPoolBuilder};
pub(crate) use scratch::ScratchSpace;
use serde::Serialize;
use serde::de::DeserializeOwned;
pub(crate) use stash::{Stash, Stashed};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};
pub(crate) use threads::BufferPool;

/// The part of the free memory that the budget may be. The mesh, the joins and the host need the rest.
const MOST_BUDGET: f64 = 0.4;

/// What can be sent to another rank, or kept in a checkpoint.
pub(crate) trait Portable: Serialize + DeserializeOwned + Send {}

impl<T: Serialize + DeserializeOwned + Send> Portable for T {}

/// Names an entry of a checkpoint, or stands for data that are compared.
pub(crate) type Digest = u128;

pub(crate) fn digest(value: &impl Serialize) -> Digest {
    xxhash_rust::xxh3::xxh3_128(&encode(value))
}

/// A panic is reported where it happens, and leaves nothing here half changed.
pub(crate) fn locked<T: ?Sized>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn encode(value: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(value).expect("plain data can be serialised")
}

/// What one finder owns of the machine. The default is the calling thread alone.
#[derive(Default)]
pub(crate) struct Resources {
    pool: Option<ThreadPool>,
    ranks: Ranks,
    scratch: ScratchSpace,
    /// How many generators the memory beside the budget holds, on every rank.
    pub most_generators: usize,
    pub portion: Portion,
    pub progress: Progress,
    pub checkpoint: Option<Checkpoint>,
    /// How often this rank's steppers have asked for the metric at a point.
    pub evaluations: AtomicU64,
}

impl Resources {
    /// With one thread none is started. Zero means one for each core that this rank may use. The budget is lowered to fit
    /// the memory that the process may still take.
    pub fn new(threads: usize, ranks: &Ranks, mut scratch: ScratchSpace) -> Result<Self> {
        let cores = ranks.cores()?;
        let threads = if threads == 0 && ranks.count() > 1 { cores } else { threads };
        let threads = if ranks.allow_threads() { threads } else { 1 };
        let started = if threads == 0 { cores } else { threads };
        // The command line has one more, which waits for signals.
        let free = limits::free_memory(if started > 1 { started + 1 } else { 1 }, ranks.on_machine()?);
        scratch.budget = scratch.budget.min((free as f64 * MOST_BUDGET) as usize);
        // Half of the rest is left for the windows on scratch files, and for what the allocator cannot reuse.
        let fitting = ranks.gather(limits::generators_in((free - scratch.budget as u64) / 2))?;
        let most_generators = fitting.into_iter().min().unwrap_or_default();
        let builder = ThreadPoolBuilder::new().num_threads(threads).thread_name(|i| format!("lastlight-{i}"));
        let pool = (threads != 1).then(|| builder.build()).transpose();
        let pool = pool.map_err(|error| Error::System(format!("cannot start {threads} threads: {error}")))?;
        Ok(Self { pool, ranks: ranks.clone(), scratch, most_generators, ..Self::default() })
    }

    pub fn runtime(&self) -> Runtime<'_> {
        Runtime { resources: self, name: None, phase: None, span: [0.0, 1.0] }
    }
}

/// The resources, as one part of the work sees them.
#[derive(Clone, Copy)]
pub(crate) struct Runtime<'a> {
    resources: &'a Resources,
    /// The names of this part and of those around it. Without one, no result is kept.
    name: Option<Digest>,
    phase: Option<Phase>,
    /// The fractions of the phase at which this part begins and ends.
    span: [f64; 2],
}

impl<'a> Runtime<'a> {
    pub fn ranks(self) -> &'a Ranks {
        &self.resources.ranks
    }

    pub fn portion(self) -> &'a Portion {
        &self.resources.portion
    }

    pub fn scratch(self) -> &'a ScratchSpace {
        &self.resources.scratch
    }

    pub fn checkpoint(self) -> Option<&'a Checkpoint> {
        self.resources.checkpoint.as_ref()
    }

    pub fn count_evaluations(self, count: u64) {
        self.resources.evaluations.fetch_add(count, Relaxed);
    }

    /// Has the checkpoint keep the pieces of a computation that depends on nothing but these `inputs`.
    pub fn keeping(self, inputs: impl Serialize) -> Self {
        Self { name: self.checkpoint().map(|checkpoint| digest(&(checkpoint.pass(), inputs))), ..self }
    }

    /// Runs and times a phase. Within another phase, it is a part of that.
    pub fn phase<T>(self, phase: Phase, work: impl FnOnce(Self) -> Result<T>) -> Result<T> {
        match self.phase {
            Some(_) => work(self),
            None => self.resources.progress.time(phase, || work(Self { phase: Some(phase), ..self })),
        }
    }

    /// The work between two fractions of this. No other part or piece of this may have the same name.
    pub fn part(self, name: impl Serialize, from: f64, to: f64) -> Self {
        let name = self.name.map(|outer| digest(&(outer, name)));
        Self { name, span: [self.fraction(from), self.fraction(to)], ..self }
    }

    fn fraction(self, done: f64) -> f64 {
        self.span[0] + done * (self.span[1] - self.span[0])
    }

    /// Fails on every rank if the observer of one stops the work.
    pub fn report(self, done: f64) -> Result<()> {
        let stop = self.phase.is_some_and(|phase| self.resources.progress.tell(phase, self.fraction(done)).is_break());
        match self.ranks().any(stop)? {
            true => Err(Error::Cancelled("the progress callback stopped the work".into())),
            false => Ok(()),
        }
    }

    /// The result that the checkpoint has under this name; otherwise does the work and keeps that. So `work` must have
    /// no effect but its result. Every rank makes the call, and not from the items of `map` or `share`.
    pub fn recall<T: Portable>(self, name: impl Serialize, work: impl FnOnce() -> Result<T>) -> Result<T> {
        match self.checkpoint().zip(self.name) {
            Some((checkpoint, outer)) => checkpoint.recall(digest(&(outer, name)), work),
            None => work(),
        }
    }

    /// Reports the fraction `done`, and recalls the piece of work that starts there.
    pub fn piece<T: Portable>(self, name: impl Serialize, done: f64, work: impl FnOnce() -> Result<T>) -> Result<T> {
        self.report(done)?;
        self.recall(name, work)
    }
}
