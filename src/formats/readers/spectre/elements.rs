//! The elements of one time, gathered from the files of all nodes.
//!
//! The serialized domain is not parsed, since its encoding keeps changing. The nodes' inertial positions give the maps.

use super::disc::Half;
use super::observation::{self, COORDINATES, Direction, Element, Observation};
use crate::error::{Result, invalid, require};
use crate::formats::h5;
use crate::numerics::Vector;
use crate::spacetime::FieldSet;
use crate::spacetime::slices::Slice;
use crate::spacetime::spectral::{self, Basis, GridFrame, Header};
use crate::spacetime::{Loader, Values};
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;

const HOW_TO_OUTPUT: &str = "add an ObserveFields event with VariablesToObserve: [SpacetimeMetric, Phi] and \
                             CoordinatesFloatingPointType: Double";
/// The components of a symmetric tensor, later letter first.
const SPACETIME: [&str; 10] = ["tt", "xt", "yt", "zt", "xx", "yx", "zx", "yy", "zy", "zz"];
/// Positions are read for about so many nodes at once, to tell where their elements lie: 3 MB.
const NODES_AT_ONCE: usize = 1 << 17;

/// The datasets that hold the metric.
pub(super) struct Fields {
    set: FieldSet,
    /// Ten, or forty with their derivatives.
    names: Vec<String>,
}

impl Fields {
    pub fn among(datasets: &BTreeSet<String>) -> Result<Self> {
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

/// What one node holds at one time.
pub(super) struct Part {
    observation: Observation,
    fields: Fields,
    pub elements: Vec<Element>,
    total: usize,
}

impl Part {
    fn read(observation: &Observation) -> Result<Self> {
        observation.with(|group| {
            let fields = Fields::among(&BTreeSet::from_iter(h5::members(group)?))?;
            let elements = observation::elements(group, 3)?;
            let total = elements.last().map_or(0, |element| element.range.end);
            for name in fields.names.iter().map(String::as_str).chain(COORDINATES) {
                observation::component(group, name, total)?;
            }
            Ok(Self { observation: observation.clone(), fields, elements, total })
        })
    }

    /// The caller names the file in any error.
    fn components(&self, names: &[impl AsRef<str>], range: Range<usize>) -> Result<Vec<Vec<f64>>> {
        h5::exclusively(|| {
            let group = self.observation.open()?;
            names.iter().map(|name| observation::values(&group, name.as_ref(), range.clone(), self.total)).collect()
        })
    }

    /// From an element's first node to its last.
    pub fn diagonal(&self, element: &Element) -> Result<Vector> {
        let positions = self.components(&COORDINATES, element.range.clone())?;
        Ok(Vector::from_fn(|axis, _| positions[axis][element.range.len() - 1] - positions[axis][0]))
    }

    /// The patches that stand for an element: itself, or the halves of a filled cylinder.
    fn headers(&self, element: &Element) -> Result<Vec<(Header, Option<Half>)>> {
        let (shape, gradient) = (element.shape(), self.fields.names.len() > SPACETIME.len());
        let header = |suffix: &str, (bases, shape)| {
            let name = element.name.clone() + suffix;
            let header = Header { name, level: 0, bases, shape, map: None, fields: self.fields.set, gradient };
            header.check().map(|()| header).map_err(|error| error.within(format!("the element {:?}", element.name)))
        };
        if element.directions[..2].iter().all(|direction| direction.basis == "ZernikeB2") {
            let half =
                |(name, half): (&str, Half)| Ok((header(name, half.grid(shape, basis(element, 2)?))?, Some(half)));
            return [(" core", Half::Core), (" ring", Half::Ring)].into_iter().map(half).collect();
        }
        Ok(vec![(header("", ([basis(element, 0)?, basis(element, 1)?, basis(element, 2)?], shape))?, None)])
    }

    /// Reads the `fields`, or else the positions, of one patch.
    fn loader(self: &Arc<Self>, element: &Element, half: Option<Half>, fields: bool) -> Loader {
        let (part, range, shape) = (self.clone(), element.range.clone(), element.shape());
        Box::new(move || {
            let positions = || part.components(&COORDINATES, range.clone());
            let wanted = if fields { part.components(&part.fields.names, range.clone()) } else { positions() }?;
            half.map_or(Ok(wanted.concat()), |half| half.resample(shape, &positions()?, &wanted)).map(Values::Double)
        })
    }

    /// Adds its patches, of which only the bounds are kept in memory, and why any element cannot be read.
    fn add_to(self: &Arc<Self>, patches: &mut Vec<spectral::Element>, unread: &mut Vec<crate::Error>) -> Result<()> {
        for batch in self.elements.chunk_by(|a, b| a.range.start / NODES_AT_ONCE == b.range.start / NODES_AT_ONCE) {
            let (first, place) = (batch[0].range.start, self.observation.place());
            let positions = self.components(&COORDINATES, first..batch[batch.len() - 1].range.end);
            let positions = positions.map_err(|error| error.within(&place))?;
            for element in batch {
                let own = element.range.start - first..element.range.end - first;
                let own: Vec<Vec<f64>> = positions.iter().map(|axis| axis[own.clone()].to_vec()).collect();
                let headers = self.headers(element).map_err(|error| unread.push(error.within(&place)));
                for (header, half) in headers.unwrap_or_default() {
                    let origin = format!("{place}: {:?}", element.name);
                    let nodes = half.map_or(Ok(own.concat()), |half| half.resample(element.shape(), &own, &own));
                    let nodes = nodes.map_err(|error| error.within(&origin))?;
                    let bounds = nodes.iter().all(|x| x.abs() < 1e60).then(|| header.bounds(&nodes));
                    let [positions, fields] = [false, true].map(|fields| self.loader(element, half, fields));
                    let mut patch = spectral::Element::on_demand(header, origin, Some(positions), fields)?;
                    bounds.into_iter().for_each(|bounds| patch.set_bounds(bounds));
                    patches.push(patch);
                }
            }
        }
        Ok(())
    }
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
                 Chebyshev boxes, shells and cylinders are read",
                element.name
            ));
        }
    })
}

/// The block of an element such as `[B3,(L2I1,L0I0,L1I1)]`, and the share of that block which it fills.
pub(super) fn block_share(name: &str) -> Option<(&str, f64)> {
    let (block, segments) = name.strip_prefix('[')?.split_once(",(")?;
    let level = |segment: &str| segment.strip_prefix('L')?.split_once('I')?.0.parse::<u8>().ok().map(i32::from);
    Some((block, 0.5_f64.powi(segments.split(')').next()?.split(',').map(level).sum::<Option<i32>>()?)))
}

/// The parts of one time, checked to fill each of their blocks just once.
pub(super) fn layout(observations: &[Observation]) -> Result<Vec<Part>> {
    let parts = observations.iter().map(Part::read).collect::<Result<Vec<_>>>()?;
    let (mut owners, mut blocks) = (BTreeMap::new(), BTreeMap::<&str, (f64, &Observation)>::new());
    for (Part { observation, .. }, element) in
        parts.iter().flat_map(|part| part.elements.iter().map(move |element| (part, element)))
    {
        if let Some(other) = owners.insert(&element.name, &observation.path) {
            let (place, name, other) = (observation.place(), &element.name, other.display());
            return Err(invalid!(
                "{place}: the element {name:?} is in {other} too; move one away, or choose the files with a glob"
            ));
        }
        if let Some((block, share)) = block_share(&element.name) {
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

/// Elements that cannot be read are left out, and named if a generator needs them.
pub(super) fn slice(observations: &[Observation], grid: i64) -> Result<Slice> {
    let (mut patches, mut unread) = (Vec::new(), Vec::new());
    layout(observations)?.into_iter().try_for_each(|part| Arc::new(part).add_to(&mut patches, &mut unread))?;
    if let Some(cause) = unread.first().filter(|_| patches.is_empty()) {
        return Err(cause.clone());
    }
    let mut slice = Slice::new(observations[0].time, Vec::new());
    slice.doubts.extend(unread.first().map(|cause| format!("{} element(s) are left out: {cause}", unread.len())));
    slice.with_elements(GridFrame { grid, ..GridFrame::default() }, patches)
}
