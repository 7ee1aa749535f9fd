//! What the finder keeps of the metric, and what it has read.

use super::guard::{Growable, agreed, exclusive, guard, lastlight_status, shared, slice};
use super::lastlight_finder;
use crate::spacetime::slices::region::ApparentHorizon;
use crate::{Ball, CacheCounters};
use libc::size_t;

/// A part of the region that is worth keeping, in the inertial frame.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct lastlight_ball {
    /// Its centre.
    pub center: [f64; 3],
    /// Its radius.
    pub radius: f64,
}

/// Of the slices fed from now on, keeps only what lies in these balls: whole spectral patches, and parts of boxes.
/// With no balls everything is kept, as it is at first.
///
/// # Safety
/// `finder` is a live handle. `balls` holds `count` of them.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lastlight_keep_region(
    finder: *mut lastlight_finder,
    balls: *const lastlight_ball,
    count: size_t,
) -> lastlight_status {
    guard(|| {
        // SAFETY: the caller promises null or a live handle.
        let finder = &mut unsafe { exclusive(finder, "finder") }?.0;
        // SAFETY: the caller promises `count` balls.
        let balls = agreed(&finder.ranks(), "keep_region", || unsafe { slice(balls, count, "balls") })?;
        let balls: Vec<_> = balls.iter().map(|ball| Ball { center: ball.center, radius: ball.radius }).collect();
        Ok(finder.keep_region(&balls)?)
    })
}

/// Where an apparent horizon is, in the inertial frame.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct lastlight_apparent_horizon {
    /// Its centre.
    pub center: [f64; 3],
    /// Its least and its greatest distance from that.
    pub radii: [f64; 2],
}

/// Of the slices fed from now on, keeps shells about these apparent horizons, the space between those that are close,
/// and the balls of `lastlight_keep_region`. Name them again as they move; those inside another are passed over.
///
/// # Safety
/// `finder` is a live handle. `horizons` holds `count` of them.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lastlight_keep_horizons(
    finder: *mut lastlight_finder,
    horizons: *const lastlight_apparent_horizon,
    count: size_t,
) -> lastlight_status {
    guard(|| {
        // SAFETY: the caller promises null or a live handle.
        let finder = &mut unsafe { exclusive(finder, "finder") }?.0;
        // SAFETY: the caller promises `count` horizons.
        let named = agreed(&finder.ranks(), "keep_horizons", || unsafe { slice(horizons, count, "horizons") })?;
        let named: Vec<_> = named.iter().map(|own| ApparentHorizon { center: own.center, radii: own.radii }).collect();
        Ok(finder.keep_horizons(&named)?)
    })
}

/// What the finder has done with stored or fed patches, over all passes.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct lastlight_cache_counters {
    /// Set by the init function.
    pub struct_size: size_t,
    /// Patches whose fields were read from files.
    pub patches_read: u64,
    /// Those of them whose slice had been in memory before in the same pass.
    pub patches_read_again: u64,
    /// Patches that the system was asked to fetch before they were needed.
    pub patches_read_ahead: u64,
    /// Bytes that went to the scratch folder because the budget was full.
    pub bytes_spilled: u64,
    /// The most bytes that were in memory at once.
    pub peak_bytes: u64,
}

impl Growable for lastlight_cache_counters {
    const NAME: &str = "lastlight_cache_counters";
    const DEFAULT: Self = Self {
        struct_size: 0,
        patches_read: 0,
        patches_read_again: 0,
        patches_read_ahead: 0,
        bytes_spilled: 0,
        peak_bytes: 0,
    };
}

/// Zeroes the counters. `size` is `sizeof *counters`.
///
/// # Safety
/// `counters` points to `size` writable bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lastlight_cache_counters_init(
    counters: *mut lastlight_cache_counters,
    size: size_t,
) -> lastlight_status {
    // SAFETY: the caller promises `size` writable bytes.
    guard(|| unsafe { Growable::init(counters, size) })
}

/// Says what has been read and kept so far.
///
/// # Safety
/// `finder` is a live handle, and `counters` was initialised.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lastlight_get_cache_counters(
    finder: *const lastlight_finder,
    counters: *mut lastlight_cache_counters,
) -> lastlight_status {
    guard(|| {
        // SAFETY: the caller promises that each is null or valid.
        let (finder, given) = unsafe { (&shared(finder, "finder")?.0, Growable::read(counters)?) };
        let CacheCounters { patches_read, patches_read_again, patches_read_ahead, bytes_spilled, peak_bytes, .. } =
            finder.cache_counters();
        let found = lastlight_cache_counters {
            patches_read,
            patches_read_again,
            patches_read_ahead,
            bytes_spilled,
            peak_bytes,
            ..given
        };
        // SAFETY: `read` has checked the pointer and the size.
        unsafe { found.write(counters) };
        Ok(())
    })
}
