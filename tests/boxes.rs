//! Cartesian slices fed by a host.

mod common;
use common::four_metric::*;
use common::*;
use lastlight::{CartesianPatch, Finder, Grid, Step};

/// Feeds `boxes(time)`, a level for each, at each of the descending `times` as the finder asks.
fn replay(mut finder: Finder, hole: Kerr, times: &[f64], boxes: impl Fn(f64) -> Vec<Grid>) -> Finder {
    while let Step::NeedsSlice { before } = finder.step().unwrap() {
        let Some(&time) = times.iter().find(|&&time| time < before) else {
            finder.finish_feed().unwrap();
            continue;
        };
        for (level, grid) in (0..).zip(boxes(time)) {
            // Deep inside the hole the data are held at their value nearer its horizon.
            let smooth = |index: [usize; 3]| {
                let (centre, offset) = (
                    hole.velocity * time,
                    Vector::from(grid.point(index)) - hole.velocity * time + Vector::repeat(1e-13),
                );
                fields(hole.metric((centre + offset * (1.0 / offset.norm()).max(1.0)).insert_row(0, time)))
            };
            finder.feed_metric_slice(time, &[CartesianPatch { grid, level, fields: &smooth }]).unwrap();
        }
    }
    finder
}

/// A cube on a fixed lattice that follows `centre`.
fn cube(centre: Vector, half: f64, spacing: f64) -> Grid {
    Grid {
        origin: centre.map(|x| ((x - half) / spacing).round() * spacing).into(),
        spacing: [spacing; 3],
        shape: [(2.0 * half / spacing) as usize + 2; 3],
    }
}

fn on_horizon(hole: Kerr, settings: &str) -> Finder {
    let mut finder = finder(&format!("start.time = 0\nmesh.level = 3\nrecord.dt_fine = 0.5\n{settings}"));
    finder
        .set_generators(&star_seeds(&finder, Rotation3::identity(), |direction| hole.horizon_along(direction)))
        .unwrap();
    finder
}

/// The greatest distance at the end time from the generators of the exact spacetime.
fn error(finder: &Finder, hole: Kerr) -> f64 {
    let mut exact = on_horizon(hole, &format!("{}trace.end_time = {}", hole.run(), values(finder, "/times")[0]));
    exact.step().unwrap();
    let [found, expected] = [finder, &exact].map(|finder| frame(finder, "/generators/position", 0));
    worst(found.iter().zip(expected).map(|(found, expected)| (found - expected).norm()))
}

#[test]
fn a_moving_tilted_hole_on_moving_boxes_converges() {
    let hole = Kerr { spin: Vector::new(0.3, -0.4, 0.5), velocity: Vector::new(0.2, 0.1, -0.15) };
    let [coarse, fine] = [0.225, 0.15].map(|spacing| {
        let times: Vec<f64> = (0..)
            .map(|step| -2.0 * spacing * (f64::from(step) + 0.2 * f64::from(step % 2)))
            .take_while(|&time| time > -8.0 - 4.0 * spacing)
            .collect();
        let boxes =
            |time: f64| vec![cube(Vector::zeros(), 5.0, 0.7), cube(hole.velocity * time, 2.0 + 5.0 * spacing, spacing)];
        let mut finder = replay(on_horizon(hole, "trace.end_time = -8"), hole, &times, boxes);
        finder.detect_joins().unwrap();
        assert_eq!(finder.summary().map(|summary| summary.caustics + summary.crossovers), Ok(0));
        error(&finder, hole)
    });
    println!("errors {coarse:.1e} and {fine:.1e}, order {:.1}", (coarse / fine).log(1.5));
    assert!(fine < 2e-3 && (coarse / fine).log(1.5) > 4.0);
}

#[test]
fn symmetric_data_give_the_whole_hole() {
    let spinning = Kerr { spin: Vector::new(0.0, 0.0, 0.7), velocity: Vector::zeros() };
    let still = Kerr { spin: Vector::zeros(), ..spinning };
    let cases = [
        (spinning, "axial", Grid { origin: [0.05, 0.0, -2.5], spacing: [0.1; 3], shape: [26, 1, 51] }),
        (spinning, "axial reflect-z", Grid { origin: [0.0; 3], spacing: [0.1; 3], shape: [26, 1, 26] }),
        (still, "reflect-x reflect-y reflect-z", Grid { origin: [0.05, 0.0, -0.1], spacing: [0.1; 3], shape: [26; 3] }),
    ];
    for ((hole, symmetry, grid), simd) in cases.into_iter().zip([true, false, true]) {
        let settings = format!(
            "metric = {{ source = 'replay', symmetry = '{symmetry}' }}\ntrace = {{ end_time = -6, simd = {simd} }}"
        );
        let error = error(&replay(on_horizon(hole, &settings), hole, &[0.0, -3.0, -6.0], |_| vec![grid]), hole);
        assert!(error < 1e-4, "{symmetry}: {error:e}");
    }
}

/// A flat-space ellipsoid in a box of this half-width, with a shift that carries it along x.
fn drifting(half: f64, shift: f64) -> Finder {
    let mut finder = finder(
        "start = { time = 0, semi_axes = [1.5, 1.2, 1] }\ntrace.end_time = -4\nmesh.level = 4\nrecord.dt_fine = 0.1",
    );
    for time in [0.0, -4.0] {
        let flat = CartesianPatch {
            grid: cube(Vector::zeros(), half, 0.5),
            level: 0,
            fields: &|_| [1.0, shift, 0.0, 0.0, 1.0, 0.0, 0.0, 1.0, 0.0, 1.0],
        };
        finder.feed_metric_slice(time, &[flat]).unwrap();
    }
    finder.finish_feed().unwrap();
    finder
}

#[test]
fn leaving_the_data_cuts_the_result_short_only_on_the_horizon() {
    let finder = finish(drifting(2.0, 0.0));
    let (summary, exits, positions) = (
        finder.summary().unwrap(),
        values(&finder, "/generators/exit_time"),
        frame(&finder, "/generators/position", 0),
    );
    assert!(
        summary.left_data > 400
            && summary.caustics + summary.crossovers == 812
            && (summary.events[0].time + 1.0).abs() < 1e-7
    );
    assert!(exits.iter().zip(positions).all(|(exit, position)| exit.is_finite() == position.x.is_nan()));

    let mut carried = drifting(2.0, 4.0);
    carried.step().unwrap();
    carried.detect_joins().unwrap();
    let (summary, message) = (carried.summary().unwrap(), carried.text("warnings").unwrap());
    assert!(!summary.converged && summary.times[0] > -0.4, "{summary:?}");
    assert!(message.contains("t = -0.3") && message.contains("x = (2.5") && message.contains("no patch"), "{message}");
    assert!(drifting(1.0, 0.0).step().unwrap_err().to_string().contains("start surface is outside the data"));
}

#[test]
fn coarse_data_get_a_warning() {
    let hole = Kerr { spin: Vector::zeros(), velocity: Vector::zeros() };
    for (spacing, warned) in [(0.6, true), (0.3, false)] {
        let mut finder = replay(on_horizon(hole, "trace.end_time = -2"), hole, &[0.0, -2.0], |_| {
            vec![cube(Vector::zeros(), 4.0, spacing)]
        });
        finder.detect_joins().unwrap();
        assert_eq!(finder.text("warnings").unwrap().contains("the data are too coarse"), warned);
    }
}
