//! Patches as plain numbers, cropped to the region that is worth keeping: what a host feeds, and an archive stores.

use super::Slice;
use crate::error::{Error, Result, require};
use crate::numerics::Vector;
use crate::spacetime::cache::{Cache, Kept};
use crate::spacetime::cartesian::{Grid, Layout, Patch};
use crate::spacetime::fields::PointFields;
use crate::spacetime::geodesic::FIELDS;
use crate::spacetime::interpolation::{Settings, WIDTH};
use crate::spacetime::spectral::{self, Bounds, Element, GridFrame, Header, Transform};
use crate::spacetime::symmetry::Symmetry;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// A part of the region that is worth keeping, in the inertial frame.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Ball {
    /// Its centre.
    pub center: [f64; 3],
    /// Its radius.
    pub radius: f64,
}

impl Ball {
    pub(crate) fn check(&self) -> Result<()> {
        let Self { center, radius } = self;
        let sound = center.iter().all(|x| x.is_finite()) && *radius > 0.0;
        require!(sound, "the region has a ball of radius {radius} about {center:?}");
        Ok(())
    }

    fn meets(&self, bounds: &Bounds) -> bool {
        let center = Vector::from(self.center);
        (center.sup(&bounds.low).inf(&bounds.high) - center).norm() <= self.radius
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Outline {
    /// Its fields are the lapse, the shift and `gamma_ij`.
    Box { grid: Grid, level: i32 },
    /// `positions` is empty if the header has a map.
    Element { header: Header, positions: Vec<f64> },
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
    /// Patches that miss it are left out. Without balls it is all of space.
    #[serde(skip)]
    region: Vec<Ball>,
    symmetry: Symmetry,
}

impl Records {
    pub fn new(time: f64, frame: GridFrame, region: &[Ball], symmetry: Symmetry) -> Result<Self> {
        require!(time.is_finite(), "a slice has the time {time}");
        frame.check().map_err(|error| error.within(format!("the slice at t = {time}")))?;
        // A ball stands for its images too.
        let folded = |ball: &Ball| {
            symmetry.images(ball.center).into_iter().map(|center| Ball { center, ..*ball }).collect::<Vec<_>>()
        };
        Ok(Self { time, patches: Vec::new(), frame, region: region.iter().flat_map(folded).collect(), symmetry })
    }

    /// Adds the part of a box that the stencils of points in the region reach.
    pub fn add_box(
        &mut self,
        origin: String,
        whole: Grid,
        level: i32,
        fields: impl Fn([usize; 3]) -> Result<PointFields>,
    ) -> Result<()> {
        Layout::new(whole, self.symmetry).map_err(|error| error.within(&origin))?;
        let Some((first, shape)) = self.crop(&whole) else { return Ok(()) };
        let grid = Grid { origin: whole.point(first), shape, ..whole };
        let mut values = vec![0.0; FIELDS * grid.len()];
        for (point, index) in grid.indices().enumerate() {
            let index = [0, 1, 2].map(|axis| first[axis] + index[axis]);
            let fields = fields(index).map_err(|error| error.within(format!("{origin}: at index {index:?}")))?;
            fields.into_iter().enumerate().for_each(|(field, value)| values[field * grid.len() + point] = value);
        }
        self.patches.push(Record { origin, outline: Outline::Box { grid, level }, values });
        Ok(())
    }

    /// The first index and the shape of the part to keep.
    fn crop(&self, grid: &Grid) -> Option<([usize; 3], [usize; 3])> {
        let (mut first, mut shape) = ([0; 3], grid.shape);
        if self.region.is_empty() {
            return Some((first, shape));
        }
        let whole = Bounds { low: grid.origin.into(), high: grid.point(grid.shape.map(|count| count - 1)).into() };
        let around = |ball: &Ball| {
            let center = Vector::from(ball.center);
            Bounds { low: center.add_scalar(-ball.radius), high: center.add_scalar(ball.radius) }
        };
        let mut balls = self.region.iter().filter(|ball| ball.meets(&whole)).peekable();
        balls.peek()?;
        let wanted = Bounds::around(balls.map(around));
        for axis in (0..3).filter(|&axis| grid.shape[axis] > WIDTH) {
            let cell = |x: f64| ((x - grid.origin[axis]) / grid.spacing[axis]) as usize;
            first[axis] = cell(wanted.low[axis]).saturating_sub(WIDTH / 2 - 1).min(grid.shape[axis] - WIDTH);
            let end = cell(wanted.high[axis]).saturating_add(WIDTH / 2 + 1);
            shape[axis] = end.clamp(first[axis] + WIDTH, grid.shape[axis]) - first[axis];
        }
        Some((first, shape))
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
        if !self.region.is_empty() && positions.iter().all(|x| x.is_finite()) {
            let frame = Transform::new(self.frame.clone());
            let cells = header.cells(&positions, 13, |point| frame.to_inertial(&point).0);
            if !cells.iter().any(|cell| self.region.iter().any(|ball| ball.meets(cell))) {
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

    /// Checks every number, and lays them out for tracing.
    pub fn prepare(&self, settings: &Settings) -> Result<Slice> {
        let (mut boxes, mut elements) = (Vec::new(), Vec::new());
        for Record { origin, outline, values } in &self.patches {
            match outline {
                Outline::Box { grid, level } => {
                    let patch = Layout::new(*grid, self.symmetry)
                        .and_then(|layout| Patch::copied(*level, layout, grid.reader(values), &settings.cache));
                    boxes.push(patch.map_err(|error: Error| error.within(origin))?);
                }
                Outline::Element { header, positions } => {
                    elements.push(Element::copied(header.clone(), origin.clone(), positions, values, settings)?);
                }
            }
        }
        Slice::new(self.time, boxes).with_elements(self.frame.clone(), elements)
    }

    /// Joins every rank's part of one slice. That of the rank `own` has been prepared as `prepared`. The others' were
    /// checked where they came from, and are laid out only if a ray needs them.
    pub fn assemble(parts: &[Self], own: usize, prepared: Slice, settings: &Settings) -> Result<Slice> {
        if parts.len() < 2 {
            return Ok(prepared);
        }
        (0..).zip(parts).try_fold(Slice::new(prepared.time, Vec::new()), |whole, (rank, part)| {
            let slice = if rank == own { prepared.clone() } else { part.deferred(settings)? };
            whole
                .joined(&slice)
                .map_err(|error| error.within(format!("at t = {}, with rank {rank}'s patches", part.time)))
        })
    }

    fn deferred(&self, settings: &Settings) -> Result<Slice> {
        let (mut boxes, mut elements) = (Vec::new(), Vec::new());
        let loader = |kept: Kept| -> spectral::Loader { Box::new(move || Ok(kept.to_vec())) };
        for Record { origin, outline, values } in &self.patches {
            let values = settings.cache.keep(values.clone())?;
            match *outline {
                Outline::Box { grid, level } => {
                    let load = Arc::new(move |layout: &Layout| layout.prepare(grid.reader(&values)));
                    boxes.push(Patch::on_demand(level, Layout::new(grid, self.symmetry)?, load));
                }
                Outline::Element { ref header, ref positions } => {
                    let positions = header.map.is_none().then(|| settings.cache.keep(positions.clone())).transpose()?;
                    elements.push(Element::on_demand(
                        header.clone(),
                        origin.clone(),
                        positions.map(loader),
                        loader(values),
                    )?);
                }
            }
        }
        Slice::new(self.time, boxes).with_elements(self.frame.clone(), elements)
    }

    /// Reads the patches of a stored slice that meet the region.
    #[cfg_attr(not(feature = "cli"), expect(dead_code))]
    pub fn read(slice: &Slice, region: &[Ball], symmetry: Symmetry) -> Result<Self> {
        let mut records = Self::new(slice.time, slice.spectral.frame.clone(), region, symmetry)?;
        for patch in slice.boxes.iter().filter(|patch| records.crop(&patch.layout.given).is_some()).collect::<Vec<_>>()
        {
            let origin = format!("a box of level {} at t = {}", patch.level, slice.time);
            records.add_box(origin, patch.layout.given, patch.level, patch.read()?)?;
        }
        for element in &slice.spectral.elements {
            let positions = element.positions(&Cache::default())?.to_vec();
            records.add_element(element.origin.clone(), element.header.clone(), positions, &element.load_values)?;
        }
        Ok(records)
    }
}
