//! The narrow phase: whether a point `q` passes through a triangle `a b c`, when all four move linearly from `s = 0` to
//! `s = 1`. They lie in one plane at the roots of the cubic `n(s) . (q(s) - a(s))`, with the normal
//! `n = (b - a) x (c - a)`: the paper's (11) to (13).
//!
//! In a symmetric problem a vertex hits an edge or another vertex exactly, or moves in a triangle's plane. So the
//! polynomial only proposes times, generously, and distance decides.

use super::cubics::{Pieces, Roots};
use super::leaves::{lanes, places};
use crate::numerics::simd::{BLOCK, Lanes, Row, Triple, parts};
use crate::trace::Sample;
use pulp::Simd;
use serde::{Deserialize, Serialize};

/// A hit is a distance below this part of the triangle's size: above the rounding of a root, which would let exact hits
/// on an edge slip through, and far below the sagitta, where near misses would count.
pub(super) const CONTACT: f64 = 1e-9;

/// A vertex, and a triangle that it may hit.
#[derive(Clone, Copy)]
pub(super) struct Pair {
    pub vertex: u32,
    pub triangle: u32,
    pub corners: [u32; 3],
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Hit {
    pub vertex: usize,
    pub triangle: usize,
    pub fraction: f64,
    /// The weight of each corner in the point that was hit.
    pub weights: [f64; 3],
}

impl Hit {
    /// A tie goes to the lowest triangle.
    #[inline(always)]
    pub fn precedes(&self, other: &Self) -> bool {
        (self.fraction, self.triangle) < (other.fraction, other.triangle)
    }
}

/// A block of triangles, as their points see them.
#[derive(Clone, Copy, Default)]
struct Approaches {
    /// The corners at the start, and at the point's limit.
    ends: [[[Row; 3]; 3]; 2],
    limits: Row,
}

/// Space that serves one batch of pairs after another.
#[derive(Default)]
pub(super) struct NarrowPhase {
    approaches: Vec<Approaches>,
    roots: Roots,
    touches: Vec<(u8, [Row; 3])>,
}

impl NarrowPhase {
    /// Adds to `hits` the first of each run of `pairs` with one vertex. A vertex can hit until `s` is its limit.
    #[inline(always)]
    pub fn test<S: Simd>(&mut self, simd: S, at: [&[Sample]; 2], limits: &[f64], pairs: &[Pair], hits: &mut Vec<Hit>) {
        self.approaches.resize(self.approaches.len().max(pairs.len().div_ceil(BLOCK)), Approaches::default());
        self.roots.clear();
        for (block, (pairs, approaches)) in pairs.chunks(BLOCK).zip(&mut self.approaches).enumerate() {
            approaches.gather(simd, at, limits, pairs);
            approaches.propose(simd, u8::MAX >> (BLOCK - pairs.len()), BLOCK * block, &mut self.roots);
        }
        self.roots.solve(simd);
        self.touches.clear();
        for block in &self.roots.blocks {
            let (mut touched, mut weights) = (0, [[0.0; BLOCK]; 3]);
            for lane in parts::<S>() {
                let [mut start, end] =
                    [self.corners(simd, 0, &block.owners, lane), self.corners(simd, 1, &block.owners, lane)];
                for (corner, end) in start.iter_mut().zip(end) {
                    *corner = corner.plus(end - *corner, Lanes::load(simd, &block.roots, lane));
                }
                let (bits, found) = touching(start);
                touched |= bits << lane;
                found.store(&mut weights, lane);
            }
            self.touches.push((touched, weights));
        }
        self.choose(pairs, hits);
    }

    #[inline(always)]
    fn corners<S: Simd>(&self, simd: S, end: usize, pairs: &[usize; BLOCK], lane: usize) -> [Triple<S>; 3] {
        let mut sources = [(&self.approaches[0].ends[end], 0); BLOCK];
        for index in 0..Lanes::<S>::COUNT {
            sources[index] = (&self.approaches[pairs[lane + index] / BLOCK].ends[end], pairs[lane + index] % BLOCK);
        }
        let mut corners = [Triple::splat(simd, [0.0; 3]); 3];
        for corner in 0..3 {
            for axis in 0..3 {
                corners[corner].0[axis] =
                    Lanes::from_fn(simd, |index| sources[index].0[corner][axis][sources[index].1]);
            }
        }
        corners
    }

    fn choose(&self, pairs: &[Pair], hits: &mut Vec<Hit>) {
        for (row, (block, (touched, weights))) in self.roots.blocks.iter().zip(&self.touches).enumerate() {
            for lane in lanes(touched & u8::MAX >> (BLOCK * (row + 1)).saturating_sub(self.roots.count)) {
                let (owner, weights) = (block.owners[lane], [weights[0][lane], weights[1][lane], weights[2][lane]]);
                let fraction = block.roots[lane] * self.approaches[owner / BLOCK].limits[owner % BLOCK];
                let Pair { vertex, triangle, .. } = pairs[owner];
                let hit = Hit { vertex: vertex as usize, triangle: triangle as usize, fraction, weights };
                match hits.last_mut() {
                    Some(last) if last.vertex == hit.vertex => *last = if hit.precedes(last) { hit } else { *last },
                    _ => hits.push(hit),
                }
            }
        }
    }
}

impl Approaches {
    #[inline(always)]
    fn gather<S: Simd>(&mut self, simd: S, [from, to]: [&[Sample]; 2], limits: &[f64], pairs: &[Pair]) {
        let (mut points, mut corners) = ([0; BLOCK], [[0; BLOCK]; 3]);
        for lane in 0..BLOCK {
            let pair = pairs[lane.min(pairs.len() - 1)];
            (points[lane], self.limits[lane]) = (pair.vertex, limits[pair.vertex as usize]);
            [corners[0][lane], corners[1][lane], corners[2][lane]] = pair.corners;
        }
        for lane in parts::<S>() {
            let (first, last) = (places(simd, from, &points, lane), places(simd, to, &points, lane));
            for (corner, vertices) in corners.iter().enumerate() {
                let (start, end) =
                    (places(simd, from, vertices, lane) - first, places(simd, to, vertices, lane) - last);
                start.store(&mut self.ends[0][corner], lane);
                start.plus(end - start, Lanes::load(simd, &self.limits, lane)).store(&mut self.ends[1][corner], lane);
            }
        }
    }

    #[inline(always)]
    fn corners<S: Simd>(&self, simd: S, end: usize, lane: usize) -> [Triple<S>; 3] {
        let [a, b, c] = &self.ends[end];
        [Triple::load(simd, a, lane), Triple::load(simd, b, lane), Triple::load(simd, c, lane)]
    }

    /// Adds the times at which each `chosen` point is in its triangle's plane, or enters the triangle within it.
    #[inline(always)]
    fn propose<S: Simd>(&self, simd: S, chosen: u8, first: usize, roots: &mut Roots) {
        let (mut pieces, mut in_plane) = (Pieces::default(), 0);
        for lane in parts::<S>() {
            let (start, end) = (self.corners(simd, 0, lane), self.corners(simd, 1, lane));
            let (normals, size_squared) = normals(start, end);
            // The volume of the tetrahedron is a cubic in s, with these Bernstein coefficients.
            let volume = [
                start[0].dot(normals[0]),
                (start[0].dot(normals[1]) + end[0].dot(normals[0])) * (1.0 / 3.0),
                (start[0].dot(normals[2]) + end[0].dot(normals[1])) * (1.0 / 3.0),
                end[0].dot(normals[2]),
            ];
            let slack = size_squared * size_squared.sqrt() * CONTACT;
            let greatest = volume[0].abs().max(volume[1].abs()).max(volume[2].abs().max(volume[3].abs()));
            in_plane |= (!slack.below(greatest) & Lanes::<S>::ALL) << lane;
            pieces.cut(lane, volume, slack);
        }
        roots.add(&pieces, chosen, first);
        // A point that stays in the plane can only enter across an edge.
        for (i, j) in [(0, 1), (1, 2), (2, 0)].into_iter().filter(|_| in_plane & chosen != 0) {
            let mut pieces = Pieces::default();
            for lane in parts::<S>() {
                let (start, end) = (self.corners(simd, 0, lane), self.corners(simd, 1, lane));
                let [mut normal, middle, last] = normals(start, end).0;
                for other in [middle, last] {
                    normal = choice(normal.dot(normal), other.dot(other), other, normal);
                }
                let (first, last) = (start[i].cross(start[j]).dot(normal), end[i].cross(end[j]).dot(normal));
                let mixed = start[i].cross(end[j]).dot(normal) + end[i].cross(start[j]).dot(normal);
                pieces.cut(lane, [first, (first + mixed) / 3.0, (mixed + last) / 3.0, last], first.constant(0.0));
            }
            roots.add(&pieces, in_plane & chosen, first);
        }
    }
}

/// The factors of (1 - s)^2, s (1 - s) and s^2 in a triangle's normal, and the square of its size.
#[inline(always)]
fn normals<S: Simd>(start: [Triple<S>; 3], end: [Triple<S>; 3]) -> ([Triple<S>; 3], Lanes<S>) {
    let ([a, b], [c, d]) = ([start[1] - start[0], start[2] - start[0]], [end[1] - end[0], end[2] - end[0]]);
    ([a.cross(b), a.cross(d) - b.cross(c), c.cross(d)], (a.dot(a) + b.dot(b)).max(c.dot(c) + d.dot(d)))
}

/// `less` in the lanes where `value` is less than `bound`, and `otherwise` in the rest.
#[inline(always)]
fn choice<S: Simd>(value: Lanes<S>, bound: Lanes<S>, less: Triple<S>, mut otherwise: Triple<S>) -> Triple<S> {
    for axis in 0..3 {
        otherwise.0[axis] = value.if_below(bound, less.0[axis], otherwise.0[axis]);
    }
    otherwise
}

/// The lanes in which the origin touches the triangle, and the corners' weights in the nearest point.
#[inline(always)]
fn touching<S: Simd>(corners: [Triple<S>; 3]) -> (u8, Triple<S>) {
    let edges = [corners[1] - corners[0], corners[2] - corners[1], corners[0] - corners[2]];
    let (normal, zero) = (edges[0].cross(edges[1]), corners[0].0[0].constant(0.0));
    let mut areas = [zero; 3];
    for i in 0..3 {
        areas[(i + 2) % 3] = corners[i].cross(edges[i]).dot(normal);
    }
    // With weights that sum to 1, the point is on the triangle however thin that is.
    let mut weights = Triple(areas) * (areas[0] + areas[1] + areas[2]).recip();
    let Triple([a, b, c]) = weights;
    let (nearest, far) = ((corners[0] * a).plus(corners[1], b).plus(corners[2], c), zero.constant(f64::MAX));
    let mut gap = a.min(b).min(c).if_below(zero, far, nearest.dot(nearest));
    let mut longest = zero;
    gap = gap.if_below(far, gap, far);
    for i in 0..3 {
        let (length, mut on_edge) = (edges[i].dot(edges[i]), [zero; 3]);
        let along = (-corners[i].dot(edges[i]) / (length + f64::MIN_POSITIVE)).max(zero).min(zero.constant(1.0));
        let nearest = corners[i].plus(edges[i], along);
        (on_edge[i], on_edge[(i + 1) % 3]) = (zero.constant(1.0) - along, along);
        weights = choice(nearest.dot(nearest), gap, Triple(on_edge), weights);
        (gap, longest) = (gap.min(nearest.dot(nearest)), longest.max(length));
    }
    (gap.below(longest * (CONTACT * CONTACT) + f64::MIN_POSITIVE), weights)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::Vector;

    /// The first contact of the origin with a triangle, with the processor's vectors and without.
    fn first_contact(start: &[Vector; 3], end: &[Vector; 3]) -> [Option<Hit>; 2] {
        struct Work([[Sample; 4]; 2]);
        impl pulp::WithSimd for Work {
            type Output = Option<Hit>;
            #[inline(always)]
            fn with_simd<S: Simd>(self, simd: S) -> Option<Hit> {
                let (pair, mut hits) = (Pair { vertex: 0, triangle: 0, corners: [1, 2, 3] }, Vec::new());
                NarrowPhase::default().test(simd, [&self.0[0], &self.0[1]], &[1.0], &[pair], &mut hits);
                hits.pop()
            }
        }
        let frame = |&[a, b, c]: &[Vector; 3]| {
            [Vector::zeros(), a, b, c].map(|x| Sample { position: x.into(), ..Sample::ABSENT })
        };
        [pulp::Arch::new(), pulp::Arch::Scalar].map(|arch| arch.dispatch(Work([start, end].map(frame))))
    }

    const TRIANGLE: [Vector; 3] = [Vector::new(0.0, 0.0, 0.0), Vector::new(1.0, 0.0, 0.0), Vector::new(0.0, 1.0, 0.0)];

    fn fraction(from: [f64; 3], to: [f64; 3]) -> Option<f64> {
        let [start, end] = [from, to].map(|point| TRIANGLE.map(|corner| corner - Vector::from(point)));
        let [vector, scalar] = first_contact(&start, &end).map(|hit| hit.map(|hit| (hit.fraction * 1e9).round() / 1e9));
        assert_eq!(vector, scalar);
        vector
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
            for contact in first_contact(&at(0.0), &at(1.0)) {
                let contact = contact.unwrap_or_else(|| panic!("case {case} slipped through"));
                assert!(contact.fraction <= when + 1e-7);
                let hit: Vector = (0..3).map(|i| at(contact.fraction)[i] * contact.weights[i]).sum();
                assert!(hit.norm() < 1e-8);
            }
        }
    }
}
