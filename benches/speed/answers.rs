//! The time from the input to an answer of a given accuracy, against other ways to the same true error.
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

/// `run` gets only a tolerance of 1e-4, and for the truth the keys of `finer`. The `peer` climbs a `ladder` of settings
/// until it is as exact, and is charged for the last rung alone.
fn race(folder: &Path, name: &str, [run, finer]: [&str; 2], times: &[f64], (peer, ladder): (&Path, &[String])) {
    let listed = format!("{run}output.times = {times:?}\n");
    find_with(OURS.as_ref(), folder, &format!("{listed}{finer}"), 1);
    let truth = Answer::read(folder, times);
    find_with(OURS.as_ref(), folder, &format!("{listed}accuracy.tolerance = 1e-4"), 1);
    let error = Answer::read(folder, times).error(&truth);
    let own = find_with(OURS.as_ref(), folder, &format!("{run}accuracy.tolerance = 1e-4"), 1).seconds;
    let mut best = (f64::INFINITY, 0.0);
    for keys in ladder {
        let seconds = find_with(peer, folder, &format!("{run}{keys}"), 1).seconds;
        let (other, count) = (Answer::read(folder, times).error(&truth), stored(folder, "/joins/time").size());
        println!("  peer with {count} generators: {seconds:.1} s, error {other:.1e}");
        best = if other < best.0 { (other, seconds) } else { best };
        if other <= error {
            break;
        }
    }
    let (other, seconds) = best;
    println!("{name}: {own:.1} s to {error:.1e}, against {seconds:.1} s to {other:.1e}: ratio {:.1}", seconds / own);
}

pub fn orbit(folder: &Path) {
    let Ok(data) = std::env::var("LASTLIGHT_TEST_DATA") else {
        return println!("orbit: skipped, since LASTLIGHT_TEST_DATA does not name the reference data");
    };
    let run = format!("metric = {{ source = 'file', path = '{data}/orbit' }}\n");
    let record = "record = { dt_fine = 0.1, dt_coarse = 0.8, t_fine = 16, t_coarse = 22 }\n";
    let ladder = [6, 4, 3].map(|angle| format!("{record}refine = {{ by = 'curvature', angle = {angle}, rounds = 2 }}"));
    let finer = "mesh.level = 7\naccuracy.tolerance = 2e-5";
    race(folder, "orbit", [&run, finer], &[0.0, 4.0, 8.0, 12.0, 13.6, 16.0], (&released(), &ladder));
}

pub fn unequal(folder: &Path) {
    let run = "metric = { source = 'kastor-traschen', holes = [
        { mass = 0.9523809523809523, position = [-0.0218523652349, -0.0357304881758, 0.0226578914399] },
        { mass = 0.0476190476190476, position = [0.4370473046986, 0.7146097635162, -0.4531578287981] }] }
        start = { time = 60, radius = 0.3819660112501053 }
        trace.end_time = -8\n";
    let keys = |(level, depth): (u32, u32)| {
        format!(
            "mesh.level = {level}\nrefine = {{ depth = {depth}, width = 11 }}
            record = {{ dt_fine = 0.05, dt_coarse = 2, t_fine = 4, t_coarse = 10 }}"
        )
    };
    let ladder = [(6, 1), (6, 2), (6, 3), (7, 3), (7, 4)].map(keys);
    let times = [-8.0, -4.0, 0.0, 2.0, 2.8, 4.0];
    race(folder, "unequal", [run, "accuracy.tolerance = 1e-6"], &times, (OURS.as_ref(), &ladder));
}
