//! Moving frames and regrids.

use crate::common::{Vector, finder, worst};
use crate::host::*;
use lastlight::{GridFrame, ShapeMap};

/// Expansion, rotation, translation and shape distortion, all changing.
pub fn restless(time: f64) -> GridFrame {
    let mut frame = turning(MOVING, 0.3, time);
    (frame.expansion, frame.outer_expansion, frame.outer_radius) = (1.0 - 0.03 * (0.5 * time).sin(), 1.0, 6.0);
    let wave = |index: usize| 0.04 * (0.6 * time + index as f64).cos();
    frame.shapes = vec![ShapeMap { center: [0.0; 3], radii: [1.3, 4.0], coefficients: (0..9).map(wave).collect() }];
    // A host may give either sign.
    frame.rotation = frame.rotation.map(|part| part * (7.0 * time).cos().signum());
    frame
}

/// A faster turn would be taken out, and the fields would not be interpolated along the grid.
fn slowly_turning(time: f64) -> GridFrame {
    let (mut frame, slow) = (restless(1.5 * time), turning(MOVING, 0.06, time));
    (frame.rotation, frame.translation) =
        (slow.rotation.map(|part| part * (7.0 * time).cos().signum()), slow.translation);
    frame
}

#[test]
fn interpolation_in_a_restless_frame_converges_at_sixth_order_in_time() {
    let domain = |time| (slowly_turning(time), vec![shell([1.3, 2.8], 18)]);
    for placing in [Placing::Map, Placing::InertialNodes] {
        let host = Host { placing, ..Host::new(MOVING, &domain) };
        // The slices reach past both ends, so that every stencil is centred.
        let errors = [1.0, 0.5].map(|step: f64| {
            let times: Vec<f64> = (-3..=3 + (4.0 / step) as i32).map(|index| f64::from(index) * step).collect();
            host.error(&run(MOVING, 4.0), &times)
        });
        let order = (errors[0] / errors[1]).log2();
        println!("{placing:?}: {errors:?}, order {order:.2}");
        assert!((order - 6.0).abs() < 0.6, "{placing:?}: order {order:.2} from {errors:?}");
    }
}

/// With inertial components along the grid, these two err by 1e-3.
#[test]
fn a_tilted_hole_needs_no_more_slices_on_a_grid_that_turns() {
    let domain = |time| (turning(MOVING, 0.2, time), wedges([1.3, 2.8], 13));
    for (placing, gradient) in [(Placing::Map, true), (Placing::GridNodes, false), (Placing::InertialNodes, false)] {
        let error = Host { placing, gradient, ..Host::new(MOVING, &domain) }.error(&run(MOVING, 3.0), &times(10.0, 5));
        println!("{placing:?}: {error:e}");
        assert!(error < 1e-5, "{placing:?}: {error:e}");
    }
}

#[test]
fn an_orbiting_hole_needs_no_more_slices_on_a_grid_that_follows_it() {
    let orbit = Orbit { rate: Vector::new(0.04, -0.06, 0.187), arm: Vector::new(3.0, 0.5, 0.2) };
    let domain = |time| {
        let (mut frame, mut subdomains, turn) = (GridFrame::default(), wedges([1.3, 2.8], 13), orbit.turn(time));
        frame.rotation = [turn.w, turn.i, turn.j, turn.k];
        subdomains.iter_mut().for_each(|wedge| wedge.map.center = orbit.arm.into());
        (frame, subdomains)
    };
    let run = |center: [f64; 3]| {
        format!(
            "start = {{ time = 0, radius = 1.85, center = {center:?} }}\nmesh.level = 2\n\
             trace = {{ end_time = -3, tolerance = 1e-11 }}\nrecord.dt_fine = 1"
        )
    };
    let (expected, times) = (ends(&exact(AT_REST, &run([0.0; 3]))), [-10.0, -8.0, -6.0, -4.0, -2.0, 0.0]);
    for (placing, gradient) in [(Placing::Map, false), (Placing::InertialNodes, false), (Placing::InertialNodes, true)]
    {
        let host = Host { placing, gradient, orbit: Some(orbit), ..Host::new(AT_REST, &domain) };
        let found = ends(&host.replay(&run(orbit.arm.into()), &times));
        let error = worst(found.iter().zip(&expected).map(|(a, b)| (a - orbit.turn(-3.0) * (b + orbit.arm)).norm()));
        println!("{placing:?}: {error:e}");
        assert!(error < 1e-5, "{placing:?}: {error:e}");
    }
}

#[test]
fn space_first_and_time_first_agree() {
    // The resolution changes from slice to slice.
    let domain = |time: f64| (slowly_turning(time), wedges([1.3, 2.8], 8 + (2.0 * time) as usize % 3));
    let (host, run) = (Host::new(MOVING, &domain), run(MOVING, 4.0));
    let [time_first, space_first] = ["time-first", "space-first"].map(|order| {
        host.replay(&format!("metric = {{ source = 'replay', order = '{order}' }}\n{run}"), &times(4.0, 8))
    });
    let difference = distance(&time_first, &space_first);
    assert!(0.0 < difference && difference < 1e-12, "they differ by {difference:e}");
}

/// Three grids that move differently and have other subdomains, the second for only two slices.
pub fn regridding(time: f64, points: usize) -> Domain {
    let grid = i64::from(time > 1.4) + i64::from(time > 1.9);
    let (mut frame, subdomains) = match grid {
        0 => (restless(time), wedges([1.3, 2.8], points)),
        1 => (turning(MOVING, -0.2, time), shell([1.3, 2.8], points).halves(0).to_vec()),
        _ => {
            (turning(MOVING, 0.1, time), wedges([1.3, 2.8], points).iter().flat_map(|wedge| wedge.halves(1)).collect())
        }
    };
    frame.grid = grid;
    (frame, subdomains)
}

#[test]
fn regrids_cost_no_accuracy() {
    for placing in [Placing::Map, Placing::GridNodes, Placing::InertialNodes] {
        let error = Host { placing, ..Host::new(MOVING, &|time| regridding(time, 15)) }
            .error(&run(MOVING, 3.0), &times(3.0, 12));
        println!("{placing:?}: {error:e}");
        assert!(error < 3e-6, "{placing:?}: {error:e}");
    }
}

#[test]
fn a_regrid_that_the_host_does_not_announce_is_noticed() {
    let domain =
        |time: f64| (turning(AT_REST, 0.1, time + if time > 1.6 { 7.0 } else { 0.0 }), vec![shell([1.4, 2.6], 14)]);
    for placing in [Placing::Map, Placing::InertialNodes] {
        let error = Host { placing, ..Host::new(AT_REST, &domain) }.error(&run(AT_REST, 3.0), &times(3.0, 12));
        assert!(error < 1e-6, "{placing:?}: {error:e}");
    }
}

#[test]
fn the_stencil_leans_back_where_a_later_grid_has_excised_the_generators() {
    // The front shrinks from r = 6 at t = 5 to about 3.6 at t = 0, and crosses r = 4.85 at about t = 2.6.
    let run = "start = { time = 5, radius = 6 }\nmesh.level = 2\ntrace.end_time = 0\nrecord.dt_fine = 1\n";
    let times: Vec<f64> = (-6..=20).map(|index| 0.25 * f64::from(index)).collect();
    let excised = |inner: f64| {
        move |time: f64| {
            let mut frame = turning(AT_REST, 0.1, time);
            frame.grid = i64::from(time > 2.9);
            (frame, vec![shell([if time > 2.9 { inner } else { 3.0 }, 6.5], 14)])
        }
    };
    let innermost = crate::common::frame(&exact(AT_REST, run), "/generators/position", 3)
        .iter()
        .map(|x| x.norm())
        .fold(9.0, f64::min);
    // Generators enter the later grid's excision within the interval of the regrid.
    let error = Host::new(AT_REST, &excised(innermost - 0.01)).error(run, &times);
    assert!(error < 1e-6, "{error:e}");
    let (domain, mut starved) = (excised(innermost + 0.3), finder(run));
    replay(&mut starved, &times, |finder, time| Host::new(AT_REST, &domain).feed(finder, time, false)).unwrap();
    crate::host::cut_short(&mut starved, &["no patch holds", "t = 3."]);
}
