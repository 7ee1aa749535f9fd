//! Whether a point passes through a triangle, when all four move linearly from `s = 0` to `s = 1`.
//!
//! In a symmetric problem a vertex hits an edge or another vertex exactly, or moves in a triangle's plane. So the
//! polynomial only proposes times, generously, and distance decides.

use crate::numerics::Vector;
use crate::numerics::root::sign_change;

/// A hit is a distance below this part of the triangle's size.
pub(super) const CONTACT: f64 = 1e-9;

#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
pub(super) struct Contact {
    pub fraction: f64,
    /// The weight of each corner in the point that was hit.
    pub weights: [f64; 3],
}

/// The first contact with `s <= limit`. `start` and `end` are the corners, relative to the point.
pub(super) fn first_contact(start: &[Vector; 3], end: &[Vector; 3], limit: f64) -> Option<Contact> {
    let end = &between(start, end, limit);
    // The volume of the tetrahedron is a cubic in s, with these Bernstein coefficients.
    let (edges, moved) = ([start[1] - start[0], start[2] - start[0]], [end[1] - end[0], end[2] - end[0]]);
    let normals =
        [edges[0].cross(&edges[1]), edges[0].cross(&moved[1]) + moved[0].cross(&edges[1]), moved[0].cross(&moved[1])];
    let volume = [
        start[0].dot(&normals[0]),
        (start[0].dot(&normals[1]) + end[0].dot(&normals[0])) / 3.0,
        (start[0].dot(&normals[2]) + end[0].dot(&normals[1])) / 3.0,
        end[0].dot(&normals[2]),
    ];
    let size_squared =
        (edges[0].norm_squared() + edges[1].norm_squared()).max(moved[0].norm_squared() + moved[1].norm_squared());
    let slack = CONTACT * size_squared * size_squared.sqrt();
    if volume.iter().all(|&value| value > slack) || volume.iter().all(|&value| value < -slack) {
        return None;
    }
    let mut first: Option<Contact> = None;
    let mut consider = |fraction: f64| {
        if first.is_none_or(|first| fraction < first.fraction)
            && let Some(weights) = touching(&between(start, end, fraction))
        {
            first = Some(Contact { fraction, weights });
        }
    };
    propose(volume, slack, &mut consider);
    if volume.iter().all(|value| value.abs() <= slack) {
        // The point stays in the plane, so it can only enter across an edge.
        let normal = normals.iter().max_by(|a, b| a.norm_squared().total_cmp(&b.norm_squared()))?;
        for (i, j) in [(0, 1), (1, 2), (2, 0)] {
            let side = |a: &[Vector; 3], b: &[Vector; 3]| a[i].cross(&b[j]).dot(normal);
            let (first, mixed, last) = (side(start, start), side(start, end) + side(end, start), side(end, end));
            propose([first, (first + mixed) / 3.0, (mixed + last) / 3.0, last], 0.0, &mut consider);
        }
    }
    first.map(|contact| Contact { fraction: contact.fraction * limit, ..contact })
}

fn between(start: &[Vector; 3], end: &[Vector; 3], s: f64) -> [Vector; 3] {
    [start[0].lerp(&end[0], s), start[1].lerp(&end[1], s), start[2].lerp(&end[2], s)]
}

/// The roots in [0, 1] of a cubic in Bernstein form, and its ends and turning points that are within `slack` of zero.
fn propose([b0, b1, b2, b3]: [f64; 4], slack: f64, consider: &mut impl FnMut(f64)) {
    let value = |s: f64| (1.0 - s) * ((1.0 - s) * ((1.0 - s) * b0 + 3.0 * s * b1) + 3.0 * s * s * b2) + s * s * s * b3;
    // The derivative is proportional to a s^2 + 2 b s + c.
    let (a, b, c) = (b3 - b0 + 3.0 * (b1 - b2), b2 - 2.0 * b1 + b0, b1 - b0);
    let stable = -(b + (b * b - a * c).sqrt().copysign(b));
    let [first, second] = [stable / a, c / stable].map(|s| if s > 0.0 && s < 1.0 { s } else { 0.0 });
    let knots = [0.0, first.min(second), first.max(second), 1.0];
    let knots = knots.map(|s| [s, value(s)]);
    for pair in knots.windows(2).filter(|pair| (pair[0][1] > 0.0) != (pair[1][1] > 0.0)) {
        consider(sign_change(pair[0], pair[1], value));
    }
    knots.into_iter().filter(|knot| knot[1].abs() <= slack).for_each(|knot| consider(knot[0]));
}

/// The corners' weights, if the origin touches the triangle.
fn touching(corners: &[Vector; 3]) -> Option<[f64; 3]> {
    let edges = [0, 1, 2].map(|i| corners[(i + 1) % 3] - corners[i]);
    let reach_squared = CONTACT * CONTACT * edges.iter().map(Vector::norm_squared).fold(0.0, f64::max);
    let normal = edges[0].cross(&edges[1]);
    let weights = [1, 2, 0].map(|i| corners[i].cross(&edges[i]).dot(&normal) / normal.norm_squared());
    let nearest: Vector = (0..3).map(|i| corners[i] * weights[i]).sum();
    if weights.iter().all(|&weight| weight >= 0.0) && nearest.norm_squared() <= reach_squared {
        return Some(weights);
    }
    (0..3).find_map(|i| {
        let along = (-corners[i].dot(&edges[i]) / edges[i].norm_squared()).clamp(0.0, 1.0);
        let mut weights = [0.0; 3];
        (weights[i], weights[(i + 1) % 3]) = (1.0 - along, along);
        ((corners[i] + edges[i] * along).norm_squared() <= reach_squared).then_some(weights)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const TRIANGLE: [Vector; 3] = [Vector::new(0.0, 0.0, 0.0), Vector::new(1.0, 0.0, 0.0), Vector::new(0.0, 1.0, 0.0)];

    fn fraction(from: [f64; 3], to: [f64; 3]) -> Option<f64> {
        let [start, end] = [from, to].map(|point| TRIANGLE.map(|corner| corner - Vector::from(point)));
        first_contact(&start, &end, 1.0).map(|contact| (contact.fraction * 1e9).round() / 1e9)
    }

    #[test]
    fn exact_hits_on_edges_corners_and_ends_count() {
        assert_eq!(fraction([0.5, 0.5, 1.0], [0.5, 0.5, -3.0]), Some(0.25));
        assert_eq!(fraction([1.0, 0.0, 1.0], [1.0, 0.0, -1.0]), Some(0.5));
        assert_eq!(fraction([0.2, 0.2, 1.0], [0.2, 0.2, 0.0]), Some(1.0));
        assert_eq!(fraction([0.5, 0.51, 1.0], [0.5, 0.51, -1.0]), None);
    }

    #[test]
    fn motion_parallel_to_the_plane_hits_only_in_it() {
        assert_eq!(fraction([-1.0, 0.2, 0.0], [3.0, 0.2, 0.0]), Some(0.25));
        assert_eq!(fraction([-1.0, 0.2, 0.1], [3.0, 0.2, 0.1]), None);
        assert_eq!(fraction([-1.0, 2.0, 0.0], [3.0, 2.0, 0.0]), None);
    }

    #[test]
    fn a_planted_hit_is_never_missed() {
        let mut random = fastrand::Rng::with_seed(2);
        for case in 0..20_000 {
            let mut vector = || Vector::from_fn(|_, _| random.f64() - 0.5);
            let (corners, velocities) = ([vector(), vector(), vector()], [vector(), vector(), vector()]);
            // A third of the hits are on an edge, and a third on a corner.
            let weights = [0, 1, 2].map(|i| if i < case % 3 { 0.0 } else { random.f64() + 0.01 });
            let point = (0..3).map(|i| corners[i] * weights[i]).sum::<Vector>() / weights.iter().sum::<f64>();
            let when = random.f64();
            let at = |s: f64| [0, 1, 2].map(|i| corners[i] - point + velocities[i] * (s - when));
            let contact =
                first_contact(&at(0.0), &at(1.0), 1.0).unwrap_or_else(|| panic!("case {case} slipped through"));
            assert!(contact.fraction <= when + 1e-7);
            let hit: Vector = (0..3).map(|i| at(contact.fraction)[i] * contact.weights[i]).sum();
            assert!(hit.norm() < 1e-8);
        }
    }
}
