//! Which basins of the join time are pieces of the horizon.
//!
//! Sampling makes basins that end within a cell, and in a thin seam noise makes islands of generators whose joins
//! were missed. A true piece begins and ends where sheets face each other, and is a closed surface between.

use super::critical::{Change, Locator, simultaneous};
use super::filtration::{Basin, Filtration};
use super::touch::Touch;
use crate::error::Result;
use crate::joins::Kind;
use crate::numerics::Vector;

/// A basin that may be a piece.
pub(super) struct Candidate {
    pub basin: Basin,
    /// Whether it is there at the earliest time.
    pub is_initial: bool,
    pub birth: Option<Touch>,
    pub merger: Option<Touch>,
    /// Whether it lasts longer than the join time changes within a cell.
    prominent: bool,
    pub verdict: Verdict,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Verdict {
    Piece,
    /// Its generators lie on the piece that it connects to.
    Absorbed,
    /// The same, but a piece is born there that merges again too soon for the mesh.
    Fleeting,
    /// Its generators lie on no piece, and are too few to be one.
    Stray,
}

/// The basins that are not mere accidents of sampling, oldest first. `touches` were found by other means.
pub(super) fn classify(locator: &Locator, filtration: &Filtration, touches: &[Touch]) -> Result<Vec<Candidate>> {
    let basins: Vec<Basin> = filtration.basins().collect();
    let (frames, runtime) = (locator.front.frames, locator.front.runtime);
    let examined = frames.map(runtime, basins.len(), |index| examine(locator, basins[index]))?;
    let mut candidates: Vec<Candidate> = examined.into_iter().flatten().collect();
    let mut members = vec![Vec::new(); candidates.len()];
    let labels = filtration.labels(candidates.iter().map(|candidate| &candidate.basin));
    labels.iter().enumerate().for_each(|(vertex, &label)| members[label].push(vertex));
    // Where two lead to one touch, the larger has it.
    let mut order: Vec<usize> = (1..candidates.len()).collect();
    order.sort_by_key(|&index| (!candidates[index].prominent, std::cmp::Reverse(members[index].len())));
    let mut pieces = vec![0];
    for index in order {
        // A few wrong joins in noisy data may connect two basins too early, and away from the true bridge.
        if let Candidate { basin: Basin { merger: Some((last, _)), .. }, merger: None, prominent: true, .. } =
            candidates[index]
        {
            let unclaimed = |touch: &&Touch| {
                !candidates.iter().flat_map(|other| &other.merger).any(|other| locator.are_same(touch, other))
            };
            let mut bridges = touches.iter().rev().filter(|touch| locator.may_bridge(last, touch));
            candidates[index].merger = bridges.find(unclaimed).cloned();
        }
        let known = pieces.iter().map(|&piece| &candidates[piece]).collect::<Vec<_>>();
        let verdict = judge(locator, &candidates[index], &known, || shape(locator, &members[index], &labels))?;
        candidates[index].verdict = verdict;
        pieces.extend((verdict == Verdict::Piece).then_some(index));
    }
    Ok(candidates)
}

fn examine(locator: &Locator, basin: Basin) -> Result<Option<Candidate>> {
    let kind = locator.joins[basin.birth].kind;
    let lifetime = basin.merger.map_or(f64::INFINITY, |(last, _)| locator.level(last) - locator.level(basin.birth));
    let prominent = lifetime > if kind == Kind::None { 0.0 } else { locator.resolution(basin.birth) };
    let worth_solving = kind == Kind::Crossover || kind == Kind::Caustic && prominent;
    let birth = if worth_solving { locator.locate(basin.birth, Change::Birth)? } else { None };
    if !prominent && birth.is_none() {
        return Ok(None);
    }
    let merger = basin.merger.map(|(last, _)| locator.locate(last, Change::Bridge)).transpose()?.flatten();
    Ok(Some(Candidate { basin, is_initial: kind == Kind::None, birth, merger, prominent, verdict: Verdict::Piece }))
}

fn judge(
    locator: &Locator,
    candidate: &Candidate,
    known: &[&Candidate],
    shape: impl Fn() -> Result<Shape>,
) -> Result<Verdict> {
    let taken = |touch: &Touch, part: fn(&Candidate) -> &Option<Touch>| {
        known.iter().filter_map(|piece| part(piece).as_ref()).any(|other| locator.are_same(touch, other))
    };
    let merger = candidate.merger.as_ref().filter(|touch| !taken(touch, |piece| &piece.merger));
    if let Some(birth) = &candidate.birth {
        // A symmetry gives a whole ring of births.
        let in_ring = known.iter().filter_map(|piece| piece.birth.as_ref()).any(|other| simultaneous(birth, other));
        return Ok(match merger {
            _ if taken(birth, |piece| &piece.birth) => Verdict::Absorbed,
            _ if candidate.prominent => Verdict::Piece,
            // Where the sheets are nearly flat one way, a bridge passes for a birth.
            _ if birth.curvatures[0] <= 0.0 || taken(birth, |piece| &piece.merger) => Verdict::Absorbed,
            Some(merger) if simultaneous(birth, merger) => Verdict::Absorbed,
            Some(merger) if birth.time < merger.time => Verdict::Piece,
            _ if in_ring => Verdict::Absorbed,
            _ => Verdict::Fleeting,
        });
    }
    let is_born = !candidate.is_initial;
    if is_born && locator.is_opposed(candidate.basin.birth)? {
        return Ok(Verdict::Piece);
    }
    // Creases may part a piece into faces. At the earliest time no generator has yet joined there to show it.
    let is_glued = |(last, _): (usize, usize)| {
        locator.joins[last].kind == Kind::Crossover
            && locator.level(last) - locator.level(candidate.basin.birth) <= locator.resolution(last)
    };
    if !is_born && merger.is_none() && candidate.basin.merger.is_some_and(is_glued) {
        return Ok(Verdict::Absorbed);
    }
    Ok(match shape()? {
        Shape::Clinging => Verdict::Absorbed,
        Shape::Closed if !is_born => Verdict::Piece,
        Shape::Open if !is_born && merger.is_some() => Verdict::Piece,
        _ => Verdict::Stray,
    })
}

enum Shape {
    /// It lies on another part of the horizon.
    Clinging,
    /// Its normals point every way.
    Closed,
    Open,
}

/// The shape of a basin when it is youngest.
fn shape(locator: &Locator, members: &[usize], labels: &[usize]) -> Result<Shape> {
    /// So many of its generators are looked for on the rest of the horizon.
    const SAMPLE: usize = 5;
    let (Locator { front, joins, .. }, mesh) = (locator, locator.front.mesh);
    let birth = members.iter().map(|&member| locator.level(member)).fold(f64::INFINITY, f64::min);
    let record = front.times().partition_point(|&time| time < birth).min(front.times().len() - 1);
    let (frame, time) = (front.frames.frame(record)?, front.times()[record].next_up());
    let joined: Vec<usize> = members.iter().copied().filter(|&member| joins[member].on_horizon_at(time)).collect();
    let clings = |&member: &usize| {
        let (own, distance) = (&frame[member], |other: usize| (frame[other].place() - frame[member].place()).norm());
        let others =
            (0..joins.len()).filter(|&other| labels[other] != labels[member] && joins[other].on_horizon_at(time));
        others.min_by(|&a, &b| distance(a).total_cmp(&distance(b))).is_some_and(|other| {
            let edges = mesh.neighbours(other).map(|near| (frame[near].place() - frame[other].place()).norm());
            let cell = edges.fold(0.0, f64::max);
            let height = (own.place() - frame[other].place()).dot(&(own.normal() + frame[other].normal()));
            distance(other) < 2.0 * cell && height.abs() < 0.2 * cell && own.normal().dot(&frame[other].normal()) > 0.9
        })
    };
    if joined.iter().step_by(joined.len().div_ceil(SAMPLE).max(1)).all(clings) {
        return Ok(Shape::Clinging);
    }
    let mean: Vector = joined.iter().map(|&member| frame[member].normal()).sum();
    let closed = joined.len() >= 4 && joined.iter().any(|&member| frame[member].normal().dot(&mean) < 0.0);
    Ok(if closed { Shape::Closed } else { Shape::Open })
}
