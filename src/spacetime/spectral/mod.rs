//! Spectral patches, here called *elements*: curved, on a moving grid, and rebuilt at regrids.

mod basis;
mod cells;
mod chart;
mod choice;
mod frame;
mod kernel;
mod locate;
mod map;
mod series;
mod stencil;
mod track;
mod turning;
mod way;

use super::cache::Usage;
use super::cache::{Cache, Extents, Kept};
use super::fields::FieldSet;
use super::geodesic::FIELDS;
use super::interpolation::Settings;
use super::values::Loader;
use crate::error::{Error, Result, require};
use crate::numerics::Vector;
use crate::numerics::bounds::Bounds;
pub use basis::Basis;
use basis::Family;
use cells::Fields;
use chart::Chart;
pub(crate) use frame::Transform;
pub use frame::{GridFrame, ShapeMap};
pub use map::{Map, MapKind, Radial};
use once_cell::sync::OnceCell;
use serde::{Deserialize, Serialize};
use series::Series;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;
pub(crate) use stencil::Elements;
pub(super) use stencil::Scratch;

type Matrix = nalgebra::Matrix3<f64>;

const MOST_POINTS_ALONG_AXIS: usize = 256;
const MOST_POINTS: usize = 1 << 21;

/// What is known of an element before any of its numbers are read.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Header {
    /// Without a map, this tells which element of another slice is the same piece of the grid.
    pub name: String,
    pub level: i32,
    pub bases: [Basis; 3],
    pub shape: [usize; 3],
    /// Without one, the positions of the nodes are given.
    pub map: Option<Map>,
    pub fields: FieldSet,
    /// Whether the derivatives along x, y and z follow the ten fields.
    pub gradient: bool,
}

impl Header {
    pub fn check(&self) -> Result<()> {
        let Self { bases, shape, .. } = *self;
        let sphere = bases.map(|basis| basis == Basis::Harmonic);
        require!(
            sphere == [false; 3] || sphere == [false, true, true] && bases[0] != Basis::Fourier,
            "the bases are {bases:?}; a shell has a polynomial basis and then two harmonic ones"
        );
        for (axis, count) in shape.into_iter().enumerate() {
            let least = if self.periodic()[axis] { 3 } else { 2 };
            require!(
                (least..=MOST_POINTS_ALONG_AXIS).contains(&count),
                "shape = {shape:?}; axis {axis} must have from {least} to {MOST_POINTS_ALONG_AXIS} points"
            );
        }
        require!(self.points() <= MOST_POINTS, "shape = {shape:?} is over the limit of {MOST_POINTS} points");
        self.map.map_or(Ok(()), |map| map.check(self.families()))
    }

    pub fn points(&self) -> usize {
        self.shape.iter().product()
    }

    pub fn components(&self) -> usize {
        if self.gradient { 4 * FIELDS } else { FIELDS }
    }

    fn families(&self) -> [Family; 3] {
        self.bases.map(Basis::family)
    }

    fn periodic(&self) -> [bool; 3] {
        [0, 1, 2].map(|axis| self.bases[axis] == Basis::Fourier || axis == 2 && self.bases[axis] == Basis::Harmonic)
    }

    /// The logical coordinates of a lattice of nodes with its bases, first axis fastest.
    pub fn lattice(&self, shape: [usize; 3]) -> Vec<[f64; 3]> {
        let basis = |axis: usize| if self.periodic()[axis] { Basis::Fourier } else { self.bases[axis] };
        let nodes = [0, 1, 2].map(|axis| basis(axis).nodes(shape[axis]));
        let point = |index: usize| [0, 1, 2].map(|axis| nodes[axis][unflatten(index, shape)[axis]]);
        (0..shape.iter().product()).map(point).collect()
    }

    /// Boxes that cover the element, after `place` has moved its points. A map is sampled at `side` points
    /// along each axis; without one, `positions` are used.
    pub fn cells(&self, positions: &[f64], side: usize, place: impl Fn(Vector) -> Vector) -> Vec<Bounds> {
        let (count, shape) =
            (self.points(), self.periodic().map(|periodic| if periodic { 2 * side + 2 } else { side }));
        let points: Vec<Vector> = match self.map {
            Some(map) => self.lattice(shape).into_iter().map(|xi| place(map.point(self.families(), xi))).collect(),
            None => (0..count).map(|node| place(Vector::from_fn(|axis, _| positions[axis * count + node]))).collect(),
        };
        Bounds::cells(&points, if self.map.is_some() { shape } else { self.shape }, self.periodic()).collect()
    }

    /// In the grid frame.
    pub fn bounds(&self, positions: &[f64]) -> Bounds {
        Bounds::around(self.cells(positions, 7, |point| point))
    }

    /// Makes it the same on every slice for one piece of the grid: a map's unused numbers become zero, and a nameless
    /// element is named after its nodes.
    pub fn settle(&mut self, positions: &[f64]) {
        let families = self.families();
        if let Some(map) = &mut self.map {
            for axis in (0..3).filter(|&axis| families[axis] != Family::Polynomial) {
                (map.lower[axis], map.upper[axis]) = (0.0, 0.0);
            }
        }
        if self.name.is_empty() && self.map.is_none() {
            let mut hasher = DefaultHasher::new();
            positions.iter().for_each(|x| x.to_bits().hash(&mut hasher));
            self.name = format!("nodes-{:016x}", hasher.finish());
        }
    }
}

pub(crate) fn unflatten(index: usize, shape: [usize; 3]) -> [usize; 3] {
    [index % shape[0], index / shape[0] % shape[1], index / (shape[0] * shape[1])]
}

/// Equal for the elements of different slices that are the same piece of the grid.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Key(String, [Family; 3]);

/// One spectral patch of one slice. Its numbers are loaded when they are first needed.
pub(crate) struct Element {
    pub header: Header,
    /// Where it came from, for messages.
    pub origin: String,
    pub extents: Extents,
    pub(super) key: Key,
    pub(super) load_positions: Option<Loader>,
    pub(super) load_values: Loader,
    positions: OnceCell<Kept>,
    bounds: OnceCell<Bounds>,
    chart: OnceCell<Chart>,
    fields: OnceCell<Fields>,
    pub usage: Usage,
}

impl Element {
    /// `positions` is needed if the header has no map.
    pub fn on_demand(header: Header, origin: String, positions: Option<Loader>, values: Loader) -> Result<Self> {
        header.check().map_err(|error| error.within(&origin))?;
        require!(header.map.is_some() != positions.is_some(), "{origin}: give either a map or the nodes' positions");
        Ok(Self {
            key: Key(header.map.map_or_else(|| header.name.clone(), |map| format!("{map:?}")), header.families()),
            header,
            origin,
            extents: Extents::default(),
            load_positions: positions,
            load_values: values,
            positions: OnceCell::new(),
            bounds: OnceCell::new(),
            chart: OnceCell::new(),
            fields: OnceCell::new(),
            usage: Usage::default(),
        })
    }

    /// An element whose numbers are at hand, and cannot be had again. All of them are checked now.
    pub fn copied(header: Header, origin: String, nodes: &[f64], values: &[f64], settings: &Settings) -> Result<Self> {
        let gone = || -> Loader { Box::new(|| Err(Error::MissingData("a patch was needed after its release".into()))) };
        let by_nodes = header.map.is_none();
        let mut element = Self::on_demand(header, origin, by_nodes.then(gone), gone())?;
        let within = |error: Error| error.within(&element.origin);
        element.fields = element.prepare(values, &settings.cache).map_err(within)?.into();
        if by_nodes {
            element.positions = element.keep_positions(nodes.to_vec(), &settings.cache).map_err(within)?.into();
            element.chart(settings)?;
        }
        Ok(element)
    }

    /// Saves reading the positions of an element that no ray comes near.
    #[cfg(feature = "hdf5")]
    pub fn set_bounds(&mut self, bounds: Bounds) {
        self.bounds = bounds.into();
    }

    pub fn is_loaded(&self) -> bool {
        self.fields.get().is_some()
    }

    fn keep_positions(&self, positions: Vec<f64>, cache: &Cache) -> Result<Kept> {
        let count = self.header.points();
        require!(positions.len() == 3 * count, "there are {} coordinates for {count} nodes", positions.len());
        for (index, x) in positions.iter().enumerate() {
            require!(x.abs() < 1e60, "node {:?} has the coordinate {x:e}", unflatten(index % count, self.header.shape));
        }
        cache.keep(positions)
    }

    /// Empty for an element with a map.
    pub fn positions(&self, cache: &Cache) -> Result<&[f64]> {
        let Some(load) = &self.load_positions else { return Ok(&[]) };
        let kept = self.positions.get_or_try_init(|| self.keep_positions(load()?.into_doubles(), cache));
        Ok(kept.map_err(|error| error.within(&self.origin))?)
    }

    /// In the grid frame.
    pub fn bounds(&self, cache: &Cache) -> Result<Bounds> {
        self.bounds.get_or_try_init(|| Ok(self.header.bounds(self.positions(cache)?))).copied()
    }

    fn chart(&self, settings: &Settings) -> Result<&Chart> {
        self.chart.get_or_try_init(|| {
            let (Header { bases, shape, .. }, count) = (self.header.clone(), self.header.points());
            let positions = self.positions(&settings.cache)?;
            let nodal: Vec<f64> = (0..3 * count).map(|index| positions[index % 3 * count + index / 3]).collect();
            let series = Series::from_nodes(bases, shape, 3, &nodal).kept(&settings.cache)?;
            Chart::new(series, self.header.families(), settings.arch).map_err(|error| error.within(&self.origin))
        })
    }

    /// Loads its fields, if they can be.
    pub fn load(&self, cache: &Cache) {
        drop(self.loaded(cache));
    }

    fn fields(&self, cache: &Cache) -> Result<&Fields> {
        self.usage.note();
        self.loaded(cache)
    }

    fn loaded(&self, cache: &Cache) -> Result<&Fields> {
        let load = || self.prepare(&(self.load_values)()?.into_doubles(), cache);
        self.fields.get_or_try_init(load).map_err(|error| error.within(&self.origin))
    }

    fn prepare(&self, values: &[f64], cache: &Cache) -> Result<Fields> {
        let (header, count, components) = (&self.header, self.header.points(), self.header.components());
        require!(values.len() == components * count, "there are {} values for {count} nodes", values.len());
        let mut nodal = vec![0.0; values.len()];
        for (node, point) in nodal.chunks_mut(components).enumerate() {
            point.iter_mut().enumerate().for_each(|(component, value)| *value = values[component * count + node]);
            let at_node = |error: Error| error.within(format!("at node {:?}", unflatten(node, header.shape)));
            header.fields.prepare(point).map_err(at_node)?;
        }
        require!(nodal.iter().step_by(components).any(|&lapse| lapse > 0.0), "the lapse is nowhere positive");
        Series::from_nodes(header.bases, header.shape, components, &nodal).kept(cache).map(Fields::new)
    }
}

/// The elements of one time, in the order of their keys, and the frame that they rest in.
#[derive(Default)]
pub(crate) struct ElementSlice {
    pub time: f64,
    pub frame: GridFrame,
    pub elements: Vec<Arc<Element>>,
}

impl ElementSlice {
    pub fn joined(&self, other: &Self) -> Result<Self> {
        let is_open = self.elements.is_empty() && (!other.elements.is_empty() || self.frame == GridFrame::default());
        let frame = if is_open { &other.frame } else { &self.frame };
        require!(
            other.elements.is_empty() || *frame == other.frame,
            "the patches of one time must share a frame; at a regrid, give the slice on one of the two grids"
        );
        let mut elements = [&self.elements[..], &other.elements].concat();
        elements.sort_by(|a, b| a.key.cmp(&b.key));
        for pair in elements.windows(2) {
            require!(pair[0].key != pair[1].key, "{} has the name or the map of {}", pair[1].origin, pair[0].origin);
        }
        Ok(Self { time: self.time, frame: frame.clone(), elements })
    }

    /// Those beside which none is clearly smaller. A grid is finest at its black holes.
    pub fn finest(&self, cache: &Cache) -> Result<Vec<&Element>> {
        let mut all = self.elements.iter().map(|it| Ok((it.bounds(cache)?, &**it))).collect::<Result<Vec<_>>>()?;
        let size = |bounds: &Bounds| (bounds.high - bounds.low).norm();
        all.sort_by(|a, b| size(&a.0).total_cmp(&size(&b.0)));
        let is_finest = |own: &Bounds| {
            let smaller = &all[..all.partition_point(|other| size(&other.0) < 0.85 * size(own))];
            !smaller.iter().rev().any(|(other, _)| other.low <= own.high && own.low <= other.high)
        };
        Ok(all.iter().filter(|(bounds, _)| is_finest(bounds)).map(|(_, element)| *element).collect())
    }

    /// The element that is the same piece of the grid as another slice's.
    pub fn counterpart(&self, other: &Element) -> Option<&Arc<Element>> {
        self.elements.binary_search_by(|own| own.key.cmp(&other.key)).ok().map(|index| &self.elements[index])
    }
}
