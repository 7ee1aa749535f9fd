//! Progress reports, and stopping a call from them.

use super::guard::{exclusive, guard, lastlight_status};
use super::lastlight_finder;
use crate::Phase;
use libc::c_void;
use std::ops::ControlFlow;

/// A phase of the work: building and refining the mesh.
pub const LASTLIGHT_PHASE_MESH: i32 = 0;
/// A phase of the work: tracing the generators.
pub const LASTLIGHT_PHASE_TRACE: i32 = 1;
/// A phase of the work: finding where they joined.
pub const LASTLIGHT_PHASE_JOINS: i32 = 2;
/// A phase of the work: measuring the horizon.
pub const LASTLIGHT_PHASE_MEASURE: i32 = 3;
/// A phase of the work: estimating the errors.
pub const LASTLIGHT_PHASE_ESTIMATE: i32 = 4;

/// Is told one of `LASTLIGHT_PHASE_*`, and the fraction of that phase which is done. It returns 0 to go on. Any other
/// value makes the call save its work to the checkpoint, if there is one, and return `LASTLIGHT_CANCELLED`. It runs
/// only on the thread of that call, and must not use the finder.
pub type lastlight_progress_callback =
    Option<unsafe extern "C" fn(user_data: *mut c_void, phase: i32, done: f64) -> i32>;

/// Has `callback` called often during `lastlight_step`, `lastlight_refine` and `lastlight_detect_joins`. Null ends
/// the reports.
///
/// # Safety
/// `finder` is a live handle. `user_data` stays valid for as long as the callback is set.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lastlight_observe(
    finder: *mut lastlight_finder,
    callback: lastlight_progress_callback,
    user_data: *mut c_void,
) -> lastlight_status {
    let user_data = user_data.expose_provenance();
    let observer = move |phase: Phase, done: f64| {
        let phase = match phase {
            Phase::Mesh => LASTLIGHT_PHASE_MESH,
            Phase::Trace => LASTLIGHT_PHASE_TRACE,
            Phase::Joins => LASTLIGHT_PHASE_JOINS,
            Phase::Measure => LASTLIGHT_PHASE_MEASURE,
            Phase::Estimate => LASTLIGHT_PHASE_ESTIMATE,
        };
        // SAFETY: the host promises a function that accepts its own pointer.
        match callback.map(|call| unsafe { call(std::ptr::with_exposed_provenance_mut(user_data), phase, done) }) {
            None | Some(0) => ControlFlow::Continue(()),
            Some(_) => ControlFlow::Break(()),
        }
    };
    guard(|| {
        // SAFETY: the caller promises null or a live handle.
        unsafe { exclusive(finder, "finder") }?.0.observe(observer);
        Ok(())
    })
}
