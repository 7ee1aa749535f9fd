//! Bytes that are kept for later: in memory while a budget lasts, and then in one unnamed file.

use super::ScratchSpace;
use crate::error::Result;
use bytemuck::Pod;
use std::borrow::Cow;
use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

pub(crate) struct Stash {
    /// Its budget is what is still free.
    scratch: ScratchSpace,
    /// With its length.
    file: Option<(Arc<File>, u64)>,
}

pub(crate) enum Stashed {
    Memory(Box<[u8]>),
    Disk { file: Arc<File>, offset: u64, length: usize, scratch: ScratchSpace },
}

impl Stash {
    pub fn new(scratch: ScratchSpace) -> Self {
        Self { scratch, file: None }
    }

    pub fn put(&mut self, bytes: Cow<[u8]>) -> Result<Stashed> {
        if let Some(free) = self.scratch.budget.checked_sub(bytes.len()) {
            self.scratch.budget = free;
            return Ok(Stashed::Memory(bytes.into()));
        }
        let failed = |error| self.scratch.failure("keep slices in", error);
        let (file, end) = match &mut self.file {
            Some(file) => file,
            None => self.file.insert((Arc::new(self.scratch.file().map_err(failed)?), 0)),
        };
        file.write_all_at(&bytes, *end).map_err(failed)?;
        let offset = std::mem::replace(end, *end + bytes.len() as u64);
        Ok(Stashed::Disk { file: file.clone(), offset, length: bytes.len(), scratch: self.scratch.clone() })
    }
}

impl Stashed {
    pub fn all(&self) -> Range<usize> {
        match self {
            Self::Memory(bytes) => 0..bytes.len(),
            Self::Disk { length, .. } => 0..*length,
        }
    }

    /// The items in a range of its bytes.
    pub fn read<T: Pod>(&self, range: Range<usize>) -> Result<Vec<T>> {
        match self {
            Self::Memory(bytes) => Ok(bytemuck::pod_collect_to_vec(&bytes[range])),
            Self::Disk { file, offset, scratch, .. } => {
                let mut items = bytemuck::zeroed_vec(range.len() / size_of::<T>());
                let read = file.read_exact_at(bytemuck::cast_slice_mut(&mut items), offset + range.start as u64);
                read.map(|()| items).map_err(|error| scratch.failure("read back slices from", error))
            }
        }
    }
}
