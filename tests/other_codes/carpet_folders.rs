//! The folders that Carpet's restarts and settings leave, and what `inspect` says of them.

use crate::commands::lastlight;
use crate::simulations::carpet::Carpet;
use crate::simulations::kerr::{Kerr, TILTED};
use crate::{assert_refused, distance, edit, real, trace_files, worst_miss};
use std::fs;
use std::path::Path;
use tempfile::tempdir;

fn on(processes: usize, iterations: std::ops::RangeInclusive<u32>) -> Carpet {
    let cuts = [if processes > 2 { vec![1] } else { vec![] }, if processes > 1 { vec![-1] } else { vec![] }];
    Carpet { cuts, file_per_process: processes > 1, file_per_group: true, iterations, ..Carpet::new(TILTED) }
}

fn paths(write: impl Fn(&Path)) -> Vec<(f64, Vec<crate::Vector>)> {
    let folder = tempdir().unwrap();
    write(folder.path());
    trace_files(folder.path(), &TILTED, 1.5, "").unwrap()
}

#[test]
fn restarts_in_one_folder_folders_for_each_process_and_checkpoints_change_nothing() {
    let expected = paths(|folder| on(1, 0..=6).write(folder));
    for [before, after] in [[1, 2], [2, 1], [2, 4], [4, 2]] {
        let found = paths(|folder| [on(before, 0..=2), on(after, 2..=6)].iter().for_each(|job| job.write(folder)));
        assert!(distance(&found, &expected) < 1e-12, "{before} processes, then {after}");
    }
    let scattered = paths(|folder| {
        on(2, 0..=6).write(folder);
        fs::copy(folder.join("admbase-metric.file_0.h5"), folder.join("restart.it_6.file_0.h5")).unwrap();
        for (part, group) in (0..2).flat_map(|part| ["lapse", "shift", "metric"].map(|group| (part, group))) {
            let (name, own) = (format!("admbase-{group}.file_{part}.h5"), folder.join(format!("proc{part:04}")));
            fs::create_dir_all(&own).and_then(|()| fs::rename(folder.join(&name), own.join(&name))).unwrap();
        }
    });
    assert!(distance(&scattered, &expected) < 1e-12);
}

#[test]
fn the_rim_of_merged_components_is_not_used() {
    // The horizon's stencils reach the rim.
    let plain = Carpet { reach: [2.0, 1.75], rim: Some(0.3), ..on(1, 0..=6) };
    let found = paths(|folder| Carpet { merged: true, cuts: [vec![1], vec![-1]], ..plain.clone() }.write(folder));
    assert!(distance(&found, &paths(|folder| plain.write(folder))) < 1e-12 && worst_miss(&TILTED, &found) < 2e-2);
}

#[test]
fn a_mirror_at_an_upper_face_is_followed() {
    let hole = Kerr { velocity: [0.1, 0.05, 0.0].into(), ..Kerr::at_rest([0.0, 0.0, 0.7], [0.1, 0.0, 0.5]) };
    let (folder, parameters) = (tempdir().unwrap(), "ReflectionSymmetry::reflection_upper_z = yes");
    Carpet { top: Some(0.5), parameters, ..Carpet::new(hole) }.write(folder.path());
    assert!(worst_miss(&hole, &trace_files(folder.path(), &hole, 1.5, "").unwrap()) < 1e-4);
    Carpet { top: Some(0.5), parameters, ..Carpet::new(TILTED) }.write(&folder.path().join(".unmirrored"));
    lastlight(folder.path(), &["inspect", ".unmirrored"], 0, &["the mirror at the upper z face"]);
}

/// Quick to write, and too coarse to trace through.
fn small(iterations: std::ops::RangeInclusive<u32>) -> Carpet {
    Carpet { spacing: 1.0, reach: [6.0, 4.0], ..on(1, iterations) }
}

#[test]
fn a_restart_abandons_what_came_after_its_start() {
    let folder = tempdir().unwrap();
    small(0..=8).write(&folder.path().join("output-0000"));
    small(2..=4).write(&folder.path().join("output-0001"));
    lastlight(folder.path(), &["inspect", "."], 0, &["usable times 5, from t = 0 to 1,", "to t = 2 is left out"]);
}

#[test]
fn a_damaged_file_is_an_error_only_if_the_run_needs_it() {
    let folder = tempdir().unwrap();
    let at = |name: &str| folder.path().join(name);
    let damage = |name: &str| fs::write(at(name), b"\x89HDF\r\n").unwrap();
    let open = |more: &str| crate::opened(folder.path(), more);
    for (segment, iterations) in [0..=3, 4..=7, 8..=11].into_iter().enumerate() {
        small(iterations).write(&at(&format!("output-000{}", 2 * segment)));
    }
    // Another variable, and a job whose work the next one did again.
    damage("output-0000/rho.h5");
    fs::create_dir(at("output-0001")).unwrap();
    damage("output-0001/admbase-shift.file_7.h5");
    let said = ["rho.h5: cannot be opened", "file_7.h5: cannot be opened", "usable times 12, from t = 0 to 2.75"];
    lastlight(folder.path(), &["inspect", "."], 0, &said);
    damage("output-0002/admbase-lapse.h5");
    for more in ["", "start.time = 1.0", "trace.end_time = 1.75"] {
        assert_refused(open(more), &[".h5: cannot be opened", "start.time at most 0.75", "end_time at least 2 "]);
    }
    assert_eq!(open("start.time = 0.75").map(|span| span[0]), Ok(0.0));
    assert_eq!(open("trace.end_time = 2").map(|span| span[1].round()), Ok(3.0));
}

#[test]
fn the_command_line_gives_the_area() {
    let folder = tempdir().unwrap();
    Carpet { spacing: 0.15, reach: [2.4, 2.55], time_step: 0.5, ..on(2, 0..=6) }.write(folder.path());
    assert!(crate::commands::area_error(folder.path(), &TILTED) < 2e-4);
}

#[test]
fn padded_rows_are_cut_off() {
    let folder = tempdir().unwrap();
    // Without the fine level, the horizon's stencils reach the end of each row.
    Carpet { spacing: 0.125, reach: [1.75, 0.25], padding: 5, ..on(1, 0..=6) }.write(folder.path());
    assert!(worst_miss(&TILTED, &trace_files(folder.path(), &TILTED, 1.5, "").unwrap()) < 2e-3);
}

#[test]
fn no_output_is_lost_when_a_level_is_dropped() {
    let folder = tempdir().unwrap();
    let at = |name: &str| folder.path().join(name);
    small(0..=4).write(&at("output-0000"));
    small(6..=8).write(&at("output-0001"));
    for group in ["lapse", "shift", "metric"] {
        for (segment, dropped) in [("output-0000", "it=4 tl=0 rl=1"), ("output-0001", "rl=1")] {
            edit(at(segment).join(format!("admbase-{group}.h5")), |file| {
                file.member_names()?.iter().filter(|name| name.contains(dropped)).try_for_each(|name| file.unlink(name))
            });
        }
    }
    lastlight(folder.path(), &["inspect", "."], 0, &["7, from t = 0 to 2"]);
}

#[test]
fn an_unrecorded_turn_is_named_and_adds_to_the_recorded_mirror() {
    let (folder, hole) = (tempdir().unwrap(), Kerr::at_rest([0.0, 0.0, 0.7], [0.0; 3]));
    let (halved, parameters) = ([true, false, true], "ReflectionSymmetry::reflection_z = yes");
    Carpet { halved, parameters, ..Carpet::new(hole) }.write(folder.path());
    let cause = ["the data stop at x = 0,", "metric.symmetry = \"half-turn\" or \"reflect-x\""];
    lastlight(folder.path(), &["inspect", "."], 0, &cause);
    lastlight(folder.path(), &["find", "."], 2, &cause);
    assert!(worst_miss(&hole, &trace_files(folder.path(), &hole, 1.5, "symmetry = 'half-turn'").unwrap()) < 1e-4);
}

#[test]
fn what_real_output_lacks_is_named() {
    let cases = [
        ("schwarzschild-unchunked-gap", "leaves a gap", "out_unchunked"),
        ("kerr-boosted-restart/output-0001", "stop at z = 0", "\"reflect-z\""),
    ];
    for (name, cause, remedy) in cases {
        let (Some(path), folder) = (real(&format!("carpet-kerr/{name}")), tempdir().unwrap()) else { return };
        lastlight(folder.path(), &["inspect", path.to_str().unwrap()], 0, &[cause, remedy]);
        lastlight(folder.path(), &["find", path.to_str().unwrap()], 2, &[cause, remedy]);
    }
}
