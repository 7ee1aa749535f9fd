//! The front at one time, cut along its creases into the horizon and the future generators.

use super::stored::{Join, Ray, Stored};
use crate::error::Result;
use crate::numerics::{Vector, tangent_frame};
use nalgebra::{Matrix3, Vector3};
use std::collections::HashMap;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Part {
    Horizon,
    Future,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Vertex {
    pub ray: Ray,
    pub join_time: f64,
    pub kind: u8,
    /// None on a cut, which falls between generators.
    pub generator: Option<usize>,
}

#[derive(Default)]
pub(super) struct Surface {
    pub vertices: Vec<Vertex>,
    pub triangles: Vec<[usize; 3]>,
}

impl Surface {
    pub fn corners(&self) -> impl Iterator<Item = [Ray; 3]> {
        self.triangles.iter().map(|triangle| triangle.map(|corner| self.vertices[corner].ray))
    }
}

pub(super) struct Cutter<'a> {
    stored: &'a Stored,
    /// With a guess for generators that joined before the first time, where a cut needs it.
    joins: Vec<Join>,
}

impl<'a> Cutter<'a> {
    /// Carries the join time one generator past the edge of where it is known, by a linear fit to those nearby.
    pub fn new(stored: &'a Stored) -> Result<Self> {
        let mut neighbours = vec![Vec::new(); stored.joins.len()];
        for &[a, b, c] in &stored.triangles {
            for (from, to) in [(a, b), (b, c), (c, a)] {
                neighbours[from].extend(stored.joins[to].time.is_finite().then_some(to));
            }
        }
        let (first, mut joins) = (stored.times[0], stored.joins.clone());
        let rays = stored.rays(first)?;
        for (vertex, join) in joins.iter_mut().enumerate().filter(|(_, join)| join.time.is_nan()) {
            let mut near = neighbours[vertex].clone();
            near.extend(neighbours[vertex].iter().flat_map(|&next| &neighbours[next]));
            let frame = tangent_frame(&stored.directions[vertex]);
            let (mut normal, mut right) = (Matrix3::zeros(), Vector3::zeros());
            for other in near {
                let [u, v] = frame.map(|axis| axis.dot(&stored.directions[other]));
                let row = Vector3::new(1.0, u, v);
                normal += row * row.transpose();
                right += row * stored.joins[other].time;
            }
            let time = normal.cholesky().map_or(first, |factor| factor.solve(&right)[0].min(first));
            *join = Join { time, kind: 0, position: rays[vertex].position + rays[vertex].velocity * (time - first) };
        }
        Ok(Self { stored, joins })
    }

    /// One part of the front, from the generators at `time`. Triangles with a corner outside the data are left out.
    pub fn cut(&self, rays: &[Ray], time: f64, part: Part) -> Surface {
        self.cut_where(rays, time, part, |_| true)
    }

    /// The same, of the triangles that `wanted` accepts.
    pub fn cut_where(&self, rays: &[Ray], time: f64, part: Part, wanted: impl Fn(&[usize; 3]) -> bool) -> Surface {
        let has_joined = |vertex: usize| self.stored.joins[vertex].time.is_nan() || self.joins[vertex].time < time;
        let belongs = |vertex: usize| has_joined(vertex) == (part == Part::Horizon);
        let (mut surface, mut numbers) = (Surface::default(), HashMap::new());
        for triangle in self.stored.triangles.iter().filter(|triangle| wanted(triangle)) {
            // Each corner of the polygon that is kept: a generator twice, or the ends of a cut edge, joined one first.
            let mut polygon = Vec::new();
            for [from, to] in [0, 1, 2].map(|edge| [triangle[edge], triangle[(edge + 1) % 3]]) {
                polygon.extend(belongs(from).then_some([from, from]));
                polygon.extend(
                    (belongs(from) != belongs(to)).then(|| if has_joined(from) { [from, to] } else { [to, from] }),
                );
            }
            if polygon.iter().any(|ends| !rays[ends[0]].position.sum().is_finite()) {
                continue;
            }
            let mut number = |ends: [usize; 2]| {
                *numbers.entry(ends).or_insert_with(|| {
                    surface.vertices.push(self.vertex(rays, time, ends));
                    surface.vertices.len() - 1
                })
            };
            let corners: Vec<usize> = polygon.into_iter().map(&mut number).collect();
            surface.triangles.extend((2..corners.len()).map(|last| [corners[0], corners[last - 1], corners[last]]));
        }
        surface
    }

    fn vertex(&self, rays: &[Ray], time: f64, [joined, future]: [usize; 2]) -> Vertex {
        if joined == future {
            let Join { time, kind, .. } = self.stored.joins[joined];
            return Vertex { ray: rays[joined], join_time: time, kind, generator: Some(joined) };
        }
        let (early, late) = (self.joins[joined], self.joins[future]);
        let share = if late.time > early.time { (time - early.time) / (late.time - early.time) } else { 0.5 };
        let far = Some(rays[future]).filter(|ray| ray.position.sum().is_finite());
        let mut ray = far.map_or(rays[joined], |far| between(&rays[joined], &far, share));
        // The generator between the two that joins just now does so between their join places. That is on the crease
        // far more exactly than a point of the edge is, unless the join time jumps along the edge, or the
        // future generator has long left the data.
        let on_crease = early.position.lerp(&late.position, share);
        let reach = far.map_or(0.0, |far| (far.position - rays[joined].position).norm());
        if (on_crease - ray.position).norm() < reach {
            ray.position = on_crease;
        }
        let kind = if share < 0.5 && early.kind != 0 { early.kind } else { late.kind };
        Vertex { ray, join_time: time, kind, generator: None }
    }
}

pub(super) fn between(from: &Ray, to: &Ray, share: f64) -> Ray {
    let mix = |from: Vector, to: Vector| from.lerp(&to, share);
    Ray {
        position: mix(from.position, to.position),
        normal: mix(from.normal, to.normal),
        velocity: mix(from.velocity, to.velocity),
        expansion: from.expansion + share * (to.expansion - from.expansion),
    }
}
