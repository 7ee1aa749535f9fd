//! Files: metric archives, other codes' output, and results.
// The readers gather some facts that only `inspect` and `convert` use.
#![cfg_attr(not(feature = "cli"), allow(dead_code))]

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
#[cfg(feature = "hdf5")]
pub(crate) mod h5;
pub(crate) mod horizons;
#[cfg(feature = "cli")]
pub(crate) mod inspect;
#[cfg(feature = "cli")]
pub(crate) mod output;
#[cfg(feature = "hdf5")]
pub(crate) mod result;
#[cfg(feature = "hdf5")]
mod spectre;
#[cfg(feature = "hdf5")]
mod survey;
pub(crate) mod text;

/// Opens the files that `[metric]` names, with the reader that their content calls for.
#[cfg(feature = "hdf5")]
pub(crate) fn open_metric(
    file: &crate::options::FileMetric,
    arch: pulp::Arch,
) -> crate::Result<Box<dyn crate::spacetime::Source>> {
    let opened = survey::Survey::new(&files::Listing::new(&file.path)?)?.open(&file.path, file.symmetry.as_deref())?;
    Ok(Box::new(crate::spacetime::sliced::Slices::stored(opened.slices, opened.symmetry, arch)?))
}
