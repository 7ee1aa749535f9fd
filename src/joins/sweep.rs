//! One sweep backward through the recording times that finds caustics and crossovers together.

use super::crossovers::leaves::Leaves;
use super::crossovers::narrow_phase::Hit;
use super::crossovers::{SweptMesh, newton};
use super::screening::{Interval, Screening, Spent};
use super::{Join, Kind, Loss, caustics};
use crate::error::Result;
use crate::front::{Front, Window, tangents_by};
use crate::mesh::Mesh;
use crate::numerics::Vector;
use crate::runtime::Runtime;
use serde::{Deserialize, Serialize};

/// The search for crossovers stops this part of an interval before a caustic, where everything touches. Any closer,
/// single precision could not tell apart the triangles of a collapsing sphere; any farther, thin creases go unseen.
const FOCUS_MARGIN: f64 = 1e-5;

/// A hit whose time is uncertain by more than this many intervals only grazes. By trial: at 3 more hits are dropped,
/// and 20 of four holes' joins move; at 12 those on sagging triangles stand, and 5 to 16 joins come later in each case.
const GRAZING: f64 = 6.0;

/// The parts of an interval that are reported as done before the search for hits and after it, for `benches/speed` too.
const SEARCH: [f64; 2] = [0.25, 0.75];

/// What the sweep saw of one generator.
#[derive(Clone, Copy, Default)]
pub(super) struct FirstGuess {
    pub caustic: Option<Join>,
    /// Its first passage through a flat triangle.
    pub hit: Option<Join>,
    /// Whether it was close to a caustic then.
    pub focused: bool,
}

impl FirstGuess {
    pub fn on_horizon_at(&self, time: f64) -> bool {
        self.caustic.iter().chain(&self.hit).all(|join| join.time < time)
    }
}

/// Just before a caustic a vertex hits many triangles, mostly falsely, so only a sample is followed that far, of
/// about the root of their number. Where there is a thin crease, guesses spread from those to the rest.
pub(super) fn is_followed_to_focus(mesh: &Mesh, vertex: usize) -> bool {
    vertex.is_multiple_of(((0.3 / mesh.cell_size(vertex)) as usize).max(7) | 1)
}

pub(super) fn sweep(front: Front) -> Result<std::result::Result<Vec<FirstGuess>, Loss>> {
    let (count, intervals) = (front.mesh.len(), front.times().len() - 1);
    let tree = Leaves::new(front.mesh);
    let mut sweep = Sweep {
        front,
        spent: Spent::new(&tree),
        groups: tree.groups(),
        tree,
        first_guesses: vec![FirstGuess::default(); count],
        on_horizon: vec![true; count],
        watched: vec![true; count],
        limits: vec![1.0; count],
        unconfirmed: Vec::new(),
    };
    let mut window = Window::default();
    for record in (0..intervals).rev() {
        if !sweep.watched.contains(&true) {
            break;
        }
        sweep.lapse(front.times()[record + 1]);
        let [begun, done] = [record + 1, record].map(|left| 1.0 - left as f64 / intervals as f64);
        let findings = front.runtime.piece(("interval", record), begun, || {
            window.move_to(front.frames, record)?;
            sweep.examine(&window, front.runtime.part(record, begun, done))
        })?;
        if let Some(vertex) = findings.lost {
            return Ok(Err(Loss { vertex, record: record + 1 }));
        }
        sweep.note(findings);
    }
    front.runtime.report(1.0)?;
    Ok(Ok(sweep.first_guesses))
}

struct Sweep<'a> {
    front: Front<'a>,
    tree: Leaves,
    spent: Spent,
    /// Those of the tree that may still have a vertex to search.
    groups: Vec<usize>,
    first_guesses: Vec<FirstGuess>,
    on_horizon: Vec<bool>,
    /// As [`SweptMesh::limits`].
    limits: Vec<f64>,
    /// Whether each generator is still watched for a caustic.
    watched: Vec<bool>,
    /// Those that are watched though they have hit a triangle.
    unconfirmed: Vec<usize>,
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
        self.unconfirmed.retain(|&vertex| {
            let past = self.first_guesses[vertex].hit.is_some_and(|hit| now < hit.time - hit.error);
            self.watched[vertex] &= !past || self.front.mesh.neighbours(vertex).any(|other| self.on_horizon[other]);
            self.watched[vertex]
        });
    }

    fn note(&mut self, findings: Findings) {
        findings.left_the_data.into_iter().for_each(|vertex| self.watched[vertex] = false);
        for (vertex, caustic) in findings.caustics {
            (self.on_horizon[vertex], self.watched[vertex], self.limits[vertex]) = (false, false, -1.0);
            self.first_guesses[vertex].caustic = Some(caustic);
        }
        for (vertex, hit, focused) in findings.hits {
            (self.on_horizon[vertex], self.limits[vertex]) = (false, -1.0);
            self.first_guesses[vertex] = FirstGuess { hit: Some(hit), focused, ..self.first_guesses[vertex] };
            self.unconfirmed.push(vertex);
        }
    }

    fn examine(&mut self, window: &Window, runtime: Runtime) -> Result<Findings> {
        let (Front { mesh, stencils, .. }, on_horizon) = (self.front, &self.on_horizon);
        let ([earlier, later], [to, from]) = (window.span(), window.ends());
        let Screening { suspects, targets, unbroken } =
            Interval { to, from, on_horizon, watched: &self.watched }.screen(&self.tree, &self.spent, runtime)?;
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
            runtime.share(suspects.len(), |index| self.caustic(window, suspects[index], unbroken).map(Box::new))?;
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
        runtime.report(SEARCH[0])?;
        let swept = SweptMesh { mesh, tree: &self.tree, from, to, limits: &self.limits, targets: &targets };
        let hits = swept.search(&mut self.groups, pulp::Arch::new(), runtime)?;
        runtime.report(SEARCH[1])?;
        let judged = runtime.share(hits.len(), |index| {
            let (hit, join) = (hits[index], first_order_join(mesh, window, hits[index]));
            // Future generators can hug the horizon for ever, so that their triangles sag through it.
            let sagging = join.error > GRAZING * (later - earlier)
                && mesh.corners(hit.triangle).iter().any(|&corner| !on_horizon[corner]);
            let [start, end] = [from, to].map(|frame| tangents_by(&stencils[hit.vertex], frame));
            let tangents = [0, 1].map(|axis| start[axis].lerp(&end[axis], hit.fraction));
            (!sagging).then(|| (hit.vertex, join, newton::nearly_focused(mesh, hit.vertex, &tangents)))
        })?;
        findings.hits.extend(judged.into_iter().flatten());
        Ok(findings)
    }

    /// A guess at the join of a generator most of whose neighbours have left: that of the last to leave.
    fn missed_join(&self, window: &Window, vertex: usize) -> Join {
        let (mesh, [earlier, _]) = (self.front.mesh, window.span());
        let joins = mesh
            .neighbours(vertex)
            .filter_map(|other| self.first_guesses[other].hit.or(self.first_guesses[other].caustic));
        let guess = joins.min_by(|a, b| a.time.total_cmp(&b.time)).unwrap_or(Join::NONE);
        Join { kind: Kind::Crossover, partner: mesh.direction(vertex), error: guess.time - earlier, ..guess }
    }

    /// The caustic of `vertex` in the interval, if any, and the fraction of the interval in which it may hit before.
    fn caustic(&self, window: &Window, vertex: usize, unbroken: bool) -> Option<(Join, f64)> {
        let (mesh, [earlier, later], [to, from]) = (self.front.mesh, window.span(), window.ends());
        let now = self.front.tangents(to, vertex, |member| self.on_horizon[member]);
        let before = tangents_by(&now.stencil, from);
        let collapsed = to[vertex].area(&now.vectors) <= 0.0 || !unbroken && caustics::reversed(&before, &now.vectors);
        let join = collapsed.then(|| caustics::locate(window, vertex, &now.stencil))??;
        let skipped =
            if is_followed_to_focus(mesh, vertex) { 0.0 } else { newton::focal_part(mesh, vertex, &before).min(1.0) };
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
    let position = window.generator(vertex, time).0.place();
    Join { kind: Kind::Crossover, time, position, partner, error, ..Join::NONE }
}
