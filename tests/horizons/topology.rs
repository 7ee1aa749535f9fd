//! Components, genus, events and areas, and whether the error estimates cover the true errors.

use crate::common::*;
use lastlight::{Event, Finder};
use std::f64::consts::PI;

/// Checks the topology after each event, and at each recording time. Returns the events.
fn events(finder: &Finder, group: &str, expected: &[[i32; 2]]) -> Vec<Event> {
    let summary = finder.summary().unwrap();
    let events = if group == "resliced" { summary.resliced_events.unwrap() } else { summary.events };
    events.iter().for_each(|event| println!("{event:?}"));
    println!("{:?}", summary.warnings);
    let found: Vec<_> = events.iter().map(|event| [event.components[1], event.genus[1]]).collect();
    assert_eq!(found, expected[1..]);
    let [components, genus, pieces] =
        ["components", "genus", "pieces/area"].map(|name| values(finder, &format!("/{group}/{name}")));
    for (record, time) in
        values(finder, "/times").into_iter().enumerate().filter(|&(record, _)| components[record] >= 0.0)
    {
        let topology = expected[events.iter().filter(|event| event.time < time).count()];
        assert_eq!([components[record], genus[record]], topology.map(f64::from), "t = {time}");
        let row = pieces.chunks(pieces.len() / components.len()).nth(record).unwrap();
        assert_eq!(row.iter().filter(|area| area.is_finite()).count(), topology[0] as usize, "t = {time}");
    }
    events
}

/// `exact` is known to `known`.
fn check_time(event: &Event, exact: f64, known: f64, tolerance: f64) {
    let error = (event.time - exact).abs();
    println!("error {error:.1e}, estimate {:.1e}", event.error.total());
    assert!(error < tolerance && error <= event.error.total() + known, "{event:?} is not at {exact}");
}

fn check_areas(finder: &Finder, tolerance: f64, exact: impl Fn(f64) -> Option<f64>) {
    let (areas, estimates) = (values(finder, "/horizon/area"), vectors(&values(finder, "/horizon/area_error")));
    let mut errors = Vec::new();
    for (record, time) in values(finder, "/times").into_iter().enumerate() {
        let Some(exact) = exact(time) else { continue };
        let error = (areas[record] - exact).abs();
        assert!(
            error <= estimates[record].sum() + 1e-12,
            "t = {time}: {} for {exact}, estimated {}",
            areas[record],
            estimates[record].sum()
        );
        errors.push(error / areas[areas.len() - 1]);
    }
    println!("area error {:.1e}", worst(errors.clone()));
    assert!(worst(errors) < tolerance);
}

fn quadrupole(amplitude: f64) -> impl Fn(Vector) -> f64 {
    move |direction| 1.0 + amplitude * (1.5 * direction.z * direction.z - 0.5)
}

#[test]
fn the_dimple_is_born_a_torus() {
    for turn in orientations() {
        let events = events(&flat_front("", turn, quadrupole(-0.5)), "horizon", &[[0, 0], [1, 1], [1, 0]]);
        // The greatest z = (1.25 - 0.75 c^2) c.
        check_time(&events[0], -5.0 * 5.0_f64.sqrt() / 18.0, 0.0, 1e-5);
        check_time(&events[1], -0.5, 0.0, 1e-6);
    }
}

#[test]
fn the_peanut_is_born_in_two_pieces() {
    for turn in orientations() {
        let finder = flat_front("", turn, quadrupole(0.5));
        let events = events(&finder, "horizon", &[[0, 0], [2, 0], [1, 0]]);
        check_time(&events[0], -(2.0_f64 / 3.0).sqrt(), 0.0, 1e-5);
        check_time(&events[1], -0.75, 0.0, 1e-6);
        let record = values(&finder, "/times").iter().rposition(|&time| time < -0.755).unwrap();
        let centroids = frame(&finder, "/horizon/pieces/centroid", record);
        assert!(
            (centroids[0] + centroids[1]).norm() < 1e-3
                && centroids[0].normalize().cross(&(turn * Vector::z())).norm() < 1e-3
        );
    }
}

#[test]
fn a_sphere_and_an_ellipsoid_are_born_once_with_the_right_areas() {
    let sphere = flat_front("mesh.level = 5", Rotation3::identity(), |_| 0.93);
    check_time(&events(&sphere, "horizon", &[[0, 0], [1, 0]])[0], -0.93, 0.0, 1e-7);
    check_areas(&sphere, 1e-7, |time| Some(4.0 * PI * (0.93 + time).max(0.0).powi(2)));

    // A spheroid with the radius 1.5 and the height 1. At depth d the part with sqrt(cos^2 + sin^2 / 1.5^2) > d is left.
    // The error along its crease is noise, which a bar covers only if it has close times to compare.
    let oblate = flat_front("record.dt_fine = 0.01", orientations()[1], ellipsoid([1.5, 1.5, 1.0]));
    check_time(&events(&oblate, "horizon", &[[0, 0], [1, 0]])[0], -1.0, 0.0, 1e-7);
    check_areas(&oblate, 2e-5, |time| {
        let edge = (((1.0 - time * time) / (1.0 - 1.0 / 2.25)).clamp(0.0, 1.0)).sqrt().asin();
        let ring = |angle: f64| {
            let speed = (1.5 * angle.cos()).hypot(angle.sin());
            4.0 * PI * angle.sin() * (1.5 + time / speed) * (speed + time * 1.5 / (speed * speed))
        };
        Some((0..20_000).map(|i| ring(edge * (f64::from(i) + 0.5) / 2e4) * edge / 2e4).sum())
    });

    let generic = flat_front("", orientations()[1], ellipsoid([1.5, 1.2, 1.0]));
    check_time(&events(&generic, "horizon", &[[0, 0], [1, 0]])[0], -1.0, 0.0, 1e-7);
}

#[test]
fn an_oblate_ellipsoid_is_a_torus_when_resliced() {
    for turn in orientations() {
        let axis = turn * Vector::z();
        let slicing =
            format!("reslice = {{ amplitude = 0.05, time = -1, axis = {:?}, sigma_across = 0.2 }}", axis.as_slice());
        let finder = flat_front(&slicing, turn, ellipsoid([1.5, 1.5, 1.0]));
        events(&finder, "horizon", &[[0, 0], [1, 0]]);
        let events = events(&finder, "resliced", &[[0, 0], [1, 1], [1, 0]]);
        // The crease is the disc z = 0, where t = -sqrt(1 - rho^2 / 1.25).
        let new_time = |rho: f64| {
            let time = -(1.0 - rho * rho / 1.25).sqrt();
            time + 0.05 * (-(time + 1.0).powi(2) / 18.0 - rho * rho / 0.08).exp()
        };
        check_time(&events[0], (0..80_000).map(|i| new_time(1e-5 * f64::from(i))).fold(0.0, f64::min), 1e-9, 1e-5);
        check_time(&events[1], new_time(0.0), 0.0, 1e-5);
    }
}

#[test]
fn the_pair_merges_once_with_no_false_torus() {
    for turn in orientations() {
        let finder = find(&Merger::pair(turn).run(-4.0));
        let events = events(&finder, "horizon", &[[2, 0], [1, 0]]);
        check_time(&events[0], KT_MERGER, 1e-8, 1e-7);
        assert!(Vector::from(events[0].position).norm() < 1e-3);
        check_areas(&finder, 1e-7, |time| (time > 50.0).then_some(4.0 * PI * (1.0 + KT_RADIUS).powi(2)));
        assert!(finder.summary().unwrap().warnings.is_empty());
    }
}

/// The area at t = -40 is from 500 rays in one meridian plane. It tends to 7.9806917.
#[test]
fn the_pairs_area_tends_to_that_of_two_lone_holes() {
    let finder = find(&(Merger::pair(orientations()[1]).run(-40.0) + "record.dt_fine = 0.25"));
    events(&finder, "horizon", &[[2, 0], [1, 0]]);
    check_areas(&finder, 1e-3, |time| (time == -40.0).then_some(7.986_474_26));
    let masses = finder.dataset("/horizon/pieces/irreducible_mass").unwrap().rows(0..1).unwrap();
    assert!(masses.iter().all(|mass| (mass / (7.980_691_7 / (32.0 * PI)).sqrt() - 1.0).abs() < 2e-3), "{masses:?}");
}

/// A fourth piece is born at the centre just before the three holes reach it: the join time has a shallow minimum
/// at the pole, and its saddles are about ten degrees toward each hole.
#[test]
fn the_ring_merges_through_a_piece_born_at_its_centre() {
    let aligned = Merger::ring(Rotation3::identity());
    let toward_a_hole = |degrees: f64| {
        aligned.join_time(Rotation3::from_euler_angles(0.0, degrees.to_radians(), 1e-6) * Vector::z(), -4.0)
    };
    let (mut low, mut high) = (4.0, 14.0);
    while high - low > 1e-3 {
        let (left, right) = (0.6 * low + 0.4 * high, 0.4 * low + 0.6 * high);
        (low, high) = if toward_a_hole(left) < toward_a_hole(right) { (left, high) } else { (low, right) };
    }
    println!("saddle {} at {low}", toward_a_hole(low));
    for turn in orientations() {
        let events = events(&find(&Merger::ring(turn).run(-4.0)), "horizon", &[[3, 0], [4, 0], [1, 0]]);
        check_time(&events[0], KT_MERGER, 1e-8, 1e-7);
        check_time(&events[1], toward_a_hole(low), 2e-8, 1e-7);
    }
}

/// The dumbbell is then just star-shaped, and yet far from round.
#[test]
fn a_young_remnants_area_converges_at_high_order() {
    let run = Merger::pair(orientations()[1]).run(-0.5) + "output.times = [-0.3, -0.1, 0.1, 0.4, 1, 2]\n";
    let [coarse, fine, finest] =
        [4, 5, 6].map(|level| values(&find(&format!("{run}mesh.level = {level}")), "/horizon/area"));
    let errors = [coarse, fine].map(|areas| worst(areas.iter().zip(&finest).map(|(area, best)| area / best - 1.0)));
    assert!(errors[0] < 1e-4 && errors[1] < errors[0] / 9.0, "{errors:?}");
}
