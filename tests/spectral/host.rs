//! A stand-in for a spectral code: a moving, tilted Kerr hole on subdomains in a moving frame.

use crate::common::{Rotation3, Vector, finder, frame, worst};
use lastlight::{Basis, FieldSet, Finder, Geometry, GridFrame, Map, MapKind, Radial, Result, SpectralPatch, Step};
use nalgebra::{Matrix3, Quaternion, UnitQuaternion};
use std::f64::consts::{FRAC_PI_4, PI};

pub const SPIN: [f64; 3] = [0.3, -0.2, 0.6];
pub const LOBATTO: [Basis; 3] = [Basis::LegendreLobatto; 3];
pub const SHELL: [Basis; 3] = [Basis::ChebyshevLobatto, Basis::Harmonic, Basis::Harmonic];

/// A Kerr hole of unit mass.
#[derive(Clone, Copy)]
pub struct Hole {
    pub spin: [f64; 3],
    pub velocity: [f64; 3],
}

pub const AT_REST: Hole = Hole { spin: SPIN, velocity: [0.0; 3] };
pub const MOVING: Hole = Hole { spin: SPIN, velocity: [0.08, 0.03, -0.05] };

impl Hole {
    pub fn exact(self) -> String {
        format!("metric = {{ source = 'kerr-schild', spin = {:?}, velocity = {:?} }}\n", self.spin, self.velocity)
    }

    /// The Boyer-Lindquist radius of a point in the rest frame.
    pub fn radius(self, x: Vector) -> f64 {
        let spin = Vector::from(self.spin);
        let half = 0.5 * (x.norm_squared() - spin.norm_squared());
        (half + half.hypot(spin.dot(&x))).sqrt()
    }

    pub fn fields(self, set: FieldSet, time: f64, point: Vector) -> [f64; 10] {
        let (spin, v) = (Vector::from(self.spin), Vector::from(self.velocity));
        let gamma = (1.0 - v.norm_squared()).sqrt().recip();
        let stretch = |x: Vector| x + v * (v.dot(&x) * gamma * gamma / (1.0 + gamma));
        let x = stretch(point) - v * (gamma * time);
        let r = self.radius(x);
        let rest = (x * r + x.cross(&spin) + spin * (spin.dot(&x) / r)) / (r * r + spin.norm_squared());
        let (lt, l) = (gamma * (1.0 - v.dot(&rest)), stretch(rest) - v * gamma);
        let h = 2.0 * r.powi(3) / (r.powi(4) + spin.dot(&x).powi(2));
        let (tt, ti, ij) = (h * lt * lt - 1.0, l * (h * lt), Matrix3::identity() + l * l.transpose() * h);
        let shift = ti / (1.0 + h * l.norm_squared());
        let (first, next) = if set == FieldSet::Spacetime { (tt, ti) } else { ((shift.dot(&ti) - tt).sqrt(), shift) };
        [first, next.x, next.y, next.z, ij[0], ij[1], ij[2], ij[4], ij[5], ij[8]]
    }

    /// The fields and, if there is room, their derivatives by differences.
    pub fn fill(self, set: FieldSet, time: f64, point: Vector, values: &mut [f64]) {
        fill(|point| self.fields(set, time, point), point, values);
    }
}

fn fill(fields: impl Fn(Vector) -> [f64; 10], point: Vector, values: &mut [f64]) {
    values[..10].copy_from_slice(&fields(point));
    for (axis, slopes) in values[10..].chunks_mut(10).enumerate() {
        let [a, b, c, d] = [-2e-3, -1e-3, 1e-3, 2e-3].map(|h| fields(point + Vector::ith(axis, h)));
        (0..10).for_each(|i| slopes[i] = (a[i] - d[i] + 8.0 * (c[i] - b[i])) / 12e-3);
    }
}

/// Coordinates in which a hole at rest circles the origin with its face to it, as in a binary. It is at `arm` at t = 0.
#[derive(Clone, Copy)]
pub struct Orbit {
    pub rate: Vector,
    pub arm: Vector,
}

impl Orbit {
    pub fn turn(self, time: f64) -> UnitQuaternion<f64> {
        UnitQuaternion::from_scaled_axis(self.rate * time)
    }

    /// The lapse, the shift and the spatial metric.
    fn fields(self, hole: Hole, time: f64, point: Vector) -> [f64; 10] {
        let turn = self.turn(time).to_rotation_matrix().into_inner();
        let [lapse, x, y, z, xx, xy, xz, yy, yz, zz] =
            hole.fields(FieldSet::ThreePlusOne, time, turn.transpose() * point - self.arm);
        let shift = turn * Vector::new(x, y, z) - self.rate.cross(&point);
        let g = turn * Matrix3::new(xx, xy, xz, xy, yy, yz, xz, yz, zz) * turn.transpose();
        [lapse, shift.x, shift.y, shift.z, g.m11, g.m12, g.m13, g.m22, g.m23, g.m33]
    }
}

#[derive(Clone)]
pub struct Subdomain {
    pub map: Map,
    pub bases: [Basis; 3],
    pub shape: [usize; 3],
}

pub fn wedges(radii: [f64; 2], points: usize) -> Vec<Subdomain> {
    let mut map = Map::new(MapKind::Wedge, [radii[0], -FRAC_PI_4, -FRAC_PI_4], [radii[1], FRAC_PI_4, FRAC_PI_4]);
    let wedge = |axis: i32| {
        map.axis = axis;
        Subdomain { map, bases: LOBATTO, shape: [points; 3] }
    };
    [1, -1, 2, -2, 3, -3].map(wedge).to_vec()
}

pub fn shell(radii: [f64; 2], points: usize) -> Subdomain {
    let map = Map::new(MapKind::Shell, [radii[0], 0.0, 0.0], [radii[1], 0.0, 0.0]);
    Subdomain { map, bases: SHELL, shape: [points, points + 2, 2 * points + 3] }
}

impl Subdomain {
    /// Its two halves along an axis.
    pub fn halves(&self, axis: usize) -> [Self; 2] {
        let (mut first, mut second) = (self.clone(), self.clone());
        first.map.upper[axis] = 0.5 * (self.map.lower[axis] + self.map.upper[axis]);
        second.map.lower[axis] = first.map.upper[axis];
        [first, second]
    }

    /// In the grid frame, first axis fastest.
    pub fn nodes(&self) -> Vec<Vector> {
        let nodes = |axis: usize| match (self.bases[axis], axis) {
            (Basis::Harmonic, 2) => Basis::Fourier.nodes(self.shape[axis]),
            (basis, _) => basis.nodes(self.shape[axis]),
        };
        let ([first, second, third], mut points) = ([0, 1, 2].map(nodes), Vec::new());
        for &c in &third {
            second.iter().for_each(|&b| points.extend(first.iter().map(|&a| self.point([a, b, c]))));
        }
        points
    }

    fn point(&self, logical: [f64; 3]) -> Vector {
        let Map { lower, upper, flatness, .. } = self.map;
        let share = 0.5 * (logical[0] + 1.0);
        let [x, a, b] = [0, 1, 2].map(|i| match self.bases[i] {
            Basis::Fourier | Basis::Harmonic => logical[i],
            _ => lower[i] + 0.5 * (logical[i] + 1.0) * (upper[i] - lower[i]),
        });
        let radius = |inner: f64, outer: f64| match self.map.radial {
            Radial::Logarithmic => inner * (outer / inner).powf(share),
            Radial::Inverse => inner * outer / (outer + share * (inner - outer)),
            _ => inner + share * (outer - inner),
        };
        let r = radius(lower[0], upper[0]);
        let own = match self.map.kind {
            MapKind::Brick => Vector::new(x, a, b),
            MapKind::Cylinder => Vector::new(r * a.cos(), r * a.sin(), b),
            MapKind::Shell => r * Vector::new(a.sin() * b.cos(), a.sin() * b.sin(), a.cos()),
            _ => {
                let along = Vector::new(a.tan(), b.tan(), 1.0);
                let face = |flat: f64| flat + (1.0 - flat) / along.norm();
                along * radius(lower[0] * face(flatness[0]), upper[0] * face(flatness[1]))
            }
        };
        let (up, mut point) = (self.map.axis.unsigned_abs() as usize - 1, Vector::from(self.map.center));
        point[(up + 1) % 3] += own.x;
        point[(up + 2) % 3] += own.y;
        point[up] += own.z * f64::from(self.map.axis.signum());
        point
    }
}

/// For shape maps up to degree 2.
pub fn to_inertial(frame: &GridFrame, mut point: Vector) -> Vector {
    for shape in &frame.shapes {
        let offset = point - Vector::from(shape.center);
        let ([x, y, z], [inner, outer]) = (offset.normalize().into(), shape.radii);
        let (a, b, c) = (3.0_f64.sqrt(), 15.0_f64.sqrt(), 1.25_f64.sqrt());
        let harmonics = [
            1.0,
            a * y,
            a * z,
            a * x,
            b * x * y,
            b * y * z,
            c * (3.0 * z * z - 1.0),
            b * x * z,
            0.5 * b * (x * x - y * y),
        ];
        let depth = shape.coefficients.iter().zip(harmonics).map(|(c, y)| c * y).sum::<f64>() / (4.0 * PI).sqrt();
        point -= offset.normalize() * depth * ((outer - offset.norm()) / (outer - inner)).clamp(0.0, 1.0);
    }
    let outward = if frame.outer_radius > 0.0 { (point.norm() / frame.outer_radius).powi(2) } else { 0.0 };
    let [w, i, j, k] = frame.rotation;
    let scale = frame.expansion + (frame.outer_expansion - frame.expansion) * outward;
    UnitQuaternion::from_quaternion(Quaternion::new(w, i, j, k)) * point * scale + Vector::from(frame.translation)
}

/// Turns about a tilted axis, and follows the hole.
pub fn turning(hole: Hole, rate: f64, time: f64) -> GridFrame {
    let axis = Rotation3::from_euler_angles(0.4, 0.3, 0.0) * Vector::z();
    let (turn, mut frame) = (UnitQuaternion::from_scaled_axis(axis * rate * time), GridFrame::default());
    frame.rotation = [turn.w, turn.i, turn.j, turn.k];
    frame.translation = hole.velocity.map(|speed| speed * time);
    frame
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Placing {
    Map,
    /// Nameless nodes in the grid frame.
    GridNodes,
    /// Named nodes that move, with no frame.
    InertialNodes,
}

/// A frame and its subdomains.
pub type Domain = (GridFrame, Vec<Subdomain>);

#[derive(Clone, Copy)]
pub struct Host<'a> {
    pub hole: Hole,
    pub domain: &'a dyn Fn(f64) -> Domain,
    pub placing: Placing,
    pub set: FieldSet,
    pub gradient: bool,
    pub orbit: Option<Orbit>,
}

impl<'a> Host<'a> {
    pub fn new(hole: Hole, domain: &'a dyn Fn(f64) -> Domain) -> Self {
        Self { hole, domain, placing: Placing::Map, set: FieldSet::ThreePlusOne, gradient: false, orbit: None }
    }

    /// One subdomain to a call, if `singly`.
    pub fn feed(&self, finder: &mut Finder, time: f64, singly: bool) -> Result<()> {
        let (frame, subdomains) = (self.domain)(time);
        let mut fed_frame = frame.clone();
        if self.placing == Placing::InertialNodes {
            (fed_frame, fed_frame.grid) = (GridFrame::default(), frame.grid);
        }
        let sample = |subdomain: &Subdomain| {
            let (grid, [first, second, _]) = (subdomain.nodes(), subdomain.shape);
            let inertial: Vec<Vector> = grid.iter().map(|&point| to_inertial(&frame, point)).collect();
            let (name, given) = match self.placing {
                Placing::InertialNodes => (format!("{:?}", subdomain.map), inertial.clone()),
                _ => (String::new(), grid),
            };
            let flat = move |[i, j, k]: [usize; 3]| (k * second + j) * first + i;
            let fields = move |node, values: &mut [f64]| match self.orbit {
                Some(orbit) => fill(|point| orbit.fields(self.hole, time, point), inertial[flat(node)], values),
                None => self.hole.fill(self.set, time, inertial[flat(node)], values),
            };
            (name, move |node| <[f64; 3]>::from(given[flat(node)]), fields)
        };
        let samples: Vec<_> = subdomains.iter().map(sample).collect();
        let mut patches = Vec::new();
        for (&Subdomain { map, bases, shape }, (name, position, fields)) in subdomains.iter().zip(&samples) {
            let geometry =
                if self.placing == Placing::Map { Geometry::Map(map) } else { Geometry::Nodes { name, position } };
            let (field_set, gradient) = (self.set, self.gradient);
            patches.push(SpectralPatch { bases, shape, geometry, level: 0, field_set, gradient, fields });
        }
        let mut calls = patches.chunks(if singly { 1 } else { patches.len() });
        calls.try_for_each(|patches| finder.feed_spectral_slice(time, &fed_frame, patches))
    }

    pub fn replay(&self, run: &str, times: &[f64]) -> Finder {
        let mut finder = finder(run);
        replay(&mut finder, times, |finder, time| self.feed(finder, time, false)).unwrap();
        finder
    }

    /// How far the generators end from those in the exact spacetime. NaN if one was lost.
    pub fn error(&self, run: &str, times: &[f64]) -> f64 {
        distance(&self.replay(run, times), &exact(self.hole, run))
    }
}

pub fn replay(finder: &mut Finder, times: &[f64], feed: impl Fn(&mut Finder, f64) -> Result<()>) -> Result<()> {
    while let Step::NeedsSlice { before } = finder.step()? {
        match times.iter().rfind(|&&time| time < before) {
            Some(&time) => feed(finder, time)?,
            None => finder.finish_feed()?,
        }
    }
    Ok(())
}

pub fn exact(hole: Hole, run: &str) -> Finder {
    let mut finder = finder(&(hole.exact() + run));
    finder.step().unwrap();
    finder
}

pub fn ends(finder: &Finder) -> Vec<Vector> {
    frame(finder, "/generators/position", 0)
}

pub fn distance(first: &Finder, second: &Finder) -> f64 {
    worst(ends(first).into_iter().zip(ends(second)).map(|(a, b)| (a - b).norm()))
}

/// From 0 to `end`, inclusive.
pub fn times(end: f64, intervals: usize) -> Vec<f64> {
    (0..=intervals).map(|index| end * index as f64 / intervals as f64).collect()
}

/// A run of 92 generators from near the horizon at `start` back to 0.
pub fn run(hole: Hole, start: f64) -> String {
    let center = hole.velocity.map(|speed| speed * start);
    format!(
        "start = {{ time = {start}, radius = 1.85, center = {center:?} }}\nmesh.level = 2\naccuracy = {{}}\n\
         trace = {{ end_time = 0, tolerance = 1e-11 }}\nrecord.dt_fine = {}\n",
        start / 4.0
    )
}

/// Asserts that the result stops short of its end time, with a warning that has all these words.
#[track_caller]
pub fn cut_short(finder: &mut Finder, words: &[&str]) {
    finder.detect_joins().unwrap();
    let (converged, warnings) = (finder.summary().unwrap().converged, finder.text("warnings").unwrap());
    assert!(!converged && warnings.contains("reaches back only to"), "{warnings}");
    assert!(words.iter().all(|word| warnings.contains(word)), "{warnings:?} lacks one of {words:?}");
}

/// Asserts that the result is an error whose message has all these words.
#[track_caller]
pub fn refused<T>(result: Result<T>, words: &[&str]) {
    let message = result.err().expect("the call should fail").to_string();
    assert!(words.iter().all(|word| message.contains(word)), "{message:?} lacks one of {words:?}");
}
