//! A small hole falling into a huge one, after Emparan and Martinez (arXiv:1603.00712): in Schwarzschild, the rays
//! that become a plane wave at late times. Lengths are in units of 2m.

use crate::common::*;
use lastlight::{Refinement, Seed};
use std::f64::consts::{FRAC_PI_2, PI};

const START_HEIGHT: f64 = 6.0;

/// Gauss-Legendre on 64 panels.
fn integral(end: f64, function: impl Fn(f64) -> f64) -> f64 {
    let rule = [(0.5 - 0.15_f64.sqrt(), 5.0), (0.5, 8.0), (0.5 + 0.15_f64.sqrt(), 5.0)];
    (0..64)
        .flat_map(|panel| rule.map(|(node, weight)| weight * function(end * (f64::from(panel) + node) / 64.0)))
        .sum::<f64>()
        * end
        / (64.0 * 18.0)
}

fn root(mut low: f64, mut high: f64, function: impl Fn(f64) -> f64) -> f64 {
    for _ in 0..55 {
        let middle = 0.5 * (low + high);
        *(if function(middle) > 0.0 { &mut high } else { &mut low }) = middle;
    }
    low
}

/// The distance from the axis, the height and the normal's parts along them, of the ray of this impact parameter,
/// when the axial ray is at the start height. With u = 1 / r, the Kerr-Schild time is that of the axial ray at the
/// same r, less a lag.
fn plane_wave(impact: f64) -> [f64; 4] {
    let radial = |u: f64| (1.0 - impact * impact * u * u * (1.0 - u)).sqrt();
    let time =
        |r: f64| r + 2.0 * (r - 1.0).ln() - integral(1.0 / r, |u| impact * impact / (radial(u) * (1.0 + radial(u))));
    let r = root(START_HEIGHT, START_HEIGHT + impact * impact + 1e-9, |r| {
        time(r) - START_HEIGHT - 2.0 * (START_HEIGHT - 1.0).ln()
    });
    let (sin, cos) = integral(1.0 / r, |u| impact / radial(u)).sin_cos();
    let (outward, sideways) = ((radial(1.0 / r) + 1.0 / r) / (1.0 - 1.0 / r), -impact / r);
    [r * sin, r * cos, outward * sin + sideways * cos, outward * cos - sideways * sin]
}

/// The northern hemisphere holds the impact parameters up to 4.
fn impact(direction: Vector) -> f64 {
    4.0 * direction.z.acos() / FRAC_PI_2
}

/// The wave, closed off by a vast convex surface whose rays stay away from the hole. Past the impact parameter 5 the
/// meridian goes on along its tangent, turning steadily with a growing radius of curvature.
fn seed(direction: Vector) -> Seed {
    let (impact, around) = (impact(direction), Vector::new(direction.x, direction.y, 0.0).normalize());
    let [mut across, mut height, normal_across, normal_up] = plane_wave(impact.min(5.0));
    let mut tilt = normal_across.atan2(normal_up);
    if impact > 5.0 {
        let (first, done) = (tilt, (impact - 5.0) / 3.0);
        let tilt_at = |done: f64| first + (PI - first) * done * done;
        let travel = |end: f64, part: fn(f64) -> f64, speed: &dyn Fn(f64) -> f64| {
            integral(end, |done| speed(done) * part(tilt_at(done)))
        };
        let base = |done: f64| 3.0 + 600.0 * done * done;
        let extra = |done: f64| (done * (1.0 - done)).powi(2);
        // The extra speed is what brings the meridian back to the axis.
        let weight = -(across + travel(1.0, f64::cos, &base)) / travel(1.0, f64::cos, &extra);
        let speed = |done: f64| base(done) + weight * extra(done);
        (across, height, tilt) =
            (across + travel(done, f64::cos, &speed), height - travel(done, f64::sin, &speed), tilt_at(done));
    }
    Seed {
        position: (around * across + Vector::z() * height).into(),
        normal: (around * tilt.sin() + Vector::z() * tilt.cos()).into(),
    }
}

/// A polynomial in the impact parameter, fitted to the `value` of the rays near `middle`.
fn fit(rays: &[(f64, Vector)], middle: f64, value: impl Fn(usize) -> f64) -> impl Fn(f64) -> f64 {
    let near: Vec<usize> = (0..rays.len()).filter(|&ray| (rays[ray].0 - middle).abs() < 0.2).collect();
    let powers = nalgebra::DMatrix::from_fn(near.len(), 10, |row, power| {
        ((rays[near[row]].0 - middle) / 0.2).powi(power as i32)
    });
    let terms = powers
        .svd(true, true)
        .solve(&nalgebra::DVector::from_fn(near.len(), |row, _| value(near[row])), 1e-14)
        .unwrap();
    move |impact| terms.iter().rev().fold(0.0, |sum, term| sum * (impact - middle) / 0.2 + term)
}

#[test]
fn the_last_ray_to_join_and_the_first_that_never_does() {
    let mut finder = finder(
        "metric = { source = 'kerr-schild', mass = 0.5 }\nstart.time = 0\ntrace.end_time = -44\nrecord = { dt_fine = 0.25 }",
    );
    // The join time runs off to minus infinity only four cells from the pinch, so that band gets more generators.
    let corners = directions(&finder);
    let in_band = |(_, triangle): &(u32, &[u32; 3])| (impact(corners[triangle[0] as usize]) - 2.68).abs() < 0.35;
    let band: Vec<u32> = (0..).zip(finder.mesh().triangles()).filter(in_band).map(|(index, _)| index).collect();
    finder.refine(Refinement::Triangles(&band, 2)).unwrap();
    finder.set_generators(&directions(&finder).into_iter().map(seed).collect::<Vec<_>>()).unwrap();
    let finder = finish(finder);
    let summary = finder.summary().unwrap();
    let rays: Vec<(f64, Vector)> =
        directions(&finder).into_iter().map(|direction| (impact(direction), direction)).collect();
    let (times, places) = (values(&finder, "/joins/time"), vectors(&values(&finder, "/joins/position")));

    // The published pinch is the last join in Schwarzschild time, which is t - ln(r - 1).
    let time = fit(&rays, 2.68, |ray| times[ray] - (places[ray].norm() - 1.0).ln());
    let pinch = root(2.6, 2.75, |impact| time(impact - 1e-4) - time(impact + 1e-4));
    let radius = fit(&rays, 2.68, |ray| places[ray].norm())(pinch);

    // Long before, the rays that never join cover the small hole once: the critical one is at its far pole.
    let positions = frame(&finder, "/generators/position", 0);
    let critical = root(2.15, 2.3, fit(&rays, 2.2, |ray| -positions[ray].xy().dot(&rays[ray].1.xy().normalize())));

    // In Kerr-Schild time the pinch is where the normal is across the axis, which needs (q u)^2 = 1 + u.
    let merger = summary.merger().unwrap();
    let (event_impact, u) =
        (impact(frame(&finder, "/horizon/events/direction", 0)[0]), Vector::from(merger.position).norm().recip());
    let errors =
        [pinch - 2.678_479_32, radius - 1.760_308_98, critical - 2.228_640_21, event_impact - (1.0 + u).sqrt() / u];
    println!("{errors:?}");
    assert!(summary.events.len() == 1 && worst(errors) < 1e-5);
}
