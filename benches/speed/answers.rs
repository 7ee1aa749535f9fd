//! The time from the input to an answer of a given accuracy, beside the last release.
//!
//! The true error is the worst of the merger time, in final masses, and of each piece's area, relative to itself.

use crate::programs::{find_with, released};
use crate::stored;
use std::path::Path;

const OURS: &str = env!("CARGO_BIN_EXE_lastlight");

/// The merger time, and the areas of the pieces at some times, largest first.
struct Answer {
    merger: f64,
    areas: Vec<Vec<f64>>,
}

impl Answer {
    /// Of the result in `folder`, which has all these `times`.
    fn read(folder: &Path, times: &[f64]) -> Self {
        let read = |name: &str| stored(folder, name).read_raw::<f64>().expect("numbers");
        let (own, areas) = (read("/times"), read("/horizon/pieces/area"));
        let row = |time: &f64| {
            let record = own.iter().position(|own| (own - time).abs() < 1e-6).expect("a time that was asked for");
            let row = areas.chunks(areas.len() / own.len()).nth(record).expect("a row for each time");
            let mut row: Vec<f64> = row.iter().copied().filter(|area| area.is_finite()).collect();
            row.sort_by(|a, b| b.total_cmp(a));
            row
        };
        Self { merger: read("/horizon/events/time").pop().unwrap_or(f64::NAN), areas: times.iter().map(row).collect() }
    }

    /// A missing piece is wholly wrong. Spurious small ones are forgiven.
    fn error(&self, truth: &Self) -> f64 {
        let in_row = |(own, truth): (&Vec<f64>, &Vec<f64>)| {
            let error = |piece: usize| (own.get(piece).unwrap_or(&0.0) / truth[piece] - 1.0).abs();
            (0..truth.len()).map(error).fold(0.0, f64::max)
        };
        let mass = (truth.areas[truth.areas.len() - 1][0] / (16.0 * std::f64::consts::PI)).sqrt();
        let late = if self.merger.is_nan() { 1.0 } else { (self.merger - truth.merger).abs() / mass };
        self.areas.iter().zip(&truth.areas).map(in_row).fold(late, f64::max)
    }
}

/// Both releases get `run` and an empty `[accuracy]`. The truth takes the keys of `finer`, and is compared at some `times`.
fn race(folder: &Path, name: &str, [run, finer]: [&str; 2], times: &[f64]) {
    let (listed, default) = (format!("{run}output.times = {times:?}\n"), format!("{run}[accuracy]"));
    find_with(OURS.as_ref(), folder, &format!("{listed}{finer}"), 1);
    let truth = Answer::read(folder, times);
    find_with(OURS.as_ref(), folder, &format!("{listed}[accuracy]"), 1);
    let error = Answer::read(folder, times).error(&truth);
    let [two, own] = [2, 1].map(|threads| find_with(OURS.as_ref(), folder, &default, threads).seconds);
    let read = stored(folder, "/working/bytes_read").read_raw::<f64>().expect("a number")[0];
    let other = find_with(&released(), folder, &default, 1).seconds;
    println!(
        "{name}: {own:.1} s to {error:.1e}, against {other:.1} s: ratio {:.1}; {:.2} times faster on two threads; {:.0} MB read",
        other / own,
        own / two,
        read / 1e6
    );
}

/// `variable` names a folder, in which the data are at `path`.
fn from_files(folder: &Path, name: &str, [variable, path]: [&str; 2], times: &[f64]) {
    let Ok(data) = std::env::var(variable) else {
        return println!("{name}: skipped, since {variable} does not name the data");
    };
    let run = format!("metric = {{ source = 'file', path = '{data}/{path}' }}\n");
    race(folder, name, [&run, "mesh.level = 7\ntrace.tolerance = 1e-7\n[accuracy]"], times);
}

pub fn orbit(folder: &Path) {
    from_files(folder, "orbit", ["LASTLIGHT_TEST_DATA", "orbit"], &[0.0, 4.16, 8.0, 10.24, 12.16, 13.44, 16.0, 24.0]);
}

pub fn inspiral(folder: &Path) {
    from_files(folder, "inspiral", ["LASTLIGHT_DENSE_INSPIRAL", ""], &[0.0, 32.0, 64.0, 80.0, 86.4, 88.96, 89.6, 96.0]);
}

pub fn unequal(folder: &Path) {
    let run = "metric = { source = 'kastor-traschen', holes = [
        { mass = 0.9523809523809523, position = [-0.0218523652349, -0.0357304881758, 0.0226578914399] },
        { mass = 0.0476190476190476, position = [0.4370473046986, 0.7146097635162, -0.4531578287981] }] }
        start = { time = 60, radius = 0.3819660112501053 }
        trace.end_time = -8\n";
    race(folder, "unequal", [run, "accuracy.tolerance = 1e-5"], &[-8.0, -4.0, 0.0, 2.0, 2.8, 4.0]);
}

pub fn four(folder: &Path) {
    let run = "metric = { source = 'kastor-traschen', holes = [
        { mass = 0.31, position = [0.42, -0.13, 0.21] }, { mass = 0.27, position = [-0.35, 0.38, 0.07] },
        { mass = 0.24, position = [-0.18, -0.41, -0.33] }, { mass = 0.18, position = [0.05, 0.22, -0.02] }] }
        start = { time = 60, radius = 0.3819660112501053 }
        trace.end_time = -16\n";
    race(folder, "four", [run, "accuracy.tolerance = 2e-5"], &[-16.0, -8.0, -4.0, -2.0, 0.0]);
}
