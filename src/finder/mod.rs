//! The loop over the stages (`method.rs`), and where a run stands between a host's calls (`run.rs`). Front ends drive
//! nothing else.

mod apparent;
mod datasets;
mod feed;
mod geometry;
mod goals;
mod legs;
#[cfg(feature = "hdf5")]
mod live;
mod method;
mod own_mesh;
mod request;
mod results;
mod resume;
mod review;
mod run;
mod slicing;
mod sources;
mod start;
#[cfg(feature = "hdf5")]
mod stored;
#[cfg(all(test, feature = "hdf5"))]
mod tests;
mod torus;
mod tracing;

pub use crate::accuracy::{ErrorEstimate, Round};
use crate::error::Result;
use crate::mesh::Mesh;
use crate::numerics::simd::instruction_set;
use crate::options::{Metric, Options, ResliceOptions, ResourceOptions};
pub use crate::runtime::progress::Phase;
use crate::runtime::{Portion, Ranks, Resources, ScratchSpace};
use crate::spacetime::Source;
pub use feed::*;
pub use own_mesh::Refinement;
use request::Request;
pub use results::{Event, Summary};
use run::{Run, Stage};
use slicing::Slicing;
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;

/// What the host must do after a step.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Step {
    /// Every generator has reached the end time, and no more will be added.
    Finished,
    /// Feed the latest slice that is earlier than `before`, or finish the feed if there is none.
    NeedsSlice {
        /// The time of the last slice fed. It is infinite before the first, and again if a later round needs the slices
        /// and there was no room to keep them.
        before: f64,
    },
}

type RoundObserver = Box<dyn FnMut(&Round) + Send>;

/// Finds one event horizon: [`step`](Self::step) until finished, [`detect_joins`](Self::detect_joins), then read
/// the results. A refused call changes nothing.
pub struct Finder {
    request: Request,
    resources: Arc<Resources>,
    source: Box<dyn Source>,
    /// In live mode, whether or not its feed is finished.
    #[cfg(feature = "hdf5")]
    live: Option<Box<live::Live>>,
    /// What was left out of the input, or assumed about it or about the machine.
    notes: Vec<String>,
    run: Run,
    /// From the source's files by all ranks, when joins were last detected.
    bytes_read: u64,
    observer: Option<RoundObserver>,
}

impl Finder {
    /// Checks the options, opens the metric and builds the mesh.
    ///
    /// With `options.resources.communicator`, each of its ranks makes this call, and later each call that takes
    /// `&mut self` and can fail. They all get the same outcome.
    pub fn new(options: Options) -> Result<Self> {
        let ranks = Ranks::join(options.resources.communicator)?;
        Self::among(options, &ranks)
    }

    pub(crate) fn among(options: Options, ranks: &Ranks) -> Result<Self> {
        ranks.together("create", || Self::create(options, ranks))
    }

    fn create(options: Options, ranks: &Ranks) -> Result<Self> {
        let (mut resources, mut notes) = (resources(&options, ranks)?, Vec::new());
        let (request, source, mut run) = resources.runtime().phase(Phase::Mesh, |runtime| {
            let mut source = sources::open(&options, &mut notes, runtime)?;
            let request = Request::new(options)?;
            let run = Run::new(&request, &mut *source, runtime)?;
            Ok((request, source, run))
        })?;
        let options = &request.options;
        if let Metric::Live(_) = options.metric {
            run.stage = Stage::Feeding;
        }
        #[cfg(feature = "hdf5")]
        let live = live::Live::new(&options.metric, &*source, ranks)?;
        notes.extend(thread_warning(options, ranks));
        resources.checkpoint = resume::open(&run.options(&request), &mut notes, ranks)?;
        Ok(Self {
            request,
            resources: Arc::new(resources),
            source,
            #[cfg(feature = "hdf5")]
            live,
            notes,
            run,
            bytes_read: 0,
            observer: None,
        })
    }

    pub(crate) fn ranks(&self) -> Ranks {
        self.resources.runtime().ranks().clone()
    }

    /// Runs a call that every rank makes. `work` changes the finder only where no rank can still refuse the call.
    fn together<T>(&mut self, call: &'static str, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let ranks = self.ranks();
        ranks.together(call, || ranks.meet().and_then(|()| work(self)))
    }

    /// Has `observer` told, on the calling thread, which phase is running and what fraction of it is done. If it
    /// breaks, the call saves its work to the checkpoint, if there is one, and fails with
    /// [`Error::Cancelled`](crate::Error::Cancelled).
    pub fn observe(&mut self, observer: impl FnMut(Phase, f64) -> ControlFlow<()> + Send + 'static) {
        self.resources.progress.observe(Box::new(observer));
    }

    /// Has `observer` told, on the calling thread, what each round has reached.
    pub fn observe_rounds(&mut self, observer: impl FnMut(&Round) + Send + 'static) {
        self.observer = Some(Box::new(observer));
    }

    /// Traces backward as far as the data allow, and refines until the errors are small enough or cannot be lowered.
    pub fn step(&mut self) -> Result<Step> {
        self.together("step", Self::find)
    }

    /// Finds the caustics and crossovers in all that has been traced so far, and measures the horizon.
    ///
    /// If the horizon leaves the data, the results hold from the start back to that time, and have not converged.
    pub fn detect_joins(&mut self) -> Result<()> {
        self.together("detect_joins", |finder| {
            finder.ranks().require_same("what they have stored; step again", || finder.run.times().len())?;
            finder.conclude()
        })
    }

    /// Chooses a second time coordinate, or none, for the next [`detect_joins`](Self::detect_joins). Nothing is
    /// traced again. With `find`, a [`step`](Self::step) before that refines where the search needs it.
    pub fn reslice(&mut self, options: Option<ResliceOptions>) -> Result<()> {
        let slicing = self.together("reslice", |Self { run, resources, source, .. }| {
            run.require_between_passes("reslice")?;
            resources.runtime().ranks().require_same("the slicing", || options)?;
            options.iter().try_for_each(ResliceOptions::validate)?;
            Slicing::new(options, run.span(), &mut **source, resources.runtime())
        })?;
        self.request.options.reslice = options;
        self.run.take_slicing(slicing);
        Ok(())
    }

    /// The reference sphere, with one vertex for each generator. Each start surface has a sphere of its own.
    pub fn mesh(&self) -> &Mesh {
        &self.run.sampling.mesh
    }

    /// The number of generators not yet traced to the end. They are the last vertices of the mesh.
    pub fn pending(&self) -> usize {
        self.run.pending()
    }

    /// The file that keeps the work, if there is one. It lies beside `resources.checkpoint` if that could not be resumed.
    pub fn checkpoint(&self) -> Option<&Path> {
        self.resources.checkpoint.as_ref().map(|checkpoint| checkpoint.path())
    }
}

/// Checks the options, and refuses ranks that would not compute the same bits.
fn resources(options: &Options, ranks: &Ranks) -> Result<Resources> {
    options.validate()?;
    ranks.require_same("their options", || (env!("CARGO_PKG_VERSION"), options.to_text().ok()))?;
    let ResourceOptions { threads, memory_mib, scratch, checkpoint, resume, divide_paths, .. } =
        options.resources.clone();
    ranks.require_same("resources.divide_paths", || divide_paths)?;
    ranks.require_same("their use of a checkpoint", || (checkpoint.is_some(), resume))?;
    let fuses = !matches!(instruction_set(options.trace.simd), pulp::Arch::Scalar);
    ranks.require_same("whether they have vector instructions; set trace.simd = false", || fuses)?;
    let (folder, budget) = (scratch.unwrap_or_else(std::env::temp_dir), memory_mib.saturating_mul(1 << 20));
    let mut resources = Resources::new(threads.unwrap_or(1), ranks, ScratchSpace { folder, budget })?;
    resources.portion = if divide_paths { Portion::among(ranks) } else { Portion::default() };
    Ok(resources)
}

fn thread_warning(options: &Options, ranks: &Ranks) -> Option<String> {
    let advice = "MPI allows no threads, so one is used; call MPI_Init_thread with MPI_THREAD_FUNNELED or more";
    (!ranks.allow_threads() && options.resources.threads.is_some_and(|threads| threads != 1)).then(|| advice.into())
}
