//! A budget of memory, and unnamed files for what does not fit. They vanish with the process.

use crate::error::Error;
use memmap2::Mmap;
use std::fs::File;
use std::io::Write;
use std::path::PathBuf;

#[derive(Clone)]
pub(crate) struct ScratchSpace {
    pub folder: PathBuf,
    /// In bytes.
    pub budget: usize,
}

impl Default for ScratchSpace {
    fn default() -> Self {
        Self { folder: std::env::temp_dir(), budget: usize::MAX }
    }
}

impl ScratchSpace {
    /// With a part of the budget.
    pub fn part(&self, part: f64) -> Self {
        Self { budget: (self.budget as f64 * part) as usize, ..self.clone() }
    }

    /// The bytes that its folder has room for; none if that cannot be told.
    pub fn free(&self) -> u64 {
        rustix::fs::statvfs(&self.folder).map_or(0, |found| found.f_bavail.saturating_mul(found.f_frsize))
    }

    pub fn file(&self) -> std::io::Result<File> {
        tempfile::tempfile_in(&self.folder)
    }

    /// A copy of which only the pages that are touched are in memory, and the system may take even those back.
    pub fn mapped(&self, bytes: &[u8]) -> std::io::Result<Mmap> {
        let mut file = self.file()?;
        // Short writes keep the system from gathering the pages into large units that become resident together.
        bytes.chunks(1 << 14).try_for_each(|bytes| file.write_all(bytes))?;
        // SAFETY: the file has no name to change it by, and this is its only descriptor.
        unsafe { Mmap::map(&file) }
    }

    pub fn failure(&self, action: &str, error: std::io::Error) -> Error {
        Error::System(format!("cannot {action} {}: {error}", self.folder.display()))
    }
}
