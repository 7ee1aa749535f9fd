//! The expansion of each generator: the rate at which its area element grows, per unit coordinate time.

use super::Front;
use super::window::Window;
use crate::error::Result;
use crate::numerics::Vector;

impl Front<'_> {
    /// `d ln(area element) / dt` at one recording time. NaN where the front is not resolved or has left the data.
    pub fn expansion(
        &self,
        window: &mut Window,
        record: usize,
        on_horizon: impl Fn(usize) -> bool + Sync + Send,
    ) -> Result<Vec<f64>> {
        let (time, interval) = (self.times()[record], record.min(self.times().len() - 2));
        window.move_to(self.frames, interval)?;
        let frame = window.ends()[record - interval];
        let whole = window.blend(0..window.frames.len(), time);
        // The velocity, and the logarithmic rate of the factor that turns a Euclidean area into a proper one.
        let rates = self.workers.map(frame.len(), |vertex| {
            let reach = window.reach([vertex].into_iter());
            let shorter = (reach.start > 0).then(|| window.blend(reach, time));
            let (blend, at) = (shorter.as_ref().unwrap_or(&whole), |index: usize| &window.frames[index][vertex]);
            let factor = |index: usize| at(index).density / Vector::from(at(index).momentum).norm();
            let growth: f64 = blend.frames.clone().map(|index| blend.rates[index] * factor(index)).sum();
            let velocity = blend.rate(|index| at(index).place());
            [velocity.x, velocity.y, velocity.z, growth / factor(window.earlier + record - interval)]
        });
        Ok(self.workers.map(frame.len(), |vertex| {
            let tangents = if on_horizon(vertex) {
                self.tangents(frame, vertex, &on_horizon)
            } else {
                self.standard_tangents(frame, vertex)
            };
            let ([a, b], [a_rate, b_rate]) = (
                tangents.vectors,
                tangents.stencil.gradient(|member| rates[member]).map(|[x, y, z, _]| Vector::new(x, y, z)),
            );
            let normal = a.cross(&b);
            let expansion =
                (a_rate.cross(&b) + a.cross(&b_rate)).dot(&normal) / normal.norm_squared() + rates[vertex][3];
            if on_horizon(vertex) || tangents.is_trusted() { expansion } else { f64::NAN }
        }))
    }
}
