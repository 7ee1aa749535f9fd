//! How far the start surface is from the event horizon, measured by how the front settles.
//!
//! The horizon of a settled hole keeps its area element along each generator. A front that starts `d` outside it has
//! a larger one, by `(1 + l (l + 1)) 2 d / R` of itself for a harmonic of degree `l` at the areal radius `R`, and loses
//! that excess as fast as the probes lose theirs. A hole that still grows has its event horizon outside its apparent
//! one by about the growth in the same time, which this takes in too.

use crate::error::Result;
use crate::front::{Front, interval_of};
use crate::joins::{Join, last_join};
use crate::mesh::Stencil;
use crate::numerics::harmonics;
use crate::trace::Probes;
use serde::{Deserialize, Serialize};
use std::f64::consts::PI;

/// The parts of the probes' offset that are left when the front is compared with its start. Sooner, noise is magnified.
const STATIONS: [f64; 4] = [0.7, 0.5, 0.3, 0.15];
/// From an apparent horizon that grows steadily, the second station shows the offset too small by this factor, and the
/// last shows it whole. More than that at the later stations is the merger's own growth, which has since died away.
const STEADY_GROWTH: f64 = 2.6;
/// Where the probes keep their distance to this part of it, space is flat, and there is no horizon for the front to settle
/// on. The start surface is then the problem itself, and has no error.
const PARALLEL: f64 = 1e-6;
/// If more than this is left before the first join or the end time, the front has not begun to settle: measuring it
/// would magnify noise over twentyfold.
const UNSETTLED: f64 = 0.95;
/// The displacement that is assumed then, as a part of the areal radius: that of a start surface guessed by eye.
const ASSUMED: f64 = 0.02;
/// Separate holes may merge just after the data end, and then their event horizon reaches across to each other. So each
/// of several start surfaces is taken to be off by this part of their areal radius.
const BEFORE_MERGER: f64 = 0.5;
/// Higher harmonics displace the front too little for what they show.
const DEGREE: usize = 3;
/// The relation above holds only for a round hole at rest.
const SAFETY: f64 = 2.0;

#[derive(Serialize, Deserialize)]
pub(crate) struct StartError {
    /// The error of the area at the start time, as a part of it.
    area: f64,
    /// The greatest distance from the horizon then.
    displacement: f64,
    times: Vec<f64>,
    /// The part of each that is left at each of `times`.
    remaining: Vec<f64>,
}

impl StartError {
    /// `probes` are those at the front's times.
    pub fn measure(front: Front, joins: &[Join], probes: &Probes, is_inherited: bool) -> Result<Self> {
        let (mut remaining, mut left) = (Vec::new(), 1.0);
        for (&time, gaps) in front.times().iter().rev().zip(&probes.gaps) {
            let on_horizon = gaps.iter().zip(joins).filter(|(gap, join)| gap.is_finite() && join.on_horizon_at(time));
            left = on_horizon.map(|(gap, _)| gap / probes.offset).reduce(f64::max).unwrap_or(left);
            remaining.push(left);
        }
        remaining.reverse();
        let (times, last) = (front.times(), remaining.len() - 1);
        if is_inherited || remaining.iter().all(|part| (part - 1.0).abs() < PARALLEL) {
            return Ok(Self { area: 0.0, displacement: 0.0, times: times.into(), remaining });
        } else if front.mesh.sphere_count() > 1 {
            let displacement = BEFORE_MERGER * front.start_radius()?;
            return Ok(Self { area: 2.0 * BEFORE_MERGER, displacement, times: times.into(), remaining });
        }
        let first = times.partition_point(|&time| time <= last_join(joins)).min(last);
        let mut records: Vec<usize> = STATIONS
            .iter()
            .map(|&part| (first..last).rfind(|&record| remaining[record] <= part).unwrap_or(first))
            .collect();
        records.dedup();
        records.retain(|&record| remaining[record] < UNSETTLED);
        let initial = front.area_elements(&front.frames.frame(last)?);
        let quadrature = Stencil::quadrature(front.mesh, front.stencils);
        let total: f64 = initial.iter().zip(&quadrature).map(|(element, weight)| element * weight).sum();
        let (mut all, mut soon) = ([0.0_f64; 2], [0.0_f64; 2]);
        for (station, &record) in records.iter().enumerate() {
            let elements = front.area_elements(&front.frames.frame(record)?);
            let changes = smoothed_change(front, &quadrature, [&initial, &elements], total);
            // NaN, where a generator has left the data, changes nothing.
            all = [0, 1].map(|which| all[which].max(changes[which] / (1.0 - remaining[record])));
            soon = if station < 2 { all } else { soon };
        }
        let [area, excess] =
            [0, 1].map(|which| if records.is_empty() { ASSUMED } else { all[which].min(STEADY_GROWTH * soon[which]) });
        let displacement = SAFETY * 0.5 * excess * (total / (4.0 * PI)).sqrt();
        Ok(Self { area: SAFETY * area, displacement, times: times.into(), remaining })
    }

    /// Between two times, the greater of their values.
    pub fn remaining_at(&self, time: f64) -> f64 {
        let record = interval_of(&self.times, time);
        self.remaining[record].max(if time > self.times[record] { self.remaining[record + 1] } else { 0.0 })
    }

    pub fn displacement_at(&self, time: f64) -> f64 {
        self.displacement * self.remaining_at(time)
    }

    /// The error of a piece's `area`. On a whole front only the mean displacement counts. Once it has an edge, any
    /// displacement shifts its growth in time, and that is fastest at the next event, which is `wait` later.
    pub fn in_area(&self, time: f64, area: f64, wait: Option<f64>) -> f64 {
        let radius = (area / (4.0 * PI)).sqrt();
        let local =
            wait.map_or(0.0, |wait| 4.0 * self.displacement * area / (radius + 0.25 * wait + f64::MIN_POSITIVE));
        (self.area * area + local) * self.remaining_at(time)
    }
}

/// The change of the whole area as a part of it, and the greatest `2 d / R` that the change of the elements implies.
fn smoothed_change(front: Front, quadrature: &[f64], [initial, elements]: [&[f64]; 2], total: f64) -> [f64; 2] {
    let mut terms = [0.0; (DEGREE + 1) * (DEGREE + 1)];
    for (vertex, weight) in quadrature.iter().enumerate() {
        let change = (elements[vertex] - initial[vertex]) * weight / total;
        harmonics::for_each(DEGREE, &front.mesh.direction(vertex), |term, value, _| terms[term] += change * value);
    }
    let peak = |l: usize| {
        let power: f64 = terms[l * l..=l * (l + 2)].iter().map(|term| term * term).sum();
        (4.0 * PI * power * (2 * l + 1) as f64).sqrt() / (1 + l * (l + 1)) as f64
    };
    [peak(0), (0..=DEGREE).map(peak).sum()]
}
