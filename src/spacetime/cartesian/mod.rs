//! Boxes of evenly spaced points, and the levels that they join into.

pub(super) mod boxes;
mod bricks;
mod index_box;
pub(super) mod kernel;
mod lattice;
pub(super) mod level;
mod planes;
mod tiles;

use super::cache::{Cache, Extents, Kept, Usage};
use super::fields::{Flaw, PointFields, invert_metric, invert_metrics};
use super::geodesic::FIELDS;
use super::interpolation::WIDTH;
use super::symmetry::Symmetry;
use super::values::{Loader, Values};
use crate::error::{Error, Result, require};
use crate::limits;
use crate::numerics::bounds::Bounds;
use crate::numerics::simd::BLOCK;
use crate::numerics::{place, vectorised};
pub(crate) use index_box::IndexBox;
use lattice::Lattice;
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
    pub(crate) fn reader<T: Copy + Into<f64>>(self, values: &[T]) -> impl Fn([usize; 3]) -> PointFields {
        let components: [&[T]; FIELDS] = std::array::from_fn(|field| &values[field * self.len()..][..self.len()]);
        #[inline(always)]
        move |[i, j, k]| {
            let (offset, mut point) = ((k * self.shape[1] + j) * self.shape[0] + i, [0.0; FIELDS]);
            for field in 0..FIELDS {
                point[field] = components[field][offset].into();
            }
            point
        }
    }

    /// The inverse of [`reader`](Self::reader).
    #[cfg(feature = "hdf5")]
    pub(crate) fn values(self, fields: impl Fn([usize; 3]) -> PointFields) -> Values {
        let mut values = vec![0.0; FIELDS * self.len()];
        for (offset, index) in self.indices().enumerate() {
            values[offset..].iter_mut().step_by(self.len()).zip(fields(index)).for_each(|(to, from)| *to = from);
        }
        Values::Double(values)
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
        require!(!shape.contains(&0), "shape = {shape:?} has no points");
        let points: f64 = shape.iter().map(|&count| count as f64).product();
        require!(
            points <= limits::PATCH_POINTS as f64,
            "shape = {shape:?} is over the limit of {} points",
            limits::PATCH_POINTS
        );
        // A patch is in memory as it is read and as it is kept.
        limits::require_memory(2.0 * points * size_of::<PointFields>() as f64, format_args!("shape = {shape:?}"))?;
        let mut grid = given;
        for axis in 0..3 {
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
        }
        Ok(Self { given, grid, symmetry })
    }

    /// Lays the given fields out for interpolation: point by point, with `gamma^ij` for `gamma_ij`. The inverse stays
    /// bounded at a puncture, so it interpolates far better. A bad point is only marked, since no ray may come near it.
    pub fn prepare<T: Copy + Into<f64>>(&self, given: &[T]) -> Result<Vec<f64>> {
        let (mut values, fields) = (Vec::with_capacity(self.grid.len() * FIELDS), self.given.reader(given));
        let parities = [0, 1, 2].map(|axis| self.symmetry.parity(axis).unwrap_or([1.0; FIELDS]));
        let mirror = |point: &mut PointFields, axis: usize| {
            if Flaw::marked(point).is_none() {
                point.iter_mut().zip(parities[axis]).for_each(|(value, sign)| *value *= sign);
            }
        };
        let along = |axis: usize| Vec::from_iter((0..self.grid.shape[axis]).map(|kept| self.given_along(axis, kept)));
        let ([along_x, along_y, along_z], [nx, ny, _]) = ([0, 1, 2].map(along), self.given.shape);
        let (added, mut row) = (along_x.len() - nx, vec![[0.0; FIELDS]; along_x.len()]);
        for (&(k, beyond_z), &(j, beyond_y)) in along_z.iter().flat_map(|z| along_y.iter().map(move |y| (z, y))) {
            invert_row(given, (k * ny + j) * nx, &mut row[added..]);
            for (kept, &(i, _)) in along_x[..added].iter().enumerate() {
                row[kept] = row[added + i];
                mirror(&mut row[kept], 0);
            }
            for axis in [1, 2].into_iter().filter(|&axis| [false, beyond_y, beyond_z][axis]) {
                row.iter_mut().for_each(|point| mirror(point, axis));
            }
            values.extend_from_slice(row.as_flattened());
        }
        let (points, is_large) = (values.as_chunks_mut::<FIELDS>().0, self.given.len() >= WIDTH * WIDTH);
        // Excised points are NaN or all alike. Fields that vary, and are nowhere a metric, are in the wrong order.
        let indefinite = |point: &PointFields| Flaw::marked(point).filter(|flaw| flaw.is_indefinite());
        if let Some(flaw) =
            indefinite(&points[0]).filter(|_| is_large && points.iter().all(|point| indefinite(point).is_some()))
        {
            require!(self.given.indices().all(|index| fields(index) == fields([0; 3])), "at every point, {flaw}");
        }
        if is_large && !points.iter().any(|point| point[0] > 0.0) {
            points.iter_mut().filter(|point| !point[0].is_nan()).for_each(|point| *point = Flaw::NO_LAPSE.mark());
        }
        Ok(values)
    }

    /// Along one axis: the given point that a kept one is, and whether it is mirrored.
    fn given_along(&self, axis: usize, kept: usize) -> (usize, bool) {
        let signed = (kept + self.given.shape[axis]) as isize - self.grid.shape[axis] as isize;
        let image = -signed - (2.0 * self.given.origin[axis] / self.given.spacing[axis]).round() as isize;
        (if signed < 0 { image } else { signed } as usize, signed < 0)
    }
}

/// Fills `row` with the points of the `given` values from the place `first` on, each with `gamma^ij` or marked as flawed.
fn invert_row<T: Copy + Into<f64>>(given: &[T], first: usize, row: &mut [PointFields]) {
    let (count, length) = (given.len() / FIELDS, row.len());
    vectorised(
        #[inline(always)]
        || {
            for block in 0..length.div_ceil(BLOCK) {
                // The last block overlaps the one before it.
                let (start, mut rows) =
                    ((block * BLOCK).min(length.saturating_sub(BLOCK)), [[f64::NAN; BLOCK]; FIELDS]);
                for field in (0..FIELDS).filter(|_| length >= BLOCK) {
                    let values = &given[field * count + first + start..][..BLOCK];
                    for lane in 0..BLOCK {
                        rows[field][lane] = values[lane].into();
                    }
                }
                let is_sound = invert_metrics(&mut rows);
                for (lane, point) in row[start..].iter_mut().take(BLOCK).enumerate() {
                    *point = match is_sound {
                        true => std::array::from_fn(|field| rows[field][lane]),
                        false => invert_metric(std::array::from_fn(|field| {
                            given[field * count + first + start + lane].into()
                        }))
                        .unwrap_or_else(Flaw::mark),
                    };
                }
            }
        },
    );
}

/// One box of one slice. Its values are loaded when a ray first needs them.
pub(crate) struct Patch {
    pub level: i32,
    pub layout: Layout,
    /// Where it came from, for messages.
    pub origin: String,
    /// The same for each field, if they came from different places.
    pub origins_of_fields: Option<Arc<[String]>>,
    pub extents: Extents,
    values: OnceCell<Kept>,
    pub usage: Usage,
    pub(super) loader: Option<Loader>,
}

impl Patch {
    pub fn on_demand(level: i32, layout: Layout, origin: String, loader: Loader) -> Self {
        Self {
            level,
            layout,
            origin,
            origins_of_fields: None,
            extents: Extents::default(),
            values: OnceCell::new(),
            usage: Usage::default(),
            loader: Some(loader),
        }
    }

    /// A patch whose prepared values are at hand, and cannot be had again.
    pub fn copied(level: i32, layout: Layout, origin: String, values: Kept) -> Self {
        Self {
            level,
            layout,
            origin,
            origins_of_fields: None,
            extents: Extents::default(),
            values: values.into(),
            usage: Usage::default(),
            loader: None,
        }
    }

    fn load(&self) -> Result<Values> {
        let gone = || Error::MissingData("a patch was needed after its release".into());
        self.loader.as_ref().ok_or_else(gone)?().map_err(|error| error.within(&self.origin))
    }

    fn prepared(&self) -> Result<Vec<f64>> {
        let prepared = match self.load()? {
            Values::Single(values) => self.layout.prepare(&values),
            Values::Double(values) => self.layout.prepare(&values),
        };
        prepared.map_err(|error| error.within(&self.origin))
    }

    fn lattice(&self) -> Lattice {
        Lattice { origin: self.layout.grid.origin, spacing: self.layout.grid.spacing, flat: self.layout.symmetry.axial }
    }

    pub fn bounds(&self) -> Bounds {
        let grid = self.layout.grid;
        Bounds { low: grid.origin.into(), high: grid.point(grid.shape.map(|count| count - 1)).into() }
    }

    /// Says what is wrong with one of its kept points, if anything is.
    fn flaw(&self, kept: [usize; 3], cache: &Cache) -> Option<String> {
        let ([i, j, k], [nx, ny, _]) = (kept, self.layout.grid.shape);
        let flaw = Flaw::marked(&self.values(cache).ok()?[((k * ny + j) * nx + i) * FIELDS..])?;
        let index = [0, 1, 2].map(|axis| self.layout.given_along(axis, kept[axis]).0);
        Some(format!(
            "{}: at index {index:?}, position {}: {flaw}",
            self.origins_of_fields.as_ref().and_then(|all| all.get(flaw.field()?)).unwrap_or(&self.origin),
            place(&self.layout.given.point(index))
        ))
    }

    pub fn values(&self, cache: &Cache) -> Result<&[f64]> {
        Ok(self.values.get_or_try_init(|| cache.keep(self.prepared()?))?)
    }

    /// Reads the lapse, the shift and `gamma_ij` at each given index, past the cache. A bad point has NaN.
    pub fn read(&self) -> Result<impl Fn([usize; 3]) -> PointFields + use<>> {
        let (values, given) = (self.load()?.into_doubles(), self.layout.given);
        // This refuses fields that are in the wrong order.
        self.layout.prepare(&values).map_err(|error| error.within(&self.origin))?;
        Ok(move |index: [usize; 3]| {
            let fields = given.reader(&values)(index);
            if invert_metric(fields).is_ok() { fields } else { [f64::NAN; FIELDS] }
        })
    }

    pub fn is_loaded(&self) -> bool {
        self.values.get().is_some()
    }

    /// Higher levels first, then by geometry, so that the order in which patches arrive does not matter.
    fn precedence(&self, other: &Self) -> Ordering {
        let key = |patch: &Self| {
            (-i64::from(patch.level), patch.layout.grid.spacing, patch.layout.grid.origin, patch.layout.grid.shape)
        };
        key(self).partial_cmp(&key(other)).unwrap_or(Ordering::Equal)
    }
}
