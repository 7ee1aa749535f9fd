//! Which damaged files a run needs. Those are errors, and the others warnings.
//!
//! A file that cannot be read tells nothing but its name. It is taken for a part of the metric if a readable part has the
//! same name but for the numbers, and for the times between those of the parts that are named before and after it.

use super::Opened;
use crate::error::{Error, Result, invalid};
use crate::formats::files::{natural_key, output_name};
use crate::formats::report::short;
use crate::spacetime::is_before;
use std::path::{Path, PathBuf};

#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub(crate) struct Damage {
    pub path: PathBuf,
    /// It names the file.
    pub error: Error,
}

impl Damage {
    /// The warning, if no metric has a part in it.
    pub fn note(&self) -> String {
        format!("{}; it is passed over, since no file of the metric is named like it", self.error)
    }
}

/// A damaged part of the metric, and the last time before it and the first after it that are whole.
pub(super) struct Hole {
    error: Error,
    times: [f64; 2],
}

/// Slices up to this many usual steps apart have none missing between them.
const BRIDGED: f64 = 1.5;

impl Hole {
    /// `whole` has a file and the time of each slice that can be read.
    pub fn among<'a>(damage: &Damage, whole: impl Iterator<Item = (&'a Path, f64)>) -> Self {
        let place = |path: &Path| natural_key(&output_name(path));
        let (own, mut times) = (place(&damage.path), [f64::NEG_INFINITY, f64::INFINITY]);
        for (file, time) in whole {
            times = if place(file) < own { [times[0].max(time), times[1]] } else { [times[0], times[1].min(time)] };
        }
        // The names do not follow the times, so it may be anywhere.
        if is_before(times[1], times[0]) {
            times = [f64::NEG_INFINITY, f64::INFINITY];
        }
        Self { error: damage.error.clone(), times }
    }
}

impl Opened {
    /// Leaves out the slices beyond each hole, or fails if a run over `span` would cross one. An end that is not given
    /// is that of all the data.
    pub(super) fn avoid_holes(&mut self, [end, start]: [Option<f64>; 2]) -> Result<()> {
        for Hole { error, times: [before, after] } in std::mem::take(&mut self.holes) {
            let [is_earlier, is_later] = [before, after].map(f64::is_finite);
            let next = self.slices.partition_point(|slice| slice.time < after);
            let step = |later: usize| Some(self.slices.get(later)?.time - self.slices.get(later.checked_sub(1)?)?.time);
            let usual = [next.wrapping_sub(1), next + 1].into_iter().filter_map(step).reduce(f64::min);
            if usual.is_some_and(|usual| after - before < BRIDGED * usual) {
                self.notes.push(format!("{error}; it is passed over, since other files have its times"));
            } else if is_earlier && start.is_some_and(|start| !is_before(before, start)) {
                self.slices.retain(|slice| slice.time <= before);
                self.notes.push(format!("times after {} are left out: {error}", short(before)));
            } else if is_later && end.is_some_and(|end| !is_before(end, after)) {
                self.slices.retain(|slice| slice.time >= after);
                self.notes.push(format!("times before {} are left out: {error}", short(after)));
            } else {
                let earlier = is_earlier.then(|| format!("start.time at most {}", short(before)));
                let later = is_later.then(|| format!("trace.end_time at least {}", short(after)));
                let ways = earlier.into_iter().chain(later).collect::<Vec<_>>().join(", or with ");
                return Err(if ways.is_empty() {
                    error
                } else {
                    invalid!("{error}; a run with {ways} does not need it")
                });
            }
        }
        Ok(())
    }
}
