//! With no start surface given, the remnant is found wherever it is.

use crate::common::{Vector, finder, values};
use crate::host::*;
use crate::levels::{blocks, excised, feed_with};
use lastlight::{Finder, Grid};

fn area_error(mut found: Finder) -> f64 {
    found.detect_joins().unwrap();
    let exact = 8.0 * std::f64::consts::PI * (1.0 + (1.0 - Vector::from(SPIN).norm_squared()).sqrt());
    (values(&found, "/horizon/area")[0] / exact - 1.0).abs()
}

fn moved(grid: Grid, by: Vector) -> Grid {
    Grid { origin: (Vector::from(grid.origin) + by).into(), ..grid }
}

#[test]
fn a_kicked_and_excised_remnant_is_found_with_or_without_data_at_the_origin() {
    let (fine, coarse) = (blocks(2.72, 34, 1, 0, false)[0], blocks(48.0, 24, 1, 0, false)[0]);
    for (center, levels) in [([7.3, -4.1, 2.2], 2), ([-31.0, 20.0, 12.5], 2), ([310.0, -95.0, 41.0], 1)] {
        let (center, mut found) =
            (Vector::from(center), finder("mesh.level = 3\ntrace.end_time = 0\nrecord.dt_fine = 0.25"));
        let grids = [(moved(fine, center), 1), (coarse, 0)];
        let feed = |finder: &mut Finder, time| {
            feed_with(finder, time, &grids[..levels], |point| excised(MOVING, time)(point - center))
        };
        replay(&mut found, &times(1.0, 5), feed).unwrap();
        let error = area_error(found);
        assert!(error < 1e-4, "{center:?}: {error:e}");
    }
}

#[test]
fn the_start_goes_back_to_the_last_slice_of_the_level_that_holds_the_remnant() {
    let (holding, inner) = (blocks(2.72, 34, 1, 0, false)[0], blocks(1.2, 30, 1, 0, false)[0]);
    let mut found = finder("mesh.level = 3\ntrace.end_time = 0\nrecord.dt_fine = 0.25");
    let feed = |finder: &mut Finder, time: f64| {
        let grids = [(inner, 1), (holding, 0)];
        feed_with(finder, time, &grids[..if time % 0.25 == 0.0 { 2 } else { 1 }], excised(MOVING, time))
    };
    replay(&mut found, &times(1.375, 11), feed).unwrap();
    assert_eq!(values(&found, "/times").last(), Some(&1.25));
    assert!(area_error(found) < 1e-4);
}
