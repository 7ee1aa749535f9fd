//! Writes that fail part of the way.

use crate::command::{Folder, Resource::FileSize, check};
use crate::modes::Host;

const EARLIER: &[u8] = include_bytes!("../released/0.1/result.h5");

/// From nothing to more than any of the files needs.
fn caps() -> impl Iterator<Item = u64> {
    std::iter::successors(Some(0), |cap| Some(cap * 2 + 700)).take(16)
}

/// A folder with an `archive` of a hole, and a `run.toml` that reads it.
pub fn evolved() -> Folder {
    let folder = Folder::new("");
    let place = folder.path("");
    let host = Host::new("file", &place);
    host.evolve();
    folder.write("run.toml", host.run_file());
    folder
}

#[test]
fn a_run_that_fills_the_disk_spares_the_earlier_result_and_resumes_once_there_is_room() {
    let folder = evolved();
    folder.expect("find run.toml -o calm.h5", 0, "merger");
    folder.write("out.h5", EARLIER);
    for cap in caps() {
        let output = folder.capped("find run.toml -o out.h5 --resume", FileSize, cap);
        if output.status.success() {
            break;
        }
        check(output, 1, "out.h5");
        assert!(std::fs::read(folder.path("out.h5")).unwrap() == EARLIER);
        assert_eq!(folder.names(), ["archive", "calm.h5", "out.h5", "out.h5.checkpoint", "run.toml"]);
    }
    assert!(folder.arrays("out.h5") == folder.arrays("calm.h5"));
}

#[test]
fn every_writer_fails_cleanly_and_leaves_no_part_of_a_file() {
    let folder = evolved();
    folder.expect("find run.toml -o out.h5", 0, "merger");
    folder.write("new.h5", EARLIER);
    for (arguments, name) in [
        ("find run.toml -o new.h5 --no-checkpoint", "new.h5"),
        ("convert archive -o small.h5", "small.h5"),
        ("export out.h5", "out-horizon.vtkhdf"),
        ("plot out.h5", "out-horizon.png"),
        ("inspect archive -o new.toml", "new.toml"),
    ] {
        let before = folder.names();
        let succeeded = caps().step_by(if name.ends_with("png") { 15 } else { 1 }).any(|cap| {
            let output = folder.capped(arguments, FileSize, cap);
            output.status.success() || {
                check(output, 1, &format!("{name}: File too large"));
                assert_eq!(folder.names(), before);
                assert!(name != "new.h5" || std::fs::read(folder.path(name)).unwrap() == EARLIER);
                false
            }
        });
        assert!(succeeded && folder.path(name).exists(), "{arguments}");
    }
}

#[test]
fn paths_that_cannot_be_spilled_stop_the_run_cleanly() {
    let run = "metric.source = 'minkowski'\nstart = { time = 1, radius = 2 }\ntrace.end_time = 0\nmesh.level = 4\n";
    let folder = Folder::new(&format!("{run}resources.memory_mib = 1"));
    check(folder.capped("find run.toml -o out.h5 --no-checkpoint", FileSize, 100_000), 1, "cannot spill");
    assert_eq!(folder.names(), ["run.toml"]);
}
