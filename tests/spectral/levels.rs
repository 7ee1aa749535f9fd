//! Mesh refinement as codes do it: blocks, leaves, subcycling, close times and bad values.

use crate::common::{Vector, bits, finder};
use crate::host::*;
use lastlight::{CartesianPatch, FieldSet, Finder, Grid, Result};

/// Blocks on a lattice that is centred on no symmetry of the hole.
pub fn blocks(half_width: f64, cells: usize, per_side: usize, ghosts: usize, vertices: bool) -> Vec<Grid> {
    let spacing = 2.0 * half_width / (cells * per_side) as f64;
    let first = |block: usize| {
        ((block * cells) as f64 - ghosts as f64 + if vertices { 0.0 } else { 0.5 }) * spacing - half_width
    };
    let block = |index: usize| Grid {
        origin: [index % per_side, index / per_side % per_side, index / per_side / per_side].map(first),
        spacing: [spacing; 3],
        shape: [cells + 2 * ghosts + usize::from(vertices); 3],
    };
    (0..per_side.pow(3)).map(block).collect()
}

pub fn feed_with(
    finder: &mut Finder,
    time: f64,
    grids: &[(Grid, i32)],
    fields: impl Fn(Vector) -> [f64; 10],
) -> Result<()> {
    let fields = &fields;
    let readers: Vec<_> = grids.iter().map(|(grid, _)| move |index| fields(grid.point(index).into())).collect();
    let patches = grids.iter().zip(&readers).map(|(&(grid, level), fields)| CartesianPatch { grid, level, fields });
    finder.feed_metric_slice(time, &patches.collect::<Vec<_>>())
}

/// The hole's middle is excised, and holds NaN.
pub fn excised(hole: Hole, time: f64) -> impl Fn(Vector) -> [f64; 10] {
    move |point| match (point - Vector::from(hole.velocity) * time).norm() {
        ..0.6 => [f64::NAN; 10],
        _ => hole.fields(FieldSet::ThreePlusOne, time, point),
    }
}

pub fn on_level(grids: Vec<Grid>, level: i32) -> Vec<(Grid, i32)> {
    grids.into_iter().map(|grid| (grid, level)).collect()
}

fn traced(times: &[f64], grids: impl Fn(f64) -> Vec<(Grid, i32)>) -> Result<Finder> {
    let mut found = finder(&run(MOVING, 1.0));
    replay(&mut found, times, |finder, time| feed_with(finder, time, &grids(time), excised(MOVING, time)))?;
    Ok(found)
}

fn error(found: &Finder) -> f64 {
    distance(found, &exact(MOVING, &run(MOVING, 1.0)))
}

#[test]
fn blocks_give_the_front_of_one_big_box_whatever_their_ghosts_and_the_level_under_them() {
    for vertices in [false, true] {
        let whole = traced(&times(1.0, 5), |_| on_level(blocks(2.56, 32, 1, 0, vertices), 1)).unwrap();
        assert!(error(&whole) < 1e-4, "{:e}", error(&whole));
        for (cells, ghosts) in [(8, 0), (8, 1), (16, 0), (16, 3), (2, 0)] {
            let mut grids = on_level(blocks(2.56, cells, 32 / cells, ghosts, vertices), 1);
            grids.extend(on_level(blocks(5.12, 8, 2, 0, vertices), 0));
            grids.reverse();
            let apart = distance(&traced(&times(1.0, 5), |_| grids.clone()).unwrap(), &whole);
            assert!(apart < 1e-12, "{cells} cells, {ghosts} ghosts, vertices {vertices}: {apart:e}");
        }
    }
}

/// Two levels whose boundary, x = 0, cuts the horizon. No coarse block lies under a fine one.
fn leaves(per_side: usize) -> Vec<(Grid, i32)> {
    let side = |per_side, level| {
        let all = blocks(3.0, 4, per_side, 0, false).into_iter();
        on_level(all.filter(|grid| (grid.origin[0] > 0.0) == (level == 1)).collect(), level)
    };
    [side(per_side, 0), side(2 * per_side, 1)].concat()
}

#[test]
fn the_leaves_of_an_octree_converge_across_a_refinement_boundary() {
    let [coarse, fine] = [8, 12].map(|per_side| error(&traced(&times(1.0, 5), |_| leaves(per_side)).unwrap()));
    println!("errors {coarse:.1e} and {fine:.1e}, order {:.1}", (coarse / fine).log(1.5));
    assert!(fine < 3e-5 && (coarse / fine).log(1.5) > 4.0);
}

#[test]
fn far_blocks_change_nothing() {
    let near = on_level(blocks(2.56, 8, 4, 0, false), 0);
    let far =
        blocks(2.56, 2, 16, 0, false).into_iter().map(|grid| Grid { origin: grid.origin.map(|x| x + 64.0), ..grid });
    let all = [near.clone(), on_level(far.collect(), 0)].concat();
    let [alone, beside] = [near, all].map(|grids| traced(&times(1.0, 2), |_| grids.clone()).unwrap());
    assert!(distance(&alone, &beside) < 1e-12);
}

#[test]
fn a_coarse_level_keeps_its_own_times_though_the_last_slice_holds_all_levels() {
    let (coarse, fine) = (blocks(2.56, 32, 1, 0, false)[0], blocks(1.28, 32, 1, 0, false)[0]);
    let is_due = |time: f64| (time * 32.0) as i32 % 4 == 0 || time == 1.0 + 1.0 / 32.0;
    let all: Vec<f64> = (0..=33).map(|step| f64::from(step) / 32.0).collect();
    let found = traced(&all, |time| [(fine, 1)].into_iter().chain(is_due(time).then_some((coarse, 0))).collect());
    let alone = traced(&times(1.0, 8), |_| vec![(coarse, 0)]).unwrap();
    assert!(error(&found.unwrap()) < 1.5 * error(&alone));
}

#[test]
fn times_that_differ_by_rounding_are_one_slice_and_close_ones_magnify_no_noise() {
    let grids = on_level(blocks(2.56, 16, 2, 0, false), 0);
    let plain = traced(&times(1.0, 8), |_| grids.clone()).unwrap();
    let mut rounded = finder(&run(MOVING, 1.0));
    let in_halves = |finder: &mut Finder, time: f64| {
        feed_with(finder, time, &grids[..4], excised(MOVING, time))?;
        feed_with(finder, time * (1.0 + 4e-16) + 1e-17, &grids[4..], excised(MOVING, time))
    };
    replay(&mut rounded, &times(1.0, 8), in_halves).unwrap();
    assert_eq!(bits(&rounded, "/generators/position"), bits(&plain, "/generators/position"));

    for gap in [1e-8, 1e-6, 1e-3] {
        let (mut noisy, mut all) = (finder(&run(MOVING, 1.0)), times(1.0, 8));
        all.insert(5, 0.5 + gap);
        let in_single_precision = |finder: &mut Finder, time: f64| {
            feed_with(finder, time, &grids, |point| excised(MOVING, time)(point).map(|value| f64::from(value as f32)))
        };
        replay(&mut noisy, &all, in_single_precision).unwrap();
        assert!(distance(&noisy, &plain) < 1e-6, "{gap}: {:e}", distance(&noisy, &plain));
    }
}

#[test]
fn a_bad_value_that_a_generator_uses_is_named_with_its_place() {
    let grids = on_level(blocks(2.56, 16, 2, 0, false), 0);
    let flaws = [
        (5, f64::NAN, "spatial_metric is NaN"),
        (2, 1e200, "unset memory"),
        (0, -1.0, "negative"),
        (4, -3.0, "positive definite"),
    ];
    for (field, value, cause) in flaws {
        let mut found = finder(&run(MOVING, 1.0));
        let spoilt = |finder: &mut Finder, time: f64| {
            feed_with(finder, time, &grids, |point| {
                let mut fields = excised(MOVING, time)(point);
                if time == 0.5 && (point - Vector::new(1.04, 1.04, 1.2)).norm() < 0.01 {
                    fields[field] = value;
                }
                fields
            })
        };
        let outcome = replay(&mut found, &times(1.0, 4), spoilt).and_then(|()| found.detect_joins());
        refused(outcome, &["patch 7", "t = 0.5", "[6, 6, 7]", "1.04", cause]);
    }
}

#[test]
fn a_level_too_thin_for_a_stencil_and_a_box_fed_twice_are_refused() {
    let whole = blocks(2.56, 16, 1, 0, false)[0];
    refused(traced(&[0.0, 1.0], |_| vec![(Grid { shape: [16, 3, 16], ..whole }, 0)]), &["3 points along y"]);
    let mut twice = finder(&run(MOVING, 1.0));
    feed_with(&mut twice, 1.0, &[(whole, 0)], excised(MOVING, 1.0)).unwrap();
    feed_with(&mut twice, 1.0, &[(whole, 0)], excised(MOVING, 1.0)).unwrap();
    refused(feed_with(&mut twice, 1.0, &[(whole, 0)], excised(AT_REST, 1.0)), &["t = 1", "fed twice"]);
}
