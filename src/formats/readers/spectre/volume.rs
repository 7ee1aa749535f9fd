//! Volume data: the elements of each time, gathered from the files of all nodes and segments.
//!
//! The serialized domain is not parsed, since its encoding keeps changing. The nodes' inertial positions give the maps.

use super::observation::{self, COORDINATES, Direction, Element, Observation};
use crate::error::{Result, invalid, require};
use crate::formats::files::{self, file_name, folder_of};
use crate::formats::h5;
use crate::formats::readers::Opened;
use crate::spacetime::slices::Slice;
use crate::spacetime::spectral::{self, Basis, GridFrame, Header, Loader};
use crate::spacetime::{FieldSet, LevelSet, StoredSlice, Symmetry, same_time};
use once_cell::sync::OnceCell;
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

const HOW_TO_OUTPUT: &str = "add an ObserveFields event with VariablesToObserve: [SpacetimeMetric, Phi] and \
                             CoordinatesFloatingPointType: Double";
/// How many times at the end of a segment a killed job may have left unfinished.
const MOST_UNFINISHED: usize = 3;
/// The components of a symmetric tensor, later letter first.
const SPACETIME: [&str; 10] = ["tt", "xt", "yt", "zt", "xx", "yx", "zx", "yy", "zy", "zz"];

/// One `.vol` subfile of one file.
pub(crate) struct Subfile {
    path: PathBuf,
    pub name: String,
    pub dimension: usize,
    /// In order of time.
    observations: Vec<Observation>,
    /// Those of the first observation.
    datasets: BTreeSet<String>,
}

/// The datasets that hold the metric.
struct Fields {
    set: FieldSet,
    /// Ten, or forty with their derivatives.
    names: Vec<String>,
}

impl Fields {
    fn among(datasets: &BTreeSet<String>) -> Result<Self> {
        let tensor =
            |name: &str, indices: &[&str]| indices.iter().map(|index| format!("{name}{index}")).collect::<Vec<_>>();
        let spacetime = tensor("SpacetimeMetric_", &SPACETIME);
        let with_phi =
            [spacetime.clone(), ["Phi_x", "Phi_y", "Phi_z"].map(|name| tensor(name, &SPACETIME)).concat()].concat();
        let split =
            [vec!["Lapse".into()], tensor("Shift_", &["x", "y", "z"]), tensor("SpatialMetric_", &SPACETIME[4..])]
                .concat();
        let lacking = |names: &[String]| -> Vec<String> {
            let needed = names.iter().map(String::as_str).chain(COORDINATES);
            needed.filter(|name| !datasets.contains(*name)).map(Into::into).collect()
        };
        let choices =
            [(FieldSet::Spacetime, with_phi), (FieldSet::Spacetime, spacetime), (FieldSet::ThreePlusOne, split)];
        let (set, names) = choices.iter().min_by_key(|choice| lacking(&choice.1).len()).unwrap_or(&choices[0]).clone();
        require!(lacking(&names).is_empty(), "lacks the datasets {}; {HOW_TO_OUTPUT}", lacking(&names).join(", "));
        Ok(Self { set, names })
    }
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

/// One time: an observation from each node that has elements then.
struct Moment {
    parts: Vec<Observation>,
    grid: i64,
}

/// The moments of a run in order of time, and what was left out.
fn moments(subfiles: &[Subfile]) -> Result<(Vec<Moment>, Vec<String>)> {
    let mut folders = BTreeMap::<&Path, BTreeMap<&str, Vec<&Subfile>>>::new();
    for subfile in subfiles {
        folders.entry(folder_of(&subfile.path)).or_default().entry(&subfile.name).or_default().push(subfile);
    }
    let (mut segments, mut notes) = (Vec::new(), Vec::new());
    for (folder, by_name) in folders {
        // Of several subfiles with the metric, the one that is written most often.
        let usable = by_name.into_values().filter(|nodes| nodes.iter().any(|node| node.has_metric()));
        let Some(nodes) = usable.max_by_key(|nodes| nodes.iter().map(|node| node.observations.len()).max()) else {
            continue;
        };
        segments.push((folder, segment(&nodes, &mut notes)?));
    }
    files::sort_segments(&mut segments, |(folder, times)| (folder, times[0][0].time))?;
    notes.extend(absent_blocks(&segments)?);
    let (mut moments, mut runs) = (Vec::<Moment>::new(), Vec::new());
    for (folder, times) in segments {
        // The ringdown is a run of its own, in which the same names mean other places.
        runs.push(files::run_of(folder));
        runs.dedup();
        let (grid, [first, last]) = (runs.len() as i64, [0, times.len() - 1].map(|index| times[index][0].time));
        let is_before = |a: f64, b: f64| a < b && !same_time(a, b);
        let superseded = moments.split_off(moments.partition_point(|moment| is_before(moment.parts[0].time, first)));
        moments.extend(times.into_iter().map(|parts| Moment { parts, grid }));
        moments.extend(
            superseded.into_iter().filter(|moment| moment.grid == grid && is_before(last, moment.parts[0].time)),
        );
    }
    Ok((moments, notes))
}

/// The last node's file may be missing with no gap in the files' numbers, and with it whole blocks. Those count from
/// 0, and every segment of a run has the same.
fn absent_blocks(segments: &[(&Path, Vec<Vec<Observation>>)]) -> Result<Vec<String>> {
    let number = |name: &str| block_share(name)?.0.strip_prefix('B')?.parse::<u16>().ok();
    let mut found = Vec::new();
    for (folder, times) in segments {
        let headers = layout(&times[times.len() - 1])?.into_iter().flat_map(|part| part.headers);
        found.push((*folder, headers.filter_map(|header| number(&header.0.name)).collect::<BTreeSet<_>>()));
    }
    let note = |(folder, blocks): &(&Path, BTreeSet<u16>)| {
        let of_run = found.iter().filter(|other| files::run_of(other.0) == files::run_of(folder));
        let absent = (0..=*of_run.filter_map(|other| other.1.last()).max()?).find(|block| !blocks.contains(block))?;
        Some(format!(
            "{} lacks block B{absent}; if that was written, the file of some node is missing",
            folder.display()
        ))
    };
    Ok(found.iter().filter_map(note).collect())
}

/// The observations in one folder, by time, without those that a killed job left unfinished.
fn segment(nodes: &[&Subfile], notes: &mut Vec<String>) -> Result<Vec<Vec<Observation>>> {
    check_numbering(nodes)?;
    require!(
        nodes.iter().all(|node| !node.datasets.contains("ShiftExcess_x")),
        "{} holds initial data, whose observations count iterations and not time",
        nodes[0].path.display()
    );
    let mut all: Vec<Observation> = nodes.iter().flat_map(|node| node.observations.clone()).collect();
    all.sort_by(|a, b| a.time.total_cmp(&b.time));
    let times = all.chunk_by(|a, b| same_time(a.time, b.time)).map(|parts| {
        // One file may have a time twice, with other last bits.
        parts.iter().map(|part| (&part.path, part.clone())).collect::<BTreeMap<_, _>>().into_values().collect()
    });
    let mut times: Vec<Vec<Observation>> = times.collect();
    for left_out in 0.. {
        let (last, earlier) = (&times[times.len() - 1], &times[..times.len() - 1]);
        let absent =
            earlier.last().and_then(|before| before.iter().find(|part| last.iter().all(|own| own.path != part.path)));
        let cause = match (layout(last), absent) {
            (Err(cause), _) if left_out == MOST_UNFINISHED || earlier.is_empty() => return Err(cause),
            (Err(cause), _) => cause.to_string(),
            (Ok(_), Some(part)) => format!("{} lacks it", part.path.display()),
            (Ok(_), None) => break,
        };
        notes.push(format!("t = {} is left out: {cause}", last[0].time));
        times.pop();
    }
    Ok(times)
}

/// Nodes count from 0, as in `BbhVolume0.h5`. A single file with another kind of name may hold all nodes.
fn check_numbering(nodes: &[&Subfile]) -> Result<()> {
    let mut families = BTreeMap::<String, BTreeSet<usize>>::new();
    for name in nodes.iter().map(|node| file_name(&node.path)) {
        let stem = name.trim_end_matches(".h5");
        let prefix = stem.trim_end_matches(|letter: char| letter.is_ascii_digit());
        families.entry(prefix.into()).or_default().extend(stem[prefix.len()..].parse::<usize>());
    }
    for (_, numbers) in families.iter().filter(|(prefix, _)| nodes.len() > 1 || prefix.contains("volume")) {
        if let Some(node) = (0..numbers.len()).find(|node| !numbers.contains(node)) {
            return Err(invalid!(
                "the file of node {node} is missing beside {}, or has no {}",
                nodes[0].path.display(),
                nodes[0].name
            ));
        }
    }
    Ok(())
}

/// The block of an element such as `[B3,(L2I1,L0I0,L1I1)]`, and the share of that block which it fills.
fn block_share(name: &str) -> Option<(&str, f64)> {
    let (block, segments) = name.strip_prefix('[')?.split_once(",(")?;
    let level = |segment: &str| segment.strip_prefix('L')?.split_once('I')?.0.parse::<u8>().ok().map(i32::from);
    Some((block, 0.5_f64.powi(segments.split(')').next()?.split(',').map(level).sum::<Option<i32>>()?)))
}

fn basis(element: &Element, axis: usize) -> Result<Basis> {
    let Direction { basis, quadrature, .. } = &element.directions[axis];
    Ok(match (basis.as_str(), quadrature.as_str()) {
        ("Legendre", "GaussLobatto") => Basis::LegendreLobatto,
        ("Legendre", "Gauss") => Basis::LegendreGauss,
        ("Chebyshev", "GaussLobatto") => Basis::ChebyshevLobatto,
        ("Chebyshev", "Gauss") => Basis::ChebyshevGauss,
        ("Fourier", "Equiangular") => Basis::Fourier,
        ("SphericalHarmonic", "Gauss") if axis == 1 => Basis::Harmonic,
        ("SphericalHarmonic", "Equiangular") if axis == 2 => Basis::Harmonic,
        _ => {
            return Err(invalid!(
                "the element {:?} has the basis {basis:?} with the quadrature {quadrature:?}; only Legendre and \
                 Chebyshev boxes, shells and hollow cylinders are read, so output just the blocks that are such",
                element.name
            ));
        }
    })
}

/// What one node holds at one time.
struct Part {
    observation: Observation,
    fields: Fields,
    headers: Vec<(Header, std::ops::Range<usize>)>,
    total: usize,
    /// Every element's positions are needed at once, to tell where each lies.
    coordinates: OnceCell<Vec<Vec<f64>>>,
}

impl Part {
    fn read(observation: &Observation) -> Result<Self> {
        observation.with(|group| {
            let fields = Fields::among(&BTreeSet::from_iter(h5::members(group)?))?;
            let (set, gradient) = (fields.set, fields.names.len() > SPACETIME.len());
            let header = |element: Element| {
                let bases = [basis(&element, 0)?, basis(&element, 1)?, basis(&element, 2)?];
                let shape = [0, 1, 2].map(|axis| element.directions[axis].points);
                Ok((
                    Header { name: element.name, level: 0, bases, shape, map: None, fields: set, gradient },
                    element.range,
                ))
            };
            let headers = observation::elements(group, 3)?.into_iter().map(header).collect::<Result<Vec<_>>>()?;
            let total = headers.last().map_or(0, |header| header.1.end);
            for name in fields.names.iter().map(String::as_str).chain(COORDINATES) {
                observation::component(group, name, total)?;
            }
            Ok(Self { observation: observation.clone(), fields, headers, total, coordinates: OnceCell::new() })
        })
    }

    fn components(&self, names: &[impl AsRef<str>], range: std::ops::Range<usize>) -> Result<Vec<Vec<f64>>> {
        // The element's own description names the file in any error.
        h5::exclusively(|| {
            let group = self.observation.open()?;
            names.iter().map(|name| observation::values(&group, name.as_ref(), range.clone(), self.total)).collect()
        })
    }
}

/// The parts of one time, checked to fill each of their blocks just once.
fn layout(observations: &[Observation]) -> Result<Vec<Part>> {
    let parts = observations.iter().map(Part::read).collect::<Result<Vec<_>>>()?;
    let (mut owners, mut blocks) = (BTreeMap::new(), BTreeMap::<&str, (f64, &Observation)>::new());
    for (Part { observation, .. }, (header, _)) in
        parts.iter().flat_map(|part| part.headers.iter().map(move |header| (part, header)))
    {
        if let Some(other) = owners.insert(&header.name, &observation.path) {
            let (place, name, other) = (observation.place(), &header.name, other.display());
            return Err(invalid!(
                "{place}: the element {name:?} is in {other} too; move one away, or choose the files with a glob"
            ));
        }
        if let Some((block, share)) = block_share(&header.name) {
            blocks.entry(block).or_insert((0.0, observation)).0 += share;
        }
    }
    for (block, (share, observation)) in blocks {
        require!(
            share > 1.0 - 1e-9,
            "{}: the elements fill only {:.1}% of block {block:?}, so the file of some node is missing or lacks this time",
            observation.place(),
            100.0 * share
        );
    }
    Ok(parts)
}

fn slice(moment: &Moment) -> Result<Slice> {
    let mut elements = Vec::new();
    for part in layout(&moment.parts)?.into_iter().map(Arc::new) {
        for (header, range) in &part.headers {
            let (own, nodes) = (part.clone(), range.clone());
            let positions: Loader = Box::new(move || {
                let all = own.coordinates.get_or_try_init(|| own.components(&COORDINATES, 0..own.total))?;
                Ok(all.iter().flat_map(|axis| &axis[nodes.clone()]).copied().collect())
            });
            let (own, nodes) = (part.clone(), range.clone());
            let values: Loader = Box::new(move || Ok(own.components(&own.fields.names, nodes.clone())?.concat()));
            let origin = format!("{}: {:?}", part.observation.place(), header.name);
            elements.push(spectral::Element::on_demand(header.clone(), origin, Some(positions), values)?);
        }
    }
    Slice::new(moment.parts[0].time, Vec::new())
        .with_elements(GridFrame { grid: moment.grid, ..GridFrame::default() }, elements)
}

/// Opens a simulation, and says what was left out. Only names and times are read until rays need more.
pub(crate) fn open(subfiles: &[Subfile], symmetry: Option<&str>) -> Result<Opened> {
    if !subfiles.iter().any(Subfile::has_metric) {
        let nearest = subfiles.iter().max_by_key(|subfile| (subfile.dimension, subfile.datasets.len()));
        let subfile = nearest.ok_or_else(|| invalid!("holds no SpECTRE volume data"))?;
        let place = format!("{}: {}", subfile.path.display(), subfile.name);
        require!(subfile.dimension == 3, "{place} has {} dimensions, and only three are read", subfile.dimension);
        Fields::among(&subfile.datasets).map_err(|error| error.within(place))?;
    }
    let (moments, notes) = moments(subfiles)?;
    let stored =
        |moment: Moment| StoredSlice::new(moment.parts[0].time, LevelSet::from_iter([0]), move || slice(&moment));
    let symmetry = Symmetry::parse(symmetry.unwrap_or_default())?;
    Ok(Opened { slices: moments.into_iter().map(stored).collect(), symmetry, notes })
}
