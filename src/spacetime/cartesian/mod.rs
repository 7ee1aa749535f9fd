//! Boxes of evenly spaced points.

pub(super) mod boxes;
pub(super) mod kernel;
mod planes;

use super::cache::{Cache, Extents, Kept};
use super::fields::{FieldSet, PointFields, invert_metric};
use super::geodesic::FIELDS;
use super::interpolation::WIDTH;
use super::symmetry::Symmetry;
use crate::error::{Result, require};
use crate::limits;
use crate::numerics::place;
use once_cell::sync::OnceCell;
use serde::{Deserialize, Serialize};
use std::cmp::Ordering;
use std::sync::Arc;

/// Where the points of a Cartesian patch lie. Arrays run x, y, z.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Grid {
    /// The first point.
    pub origin: [f64; 3],
    /// The distance between points.
    pub spacing: [f64; 3],
    /// The number of points.
    pub shape: [usize; 3],
}

impl Grid {
    pub(crate) fn len(&self) -> usize {
        self.shape.iter().product()
    }

    /// Every index, with x fastest.
    pub(crate) fn indices(&self) -> impl Iterator<Item = [usize; 3]> + use<> {
        let [nx, ny, nz] = self.shape;
        (0..nz).flat_map(move |k| (0..ny).flat_map(move |j| (0..nx).map(move |i| [i, j, k])))
    }

    /// The fields at an index, from values that run one component after another with x fastest.
    pub(crate) fn reader(self, values: &[f64]) -> impl Fn([usize; 3]) -> PointFields {
        move |[i, j, k]| {
            std::array::from_fn(|field| values[((field * self.shape[2] + k) * self.shape[1] + j) * self.shape[0] + i])
        }
    }

    /// The position of the point with this index.
    pub fn point(&self, index: [usize; 3]) -> [f64; 3] {
        [0, 1, 2].map(|axis| self.origin[axis] + index[axis] as f64 * self.spacing[axis])
    }
}

/// The grid as it is given, and as it is kept: with mirrored points beyond each plane of symmetry that it touches.
#[derive(Clone)]
pub(crate) struct Layout {
    pub given: Grid,
    pub grid: Grid,
    symmetry: Symmetry,
}

impl Layout {
    pub fn new(given: Grid, symmetry: Symmetry) -> Result<Self> {
        let Grid { origin, spacing, shape } = given;
        require!(origin.iter().all(|x| x.is_finite()), "origin = {origin:?} is not finite");
        let points: f64 = shape.iter().map(|&count| count as f64).product();
        require!(
            points <= limits::PATCH_POINTS as f64,
            "shape = {shape:?} is over the limit of {} points",
            limits::PATCH_POINTS
        );
        // A patch is in memory as it is read and as it is kept.
        limits::require_memory(2.0 * points * size_of::<PointFields>() as f64, format_args!("shape = {shape:?}"))?;
        let mut grid = given;
        for (axis, name) in ["x", "y", "z"].into_iter().enumerate() {
            if symmetry.axial && axis == 1 {
                require!(shape[1] == 1, "axial data have one point along y, not {}", shape[1]);
                require!(origin[1].abs() <= 1e-9 * spacing[0], "axial data lie on y = 0, not y = {}", origin[1]);
                (grid.origin[1], grid.spacing[1]) = (0.0, spacing[0]);
                continue;
            }
            require!(spacing[axis] > 0.0 && spacing[axis].is_finite(), "spacing = {spacing:?} must be positive");
            // Twice the first point's distance from the plane, in cells: 0 on the plane, 1 half a cell from it.
            let offset = 2.0 * origin[axis] / spacing[axis];
            if symmetry.parity(axis).is_some() && (offset - offset.round()).abs() < 1e-6 && offset < 1.5 {
                let added = ((WIDTH as f64 + offset.round()) / 2.0).floor().max(0.0) as usize;
                if shape[axis] as f64 + offset.round() > added as f64 {
                    grid.origin[axis] -= added as f64 * spacing[axis];
                    grid.shape[axis] += added;
                }
            }
            require!(
                grid.shape[axis] >= WIDTH,
                "shape = {shape:?} has {} points along {name}; interpolation needs {WIDTH}{}",
                shape[axis],
                if axis == 1 && shape[1] == 1 { ", or the symmetry \"axial\"" } else { "" }
            );
        }
        Ok(Self { given, grid, symmetry })
    }

    /// Checks the given fields and lays them out for interpolation: point by point, with `gamma^ij` for `gamma_ij`.
    /// The inverse stays bounded at a puncture, so it interpolates far better.
    pub fn prepare(&self, fields: impl Fn([usize; 3]) -> PointFields) -> Result<Vec<f64>> {
        self.prepare_set(FieldSet::ThreePlusOne, fields)
    }

    pub fn prepare_set(&self, set: FieldSet, fields: impl Fn([usize; 3]) -> PointFields) -> Result<Vec<f64>> {
        let mut values = Vec::with_capacity(self.grid.len() * FIELDS);
        let parities = [0, 1, 2].map(|axis| self.symmetry.parity(axis).unwrap_or([1.0; FIELDS]));
        let offsets = [0, 1, 2].map(|axis| (2.0 * self.given.origin[axis] / self.given.spacing[axis]).round() as isize);
        for kept in self.grid.indices() {
            let signed =
                [0, 1, 2].map(|axis| (kept[axis] + self.given.shape[axis]) as isize - self.grid.shape[axis] as isize);
            let index = [0, 1, 2]
                .map(|axis| if signed[axis] < 0 { -signed[axis] - offsets[axis] } else { signed[axis] } as usize);
            let mut point = set.split(fields(index)).and_then(invert_metric).map_err(|error| {
                error.within(format!("at index {index:?}, position {}", place(&self.given.point(index))))
            })?;
            for axis in (0..3).filter(|&axis| signed[axis] < 0) {
                point.iter_mut().zip(parities[axis]).for_each(|(value, sign)| *value *= sign);
            }
            values.extend(point);
        }
        require!(values.iter().step_by(FIELDS).any(|&lapse| lapse > 0.0), "the lapse is nowhere positive");
        Ok(values)
    }
}

/// Reads a patch's values from where they are stored, through [`Layout::prepare`].
pub(crate) type Loader = Arc<dyn Fn(&Layout) -> Result<Vec<f64>> + Send + Sync>;

/// One box of one slice. Its values are loaded when a ray first needs them.
pub(crate) struct Patch {
    pub level: i32,
    pub layout: Layout,
    /// The corners of the region where a centred stencil fits, and of the whole box.
    bounds: [[[f64; 3]; 2]; 2],
    pub extents: Extents,
    values: OnceCell<Kept>,
    loader: Loader,
}

impl Patch {
    pub fn on_demand(level: i32, layout: Layout, loader: Loader) -> Self {
        let grid = layout.grid;
        let mut bounds = [WIDTH / 2 - 1, 0].map(|margin| {
            let margins = grid.shape.map(|count| if count == 1 { 0 } else { margin });
            // A point on the edge belongs to the box, whatever the rounding.
            [(margins, -1e-9), ([0, 1, 2].map(|axis| grid.shape[axis] - 1 - margins[axis]), 1e-9)]
                .map(|(index, slack)| [0, 1, 2].map(|axis| grid.point(index)[axis] + slack * grid.spacing[axis]))
        });
        // Cell-centred points stop half a cell short of the planes that a turn maps onto each other.
        for axis in layout.symmetry.turn.cut_axes().filter(|&axis| grid.origin[axis] < 0.51 * grid.spacing[axis]) {
            bounds[1][0][axis] = bounds[1][0][axis].min(0.0);
        }
        Self { level, layout, bounds, extents: Extents::default(), values: OnceCell::new(), loader }
    }

    /// A patch whose values are at hand, and cannot be had again.
    pub fn copied(level: i32, layout: Layout, read: impl Fn([usize; 3]) -> PointFields, cache: &Cache) -> Result<Self> {
        let values = OnceCell::with_value(cache.keep(layout.prepare(read)?)?);
        let gone: Loader = Arc::new(|_| Err(crate::Error::MissingData("a patch was needed after its release".into())));
        Ok(Self { values, ..Self::on_demand(level, layout, gone) })
    }

    pub fn unloaded(&self) -> Self {
        Self { extents: self.extents.clone(), ..Self::on_demand(self.level, self.layout.clone(), self.loader.clone()) }
    }

    pub fn values(&self, cache: &Cache) -> Result<&[f64]> {
        Ok(self.values.get_or_try_init(|| cache.keep((self.loader)(&self.layout)?))?)
    }

    /// Reads the lapse, the shift and `gamma_ij` at each given index, past the cache.
    pub fn read(&self) -> Result<impl Fn([usize; 3]) -> Result<PointFields> + use<>> {
        let (values, Layout { given, grid, .. }) = ((self.loader)(&self.layout)?, self.layout.clone());
        Ok(move |index: [usize; 3]| {
            let [i, j, k] = [0, 1, 2].map(|axis| index[axis] + grid.shape[axis] - given.shape[axis]);
            invert_metric(std::array::from_fn(|field| {
                values[((k * grid.shape[1] + j) * grid.shape[0] + i) * FIELDS + field]
            }))
        })
    }

    pub fn is_loaded(&self) -> bool {
        self.values.get().is_some()
    }

    /// Whether it has the level of another slice's patch, and holds its middle.
    pub fn succeeds(&self, other: &Self) -> bool {
        let grid = other.layout.grid;
        self.level == other.level && self.holds(&grid.point(grid.shape.map(|count| count / 2)), false)
    }

    #[inline]
    pub fn holds(&self, point: &[f64; 3], centred: bool) -> bool {
        let [low, high] = &self.bounds[usize::from(!centred)];
        (0..3).all(|axis| low[axis] <= point[axis] && point[axis] <= high[axis])
    }

    /// Whether it holds the centred stencil of any point between two corners.
    #[inline]
    pub fn centres_any(&self, [least, greatest]: &[[f64; 3]; 2]) -> bool {
        let [low, high] = &self.bounds[0];
        (0..3).all(|axis| low[axis] <= greatest[axis] && least[axis] <= high[axis])
    }

    /// Higher levels first, then by geometry, so that the order in which patches arrive does not matter.
    pub fn precedence(&self, other: &Self) -> Ordering {
        let key = |patch: &Self| {
            (-i64::from(patch.level), patch.layout.grid.spacing, patch.layout.grid.origin, patch.layout.grid.shape)
        };
        key(self).partial_cmp(&key(other)).unwrap_or(Ordering::Equal)
    }

    /// The index in this patch of the other's first point, if both lie on one lattice.
    pub fn lattice_shift(&self, other: &Self) -> Option<[isize; 3]> {
        let (own, other) = (&self.layout.grid, &other.layout.grid);
        let shift = [0, 1, 2].map(|axis| (other.origin[axis] - own.origin[axis]) / own.spacing[axis]);
        let aligned = |axis: usize| {
            (other.spacing[axis] / own.spacing[axis] - 1.0).abs() < 1e-13
                && (shift[axis] - shift[axis].round()).abs() < 1e-10
        };
        (0..3).all(aligned).then(|| shift.map(|cells| cells.round() as isize))
    }
}
