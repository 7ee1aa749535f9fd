//! Signs that a horizon should not be published as it is.

use super::errors::Errors;
use crate::horizon::{Doubt, Horizon, Unresolved};
use crate::joins::Join;
use crate::trace::Probes;

/// A turn of the normal along one edge, in radians, past which the fits fail and a whole hole may hide in a cell: a
/// stencil's four rings then span half a turn. Below it the estimate of the error speaks for itself.
const TOLERATED_TURN: f64 = 0.7;

/// The cells that a horizon's radius of curvature must span. A stencil reaches three inward, so with fewer it nears the
/// singularity.
pub(super) const LEAST_CELLS: f64 = 4.0;

/// What the events may lack. `turn` is the sharpest turn of the normal along an edge.
pub(crate) fn about_topology(doubts: &[Doubt], turn: f64) -> Vec<String> {
    let describe = |about: Unresolved| {
        let mut times = doubts.iter().filter(|doubt| doubt.about == about).map(|doubt| doubt.time);
        let (time, more) = (times.next()?, times.count());
        let what = match about {
            Unresolved::Hole => format!("a hole closes at t = {time:.6}, but is too small for the mesh to see it open"),
            Unresolved::Piece => format!("there may be a piece near t = {time:.6} that is too small for the mesh"),
            Unresolved::Touch => format!("the topology may change at t = {time:.6} in a way that the mesh cannot show"),
            Unresolved::Joins => format!("the search for joins near t = {time:.6} did not come to an end"),
        };
        Some(if more > 0 { format!("{what}, and likewise at {more} more place(s)") } else { what })
    };
    let bend = (turn > TOLERATED_TURN).then(|| {
        let degrees = 2.0 * (0.5 * turn).min(1.0).asin().to_degrees();
        format!(
            "the horizon bends by {degrees:.0} degrees within one cell, so a small hole may be unresolved or unseen"
        )
    });
    let kinds = [Unresolved::Hole, Unresolved::Piece, Unresolved::Touch, Unresolved::Joins];
    kinds.into_iter().filter_map(describe).chain(bend).collect()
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
            let error = bar.refinable() + bar.data + bar.start.min(1e-3 * piece.area);
            let fall = 1.0 - piece.area / peak.2;
            if piece.area + error < peak.0 && worst.is_none_or(|worst| fall > worst.0) {
                worst = Some((fall, [peak.1, time]));
            }
            peak = if piece.area - error > peak.0 { (piece.area - error, time, piece.area) } else { peak };
        }
    }
    let (fall, [from, to]) = worst?;
    Some(format!(
        "the area falls by {fall:.1e} of itself between t = {from:.4} and {to:.4}, which is more than its error: the \
         start surface is inside the horizon, or the evolution's own errors make it fall"
    ))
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
        "the data are too coarse: at t = {time:.4} the horizon's radius spans only {cells:.1} cells, and {LEAST_CELLS} are needed"
    ))
}
