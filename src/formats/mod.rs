//! Files: metric archives, other codes' output, and results.
#![cfg_attr(not(feature = "cli"), expect(dead_code, reason = "some facts serve only `inspect` and `convert`"))]

#[cfg(feature = "hdf5")]
pub(crate) mod archive;
#[cfg(feature = "hdf5")]
mod carpet;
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
pub(crate) mod result;
#[cfg(feature = "hdf5")]
mod spectre;
#[cfg(feature = "hdf5")]
mod survey;

/// Opens the files that `[metric]` names, with the reader that their content calls for.
#[cfg(feature = "hdf5")]
pub(crate) fn open_metric(path: &std::path::Path, symmetry: Option<&str>) -> crate::Result<survey::Opened> {
    survey::Survey::new(&files::Listing::new(path)?)?.open(path, symmetry)
}
