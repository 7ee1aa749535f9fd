//! Which of the working times a result keeps.

use super::events::History;
use crate::error::{Result, require};
use crate::front::Front;
use crate::trace::Sample;

/// The stored times by default, and the bytes of paths past which they are fewer, down to the least.
const USUAL: usize = 100;
const PATH_BYTES: usize = 75_000_000;
const LEAST: usize = 24;

pub(crate) fn default_count(generators: usize) -> usize {
    (PATH_BYTES / (generators * size_of::<Sample>())).clamp(LEAST, USUAL)
}

/// The times at which a horizon is measured.
pub(crate) enum Stored {
    /// Those of these that were recorded.
    At(Vec<f64>),
    /// About so many of the front's.
    About(usize),
}

impl Stored {
    pub(super) fn times(self, front: Front, history: &History) -> Result<Vec<f64>> {
        let events: Vec<f64> = history.events.iter().map(|event| event.time).collect();
        let times = match self {
            Self::At(times) => front.frames.at(&times).times().to_vec(),
            Self::About(count) => choose(front.times(), count, &events, 0.25 * front.start_radius()?),
        };
        require!(times.len() >= 2, "[output] leaves it fewer than two times");
        Ok(times)
    }
}

/// About `count` of the ascending `times`, with the first and the last. Half are spread evenly, and half about the
/// `events`, at spacings that grow with the distance once that is over `width`.
fn choose(times: &[f64], count: usize, events: &[f64], width: f64) -> Vec<f64> {
    let (first, last) = (times[0], times[times.len() - 1]);
    let crowding = |time: f64| events.iter().map(|event| ((time - event) / width).asinh()).sum::<f64>();
    let rank = |time: f64| match (time - first) / (last - first) {
        even if events.is_empty() => even,
        even => 0.5 * (even + (crowding(time) - crowding(first)) / (crowding(last) - crowding(first))),
    };
    let ranks: Vec<f64> = times.iter().map(|&time| rank(time)).collect();
    let nearest = |index: usize| {
        let wanted = index as f64 / (count.min(10 * times.len()) - 1) as f64;
        let above = ranks.partition_point(|&rank| rank < wanted).clamp(1, times.len() - 1);
        times[above - usize::from(wanted - ranks[above - 1] < ranks[above] - wanted)]
    };
    let mut chosen: Vec<f64> = (0..count.min(10 * times.len())).map(nearest).collect();
    chosen.dedup();
    chosen
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_ends_are_kept_and_the_times_crowd_about_an_event() {
        let times: Vec<f64> = (0..=4000).map(|index| 0.025 * f64::from(index)).collect();
        let chosen = choose(&times, 40, &[30.0], 0.5);
        let near = chosen.iter().filter(|time| (**time - 30.0).abs() < 5.0).count();
        assert!(chosen.len() == 40 && [chosen[0], chosen[39]] == [0.0, 100.0] && near > 12, "{chosen:?}");
        assert_eq!(choose(&times, 5, &[], 0.5), [0.0, 25.0, 50.0, 75.0, 100.0]);
        assert_eq!(choose(&times[..3], usize::MAX, &[], 0.5), times[..3]);
    }
}
