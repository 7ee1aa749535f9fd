//! Join times and kinds against answers that need no mesh.

mod common;
use common::*;
use lastlight::Finder;

const CAUSTIC: f64 = 1.0;
const CROSSOVER: f64 = 2.0;

struct Score {
    errors: Vec<f64>,
    right_kind: f64,
}

/// Compares with the exact times. Only within `1e-3` of the end may a generator be wrongly joined or missed.
fn score(finder: &Finder, kind: f64, exact: impl Fn(Vector) -> f64) -> Score {
    let (times, kinds, end) =
        (values(finder, "/joins/time"), values(finder, "/joins/kind"), values(finder, "/times")[0]);
    let (mut errors, mut right, mut wrong) = (Vec::new(), 0.0, Vec::new());
    for (vertex, direction) in directions(finder).into_iter().enumerate() {
        let (found, expected) = (times[vertex], exact(direction));
        if found.is_nan() != (expected.is_nan() || expected < end) && found.max(expected) > end + 1e-3 {
            wrong.push((vertex, found, expected));
        } else if (found - expected).is_finite() {
            errors.push(found - expected);
            right += f64::from(kinds[vertex] == kind);
        }
    }
    let right_kind = right / errors.len() as f64;
    let [median, most, all] = [0.5, 0.99, 1.0].map(|fraction| quantile(errors.clone(), fraction));
    println!(
        "{} joins: median {median:.1e}, 99% {most:.1e}, worst {all:.1e}, right kind {right_kind:.4}",
        errors.len()
    );
    assert!(wrong.is_empty(), "wrongly joined or missed: {wrong:?}");
    Score { errors, right_kind }
}

fn ellipsoid_score(level: u32, turn: Rotation3<f64>) -> Score {
    let axes = Vector::new(1.5, 1.2, 1.0);
    score(&flat_front(&format!("mesh.level = {level}"), turn, ellipsoid(axes.into())), CROSSOVER, |direction| {
        let scaled = (turn.inverse() * direction).component_div(&axes);
        -scaled.normalize().component_div(&axes).norm()
    })
}

#[test]
fn an_ellipsoid_joins_at_crossovers() {
    for turn in orientations() {
        let Score { errors, right_kind } = ellipsoid_score(6, turn);
        assert!(quantile(errors.clone(), 0.5) < 1e-6 && quantile(errors, 0.99) < 5e-4 && right_kind > 0.95);
    }
}

#[test]
fn join_times_converge_at_high_order() {
    let [coarse, fine] = [4, 6].map(|level| quantile(ellipsoid_score(level, orientations()[1]).errors, 0.5));
    assert!((coarse / fine).log(3.0) > 5.0, "errors {coarse:e} and {fine:e}");
}

#[test]
fn a_sphere_collapses_all_at_once_on_or_between_recording_times() {
    for radius in [1.0, 0.8317] {
        let finder = find(&format!(
            "metric.source = 'minkowski'\nstart = {{ time = 0, radius = {radius}, center = [1, 2, 3] }}\ntrace.end_time = -1.2"
        ));
        let Score { errors, right_kind } = score(&finder, CAUSTIC, |_| -radius);
        assert!(errors.len() == 7292 && worst(errors) < 1e-8 && right_kind == 1.0);
    }
}

fn check_merger(merger: &Merger, kind: f64) {
    let Score { errors, right_kind } =
        score(&find(&merger.run(-4.0)), kind, |direction| merger.join_time(direction, -4.1));
    assert!(quantile(errors.clone(), 0.5) < 5e-5 && quantile(errors, 0.99) < 5e-4 && right_kind > 0.95);
}

#[test]
fn the_kastor_traschen_pair_joins_at_caustics() {
    orientations().into_iter().for_each(|turn| check_merger(&Merger::pair(turn), CAUSTIC));
}

#[test]
fn the_kastor_traschen_ring_joins_at_crossovers() {
    orientations().into_iter().for_each(|turn| check_merger(&Merger::ring(turn), CROSSOVER));
}

#[test]
fn the_meshless_oracle_gives_the_published_times() {
    let at = |polar: f64, azimuth: f64| {
        Rotation3::from_euler_angles(0.0, polar.to_radians(), azimuth.to_radians()) * Vector::z()
    };
    assert!((Merger::pair(Rotation3::identity()).join_time(at(75.0, 0.0), -9.0) + 2.423_817_68).abs() < 1e-7);
    assert!((Merger::ring(Rotation3::identity()).join_time(at(60.0, 45.0), -9.0) + 1.604_629_86).abs() < 1e-7);
}
