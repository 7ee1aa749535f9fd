//! Numbers at known places in plain binary files.

use crate::error::{Result, invalid};
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;

pub(super) const CUT_SHORT: &str = "as when a job is killed while it writes";

pub(super) struct Binary {
    file: File,
    pub length: u64,
}

impl Binary {
    pub fn open(path: &Path) -> Result<Self> {
        let opened = File::open(path).and_then(|file| Ok(Self { length: file.metadata()?.len(), file }));
        opened.map_err(|error| invalid!("cannot be read: {error}"))
    }

    pub fn require_length(&self, needed: u64) -> Result<()> {
        match self.length {
            length if length < needed => Err(invalid!("has {length} bytes and needs {needed}, {CUT_SHORT}")),
            _ => Ok(()),
        }
    }

    pub fn bytes(&self, start: u64, count: usize) -> Result<Vec<u8>> {
        self.require_length(start.saturating_add(count as u64))?;
        let mut bytes = vec![0; count];
        self.file.read_exact_at(&mut bytes, start).map_err(|error| invalid!("cannot be read: {error}"))?;
        Ok(bytes)
    }

    /// Little-endian IEEE numbers of `width` bytes, which is 4 or 8.
    pub fn reals(&self, start: u64, count: usize, width: usize) -> Result<Vec<f64>> {
        Ok(reals(&self.bytes(start, count * width)?, width))
    }
}

pub(super) fn reals(bytes: &[u8], width: usize) -> Vec<f64> {
    match width {
        4 => bytes.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes).into()).collect(),
        _ => bytes.as_chunks().0.iter().map(|&bytes| f64::from_le_bytes(bytes)).collect(),
    }
}

/// Whether the file starts with these bytes.
pub(super) fn begins_with(path: &Path, signature: &str) -> bool {
    Binary::open(path).and_then(|file| file.bytes(0, signature.len())).is_ok_and(|bytes| bytes == signature.as_bytes())
}
