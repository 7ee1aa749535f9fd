//! Apparent horizons beside the event horizon.

use crate::commands::lastlight;
use crate::horizons::{diagnostics, shape_file};
use crate::simulations::carpet::Carpet;
use crate::simulations::kerr::{Kerr, TILTED};
use crate::{Vector, traced, worst};
use lastlight::Finder;
use std::f64::consts::PI;
use std::fs;
use std::path::Path;

/// A SpEC table of spheres: time, centre and radius.
fn spheres(path: &Path, rows: impl Iterator<Item = (f64, [f64; 3], f64)>) {
    let row = |(time, [x, y, z], radius): (f64, [f64; 3], f64)| {
        format!("{time} {x} {y} {z} {}{}\n", 8.0_f64.sqrt() * radius, " 0".repeat(8))
    };
    fs::write(path, rows.map(row).collect::<String>()).unwrap();
}

fn found(run: &str) -> (Finder, Vec<String>) {
    let mut finder = traced(run).unwrap();
    finder.detect_joins().unwrap();
    let mut warnings = finder.summary().unwrap().warnings;
    warnings.retain(|warning| warning.contains("lies outside"));
    (finder, warnings)
}

fn column(finder: &Finder, name: &str) -> Vec<f64> {
    finder.dataset(&format!("/apparent/{name}")).unwrap().values().unwrap()
}

#[test]
fn vaidyas_apparent_horizon_is_inside_and_has_its_area() {
    // r = 2 m(t + r), with the default step of the mass.
    let radius = |time: f64| (0..200).fold(1.5, |r: f64, _| 1.0 + 0.5 * (1.0 + (time + r - 10.0).tanh()));
    let folder = tempfile::tempdir().unwrap();
    let times = || (0..=400).map(|step| 0.1 * f64::from(step));
    spheres(&folder.path().join("AhCCoefs.dat"), times().map(|time| (time, [0.0; 3], radius(time))));
    let run = format!("metric.source = 'vaidya'\nmesh.level = 4\ntrace.end_time = 0\nstart.path = {:?}", folder.path());
    let (finder, warnings) = found(&run);
    assert_eq!(warnings, [""; 0]);
    let [times, areas, excess] = ["time", "area", "excess"].map(|name| column(&finder, name));
    assert!(times.len() == 48 && times.is_sorted());
    let error = worst(times.iter().zip(areas).map(|(&time, area)| area / (4.0 * PI * radius(time).powi(2)) - 1.0));
    assert!(error < 1e-7, "{error}");
    // The event horizon grows ahead of the matter.
    assert!(excess.iter().all(|&excess| excess < 1e-8) && excess.iter().any(|&excess| excess < -0.3), "{excess:?}");
}

#[test]
fn one_that_pokes_out_or_stands_apart_gives_a_warning() {
    let cases =
        [([0.0; 3], 1.999, None), ([0.03, 0.0, 0.04], 1.97, Some(0.02 / 1.97)), ([0.0, 5.0, 0.0], 0.5, Some(7.0))];
    for (center, radius, expected) in cases {
        let folder = tempfile::tempdir().unwrap();
        let rows = [(0.0, [0.0; 3], 2.0), (3.3, center, radius), (8.0, [0.0; 3], 2.0)];
        spheres(&folder.path().join("AhCCoefs.dat"), rows.into_iter());
        let (finder, warnings) = found(&format!(
            "metric.source = 'kerr-schild'\nmesh.level = 4\ntrace.end_time = 0\nstart = {{ time = 8, path = {:?} }}",
            folder.path()
        ));
        assert_eq!(warnings.len(), usize::from(expected.is_some()), "{warnings:?}");
        assert!(warnings.iter().all(|warning| warning.contains("AhC") && warning.contains("t = 3.3")), "{warnings:?}");
        let excess = column(&finder, "excess")[1];
        assert!((excess / expected.unwrap_or(-0.001 / 1.999) - 1.0).abs() < 0.02, "{excess}");
    }
}

#[test]
fn a_folders_horizons_are_checked_and_plotted_with_the_codes_own_areas() {
    let folder = tempfile::tempdir().unwrap();
    let simulation = folder.path().join("simulation");
    Carpet { iterations: 0..=6, ..Carpet::new(TILTED) }.write(&simulation);
    let write = |iteration: u32, hole: &Kerr| {
        let time = 0.25 * f64::from(iteration);
        let text = shape_file(hole, time, hole.position(time), |_| true);
        fs::write(simulation.join(format!("h.t{iteration}.ah1.gp")), text).unwrap();
    };
    [0, 2, 6].into_iter().for_each(|iteration| write(iteration, &TILTED));
    let rows: Vec<_> = (0..=6).map(|iteration| (iteration, 0.25 * f64::from(iteration))).collect();
    fs::write(simulation.join("BH_diagnostics.ah1.gp"), diagnostics(&rows)).unwrap();
    let metric = format!("mesh.level = 4\nmetric = {{ source = 'file', path = {simulation:?} }}");
    let (finder, warnings) = found(&metric);
    assert_eq!((warnings.len(), column(&finder, "area")), (0, vec![1.0; 7]));
    let measured: Vec<f64> = column(&finder, "excess").into_iter().filter(|excess| !excess.is_nan()).collect();
    assert!(measured.len() == 3 && worst(measured) < 1e-4);

    write(2, &Kerr { center: TILTED.center + Vector::new(0.02, 0.0, 0.02), ..TILTED });
    lastlight(folder.path(), &["find", "simulation", "-o", "r.h5"], 0, &["ah1 lies outside", "at t = 0.5,"]);
    lastlight(folder.path(), &["plot", "r.h5"], 0, &["r-area.png"]);
    let mut reader = png::Decoder::new(std::io::Cursor::new(fs::read(folder.path().join("r-area.png")).unwrap()))
        .read_info()
        .unwrap();
    let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
    reader.next_frame(&mut pixels).unwrap();
    assert!(pixels.chunks(3).filter(|pixel| pixel[0] < 60 && pixel[2] > 150).count() > 1000, "no blue curve");
}
