//! The pipeline: the only thing that the front ends drive.

mod analysis;
mod checkpoint;
mod clock;
mod datasets;
mod feed;
mod pass;
mod plan;
mod refinement;
mod results;
mod rounds;
mod schedule;
mod sources;
mod start;
#[cfg(feature = "hdf5")]
mod stored;

pub use crate::accuracy::ErrorEstimate;
use crate::accuracy::probes::Probes;
use crate::accuracy::shadows::{Sampled, ShadowRays};
use crate::error::{Error, Result, require};
use crate::mesh::Mesh;
use crate::numerics::ranks::Ranks;
use crate::numerics::simd::instruction_set;
use crate::numerics::workers::Workers;
use crate::options::{Options, StartOptions};
use crate::spacetime::Source;
use crate::start::{Seed, Surface};
use crate::trace::store::Paths;
use crate::trace::{Journey, Rays};
use analysis::Analysis;
use checkpoint::Checkpoint;
use clock::Clock;
pub use clock::Phase;
pub use feed::*;
use plan::Plan;
pub use refinement::Refinement;
pub use results::{Event, Summary};
pub use rounds::Round;
use rounds::Rounds;
use std::ops::ControlFlow;
use std::time::Instant;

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

/// Where the generators that are not yet traced will start.
enum Origin {
    /// On the apparent horizon, once it has been found.
    Unknown,
    Surface(Surface),
    /// From the caller's seeds, which are empty until it gives them.
    Supplied(Vec<Seed>),
}

/// Finds one event horizon: [`step`](Self::step) until finished, [`detect_joins`](Self::detect_joins), then read
/// the results or [`refine`](Self::refine) and go round again. A refused call changes nothing.
pub struct Finder {
    /// Defaults are filled in as they become known.
    options: Options,
    workers: Workers,
    source: Box<dyn Source>,
    mesh: Mesh,
    origin: Origin,
    /// One for each generator that has been traced to the end. They come first in the mesh.
    journeys: Vec<Journey>,
    /// The rest of the generators, while they are being traced.
    rays: Option<Rays>,
    /// Where the rays entered the span that they are crossing. After an error they go on through the same one.
    span_entry: f64,
    paths: Option<Paths>,
    probes: Option<Probes>,
    /// With a tolerance, one for each pass behind the paths; and the rays of the last, while it lasts.
    shadows: Vec<Sampled>,
    shadow_rays: Option<ShadowRays>,
    analysis: Option<Analysis>,
    plan: Plan,
    /// The plan of a stored result that has fewer times than its run worked with. The next step traces by it again.
    stored_plan: Option<Plan>,
    rounds: Rounds,
    /// The rounds of `options.refine` that are done.
    refinements_done: u32,
    /// The passes that may still be spent on the times of a long run that has no tolerance.
    long_run_passes: u32,
    /// Whether the source can give the metric at all: that of a stored result may be gone.
    metric_at_hand: bool,
    /// Why `options.reslice` is not spacelike, if a pass has shown that.
    slicing_fault: Option<Error>,
    /// What was left out of the input, or assumed about it.
    input_warnings: Vec<String>,
    checkpoint: Option<Checkpoint>,
    clock: Clock,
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

    fn create(mut options: Options, ranks: &Ranks) -> Result<Self> {
        let began = Instant::now();
        options.validate()?;
        agree_on(&mut options, ranks)?;
        let mut start = options.start.clone();
        let mut warnings = Vec::new();
        let source = sources::open(&mut options, &mut warnings, ranks)?;
        let surface = start::start_surface(&mut start, source.extent(), &mut warnings)?;
        start.time = start.time.or(options.start.time);
        options.start = start;
        options.validate()?;
        while options.accuracy.is_some_and(|goal| Mesh::uniform_len(options.mesh.level) > goal.max_generators) {
            options.mesh.level -= 1;
        }
        let mesh = Mesh::uniform(options.mesh.level, options.mesh.angles)?;
        let mut finder = Self::assemble(options, source, mesh, ranks)?;
        finder.origin = surface.map_or(Origin::Unknown, Origin::Surface);
        finder.check_before_work()?;
        (finder.input_warnings, finder.checkpoint) = (warnings, Checkpoint::open(&finder.options, ranks)?);
        finder.clock.charge(Phase::Mesh, began);
        Ok(finder)
    }

    fn assemble(options: Options, source: Box<dyn Source>, mesh: Mesh, ranks: &Ranks) -> Result<Self> {
        Ok(Self {
            workers: Workers::new(options.resources.threads.unwrap_or(1))?.among(ranks.clone()),
            plan: Plan::new(&options),
            options,
            source,
            mesh,
            origin: Origin::Unknown,
            journeys: Vec::new(),
            rays: None,
            span_entry: f64::NAN,
            paths: None,
            probes: None,
            shadows: Vec::new(),
            shadow_rays: None,
            analysis: None,
            stored_plan: None,
            rounds: Rounds::default(),
            refinements_done: 0,
            long_run_passes: 0,
            metric_at_hand: true,
            slicing_fault: None,
            input_warnings: Vec::new(),
            checkpoint: None,
            clock: Clock::new(ranks.clone()),
        })
    }

    pub(crate) fn ranks(&self) -> Ranks {
        self.workers.ranks().clone()
    }

    /// Runs a call that every rank makes. `work` changes the finder only where no rank can still refuse the call.
    fn together<T>(&mut self, call: &'static str, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let ranks = self.ranks();
        ranks.together(call, || ranks.meet().and_then(|()| work(self)))
    }

    /// Has `observer` told, on the calling thread, which phase is running and what fraction of it is done. If it
    /// breaks, the call saves its work to the checkpoint, if there is one, and fails with [`Error::Cancelled`].
    pub fn observe(&mut self, observer: impl FnMut(Phase, f64) -> ControlFlow<()> + Send + 'static) {
        self.clock.observer.replace(Some(Box::new(observer)));
    }

    /// The reference sphere, with one vertex for each generator.
    pub fn mesh(&self) -> &Mesh {
        &self.mesh
    }

    /// The number of generators not yet traced to the end. They are the last vertices of the mesh.
    pub fn pending(&self) -> usize {
        self.mesh.len() - self.journeys.len()
    }

    /// Starts the [`pending`](Self::pending) generators from `seeds` and not from the start surface.
    ///
    /// The seeds must lie on a smooth surface, be normal to it, and vary smoothly over the mesh. After a refinement
    /// the new generators need seeds too.
    pub fn set_generators(&mut self, seeds: &[Seed]) -> Result<()> {
        self.together("set_generators", |finder| finder.take_seeds(seeds))
    }

    fn take_seeds(&mut self, seeds: &[Seed]) -> Result<()> {
        self.require_between_passes("set generators")?;
        require!(
            self.options.accuracy.is_none(),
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
        self.ranks().require_same("the generators that they give", || numbers(seeds))?;
        self.origin = Origin::Supplied(seeds.to_vec());
        // The stored options must not describe a surface that was not used.
        self.options.start = StartOptions { time: self.options.start.time, ..StartOptions::default() };
        Ok(())
    }

    /// The times at which every generator has been recorded.
    fn times(&self) -> &[f64] {
        let Some(paths) = &self.paths else { return &[] };
        let whole = (0..paths.times().len()).find(|&record| paths.count(record) == self.mesh.len());
        whole.map_or(&[], |first| &paths.times()[first..])
    }

    fn all_journeys(&self) -> Vec<Journey> {
        let tracing = self.rays.iter().flat_map(Rays::journeys);
        self.journeys.iter().cloned().chain(tracing).take(self.mesh.len()).collect()
    }

    /// A store for paths that may keep one part in `share` of the memory budget.
    fn new_store(&self, times: Vec<f64>, share: usize) -> Paths {
        let resources = &self.options.resources;
        let folder = resources.scratch.clone().unwrap_or_else(std::env::temp_dir);
        Paths::new(times, resources.memory_mib.saturating_mul(1 << 20) / share, folder)
    }

    fn require_between_passes(&self, action: &str) -> Result<()> {
        match &self.rays {
            Some(rays) => Err(Error::CallOrder(format!(
                "cannot {action} in the middle of a pass, at t = {}; step to the end first",
                rays.time()
            ))),
            None => Ok(()),
        }
    }
}

fn numbers(seeds: &[Seed]) -> Vec<[[f64; 3]; 2]> {
    seeds.iter().map(|seed| [seed.position, seed.normal]).collect()
}

/// Refuses ranks that would not compute the same bits, and divides each machine's cores between its ranks.
fn agree_on(options: &mut Options, ranks: &Ranks) -> Result<()> {
    let text = options.to_text().ok();
    ranks.require_same("their options", || (env!("CARGO_PKG_VERSION"), text))?;
    let resources = &mut options.resources;
    ranks.require_same("their use of a checkpoint", || (resources.checkpoint.is_some(), resources.resume))?;
    let fuses = !matches!(instruction_set(options.trace.simd), pulp::Arch::Scalar);
    ranks.require_same("whether they have vector instructions; set trace.simd = false", || fuses)?;
    let cores = ranks.cores()?;
    if ranks.count() > 1 && resources.threads == Some(0) {
        resources.threads = Some(cores);
    }
    Ok(())
}
