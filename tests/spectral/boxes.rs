//! Cartesian levels at their own times, turns, and cropping.

use crate::common::finder;
use crate::host::*;
use lastlight::{Ball, CartesianPatch, FieldSet, Finder, Grid, Result};

pub fn feed_box(finder: &mut Finder, hole: Hole, time: f64, grid: Grid, level: i32) -> Result<()> {
    let fields = |index| {
        // Inside r = 1, which no stencil reaches, anything regular will do.
        let point = crate::common::Vector::from(grid.point(index));
        let inside = (point - crate::common::Vector::from(hole.velocity) * time).norm() < 1.0;
        hole.fields(FieldSet::ThreePlusOne, time, if inside { [9.0; 3].into() } else { point })
    };
    finder.feed_metric_slice(time, &[CartesianPatch { grid, level, fields: &fields }])
}

pub fn cube(spacing: f64, side: usize) -> Grid {
    Grid { origin: [-0.5 * spacing * (side - 1) as f64; 3], spacing: [spacing; 3], shape: [side; 3] }
}

#[test]
fn each_level_is_interpolated_through_the_times_at_which_it_was_written() {
    let (run, times) = (run(MOVING, 2.0), times(2.0, 16));
    let (coarse, fine) = (cube(0.14, 40), Grid { origin: [0.3, -2.5, -2.5], spacing: [0.1; 3], shape: [24, 51, 51] });
    let [alone, both] = [false, true].map(|with_fine| {
        let mut finder = finder(&run);
        let feed = |finder: &mut Finder, time: f64| {
            if time % 0.25 == 0.0 {
                feed_box(finder, MOVING, time, coarse, 0)?;
            }
            if with_fine { feed_box(finder, MOVING, time, fine, 1) } else { Ok(()) }
        };
        let times: Vec<f64> = times.iter().copied().filter(|time| with_fine || time % 0.25 == 0.0).collect();
        replay(&mut finder, &times, feed).unwrap();
        ends(&finder)
    });
    let expected = ends(&exact(MOVING, &run));
    let error = |found: &[crate::common::Vector], side: f64| {
        let pairs = found.iter().zip(&expected).filter(|(_, exact)| exact.x * side > 1.3);
        crate::common::worst(pairs.map(|(found, exact)| (found - exact).norm()))
    };
    assert!(both.iter().all(|point| point.x.is_finite()));
    assert!(error(&both, 1.0) < error(&alone, 1.0) / 3.0, "{:e} and {:e}", error(&both, 1.0), error(&alone, 1.0));
    assert!(error(&both, -1.0) < 1e-4, "{:e}", error(&both, -1.0));
}

#[test]
fn data_on_a_half_or_a_quarter_of_space_serve_all_of_it() {
    let hole = Hole { spin: [0.0, 0.0, 0.7], velocity: [0.0; 3] };
    let (run, whole) = (run(hole, 2.0), cube(0.1, 50));
    for (symmetry, cut) in [("half-turn", &[0][..]), ("quarter-turn", &[0, 1]), ("quarter-turn reflect-z", &[0, 1, 2])]
    {
        let mut grid = whole;
        cut.iter().for_each(|&axis| (grid.origin[axis], grid.shape[axis]) = (0.05, 25));
        let mut found = finder(&format!("metric = {{ source = 'replay', symmetry = '{symmetry}' }}\n{run}"));
        replay(&mut found, &[0.0, 2.0], |finder, time| feed_box(finder, hole, time, grid, 0)).unwrap();
        let error = distance(&found, &exact(hole, &run));
        assert!(error < 2e-4, "{symmetry}: {error:e}");
    }
}

#[test]
fn a_box_cropped_to_the_region_gives_the_same_front_in_less_memory() {
    let [whole, cropped] = [&[][..], &[Ball { center: [0.0; 3], radius: 2.0 }]].map(|region| {
        let mut finder = finder(&run(AT_REST, 2.0));
        finder.keep_region(region).unwrap();
        replay(&mut finder, &[0.0, 2.0], |finder, time| feed_box(finder, AT_REST, time, cube(0.15, 70), 0)).unwrap();
        finder
    });
    assert!(distance(&whole, &cropped) < 1e-12);
    assert!(cropped.cache_counters().peak_bytes * 8 < whole.cache_counters().peak_bytes);
}
