//! The loop over the stages (`method.rs`), and the state between a host's calls. Front ends drive nothing else.

mod apparent;
mod datasets;
mod feed;
mod geometry;
#[cfg(feature = "hdf5")]
mod live;
mod method;
mod refinement;
mod resolved;
mod results;
mod resume;
mod search;
mod sources;
mod state;
#[cfg(feature = "hdf5")]
mod stored;
#[cfg(all(test, feature = "hdf5"))]
mod tests;
mod torus;
mod tracing;

pub use crate::accuracy::ErrorEstimate;
pub use crate::accuracy::rounds::Round;
use crate::accuracy::{Analysis, Rounds, Sampling};
use crate::error::{Error, Result, require};
use crate::front::{Frames, since};
use crate::mesh::Mesh;
use crate::numerics::simd::instruction_set;
use crate::options::{Metric, Options, ResliceOptions, ResourceOptions, StartOptions};
pub use crate::runtime::progress::Phase;
use crate::runtime::{Portion, Ranks, Resources, Runtime, ScratchSpace};
use crate::spacetime::Source;
use crate::start::Seed;
use crate::trace::Paths;
pub use feed::*;
use method::Call;
pub use refinement::Refinement;
use resolved::{Origin, Resolved};
pub use results::{Event, Summary};
use state::State;
use std::ops::ControlFlow;
use std::sync::Arc;

const STORED_TIMES_ALONE: &str =
    "the paths are known only at the stored times, so joins and events are less exact than those of the stored run";

/// What the host must do after a step.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Step {
    /// Every generator has reached the end time.
    Finished,
    /// Feed the latest slice that is earlier than `before`, or finish the feed if there is none.
    NeedsSlice {
        /// The time of the last slice fed, or infinity before the first of a pass.
        before: f64,
    },
}

type RoundObserver = Box<dyn FnMut(&Round) + Send>;

/// Finds one event horizon: [`step`](Self::step) until finished, [`detect_joins`](Self::detect_joins), then read
/// the results or [`refine`](Self::refine) and go round again. A refused call changes nothing.
pub struct Finder {
    /// As the caller gave them.
    asked: Options,
    resolved: Resolved,
    resources: Arc<Resources>,
    source: Box<dyn Source>,
    /// In live mode, whether or not its feed is finished.
    #[cfg(feature = "hdf5")]
    live: Option<Box<live::Live>>,
    sampling: Sampling,
    state: State,
    rounds: Rounds,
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

    fn create(asked: Options, ranks: &Ranks) -> Result<Self> {
        let (mut resources, mut resolved) = (resources(&asked, ranks)?, Resolved::new(&asked));
        let (source, mesh) = resources.runtime().phase(Phase::Mesh, |runtime| {
            let mut source = sources::open(&asked, &mut resolved.warnings, runtime)?;
            resolved.take_times(&asked, &*source, runtime)?;
            resolved.take_surface(&asked.start, source.extent())?;
            resolved.options(&asked).validate()?;
            let mesh = Mesh::uniform(resolved.level, asked.mesh.angles)?;
            resolved.check(&mut *source, &mesh, runtime).map(|()| (source, mesh))
        })?;
        #[cfg(feature = "hdf5")]
        let live = live::Live::new(&asked.metric, &*source, ranks)?;
        resolved.warnings.extend(thread_warning(&asked, ranks));
        resources.checkpoint = resume::open(&resolved.options(&asked), ranks)?;
        let (resources, sampling) = (Arc::new(resources), Sampling::new(mesh, &asked));
        let state = if let Metric::Live(_) = asked.metric { State::Feeding } else { State::Untraced };
        Ok(Self {
            asked,
            resolved,
            resources,
            source,
            #[cfg(feature = "hdf5")]
            live,
            sampling,
            state,
            rounds: Rounds::default(),
            observer: None,
        })
    }

    /// With all that has been resolved so far filled in.
    fn options(&self) -> Options {
        self.resolved.options(&self.asked)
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
    /// breaks, the call saves its work to the checkpoint, if there is one, and fails with [`Error::Cancelled`].
    pub fn observe(&mut self, observer: impl FnMut(Phase, f64) -> ControlFlow<()> + Send + 'static) {
        self.resources.progress.observe(Box::new(observer));
    }

    /// Has `observer` told, on the calling thread, what each round of `[accuracy]` has reached.
    pub fn observe_rounds(&mut self, observer: impl FnMut(&Round) + Send + 'static) {
        self.observer = Some(Box::new(observer));
    }

    /// Traces backward as far as the data allow. If the options give a tolerance or ask for refinement, it goes on
    /// through each round, for which a replay host is asked to feed its slices again.
    pub fn step(&mut self) -> Result<Step> {
        self.together("step", |finder| finder.find(Call::Step))
    }

    /// Finds the caustics and crossovers in all that has been traced so far, and measures the horizon.
    ///
    /// If the horizon leaves the data, the results hold from the start back to that time. They can be read even though
    /// this call then fails with [`Error::MissingData`], as it does in a run that has no tolerance.
    pub fn detect_joins(&mut self) -> Result<()> {
        self.together("detect_joins", |finder| {
            finder.ranks().require_same("what they have stored; step again", || finder.times().len())?;
            finder.state.analysis().is_none().then(|| finder.find(Call::DetectJoins)).transpose()
        })?;
        let loss = self.state.analysis().and_then(|analysis| analysis.plain.joins.loss.clone());
        loss.filter(|_| self.asked.accuracy.is_none()).map_or(Ok(()), |(_, error)| Err(error))
    }

    /// Chooses a second time coordinate, or none, for the next [`detect_joins`](Self::detect_joins). Nothing is
    /// traced again. With `find`, a [`step`](Self::step) before that refines where the search needs it.
    pub fn reslice(&mut self, slicing: Option<ResliceOptions>) -> Result<()> {
        self.together("reslice", |Self { resolved, resources, source, state, .. }| {
            state.require_between_passes("reslice")?;
            resources.runtime().ranks().require_same("the slicing", || slicing)?;
            slicing.iter().try_for_each(ResliceOptions::validate)?;
            let given = slicing.filter(|bump| bump.find.is_none());
            given.iter().try_for_each(|bump| resolved.check_slicing(bump, &mut **source, resources.runtime()))
        })?;
        self.resolved.take_slicing(slicing, false);
        self.state.set_analysis(None);
        Ok(())
    }

    /// The reference sphere, with one vertex for each generator.
    pub fn mesh(&self) -> &Mesh {
        &self.sampling.mesh
    }

    /// The number of generators not yet traced to the end. They are the last vertices of the mesh.
    pub fn pending(&self) -> usize {
        self.mesh().len() - self.state.paths().map_or(0, |paths| paths.finished)
    }

    /// Starts the [`pending`](Self::pending) generators from `seeds` and not from the start surface.
    ///
    /// The seeds must lie on a smooth surface, be normal to it, and vary smoothly over the mesh. After a refinement
    /// the new generators need seeds too.
    pub fn set_generators(&mut self, seeds: &[Seed]) -> Result<()> {
        self.together("set_generators", |finder| finder.take_seeds(seeds))
    }

    fn take_seeds(&mut self, seeds: &[Seed]) -> Result<()> {
        self.state.require_between_passes("set generators")?;
        require!(
            self.asked.accuracy.is_none(),
            "[accuracy] adds generators by itself, so it needs a start surface and not a set of generators"
        );
        require!(
            seeds.len() == self.pending(),
            "{} generators were given, and {} are pending",
            seeds.len(),
            self.pending()
        );
        (0..).zip(seeds).try_for_each(|(index, seed): (usize, _)| {
            seed.check().map_err(|error| error.within(format!("generator {index}")))
        })?;
        self.ranks().require_same("the generators that they give", || Seed::numbers(seeds))?;
        self.resolved.origin = Origin::Supplied(seeds.to_vec());
        // The stored options must not describe a surface that was not used.
        self.resolved.start = StartOptions { time: self.resolved.start.time, ..StartOptions::default() };
        Ok(())
    }

    /// The times at which every generator has been recorded.
    fn times(&self) -> &[f64] {
        self.state.paths().map_or(&[], |paths| paths.times(self.mesh().len()))
    }

    /// The paths, their frames at the working times so far, and the runtime of one computation on them.
    fn traced(&self, purpose: &str) -> Result<(&Paths, Frames<'_>, Runtime<'_>)> {
        let working = since(self.sampling.working(), self.times().first().copied().unwrap_or(f64::INFINITY));
        let paths = self.state.paths().filter(|_| working.len() >= 2).ok_or_else(|| {
            let why = "joins cannot be detected until step has traced every generator through a recording interval";
            Error::CallOrder(why.into())
        })?;
        // The checkpoint has confirmed the rest: the settings, the data, and each pass's mesh and seeds.
        let slicing = (self.resolved.reslice, self.resolved.slicing_fault.is_some());
        let inputs = (resume::ANALYSIS, purpose, self.times().len(), working, &paths.statuses, slicing);
        Ok((paths, Frames::new(&paths.frames, working), self.resources.runtime().keeping(inputs)))
    }

    /// Once every rank has it.
    fn keep(&mut self, analysis: Analysis) -> Result<()> {
        self.ranks().meet().map(|()| self.state.set_analysis(Some(analysis)))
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
