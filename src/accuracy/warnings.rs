//! Signs that a horizon should not be published as it is.

use super::errors::Errors;
use super::start::StartError;
use super::verdict::Verdict;
use crate::horizon::{Doubt, Horizon, Unresolved};
use crate::joins::Join;
use crate::trace::Probes;

/// The part of a start error that may be left at the last event, or at the end time if there is none: four e-foldings,
/// some 16 M. Less would warn of most ringdowns; more lets an error of 1% in the surface cost over 2e-4.
const TOLERATED_MEMORY: f64 = 0.02;
/// Without a tolerance: the part of a piece's area, and of the final mass in an event's time, that the mesh may cost.
/// It is about the paper's own accuracy, so that only results that are worse get a warning.
const TOLERATED_ERROR: f64 = 0.01;
/// A turn of the normal along one edge, in radians, past which the fits fail and a whole hole may hide in a cell: a
/// stencil's four rings then span half a turn. Below it the estimate of the error speaks for itself.
const TOLERATED_TURN: f64 = 0.7;

/// The cells that a horizon's radius of curvature must span. A stencil reaches three inward, so with fewer it nears the
/// singularity.
pub(super) const LEAST_CELLS: f64 = 4.0;

const REMEDY: &str = "give a tolerance in [accuracy], or use [refine]";

/// What the events may lack. `hint` says whether to name the remedy.
pub(crate) fn about_topology(doubts: &[Doubt], hint: bool) -> Vec<String> {
    let describe = |about: Unresolved| {
        let mut times = doubts.iter().filter(|doubt| doubt.about == about).map(|doubt| doubt.time);
        let (time, more) = (times.next()?, times.count());
        let what = match about {
            Unresolved::Hole => format!("a hole closes at t = {time:.6}, but is too small for the mesh to see it open"),
            Unresolved::Piece => format!("there may be a piece near t = {time:.6} that is too small for the mesh"),
            Unresolved::Touch => format!("the topology may change at t = {time:.6} in a way that the mesh cannot show"),
        };
        let others = if more > 0 { format!(", and likewise at {more} more place(s)") } else { String::new() };
        Some(format!("{what}{others}{}", if hint { format!("; {REMEDY}") } else { String::new() }))
    };
    [Unresolved::Hole, Unresolved::Piece, Unresolved::Touch].into_iter().filter_map(describe).collect()
}

/// For a run with no tolerance. `rough` is the number of joins that are only first order, and `turn` the sharpest
/// turn of the normal along an edge.
pub(crate) fn about_mesh(horizon: &Horizon, errors: &Errors, rough: usize, turn: f64) -> Vec<String> {
    let mut warnings = Vec::new();
    if turn > TOLERATED_TURN {
        warnings.push(format!(
            "the horizon bends by {:.0} degrees within one cell, so a small hole may be unresolved or unseen; {REMEDY}",
            2.0 * (0.5 * turn).min(1.0).asin().to_degrees()
        ));
    }
    let worst = Verdict::new(TOLERATED_ERROR, horizon, errors, |_| 1.0).mesh;
    if worst.greatest() > TOLERATED_ERROR {
        warnings.push(format!("the mesh or the recording step is too coarse, and may cost {worst}; {REMEDY}"));
    }
    if rough > 0 {
        warnings
            .push(format!("{rough} joins are only first order, because the mesh does not resolve the front; {REMEDY}"));
    }
    warnings
}

/// For a run whose tolerance the data do not limit, but clearly exceed: their part is only an estimate.
pub(crate) fn costly_data(verdict: &Verdict, tolerance: f64) -> Option<String> {
    (verdict.data.greatest() > 2.0 * tolerance && !verdict.is_limited_by_data(tolerance))
        .then(|| format!("the data's spacing costs {}, which is more than the tolerance", verdict.data))
}

/// The last areas of a run are not held to the tolerance for their start part. This says if they are far from it.
pub(crate) fn costly_start(horizon: &Horizon, errors: &Errors, tolerance: f64) -> Option<String> {
    // A remnant that still rings leaves a few times 1e-4.
    const FAR: f64 = 30.0;
    let part = |record: usize| errors.areas[record].own.start / horizon.area(record);
    let last = horizon.times.len() - 1;
    let first = (0..last).rfind(|&record| part(record) <= tolerance).map_or(0, |record| record + 1);
    (part(last) > FAR * tolerance).then(|| {
        format!(
            "the areas from t = {} on depend on the start surface by more than the tolerance, and the last by {:.1e}",
            horizon.times[first],
            part(last)
        )
    })
}

/// No piece of a true event horizon loses area. This is the greatest fall beyond what the errors allow.
pub(crate) fn falling_area(horizon: &Horizon, errors: &Errors) -> Option<String> {
    let mut worst: Option<(f64, [f64; 2])> = None;
    for column in 0..horizon.pieces[0].len() {
        // The area that it surely had, at the time when that was greatest, and as it was measured then.
        let mut peak = (0.0, 0.0, 0.0);
        for (record, &time) in horizon.times.iter().enumerate() {
            let (Some(piece), bar) = (horizon.pieces[record][column], errors.pieces[record][column]) else { continue };
            // A start inside the horizon is a cause to be named, and no excuse.
            let error = bar.own.mesh + bar.own.stepper + bar.data.max(0.0) + bar.own.start.min(1e-3 * piece.area);
            let fall = 1.0 - piece.area / peak.2;
            if piece.area + error < peak.0 && worst.is_none_or(|worst| fall > worst.0) {
                worst = Some((fall, [peak.1, time]));
            }
            peak = if piece.area - error > peak.0 { (piece.area - error, time, piece.area) } else { peak };
        }
    }
    let (fall, [from, to]) = worst?;
    Some(format!(
        "the area falls by {fall:.1e} of itself between t = {from} and {to}, which is more than its error: the start \
         surface is inside the horizon, the data are too coarse, or the mesh is, for which see [accuracy] or [refine]"
    ))
}

pub(crate) fn early_start(horizon: &Horizon, start: &StartError) -> Option<String> {
    let time = horizon.history.events.last().map_or(horizon.times[0], |event| event.time);
    let left = start.remaining_at(time);
    (left > TOLERATED_MEMORY).then(|| {
        format!(
            "the start is too early: {:.0}% of any error in the start surface is still there at t = {time:.4}",
            100.0 * left
        )
    })
}

/// `probes` are those at the horizon's times.
pub(crate) fn coarse_data(horizon: &Horizon, joins: &[Join], probes: &Probes) -> Option<String> {
    let in_radius = |((&time, radius), cells): ((&f64, &f64), &Vec<f64>)| {
        let on_horizon = || cells.iter().zip(joins).filter(|(_, join)| join.on_horizon_at(time)).map(|pair| pair.0);
        (radius / (on_horizon().sum::<f64>() / on_horizon().count() as f64), time)
    };
    let counts = horizon.times.iter().zip(&horizon.radii).zip(probes.cells.iter().rev()).map(in_radius);
    let (cells, time) =
        counts.filter(|count| (0.0..LEAST_CELLS).contains(&count.0)).min_by(|a, b| a.0.total_cmp(&b.0))?;
    Some(format!(
        "the data are too coarse: at t = {time} the horizon's radius spans only {cells:.1} cells, and {LEAST_CELLS} are needed"
    ))
}
