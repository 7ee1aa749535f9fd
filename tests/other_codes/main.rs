//! Other codes' output, through the library and the command line.
#![cfg(feature = "cli")]

mod amr;
mod amr_faults;
mod amr_horizons;
mod apparent;
mod carpet;
mod carpet_folders;
mod commands;
mod horizons;
mod simulations;
mod spectre;
mod spectre_folders;

use lastlight::{Finder, Options, Result};
use std::path::{Path, PathBuf};

use simulations::Vector;
use simulations::kerr::Kerr;

/// A file of real output. These cannot be shipped with the source.
fn real(name: &str) -> Option<PathBuf> {
    let folder = std::env::var_os("LASTLIGHT_TEST_DATA");
    if folder.is_none() {
        println!("skipped: {name} is real output, and LASTLIGHT_TEST_DATA does not name the folder that holds it");
    }
    folder.map(|folder| Path::new(&folder).join(name))
}

fn traced(run_file: &str) -> Result<Finder> {
    let mut finder = Finder::new(Options::parse(run_file)?)?;
    finder.step()?;
    Ok(finder)
}

/// The earliest and the latest time of a run through `path`. `more` starts its run file.
fn opened(path: &Path, more: &str) -> Result<[f64; 2]> {
    let run = format!("{more}\nmesh.level = 0\nmetric = {{ source = 'file', path = {path:?} }}");
    let options = Options::parse(&Finder::new(Options::parse(&run)?)?.text("run_file")?)?;
    Ok([options.trace.end_time.unwrap(), options.start.time.unwrap()])
}

/// Each recording time, with the generators' positions.
fn paths(finder: &Finder) -> Vec<(f64, Vec<Vector>)> {
    let positions = finder.dataset("/generators/position").unwrap();
    let at =
        |record: usize| positions.rows(record..record + 1).unwrap().chunks(3).map(Vector::from_column_slice).collect();
    let times = finder.dataset("/times").unwrap().values().unwrap();
    times.into_iter().enumerate().map(|(record, time)| (time, at(record))).collect()
}

/// Traces through `path` from the hole's own horizon at the time `start`. `more` continues `[metric]`. A result
/// that is cut short counts as an error.
fn trace_files(path: &Path, hole: &Kerr, start: f64, more: &str) -> Result<Vec<(f64, Vec<Vector>)>> {
    let folder = tempfile::tempdir().unwrap();
    let shape = folder.path().join("h.t0.ah1.gp");
    std::fs::write(&shape, horizons::shape_file(hole, start, hole.position(start), |_| true)).unwrap();
    let run = format!(
        "accuracy = {{}}\nmesh.level = 3\nrecord.dt_fine = 0.25\nstart = {{ time = {start}, path = {shape:?} }}\n\
         [metric]\nsource = 'file'\npath = {path:?}\n{more}"
    );
    let mut finder = traced(&run)?;
    finder.detect_joins()?;
    match finder.summary()?.warnings.into_iter().find(|warning| warning.contains("reaches back only to")) {
        Some(cause) => Err(lastlight::Error::MissingData(cause)),
        None => Ok(paths(&finder)),
    }
}

/// How far any generator ever is from the hole's horizon.
fn worst_miss(hole: &Kerr, paths: &[(f64, Vec<Vector>)]) -> f64 {
    worst(paths.iter().flat_map(|(time, points)| points.iter().map(|point| hole.miss(*time, point))))
}

fn distance(a: &[(f64, Vec<Vector>)], b: &[(f64, Vec<Vector>)]) -> f64 {
    assert_eq!(a.len(), b.len());
    worst(a.iter().zip(b).flat_map(|(a, b)| a.1.iter().zip(&b.1).map(|(a, b)| (a - b).norm())))
}

/// Changes a file that a test wrote.
fn edit(path: impl AsRef<Path>, change: impl FnOnce(&hdf5::File) -> hdf5::Result<()>) {
    change(&hdf5::File::open_rw(path).unwrap()).unwrap();
}

/// The largest size, or NaN if there is one.
fn worst(errors: impl IntoIterator<Item = f64>) -> f64 {
    errors.into_iter().map(f64::abs).max_by(f64::total_cmp).unwrap()
}

#[track_caller]
fn assert_refused<T>(outcome: Result<T>, causes: &[&str]) {
    let Err(error) = outcome else { panic!("accepted, but expected {causes:?}") };
    assert!(matches!(error, lastlight::Error::InvalidInput(_) | lastlight::Error::MissingData(_)), "{error:?}");
    assert!(causes.iter().all(|cause| error.to_string().contains(cause)), "expected {causes:?} in: {error}");
}
