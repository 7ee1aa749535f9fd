//! From a guess to the apparent horizon near it.
//!
//! The expansion of a surface's outgoing rays is found from the rays' own equations, by differences. The time
//! derivative of the metric then stands in for `K_ij`. A spectral flow (after Gundlach's fast flow) drives it to zero.

use super::pointwise::{Response, respond};
use super::{Shape, Surface, directions};
use crate::error::Result;
use crate::numerics::harmonics::{self, Harmonics, LeastSquares};
use crate::numerics::{Vector, place, tangent_frame};
use crate::spacetime::Spacetime;
use nalgebra::DVector;
use std::f64::consts::PI;
use std::sync::LazyLock;

/// The flow finds the rough shape first, which is cheap, and then the exact one.
static STAGES: LazyLock<[Stage; 2]> = LazyLock::new(|| {
    [
        Stage { grid: Collocation::new(4), goal: 1e-3, accepted: NEAR, is_rough: true },
        // A flow that stalls with steps this small has found the horizon, to the noise of the data.
        Stage { grid: Collocation::new(14), goal: 1e-9, accepted: 1e-2, is_rough: false },
    ]
});
const ITERATIONS: usize = 150;
/// A flow has stalled if so many steps bring none that is clearly shorter than the shortest.
const PATIENCE: usize = 8;
/// A surface that shrinks to this part of its first size is collapsing.
const COLLAPSED: f64 = 0.03;
/// A surface that the flow would move by less than this part of its radius is near a horizon.
const NEAR: f64 = 3e-2;
/// The step of the differences, in radians and in radii: the fourth root of rounding, where that and truncation
/// balance.
const NUDGE: f64 = 1e-4;

/// One instant of a spacetime that reaches `depth` before it.
#[derive(Clone, Copy)]
pub(crate) struct StartSlice<'a> {
    pub spacetime: &'a dyn Spacetime,
    pub time: f64,
    pub depth: f64,
}

/// Its steps are measured as parts of the radius.
struct Stage {
    grid: Collocation,
    /// The step at which it stops.
    goal: f64,
    /// It has succeeded if some step was shorter than this.
    accepted: f64,
    /// Whether it may have far to go, and so goes on for as long as it has not succeeded.
    is_rough: bool,
}

/// The star-shaped surface about `center` with about these radii.
pub(super) fn rough_surface(center: Vector, radius: impl Fn(&Vector) -> f64) -> Surface {
    let grid = &STAGES[0].grid;
    Surface { center, shape: Shape::Harmonics(grid.fit(grid.directions.iter().map(radius).collect())) }
}

/// The apparent horizon that the flow takes a guess to, if it finds one that encloses all of `inside`.
pub(super) fn flow(slice: StartSlice, guess: &Surface, inside: &[Vector]) -> Result<Option<Surface>> {
    let mut surface = guess.clone();
    for stage in &*STAGES {
        match stage.settle(slice, &surface)? {
            Some(found) if inside.iter().all(|point| found.encloses(point)) => surface = found,
            _ => return Ok(None),
        }
    }
    Ok(Some(surface))
}

impl Stage {
    /// The surface at which the flow's step was shortest, if that is short enough.
    fn settle(&self, slice: StartSlice, guess: &Surface) -> Result<Option<Surface>> {
        let (grid, mut center) = (&self.grid, guess.center);
        let mut series = grid.fit(grid.directions.iter().map(|direction| guess.along(direction).0).collect());
        let (least_size, mut stride) = (COLLAPSED * series.coefficients[0], Stride::default());
        let (mut best, mut shortest, mut idle) = (None, self.accepted, 0);
        for _ in 0..ITERATIONS {
            let surface = Surface { center, shape: Shape::Harmonics(series.clone()) };
            let (proposed, size) = (grid.correction(slice, &surface)?, series.coefficients[0]);
            let length = proposed.as_ref().map_or(f64::INFINITY, |change| change.norm() / size);
            idle = if length < 0.9 * shortest { 0 } else { idle + 1 };
            if length < shortest {
                (best, shortest) = (Some(surface), length);
            }
            let has_stalled = idle > PATIENCE && (best.is_some() || !self.is_rough);
            let is_over = shortest < self.goal || has_stalled || size < least_size;
            let Some(mut step) = stride.next(proposed, size).filter(|_| !is_over) else { break };
            // The dipole moves the centre, so that the series converges quickly.
            center += Vector::new(step[3], step[1], step[2]) * (0.75 / PI).sqrt();
            step.rows_mut(1, 3).fill(0.0);
            series.coefficients.iter_mut().zip(&step).for_each(|(coefficient, term)| *coefficient += term);
        }
        Ok(best)
    }
}

/// Turns the flow's proposals into steps. On rough data they overshoot, and would swing to and fro for ever.
#[derive(Default)]
struct Stride {
    /// The last proposal, and the part of it that was taken.
    last: Option<(DVector<f64>, f64)>,
    retreats: usize,
}

impl Stride {
    /// `None` is proposed where part of the surface has left the data, and given where the flow cannot go on.
    fn next(&mut self, proposed: Option<DVector<f64>>, size: f64) -> Option<DVector<f64>> {
        let Some(proposed) = proposed else {
            let (last, part) = self.last.as_mut().filter(|_| self.retreats < 2 * PATIENCE)?;
            (*part, self.retreats) = (0.5 * *part, self.retreats + 1);
            return Some(&*last * -*part);
        };
        // The secant rule: the part that would have made the two proposals orthogonal.
        let secant =
            |(last, part): &(DVector<f64>, f64)| part / (1.0 - proposed.dot(last) / last.norm_squared()).max(0.5);
        let part = self.last.as_ref().map_or(1.0, secant).min(1.0).min(0.1 * size / proposed.norm());
        Some(&self.last.insert((proposed, part)).0 * part)
    }
}

/// Why the data do not hold all of a surface, if they do not.
pub(super) fn gap_in(slice: StartSlice, surface: &Surface) -> Result<Option<String>> {
    // On the slice itself, the others of its stencil have no weight.
    let slice = StartSlice { time: slice.time - NUDGE * slice.depth, ..slice };
    let (points, responses) = sample(slice, surface)?;
    let gap = points.into_iter().zip(responses).find(|(_, response)| response.density.is_nan());
    let describe = |point: [f64; 3]| format!("at {}, {}", place(&point), slice.spacetime.missing_at(slice.time, point));
    Ok(gap.map(|(point, _)| describe(point.into())))
}

/// The data's coarsest spacing on a surface, as a part of its radius.
pub(crate) fn relative_spacing(slice: StartSlice, surface: &Surface) -> Result<f64> {
    let cells = sample(slice, surface)?.1.into_iter().map(|response| response.cell);
    Ok(cells.fold(0.0, f64::max) / surface.greatest_radius())
}

fn sample(slice: StartSlice, surface: &Surface) -> Result<(Vec<Vector>, Vec<Response>)> {
    let points = Vec::from_iter(STAGES[1].grid.directions.iter().map(|n| surface.center + n * surface.along(n).0));
    let rays = Vec::from_iter(points.iter().map(|&point| [point, Vector::x()]));
    Ok((points, respond(slice.spacetime, slice.time, &rays)?))
}

/// Whether a surface is about an apparent horizon as it is, though the data may be too rough for the flow to settle.
pub(super) fn is_near_horizon(slice: StartSlice, surface: &Surface) -> Result<bool> {
    let change = STAGES[0].grid.correction(slice, surface)?;
    Ok(change.is_some_and(|change| change.norm() < NEAR * surface.greatest_radius() * (4.0 * PI).sqrt()))
}

/// How fast light leaves a sphere along some directions, as a part of the rate in flat space. Negative where it is
/// trapped, and NaN outside the data.
pub(super) fn expansions(slice: StartSlice, center: Vector, radius: f64, directions: &[Vector]) -> Result<Vec<f64>> {
    let misfits = misfits(slice, &Surface::sphere(center, radius), directions, radius)?;
    Ok(misfits.into_iter().map(|misfit| misfit / (2.0 * radius)).collect())
}

/// The expansion along each direction, scaled to a length: its part that depends on the surface's bending is then
/// minus the Laplacian of the radius on the unit sphere. NaN where the surface is outside the data or inside out.
fn misfits(slice: StartSlice, surface: &Surface, directions: &[Vector], size: f64) -> Result<Vec<f64>> {
    let ray = |direction: Vector| match surface.seed(&direction.normalize()) {
        Ok(seed) => [seed.position.into(), Vector::from(seed.normal).normalize()],
        Err(_) => [Vector::repeat(f64::NAN); 2],
    };
    // For each direction: its ray, the four beside it, and itself with the normal tipped two ways.
    let cluster = |direction: &Vector| {
        let ([position, normal], [u, v]) = (ray(*direction), tangent_frame(direction).map(|axis| axis * NUDGE));
        let [first, second] = tangent_frame(&normal).map(|axis| [position, (normal + axis * NUDGE).normalize()]);
        let [a, b, c, d] = [u, -u, v, -v].map(|nudge| ray(direction + nudge));
        [[position, normal], a, b, c, d, first, second]
    };
    let clusters: Vec<[[Vector; 2]; 7]> = directions.iter().map(cluster).collect();
    let responses = respond(slice.spacetime, slice.time, clusters.as_flattened())?;
    let tick = (NUDGE * size).min(0.25 * slice.depth);
    let earlier = |ticks: f64| {
        let moved = |(rays, now): (&[[Vector; 2]; 7], &[Response])| {
            [rays[0][0] - now[0].velocity * (ticks * tick), (rays[0][1] - now[0].turning * (ticks * tick)).normalize()]
        };
        respond(
            slice.spacetime,
            slice.time - ticks * tick,
            &clusters.iter().zip(responses.chunks(7)).map(moved).collect::<Vec<_>>(),
        )
    };
    let (once, twice) = (earlier(1.0)?, earlier(2.0)?);
    let misfit = |(index, (rays, now)): (usize, (&[[Vector; 2]; 7], &[Response]))| {
        let [a, b] = [1, 3].map(|i| rays[i][0] - rays[i + 1][0]);
        let [a_rate, b_rate] = [1, 3].map(|i| now[i].velocity - now[i + 1].velocity);
        let spreading = (a_rate.cross(&b) + a.cross(&b_rate)).dot(&a.cross(&b)) / a.cross(&b).norm_squared();
        let swelling = (1.5 * now[0].area_factor - 2.0 * once[index].area_factor + 0.5 * twice[index].area_factor)
            / (tick * now[0].area_factor);
        let stiffness: f64 =
            [5, 6].iter().map(|&i| (now[i].velocity - now[0].velocity).dot(&(rays[i][1] - rays[0][1]))).sum();
        (spreading + swelling) * (rays[0][0] - surface.center).norm_squared() * 2.0 * NUDGE * NUDGE / stiffness
    };
    Ok(clusters.iter().zip(responses.chunks(7)).enumerate().map(misfit).collect())
}

/// Points on the sphere, and the least-squares map from values there to harmonic coefficients.
struct Collocation {
    directions: Vec<Vector>,
    least_squares: LeastSquares,
}

impl Collocation {
    fn new(degree: usize) -> Self {
        let is_enough = |&level: &u32| 10 * 3_usize.pow(level) >= 3 * harmonics::terms(degree);
        let directions = directions((1..).find(is_enough).unwrap_or(0));
        let least_squares = LeastSquares::unweighted(degree, directions.iter().copied(), 0.0);
        Self { directions, least_squares: least_squares.expect("the points are even, and thrice the terms") }
    }

    fn fit(&self, values: Vec<f64>) -> Harmonics {
        self.least_squares.series(self.least_squares.degree, &values)
    }

    /// The change of the radius's coefficients that would cancel the expansion on a round hole. `None` if part of the
    /// surface is outside the data.
    fn correction(&self, slice: StartSlice, surface: &Surface) -> Result<Option<DVector<f64>>> {
        let size = surface.along(&self.directions[0]).0;
        let misfits = misfits(slice, surface, &self.directions, size.abs())?;
        let term = |(index, misfit): (usize, &f64)| -misfit / ((index.isqrt() * (index.isqrt() + 1)) as f64 + 1.5);
        let is_inside = misfits.iter().all(|misfit| misfit.is_finite());
        Ok(is_inside.then(|| Vec::from_iter(self.fit(misfits).coefficients.iter().enumerate().map(term)).into()))
    }
}
