//! Caustics: where a generator's area element collapses.
//!
//! The paper watches the sign of the expansion, which noise flips on a stationary horizon. The sign of the area
//! element against `Pi_i` is sturdy. Where both principal radii vanish together that only touches zero, but the
//! tangents reverse.

use crate::front::window::Window;
use crate::mesh::stencils::Stencil;
use crate::numerics::{Vector, bisect};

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

/// The latest time in the window's interval at which the area element of `vertex` collapses, if it does.
pub(super) fn locate(window: &Window, vertex: usize, stencil: &Stencil) -> Option<f64> {
    let frames = window.reach(stencil.members().chain([vertex]).collect::<Vec<_>>().into_iter());
    if frames.start > window.earlier {
        return None;
    }
    let recorded: Vec<_> =
        window.frames.iter().map(|frame| stencil.gradient(|member| frame[member].position)).collect();
    let front_at = |time: f64| {
        let blend = window.blend(frames.clone(), time);
        let tangents = [0, 1].map(|axis| blend.value(|frame| recorded[frame][axis].into()));
        let normal = blend.value(|frame| window.frames[frame][vertex].momentum.into());
        (tangents, tangents[0].cross(&tangents[1]).dot(&normal))
    };
    let [earlier, later] = window.span();
    let (mut before, initial_area) = front_at(later);
    if initial_area <= 0.0 {
        // Another stencil saw it just short of collapse at the end of the last interval.
        return Some(later);
    }
    let time_of = |step: usize| later + (earlier - later) * step as f64 / SCAN_STEPS as f64;
    for step in 1..=SCAN_STEPS {
        // Rounding blurs the sign of a double root's area, so a negative area must be clearly negative.
        let open = |time: f64| {
            let (tangents, area) = front_at(time);
            area > -1e-20 * initial_area && transfer(&before, &tangents).0 > 1e-9
        };
        if !open(time_of(step)) {
            let time = bisect(time_of(step - 1), time_of(step), open);
            if front_at(time).1.abs() < 1e-6 * initial_area {
                return Some(time);
            }
        }
        before = front_at(time_of(step)).0;
    }
    None
}
