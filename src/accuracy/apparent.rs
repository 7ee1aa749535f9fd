//! No apparent horizon lies outside a true event horizon, so each is a check that shares nothing with the tracing.

use super::Measurement;
use crate::error::Result;
use crate::front::{Front, Window, interval_of};
use crate::horizon::apparent::{Apparent, Snapshot};
use crate::text::excerpt;

/// The part of its radius by which the evolution and its own finder may misplace an apparent horizon. Where the hole is
/// still, the two horizons coincide, and any less would warn of ordinary truncation error.
const UNKNOWN_ERROR: f64 = 1e-3;

/// One apparent horizon at one time. What was not measured is NaN.
#[derive(Clone, Copy)]
pub(crate) struct Comparison {
    pub horizon: usize,
    pub time: f64,
    pub area: f64,
    /// How far it reaches outside the event horizon, and the error of that, as parts of its mean radius.
    pub excess: [f64; 2],
}

#[derive(Default)]
pub(crate) struct Beside {
    pub names: Vec<String>,
    /// By horizon, and then by time.
    pub rows: Vec<Comparison>,
}

impl Beside {
    /// A shape outside the front's times has the excess that it has among the `earlier` comparisons, if any.
    pub fn new(front: Front, found: &Measurement, horizons: &[Apparent], earlier: &[Comparison]) -> Result<Self> {
        let span = front.times()[0]..=front.times()[front.times().len() - 1];
        let mut rows = Vec::new();
        for (horizon, apparent) in horizons.iter().enumerate() {
            let bare = |&[time, area]: &[f64; 2]| Comparison { horizon, time, area, excess: [f64::NAN; 2] };
            let (mut own, mut window): (Vec<_>, _) = (apparent.areas.iter().map(bare).collect(), Window::default());
            for shape in &apparent.shapes {
                let known = earlier.iter().find(|row| (row.horizon, row.time) == (horizon, shape.time));
                let excess =
                    match span.contains(&shape.time.clamp(found.horizon.times[0], *span.end())) && known.is_none() {
                        true => [
                            shape.excess(front, &found.joins.all, &mut window)? / shape.mean_radius(),
                            allowance(found, shape),
                        ],
                        false => known.map_or([f64::NAN; 2], |row| row.excess),
                    };
                let index = own.iter().position(|row| row.time == shape.time).unwrap_or(own.len());
                own.extend((index == own.len()).then(|| bare(&[shape.time, f64::NAN])));
                own[index].excess = excess;
            }
            own.sort_by(|a, b| a.time.total_cmp(&b.time));
            rows.extend(own);
        }
        Ok(Self { names: horizons.iter().map(|apparent| excerpt(&apparent.name)).collect(), rows })
    }

    pub fn warning(&self) -> Option<String> {
        let outside = self.rows.iter().filter(|row| row.excess[0] > row.excess[1]);
        let (count, worst) = (outside.clone().count(), outside.max_by(|a, b| a.excess[0].total_cmp(&b.excess[0]))?);
        Some(format!(
            "the apparent horizon {} lies outside the event horizon by {:.1e} of its radius at t = {}, where the error \
             is {:.1e}, and {count} shapes in all do: the start surface is too small or leaves out a hole, the data \
             are too coarse, or the horizons' times or coordinates are not the metric's",
            self.names[worst.horizon], worst.excess[0], worst.time, worst.excess[1]
        ))
    }
}

/// The relative error of the area is twice that of the mean radius, which leaves room for the worst place. A start inside
/// an apparent horizon is a cause to be named, and no excuse.
fn allowance(Measurement { horizon, errors, .. }: &Measurement, shape: &Snapshot) -> f64 {
    let relative = |record: usize| {
        let (bar, area) = (errors.areas[record], horizon.area(record));
        (bar.refinable() + bar.data) / area + (bar.start / area).min(UNKNOWN_ERROR)
    };
    let record = interval_of(&horizon.times, shape.time);
    relative(record).max(relative(record + 1)) + shape.error / shape.mean_radius() + UNKNOWN_ERROR
}
