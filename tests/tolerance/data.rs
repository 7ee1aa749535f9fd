//! Real and noisy data from a tolerance alone.

use crate::command::Folder;
use crate::common::four_metric::*;
use crate::common::*;
use crate::mergers::rows;
use lastlight::{CartesianPatch, Finder, Grid};
use std::path::Path;

fn stored(folder: &Folder, file: &str, name: &str) -> Vec<f64> {
    hdf5::File::open(folder.path(file)).unwrap().dataset(name).unwrap().read_raw().unwrap()
}

pub fn converged(folder: &Folder, file: &str) -> i64 {
    hdf5::File::open(folder.path(file)).unwrap().attr("converged").unwrap().read_scalar().unwrap()
}

/// The list of numbers after `key` in the part of a JSON text that follows `section`.
fn listed(text: &str, section: &str, key: &str) -> Vec<f64> {
    let list = text.split_once(section).unwrap().1.split_once(key).unwrap().1.split(['[', ']']).nth(1).unwrap();
    list.split(',').map(|number| number.trim().parse().unwrap()).collect()
}

#[test]
fn a_real_orbit_and_its_torus() {
    let Some(path) = reference_data("orbit") else { return };
    let reference = std::fs::read_to_string(path.join("reference.json")).unwrap();
    let [times, areas] = ["\"time\"", "\"area\""].map(|key| listed(&reference, "\"area\": {", key));
    let keys = format!("accuracy = {{}}\noutput.times = {times:?}\nreslice.find = 'torus'");
    let finder = find(&format!("metric = {{ source = 'file', path = {path:?} }}\n{keys}"));
    let (summary, found) = (finder.summary().unwrap(), values(&finder, "/horizon/area"));
    let [event] = summary.events[..] else { panic!("{summary:?}") };
    let errors = |from: f64, to: f64| {
        worst((0..times.len()).filter(|&i| (from..to).contains(&times[i])).map(|i| found[i] / areas[i] - 1.0))
    };
    let (pieces, bars) = (rows(&finder, "/horizon/pieces/area"), rows(&finder, "/horizon/pieces/area_error"));
    let before = times.partition_point(|&time| time < event.time);
    let unequal = worst(pieces[..before].iter().map(|row| row[0] / row[1] - 1.0));
    println!(
        "{summary:?}\nareas {:.1e} before and {:.1e} after; pieces differ by {unequal:.1e}",
        errors(0.0, 14.0),
        errors(14.0, 52.0)
    );
    assert!(summary.converged && summary.warnings.is_empty() && event.components == [2, 1]);
    assert!((event.time - 13.683_11).abs() < 1e-4_f64.min(event.error.total() + 1e-5) && event.error.total() < 1e-3);
    assert!(errors(0.0, 14.0) < 1e-3 && errors(14.0, 52.0) < 1e-4 && unequal < 2e-4);
    for (record, piece) in (1..before).flat_map(|record| [(record, 0), (record, 1)]) {
        assert!(pieces[record - 1][piece] - pieces[record][piece] < bars[record - 1][piece] + bars[record][piece]);
    }
    // The start is about 2e-3 from the event horizon's area.
    assert!((2e-3..2e-2).contains(&summary.area_errors[1].start), "{summary:?}");
    // The hole closes last where G is greatest, just beside the place of the merger.
    let (delay, torus) = (crate::torus::chosen(&finder).amplitude, values(&finder, "/resliced/torus/time"));
    assert_eq!(values(&finder, "/resliced/events/kind"), [2.0, 3.0, 4.0]);
    assert!(event.time < torus[0] && (1.0..1.02).contains(&((torus[1] - 13.683_11) / delay)), "{torus:?}");
}

/// These are counts, and so the same on any machine.
#[test]
fn the_orbit_is_read_once_and_takes_few_evaluations() {
    let Some(path) = reference_data("orbit") else { return };
    let finder = find(&format!("metric = {{ source = 'file', path = {path:?} }}"));
    let stored: u64 = path.read_dir().unwrap().map(|file| file.unwrap().metadata().unwrap().len()).sum();
    let (read, rounds) = (values(&finder, "/working/bytes_read")[0], rows(&finder, "/working/rounds"));
    println!("{read} of {stored} bytes, {} evaluations, {rounds:?}", finder.evaluations());
    assert!((0.3 * stored as f64..stored as f64).contains(&read) && finder.evaluations() < 3_000_000);
    assert!(rounds.len() <= 3 && rounds.iter().all(|round| round[1] == rounds[0][1]));
}

#[test]
fn carpet_folders_give_kerrs_area_with_and_without_a_tolerance() {
    let Some(path) = reference_data("carpet-kerr") else { return };
    for name in ["kerr-area-fault", "kerr-boosted-restart", "kerr-half-turn-slices"] {
        let folder = Folder::new(&format!("metric = {{ source = 'file', path = {:?} }}", path.join(name)));
        std::os::unix::fs::symlink(path.join(name), folder.path("data")).unwrap();
        folder.expect("find data", 0, "round 1 ");
        folder.expect("find run.toml", 0, "result       run-horizon.h5");
        for file in [&format!("{name}-horizon.h5"), "run-horizon.h5"] {
            let [areas, bars] = ["/horizon/area", "/horizon/pieces/area_error"].map(|name| stored(&folder, file, name));
            let error = worst(areas.iter().map(|area| area / 45.238_934_21 - 1.0));
            println!("{file}: {error:.1e}, with bars up to {:.1e}", worst(bars.clone()) / 45.24);
            assert!(error < 2e-4 && worst(bars) < 0.05 && converged(&folder, file) == 1);
        }
    }
}

/// Writes a stationary hole on a box that is off centre, at the given times.
pub fn archive(folder: &Path, hole: Kerr, spacing: f64, times: impl Iterator<Item = f64>, more: &str) {
    let mut live = finder(&format!("metric = {{ source = 'live', path = {folder:?}{more} }}"));
    let count = (5.0 / spacing) as usize + 6;
    let origin = Vector::new(0.031, 0.017, -0.043).add_scalar(-0.5 * spacing * (count - 1) as f64).into();
    let grid = Grid { origin, spacing: [spacing; 3], shape: [count; 3] };
    let at = |index: [usize; 3]| fields(hole.metric(Vector::from(grid.point(index)).insert_row(0, 0.0)));
    times.for_each(|time| live.feed_metric_slice(time, &[CartesianPatch { grid, level: 0, fields: &at }]).unwrap());
}

pub fn tilted(spin: f64) -> Kerr {
    Kerr { spin: Vector::new(0.3, -0.5, 0.8).normalize() * spin, velocity: Vector::zeros() }
}

fn area_errors(finder: &Finder, hole: Kerr) -> Vec<f64> {
    values(finder, "/horizon/area").iter().map(|area| area / hole.area() - 1.0).collect()
}

/// The noise of so coarse a grid drives the generators into bands.
#[test]
fn noise_that_shears_the_front_leaves_its_area() {
    let (folder, hole) = (Folder::new(""), tilted(0.9));
    archive(&folder.path("data"), hole, 0.22, (0..=20).map(|index| 10.0 * f64::from(index)), "");
    let metric = format!("metric = {{ source = 'file', path = {:?} }}\n", folder.path("data"));
    for keys in ["accuracy = {}", "mesh.level = 4\nrecord.dt_fine = 1"] {
        let finder = find(&format!("{metric}{keys}"));
        let (summary, error) = (finder.summary().unwrap(), worst(area_errors(&finder, hole)));
        println!("{keys}: {error:.1e}; {summary:?}");
        assert!(error < 1e-3 && summary.events.is_empty());
    }
}

/// At the end time the start surface is forgotten, and all that is left is the data's own error.
#[test]
fn the_cost_of_the_datas_spacing_is_estimated_apart() {
    let (folder, hole) = (Folder::new(""), tilted(0.6));
    let [coarse, fine] = [0.36, 0.18].map(|spacing| {
        let path = folder.path(&spacing.to_string());
        archive(&path, hole, spacing, (0..=6).map(|index| 8.0 * f64::from(index)), "");
        let finder = find(&format!(
            "metric = {{ source = 'file', path = {path:?} }}\naccuracy.tolerance = 1e-3\nmesh.level = 5"
        ));
        let estimates = values(&finder, "/horizon/area_data_error");
        let (error, estimate) =
            (worst(area_errors(&finder, hole)[..30].to_vec()), worst(estimates[..30].to_vec()) / hole.area());
        println!("spacing {spacing}: error {error:.1e}, estimate {estimate:.1e}");
        assert!(error < estimate && estimate < 100.0 * error);
        estimate
    });
    assert!((coarse / fine).log2() > 4.0);
}

#[test]
fn a_tolerance_that_the_data_cannot_give_ends_soon_and_says_why() {
    let folder = Folder::new("");
    archive(
        &folder.path("data"),
        tilted(0.6),
        0.2,
        (0..=6).map(|index| 3.0 * f64::from(index)),
        ", single_precision = true",
    );
    let said = folder.expect("find data --tolerance 1e-12 -o out.h5", 3, "the data limit the answer");
    assert!(!said.contains("round 4") && converged(&folder, "out.h5") == 0, "{said}");
    assert!((stored(&folder, "out.h5", "/horizon/area")[0] / tilted(0.6).area() - 1.0).abs() < 1e-4);
}

/// The horizon is the sphere of radius 2, so a start at the radius r has an area that is off by 4 pi (r^2 - 4).
#[test]
fn the_starts_error_is_measured() {
    for radius in [1.9, 2.001, 2.000_01_f64] {
        let finder = find(&format!(
            "metric.source = 'kerr-schild'\nstart = {{ time = 30, radius = {radius} }}\ntrace.end_time = 0\nmesh.level = 4"
        ));
        let bars = vectors(&values(&finder, "/horizon/area_error"));
        for (area, bar) in values(&finder, "/horizon/area").into_iter().zip(bars).skip(100) {
            let ratio = bar.x / (area - 16.0 * std::f64::consts::PI).abs();
            assert!((1.0..4.0).contains(&ratio), "from the radius {radius} the bar is {ratio} times the error");
        }
    }
}
