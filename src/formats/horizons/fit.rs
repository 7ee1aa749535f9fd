//! A smooth surface through scattered points: a least-squares series of harmonics for the radius.

use super::Series;
use crate::error::{Result, invalid, require};
use crate::numerics::harmonics::{self, Harmonics, LeastSquares};
use crate::numerics::{Vector, place};
use std::f64::consts::PI;

pub(super) const HIGHEST_DEGREE: usize = 20;
const FEWEST_POINTS: usize = 12;
/// Of more points than this, an evenly drawn sample is fitted.
const MOST_POINTS: usize = 10_000;
/// No point may miss the fit by more than this fraction of the mean radius.
const WORST_MISFIT: f64 = 0.1;
/// A harmonic that the points tell from the lower ones by less than this part is left out, with all higher ones.
const LEAST_PIVOT: f64 = 0.02;
const GOLDEN: f64 = 0.618_033_988_749_894_9;

/// Unit vectors spread evenly over the sphere.
pub(super) fn spiral(count: usize) -> impl Iterator<Item = Vector> {
    (0..count).map(move |index| {
        let z = 1.0 - (2 * index + 1) as f64 / count as f64;
        let (sin, cos) = (2.0 * PI * GOLDEN * index as f64).sin_cos();
        Vector::new(cos, sin, 0.0) * (1.0 - z * z).sqrt() + Vector::z() * z
    })
}

pub(super) fn require_ordinary<'a>(numbers: impl IntoIterator<Item = &'a f64>) -> Result<()> {
    match numbers.into_iter().find(|number| !number.is_finite() || number.abs() > 1e60) {
        Some(number) => Err(invalid!("holds the number {number:e}, which looks like unset memory")),
        None => Ok(()),
    }
}

/// Fits about `center`, by default the middle of the points' bounding box.
pub(super) fn surface(points: &[Vector], center: Option<Vector>, degree: usize) -> Result<Series> {
    require_ordinary(points.iter().flatten())?;
    let mut points = points.to_vec();
    points.sort_by(|a, b| a.as_slice().partial_cmp(b.as_slice()).unwrap_or(std::cmp::Ordering::Equal));
    let corners = points.iter().map(|point| [*point; 2]).reduce(|a, b| [a[0].inf(&b[0]), a[1].sup(&b[1])]);
    points.dedup();
    let count = points.len();
    let [low, high] = (corners.filter(|_| count >= FEWEST_POINTS))
        .ok_or_else(|| invalid!("has {count} distinct points, and a surface needs at least {FEWEST_POINTS}"))?;
    let center = center.unwrap_or((low + high) / 2.0);
    let share = MOST_POINTS as f64 / count as f64;
    let drawn = points.iter().enumerate().filter(|(index, _)| (*index as f64 * GOLDEN).fract() < share);
    let offsets: Vec<Vector> = drawn.map(|(_, point)| point - center).collect();
    require!(
        offsets.iter().all(|offset| offset.norm() > 0.0),
        "has a point at its own centre, {}",
        place(&center.into())
    );
    require_enclosure(&offsets, &center)?;
    let series = Series { center, radius: best_fit(&offsets, degree)?.radius };
    let misfit = |offset: &Vector| (series.radius.evaluate(&offset.normalize()).0 - offset.norm()).abs();
    let worst = offsets.iter().map(misfit).fold(0.0, f64::max) / series.mean_radius().abs();
    require!(
        worst < WORST_MISFIT,
        "the points miss the best smooth surface about {} by up to {:.0}% of its radius; they must be x y z on one \
         surface that each ray from its centre meets once",
        place(&center.into()),
        100.0 * worst
    );
    Ok(series)
}

/// Refuses a hole wider than twice that which as many random points would leave.
fn require_enclosure(offsets: &[Vector], center: &Vector) -> Result<()> {
    let directions: Vec<Vector> = offsets.iter().map(Vector::normalize).collect();
    let count = directions.len() as f64;
    let widest = (4.0 * (count.ln() / count).sqrt()).clamp(0.45, 0.9);
    for probe in spiral(300) {
        require!(
            directions.iter().any(|direction| direction.dot(&probe) > widest.cos()),
            "the points do not surround {}: none lies near the direction {}; give the whole surface",
            place(&(*center).into()),
            place(&probe.into())
        );
    }
    Ok(())
}

/// A series, and its generalised cross-validation score, which is less the better it would predict other points.
struct Scored {
    radius: Harmonics,
    score: f64,
}

/// The fit of the degree, up to `highest`, that has the best score.
fn best_fit(offsets: &[Vector], highest: usize) -> Result<Scored> {
    let highest = highest.min((2 * offsets.len() / 3).isqrt() - 1);
    let fit = LeastSquares::unweighted(highest, offsets.iter().map(Vector::normalize), LEAST_PIVOT);
    let fit = fit.ok_or_else(|| invalid!("has no points to fit a surface to"))?;
    let radii: Vec<f64> = offsets.iter().map(Vector::norm).collect();
    let scored = |degree: usize| {
        let radius = fit.series(degree, &radii);
        let fitted = fit.fitted::<1>(radius.coefficients.as_chunks().0);
        let squares: f64 = fitted.zip(&radii).map(|([fitted], given)| (fitted - given).powi(2)).sum();
        Scored { radius, score: squares.sqrt() / (radii.len() - harmonics::terms(degree)) as f64 }
    };
    Ok((1..=fit.degree).map(scored).fold(scored(0), |best, next| if next.score < best.score { next } else { best }))
}

/// The whole surface, from the hemisphere, quadrant or octant that a symmetric grid holds. The files do not say
/// whether the rest is a mirror image or a turned one; the right choice is the one that joins smoothly.
pub(super) fn completed(points: Vec<Vector>, origin: Vector) -> Result<Vec<Vector>> {
    type Map = fn(&Vector) -> Vector;
    const MIRROR_X: Map = |v| Vector::new(-v.x, v.y, v.z);
    const MIRROR_Y: Map = |v| Vector::new(v.x, -v.y, v.z);
    const MIRROR_Z: Map = |v| Vector::new(v.x, v.y, -v.z);
    const HALF_TURN: Map = |v| Vector::new(-v.x, -v.y, v.z);
    const QUARTER_TURN: Map = |v| Vector::new(-v.y, v.x, v.z);
    require_ordinary(points.iter().flatten().chain(&origin))?;
    let offsets: Vec<Vector> = points.iter().map(|point| point - origin).collect();
    // Ghost rows reach a little past a plane of symmetry.
    let halved = [0, 1, 2].map(|axis| offsets.iter().all(|offset| offset[axis] > -0.5 * offset.norm()));
    if halved == [false; 3] || points.len() < FEWEST_POINTS {
        return Ok(points);
    }
    let choices: &[&[Map]] = match halved[..2] {
        [true, true] => &[&[MIRROR_X, MIRROR_Y], &[QUARTER_TURN, HALF_TURN]],
        [true, false] => &[&[MIRROR_X], &[HALF_TURN]],
        [false, true] => &[&[MIRROR_Y], &[HALF_TURN]],
        _ => &[&[]],
    };
    let complete = |maps: &&[Map]| {
        let mut whole = offsets.clone();
        for map in maps.iter().chain(halved[2].then_some(&MIRROR_Z)) {
            whole.extend(whole.iter().map(map).collect::<Vec<_>>());
        }
        (best_fit(&whole, 12).map_or(f64::INFINITY, |fit| fit.score), whole)
    };
    let smoothest = choices.iter().map(complete).min_by(|a, b| a.0.total_cmp(&b.0));
    Ok(smoothest.map_or(points, |(_, whole)| whole.iter().map(|offset| origin + offset).collect()))
}
