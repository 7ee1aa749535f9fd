//! Getters. Arrays are named by their paths in the result file.

use super::guard::{Failure, Growable, exclusive, guard, lastlight_status, non_null, shared, text};
use super::lastlight_finder;
use libc::{c_char, size_t};

/// The headline figures of a run.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct lastlight_summary {
    /// Set by the init function.
    pub struct_size: size_t,
    /// The number of generators.
    pub generators: size_t,
    /// How many joined at a caustic.
    pub caustics: size_t,
    /// How many joined at a crossover.
    pub crossovers: size_t,
    /// How many future generators left the data.
    pub left_data: size_t,
    /// Accepted steps, summed over the generators.
    pub steps: u64,
    /// When separate horizons last merged; NaN if none did.
    pub merger_time: f64,
    /// Where they did.
    pub merger_position: [f64; 3],
    /// The whole estimated error of `merger_time`.
    pub merger_time_error: f64,
    /// The number of reasons to doubt the result. The text "warnings" has them, one on each line.
    pub warnings: size_t,
    /// 1 if the whole span of time was reached, the topology is sure, and the whole errors are within the tolerance up to
    /// `valid_until`, which lies after the last event. Otherwise 0, and a warning says why.
    pub converged: i64,
    /// Later figures depend on the start surface by more than the tolerance. NaN if all do.
    pub valid_until: f64,
}

impl Growable for lastlight_summary {
    const NAME: &str = "lastlight_summary";
    const LEAST_SIZE: usize = std::mem::offset_of!(Self, converged);
    const DEFAULT: Self = Self {
        struct_size: 0,
        generators: 0,
        caustics: 0,
        crossovers: 0,
        left_data: 0,
        steps: 0,
        merger_time: f64::NAN,
        merger_position: [f64::NAN; 3],
        merger_time_error: f64::NAN,
        warnings: 0,
        converged: 0,
        valid_until: f64::NAN,
    };
}

/// Empties a summary. `size` is `sizeof *summary`.
///
/// # Safety
/// `summary` points to `size` writable bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lastlight_summary_init(summary: *mut lastlight_summary, size: size_t) -> lastlight_status {
    // SAFETY: the caller promises `size` writable bytes.
    guard(|| unsafe { Growable::init(summary, size) })
}

/// The headline figures, once joins have been detected.
///
/// # Safety
/// `finder` is a live handle, and `summary` was initialised.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lastlight_get_summary(
    finder: *const lastlight_finder,
    summary: *mut lastlight_summary,
) -> lastlight_status {
    guard(|| {
        // SAFETY: the caller promises that each is null or valid.
        let (finder, old) = unsafe { (&shared(finder, "finder")?.0, Growable::read(summary)?) };
        let found = finder.summary()?;
        let crate::Summary { generators, caustics, crossovers, left_data, steps, .. } = found;
        let mut new = lastlight_summary { generators, caustics, crossovers, left_data, steps, ..Growable::DEFAULT };
        (new.struct_size, new.warnings) = (old.struct_size, found.warnings.len());
        (new.converged, new.valid_until) = (found.converged.into(), found.valid_until);
        if let Some(merger) = found.merger() {
            (new.merger_time, new.merger_position, new.merger_time_error) =
                (merger.time, merger.position, merger.error.total());
        }
        // SAFETY: `read` has checked the pointer and the size.
        unsafe { new.write(summary) };
        Ok(())
    })
}

/// Writes the three lengths of the array `name`, such as "/generators/position", to `shape`, slowest first. An
/// axis that it lacks has length 1. The mesh exists at once, the paths as far as every generator has been traced,
/// and the rest once joins have been detected.
///
/// # Safety
/// `finder` is a live handle, `name` is a string, and `shape` has room for three values.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lastlight_get_shape(
    finder: *const lastlight_finder,
    name: *const c_char,
    shape: *mut size_t,
) -> lastlight_status {
    guard(|| {
        // SAFETY: the caller promises that each is null or valid.
        let (finder, name, shape) = unsafe {
            (&shared(finder, "finder")?.0, text(name, "name")?, exclusive(shape.cast::<[usize; 3]>(), "shape")?)
        };
        let dataset = finder.dataset(name)?;
        *shape = [0, 1, 2].map(|axis| dataset.shape().get(axis).copied().unwrap_or(1));
        Ok(())
    })
}

/// Copies `rows` indices of the first axis of the array `name`, from `first_row` on, to `values` in row-major
/// order. `count` is the number of values, and must match. Integers arrive as exact doubles.
///
/// # Safety
/// `finder` is a live handle, `name` is a string, and `values` has room for `count` doubles.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lastlight_get_values(
    finder: *const lastlight_finder,
    name: *const c_char,
    first_row: size_t,
    rows: size_t,
    values: *mut f64,
    count: size_t,
) -> lastlight_status {
    guard(|| {
        // SAFETY: the caller promises that each is null or valid.
        let (finder, name) = unsafe { (&shared(finder, "finder")?.0, text(name, "name")?) };
        let dataset = finder.dataset(name)?;
        let needed = rows.saturating_mul(dataset.shape()[1..].iter().product());
        if count != needed {
            return Err(Failure::size(format!("count is {count}, and {rows} rows of {name} are {needed} values")));
        }
        let found = dataset.rows(first_row..first_row.saturating_add(rows))?;
        if count > 0 {
            non_null(values, "values")?;
            // SAFETY: non-null, the caller promises room for `count`, and `found` has that many.
            unsafe { values.copy_from_nonoverlapping(found.as_ptr(), found.len().min(count)) };
        }
        Ok(())
    })
}

/// Copies the text `name` to `buffer`, with a terminating NUL: "run_file" is the options with their defaults filled
/// in, and "warnings" has a reason to doubt the result on each line or, while a live host is feeding, a reason why its
/// last slices would not do. `*size` is the buffer's size on entry, and the size needed on return. With a null buffer
/// only that is done.
///
/// # Safety
/// `finder` is a live handle, `name` is a string, `size` is writable, and `buffer` is null or has `*size` bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lastlight_get_text(
    finder: *const lastlight_finder,
    name: *const c_char,
    buffer: *mut c_char,
    size: *mut size_t,
) -> lastlight_status {
    guard(|| {
        // SAFETY: the caller promises that each is null or valid.
        let (finder, name, size) =
            unsafe { (&shared(finder, "finder")?.0, text(name, "name")?, exclusive(size, "size")?) };
        let found = finder.text(name)? + "\0";
        let room = std::mem::replace(size, found.len());
        if !buffer.is_null() {
            if room < found.len() {
                return Err(Failure::size(format!("the buffer has {room} bytes, and {name} needs {}", found.len())));
            }
            // SAFETY: non-null, and long enough by the check above.
            unsafe { buffer.copy_from_nonoverlapping(found.as_ptr().cast(), found.len()) };
        }
        Ok(())
    })
}

/// Writes the result file, once joins have been detected. A failure leaves an earlier file as it was.
/// It replaces only an empty file or an earlier result. To replace any other, remove that first.
///
/// # Safety
/// `finder` is a live handle, and `path` is a string.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lastlight_write_result(
    finder: *const lastlight_finder,
    path: *const c_char,
) -> lastlight_status {
    // SAFETY: the caller promises that each is null or valid.
    guard(|| unsafe { Ok(shared(finder, "finder")?.0.write_result(text(path, "path")?)?) })
}
