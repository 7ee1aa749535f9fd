//! One subfile of volume data.

use super::elements::Fields;
use super::observation::{self, COORDINATES, Observation};
use crate::error::{Result, require};
use crate::formats::files::{file_name, folder_of};
use crate::formats::h5;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

/// One `.vol` subfile of one file.
#[derive(serde::Serialize, serde::Deserialize)]
pub(crate) struct Subfile {
    path: PathBuf,
    pub name: String,
    pub dimension: usize,
    /// In order of time.
    pub(super) observations: Vec<Observation>,
    /// Those of the first observation.
    pub datasets: BTreeSet<String>,
}

impl Subfile {
    /// None if it has no observation.
    pub fn read(file: &hdf5::File, path: &Path, name: &str) -> Result<Option<Self>> {
        let (dimension, mut observations) = observation::observations(file, path, name)?;
        observations.sort_by(|a, b| a.time.total_cmp(&b.time));
        let Some(first) = observations.first() else { return Ok(None) };
        let datasets = file.group(&first.group).map_or(Ok(Vec::new()), |group| h5::members(&group))?;
        let datasets = BTreeSet::from_iter(datasets);
        Ok(Some(Self { path: path.into(), name: name.into(), dimension, observations, datasets }))
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn has_metric(&self) -> bool {
        self.dimension == 3 && Fields::among(&self.datasets).is_ok()
    }

    /// Says why it has no metric, if it has none.
    pub fn require_metric(&self) -> Result<()> {
        let place = format!("{}: {}", self.path.display(), self.name);
        require!(self.dimension == 3, "{place} has {} dimensions, and only three are read", self.dimension);
        Fields::among(&self.datasets).map(drop).map_err(|error| error.within(place))
    }

    /// Its observations then count iterations, and not time.
    pub fn is_initial_data(&self) -> bool {
        self.datasets.contains("ShiftExcess_x") || file_name(folder_of(&self.path)).ends_with("initialdata")
    }

    /// Whether it holds a horizon: a surface in three dimensions.
    pub fn is_surface(&self) -> bool {
        self.dimension == 2 && self.datasets.contains(COORDINATES[2])
    }

    /// The names of its fields, without those of their components.
    pub fn tensors(&self) -> impl Iterator<Item = &str> {
        const LAYOUT: &str = "grid_names total_extents bases quadratures domain functions_of_time ElementId BlockId";
        let is_layout = |name: &str| LAYOUT.split(' ').any(|other| other == name) || name.ends_with("connectivity");
        let fields = self.datasets.iter().filter(move |name| !is_layout(name));
        fields.map(|name| {
            name.rsplit_once('_')
                .filter(|parts| parts.1.bytes().all(|index| b"txyz".contains(&index)))
                .map_or(&**name, |parts| parts.0)
        })
    }

    pub fn times(&self) -> impl Iterator<Item = f64> {
        self.observations.iter().map(|observation| observation.time)
    }

    /// The number of elements on its last observation, and the box around their nodes.
    pub fn outline(&self) -> Result<(usize, [[f64; 2]; 3])> {
        self.observations[self.observations.len() - 1].with(|group| {
            let elements = observation::elements(group, self.dimension)?;
            let total = elements.last().map_or(0, |element| element.range.end);
            let mut extent = [[f64::INFINITY, f64::NEG_INFINITY]; 3];
            for (range, name) in extent.iter_mut().zip(COORDINATES).filter(|(_, name)| group.link_exists(name)) {
                let values = observation::values(group, name, 0..total, total)?;
                *range = values.into_iter().fold(*range, |[low, high], value| [low.min(value), high.max(value)]);
            }
            Ok((elements.len(), extent))
        })
    }
}
