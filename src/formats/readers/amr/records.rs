//! Checked reads from the HDF5 files of these codes.

use crate::error::{Result, invalid, require};
use crate::formats::h5;
use hdf5::types::TypeDescriptor;
use hdf5::{Container, Dataset, Group, H5Type, Location};
use std::path::Path;

/// Opens the file, and holds the HDF5 lock meanwhile.
pub(super) fn with_file<T>(path: &Path, work: impl FnOnce(&hdf5::File) -> Result<T>) -> Result<T> {
    h5::exclusively(|| work(&h5::open(path)?))
}

pub(super) fn group(parent: &Group, name: &str) -> Result<Group> {
    parent.group(name).map_err(|_| invalid!("the group {name:?} is missing from {}", parent.name()))
}

pub(super) fn dataset(parent: &Group, name: &str) -> Result<Dataset> {
    parent.dataset(name).map_err(|_| invalid!("the dataset {name:?} is missing from {}", parent.name()))
}

pub(super) fn attribute<T: H5Type>(place: &Location, name: &str, most: usize) -> Result<Vec<T>> {
    let attribute =
        place.attr(name).map_err(|_| invalid!("the attribute {name:?} is missing from {}", place.name()))?;
    all(&attribute, most).map_err(|error| error.within(format_args!("the attribute {name:?} of {}", place.name())))
}

/// An attribute with exactly one value.
pub(super) fn single<T: H5Type>(place: &Location, name: &str) -> Result<T> {
    attribute(place, name, 1)?.pop().ok_or_else(|| invalid!("the attribute {name:?} of {} is empty", place.name()))
}

/// An attribute that counts something.
pub(super) fn count(place: &Location, name: &str, most: usize) -> Result<usize> {
    let count: i64 = single(place, name)?;
    require!((0..=most as i64).contains(&count), "the attribute {name:?} is {count}, and the limit is {most}");
    Ok(count as usize)
}

/// A whole dataset.
pub(super) fn values<T: H5Type>(parent: &Group, name: &str, most: usize) -> Result<Vec<T>> {
    let dataset = dataset(parent, name)?;
    all(&dataset, most).map_err(|error| error.within(dataset.name()))
}

fn all<T: H5Type>(container: &Container, most: usize) -> Result<Vec<T>> {
    let size = container.shape().iter().fold(1_usize, |size, &side| size.saturating_mul(side));
    require!(size <= most, "has {size} values, and the limit is {most}");
    // HDF5 matches fields by name, and would leave one that the file lacks unset.
    if let TypeDescriptor::Compound(wanted) = T::type_descriptor() {
        let Ok(TypeDescriptor::Compound(stored)) = container.dtype().and_then(|kind| kind.to_descriptor()) else {
            return Err(invalid!("has no named fields"));
        };
        for field in wanted.fields {
            require!(stored.fields.iter().any(|own| own.name == field.name), "lacks the field {:?}", field.name);
        }
    }
    container.read_raw().map_err(|error| invalid!("cannot be read: {error}"))
}
