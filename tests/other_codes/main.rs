//! Other codes' output, through the library and the command line.
#![cfg(feature = "cli")]

mod horizons;
mod kerr;

use lastlight::{Finder, Options, Result};
use std::path::{Path, PathBuf};

type Vector = nalgebra::Vector3<f64>;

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

/// Each recording time, with the generators' positions.
fn paths(finder: &Finder) -> Vec<(f64, Vec<Vector>)> {
    let positions = finder.dataset("/generators/position").unwrap();
    let at =
        |record: usize| positions.rows(record..record + 1).unwrap().chunks(3).map(Vector::from_column_slice).collect();
    let times = finder.dataset("/times").unwrap().values().unwrap();
    times.into_iter().enumerate().map(|(record, time)| (time, at(record))).collect()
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
