//! Reads SpECTRE's HDF5 files. `docs/other-codes.md` says what is read.

pub(crate) mod horizons;
mod observation;
pub(crate) mod volume;

use crate::error::{Result, invalid};
use hdf5::types::{FixedAscii, VarLenAscii, VarLenUnicode};

/// The paths in a file of the subfiles whose names end in `ending`. They may sit inside groups.
pub(crate) fn subfiles(group: &hdf5::Group, ending: &str) -> Result<Vec<String>> {
    fn search(group: &hdf5::Group, ending: &str, depth: usize, found: &mut Vec<String>) -> Result<()> {
        for name in members(group)? {
            if name.ends_with(ending) {
                found.push(format!("{}/{name}", group.name().trim_end_matches('/')));
            } else if depth > 0
                && !name.contains(['.', '='])
                && let Ok(inner) = group.group(&name)
            {
                search(&inner, ending, depth - 1, found)?;
            }
        }
        Ok(())
    }
    let mut found = Vec::new();
    search(group, ending, 2, &mut found).map(|()| found)
}

pub(crate) fn members(group: &hdf5::Group) -> Result<Vec<String>> {
    group.member_names().map_err(|error| invalid!("{} cannot be listed: {error}", group.name()))
}

/// An attribute that is an array of strings.
fn strings(place: &hdf5::Location, name: &str) -> Option<Vec<String>> {
    fn read<T: hdf5::H5Type + AsRef<[u8]>>(attribute: &hdf5::Attribute) -> Option<Vec<String>> {
        Some(attribute.read_raw::<T>().ok()?.iter().map(|text| String::from_utf8_lossy(text.as_ref()).into()).collect())
    }
    let attribute = place.attr(name).ok()?;
    (read::<VarLenAscii>(&attribute).or_else(|| read::<VarLenUnicode>(&attribute)))
        .or_else(|| read::<FixedAscii<256>>(&attribute))
}
