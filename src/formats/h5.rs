//! Careful use of HDF5: inside a host that uses it too, and on files that other programs wrote.

use crate::error::{Result, invalid, require};
use hdf5::types::{FixedAscii, FixedUnicode, TypeDescriptor, VarLenAscii, VarLenUnicode};
use hdf5_sys::h5e::{H5E_DEFAULT, H5E_auto2_t, H5Eget_auto2, H5Eset_auto2};
use std::path::Path;
use std::sync::{Mutex, PoisonError};

/// Runs `work`, which may use HDF5, without disturbing a host that does. Calls must not nest.
///
/// The host's HDF5 may lack thread safety, so one thread enters at a time. `H5open` comes before the `hdf5` crate's
/// `H5dont_atexit`, which would keep the host's open files from being flushed at exit. And the crate clears the
/// error handler, which is put back.
pub(crate) fn exclusively<T>(work: impl FnOnce() -> T) -> T {
    static LOCK: Mutex<()> = Mutex::new(());
    struct Handler(H5E_auto2_t, *mut libc::c_void);
    impl Drop for Handler {
        fn drop(&mut self) {
            // SAFETY: this is the pair that HDF5 gave out, and the lock is still held.
            unsafe { H5Eset_auto2(H5E_DEFAULT, self.0, self.1) };
        }
    }
    let _lock = LOCK.lock().unwrap_or_else(PoisonError::into_inner);
    let mut hosts = Handler(None, std::ptr::null_mut());
    // SAFETY: the lock keeps this library's other threads out of HDF5, and both out-pointers are valid.
    unsafe {
        hdf5_sys::h5::H5open();
        H5Eget_auto2(H5E_DEFAULT, &raw mut hosts.0, &raw mut hosts.1);
        H5Eset_auto2(H5E_DEFAULT, None, std::ptr::null_mut());
    }
    work()
}

pub(crate) fn open(path: &Path) -> Result<hdf5::File> {
    std::fs::File::open(path).map_err(|error| invalid!("cannot be read: {error}"))?;
    hdf5::File::open(path).map_err(|error| invalid!("cannot be opened as HDF5: {error}"))
}

fn attribute(place: &hdf5::Location, name: &str) -> Result<hdf5::Attribute> {
    place.attr(name).map_err(|_| invalid!("the attribute {name:?} is missing"))
}

pub(crate) fn has_attribute(place: &hdf5::Location, name: &str) -> bool {
    place.attr(name).is_ok()
}

/// An attribute of exactly `N` numbers, of any numeric type.
pub(crate) fn numbers<const N: usize>(place: &hdf5::Location, name: &str) -> Result<[f64; N]> {
    let attribute = attribute(place, name)?;
    require!(attribute.size() == N, "the attribute {name:?} has {} values, not {N}", attribute.size());
    let values =
        attribute.read_raw::<f64>().map_err(|error| invalid!("the attribute {name:?} is not numeric: {error}"))?;
    require!(values.iter().all(|value| value.is_finite()), "the attribute {name:?} is {values:?}, which is not finite");
    Ok(std::array::from_fn(|i| values[i]))
}

/// A string attribute, of fixed or variable length.
pub(crate) fn text(place: &hdf5::Location, name: &str) -> Result<String> {
    const LONGEST: usize = 4096;
    fn first<T: hdf5::H5Type + AsRef<[u8]>>(attribute: &hdf5::Attribute) -> Option<String> {
        Some(String::from_utf8_lossy(attribute.read_raw::<T>().ok()?.first()?.as_ref()).into_owned())
    }
    let attribute = attribute(place, name)?;
    let text = match attribute.dtype().and_then(|kind| kind.to_descriptor()) {
        Ok(TypeDescriptor::VarLenUnicode) => first::<VarLenUnicode>(&attribute),
        Ok(TypeDescriptor::VarLenAscii) => first::<VarLenAscii>(&attribute),
        Ok(TypeDescriptor::FixedUnicode(_)) => first::<FixedUnicode<LONGEST>>(&attribute),
        Ok(TypeDescriptor::FixedAscii(_)) => first::<FixedAscii<LONGEST>>(&attribute),
        _ => None,
    };
    text.map(|text| text.trim_end_matches([' ', '\0']).to_owned())
        .ok_or_else(|| invalid!("the attribute {name:?} is not a string"))
}

pub(crate) fn write_text(place: &hdf5::Location, name: &str, text: &str) -> hdf5::Result<()> {
    let text: VarLenUnicode = text.parse().map_err(|error| format!("{name}: {error}"))?;
    place.new_attr::<VarLenUnicode>().create(name)?.write_scalar(&text)
}

/// Checks a file's `format` and that this build knows its `version`.
pub(crate) fn check_format(file: &hdf5::File, format: &str, newest: u32) -> Result<()> {
    let found = text(file, "format").map_err(|error| error.within(format!("is not a {format} file")))?;
    require!(found == format, "has the format {found:?}, not {format:?}");
    let [version] = numbers(file, "version")?;
    require!(
        (1.0..=newest.into()).contains(&version),
        "has format version {version}; this lastlight reads up to version {newest}"
    );
    Ok(())
}

/// The subgroups of a group. Unlike `Group::groups`, it does not pass over one that cannot be opened.
pub(crate) fn subgroups(group: &hdf5::Group) -> Result<Vec<hdf5::Group>> {
    let names = group.member_names().map_err(|error| invalid!("{} cannot be listed: {error}", group.name()))?;
    let open = |name: &String| {
        group.group(name).map_err(|error| invalid!("{}/{name} is not a readable group: {error}", group.name()))
    };
    names.iter().map(open).collect()
}
