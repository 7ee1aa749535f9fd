//! What a finder has found.

use super::{Analysis, Finder, Phase};
use crate::error::{Error, Result, invalid};
use crate::formats::dataset::Dataset;
use crate::formats::dataset::Element::{Integer, Real};
use crate::joins::Kind;
use crate::trace::store::Sample;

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
    /// The time and place of the merger.
    pub merger: Option<(f64, [f64; 3])>,
    /// The earliest and the latest recording time.
    pub times: [f64; 2],
    /// The horizon's area at those times.
    pub areas: [f64; 2],
}

impl Finder {
    fn analysis(&self) -> Result<&Analysis> {
        self.analysis.as_ref().ok_or_else(|| {
            Error::CallOrder("there are no joins to report: detect joins after the last step or refinement".into())
        })
    }

    /// The headline figures, once joins have been detected.
    pub fn summary(&self) -> Result<Summary> {
        let (Analysis { joins, areas }, journeys, times) = (self.analysis()?, self.all_journeys(), self.times());
        let count = |kind: Kind| joins.iter().filter(|join| join.kind == kind).count();
        let last = joins.iter().filter(|join| join.kind != Kind::None).max_by(|a, b| a.time.total_cmp(&b.time));
        Ok(Summary {
            generators: joins.len(),
            caustics: count(Kind::Caustic),
            crossovers: count(Kind::Crossover),
            left_data: journeys.iter().filter(|journey| journey.exit.is_some()).count(),
            steps: journeys.iter().map(|journey| journey.steps).sum(),
            merger: last.map(|join| (join.time, join.position.into())),
            times: [times[0], times[times.len() - 1]],
            areas: [areas[0], areas[areas.len() - 1]],
        })
    }

    /// The wall-clock seconds spent in a phase so far.
    pub fn seconds(&self, phase: Phase) -> f64 {
        self.seconds[phase as usize]
    }

    fn texts(&self) -> Result<Vec<(&'static str, String)>> {
        Ok(vec![("run_file", self.options.to_text()?)])
    }

    /// A text attribute of the result file: `run_file` is the options with their defaults filled in.
    pub fn text(&self, name: &str) -> Result<String> {
        let texts = self.texts()?;
        let names = texts.iter().map(|text| text.0).collect::<Vec<_>>().join(", ");
        texts
            .into_iter()
            .find(|text| text.0 == name)
            .map(|text| text.1)
            .ok_or_else(|| invalid!("there is no text {name:?}; there are {names}"))
    }

    /// The arrays of the result file that exist so far: the mesh at once, the paths as far as every generator has
    /// been traced, and the rest once joins have been detected.
    pub fn datasets(&self) -> Vec<Dataset<'_>> {
        let mut datasets = vec![
            Dataset::table("/mesh/directions", Real, self.mesh.directions(), |direction| *direction),
            Dataset::table("/mesh/triangles", Integer, self.mesh.triangles(), |corners| corners.map(f64::from)),
        ];
        datasets.extend(self.path_dataset("/generators/position", |sample| sample.position));
        datasets.extend(self.path_dataset("/generators/momentum", |sample| sample.momentum));
        if self.options.trace.log_energy {
            datasets.extend(self.path_dataset("/generators/log_energy", |sample| [sample.log_energy]));
        }
        if !self.times().is_empty() {
            datasets.push(Dataset::table("/times", Real, self.times(), |&time| [time]));
            let exits: Vec<f64> = self
                .all_journeys()
                .into_iter()
                .map(|journey| journey.exit.map_or(f64::NAN, |exit| exit.time))
                .collect();
            datasets.push(Dataset::new("/generators/exit_time", Real, &[exits.len()], move |rows| {
                Ok(exits[rows].to_vec())
            }));
        }
        if let Some(Analysis { joins, areas }) = &self.analysis {
            datasets.extend([
                Dataset::table("/joins/time", Real, joins, |join| [join.time]),
                Dataset::table("/joins/kind", Integer, joins, |join| [f64::from(join.kind as u8)]),
                Dataset::table("/joins/position", Real, joins, |join| join.position.into()),
                Dataset::table("/joins/partner", Real, joins, |join| join.partner.into()),
                Dataset::table("/horizon/area", Real, areas, |&area| [area]),
            ]);
        }
        datasets
    }

    fn path_dataset<const N: usize>(&self, name: &str, part: fn(&Sample) -> [f64; N]) -> Option<Dataset<'_>> {
        let (paths, first) = (self.paths.as_ref()?, self.first_record()?);
        let shape = [self.times().len(), self.mesh.len(), N];
        Some(Dataset::new(name, Real, &shape[..if N == 1 { 2 } else { 3 }], move |records| {
            let mut values = Vec::with_capacity(records.len() * shape[1] * N);
            for record in records {
                paths.frame(first + record)?.iter().for_each(|sample| values.extend(part(sample)));
            }
            Ok(values)
        }))
    }

    /// One of the [`datasets`](Self::datasets), by its path in the result file.
    pub fn dataset(&self, name: &str) -> Result<Dataset<'_>> {
        let mut datasets = self.datasets();
        if let Some(index) = datasets.iter().position(|dataset| dataset.name()[1..] == *name.trim_start_matches('/')) {
            return Ok(datasets.swap_remove(index));
        }
        let names = datasets.iter().map(Dataset::name).collect::<Vec<_>>().join(", ");
        Err(match self.analysis {
            Some(_) => invalid!("there is no dataset {name:?}; there are {names}"),
            None => Error::CallOrder(format!(
                "there is no dataset {name:?} yet; step and detect joins for more than {names}"
            )),
        })
    }

    /// Writes the result file, once joins have been detected. A failure leaves an earlier file as it was.
    pub fn write_result(&self, path: impl AsRef<std::path::Path>) -> Result<()> {
        self.analysis()?;
        #[cfg(feature = "hdf5")]
        return crate::formats::result::write(path.as_ref(), &self.texts()?, &self.datasets());
        #[cfg(not(feature = "hdf5"))]
        Err(invalid!("writing {} needs a build of lastlight with HDF5", path.as_ref().display()))
    }
}
