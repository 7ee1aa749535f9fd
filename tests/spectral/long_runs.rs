//! What a live host needs over weeks: restarts, early warnings, a look in mid-run, and a small archive.

use crate::common::{Vector, bits, finder, values};
use crate::host::*;
use crate::levels::{blocks, excised, feed_with, on_level};
use crate::live::{metric, size};
use lastlight::{ApparentHorizon, Ball, Finder, Grid};
use std::path::Path;

const SETTINGS: &str = "mesh.level = 2\nrecord.dt_fine = 0.25\n";

fn live(folder: &Path) -> Finder {
    finder(&(metric("live", folder) + SETTINGS))
}

fn evolve(live: &mut Finder, hole: Hole, times: &[f64], grids: &[(Grid, i32)]) {
    times.iter().for_each(|&time| feed_with(live, time, grids, excised(hole, time)).unwrap());
}

fn horizon(live: &mut Finder) -> Vec<u64> {
    live.finish_feed().unwrap();
    live.step().unwrap();
    live.detect_joins().unwrap();
    bits(live, "/generators/position")
}

fn cube() -> Vec<(Grid, i32)> {
    on_level(blocks(2.8, 14, 2, 0, false), 0)
}

#[test]
fn a_restart_drops_the_abandoned_tail_though_it_ends_before_it() {
    let [restarted, straight] = [true, false].map(|restarts| {
        let folder = tempfile::tempdir().unwrap();
        if restarts {
            let mut abandoned = live(folder.path());
            evolve(&mut abandoned, MOVING, &[0.0, 0.25], &cube());
            evolve(&mut abandoned, AT_REST, &[0.5, 0.6, 1.25, 1.5], &cube());
        }
        let mut last = live(folder.path());
        evolve(&mut last, MOVING, &times(1.0, 4)[if restarts { 2 } else { 0 }..], &cube());
        horizon(&mut last)
    });
    assert_eq!(restarted, straight);
}

#[test]
fn a_box_fed_twice_is_refused_and_the_archive_keeps_the_first() {
    let [twice, once] = [true, false].map(|repeats| {
        let folder = tempfile::tempdir().unwrap();
        let mut host = live(folder.path());
        evolve(&mut host, MOVING, &times(1.0, 4), &cube());
        if repeats {
            refused(feed_with(&mut host, 1.0, &cube()[3..4], excised(AT_REST, 1.0)), &["fed twice"]);
        }
        horizon(&mut host)
    });
    assert_eq!(twice, once);
}

#[test]
fn the_horizon_so_far_is_found_in_mid_run_and_changes_nothing() {
    let [looked, straight] = [true, false].map(|looks| {
        let (folder, all) = (tempfile::tempdir().unwrap(), times(2.0, 8));
        let mut host = live(folder.path());
        evolve(&mut host, MOVING, &all[..5], &cube());
        if looks {
            horizon(&mut host);
            assert_eq!(values(&host, "/times").last(), Some(&1.0));
        }
        evolve(&mut host, MOVING, &all[5..], &cube());
        horizon(&mut host)
    });
    assert_eq!(looked, straight);
}

#[test]
fn the_first_slices_tell_whether_region_spacing_and_rate_will_do() {
    let fast = Hole { velocity: [0.2, 0.1, -0.15], ..MOVING };
    let warnings = |hole: Hole, spacing: f64, half_width: f64, step: f64, radius: Option<f64>| {
        let folder = tempfile::tempdir().unwrap();
        let mut host = finder(&(metric("live", folder.path()) + "accuracy.tolerance = 1e-4"));
        host.keep_region(radius.map(|radius| Ball { center: [0.0; 3], radius }).as_slice()).unwrap();
        let grids = on_level(blocks(half_width, (2.0 * half_width / spacing) as usize, 1, 0, false), 0);
        for time in (-3..=3).map(|slice| step * f64::from(slice)) {
            let regular = |point: Vector| excised(hole, time)(point + Vector::repeat(1e-9));
            let filled = |point| {
                Some(regular(point))
                    .filter(|all| all[0] > 0.0)
                    .unwrap_or(regular(Vector::from(hole.velocity) * time + Vector::x()))
            };
            feed_with(&mut host, time, &grids, filled).unwrap();
        }
        host.text("warnings").unwrap()
    };
    assert_eq!(warnings(fast, 0.15, 3.2, 0.25, None), "");
    assert_eq!(warnings(AT_REST, 0.2, 3.2, 4.0, Some(2.5)), "");
    let cases = [
        (warnings(AT_REST, 0.15, 3.2, 0.25, Some(1.0)), "region"),
        (warnings(AT_REST, 0.4, 4.0, 0.25, None), "spacing is too coarse"),
        (warnings(fast, 0.2, 5.0, 2.0, None), "too seldom"),
    ];
    assert!(cases.iter().all(|(said, cause)| said.contains(cause)), "{cases:#?}");
}

#[test]
fn a_shell_about_the_moving_apparent_horizon_gives_the_same_front_from_a_smaller_archive() {
    let grids = on_level(blocks(5.12, 16, 4, 0, false), 0);
    let [(whole_size, whole), (shell_size, shell)] = [false, true].map(|follows| {
        let folder = tempfile::tempdir().unwrap();
        let mut host = live(folder.path());
        for time in times(3.0, 12) {
            let named = ApparentHorizon { center: MOVING.velocity.map(|speed| speed * time), radii: [1.7, 1.86] };
            host.keep_horizons(follows.then_some(named).as_slice()).unwrap();
            evolve(&mut host, MOVING, &[time], &grids);
        }
        assert_eq!(host.text("warnings").unwrap(), "");
        horizon(&mut host);
        (size(folder.path()), host)
    });
    println!("the shell has {:.2} of the bytes", shell_size as f64 / whole_size as f64);
    assert!(distance(&whole, &shell) < 1e-8 && 10 * shell_size < 7 * whole_size, "{:e}", distance(&whole, &shell));
    let backward = ApparentHorizon { center: [0.0; 3], radii: [2.0, 1.0] };
    refused(live(tempfile::tempdir().unwrap().path()).keep_horizons(&[backward]), &["radii from 2 to 1"]);
}

#[test]
fn an_archive_may_hold_the_conformal_metric() {
    let folder = tempfile::tempdir().unwrap();
    let mut host = live(folder.path());
    evolve(&mut host, MOVING, &times(1.0, 2), &on_level(blocks(2.8, 28, 1, 0, false), 0));
    horizon(&mut host);
    type Factor = (&'static str, fn(f64) -> f64);
    let factors: [Factor; 3] = [("chi", |chi| chi), ("W", f64::sqrt), ("phi", |chi| -0.25 * chi.ln())];
    let chi = |index: usize| 0.5 + 0.01 * (index % 28) as f64;
    for (slice, (name, factor)) in factors.into_iter().enumerate() {
        let file = hdf5::File::open_rw(folder.path().join(format!("run000-{slice:07}.h5"))).unwrap();
        let patch = file.group("slices/0/0").unwrap();
        patch.relink("spatial_metric", "conformal_metric").unwrap();
        let metric = patch.dataset("conformal_metric").unwrap();
        let scaled = metric.read_raw::<f64>().unwrap().into_iter().enumerate().map(|(index, value)| value * chi(index));
        metric.write_raw(&scaled.collect::<Vec<_>>()).unwrap();
        let values: Vec<f64> = (0..28 * 28 * 28).map(|index| factor(chi(index))).collect();
        patch.new_dataset::<f64>().shape([28; 3]).create(name).unwrap().write_raw(&values).unwrap();
    }
    let mut stored = finder(&(metric("file", folder.path()) + SETTINGS));
    stored.step().unwrap();
    assert!(distance(&stored, &host) < 1e-7, "{:e}", distance(&stored, &host));
}
