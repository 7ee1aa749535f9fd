//! What the stepper and the data's spacing cost an area or an event, from how far the generators' twins stray.

use crate::horizon::{Event, Horizon};
use crate::joins::Join;
use crate::mesh::Mesh;
use crate::numerics::Vector;
use crate::trace::{Deviation, Paths, nearest};

/// Two six-point interpolants one point apart differ by 2.4 times the error of the centred one; this rounds the
/// reciprocal up. Less would understate the error on smooth data.
const DATA_SHARE: f64 = 0.5;

/// What the stepper and the data's spacing cost one figure.
#[derive(Clone, Copy)]
pub(crate) struct Cost {
    pub stepper: f64,
    pub data: f64,
}

impl Cost {
    pub const NONE: Self = Self { stepper: f64::NAN, data: f64::NAN };

    /// The twin that shows these costs, as parts of an area, on a round piece of this radius.
    pub fn as_twin(self, position: Vector, radius: f64) -> Deviation {
        let gaps = [self.stepper, self.data / DATA_SHARE].map(|part| part / area_change(1.0, radius));
        Deviation { position, gaps, swelling: 0.0 }
    }
}

/// For each piece, as parts of its area.
pub(super) fn in_areas(paths: &Paths, horizon: &Horizon, record: usize, joins: &[Join]) -> Vec<Cost> {
    let (time, owner) = (horizon.times[record], horizon.history.owner_at(horizon.times[record]));
    let mut found = vec![Cost::NONE; horizon.pieces[record].len()];
    for (column, piece) in horizon.alive(record) {
        let on_piece = |&(vertex, _): &(usize, _)| joins[vertex].on_horizon_at(time) && owner(vertex) == Some(column);
        let twins: Vec<Deviation> = paths.twins_at(time).filter(on_piece).map(|twin| twin.1).collect();
        let distance = |twin: &Deviation| (twin.position - piece.centroid).norm();
        let radius = twins.iter().map(distance).sum::<f64>() / twins.len() as f64;
        let in_area = |twin: &Deviation, set: usize| area_change(twin.gaps[set], distance(twin).max(0.5 * radius));
        let [stepper, data] = [0, 1].map(|set| mean_bound(twins.iter().map(|twin| in_area(twin, set))));
        found[column] =
            Cost { stepper, data: DATA_SHARE * (data + mean_bound(twins.iter().map(|twin| twin.swelling))) };
    }
    // A piece with no twin fares as the worst of the others.
    let or_worst = |cost: &Cost, part: fn(&Cost) -> f64| {
        if part(cost).is_nan() { found.iter().map(part).fold(0.0, f64::max) } else { part(cost) }
    };
    let filled = |cost| Cost { stepper: or_worst(cost, |cost| cost.stepper), data: or_worst(cost, |cost| cost.data) };
    found.iter().map(filled).collect()
}

/// Displacing a surface of radius `r` by `d` changes its area by `2 d / r` of itself. Near a horizon the metric changes
/// over the same length, so this allows as much again.
pub(super) fn area_change(displacement: f64, radius: f64) -> f64 {
    4.0 * displacement / radius
}

/// The displacements of an event's sheets by the stepper and by the data, twice over for so few twins.
pub(super) fn at_event(paths: &Paths, mesh: &Mesh, event: &Event) -> Cost {
    let present: Vec<_> = paths.twins_at(event.time).filter(|(_, twin)| twin.position.x.is_finite()).collect();
    let mut sums = [0.0; 2];
    for generator in &event.generators {
        let twins = nearest(present.clone(), |&(vertex, _)| mesh.label(vertex).distance(generator));
        for (set, sum) in sums.iter_mut().enumerate() {
            *sum += twins.iter().map(|(_, twin)| twin.gaps[set].abs()).fold(0.0, f64::max);
        }
    }
    let [stepper, data] = sums.map(|sum| 2.0 * sum / event.generators.len() as f64);
    Cost { stepper, data: DATA_SHARE * data }
}

/// The size of the mean that a sample was drawn from, with two standard errors. NaN for no sample.
fn mean_bound(values: impl Iterator<Item = f64>) -> f64 {
    let moments = values.filter(|value| value.is_finite()).map(|value| Vector::new(1.0, value, value * value));
    let [count, sum, squares] = moments.sum::<Vector>().into();
    (sum.abs() + 2.0 * squares.sqrt()) / count
}
