//! Whether a live host's last slices would do: their region, their spacing and their rate.
//!
//! Each is judged on the apparent horizon, by how much outgoing light there changes its speed under another
//! interpolation that is just as good. A change `dv` moves a horizon by about `dv / kappa`, with `1 / kappa = 2 R` for
//! the areal radius `R`.

use super::twins::area_change;
use super::warnings::LEAST_CELLS;
use crate::error::Result;
use crate::mesh::{Angles, Mesh};
use crate::numerics::{Vector, place};
use crate::spacetime::interpolation::WIDTH;
use crate::spacetime::slices::region::ApparentHorizon;
use crate::spacetime::{Slices, Source, Spacetime, Span};
use crate::start::{StartSlice, Surface, outermost, respond};

/// The changes vary in sign over a horizon and in time, so that about this part of their size is left in an area. For
/// Kerr at spacings of 0.3, 0.4 and 0.5 that gives 4e-5, 2e-4 and 5e-4, where the errors are 3e-5, 2e-4 and 6e-4.
const LEFT: f64 = 0.05;
/// So many of the last intervals are looked at, to reach the middle of one of the horizon's own level.
const INTERVALS: usize = 8;

/// Reasons why the horizon at `time`, which has all levels, would not be found well. The horizons are `named`, or else
/// they are sought.
pub(crate) fn forecast(
    slices: &mut Slices,
    time: f64,
    named: &[ApparentHorizon],
    tolerance: f64,
) -> Result<Vec<String>> {
    let times = slices.times();
    // The newest interval may be the first of a longer step.
    if let Some(gap) = (0..times.len().saturating_sub(3)).find_map(|interval| slices.check_gap(interval).err()) {
        return Ok(vec![gap.to_string()]);
    }
    slices.settings.max_gap = slices.settings.max_gap.or(Some(f64::INFINITY));
    let Span::Ready { spacetime, earliest } = slices.span_before(time)? else { return Ok(Vec::new()) };
    let sphere = |own: &ApparentHorizon| Surface::sphere(own.center.into(), own.radii[1]);
    let mut surfaces: Vec<Surface> = named.iter().map(sphere).collect();
    if named.is_empty() {
        let Ok(found) = outermost(StartSlice { spacetime: &*spacetime, time, depth: time - earliest }, &[], None)
        else {
            return Ok(vec![format!(
                "no apparent horizon is found in what is kept at t = {time}: unless none has formed yet, the region \
                 misses it, or the spacing is too coarse"
            )]);
        };
        surfaces = found.surfaces;
    }
    let (mesh, mut warnings) = (Mesh::uniform(3, Angles::Spherical)?, Vec::new());
    let middles: Vec<f64> =
        times.windows(2).filter(|pair| pair[1] <= time).map(|pair| 0.5 * (pair[0] + pair[1])).collect();
    for surface in surfaces {
        let ray = |vertex| {
            surface
                .seed(&mesh.direction(vertex))
                .map(|seed| [seed.position.into(), Vector::from(seed.normal).normalize()])
        };
        let (rays, about) = ((0..mesh.len()).map(ray).collect::<Result<Vec<_>>>()?, place(&surface.center.into()));
        let radius = rays.iter().map(|ray| (ray[0] - surface.center).norm()).sum::<f64>() / rays.len() as f64;
        let found = respond(&*spacetime, time, &rays)?;
        let mut lost = (0..rays.len()).find(|&index| found[index].density.is_nan()).map(|index| (time, rays[index][0]));
        // Between slices a generator needs all six, on which a moving horizon is elsewhere.
        let middle = 0.5 * (earliest + time);
        let moved: Vec<_> =
            rays.iter().zip(&found).map(|(ray, now)| [ray[0] + now.velocity * (middle - time), ray[1]]).collect();
        lost = lost.or(moved
            .iter()
            .zip(respond(&*spacetime, middle, &moved)?)
            .find(|it| it.1.density.is_nan())
            .map(|it| (middle, it.0[0])));
        if let Some((when, point)) = lost {
            let (reason, point) = (spacetime.missing_at(when, point.into()), place(&point.into()));
            warnings.push(format!(
                "the region does not hold the horizon about {about}: at t = {when}, x = {point}, {reason}"
            ));
            continue;
        }
        let cells = radius * found.len() as f64 / found.iter().map(|response| response.cell).sum::<f64>();
        let in_space = cost(&*spacetime, time, &rays, radius)?;
        if in_space > tolerance || cells < LEAST_CELLS {
            warnings.push(format!(
                "the spacing is too coarse at t = {time} for a tolerance of {tolerance:e}: the radius of the horizon about \
                 {about} spans {cells:.1} cells, which may cost its area {in_space:.0e}"
            ));
        }
        let mut in_time: f64 = 0.0;
        for &middle in middles.iter().rev().take(INTERVALS).filter(|_| middles.len() >= WIDTH - 1) {
            if let Span::Ready { spacetime, .. } = slices.span_before(middle)? {
                in_time = in_time.max(cost(&*spacetime, middle, &rays, radius)?);
            }
        }
        if in_time > tolerance.max(4.0 * in_space) {
            warnings.push(format!(
                "slices come too seldom before t = {time} for a tolerance of {tolerance:e}: that may cost the area of the \
                 horizon about {about} {in_time:.0e}"
            ));
        }
    }
    Ok(warnings)
}

/// The part of a horizon's area that interpolation at one time may cost. `rays` lie on it.
fn cost(spacetime: &dyn Spacetime, time: f64, rays: &[[Vector; 2]], radius: f64) -> Result<f64> {
    let Some(other) = spacetime.perturbed() else { return Ok(0.0) };
    let pairs = respond(spacetime, time, rays)?.into_iter().zip(respond(&*other, time, rays)?).zip(rays);
    let changes = pairs.map(|((own, other), ray)| {
        let displacement = (other.velocity - own.velocity).dot(&ray[1]).abs() * 2.0 * radius * own.area_factor.sqrt();
        area_change(displacement, radius) + (other.area_factor / own.area_factor - 1.0).abs()
    });
    let changes: Vec<f64> = changes.filter(|change| change.is_finite()).collect();
    Ok(LEFT * changes.iter().sum::<f64>() / changes.len().max(1) as f64)
}
