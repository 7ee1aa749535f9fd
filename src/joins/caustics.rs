//! Caustics: where a generator's area element collapses.
//!
//! The paper watches the sign of the expansion, its (8), which noise flips on a stationary horizon. The sign of the
//! area element against `Pi_i` is sturdy. Where both principal radii vanish together that only touches zero, but the
//! tangents reverse.

use super::{Join, Kind};
use crate::front::{Front, Tangents, Window};
use crate::mesh::Stencil;
use crate::mesh::stencils::DEGREE;
use crate::numerics::Vector;
use crate::numerics::root::sign_change;
use std::borrow::Cow;

/// Steps across an interval, short enough that the front turns little in each.
const SCAN_STEPS: usize = 8;

/// The trace and the determinant of the map that takes the tangents `from` to `to`, in the plane of `from`.
fn transfer([a, b]: &[Vector; 2], [c, d]: &[Vector; 2]) -> (f64, f64) {
    let normal = a.cross(b);
    let scale = normal.norm_squared();
    ((c.cross(b) + a.cross(d)).dot(&normal) / scale, c.cross(d).dot(&normal) / scale)
}

/// Whether the tangents have vanished or reversed between `later` and `earlier`, or else turned a long way.
pub(super) fn reversed(later: &[Vector; 2], earlier: &[Vector; 2]) -> bool {
    transfer(later, earlier).0 <= 1e-9
}

/// The caustic of `vertex` in the window's interval, if there is one.
pub(super) fn locate(window: &Window, vertex: usize, stencil: &Stencil) -> Option<Join> {
    collapse(window, vertex, stencil, window.span()).map(|time| join_at(window, vertex, time))
}

fn join_at(window: &Window, vertex: usize, time: f64) -> Join {
    Join { kind: Kind::Caustic, time, position: window.generator(vertex, time).0.place(), ..Join::NONE }
}

/// Finds a caustic again with stencils of higher degree, for as long as they fit better. The change is its error.
pub(super) fn sharpen(front: Front, window: &Window, vertex: usize, first: Join) -> Join {
    let ([earlier, later], frame) = (window.span(), window.ends()[0]);
    let span = [first.time - (later - earlier), first.time + (later - earlier)];
    let (mut join, mut tilt) = (first, front.standard_tangents(frame, vertex).tilt);
    for degree in [DEGREE + 2, DEGREE + 4] {
        let Some(stencil) = Stencil::for_gradients(front.mesh, vertex, degree, |member| frame[member].is_present())
        else {
            break;
        };
        let Some(time) = collapse(window, vertex, &stencil, span) else { break };
        let tangents = Tangents::new(Cow::Owned(stencil), frame, vertex);
        join.error = join.error.max((time - first.time).abs());
        if !(tangents.is_trusted() && tangents.tilt < 2.0 * tilt && time >= front.times()[0]) {
            break;
        }
        (join, tilt) = (Join { error: join.error, ..join_at(window, vertex, time) }, tangents.tilt);
        if join.error < 1e-6 * (later - earlier) {
            break;
        }
    }
    join
}

/// The latest time of the span at which the area element of `vertex` collapses, if it does.
fn collapse(window: &Window, vertex: usize, stencil: &Stencil, [earlier, later]: [f64; 2]) -> Option<f64> {
    let tangents_at = window.tangents(stencil)?;
    let front_at = |time: f64| {
        let tangents = tangents_at(time);
        (tangents, window.generator(vertex, time).0.area(&tangents))
    };
    let mut before @ (_, initial_area) = front_at(later);
    if initial_area <= 0.0 {
        // Another stencil saw it just short of collapse at the end of the last interval.
        return Some(later);
    }
    let time_of = |step: usize| later + (earlier - later) * step as f64 / SCAN_STEPS as f64;
    for step in 1..=SCAN_STEPS {
        // Rounding blurs the sign of a double root's area, so a negative area must be clearly negative.
        let openness = |(tangents, area): ([Vector; 2], f64)| {
            let trace = transfer(&before.0, &tangents).0 - 1e-9;
            if area.is_nan() || trace.is_nan() { f64::NAN } else { trace.min(area / initial_area + 1e-20) }
        };
        let now = front_at(time_of(step));
        if openness(now).is_nan() || openness(now) <= 0.0 {
            let open = [time_of(step - 1), openness(before).max(f64::MIN_POSITIVE)];
            let time = sign_change(open, [time_of(step), openness(now)], |time| openness(front_at(time)));
            if front_at(time).1.abs() < 1e-6 * initial_area {
                return Some(time);
            }
        }
        before = now;
    }
    None
}
