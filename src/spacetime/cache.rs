//! The memory that patches take while a pass needs them.
//!
//! A patch is never dropped and read again within a pass. Past the budget it goes to an unnamed file that is mapped
//! into memory, so that only the pages which rays touch are resident, and the system may take even those back.

use crate::error::Result;
use crate::runtime::ScratchSpace;
use std::ops::{Deref, Range};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

/// What the finder has done with stored or fed patches, over all passes.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct CacheCounters {
    /// Patches whose fields were loaded, from files or from where they were kept.
    pub patches_read: u64,
    /// Those of them whose slice had been in memory before in the same pass.
    pub patches_read_again: u64,
    /// Patches that the system was asked to fetch before they were needed.
    pub patches_read_ahead: u64,
    /// Bytes of fields that were read from files, as those store them. A later round takes a patch from where it was kept.
    pub bytes_read: u64,
    /// Bytes that went to the scratch folder because the budget was full.
    pub bytes_spilled: u64,
    /// The most bytes that were in memory at once.
    pub peak_bytes: u64,
}

/// By default it has no limit.
#[derive(Default)]
pub(crate) struct Cache {
    scratch: ScratchSpace,
    resident: Arc<AtomicU64>,
    peak: AtomicU64,
    spilled: AtomicU64,
}

impl Cache {
    pub fn new(scratch: ScratchSpace) -> Self {
        Self { scratch, ..Self::default() }
    }

    /// The counters that concern memory.
    pub fn counters(&self) -> CacheCounters {
        let (peak_bytes, bytes_spilled) = (self.peak.load(Relaxed), self.spilled.load(Relaxed));
        CacheCounters { peak_bytes, bytes_spilled, ..CacheCounters::default() }
    }

    /// Keeps the numbers in memory, or hands them back if the budget is full.
    pub fn keep_resident(&self, mut values: Vec<f64>) -> std::result::Result<Kept, Vec<f64>> {
        let bytes = size_of_val(values.as_slice()) as u64;
        let fits = |resident: u64| Some(resident + bytes).filter(|&total| total <= self.scratch.budget as u64);
        let Ok(before) = self.resident.fetch_update(Relaxed, Relaxed, fits) else { return Err(values) };
        self.peak.fetch_max(before + bytes, Relaxed);
        values.shrink_to_fit();
        Ok(Kept(Place::Memory(values, self.resident.clone())))
    }

    /// Keeps many arrays. Small ones that spill go together: a process may map only some 65,000 files.
    pub fn keep_all(&self, arrays: impl Iterator<Item = Result<Vec<f64>>>) -> Result<Vec<Kept>> {
        const TOGETHER: usize = 1 << 20;
        let (mut kept, mut pending, mut ranges, mut arrays) = (Vec::new(), Vec::new(), Vec::new(), arrays.peekable());
        while let Some(values) = arrays.next().transpose()? {
            match if ranges.is_empty() { self.keep_resident(values) } else { Err(values) } {
                Ok(resident) => kept.push(resident),
                Err(values) => {
                    ranges.push(pending.len()..pending.len() + values.len());
                    if pending.is_empty() { pending = values } else { pending.extend(values) }
                }
            }
            if pending.len() >= TOGETHER || !ranges.is_empty() && arrays.peek().is_none() {
                let whole = Arc::new(self.keep(std::mem::take(&mut pending))?);
                kept.extend(ranges.drain(..).map(|range| Kept(Place::Part(whole.clone(), range))));
            }
        }
        Ok(kept)
    }

    pub fn keep(&self, values: Vec<f64>) -> Result<Kept> {
        self.keep_resident(values).or_else(|values| {
            let mapped = self.scratch.mapped(bytemuck::cast_slice(&values));
            let mapped =
                mapped.map_err(|error| self.scratch.failure("spill a patch past the memory budget to", error))?;
            self.spilled.fetch_add(mapped.len() as u64, Relaxed);
            Ok(Kept(Place::Mapped(mapped)))
        })
    }
}

/// Numbers that count against the budget until they are dropped.
pub(crate) struct Kept(Place);

enum Place {
    Memory(Vec<f64>, Arc<AtomicU64>),
    Mapped(memmap2::Mmap),
    Part(Arc<Kept>, Range<usize>),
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
        match &self.0 {
            Place::Memory(values, _) => values,
            Place::Mapped(bytes) => bytemuck::cast_slice(bytes),
            Place::Part(whole, range) => &whole[range.clone()],
        }
    }
}

impl Drop for Kept {
    fn drop(&mut self) {
        if let Place::Memory(values, resident) = &self.0 {
            resident.fetch_sub(size_of_val(values.as_slice()) as u64, Relaxed);
        }
    }
}

/// Whether a ray has needed a patch. One that is loaded ahead may never be.
#[derive(Default)]
pub(crate) struct Usage(AtomicBool);

impl Usage {
    #[inline]
    pub fn note(&self) {
        // Threads share the line of the processor's cache for as long as none writes to it.
        if !self.is_used() {
            self.0.store(true, Relaxed);
        }
    }

    pub fn is_used(&self) -> bool {
        self.0.load(Relaxed)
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
                rustix::fs::fadvise(
                    &file,
                    range.start,
                    std::num::NonZero::new(range.end - range.start),
                    rustix::fs::Advice::WillNeed,
                )
                .is_ok()
            };
            return !self.ranges.is_empty() && self.ranges.iter().all(advise);
        }
        false
    }
}
