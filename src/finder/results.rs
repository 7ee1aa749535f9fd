//! What a finder has found.

#[cfg(feature = "hdf5")]
use super::state::State;
use super::{ErrorEstimate, Finder, Phase};
use crate::accuracy::{Analysis, Measurement};
use crate::error::{Error, Result, invalid};
use crate::joins::{Joins, Kind};

/// A change of the horizon's topology.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Event {
    /// When it happens.
    pub time: f64,
    /// The estimated error of `time`.
    pub error: ErrorEstimate,
    /// What the spacing of the metric data costs `time`, apart from that. NaN on data unless the run has a tolerance.
    pub data_error: f64,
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
    /// What the spacing of the metric data costs them, apart from that. NaN on data unless the run has a tolerance.
    pub area_data_errors: [f64; 2],
    /// Reasons to doubt the result.
    pub warnings: Vec<String>,
    /// Whether the whole span of time was reached, and the tolerance if there is one. If not, a warning says why.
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
    let public = events.map(|(event, bar)| {
        let [components, genus] = [0, 1].map(|which| [event.before[which], event.after[which]]);
        let (time, position) = (event.time, event.position.into());
        Event { time, error: bar.own, data_error: bar.data, position, components, genus }
    });
    public.collect()
}

impl Finder {
    pub(super) fn analysis(&self) -> Result<&Analysis> {
        self.state.analysis().ok_or_else(|| {
            Error::CallOrder("there are no joins to report: detect joins after the last step or refinement".into())
        })
    }

    /// The headline figures, once joins have been detected.
    pub fn summary(&self) -> Result<Summary> {
        let (analysis, statuses) = (self.analysis()?, self.state.paths().map_or(&[][..], |paths| &paths.statuses));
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
            area_errors: ends.map(|record| errors.areas[record].own),
            area_data_errors: ends.map(|record| errors.areas[record].data),
            warnings: self.warnings(analysis),
            converged: self.shortfalls(analysis).is_empty(),
        })
    }

    /// The wall-clock seconds spent in a phase so far.
    pub fn seconds(&self, phase: Phase) -> f64 {
        self.resources.progress.seconds(phase)
    }

    fn warnings(&self, analysis: &Analysis) -> Vec<String> {
        let torus = self.torus_warning(analysis).into_iter().collect();
        [self.resolved.warnings.clone(), analysis.warnings(), torus, self.shortfalls(analysis)].concat()
    }

    /// Why the result lacks some of the span of time or of the accuracy that was asked for. Empty if it does not.
    fn shortfalls(&self, analysis: &Analysis) -> Vec<String> {
        let Joins { earliest, ref loss, .. } = analysis.plain.joins;
        let cause = match loss.as_ref().map(|loss| &loss.1).or(self.resolved.gap.as_ref()) {
            Some(cause) => Some(format!("{cause}; supply those data, or set trace.end_time")),
            None => self.resolved.end_time.filter(|&end| end < earliest).map(|_| "the paths end there".into()),
        };
        let span = cause.map(|cause| format!("the result reaches back only to t = {earliest}: {cause}"));
        let unmet = self.asked.accuracy.and_then(|goal| self.rounds.shortfall(analysis, goal.tolerance));
        span.into_iter().chain(unmet).collect()
    }

    fn texts(&self) -> Result<Vec<(&'static str, String)>> {
        let warnings = self.state.analysis().map(|analysis| ("warnings", self.warnings(analysis).join("\n")));
        let names = self.state.analysis().map(|analysis| &analysis.apparent.names).filter(|names| !names.is_empty());
        let names = names.map(|names| ("apparent_horizons", names.join("\n")));
        Ok([("run_file", self.options().to_text()?)].into_iter().chain(warnings).chain(names).collect())
    }

    /// A text attribute of the result file: `run_file` is the options with their defaults filled in, and
    /// `warnings` has one reason to doubt the result on each line. While a live host is feeding, those are the reasons why
    /// its last slices would not do.
    pub fn text(&self, name: &str) -> Result<String> {
        #[cfg(feature = "hdf5")]
        if let ("warnings", State::Feeding, Some(live)) = (name, &self.state, &self.live) {
            return Ok([&self.resolved.warnings, live.warnings(&self.asked)?].concat().join("\n"));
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
    /// With `resources.divide_paths` every rank makes this call, and the first writes to its own `path`.
    pub fn write_result(&self, path: impl AsRef<std::path::Path>) -> Result<()> {
        #[cfg_attr(not(feature = "hdf5"), expect(unused_variables))]
        let converged = self.shortfalls(self.analysis()?).is_empty();
        #[cfg(feature = "hdf5")]
        return self.resources.portion.ranks.together("write_result", || {
            let (texts, runtime) = (self.texts()?, self.resources.runtime());
            crate::formats::result::write(path.as_ref(), (&texts, converged), &self.datasets(), runtime)
        });
        #[cfg(not(feature = "hdf5"))]
        Err(invalid!("writing {} needs a build of lastlight with HDF5", path.as_ref().display()))
    }
}
