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
pub(crate) mod output;
#[cfg(feature = "hdf5")]
pub(crate) mod readers;
#[cfg(feature = "hdf5")]
mod report;
#[cfg(feature = "hdf5")]
pub(crate) mod result;

use crate::error::{Result, require};
use files::Listing;
use horizons::History;
use horizons::choice::{self, Chosen, Request};
use std::path::Path;

/// Every apparent horizon that a listing holds, by name: those in text files or, if there are none, in the rest.
fn apparent_horizons(listing: &Listing) -> Result<Vec<History>> {
    let hdf5_files = listing.hdf5_files();
    let mut parts = if listing.named && !hdf5_files.is_empty() { Vec::new() } else { horizons::tables::read(listing)? };
    if parts.is_empty() {
        parts = hdf5_files
            .iter()
            .map(|path| read_horizons(path))
            .collect::<Result<Vec<_>>>()?
            .into_iter()
            .flatten()
            .collect();
    }
    History::by_name(parts)
}

#[cfg(feature = "hdf5")]
use readers::horizons as read_horizons;

#[cfg(not(feature = "hdf5"))]
fn read_horizons(path: &Path) -> Result<Vec<History>> {
    Err(crate::error::invalid!("reading {} needs a build of lastlight with HDF5", path.display()))
}

/// The apparent horizon in `path` that a run starts from.
pub(crate) fn start_horizon(path: &Path, request: &Request) -> Result<Chosen> {
    let histories = apparent_horizons(&Listing::new(path)?)?;
    let chosen = choice::choose(&histories, request).map_err(|error| files::naming(path, error))?;
    let is_timed = chosen.time.or(request.data[1]).is_some();
    require!(is_timed, "{} does not give its time, so start.time is needed", path.display());
    Ok(chosen)
}
