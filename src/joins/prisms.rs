//! Quick tests of moving points against the moving triangles of a leaf, eight at a time.
//!
//! The leaf lies inside six planes, and each triangle inside five: one through each edge and two along its face.
//! Their directions are those at the start, and they shift to hold the corners. A point can only hit while it is
//! inside all of them.

use super::collision::CONTACT;
use super::tree::{Leaf, places};
use crate::numerics::simd::{BLOCK, Lanes, Row, Triple, parts};
use crate::numerics::{Vector, tangent_frame};
use crate::trace::store::Sample;
use pulp::Simd;

/// The vertices of one leaf.
#[derive(Clone, Copy, Default)]
pub(super) struct Movers {
    pub vertices: [u32; BLOCK],
    /// Where they start and end.
    pub ends: [[Row; 3]; 2],
    /// The fraction of the way in which each can hit anything.
    pub limits: Row,
    /// A bit for each lane that is searched. The others repeat one of those.
    pub searched: u8,
}

/// One plane of each triangle.
#[derive(Clone, Copy, Default)]
struct Side {
    outward: [Row; 3],
    /// How far along `outward` each corner is at the start, with a margin, and how much farther it goes.
    reaches: [Row; 3],
    gains: [Row; 3],
}

/// Two planes of the leaf.
#[derive(Clone, Copy, Default)]
struct Slab {
    axis: [f64; 3],
    /// How far the leaf reaches along the axis, at the start and at the end; and the same against it.
    reaches: [[f64; 2]; 2],
}

#[derive(Default)]
pub(super) struct Prisms {
    /// Where one corner starts and ends. All else is relative to it, so that rounding is small.
    origins: [[f64; 3]; 2],
    slabs: [Slab; 3],
    sides: [Side; 5],
}

impl Prisms {
    #[inline(always)]
    pub fn fit<S: Simd>(&mut self, simd: S, leaf: &Leaf, ends: [&[Sample]; 2], targets: u8) {
        let vertices = leaf.corners_of(targets);
        let [a, b, c] = [vertices[0][0] as usize, vertices[1][0] as usize, vertices[2][0] as usize];
        self.origins = [ends[0][a].position, ends[1][a].position];
        let axes = frame_of(ends[0][b].place() - ends[0][a].place(), ends[0][c].place() - ends[0][a].place());
        let (mut reaches, mut largest) = ([[[Lanes::splat(simd, 0.0); 2]; 2]; 3], Lanes::splat(simd, 0.0));
        for lane in parts::<S>() {
            let mut corners = [[Triple::splat(simd, [0.0; 3]); 3]; 2];
            let mut size_squared = Lanes::splat(simd, 0.0);
            for end in 0..2 {
                for corner in 0..3 {
                    let place =
                        places(simd, ends[end], &vertices[corner], lane) - Triple::splat(simd, self.origins[end]);
                    corners[end][corner] = place;
                    for (axis, [along, against]) in axes.iter().zip(&mut reaches) {
                        let reach = place.dot(Triple::splat(simd, *axis));
                        (along[end], against[end]) = (along[end].max(reach), against[end].max(-reach));
                    }
                }
                let (first, second) = (corners[end][1] - corners[end][0], corners[end][2] - corners[end][0]);
                size_squared = size_squared.max(first.dot(first) + second.dot(second));
            }
            largest = largest.max(size_squared);
            let [a, b, c] = corners[0];
            let (normal, reverse) = ((b - a).cross(c - a), (c - a).cross(b - a));
            let outwards = [(b - a).cross(normal), (c - b).cross(normal), (a - c).cross(normal), normal, reverse];
            for (side, outward) in self.sides.iter_mut().zip(outwards) {
                let margin = (size_squared * outward.dot(outward)).sqrt() * (4.0 * CONTACT);
                outward.store(&mut side.outward, lane);
                for corner in 0..3 {
                    (outward.dot(corners[0][corner]) + margin).store(&mut side.reaches[corner], lane);
                    outward.dot(corners[1][corner] - corners[0][corner]).store(&mut side.gains[corner], lane);
                }
            }
        }
        let margin = 4.0 * CONTACT * largest.greatest().sqrt();
        for ((slab, axis), reaches) in self.slabs.iter_mut().zip(axes).zip(reaches) {
            slab.axis = axis;
            for (own, [first, last]) in slab.reaches.iter_mut().zip(reaches) {
                *own = [first.greatest() + margin, last.greatest() + margin];
            }
        }
    }

    /// The movers that may hit the leaf.
    #[inline(always)]
    pub fn reached_by<S: Simd>(&self, simd: S, movers: &Movers) -> u8 {
        let mut reaching = 0;
        for lane in parts::<S>() {
            let start = Triple::load(simd, &movers.ends[0], lane) - Triple::splat(simd, self.origins[0]);
            let end = Triple::load(simd, &movers.ends[1], lane) - Triple::splat(simd, self.origins[1]);
            let limit = Lanes::load(simd, &movers.limits, lane);
            let mut depths = [[limit; 2]; 6];
            for (slab, depths) in self.slabs.iter().zip(depths.as_chunks_mut::<2>().0) {
                let (first, last) =
                    (start.dot(Triple::splat(simd, slab.axis)), end.dot(Triple::splat(simd, slab.axis)));
                for (side, (first, last)) in [(-first, -last), (first, last)].into_iter().enumerate() {
                    let (first, last) = (first + slab.reaches[side][0], last + slab.reaches[side][1]);
                    depths[side] = [first, (last - first).mul_add(limit, first)];
                }
            }
            reaching |= ever_inside(&depths, movers.searched >> lane & !always_outside(&depths)) << lane;
        }
        reaching
    }

    /// The triangles, of the `candidates`, that one of the movers may hit.
    #[inline(always)]
    pub fn near<S: Simd>(&self, simd: S, movers: &Movers, mover: usize, candidates: u8) -> u8 {
        let (limit, mut near) = (Lanes::splat(simd, movers.limits[mover]), 0);
        let mut points = [Triple::splat(simd, [0.0; 3]); 2];
        for ((point, [x, y, z]), origin) in points.iter_mut().zip(&movers.ends).zip(self.origins) {
            *point = Triple::splat(simd, [x[mover], y[mover], z[mover]]) - Triple::splat(simd, origin);
        }
        points[1] = points[0].plus(points[1] - points[0], limit);
        for lane in parts::<S>() {
            let mut depths = [[limit; 2]; 5];
            for side in 0..3 {
                depths[side] = self.sides[side].depths(simd, lane, &points, limit);
            }
            let candidates = candidates >> lane & !always_outside(&depths[..3]) & Lanes::<S>::ALL;
            if candidates != 0 {
                for side in 3..5 {
                    depths[side] = self.sides[side].depths(simd, lane, &points, limit);
                }
                near |= ever_inside(&depths, candidates & !always_outside(&depths[3..])) << lane;
            }
        }
        near
    }
}

impl Side {
    /// How far inside the planes a point is at the start and at `limit`. In between it is at most the blend.
    #[inline(always)]
    fn depths<S: Simd>(&self, simd: S, lane: usize, points: &[Triple<S>; 2], limit: Lanes<S>) -> [Lanes<S>; 2] {
        let (outward, Triple(first)) =
            (Triple::load(simd, &self.outward, lane), Triple::load(simd, &self.reaches, lane));
        let Triple(last) = Triple(first).plus(Triple::load(simd, &self.gains, lane), limit);
        [
            first[0].max(first[1]).max(first[2]) - outward.dot(points[0]),
            last[0].max(last[1]).max(last[2]) - outward.dot(points[1]),
        ]
    }
}

/// Unit vectors along the longer of two edges, across it, and normal to both.
#[inline(always)]
fn frame_of(first: Vector, second: Vector) -> [[f64; 3]; 3] {
    let normal = first.cross(&second).try_normalize(0.0).unwrap_or(Vector::z());
    let longer = if first.norm_squared() > second.norm_squared() { first } else { second };
    let along = longer.try_normalize(0.0).unwrap_or_else(|| tangent_frame(&normal)[0]);
    [along.into(), normal.cross(&along).into(), normal.into()]
}

/// The lanes whose depth inside some plane is negative both at the start and at the end.
#[inline(always)]
fn always_outside<S: Simd>(depths: &[[Lanes<S>; 2]]) -> u8 {
    let mut least = depths[0][0].constant(0.0);
    for &[first, last] in depths {
        least = least.min(first.max(last));
    }
    least.below(least.constant(0.0))
}

/// Those of the `candidates` that are at some time inside all the planes.
#[inline(always)]
fn ever_inside<S: Simd>(depths: &[[Lanes<S>; 2]], candidates: u8) -> u8 {
    let (candidates, zero) = (candidates & Lanes::<S>::ALL, depths[0][0].constant(0.0));
    let [mut least_first, mut least_last] = [zero; 2];
    for &[first, last] in depths {
        (least_first, least_last) = (least_first.min(first), least_last.min(last));
    }
    if candidates & least_first.below(zero) & least_last.below(zero) == 0 {
        return candidates;
    }
    // The parts of the way that are spent outside some plane, at the start and at the end.
    let [mut early, mut late] = [zero; 2];
    for &[first, last] in depths {
        let inverse = ((first - last).max(last - first) + 1e-150).recip();
        (early, late) = (early.max(-first * inverse), late.max(-last * inverse));
    }
    candidates & !zero.constant(1.0 + 1e-12).below(early + late)
}
