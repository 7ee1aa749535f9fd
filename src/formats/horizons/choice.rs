//! Which horizon to start from, and at what time.

use super::{History, Horizon, Series};
use crate::error::{Result, invalid, one_line, require};
use crate::numerics::{Vector, lagrange};
use crate::spacetime::same_time;
use crate::start::Harmonics;
use crate::text::{excerpt, folded};

/// A horizon has settled if, over [`CALM_SPAN`] mean radii of time, about a period of ringing, its shape changed by
/// less than this fraction. Less would be lost in a coarse grid's noise; more starts while it still rings.
const SETTLED: f64 = 1e-3;
const CALM_SPAN: f64 = 5.0;
/// The part of a history, from its end, in which a settled time is sought.
const SEARCHED_SHARE: f64 = 0.25;
/// The most horizons that are compared with each other in that search.
const MOST_COMPARED: usize = 64;
const COMPARED_DEGREE: usize = 6;

/// What the run file and the metric ask of a start surface.
#[derive(Default)]
pub(crate) struct Request<'a> {
    pub name: Option<&'a str>,
    pub time: Option<f64>,
    pub center: Option<Vector>,
    /// The earliest and the latest time of the metric, where they are known.
    pub data: [Option<f64>; 2],
}

pub(crate) struct Chosen {
    pub name: String,
    pub time: Option<f64>,
    pub series: Series,
    pub warnings: Vec<String>,
}

pub(crate) fn choose(histories: &[History], request: &Request) -> Result<Chosen> {
    let history = pick(histories, request)?;
    let (times, mut warnings) = (history.times(), Vec::from_iter(history.caveat.clone()));
    let (time, series) = match (history.horizons.last(), request.time) {
        (None, _) => return Err(no_shapes(history)),
        (Some(last), time) if times.is_empty() => {
            let count = history.horizons.len();
            require!(
                count == 1 || time.is_none(),
                "the {count} shapes have no times, because no diagnostics lie beside them; name the one for start.time"
            );
            warnings
                .extend(time.is_none().then(|| format!("{} has no time, and is put on the last slice", last.place)));
            (time, last.series(request.center)?)
        }
        (_, Some(time)) => (Some(time), at_time(history, time, request.center)?),
        (_, None) => {
            let (horizon, warning) = settled(history, request.data)?;
            let [earliest, latest] = request.data;
            // A rounded time that is nearly the last slice's is that slice's.
            let snapped = |time: f64| latest.filter(|latest| time >= latest - history.time_error).unwrap_or(time);
            warnings.extend(warning);
            (horizon.time.map(snapped).map(|time| time.max(earliest.unwrap_or(time))), horizon.series(request.center)?)
        }
    };
    let warnings = warnings.iter().map(|warning| one_line(warning)).collect();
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

/// The horizon that is named, or the one that encloses all others that last as long.
fn pick<'a>(histories: &'a [History], request: &Request) -> Result<&'a History> {
    let names = |histories: &mut dyn Iterator<Item = &History>| {
        histories.map(|history| excerpt(&history.name)).collect::<Vec<_>>().join(", ")
    };
    require!(!histories.is_empty(), "holds no apparent horizon; `lastlight inspect` tells what it holds");
    if let Some(name) = request.name {
        let wanted = folded(name);
        let is_named = |history: &&History| {
            ["", "ah"]
                .iter()
                .any(|prefix| folded(&history.name) == format!("{prefix}{}", wanted.trim_start_matches("observation")))
        };
        return (histories.iter().find(is_named))
            .ok_or_else(|| invalid!("start.horizon = {name:?} is none of {}", names(&mut histories.iter())));
    }
    let limit = request.time.or(request.data[1]).unwrap_or(f64::INFINITY);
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
        ([], _) => return Ok(&histories[0]),
        ([only], _) | (_, Some(only)) => return Ok(only.0),
        _ => {}
    }
    alive.iter().try_for_each(|entry| entry.1.require_placed())?;
    let shapes = alive.iter().map(|entry| rough_series(entry.1)).collect::<Result<Vec<_>>>()?;
    let largest = (0..shapes.len()).max_by(|&a, &b| shapes[a].mean_radius().total_cmp(&shapes[b].mean_radius()));
    let common = largest.filter(|&largest| shapes.iter().all(|shape| shapes[largest].encloses(&shape.center)));
    common.map(|index| alive[index].0).ok_or_else(|| {
        invalid!(
            "holds the separate horizons {}, and none around them all; start after a common horizon forms, or choose \
             one with start.horizon",
            names(&mut alive.iter().map(|entry| entry.0))
        )
    })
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
        "start.time = {time} is outside the times of the horizon {}, from {} to {}; without start.time one is chosen",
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

/// The mean radius and the size of each multipole from l = 2 to 4. A drift or a turn changes none of them.
fn signature(horizon: &Horizon) -> Result<[f64; 4]> {
    let coefficients = rough_series(horizon)?.radius.coefficients;
    let power = |l: usize| coefficients.iter().skip(l * l).take(2 * l + 1).map(|term| term * term).sum::<f64>();
    Ok([0, 2, 3, 4].map(|l| (power(l) / (4.0 * std::f64::consts::PI)).sqrt()))
}

/// The latest horizon within the data that has settled, since a later start leaves longer for errors to decay.
/// An earlier one is passed over if the horizon grows after it: what falls in later moves the event horizon already.
/// If none has settled, the latest comes with a warning.
fn settled(history: &History, [earliest, latest]: [Option<f64>; 2]) -> Result<(&Horizon, Option<String>)> {
    let all = history.times();
    let first =
        all.partition_point(|&time| earliest.is_some_and(|earliest| reaches(time, earliest, history.time_error)));
    let end = all.partition_point(|&time| latest.is_none_or(|latest| reaches(time, latest, history.time_error)));
    require!(
        first < end,
        "the horizon {} is known from t = {} to {}, but the start must be after t = {} and no later than {}",
        excerpt(&history.name),
        all[0],
        all[all.len() - 1],
        earliest.unwrap_or(f64::NEG_INFINITY),
        latest.unwrap_or(f64::INFINITY)
    );
    let last = (&history.horizons[end - 1], signature(&history.horizons[end - 1])?);
    if end == 1 {
        return Ok((last.0, None));
    }
    let span = CALM_SPAN * last.1[0];
    let searched = all[end - 1] - SEARCHED_SHARE * (all[end - 1] - all[first]);
    let least_gap = (all[end - 1] - searched + span) / MOST_COMPARED as f64;
    // Latest first, read only as far back as needed.
    let mut sampled = vec![end - 1];
    for index in (0..end - 1).rev() {
        if index == 0 || all[sampled[sampled.len() - 1]] - all[index] >= least_gap.min(span / 4.0) {
            sampled.push(index);
        }
    }
    let (mut signatures, mut last_change) = (vec![last.1], None);
    for (candidate, &index) in sampled.iter().enumerate().take(MOST_COMPARED.min(sampled.len() - 1)) {
        if all[index] < searched {
            break;
        }
        let within = sampled[candidate + 2..].iter().take_while(|&&other| all[index] - all[other] <= span).count();
        for &other in sampled.iter().take(candidate + 2 + within).skip(signatures.len()) {
            signatures.push(signature(&history.horizons[other])?);
        }
        let own = signatures[candidate];
        let others = signatures[candidate + 1..candidate + 2 + within].iter();
        let change = others.flat_map(|other| (0..4).map(|l| (other[l] - own[l]).abs() / own[0])).fold(0.0, f64::max);
        last_change.get_or_insert(change);
        if change < SETTLED && last.1[0] < own[0] * (1.0 + SETTLED) {
            return Ok((&history.horizons[index], None));
        }
    }
    let warning = format!(
        "the apparent horizon has not settled by t = {}, its last time within the data: it still changes by {:.1e} of \
         its radius",
        all[end - 1],
        last_change.unwrap_or_default()
    );
    Ok((last.0, Some(warning)))
}
