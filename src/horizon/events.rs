//! The changes of topology. The mesh says which there are, and the smooth front says exactly when.

use super::filtration::{self, Filtration, level, resolution};
use super::touch::{self, Touch};
use crate::error::Result;
use crate::front::Front;
use crate::front::sheet::{Effort, Walker};
use crate::front::window::{Window, interval_of};
use crate::joins::{Join, Kind};
use crate::numerics::{Vector, tangent_frame};
use serde::{Deserialize, Serialize};

/// Changes closer than this many of their fit errors are one event.
const SIMULTANEOUS: f64 = 10.0;
/// A curvature below this part of the other counts as zero, as it is along a ring of equal points.
const FLAT: f64 = 0.05;

/// The number of components, and their total genus.
pub(crate) type Topology = [i32; 2];

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Event {
    pub time: f64,
    /// From the fits, or from the size of a cell where the change is not a smooth touch.
    pub error: f64,
    pub position: Vector,
    /// A generator that joins there.
    pub direction: Vector,
    pub before: Topology,
    pub after: Topology,
}

#[derive(Clone, Copy, PartialEq)]
enum Change {
    Birth,
    /// A bridge that joins two pieces, or a piece to itself.
    Bridge,
    HoleCloses,
}

/// When a piece exists on its own, and the piece that it then merges into.
#[derive(Serialize, Deserialize)]
struct Life {
    birth: f64,
    merger: Option<(f64, usize)>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct History {
    initial: Topology,
    pub events: Vec<Event>,
    lives: Vec<Life>,
    /// The piece that each generator first belongs to.
    pub basins: Vec<usize>,
    /// The times at which a hole closes that was open too briefly for the mesh to see.
    pub unresolved_holes: Vec<f64>,
}

impl History {
    pub fn new(front: Front, joins: &[Join]) -> Result<Self> {
        let earliest = front.times()[0];
        let holes = closing_holes(front, joins)?;
        let axes: Vec<_> = holes.iter().map(|hole| hole.directions).collect();
        let Filtration { basins, labels, loops } = filtration::build(front.mesh, joins, earliest, &axes);

        // Each change holds its difference in `after`, until they are summed.
        let mut changes = Vec::new();
        let mut add = |change: Event, not_before: f64, after: Topology| {
            changes.push(Event { time: change.time.max(not_before), after, ..change });
            changes.len() - 1
        };
        let births =
            basins.iter().map(|basin| locate(front, joins, basin.birth, Change::Birth)).collect::<Result<Vec<_>>>()?;
        let mut indices = Vec::new();
        for (basin, birth) in basins.iter().zip(&births) {
            let merger = basin.merger.map(|(vertex, into)| {
                Ok((add(locate(front, joins, vertex, Change::Bridge)?, birth.time, [-1, 0]), labels[into]))
            });
            indices.push((merger.transpose()?, add(*birth, f64::NEG_INFINITY, [1, 0])));
        }
        let mut unresolved_holes = Vec::new();
        for (hole, vertex) in holes.iter().zip(loops) {
            match vertex.map(|vertex| locate(front, joins, vertex, Change::Bridge)).transpose()?.zip(vertex) {
                Some((opening, vertex)) if opening.time < hole.time => {
                    add(opening, births[labels[vertex]].time, [0, 1]);
                    add(Event::from(hole), f64::NEG_INFINITY, [0, -1]);
                }
                _ => unresolved_holes.push(hole.time),
            }
        }
        let (initial, events) = combine(&mut changes, earliest);
        let life = |(merger, birth): (Option<(usize, usize)>, usize)| Life {
            birth: changes[birth].time,
            merger: merger.map(|(index, into)| (changes[index].time, into)),
        };
        Ok(Self { initial, events, lives: indices.into_iter().map(life).collect(), basins: labels, unresolved_holes })
    }

    pub fn topology_at(&self, time: f64) -> Topology {
        self.events.iter().rfind(|event| event.time < time).map_or(self.initial, |event| event.after)
    }

    /// The last event at which pieces become fewer.
    pub fn merger(&self) -> Option<&Event> {
        self.events.iter().rfind(|event| event.after[0] < event.before[0])
    }

    /// For each piece, the oldest one that it is part of at `time`; `None` before its birth.
    pub fn owners_at(&self, time: f64) -> Vec<Option<usize>> {
        let mut owners: Vec<usize> = (0..self.lives.len()).collect();
        for (piece, life) in self.lives.iter().enumerate() {
            if let Some((_, into)) = life.merger.filter(|&(merged, _)| merged < time) {
                let (old, young) = (owners[piece].min(owners[into]), owners[piece].max(owners[into]));
                owners.iter_mut().filter(|owner| **owner == young).for_each(|owner| *owner = old);
            }
        }
        owners.into_iter().map(|owner| (self.lives[owner].birth < time).then_some(owner)).collect()
    }
}

impl From<&Touch> for Event {
    fn from(touch: &Touch) -> Self {
        Self {
            time: touch.time,
            error: touch.error,
            position: touch.position,
            direction: touch.directions[0],
            before: [0; 2],
            after: [0; 2],
        }
    }
}

/// Sums changes that the mesh cannot tell apart into events, and gives each the time of its event.
fn combine(changes: &mut [Event], earliest: f64) -> (Topology, Vec<Event>) {
    let mut order: Vec<usize> = (0..changes.len()).collect();
    order.sort_by(|&a, &b| changes[a].time.total_cmp(&changes[b].time));
    let sum = |total: Topology, change: &Event| [total[0] + change.after[0], total[1] + change.after[1]];
    let (past, rest) = order.split_at(order.partition_point(|&index| changes[index].time < earliest));
    let initial = past.iter().map(|&index| &changes[index]).fold([0; 2], sum);
    let together = |&a: &usize, &b: &usize| {
        changes[b].time - changes[a].time
            <= changes[a].error + changes[b].error + 1e-7 * (changes[b].time - earliest).min(10.0)
    };
    let clusters: Vec<&[usize]> = rest.chunk_by(together).collect();
    let (mut before, mut events) = (initial, Vec::new());
    for cluster in clusters {
        let members = || cluster.iter().map(|&index| &changes[index]);
        let (after, Some(&best)) = (members().fold(before, sum), members().min_by(|a, b| a.error.total_cmp(&b.error)))
        else {
            continue;
        };
        if after != before {
            let error = members().map(|member| (member.time - best.time).abs()).fold(best.error, f64::max);
            events.push(Event { before, after, error, ..best });
        }
        before = after;
        cluster.iter().for_each(|&index| changes[index].time = best.time);
    }
    (initial, events)
}

/// Whether a touch is of the kind that `change` needs, and its generators really join there and not before.
fn confirms(front: Front, joins: &[Join], vertex: usize, touch: &Touch, change: Change) -> bool {
    let earliest = front.times()[0];
    let joins_then = touch.directions.iter().all(|direction| {
        let near = front.mesh.nearest_vertex(direction, vertex);
        (level(&joins[near], earliest) - touch.time).abs()
            <= resolution(front.mesh, joins, near, earliest) + touch.error
    });
    let [least, greatest] = touch.curvatures;
    let right_shape = match change {
        Change::Birth => least > -FLAT * greatest,
        Change::Bridge => least < FLAT * greatest.abs() && greatest > -FLAT * least.abs(),
        Change::HoleCloses => greatest < 0.0,
    };
    joins_then && (right_shape || joins[vertex].kind == Kind::Caustic)
}

/// The change that the mesh sees at `vertex`: at a smooth touch if there is one, and else at the vertex's own join.
fn locate(front: Front, joins: &[Join], vertex: usize, change: Change) -> Result<Event> {
    let Join { kind, time, position, .. } = joins[vertex];
    let error = resolution(front.mesh, joins, vertex, front.times()[0]);
    let sampled =
        Event { time, error, position, direction: front.mesh.direction(vertex), before: [0; 2], after: [0; 2] };
    if kind == Kind::None {
        return Ok(Event { time: f64::NEG_INFINITY, ..sampled });
    }
    let touch = touch::find(front, joins, vertex)?.filter(|touch| confirms(front, joins, vertex, touch, change));
    let sampled =
        if change == Change::Birth && touch.is_none() { corner_birth(front, joins, vertex, sampled) } else { sampled };
    Ok(touch.map_or(sampled, |touch| Event { error: SIMULTANEOUS * touch.error, ..Event::from(&touch) }))
}

/// Where three or more sheets meet, the join time is the greatest of several smooth branches. The tangent planes of
/// the generators around `vertex` sample those, and the least of their greatest is the birth to second order.
fn corner_birth(front: Front, joins: &[Join], vertex: usize, sampled: Event) -> Event {
    const GRID: i32 = 40;
    let (mesh, axes) = (front.mesh, tangent_frame(&sampled.direction));
    let planes: Vec<usize> =
        mesh.neighbours(vertex).chain([vertex]).filter(|&near| joins[near].gradient.x.is_finite()).collect();
    let height = |point: &Vector| {
        planes
            .iter()
            .map(|&near| joins[near].time + joins[near].gradient.dot(&(point - mesh.direction(near))))
            .fold(f64::NAN, f64::max)
    };
    let steps =
        (-GRID..=GRID).flat_map(|i| (-GRID..=GRID).map(move |j| (i, j))).filter(|(i, j)| i * i + j * j <= GRID * GRID);
    let points = steps.map(|(i, j)| {
        sampled.direction
            + (axes[0] * f64::from(i) + axes[1] * f64::from(j)) * (mesh.cell_size(vertex) / f64::from(GRID))
    });
    let lowest = points.map(|point| (height(&point), point.normalize())).min_by(|a, b| a.0.total_cmp(&b.0));
    let Some((time, direction)) =
        lowest.filter(|(time, _)| (sampled.time - sampled.error..sampled.time).contains(time))
    else {
        return sampled;
    };
    let mut window = Window::default();
    let place = window.move_to(front.frames, interval_of(front.times(), time)).ok().and_then(|()| {
        let walker = Walker::new(mesh, &window, direction, vertex, Effort::Routine, |_| true)?;
        Some(walker.sheet.at(time).point(&direction)[0].value)
    });
    Event { time, direction, position: place.unwrap_or(sampled.position), ..sampled }
}

/// Where holes close, latest first. That is always a smooth touch, at a peak of the join time inside a crease.
fn closing_holes(front: Front, joins: &[Join]) -> Result<Vec<Touch>> {
    let mesh = front.mesh;
    let peak = |&vertex: &usize| {
        let inside = |other: usize| {
            joins[other].kind != Kind::Caustic && joins[other].on_horizon_at(joins[vertex].time.next_up())
        };
        joins[vertex].kind == Kind::Crossover && mesh.neighbours(vertex).all(inside)
    };
    let peaks: Vec<usize> = (0..joins.len()).filter(peak).collect();
    let mut holes: Vec<Touch> = Vec::new();
    for (&vertex, touch) in
        peaks.iter().zip(front.workers.map(peaks.len(), |index| touch::find(front, joins, peaks[index])))
    {
        let Some(touch) = touch?.filter(|touch| confirms(front, joins, vertex, touch, Change::HoleCloses)) else {
            continue;
        };
        let known = |hole: &Touch| {
            hole.directions.iter().any(|direction| (direction - touch.directions[0]).norm() < mesh.cell_size(vertex))
        };
        if !holes.iter().any(known) {
            holes.push(Touch { error: SIMULTANEOUS * touch.error, ..touch });
        }
    }
    holes.sort_by(|a, b| b.time.total_cmp(&a.time));
    Ok(holes)
}
