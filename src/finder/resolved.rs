//! What the options leave open, as far as the data, the start surface and later calls have settled it.

use super::search::Search;
use crate::accuracy::Sampling;
use crate::error::{Error, Result, require};
use crate::formats::horizons::choice::Request;
use crate::formats::start_horizon;
use crate::horizon::reslice;
use crate::mesh::Mesh;
use crate::numerics::Vector;
use crate::options::{
    AccuracyOptions, Metric, Options, OutputOptions, RecordOptions, ResliceOptions, Sought, StartOptions,
};
use crate::runtime::Runtime;
#[cfg(feature = "hdf5")]
use crate::spacetime::slices::region::ApparentHorizon;
use crate::spacetime::{Slices, Source, Span, same_time};
use crate::start::{Harmonics, Seed, Shape, StartSlice, Surface, apparent};
use crate::trace::{Cadence, Spread};
use std::path::PathBuf;

/// Where the generators that are not yet traced will start.
#[derive(Clone)]
pub(super) enum Origin {
    /// On the apparent horizon, once it has been found.
    Unknown,
    Surface(Surface),
    /// From the caller's seeds, which are empty until it gives them.
    Supplied(Vec<Seed>),
}

/// The passes that `step` may still make by itself, in the order in which it does.
#[derive(Clone, Default)]
pub(super) struct Left {
    /// The sampling of a stored result that has fewer times than its run worked with.
    pub retrace: Option<Sampling>,
    /// For the working times of a long run that has no tolerance.
    pub long_run: u32,
    /// The rounds of `[refine]`.
    pub refinements: u32,
    /// The goal of the rounds of `[accuracy]`, until they have ended.
    pub tolerance: Option<AccuracyOptions>,
}

#[derive(Clone)]
pub(super) struct Resolved {
    /// The metric's files, if it has any. The path is absolute, since a host may change its working folder.
    pub files: Option<PathBuf>,
    pub start: StartOptions,
    pub origin: Origin,
    /// Where the apparent horizon is likely to be.
    hint: Option<Vector>,
    /// Why the first pass cannot start at the start time, while a replaying host is asked for an earlier one.
    pub false_start: Option<Error>,
    pub end_time: Option<f64>,
    /// Why the data could not be traced to the end time that was asked for.
    pub gap: Option<Error>,
    pub level: u32,
    pub record: RecordOptions,
    pub output: OutputOptions,
    pub reslice: Option<ResliceOptions>,
    /// Why that is not spacelike, if a pass has shown it.
    pub slicing_fault: Option<Error>,
    /// If the finder is to choose the slicing.
    pub torus: Option<Search>,
    pub left: Left,
    /// What was left out of the input, or assumed about it.
    pub warnings: Vec<String>,
}

impl Resolved {
    pub fn new(asked: &Options) -> Self {
        let Options { start, record, output, reslice, accuracy: tolerance, refine, mesh, trace, .. } = asked.clone();
        let fits = |&level: &u32| tolerance.is_none_or(|goal| Mesh::uniform_len(level) <= goal.max_generators);
        let (level, end_time) = ((0..=mesh.level).rfind(fits).unwrap_or(0), trace.end_time);
        let left = Left { refinements: refine.map_or(0, |refine| refine.rounds), tolerance, ..Left::default() };
        let files = match &asked.metric {
            Metric::File(slices) | Metric::Live(slices) => std::path::absolute(&slices.path).ok(),
            _ => None,
        };
        let (origin, gap, slicing_fault, warnings) = (Origin::Unknown, None, None, Vec::new());
        let mut resolved = Self {
            files,
            start,
            origin,
            hint: None,
            false_start: None,
            end_time,
            gap,
            level,
            record,
            output,
            reslice: None,
            slicing_fault,
            torus: None,
            left,
            warnings,
        };
        resolved.take_slicing(reslice, true);
        resolved
    }

    pub fn take_slicing(&mut self, slicing: Option<ResliceOptions>, may_ask_host: bool) {
        (self.reslice, self.slicing_fault) = (slicing.filter(|bump| bump.find.is_none()), None);
        self.torus = slicing.and_then(|bump| bump.find).map(|_| Search::new(may_ask_host));
    }

    /// The options that would repeat the run.
    pub fn options(&self, asked: &Options) -> Options {
        let (start, record, output) = (self.start.clone(), self.record.clone(), self.output.clone());
        let sought = self.torus.as_ref().map(|_| ResliceOptions { find: Some(Sought::Torus), ..Default::default() });
        let mut options = Options { start, record, output, reslice: self.reslice.or(sought), ..asked.clone() };
        (options.trace.end_time, options.mesh.level) = (self.end_time, self.level);
        options
    }

    /// Fills in the start and end times from the data's, and checks that they lie within them.
    pub fn take_times(&mut self, asked: &Options, source: &dyn Source, runtime: Runtime) -> Result<()> {
        runtime.ranks().require_same("the slices that they find", || source.slices().map(Slices::times))?;
        let [earliest, latest] = source.extent();
        (self.start.time, self.end_time) = (self.start.time.or(latest), self.end_time.or(earliest));
        if let (Some(earliest), Some(latest)) = (earliest, latest) {
            for (key, time) in [("start.time", self.start.time), ("trace.end_time", self.end_time)] {
                let time = time.unwrap_or(latest);
                require!(
                    same_time(time, time.clamp(earliest, latest)),
                    "{key} = {time} is outside the data, which run from t = {earliest} to {latest}"
                );
            }
        }
        self.options(asked).validate()?;
        // A horizon file may give the start time.
        let known_later = !source.is_at_hand() || self.start.path.is_some();
        require!(self.start.time.is_some() || known_later, "start.time is needed: this metric has no last slice");
        require!(
            self.end_time.is_some() || matches!(asked.metric, Metric::Live(_)),
            "trace.end_time is needed: this metric has no first slice that is known beforehand"
        );
        Ok(())
    }

    /// Takes the start surface that `asked` describes, if any. From a file it also takes the horizon's name, time and
    /// centre. `data` is the extent of the metric.
    pub fn take_surface(&mut self, asked: &StartOptions, data: [Option<f64>; 2]) -> Result<()> {
        let Some(path) = &asked.path else {
            let semi_axes = asked.radius.map(Vector::repeat).or(asked.semi_axes.map(Vector::from));
            let series = || asked.harmonics.as_deref().map(Harmonics::from_terms).map(Shape::Harmonics);
            let shape = semi_axes.map(|semi_axes| Shape::Ellipsoid { semi_axes }).or_else(series);
            let center = asked.center.unwrap_or_default().into();
            self.origin = shape.map_or(Origin::Unknown, |shape| Origin::Surface(Surface { center, shape }));
            return Ok(());
        };
        let (name, center) = (asked.horizon.as_deref(), asked.center.map(Vector::from));
        let chosen = start_horizon(path, &Request { name, time: asked.time, center, data });
        let chosen = chosen.map_err(|error| error.within("start.path"))?;
        (self.start.time, self.start.center) = (chosen.time.or(self.start.time), Some(chosen.series.center.into()));
        (self.start.horizon, self.origin) = (Some(chosen.name), Origin::Surface(chosen.series.into_surface()));
        self.warnings.extend(chosen.warnings);
        Ok(())
    }

    /// The largest of the horizons that a live host named last is where the search for a start surface begins.
    #[cfg(feature = "hdf5")]
    pub fn take_named_horizons(&mut self, outermost: &[ApparentHorizon]) {
        let (Origin::Unknown, None, Some(largest)) = (&self.origin, self.start.center, outermost.first()) else {
            return;
        };
        self.hint = Some(largest.center.into());
        let others =
            format!("the last slice has {} separate apparent horizons, and only one is traced", outermost.len());
        self.warnings.extend((outermost.len() > 1).then_some(others));
    }

    /// Makes the apparent horizon the start surface.
    pub fn find_surface(&mut self, slice: StartSlice, runtime: Runtime) -> Result<()> {
        let slice = StartSlice { spacetime: &Spread::new(slice.spacetime, runtime), ..slice };
        let hinted = self.hint.and_then(|hint| apparent::find(slice, Some(hint)).ok());
        let (center, series) = hinted.map_or_else(|| apparent::find(slice, self.start.center.map(Into::into)), Ok)?;
        (self.start.center, self.start.harmonics) = (Some(center.into()), Some(series.terms()));
        self.origin = Origin::Surface(Surface { center, shape: Shape::Harmonics(series) });
        Ok(())
    }

    /// Those of the mesh's generators from `first` on.
    pub fn seeds(&self, mesh: &Mesh, first: usize) -> Result<Vec<Seed>> {
        match &self.origin {
            Origin::Supplied(seeds) if !seeds.is_empty() => Ok(seeds.clone()),
            Origin::Surface(surface) => {
                (first..mesh.len()).map(|vertex| surface.seed(&mesh.direction(vertex))).collect()
            }
            _ => Err(Error::CallOrder(format!(
                "the caller set the first generators, so it must set the {} new ones too",
                mesh.len() - first
            ))),
        }
    }

    /// Refuses what can be seen to be wrong without tracing.
    pub fn check(&self, source: &mut dyn Source, mesh: &Mesh, runtime: Runtime) -> Result<()> {
        if let Origin::Surface(_) = self.origin {
            self.seeds(mesh, 0)?;
        }
        self.reslice.iter().try_for_each(|bump| self.check_slicing(bump, source, runtime))?;
        let (Some(start), Some(end), Some(step)) = (self.start.time, self.end_time, self.record.dt_fine) else {
            return Ok(());
        };
        Cadence::new(&self.record, step, start).times(end, start).map(drop)
    }

    /// Checks that the slices are spacelike, as far as the metric can be had without the host.
    pub fn check_slicing(&self, bump: &ResliceOptions, source: &mut dyn Source, runtime: Runtime) -> Result<()> {
        reslice::check_at_centre(bump)?;
        let (Some(end), Some(start), true) = (self.end_time, self.start.time, source.is_at_hand()) else {
            return Ok(());
        };
        let check = |time: f64| match source.span_before(time)? {
            Span::Ready { spacetime, .. } => reslice::check(bump, &Spread::new(&*spacetime, runtime), time),
            Span::Waiting { .. } => Ok(()),
        };
        let checked = reslice::check_times(bump, [end + 1e-6 * (start - end), start]).into_iter().try_for_each(check);
        source.rewind();
        checked
    }
}
