//! Files: metric archives and results.

#[cfg(feature = "hdf5")]
pub(crate) mod archive;
pub(crate) mod dataset;
#[cfg(feature = "hdf5")]
mod h5;
#[cfg(feature = "hdf5")]
pub(crate) mod result;
