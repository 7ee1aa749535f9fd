//! Proper area, as the integral of the area element over the part of the reference sphere that has joined.

use super::boundary::{self, Element};
use crate::error::Result;
use crate::front::Front;
use crate::joins::Join;
use crate::mesh::stencils::Stencil;
use crate::numerics::{Vector, tangent_frame};
use crate::trace::store::Sample;
use serde::{Deserialize, Serialize};
use std::ops::RangeInclusive;

/// An area element whose tangents tilt more than this is not used at all.
const USABLE_TILT: f64 = 0.05;
/// Nor is that of a future generator which has grown to this many times its size at the start.
const FLOWN: f64 = 100.0;

/// A part of the horizon.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Piece {
    pub area: f64,
    /// The integral of the position over the area.
    moment: Vector,
}

impl Piece {
    fn at(sample: &Sample, area: f64) -> Self {
        Self { area, moment: sample.place() * area }
    }

    fn add(&mut self, other: &Self) {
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

/// The horizon at one time.
#[derive(Serialize, Deserialize)]
pub(super) struct Tally {
    pub pieces: Vec<Piece>,
    /// The area that rests on untrusted tangents.
    pub doubtful: f64,
    /// The mean radius of curvature in the coordinates.
    pub radius: f64,
}

impl Tally {
    fn new(pieces: usize) -> Self {
        Self { pieces: vec![Piece::default(); pieces], doubtful: 0.0, radius: f64::MIN_POSITIVE }
    }

    fn add(&mut self, owner: Option<usize>, cell: &Piece, usable: bool) {
        if let Some(owner) = owner {
            self.pieces[owner].add(cell);
        }
        self.doubtful += if usable { 0.0 } else { cell.area.abs() };
    }

    fn merge(&mut self, other: &Self) {
        self.pieces.iter_mut().zip(&other.pieces).for_each(|(piece, other)| piece.add(other));
        self.doubtful += other.doubtful;
    }
}

/// A generator's area element.
#[derive(Clone, Copy)]
struct Reading {
    now: f64,
    /// Whether it can be used in fits.
    usable: bool,
    /// Its value at the start time, and at the earliest time yet that the generator was on the horizon.
    initial: f64,
    ceiling: f64,
}

/// Measures the horizon at one recording time after another, latest first.
///
/// Along a generator on the horizon the area element never grows backward in time. Where the mesh no longer resolves
/// the front, as on a small hole long before the merger, that bounds what a spoilt fit may claim.
pub(super) struct Meter<'a> {
    front: Front<'a>,
    joins: &'a [Join],
    /// Each generator's join time, close together; minus infinity if it never joins.
    join_times: Vec<f64>,
    /// For each vertex, when the horizon's edge may cross its cell.
    cut_times: Vec<RangeInclusive<f64>>,
    /// For each vertex, the time before which no cell with any horizon in it has the vertex in its stencil.
    needed_from: Vec<f64>,
    /// When the edge may cross any cell.
    any_cut: RangeInclusive<f64>,
    /// Weights for the integral over the whole sphere.
    quadrature: Vec<f64>,
    readings: Vec<Reading>,
}

impl<'a> Meter<'a> {
    pub fn new(front: Front<'a>, joins: &'a [Join]) -> Self {
        let cut_times = boundary::cut_times(front, joins);
        let first = cut_times.iter().fold(f64::INFINITY, |first, times| first.min(*times.start()));
        let last = cut_times.iter().fold(f64::NEG_INFINITY, |last, times| last.max(*times.end()));
        let mut needed_from: Vec<f64> = cut_times.iter().map(|times| *times.start()).collect();
        for &centre in front.mesh.in_order() {
            let start = *cut_times[centre].start();
            front.stencils[centre].members().for_each(|member| needed_from[member] = needed_from[member].min(start));
        }
        let unread = Reading { now: f64::NAN, usable: false, initial: f64::INFINITY, ceiling: f64::INFINITY };
        Self {
            front,
            joins,
            join_times: joins.iter().map(|join| join.time.max(f64::NEG_INFINITY)).collect(),
            cut_times,
            needed_from,
            any_cut: first..=last,
            quadrature: Stencil::quadrature(front.mesh, front.stencils),
            readings: vec![unread; joins.len()],
        }
    }

    /// All that later measurements take from those so far.
    pub fn bounds(&self) -> Vec<[f64; 2]> {
        self.readings.iter().map(|reading| [reading.initial, reading.ceiling]).collect()
    }

    pub fn set_bounds(&mut self, bounds: Vec<[f64; 2]>) {
        for (reading, bounds) in self.readings.iter_mut().zip(bounds) {
            [reading.initial, reading.ceiling] = bounds;
        }
    }

    /// Sums the vertices' cells into so many `pieces`, each into its `owner`. If there is just one piece, which is
    /// then the `sole` owner, the cells may trade area among themselves.
    pub fn tally(
        &mut self,
        record: usize,
        (pieces, sole): (usize, Option<usize>),
        owner: impl Fn(usize) -> Option<usize> + Sync,
    ) -> Result<Tally> {
        let (Front { mesh, workers, .. }, time) = (self.front, self.front.times()[record]);
        let mut total = Tally::new(pieces);
        if time < *self.any_cut.start() {
            return Ok(total);
        }
        let frame = &*self.front.frames.frame(record)?;
        self.read(frame, time)?;
        total.radius = self.curvature_radius(frame, time);
        if sole.is_some() && time > *self.any_cut.end() && self.readings.iter().all(|reading| reading.usable) {
            total.add(sole, &self.whole_sphere(frame), true);
            return Ok(total);
        }

        // The integrands of the area and its moment; NaN where they must not be used.
        let fields = workers.map(mesh.len(), |vertex| {
            let Reading { now, usable, .. } = self.readings[vertex];
            let Piece { area, moment } = Piece::at(&frame[vertex], if usable { now } else { f64::NAN });
            [area, moment.x, moment.y, moment.z]
        });
        let patches = mesh.share_patches(workers, |patch| {
            let (mut tally, mut cut) = (Tally::new(pieces), Vec::new());
            for &vertex in patch {
                if self.cut_times[vertex].contains(&time) && frame[vertex].is_present() {
                    cut.push((vertex, self.whole_cell(frame, &fields, vertex, time)));
                } else if self.join_times[vertex] < time {
                    let cell = self.whole_cell(frame, &fields, vertex, time).0;
                    tally.add(owner(vertex), &cell, self.readings[vertex].usable);
                }
            }
            (tally, cut)
        })?;
        patches.iter().for_each(|(tally, _)| total.merge(tally));
        let element = |corner: usize| {
            let cut = patches[mesh.patch_of(corner).0].1.iter().find(|(vertex, _)| *vertex == corner);
            cut.map_or_else(|| self.bare_element(corner, time), |(_, (_, element))| *element)
        };
        let cut: Vec<_> = patches.iter().flat_map(|(_, cut)| cut).collect();
        let cells = workers.share(cut.len(), |index| {
            let &(vertex, (whole, _)) = cut[index];
            let mut cell = if self.join_times[vertex] < time { whole } else { Piece::default() };
            let change = boundary::correction(mesh, self.joins, element, vertex, [self.front.times()[0], time]);
            let ceilings = mesh.neighbours(vertex).chain([vertex]).map(|near| self.readings[near].ceiling);
            let most = ceilings.fold(f64::NEG_INFINITY, f64::max) * self.front.stencils[vertex].cell;
            cell.add(&Piece::at(&frame[vertex], (cell.area + change).min(most).max(0.0) - cell.area));
            cell
        })?;
        for (&&(vertex, _), cell) in cut.iter().zip(&cells) {
            total.add(owner(vertex), cell, self.readings[vertex].usable);
        }
        Ok(total)
    }

    fn read(&mut self, frame: &[Sample], time: f64) -> Result<()> {
        let (Front { mesh, workers, .. }, on_horizon) = (self.front, |vertex: usize| self.join_times[vertex] < time);
        let measure = |&vertex: &usize| {
            if time < self.needed_from[vertex] {
                return (f64::NAN, false, false);
            }
            let mut tangents = self.front.standard_tangents(frame, vertex);
            if !tangents.is_trusted() && time >= *self.cut_times[vertex].start() {
                tangents = self.front.tangents(frame, vertex, on_horizon);
            }
            (frame[vertex].area(&tangents.vectors), tangents.is_trusted(), tangents.tilt <= USABLE_TILT)
        };
        let patches = mesh.share_patches(workers, |patch| patch.iter().map(measure).collect::<Vec<_>>())?;
        self.readings = workers.map(mesh.len(), |vertex| {
            let ((patch, index), last) = (mesh.patch_of(vertex), self.readings[vertex]);
            let (element, trusted, fair) = patches[patch][index];
            if !on_horizon(vertex) {
                return Reading { now: element, usable: fair && element.abs() <= FLOWN * last.initial, ..last };
            }
            let now = if trusted { element } else { element.min(last.ceiling).max(0.0) };
            let initial = if last.initial.is_finite() { last.initial } else { now };
            Reading { now, usable: trusted || fair && element <= last.ceiling, initial, ceiling: now }
        });
        Ok(())
    }

    /// The Euclidean lengths of edges over the turns of the normal along them, on a sample of the horizon.
    fn curvature_radius(&self, frame: &[Sample], time: f64) -> f64 {
        /// The generators of mesh level 3.
        const SAMPLE: usize = 272;
        let on_horizon = |vertex: &usize| self.join_times[*vertex] < time;
        let sample = (0..frame.len()).filter(on_horizon).take(SAMPLE);
        let (mut length, mut turn) = (0.0, 0.0);
        for (vertex, own) in sample.map(|vertex| (vertex, &frame[vertex])) {
            for other in self.front.mesh.neighbours(vertex).filter(on_horizon).map(|other| &frame[other]) {
                length += (own.place() - other.place()).norm();
                turn += (own.normal() - other.normal()).norm();
            }
        }
        if turn > 0.0 { length / turn } else { f64::MIN_POSITIVE }
    }

    fn whole_sphere(&self, frame: &[Sample]) -> Piece {
        const RUN: usize = 1024;
        let sum = |mut sum: Piece, part: Piece| {
            sum.add(&part);
            sum
        };
        let runs = self.front.workers.map(frame.len().div_ceil(RUN), |run| {
            let cell = |vertex: usize| Piece::at(&frame[vertex], self.quadrature[vertex] * self.readings[vertex].now);
            (run * RUN..frame.len()).take(RUN).map(cell).fold(Piece::default(), sum)
        });
        runs.into_iter().fold(Piece::default(), sum)
    }

    /// Whether the vertex has an area element that its own cell can be measured by.
    fn is_known(&self, vertex: usize, time: f64) -> bool {
        time >= *self.cut_times[vertex].start() && (self.readings[vertex].usable || self.join_times[vertex] < time)
    }

    fn bare_element(&self, vertex: usize, time: f64) -> Element {
        let Reading { now, usable, .. } = self.readings[vertex];
        Element { value: if usable || self.is_known(vertex, time) { now } else { f64::NAN }, gradient: Vector::zeros() }
    }

    /// The vertex's cell as if all of it had joined, and its area element for cutting cells.
    fn whole_cell(&self, frame: &[Sample], fields: &[[f64; 4]], vertex: usize, time: f64) -> (Piece, Element) {
        let (mesh, standard, element) =
            (self.front.mesh, &self.front.stencils[vertex], self.bare_element(vertex, time));
        if !self.is_known(vertex, time) {
            return (Piece::default(), element);
        }
        let by = |stencil: &Stencil| {
            let ([area, x, y, z], mut element) = (stencil.integral(|member| fields[member]), element);
            if self.cut_times[vertex].contains(&time) {
                let [[first], [second]] = stencil.gradient(|member| [fields[member][0]]);
                let axes = tangent_frame(&mesh.direction(vertex));
                element.gradient = axes[0] * first + axes[1] * second;
            }
            area.is_finite().then(|| (Piece { area, moment: Vector::new(x, y, z) }, element))
        };
        let usable = |member: usize| self.readings[member].usable;
        let fitted = usable(vertex).then(|| by(standard).or_else(|| by(&Stencil::new(mesh, vertex, 3, usable)?)));
        fitted.flatten().unwrap_or_else(|| (Piece::at(&frame[vertex], element.value * standard.cell), element))
    }
}
