//! What `find` and `reslice` print.

use crate::tell;
use lastlight::{ErrorEstimate, Event, Finder, Phase, Result, Round};
use std::path::Path;

pub const PHASES: [(Phase, &str); 5] = [
    (Phase::Mesh, "mesh"),
    (Phase::Trace, "tracing"),
    (Phase::Joins, "joins"),
    (Phase::Measure, "measuring"),
    (Phase::Estimate, "estimating"),
];

const KINDS: [&str; 5] = ["several changes at once", "a birth", "a merger", "a hole opens", "a hole closes"];
/// Past this deviation from Kerr, a spin would be wrong in its first digit.
const FAR_FROM_KERR: f64 = 0.02;
/// The spin is watched for so many masses before the last time: over half a period of the ringdown.
const WATCHED: f64 = 10.0;

pub fn tell_round(number: usize, round: &Round) {
    let Round { generators, times, event_error, area_error, resolved, .. } = *round;
    let events = if event_error > 0.0 { format!("events to {event_error:.1e}, ") } else { String::new() };
    let doubt = if resolved { "" } else { "; parts are unresolved" };
    tell(format_args!(
        "round {number:<6} {generators} generators, {times} times: {events}areas to {area_error:.1e}{doubt}"
    ));
}

pub fn summarise(finder: &Finder, output: &Path, writing: f64) -> Result<()> {
    let summary = finder.summary()?;
    match summary.merger() {
        Some(merger) => tell(format_args!("merger       {}", when_and_where(merger))),
        None => tell("merger       none"),
    }
    let values = |name: &str| finder.dataset(name).and_then(|dataset| dataset.values()).unwrap_or_default();
    let resliced = summary.resliced_events.iter().flatten().map(|event| ("resliced", event));
    let kinds = [values("/horizon/events/kind"), values("/resliced/events/kind")].concat();
    for ((label, event), kind) in summary.events.iter().map(|event| ("event", event)).chain(resliced).zip(kinds) {
        let ([pieces, pieces_after], [genus, genus_after]) = (event.components, event.genus);
        tell(format_args!(
            "{label:12} components {pieces} to {pieces_after}, genus {genus} to {genus_after}, {}: {}",
            when_and_where(event),
            KINDS[kind as usize]
        ));
        tell(format_args!("{:12} {}", "", causes(&event.error)));
    }
    if let [[opens, closes], [early, late], [proper, plain]] =
        ["time", "error", "width"].map(|name| values(&format!("/resliced/torus/{name}"))).each_ref().map(Vec::as_slice)
    {
        tell(format_args!("torus        from t + G = {opens:.8} +- {early:.1e} to {closes:.8} +- {late:.1e}"));
        tell(format_args!(
            "{:12} at its widest the hole is {proper:.2e} across, or {plain:.2e} in the coordinates",
            ""
        ));
        let run_file = finder.text("run_file")?;
        let table = run_file.lines().skip_while(|line| *line != "[reslice]").take_while(|line| !line.is_empty());
        table.for_each(|line| tell(format_args!("{:12} {line}", "")));
    }
    for end in 0..2 {
        let (area, error, time) = (summary.areas[end], summary.area_errors[end], summary.times[end]);
        let causes = causes(&error);
        tell(format_args!("area         {area:.8} +- {:.1e} at t = {time}; {causes}", error.total()));
    }
    match summary.valid_until {
        time if time.is_nan() => tell("valid        at no time: every figure depends on the start surface"),
        time if time < summary.times[1] => {
            tell(format_args!("valid        until t = {time:.4}; later figures depend on the start surface"));
        }
        _ => {}
    }
    tell(format_args!("spin         {}", last_spin(finder)?));
    tell(format_args!(
        "generators   {}: {} joined at caustics, {} at crossovers, {} left the data",
        summary.generators, summary.caustics, summary.crossovers, summary.left_data
    ));
    let timings = PHASES.map(|(phase, name)| format!("{name} {:.2}", finder.seconds(phase))).join(", ");
    tell(format_args!("seconds      {timings}, writing {writing:.2}"));
    tell(format_args!("result       {}", output.display()));
    summary.warnings.iter().for_each(|warning| tell(format_args!("warning: {warning}")));
    Ok(())
}

/// The first piece at the last time. A ringing hole passes for a spinning one at some moments, but not for long.
fn last_spin(finder: &Finder) -> Result<String> {
    let times = finder.dataset("/times")?.values()?;
    let first_piece = |name: &str, width: usize, record: usize| {
        let row = finder.dataset(&format!("/horizon/pieces/{name}"))?.rows(record..record + 1)?;
        Result::Ok(row.into_iter().chain(std::iter::repeat(f64::NAN)).take(width).collect::<Vec<_>>())
    };
    let (last, size) = (times.len() - 1, |spin: &[f64]| spin.iter().map(|part| part * part).sum::<f64>().sqrt());
    let (mass, deviation) = (first_piece("mass", 1, last)?[0], first_piece("kerr_deviation", 1, last)?[0]);
    if !finder.dataset("/generators/anisotropy").is_ok_and(|it| it.rows(last..last + 1).is_ok_and(|it| it[0] >= 0.0)) {
        return Ok("not measured: the stored paths lack the metric".into());
    } else if deviation.is_nan() {
        return Ok("none: at the last time the horizon is far from round, or has too few generators".into());
    } else if deviation > FAR_FROM_KERR || mass.is_nan() {
        return Ok(format!("none: at the last time the horizon differs from any Kerr hole by {deviation:.1e}"));
    }
    let (spin, first) = (first_piece("spin", 3, last)?, times.partition_point(|&t| t <= times[last] - WATCHED * mass));
    let mut drift = 0.0_f64;
    for record in first.saturating_sub(1)..last {
        let change = (size(&first_piece("spin", 3, record)?) - size(&spin)).abs();
        drift = drift.max(if change.is_nan() { 1.0 } else { change });
    }
    if drift > size(&spin).max(0.01) && drift < 1.0 {
        return Ok(format!("none: the horizon still rings, and its shape passes for spins that differ by {drift:.2}"));
    }
    let [x, y, z] = [0, 1, 2].map(|axis| (spin[axis] * 1e4).round() / 1e4 + 0.0);
    Ok(format!(
        "{:.4} = |({x:.4}, {y:.4}, {z:.4})| and mass {mass:.6} at t = {}; {deviation:.1e} from Kerr, and it varies by \
         {drift:.1e} since t = {:.2}",
        size(&spin),
        times[last],
        times[first.saturating_sub(1)]
    ))
}

fn when_and_where(event: &Event) -> String {
    // Adding zero turns a rounded -0 into 0.
    let [x, y, z] = event.position.map(|coordinate| (coordinate * 1e4).round() / 1e4 + 0.0);
    format!("t = {:.8} +- {:.1e} at ({x:.4}, {y:.4}, {z:.4})", event.time, event.error.total())
}

fn causes(ErrorEstimate { start, mesh, stepper, data, .. }: &ErrorEstimate) -> String {
    format!("error from the start {start:.1e}, mesh {mesh:.1e}, stepper {stepper:.1e}, data {data:.1e}")
}
