//! The times between which paths are interpolated. They halve the intervals of a first grid where a polynomial through
//! a window of them would miss the paths.

use crate::error::Result;
use crate::front::Front;
use crate::front::window::WIDTH;
use crate::joins::Join;
use crate::numerics::{Vector, add_multiple, lagrange};
use crate::trace::{Frame, Sample};

/// The error of interpolation, as an angle, that is allowed for a generator on the horizon that is not about to join.
/// It is half of a trusted tilt: more could hide a join, and less adds times where nothing happens.
const LOOSE: f64 = 1e-3;
/// Above this error the paths are not resolved at all, and the error says nothing of the step that would resolve them.
const UNRESOLVED: f64 = 0.02;
/// The most by which one round shortens a step, and lengthens one.
const LEAST_FACTOR: f64 = 1.0 / 16.0;
const GREATEST_FACTOR: f64 = 16.0;
/// The times stay as they are unless some step should be shorter than this part of itself: an error six times too
/// large.
const WORTH_CHANGING: f64 = 0.8;
/// A step grows by at most this part of the distance, so that about four in a row are equal.
const GROWTH: f64 = 0.2;
/// The first working intervals lie between these multiples of the step that is aimed for, if they can then end on slices.
const SHORTEST_ON_SLICES: f64 = 0.35;
const LONGEST_ON_SLICES: f64 = 2.1;

/// How well the paths are interpolated in one interval.
#[derive(Clone, Copy, Default, serde::Serialize, serde::Deserialize)]
pub(crate) struct Roughness {
    /// The greatest error of a generator that joins about then, and of any on the horizon.
    joining: f64,
    any: f64,
    /// The generators on the horizon, and those of them that are not resolved at all.
    counts: [usize; 2],
}

/// For each interval, by the next divided difference of the position, in units of `length`, and of the momentum.
pub(crate) fn roughness(front: Front, joins: &[Join], length: f64) -> Result<Vec<Roughness>> {
    /// Generators in one task for a thread.
    const RUN: usize = 1024;
    let (times, (frames, portion), mut held) = (front.times(), front.frames.own(), Vec::<(usize, Frame)>::new());
    let join_time = |slot: usize| joins[portion.generator(slot)].time.max(f64::NEG_INFINITY);
    let join_times: Vec<f64> = (0..portion.before(joins.len())).map(join_time).collect();
    let mut found = vec![Roughness::default(); times.len() - 1];
    for interval in (0..found.len()).rev() {
        let records = lagrange::stencil(interval, WIDTH + 1, times.len());
        held.retain(|(record, _)| records.contains(record));
        for record in records.clone().rev().skip(held.len()) {
            held.push((record, frames.frame(record)?));
        }
        let (middle, step) = (0.5 * (times[interval] + times[interval + 1]), times[interval + 1] - times[interval]);
        let nodal: f64 = lagrange::stencil(interval, WIDTH, times.len()).map(|record| middle - times[record]).product();
        let weight = |own: usize| {
            records.clone().filter(|&other| other != own).fold(nodal, |w, other| w / (times[own] - times[other]))
        };
        let terms: Vec<(&[Sample], f64)> = held.iter().map(|(record, frame)| (&frame[..], weight(*record))).collect();
        let later = &held[records.end - 2 - interval].1;
        let in_run = |run: usize| {
            let slots = (RUN * run..join_times.len()).take(RUN);
            let mut worst = Roughness::default();
            for slot in slots.filter(|&slot| join_times[slot] < times[interval + 1] + step) {
                let error = next_difference(&terms, slot, &later[slot], length);
                let joining = if (join_times[slot] - middle).abs() < 1.5 * step { error } else { 0.0 };
                let counts = [0.0, UNRESOLVED].map(|least| usize::from(error >= least));
                worst = worst.with(Roughness { joining, any: error, counts });
            }
            worst
        };
        let runs = front.runtime.map(join_times.len().div_ceil(RUN), in_run);
        found[interval] = runs.into_iter().fold(Roughness::default(), Roughness::with);
    }
    let all = portion.ranks.gather(found)?.into_iter();
    Ok(all.reduce(|a, b| a.into_iter().zip(b).map(|(a, b)| a.with(b)).collect()).unwrap_or_default())
}

/// The [`roughness`] with the start of each interval, as a piece of work.
pub(crate) fn by_start(front: Front, joins: &[Join], length: f64) -> Result<Vec<(f64, Roughness)>> {
    let found = front.runtime.recall("roughness", || roughness(front, joins, length))?;
    Ok(front.times().iter().copied().zip(found).collect())
}

/// The weights of the frames sum to zero, so `own` is taken from each to spare rounding.
#[inline]
fn next_difference(terms: &[(&[Sample], f64)], slot: usize, own: &Sample, length: f64) -> f64 {
    let ray = |sample: &Sample| -> [f64; 6] { bytemuck::cast([sample.position, sample.momentum]) };
    let mut sum = [0.0; 6];
    for &(frame, weight) in terms {
        let mut numbers = ray(&frame[slot]);
        add_multiple(&mut numbers, -1.0, &ray(own));
        add_multiple(&mut sum, weight, &numbers);
    }
    let [position, momentum] = bytemuck::cast::<_, [[f64; 3]; 2]>(sum).map(|part| Vector::from(part).norm_squared());
    (position / length.powi(2)).max(momentum / Vector::from(own.momentum).norm_squared()).sqrt()
}

impl Roughness {
    fn with(self, other: Self) -> Self {
        let counts = [0, 1].map(|which| self.counts[which] + other.counts[which]);
        Self { joining: self.joining.max(other.joining), any: self.any.max(other.any), counts }
    }

    /// Whether a tenth of the horizon's generators are not resolved at all.
    pub fn is_widespread(&self) -> bool {
        10 * self.counts[1] > self.counts[0]
    }

    /// The factor on the step that brings the error to `allowed` where generators join, and resolves the rest of the
    /// horizon.
    pub fn factor(&self, allowed: f64) -> f64 {
        factor(self.joining, allowed).min(factor(self.any, LOOSE))
    }
}

fn factor(error: f64, allowed: f64) -> f64 {
    if error > UNRESOLVED {
        LEAST_FACTOR
    } else {
        (allowed / error).powf(1.0 / WIDTH as f64).clamp(LEAST_FACTOR, GREATEST_FACTOR)
    }
}

/// Halves the intervals of `first` until they are no longer than the `steps` that are wanted in each interval of
/// `times`. `None` if those will do, or if `most` times would not be better.
pub(crate) fn finer(first: &[f64], times: &[f64], steps: &[f64], most: usize) -> Option<Vec<f64>> {
    let lengths: Vec<f64> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let mut steps = steps.to_vec();
    while steps.iter().zip(&lengths).any(|(step, length)| *step < WORTH_CHANGING * length) {
        let finer = subdivided(first, times, &steps);
        if finer.len() <= most {
            return Some(finer).filter(|finer| finer != times);
        }
        steps.iter_mut().for_each(|step| *step *= 1.25);
    }
    None
}

/// Times about a `step` apart, strictly between the `end` and the `last` that was chosen. They are those of the ascending
/// `slices`, where rays stop anyway, and of the halves of any interval that is far too long.
pub(crate) fn on_slices(slices: &[f64], [end, mut last]: [f64; 2], step: impl Fn(f64) -> f64) -> Vec<f64> {
    let mut chosen = Vec::new();
    for pair in slices.windows(2).rev() {
        let (length, step) = (pair[1] - pair[0], step(pair[1]));
        let parts = ((length / (LONGEST_ON_SLICES * step)).ceil() as usize).next_power_of_two();
        // An interval may be far longer than the run.
        let [first, beyond] = [end, last].map(|time| ((time - pair[0]) / length * parts as f64).ceil() as usize);
        for time in (first..beyond.min(parts)).rev().map(|part| pair[0] + length * part as f64 / parts as f64) {
            // A sliver of a first interval would spoil interpolation in time.
            if last - time >= SHORTEST_ON_SLICES * step && time - end >= 0.25 * (last - time) {
                chosen.push(time);
                last = time;
            }
        }
    }
    chosen.reverse();
    chosen
}

pub(crate) fn subdivided(first: &[f64], times: &[f64], steps: &[f64]) -> Vec<f64> {
    let mut steps = steps.to_vec();
    // What each interval passes on to those beyond its neighbours.
    let mut reaching = [steps.clone(), steps.clone()];
    for index in 1..steps.len() {
        let back = steps.len() - 1 - index;
        reaching[0][index] = steps[index].min(reaching[0][index - 1] + GROWTH * (times[index + 1] - times[index]));
        reaching[1][back] = steps[back].min(reaching[1][back + 1] + GROWTH * (times[back + 1] - times[back]));
    }
    steps.iter_mut().for_each(|step| *step *= 1.0 + 1e-9);
    let wanted = |[from, to]: [f64; 2]| {
        let low = times.partition_point(|&time| time <= from).max(1) - 1;
        let high = times.partition_point(|&time| time < to).clamp(low + 1, steps.len());
        let before = low.checked_sub(1).map(|index| reaching[0][index] + GROWTH * (to - times[low]));
        let after = reaching[1].get(high).map(|step| step + GROWTH * (times[high] - from));
        steps[low..high].iter().copied().chain(before).chain(after).fold(f64::INFINITY, f64::min)
    };
    let mut pending: Vec<[f64; 2]> = first.windows(2).rev().map(|pair| [pair[0], pair[1]]).collect();
    let mut finer = vec![first[0]];
    while let Some(span @ [from, to]) = pending.pop() {
        // Rounding ends the halving long before the times would coincide.
        if to - from > wanted(span).max(1e-9 * to.abs()) {
            pending.extend([[0.5 * (from + to), to], [from, 0.5 * (from + to)]]);
        } else {
            finer.push(to);
        }
    }
    finer
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steps_shrink_where_they_are_asked_to_and_grow_gently() {
        let first: Vec<f64> = (0..=16).map(f64::from).collect();
        let mut steps = [1.0; 16];
        assert_eq!(finer(&first, &first, &steps, 1000), None);
        steps[9] = 0.01;
        let times = finer(&first, &first, &steps, 1000).unwrap();
        let lengths: Vec<f64> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
        assert!(first.iter().all(|time| times.contains(time)) && lengths[0] == 1.0 && times.len() < 200);
        assert!(times.iter().zip(&lengths).all(|(time, &length)| !(9.0..10.0).contains(time) || length <= 0.01));
        assert!(lengths.windows(3).all(|run| (0.5..=2.0).contains(&(run[2] / run[0]))), "{lengths:?}");
        assert!(finer(&first, &first, &steps, 60).unwrap().len() <= 60);
    }
}
