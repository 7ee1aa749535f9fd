//! A quick test of one moving point against the moving triangles of a leaf, all at once.
//!
//! Each triangle lies inside five planes: one through each edge and two along its face. Their directions are those
//! at the start, and they shift to hold the corners. A point can only hit while it is inside all five.

use super::collision::CONTACT;
use super::tree::Leaf;
use crate::numerics::Vector;
use crate::numerics::simd::{BLOCK, Lanes, Row, Triple, mask};
use crate::trace::store::Sample;
use pulp::Simd;

/// One plane of each triangle.
#[derive(Clone, Copy, Default)]
struct Side {
    outward: [Row; 3],
    /// How far along `outward` each corner is at the start, with a margin, and how much farther it goes.
    reaches: [Row; 3],
    gains: [Row; 3],
}

#[derive(Default)]
pub(super) struct Prisms {
    /// Where the leaf's first corner starts and ends. All else is relative to it, so that rounding is small.
    origins: [Vector; 2],
    sides: [Side; 5],
}

impl Prisms {
    #[inline(always)]
    pub fn fit<S: Simd>(&mut self, simd: S, leaf: &Leaf, ends: [&[Sample]; 2], targets: u8) {
        let anchor = leaf.corners[0][targets.trailing_zeros() as usize] as usize;
        let mut rows = [[[[0.0; BLOCK]; 3]; 3]; 2];
        for end in 0..2 {
            self.origins[end] = ends[end][anchor].place();
            for corner in 0..3 {
                for lane in 0..BLOCK {
                    let position = &ends[end][leaf.corners[corner][lane] as usize].position;
                    for axis in 0..3 {
                        rows[end][corner][axis][lane] = position[axis];
                    }
                }
            }
        }
        for part in 0..BLOCK / Lanes::<S>::COUNT {
            let lane = part * Lanes::<S>::COUNT;
            let mut corners = [[Triple::splat(simd, [0.0; 3]); 3]; 2];
            let mut size_squared = Lanes::splat(simd, 0.0);
            for end in 0..2 {
                for corner in 0..3 {
                    let origin = Triple::splat(simd, self.origins[end].into());
                    corners[end][corner] = Triple::load(simd, &rows[end][corner], lane) - origin;
                }
                let (first, second) = (corners[end][1] - corners[end][0], corners[end][2] - corners[end][0]);
                size_squared = size_squared.max(first.dot(first) + second.dot(second));
            }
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
    }

    /// Those of the `candidates` that a point may hit in the first `limit` of its way between `ends`.
    #[inline(always)]
    pub fn near<S: Simd>(&self, simd: S, ends: [Vector; 2], limit: f64, candidates: u8) -> u8 {
        let start = ends[0] - self.origins[0];
        let points = [start, start.lerp(&(ends[1] - self.origins[1]), limit)];
        let mut verdicts = [0.0; BLOCK];
        for part in 0..BLOCK / Lanes::<S>::COUNT {
            let (lane, mut least) = (part * Lanes::<S>::COUNT, Lanes::splat(simd, 0.0));
            for side in &self.sides[..3] {
                let [first, last] = side.depths(simd, lane, &points, limit);
                least = least.min(first.max(last));
            }
            least.store(&mut verdicts, lane);
        }
        let candidates = candidates & !mask(|lane| verdicts[lane] < 0.0);
        if candidates == 0 {
            return 0;
        }
        for part in 0..BLOCK / Lanes::<S>::COUNT {
            let (lane, zero) = (part * Lanes::<S>::COUNT, Lanes::splat(simd, 0.0));
            // The parts of the way that are spent outside some plane, at the start and at the end.
            let (mut early, mut late) = (zero, zero);
            for side in &self.sides {
                let [first, last] = side.depths(simd, lane, &points, limit);
                let (outside_first, outside_last) = ((-first).max(zero), (-last).max(zero));
                early = early.max(outside_first / (outside_first + last.max(zero) + f64::MIN_POSITIVE));
                late = late.max(outside_last / (outside_last + first.max(zero) + f64::MIN_POSITIVE));
            }
            (early + late).store(&mut verdicts, lane);
        }
        candidates & !mask(|lane| verdicts[lane] > 1.0 + 1e-12)
    }
}

impl Side {
    /// How far inside the planes the point is at the start and at `limit`. In between it is at most the blend.
    #[inline(always)]
    fn depths<S: Simd>(&self, simd: S, lane: usize, points: &[Vector; 2], limit: f64) -> [Lanes<S>; 2] {
        let (outward, Triple(first)) =
            (Triple::load(simd, &self.outward, lane), Triple::load(simd, &self.reaches, lane));
        let Triple(last) = Triple(first).plus(Triple::load(simd, &self.gains, lane), Lanes::splat(simd, limit));
        [
            first[0].max(first[1]).max(first[2]) - outward.dot(Triple::splat(simd, points[0].into())),
            last[0].max(last[1]).max(last[2]) - outward.dot(Triple::splat(simd, points[1].into())),
        ]
    }
}
