//! Careful use of HDF5: inside a host that uses it too, and on files that other programs wrote.

use crate::error::{Result, invalid, require};
use crate::runtime::locked;
use crate::spacetime::{Extents, Values};
use hdf5::types::{FixedAscii, FixedUnicode, TypeDescriptor, VarLenAscii, VarLenUnicode};
use hdf5_sys::h5e;
use hdf5_sys::h5f::H5Fget_file_image;
use rustix::io::Errno;
use std::io::{Read, Seek, Write};
use std::path::Path;
use std::sync::Mutex;

/// Runs `work`, which may use HDF5, without disturbing a host that does. Calls must not nest.
///
/// The host's HDF5 may lack thread safety, so one thread enters at a time. `H5open` comes before the `hdf5` crate's
/// `H5dont_atexit`, which would keep the host's open files from being flushed at exit. And the crate clears the
/// error handler, which is put back.
pub(crate) fn exclusively<T>(work: impl FnOnce() -> T) -> T {
    static LOCK: Mutex<()> = Mutex::new(());
    let _lock = locked(&LOCK);
    // SAFETY: the lock keeps this library's other threads out of HDF5 until the handler is back.
    let _hosts = unsafe {
        hdf5_sys::h5::H5open();
        Handler::suspend()
    };
    work()
}

/// The host's error handler, which is set again when this is dropped. HDF5 has two kinds, and each has its own calls.
#[allow(deprecated)]
enum Handler {
    #[cfg(hdf5_deprecated)]
    Old(h5e::H5E_auto1_t, *mut libc::c_void),
    New(h5e::H5E_auto2_t, *mut libc::c_void),
}

#[allow(deprecated)]
impl Handler {
    /// # Safety
    /// No other thread uses HDF5 while it lives.
    unsafe fn suspend() -> Self {
        let (mut data, mut is_new) = (std::ptr::null_mut(), 1);
        // SAFETY: every out-pointer is valid.
        unsafe {
            h5e::H5Eauto_is_v2(h5e::H5E_DEFAULT, &raw mut is_new);
            let hosts = match is_new {
                #[cfg(hdf5_deprecated)]
                0 => {
                    let mut function = None;
                    h5e::H5Eget_auto1(&raw mut function, &raw mut data);
                    Self::Old(function, data)
                }
                _ => {
                    let mut function = None;
                    h5e::H5Eget_auto2(h5e::H5E_DEFAULT, &raw mut function, &raw mut data);
                    Self::New(function, data)
                }
            };
            h5e::H5Eset_auto2(h5e::H5E_DEFAULT, None, std::ptr::null_mut());
            hosts
        }
    }
}

#[allow(deprecated)]
impl Drop for Handler {
    fn drop(&mut self) {
        // SAFETY: each is a pair that HDF5 gave out, and the lock is still held.
        unsafe {
            match *self {
                #[cfg(hdf5_deprecated)]
                Self::Old(function, data) => h5e::H5Eset_auto1(function, data),
                Self::New(function, data) => h5e::H5Eset_auto2(h5e::H5E_DEFAULT, function, data),
            }
        };
    }
}

/// Files are opened without locks. Cluster file systems may have none, and a lock on a running job's output would
/// break the job. Our own files are never changed once they have their names.
fn unlocked() -> hdf5::FileBuilder {
    #[cfg_attr(not(hdf5_locking), expect(unused_mut))]
    let mut builder = hdf5::File::with_options();
    #[cfg(hdf5_locking)]
    builder.with_fapl(|access| access.file_locking(false));
    builder
}

pub(crate) fn open(path: &Path) -> Result<hdf5::File> {
    std::fs::File::open(path).map_err(|error| invalid!("cannot be read: {error}"))?;
    // HDF5 refuses other flags than those with which the host has the same file open.
    unlocked()
        .open(path)
        .or_else(|error| hdf5::File::open(path).map_err(|_| error))
        .map_err(|error| invalid!("cannot be opened as HDF5: {error}"))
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

pub(crate) fn members(group: &hdf5::Group) -> Result<Vec<String>> {
    group.member_names().map_err(|error| invalid!("{} cannot be listed: {error}", group.name()))
}

/// The subgroups of a group. Unlike `Group::groups`, it does not pass over one that cannot be opened.
pub(crate) fn subgroups(group: &hdf5::Group) -> Result<Vec<hdf5::Group>> {
    let open = |name: &String| {
        group.group(name).map_err(|error| invalid!("{}/{name} is not a readable group: {error}", group.name()))
    };
    members(group)?.iter().map(open).collect()
}

/// Reads an attribute with `read`, if it is there.
pub(crate) fn optional<T>(
    place: &hdf5::Location,
    name: &str,
    read: impl FnOnce(&hdf5::Location, &str) -> Result<T>,
) -> Result<Option<T>> {
    has_attribute(place, name).then(|| read(place, name)).transpose()
}

/// Reads some named datasets, one after another. Single precision stays so if all have it.
pub(crate) fn values(datasets: &[(&str, hdf5::Dataset)]) -> Result<Values> {
    fn read<T: hdf5::H5Type + From<f32> + Clone>(datasets: &[(&str, hdf5::Dataset)]) -> Result<Vec<T>> {
        let mut values = Vec::with_capacity(datasets.iter().map(|(_, dataset)| dataset.size()).sum());
        for (name, dataset) in datasets {
            append(dataset, &mut values).map_err(|error| invalid!("{name} cannot be read: {error}"))?;
        }
        Ok(values)
    }
    match datasets.iter().all(|(_, dataset)| dataset.dtype().is_ok_and(|kind| kind.is::<f32>())) {
        true => read(datasets).map(Values::Single),
        false => read(datasets).map(Values::Double),
    }
}

/// Reads a whole dataset onto the end of `values`, which saves a copy.
pub(crate) fn append<T: hdf5::H5Type + From<f32> + Clone>(
    dataset: &hdf5::Dataset,
    values: &mut Vec<T>,
) -> hdf5::Result<()> {
    use hdf5_sys::{h5d::H5Dread, h5p::H5P_DEFAULT, h5s::H5S_ALL};
    let (start, kind) = (values.len(), hdf5::Datatype::from_type::<T>()?);
    // A dataset that was never written may leave the buffer as it is.
    values.resize(start + dataset.size(), f32::NAN.into());
    let buffer = values[start..].as_mut_ptr().cast();
    // SAFETY: the buffer holds as many numbers of the type that is asked for as the dataset has.
    let status =
        hdf5::sync::sync(|| unsafe { H5Dread(dataset.id(), kind.id(), H5S_ALL, H5S_ALL, H5P_DEFAULT, buffer) });
    if status < 0 { Err(hdf5::Error::query().unwrap_or_else(|error| error)) } else { Ok(()) }
}

/// Where datasets lie in the file at `path`, as far as HDF5 tells it cheaply.
pub(crate) fn extents(path: &Path, datasets: &[&hdf5::Dataset]) -> Extents {
    /// Finding a chunk takes time in proportion to their number.
    const MOST_CHUNKS: usize = 64;
    let mut ranges = Vec::new();
    for dataset in datasets {
        ranges.extend(dataset.offset().map(|start| start..start + dataset.storage_size()));
        let chunks = 0..dataset.num_chunks().filter(|&count| count <= MOST_CHUNKS).unwrap_or(0);
        ranges.extend(
            chunks.filter_map(|index| dataset.chunk_info(index)).map(|chunk| chunk.addr..chunk.addr + chunk.size),
        );
    }
    Extents { path: path.into(), ranges }
}

/// The bytes of a file that `fill` writes in memory. Nothing is written at `name`.
pub(crate) fn image(name: &Path, fill: impl FnOnce(&hdf5::File) -> hdf5::Result<()>) -> hdf5::Result<Vec<u8>> {
    let file = unlocked().with_fapl(|access| access.core_options(1 << 20, false)).create(name)?;
    fill(&file)?;
    file.flush()?;
    // SAFETY: the file is open, and a null buffer asks only for the size.
    let size = unsafe { H5Fget_file_image(file.id(), std::ptr::null_mut(), 0) };
    let mut bytes = vec![0_u8; size.max(0) as usize];
    // SAFETY: the buffer has the length that is passed.
    let copied = unsafe { H5Fget_file_image(file.id(), bytes.as_mut_ptr().cast(), bytes.len()) };
    if size <= 0 || copied != size { Err("HDF5 gave no image of the file".into()) } else { Ok(bytes) }
}

/// Has `fill` add at most `bytes` of numbers and text to the file at `path`, which may be empty.
///
/// HDF5 cannot close a file after a failed write, and then crashes the process at its exit. So the room is claimed
/// before HDF5 writes anything. Closing gives back what is left of it.
pub(crate) fn extend(path: &Path, size: usize, fill: impl FnOnce(&hdf5::File) -> hdf5::Result<()>) -> hdf5::Result<()> {
    /// For the groups, attributes and indices of some hundred datasets.
    const STRUCTURE: u64 = 256 << 10;
    let claim = |opening: &[u8]| {
        let mut file = std::fs::File::options().read(true).write(true).open(path)?;
        file.write_all(opening)?;
        claim_room(&file, size as u64 + STRUCTURE)
    };
    let is_empty = path.metadata().is_ok_and(|file| file.len() == 0);
    let opening = if is_empty { image(&path.join("empty"), |_| Ok(()))? } else { Vec::new() };
    claim(&opening).map_err(|error| error.to_string())?;
    let file = unlocked().open_rw(path)?;
    fill(&file)?;
    file.flush()?;
    file.close()
}

/// Lengthens a file by blocks that are really its own.
fn claim_room(mut file: &std::fs::File, bytes: u64) -> std::io::Result<()> {
    let end = file.seek(std::io::SeekFrom::End(0))?;
    match rustix::fs::fallocate(file, rustix::fs::FallocateFlags::empty(), end, bytes) {
        Err(Errno::OPNOTSUPP | Errno::INVAL | Errno::INTR | Errno::NOSYS) => {}
        outcome => return Ok(outcome?),
    }
    std::io::copy(&mut std::io::repeat(0).take(bytes), &mut file).map(drop)
}
