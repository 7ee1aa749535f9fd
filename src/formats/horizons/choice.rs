//! Which of another code's horizons are the outermost at a time, and their shapes then.

use super::{History, Horizon, Series};
use crate::error::{Result, invalid, one_line, require};
use crate::numerics::{Vector, lagrange};
use crate::spacetime::same_time;
use crate::start::Harmonics;
use crate::text::{excerpt, folded};

/// The degree that is enough to tell whether one horizon encloses another.
const COMPARED_DEGREE: usize = 6;

/// What the run file and the metric ask of the shapes.
#[derive(Default)]
pub(crate) struct Request<'a> {
    pub name: Option<&'a str>,
    /// By default the last at which there are any.
    pub time: Option<f64>,
    pub center: Option<Vector>,
}

pub(crate) struct Chosen {
    pub name: String,
    /// That which was asked for or, if the horizon's shapes end before it, that of the last.
    pub time: Option<f64>,
    pub series: Series,
    pub warnings: Vec<String>,
}

/// The horizon that is named, or else all that no other encloses.
pub(crate) fn choose(histories: &[History], request: &Request) -> Result<Vec<Chosen>> {
    pick(histories, request)?.into_iter().map(|history| shape_of(history, request)).collect()
}

fn shape_of(history: &History, request: &Request) -> Result<Chosen> {
    let (last, count) = (history.horizons.last().ok_or_else(|| no_shapes(history))?, history.horizons.len());
    let (time, series) = match (last.time, request.time) {
        (None, time) => {
            require!(
                count == 1 || time.is_none(),
                "the {count} shapes have no times, because no diagnostics lie beside them; name the one for the start"
            );
            (time, last.series(request.center)?)
        }
        (Some(last_time), Some(time)) if reaches(time, last_time, history.time_error) => {
            (Some(time), at_time(history, time, request.center)?)
        }
        (last_time, _) => (last_time, last.series(request.center)?),
    };
    let warnings = history.caveat.iter().map(|caveat| one_line(caveat)).collect();
    Ok(Chosen { name: history.name.clone(), time, series, warnings })
}

fn no_shapes(history: &History) -> crate::Error {
    let advice = history.diagnostics.last().map(|row| {
        format!(
            ", or start from a sphere: time = {}, center = {:?}, radius = {}",
            row.time, row.centroid, row.mean_radius
        )
    });
    invalid!(
        "holds diagnostics but no shapes; output them with AHFinderDirect::output_h_every{}",
        advice.unwrap_or_default()
    )
}

fn reaches(time: f64, limit: f64, error: f64) -> bool {
    time <= limit + error || same_time(time, limit)
}

/// The horizon that is named, or those of the latest that no other encloses.
fn pick<'a>(histories: &'a [History], request: &Request) -> Result<Vec<&'a History>> {
    require!(!histories.is_empty(), "holds no apparent horizon; `lastlight inspect` tells what it holds");
    if let Some(name) = request.name {
        let wanted = folded(name);
        let is_named = |history: &&History| {
            ["", "ah"]
                .iter()
                .any(|prefix| folded(&history.name) == format!("{prefix}{}", wanted.trim_start_matches("observation")))
        };
        let names = || histories.iter().map(|history| excerpt(&history.name)).collect::<Vec<_>>().join(", ");
        let named = histories.iter().find(is_named).map(|history| vec![history]);
        return named.ok_or_else(|| invalid!("start.horizon = {name:?} is none of {}", names()));
    }
    let limit = request.time.unwrap_or(f64::INFINITY);
    // For each history: its last horizon by then, and the time by which another would have been due.
    let last_seen = |history: &'a History| {
        let times = history.times();
        let count = times.partition_point(|&time| reaches(time, limit, history.time_error));
        match times[..count] {
            [] if times.is_empty() => Some((history, history.horizons.last()?, f64::INFINITY)),
            [] => None,
            [only] => Some((history, &history.horizons[0], only)),
            [.., before, last] => Some((history, &history.horizons[count - 1], last + 2.0 * (last - before))),
        }
    };
    let mut alive: Vec<_> = histories.iter().filter_map(last_seen).collect();
    let latest = alive.iter().filter_map(|entry| entry.1.time).fold(f64::NEG_INFINITY, f64::max);
    alive.retain(|entry| reaches(latest, entry.2, entry.0.time_error));
    // SpEC and SpECTRE call the common horizon AhC.
    match (alive.as_slice(), alive.iter().find(|entry| entry.0.name == "AhC")) {
        ([], _) => return Ok(vec![&histories[0]]),
        ([only], _) | (_, Some(only)) => return Ok(vec![only.0]),
        _ => {}
    }
    alive.iter().try_for_each(|entry| entry.1.require_placed())?;
    let shapes = alive.iter().map(|entry| rough_series(entry.1)).collect::<Result<Vec<_>>>()?;
    let is_inner = |own: usize| {
        let is_larger = |other: usize| (shapes[other].mean_radius(), other) > (shapes[own].mean_radius(), own);
        (0..shapes.len()).any(|other| is_larger(other) && shapes[other].encloses(&shapes[own].center))
    };
    Ok((0..shapes.len()).filter(|&index| !is_inner(index)).map(|index| alive[index].0).collect())
}

fn rough_series(horizon: &Horizon) -> Result<Series> {
    horizon.outline()?.into_series(None, COMPARED_DEGREE).or_else(|_| horizon.series(None))
}

/// The horizon at one of the history's times, or a cubic through those around it.
fn at_time(history: &History, time: f64, center: Option<Vector>) -> Result<Series> {
    let times = history.times();
    let after = times.partition_point(|&other| !reaches(time, other, history.time_error));
    if times.get(after).is_some_and(|&other| reaches(other, time, history.time_error)) {
        return history.horizons[after].series(center);
    }
    require!(
        0 < after && after < times.len(),
        "t = {time} is outside the times of the horizon {}, from {} to {}",
        excerpt(&history.name),
        times[0],
        times[times.len() - 1]
    );
    // Uneven times, as at a restart, would make a cubic overshoot.
    let mut stencil = lagrange::stencil(after - 1, 4, times.len());
    if times[stencil.clone()].windows(2).any(|pair| pair[1] - pair[0] < 0.2 * (times[after] - times[after - 1])) {
        stencil = after - 1..after + 1;
    }
    let mut weights = vec![0.0; stencil.len()];
    lagrange::basis(&times[stencil.clone()], time, &mut weights, &mut vec![0.0; stencil.len()]);
    let mut sum = Series { center: Vector::zeros(), radius: Harmonics::from_terms(&[]) };
    for (horizon, weight) in history.horizons[stencil].iter().zip(weights) {
        let Series { center, radius } = horizon.series(None)?;
        sum.center += center * weight;
        sum.radius.degree = sum.radius.degree.max(radius.degree);
        sum.radius.coefficients.resize((sum.radius.degree + 1).pow(2), 0.0);
        sum.radius.coefficients.iter_mut().zip(radius.coefficients).for_each(|(sum, term)| *sum += weight * term);
    }
    super::Outline::Series(sum).into_series(center, super::fit::HIGHEST_DEGREE)
}
