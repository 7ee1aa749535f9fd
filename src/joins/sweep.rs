//! One sweep backward through the recording times that finds caustics and crossovers together.

use super::collision::Hit;
use super::search::Passage;
use super::survey::{Scene, Spent, Survey};
use super::tree::Tree;
use super::{Join, Kind, Loss, caustic, crossing};
use crate::error::{Error, Result};
use crate::front::window::Window;
use crate::front::{Front, tangents_by};
use crate::mesh::Mesh;
use crate::numerics::tracker::Tracker;
use crate::numerics::{Vector, place};
use crate::trace::Journey;
use serde::{Deserialize, Serialize};

/// A scout stops looking for crossovers this part of an interval before its caustic, where everything touches. Any
/// closer, single precision could not tell apart the triangles of a collapsing sphere.
const FOCUS_MARGIN: f64 = 1e-5;

/// A hit whose time is uncertain by more than this many intervals only grazes.
const GRAZING: f64 = 6.0;

/// The parts of an interval that are reported as done before the search for hits and after it, for `benches/speed` too.
const SEARCH: [f64; 2] = [0.25, 0.75];

/// What the sweep saw of one generator.
#[derive(Clone, Copy, Default)]
pub(super) struct Sighting {
    pub caustic: Option<Join>,
    /// Its first passage through a flat triangle.
    pub hit: Option<Join>,
    /// Whether it was close to a caustic then.
    pub focused: bool,
}

impl Sighting {
    pub fn on_horizon_at(&self, time: f64) -> bool {
        self.caustic.iter().chain(&self.hit).all(|join| join.time < time)
    }
}

/// Just before a caustic a vertex hits many triangles, mostly falsely, so only scouts are followed that far. Where
/// there is a thin crease, guesses spread from them to the rest. Their number goes as the root of the mesh's.
pub(super) fn is_scout(mesh: &Mesh, vertex: usize) -> bool {
    vertex.is_multiple_of(((0.3 / mesh.cell_size(vertex)) as usize).max(7) | 1)
}

pub(super) fn sweep(
    front: Front,
    journeys: &[Journey],
    tracker: Tracker,
) -> Result<std::result::Result<Vec<Sighting>, Loss>> {
    let (count, intervals) = (front.mesh.len(), front.times().len() - 1);
    let tree = Tree::new(front.mesh);
    let mut sweep = Sweep {
        front,
        spent: Spent::new(&tree),
        groups: tree.groups(),
        tree,
        sightings: vec![Sighting::default(); count],
        on_horizon: vec![true; count],
        watched: vec![true; count],
        limits: vec![1.0; count],
        lingering: Vec::new(),
    };
    let mut window = Window::default();
    for record in (0..intervals).rev() {
        if !sweep.watched.contains(&true) {
            break;
        }
        sweep.lapse(front.times()[record + 1]);
        let [begun, done] = [record + 1, record].map(|left| 1.0 - left as f64 / intervals as f64);
        let findings = tracker.piece(begun, || {
            window.move_to(front.frames, record)?;
            sweep.examine(&window, tracker.part(begun, done))
        })?;
        if let Some(vertex) = findings.lost {
            return Ok(Err(Loss { vertex, record: record + 1, error: left_the_data(vertex, &journeys[vertex]) }));
        }
        sweep.note(findings);
    }
    tracker.report(1.0)?;
    Ok(Ok(sweep.sightings))
}

struct Sweep<'a> {
    front: Front<'a>,
    tree: Tree,
    spent: Spent,
    /// Those of the tree that may still have a vertex to search.
    groups: Vec<usize>,
    sightings: Vec<Sighting>,
    on_horizon: Vec<bool>,
    /// As [`Passage::limits`].
    limits: Vec<f64>,
    /// Whether each generator is still watched for a caustic.
    watched: Vec<bool>,
    /// Those that are watched though they have hit a triangle.
    lingering: Vec<usize>,
}

/// What happened in one interval.
#[derive(Default, Serialize, Deserialize)]
struct Findings {
    left_the_data: Vec<usize>,
    /// The first of those that was on the horizon.
    lost: Option<usize>,
    caustics: Vec<(usize, Join)>,
    /// Each with whether the generator was close to a caustic.
    hits: Vec<(usize, Join, bool)>,
}

impl Sweep<'_> {
    /// A hit may prove false, so the watch goes on for as long as that could matter.
    fn lapse(&mut self, now: f64) {
        self.lingering.retain(|&vertex| {
            let past = self.sightings[vertex].hit.is_some_and(|hit| now < hit.time - hit.error);
            self.watched[vertex] &= !past || self.front.mesh.neighbours(vertex).any(|other| self.on_horizon[other]);
            self.watched[vertex]
        });
    }

    fn note(&mut self, findings: Findings) {
        findings.left_the_data.into_iter().for_each(|vertex| self.watched[vertex] = false);
        for (vertex, caustic) in findings.caustics {
            (self.on_horizon[vertex], self.watched[vertex], self.limits[vertex]) = (false, false, -1.0);
            self.sightings[vertex].caustic = Some(caustic);
        }
        for (vertex, hit, focused) in findings.hits {
            (self.on_horizon[vertex], self.limits[vertex]) = (false, -1.0);
            self.sightings[vertex] = Sighting { hit: Some(hit), focused, ..self.sightings[vertex] };
            self.lingering.push(vertex);
        }
    }

    fn examine(&mut self, window: &Window, tracker: Tracker) -> Result<Findings> {
        let (Front { mesh, workers, stencils, .. }, on_horizon) = (self.front, &self.on_horizon);
        let ([earlier, later], [to, from]) = (window.span(), window.ends());
        let Survey { suspects, targets, unbroken } =
            Scene { to, from, on_horizon, watched: &self.watched }.survey(&self.tree, &self.spent, workers)?;
        let (suspects, left): (Vec<usize>, _) = suspects.into_iter().partition(|&vertex| to[vertex].is_present());
        // One that flies off among future generators is one of them, whose join the mesh has missed.
        let (lost, missed): (Vec<usize>, Vec<usize>) =
            left.iter().filter(|&&vertex| on_horizon[vertex]).partition(|&&vertex| {
                2 * mesh.neighbours(vertex).filter(|&other| on_horizon[other]).count()
                    >= mesh.neighbours(vertex).count()
            });
        let mut findings = Findings { left_the_data: left, lost: lost.into_iter().min(), ..Findings::default() };
        if findings.lost.is_some() {
            return Ok(findings);
        }
        findings.hits = missed.into_iter().map(|vertex| (vertex, self.missed_join(window, vertex), false)).collect();
        let caustics =
            workers.share(suspects.len(), |index| self.caustic(window, suspects[index], unbroken).map(Box::new))?;
        let caustics = suspects.into_iter().zip(caustics).filter_map(|(vertex, found)| Some((vertex, *found?)));
        let (caustics, limits): (_, Vec<f64>) = caustics.map(|(vertex, (join, limit))| ((vertex, join), limit)).unzip();
        findings.caustics = caustics;
        if unbroken || !on_horizon.contains(&true) {
            return Ok(findings);
        }

        // They leave in this interval, so these limits serve it alone.
        for (&(vertex, _), limit) in findings.caustics.iter().zip(limits) {
            self.limits[vertex] = self.limits[vertex].min(limit);
        }
        tracker.report(SEARCH[0])?;
        let passage = Passage { tree: &self.tree, from, to, limits: &self.limits, targets: &targets };
        let hits = passage.search(&mut self.groups, pulp::Arch::new(), workers)?;
        tracker.report(SEARCH[1])?;
        let judged = workers.share(hits.len(), |index| {
            let (hit, join) = (hits[index], first_order_join(mesh, window, hits[index]));
            // Future generators can hug the horizon for ever, so that their triangles sag through it.
            let sagging = join.error > GRAZING * (later - earlier)
                && mesh.corners(hit.triangle).iter().any(|&corner| !on_horizon[corner]);
            let [start, end] = [from, to].map(|frame| tangents_by(&stencils[hit.vertex], frame));
            let tangents = [0, 1].map(|axis| start[axis].lerp(&end[axis], hit.fraction));
            (!sagging).then(|| (hit.vertex, join, crossing::nearly_focused(mesh, hit.vertex, &tangents)))
        })?;
        findings.hits.extend(judged.into_iter().flatten());
        Ok(findings)
    }

    /// A guess at the join of a generator most of whose neighbours have left: that of the last to leave.
    fn missed_join(&self, window: &Window, vertex: usize) -> Join {
        let (mesh, [earlier, _]) = (self.front.mesh, window.span());
        let joins =
            mesh.neighbours(vertex).filter_map(|other| self.sightings[other].hit.or(self.sightings[other].caustic));
        let guess = joins.min_by(|a, b| a.time.total_cmp(&b.time)).unwrap_or(Join::NONE);
        Join { kind: Kind::Crossover, partner: mesh.direction(vertex), error: guess.time - earlier, ..guess }
    }

    /// The caustic of `vertex` in the interval, if any, and the fraction of the interval in which it may hit before.
    fn caustic(&self, window: &Window, vertex: usize, unbroken: bool) -> Option<(Join, f64)> {
        let (mesh, [earlier, later], [to, from]) = (self.front.mesh, window.span(), window.ends());
        let now = self.front.tangents(to, vertex, |member| self.on_horizon[member]);
        let before = tangents_by(&now.stencil, from);
        let collapsed = to[vertex].area(&now.vectors) <= 0.0 || !unbroken && caustic::reversed(&before, &now.vectors);
        let join = collapsed.then(|| caustic::locate(window, vertex, &now.stencil))??;
        let skipped = if is_scout(mesh, vertex) { 0.0 } else { crossing::focal_part(mesh, vertex, &before).min(1.0) };
        Some((join, (later - join.time) / (later - earlier) * (1.0 - skipped) - FOCUS_MARGIN))
    }
}

fn first_order_join(mesh: &Mesh, window: &Window, Hit { vertex, triangle, fraction, weights }: Hit) -> Join {
    let ([earlier, later], [to, from]) = (window.span(), window.ends());
    let (corners, time) = (mesh.corners(triangle), later + (earlier - later) * fraction);
    let partner = (0..3).map(|i| mesh.direction(corners[i]) * weights[i]).sum::<Vector>().normalize();
    // The triangle is about a sagitta from the front, and the vertex approaches the front at this speed.
    let [a, b, c] = corners.map(|corner| &from[corner]);
    let sagitta =
        [(a, b), (b, c), (c, a)].map(|(p, q)| (p.place() - q.place()).norm() * (p.normal() - q.normal()).norm() / 4.0);
    let motion = |vertex: usize| (from[vertex].place() - to[vertex].place()) / (later - earlier);
    let speed = (motion(corners[0]) - motion(vertex)).dot(&a.normal()).abs();
    let error = (later - earlier) + sagitta.into_iter().fold(0.0, f64::max) / speed;
    Join {
        kind: Kind::Crossover,
        time,
        position: window.generator(vertex, time).0.place(),
        partner,
        error,
        ..Join::NONE
    }
}

fn left_the_data(vertex: usize, journey: &Journey) -> Error {
    let detail = journey
        .exit
        .as_ref()
        .map(|exit| format!(" at t = {:.6}, x = {}: {}", exit.time, place(&exit.position), exit.reason));
    Error::MissingData(format!("generator {vertex} is on the horizon but left the data{}", detail.unwrap_or_default()))
}
