//! Seeded properties of interpolation and of the files that lastlight writes.

use crate::common::{Vector, bits, values, worst};
use crate::modes::contents;
use fastrand::Rng;
use lastlight::options::{Metric, ResourceOptions};
use lastlight::{
    Basis, CartesianPatch, FieldSet, Finder, Geometry, Grid, GridFrame, MetricCallback, Options, SpectralPatch, tools,
};
use std::f64::consts::PI;
use std::path::Path;

const RUN: &str = "start = { time = 1, radius = 1.5 }\ntrace = { end_time = 0, tolerance = 1e-13 }\nmesh.level = 0
                   record.dt_fine = 0.01\n";

fn between(random: &mut Rng, low: f64, high: f64) -> f64 {
    low + (high - low) * random.f64()
}

/// Flat slices whose lapse and shift have degree 5 in each of x, y, z and t, which every interpolant holds exactly.
#[derive(Clone)]
struct Polynomial(Vec<(usize, f64, [i32; 4])>);

impl Polynomial {
    fn new(random: &mut Rng) -> Self {
        let term = |index: usize| {
            (
                index % 4,
                between(random, -0.1, 0.1),
                [(); 4].map(|()| random.i32(0..=5).min(if index < 8 { 1 } else { 5 })),
            )
        };
        Self((0..24).map(term).collect())
    }

    /// The fields, or their derivatives `along` an axis.
    fn fields(&self, time: f64, [x, y, z]: [f64; 3], along: Option<usize>) -> [f64; 10] {
        const SCALE: f64 = 4.0;
        let mut fields = along.map_or([1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 1.0, 0.0, 1.0], |_| [0.0; 10]);
        for &(field, size, powers) in &self.0 {
            let factor = |axis: usize| match ([x / SCALE, y / SCALE, z / SCALE, time][axis], powers[axis]) {
                (value, power) if along == Some(axis) => f64::from(power) * value.powi((power - 1).max(0)) / SCALE,
                (value, power) => value.powi(power),
            };
            fields[field] += size * (0..4).map(factor).product::<f64>();
        }
        fields
    }

    fn traced(&self) -> Finder {
        let (mut options, own) = (Options::parse(&format!("metric.source = 'callback'\n{RUN}")).unwrap(), self.clone());
        let Metric::Callback(callback) = &mut options.metric else { unreachable!() };
        callback.function = Some(MetricCallback::new(move |time, points, answers| {
            let answer = |&point| [None, Some(0), Some(1), Some(2)].map(|along| own.fields(time, point, along));
            answers.iter_mut().zip(points).for_each(|(slot, point)| *slot = answer(point));
            Ok(())
        }));
        let mut finder = Finder::new(options).unwrap();
        finder.step().unwrap();
        finder
    }

    /// Feeds a box, or a Chebyshev brick, of a random size, place and resolution. Only the box moves.
    fn feed(&self, finder: &mut Finder, time: f64, seed: u64) {
        let random = &mut Rng::with_seed(seed);
        // A brick's last mode is taken for its error, so it needs one more point than a box.
        let fewest = if seed.is_multiple_of(2) { 6 } else { 7 };
        let (shape, low) = ([(); 3].map(|()| random.usize(fewest..12)), [(); 3].map(|()| between(random, -3.0, -2.4)));
        let width = low.map(|low| between(random, 2.4, 3.0) - low);
        if seed.is_multiple_of(2) {
            let spacing = [0, 1, 2].map(|axis| width[axis] / (shape[axis] - 1) as f64);
            let grid = Grid { origin: low.map(|low| low + between(random, -0.3, 0.3) * time), spacing, shape };
            let fields = &|index| self.fields(time, grid.point(index), None);
            return finder.feed_metric_slice(time, &[CartesianPatch { grid, level: 0, fields }]).unwrap();
        }
        let bases = [(); 3].map(|()| [Basis::ChebyshevGauss, Basis::ChebyshevLobatto][random.usize(..2)]);
        let position = &|index: [usize; 3]| {
            [0, 1, 2].map(|axis| {
                let (node, count) = (index[axis] as f64, shape[axis] as f64);
                let turn =
                    if bases[axis] == Basis::ChebyshevGauss { (node + 0.5) / count } else { node / (count - 1.0) };
                low[axis] + width[axis] * (1.0 - (PI * turn).cos()) / 2.0
            })
        };
        let fields = &|index, values: &mut [f64]| values.copy_from_slice(&self.fields(time, position(index), None));
        let (geometry, field_set) = (Geometry::Nodes { name: "brick", position }, FieldSet::ThreePlusOne);
        let patch = SpectralPatch { bases, shape, geometry, level: 0, field_set, gradient: false, fields };
        finder.feed_spectral_slice(time, &GridFrame::default(), &[patch]).unwrap();
    }
}

/// Uneven, from 0 to 1.
fn times(random: &mut Rng) -> Vec<f64> {
    let count = random.usize(5..10);
    let inner = (1..count).map(|index| (index as f64 + between(random, -0.25, 0.25)) / count as f64);
    [0.0].into_iter().chain(inner).chain([1.0]).collect()
}

fn stepped(source: &str, path: &Path, feed: impl FnOnce(&mut Finder)) -> Finder {
    let path = if source == "replay" { String::new() } else { format!(", path = {path:?}") };
    let run = format!("metric = {{ source = '{source}'{path} }}\n{RUN}");
    let mut finder = Finder::new(Options::parse(&run).unwrap()).unwrap();
    feed(&mut finder);
    if source != "file" {
        finder.finish_feed().unwrap();
    }
    finder.step().unwrap();
    finder
}

const PATHS: &str = "/generators/position";

#[test]
fn boxes_and_bricks_reproduce_polynomials_and_archives_keep_their_bits() {
    for seed in 0..20 {
        let (random, folder) = (&mut Rng::with_seed(seed), tempfile::tempdir().unwrap());
        let (metric, times) = (Polynomial::new(random), times(random));
        let [archive, converted] = ["archive", "converted.h5"].map(|name| folder.path().join(name));
        let replayed =
            stepped("replay", &archive, |finder| times.iter().rev().for_each(|&time| metric.feed(finder, time, seed)));
        let exact = values(&metric.traced(), PATHS);
        let miss =
            |finder: &Finder| worst(values(finder, PATHS).iter().zip(&exact).map(|(found, exact)| found - exact));
        assert!(miss(&replayed) < 1e-11, "seed {seed}: {:e}", miss(&replayed));

        let live = stepped("live", &archive, |finder| times.iter().for_each(|&time| metric.feed(finder, time, seed)));
        for other in [live, stepped("file", &archive, |_| ())] {
            assert!(bits(&other, PATHS) == bits(&replayed, PATHS), "seed {seed}");
        }
        tools::convert(&archive, &converted, false, &tools::Crop::default(), &|_, _| ()).unwrap();
        assert!(bits(&stepped("file", &converted, |_| ()), PATHS) == bits(&replayed, PATHS), "seed {seed}");
    }
}

#[test]
fn a_result_and_its_run_file_both_give_back_the_run() {
    for seed in 0..12 {
        let (random, file) = (&mut Rng::with_seed(seed), tempfile::NamedTempFile::new().unwrap());
        let mut triple = |low, high| <[f64; 3]>::from(Vector::from_fn(|_, _| between(random, low, high)));
        let (center, semi_axes, [end, step, _]) = (triple(-1e3, 1e3), triple(1.0, 1.3), triple(0.1, 0.3));
        let run = format!(
            "metric.source = 'minkowski'\nstart = {{ time = 1, center = {center:?}, semi_axes = {semi_axes:?} }}
             trace = {{ end_time = {}, log_energy = {} }}\nrecord.dt_fine = {step}\nmesh.level = {}\n{}",
            end - 0.5,
            random.bool(),
            random.u32(1..=2),
            ["", "refine = { by = 'stretch', growth = 1.3 }"][random.usize(..2)],
        );
        let found = crate::common::find(&run);
        found.write_result(file.path()).unwrap();
        let mut opened = Finder::open_result(file.path(), ResourceOptions::default()).unwrap();
        opened.detect_joins().unwrap();
        assert!(contents(&opened) == contents(&found), "{run}");
        assert!(contents(&crate::common::find(&found.text("run_file").unwrap())) == contents(&found), "{run}");
    }
}
