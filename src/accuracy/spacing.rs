//! How far apart the generators of the next round should be.

use super::verdict::Demand;
use crate::error::Result;
use crate::front::Front;
use crate::horizon::Horizon;
use crate::joins::{Join, last_join};
use crate::mesh::{Label, Mesh};
use crate::trace::Sample;
use std::collections::BTreeMap;

/// The turn of the normal along an edge, in radians, above which a round refines whatever its errors are, and the turn
/// that it aims for, one split lower. A hole of mass m bends the generators that pass it at b by 4 m / b, so it shows
/// long before any lands on it. These find a mass ratio of 200; more could miss a hole, and less refines for nothing.
pub(crate) const RESOLVED_TURN: f64 = 0.3;
const AIMED_TURN: f64 = 0.17;
/// The most by which one round shrinks a cell for its turn, and for an error. Bolder wastes generators on a wrong
/// guess, and more timid costs passes.
const FOR_TURN: f64 = 1.0 / 12.0;
const FOR_ERROR: f64 = 1.0 / 3.0;
/// Any demand splits a cell once, which shrinks it by the root of three.
const LEAST_CHANGE: f64 = 0.7;
/// The orders at which errors are taken to fall: of an event, of an area inside its edge, and along that edge.
const EVENT_ORDER: f64 = 5.0;
const INTERIOR_ORDER: f64 = 6.0;
const EDGE_ORDER: f64 = 4.0;
/// The rings of a fit of the highest degree.
const RINGS: usize = 7;

/// For each generator, the greatest turn of the normal along one of its edges while both ends are on the horizon, or
/// have only just left. It is sought only where some are leaving: nothing bends a front sharply and spares them all.
pub(crate) fn sharpest_turns(front: Front, joins: &[Join]) -> Result<Vec<f64>> {
    let times = front.times();
    let last = times.partition_point(|&time| time <= last_join(joins)).min(times.len() - 1);
    front.frames.greatest(front.runtime, (&Vec::from_iter(0..=last), vec![0.0; joins.len()]), |record, frame| {
        let later = times[(record + 1).min(times.len() - 1)];
        turns(front, frame, |vertex| joins[vertex].on_horizon_at(later))
    })
}

fn turns(front: Front, frame: &[Sample], counts: impl Fn(usize) -> bool + Sync + Send) -> Vec<f64> {
    let normals = front.runtime.map(frame.len(), |vertex| counts(vertex).then(|| frame[vertex].normal()));
    front.runtime.map(frame.len(), |vertex| {
        let Some(own) = normals[vertex] else { return 0.0 };
        let others = front.mesh.neighbours(vertex).filter_map(|other| normals[other]);
        others.map(|other| (other - own).norm_squared()).fold(0.0, f64::max).sqrt()
    })
}

/// For each generator, the factor by which its cell should shrink.
pub(crate) fn shrinkage(
    front: Front,
    joins: &[Join],
    horizon: &Horizon,
    demands: &[Demand],
    sharpest: &[f64],
) -> Result<Vec<f64>> {
    let mesh = front.mesh;
    // Once some cell is too coarse, all that are nearly so go with it, or the next round would find them.
    let any_too_sharp = sharpest.iter().any(|&turn| turn > RESOLVED_TURN);
    let for_turn = |&turn: &f64| if any_too_sharp { (AIMED_TURN / turn).clamp(FOR_TURN, 1.0) } else { 1.0 };
    let for_error = |excess: f64, order: f64| excess.powf(-order.recip()).clamp(FOR_ERROR, LEAST_CHANGE);
    // The factors are negated, so that the greatest prevails.
    let shrink = |factors: &mut [f64], vertex: usize, factor: f64| factors[vertex] = factors[vertex].max(-factor);
    let mut factors: Vec<f64> = sharpest.iter().map(|turn| -for_turn(turn)).collect();
    let mut pieces: BTreeMap<usize, Vec<(usize, f64)>> = BTreeMap::new();
    for demand in demands {
        match *demand {
            Demand::Around { ref generators, excess } => {
                let factor = for_error(excess, EVENT_ORDER);
                near(mesh, generators).into_iter().for_each(|vertex| shrink(&mut factors, vertex, factor));
            }
            Demand::Piece { record, piece, excess } => pieces.entry(record).or_default().push((piece, excess)),
        }
    }
    let for_pieces = |record: usize, frame: &[Sample]| {
        let (time, owner) = (horizon.times[record], horizon.history.owner_at(horizon.times[record]));
        let mut factors = vec![-1.0; joins.len()];
        for &(piece, excess) in &pieces[&record] {
            let own = |vertex: usize| joins[vertex].on_horizon_at(time) && owner(vertex) == Some(piece);
            let (turns, at_edge) = (turns(front, frame, own), for_error(excess, EDGE_ORDER));
            let aimed = for_error(excess, INTERIOR_ORDER) * turns.iter().copied().fold(0.0, f64::max);
            for vertex in (0..joins.len()).filter(|&vertex| own(vertex)) {
                shrink(&mut factors, vertex, (aimed / turns[vertex]).max(FOR_ERROR));
                for other in mesh.neighbours(vertex).filter(|&other| !joins[other].on_horizon_at(time)) {
                    [vertex, other].into_iter().for_each(|end| shrink(&mut factors, end, at_edge));
                }
            }
        }
        factors
    };
    let records: Vec<usize> = pieces.keys().copied().collect();
    let factors = front.frames.at(&horizon.times).greatest(front.runtime, (&records, factors), for_pieces)?;
    Ok(factors.into_iter().map(|factor| -factor).collect())
}

/// The vertices that the fits about some generators use.
pub(crate) fn near(mesh: &Mesh, generators: &[Label]) -> Vec<usize> {
    let mut vertices: Vec<usize> = generators.iter().map(|generator| mesh.vertex_at(generator)).collect();
    for _ in 0..RINGS {
        vertices.extend(vertices.clone().into_iter().flat_map(|vertex| mesh.neighbours(vertex)));
        vertices.sort_unstable();
        vertices.dedup();
    }
    vertices
}

/// The greatest of the vertices' `turns` that is more than twice a sphere's on the same cell. A round horizon hides no
/// hole, however coarse its mesh.
pub(super) fn sharpest_bend(mesh: &Mesh, turns: &[f64]) -> f64 {
    let is_bent = |&(vertex, &turn): &(usize, &f64)| {
        mesh.neighbours(vertex).all(|other| turn > 2.0 * (mesh.direction(vertex) - mesh.direction(other)).norm())
    };
    turns.iter().enumerate().filter(is_bent).map(|(_, &turn)| turn).fold(0.0, f64::max)
}
