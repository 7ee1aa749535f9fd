//! Stored times apart from working times.

use crate::command::Folder;
use crate::common::*;
use lastlight::Finder;

fn pair(keys: &str) -> String {
    format!(
        "{}mesh.level = 4\nrecord = {{ dt_fine = 0.1, t_fine = 0 }}\n{keys}\n",
        Merger::pair(orientations()[1]).run(-3.0)
    )
}

#[test]
fn a_count_of_times_keeps_some_rows_and_changes_no_event() {
    let (full, lean) = (find(&pair("")), find(&pair("output.times = 15")));
    let (all, kept) = (values(&full, "/times"), values(&lean, "/times"));
    assert!((13..=15).contains(&kept.len()) && [kept[0], kept[kept.len() - 1]] == [-3.0, 60.0], "{kept:?}");
    assert!(kept.iter().filter(|&&time| time < 3.0).count() >= 5 && values(&lean, "/working/times") == all);
    assert!(bits(&full, "/horizon/events/time") == bits(&lean, "/horizon/events/time"));
    for name in ["/horizon/area", "/generators/position", "/generators/expansion", "/probes/gap"] {
        let whole = bits(&full, name);
        let rows = whole.chunks(whole.len() / all.len()).zip(&all).filter(|(_, time)| kept.contains(time));
        assert!(rows.flat_map(|(row, _)| row.iter().copied()).eq(bits(&lean, name)), "{name}");
    }
}

/// Two of them are far too close for any polynomial in time to pass through both.
#[test]
fn listed_times_are_kept_as_they_are() {
    let finder = find(&pair("output.times = [7, -2.123, -2.123000001, 7, 60]"));
    assert_eq!(values(&finder, "/times"), [-3.0, -2.123_000_001, -2.123, 7.0, 60.0]);
    let areas = values(&finder, "/horizon/area");
    assert!(areas.is_sorted() && areas[2] - areas[1] < 1e-7, "{areas:?}");
    assert!((finder.summary().unwrap().events[0].time - KT_MERGER).abs() < 1e-4);
}

#[test]
fn a_lean_result_is_drawn_and_resliced_as_a_full_one_is() {
    let slicing = "reslice = { amplitude = 0.05, time = -1.5, sigma_across = 0.5 }";
    let folder = Folder::new(&pair("output.times = 8"));
    folder.write("slicing.toml", slicing);
    folder.expect("find run.toml -o lean.h5", 0, "");
    folder.expect("plot lean.h5", 0, "lean-horizon.png");
    folder.expect("export lean.h5", 0, "lean-horizon.vtkhdf");
    assert!(!folder.expect("reslice lean.h5 slicing.toml -o new.h5", 0, "resliced").contains("less exact"));
    let stored = hdf5::File::open(folder.path("new.h5"))
        .unwrap()
        .dataset("/resliced/events/time")
        .unwrap()
        .read_raw::<f64>()
        .unwrap();
    assert!((stored[0] - values(&find(&pair(slicing)), "/resliced/events/time")[0]).abs() < 1e-7);

    let mut untraced = Finder::open_result(folder.path("lean.h5"), Default::default()).unwrap();
    untraced.detect_joins().unwrap();
    assert!(untraced.text("warnings").unwrap().contains("less exact"));
}

#[test]
fn keys_that_a_tolerance_would_choose_are_lower_bounds() {
    let finder = find(&pair("accuracy.tolerance = 1e-2\ntrace.tolerance = 1e-10"));
    let (working, rounds) = (values(&finder, "/working/times"), values(&finder, "/working/rounds"));
    assert!(working.windows(2).all(|pair| pair[0] >= 0.0 || pair[1] - pair[0] < 0.100_001));
    assert!(
        rounds[0] == 812.0 && values(&finder, "/working/stepper")[0] <= 1e-10 && finder.summary().unwrap().converged
    );
}
