//! Real signals to `lastlight find`.

use crate::command::{Folder, check};
use crate::common::{Merger, orientations};
use std::process::Output;
use std::time::{Duration, Instant};

const FIND: &str = "find run.toml -o out.h5 --threads 1 --resume";

fn merger() -> String {
    Merger::pair(orientations()[1]).run(-3.0) + "mesh.level = 4\nrecord = { dt_fine = 0.1, t_fine = 0 }\n"
}

/// Sends `signal` once `ripe` holds, unless the run ends first.
fn interrupt(folder: &Folder, signal: i32, ripe: impl Fn() -> bool) -> Output {
    let mut child = folder.command(FIND).spawn().unwrap();
    while child.try_wait().unwrap().is_none() {
        if ripe() {
            // SAFETY: the child has not been waited for, so the number is still its own.
            unsafe { libc::kill(child.id() as i32, signal) };
            break;
        }
        std::thread::sleep(Duration::from_micros(200));
    }
    child.wait_with_output().unwrap()
}

#[test]
fn a_run_killed_again_and_again_spares_the_earlier_result_and_ends_with_the_same_bits() {
    let (folder, began) = (Folder::new(&merger()), Instant::now());
    folder.expect("find run.toml -o out.h5 --threads 1 --no-checkpoint", 0, "merger");
    let (step, expected) = (began.elapsed() / 20, folder.arrays("out.h5"));
    for attempt in 1.. {
        let began = Instant::now();
        let output = interrupt(&folder, libc::SIGKILL, || began.elapsed() > step * attempt);
        assert!(folder.arrays("out.h5") == expected, "attempt {attempt}");
        if output.status.code().is_some() {
            check(output, 0, "merger");
            break;
        }
    }
    assert_eq!(folder.names(), ["out.h5", "run.toml"]);
}

#[test]
fn an_interrupt_or_a_termination_saves_and_stops() {
    let folder = Folder::new(&merger().replace("level = 4", "level = 5"));
    let size = || folder.path("out.h5.checkpoint").metadata().map_or(0, |file| file.len());
    for signal in [libc::SIGINT, libc::SIGTERM] {
        let before = size();
        check(interrupt(&folder, signal, || size() > before + 1000), 1, "--resume goes on");
        assert_eq!(folder.names(), ["out.h5.checkpoint", "run.toml"]);
    }
    let (run, kept) = (std::fs::read_to_string(folder.path("run.toml")).unwrap(), size());
    folder.write("run.toml", run.replace("level = 5", "level = 3"));
    folder.expect(FIND, 2, "mesh.level was 5, and is now 3");
    assert_eq!(size(), kept);
    folder.write("run.toml", run);
    folder.expect("find run.toml -o out.h5 --resume", 0, "resuming from");
    folder.expect("find run.toml -o calm.h5", 0, "merger");
    assert!(folder.arrays("out.h5") == folder.arrays("calm.h5"));
    assert_eq!(folder.names(), ["calm.h5", "out.h5", "run.toml"]);
}
