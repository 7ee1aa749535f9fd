//! Warnings, above all in runs without a tolerance.

use crate::common::*;
use crate::mergers::rows;
use crate::oracle::{Holes, Pair};

#[test]
fn an_unresolved_hole_gives_a_warning_that_names_the_remedy() {
    for ratio in [20.0, 100.0, 200.0] {
        let finder = find(&Pair::new(ratio).holes.run(orientations()[1], [-5.0, 60.0]));
        let warnings = finder.text("warnings").unwrap();
        assert!(warnings.contains("[accuracy]") && warnings.contains("[refine]"), "{ratio}:1: {warnings}");
    }
}

#[test]
fn a_long_run_keeps_its_recording_times_and_resolves_its_merger() {
    let run = Pair::new(1.0).holes.run(orientations()[1], [-4.0, 3000.0]);
    let finder = find(&(run + "mesh.level = 5"));
    let (summary, times) = (finder.summary().unwrap(), values(&finder, "/times"));
    assert!(times.len() == 1503 && times.windows(2).all(|pair| pair[1] - pair[0] == 2.0));
    let error = (summary.events[0].time - KT_MERGER).abs();
    assert!(summary.events.len() == 1 && error < 1e-5 && error < summary.events[0].error.total() + 1e-8, "{summary:?}");
}

#[test]
fn more_generators_bring_no_false_pieces() {
    let holes = Holes::random(1);
    let run =
        holes.run(Rotation3::identity(), [-30.0, 60.0]) + "record = { dt_fine = 0.25, t_fine = 8 }\nmesh.level = 5\n";
    let finder = find(&(run + "refine = { by = 'curvature', angle = 8, rounds = 2 }"));
    let areas = rows(&finder, "/horizon/pieces/area");
    assert_eq!(areas[0].iter().filter(|area| area.is_finite()).count(), holes.masses.len());
    assert!(areas.iter().flatten().all(|area| area.is_nan() || *area > 0.0));
    assert!(values(&finder, "/horizon/genus").iter().all(|&genus| genus == 0.0));
}

#[test]
fn an_area_that_falls_by_more_than_its_error_gives_a_warning() {
    let finder =
        find("metric.source = 'kerr-schild'\nstart = { time = 30, radius = 1.9 }\ntrace.end_time = 0\nmesh.level = 3");
    assert!(
        finder.text("warnings").unwrap().contains("the area falls by 9.7e-2 of itself"),
        "{:?}",
        finder.text("warnings")
    );
}

#[test]
fn areas_that_rest_on_a_bad_start_give_a_warning() {
    let run = "metric.source = 'kerr-schild'\nstart = { time = 80, radius = 2.1 }\ntrace.end_time = 0\nmesh.level = 4";
    let summary = find(&format!("{run}\naccuracy = {{}}")).summary().unwrap();
    assert!(summary.warnings.iter().any(|warning| warning.contains("depend on the start surface")), "{summary:?}");
}
