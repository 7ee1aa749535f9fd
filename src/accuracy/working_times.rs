//! The times between which paths are interpolated. They halve the intervals of a first grid where a polynomial through
//! a window of them would miss the paths.

use crate::error::Result;
use crate::front::Front;
use crate::front::window::WIDTH;
use crate::joins::Join;
use crate::numerics::{Vector, lagrange};
use crate::trace::Frame;

/// The error of interpolation, as an angle, that is allowed for a generator on the horizon that is not about to join.
/// It is half of a trusted tilt: more could hide a join, and less adds times where nothing happens.
const LOOSE: f64 = 1e-3;
/// Above this error the paths are not resolved at all, and the error says nothing of the step that would resolve them.
const UNRESOLVED: f64 = 0.02;
/// The most by which one round shortens a step, and lengthens one.
const FACTORS: [f64; 2] = [1.0 / 16.0, 4.0];
/// The times stay as they are unless some step should be shorter than this part of itself: an error six times too
/// large.
const WORTH_CHANGING: f64 = 0.8;
/// A step grows by at most this part of the distance, so that about four in a row are equal.
const GROWTH: f64 = 0.2;

/// How well the paths are interpolated in one interval.
#[derive(Clone, Copy, Default, serde::Serialize, serde::Deserialize)]
pub(crate) struct Roughness {
    /// The greatest error of a generator that joins about then, and of any on the horizon.
    joining: f64,
    any: f64,
    /// Whether a tenth of the horizon's generators are not resolved at all.
    pub widespread: bool,
}

/// For each interval, by the next divided difference of the position, in units of `length`, and of the momentum.
pub(crate) fn roughness(front: Front, joins: &[Join], length: f64) -> Result<Vec<Roughness>> {
    let (times, mut held) = (front.times(), Vec::<(usize, Frame)>::new());
    let mut found = vec![Roughness::default(); times.len() - 1];
    for interval in (0..found.len()).rev() {
        let records = lagrange::stencil(interval, WIDTH + 1, times.len());
        held.retain(|(record, _)| records.contains(record));
        for record in records.clone().rev().skip(held.len()) {
            held.push((record, front.frames.frame(record)?));
        }
        let (middle, step) = (0.5 * (times[interval] + times[interval + 1]), times[interval + 1] - times[interval]);
        let nodal: f64 = lagrange::stencil(interval, WIDTH, times.len()).map(|record| middle - times[record]).product();
        let weight = |own: usize| {
            records.clone().filter(|&other| other != own).fold(nodal, |w, other| w / (times[own] - times[other]))
        };
        let weights: Vec<f64> = held.iter().map(|&(record, _)| weight(record)).collect();
        let later = &held[records.end - 2 - interval].1;
        let errors = front.runtime.map(joins.len(), |vertex| {
            if !joins[vertex].on_horizon_at(times[interval + 1] + step) {
                return f64::NAN;
            }
            let [mut position, mut momentum] = [Vector::zeros(); 2];
            for ((_, frame), &weight) in held.iter().zip(&weights) {
                position += (frame[vertex].place() - later[vertex].place()) * weight;
                momentum += Vector::from(frame[vertex].momentum) * weight;
            }
            (position.norm() / length).max(momentum.norm() / Vector::from(later[vertex].momentum).norm())
        });
        let joining = errors.iter().zip(joins).filter(|(_, join)| (join.time - middle).abs() < 1.5 * step);
        let count = |least: f64| errors.iter().filter(|&&error| error >= least).count();
        found[interval] = Roughness {
            joining: joining.map(|(&error, _)| error).fold(0.0, f64::max),
            any: errors.iter().copied().fold(0.0, f64::max),
            widespread: 10 * count(UNRESOLVED) > count(0.0),
        };
    }
    Ok(found)
}

impl Roughness {
    /// The factor on the step that brings the error to `allowed` where generators join.
    pub fn factor_for_joins(&self, allowed: f64) -> f64 {
        factor(self.joining, allowed)
    }

    /// The same, but the rest of the horizon must be resolved too.
    pub fn factor(&self, allowed: f64) -> f64 {
        self.factor_for_joins(allowed).min(factor(self.any, LOOSE))
    }
}

fn factor(error: f64, allowed: f64) -> f64 {
    if error > UNRESOLVED {
        FACTORS[0]
    } else {
        (allowed / error).powf(1.0 / WIDTH as f64).clamp(FACTORS[0], FACTORS[1])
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
