//! Join times and kinds against answers that need no mesh.

use crate::common::*;
use lastlight::Finder;

const CAUSTIC: f64 = 1.0;
const CROSSOVER: f64 = 2.0;

/// What the estimate of a join time leaves out, at most, in these cases.
const START_AND_STEPPER: f64 = 1e-7;

struct Score {
    errors: Vec<f64>,
    right_kind: f64,
}

/// Compares with the exact times. Only within `1e-3` of the end may a generator be wrongly joined or missed.
fn score(finder: &Finder, kind: f64, exact: impl Fn(Vector) -> f64) -> Score {
    let (times, kinds, end) =
        (values(finder, "/joins/time"), values(finder, "/joins/kind"), values(finder, "/times")[0]);
    let (estimates, mut covered) = (values(finder, "/joins/mesh_error"), 0.0);
    let (mut errors, mut right, mut wrong) = (Vec::new(), 0.0, Vec::new());
    for (vertex, direction) in directions(finder).into_iter().enumerate() {
        let (found, expected) = (times[vertex], exact(direction));
        if found.is_nan() != (expected.is_nan() || expected < end) && found.max(expected) > end + 1e-3 {
            wrong.push((vertex, found, expected));
        } else if (found - expected).is_finite() {
            errors.push(found - expected);
            covered += f64::from((found - expected).abs() <= estimates[vertex] + START_AND_STEPPER);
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
    println!("the estimate covers {:.4}", covered / errors.len() as f64);
    assert!(covered >= 0.999 * errors.len() as f64, "the estimate covers {covered} of {}", errors.len());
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

/// With no symmetry, a generator joins at the radius of the largest ball that touches the surface from inside at
/// its start. That is found here by a search over the surface.
#[test]
fn random_lumps_join_where_their_inscribed_balls_say() {
    let mut random = fastrand::Rng::with_seed(5);
    let cloud = vectors(lastlight::Mesh::uniform(4, Default::default()).unwrap().directions().as_flattened());
    for _ in 0..2 {
        let waves = [0; 4].map(|_| (Vector::from_fn(|_, _| 5.0 * (random.f64() - 0.5)), 6.0 * random.f64()));
        let radius = |direction: Vector| {
            1.0 + waves.iter().map(|(wave, phase)| 0.1 * (wave.dot(&direction) + phase).sin()).sum::<f64>()
        };
        let finder = flat_front("", Rotation3::identity(), radius);
        let last = values(&finder, "/times").len() - 1;
        let (normals, all) = (frame(&finder, "/generators/momentum", last), directions(&finder));
        let partners = vectors(&values(&finder, "/joins/partner"));
        let points: Vec<Vector> = cloud.iter().map(|&direction| direction * radius(direction)).collect();
        let Score { errors, right_kind } = score(&finder, CROSSOVER, |direction| {
            let vertex = all.iter().position(|other| *other == direction).unwrap();
            let (start, normal) = (direction * radius(direction), normals[vertex]);
            let ball = |point: Vector| {
                Some((start - point).norm_squared() / (2.0 * normal.dot(&(start - point))))
                    .filter(|&size| size > 0.0 && (start - point).norm() > 1e-3)
                    .unwrap_or(9.0)
            };
            let mut order: Vec<(f64, Vector)> = points.iter().map(|&point| (ball(point), point)).collect();
            // Any point of the surface bounds the ball, so the reported partner is a fair place to search from too.
            order.extend(Some(partners[vertex] * radius(partners[vertex])).map(|point| (ball(point), point)));
            order.sort_by(|a, b| a.0.total_cmp(&b.0));
            let descend = |&(mut size, mut point): &(f64, Vector)| {
                for step in (0..30).map(|round| 0.08 * 0.8_f64.powi(round)) {
                    for axis in 0..6 {
                        let moved = (point + Vector::ith(axis % 3, if axis < 3 { step } else { -step })).normalize();
                        let moved = moved * radius(moved);
                        (size, point) = if ball(moved) < size { (ball(moved), moved) } else { (size, point) };
                    }
                }
                size
            };
            -order[..8].iter().map(descend).fold(9.0, f64::min)
        });
        assert!(quantile(errors, 0.99) < 5e-4 && right_kind > 0.95);

        // The horizon is born at the centre of the largest ball, where several sheets meet.
        let surface: Vec<Vector> = all.iter().map(|&direction| direction * radius(direction)).collect();
        let (events, times) = (finder.summary().unwrap().events, values(&finder, "/joins/time"));
        let clearance =
            surface.iter().map(|point| (point - Vector::from(events[0].position)).norm()).fold(9.0, f64::min);
        println!("{events:?} {clearance}");
        assert!(times.iter().all(|&time| time > events[0].time - 1e-6) && (clearance + events[0].time).abs() < 3e-3);
        assert_eq!(events.last().map(|event| (event.components[1], event.genus[1])), Some((1, 0)));
    }
}
