//! What the integration tests share.
#![allow(dead_code)]

pub mod four_metric;

use lastlight::{Finder, Options, Seed, Step};
pub use nalgebra::{Rotation3, Vector3};

pub type Vector = Vector3<f64>;

pub const KT_RADIUS: f64 = 0.381_966_011_250_105_3;
pub const KT_MERGER: f64 = -1.504_712_42;

pub fn finder(run: &str) -> Finder {
    let mut options = Options::parse(run).unwrap();
    options.resources.threads = options.resources.threads.or(Some(2));
    Finder::new(options).unwrap()
}

pub fn finish(mut finder: Finder) -> Finder {
    assert_eq!(finder.step().unwrap(), Step::Finished);
    finder.detect_joins().unwrap();
    finder
}

pub fn find(run: &str) -> Finder {
    finish(finder(run))
}

pub fn values(finder: &Finder, name: &str) -> Vec<f64> {
    finder.dataset(name).unwrap().values().unwrap()
}

pub fn vectors(values: &[f64]) -> Vec<Vector> {
    values.chunks(3).map(Vector::from_column_slice).collect()
}

pub fn frame(finder: &Finder, name: &str, record: usize) -> Vec<Vector> {
    vectors(&finder.dataset(name).unwrap().rows(record..record + 1).unwrap())
}

pub fn directions(finder: &Finder) -> Vec<Vector> {
    vectors(finder.mesh().directions().as_flattened())
}

pub fn bits(finder: &Finder, name: &str) -> Vec<u64> {
    values(finder, name).into_iter().map(f64::to_bits).collect()
}

/// NaN counts as the largest.
pub fn quantile(values: impl IntoIterator<Item = f64>, fraction: f64) -> f64 {
    let mut sizes: Vec<f64> = values.into_iter().map(f64::abs).collect();
    sizes.sort_by(f64::total_cmp);
    sizes[((sizes.len() - 1) as f64 * fraction) as usize]
}

pub fn worst(values: impl IntoIterator<Item = f64>) -> f64 {
    quantile(values, 1.0)
}

/// Aligned with the mesh, and turned against it.
pub fn orientations() -> [Rotation3<f64>; 2] {
    [Rotation3::identity(), Rotation3::from_euler_angles(0.37, -0.81, 1.93)]
}

/// The surface `r = radius(direction)`, turned, with normals by differences.
pub fn star_seeds(finder: &Finder, turn: Rotation3<f64>, radius: impl Fn(Vector) -> f64) -> Vec<Seed> {
    let level = |point: Vector| point.norm() - radius(turn.inverse() * point.normalize());
    let seed = |direction: &Vector| {
        let position = direction * radius(turn.inverse() * direction);
        let difference = |axis: usize, step: f64| {
            level(position + Vector::ith(axis, step)) - level(position - Vector::ith(axis, step))
        };
        Seed {
            position: position.into(),
            normal: [0, 1, 2].map(|axis| 8.0 * difference(axis, 5e-4) - difference(axis, 1e-3)),
        }
    };
    let all = directions(finder);
    all[all.len() - finder.pending()..].iter().map(seed).collect()
}

/// A flat-space front that starts at t = 0 from such a surface.
pub fn flat_front(settings: &str, turn: Rotation3<f64>, radius: impl Fn(Vector) -> f64) -> Finder {
    let mut finder = finder(&format!("metric.source = 'minkowski'\nstart.time = 0\ntrace.end_time = -1.2\n{settings}"));
    finder.set_generators(&star_seeds(&finder, turn, radius)).unwrap();
    finish(finder)
}

pub fn ellipsoid(semi_axes: [f64; 3]) -> impl Fn(Vector) -> f64 {
    move |direction| direction.component_div(&Vector::from(semi_axes)).norm().recip()
}

/// Kastor-Traschen holes of equal mass, with the mirror planes on which their generators meet their images.
pub struct Merger {
    pub positions: Vec<Vector>,
    pub mirrors: Vec<Vector>,
    pub turn: Rotation3<f64>,
}

impl Merger {
    pub fn pair(turn: Rotation3<f64>) -> Self {
        Self { positions: vec![0.5 * Vector::z(), -0.5 * Vector::z()], mirrors: Vec::new(), turn }
    }

    pub fn ring(turn: Rotation3<f64>) -> Self {
        let spokes =
            [0.0, 120.0, 240.0_f64].map(|angle| Vector::new(angle.to_radians().cos(), angle.to_radians().sin(), 0.0));
        let mirrors = spokes.iter().map(|spoke| Vector::z().cross(spoke)).chain([Vector::z()]).collect();
        Self { positions: spokes.iter().map(|spoke| 0.5 * spoke).collect(), mirrors, turn }
    }

    pub fn run(&self, end_time: f64) -> String {
        let hole = |position: &Vector| {
            format!(
                "{{ mass = {:?}, position = {:?} }}",
                1.0 / self.positions.len() as f64,
                (self.turn * position).as_slice()
            )
        };
        let holes = self.positions.iter().map(hole).collect::<Vec<_>>().join(", ");
        format!(
            "metric = {{ source = 'kastor-traschen', holes = [{holes}] }}\nstart = {{ time = 60, radius = {KT_RADIUS} }}\ntrace.end_time = {end_time}\n"
        )
    }

    /// The join time of the generator from `direction`, with no mesh: when it first meets a mirror, by RK4 on the
    /// optical Hamiltonian. NaN if it has not by `end_time`.
    pub fn join_time(&self, direction: Vector, end_time: f64) -> f64 {
        type Ray = nalgebra::Matrix3x2<f64>;
        // A generator in a mirror is its own image, so this follows one just beside it.
        let direction = self.turn.inverse() * direction + Vector::new(1e-9, 2e-9, 3e-9);
        let mirrors = if self.mirrors.is_empty() {
            vec![Vector::new(direction.x, direction.y, 0.0)]
        } else {
            self.mirrors.clone()
        };
        let mirrors: Vec<Vector> = mirrors.iter().map(|m| m * m.dot(&direction).signum()).collect();
        let rate = |time: f64, ray: Ray| {
            let (x, n) = (ray.column(0).into_owned(), ray.column(1).normalize());
            let offsets = self.positions.iter().map(|position| x - position * (-0.2 * time).exp());
            let mass = 1.0 / self.positions.len() as f64;
            let omega = 1.0 + offsets.clone().map(|offset| mass / offset.norm()).sum::<f64>();
            let speed_gradient =
                offsets.map(|offset| offset * (2.0 * mass / (offset.norm() * omega).powi(3))).sum::<Vector>();
            Ray::from_columns(&[n / omega.powi(2) - 0.2 * x, n * n.dot(&speed_gradient) - speed_gradient])
        };
        let step = |time: f64, ray: Ray, h: f64| {
            let k1 = rate(time, ray);
            let k2 = rate(time + h / 2.0, ray + k1 * (h / 2.0));
            let k3 = rate(time + h / 2.0, ray + k2 * (h / 2.0));
            ray + (k1 + 2.0 * (k2 + k3) + rate(time + h, ray + k3 * h)) * (h / 6.0)
        };
        let (mut time, mut ray, mut h) = (60.0, Ray::from_columns(&[direction * KT_RADIUS, direction]), -0.25);
        while time > end_time {
            h = if time < 12.0 { f64::max(h, -0.025) } else { h };
            let next = step(time, ray, h);
            if mirrors.iter().all(|mirror| mirror.dot(&next.column(0)) > 0.0) {
                (time, ray) = (time + h, next);
            } else if h < -1e-11 {
                h /= 2.0;
            } else {
                return time;
            }
        }
        f64::NAN
    }
}

/// A file of the reference data that are too large to ship, or `None` with a word on why the test is skipped.
pub fn reference_data(name: &str) -> Option<std::path::PathBuf> {
    let folder = std::env::var_os("LASTLIGHT_TEST_DATA");
    if folder.is_none() {
        use std::io::Write;
        let _ =
            writeln!(std::io::stderr(), "skipped: this test needs {name} in the folder that LASTLIGHT_TEST_DATA names");
    }
    Some(std::path::Path::new(&folder?).join(name))
}
