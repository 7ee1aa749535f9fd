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
    let resliced = summary.resliced_events.iter().flatten().map(|event| ("resliced", event));
    for (label, event) in summary.events.iter().map(|event| ("event", event)).chain(resliced) {
        let ([pieces, pieces_after], [genus, genus_after]) = (event.components, event.genus);
        tell(format_args!(
            "{label:12} components {pieces} to {pieces_after}, genus {genus} to {genus_after}, {}",
            when_and_where(event)
        ));
        tell(format_args!("{:12} {}", "", causes(&event.error, event.data_error)));
    }
    for end in 0..2 {
        let (area, error, time) = (summary.areas[end], summary.area_errors[end], summary.times[end]);
        let causes = causes(&error, summary.area_data_errors[end]);
        tell(format_args!("area         {area:.8} +- {:.1e} at t = {time}; {causes}", error.total()));
    }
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

fn when_and_where(event: &Event) -> String {
    // Adding zero turns a rounded -0 into 0.
    let [x, y, z] = event.position.map(|coordinate| (coordinate * 1e4).round() / 1e4 + 0.0);
    format!("t = {:.8} +- {:.1e} at ({x:.4}, {y:.4}, {z:.4})", event.time, event.error.total())
}

fn causes(error: &ErrorEstimate, data: f64) -> String {
    let data = if data > 0.0 { format!("; the data's spacing costs {data:.1e} more") } else { String::new() };
    format!("error from the start {:.1e}, mesh {:.1e}, stepper {:.1e}{data}", error.start, error.mesh, error.stepper)
}
