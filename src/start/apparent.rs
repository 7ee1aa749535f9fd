//! The apparent horizon on the start slice, for a run that gives no start surface.
//!
//! The expansion of a surface's outgoing rays is found from the rays' own equations, by differences. The time
//! derivative of the metric then stands in for `K_ij`. A spectral flow (after Gundlach's fast flow) drives it to zero.

use super::centres::{Space, trial_radii};
use super::harmonics::{self, Harmonics};
use super::pointwise::respond;
use super::{Shape, Surface};
use crate::error::{Error, Result};
use crate::mesh::{Angles, Mesh};
use crate::numerics::{Vector, place, tangent_frame};
use crate::spacetime::Spacetime;
use nalgebra::{DMatrix, DVector};
use once_cell::sync::OnceCell;
use std::f64::consts::PI;

/// The degrees of the flow's stages, and the step at which each stops, as a part of the radius.
const STAGES: [(usize, f64); 2] = [(4, 1e-3), (14, 1e-9)];
const ITERATIONS: usize = 150;
/// A flow that stalls with steps below this part of the radius has found the horizon, to the noise of the data.
const ACCEPTED: f64 = 1e-4;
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

/// Searches about `center` or, if none is given, about each place where space is most stretched or has been cut out.
pub(crate) fn find(slice: StartSlice, center: Option<Vector>) -> Result<(Vector, Harmonics)> {
    let (space, mut tried) = (Space(slice.spacetime, slice.time), Vec::<Vector>::new());
    let peak = OnceCell::new();
    let far_peak = OnceCell::new();
    let peaks: [&dyn Fn() -> Result<Option<Vector>>; 2] =
        [&|| peak.get_or_try_init(|| space.peak(Vector::zeros())).copied(), &|| {
            far_peak.get_or_try_init(|| space.peak_in_data()).copied()
        }];
    let middle = |which: usize| peaks[which]()?.map_or(Ok(None), |edge| space.middle_of_void(edge));
    let guesses: [&dyn Fn() -> Result<Option<Vector>>; 5] =
        [peaks[0], &|| Ok(Some(Vector::zeros())), &|| middle(0), &|| middle(1), peaks[1]];
    for guess in &guesses[..if center.is_some() { 1 } else { guesses.len() }] {
        let Some(center) = center.map_or_else(guess, |center| Ok(Some(center)))? else { continue };
        if let Some(found) = search(slice, center)? {
            return Ok(found);
        }
        tried.push(center);
    }
    let advice = match slice.spacetime.doubts() {
        [] => "start later, or give start.center, or give a start surface".into(),
        doubts => doubts.join("; "),
    };
    Err(Error::InvalidInput(format!(
        "no apparent horizon was found at t = {} about {}: {advice}",
        slice.time,
        place(&tried[0].into())
    )))
}

fn search(slice: StartSlice, mut center: Vector) -> Result<Option<(Vector, Harmonics)>> {
    // Data in a thin shell may hold none of the first spheres.
    let Some(radius) =
        first_radius(slice, center, 1)?.map_or_else(|| first_radius(slice, center, 6), |found| Ok(Some(found)))?
    else {
        return Ok(None);
    };
    let mut series = Harmonics::from_terms(&[(0, 0, radius * (4.0 * PI).sqrt())]);
    let mut last_step = f64::INFINITY;
    for (degree, goal) in STAGES {
        series.degree = degree;
        series.coefficients.resize((degree + 1).pow(2), 0.0);
        let grid = Collocation::new(degree)?;
        let (mut change, mut shift) = (DVector::zeros(series.coefficients.len()), Vector::zeros());
        for _ in 0..ITERATIONS {
            let size = series.coefficients[0] / (4.0 * PI).sqrt();
            let misfits =
                misfits(slice, &Surface { center, shape: Shape::Harmonics(series.clone()) }, &grid.directions, size)?;
            if misfits.iter().all(|misfit| misfit.is_finite()) {
                change = -(&grid.analysis * DVector::from(misfits));
                change
                    .iter_mut()
                    .enumerate()
                    .for_each(|(index, term)| *term /= (index.isqrt() * (index.isqrt() + 1)) as f64 + 1.5);
                last_step = change.norm() / series.coefficients[0];
                change /= (10.0 * last_step).max(1.0);
                // The dipole moves the centre, so that the series converges quickly.
                shift = Vector::new(change[3], change[1], change[2]) * (0.75 / PI).sqrt();
                change.rows_mut(1, 3).fill(0.0);
                if last_step < goal {
                    break;
                }
            } else {
                // Part of the surface has left the data: take back half of the last step.
                (change, shift, last_step) = (change * 0.5, shift * 0.5, f64::INFINITY);
            }
            let sign = if last_step.is_finite() { 1.0 } else { -1.0 };
            series.coefficients.iter_mut().zip(&change).for_each(|(coefficient, term)| *coefficient += sign * term);
            center += shift * sign;
        }
    }
    Ok((last_step < ACCEPTED).then_some((center, series)))
}

/// The outermost sphere that is just outside a trapped one or, if none is, the one that is nearest to being trapped.
fn first_radius(slice: StartSlice, center: Vector, steps: i32) -> Result<Option<f64>> {
    let directions = Collocation::new(2)?.directions;
    let mut spheres = Vec::new();
    for radius in trial_radii(steps) {
        let sphere = Surface { center, shape: Shape::Ellipsoid { semi_axes: Vector::repeat(radius) } };
        spheres.push((
            radius,
            misfits(slice, &sphere, &directions, radius)?.iter().sum::<f64>() / (radius * directions.len() as f64),
        ));
    }
    let crossing = spheres.windows(2).rfind(|pair| pair[0].1 < 0.0 && pair[1].1 > 0.0).map(|pair| pair[1].0);
    let nearest = spheres.iter().filter(|sphere| sphere.1 > 0.0).min_by(|a, b| a.1.total_cmp(&b.1));
    Ok(crossing.or(nearest.map(|sphere| sphere.0)))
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
        let moved = |(rays, now): (&[[Vector; 2]; 7], &[super::pointwise::Response])| {
            [rays[0][0] - now[0].velocity * (ticks * tick), (rays[0][1] - now[0].turning * (ticks * tick)).normalize()]
        };
        respond(
            slice.spacetime,
            slice.time - ticks * tick,
            &clusters.iter().zip(responses.chunks(7)).map(moved).collect::<Vec<_>>(),
        )
    };
    let (once, twice) = (earlier(1.0)?, earlier(2.0)?);
    let misfit = |(index, (rays, now)): (usize, (&[[Vector; 2]; 7], &[super::pointwise::Response]))| {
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
    analysis: DMatrix<f64>,
}

impl Collocation {
    fn new(degree: usize) -> Result<Self> {
        let terms = (degree + 1).pow(2);
        let level = (1..).find(|&level| 10 * 3_usize.pow(level) >= 3 * terms).unwrap_or(0);
        let directions: Vec<Vector> =
            Mesh::uniform(level, Angles::Spherical)?.directions().iter().map(|&direction| direction.into()).collect();
        let mut basis = DMatrix::zeros(terms, directions.len());
        for (point, direction) in directions.iter().enumerate() {
            harmonics::for_each(degree, direction, |term, value, _| basis[(term, point)] = value);
        }
        let normal_equations =
            (&basis * basis.transpose()).cholesky().expect("the points are even, and thrice the terms");
        Ok(Self { directions, analysis: normal_equations.solve(&basis) })
    }
}

#[test]
fn the_horizon_of_a_spinning_hole_is_found_off_the_origin() -> Result<()> {
    use crate::spacetime::{Span, exact};
    let mut source =
        exact::source(exact::Kerr::new(1.0, [0.0, 0.0, 0.6], [0.4, -0.2, 0.1], [0.0; 3]), pulp::Arch::new());
    let Span::Ready { spacetime, .. } = source.span_before(0.0)? else { panic!("a formula is always at hand") };
    let (center, series) = find(StartSlice { spacetime: &*spacetime, time: 0.0, depth: 1.0 }, None)?;
    let [polar, equatorial] = [Vector::z(), Vector::x()].map(|direction| series.evaluate(&direction).0);
    assert!(
        (center - Vector::new(0.4, -0.2, 0.1)).norm() + (polar - 1.8).abs() + (equatorial - 3.6_f64.sqrt()).abs()
            < 1e-5
    );
    Ok(())
}
