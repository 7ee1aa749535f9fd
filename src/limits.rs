//! Sizes past which input is refused before anything is allocated. `docs/limits.md` lists them.

use crate::error::{Result, require};
use rustix::process::{Resource, getrlimit};
use std::fmt::Display;

pub(crate) const GENERATORS: usize = 20_000_000;
pub(crate) const RECORDING_TIMES: usize = 1_000_000;
pub(crate) const HARMONIC_DEGREE: u32 = 256;
pub(crate) const PATCH_POINTS: usize = 1 << 28;
pub(crate) const RUN_FILE_BYTES: u64 = 16 << 20;
/// Histories of horizon coefficients run to hundreds of megabytes.
pub(crate) const TABLE_BYTES: u64 = 1 << 30;
pub(crate) const TABLE_LINE_BYTES: usize = 16 << 20;
pub(crate) const THREADS: usize = 4096;

/// What a generator takes at the peak of the analysis, beside the memory budget.
const GENERATOR_BYTES: f64 = 2500.0;

/// `what` needs this many generators.
pub(crate) fn require_generators(count: f64, what: impl Display) -> Result<()> {
    require!(count <= GENERATORS as f64, "{what} needs {count:.3e} generators or more; the limit is {GENERATORS}");
    require_memory(count * GENERATOR_BYTES, format_args!("{what}, with {count:.3e} generators,"))
}

/// Refuses what cannot fit, since a failed allocation would end the host.
pub(crate) fn require_memory(bytes: f64, what: impl Display) -> Result<()> {
    const GIB: f64 = (1 << 30) as f64;
    // Small needs are not worth the calls to the system.
    if bytes > GIB / 64.0 {
        let (needed, limit) = (bytes / GIB, memory_limit() / GIB);
        require!(needed <= limit, "{what} needs {needed:.1} GiB of memory; the limit here is {limit:.1} GiB");
    }
    Ok(())
}

/// The machine's memory, or less if `ulimit` says so.
fn memory_limit() -> f64 {
    // SAFETY: the call only reads a setting.
    let pages = Some(unsafe { libc::sysconf(libc::_SC_PHYS_PAGES) }).filter(|&pages| pages > 0);
    let physical = pages.map(|pages| pages as u64 * rustix::param::page_size() as u64);
    let limits = [physical, getrlimit(Resource::As).current, getrlimit(Resource::Data).current];
    limits.into_iter().flatten().min().map_or(f64::INFINITY, |bytes| bytes as f64)
}
