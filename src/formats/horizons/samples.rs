//! A few of each horizon's shapes, and its areas, to set beside the event horizon.

use super::{History, Horizon, INITIAL_DATA, Outline};
use crate::horizon::apparent::{Apparent, Snapshot};
use crate::numerics::Vector;

/// Shapes are taken nearest to so many even times, since each costs a fit and perhaps a read of the metric.
const SHAPES: usize = 48;
const MOST_AREAS: usize = 2000;
const DEGREE: usize = 10;

/// What a history has within a span of time. A shape that cannot be read is left out.
pub(crate) fn within(history: &History, [first, last]: [f64; 2]) -> Option<Apparent> {
    let slack = history.time_error + 1e-10 * (1.0 + last.abs());
    let is_within = |time: f64| (first - slack..=last + slack).contains(&time);
    let rows: Vec<_> = history.diagnostics.iter().filter(|row| is_within(row.time)).collect();
    let areas = rows.iter().step_by(rows.len() / MOST_AREAS + 1).map(|row| [row.time, row.area]).collect();
    let timed: Vec<(f64, &Horizon)> = (history.horizons.iter().filter(|_| history.usable))
        .filter_map(|horizon| Some((horizon.time.filter(|&time| is_within(time))?, horizon)))
        .collect();
    let nearest = |step: usize| {
        let time = first + (last - first) * step as f64 / (SHAPES - 1) as f64;
        (0..timed.len()).min_by(|&a, &b| (timed[a].0 - time).abs().total_cmp(&(timed[b].0 - time).abs()))
    };
    let mut chosen: Vec<usize> =
        if timed.len() <= SHAPES { (0..timed.len()).collect() } else { (0..SHAPES).filter_map(nearest).collect() };
    chosen.dedup();
    let snapshot = |index: usize| {
        let (time, horizon) = timed[index];
        let outline = horizon.require_placed().and_then(|()| horizon.outline()).ok()?;
        let series = outline.clone().into_series(None, DEGREE).ok()?;
        let miss = |offset: Vector| (series.radius.evaluate(&offset.normalize()).0 - offset.norm()).abs();
        let misfit = match outline {
            Outline::Points { points, .. } => {
                points.iter().map(|point| miss(point - series.center)).fold(0.0, f64::max)
            }
            Outline::Series(_) => 0.0,
        };
        // A rounded time moves the surface by about that much light travel at most.
        let error = misfit + history.time_error;
        Some(Snapshot { time: time.clamp(first, last), center: series.center, radius: series.radius, error })
    };
    let apparent =
        Apparent { name: history.name.clone(), areas, shapes: chosen.into_iter().filter_map(snapshot).collect() };
    (history.format != INITIAL_DATA && apparent.areas.len() + apparent.shapes.len() > 0).then_some(apparent)
}
