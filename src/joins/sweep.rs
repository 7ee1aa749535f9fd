//! One sweep backward through the recording times that finds caustics and crossovers together.

use super::search::{Hit, Passage, Tree};
use super::{Join, Kind, caustic};
use crate::error::{Error, Result};
use crate::front::Front;
use crate::front::window::Window;
use crate::mesh::Mesh;
use crate::numerics::{Vector, place};
use crate::trace::Journey;
use crate::trace::store::Sample;
use once_cell::unsync::Lazy;

/// A vertex stops looking for crossovers this part of an interval before its caustic, where everything touches.
const FOCUS_MARGIN: f64 = 1e-6;

/// What the sweep saw of one generator.
#[derive(Clone, Copy, Default)]
pub(super) struct Sighting {
    pub caustic: Option<Join>,
    /// Its first passage through a flat triangle.
    pub hit: Option<Join>,
}

impl Sighting {
    pub fn on_horizon_at(&self, time: f64) -> bool {
        self.caustic.iter().chain(&self.hit).all(|join| join.time < time)
    }
}

/// `report` is told the fraction done.
pub(super) fn sweep(front: Front, journeys: &[Journey], report: &mut dyn FnMut(f64)) -> Result<Vec<Sighting>> {
    let (mesh, intervals) = (front.mesh, front.times().len() - 1);
    let tree = Lazy::new(|| Tree::new(mesh));
    let mut sightings = vec![Sighting::default(); mesh.len()];
    // The tangents of each generator that is still watched for a caustic.
    let last = front.frames.frame(intervals)?;
    let mut tangents = front.workers.map(mesh.len(), |vertex| Some(front.standard_tangents(&last, vertex).vectors));
    let mut window = Window::default();
    for record in (0..intervals).rev() {
        report(1.0 - (record + 1) as f64 / intervals as f64);
        if tangents.iter().all(Option::is_none) {
            break;
        }
        let on_horizon: Vec<bool> = sightings.iter().map(|seen| seen.caustic.is_none() && seen.hit.is_none()).collect();
        window.move_to(front.frames, record)?;
        let ([earlier, later], [to, from]) = (window.span(), window.ends());
        if let Some(vertex) = (0..mesh.len()).find(|&vertex| on_horizon[vertex] && !to[vertex].is_present()) {
            return Err(left_the_data(vertex, &journeys[vertex]));
        }
        let unbroken = !on_horizon.contains(&false) && is_star_shaped(mesh, to);

        let caustics = front.workers.map(mesh.len(), |vertex| {
            let before = tangents[vertex].filter(|_| to[vertex].is_present())?;
            // A hit may prove false, so the watch goes on for as long as that could matter.
            let watched = on_horizon[vertex] || mesh.neighbours(vertex).any(|neighbour| on_horizon[neighbour]);
            if !watched && sightings[vertex].hit.is_some_and(|hit| later < hit.time - hit.error) {
                return None;
            }
            let now = front.tangents(to, vertex, |member| on_horizon[member]);
            let suspect = to[vertex].area(&now.vectors) <= 0.0 || !unbroken && caustic::reversed(&before, &now.vectors);
            Some((now.vectors, suspect.then(|| caustic::locate(&window, vertex, &now.stencil)).flatten()))
        });
        let mut limits: Vec<f64> = on_horizon.iter().map(|&on| if on { 1.0 } else { -1.0 }).collect();
        for (vertex, found) in caustics.into_iter().enumerate() {
            tangents[vertex] = found.map(|(now, _)| now);
            if let Some((_, Some(caustic))) = found {
                (tangents[vertex], sightings[vertex].caustic) = (None, Some(caustic));
                limits[vertex] = limits[vertex].min((later - caustic.time) / (later - earlier) - FOCUS_MARGIN);
            }
        }
        if unbroken || !on_horizon.contains(&true) {
            continue;
        }

        // A triangle stays in the search until all three of its vertices have left.
        let stays =
            |corners: [usize; 3]| corners.iter().any(|&v| on_horizon[v]) && corners.iter().all(|&v| to[v].is_present());
        let targets: Vec<bool> = (0..mesh.triangles().len()).map(|triangle| stays(mesh.corners(triangle))).collect();
        for hit in tree.search(&Passage { mesh, from, to, limits: &limits, targets: &targets }, front.workers) {
            sightings[hit.vertex].hit = Some(first_order_join(mesh, &window, hit));
        }
    }
    Ok(sightings)
}

fn first_order_join(mesh: &Mesh, window: &Window, Hit { vertex, triangle, contact }: Hit) -> Join {
    let ([earlier, later], [to, from]) = (window.span(), window.ends());
    let (corners, time) = (mesh.corners(triangle), later + (earlier - later) * contact.fraction);
    let partner = (0..3).map(|i| mesh.direction(corners[i]) * contact.weights[i]).sum::<Vector>().normalize();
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

/// Whether each ray from the front's middle meets it once, from inside. Then it has not yet crossed itself.
fn is_star_shaped(mesh: &Mesh, frame: &[Sample]) -> bool {
    let middle = frame.iter().map(Sample::place).sum::<Vector>() / frame.len() as f64;
    let probe = Vector::new(0.327_419, 0.577_215, 0.751_988);
    let mut windings = 0;
    let outward = (0..mesh.triangles().len()).all(|triangle| {
        let [a, b, c] = mesh.corners(triangle).map(|vertex| frame[vertex].place() - middle);
        let side = b.cross(&c);
        windings +=
            usize::from(side.dot(&probe) >= 0.0 && c.cross(&a).dot(&probe) >= 0.0 && a.cross(&b).dot(&probe) >= 0.0);
        a.dot(&side) > 0.0
    });
    outward && windings == 1
}

fn left_the_data(vertex: usize, journey: &Journey) -> Error {
    let detail = journey
        .exit
        .as_ref()
        .map(|exit| format!(" at t = {:.6}, x = {}: {}", exit.time, place(&exit.position), exit.reason));
    Error::MissingData(format!("generator {vertex} is on the horizon but left the data{}", detail.unwrap_or_default()))
}
