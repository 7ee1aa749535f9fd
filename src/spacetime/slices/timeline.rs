//! Which slices make the stencils of an interval, and which intervals are gaps.
//!
//! Coarse levels may be written less often than fine ones, so each level is interpolated through its own times: its
//! *tier*. Every rule here looks only at slices that a replaying host has been asked for, so that it gets the bits that a
//! file would give.

use super::Slices;
use crate::error::{Error, Result};
use crate::numerics::lagrange;
use crate::spacetime::interpolation::WIDTH;
use crate::spacetime::{is_before, same_time};
use std::collections::BTreeSet;
use std::ops::Range;

/// How many slices on each side of an interval are searched for those of a coarse level: enough for eight levels that
/// each halve the step. A replaying host may have to feed as many ahead.
const REACH: usize = 512;
/// An interval that is this many times as long as the two before it and the two after it is a gap. It lets three
/// outputs in a row be missing, though not four: the error in time is by then some hundred times the usual.
const GAP_RATIO: f64 = 4.5;
/// A slice that is nearer to its neighbour than this part of the interval is left out of the interval's stencil. With
/// less, noise in the data is magnified over tenfold; with more, uneven output loses useful slices.
const CROWDED: f64 = 0.125;
/// A level that ends less than this part of its step before an interval does is continued to it. That errs less than
/// interpolation does, and serves levels whose clocks have drifted apart.
const SLIVER: f64 = 0.01;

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

/// The slices that a polynomial in time could go through, up to [`WIDTH`] on each side of an interval.
pub(super) struct Nodes {
    pub slices: Vec<usize>,
    /// How many are on its earlier side.
    pub earlier: usize,
}

impl Nodes {
    /// Those nearest to the interval, by their places in `slices`.
    pub fn stencil(&self) -> Range<usize> {
        lagrange::stencil(self.earlier - 1, WIDTH, self.slices.len())
    }

    fn is_full(&self) -> bool {
        self.earlier >= WIDTH / 2 && self.slices.len() >= WIDTH
    }
}

/// The stencils in time of one interval.
pub(super) struct Stencils {
    /// Among all slices.
    pub all: Nodes,
    /// Finest first: the coarsest level that each serves, and its slices.
    pub tiers: Vec<(i32, Vec<usize>)>,
    /// Whether earlier slices would change none of them.
    pub are_final: bool,
}

impl Slices {
    pub(crate) fn check_gap(&self, interval: usize) -> Result<()> {
        let times = [self.time(interval), self.time(interval + 1)];
        let longest = |reach: usize| {
            let around = interval.saturating_sub(reach)..(interval + reach + 1).min(self.entries.len() - 1);
            around
                .filter(|&index| index != interval)
                .map(|index| self.time(index + 1) - self.time(index))
                .reduce(f64::max)
        };
        // Slivers between levels whose clocks differ say nothing of the usual step.
        let usual = longest(2).filter(|&usual| usual > 0.1 * SLIVER * (times[1] - times[0])).or(longest(16));
        let is_sliver = |usual: f64| usual < 1e-6 * (times[1] - times[0]);
        match usual.filter(|&usual| self.is_gap(times[1] - times[0], usual) && !is_sliver(usual)) {
            Some(usual) => Err(gap(
                times,
                format!("those around it are at most {usual:.6} apart; set metric.max_gap to trace across it"),
            )),
            None => check_max_gap(times, self.settings.max_gap),
        }
    }

    fn is_gap(&self, interval: f64, usual: f64) -> bool {
        self.settings.max_gap.is_none() && interval > GAP_RATIO * usual
    }

    /// The slices within reach of the time at which `earlier` slices have gone by.
    fn within_reach(&self, earlier: usize) -> Range<usize> {
        earlier.saturating_sub(REACH)..self.entries.len().min(earlier + REACH)
    }

    fn having(&self, level: i32, indices: Range<usize>) -> impl Iterator<Item = usize> {
        indices.filter(move |&index| self.entries[index].stored.levels.has(level))
    }

    fn levels(&self, indices: Range<usize>) -> BTreeSet<i32> {
        indices.flat_map(|index| self.entries[index].stored.levels.named()).copied().collect()
    }

    /// Among the ascending `members`, if they enclose the interval.
    fn nodes(&self, members: impl Iterator<Item = usize>, interval: usize) -> Option<Nodes> {
        let are_kept = self.feed.as_ref().is_none_or(|feed| feed.keeps_slices());
        let at_hand = |&index: &usize| are_kept || self.entries[index].resident.is_some();
        let members: Vec<usize> = members.filter(at_hand).collect();
        let earlier = members.partition_point(|&index| index <= interval).max(1).min(members.len().checked_sub(1)?);
        let [from, to] = [members[earlier.checked_sub(1)?], members[earlier]].map(|index| self.time(index));
        if (from - self.time(interval)).max(self.time(interval + 1) - to) > SLIVER * (to - from) {
            return None;
        }
        let spaced = |outward: &mut dyn Iterator<Item = &usize>| {
            let mut kept: Vec<usize> = Vec::new();
            for &index in outward {
                let is_clear = |&last: &usize| (self.time(index) - self.time(last)).abs() >= CROWDED * (to - from);
                if kept.len() < WIDTH && kept.last().is_none_or(is_clear) {
                    kept.push(index);
                }
            }
            kept
        };
        // Later slices than these have been released.
        let later = spaced(&mut members[earlier..].iter().take((WIDTH / 2).max(WIDTH.saturating_sub(earlier))));
        let mut slices = spaced(&mut members[..earlier].iter().rev());
        slices.reverse();
        Some(Nodes { earlier: slices.len(), slices: [slices, later].concat() })
    }

    /// `None` unless the interval lies between two slices.
    pub(super) fn stencils(&self, interval: usize) -> Option<Stencils> {
        let mut range = self.within_reach(interval + 1);
        let all = self.nodes(range.clone(), interval)?;
        // The stencil of a spectral patch may lean toward earlier slices.
        let is_spectral =
            self.entries[interval].resident.as_ref().is_some_and(|slice| !slice.spectral.elements.is_empty());
        let mut are_final = all.is_full() && (!is_spectral || all.earlier == WIDTH);
        let (mut tiers, mut is_bounded) = (Vec::<(i32, Vec<usize>)>::new(), false);
        let mut levels = self.levels(interval.saturating_sub(WIDTH / 2 - 1)..range.end);
        // Slices that name only their lowest level may have any of the finer ones that others name.
        if self.entries[interval + 1].stored.levels.is_open() {
            levels.extend(self.levels(range.clone()));
        }
        // From coarse to fine. A finer level must have as many slices in the same span, or else it begins or ends there
        // or is written less often; then it serves only at a coarser one's times.
        for level in levels {
            let Some(nodes) = self.nodes(self.having(level, range.clone()), interval) else {
                let has_ended = self.having(level, range.start..interval + 1).count() > 1;
                are_final &= is_bounded || has_ended;
                continue;
            };
            are_final &= is_bounded || nodes.is_full();
            let (stencil, own) = (nodes.stencil(), &nodes.slices[nodes.stencil()]);
            let step = |place: usize| self.time(nodes.slices[place]) - self.time(nodes.slices[place - 1]);
            let usual =
                (stencil.start + 1..stencil.end).filter(|&place| place != nodes.earlier).map(step).reduce(f64::max);
            let has_gap = usual.is_some_and(|usual| self.is_gap(step(nodes.earlier), usual));
            if has_gap || tiers.last().is_some_and(|(_, coarser)| own.len() < coarser.len() || own == coarser) {
                continue;
            }
            if nodes.earlier - stencil.start >= WIDTH / 2 {
                (range.start, is_bounded) = (own[0], true);
            }
            if stencil.end - nodes.earlier >= WIDTH / 2 {
                range.end = own[own.len() - 1] + 1;
            }
            tiers.push((level, own.to_vec()));
        }
        tiers.reverse();
        // As a last resort any level serves on any slice.
        let whole = all.slices[all.stencil()].to_vec();
        tiers.pop_if(|(_, coarsest)| *coarsest == whole);
        tiers.push((i32::MIN, whole));
        Some(Stencils { all, tiers, are_final: are_final || interval + 1 >= REACH })
    }

    /// Frees the slices that every generator has passed: all from `earlier` on but the first `kept`, and those that
    /// some level may still need.
    pub(super) fn release_passed(&mut self, earlier: usize, kept: usize) {
        let (reach, mut needed) = (self.within_reach(earlier), BTreeSet::new());
        for level in self.levels(earlier..reach.end) {
            let is_sparse = self.having(level, reach.clone()).count() < reach.len();
            needed.extend(self.having(level, earlier..reach.end).take(if is_sparse { WIDTH - 1 } else { 0 }));
        }
        let end = self.entries.len().min(reach.end + 1);
        self.release((earlier + kept..end).filter(|index| !needed.contains(index)));
    }

    /// With subcycling a slice may lack levels. This is the latest earlier time that has one which it lacks or, while a
    /// replaying host may still feed such a slice, the next earlier time.
    pub(crate) fn fuller_before(&self, time: f64) -> Option<f64> {
        let index = self.entries.iter().rposition(|entry| same_time(entry.stored.time, time))?;
        let own = &self.entries[index].stored.levels;
        let is_fuller = |&other: &usize| self.entries[other].stored.levels.named().iter().any(|&level| !own.has(level));
        let is_open = self.feed.as_ref().is_some_and(|feed| !feed.is_finished);
        let may_come = is_open && own.lowest() > 0 && self.entries.len() < REACH / 8;
        let found = (self.within_reach(index).start..index).rfind(is_fuller);
        found.or(index.checked_sub(1).filter(|_| may_come)).map(|other| self.time(other))
    }

    /// The latest gap within a span of time: the time of the slice that ends it, and its description.
    pub(crate) fn last_gap(&self, [from, to]: [f64; 2]) -> Option<(f64, Error)> {
        let is_within =
            |&interval: &usize| is_before(from, self.time(interval + 1)) && is_before(self.time(interval), to);
        let mut intervals = (0..self.entries.len().saturating_sub(1)).rev().filter(is_within);
        intervals.find_map(|interval| Some((self.time(interval + 1), self.check_gap(interval).err()?)))
    }
}
