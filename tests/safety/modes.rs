//! One small problem, a Schwarzschild hole, through each way that a metric can reach a finder.

use crate::common::Vector;
use lastlight::options::Metric;
use lastlight::{CartesianPatch, Finder, Grid, MetricCallback, Options, Result, Step};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

pub const MODES: [&str; 5] = ["kerr-schild", "replay", "live", "file", "callback"];
const SLICES: usize = 9;
const GRID: Grid = Grid { origin: [-3.25; 3], spacing: [0.5; 3], shape: [14; 3] };

/// Kerr-Schild coordinates.
pub fn fields(mass: f64, point: [f64; 3]) -> [f64; 10] {
    let radius = Vector::from(point).norm();
    let ([x, y, z], h) = (point.map(|x| x / radius), 2.0 * mass / radius);
    let (lapse, shift) = ((1.0 + h).powf(-0.5), h / (1.0 + h));
    let [xx, xy, xz, yy, yz, zz] = [x * x, x * y, x * z, y * y, y * z, z * z].map(|pair| h * pair);
    [lapse, shift * x, shift * y, shift * z, 1.0 + xx, xy, xz, 1.0 + yy, yz, 1.0 + zz]
}

pub struct Host<'a> {
    pub mode: &'a str,
    pub folder: &'a Path,
    pub grid: Grid,
    /// More of the run file.
    pub keys: &'a str,
    /// The mass that the data have before t = 2. Later it is 1.
    pub early_mass: f64,
    /// The points that the callback has been asked for.
    pub asked: Arc<AtomicUsize>,
}

impl<'a> Host<'a> {
    pub fn new(mode: &'a str, folder: &'a Path) -> Self {
        Self { mode, folder, grid: GRID, keys: "", early_mass: 1.0, asked: Arc::default() }
    }

    pub fn slice_time(index: usize) -> f64 {
        0.5 * index as f64
    }

    pub fn feed(&self, finder: &mut Finder, time: f64) -> Result<()> {
        let mass = if time < 2.0 { self.early_mass } else { 1.0 };
        let grid = self.grid;
        let patch = CartesianPatch { grid, level: 0, fields: &|index| fields(mass, grid.point(index)) };
        finder.feed_metric_slice(time, &[patch])
    }

    /// Writes the archive that the modes "live" and "file" trace.
    pub fn evolve(&self) {
        let mut live = Finder::new(Host { mode: "live", asked: Arc::default(), ..*self }.options()).unwrap();
        (0..SLICES).for_each(|index| self.feed(&mut live, Self::slice_time(index)).unwrap());
    }

    pub fn run_file(&self) -> String {
        let more = match self.mode {
            "live" | "file" => format!(", path = '{}'", self.folder.join("archive").display()),
            "callback" => ", difference_step = 1e-3".into(),
            "kerr-schild" => format!(", mass = {}", self.early_mass),
            _ => String::new(),
        };
        // Recording times fall on some slices and between others.
        let run = "start = { time = 4, radius = 2.004 }\ntrace.end_time = 0\nrecord.dt_fine = 0.3";
        // With a tolerance, the first mesh is so coarse that there must be another round.
        let level = if self.keys.contains("accuracy") { 0 } else { 2 };
        format!("metric = {{ source = '{}'{more} }}\n{run}\nmesh.level = {level}\n{}\n", self.mode, self.keys)
    }

    pub fn options(&self) -> Options {
        let mut options = Options::parse(&self.run_file()).unwrap();
        if let Metric::Callback(callback) = &mut options.metric {
            let (early_mass, asked) = (self.early_mass, self.asked.clone());
            callback.function = Some(MetricCallback::new(move |time, points, answers| {
                asked.fetch_add(points.len(), Relaxed);
                let mass = if time < 2.0 { early_mass } else { 1.0 };
                let outside = points.iter().zip(answers).filter(|(point, _)| Vector::from(**point).norm() > 0.5);
                outside.for_each(|(&point, answer)| answer[0] = fields(mass, point));
                Ok(())
            }));
        }
        options
    }

    /// A finder that is ready to step.
    pub fn finder(&self, checkpoint: Option<&Path>) -> Result<Finder> {
        let mut options = self.options();
        (options.resources.checkpoint, options.resources.resume) = (checkpoint.map(Into::into), checkpoint.is_some());
        let mut finder = Finder::new(options)?;
        if self.mode == "live" {
            finder.finish_feed()?;
        }
        Ok(finder)
    }

    pub fn drive(&self, finder: &mut Finder) -> Result<()> {
        while let Step::NeedsSlice { before } = finder.step()? {
            match (0..SLICES).map(Self::slice_time).rfind(|&time| time < before) {
                Some(time) => self.feed(finder, time)?,
                None => finder.finish_feed()?,
            }
        }
        finder.detect_joins()
    }

    pub fn find(&self, checkpoint: Option<&Path>) -> Result<Contents> {
        let mut finder = self.finder(checkpoint)?;
        self.drive(&mut finder).map(|()| contents(&finder))
    }
}

/// The texts, and the bits of every array.
pub type Contents = ([String; 2], Vec<Vec<u64>>);

pub fn contents(finder: &Finder) -> Contents {
    let bits = |dataset: &lastlight::Dataset| dataset.values().unwrap().into_iter().map(f64::to_bits).collect();
    let datasets = finder.datasets();
    let results = datasets.iter().filter(|dataset| dataset.name() != "/working/bytes_read");
    (["run_file", "warnings"].map(|name| finder.text(name).unwrap()), results.map(bits).collect())
}
