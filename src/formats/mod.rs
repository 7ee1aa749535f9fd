//! Files: metric archives, other codes' output, and results.

#[cfg(feature = "hdf5")]
pub(crate) mod archive;
pub(crate) mod dataset;
pub(crate) mod files;
#[cfg(feature = "hdf5")]
mod h5;
pub(crate) mod horizons;
#[cfg(feature = "hdf5")]
pub(crate) mod result;
#[cfg(feature = "hdf5")]
pub(crate) mod spectre;
pub(crate) mod text;

/// Opens the files that `[metric]` names.
#[cfg(feature = "hdf5")]
#[allow(dead_code)]
pub(crate) fn open_metric(
    file: &crate::options::FileMetric,
    arch: pulp::Arch,
) -> crate::Result<Box<dyn crate::spacetime::Source>> {
    Ok(Box::new(archive::open(&file.path, arch)?))
}
