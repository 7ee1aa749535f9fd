//! Kastor-Traschen mergers with no mesh: single rays by extrapolated midpoint steps on the optical Hamiltonian.

use crate::common::*;
use nalgebra::{Matrix3x2, SMatrix, SVector};
use std::f64::consts::PI;

const HUBBLE: f64 = -0.2;
const START: f64 = 60.0;

/// A position and a unit momentum.
type Ray = Matrix3x2<f64>;

pub struct Holes {
    pub masses: Vec<f64>,
    pub positions: Vec<Vector>,
}

impl Holes {
    /// Three to five, of total mass one.
    pub fn random(seed: u64) -> Self {
        let mut random = fastrand::Rng::with_seed(seed);
        let weights: Vec<f64> = (0..3 + seed % 3).map(|_| 0.1 + random.f64()).collect();
        let positions = weights.iter().map(|_| Vector::from_fn(|_, _| 1.2 * random.f64() - 0.6)).collect();
        Self { masses: weights.iter().map(|weight| weight / weights.iter().sum::<f64>()).collect(), positions }
    }

    pub fn run(&self, turn: Rotation3<f64>, [end, start]: [f64; 2]) -> String {
        let hole = |(mass, place): (&f64, &Vector)| {
            format!("{{ mass = {mass:?}, position = {:?} }}", (turn * place).as_slice())
        };
        let holes = self.masses.iter().zip(&self.positions).map(hole).collect::<Vec<_>>().join(", ");
        format!(
            "metric = {{ source = 'kastor-traschen', holes = [{holes}] }}\n\
             start = {{ time = {start}, radius = {KT_RADIUS} }}\ntrace.end_time = {end}\n"
        )
    }

    /// Omega and its gradient.
    fn potential(&self, time: f64, place: Vector) -> (f64, Vector) {
        let scale = (HUBBLE * time).exp();
        self.masses.iter().zip(&self.positions).fold((1.0, Vector::zeros()), |(sum, gradient), (mass, position)| {
            let offset = place - position * scale;
            (sum + mass / offset.norm(), gradient - offset * (mass / offset.norm().powi(3)))
        })
    }

    fn rate(&self, time: f64, ray: Ray) -> Ray {
        let (x, n) = (ray.column(0).into_owned(), ray.column(1).normalize());
        let (omega, gradient) = self.potential(time, x);
        let force = gradient * (2.0 / omega.powi(3));
        Ray::from_columns(&[n / omega.powi(2) + HUBBLE * x, force - n * n.dot(&force)])
    }

    /// The ray after a step, and the error of that.
    fn step(&self, time: f64, ray: Ray, length: f64) -> (Ray, f64) {
        let mut table: Vec<Ray> = Vec::new();
        for level in 1..=5 {
            let h = length / f64::from(2 * level);
            let mut pair = [ray, ray + self.rate(time, ray) * h];
            for index in 1..2 * level {
                pair = [pair[1], pair[0] + self.rate(time + h * f64::from(index), pair[1]) * (2.0 * h)];
            }
            table.push(pair[1]);
            for earlier in (1..level).rev() {
                let (index, ratio) = (earlier as usize, f64::from(level) / f64::from(earlier));
                table[index - 1] = table[index] + (table[index] - table[index - 1]) / (ratio * ratio - 1.0);
            }
        }
        (table[0], (table[0] - table[1]).amax())
    }

    /// Traces back to `until`, or to where `level` stops being positive. Returns the time and the ray there.
    fn trace(&self, direction: Vector, until: f64, level: impl Fn(f64, &Ray) -> f64) -> (f64, Ray) {
        let direction = direction.normalize();
        let (mut time, mut ray, mut length) = (START, Ray::from_columns(&[direction * KT_RADIUS, direction]), 1.0_f64);
        while time > until {
            length = length.min(time - until);
            let (next, error) = self.step(time, ray, -length);
            if error > 1e-12 && length > 1e-7 {
                length *= 0.5;
            } else if level(time - length, &next) > 0.0 {
                (time, ray) = (if length == time - until { until } else { time - length }, next);
                length = (length * if error < 1e-14 { 2.0 } else { 1.1 }).min(1.0);
            } else {
                let back = root(0.0, length, |back| level(time - back, &self.step(time, ray, -back).0));
                return (time - back, self.step(time, ray, -back).0);
            }
        }
        (time, ray)
    }

    /// When two sheets touch face to face in the time `t + delay`, from a guess. `delay` gives G, dG/dt and its gradient.
    pub fn touch_time(
        &self,
        guess: [Vector; 2],
        time: f64,
        delay: impl Fn(f64, Vector) -> (f64, f64, Vector),
    ) -> Option<f64> {
        let sheet = |direction: Vector, new_time: f64| {
            let (time, ray) = self
                .trace(direction, new_time - 1.0, |time, ray| time + delay(time, ray.column(0).into()).0 - new_time);
            let (x, n) = (ray.column(0).into_owned(), ray.column(1).normalize());
            let (frequency, (_, rate, gradient)) = (n.dot(&self.rate(time, ray).column(0)), delay(time, x));
            (x, (n + gradient * (frequency / (1.0 + rate))).normalize())
        };
        let gap = |u: SVector<f64, 5>| {
            let [(x, n), (y, m)] = [0, 1].map(|side| {
                let across = guess[side].cross(&Vector::new(0.3, 0.5, 0.8)).normalize();
                sheet(guess[side] + across * u[2 * side] + guess[side].cross(&across) * u[2 * side + 1], time + u[4])
            });
            SVector::<f64, 6>::from_iterator((x - y).iter().chain(&(n + m)).copied())
        };
        let mut u = SVector::<f64, 5>::zeros();
        for _ in 0..30 {
            let residual = gap(u);
            if residual.amax() < 1e-9 {
                return Some(time + u[4]);
            }
            let column = |unknown| SVector::ith(unknown, 1e-6);
            let jacobian = SMatrix::<f64, 6, 5>::from_columns(
                &[0, 1, 2, 3, 4].map(|i| (gap(u + column(i)) - gap(u - column(i))) / 2e-6),
            );
            let step = jacobian.svd(true, true).solve(&-residual, 1e-9).ok()?;
            u += step / (step.amax() / 0.03).max(1.0);
        }
        None
    }
}

/// By bisection, where `function` stops being positive on the way from `inside` to `outside`.
fn root(mut inside: f64, mut outside: f64, function: impl Fn(f64) -> f64) -> f64 {
    for _ in 0..44 {
        let middle = 0.5 * (inside + outside);
        *(if function(middle) > 0.0 { &mut inside } else { &mut outside }) = middle;
    }
    0.5 * (inside + outside)
}

/// Two holes a unit apart on the z axis, the larger above.
pub struct Pair {
    pub holes: Holes,
    pub merger_time: f64,
    neck: f64,
}

fn meridian(angle: f64) -> Vector {
    Vector::new(angle.sin(), 0.0, angle.cos())
}

impl Pair {
    pub fn new(ratio: f64) -> Self {
        let (large, small) = (ratio / (ratio + 1.0), 1.0 / (ratio + 1.0));
        let holes = Holes { masses: vec![large, small], positions: vec![Vector::z() * small, Vector::z() * -large] };
        let mut pair = Self { holes, merger_time: f64::NAN, neck: f64::NAN };
        let angle = |index: i32| PI - 1e-3 * 1700.0_f64.powf(f64::from(index) / 59.0);
        let times: Vec<f64> = (0..60).map(|index| pair.join_time(angle(index), -12.0)).collect();
        let best = (0..60).max_by(|&a, &b| times[a as usize].total_cmp(&times[b as usize])).unwrap();
        let nudge = 1e-4 * (PI - angle(best));
        let slope = |angle: f64| pair.join_time(angle + nudge, -12.0) - pair.join_time(angle - nudge, -12.0);
        pair.neck = root(angle(best + 1), angle(best - 1), slope);
        pair.merger_time = pair.join_time(pair.neck, -12.0);
        pair
    }

    fn join_time(&self, angle: f64, earliest: f64) -> f64 {
        self.holes.trace(meridian(angle), earliest, |_, ray| ray[0]).0
    }

    /// Of each piece, the larger first.
    pub fn areas(&self, time: f64) -> Vec<f64> {
        if time > self.merger_time {
            return vec![self.revolve(self.neck, 0.0, time) + self.revolve(self.neck, PI, time)];
        }
        let piece = |pole: f64| {
            self.revolve(root(self.neck, pole, |angle| self.join_time(angle, time - 0.1) - time), pole, time)
        };
        vec![piece(0.0), piece(PI)]
    }

    /// The area between two polar angles, by Romberg's rule on polygons that are fine near the first.
    fn revolve(&self, edge: f64, pole: f64, time: f64) -> f64 {
        let place = |index: i32| {
            let angle = edge + (pole - edge) * (f64::from(index) / 512.0).powi(3);
            self.holes.trace(meridian(angle), time, |_, _| 1.0).1.column(0).into_owned()
        };
        let girth = |x: &Vector| 2.0 * PI * x.x.abs() * self.holes.potential(time, *x).0.powi(2);
        let places: Vec<Vector> = (0..=512).map(place).collect();
        let [fine, middle, coarse] = [1, 2, 4].map(|stride| {
            let ends = places.iter().step_by(stride).zip(places.iter().step_by(stride).skip(1));
            ends.map(|(a, b)| 0.5 * (girth(a) + girth(b)) * (a - b).norm()).sum::<f64>()
        });
        (64.0 * fine - 20.0 * middle + coarse) / 45.0
    }
}

/// These are from another program, with another stepper.
#[test]
fn the_oracle_gives_the_known_figures() {
    let pair = Pair::new(20.0);
    let areas = pair.areas(-2.0);
    assert!((pair.merger_time - 2.920_941_27).abs() < 1e-8, "{}", pair.merger_time);
    assert!((areas[0] - 22.327_76).abs() < 1e-5 && (areas[1] - 0.030_033_96).abs() < 1e-8, "{areas:?}");
}
