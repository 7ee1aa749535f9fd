//! Which slices make the stencils of an interval, and which intervals are gaps.
//!
//! Coarse levels may be written less often than fine ones. So there is a *tier* of slices for each level: those that
//! hold it or a coarser one. Every rule here looks only at slices that a replaying host has been asked for, so that
//! it gets the bits that a file would give.

use super::Slices;
use crate::error::{Error, Result};
use crate::numerics::lagrange;
use crate::spacetime::interpolation::WIDTH;
use std::collections::BTreeSet;
use std::ops::Range;

/// How many slices on each side of an interval are searched for those of a coarse level.
const REACH: usize = 512;
/// An interval that is this many times as long as the two before it and the two after it is a gap. It lets three
/// outputs in a row be missing, though not four: the error in time is by then some hundred times the usual.
const GAP_RATIO: f64 = 4.5;

fn gap([earlier, later]: [f64; 2], why: String) -> Error {
    Error::MissingData(format!("there is a gap in time between the slices at t = {earlier} and t = {later}: {why}"))
}

/// Refuses neighbouring slices that are further apart than the options allow.
pub(crate) fn check_max_gap(times: [f64; 2], max_gap: Option<f64>) -> Result<()> {
    match max_gap.filter(|&most| times[1] - times[0] > most * (1.0 + 1e-9)) {
        Some(most) => Err(gap(times, format!("metric.max_gap is {most}"))),
        None => Ok(()),
    }
}

impl Slices {
    pub(super) fn check_gap(&self, interval: usize) -> Result<()> {
        let times = [self.time(interval), self.time(interval + 1)];
        let around =
            (interval.saturating_sub(2)..(interval + 3).min(self.entries.len() - 1)).filter(|&i| i != interval);
        let usual = around.map(|index| self.time(index + 1) - self.time(index)).reduce(f64::max);
        match usual.filter(|usual| self.settings.max_gap.is_none() && times[1] - times[0] > GAP_RATIO * usual) {
            Some(usual) => Err(gap(
                times,
                format!("those around it are at most {usual:.6} apart; set metric.max_gap to trace across it"),
            )),
            None => check_max_gap(times, self.settings.max_gap),
        }
    }

    /// The slices within reach of the time at which `earlier` slices have gone by: those before it and those after.
    fn within_reach(&self, earlier: usize) -> [Range<usize>; 2] {
        [earlier.saturating_sub(REACH)..earlier, earlier..self.entries.len().min(earlier + REACH)]
    }

    fn tier(&self, level: i32, indices: Range<usize>) -> impl Iterator<Item = usize> {
        indices.filter(move |&index| self.entries[index].stored.lowest_level <= level)
    }

    /// The levels whose tier leaves out some slice, finest first.
    fn sparse_levels(&self, earlier: usize) -> Vec<i32> {
        let [before, after] = self.within_reach(earlier);
        let level = |index: usize| self.entries[index].stored.lowest_level;
        let finest = (before.start..after.end).map(level).max();
        after.map(level).filter(|&level| Some(level) < finest).collect::<BTreeSet<_>>().into_iter().rev().collect()
    }

    /// Whether a replaying host has fed every slice that a stencil could use.
    pub(super) fn has_enough(&self, earlier: usize) -> bool {
        let reference = earlier.checked_sub(1).and_then(|interval| self.entries[interval].resident.as_ref());
        // The stencil of a spectral patch may lean toward earlier slices.
        let needed = if reference.is_some_and(|slice| !slice.spectral.elements.is_empty()) { WIDTH } else { WIDTH / 2 };
        let [before, after] = self.within_reach(earlier);
        let filled = |level: i32| {
            let count = self.tier(level, before.clone()).count();
            earlier >= REACH || count >= WIDTH / 2 && count + self.tier(level, after.clone()).count() >= WIDTH
        };
        earlier >= needed && filled(i32::MAX) && self.sparse_levels(earlier).into_iter().all(filled)
    }

    /// The distinct stencils of an interval, densest first.
    pub(super) fn tiers(&self, interval: usize) -> Vec<Vec<usize>> {
        let [before, after] = self.within_reach(interval + 1);
        let stencil = |level: i32| {
            let at_hand = |&index: &usize| self.feed.is_none() || self.entries[index].resident.is_some();
            let members: Vec<usize> = self.tier(level, before.start..after.end).filter(at_hand).collect();
            let earlier = members.partition_point(|&index| index <= interval);
            (0 < earlier && earlier < members.len())
                .then(|| members[lagrange::stencil(earlier - 1, WIDTH, members.len())].to_vec())
        };
        let mut tiers: Vec<_> =
            [i32::MAX].into_iter().chain(self.sparse_levels(interval + 1)).filter_map(stencil).collect();
        tiers.dedup();
        tiers
    }

    /// Frees the slices that every generator has passed: all from `earlier` on but the first `kept`, and those that
    /// a sparse tier may still need.
    pub(super) fn release_passed(&mut self, earlier: usize, kept: usize) {
        let [_, after] = self.within_reach(earlier);
        let tiers =
            self.sparse_levels(earlier).into_iter().map(|level| self.tier(level, after.clone()).take(WIDTH - 1));
        let needed: BTreeSet<usize> = tiers.flatten().collect();
        let end = self.entries.len().min(after.end + 1);
        self.release((earlier + kept..end).filter(|index| !needed.contains(index)));
    }
}
