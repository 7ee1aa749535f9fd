//! What is measured on the horizon.

use crate::error::Result;
use crate::front::Front;
use crate::joins::Join;

/// The proper area at each recording time.
pub(crate) fn areas(front: Front, joins: &[Join]) -> Result<Vec<f64>> {
    let area = |(record, &time): (usize, &f64)| {
        let frame = front.frames.frame(record)?;
        let on_horizon = |vertex: usize| joins[vertex].on_horizon_at(time);
        let cell = |vertex: usize| {
            frame[vertex].area(&front.tangents(&frame, vertex, on_horizon).vectors) * front.stencils[vertex].cell
        };
        Ok(front.workers.map(joins.len(), |vertex| if on_horizon(vertex) { cell(vertex) } else { 0.0 }).iter().sum())
    };
    front.times().iter().enumerate().map(area).collect()
}
