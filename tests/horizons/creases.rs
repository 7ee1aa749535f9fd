//! Creases in flat space, where a front at depth d is the set of points that deep inside its start surface.

use crate::common::*;
use lastlight::Finder;
use std::f64::consts::{PI, TAU};

/// The error of the total length relative to `exact`, at each time that has one, after checking its bar.
fn length_errors(finder: &Finder, exact: impl Fn(f64) -> Option<f64>) -> Vec<f64> {
    let [times, lengths, bars] =
        ["/times", "/horizon/crease_length", "/horizon/crease_length_error"].map(|it| values(finder, it));
    let error = |record: usize| {
        let (exact, found, bar) = (exact(-times[record])?, lengths[record], bars[record]);
        assert!((found - exact).abs() <= bar, "t = {}: {found} +- {bar} for {exact}", times[record]);
        Some(if exact == 0.0 { found } else { found / exact - 1.0 })
    };
    (0..times.len()).filter_map(error).collect()
}

/// The ends of each curve at the stored time nearest to `time`.
fn ends_at(finder: &Finder, time: f64) -> Vec<[f64; 2]> {
    let (times, ends) = (values(finder, "/horizon/creases/time"), values(finder, "/horizon/creases/ends"));
    times.iter().zip(ends.as_chunks().0).filter(|(own, _)| (*own - time).abs() < 1e-9).map(|pair| *pair.1).collect()
}

#[test]
fn a_spheroid_has_a_circular_crease() {
    let (a, c) = (1.5, 1.01);
    let radius = |depth: f64| ((a * a - c * c) * (1.0 - depth * depth / (c * c))).sqrt();
    let errors = [5, 6].map(|level| {
        let finder = flat_front(
            &format!("mesh.level = {level}\nrecord.dt_fine = 0.05"),
            orientations()[1],
            ellipsoid([a, a, c]),
        );
        let exact = |depth: f64| match depth {
            0.7..0.99 => Some(TAU * radius(depth)),
            _ => (depth < 0.65 || depth > c).then_some(0.0),
        };
        assert_eq!(ends_at(&finder, -0.9), [[0.0; 2]]);
        let [times, counts, places, hinges] = ["time", "count", "position", "hinge_angle"]
            .map(|name| values(&finder, &format!("/horizon/creases/{name}")));
        let depths = times.iter().zip(counts).flat_map(|(time, count)| vec![-time; count as usize]);
        let points = depths.zip(vectors(&places)).zip(hinges).filter(|((depth, _), _)| (0.75..0.99).contains(depth));
        // The ray of length d to the crease has climbed c cos(u), where its radius is (a - c^2 / a) sin(u).
        let hinge = |depth: f64| 2.0 * (c * (1.0 - (radius(depth) / (a - c * c / a)).powi(2)).sqrt() / depth).acos();
        let (misses, angles): (Vec<_>, Vec<_>) =
            points.map(|((depth, place), found)| (place.norm() - radius(depth), found - hinge(depth))).unzip();
        [worst(length_errors(&finder, exact)), worst(misses), worst(angles)]
    });
    println!("length, place and hinge angle: {errors:?}");
    assert!(errors[1][0] < 1e-4 && errors[1][1] < 1e-4 && errors[1][2] < 3e-3);
    // The cells shrink by the root of three: third order or better in the length, and second in the angle.
    assert!(errors[0][0] > 5.0 * errors[1][0] && errors[0][2] > 2.0 * errors[1][2]);
}

/// Its crease is the part of the ellipse with the semi-axes `sqrt((a^2 - c^2) (1 - d^2 / c^2))`, and likewise for b,
/// whose generators start on the surface.
#[test]
fn a_triaxial_ellipsoid_has_two_creases_that_end_at_caustics() {
    let [a, b, c] = [1.5, 1.2, 1.0];
    let finder = flat_front("record.dt_fine = 0.05", orientations()[1], ellipsoid([a, b, c]));
    let exact = |depth: f64| {
        let [p, q] = [a, b].map(|axis| ((axis * axis - c * c) * (1.0 - depth * depth / (c * c))).sqrt());
        let element = |angle: f64| {
            let inside = (p * angle.cos() / (a - c * c / a)).hypot(q * angle.sin() / (b - c * c / b)) < 1.0;
            f64::from(inside) * (p * angle.sin()).hypot(q * angle.cos()) * TAU / 1e5
        };
        (0.69..0.99).contains(&depth).then(|| (0..100_000).map(|i| element(TAU * f64::from(i) / 1e5)).sum())
    };
    let error = worst(length_errors(&finder, exact));
    println!("{error:.1e}");
    assert!(error < 1e-2);
    assert_eq!((ends_at(&finder, -0.75), ends_at(&finder, -0.9)), (vec![[1.0; 2]; 2], vec![[0.0; 2]]));
}

/// Late in its life, a rounded tetrahedron has six sharp edges.
#[test]
fn four_faces_meet_in_six_creases_between_corners() {
    let radius = |n: Vector| 1.0 - 0.9 * n.x * n.y * n.z;
    let finder = flat_front("output.times = [-0.78]\nrecord.dt_fine = 0.05", orientations()[1], radius);
    assert_eq!(ends_at(&finder, -0.78), [[2.0; 2]; 6]);
    // By symmetry a corner lies on a diagonal, as deep as the front.
    let surface: Vec<Vector> = (0..20_000)
        .map(|i| PI * f64::from(i) / 1e4)
        .map(|u| Vector::new(u.cos(), u.cos(), 2.0_f64.sqrt() * u.sin()).normalize())
        .collect();
    let depth = |point: Vector| surface.iter().map(|&n| (n * radius(n) - point).norm()).fold(9.0, f64::min);
    let reach = (0..30).fold([0.0, 0.5], |[low, high], _| match 0.5 * (low + high) {
        middle if depth(-Vector::repeat(middle)) > 0.78 => [middle, high],
        middle => [low, middle],
    })[0];
    let first = vectors(&values(&finder, "/horizon/creases/position"))[0];
    let lengths = values(&finder, "/horizon/creases/length");
    println!("{lengths:?}, corner at {} for {}", first.norm(), reach * 3.0_f64.sqrt());
    assert!((first.norm() / (reach * 3.0_f64.sqrt()) - 1.0).abs() < 1e-2);
    assert!(lengths.iter().all(|length| (1.0..1.02).contains(&(length / (reach * 8.0_f64.sqrt()) + 5e-3))));
}

#[test]
fn a_head_on_pair_has_no_crease_and_its_event_is_a_merger() {
    let finder = find(&(Merger::pair(orientations()[1]).run(-4.0) + "mesh.level = 5\nrecord.t_fine = 0"));
    assert_eq!(worst(values(&finder, "/horizon/crease_length")), 0.0);
    assert_eq!(values(&finder, "/horizon/events/kind"), [2.0]);
}
