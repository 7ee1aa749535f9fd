//! From the outputs of all restart segments to one sequence in time.

use super::output::{Format, Metric, Output};
use crate::error::{Result, require};
use crate::formats::files::{continue_with, folder_of, latest_of_each_time, sort_segments};
use crate::spacetime::is_before;
use std::collections::BTreeMap;
use std::path::Path;

/// The outputs with a whole metric that no later segment has superseded, in order of time.
pub(super) fn join<'a>(format: &Format, outputs: &'a [Output], notes: &mut Vec<String>) -> Result<Vec<Metric<'a>>> {
    let mut whole: Vec<Metric> = outputs.iter().filter_map(|output| format.metric(output)).collect();
    if whole.iter().any(|metric| !metric.output.is_checkpoint) {
        whole.retain(|metric| !metric.output.is_checkpoint);
    }
    let mut history: Vec<Metric> = Vec::new();
    for segment in segments(whole)? {
        notes.extend(continue_with(&mut history, segment, |metric| (&metric.output.series, metric.output.time)));
    }
    notes.extend(partial_outputs(format, outputs, &history));
    Ok(history)
}

/// Each in order of time, and superseding those before it.
fn segments(metrics: Vec<Metric>) -> Result<Vec<Vec<Metric>>> {
    let mut series = BTreeMap::<&Path, Vec<Metric>>::new();
    metrics.into_iter().for_each(|metric| series.entry(&metric.output.series).or_default().push(metric));
    let mut segments: Vec<_> =
        series.into_values().map(|metrics| latest_of_each_time(metrics, |metric| metric.output.time)).collect();
    sort_segments(&mut segments, |segment| (&segment[0].output.series, segment[0].output.time))?;
    for pair in segments.windows(2) {
        let [earlier, later] = [0, 1].map(|index| pair[index][0].output);
        require!(
            folder_of(&earlier.series) != folder_of(&later.series) || is_before(earlier.time, later.time),
            "{} and {} are two simulations and not restarts of one; name one of them",
            earlier.series.display(),
            later.series.display()
        );
    }
    Ok(segments)
}

/// Tells of the outputs that have a part of a metric, at times that the history does not span.
fn partial_outputs(format: &Format, outputs: &[Output], history: &[Metric]) -> Option<String> {
    let (first, last) = (history.first()?, history.last()?);
    let is_partial = |output: &&Output| {
        (is_before(output.time, first.output.time) || is_before(last.output.time, output.time))
            && (1..last.names.len()).contains(&output.lacking(last.names).len())
            && format.metric(output).is_none()
    };
    let partial: Vec<_> = outputs.iter().filter(is_partial).collect();
    let example = partial.last()?;
    Some(format!(
        "{} output(s) before or after the rest are left out: {} lacks {}",
        partial.len(),
        example.path.display(),
        example.lacking(last.names).join(", ")
    ))
}
