//! The pipeline: the only thing that the front ends drive.

mod feed;
mod pass;
mod results;
mod sources;
mod start;

use crate::error::{Error, Result, invalid, require};
use crate::front::{Frames, Front};
use crate::horizon;
use crate::joins::{self, Join};
use crate::mesh::Mesh;
use crate::mesh::stencils::Stencil;
use crate::numerics::workers::Workers;
use crate::options::Options;
use crate::spacetime::Source;
use crate::start::{Seed, Surface};
use crate::trace::store::{Frame, Paths};
use crate::trace::{Journey, Rays};
pub use feed::*;
pub use results::Summary;
use std::time::Instant;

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

/// Where to add generators.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub enum Refinement<'a> {
    /// In every triangle, this many times.
    Everywhere(u8),
    /// In these triangles and their descendants, this many times.
    Triangles(&'a [u32], u8),
}

/// A part of the work, for progress reports and timings.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Phase {
    /// Building and refining the mesh.
    Mesh,
    /// Tracing the generators, and reading the metric for that.
    Trace,
    /// Finding where generators joined.
    Joins,
    /// Measuring the horizon.
    Measure,
}

type Observer = Box<dyn FnMut(Phase, f64) + Send>;

/// Finds one event horizon: [`step`](Self::step) until finished, [`detect_joins`](Self::detect_joins), then read
/// the results or [`refine`](Self::refine) and go round again. A refused call changes nothing.
pub struct Finder {
    /// Defaults are filled in as they become known.
    options: Options,
    workers: Workers,
    source: Box<dyn Source>,
    mesh: Mesh,
    surface: Option<Surface>,
    /// The caller's seeds for the generators that are not yet traced.
    supplied: Option<Vec<Seed>>,
    /// One for each generator that has been traced to the end. They come first in the mesh.
    journeys: Vec<Journey>,
    /// The rest of the generators, while they are being traced.
    rays: Option<Rays>,
    paths: Option<Paths>,
    analysis: Option<Analysis>,
    observer: Observer,
    seconds: [f64; 4],
}

/// What was found in the records so far.
struct Analysis {
    joins: Vec<Join>,
    areas: Vec<f64>,
}

/// The records from `first` on, which hold every generator.
struct Recorded<'a> {
    paths: &'a Paths,
    first: usize,
}

impl Frames for Recorded<'_> {
    fn times(&self) -> &[f64] {
        &self.paths.times()[self.first..]
    }

    fn frame(&self, record: usize) -> Result<Frame> {
        self.paths.frame(self.first + record)
    }
}

impl Finder {
    /// Checks the options, opens the metric and builds the mesh.
    pub fn new(mut options: Options) -> Result<Self> {
        let began = Instant::now();
        options.validate()?;
        let mut start = options.start.clone();
        let source = sources::open(&mut options)?;
        let surface = start::start_surface(&mut start, source.extent())?;
        start.time = start.time.or(options.start.time);
        options.start = start;
        let mut finder = Self {
            workers: Workers::new(options.resources.threads.unwrap_or(1))?,
            mesh: Mesh::uniform(options.mesh.level, options.mesh.angles)?,
            surface,
            options,
            source,
            supplied: None,
            journeys: Vec::new(),
            rays: None,
            paths: None,
            analysis: None,
            observer: Box::new(|_, _| ()),
            seconds: [0.0; 4],
        };
        finder.check_before_work()?;
        finder.charge(Phase::Mesh, began);
        Ok(finder)
    }

    /// Has `observer` told, on the calling thread, which phase is running and what fraction of it is done.
    pub fn observe(&mut self, observer: impl FnMut(Phase, f64) + Send + 'static) {
        self.observer = Box::new(observer);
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
    /// The seeds must lie on a smooth surface, be normal to it, and vary smoothly over the mesh.
    pub fn set_generators(&mut self, seeds: &[Seed]) -> Result<()> {
        self.require_between_passes("set generators")?;
        require!(
            seeds.len() == self.pending(),
            "{} generators were given, and {} are pending",
            seeds.len(),
            self.pending()
        );
        (0..).zip(seeds).try_for_each(|(index, seed): (usize, _)| {
            seed.check().map_err(|error| error.within(format!("generator {index}")))
        })?;
        self.supplied = Some(seeds.to_vec());
        Ok(())
    }

    /// Adds generators, and returns how many. The next steps trace only those; a replay host feeds its slices again.
    pub fn refine(&mut self, refinement: Refinement) -> Result<usize> {
        self.require_between_passes("refine")?;
        let (began, count, before) = (Instant::now(), self.mesh.triangles().len(), self.mesh.len());
        let iterations = match refinement {
            Refinement::Everywhere(depth) => vec![depth; count],
            Refinement::Triangles(triangles, depth) => {
                let mut iterations = vec![0; count];
                for &triangle in triangles {
                    let chosen = iterations.get_mut(triangle as usize);
                    *chosen.ok_or_else(|| invalid!("there is no triangle {triangle}; the mesh has {count}"))? = depth;
                }
                iterations
            }
        };
        self.mesh.refine(&iterations)?;
        if self.mesh.len() > before {
            (self.analysis, self.supplied) = (None, None);
            if before == self.journeys.len() {
                self.source.rewind();
            }
        }
        self.charge(Phase::Mesh, began);
        Ok(self.mesh.len() - before)
    }

    /// Finds the caustics and crossovers in all that has been traced so far, and measures the horizon.
    pub fn detect_joins(&mut self) -> Result<()> {
        let began = Instant::now();
        let first = self.first_record().filter(|_| self.times().len() >= 2);
        let (Some(paths), Some(first)) = (&self.paths, first) else {
            return Err(Error::CallOrder(
                "joins cannot be detected until step has traced every generator through a recording interval".into(),
            ));
        };
        let stencils = Stencil::for_mesh(&self.mesh, &self.workers);
        let front =
            Front { mesh: &self.mesh, stencils: &stencils, frames: &Recorded { paths, first }, workers: &self.workers };
        let journeys = self.all_journeys();
        let joins = joins::sweep(front, &journeys, &mut |done| (self.observer)(Phase::Joins, done))?;
        let (joined, areas) = (Instant::now(), horizon::areas(front, &joins)?);
        self.seconds[Phase::Joins as usize] += (joined - began).as_secs_f64();
        self.charge(Phase::Measure, joined);
        self.analysis = Some(Analysis { joins, areas });
        Ok(())
    }

    /// The first record that holds every generator; so do all after it.
    fn first_record(&self) -> Option<usize> {
        let paths = self.paths.as_ref()?;
        (0..paths.times().len()).find(|&record| paths.count(record) == self.mesh.len())
    }

    /// The times at which every generator has been recorded.
    fn times(&self) -> &[f64] {
        self.paths.as_ref().zip(self.first_record()).map_or(&[], |(paths, first)| &paths.times()[first..])
    }

    fn all_journeys(&self) -> Vec<Journey> {
        [self.journeys.clone(), self.rays.as_ref().map(Rays::journeys).unwrap_or_default()].concat()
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

    fn charge(&mut self, phase: Phase, began: Instant) {
        self.seconds[phase as usize] += began.elapsed().as_secs_f64();
    }
}
