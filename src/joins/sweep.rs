//! One sweep backward through the recording times that finds caustics and crossovers together.

use super::search::{Hit, Passage, Tree};
use super::{Join, Kind, caustic, crossing};
use crate::error::{Error, Result};
use crate::front::window::Window;
use crate::front::{Front, tangents_by};
use crate::mesh::Mesh;
use crate::numerics::{Vector, place};
use crate::trace::Journey;
use crate::trace::store::Sample;
use once_cell::unsync::Lazy;

/// A vertex stops looking for crossovers this part of an interval before its caustic, where everything touches.
const FOCUS_MARGIN: f64 = 1e-6;

/// The angle between the normals at the ends of an edge that has been torn apart.
const TORN: f64 = 0.5;

/// A hit whose time is uncertain by more than this many intervals only grazes.
const GRAZING: f64 = 6.0;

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

/// `report` is told the fraction done.
pub(super) fn sweep(
    front: Front,
    journeys: &[Journey],
    report: &mut dyn FnMut(f64) -> Result<()>,
) -> Result<Vec<Sighting>> {
    let (mesh, intervals) = (front.mesh, front.times().len() - 1);
    let tree = Lazy::new(|| Tree::new(mesh));
    let mut sightings = vec![Sighting::default(); mesh.len()];
    // Whether each generator is still watched for a caustic.
    let mut watched = vec![true; mesh.len()];
    let mut window = Window::default();
    for record in (0..intervals).rev() {
        report(1.0 - (record + 1) as f64 / intervals as f64)?;
        if !watched.contains(&true) {
            break;
        }
        let on_horizon: Vec<bool> = sightings.iter().map(|seen| seen.caustic.is_none() && seen.hit.is_none()).collect();
        window.move_to(front.frames, record)?;
        let ([earlier, later], [to, from]) = (window.span(), window.ends());
        if let Some(vertex) = (0..mesh.len()).find(|&vertex| on_horizon[vertex] && !to[vertex].is_present()) {
            return Err(left_the_data(vertex, &journeys[vertex]));
        }
        let unbroken = !on_horizon.contains(&false) && is_star_shaped(mesh, to);

        for vertex in 0..mesh.len() {
            // A hit may prove false, so the watch goes on for as long as that could matter.
            let lapsed =
                |hit: Join| later < hit.time - hit.error && !mesh.neighbours(vertex).any(|other| on_horizon[other]);
            watched[vertex] = watched[vertex] && to[vertex].is_present() && !sightings[vertex].hit.is_some_and(lapsed);
        }
        let suspects = squeezed_vertices(front, [to, from], &watched);
        let caustics = front.workers.map(suspects.len(), |index| {
            let vertex = suspects[index];
            let now = front.tangents(to, vertex, |member| on_horizon[member]);
            let collapsed = to[vertex].area(&now.vectors) <= 0.0
                || !unbroken && caustic::reversed(&tangents_by(&now.stencil, from), &now.vectors);
            collapsed.then(|| caustic::locate(&window, vertex, &now.stencil)).flatten()
        });
        let mut limits: Vec<f64> = on_horizon.iter().map(|&on| if on { 1.0 } else { -1.0 }).collect();
        for (vertex, caustic) in
            suspects.into_iter().zip(caustics).filter_map(|(vertex, caustic)| Some((vertex, caustic?)))
        {
            (watched[vertex], sightings[vertex].caustic) = (false, Some(caustic));
            limits[vertex] = limits[vertex].min((later - caustic.time) / (later - earlier) - FOCUS_MARGIN);
        }
        if unbroken || !on_horizon.contains(&true) {
            continue;
        }

        // A triangle stays in the search until all three of its vertices have left, or those that have left have
        // flown so far that it no longer follows the front, and would cut through the horizon.
        let stays = |corners: [usize; 3]| match corners.iter().filter(|&&corner| on_horizon[corner]).count() {
            0 => false,
            3 => true,
            _ => (0..3).all(|i| to[corners[i]].normal().dot(&to[corners[(i + 1) % 3]].normal()) > TORN.cos()),
        };
        let targets: Vec<bool> = (0..mesh.triangles().len()).map(|triangle| stays(mesh.corners(triangle))).collect();
        for hit in tree.search(&Passage { mesh, from, to, limits: &limits, targets: &targets }, front.workers) {
            let join = first_order_join(mesh, &window, hit);
            // Future generators can hug the horizon for ever, so that their triangles sag through it.
            let sagging = join.error > GRAZING * (later - earlier)
                && mesh.corners(hit.triangle).iter().any(|&corner| !on_horizon[corner]);
            if !sagging {
                let focused = crossing::nearly_focused(mesh, hit.vertex, &tangents_by(&front.stencils[hit.vertex], to));
                sightings[hit.vertex] = Sighting { hit: Some(join), focused, ..sightings[hit.vertex] };
            }
        }
    }
    Ok(sightings)
}

/// The `watched` vertices that may be near a caustic: those of triangles that are thin, turned over or reversed.
fn squeezed_vertices(front: Front, [to, from]: [&[Sample]; 2], watched: &[bool]) -> Vec<usize> {
    /// Twice a triangle's area over the sum of its squared edges, at the least. An equilateral one has 0.29.
    const PLUMP: f64 = 0.06;
    let squeezed = front.workers.map(front.mesh.triangles().len(), |triangle| {
        let corners = front.mesh.corners(triangle);
        if !corners.iter().any(|&corner| watched[corner]) {
            return false;
        }
        let [now, before] =
            [to, from].map(|frame| [1, 2].map(|i| frame[corners[i]].place() - frame[corners[0]].place()));
        let size = now[0].norm_squared() + now[1].norm_squared() + (now[1] - now[0]).norm_squared();
        let normal = Vector::from(to[corners[0]].momentum);
        let (area, overlap) = (now[0].cross(&now[1]).dot(&normal), now[0].dot(&before[0]) + now[1].dot(&before[1]));
        !(area > PLUMP * size * normal.norm() && overlap > 0.1 * (before[0].norm_squared() + before[1].norm_squared()))
    });
    let mut suspect = vec![false; watched.len()];
    (0..squeezed.len())
        .filter(|&triangle| squeezed[triangle])
        .flat_map(|triangle| front.mesh.corners(triangle))
        .for_each(|corner| suspect[corner] = true);
    (0..watched.len()).filter(|&vertex| suspect[vertex] && watched[vertex]).collect()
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
