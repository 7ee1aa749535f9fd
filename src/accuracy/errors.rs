//! The error of each area, event and join, put together from its causes.

use super::ErrorEstimate;
use super::coarse::{self, Comparison, Shares};
use super::shadows::Shadows;
use super::start::StartError;
use crate::error::Result;
use crate::front::window::{Window, interval_of};
use crate::front::{Frames, Front};
use crate::horizon::Horizon;
use crate::horizon::events::{Doubt, Event};
use crate::joins::Join;
use crate::numerics::Vector;
use crate::numerics::tracker::Tracker;
use crate::trace::Journey;

/// The finder's own error in one figure and, apart from it, what the data's spacing costs.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Bar {
    pub own: ErrorEstimate,
    /// NaN if it was not measured.
    pub data: f64,
}

/// What displaces the front along its normal, whatever the mesh.
pub(crate) struct Displacements<'a> {
    pub start: StartError,
    /// A bound on the stepper's part, for want of `shadows`.
    pub stepper: f64,
    pub shadows: Option<Shadows<'a>>,
    /// What the data cost for want of them: zero if nothing is interpolated, and else NaN.
    pub data: f64,
}

/// The largest sum of step errors along a generator that stayed in the data, counting only those on the horizon
/// throughout if there are any: a future generator's path matters only until it joins.
pub(crate) fn stepper_bound(journeys: &[Journey], joins: &[Join]) -> f64 {
    let errors = |all: bool| {
        journeys.iter().zip(joins).filter(move |(_, join)| all || join.time.is_nan()).map(|(journey, _)| journey.error)
    };
    let mut every: Vec<f64> = errors(true).collect();
    let (_, &mut median, _) = every.select_nth_unstable_by(joins.len() / 2, f64::total_cmp);
    errors(false).fold(median, f64::max)
}

#[derive(Default)]
pub(crate) struct Errors {
    /// For each of the horizon's times.
    pub areas: Vec<Bar>,
    /// The same for each piece; zero where it does not exist.
    pub pieces: Vec<Vec<Bar>>,
    /// For each generator's join time, from the mesh alone.
    pub joins: Vec<f64>,
    /// For the time of each event.
    pub events: Vec<Bar>,
    /// What the events may lack: the horizon's own doubts, and changes that only a coarser mesh shows.
    pub doubts: Vec<Doubt>,
}

impl Errors {
    /// `frames` are those in which the horizon was measured.
    pub fn new(
        front: Front,
        (journeys, joins): (&[Journey], &[Join]),
        (horizon, frames): (&Horizon, &dyn Frames),
        (displacements, shares): (&Displacements, Shares),
        tracker: Tracker,
    ) -> Result<Self> {
        let Comparison { areas, pieces, joins: join_errors, events, missed } =
            coarse::compare(front, (journeys, joins), (horizon, frames), shares, tracker)?;
        let last_join = super::criteria::last_join(joins);
        let mut errors = Self { joins: join_errors, ..Self::default() };
        for (record, &time) in horizon.times.iter().enumerate() {
            let mut row = vec![Bar::default(); horizon.pieces[record].len()];
            let shadowed = displacements.shadows.as_ref().map(|shadows| shadows.in_areas(horizon, record, joins));
            let next_event = horizon.history.events.iter().map(|event| event.time).find(|&event| event >= time);
            let wait = (time <= last_join).then(|| next_event.unwrap_or(time) - time);
            let mut total = Bar::default();
            for (column, piece) in horizon.alive(record) {
                // Displacing a surface by d changes its area by 2 d / r of itself. Near a horizon the metric changes
                // over the same length, so this allows as much again.
                let bounds = [4.0 * displacements.stepper / horizon.radii[record], displacements.data];
                let [stepper, data] =
                    shadowed.as_ref().map_or(bounds, |found| found[column]).map(|part| part * piece.area);
                let start = displacements.start.in_area(time, piece.area, wait);
                row[column] = Bar { own: ErrorEstimate { start, mesh: pieces[record][column], stepper }, data };
                total.own.start += start;
                total.own.stepper += stepper;
                total.data += data;
            }
            total.own.mesh = areas[record];
            errors.areas.push(total);
            errors.pieces.push(row);
        }
        for (event, mesh) in horizon.history.events.iter().zip(events) {
            let speed = event.touch.as_ref().map_or_else(|| advance_speed(front, event), |touch| Ok(touch.speed))?;
            let bounds = [2.0 * displacements.stepper, displacements.data];
            let [stepper, data] =
                displacements.shadows.as_ref().map_or(bounds, |shadows| shadows.at_event(front.mesh, event));
            let start = displacements.start.displacement_at(event.time) / speed;
            errors
                .events
                .push(Bar { own: ErrorEstimate { start, mesh, stepper: stepper / speed }, data: data / speed });
        }
        // The data themselves cannot tell such a change from the event beside it.
        let within_event = |doubt: &&Doubt| {
            horizon
                .history
                .events
                .iter()
                .zip(&errors.events)
                .any(|(event, bar)| (doubt.time - event.time).abs() < bar.data)
        };
        errors.doubts =
            horizon.history.doubts.iter().chain(&missed).filter(|doubt| !within_event(doubt)).cloned().collect();
        Ok(errors)
    }
}

/// Half the speed at which the sheets that make an event approach each other.
fn advance_speed(front: Front, event: &Event) -> Result<f64> {
    let mut window = Window::default();
    window.move_to(front.frames, interval_of(front.times(), event.time))?;
    let (own, velocity) = window.generator(front.mesh.nearest_vertex(&event.directions[0], 0), event.time);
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
