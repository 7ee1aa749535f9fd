//! A control variate for the area of a star-shaped piece.
//!
//! For any function `f` of the direction from a point inside, the field `V = f r_hat / r^2` has no divergence, so its
//! flux through the piece is the integral of `f` over the sphere. With `f` fitted to the proper area per solid angle,
//!
//! `area = flux + integral of (1 - V.n / w) dA`,
//!
//! where `w` is the proper area of a unit of Euclidean area. This holds for every `f`, but only the small remainder
//! is left to the mesh. So it matters little where a thin seam is cut, or how noise has sheared the generators.

use crate::numerics::Vector;
use crate::numerics::harmonics::quadrature::Weighted;
use crate::numerics::harmonics::{Harmonics, LeastSquares};
use crate::trace::Sample;
use nalgebra::Matrix3;
use std::f64::consts::PI;

/// The highest degree of `f`. It leaves a remainder of 1e-4 on Kerr; a higher one would need a finer mesh itself.
const DEGREE: usize = 6;
/// A fit uses about so many generators at the most, and at least so many for each term.
const MOST_POINTS: usize = 800;
const POINTS_FOR_TERM: usize = 4;
/// The cells on the horizon's edge are the least certain, so the remainder counts this many times there. By trial: 1
/// leaves more to the seam, and moves areas by up to 3e-4; 300 leaves more to the rest, and moves them by 1e-4.
const EDGE_EMPHASIS: f64 = 30.0;
/// The variance of the flux over that from evenly spread points. Above this, some directions have no generator and the
/// degree is lowered; a stricter limit would lower it on every uneven mesh.
const MOST_INFLATION: f64 = 16.0;
/// A piece that comes nearer to its centre than this part of its mean radius has a neck, where `V` is up to eleven
/// times as steep. It is then integrated plainly, which suits a neck and not a seam.
const LEAST_RADIUS: f64 = 0.3;
/// A larger remainder, as a root mean square, means that the piece is not star-shaped: the flux gains under fivefold.
const MOST_REMAINDER: f64 = 0.2;
/// The same for a piece with no edge, where the flux gains only against noise. Its remainder is rougher than the area
/// element: at 0.1, as a young remnant has, it errs thirty times as much as the plain integral, and at this about as much.
const MOST_SEAMLESS_REMAINDER: f64 = 0.015;

/// A generator of a piece.
pub(super) struct Point<'a> {
    pub sample: &'a Sample,
    /// Roughly the area of its cell.
    pub area: f64,
    pub on_edge: bool,
}

pub(super) struct Flux {
    centre: Vector,
    /// `f`, the proper area per solid angle.
    density: Harmonics,
}

impl Flux {
    /// `None` if the piece is not star-shaped, or its generators do not surround it.
    pub fn fit(points: &[Point], has_edge: bool) -> Option<Self> {
        let total: f64 = points.iter().map(|point| point.area).sum();
        let centre = meeting_of_normals(points)?;
        let radius = |point: &Point| (point.sample.place() - centre).norm();
        let mean_radius = points.iter().map(|point| point.area * radius(point)).sum::<f64>() / total;
        if !points.iter().all(|point| radius(point) > LEAST_RADIUS * mean_radius) {
            return None;
        }
        let chosen = thinned(points, total);
        let highest = (chosen.len() / POINTS_FOR_TERM).isqrt().checked_sub(1)?.min(DEGREE);
        let flux = Self::least_squares(centre, highest, &chosen)?;
        let squares = chosen.iter().map(|(point, _)| (point.area, flux.remainder(point.sample).powi(2)));
        let (weight, sum) = squares.fold((0.0, 0.0), |sums, (area, square)| (sums.0 + area, sums.1 + area * square));
        let most = if has_edge { MOST_REMAINDER } else { MOST_SEAMLESS_REMAINDER };
        (sum < most.powi(2) * weight).then_some(flux)
    }

    /// Makes the remainder `1 - f s` least, for the solid angle `s` of a unit of area. That fits `f` to `1 / s`, with
    /// `s^2` as a factor in the weight.
    fn least_squares(centre: Vector, highest: usize, chosen: &[(&Point, f64)]) -> Option<Self> {
        let equation = |&(point, weight): &(&Point, f64)| {
            let (place, solid_angle) = seen_from(&centre, point.sample);
            (Weighted { place, weight: weight * solid_angle * solid_angle }, weight * solid_angle)
        };
        let (points, weighted_values): (Vec<_>, Vec<_>) = chosen.iter().map(equation).unzip();
        let fit = LeastSquares::new(highest, &points, 1e-9)?;
        // The monopole alone is always determined, and so says nothing of the gaps.
        let degree = (1..=fit.degree).rfind(|&degree| fit.inflation_of_mean(degree) < MOST_INFLATION)?;
        Some(Self { centre, density: fit.series(degree, &weighted_values) })
    }

    /// Through the whole piece.
    pub fn total(&self) -> f64 {
        self.density.coefficients[0] * (4.0 * PI).sqrt()
    }

    /// The part of the area at a generator that the flux does not account for.
    pub fn remainder(&self, sample: &Sample) -> f64 {
        let (direction, solid_angle) = seen_from(&self.centre, sample);
        1.0 - self.density.value(&direction) * solid_angle
    }
}

/// A generator's direction, and the solid angle of a unit of proper area there.
#[inline(always)]
fn seen_from(centre: &Vector, sample: &Sample) -> (Vector, f64) {
    let offset = sample.place() - centre;
    let radius = offset.norm();
    (offset / radius, offset.dot(&Vector::from(sample.momentum)) / (sample.density * radius.powi(3)))
}

/// The point nearest to all the normal lines. For a sphere that is its centre, however unevenly it is sampled.
fn meeting_of_normals(points: &[Point]) -> Option<Vector> {
    let origin = points.first()?.sample.place();
    let (mut matrix, mut side) = (Matrix3::zeros(), Vector::zeros());
    for point in points {
        let normal = point.sample.normal();
        let across = (Matrix3::identity() - normal * normal.transpose()) * point.area;
        matrix += across;
        side += across * (point.sample.place() - origin);
    }
    Some(origin + matrix.cholesky()?.solve(&side))
}

/// Points spread evenly by their weight in the fit, each with the weight that it stands for.
fn thinned<'a>(points: &'a [Point], total: f64) -> Vec<(&'a Point<'a>, f64)> {
    let edge: f64 = points.iter().filter(|point| point.on_edge).map(|point| point.area).sum();
    // On a coarse mesh much of the piece is edge, and the rest must still count.
    let emphasis = if EDGE_EMPHASIS * edge > 3.0 * total { 3.0 * total / edge } else { EDGE_EMPHASIS };
    let weight = |point: &Point| point.area * if point.on_edge { emphasis } else { 1.0 };
    let (share, mut owed) = ((total + (emphasis - 1.0) * edge) / MOST_POINTS as f64, 0.0);
    let chosen = points.iter().filter_map(|point| {
        owed += weight(point);
        (owed >= share || points.len() <= MOST_POINTS).then(|| (point, std::mem::take(&mut owed)))
    });
    chosen.collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::{Angles, Mesh};

    /// A spheroid with the semi-axes 1.1, 1.1 and 1, off the origin in flat space.
    fn spheroid() -> Vec<Sample> {
        let (axes, mesh) = (Vector::new(1.1, 1.1, 1.0), Mesh::uniform(5, Angles::Spherical).unwrap());
        let sample = |direction: &[f64; 3]| Sample {
            position: (Vector::from(*direction).component_mul(&axes) + Vector::new(3.0, -1.0, 2.0)).into(),
            momentum: Vector::from(*direction).component_div(&axes).normalize().into(),
            density: 1.0,
            ..Sample::ABSENT
        };
        mesh.directions().iter().map(sample).collect()
    }

    fn fit<'a>(samples: impl Iterator<Item = &'a Sample>) -> Option<Flux> {
        let mut random = fastrand::Rng::with_seed(1);
        Flux::fit(
            &samples.map(|sample| Point { sample, area: random.f64(), on_edge: false }).collect::<Vec<_>>(),
            false,
        )
    }

    #[test]
    fn the_flux_is_the_area_even_if_the_cells_are_all_wrong() {
        let eccentricity = (1.0 - 1.0 / 1.21_f64).sqrt();
        let exact = 2.0 * PI * (1.21 + eccentricity.atanh() / eccentricity);
        let found = fit(spheroid().iter()).unwrap().total();
        assert!((found / exact - 1.0).abs() < 1e-6, "{found} for {exact}");
    }

    #[test]
    fn a_cap_has_no_flux() {
        assert!(fit(spheroid().iter().filter(|sample| sample.momentum[2] > 0.5)).is_none());
    }
}
