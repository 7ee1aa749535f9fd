//! Metric data from the host's own arrays.

use super::guard::{Failure, Growable, Outcome, exclusive, guard, lastlight_status, non_null};
use super::lastlight_finder;
use crate::error::invalid;
use crate::spacetime::geodesic::FIELDS;
use crate::{CartesianPatch, Grid};
use libc::{c_void, ptrdiff_t, size_t};

/// `lastlight_array.element`: doubles.
pub const LASTLIGHT_FLOAT64: i32 = 0;
/// `lastlight_array.element`: floats.
pub const LASTLIGHT_FLOAT32: i32 = 1;

/// One component of a field, where the host keeps it. The point (i, j, k) is the element
/// `i * strides[0] + j * strides[1] + k * strides[2]` of `data`.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct lastlight_array {
    /// The point (0, 0, 0).
    pub data: *const c_void,
    /// In elements, not bytes. They may be negative. All zero means that x is fastest and there are no gaps.
    pub strides: [ptrdiff_t; 3],
    /// `LASTLIGHT_FLOAT64`, the default, or `LASTLIGHT_FLOAT32`.
    pub element: i32,
}

const UNSET: lastlight_array = lastlight_array { data: std::ptr::null(), strides: [0; 3], element: LASTLIGHT_FLOAT64 };

impl lastlight_array {
    /// Checks it, and fills in the default strides.
    fn checked(mut self, shape: [usize; 3], name: &str) -> Outcome<Self> {
        non_null(self.data, name)?;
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

/// A box of evenly spaced points, at least six along each axis. Symmetric tensors run xx xy xz yy yz zz.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct lastlight_patch {
    /// Set by the init function.
    pub struct_size: size_t,
    /// The number of points along x, y and z.
    pub shape: [size_t; 3],
    /// The first point.
    pub origin: [f64; 3],
    /// The distance between points.
    pub spacing: [f64; 3],
    /// Where boxes overlap, the highest level that holds the stencil is used.
    pub level: i32,
    /// alpha.
    pub lapse: lastlight_array,
    /// beta^i, with the index up.
    pub shift: [lastlight_array; 3],
    /// gamma_ij.
    pub spatial_metric: [lastlight_array; 6],
}

impl Growable for lastlight_patch {
    const NAME: &str = "lastlight_patch";
    const DEFAULT: Self = Self {
        struct_size: 0,
        shape: [0; 3],
        origin: [0.0; 3],
        spacing: [0.0; 3],
        level: 0,
        lapse: UNSET,
        shift: [UNSET; 3],
        spatial_metric: [UNSET; 6],
    };
}

impl lastlight_patch {
    fn arrays(&self, index: usize) -> Outcome<[lastlight_array; FIELDS]> {
        let mut arrays = Vec::with_capacity(FIELDS);
        for (name, components) in
            [("lapse", &[self.lapse][..]), ("shift", &self.shift), ("spatial_metric", &self.spatial_metric)]
        {
            for (component, array) in components.iter().enumerate() {
                arrays.push(array.checked(self.shape, &format!("component {component} of {name} in patch {index}"))?);
            }
        }
        Ok(std::array::from_fn(|field| arrays[field]))
    }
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

/// Copies one time slice, or more patches of the last one; the host may reuse its buffers at once. Slices come
/// latest first, and a slice must be whole by the next `lastlight_step`.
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
        if count == 0 {
            return Err(Failure::size(format!("the slice at t = {time} has no patches")));
        }
        let (mut copies, mut next) = (Vec::new(), patches);
        for index in 0..count {
            // SAFETY: the caller promises `count` patches, each as long as its `struct_size`.
            let patch = unsafe { lastlight_patch::read(next) }?;
            next = next.wrapping_byte_add(patch.struct_size);
            let arrays = patch.arrays(index)?;
            // SAFETY: the finder asks only for points within the shape, which the caller promises that the arrays hold.
            copies.push((patch, move |point: [usize; 3]| arrays.map(|array| unsafe { array.at(point) })));
        }
        let views = copies.iter().map(|(patch, fields)| CartesianPatch {
            grid: Grid { origin: patch.origin, spacing: patch.spacing, shape: patch.shape },
            level: patch.level,
            fields,
        });
        Ok(finder.feed_metric_slice(time, &views.collect::<Vec<_>>())?)
    })
}

/// Says that no earlier slice will come, so that the last steps use the slices at hand.
///
/// # Safety
/// `finder` is a live handle.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lastlight_finish_feed(finder: *mut lastlight_finder) -> lastlight_status {
    // SAFETY: the caller promises null or a live handle.
    guard(|| Ok(unsafe { exclusive(finder, "finder") }?.0.finish_feed()?))
}
