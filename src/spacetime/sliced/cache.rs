//! The memory that patches take while a pass needs them.
//!
//! A patch is never dropped and read again within a pass. Past the budget it goes to an unnamed file that is mapped
//! into memory, so that only the pages which rays touch are resident, and the system may take even those back.

use crate::error::{Error, Result};
use std::io::Write;
use std::ops::{Deref, Range};
use std::os::fd::AsRawFd;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// What the finder has done with stored or fed patches, over all passes.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct CacheCounters {
    /// Patches whose fields were read from files.
    pub patches_read: u64,
    /// Those of them whose slice had been in memory before in the same pass.
    pub patches_read_again: u64,
    /// Patches that the system was asked to fetch before they were needed.
    pub patches_read_ahead: u64,
    /// Bytes that went to the scratch folder because the budget was full.
    pub bytes_spilled: u64,
    /// The most bytes that were in memory at once.
    pub peak_bytes: u64,
}

pub(crate) struct Cache {
    budget: u64,
    folder: PathBuf,
    resident: Arc<AtomicU64>,
    peak: AtomicU64,
    spilled: AtomicU64,
}

impl Cache {
    pub fn new(budget: u64, folder: PathBuf) -> Self {
        Self { budget, folder, resident: Arc::default(), peak: 0.into(), spilled: 0.into() }
    }

    pub fn unlimited() -> Self {
        Self::new(u64::MAX, PathBuf::new())
    }

    /// The counters that concern memory.
    pub fn counters(&self) -> CacheCounters {
        let (peak_bytes, bytes_spilled) = (self.peak.load(Relaxed), self.spilled.load(Relaxed));
        CacheCounters { peak_bytes, bytes_spilled, ..CacheCounters::default() }
    }

    /// Keeps the numbers in memory, or hands them back if the budget is full.
    pub fn keep_resident(&self, mut values: Vec<f64>) -> std::result::Result<Kept, Vec<f64>> {
        let bytes = size_of_val(values.as_slice()) as u64;
        let fits = |resident: u64| Some(resident + bytes).filter(|&total| total <= self.budget);
        let Ok(before) = self.resident.fetch_update(Relaxed, Relaxed, fits) else { return Err(values) };
        self.peak.fetch_max(before + bytes, Relaxed);
        values.shrink_to_fit();
        Ok(Kept(Place::Memory(values, self.resident.clone())))
    }

    pub fn keep(&self, values: Vec<f64>) -> Result<Kept> {
        let values = match self.keep_resident(values) {
            Ok(kept) => return Ok(kept),
            Err(values) => values,
        };
        let kept = self.spill(&values).map_err(|error| {
            Error::System(format!("cannot spill a patch past the memory budget to {}: {error}", self.folder.display()))
        })?;
        self.spilled.fetch_add(size_of_val(values.as_slice()) as u64, Relaxed);
        Ok(kept)
    }

    fn spill(&self, values: &[f64]) -> std::io::Result<Kept> {
        let mut file = tempfile::tempfile_in(&self.folder)?;
        // Short writes keep the system from gathering the pages into large units that become resident together.
        bytemuck::cast_slice(values).chunks(1 << 14).try_for_each(|bytes| file.write_all(bytes))?;
        let (anywhere, bytes) = (std::ptr::null_mut(), size_of_val(values));
        // SAFETY: a new mapping at an address of the system's choice, of a file that has this many bytes.
        let start = unsafe { libc::mmap(anywhere, bytes, libc::PROT_READ, libc::MAP_SHARED, file.as_raw_fd(), 0) };
        if start == libc::MAP_FAILED {
            return Err(std::io::Error::last_os_error());
        }
        Ok(Kept(Place::Mapped { address: start.expose_provenance(), length: values.len() }))
    }
}

/// Numbers that count against the budget until they are dropped.
pub(crate) struct Kept(Place);

enum Place {
    Memory(Vec<f64>, Arc<AtomicU64>),
    Mapped { address: usize, length: usize },
}

impl Kept {
    /// For numbers that are dropped at once, and so count against no budget.
    pub fn briefly(values: Vec<f64>) -> Self {
        let bytes = size_of_val(values.as_slice()) as u64;
        Self(Place::Memory(values, Arc::new(bytes.into())))
    }
}

impl Deref for Kept {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        match self.0 {
            Place::Memory(ref values, _) => values,
            // SAFETY: the mapping is page-aligned and lives as long as `self`, and its file has no name to change it by.
            Place::Mapped { address, length } => unsafe {
                std::slice::from_raw_parts(std::ptr::with_exposed_provenance(address), length)
            },
        }
    }
}

impl Drop for Kept {
    fn drop(&mut self) {
        match &self.0 {
            Place::Memory(values, resident) => drop(resident.fetch_sub(size_of_val(values.as_slice()) as u64, Relaxed)),
            // SAFETY: this is the whole of a mapping that nothing borrows any more.
            &Place::Mapped { address, length } => unsafe {
                libc::munmap(std::ptr::with_exposed_provenance_mut(address), length * size_of::<f64>());
            },
        }
    }
}

/// Where in a file a patch's bytes lie.
#[derive(Clone, Default)]
pub(crate) struct Extents {
    pub path: PathBuf,
    pub ranges: Vec<Range<u64>>,
}

impl Extents {
    /// Has the system start reading them, which takes no thread and none of the budget. Returns whether it agreed.
    pub fn read_ahead(&self) -> bool {
        #[cfg(target_os = "linux")]
        if let Ok(file) = std::fs::File::open(&self.path) {
            let advise = |range: &Range<u64>| {
                let (start, length) = (range.start as libc::off_t, (range.end - range.start) as libc::off_t);
                // SAFETY: the descriptor is open, and advice touches no memory.
                unsafe { libc::posix_fadvise(file.as_raw_fd(), start, length, libc::POSIX_FADV_WILLNEED) == 0 }
            };
            return !self.ranges.is_empty() && self.ranges.iter().all(advise);
        }
        false
    }
}
