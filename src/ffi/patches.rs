//! Metric data from the host's own arrays.

use super::guard::{Failure, Growable, Outcome, agreed, exclusive, guard, lastlight_status, non_null, text};
use super::lastlight_finder;
use super::spectral::{
    LASTLIGHT_LINEAR, LASTLIGHT_NO_MAP, LASTLIGHT_UNIFORM, basis, frame, lastlight_frame, lastlight_map,
    lastlight_map_callback,
};
use crate::error::invalid;
use crate::finder::{FEED, patch_origin};
use crate::spacetime::fields::ConformalFactor;
use crate::spacetime::{FIELDS, Records};
use crate::{FieldSet, Finder, Geometry, Grid, SpectralPatch};
use libc::{c_char, c_void, ptrdiff_t, size_t};

/// `lastlight_array.element`: doubles.
pub const LASTLIGHT_FLOAT64: i32 = 0;
/// `lastlight_array.element`: floats.
pub const LASTLIGHT_FLOAT32: i32 = 1;

/// `lastlight_patch.conformal`: `spatial_metric` is the physical metric.
pub const LASTLIGHT_PHYSICAL: i32 = 0;
/// `lastlight_patch.conformal`: the physical metric is `spatial_metric / chi`.
pub const LASTLIGHT_CONFORMAL_CHI: i32 = 1;
/// `lastlight_patch.conformal`: the physical metric is `spatial_metric / W^2`.
pub const LASTLIGHT_CONFORMAL_W: i32 = 2;
/// `lastlight_patch.conformal`: the physical metric is `exp(4 phi) spatial_metric`.
pub const LASTLIGHT_CONFORMAL_PHI: i32 = 3;

/// One component of a field, where the host keeps it. The point (i, j, k) is the element
/// `i * strides[0] + j * strides[1] + k * strides[2]` of `data`.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct lastlight_array {
    /// The point (0, 0, 0).
    pub data: *const c_void,
    /// In elements, not bytes. They may be negative. All zero means that i is fastest, with no gaps.
    pub strides: [ptrdiff_t; 3],
    /// `LASTLIGHT_FLOAT64`, the default, or `LASTLIGHT_FLOAT32`.
    pub element: i32,
}

const UNSET: lastlight_array = lastlight_array { data: std::ptr::null(), strides: [0; 3], element: LASTLIGHT_FLOAT64 };

impl lastlight_array {
    /// Checks it, and fills in the default strides.
    fn checked(mut self, shape: [usize; 3], name: std::fmt::Arguments) -> Outcome<Self> {
        if self.data.is_null() {
            non_null(self.data, &name.to_string())?;
        }
        if ![LASTLIGHT_FLOAT64, LASTLIGHT_FLOAT32].contains(&self.element) {
            return Err(
                invalid!("{name} has element = {}, not LASTLIGHT_FLOAT64 or LASTLIGHT_FLOAT32", self.element).into()
            );
        }
        if self.strides == [0; 3] {
            self.strides = [1, shape[0] as isize, shape[0].wrapping_mul(shape[1]) as isize];
        }
        Ok(self)
    }

    /// # Safety
    /// The array has been checked, and holds this point.
    unsafe fn at(&self, index: [usize; 3]) -> f64 {
        let offset = (0..3).map(|axis| index[axis] as isize * self.strides[axis]).sum();
        // SAFETY: the caller promises that the offset is inside the array.
        unsafe {
            match self.element {
                LASTLIGHT_FLOAT32 => self.data.cast::<f32>().offset(offset).read_unaligned().into(),
                _ => self.data.cast::<f64>().offset(offset).read_unaligned(),
            }
        }
    }
}

/// A Cartesian box, with any number of ghost points, or a spectral subdomain. Its fields are components in the inertial
/// frame: either `lapse`, `shift` and `spatial_metric`, or `spacetime_metric`.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct lastlight_patch {
    /// Set by the init function.
    pub struct_size: size_t,
    /// The number of points along each axis: x, y and z for a box.
    pub shape: [size_t; 3],
    /// The points along each axis. All `LASTLIGHT_UNIFORM`, the default, makes a box.
    pub bases: [i32; 3],
    /// Where patches overlap, the highest level is used; of boxes, the highest that holds the stencil.
    pub level: i32,
    /// A box's first point.
    pub origin: [f64; 3],
    /// The distance between a box's points.
    pub spacing: [f64; 3],
    /// A spectral patch is placed in the grid frame by this standard map,
    pub map: lastlight_map,
    /// or by the host's own,
    pub map_callback: lastlight_map_callback,
    /// which is passed this,
    pub user_data: *mut c_void,
    /// or by the x, y and z of its nodes.
    pub positions: [lastlight_array; 3],
    /// Without a standard map: the same on every slice for one piece of the grid. It may be null if the nodes do not
    /// move in the grid frame.
    pub name: *const c_char,
    /// The grid frame, which all spectral patches of a slice share. Null means the inertial frame.
    pub frame: *const lastlight_frame,
    /// alpha.
    pub lapse: lastlight_array,
    /// beta^i, with the index up.
    pub shift: [lastlight_array; 3],
    /// gamma_ij, as xx xy xz yy yz zz.
    pub spatial_metric: [lastlight_array; 6],
    /// g_ab, as tt tx ty tz xx xy xz yy yz zz.
    pub spacetime_metric: [lastlight_array; 10],
    /// Optional, and used only by spectral patches: the derivatives of the ten fields along the inertial x, y and z.
    /// For `spacetime_metric` they are the generalised harmonic Phi_iab. Time derivatives, Pi and K_ij are not needed.
    pub gradient: [[lastlight_array; 10]; 3],
    /// chi, W or phi, if `spatial_metric` is the conformal metric of a BSSN or Z4 code. Not with `gradient`.
    pub conformal_factor: lastlight_array,
    /// Which of them it is: `LASTLIGHT_PHYSICAL`, the default, or one of `LASTLIGHT_CONFORMAL_*`.
    pub conformal: i32,
}

impl Growable for lastlight_patch {
    const NAME: &str = "lastlight_patch";
    const LEAST_SIZE: usize = std::mem::offset_of!(Self, conformal_factor);
    const DEFAULT: Self = Self {
        struct_size: 0,
        shape: [0; 3],
        bases: [LASTLIGHT_UNIFORM; 3],
        level: 0,
        origin: [0.0; 3],
        spacing: [0.0; 3],
        map: lastlight_map {
            kind: LASTLIGHT_NO_MAP,
            axis: 3,
            center: [0.0; 3],
            lower: [0.0; 3],
            upper: [0.0; 3],
            flatness: [0.0; 2],
            radial: LASTLIGHT_LINEAR,
        },
        map_callback: None,
        user_data: std::ptr::null_mut(),
        positions: [UNSET; 3],
        name: std::ptr::null(),
        frame: std::ptr::null(),
        lapse: UNSET,
        shift: [UNSET; 3],
        spatial_metric: [UNSET; 6],
        spacetime_metric: [UNSET; 10],
        gradient: [[UNSET; 10]; 3],
        conformal_factor: UNSET,
        conformal: LASTLIGHT_PHYSICAL,
    };
}

fn any_set(arrays: &[lastlight_array]) -> bool {
    arrays.iter().any(|array| !array.data.is_null())
}

impl lastlight_patch {
    fn is_box(&self) -> bool {
        self.bases == [LASTLIGHT_UNIFORM; 3]
    }

    fn checked(&self, tensors: &[(&str, &[lastlight_array])], origin: &str) -> Outcome<Vec<lastlight_array>> {
        let components =
            tensors.iter().flat_map(|(name, arrays)| arrays.iter().enumerate().map(move |entry| (name, entry)));
        let check = |(name, (index, array)): (_, (usize, &lastlight_array))| {
            array.checked(self.shape, format_args!("component {index} of {name} in {origin}"))
        };
        components.map(check).collect()
    }

    /// The ten fields, and their derivatives if it has any.
    fn fields(&self, origin: &str) -> Outcome<(FieldSet, Vec<lastlight_array>)> {
        let lapse = [self.lapse];
        let mut tensors = vec![("lapse", &lapse[..]), ("shift", &self.shift), ("spatial_metric", &self.spatial_metric)];
        let set = if any_set(&self.spacetime_metric) { FieldSet::Spacetime } else { FieldSet::ThreePlusOne };
        if set == FieldSet::Spacetime {
            if let Some((name, _)) = tensors.iter().find(|(_, arrays)| any_set(arrays)) {
                return Err(invalid!("{origin} has both {name} and spacetime_metric; give one set of fields").into());
            }
            tensors = vec![("spacetime_metric", &self.spacetime_metric)];
        }
        tensors.extend(Some(("gradient", self.gradient.as_flattened())).filter(|(_, arrays)| any_set(arrays)));
        Ok((set, self.checked(&tensors, origin)?))
    }

    /// The conformal factor and its array, if it has one.
    fn factor(&self, origin: &str) -> Outcome<Option<(ConformalFactor, lastlight_array)>> {
        let factor = match self.conformal {
            LASTLIGHT_PHYSICAL if self.conformal_factor.data.is_null() => return Ok(None),
            LASTLIGHT_CONFORMAL_CHI => ConformalFactor::Chi,
            LASTLIGHT_CONFORMAL_W => ConformalFactor::W,
            LASTLIGHT_CONFORMAL_PHI => ConformalFactor::Phi,
            kind => {
                let kinds =
                    "with a conformal_factor it must be one of LASTLIGHT_CONFORMAL_*, and else LASTLIGHT_PHYSICAL";
                return Err(invalid!("{origin} has conformal = {kind}; {kinds}").into());
            }
        };
        if any_set(&self.spacetime_metric) || any_set(self.gradient.as_flattened()) {
            return Err(invalid!(
                "{origin} has a conformal factor, which goes with neither spacetime_metric nor gradient"
            )
            .into());
        }
        Ok(Some((factor, self.conformal_factor.checked(self.shape, format_args!("conformal_factor in {origin}"))?)))
    }

    /// # Safety
    /// Its arrays hold its shape, its name is null or a string, and its map callback keeps within its arrays.
    unsafe fn add_to(&self, records: &mut Records, origin: String) -> Outcome<()> {
        let Self { shape, level, .. } = *self;
        let (field_set, arrays) = self.fields(&origin)?;
        // SAFETY: the finder asks only for points within the shape, which the caller promises that the arrays hold.
        let read = |array: &lastlight_array, point: [usize; 3]| unsafe { array.at(point) };
        let factor = self.factor(&origin)?;
        let fields = |point, values: &mut [f64]| {
            values.iter_mut().zip(&arrays).for_each(|(slot, array)| *slot = read(array, point));
            if let Some(scale) = factor.map(|(factor, array)| factor.scale(read(&array, point))) {
                values[4..FIELDS].iter_mut().for_each(|value| *value *= scale);
            }
        };
        let placings = [self.map.kind != LASTLIGHT_NO_MAP, self.map_callback.is_some(), any_set(&self.positions)];
        if self.is_box() {
            if placings.contains(&true) || !self.frame.is_null() {
                return Err(
                    invalid!("{origin} has uniform bases, so it is a box, and has no map, positions or frame").into()
                );
            }
            let fields = |point| {
                let mut values = [0.0; FIELDS];
                fields(point, &mut values);
                field_set.split_or_mark(values)
            };
            return Ok(records.add_box(
                origin,
                Grid { origin: self.origin, spacing: self.spacing, shape },
                level,
                fields,
            )?);
        }
        if placings.into_iter().filter(|&given| given).count() != 1 {
            return Err(invalid!("{origin} needs exactly one of map, map_callback and positions").into());
        }
        let [first, second, third] = self.bases.map(|code| basis(code, &format!("{origin}: a spectral basis")));

        // SAFETY: the caller promises a string if it is not null.
        let name = if self.name.is_null() { "" } else { unsafe { text(self.name, "a patch's name") }? };
        let (bases, gradient) = ([first?, second?, third?], arrays.len() > FIELDS);
        let geometry = Geometry::Nodes { name, position: &|_| [f64::NAN; 3] };
        let patch = SpectralPatch { bases, shape, geometry, level, field_set, gradient, fields: &fields };
        let add =
            |geometry: Geometry, records| Ok(SpectralPatch { geometry, ..patch }.add_to(records, origin.clone())?);
        if placings[0] {
            return add(Geometry::Map(self.map.to_model(&origin)?), records);
        }
        let Some(map) = self.map_callback else {
            let axes = self.checked(&[("positions", &self.positions)], &origin)?;
            return add(
                Geometry::Nodes { name, position: &|node| [0, 1, 2].map(|axis| read(&axes[axis], node)) },
                records,
            );
        };
        patch.header().check().map_err(|error| error.within(&origin))?;
        let logical = patch.header().lattice(shape);
        let mut positions = vec![[f64::NAN; 3]; logical.len()];
        // SAFETY: both arrays hold as many triples as the host is told.
        let status =
            unsafe { map(self.user_data, logical.len(), logical.as_ptr().cast(), positions.as_mut_ptr().cast()) };
        if status != 0 {
            return Err(invalid!("{origin}: the map callback failed: it returned {status}").into());
        }
        add(Geometry::Nodes { name, position: &|[i, j, k]| positions[(k * shape[1] + j) * shape[0] + i] }, records)
    }
}

/// # Safety
/// `patches` is an array of `count` initialised patches, whose arrays hold their shapes.
unsafe fn copy(finder: &mut Finder, time: f64, patches: *const lastlight_patch, count: usize) -> Outcome<Records> {
    if !finder.ranks().any(count > 0)? {
        return Err(Failure::size(format!("the slice at t = {time} has no patches")));
    }
    let (mut copies, mut next, mut shared_frame) = (Vec::new(), patches, None);
    for index in 0..count {
        // SAFETY: the caller promises `count` patches, each as long as its `struct_size`.
        let patch = unsafe { lastlight_patch::read(next) }?;
        next = next.wrapping_byte_add(patch.struct_size);
        if !patch.is_box() {
            // SAFETY: the caller promises null or an initialised frame.
            let own = unsafe { frame(patch.frame) }?;
            own.check().map_err(|error| error.within(patch_origin(index, time)))?;
            if *shared_frame.get_or_insert_with(|| own.clone()) != own {
                return Err(invalid!("{} has another frame than those before it", patch_origin(index, time)).into());
            }
        }
        copies.push(patch);
    }
    let mut records = finder.begin_slice(time, shared_frame.unwrap_or_default())?;
    for (index, patch) in copies.iter().enumerate() {
        // SAFETY: the caller promises that what each patch points to is valid.
        unsafe { patch.add_to(&mut records, patch_origin(index, time)) }?;
    }
    Ok(records)
}

/// Empties a patch. `size` is `sizeof *patch`.
///
/// # Safety
/// `patch` points to `size` writable bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lastlight_patch_init(patch: *mut lastlight_patch, size: size_t) -> lastlight_status {
    // SAFETY: the caller promises `size` writable bytes.
    guard(|| unsafe { Growable::init(patch, size) })
}

/// Copies one time slice, or more patches of the last one; the host may reuse its buffers at once. A replaying
/// host feeds slices latest first, each whole by the next `lastlight_step`. A live host feeds them earliest first,
/// and what a call accepts is on disk when it returns. With a communicator, each rank gives its own patches, and some
/// may have none.
///
/// # Safety
/// `finder` is a live handle. `patches` is an array of `count` initialised patches, whose arrays hold their shapes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lastlight_feed_metric_slice(
    finder: *mut lastlight_finder,
    time: f64,
    patches: *const lastlight_patch,
    count: size_t,
) -> lastlight_status {
    guard(|| {
        // SAFETY: the caller promises null or a live handle.
        let finder = &mut unsafe { exclusive(finder, "finder") }?.0;
        // SAFETY: the caller promises `count` valid patches.
        let records = agreed(&finder.ranks(), FEED, || unsafe { copy(finder, time, patches, count) })?;
        Ok(finder.feed(records)?)
    })
}

/// Says that no more slices will come. In replay mode the last steps then use the slices at hand, and in live mode
/// the steps can begin. A live host may go on feeding afterwards, which drops all that has been found.
///
/// # Safety
/// `finder` is a live handle.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lastlight_finish_feed(finder: *mut lastlight_finder) -> lastlight_status {
    // SAFETY: the caller promises null or a live handle.
    guard(|| Ok(unsafe { exclusive(finder, "finder") }?.0.finish_feed()?))
}
