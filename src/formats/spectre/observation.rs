//! One time of one `.vol` subfile: which elements it holds, and where their values lie.

use super::{members, strings};
use crate::error::{Result, invalid, require};
use crate::formats::h5;
use std::ops::Range;
use std::path::{Path, PathBuf};

pub(super) const COORDINATES: [&str; 3] = ["InertialCoordinates_x", "InertialCoordinates_y", "InertialCoordinates_z"];

/// More entries than this in a list of names or extents mean a damaged file.
const LONGEST_LIST: usize = 1 << 28;

#[derive(Debug, Clone)]
pub(super) struct Observation {
    pub path: PathBuf,
    pub group: String,
    pub time: f64,
}

/// One direction of an element.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Direction {
    pub points: usize,
    pub basis: String,
    pub quadrature: String,
}

#[derive(Debug, Clone)]
pub(super) struct Element {
    pub name: String,
    pub directions: Vec<Direction>,
    /// Its part of each dataset. The first direction varies fastest.
    pub range: Range<usize>,
}

/// The dimension of a subfile and its observations, in no order.
pub(super) fn observations(file: &hdf5::File, path: &Path, subfile: &str) -> Result<(usize, Vec<Observation>)> {
    let group = file.group(subfile).map_err(|error| invalid!("{subfile} is not a readable group: {error}"))?;
    let [dimension] = h5::numbers(&group, "dimension").map_err(|error| error.within(subfile))?;
    let describe = |name: &String| {
        let name = format!("{subfile}/{name}");
        let group = file.group(&name).map_err(|error| invalid!("{name} is not a readable group: {error}"))?;
        let [time] = h5::numbers(&group, "observation_value").map_err(|error| error.within(&name))?;
        Ok(Observation { path: path.into(), group: name, time })
    };
    let names = members(&group)?;
    let found = names.iter().filter(|name| name.starts_with("ObservationId")).map(describe).collect::<Result<_>>()?;
    Ok((dimension as usize, found))
}

impl Observation {
    pub fn place(&self) -> String {
        format!("{}: {} (t = {})", self.path.display(), self.group, self.time)
    }

    /// Opens the group for `work`, and names it in any error.
    pub fn with<T>(&self, work: impl FnOnce(&hdf5::Group) -> Result<T>) -> Result<T> {
        let open = |file: hdf5::File| file.group(&self.group).map_err(|error| invalid!("cannot be opened: {error}"));
        h5::exclusively(|| work(&h5::open(&self.path).and_then(open)?)).map_err(|error| error.within(self.place()))
    }
}

fn dataset(group: &hdf5::Group, name: &str) -> Result<hdf5::Dataset> {
    group.dataset(name).map_err(|_| invalid!("the dataset {name:?} is missing"))
}

fn list<T: hdf5::H5Type>(group: &hdf5::Group, name: &str) -> Result<Vec<T>> {
    let dataset = dataset(group, name)?;
    require!(dataset.size() <= LONGEST_LIST, "{name} has {} entries, over the limit of {LONGEST_LIST}", dataset.size());
    dataset.read_raw().map_err(|error| invalid!("{name} cannot be read: {error}"))
}

/// Words joined by colons, and in old files ended by one.
fn words(group: &hdf5::Group, name: &str) -> Result<Vec<String>> {
    let text = String::from_utf8_lossy(&list::<u8>(group, name)?).into_owned();
    Ok(text.trim_end_matches('\0').split_terminator(':').map(Into::into).collect())
}

/// The names behind the codes of a dataset. The codes changed in 2024, so only the file's own dictionary tells.
fn decoded(group: &hdf5::Group, name: &str, dictionary: &str) -> Result<Vec<String>> {
    let Some(dictionary) = strings(group, dictionary) else {
        let is_text = dataset(group, name)?.dtype().is_ok_and(|kind| kind.size() == 1);
        require!(is_text, "{name} holds codes, but the attribute {dictionary:?} that explains them is missing");
        return words(group, name);
    };
    let look_up = |code: i64| {
        let word = usize::try_from(code).ok().and_then(|code| dictionary.get(code));
        word.cloned().ok_or_else(|| invalid!("{name} has the code {code}, which its dictionary lacks"))
    };
    list(group, name)?.into_iter().map(look_up).collect()
}

pub(super) fn elements(group: &hdf5::Group, dimension: usize) -> Result<Vec<Element>> {
    let (names, extents) = (words(group, "grid_names")?, list::<u32>(group, "total_extents")?);
    let bases = decoded(group, "bases", "Basis dictionary")?;
    let quadratures = decoded(group, "quadratures", "Quadrature dictionary")?;
    let lengths = [extents.len(), bases.len(), quadratures.len()];
    require!(
        lengths == [dimension * names.len(); 3],
        "total_extents, bases and quadratures have {lengths:?} entries for {} elements of dimension {dimension}",
        names.len()
    );
    let mut directions = (extents.into_iter().zip(bases).zip(quadratures))
        .map(|((points, basis), quadrature)| Direction { points: points as usize, basis, quadrature });
    let mut elements = Vec::<Element>::new();
    for name in names {
        let directions: Vec<Direction> = directions.by_ref().take(dimension).collect();
        let points = directions.iter().fold(1_usize, |points, direction| points.saturating_mul(direction.points));
        require!((1..=crate::limits::PATCH_POINTS).contains(&points), "the element {name:?} has {points} points");
        let first = elements.last().map_or(0, |element| element.range.end);
        elements.push(Element { name, directions, range: first..first + points });
    }
    Ok(elements)
}

/// A part of a tensor component that has `total` values, whether stored as float32 or float64.
pub(super) fn values(group: &hdf5::Group, name: &str, range: Range<usize>, total: usize) -> Result<Vec<f64>> {
    let dataset = dataset(group, name)?;
    require!(
        dataset.shape() == [total],
        "{name} has the shape {:?}, but the elements have {total} points",
        dataset.shape()
    );
    require!(dataset.storage_size() > 0, "{name} was never filled, as when a job is killed while it writes");
    let part = dataset.read_slice_1d::<f64, _>(range).map_err(|error| invalid!("{name} cannot be read: {error}"))?;
    Ok(part.into_raw_vec_and_offset().0)
}
