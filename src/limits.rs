//! Sizes past which input is refused before anything is allocated. `docs/limits.md` lists them.

use crate::error::{Result, require};
use rustix::process::{Resource, getrlimit};
use std::fmt::Display;
use std::path::Path;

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

/// The machine's memory, or less if `ulimit` or a control group says so.
fn memory_limit() -> f64 {
    let limits = [physical_memory(), getrlimit(Resource::As).current, getrlimit(Resource::Data).current];
    let caps = control_groups().into_iter().map(|group| group.cap);
    limits.into_iter().flatten().chain(caps).min().map_or(f64::INFINITY, |bytes| bytes as f64)
}

fn physical_memory() -> Option<u64> {
    // SAFETY: the call only reads a setting.
    let pages = u64::try_from(unsafe { libc::sysconf(libc::_SC_PHYS_PAGES) }).ok().filter(|&pages| pages > 0);
    pages.map(|pages| pages * rustix::param::page_size() as u64)
}

/// The bytes that this process may still take, if it starts so many threads and shares its machine with so many ranks in
/// all.
pub(crate) fn free_memory(threads: usize, ranks_on_machine: usize) -> u64 {
    /// The address space that the C library's allocator and a stack reserve for each thread.
    const THREAD_BYTES: u64 = 66 << 20;
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let left = |resource, used: &str, reserved: u64| {
        let limit = getrlimit(resource).current?;
        let free = limit.saturating_sub(1024 * number_after(&status, used).unwrap_or(0));
        // The allocator does without its reserve where there is no room for it.
        Some(free.saturating_sub(reserved).max(free / 4))
    };
    let groups = control_groups().into_iter().map(|group| group.cap.saturating_sub(group.used));
    let shared = groups.chain(physical_memory()).map(|bytes| bytes / ranks_on_machine as u64);
    let own = [left(Resource::As, "VmSize:", threads as u64 * THREAD_BYTES), left(Resource::Data, "VmData:", 0)];
    shared.chain(own.into_iter().flatten()).min().unwrap_or(u64::MAX)
}

/// How many generators can be analysed in so many bytes.
pub(crate) fn generators_in(bytes: u64) -> usize {
    ((bytes as f64 / GENERATOR_BYTES) as usize).min(GENERATORS)
}

/// A cap on memory that a batch system or a container has set.
#[derive(Debug, PartialEq)]
struct ControlGroup {
    cap: u64,
    /// Without the cached files, which the system takes back.
    used: u64,
}

fn control_groups() -> Vec<ControlGroup> {
    let membership = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    groups_under(Path::new("/sys/fs/cgroup"), &membership)
}

/// The groups of either version that hold this process, and all above them.
fn groups_under(root: &Path, membership: &str) -> Vec<ControlGroup> {
    let mut groups = Vec::new();
    for line in membership.lines() {
        let (mount, cap_file, used_key, own) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", own] => (root.into(), "memory.max", "anon", own),
            [_, controllers, own] if controllers.split(',').any(|name| name == "memory") => {
                (root.join("memory"), "memory.limit_in_bytes", "total_rss", own)
            }
            _ => continue,
        };
        for folder in Path::new(own.trim_start_matches('/')).ancestors().map(|own| mount.join(own)) {
            let read = |name: &str| std::fs::read_to_string(folder.join(name)).unwrap_or_default();
            let used = || number_after(&read("memory.stat"), used_key).unwrap_or(0);
            groups.extend(read(cap_file).trim().parse().ok().map(|cap| ControlGroup { cap, used: used() }));
        }
    }
    groups
}

/// The number on the line of a system's table that starts with `key`.
fn number_after(table: &str, key: &str) -> Option<u64> {
    let mut rows = table.lines().map(str::split_whitespace);
    rows.find_map(|mut words| (words.next() == Some(key)).then(|| words.next()?.parse().ok())?)
}

#[test]
fn the_cap_of_a_job_holds_for_its_steps_in_both_versions() -> std::io::Result<()> {
    let root = tempfile::tempdir()?;
    for (name, text) in [
        ("job/step/memory.max", "max\n"),
        ("job/memory.max", "5000\n"),
        ("job/memory.stat", "anon_thp 7\nanon 300\nfile 4000\n"),
        ("memory/old/memory.limit_in_bytes", "900\n"),
    ] {
        std::fs::create_dir_all(root.path().join(name).parent().unwrap_or(root.path()))?;
        std::fs::write(root.path().join(name), text)?;
    }
    assert_eq!(groups_under(root.path(), "0::/job/step\n"), [ControlGroup { cap: 5000, used: 300 }]);
    assert_eq!(groups_under(root.path(), "3:cpu:/job\n2:memory:/old/step\n"), [ControlGroup { cap: 900, used: 0 }]);
    Ok(())
}
