//! Where more generators go by the rules of `[refine]`.

use crate::error::Result;
use crate::front::Front;
use crate::front::window::interval_of;
use crate::joins::Join;
use crate::mesh::Mesh;
use crate::numerics::tangent_frame;
use nalgebra::Matrix3;

/// Triangles are made at most this much longer than wide on the reference sphere, so that fits stay sound.
const ELONGATION: f64 = 4.0;

/// The paper's rule. A triangle with one generator that joins within `width` of the last join is refined `depth`
/// times, and once more for each further one.
pub(crate) fn by_joins(mesh: &Mesh, joins: &[Join], depth: u8, width: f64) -> Vec<u8> {
    let last = last_join(joins);
    let iterations = |triangle: usize| match mesh
        .corners(triangle)
        .iter()
        .filter(|&&corner| joins[corner].time >= last - width)
        .count()
    {
        0 => 0,
        count => depth.saturating_add(count as u8 - 1),
    };
    (0..mesh.triangles().len()).map(iterations).collect()
}

/// NaN if there is none.
pub(crate) fn last_join(joins: &[Join]) -> f64 {
    joins.iter().map(|join| join.time).fold(f64::NAN, f64::max)
}

/// Refines each triangle, at most `depth` times, until the horizon's normal should turn by less than `angle` along
/// its edges at every recording time.
pub(crate) fn by_curvature(front: Front, joins: &[Join], depth: u8, angle: f64) -> Result<Vec<u8>> {
    let mut turns = vec![0.0; front.mesh.triangles().len()];
    for (record, &time) in front.times().iter().enumerate() {
        let frame = front.frames.frame(record)?;
        let normals =
            front.workers.map(joins.len(), |vertex| joins[vertex].on_horizon_at(time).then(|| frame[vertex].normal()));
        turns = front.workers.map(turns.len(), |triangle| {
            let [a, b, c] = front.mesh.corners(triangle).map(|corner| normals[corner]);
            [(a, b), (b, c), (c, a)]
                .into_iter()
                .filter_map(|(p, q)| Some((p? - q?).norm()))
                .fold(turns[triangle], f64::max)
        });
    }
    // Each iteration shortens the edges by a factor of sqrt(3).
    Ok(turns.into_iter().map(|turn: f64| ((2.0 * (turn / angle).log(3.0)).ceil() as u8).min(depth)).collect())
}

/// For each vertex, the quadratic form that gives the squared length in space, at `time`, of a step on the reference
/// sphere. It is zero for a generator that has not joined by `width` after that.
pub(crate) fn stretch(front: Front, joins: &[Join], time: f64, width: f64) -> Result<Vec<Matrix3<f64>>> {
    let record = interval_of(front.times(), time) + 1;
    let frame = front.frames.frame(record)?;
    Ok(front.workers.map(joins.len(), |vertex| {
        let on_horizon = |member: usize| joins[member].on_horizon_at(front.times()[record]);
        let (tangents, axes) =
            (front.tangents(&frame, vertex, on_horizon).vectors, tangent_frame(&front.mesh.direction(vertex)));
        let jacobian = tangents[0] * axes[0].transpose() + tangents[1] * axes[1].transpose();
        let form = jacobian.tr_mul(&jacobian);
        let wanted = joins[vertex].on_horizon_at(time + width) && form.trace().is_finite();
        if wanted { form + Matrix3::identity() * (form.trace() / ELONGATION.powi(2)) } else { Matrix3::zeros() }
    }))
}
