//! From the sweep's first-order hits to joins on the smooth front.
//!
//! A generator that meets any other part of the front has joined by then, so its join is the latest of its caustic
//! and all its crossings. Each hit is a guess for one crossing, and each crossing a guess for its neighbours'.

use super::crossovers::newton::{self, Crossing};
use super::sweep::{FirstGuess, is_followed_to_focus};
use super::{Join, Joins, Kind, caustics};
use crate::error::Result;
use crate::front::{Front, Window, interval_of};
use crate::mesh::Mesh;
use crate::numerics::Vector;
use std::collections::BTreeMap;

/// How often a guess may move to another interval.
const MOVES: u8 = 12;
/// How far guesses spread from neighbour to neighbour, at most, beyond the width of the mesh.
const ROUNDS: usize = 64;
/// The part of the remaining work that each round is taken to be.
const ROUND: f64 = 0.7;
/// So many guesses in a row are one task for a thread, and share the sheets of their partners.
const RUN: usize = 16;

#[derive(Clone, Copy)]
struct Guess {
    vertex: usize,
    time: f64,
    partner: Vector,
    moves: u8,
    /// Whether it comes from the sweep, which saw the generator pass through a triangle.
    seen: bool,
}

/// A join stays at first order if no crossing is found near its hit.
pub(super) fn polish(front: Front, first_guesses: &[FirstGuess]) -> Result<Joins> {
    let (mesh, times) = (front.mesh, front.times());
    let mut joins = sharp_caustics(front.part("caustics", 0.0, 0.2), first_guesses)?;
    let mut unconfirmed = Vec::new();
    let hit = |&vertex: &usize| {
        let first_guess = &first_guesses[vertex];
        let hit = first_guess.hit.filter(|_| {
            !(first_guess.focused && first_guess.caustic.is_some()) || is_followed_to_focus(mesh, vertex)
        })?;
        Some(Guess { vertex, time: hit.time, partner: hit.partner, moves: 0, seen: true })
    };
    let mut guesses: Vec<Guess> = mesh.in_order().iter().filter_map(hit).collect();
    let mut window = Window::default();
    let mut runtime = front.runtime.part("crossings", 0.2, 1.0);
    for _ in 0..ROUNDS + mesh.len().isqrt() {
        let mut changed = Vec::new();
        for (record, done, batch) in by_interval(times, std::mem::take(&mut guesses), |guess| guess.time) {
            let on_horizon = |vertex: usize| first_guesses[vertex].on_horizon_at(times[record + 1]);
            let crossings = runtime.piece(("interval", record), ROUND * done, || {
                window.move_to(front.frames, record)?;
                let runs: Vec<&[Guess]> = batch.chunks(RUN).collect();
                let solved = front.runtime.share(runs.len(), |run| {
                    let mut partner = None;
                    let solve = |it: &Guess| {
                        newton::solve((front, &window), it.vertex, (it.time, it.partner), (&mut partner, on_horizon))
                    };
                    runs[run].iter().map(solve).collect::<Vec<_>>()
                });
                Ok(solved?.into_iter().flatten().collect::<Vec<_>>())
            })?;
            for (guess, crossing) in batch.into_iter().zip(crossings) {
                let best = &mut joins[guess.vertex];
                match crossing {
                    Crossing::Found(join) if join.time >= times[0] && beats(&join, best) => {
                        *best = join;
                        changed.push(guess.vertex);
                    }
                    // In noisy data a crossover may look like a caustic that is then not found. The hit must stand.
                    Crossing::AtCaustic => {
                        let hit =
                            first_guesses[guess.vertex].hit.filter(|hit| guess.seen && hit.time - hit.error > times[0]);
                        unconfirmed.extend(hit.map(|_| guess.vertex));
                    }
                    Crossing::Found(_) => {}
                    Crossing::Elsewhere(time, _) if time < times[0] && record == 0 => {}
                    Crossing::Elsewhere(time, partner) if guess.moves < MOVES && interval_of(times, time) != record => {
                        guesses.push(Guess { time, partner, moves: guess.moves + 1, ..guess });
                    }
                    Crossing::Elsewhere(..) | Crossing::Failed => {
                        unconfirmed.extend(guess.seen.then_some(guess.vertex))
                    }
                }
            }
        }
        runtime = runtime.part("later rounds", ROUND, 1.0);
        guesses.extend(spread(mesh, &joins, &changed, times[0]));
        if guesses.is_empty() {
            break;
        }
    }
    for vertex in unconfirmed {
        if let Some(hit) = first_guesses[vertex].hit.filter(|hit| joins[vertex].on_horizon_at(hit.time - hit.error)) {
            joins[vertex] = hit;
        }
    }
    let unsettled = guesses.iter().map(|guess| guess.vertex).collect();
    Ok(Joins { all: joins, unsettled, earliest: times[0], loss: None })
}

/// Whether a crossing is clearly later than the best join so far.
fn beats(crossing: &Join, best: &Join) -> bool {
    let doubt = if best.kind == Kind::Caustic { newton::CLEARANCE * best.error } else { 0.0 };
    best.on_horizon_at(crossing.time - crossing.error - doubt)
}

/// Groups items by the interval of their time, latest first, so that a window slides through them. Each group has the
/// fraction of the items that come before it.
fn by_interval<T>(times: &[f64], items: Vec<T>, time: impl Fn(&T) -> f64) -> Vec<(usize, f64, Vec<T>)> {
    let (count, mut done) = (items.len() as f64, 0.0);
    let mut groups: BTreeMap<usize, Vec<T>> = BTreeMap::new();
    items.into_iter().for_each(|item| groups.entry(interval_of(times, time(&item))).or_default().push(item));
    let counted = groups.into_iter().rev().map(|(record, group)| {
        let before = done;
        done += group.len() as f64 / count;
        (record, before, group)
    });
    counted.collect()
}

/// Each generator's caustic, sharpened unless a hit came well before it.
fn sharp_caustics(front: Front, first_guesses: &[FirstGuess]) -> Result<Vec<Join>> {
    let mut joins: Vec<Join> =
        first_guesses.iter().map(|first_guess| first_guess.caustic.unwrap_or(Join::NONE)).collect();
    let candidate = |vertex: &usize| {
        first_guesses[*vertex]
            .caustic
            .is_some_and(|caustic| first_guesses[*vertex].hit.is_none_or(|hit| hit.time - hit.error < caustic.time))
    };
    let mut window = Window::default();
    let candidates = front.mesh.in_order().iter().copied().filter(candidate).collect();
    for (record, done, batch) in by_interval(front.times(), candidates, |&vertex| joins[vertex].time) {
        let sharpened = front.runtime.piece(("interval", record), done, || {
            window.move_to(front.frames, record)?;
            front.runtime.share(batch.len(), |i| caustics::sharpen(front, &window, batch[i], joins[batch[i]]))
        })?;
        batch.into_iter().zip(sharpened).for_each(|(vertex, join)| joins[vertex] = join);
    }
    Ok(joins)
}

/// Guesses for the neighbours of `changed` crossovers, where the same sheet might beat what they have.
fn spread(mesh: &Mesh, joins: &[Join], changed: &[usize], earliest: f64) -> Vec<Guess> {
    let mut guesses: Vec<Guess> = Vec::new();
    for &source in changed {
        let Join { time, partner, gradient, .. } = joins[source];
        let same_sheet = |other: &Vector| (other - partner).norm() < 3.0 * mesh.cell_size(source);
        for vertex in mesh.neighbours(source) {
            let (offset, known) = (mesh.direction(vertex) - mesh.direction(source), &joins[vertex]);
            let (time, doubt) = (time + gradient.dot(&offset), 0.5 * gradient.norm() * offset.norm());
            let promising = time + doubt > earliest && known.on_horizon_at(time + doubt);
            // On one sheet the change in time follows from the mean of the two gradients.
            let explained = (time + 0.5 * (known.gradient - gradient).dot(&offset) - known.time).abs() < 0.05 * doubt;
            if promising && !(known.kind == Kind::Crossover && (same_sheet(&known.partner) || explained)) {
                guesses.push(Guess { vertex, time: time.max(earliest), partner, moves: 0, seen: false });
            }
        }
    }
    guesses.sort_by_key(|guess| mesh.place_of(guess.vertex));
    guesses.dedup_by(|a, b| a.vertex == b.vertex && (a.partner - b.partner).norm() < 3.0 * mesh.cell_size(a.vertex));
    guesses
}
