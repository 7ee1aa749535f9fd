//! How far the results may be from the truth, and when they should not be believed.

mod coarse;
pub(crate) mod probes;
pub(crate) mod warnings;

use crate::error::Result;
use crate::front::Front;
use crate::front::window::{Window, interval_of};
use crate::horizon::Horizon;
use crate::horizon::events::Event;
use crate::joins::Join;
use crate::numerics::Vector;
use crate::numerics::tracker::Tracker;
use crate::trace::Journey;

/// An estimate of one figure's error, by its cause. Errors in the metric data themselves are not among them.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct ErrorEstimate {
    /// From not knowing where the horizon is at the start time.
    pub start: f64,
    /// From the spacing of the generators and of the recording times.
    pub mesh: f64,
    /// From integrating the geodesics.
    pub stepper: f64,
}

impl ErrorEstimate {
    /// The sum of the parts.
    pub fn total(&self) -> f64 {
        self.start + self.mesh + self.stepper
    }
}

impl From<ErrorEstimate> for [f64; 3] {
    fn from(error: ErrorEstimate) -> Self {
        [error.start, error.mesh, error.stepper]
    }
}

/// How far the front may be displaced along its normal, whatever the mesh.
pub(crate) struct Displacements {
    /// Because of the start surface, at each of `times`.
    pub start: Vec<f64>,
    pub times: Vec<f64>,
    pub stepper: f64,
}

impl Displacements {
    /// The greater of the values at the ends of the interval that holds `time`.
    fn start_near(&self, time: f64) -> f64 {
        let record = interval_of(&self.times, time);
        self.start[record].max(self.start[record + 1])
    }
}

/// The largest sum of step errors along a generator that stayed in the data, counting only those on the horizon
/// throughout if there are any: a future generator's path matters only until it joins.
pub(crate) fn stepper_displacement(journeys: &[Journey], joins: &[Join]) -> f64 {
    let errors = |all: bool| {
        journeys.iter().zip(joins).filter(move |(_, join)| all || join.time.is_nan()).map(|(journey, _)| journey.error)
    };
    let mut every: Vec<f64> = errors(true).collect();
    let (_, &mut median, _) = every.select_nth_unstable_by(joins.len() / 2, f64::total_cmp);
    errors(false).fold(median, f64::max)
}

pub(crate) struct Errors {
    /// For each recording time.
    pub areas: Vec<ErrorEstimate>,
    /// For each generator's join time, from the mesh alone.
    pub joins: Vec<f64>,
    /// For the time of each event.
    pub events: Vec<ErrorEstimate>,
    /// Whether a third of the generators and half the recording times give the same sequence of topologies.
    pub topology_confirmed: bool,
}

impl Errors {
    pub fn new(
        front: Front,
        journeys: &[Journey],
        joins: &[Join],
        horizon: &Horizon,
        displacements: &Displacements,
        tracker: Tracker,
    ) -> Result<Self> {
        let coarse = coarse::measure(front, journeys, tracker)?;
        let mesh_errors = coarse.as_ref().map(|coarse| coarse::area_differences(horizon, &coarse.horizon));
        let mut areas = Vec::new();
        for (record, &time) in horizon.times.iter().enumerate() {
            // Displacing a surface by d changes its area by 2 d / r of itself. Near a horizon the metric changes
            // over the same length, so this allows as much again.
            let area = horizon.area(record);
            let per_length = if area > 0.0 { 4.0 * area / horizon.radii[record] } else { 0.0 };
            let mesh = mesh_errors.as_ref().map_or(f64::INFINITY, |errors| errors[record]) + horizon.doubtful[record];
            areas.push(ErrorEstimate {
                start: per_length * displacements.start_near(time),
                mesh,
                stepper: per_length * displacements.stepper,
            });
        }
        let (events, others) =
            (&horizon.history.events, coarse.as_ref().map_or(&[][..], |coarse| &coarse.horizon.history.events));
        let estimate = |event: &Event| {
            let alike =
                others.iter().filter(|other| other.after == event.after).map(|other| (other.time - event.time).abs());
            let nearest = others.iter().map(|other| (other.time - event.time).abs());
            let mesh = event.error + alike.reduce(f64::min).or(nearest.reduce(f64::min)).unwrap_or(f64::INFINITY);
            // Twice the displacement, since the probes sample it at only a few places.
            let per_length = 2.0 / advance_speed(front, event)?;
            Ok(ErrorEstimate {
                start: per_length * displacements.start_near(event.time),
                mesh,
                stepper: per_length * displacements.stepper,
            })
        };
        let topology_confirmed =
            coarse.is_some() && events.iter().map(|event| event.after).eq(others.iter().map(|event| event.after));
        let unknown = || vec![f64::INFINITY; joins.len()];
        let joins = coarse.as_ref().map_or_else(unknown, |coarse| coarse::join_differences(front, joins, coarse));
        Ok(Self { areas, joins, events: events.iter().map(estimate).collect::<Result<_>>()?, topology_confirmed })
    }
}

/// Half the speed at which the sheets that make an event approach each other.
fn advance_speed(front: Front, event: &Event) -> Result<f64> {
    let mut window = Window::default();
    window.move_to(front.frames, interval_of(front.times(), event.time))?;
    let (own, velocity) = window.generator(front.mesh.nearest_vertex(&event.direction, 0), event.time);
    let frame = window.ends()[1];
    let reach = velocity.norm() * (window.span()[1] - window.span()[0]) + (own.place() - event.position).norm();
    let mismatch = |vertex: &usize| {
        (frame[*vertex].normal() + own.normal()).norm() + 0.1 * (frame[*vertex].place() - event.position).norm() / reach
    };
    let other = (0..frame.len())
        .filter(|&vertex| frame[vertex].is_present())
        .min_by(|a, b| mismatch(a).total_cmp(&mismatch(b)));
    let other_velocity = other.map_or(Vector::zeros(), |vertex| window.generator(vertex, event.time).1);
    Ok(0.5 * (velocity - other_velocity).dot(&own.normal()).abs())
}
