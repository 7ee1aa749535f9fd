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
/// Nor is that of a future generator which has grown to this many times its size at the start.
const FLOWN: f64 = 100.0;

/// A part of the horizon.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Piece {
    pub area: f64,
    /// The integral of the position over the area.
    moment: Vector,
}

impl Piece {
    fn at(sample: &Sample, area: f64) -> Self {
        Self { area, moment: sample.place() * area }
    }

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

/// Measures the horizon at one recording time after another, latest first.
///
/// Along a generator on the horizon the area element never grows backward in time. Where the mesh no longer resolves
/// the front, as on a small hole long before the merger, that bounds what a spoilt fit may claim.
pub(super) struct Meter<'a> {
    front: Front<'a>,
    joins: &'a [Join],
    /// For each vertex, when the horizon's edge may cross its cell.
    cut_times: Vec<RangeInclusive<f64>>,
    /// Weights for the integral over the whole sphere.
    quadrature: Vec<f64>,
    /// Each generator's area element at the start time, and at the earliest time yet that it was on the horizon.
    ceilings: Vec<[f64; 2]>,
}

impl<'a> Meter<'a> {
    pub fn new(front: Front<'a>, joins: &'a [Join]) -> Self {
        let (cut_times, quadrature) = (boundary::cut_times(front, joins), Stencil::quadrature(front.stencils));
        Self { front, joins, cut_times, quadrature, ceilings: vec![[f64::INFINITY; 2]; joins.len()] }
    }

    /// The horizon in each vertex's cell, and the area that rests on untrusted tangents. If the horizon is
    /// `one_piece`, the cells may trade area among themselves.
    pub fn cells(&mut self, record: usize, one_piece: bool) -> Result<(Vec<Piece>, f64)> {
        let (Front { mesh, workers, .. }, time) = (self.front, self.front.times()[record]);
        if !self.cut_times.iter().any(|times| time >= *times.start()) {
            return Ok((Vec::new(), 0.0));
        }
        let frame = &*self.front.frames.frame(record)?;
        let (elements, usable) = self.elements(frame, time);
        if one_piece && (0..mesh.len()).all(|vertex| usable[vertex] && time > *self.cut_times[vertex].end()) {
            return Ok((
                (0..mesh.len())
                    .map(|vertex| Piece::at(&frame[vertex], self.quadrature[vertex] * elements[vertex]))
                    .collect(),
                0.0,
            ));
        }
        let measured = workers.map(mesh.len(), |vertex| self.whole_cell(frame, (&elements, &usable), vertex, time));
        let cells = workers.map(mesh.len(), |vertex| {
            let mut cell = if self.joins[vertex].on_horizon_at(time) { measured[vertex].0 } else { Piece::default() };
            if !self.cut_times[vertex].contains(&time) || !frame[vertex].is_present() {
                return cell;
            }
            let cut = boundary::correction(
                mesh,
                self.joins,
                |corner| measured[corner].1,
                vertex,
                [self.front.times()[0], time],
            );
            let ceiling =
                mesh.neighbours(vertex).fold(self.ceilings[vertex][1], |most, other| most.max(self.ceilings[other][1]));
            let area = (cell.area + cut).min(ceiling * self.front.stencils[vertex].cell).max(0.0);
            cell.add(&Piece::at(&frame[vertex], area - cell.area));
            cell
        });
        let untrusted =
            (0..mesh.len()).filter(|&vertex| !usable[vertex]).fold(0.0, |sum, vertex| sum + cells[vertex].area.abs());
        Ok((cells, untrusted))
    }

    /// The area element of each generator, and whether it can be used in fits.
    fn elements(&mut self, frame: &[Sample], time: f64) -> (Vec<f64>, Vec<bool>) {
        let on_horizon = |vertex: usize| self.joins[vertex].on_horizon_at(time);
        let found = self.front.workers.map(frame.len(), |vertex| {
            let tangents = match time >= *self.cut_times[vertex].start() {
                true => self.front.tangents(frame, vertex, on_horizon),
                false => self.front.standard_tangents(frame, vertex),
            };
            let (element, [initial, latest]) = (frame[vertex].area(&tangents.vectors), self.ceilings[vertex]);
            match (on_horizon(vertex), tangents.is_trusted()) {
                (true, true) => (element, true),
                (true, false) => (element.min(latest).max(0.0), tangents.tilt <= USABLE_TILT && element <= latest),
                (false, _) => (element, tangents.tilt <= USABLE_TILT && element.abs() <= FLOWN * initial),
            }
        });
        for (vertex, ceilings) in self.ceilings.iter_mut().enumerate().filter(|&(vertex, _)| on_horizon(vertex)) {
            *ceilings = [if ceilings[0].is_finite() { ceilings[0] } else { found[vertex].0 }, found[vertex].0];
        }
        found.into_iter().unzip()
    }

    /// The vertex's cell as if all of it had joined, and its area element for cutting cells.
    fn whole_cell(
        &self,
        frame: &[Sample],
        (elements, usable): (&[f64], &[bool]),
        vertex: usize,
        time: f64,
    ) -> (Piece, Element) {
        let (mesh, standard) = (self.front.mesh, &self.front.stencils[vertex]);
        let known =
            time >= *self.cut_times[vertex].start() && (usable[vertex] || self.joins[vertex].on_horizon_at(time));
        let mut element = Element {
            value: if known || usable[vertex] { elements[vertex] } else { f64::NAN },
            gradient: Vector::zeros(),
        };
        let stencil = match known && usable[vertex] {
            true if standard.members().all(|member| usable[member]) => Some(Cow::Borrowed(standard)),
            true => Stencil::new(mesh, vertex, 3, |member| usable[member]).map(Cow::Owned),
            false => None,
        };
        let Some(stencil) = stencil else {
            return (
                if known { Piece::at(&frame[vertex], element.value * standard.cell) } else { Piece::default() },
                element,
            );
        };
        if self.cut_times[vertex].contains(&time) {
            let ([[first], [second]], axes) =
                (stencil.gradient(|member| [elements[member]]), tangent_frame(&mesh.direction(vertex)));
            element.gradient = axes[0] * first + axes[1] * second;
        }
        let [area, x, y, z] = stencil.integral(|member| {
            let Piece { area, moment } = Piece::at(&frame[member], elements[member]);
            [area, moment.x, moment.y, moment.z]
        });
        (Piece { area, moment: Vector::new(x, y, z) }, element)
    }
}
