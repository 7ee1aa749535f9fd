//! Where more generators go by the rules of `[refine]`.

use super::{Cells, Measurement};
use crate::error::Result;
use crate::front::{Front, interval_of};
use crate::joins::{Join, last_join};
use crate::mesh::Mesh;
use crate::numerics::tangent_frame;
use crate::options::{Criterion, RefineOptions};
use nalgebra::Matrix3;

/// Triangles are made at most this much longer than wide on the reference sphere, so that fits stay sound.
const ELONGATION: f64 = 4.0;

pub(crate) fn cells(front: Front, found: &Measurement, options: &RefineOptions) -> Result<Cells> {
    let (RefineOptions { depth, width, angle, growth, .. }, joins) = (*options, &found.joins.all);
    Ok(match options.by {
        Criterion::Joins => Cells::Split(by_joins(front.mesh, joins, depth, width)),
        Criterion::Curvature => Cells::Split(by_curvature(front, joins, depth, angle.to_radians())?),
        Criterion::Stretch => {
            let merger = found.horizon.history.merger().map(|event| event.time);
            let time = merger.unwrap_or(last_join(joins).max(front.times()[0]));
            let added = ((growth - 1.0) * front.mesh.len() as f64).round() as usize;
            Cells::Stretch { forms: stretch(front, joins, time, width)?, added }
        }
    })
}

/// The rule of the paper's section III. A triangle with one generator that joins within `width` of the last join is
/// refined `depth` times, and once more for each further one.
fn by_joins(mesh: &Mesh, joins: &[Join], depth: u8, width: f64) -> Vec<u8> {
    let last = last_join(joins);
    let is_late = |&corner: &usize| joins[corner].time >= last - width;
    let iterations = |triangle: usize| match mesh.corners(triangle).into_iter().filter(is_late).count() {
        0 => 0,
        count => depth.saturating_add(count as u8 - 1),
    };
    (0..mesh.triangles().len()).map(iterations).collect()
}

/// Refines each triangle, at most `depth` times, until the horizon's normal should turn by less than `angle` along
/// its edges at every recording time.
fn by_curvature(front: Front, joins: &[Join], depth: u8, angle: f64) -> Result<Vec<u8>> {
    let (records, triangles) = (Vec::from_iter(0..front.times().len()), front.mesh.triangles().len());
    let turns = front.frames.greatest(front.runtime, (&records, vec![0.0; triangles]), |record, frame| {
        let normal = |vertex: usize| joins[vertex].on_horizon_at(front.times()[record]).then(|| frame[vertex].normal());
        let normals = front.runtime.map(joins.len(), normal);
        front.runtime.map(triangles, |triangle| {
            let [a, b, c] = front.mesh.corners(triangle).map(|corner| normals[corner]);
            [(a, b), (b, c), (c, a)].into_iter().filter_map(|(p, q)| Some((p? - q?).norm())).fold(0.0, f64::max)
        })
    })?;
    // Each iteration shortens the edges by a factor of sqrt(3).
    Ok(turns.into_iter().map(|turn: f64| ((2.0 * (turn / angle).log(3.0)).ceil() as u8).min(depth)).collect())
}

/// For each vertex, the quadratic form that gives the squared length in space, at `time`, of a step on the reference
/// sphere. It is zero for a generator that has not joined by `width` after that.
fn stretch(front: Front, joins: &[Join], time: f64, width: f64) -> Result<Vec<Matrix3<f64>>> {
    let record = interval_of(front.times(), time) + 1;
    let frame = front.frames.frame(record)?;
    Ok(front.runtime.map(joins.len(), |vertex| {
        let on_horizon = |member: usize| joins[member].on_horizon_at(front.times()[record]);
        let (tangents, axes) =
            (front.tangents(&frame, vertex, on_horizon).vectors, tangent_frame(&front.mesh.direction(vertex)));
        let jacobian = tangents[0] * axes[0].transpose() + tangents[1] * axes[1].transpose();
        let form = jacobian.tr_mul(&jacobian);
        let wanted = joins[vertex].on_horizon_at(time + width) && form.trace().is_finite();
        if wanted { form + Matrix3::identity() * (form.trace() / ELONGATION.powi(2)) } else { Matrix3::zeros() }
    }))
}
