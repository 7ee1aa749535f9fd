//! Bounding boxes that move linearly in time, so that they stay as thin as the front however far that travels.
//!
//! They are in single precision, eight at a time. Each is widened by more than rounding can shift it.

use crate::numerics::simd::BLOCK;
use crate::numerics::singles::{Points, SingleRow, Singles};
use pulp::Simd;

/// The margin, as a part of the greatest coordinate in a test. No test rounds more than 32 times by 2^-24 of that, and
/// the rest covers [`CONTACT`](super::narrow_phase::CONTACT).
pub(super) const ROUNDING: f32 = 64.0 / (1 << 24) as f32;

/// At each end of the interval, the greatest x, y and z, and the greatest -x, -y and -z.
pub(super) type Reaches<T> = [[T; 6]; 2];

/// A box in each lane.
#[derive(Clone, Copy)]
pub(super) struct Boxes(pub Reaches<SingleRow>);

impl Boxes {
    pub const EMPTY: Self = Self([[SingleRow([f32::NEG_INFINITY; BLOCK]); 6]; 2]);

    /// Widens each box to hold some points.
    #[inline(always)]
    pub fn include<S: Simd, const N: usize>(&mut self, end: usize, points: [Points<S>; N]) {
        let reaches = &mut self.0[end];
        for axis in 0..3 {
            let (mut greatest, mut least) = (points[0].0[axis], points[0].0[axis]);
            for Points(point) in &points[1..] {
                (greatest, least) = (greatest.max(point[axis]), least.min(point[axis]));
            }
            reaches[axis] = greatest.max(Singles(least.0, reaches[axis])).1;
            reaches[3 + axis] = (-least).max(Singles(least.0, reaches[3 + axis])).1;
        }
    }

    /// The box around all eight.
    #[inline(always)]
    pub fn union<S: Simd>(&self, simd: S) -> Reaches<f32> {
        let mut union = [[0.0; 6]; 2];
        for end in 0..2 {
            for side in 0..6 {
                union[end][side] = Singles(simd, self.0[end][side]).greatest();
            }
        }
        union
    }

    #[inline(always)]
    pub fn set(&mut self, lane: usize, reaches: &Reaches<f32>) {
        for (row, &reach) in self.0.as_flattened_mut().iter_mut().zip(reaches.as_flattened()) {
            row.0[lane] = reach;
        }
    }

    /// As [`meeting`].
    #[inline(always)]
    pub fn meeting<S: Simd>(&self, other: &Reaches<Singles<S>>, limit: Singles<S>) -> u8 {
        let mut own = [[limit; 6]; 2];
        for (own, &row) in own.as_flattened_mut().iter_mut().zip(self.0.as_flattened()) {
            own.1 = row;
        }
        meeting(&own, other, limit)
    }
}

impl Default for Boxes {
    fn default() -> Self {
        Self::EMPTY
    }
}

/// The lanes in which two boxes overlap at one and the same time, before the fraction `limit` of the interval.
#[inline(always)]
pub(super) fn meeting<S: Simd>(one: &Reaches<Singles<S>>, other: &Reaches<Singles<S>>, limit: Singles<S>) -> u8 {
    let mut stay = Stay::until(limit);
    for side in 0..6 {
        stay.inside(one[0][side] + other[0][(side + 3) % 6], one[1][side] + other[1][(side + 3) % 6]);
    }
    stay.happens()
}

/// One box in every lane.
#[inline(always)]
pub(super) fn spread<S: Simd>(simd: S, reaches: &Reaches<f32>) -> Reaches<Singles<S>> {
    let mut spread = [[Singles::splat(simd, 0.0); 6]; 2];
    for (row, &reach) in spread.as_flattened_mut().iter_mut().zip(reaches.as_flattened()) {
        *row = Singles::splat(simd, reach);
    }
    spread
}

/// The boxes of some moving points.
#[inline(always)]
pub(super) fn around<S: Simd>(ends: [Points<S>; 2]) -> Reaches<Singles<S>> {
    let mut reaches = [[ends[0].0[0]; 6]; 2];
    for (reaches, Points(points)) in reaches.iter_mut().zip(ends) {
        for axis in 0..3 {
            (reaches[axis], reaches[3 + axis]) = (points[axis], -points[axis]);
        }
    }
    reaches
}

/// How far a box reaches from its origin along any axis.
#[inline(always)]
pub(super) fn extent(reaches: &Reaches<f32>) -> f32 {
    reaches.as_flattened().iter().fold(0.0, |extent, &reach| if reach > extent { reach } else { extent })
}

/// A box that is relative to a moving origin, as one that is not.
#[inline(always)]
pub(super) fn placed(mut reaches: Reaches<f32>, origins: &[[f64; 3]; 2]) -> Reaches<f32> {
    let extent = extent(&reaches);
    for (reaches, origin) in reaches.iter_mut().zip(origins) {
        for axis in 0..3 {
            let origin = origin[axis] as f32;
            // Sums and differences are all that is done with it.
            let margin = ROUNDING / 8.0 * (extent + origin.abs());
            (reaches[axis], reaches[3 + axis]) = (reaches[axis] + origin + margin, reaches[3 + axis] - origin + margin);
        }
    }
    reaches
}

/// The time that something spends inside several planes, as the parts of the interval before it and after it.
pub(super) struct Stay<S: Simd> {
    early: Singles<S>,
    late: Singles<S>,
}

impl<S: Simd> Stay<S> {
    #[inline(always)]
    pub fn until(limit: Singles<S>) -> Self {
        Self { early: Singles::splat(limit.0, 0.0), late: Singles::splat(limit.0, 1.0) - limit }
    }

    /// Adds a plane, by the depths inside it at the start and at the end. In between the depth is at most their blend.
    #[inline(always)]
    pub fn inside(&mut self, first: Singles<S>, last: Singles<S>) {
        // A NaN, from a depth that stays zero, can only let more pass.
        let factor = Singles::splat(first.0, -1.0) / (first - last).abs();
        (self.early, self.late) = (self.early.max(first * factor), self.late.max(last * factor));
    }

    #[inline(always)]
    pub fn happens(&self) -> u8 {
        !(Singles::splat(self.late.0, 1.0 + ROUNDING) - self.late - self.early).below(0.0)
    }
}
