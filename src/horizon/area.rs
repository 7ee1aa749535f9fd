//! Proper area, as the integral of the area element over the part of the reference sphere that has joined.

use super::boundary::{self, Element};
use crate::error::Result;
use crate::front::Front;
use crate::joins::Join;
use crate::mesh::stencils::Stencil;
use crate::numerics::{Vector, tangent_frame};
use crate::trace::store::Sample;
use std::borrow::Cow;
use std::ops::RangeInclusive;

/// An area element whose tangents tilt more than this is not used at all.
const USABLE_TILT: f64 = 0.05;

/// A part of the horizon.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Piece {
    pub area: f64,
    /// The integral of the position over the area.
    moment: Vector,
}

impl Piece {
    pub fn add(&mut self, other: &Self) {
        self.area += other.area;
        self.moment += other.moment;
    }

    pub fn centroid(&self) -> Vector {
        self.moment / self.area
    }

    pub fn irreducible_mass(&self) -> f64 {
        (self.area / (16.0 * std::f64::consts::PI)).sqrt()
    }
}

/// The horizon in each vertex's cell, and the area that rests on untrusted tangents. `cut_times` says when the
/// horizon's edge may cross each cell. If the horizon is one piece, `quadrature` has weights for the whole sphere.
pub(super) fn cells(
    front: Front,
    joins: &[Join],
    cut_times: &[RangeInclusive<f64>],
    quadrature: Option<&[f64]>,
    record: usize,
) -> Result<(Vec<Piece>, f64)> {
    let (mesh, time) = (front.mesh, front.times()[record]);
    let involved = |vertex: usize| time >= *cut_times[vertex].start();
    if !(0..mesh.len()).any(involved) {
        return Ok((Vec::new(), 0.0));
    }
    let frame = &*front.frames.frame(record)?;
    let on_horizon = |vertex: usize| joins[vertex].on_horizon_at(time);
    let (elements, tilts): (Vec<f64>, Vec<f64>) = (front.workers.map(mesh.len(), |vertex| {
        let tangents = if involved(vertex) {
            front.tangents(frame, vertex, on_horizon)
        } else {
            front.standard_tangents(frame, vertex)
        };
        (frame[vertex].area(&tangents.vectors), tangents.tilt)
    }))
    .into_iter()
    .unzip();
    let usable = |vertex: usize| tilts[vertex] <= USABLE_TILT;
    if let Some(weights) =
        quadrature.filter(|_| (0..mesh.len()).all(|vertex| usable(vertex) && time > *cut_times[vertex].end()))
    {
        let share = |vertex: usize| Piece {
            area: weights[vertex] * elements[vertex],
            moment: frame[vertex].place() * (weights[vertex] * elements[vertex]),
        };
        return Ok(((0..mesh.len()).map(share).collect(), 0.0));
    }
    let measured = front.workers.map(mesh.len(), |vertex| {
        let mut element = Element {
            value: if usable(vertex) || on_horizon(vertex) { elements[vertex] } else { f64::NAN },
            gradient: Vector::zeros(),
        };
        if !involved(vertex) || element.value.is_nan() {
            return (Piece::default(), element);
        }
        let standard = &front.stencils[vertex];
        let stencil = match standard.members().all(usable) {
            true => Some(Cow::Borrowed(standard)),
            false => Stencil::new(mesh, vertex, 3, usable).filter(|_| usable(vertex)).map(Cow::Owned),
        };
        let [area, x, y, z] = match stencil {
            Some(stencil) => {
                if cut_times[vertex].contains(&time) {
                    let ([[first], [second]], axes) =
                        (stencil.gradient(|member| [elements[member]]), tangent_frame(&mesh.direction(vertex)));
                    element.gradient = axes[0] * first + axes[1] * second;
                }
                stencil.integral(|member| moments(&frame[member], elements[member]))
            }
            None => moments(&frame[vertex], element.value * standard.cell),
        };
        (Piece { area, moment: Vector::new(x, y, z) }, element)
    });
    let cells = front.workers.map(mesh.len(), |vertex| {
        let mut cell = if on_horizon(vertex) { measured[vertex].0 } else { Piece::default() };
        if cut_times[vertex].contains(&time) && frame[vertex].is_present() {
            let area = boundary::correction(mesh, joins, |corner| measured[corner].1, vertex, [front.times()[0], time]);
            cell.add(&Piece { area, moment: frame[vertex].place() * area });
        }
        cell
    });
    let untrusted = (0..mesh.len())
        .filter(|&vertex| on_horizon(vertex) && !usable(vertex))
        .map(|vertex| cells[vertex].area.abs())
        .sum();
    Ok((cells, untrusted))
}

fn moments(sample: &Sample, area: f64) -> [f64; 4] {
    [area, area * sample.position[0], area * sample.position[1], area * sample.position[2]]
}
