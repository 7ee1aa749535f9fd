//! The C ABI: check, delegate, translate. `include/lastlight.h` is generated from this module.
#![allow(non_camel_case_types)]

mod cache;
mod guard;
mod observe;
mod options;
mod patches;
mod refine;
mod results;
mod spectral;

use crate::runtime::Ranks;
use crate::{Finder, Seed, Step};
use guard::{Failure, Growable, agreed, exclusive, guard, lastlight_status, slice};
use libc::size_t;
use options::lastlight_options;

/// One search for an event horizon. Use it from one thread at a time; different finders are independent.
pub struct lastlight_finder(Finder);

/// Makes a finder. On failure `*finder` is set to null.
///
/// # Safety
/// `options` was set up by `lastlight_options_init`, and what it points to is readable. `finder` is writable.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lastlight_create(
    options: *const lastlight_options,
    finder: *mut *mut lastlight_finder,
) -> lastlight_status {
    guard(|| {
        // SAFETY: the caller promises null or a writable pointer.
        let handle = unsafe { exclusive(finder, "finder") }.map(|handle| {
            *handle = std::ptr::null_mut();
            handle
        });
        // SAFETY: the caller promises null or initialised options.
        let options = unsafe { lastlight_options::read(options) }?;
        let ranks = Ranks::join(Some(options.communicator).filter(|&handle| handle != -1))?;
        // SAFETY: the caller promises readable strings and arrays.
        let (handle, options) = agreed(&ranks, "create", || Ok((handle?, unsafe { options.to_model() }?)))?;
        *handle = Box::into_raw(Box::new(lastlight_finder(Finder::among(options, &ranks)?)));
        Ok(())
    })
}

/// Frees a finder. Null is allowed.
///
/// # Safety
/// `finder` is null or a live handle, which is not used again.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lastlight_destroy(finder: *mut lastlight_finder) -> lastlight_status {
    guard(|| {
        if !finder.is_null() {
            // SAFETY: a live handle came from `Box::into_raw`, and the caller gives it up.
            drop(unsafe { Box::from_raw(finder) });
        }
        Ok(())
    })
}

/// Starts the generators that are not yet traced from the given points, not from the start surface. They are the
/// last `count` rows of `/mesh/directions`. `positions` and `normals` are `[count][3]`; a normal is the outward
/// one-form, of any length.
///
/// # Safety
/// `finder` is a live handle. Both arrays hold `3 * count` doubles.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lastlight_set_generators(
    finder: *mut lastlight_finder,
    count: size_t,
    positions: *const f64,
    normals: *const f64,
) -> lastlight_status {
    guard(|| {
        // SAFETY: the caller promises null or a live handle.
        let finder = &mut unsafe { exclusive(finder, "finder") }?.0;
        let (positions, normals) = agreed(&finder.ranks(), "set_generators", || {
            if count != finder.pending() {
                return Err(Failure::size(format!(
                    "count is {count}, and {} generators are pending",
                    finder.pending()
                )));
            }
            // SAFETY: the caller promises `count` triples in each.
            unsafe { Ok((slice(positions.cast(), count, "positions")?, slice(normals.cast(), count, "normals")?)) }
        })?;
        let seeds: Vec<Seed> =
            positions.iter().zip(normals).map(|(&position, &normal)| Seed { position, normal }).collect();
        Ok(finder.set_generators(&seeds)?)
    })
}

/// Where a pass stands.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct lastlight_progress {
    /// Set by the init function.
    pub struct_size: size_t,
    /// 1 if every generator has reached the end time.
    pub finished: i32,
    /// Otherwise, feed the latest slice earlier than this, or call `lastlight_finish_feed` if there is none.
    /// It is infinite before the first slice of a pass.
    pub needs_slice_before: f64,
}

impl Growable for lastlight_progress {
    const NAME: &str = "lastlight_progress";
    const DEFAULT: Self = Self { struct_size: 0, finished: 0, needs_slice_before: f64::INFINITY };
}

/// Fills in the state before any step. `size` is `sizeof *progress`.
///
/// # Safety
/// `progress` points to `size` writable bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lastlight_progress_init(progress: *mut lastlight_progress, size: size_t) -> lastlight_status {
    // SAFETY: the caller promises `size` writable bytes.
    guard(|| unsafe { Growable::init(progress, size) })
}

/// Traces backward as far as the data allow, and says whether it has finished or which slice it needs next.
///
/// # Safety
/// `finder` is a live handle, and `progress` was initialised.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lastlight_step(
    finder: *mut lastlight_finder,
    progress: *mut lastlight_progress,
) -> lastlight_status {
    guard(|| {
        // SAFETY: the caller promises null or a live handle.
        let finder = &mut unsafe { exclusive(finder, "finder") }?.0;
        // SAFETY: the caller promises null or an initialised struct.
        let mut state = agreed(&finder.ranks(), "step", || unsafe { Growable::read(progress) })?;
        (state.finished, state.needs_slice_before) = match finder.step()? {
            Step::Finished => (1, f64::NEG_INFINITY),
            Step::NeedsSlice { before } => (0, before),
        };
        // SAFETY: `read` has checked the pointer and the size.
        unsafe { state.write(progress) };
        Ok(())
    })
}

/// Finds the caustics and crossovers in all that has been traced so far, and measures the horizon.
///
/// # Safety
/// `finder` is a live handle.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lastlight_detect_joins(finder: *mut lastlight_finder) -> lastlight_status {
    // SAFETY: the caller promises null or a live handle.
    guard(|| Ok(unsafe { exclusive(finder, "finder") }?.0.detect_joins()?))
}
