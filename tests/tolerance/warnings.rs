//! Signs of a wrong horizon, and false ones.

use crate::common::*;
use crate::mergers::rows;
use crate::oracle::Holes;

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
