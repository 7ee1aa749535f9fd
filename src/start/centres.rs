//! Places that may lie in the middle of a black hole, for the search for its apparent horizon.

use super::pointwise::respond;
use crate::error::Result;
use crate::mesh::{Angles, Mesh};
use crate::numerics::Vector;
use crate::numerics::bounds::Bounds;
use crate::spacetime::{IndexBox, Spacetime};
use std::ops::Range;

/// Trial spheres have the radii 2^(k / 4) for these k: from 2e-4 to 1e4, for any unit of mass that is likely.
const TRIAL_RADII: Range<i32> = -48..56;
/// Each of the data's regions is sampled at so many points along each axis.
const SAMPLES: usize = 8;

/// With so many `steps` for each of those.
pub(super) fn trial_radii(steps: i32) -> impl Iterator<Item = f64> + Clone {
    (steps * TRIAL_RADII.start..steps * TRIAL_RADII.end).map(move |k| 2.0_f64.powf(f64::from(k) / f64::from(4 * steps)))
}

/// The spacetime at one time.
#[derive(Clone, Copy)]
pub(super) struct Space<'a>(pub &'a dyn Spacetime, pub f64);

impl Space<'_> {
    /// `sqrt(det gamma)` at each point, or NaN where there are no data.
    fn densities(self, points: &[Vector]) -> Result<Vec<f64>> {
        let rays: Vec<[Vector; 2]> = points.iter().map(|&point| [point, Vector::x()]).collect();
        Ok(respond(self.0, self.1, &rays)?.iter().map(|response| response.density).collect())
    }

    fn densest(self, points: Vec<Vector>) -> Result<Option<(Vector, f64)>> {
        let found = self.densities(&points)?.into_iter().zip(points).filter(|found| found.0.is_finite());
        Ok(found.map(|(density, point)| (point, density)).max_by(|a, b| a.1.total_cmp(&b.1)))
    }

    /// Where `det gamma` peaks, which is at a puncture, a singularity or the edge of an excised region.
    pub fn peak(self, from: Vector) -> Result<Option<Vector>> {
        let (mesh, mut best) = (Mesh::uniform(4, Angles::Spherical)?, None::<(Vector, f64)>);
        // Shells of every size are dense near their centre, so each round closes in on the last one's peak.
        for _ in 0..4 {
            let center = best.map_or(from, |best| best.0);
            let shell = |radius: f64| mesh.directions().iter().map(move |&n| center + Vector::from(n) * radius);
            let found = self.densest(trial_radii(1).flat_map(shell).collect())?;
            best = found.into_iter().chain(best).max_by(|a, b| a.1.total_cmp(&b.1));
        }
        Ok(best.map(|best| best.0))
    }

    /// The same, starting from where the data lie, which shells about a distant point may miss.
    pub fn peak_in_data(self) -> Result<Option<Vector>> {
        let cube = IndexBox { low: [0; 3], high: [SAMPLES as i64; 3] };
        let sample = |Bounds { low, high }| {
            let share = |index: [i64; 3]| Vector::from(index.map(|i| (i as f64 + 0.5) / SAMPLES as f64));
            cube.points().map(move |index| low + (high - low).component_mul(&share(index)))
        };
        let best = self.densest(self.0.regions()?.into_iter().flat_map(sample).collect())?;
        best.map_or(Ok(None), |(point, _)| self.peak(point))
    }

    /// The middle of the hole in the data that a point lies on the edge of, if it does.
    pub fn middle_of_void(self, edge: Vector) -> Result<Option<Vector>> {
        let directions: Vec<Vector> =
            Mesh::uniform(2, Angles::Spherical)?.directions().iter().map(|&n| n.into()).collect();
        let radii: Vec<f64> = trial_radii(4).collect();
        // Along each direction, the first place with data that follows one without.
        let far_sides = |center: Vector| -> Result<Vec<Vector>> {
            let along = |n: &Vector| radii.iter().map(|radius| center + n * *radius).collect::<Vec<_>>();
            let points: Vec<Vector> = directions.iter().flat_map(along).collect();
            let densities = self.densities(&points)?;
            let far_side = |(points, densities): (&[Vector], &[f64])| {
                densities.windows(2).position(|pair| pair[0].is_nan() && !pair[1].is_nan()).map(|last| points[last + 1])
            };
            Ok(points.chunks(radii.len()).zip(densities.chunks(radii.len())).filter_map(far_side).collect())
        };
        // The mean of the boundary, as seen from inside, is two thirds of the way to the middle.
        let mut center = edge;
        for _ in 0..6 {
            let boundary = far_sides(center)?;
            if boundary.len() < directions.len() / 8 {
                return Ok(None);
            }
            center = boundary.iter().sum::<Vector>() / boundary.len() as f64;
        }
        Ok(Some(center))
    }
}
