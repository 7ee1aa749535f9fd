//! The cache. Its own counters are checked here; `benches/slices` measures the memory of the whole process.

use crate::common::{bits, finder};
use crate::host::*;
use crate::live::{metric, size};
use lastlight::{CacheCounters, Finder, GridFrame};
use std::path::Path;

/// Generators stay in the inner wedges.
fn record(folder: &Path, times: &[f64]) {
    let domain = |_| (GridFrame::default(), [wedges([1.4, 2.6], 8), wedges([2.6, 5.0], 8)].concat());
    let mut live = finder(&(metric("live", folder) + "mesh.level = 1"));
    times.iter().for_each(|&time| Host::new(AT_REST, &domain).feed(&mut live, time, false).unwrap());
}

fn trace(folder: &Path, budget_mib: usize) -> (Finder, CacheCounters) {
    let settings =
        format!("start.radius = 1.85\nmesh.level = 3\nrecord.dt_fine = 1\nresources.memory_mib = {budget_mib}");
    let mut finder = finder(&(metric("file", folder) + &settings));
    assert_eq!(finder.cache_counters(), CacheCounters::default());
    finder.step().unwrap();
    let counters = finder.cache_counters();
    (finder, counters)
}

#[test]
fn only_touched_patches_are_read_each_once_within_the_budget_however_many_slices_there_are() {
    let [few, many] = [12, 120].map(|intervals| {
        let folder = tempfile::tempdir().unwrap();
        record(folder.path(), &times(6.0, intervals));
        folder
    });
    let ((_, short), (roomy, long), (cramped, tight)) =
        (trace(few.path(), 64), trace(many.path(), 64), trace(many.path(), 1));
    assert!(size(many.path()) > 10 << 20);
    for counters in [long, tight] {
        assert_eq!((counters.patches_read, counters.patches_read_again), (6 * 121, 0));
        assert!(!cfg!(target_os = "linux") || counters.patches_read_ahead >= 6 * 112, "{counters:?}");
    }
    assert!(long.peak_bytes <= short.peak_bytes && long.bytes_spilled == 0, "{short:?} and {long:?}");
    assert!(tight.peak_bytes < 1 << 19 && tight.bytes_spilled > 0, "{tight:?}");
    assert_eq!(bits(&cramped, "/generators/position"), bits(&roomy, "/generators/position"));
}
