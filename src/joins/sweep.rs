//! One sweep backward through the recording times that finds caustics and crossovers together.

use super::search::{Passage, Tree};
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

/// The join of each generator. `report` is told the fraction done.
pub(crate) fn sweep(front: Front, journeys: &[Journey], report: &mut dyn FnMut(f64)) -> Result<Vec<Join>> {
    let (mesh, intervals) = (front.mesh, front.times().len() - 1);
    let tree = Lazy::new(|| Tree::new(mesh));
    let mut joins = vec![Join::NONE; mesh.len()];
    let mut tangents: Vec<Option<[Vector; 2]>> = vec![None; mesh.len()];
    let mut window = Window::default();
    for record in (0..intervals).rev() {
        report(1.0 - (record + 1) as f64 / intervals as f64);
        let on_horizon: Vec<bool> = joins.iter().map(|join| join.kind == Kind::None).collect();
        if !on_horizon.contains(&true) {
            break;
        }
        window.move_to(front.frames, record)?;
        let ([earlier, later], [to, from]) = (window.span(), window.ends());
        if let Some(vertex) = (0..mesh.len()).find(|&vertex| on_horizon[vertex] && !to[vertex].is_present()) {
            return Err(left_the_data(vertex, &journeys[vertex]));
        }
        let unbroken = !on_horizon.contains(&false) && is_star_shaped(mesh, to);

        let caustics = front.workers.map(mesh.len(), |vertex| {
            if !on_horizon[vertex] {
                return (None, None);
            }
            let now = front.tangents(to, vertex, |member| on_horizon[member]);
            let before = || tangents[vertex].unwrap_or_else(|| front.standard_tangents(from, vertex).vectors);
            let suspect =
                to[vertex].area(&now.vectors) <= 0.0 || !unbroken && caustic::reversed(&before(), &now.vectors);
            (Some(now.vectors), suspect.then(|| caustic::locate(&window, vertex, &now.stencil)).flatten())
        });
        let mut limits: Vec<f64> = on_horizon.iter().map(|&on| if on { 1.0 } else { -1.0 }).collect();
        for (vertex, (now, caustic)) in caustics.into_iter().enumerate() {
            tangents[vertex] = now;
            if let Some(time) = caustic {
                joins[vertex] = Join {
                    kind: Kind::Caustic,
                    time,
                    position: window.generator(vertex, time).0.place(),
                    ..Join::NONE
                };
                limits[vertex] = (later - time) / (later - earlier) - FOCUS_MARGIN;
            }
        }
        if unbroken {
            continue;
        }

        // A triangle stays in the search until all three of its vertices have left.
        let stays =
            |corners: [usize; 3]| corners.iter().any(|&v| on_horizon[v]) && corners.iter().all(|&v| to[v].is_present());
        let targets: Vec<bool> = (0..mesh.triangles().len()).map(|triangle| stays(mesh.corners(triangle))).collect();
        for hit in tree.search(&Passage { mesh, from, to, limits: &limits, targets: &targets }, front.workers) {
            let time = later + (earlier - later) * hit.contact.fraction;
            let corners = mesh.corners(hit.triangle);
            let partner =
                (0..3).map(|i| mesh.direction(corners[i]) * hit.contact.weights[i]).sum::<Vector>().normalize();
            joins[hit.vertex] =
                Join { kind: Kind::Crossover, time, position: window.generator(hit.vertex, time).0.place(), partner };
        }
    }
    Ok(joins)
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
