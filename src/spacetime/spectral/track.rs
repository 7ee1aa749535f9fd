//! One piece of the grid, followed from slice to slice for as long as it moves smoothly.

use super::chart::Chart;
use super::kernel::Jet;
use super::turning::{Pose, Turning};
use super::{Element, ElementSlice, Matrix};
use crate::error::Result;
use crate::numerics::bounds::Bounds;
use crate::numerics::{Vector, lagrange};
use crate::spacetime::interpolation::{Settings, WIDTH, time_weights};
use std::ops::Range;
use std::sync::Arc;

/// A motion that is this many times as fast over one interval as over those beside it has jumped. Less cuts smooth
/// runs, which costs only time; more lets a small regrid be interpolated through.
const JUMP_RATIO: f64 = 4.0;

/// Consecutive slices around a reference slice, through which something moves smoothly.
#[derive(Clone)]
pub(super) struct Run {
    pub slices: Range<usize>,
    /// Those of them that the motion is interpolated through, and their times.
    pub nodes: Range<usize>,
    pub times: Vec<f64>,
}

impl Run {
    /// The longest run `within` a range on whose slices `continues` holds.
    pub fn new(
        slices: &[Arc<ElementSlice>],
        reference: usize,
        within: Range<usize>,
        continues: impl Fn(usize) -> bool,
    ) -> Self {
        let start = (within.start..reference).rev().take_while(|&index| continues(index)).last().unwrap_or(reference);
        let last = (reference + 1..within.end).take_while(|&index| continues(index)).last().unwrap_or(reference);
        let nodes = lagrange::stencil(reference - start, WIDTH, last + 1 - start);
        let nodes = start + nodes.start..start + nodes.end;
        Self { slices: start..last + 1, times: slices[nodes.clone()].iter().map(|slice| slice.time).collect(), nodes }
    }

    /// Cut at any regrid that the host did not announce: where `marks`, one list for each slice of the run, jump by
    /// more than `noise`. A needless cut costs only time.
    pub fn cut_at_jumps(self, slices: &[Arc<ElementSlice>], reference: usize, marks: &[Vec<f64>], noise: f64) -> Self {
        let duration = |step: usize| slices[self.slices.start + step + 1].time - slices[self.slices.start + step].time;
        let distance = |pair: &[Vec<f64>]| pair[0].iter().zip(&pair[1]).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
        let distances: Vec<f64> = marks.windows(2).map(distance).collect();
        let smooth = |step: usize| {
            let beside = [step.wrapping_sub(1), step + 1].into_iter().filter(|&other| other < distances.len());
            let speed = beside.map(|other| distances[other] / duration(other)).reduce(f64::max);
            speed.is_none_or(|speed| distances[step] <= noise + JUMP_RATIO * speed * duration(step))
        };
        let continues = |index: usize| smooth(index - self.slices.start - usize::from(index > reference));
        Self::new(slices, reference, self.slices.clone(), continues)
    }

    /// The slices that give the motion at `time`, with their weights. Beyond the run it is extrapolated, which is
    /// safe: the fields may be interpolated along any smooth path.
    pub fn weights(&self, time: f64) -> impl Iterator<Item = (usize, f64)> + use<> {
        self.nodes.clone().zip(time_weights(&self.times, time)).filter(|&(_, weight)| weight != 0.0)
    }
}

/// An element of the reference slice, and its counterparts on the others.
pub(super) struct Track {
    pub run: Run,
    /// By slice.
    members: Vec<Option<Arc<Element>>>,
    /// If its nodes turn in the grid frame: that turn, and the charts of the run's nodes with it taken out.
    unturned: Option<(Turning, Vec<Chart>)>,
}

/// Takes positions that were interpolated without their turn to where they are.
#[derive(Clone, Copy)]
pub(super) struct Placement(Matrix, Vector);

impl Placement {
    pub fn apply(self, jets: &mut [Jet<3>]) {
        for jet in jets {
            *jet = jet.map(|vector| (self.0 * Vector::from(vector)).into());
            jet[0] = (Vector::from(jet[0]) + self.1).into();
        }
    }
}

fn pose(turning: &Turning, time: f64) -> Pose {
    turning.pose(time, time_weights(&turning.times, time))
}

impl Track {
    pub fn new(
        slices: &[Arc<ElementSlice>],
        reference: usize,
        within: Range<usize>,
        index: usize,
        settings: &Settings,
    ) -> Result<Self> {
        let own = &slices[reference].elements[index];
        let members: Vec<_> = slices.iter().map(|slice| slice.counterpart(own).cloned()).collect();
        let run = Run::new(slices, reference, within, |slice| members[slice].is_some());
        let mut track = Self { run, members, unturned: None };
        if own.header.map.is_none() {
            let marks = |slice: usize| Ok(track.member(slice).chart(settings)?.marks());
            let marks = track.run.slices.clone().map(marks).collect::<Result<Vec<_>>>()?;
            let bounds = own.bounds(&settings.cache)?;
            // A change of resolution moves the interpolated positions a little.
            track.run = track.run.cut_at_jumps(slices, reference, &marks, 1e-3 * (bounds.high - bounds.low).min());
            let Run { nodes, times, .. } = &track.run;
            let charts = nodes.clone().map(|slice| track.member(slice).chart(settings)).collect::<Result<Vec<_>>>()?;
            let points = |node: usize| charts[node].seeds.iter().map(|jet| jet[0].into()).collect();
            track.unturned = Turning::fit(times, reference - nodes.start, points).map(|turning| {
                let back = |(chart, &time): (&&Chart, _)| chart.turned(&pose(&turning, time).turn.transpose());
                let charts = charts.iter().zip(times).map(back).collect();
                (turning, charts)
            });
        }
        Ok(track)
    }

    /// Its element on a slice of the run.
    pub fn member(&self, slice: usize) -> &Element {
        self.members[slice].as_ref().expect("every slice of a run has a member")
    }

    /// The charts whose weighted sum gives the positions at `time`, for an element without a map, once the
    /// [`placement`](Self::placement) has moved it.
    pub fn charts(&self, time: f64, settings: &Settings) -> Result<Vec<(&Chart, f64)>> {
        let chart = |slice: usize| match &self.unturned {
            Some((_, charts)) => Ok(&charts[slice - self.run.nodes.start]),
            None => self.member(slice).chart(settings),
        };
        self.run.weights(time).map(|(slice, weight)| Ok((chart(slice)?, weight))).collect()
    }

    pub fn placement(&self, time: f64) -> Option<Placement> {
        let (turning, _) = self.unturned.as_ref()?;
        let unturned_pivot = |(&node, weight): (&f64, f64)| {
            let Pose { turn, pivot } = pose(turning, node);
            turn.transpose() * pivot * weight
        };
        let pivots = turning.times.iter().zip(time_weights(&turning.times, time)).map(unturned_pivot);
        let Pose { turn, pivot } = pose(turning, time);
        Some(Placement(turn, pivot - turn * pivots.sum::<Vector>()))
    }
}

/// A box that holds an element of the reference slice until the next slice.
pub(super) fn swept_bounds(
    slices: &[Arc<ElementSlice>],
    reference: usize,
    element: &Element,
    settings: &Settings,
) -> Result<Bounds> {
    let own = element.bounds(&settings.cache)?;
    let mut reach = Vector::zeros();
    for side in [reference.wrapping_sub(1), reference + 1].into_iter().filter(|_| element.header.map.is_none()) {
        let Some(other) = slices.get(side).and_then(|slice| slice.counterpart(element)) else { continue };
        // The motion may be continued from the interval before, and need not be straight.
        let [duration, other_duration] = [reference + 1, side].map(|slice| slices[slice].time - slices[reference].time);
        let other = other.bounds(&settings.cache)?;
        let moved = (other.low - own.low).abs().sup(&(other.high - own.high).abs());
        reach = reach.sup(&(moved.add_scalar(0.25 * moved.max()) * (duration / other_duration).abs()));
    }
    Ok(Bounds { low: own.low - reach, high: own.high + reach })
}
