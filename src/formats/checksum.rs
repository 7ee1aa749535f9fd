//! A checksum of a whole HDF5 file, after its end, where HDF5 does not look.
//!
//! It covers values, attributes and structure alike. HDF5 cuts it off when it changes the file, so a result that a user
//! has added to, like one of the first release, opens unchecked.

use crate::error::{Result, invalid, require};
use std::fs::File;
use std::io::{self, Read, Write};
use std::os::unix::fs::FileExt;
use std::path::Path;
use xxhash_rust::xxh3::Xxh3;

const MARK: [u8; 16] = *b"lastlight-xxh3\0\0";
const LENGTH: u64 = 32;

/// Of the first bytes of a file that has just been opened.
fn digest(file: &File, length: u64) -> io::Result<[u8; 16]> {
    let (mut hasher, mut buffer, mut rest) = (Xxh3::new(), vec![0; 1 << 18], file.take(length));
    loop {
        match rest.read(&mut buffer)? {
            0 => return Ok(hasher.digest128().to_le_bytes()),
            count => hasher.update(&buffer[..count]),
        }
    }
}

/// The length that the superblock gives, whose version decides where.
fn end_for_hdf5(file: &File) -> Option<u64> {
    let mut block = [0; 52];
    file.read_exact_at(&mut block, 0).ok()?;
    let place = *[40, 44, 28, 28].get(usize::from(block[8]))?;
    block[place..].first_chunk().copied().map(u64::from_le_bytes)
}

pub(super) fn append(path: &Path) -> io::Result<()> {
    let mut file = File::options().read(true).append(true).open(path)?;
    file.write_all(&[MARK, digest(&file, u64::MAX)?].concat())
}

pub(super) fn verify(path: &Path) -> Result<()> {
    let is_sound = || {
        let (file, mut ending) = (File::open(path)?, [0; LENGTH as usize]);
        let Some(length) = file.metadata()?.len().checked_sub(LENGTH) else { return Ok(true) };
        file.read_exact_at(&mut ending, length)?;
        // A crash often leaves zeros in place of a file's end, mark and all.
        let has_checksum = ending[..16] == MARK || end_for_hdf5(&file) == Some(length);
        io::Result::Ok(!has_checksum || ending[16..] == digest(&file, length)?)
    };
    let is_sound = is_sound().map_err(|error| invalid!("cannot be read: {error}"))?;
    require!(is_sound, "is damaged: it does not match its checksum");
    Ok(())
}
