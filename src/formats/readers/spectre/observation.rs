//! One time of one `.vol` subfile: which elements it holds, and where their values lie.

use super::strings;
use crate::error::{Result, invalid, require};
use crate::formats::h5;
use std::ops::Range;
use std::path::{Path, PathBuf};

pub(super) const COORDINATES: [&str; 3] = ["InertialCoordinates_x", "InertialCoordinates_y", "InertialCoordinates_z"];

/// More entries than this in a list of names or extents mean a damaged file.
const LONGEST_LIST: usize = 1 << 28;

#[derive(Debug, Clone, serde::Serialize, serde::Deserialize)]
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

impl Element {
    /// For one of three dimensions.
    pub fn shape(&self) -> [usize; 3] {
        [0, 1, 2].map(|axis| self.directions[axis].points)
    }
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
    let names = h5::members(&group)?;
    let found = names.iter().filter(|name| name.starts_with("ObservationId")).map(describe).collect::<Result<_>>()?;
    Ok((dimension as usize, found))
}

impl Observation {
    pub fn place(&self) -> String {
        format!("{}: {} (t = {})", self.path.display(), self.group, self.time)
    }

    /// To be called with HDF5 locked.
    pub fn open(&self) -> Result<hdf5::Group> {
        h5::open(&self.path)?.group(&self.group).map_err(|error| invalid!("cannot be opened: {error}"))
    }

    /// Opens the group for `work`, and names it in any error.
    pub fn with<T>(&self, work: impl FnOnce(&hdf5::Group) -> Result<T>) -> Result<T> {
        h5::exclusively(|| work(&self.open()?)).map_err(|error| error.within(self.place()))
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

/// A tensor component, which must have `total` values.
pub(super) fn component(group: &hdf5::Group, name: &str, total: usize) -> Result<hdf5::Dataset> {
    let dataset = dataset(group, name)?;
    require!(
        dataset.shape() == [total],
        "{name} has the shape {:?}, but the elements have {total} points",
        dataset.shape()
    );
    require!(
        total == 0 || dataset.storage_size() > 0,
        "{name} was never filled, as when a job is killed while it writes"
    );
    Ok(dataset)
}

/// A part of a component, whether it is stored as float32 or float64.
pub(super) fn values(group: &hdf5::Group, name: &str, range: Range<usize>, total: usize) -> Result<Vec<f64>> {
    let part = component(group, name, total)?.read_slice_1d::<f64, _>(range);
    Ok(part.map_err(|error| invalid!("{name} cannot be read: {error}"))?.into_raw_vec_and_offset().0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::spacetime::spectral::Basis;
    use std::f64::consts::TAU;

    /// Real output of a scalar wave in a box. Names, extents and bases must place each node where the file has it.
    #[test]
    fn real_elements_hold_the_wave_at_the_nodes_that_their_names_give() {
        let Some(folder) = std::env::var_os("LASTLIGHT_TEST_DATA") else {
            return println!("skipped: LASTLIGHT_TEST_DATA does not name the folder of real output");
        };
        for (name, count) in [
            ("VolTestData0", 2),
            ("VolTestData0_2023-04", 2),
            ("Test_ExtendConnectivity_Data0", 64),
            ("VolTestData_2019", 1),
        ] {
            let path = Path::new(&folder).join(format!("spectre/{name}.h5"));
            let (dimension, found) = h5::exclusively(|| {
                let file = h5::open(&path).unwrap();
                observations(&file, &path, &super::super::subfiles(&file, ".vol").unwrap()[0]).unwrap()
            });
            let check = |group: &hdf5::Group| {
                let elements = elements(group, dimension)?;
                assert_eq!(elements.len(), count);
                for element in &elements {
                    let read = |name: &str| values(group, name, element.range.clone(), elements[count - 1].range.end);
                    let (mut phases, mut stride) = (vec![-3.0_f64.sqrt() * found[0].time; element.range.len()], 1);
                    for (axis, segment) in element.name.split('L').skip(1).enumerate() {
                        let [level, index] = [0, 2].map(|digit| f64::from(segment.as_bytes()[digit] - b'0'));
                        let Direction { points, basis, quadrature } = &element.directions[axis];
                        assert_eq!(basis, "Legendre");
                        let nodes = if quadrature == "Gauss" { Basis::LegendreGauss } else { Basis::LegendreLobatto }
                            .nodes(*points);
                        for (node, x) in read(COORDINATES[axis])?.into_iter().enumerate() {
                            let expected = TAU * (index + (nodes[node / stride % points] + 1.0) / 2.0) / level.exp2();
                            assert!((x - expected).abs() < 2e-15, "{name}: {x} is not {expected}");
                            phases[node] += x;
                        }
                        stride *= points;
                    }
                    let errors = read("Error(Psi)").unwrap_or(vec![0.0; phases.len()]);
                    for ((psi, error), phase) in read("Psi")?.into_iter().zip(errors).zip(phases) {
                        assert!((psi - error - phase.sin()).abs() < 1e-14, "{name}");
                    }
                }
                Ok(())
            };
            found[0].with(check).unwrap();
        }
    }
}
