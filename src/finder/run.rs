//! All that a run has settled or found so far.

use super::goals::Goal;
use super::request::Request;
use super::slicing::Slicing;
use super::start::Start;
use crate::accuracy::apparent::Comparison;
use crate::accuracy::{Analysis, Leg, Obstacle, Sampling};
use crate::error::{Error, Result, require};
use crate::horizon::apparent::Apparent;
use crate::mesh::Mesh;
use crate::numerics::Vector;
use crate::options::{Metric, Options};
use crate::runtime::Runtime;
use crate::spacetime::{Slices, Source, same_time};
use crate::trace::{Cadence, Pass, Paths};
use std::collections::VecDeque;

pub(super) struct Run {
    pub stage: Stage,
    pub start: Start,
    /// Unknown only while a live host feeds.
    pub end_time: Option<f64>,
    /// Why that is later than what was asked for, if it is.
    pub cut_short: Option<String>,
    pub sampling: Sampling,
    /// For a stored result that lacks some of what its run worked with: how the next step traces its paths again.
    pub retrace: Option<Sampling>,
    pub slicing: Slicing,
    pub legs: Legs,
    /// Legs have failed, and may begin only before this time.
    pub legs_before: f64,
    /// What is still to be refined for, in order.
    pub goals: VecDeque<Goal>,
    /// Why the errors were not lowered further.
    pub obstacle: Obstacle,
    /// As the result holds them.
    pub rounds: Vec<[f64; 4]>,
    /// Whether a pass has ended that is not yet among the rounds.
    pub is_round_due: bool,
}

/// Where a run stands with its legs.
#[derive(Default)]
pub(super) struct Legs {
    /// The first pass is next reviewed at the first working time from this one back.
    pub review: Option<f64>,
    /// When generators were first seen to have flown far.
    pub flown: Option<f64>,
    /// Where the paths of the mesh end, if that is before legs.
    pub handover: Option<f64>,
    pub done: Vec<Leg>,
    pub next: Option<Box<Next>>,
    /// Why they end later than the run should, if they do.
    pub cut_short: Option<String>,
    pub coarse_data: Option<String>,
    pub apparent: Vec<Apparent>,
    pub comparisons: Vec<Comparison>,
}

/// The leg that is being traced.
pub(super) struct Next {
    pub request: Request,
    pub run: Run,
    pub centres: Vec<Vector>,
}

/// Which calls a run allows.
#[derive(Default)]
pub(super) enum Stage {
    /// A live host is writing its archive. Nothing can be traced until it has finished.
    Feeding,
    /// No generator has a path.
    #[default]
    Untraced,
    /// In the middle of a pass. The mesh, the seeds and the slicing are fixed, and the paths so far can be analysed.
    Tracing { pass: Box<Pass>, paths: Paths, analysis: Option<Box<Analysis>> },
    /// Between passes. After a refinement, some generators have no path.
    Traced { paths: Paths, analysis: Option<Box<Analysis>> },
}

impl Run {
    /// Refuses what can be seen to be wrong without tracing.
    pub fn new(request: &Request, source: &mut dyn Source, runtime: Runtime) -> Result<Self> {
        let options = &request.options;
        runtime.ranks().require_same("the slices that they find", || source.slices().map(Slices::times))?;
        let start = Start::new(request, &*source)?;
        let mesh = start.mesh(&request.mesh)?;
        let mut run = Self::untraced(options, start, mesh);
        run.end_time = run.end_time.or(source.extent()[0]);
        run.check_times(request, &*source)?;
        if let (Metric::Vaidya(vaidya), Some(end_time)) = (&options.metric, run.end_time) {
            vaidya.check_end(end_time)?;
        }
        run.take_slicing(Slicing::new(options.reslice, run.span(), source, runtime)?);
        Ok(run)
    }

    pub fn untraced(options: &Options, start: Start, mesh: Mesh) -> Self {
        Self {
            stage: Stage::Untraced,
            start,
            end_time: options.trace.end_time,
            cut_short: None,
            sampling: Sampling::new(mesh, options),
            retrace: None,
            slicing: Slicing::default(),
            legs: Legs::default(),
            legs_before: f64::INFINITY,
            goals: Goal::all(options),
            obstacle: if options.has_own_mesh() { Obstacle::OwnMesh } else { Obstacle::Unplanned },
            rounds: Vec::new(),
            is_round_due: false,
        }
    }

    pub fn check_times(&self, request: &Request, source: &dyn Source) -> Result<()> {
        if let [Some(earliest), Some(latest)] = source.extent() {
            for (key, time) in [("start.time", self.start.time()), ("trace.end_time", self.end_time)] {
                let time = time.unwrap_or(latest);
                require!(
                    same_time(time, time.clamp(earliest, latest)),
                    "{key} = {time} is outside the data, which run from t = {earliest} to {latest}"
                );
            }
        }
        self.options(request).validate()?;
        require!(
            self.start.time().is_some() || !source.is_at_hand(),
            "start.time is needed: this metric has no last slice"
        );
        require!(
            self.end_time.is_some() || matches!(request.options.metric, Metric::Live(_)),
            "trace.end_time is needed: this metric has no first slice that is known beforehand"
        );
        let record = &request.options.record;
        let Some(([end, start], step)) = self.span().zip(record.dt_fine) else { return Ok(()) };
        Cadence::new(record, step, start).times(end, start).map(drop)
    }

    /// The end time and the start time, once both are known.
    pub fn span(&self) -> Option<[f64; 2]> {
        Some([self.end_time?, self.start.time()?])
    }

    /// The options that would repeat the run.
    pub fn options(&self, request: &Request) -> Options {
        let mut options = Options { start: self.start.options.clone(), ..request.options.clone() };
        if !options.has_own_mesh() {
            options.accuracy.get_or_insert_default();
        }
        (options.trace.end_time, options.mesh.level) = (self.end_time, Some(request.options.first_level()));
        options.reslice = self.slicing.bump.or(options.reslice);
        if let Some(crate::options::StoredTimes::List(times)) = &mut options.output.times {
            times.retain(|&time| self.cut_short.is_none() || Some(time) >= self.end_time);
        }
        options
    }

    pub fn take_slicing(&mut self, slicing: Slicing) {
        self.goals.retain(|goal| !matches!(goal, Goal::Torus));
        self.goals.extend(slicing.search.is_some().then_some(Goal::Torus));
        self.slicing = slicing;
        self.stage.set_analysis(None);
    }

    pub fn require_between_passes(&self, action: &str) -> Result<()> {
        let in_leg = self.legs.next.as_ref().and_then(|next| next.run.start.time());
        let Some(time) = self.stage.pass().map(Pass::time).or(in_leg) else { return Ok(()) };
        Err(Error::CallOrder(format!("cannot {action} in the middle of a pass, at t = {time}; step to the end first")))
    }

    pub fn pending(&self) -> usize {
        self.sampling.mesh.len() - self.stage.paths().map_or(0, |paths| paths.finished)
    }

    /// The times at which every generator has been recorded.
    pub fn times(&self) -> &[f64] {
        self.stage.paths().map_or(&[], |paths| paths.times(self.sampling.mesh.len()))
    }

    /// Old paths are kept if they were sampled as the new ones will be.
    pub fn adopt(&mut self, sampling: Sampling) {
        let paths = self.stage.take_paths().filter(|_| sampling.extends(&self.sampling));
        self.stage = paths.map_or(Stage::Untraced, |paths| Stage::Traced { paths, analysis: None });
        self.sampling = sampling;
    }
}

impl Stage {
    pub fn paths(&self) -> Option<&Paths> {
        if let Self::Tracing { paths, .. } | Self::Traced { paths, .. } = self { Some(paths) } else { None }
    }

    pub fn pass(&self) -> Option<&Pass> {
        if let Self::Tracing { pass, .. } = self { Some(pass) } else { None }
    }

    pub fn analysis(&self) -> Option<&Analysis> {
        if let Self::Tracing { analysis, .. } | Self::Traced { analysis, .. } = self {
            analysis.as_deref()
        } else {
            None
        }
    }

    pub fn analysis_mut(&mut self) -> Option<&mut Analysis> {
        let (Self::Tracing { analysis, .. } | Self::Traced { analysis, .. }) = self else { return None };
        analysis.as_deref_mut()
    }

    /// Gains an analysis, or loses one that has ceased to hold.
    pub fn set_analysis(&mut self, new: Option<Analysis>) {
        if let Self::Tracing { analysis, .. } | Self::Traced { analysis, .. } = self {
            *analysis = new.map(Box::new);
        }
    }

    pub fn take_paths(&mut self) -> Option<Paths> {
        let (Self::Tracing { paths, .. } | Self::Traced { paths, .. }) = std::mem::take(self) else { return None };
        Some(paths)
    }
}
