//! The changes of topology. The mesh says which there are, and the smooth front says exactly when.

use super::critical::{Change, Locator, simultaneous};
use super::filtration::{self, Filtration};
use super::pieces::{self, Candidate, Verdict};
use super::touch::Touch;
use crate::error::Result;
use crate::front::Front;
use crate::joins::{Join, Kind};
use crate::mesh::Label;
use crate::numerics::Vector;
use serde::{Deserialize, Serialize};

/// A peak of the join time is tried as the closing of a hole if its sheets' normals have at most this cosine. At the
/// closing it is -1, and the rest is room for coarse cells; more room only costs time.
const FACING: f64 = -0.5;

/// The number of components, and their total genus.
pub(crate) type Topology = [i32; 2];

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Event {
    pub time: f64,
    /// From the fits, or from the size of a cell where there is no `touch`.
    pub error: f64,
    pub position: Vector,
    /// The generators that join there, for every change that is part of the event. The first is that of `position`.
    pub generators: Vec<Label>,
    /// The exact place, if the smooth front confirms every such change.
    pub touch: Option<Touch>,
    pub before: Topology,
    pub after: Topology,
}

/// A sign of something that the mesh is too coarse to show, and that the events therefore lack.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Doubt {
    pub about: Unresolved,
    pub time: f64,
    /// Where more generators would settle it.
    pub generators: Vec<Label>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum Unresolved {
    /// A hole closes that was not seen to open.
    Hole,
    /// A piece is born that was not seen to merge, or generators lie on no piece.
    Piece,
    /// Sheets touch, or changes cancel within their errors.
    Touch,
    /// The search for joins did not come to an end.
    Joins,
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
    /// The piece that each generator first belongs to, and the time until which it is a stray.
    basins: Vec<(usize, f64)>,
    pub doubts: Vec<Doubt>,
}

impl History {
    pub fn new(front: Front, joins: &[Join]) -> Result<Self> {
        let locator = Locator::new(front, joins)?;
        let (holes, others): (Vec<_>, _) =
            touches_at_peaks(&locator)?.into_iter().partition(|touch| Change::HoleCloses.fits(touch));
        let axes: Vec<_> = holes.iter().map(|hole| [0, 1].map(|sheet| hole.generators()[sheet])).collect();
        let filtration = filtration::build(front.mesh, joins, front.times()[0], &axes);
        let candidates = pieces::classify(&locator, &filtration, &others)?;
        let pieces = in_order(front, &filtration, &candidates);
        let labels = filtration.labels(pieces.iter().map(|piece| &piece.basin));

        // Each change holds its difference in `after`, until they are summed.
        let mut changes = Vec::new();
        let mut add = |change: Event, not_before: f64, after: Topology| {
            changes.push(Event { time: change.time.max(not_before), after, ..change });
            changes.len() - 1
        };
        let births: Vec<Event> = pieces.iter().map(|piece| seen(&locator, piece.basin.birth, &piece.birth)).collect();
        let mut indices = Vec::new();
        for (piece, birth) in pieces.iter().zip(&births) {
            let merger = (piece.basin.merger)
                .map(|(vertex, into)| (add(seen(&locator, vertex, &piece.merger), birth.time, [-1, 0]), labels[into]));
            indices.push((merger, add(birth.clone(), f64::NEG_INFINITY, [1, 0])));
        }
        let mut doubts: Vec<Doubt> = candidates.iter().filter_map(|found| doubt(&locator, found)).collect();
        // Noise turns a bridge that is nearly flat one way into a row of them, with holes between that have no
        // lifetime.
        let in_bridge =
            |hole: &Touch| pieces.iter().flat_map(|piece| &piece.merger).any(|bridge| simultaneous(hole, bridge));
        for (hole, &vertex) in holes.iter().zip(&filtration.loops).filter(|(hole, _)| !in_bridge(hole)) {
            let opening =
                vertex.map(|vertex| Result::Ok(seen(&locator, vertex, &locator.locate(vertex, Change::Bridge)?)));
            match opening.transpose()?.zip(vertex) {
                Some((opening, vertex)) if opening.time < hole.time => {
                    add(opening, births[labels[vertex]].time, [0, 1]);
                    add(Event::from(hole), f64::NEG_INFINITY, [0, -1]);
                }
                _ => doubts.push(Doubt::at(Unresolved::Hole, hole)),
            }
        }
        let explained = |touch: &&Touch| {
            let alike = |change: &Event| match &change.touch {
                Some(other) => simultaneous(touch, other) || locator.are_same(touch, other),
                None => (change.time - touch.time).abs() <= change.error + touch.error,
            };
            touch.time < front.times()[0] || changes.iter().any(alike)
        };
        doubts.extend(others.iter().filter(|touch| !explained(touch)).map(|touch| Doubt::at(Unresolved::Touch, touch)));
        let (initial, events) = combine(&mut changes, front.times()[0], &mut doubts);
        let life = |(merger, birth): (Option<(usize, usize)>, usize)| Life {
            birth: changes[birth].time,
            merger: merger.map(|(index, into)| (changes[index].time, into)),
        };
        let basins = labels.into_iter().zip(stray_until(&locator, &filtration, &candidates)).collect();
        Ok(Self { initial, events, lives: indices.into_iter().map(life).collect(), basins, doubts })
    }

    pub fn topology_at(&self, time: f64) -> Topology {
        self.events.iter().rfind(|event| event.time < time).map_or(self.initial, |event| event.after)
    }

    /// The last event at which pieces become fewer.
    pub fn merger(&self) -> Option<&Event> {
        self.events.iter().rfind(|event| event.after[0] < event.before[0])
    }

    /// The piece that each generator belongs to at `time`, unless it is a stray then.
    pub fn owner_at(&self, time: f64) -> impl Fn(usize) -> Option<usize> + Sync + Send {
        let owners = self.owners_at(time);
        move |vertex| owners[self.basins[vertex].0].filter(|_| time > self.basins[vertex].1)
    }

    /// For each piece, whether it exists on its own at `time`.
    pub fn alive_at(&self, time: f64) -> Vec<bool> {
        self.owners_at(time).into_iter().enumerate().map(|(piece, owner)| owner == Some(piece)).collect()
    }

    /// Whether a piece is born after the earliest time.
    pub fn is_born(&self, piece: usize) -> bool {
        self.lives[piece].birth.is_finite()
    }

    /// For each piece, the oldest one that it is part of at `time`; `None` before its birth.
    fn owners_at(&self, time: f64) -> Vec<Option<usize>> {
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

impl Event {
    /// 1 for a birth, 2 for a merger, 3 where a hole opens, 4 where one closes, and 0 for several of these at once.
    pub fn kind(&self) -> u8 {
        match [0, 1].map(|which| (self.after[which] - self.before[which]).signum()) {
            [1, 0] => 1,
            [-1, 0] => 2,
            [0, 1] => 3,
            [0, -1] => 4,
            _ => 0,
        }
    }
}

impl From<&Touch> for Event {
    fn from(touch: &Touch) -> Self {
        let &Touch { time, error, position, .. } = touch;
        Self {
            time,
            error,
            position,
            generators: touch.generators(),
            touch: Some(touch.clone()),
            before: [0; 2],
            after: [0; 2],
        }
    }
}

impl Doubt {
    pub fn at(about: Unresolved, touch: &Touch) -> Self {
        Self { about, time: touch.time, generators: touch.generators() }
    }
}

/// The pieces, oldest first. Of those that are there from the earliest time, the one with most of the sphere is first.
fn in_order<'a>(front: Front, filtration: &Filtration, candidates: &'a [Candidate]) -> Vec<&'a Candidate> {
    let mut pieces: Vec<_> =
        candidates.iter().filter(|found| found.verdict == Verdict::Piece).map(|found| (found, 0.0)).collect();
    let labels = filtration.labels(pieces.iter().map(|piece| &piece.0.basin));
    labels.into_iter().zip(front.stencils).for_each(|(label, stencil)| pieces[label].1 += stencil.cell);
    let initial = pieces.partition_point(|piece| piece.0.is_initial);
    pieces[..initial].sort_by(|a, b| b.1.total_cmp(&a.1));
    pieces.into_iter().map(|piece| piece.0).collect()
}

/// The change that the mesh sees at `vertex`: at its touch if there is one, and else at the vertex's own join.
fn seen(locator: &Locator, vertex: usize, touch: &Option<Touch>) -> Event {
    let Join { kind, time, position, partner, .. } = locator.joins[vertex];
    let own = locator.front.mesh.label(vertex);
    let partner = (kind == Kind::Crossover).then_some(Label { direction: partner, ..own });
    touch.as_ref().map(Event::from).unwrap_or_else(|| Event {
        time: if kind == Kind::None { f64::NEG_INFINITY } else { time },
        error: locator.resolution(vertex),
        position,
        generators: [own].into_iter().chain(partner).collect(),
        touch: None,
        before: [0; 2],
        after: [0; 2],
    })
}

fn doubt(locator: &Locator, candidate: &Candidate) -> Option<Doubt> {
    let (last, _) = candidate.basin.merger?;
    match (candidate.verdict, &candidate.birth) {
        (Verdict::Fleeting, Some(birth)) => Some(Doubt::at(Unresolved::Piece, birth)),
        (Verdict::Stray, _) => {
            let generators = [candidate.basin.birth, last].map(|vertex| locator.front.mesh.label(vertex)).into();
            Some(Doubt { about: Unresolved::Piece, time: locator.level(last), generators })
        }
        _ => None,
    }
}

/// For each generator, the time until which it belongs to no piece though it seems to have joined.
fn stray_until(locator: &Locator, filtration: &Filtration, candidates: &[Candidate]) -> Vec<f64> {
    let until = |label: usize| match (candidates[label].verdict, candidates[label].basin.merger) {
        (Verdict::Stray, Some((last, _))) => locator.level(last),
        _ => f64::NEG_INFINITY,
    };
    filtration.labels(candidates.iter().map(|candidate| &candidate.basin)).into_iter().map(until).collect()
}

/// Sums changes that the mesh cannot tell apart into events, and gives each the time of its event.
fn combine(changes: &mut [Event], earliest: f64, doubts: &mut Vec<Doubt>) -> (Topology, Vec<Event>) {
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
        let mut members: Vec<&Event> = cluster.iter().map(|&index| &changes[index]).collect();
        members.sort_by(|a, b| a.error.total_cmp(&b.error));
        let (after, best) = (members.iter().copied().fold(before, sum), members[0].clone());
        let generators = members.iter().flat_map(|member| member.generators.clone()).collect();
        let time = best.time;
        if after == before {
            doubts.push(Doubt { about: Unresolved::Touch, time, generators });
        } else {
            let spread =
                |member: &&Event| (member.time - time).abs() + if member.touch.is_some() { 0.0 } else { member.error };
            let error = members.iter().map(spread).fold(best.error, f64::max);
            let touch = best.touch.filter(|_| members.iter().all(|member| member.touch.is_some()));
            events.push(Event { before, after, error, generators, touch, ..best });
        }
        before = after;
        cluster.iter().for_each(|&index| changes[index].time = time);
    }
    (initial, events)
}

/// The touches of two sheets near peaks of the join time inside a crease, latest first. A hole always closes at one.
fn touches_at_peaks(locator: &Locator) -> Result<Vec<Touch>> {
    let (Locator { front, joins, .. }, mesh) = (locator, locator.front.mesh);
    let peak = |&vertex: &usize| {
        let inside = |other: usize| {
            joins[other].kind != Kind::Caustic && joins[other].on_horizon_at(joins[vertex].time.next_up())
        };
        joins[vertex].kind == Kind::Crossover
            && mesh.neighbours(vertex).all(inside)
            && locator.hinge_cosine(vertex) < FACING
    };
    let mut peaks: Vec<usize> = (0..joins.len()).filter(peak).collect();
    peaks.sort_by(|&a, &b| joins[b].time.total_cmp(&joins[a].time));
    let solve =
        |index: usize| locator.solve(peaks[index], &[mesh.direction(peaks[index]), joins[peaks[index]].partner]);
    let mut touches: Vec<Touch> = Vec::new();
    for touch in front.frames.map(front.runtime, peaks.len(), solve)? {
        let new = touch.filter(|touch| !touches.iter().any(|known| locator.are_same(touch, known)));
        touches.extend(new);
    }
    touches.sort_by(|a, b| b.time.total_cmp(&a.time));
    Ok(touches)
}
