//! Signs that a horizon should not be published as it is.

use super::Errors;
use crate::horizon::Horizon;

/// A fall in area below this part of it is left to the error estimates.
const TOLERATED_FALL: f64 = 1e-3;
/// The part of a start error that may be left at the last event, or at the end time if there is none.
const TOLERATED_MEMORY: f64 = 0.02;

/// `rough` is the number of joins that are only first order.
pub(crate) fn about_mesh(horizon: &Horizon, errors: &Errors, rough: usize) -> Vec<String> {
    let mut warnings = Vec::new();
    if !errors.topology_confirmed {
        warnings.push(
            "a third of the generators and half the recording times give other events; refine to confirm them".into(),
        );
    }
    if rough > 0 {
        warnings.push(format!("{rough} joins are only first order, because the mesh does not resolve the front there"));
    }
    let hole = |time: &f64| {
        format!("a hole closes at t = {time:.6}, but is too small for the mesh to see it open; refine there")
    };
    warnings.extend(horizon.history.unresolved_holes.iter().map(hole));
    if let Some(record) =
        (0..horizon.times.len()).rfind(|&record| horizon.doubtful[record] > 0.01 * horizon.area(record))
    {
        warnings
            .push(format!("the mesh is too coarse for more than 1% of the horizon at t = {}", horizon.times[record]));
    }
    warnings
}

/// The area of a true event horizon never falls.
pub(crate) fn falling_area(horizon: &Horizon) -> Option<String> {
    let mut peak = 0;
    let falls = (0..horizon.times.len()).map(|record| {
        peak = if horizon.area(record) > horizon.area(peak) { record } else { peak };
        (1.0 - horizon.area(record) / horizon.area(peak), horizon.times[peak], horizon.times[record])
    });
    let (fall, from, to) = falls.filter(|fall| fall.0 > TOLERATED_FALL).max_by(|a, b| a.0.total_cmp(&b.0))?;
    Some(format!(
        "the area falls by {:.2}% between t = {from} and {to}: the start surface is inside the horizon, or the data or the mesh are too coarse",
        100.0 * fall
    ))
}

/// `remaining` is the part of a start error that is left at each recording time.
pub(crate) fn early_start(horizon: &Horizon, remaining: &[f64]) -> Option<String> {
    let time = horizon.history.events.last().map_or(horizon.times[0], |event| event.time);
    let left = remaining[horizon.times.partition_point(|&recorded| recorded < time).min(remaining.len() - 1)];
    (left > TOLERATED_MEMORY).then(|| {
        format!(
            "the start is too early: {:.0}% of any error in the start surface is still there at t = {time:.4}",
            100.0 * left
        )
    })
}

/// `cells` is the horizon's radius of curvature in cells of the data, at each recording time.
pub(crate) fn coarse_data(horizon: &Horizon, cells: &[f64]) -> Option<String> {
    const LEAST_CELLS: f64 = 4.0;
    let (cells, time) = cells
        .iter()
        .zip(&horizon.times)
        .filter(|(cells, _)| **cells < LEAST_CELLS)
        .min_by(|a, b| a.0.total_cmp(b.0))?;
    Some(format!(
        "the data are too coarse: at t = {time} the horizon's radius spans only {cells:.1} cells, and {LEAST_CELLS} are needed"
    ))
}
