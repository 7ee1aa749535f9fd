//! Places that may lie in the middle of a black hole, for the search for its apparent horizon.

use super::directions;
use super::pointwise::respond;
use crate::error::Result;
use crate::mesh::{Angles, Mesh};
use crate::numerics::Vector;
use crate::numerics::bounds::{Bounds, Tree};
use crate::spacetime::{IndexBox, Spacetime};
use std::ops::Range;

/// Trial spheres have the radii 2^(k / 4) for these k: from 2e-4 to 1e4, for any unit of mass that is likely.
const TRIAL_RADII: Range<i32> = -48..56;
/// Toward the corners of a tetrahedron, turned off the grids' planes of symmetry.
pub(super) const SPOKES: [[f64; 3]; 4] = [[5.0, 4.0, 3.0], [3.0, -5.0, -4.0], [-5.0, 4.0, -3.0], [-3.0, -4.0, 5.0]];
/// Each of the data's regions is sampled at so many points along each axis.
const SAMPLES: usize = 4;
/// At most so many regions are sampled, and so many of the densest samples are followed uphill.
const MOST_CLIMBS: usize = 512;
/// A smaller difference between the two sides of a hole is taken for noise, or for its own lopsidedness.
const LEAST_CONTRAST: f64 = 2e-3;
/// A climb makes at most so many moves, and ends once its stride is this part of its longest.
const MOVES: usize = 64;
const LEAST_STRIDE: f64 = 1e-4;

/// With so many `steps` for each of those.
pub(super) fn trial_radii(steps: i32) -> impl Iterator<Item = f64> + Clone {
    (steps * TRIAL_RADII.start..steps * TRIAL_RADII.end).map(move |k| 2.0_f64.powf(f64::from(k) / f64::from(4 * steps)))
}

/// A point on its way to where `det gamma` peaks, which is at a puncture, a singularity or the edge of an excised region.
#[derive(Clone, Copy)]
pub(super) struct Climber {
    pub point: Vector,
    density: f64,
    stride: f64,
    longest_stride: f64,
    /// Whether the data end beside it.
    pub is_at_edge: bool,
}

impl Climber {
    pub fn new(point: Vector, density: f64, stride: f64) -> Self {
        Self { point, density, stride, longest_stride: stride, is_at_edge: false }
    }

    fn has_arrived(&self) -> bool {
        self.stride <= LEAST_STRIDE * self.longest_stride
    }
}

/// The spacetime at one time.
pub(super) struct Space<'a> {
    spacetime: &'a dyn Spacetime,
    time: f64,
    /// Where the data may resolve a hole. None if they may anywhere.
    regions: Vec<Bounds>,
    /// If there is one, densities are relative to those on the other side of this point.
    mirror: Option<Vector>,
}

impl<'a> Space<'a> {
    pub fn new(spacetime: &'a dyn Spacetime, time: f64) -> Result<Self> {
        Ok(Self { spacetime, time, regions: spacetime.regions()?, mirror: None })
    }

    /// With the field of a hole at `center` divided out, so that a far smaller one on its slope is a peak.
    pub fn without_hole_at(&self, center: Vector) -> Self {
        Self { regions: self.regions.clone(), mirror: Some(center), ..*self }
    }

    /// `sqrt(det gamma)` at each point, or NaN where there are no data.
    fn densities(&self, points: &[Vector]) -> Result<Vec<f64>> {
        let at = |place: &dyn Fn(Vector) -> Vector| {
            let rays = Vec::from_iter(points.iter().map(|&point| [place(point), Vector::x()]));
            Result::Ok(respond(self.spacetime, self.time, &rays)?.into_iter().map(|response| response.density))
        };
        let own = at(&|point| point)?;
        let Some(center) = self.mirror else { return Ok(own.collect()) };
        Ok(own.zip(at(&|point| 2.0 * center - point)?).map(|(own, opposite)| own / opposite).collect())
    }

    /// The points of shells about `center` that are denser than all beside them. Shells of every size see a hole from
    /// afar, or close to another. Outside the regions, only their points on two spokes are looked at.
    pub fn climbers_about(&self, center: Vector) -> Result<Vec<Climber>> {
        let (mesh, radii) = (Mesh::uniform(3, Angles::Spherical)?, Vec::from_iter(trial_radii(1)));
        let (count, regions) = (mesh.len(), Tree::new(self.regions.iter().copied()));
        let nearest = |spoke: [f64; 3]| {
            let closeness = |vertex: &usize| mesh.direction(*vertex).dot(&Vector::from(spoke));
            (0..count).max_by(|a, b| closeness(a).total_cmp(&closeness(b)))
        };
        // Each spoke reads every patch on its way, and with a mirror those on the other side of the hole too.
        let spokes = [SPOKES[0], SPOKES[1]].map(|spoke| nearest(spoke).filter(|_| self.mirror.is_none()));
        let point = |index: usize| {
            let point = center + mesh.direction(index % count) * radii[index / count];
            let mut is_wanted = self.regions.is_empty() || spokes.contains(&Some(index % count));
            self.spacetime.images(point).iter().for_each(|image| regions.visit(image, |_| is_wanted = true));
            if is_wanted { point } else { Vector::repeat(f64::NAN) }
        };
        let points: Vec<Vector> = (0..radii.len() * count).map(point).collect();
        let (densities, least) = (self.densities(&points)?, self.mirror.map_or(0.0, |_| 1.0 + LEAST_CONTRAST));
        let is_peak = |&index: &usize| {
            let along_shell = mesh.neighbours(index % count).map(|vertex| index - index % count + vertex);
            let mut beside = along_shell.chain([index.wrapping_sub(count), index + count]);
            densities[index] > least && !beside.any(|other| densities.get(other) >= Some(&densities[index]))
        };
        let climber = |index: usize| Climber::new(points[index], densities[index], 0.1 * radii[index / count]);
        Ok((0..points.len()).filter(is_peak).map(climber).collect())
    }

    /// The densest sample of each of the data's regions, which shells about a distant point may miss.
    pub fn climbers_in_data(&self) -> Result<Vec<Climber>> {
        let cube = IndexBox { low: [0; 3], high: [SAMPLES as i64; 3] };
        let regions = Vec::from_iter(self.regions.iter().copied().take(MOST_CLIMBS));
        let sample = |&Bounds { low, high }: &Bounds| {
            let share = |index: [i64; 3]| Vector::from(index.map(|i| (i as f64 + 0.5) / SAMPLES as f64));
            cube.points().map(move |index| low + (high - low).component_mul(&share(index)))
        };
        let points: Vec<Vector> = regions.iter().flat_map(sample).collect();
        let samples: Vec<(Vector, f64)> = points.iter().copied().zip(self.densities(&points)?).collect();
        let densest = |(region, samples): (&Bounds, &[(Vector, f64)])| {
            let (point, density) = samples.iter().filter(|it| it.1.is_finite()).max_by(|a, b| a.1.total_cmp(&b.1))?;
            Some(Climber::new(*point, *density, 0.5 * (region.high - region.low).max() / SAMPLES as f64))
        };
        Ok(regions.iter().zip(samples.chunks(SAMPLES.pow(3))).filter_map(densest).collect())
    }

    /// The peaks that the climbers reach, densest first. One that comes to a place that `is_known` is dropped.
    pub fn climb(&self, mut climbers: Vec<Climber>, is_known: impl Fn(&Vector) -> bool) -> Result<Vec<Climber>> {
        let compass = directions(0);
        for _ in 0..MOVES {
            climbers.sort_by(|a, b| b.density.total_cmp(&a.density));
            let mut apart: Vec<Climber> = Vec::new();
            for climber in climbers.into_iter().filter(|climber| !is_known(&climber.point)) {
                let is_beside = |other: &Climber| (other.point - climber.point).norm() < climber.stride;
                apart.extend((apart.len() < MOST_CLIMBS && !apart.iter().any(is_beside)).then_some(climber));
            }
            climbers = apart;
            let mut moving: Vec<&mut Climber> = climbers.iter_mut().filter(|it| !it.has_arrived()).collect();
            let around = |climber: &Climber| Vec::from_iter(compass.iter().map(|n| climber.point + n * climber.stride));
            let points: Vec<Vector> = moving.iter().flat_map(|climber| around(climber)).collect();
            if points.is_empty() {
                break;
            }
            let samples: Vec<(Vector, f64)> = points.iter().copied().zip(self.densities(&points)?).collect();
            for (climber, samples) in moving.iter_mut().zip(samples.chunks(compass.len())) {
                climber.is_at_edge |= samples.iter().any(|sample| sample.1.is_nan());
                let higher = samples.iter().filter(|sample| sample.1 > climber.density);
                match higher.max_by(|a, b| a.1.total_cmp(&b.1)) {
                    Some(&(point, density)) => {
                        (climber.point, climber.density, climber.stride) = (point, density, 1.5 * climber.stride);
                    }
                    None => climber.stride *= 0.3,
                }
                climber.longest_stride = climber.longest_stride.max(climber.stride);
            }
        }
        Ok(climbers)
    }

    /// The middle of the hole in the data that a point lies on the edge of, if it does.
    pub fn middle_of_void(&self, edge: Vector) -> Result<Option<Vector>> {
        let (directions, radii) = (directions(2), Vec::from_iter(trial_radii(4)));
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
