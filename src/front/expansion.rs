//! The expansion of each generator, `theta = (d sqrt(h) / dt) / sqrt(h)`, where `sqrt(h)` is its area element and `t`
//! the coordinate time: the paper's (8).

use super::window::{Window, interval_of};
use super::{Front, TRUSTED_TILT, tilt};
use crate::error::Result;
use crate::mesh::Stencil;
use crate::numerics::Vector;
use crate::trace::Sample;
use std::ops::Range;

/// A generator's position and velocity, and the logarithmic rate of the factor that makes a Euclidean area a proper one.
pub(crate) type Motion = [f64; 8];

impl Front<'_> {
    /// At a recording time that need not be one of the front's. `window` serves one call after another.
    pub fn motions(&self, window: &mut Window, time: f64) -> Result<Vec<Motion>> {
        let (own, portion) = self.frames.own();
        window.move_to(own, interval_of(self.times(), time))?;
        let (whole, frame) = (window.blend(0..window.frames.len(), time), own.at(&[time]).frame(0)?);
        let motions = self.runtime.map(frame.len(), |vertex| {
            let [_, rate] = match window.frames[0][vertex].is_present() {
                true => whole.generator(window, vertex),
                false => window.blend(window.reach([vertex].into_iter()), time).generator(window, vertex),
            };
            let (Sample { position: [x, y, z], momentum, density, .. }, [u, v, w]) = (frame[vertex], rate.position);
            let momentum = Vector::from(momentum);
            let growth = rate.density / density - momentum.dot(&Vector::from(rate.momentum)) / momentum.norm_squared();
            [x, y, z, u, v, w, growth, 0.0]
        });
        portion.whole(motions, self.mesh.len())
    }

    /// Of some `vertices`. NaN where the front is not resolved or has left the data.
    pub fn expansion(
        &self,
        (frame, motions): (&[Sample], &[Motion]),
        vertices: Range<usize>,
        on_horizon: impl Fn(usize) -> bool + Sync + Send,
    ) -> Vec<f64> {
        let by = |stencil: &Stencil| {
            let [first, second] = stencil.gradient(|member| motions[member]);
            let part = |slopes: &[f64; 8], at: usize| Vector::new(slopes[at], slopes[at + 1], slopes[at + 2]);
            let (a, b) = (part(&first, 0), part(&second, 0));
            let (normal, rate) = (a.cross(&b), part(&first, 3).cross(&b) + a.cross(&part(&second, 3)));
            let trusted = tilt(&[a, b], &frame[stencil.centre]) <= TRUSTED_TILT;
            (rate.dot(&normal) / normal.norm_squared() + motions[stencil.centre][6], trusted)
        };
        let standard = |vertex: usize| {
            (vertices.contains(&vertex) && motions[vertex][0].is_finite()).then(|| by(&self.stencils[vertex]))
        };
        let all = self.mesh.map_vertices(self.runtime, |vertex| match standard(vertex) {
            Some((expansion, true)) => expansion,
            Some(_) if on_horizon(vertex) => by(&self.fair_tangents(frame, vertex, &on_horizon).stencil).0,
            _ => f64::NAN,
        });
        all[vertices].to_vec()
    }
}
