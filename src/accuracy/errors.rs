//! The error of each area, event and join, put together from its causes.

use super::coarse::{self, Comparison};
use super::start::StartError;
use super::{ErrorEstimate, Target, twins};
use crate::error::Result;
use crate::front::{Front, Window, interval_of};
use crate::horizon::{Doubt, Event, Horizon, Unresolved};
use crate::joins::{Join, Joins, last_join};
use crate::numerics::Vector;
use crate::options::Options;
use crate::runtime::Phase;
use crate::trace::Paths;

/// The causes of error that displace the front along its normal, whatever the mesh, and what they are held against.
pub(crate) struct Budget<'a> {
    pub paths: &'a Paths,
    pub(super) start: StartError,
    pub(super) target: Target,
    /// The start surface's.
    pub(super) radius: f64,
}

impl<'a> Budget<'a> {
    /// The start of a leg `is_inherited`: its error is that of the horizon before, and is added later.
    pub fn new(front: Front, paths: &'a Paths, joins: &[Join], options: &Options, is_inherited: bool) -> Result<Self> {
        let measure = || StartError::measure(front, joins, &paths.probes_at(front.times()), is_inherited);
        let start = front.runtime.phase(Phase::Estimate, |runtime| runtime.piece("start error", 0.0, measure))?;
        Ok(Self { paths, start, target: Target::new(options), radius: front.start_radius()? })
    }
}

#[derive(Default)]
pub(crate) struct Errors {
    /// Of the whole area, at each of the horizon's times.
    pub areas: Vec<ErrorEstimate>,
    /// Of each piece's area at each of those times; zero where it does not exist.
    pub pieces: Vec<Vec<ErrorEstimate>>,
    /// The part of an error in the start surface that is left at each of those times.
    pub remaining: Vec<f64>,
    /// Of each generator's join time, from the mesh alone.
    pub joins: Vec<f64>,
    /// Of the time of each event.
    pub events: Vec<ErrorEstimate>,
    /// What the events may lack: the horizon's own doubts, changes that only a coarser mesh shows, and joins that are
    /// not settled.
    pub doubts: Vec<Doubt>,
}

impl Errors {
    pub fn new(front: Front, joins: &Joins, horizon: &Horizon, budget: &Budget) -> Result<Self> {
        let (unsettled, joins) = (&joins.unsettled, &joins.all[..]);
        let Comparison { areas, pieces, joins: join_errors, events, missed } =
            front.phase(Phase::Estimate, |front| coarse::compare(front, joins, horizon))?;
        let (last_join, mut errors) = (last_join(joins), Self { joins: join_errors, ..Self::default() });
        for (record, &time) in horizon.times.iter().enumerate() {
            let mut row = vec![ErrorEstimate::default(); horizon.pieces[record].len()];
            let costs = twins::in_areas(budget.paths, horizon, record, joins);
            let next_event = horizon.history.events.iter().map(|event| event.time).find(|&event| event >= time);
            let wait = (time <= last_join).then(|| next_event.unwrap_or(time) - time);
            let mut total = ErrorEstimate { mesh: areas[record], ..ErrorEstimate::default() };
            for (column, piece) in horizon.alive(record) {
                let (stepper, data) = (costs[column].stepper * piece.area, costs[column].data * piece.area);
                let start = budget.start.in_area(time, piece.area, wait);
                row[column] = ErrorEstimate { start, mesh: pieces[record][column], stepper, data };
                total.start += start;
                total.stepper += stepper;
                total.data += data;
            }
            errors.remaining.push(budget.start.remaining_at(time));
            errors.areas.push(total);
            errors.pieces.push(row);
        }
        for (event, mesh) in horizon.history.events.iter().zip(events) {
            let speed = event.touch.as_ref().map_or_else(|| advance_speed(front, event), |touch| Ok(touch.speed))?;
            let twins::Cost { stepper, data } = twins::at_event(budget.paths, front.mesh, event);
            let start = budget.start.displacement_at(event.time);
            let displacements = ErrorEstimate { start, mesh: 0.0, stepper, data };
            errors.events.push(ErrorEstimate { mesh, ..displacements.in_units_of(speed) });
        }
        // The data themselves cannot tell such a change from the event beside it.
        let events = || horizon.history.events.iter().zip(&errors.events);
        let within_event = |doubt: &&Doubt| events().any(|(event, bar)| (doubt.time - event.time).abs() < bar.data);
        errors.doubts =
            horizon.history.doubts.iter().chain(&missed).filter(|doubt| !within_event(doubt)).cloned().collect();
        errors.doubts.extend(unsettled.iter().map(|&vertex| Doubt {
            about: Unresolved::Joins,
            time: joins[vertex].time.max(front.times()[0]),
            generators: vec![front.mesh.label(vertex)],
        }));
        Ok(errors)
    }
}

/// Half the speed at which the sheets that make an event approach each other.
fn advance_speed(front: Front, event: &Event) -> Result<f64> {
    let mut window = Window::default();
    window.move_to(front.frames, interval_of(front.times(), event.time))?;
    let (own, velocity) = window.generator(front.mesh.vertex_at(&event.generators[0]), event.time);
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
