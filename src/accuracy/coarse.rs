//! The same horizon from a third of the generators and half the working times. At high order the difference is many
//! times the error of the full result.

use crate::error::Result;
use crate::front::{Front, interval_of};
use crate::horizon::touch::Touch;
use crate::horizon::{Doubt, Event, History, Horizon, Piece, Stored, Unresolved, touch};
use crate::joins::{self, Join, Joins, Kind};
use crate::mesh::{Mesh, Stencil};

/// Of more times than this, the coarse horizon is measured at every second one.
const MANY_TIMES: usize = 200;
/// The rounding of the stencils' weights leaves about this part of an area uncertain.
const ROUNDING: f64 = 5e-9;

/// The factor on a touch's own error where the coarse front has no such touch, so that nothing checks the fits. It is a
/// margin: less risks a bar that is too short, and more a needless round.
const UNMATCHED: f64 = 30.0;

/// The part of a touch's own error that counts. That has a tenfold margin, for telling events apart.
const FIT_SHARE: f64 = 0.2;
/// The part of the difference from a coarser result that counts. At third order an error is a quarter of it, and the
/// usual order is five or more.
const DIFFERENCE_SHARE: f64 = 0.25;

/// From a difference of a hundredth of the area on, no order is assumed.
fn area_error(difference: f64, area: f64) -> f64 {
    difference * (DIFFERENCE_SHARE + 100.0 * difference / area).min(1.0) + ROUNDING * area
}

/// The mesh's part of each error. It is infinite if there are too few generators or times to leave any out.
pub(super) struct Comparison {
    pub areas: Vec<f64>,
    pub pieces: Vec<Vec<f64>>,
    pub joins: Vec<f64>,
    pub events: Vec<f64>,
    pub missed: Vec<Doubt>,
}

pub(super) fn compare(front: Front, joins: &[Join], horizon: &Horizon) -> Result<Comparison> {
    let events = &horizon.history.events;
    let unknown = || Comparison {
        areas: vec![f64::INFINITY; horizon.times.len()],
        pieces: horizon.pieces.iter().map(|row| vec![f64::INFINITY; row.len()]).collect(),
        joins: vec![f64::INFINITY; joins.len()],
        events: vec![f64::INFINITY; events.len()],
        missed: Vec::new(),
    };
    let Some((mesh, vertices)) = front.mesh.coarsened().filter(|_| front.times().len() > 2) else {
        return Ok(unknown());
    };
    let thinned = |count: usize, stride: usize| (0..count - stride).step_by(stride).chain([count - 1]);
    let working: Vec<f64> = thinned(front.times().len(), 2).map(|record| front.times()[record]).collect();
    let (stencils, fewer) = (Stencil::for_mesh(&mesh, front.runtime)?, front.frames.only(&vertices));
    let coarse = Front { mesh: &mesh, stencils: &stencils, frames: fewer.at(&working), ..front };
    let Ok(Joins { all: coarse_joins, .. }) = joins::find_throughout(coarse.part("coarse joins", 0.0, 0.7))? else {
        return Ok(unknown());
    };
    let stored: Vec<usize> =
        thinned(horizon.times.len(), if horizon.times.len() > MANY_TIMES { 2 } else { 1 }).collect();
    let times = Stored::At(stored.iter().map(|&record| horizon.times[record]).collect());
    let other = Horizon::measure_areas(coarse.part("coarse horizon", 0.7, 1.0), &coarse_joins, times)?;
    // The full frames that come next need the room, and a touch needs no stencils.
    drop(stencils);
    let coarser = [
        (Front { mesh: &mesh, stencils: &[], frames: fewer, ..front }, &coarse_joins[..]),
        (Front { frames: front.frames.at(&working), ..front }, joins),
    ];
    let event_errors = events.iter().map(|event| event_error(coarser, &other.history, event));
    let total = |record: usize, index: usize| Some((horizon.area(record) - other.area(index)).abs());
    let piece_error = |record: usize, column: usize, piece: &Piece| {
        // The piece may merge with a larger one in between.
        let difference = |other_record: usize, index: usize| {
            let then = horizon.pieces[other_record][column]?;
            Some(piece_difference(&then, &other, index) * (piece.area / then.area).min(1.0))
        };
        area_error(nearby(&stored, record, difference), piece.area) + piece.doubtful
    };
    let piece_errors = |record: usize| {
        let row = horizon.pieces[record].iter().enumerate();
        row.map(|(column, piece)| piece.map_or(0.0, |piece| piece_error(record, column, &piece))).collect()
    };
    let records = 0..horizon.times.len();
    let total_error =
        |record| area_error(nearby(&stored, record, total), horizon.area(record)) + horizon.doubtful(record);
    Ok(Comparison {
        areas: records.clone().map(total_error).collect(),
        pieces: records.map(piece_errors).collect(),
        joins: join_differences(front, joins, (&vertices, &coarse_joins)),
        events: event_errors.collect::<Result<_>>()?,
        missed: other.history.events.iter().filter_map(|event| missed(&horizon.history, event)).collect(),
    })
}

/// The largest difference at the times near `record` that both horizons have. One alone can vanish by chance.
/// `difference` takes a record of the full horizon and the same time's in the coarse one.
fn nearby(records: &[usize], record: usize, difference: impl Fn(usize, usize) -> Option<f64>) -> f64 {
    let (middle, reach) =
        (records.partition_point(|&own| own < record), if records.len() > MANY_TIMES / 2 { 2 } else { 1 });
    let around = middle.saturating_sub(reach)..records.len().min(middle + reach + 1);
    around.filter_map(|index| difference(records[index], index)).reduce(f64::max).unwrap_or(f64::INFINITY)
}

/// From the piece of the other horizon that is nearest.
fn piece_difference(piece: &Piece, other: &Horizon, record: usize) -> f64 {
    let distance = |theirs: &&Piece| (theirs.centroid - piece.centroid).norm();
    let nearest = other.pieces[record].iter().flatten().min_by(|a, b| distance(a).total_cmp(&distance(b)));
    (piece.area - nearest.map_or(0.0, |theirs| theirs.area)).abs()
}

/// A touch is solved for again on the `coarser` fronts, of fewer generators and of fewer times, whether or not their
/// meshes show the change.
fn event_error(coarser: [(Front, &[Join]); 2], history: &History, event: &Event) -> Result<f64> {
    let [by_mesh, by_times] = coarser.map(|(front, joins)| {
        let solve = |found: &Touch| {
            touch::solve(front, joins, Mesh::first_vertex_of(found.sphere), (found.time, &found.directions))
        };
        let again = event.touch.as_ref().map(solve);
        Result::Ok(again.transpose()?.flatten().map(|touch| (touch.time - event.time).abs()))
    });
    let alike = history.events.iter().filter(|other| [other.before, other.after] == [event.before, event.after]);
    let by_events = alike.map(|other| (other.time - event.time).abs()).fold(f64::INFINITY, f64::min);
    if event.touch.is_none() {
        return Ok(event.error + by_events.min(event.error));
    }
    // Where a coarser front has no such touch, its mesh may lack the event, or take another for it.
    let times = coarser[0].0.times();
    let step = times[interval_of(times, event.time) + 1] - times[interval_of(times, event.time)];
    let mesh = by_mesh?.map_or(by_events.min(UNMATCHED * event.error), |change| DIFFERENCE_SHARE * change);
    // Halving the step gains far more than tripling the generators.
    let times = by_times?.map_or(by_events.min(step), |change| DIFFERENCE_SHARE.powi(2) * change);
    Ok(FIT_SHARE * event.error + mesh + times)
}

/// An event of the coarse horizon that the smooth front confirms, if the full one has none near it.
fn missed(full: &History, event: &Event) -> Option<Doubt> {
    let touch = event.touch.as_ref()?;
    let alike = |own: &Event| (own.time - event.time).abs() <= 3.0 * (own.error + event.error);
    let near = |own: &Event| {
        own.generators.iter().any(|generator| touch.generators().iter().any(|theirs| generator.distance(theirs) < 0.01))
    };
    (!full.events.iter().any(|own| alike(own) || near(own) || [own.before, own.after] == [event.before, event.after]))
        .then(|| Doubt::at(Unresolved::Touch, touch))
}

/// For each generator, the error of its own fits and the largest difference in join time within two cells. One that
/// never joins counts as joining at the earliest time.
fn join_differences(front: Front, joins: &[Join], (vertices, coarse): (&[usize], &[Join])) -> Vec<f64> {
    let (mesh, level) = (front.mesh, |join: &Join| join.time.max(front.times()[0]));
    let mut differences = vec![0.0; joins.len()];
    for (&vertex, join) in vertices.iter().zip(coarse) {
        differences[vertex] = (level(join) - level(&joins[vertex])).abs();
    }
    for _ in 0..2 {
        let nearby =
            |vertex: usize| mesh.neighbours(vertex).map(|other| differences[other]).fold(differences[vertex], f64::max);
        differences = front.runtime.map(joins.len(), nearby);
    }
    // Beside a crease both meshes may take a crossover for a caustic, which is too early by less than a cell's change.
    let rim = |vertex: usize| {
        let beside = joins[vertex].kind == Kind::Caustic
            && mesh.neighbours(vertex).any(|other| joins[other].kind == Kind::Crossover);
        let changes = mesh.neighbours(vertex).filter(|_| beside).map(|other| level(&joins[other]) - joins[vertex].time);
        changes.map(f64::abs).fold(0.0, f64::max)
    };
    (0..joins.len()).map(|vertex| differences[vertex].max(rim(vertex)) + joins[vertex].error).collect()
}
