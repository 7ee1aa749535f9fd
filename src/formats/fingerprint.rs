//! Tells whether a metric's files have changed.

use super::files::Listing;
use crate::error::{Result, invalid};
use crate::runtime::{Digest, digest};
use std::io::{BufRead, BufReader};
use std::os::unix::fs::MetadataExt;
use std::path::Path;

/// Larger data are not read for this, since a run may touch only a small part of them.
const MOST_BYTES_READ: u64 = 256 << 20;

/// A digest of the files' bytes or, if those are many, of their sizes and times of change.
pub(crate) fn fingerprint(pattern: &Path) -> Result<Digest> {
    let listing = Listing::new(pattern)?;
    let mut files = if listing.named { listing.files } else { listing.data_files() };
    // Results may be written beside the data.
    #[cfg(feature = "hdf5")]
    files.retain(|file| super::result::Reader::open(file).is_err());
    files.sort();
    let unreadable = |file: &Path, error| invalid!("{}: cannot be read: {error}", file.display());
    let stamp = |file: &Path| file.metadata().map(|facts| (facts.len(), facts.mtime()));
    let stamps = files.iter().map(|file| stamp(file).map_err(|error| unreadable(file, error)));
    let stamps = stamps.collect::<Result<Vec<_>>>()?;
    if stamps.iter().map(|stamp| stamp.0).sum::<u64>() > MOST_BYTES_READ {
        return Ok(digest(&stamps));
    }
    let contents = files.iter().map(|file| content(file).map_err(|error| unreadable(file, error)));
    Ok(digest(&contents.collect::<Result<Vec<_>>>()?))
}

fn content(file: &Path) -> std::io::Result<Digest> {
    let mut reader = BufReader::with_capacity(1 << 18, std::fs::File::open(file)?);
    let mut hasher = xxhash_rust::xxh3::Xxh3::new();
    while let bytes @ [_, ..] = reader.fill_buf()? {
        hasher.update(bytes);
        let count = bytes.len();
        reader.consume(count);
    }
    Ok(hasher.digest128())
}
