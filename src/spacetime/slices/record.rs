//! Patches as plain numbers, cropped to the region that is worth keeping: what a host feeds, and an archive stores.

use super::Slice;
use super::region::{Ball, Region, Shapes};
use super::slice::FED_TWICE;
use crate::error::{Result, require};
use crate::runtime::{Digest, digest};
use crate::spacetime::cache::{Cache, Kept};
use crate::spacetime::cartesian::{Grid, Layout, Patch};
use crate::spacetime::fields::PointFields;
use crate::spacetime::geodesic::FIELDS;
use crate::spacetime::interpolation::Settings;
use crate::spacetime::spectral::{Element, GridFrame, Header, Transform};
use crate::spacetime::symmetry::Symmetry;
use crate::spacetime::values::{Loader, Values};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Outline {
    /// Its fields are the lapse, the shift and `gamma_ij`. `place` tells it from the other parts of all boxes.
    Box { grid: Grid, level: i32, place: Digest },
    /// `positions` is empty if the header has a map.
    Element { header: Header, positions: Vec<f64> },
}

impl Outline {
    /// Leaves it without its nodes' positions, which a box has none of.
    pub(super) fn take_positions(&mut self) -> Vec<f64> {
        if let Self::Element { positions, .. } = self { std::mem::take(positions) } else { Vec::new() }
    }
}

/// A patch that has been checked, and whose numbers are fetched only if a ray needs them.
pub(super) struct Pending {
    pub origin: String,
    pub outline: Outline,
    pub values: Loader,
    pub positions: Loader,
}

impl Pending {
    pub fn slice(time: f64, frame: GridFrame, symmetry: Symmetry, all: impl Iterator<Item = Self>) -> Result<Slice> {
        let (mut boxes, mut elements) = (Vec::new(), Vec::new());
        for Self { origin, outline, values, positions } in all {
            match outline {
                Outline::Box { grid, level, .. } => {
                    boxes.push(Patch::on_demand(level, Layout::new(grid, symmetry)?, origin, values));
                }
                Outline::Element { header, .. } => {
                    let positions = header.map.is_none().then_some(positions);
                    elements.push(Element::on_demand(header, origin, positions, values)?);
                }
            }
        }
        Slice::new(time, boxes).with_elements(frame, elements)
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Record {
    /// Where it came from, for messages.
    pub origin: String,
    pub outline: Outline,
    /// One component after another, each with the first axis fastest.
    pub values: Vec<f64>,
}

/// The patches of one time, or some of them.
#[derive(Serialize, Deserialize)]
pub(crate) struct Records {
    pub time: f64,
    pub patches: Vec<Record>,
    pub frame: GridFrame,
    /// What lies outside it is left out. It has these shapes on each level.
    #[serde(skip)]
    region: (Region, BTreeMap<i32, Shapes>),
    symmetry: Symmetry,
}

impl Records {
    pub fn new(time: f64, frame: GridFrame, region: &Region, symmetry: Symmetry) -> Result<Self> {
        require!(time.is_finite(), "a slice has the time {time}");
        frame.check().map_err(|error| error.within(format!("the slice at t = {time}")))?;
        Ok(Self { time, patches: Vec::new(), frame, region: (region.clone(), BTreeMap::new()), symmetry })
    }

    fn shapes(&mut self, level: i32) -> &Shapes {
        let (region, shapes) = &mut self.region;
        shapes.entry(level).or_insert_with(|| region.shapes(level, self.time, self.symmetry))
    }

    /// The levels that this rank has given, whether or not any of them is kept.
    pub fn given_levels(&self) -> Vec<i32> {
        self.region.1.keys().copied().collect()
    }

    /// Adds the parts of a box that the stencils of points in the region reach.
    pub fn add_box(
        &mut self,
        origin: String,
        whole: Grid,
        level: i32,
        fields: impl Fn([usize; 3]) -> PointFields,
    ) -> Result<()> {
        Layout::new(whole, self.symmetry).map_err(|error| error.within(&origin))?;
        for (number, part) in self.shapes(level).crop(&whole).into_iter().enumerate() {
            let first = part.low.map(|index| index as usize);
            let grid = Grid { origin: whole.point(first), shape: part.shape(), ..whole };
            let (mut values, count) = (vec![0.0; FIELDS * grid.len()], grid.len());
            // A row at a time, since the fields of one point may all fall in one set of the processor's cache.
            let ([nx, ny, _], mut row) = (grid.shape, Vec::new());
            for (number, start) in (0..count).step_by(nx).enumerate() {
                row.clear();
                row.extend((0..nx).map(|i| fields([first[0] + i, first[1] + number % ny, first[2] + number / ny])));
                for field in 0..FIELDS {
                    values[field * count + start..][..nx].iter_mut().zip(&row).for_each(|(to, from)| *to = from[field]);
                }
            }
            let origin = if first == [0; 3] { origin.clone() } else { format!("{origin}, from index {first:?} on") };
            let place = digest(&(whole.origin.map(|x| x + 0.0), whole.spacing, whole.shape, level, number));
            self.patches.push(Record { origin, outline: Outline::Box { grid, level, place }, values });
        }
        Ok(())
    }

    /// Adds an element whole if it meets the region. Its header has been checked.
    pub fn add_element(
        &mut self,
        origin: String,
        mut header: Header,
        positions: Vec<f64>,
        values: impl FnOnce() -> Result<Vec<f64>>,
    ) -> Result<()> {
        require!(!self.symmetry.axial, "{origin}: a spectral patch cannot have the symmetry \"axial\"");
        // A position that is not finite is kept, so that it is reported.
        if !self.shapes(0).is_everything() && positions.iter().all(|x| x.is_finite()) {
            let frame = Transform::new(self.frame.clone());
            let cells = header.cells(&positions, 13, |point| frame.to_inertial(&point).0);
            if !cells.iter().any(|cell| self.shapes(0).meet(cell)) {
                return Ok(());
            }
        }
        header.settle(&positions);
        let values = values().map_err(|error| error.within(&origin))?;
        self.patches.push(Record { origin, outline: Outline::Element { header, positions }, values });
        Ok(())
    }

    /// Rounds the fields, but not the positions, to single precision.
    #[cfg(feature = "hdf5")]
    pub fn round(&mut self) {
        self.patches.iter_mut().flat_map(|patch| &mut patch.values).for_each(|value| *value = f64::from(*value as f32));
    }

    /// The record, the layout and the level of each box.
    fn boxes(&self) -> impl Iterator<Item = Result<(&Record, Layout, i32)>> {
        self.patches.iter().filter_map(|record| match record.outline {
            Outline::Box { grid, level, .. } => {
                Some(Layout::new(grid, self.symmetry).map(|layout| (record, layout, level)))
            }
            Outline::Element { .. } => None,
        })
    }

    fn elements(&self) -> impl Iterator<Item = (&Record, &Header, &[f64])> {
        self.patches.iter().filter_map(|record| match &record.outline {
            Outline::Element { header, positions } => Some((record, header, &positions[..])),
            Outline::Box { .. } => None,
        })
    }

    /// Lays the numbers out for tracing, and checks those of spectral patches.
    pub fn prepare(&self, settings: &Settings) -> Result<Slice> {
        let boxes = self.boxes().collect::<Result<Vec<_>>>()?;
        let prepare = |(record, layout, _): &(&Record, Layout, i32)| {
            layout.prepare(&record.values).map_err(|error| error.within(&record.origin))
        };
        let values = settings.cache.keep_all(boxes.iter().map(prepare))?.into_iter();
        let boxes = values
            .zip(boxes)
            .map(|(values, (record, layout, level))| Patch::copied(level, layout, record.origin.clone(), values));
        let element = |(record, header, positions): (&Record, &Header, _)| {
            Element::copied(header.clone(), record.origin.clone(), positions, &record.values, settings)
        };
        let elements = self.elements().map(element).collect::<Result<_>>()?;
        self.with_digests(Slice::new(self.time, boxes.collect()).with_elements(self.frame.clone(), elements)?)
    }

    /// Lets the slice tell whether a box that is fed again has the same values.
    fn with_digests(&self, mut slice: Slice) -> Result<Slice> {
        for Record { origin, outline, values } in &self.patches {
            let &Outline::Box { place, .. } = outline else { continue };
            let values = xxhash_rust::xxh3::xxh3_128(bytemuck::cast_slice(values));
            require!(*slice.fed.entry(place).or_insert(values) == values, "{origin}: {FED_TWICE}");
        }
        Ok(slice)
    }

    /// Joins every rank's part of one slice. That of the rank `own` has been prepared as `prepared`. The others' were
    /// checked where they came from, and are laid out only if a ray needs them.
    pub fn assemble(parts: &[Self], own: usize, prepared: Slice, settings: &Settings) -> Result<Slice> {
        if parts.len() < 2 {
            return Ok(prepared);
        }
        let mut whole = Slice::new(prepared.time, Vec::new());
        for (rank, part) in parts.iter().enumerate() {
            let joined = if rank == own { whole.join(&prepared) } else { whole.join(&part.deferred(settings)?) };
            joined.map_err(|error| error.within(format!("at t = {}, with rank {rank}'s patches", part.time)))?;
        }
        Ok(whole)
    }

    fn deferred(&self, settings: &Settings) -> Result<Slice> {
        let values = settings.cache.keep_all(self.patches.iter().map(|record| Ok(record.values.clone())))?;
        let loader = |kept: Kept| -> Loader { Box::new(move || Ok(Values::Double(kept.to_vec()))) };
        let pending = |(record, values): (&Record, Kept)| {
            let mut outline = record.outline.clone();
            let positions = loader(settings.cache.keep(outline.take_positions())?);
            Ok(Pending { origin: record.origin.clone(), outline, values: loader(values), positions })
        };
        let pending = self.patches.iter().zip(values).map(pending).collect::<Result<Vec<_>>>()?;
        self.with_digests(Pending::slice(self.time, self.frame.clone(), self.symmetry, pending.into_iter())?)
    }

    /// Reads the patches of a stored slice that meet some balls.
    #[cfg_attr(not(feature = "cli"), expect(dead_code))]
    pub fn read(slice: &Slice, balls: &[Ball], symmetry: Symmetry) -> Result<Self> {
        let region = Region { balls: balls.into(), ..Region::default() };
        let mut records = Self::new(slice.time, slice.spectral.frame.clone(), &region, symmetry)?;
        for patch in &slice.boxes {
            if !records.shapes(patch.level).crop(&patch.layout.given).is_empty() {
                records.add_box(patch.origin.clone(), patch.layout.given, patch.level, patch.read()?)?;
            }
        }
        for element in &slice.spectral.elements {
            let positions = element.positions(&Cache::default())?.to_vec();
            records.add_element(element.origin.clone(), element.header.clone(), positions, || {
                (element.load_values)().map(Values::into_doubles)
            })?;
        }
        Ok(records)
    }
}
