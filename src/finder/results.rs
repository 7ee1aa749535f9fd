//! What a finder has found.

#[cfg(feature = "hdf5")]
use super::run::Stage;
use super::{ErrorEstimate, Finder, Phase};
use crate::accuracy::{Analysis, Measurement};
use crate::error::{Error, Result, invalid};
#[cfg(feature = "hdf5")]
use crate::formats::{kind, output::Output, result};
use crate::joins::{Joins, Kind};

pub(super) const AS_STORED: &str = "the paths are known only as they were stored, so joins, events and errors are less \
                                    exact than if they were traced again";

/// A change of the horizon's topology.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Event {
    /// When it happens.
    pub time: f64,
    /// The estimated error of `time`.
    pub error: ErrorEstimate,
    /// Where it happens; one of the places, if it happens at several at once.
    pub position: [f64; 3],
    /// The number of components just before and just after.
    pub components: [i32; 2],
    /// The total genus just before and just after.
    pub genus: [i32; 2],
}

/// The headline figures of a run.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Summary {
    /// The number of generators.
    pub generators: usize,
    /// How many joined at a caustic.
    pub caustics: usize,
    /// How many joined at a crossover.
    pub crossovers: usize,
    /// How many future generators left the data.
    pub left_data: usize,
    /// Accepted steps, summed over the generators.
    pub steps: u64,
    /// The changes of topology, earliest first.
    pub events: Vec<Event>,
    /// The same in the second time coordinate, if there is one.
    pub resliced_events: Option<Vec<Event>>,
    /// The earliest and the latest time of the result.
    pub times: [f64; 2],
    /// The horizon's area at those times.
    pub areas: [f64; 2],
    /// Their estimated errors.
    pub area_errors: [ErrorEstimate; 2],
    /// Later figures depend on the start surface by more than the tolerance. NaN if all do.
    pub valid_until: f64,
    /// Reasons to doubt the result.
    pub warnings: Vec<String>,
    /// Whether the whole span of time was reached, the topology is sure, and the whole errors are within the tolerance up
    /// to `valid_until`, which lies after the last event. If not, a warning says why.
    pub converged: bool,
}

impl Summary {
    /// The last event at which the components become fewer.
    pub fn merger(&self) -> Option<&Event> {
        self.events.iter().rfind(|event| event.components[1] < event.components[0])
    }
}

fn events(measurement: &Measurement) -> Vec<Event> {
    let events = measurement.horizon.history.events.iter().zip(&measurement.errors.events);
    let public = events.map(|(event, &error)| {
        let [components, genus] = [0, 1].map(|which| [event.before[which], event.after[which]]);
        let (time, position) = (event.time, event.position.into());
        Event { time, error, position, components, genus }
    });
    public.collect()
}

impl Finder {
    pub(super) fn analysis(&self) -> Result<&Analysis> {
        self.run.stage.analysis().ok_or_else(|| {
            Error::CallOrder("there are no joins to report: detect joins after the last step or refinement".into())
        })
    }

    /// The headline figures, once joins have been detected.
    pub fn summary(&self) -> Result<Summary> {
        let (analysis, statuses) = (self.analysis()?, self.run.stage.paths().map_or(&[][..], |paths| &paths.statuses));
        let statuses = analysis.carried.as_ref().map_or(statuses, |carried| &carried.paths.statuses);
        let plain @ Measurement { joins: Joins { all: joins, .. }, horizon, errors, .. } = &analysis.plain;
        let (ends, count) =
            ([0, horizon.times.len() - 1], |kind| joins.iter().filter(|join| join.kind == kind).count());
        Ok(Summary {
            generators: joins.len(),
            caustics: count(Kind::Caustic),
            crossovers: count(Kind::Crossover),
            left_data: statuses.iter().filter(|status| status.exit.is_some()).count(),
            steps: statuses.iter().map(|status| status.steps).sum(),
            events: events(plain),
            resliced_events: analysis.resliced().map(events),
            times: ends.map(|record| horizon.times[record]),
            areas: ends.map(|record| horizon.area(record)),
            area_errors: ends.map(|record| errors.areas[record]),
            valid_until: analysis.valid_until(),
            warnings: self.warnings(analysis),
            converged: self.shortfalls(analysis).is_empty(),
        })
    }

    /// The wall-clock seconds spent in a phase so far.
    pub fn seconds(&self, phase: Phase) -> f64 {
        self.resources.progress.seconds(phase)
    }

    /// At how many points this process has evaluated the metric to trace rays, in all rounds so far.
    pub fn evaluations(&self) -> u64 {
        self.resources.evaluations.load(std::sync::atomic::Ordering::Relaxed)
    }

    fn warnings(&self, analysis: &Analysis) -> Vec<String> {
        let torus = self.torus_warning(analysis).into_iter().collect();
        let as_stored = self.run.retrace.iter().map(|_| AS_STORED.into()).collect();
        let inputs = [&self.notes[..], &self.run.start.warnings].concat();
        [inputs, as_stored, analysis.warnings(), torus, self.shortfalls(analysis)].concat()
    }

    /// Why the result does not reach back as far as was asked, if it does not.
    pub(super) fn why_short(&self, Analysis { plain, carried, .. }: &Analysis) -> Option<String> {
        let lost =
            plain.joins.loss.as_ref().map(|(_, cause)| format!("{cause}; supply those data, or set trace.end_time"));
        let unfinished =
            self.run.end_time.filter(|&end| end < plain.horizon.times[0]).map(|_| "the paths end there".into());
        let in_legs = self.run.legs.cut_short.clone().filter(|_| carried.is_some());
        lost.or(in_legs).or(self.run.cut_short.clone()).or(unfinished)
    }

    /// Why the result has not converged. Empty if it has.
    fn shortfalls(&self, analysis: &Analysis) -> Vec<String> {
        let (earliest, why) = (analysis.plain.horizon.times[0], self.why_short(analysis));
        let span = why.map(|cause| format!("the result reaches back only to t = {earliest}: {cause}"));
        let unmet = analysis.shortfalls(&self.run.obstacle.to_string());
        span.into_iter().chain(self.run.start.shortfalls(self.mesh())).chain(unmet).collect()
    }

    fn texts(&self) -> Result<Vec<(&'static str, String)>> {
        let warnings = self.run.stage.analysis().map(|analysis| ("warnings", self.warnings(analysis).join("\n")));
        let names = self.run.stage.analysis().and_then(|analysis| Some(&analysis.apparent.as_ref()?.names));
        let names = names.filter(|names| !names.is_empty()).map(|names| ("apparent_horizons", names.join("\n")));
        Ok([("run_file", self.run.options(&self.request).to_text()?)]
            .into_iter()
            .chain(warnings)
            .chain(names)
            .collect())
    }

    /// A text attribute of the result file: `run_file` is the options with their defaults filled in, and
    /// `warnings` has one reason to doubt the result on each line. While a live host is feeding, those are the reasons why
    /// its last slices would not do.
    pub fn text(&self, name: &str) -> Result<String> {
        #[cfg(feature = "hdf5")]
        if let ("warnings", Stage::Feeding, Some(live)) = (name, &self.run.stage, &self.live) {
            return Ok([&self.notes, live.warnings(&self.request.options)?].concat().join("\n"));
        }
        let texts = self.texts()?;
        let names = texts.iter().map(|text| text.0).collect::<Vec<_>>().join(", ");
        texts
            .into_iter()
            .find(|text| text.0 == name)
            .map(|text| text.1)
            .ok_or_else(|| invalid!("there is no text {name:?}; there are {names}"))
    }

    /// Writes the result file, once joins have been detected. A failure leaves an earlier file as it was.
    ///
    /// It replaces only an empty file or an earlier result. To replace any other, remove that first.
    ///
    /// With `resources.divide_paths` every rank makes this call, and the first writes to its own `path`.
    pub fn write_result(&self, path: impl AsRef<std::path::Path>) -> Result<()> {
        #[cfg(feature = "hdf5")]
        return self.write_output(Output::new(path.as_ref(), kind::Kind::Result));
        #[cfg(not(feature = "hdf5"))]
        self.analysis().and(Err(invalid!("writing {} needs a build of lastlight with HDF5", path.as_ref().display())))
    }

    /// As [`write_result`](Self::write_result), for the command line and the Python package, which can force it.
    #[cfg(feature = "hdf5")]
    #[doc(hidden)]
    pub fn write_output(&self, output: Output) -> Result<()> {
        let Summary { converged, valid_until, .. } = self.summary()?;
        let output = output.sparing(self.request.options.inputs());
        self.resources.portion.ranks.together("write_result", || {
            let (texts, runtime) = (self.texts()?, self.resources.runtime());
            result::write(
                &output,
                result::Attributes { texts: &texts, converged, valid_until },
                &self.datasets(),
                runtime,
            )
        })
    }
}
