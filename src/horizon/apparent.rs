//! The simulation's own apparent horizons, held against the event horizon.

use crate::error::Result;
use crate::front::{Front, Window, interval_of};
use crate::joins::Join;
use crate::numerics::Vector;
use crate::numerics::harmonics::{Harmonics, quadrature};
use crate::spacetime::Spacetime;
use crate::start::{Shape, Surface, respond};
use serde::{Deserialize, Serialize};
use std::f64::consts::PI;

/// Rings of latitude in an area's quadrature, which is exact to twice the degree of the fits.
const RINGS: usize = 24;
/// About so many generators are held against one shape.
const PROBED: usize = 2000;

/// One apparent horizon at one time.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Snapshot {
    pub time: f64,
    pub center: Vector,
    pub radius: Harmonics,
    /// How far the series may be from the surface that the code found.
    pub error: f64,
}

/// One apparent horizon through time.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Apparent {
    pub name: String,
    /// Times and areas, if the code gives them.
    pub areas: Vec<[f64; 2]>,
    pub shapes: Vec<Snapshot>,
}

impl Apparent {
    /// Its shapes in a span of time, and no areas.
    pub fn within(&self, span: std::ops::Range<f64>) -> Self {
        let shapes = self.shapes.iter().filter(|shape| span.contains(&shape.time)).cloned().collect();
        Self { name: self.name.clone(), areas: Vec::new(), shapes }
    }
}

impl Snapshot {
    pub fn mean_radius(&self) -> f64 {
        self.radius.coefficients[0] / (4.0 * PI).sqrt()
    }

    /// The proper area, which is NaN if the surface leaves the data. The metric is taken at `time`.
    pub fn area(&self, spacetime: &dyn Spacetime, time: f64) -> Result<f64> {
        let surface = Surface { center: self.center, shape: Shape::Harmonics(self.radius.clone()) };
        let (mut rays, mut weights) = (Vec::new(), Vec::new());
        for point in quadrature::on_sphere(RINGS) {
            let seed = surface.seed(&point.place)?;
            let (position, normal) = (Vector::from(seed.position), Vector::from(seed.normal));
            rays.push([position, normal.normalize()]);
            weights.push(point.weight * (position - self.center).norm() * normal.norm());
        }
        Ok(respond(spacetime, time, &rays)?.iter().zip(weights).map(|(at, weight)| at.area_factor * weight).sum())
    }

    /// How far it reaches outside the event horizon, in the coordinates; negative if it is all inside.
    ///
    /// A surface that crosses the event horizon has generators inside it. One that has none is on a single side, which
    /// the nearest generator's normal tells.
    pub fn excess(&self, front: Front, joins: &[Join], window: &mut Window) -> Result<f64> {
        window.move_to(front.frames, interval_of(front.times(), self.time))?;
        let (blend, mut rays) = (window.blend(0..window.frames.len(), self.time), Vec::new());
        for vertex in (0..joins.len()).filter(|&vertex| joins[vertex].on_horizon_at(self.time)) {
            let whole = blend.generator(window, vertex)[0];
            let sample = if whole.is_present() { whole } else { window.generator(vertex, self.time).0 };
            rays.extend(sample.is_present().then(|| (sample.place() - self.center, sample.normal())));
        }
        let Some(&(nearest, normal)) = rays.iter().min_by(|a, b| a.0.norm_squared().total_cmp(&b.0.norm_squared()))
        else {
            return Ok(f64::NAN);
        };
        let depth = |offset: &Vector| self.radius.evaluate(&offset.normalize()).0 - offset.norm();
        if nearest.dot(&normal) < -0.5 * nearest.norm() {
            return Ok(nearest.norm() + self.mean_radius());
        }
        rays.retain(|(offset, _)| offset.norm() < 2.0 * self.mean_radius());
        let probed = rays.iter().step_by(rays.len() / PROBED + 1);
        Ok(probed.map(|(offset, _)| depth(offset)).fold(depth(&nearest), f64::max))
    }
}
