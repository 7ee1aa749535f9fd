//! Proper area, as the integral of the area element over the part of the reference sphere that has joined.

use super::boundary::{self, Element};
use super::flux::{Flux, Point};
use crate::error::Result;
use crate::front::Front;
use crate::joins::Join;
use crate::mesh::Stencil;
use crate::numerics::{Vector, add_multiple, tangent_frame};
use crate::trace::Sample;
use serde::{Deserialize, Serialize};
use std::ops::RangeInclusive;
use std::sync::OnceLock;

/// A whole front whose tangents all tilt less than this is integrated with no control variate. Less only costs time; at
/// 1e-4 areas move by 3e-7 in trials.
const FLAWLESS_TILT: f64 = 1e-6;
/// A future generator's area element is not used once it has grown by this factor. Less starves the fits at the edge,
/// and more lets outliers in; in trials a tenfold change moves areas by up to 6e-4.
const FLOWN: f64 = 100.0;
/// On the horizon it never grows backward in time. Noise in the data has spread generators by over half of this factor,
/// so less would cut true elements; more lets a failed fit inflate the area.
const MOST_GROWTH: f64 = 4.0;

/// Neighbouring cells that are integrated together while the edge is far from them. Their stencils overlap sixteenfold.
const GROUP: usize = 64;

/// A part of the horizon.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Piece {
    pub area: f64,
    /// The mean position, weighted by proper area.
    pub centroid: Vector,
    /// The part of the area that rests on untrusted tangents.
    pub doubtful: f64,
}

/// Christodoulou's `sqrt(A / 16 pi)`.
pub(crate) fn irreducible_mass(area: f64) -> f64 {
    (area / (16.0 * std::f64::consts::PI)).sqrt()
}

/// The area, the remainder that the flux leaves of it, and its moment; or the integrands of these.
type Integrals = [f64; 5];
const AREA: usize = 0;
const REMAINDER: usize = 1;

fn integrals(sample: &Sample, area: f64, remainder: f64) -> Integrals {
    let [x, y, z] = sample.position;
    [area, remainder, area * x, area * y, area * z]
}

/// For each piece, the sum over some of its cells, and the doubtful part of that.
struct Sums(Vec<(Integrals, f64)>);

impl Sums {
    fn new(pieces: usize) -> Self {
        Self(vec![Default::default(); pieces])
    }

    fn add(&mut self, piece: Option<usize>, cell: &Integrals, doubtful: f64) {
        if let Some(piece) = piece {
            add_multiple(&mut self.0[piece].0, 1.0, cell);
            self.0[piece].1 += doubtful;
        }
    }
}

/// A generator's area element.
#[derive(Clone, Copy)]
struct Reading {
    element: f64,
    /// Whether it can be used in fits.
    usable: bool,
    flawless: bool,
}

/// Some cells, in the mesh's order.
struct Group<'a> {
    cells: &'a [usize],
    /// The latest time at which the edge may cross one.
    last_cut: f64,
    /// As [`Stencil::joined`], once that is needed.
    weights: OnceLock<Vec<(u32, f64)>>,
}

/// What the measurements at all times share.
pub(super) struct Meter<'a> {
    front: Front<'a>,
    joins: &'a [Join],
    /// Each generator's join time, close together; minus infinity if it never joins.
    join_times: Vec<f64>,
    /// For each vertex, when the horizon's edge may cross its cell.
    cut_times: Vec<RangeInclusive<f64>>,
    /// For each vertex, the time before which no cell with any horizon in it has the vertex in its stencil.
    needed_from: Vec<f64>,
    /// The latest time at which the edge may cross any cell.
    last_cut: f64,
    groups: Vec<Group<'a>>,
    /// The generators whose joins are only of first order.
    first_order: Vec<usize>,
    /// Weights for the integral over the whole sphere.
    quadrature: Vec<f64>,
    /// The area elements at the start time.
    initial: Vec<f64>,
}

impl<'a> Meter<'a> {
    pub fn new(front: Front<'a>, joins: &'a [Join]) -> Result<Self> {
        let cut_times = boundary::cut_times(front, joins);
        let mut needed_from: Vec<f64> = cut_times.iter().map(|times| *times.start()).collect();
        for &centre in front.mesh.in_order() {
            let start = *cut_times[centre].start();
            front.stencils[centre].members().for_each(|member| needed_from[member] = needed_from[member].min(start));
        }
        let group = |cells: &'a [usize]| {
            let last_cut = cells.iter().map(|&cell| *cut_times[cell].end()).fold(f64::NEG_INFINITY, f64::max);
            Group { cells, last_cut, weights: OnceLock::new() }
        };
        let groups: Vec<Group> = front.mesh.in_order().chunks(GROUP).map(group).collect();
        Ok(Self {
            front,
            joins,
            join_times: joins.iter().map(|join| join.time.max(f64::NEG_INFINITY)).collect(),
            last_cut: groups.iter().map(|group| group.last_cut).fold(f64::NEG_INFINITY, f64::max),
            first_order: (0..joins.len()).filter(|&vertex| joins[vertex].is_first_order()).collect(),
            groups,
            cut_times,
            needed_from,
            quadrature: Stencil::quadrature(front.mesh, front.stencils),
            initial: front.area_elements(&front.start()?),
        })
    }

    /// Measures the pieces that are `alive`. `owner` gives the piece that a vertex's cell belongs to.
    pub fn measure(
        &self,
        (frame, time): (&[Sample], f64),
        alive: &[bool],
        owner: impl Fn(usize) -> Option<usize> + Sync + Send,
    ) -> Vec<Option<Piece>> {
        if !alive.contains(&true) {
            return vec![None; alive.len()];
        }
        let Front { mesh, runtime, .. } = self.front;
        let (readings, owners) = (self.read(frame, time), runtime.map(mesh.len(), owner));
        let whole = time > self.last_cut
            && owners.iter().all(|owner| *owner == owners[0])
            && readings.iter().all(|reading| reading.usable);
        let mut slice =
            Slice { meter: self, frame, time, readings, owners, fluxes: Vec::new(), integrands: Vec::new() };
        let flawless = whole && slice.readings.iter().all(|reading| reading.flawless);
        slice.fluxes = runtime.map(alive.len(), |piece| (alive[piece] && !flawless).then(|| slice.flux(piece))?);
        slice.integrands = runtime.map(mesh.len(), |vertex| slice.integrand(vertex, slice.owners[vertex]));
        let mut sums = if whole { slice.whole_sphere() } else { slice.cell_by_cell() };
        // A join of first order may lie on either side of this time, and so may its cell.
        for &vertex in self.first_order.iter().filter(|&&it| (self.joins[it].time - time).abs() < self.joins[it].error)
        {
            let cell = slice.integrands[vertex][REMAINDER].abs().max(0.0) * self.front.stencils[vertex].cell;
            sums.add(slice.owners[vertex], &Integrals::default(), cell);
        }
        (0..alive.len()).map(|piece| alive[piece].then(|| slice.piece(piece, sums.0[piece]))).collect()
    }

    fn read(&self, frame: &[Sample], time: f64) -> Vec<Reading> {
        let (Front { mesh, runtime, .. }, on_horizon) = (self.front, |vertex: usize| self.join_times[vertex] < time);
        mesh.map_vertices(runtime, |vertex| {
            if time < self.needed_from[vertex] {
                return Reading { element: f64::NAN, usable: false, flawless: false };
            }
            let tangents = match time >= *self.cut_times[vertex].start() {
                true => self.front.fair_tangents(frame, vertex, on_horizon),
                false => self.front.standard_tangents(frame, vertex),
            };
            let (element, initial) = (frame[vertex].area(&tangents.vectors), self.initial[vertex].abs());
            let flawless = tangents.tilt < FLAWLESS_TILT;
            if !on_horizon(vertex) {
                return Reading { element, usable: tangents.is_fair() && element.abs() <= FLOWN * initial, flawless };
            }
            let usable = tangents.is_trusted() || tangents.is_fair() && element.abs() <= MOST_GROWTH * initial;
            Reading { element: if usable { element } else { element.max(0.0).min(initial) }, usable, flawless }
        })
    }
}

/// The front at one time.
struct Slice<'a> {
    meter: &'a Meter<'a>,
    frame: &'a [Sample],
    time: f64,
    readings: Vec<Reading>,
    owners: Vec<Option<usize>>,
    fluxes: Vec<Option<Flux>>,
    /// At each vertex, for its owner.
    integrands: Vec<Integrals>,
}

impl Slice<'_> {
    fn on_horizon(&self, vertex: usize) -> bool {
        self.meter.join_times[vertex] < self.time
    }

    fn is_cut(&self, vertex: usize) -> bool {
        self.meter.cut_times[vertex].contains(&self.time) && self.frame[vertex].is_present()
    }

    fn members(&self, piece: usize) -> impl Iterator<Item = usize> {
        let vertices = self.meter.front.mesh.in_order().iter().copied();
        vertices.filter(move |&vertex| self.owners[vertex] == Some(piece) && self.on_horizon(vertex))
    }

    fn flux(&self, piece: usize) -> Option<Flux> {
        let point = |vertex: usize| Point {
            sample: &self.frame[vertex],
            area: self.readings[vertex].element * self.meter.front.stencils[vertex].cell,
            on_edge: self.is_cut(vertex),
        };
        // Cells count as cut for a while after the last generator has joined, since the cubics of the join time overshoot.
        let is_at_edge = |vertex: usize| self.meter.front.mesh.neighbours(vertex).any(|other| !self.on_horizon(other));
        let points: Vec<Point> = self.members(piece).map(point).filter(|point| point.area > 0.0).collect();
        Flux::fit(&points, self.members(piece).any(is_at_edge))
    }

    fn remainder(&self, vertex: usize, piece: Option<usize>) -> f64 {
        piece.and_then(|piece| self.fluxes[piece].as_ref()).map_or(1.0, |flux| flux.remainder(&self.frame[vertex]))
    }

    /// NaN where the area element must not be used in fits.
    fn integrand(&self, vertex: usize, piece: Option<usize>) -> Integrals {
        match self.readings[vertex] {
            Reading { element, usable: true, .. } => {
                integrals(&self.frame[vertex], element, element * self.remainder(vertex, piece))
            }
            _ => [f64::NAN; 5],
        }
    }

    fn piece(&self, piece: usize, ([area, remainder, x, y, z], doubtful): (Integrals, f64)) -> Piece {
        let centroid = match area > 0.0 {
            true => Vector::new(x, y, z) / area,
            // It is smaller than a cell, so its generators are about to join there.
            false => {
                let own = (0..self.frame.len()).filter(|&vertex| self.owners[vertex] == Some(piece));
                let first = own.min_by(|&a, &b| self.meter.join_times[a].total_cmp(&self.meter.join_times[b]));
                first.map_or(Vector::repeat(f64::NAN), |vertex| self.frame[vertex].place())
            }
        };
        Piece { area: (self.fluxes[piece].as_ref().map_or(0.0, Flux::total) + remainder).max(0.0), centroid, doubtful }
    }

    fn whole_sphere(&self) -> Sums {
        const RUN: usize = 1024;
        let runs = self.meter.front.runtime.map(self.frame.len().div_ceil(RUN), |run| {
            let mut sum = Integrals::default();
            for vertex in (run * RUN..self.frame.len()).take(RUN) {
                add_multiple(&mut sum, self.meter.quadrature[vertex], &self.integrands[vertex]);
            }
            sum
        });
        let mut sums = Sums::new(self.fluxes.len());
        runs.iter().for_each(|run| sums.add(self.owners[0], run, 0.0));
        sums
    }

    /// `None` unless all its cells have joined, and all that their stencils reach is usable and of one piece.
    fn whole_group(&self, group: &Group) -> Option<Integrals> {
        let join = || Stencil::joined(group.cells.iter().map(|&cell| &self.meter.front.stencils[cell]));
        let (weights, mut sum) = ((self.time > group.last_cut).then(|| group.weights.get_or_init(join))?, [0.0; 5]);
        for &(vertex, weight) in weights {
            if self.owners[vertex as usize] != self.owners[group.cells[0]] {
                return None;
            }
            add_multiple(&mut sum, weight, &self.integrands[vertex as usize]);
        }
        sum[REMAINDER].is_finite().then_some(sum)
    }

    fn cell_by_cell(&self) -> Sums {
        let Front { mesh, runtime, .. } = self.meter.front;
        let add = |sums: &mut Sums, vertex: usize, cell: &Integrals| {
            sums.add(self.owners[vertex], cell, if self.readings[vertex].usable { 0.0 } else { cell[REMAINDER].abs() })
        };
        let groups = runtime.map(self.meter.groups.len(), |index| {
            let (group, mut sums, mut cut) = (&self.meter.groups[index], Sums::new(self.fluxes.len()), Vec::new());
            if let Some(whole) = self.whole_group(group) {
                sums.add(self.owners[group.cells[0]], &whole, 0.0);
                return (sums, cut);
            }
            for &vertex in group.cells {
                if self.is_cut(vertex) {
                    cut.push((vertex, self.whole_cell(vertex)));
                } else if self.on_horizon(vertex) {
                    add(&mut sums, vertex, &self.whole_cell(vertex).0);
                }
            }
            (sums, cut)
        });
        let mut total = Sums::new(self.fluxes.len());
        for (sums, _) in &groups {
            (0..).zip(&sums.0).for_each(|(piece, (sum, doubtful))| total.add(Some(piece), sum, *doubtful));
        }
        let cut: Vec<_> = groups.iter().flat_map(|(_, cut)| cut).collect();
        let cells = runtime.map(cut.len(), |index| {
            let &(vertex, (whole, _)) = cut[index];
            let piece = self.owners[vertex];
            self.cut_cell(vertex, whole, |corner| {
                let known = &groups[mesh.place_of(corner) / GROUP].1;
                match known.iter().find(|(other, _)| *other == corner) {
                    Some((_, (_, elements))) if self.owners[corner] == piece => *elements,
                    _ => self.integrate(corner, piece).1,
                }
            })
        });
        cut.iter().zip(&cells).for_each(|(&&(vertex, _), cell)| add(&mut total, vertex, cell));
        total
    }

    /// The part of a cell that has joined. `elements` gives the area element and its remainder at a vertex.
    fn cut_cell(&self, vertex: usize, whole: Integrals, elements: impl Fn(usize) -> [Element; 2]) -> Integrals {
        let (Meter { front, joins, .. }, sample) = (self.meter, &self.frame[vertex]);
        let mut cell = if self.on_horizon(vertex) { whole } else { Integrals::default() };
        let [area, remainder] =
            boundary::correction(front.mesh, joins, elements, vertex, [front.times()[0], self.time]);
        add_multiple(&mut cell, 1.0, &integrals(sample, area, remainder));
        // Where the mesh does not resolve the front, the cubics can claim anything.
        let joined = front.mesh.neighbours(vertex).chain([vertex]).filter(|&near| self.on_horizon(near));
        let largest = joined.map(|near| self.readings[near].element).fold(0.0, f64::max);
        let most = front.stencils[vertex].cell * (2.0 * largest).max(self.meter.initial[vertex].min(4.0 * largest));
        if largest == 0.0 && cell[AREA].abs() <= front.stencils[vertex].cell * self.meter.initial[vertex]
            || (-0.25 * most..=most).contains(&cell[AREA])
        {
            return cell;
        }
        let area = cell[AREA].max(0.0).min(most);
        let remainder = self.remainder(vertex, self.owners[vertex]);
        integrals(sample, area, area * remainder.clamp(-1.0, 1.0))
    }

    fn whole_cell(&self, vertex: usize) -> (Integrals, [Element; 2]) {
        self.integrate(vertex, self.owners[vertex])
    }

    /// The vertex's cell as if all of it had joined `piece`, and its elements for cutting cells.
    fn integrate(&self, vertex: usize, piece: Option<usize>) -> (Integrals, [Element; 2]) {
        let (Front { mesh, stencils, .. }, Reading { element, usable, .. }) = (self.meter.front, self.readings[vertex]);
        let bare = |values: [f64; 2]| values.map(|value| Element { value, gradient: Vector::repeat(f64::NAN) });
        if !usable && !self.on_horizon(vertex) {
            return (Integrals::default(), bare([f64::NAN; 2]));
        }
        let fields = |member: usize| match self.owners[member] == piece {
            true => self.integrands[member],
            false => self.integrand(member, piece),
        };
        let by = |stencil: &Stencil| {
            let (cell, own) = (stencil.integral(fields), fields(vertex));
            let mut elements = bare([own[AREA], own[REMAINDER]]);
            if self.time <= *self.meter.cut_times[vertex].end() {
                let (slopes, axes) = (stencil.gradient(fields), tangent_frame(&mesh.direction(vertex)));
                for field in [AREA, REMAINDER] {
                    elements[field].gradient = axes[0] * slopes[0][field] + axes[1] * slopes[1][field];
                }
            }
            cell[REMAINDER].is_finite().then_some((cell, elements))
        };
        let narrow = || Stencil::new(mesh, vertex, 3, |member| self.readings[member].usable).filter(Stencil::is_stable);
        usable.then(|| by(&stencils[vertex]).or_else(|| by(&narrow()?))).flatten().unwrap_or_else(|| {
            let values = [element, element * self.remainder(vertex, piece)];
            let [area, remainder] = values.map(|value| value * stencils[vertex].cell);
            (integrals(&self.frame[vertex], area, remainder), bare(values))
        })
    }
}
