//! Files: metric archives, other codes' output, and results.
#![cfg_attr(not(feature = "cli"), expect(dead_code, reason = "some facts serve only `inspect` and `convert`"))]

#[cfg(feature = "hdf5")]
pub(crate) mod archive;
mod athenak;
#[cfg(feature = "cli")]
pub(crate) mod browse;
#[cfg(feature = "hdf5")]
mod checksum;
#[cfg(feature = "cli")]
pub(crate) mod convert;
pub(crate) mod dataset;
#[cfg(feature = "cli")]
pub(crate) mod events;
pub(crate) mod files;
pub(crate) mod fingerprint;
#[cfg(feature = "hdf5")]
pub(crate) mod h5;
pub(crate) mod horizons;
#[cfg(feature = "cli")]
pub(crate) mod inspect;
#[cfg(feature = "hdf5")]
pub(crate) mod kind;
#[cfg(feature = "hdf5")]
pub(crate) mod output;
#[cfg(feature = "hdf5")]
pub(crate) mod readers;
#[cfg(feature = "hdf5")]
mod report;
#[cfg(feature = "hdf5")]
pub(crate) mod result;

use crate::error::{Error, Result};
use crate::horizon::apparent::Apparent;
use files::Listing;
use horizons::History;
use horizons::choice::{self, Chosen, Request};
use std::path::{Path, PathBuf};

/// Every apparent horizon that a listing holds, by name: those in text files or, if there are none, in the rest. With
/// them come the faults of the files that cannot be read and may hold more.
fn apparent_horizons(listing: &Listing) -> Result<(Vec<History>, Vec<Error>)> {
    let hdf5_files = listing.hdf5_files();
    let parts = if listing.named && !hdf5_files.is_empty() { Vec::new() } else { horizons::tables::read(listing)? };
    let (parts, faults) = if parts.is_empty() { read_horizons(&hdf5_files) } else { (parts, Vec::new()) };
    Ok((History::by_name(parts)?, faults))
}

#[cfg(feature = "hdf5")]
fn read_horizons(paths: &[PathBuf]) -> (Vec<History>, Vec<Error>) {
    let (parts, mut damaged) = readers::horizons(paths);
    let is_akin = |path: &Path| parts.iter().any(|part| files::kind_of(&part.file) == files::kind_of(path));
    damaged.retain(|damage| parts.is_empty() || is_akin(&damage.path));
    (parts, damaged.into_iter().map(|damage| damage.error).collect())
}

#[cfg(not(feature = "hdf5"))]
fn read_horizons(paths: &[PathBuf]) -> (Vec<History>, Vec<Error>) {
    let refusal =
        |path: &PathBuf| crate::error::invalid!("reading {} needs a build of lastlight with HDF5", path.display());
    (Vec::new(), paths.iter().map(refusal).collect())
}

/// The outermost apparent horizons in `path`, of which there is at least one.
pub(crate) fn outermost_horizons(path: &Path, request: &Request) -> Result<Vec<Chosen>> {
    let (histories, faults) = apparent_horizons(&Listing::new(path)?)?;
    let mut chosen = choice::choose(&histories, request).map_err(|error| match faults.first() {
        Some(fault) if histories.is_empty() => fault.clone(),
        Some(fault) => crate::error::invalid!("{}; and {fault}", files::naming(path, error)),
        None => files::naming(path, error),
    })?;
    let warning =
        |fault: &Error| crate::error::one_line(&format!("the start is chosen without the horizons of {fault}"));
    chosen[0].warnings.extend(faults.iter().map(warning));
    Ok(chosen)
}

/// The apparent horizons in `path` within a span of time, as far as they can be read. Unless the path `is_named` for
/// its horizons, only text files are looked at, since that opens none of the metric's.
pub(crate) fn horizons_within(path: &Path, is_named: bool, span: [f64; 2]) -> Vec<Apparent> {
    let histories = Listing::new(path).and_then(|listing| match is_named {
        true => apparent_horizons(&listing).map(|found| found.0),
        false if listing.named => Ok(Vec::new()),
        false => horizons::tables::read(&listing).and_then(History::by_name),
    });
    histories.iter().flatten().filter_map(|history| horizons::samples::within(history, span)).collect()
}
