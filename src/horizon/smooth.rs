//! Pieces whose creases have faded, as series of harmonics.

use super::Horizon;
use crate::error::Result;
use crate::front::Front;
use crate::joins::Join;
use crate::mesh::{Angles, Mesh};
use crate::numerics::Vector;
use crate::numerics::harmonics::LeastSquares;
use crate::start::{Shape, Surface};
use crate::trace::Sample;

/// The highest degree of a fit to a piece, and the level of a mesh that has about three directions for each of its terms.
const DEGREE: usize = 16;
const LEVEL: u32 = 4;
/// A fit has at least so many generators for each term, and at least the second degree: with less, a crease could hide.
const POINTS_FOR_TERM: usize = 2;
const LEAST_DEGREE: usize = 5;
/// Harmonics that the generators tell apart less well than this part of what even ones would are left out.
const LEAST_SHARE: f64 = 0.05;
/// The angle between a generator's normal and the fit's, above which that one generator shows a crease or a passing hole.
const SHARP: f64 = 0.1;

/// A piece at one time, as a star-shaped surface.
pub(crate) struct Smooth {
    pub surface: Surface,
    /// The part of the area that is in the wrinkles which the surface lacks: half the mean square of the angle between its
    /// normal and the generators'. Infinite if one of those is sharp.
    pub wrinkles: f64,
}

impl Smooth {
    /// Each piece at the horizon's earliest time, with its column. `None` for one with too few generators to fit.
    pub fn earliest(front: Front, joins: &[Join], horizon: &Horizon) -> Result<Vec<(usize, Option<Self>)>> {
        let (time, bins) = (horizon.times[0], Mesh::uniform(LEVEL, Angles::Spherical)?);
        let (frame, owner) = (front.frames.at(&horizon.times).frame(0)?, horizon.history.owner_at(time));
        let pieces: Vec<_> = horizon.alive(0).collect();
        Ok(front.runtime.map(pieces.len(), |index| {
            let (column, piece) = pieces[index];
            let is_own = |&vertex: &usize| joins[vertex].on_horizon_at(time) && owner(vertex) == Some(column);
            let own = front.mesh.in_order().iter().copied().filter(is_own).map(|vertex| &frame[vertex]);
            (column, Self::fit(&own.filter(|sample| sample.is_present()).collect::<Vec<_>>(), piece.centroid, &bins))
        }))
    }

    fn fit(generators: &[&Sample], center: Vector, bins: &Mesh) -> Option<Self> {
        let direction = |sample: &Sample| (sample.place() - center).try_normalize(0.0).unwrap_or(Vector::z());
        // Generators crowd at a seam, so only one counts in each cell of an even mesh.
        let (mut even, mut bin) = (vec![None; bins.len()], 0);
        for &sample in generators.iter().filter(|_| center.sum().is_finite()) {
            bin = bins.nearest_vertex(&direction(sample), bin);
            even[bin].get_or_insert(sample);
        }
        let even: Vec<&Sample> = even.into_iter().flatten().collect();
        let highest = (even.len() / POINTS_FOR_TERM).isqrt().checked_sub(1)?.min(DEGREE);
        let fit = LeastSquares::unweighted(highest, even.iter().map(|sample| direction(sample)), LEAST_SHARE)?;
        let radii: Vec<f64> = even.iter().map(|sample| (sample.place() - center).norm()).collect();
        let surface = Surface { center, shape: Shape::Harmonics(fit.series(fit.degree, &radii)) };
        let angle = |sample: &&Sample| match surface.seed(&direction(sample)) {
            Ok(seed) => (Vector::from(seed.normal).normalize() - sample.normal()).norm(),
            Err(_) => f64::INFINITY,
        };
        let wrinkles = match generators.iter().all(|sample| angle(sample) < SHARP) {
            true => 0.5 * even.iter().map(|sample| angle(sample).powi(2)).sum::<f64>() / even.len() as f64,
            false => f64::INFINITY,
        };
        (fit.degree >= LEAST_DEGREE).then_some(Self { surface, wrinkles })
    }
}
