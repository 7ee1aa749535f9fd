//! Close views: of the neck at the last merger, and of the hole that a second time coordinate shows there.

use super::canvas::Camera;
use super::figure::Figure;
use super::scenes::{self, Axes, PANEL};
use super::stored::{Ray, Stored};
use crate::error::Result;
use crate::formats::events::StoredEvent;
use crate::numerics::Vector;
use crate::options::ResliceOptions;
use std::cmp::max_by;
use std::collections::BTreeMap;

/// The camera that looks at an event through the gap between its sheets, and sees `reach` above and below it.
fn camera(stored: &Stored, event: &StoredEvent, right: impl Fn(&Vector) -> Vector, reach: f64) -> Result<Camera> {
    // Every reference sphere has the event's direction. Its own is the one whose generator there is at the event.
    let closeness = |vertex: &usize| stored.directions[*vertex].dot(&event.direction);
    let mut candidates = BTreeMap::new();
    for (vertex, &sphere) in stored.spheres.iter().enumerate() {
        let best = candidates.entry(sphere).or_insert(vertex);
        *best = max_by(*best, vertex, |a, b| closeness(a).total_cmp(&closeness(b)));
    }
    let (rays, distance) = (stored.rays(event.time)?, |ray: &Ray| (ray.position - event.position).norm());
    let present = candidates.into_values().map(|vertex| rays[vertex]).filter(|ray| ray.normal.norm().is_normal());
    let normal = present.min_by(|a, b| distance(a).total_cmp(&distance(b))).map(|ray| ray.normal);
    let eye = normal.unwrap_or(Vector::z());
    let rotation = Camera::rotation(&eye, &right(&eye));
    Ok(Camera { rotation, middle: rotation * event.position, scale: 0.5 * PANEL[1] as f64 / reach })
}

pub(super) fn neck(stored: &Stored, axes: &Axes, merger: &StoredEvent) -> Result<Figure> {
    let rays = stored.rays(merger.time)?;
    let joined = || rays.iter().zip(&stored.joins).filter(|(_, join)| join.time.is_nan() || join.time < merger.time);
    let offsets = || joined().map(|(ray, _)| ray.position - merger.position).filter(|it| it.norm().is_finite());
    // The pieces lie either way along this line.
    let spread: nalgebra::Matrix3<f64> =
        offsets().filter_map(|it| it.try_normalize(0.0)).map(|unit| unit * unit.transpose()).sum();
    let line = (0..20).fold(axes.directions[0], |line, _| (spread * line).try_normalize(0.0).unwrap_or(line));
    let ends = offsets().map(|offset| offset.dot(&line));
    let [low, high] = ends.fold([0.0_f64; 2], |[low, high], along| [low.min(along), high.max(along)]);
    let reach = 0.3 * high.min(-low).max(0.02 * (high - low));
    let (camera, [first, last]) = (camera(stored, merger, |_| line, reach)?, stored.span());
    let step = 0.1 * scenes::areal_radius(stored);
    let shots = [-2.0, -0.5, 0.0, 0.5, 1.0, 2.0].map(|steps| ((merger.time + steps * step).clamp(first, last), camera));
    scenes::panels(stored, &shots, false)
}

/// A hole that opens and closes in the second time coordinate.
pub(super) struct Hole<'a> {
    opening: &'a StoredEvent,
    closing: &'a StoredEvent,
    bump: ResliceOptions,
}

impl<'a> Hole<'a> {
    pub fn last_in(resliced: &'a Stored) -> Option<Self> {
        let events = &resliced.horizon.events;
        let closes = events.iter().rposition(|event| event.genus_change < 0.0)?;
        let opening = events[..closes].iter().rfind(|event| event.genus_change > 0.0)?;
        Some(Self { opening, closing: &events[closes], bump: resliced.slicing? })
    }
}

pub(super) fn torus(stored: &Stored, &Hole { opening, closing, bump }: &Hole) -> Result<Figure> {
    let [first, last] = stored.span();
    let (life, radius) = (closing.time - opening.time, (opening.position - closing.position).norm());
    let reach = Some(4.0 * radius).filter(|reach| reach.is_normal()).unwrap_or(4.0 * bump.sigma_along);
    let camera = camera(stored, closing, |eye| Vector::from(bump.axis).cross(eye), reach)?;
    let shots =
        [-0.4, -0.1, 0.15, 0.5, 0.85, 1.2].map(|part| ((opening.time + part * life).clamp(first, last), camera));
    scenes::panels(stored, &shots, false)
}
