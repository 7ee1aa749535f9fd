//! The error of each area, event and join, put together from its causes.

use super::coarse::{self, Comparison, Shares};
use super::start::StartError;
use super::{ErrorEstimate, twins};
use crate::error::Result;
use crate::front::{Front, Window, interval_of};
use crate::horizon::{Doubt, Event, Horizon};
use crate::joins::{Join, last_join};
use crate::numerics::Vector;
use crate::options::{Metric, Options};
use crate::runtime::Phase;
use crate::trace::{Paths, RayStatus};

/// The finder's own error in one figure and, apart from it, what the data's spacing costs.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Bar {
    pub own: ErrorEstimate,
    /// NaN if it was not measured.
    pub data: f64,
}

/// The causes of error that displace the front along its normal, whatever the mesh, and what they are held against.
pub(crate) struct Budget<'a> {
    pub paths: &'a Paths,
    pub(super) start: StartError,
    /// A bound on the stepper's part, for want of twins.
    stepper: f64,
    /// What the data cost for want of them: zero if nothing is interpolated, and else NaN.
    data: f64,
    pub(super) tolerance: Option<f64>,
    /// The start surface's.
    pub(super) radius: f64,
}

impl<'a> Budget<'a> {
    pub fn new(front: Front, paths: &'a Paths, joins: &[Join], options: &Options) -> Result<Self> {
        let measure = || StartError::measure(front, joins, &paths.probes_at(front.times()));
        let start = match options.metric {
            // In flat space the start surface is the problem itself, and no guess at a horizon.
            Metric::Minkowski {} => StartError::none(front.times()),
            _ => front.runtime.phase(Phase::Estimate, |runtime| runtime.piece("start error", 0.0, measure))?,
        };
        let interpolated = matches!(options.metric, Metric::File(_) | Metric::Live(_) | Metric::Replay(_));
        let (stepper, data) = (stepper_bound(&paths.statuses, joins), if interpolated { f64::NAN } else { 0.0 });
        let tolerance = options.accuracy.map(|goal| goal.tolerance);
        Ok(Self { paths, start, stepper, data, tolerance, radius: front.start_radius()? })
    }
}

/// The largest sum of step errors along a generator that stayed in the data, counting only those on the horizon
/// throughout if there are any: a future generator's path matters only until it joins.
fn stepper_bound(statuses: &[RayStatus], joins: &[Join]) -> f64 {
    let errors = |all: bool| {
        statuses.iter().zip(joins).filter(move |(_, join)| all || join.time.is_nan()).map(|(status, _)| status.error)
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
    pub fn new(front: Front, joins: &[Join], horizon: &Horizon, budget: &Budget) -> Result<Self> {
        let shares = if budget.tolerance.is_some() { Shares::ESTIMATES } else { Shares::BOUNDS };
        let Comparison { areas, pieces, joins: join_errors, events, missed } =
            front.phase(Phase::Estimate, |front| coarse::compare(front, joins, horizon, shares))?;
        let (last_join, twinned) = (last_join(joins), Some(budget.paths).filter(|paths| !paths.twins.is_empty()));
        let mut errors = Self { joins: join_errors, ..Self::default() };
        for (record, &time) in horizon.times.iter().enumerate() {
            let mut row = vec![Bar::default(); horizon.pieces[record].len()];
            let measured = twinned.map(|paths| twins::in_areas(paths, horizon, record, joins));
            let next_event = horizon.history.events.iter().map(|event| event.time).find(|&event| event >= time);
            let wait = (time <= last_join).then(|| next_event.unwrap_or(time) - time);
            let mut total = Bar::default();
            for (column, piece) in horizon.alive(record) {
                let bounds = [twins::area_change(budget.stepper, horizon.radii[record]), budget.data];
                let [stepper, data] =
                    measured.as_ref().map_or(bounds, |found| found[column]).map(|part| part * piece.area);
                let start = budget.start.in_area(time, piece.area, wait);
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
            let bounds = [2.0 * budget.stepper, budget.data];
            let [stepper, data] = twinned.map_or(bounds, |paths| twins::at_event(paths, front.mesh, event));
            let start = budget.start.displacement_at(event.time) / speed;
            errors
                .events
                .push(Bar { own: ErrorEstimate { start, mesh, stepper: stepper / speed }, data: data / speed });
        }
        // The data themselves cannot tell such a change from the event beside it.
        let events = || horizon.history.events.iter().zip(&errors.events);
        let within_event = |doubt: &&Doubt| events().any(|(event, bar)| (doubt.time - event.time).abs() < bar.data);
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
