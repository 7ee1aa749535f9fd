//! Bounding boxes that move linearly in time, so that they stay as thin as the front however far that travels.

use super::collision::CONTACT;
use super::tree::lanes;
use crate::numerics::simd::{BLOCK, Lanes, Row, Triple, greater, parts};
use pulp::Simd;

/// The level of the nodes that are shared among the threads.
pub(super) const TASK_LEVEL: usize = 5;

#[derive(Clone, Copy)]
pub(super) struct MovingBox {
    /// At each end of the passage, the greatest x, y and z, a zero, and the same for -x, -y and -z.
    ends: [Row; 2],
    /// The fraction of the passage in which its contents matter; negative if it is empty.
    until: f64,
}

/// The greatest and the least coordinates so far at each end, lane by lane.
pub(super) struct Extremes<S: Simd>([[[Lanes<S>; 3]; 2]; 2]);

impl<S: Simd> Extremes<S> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        Self([[[Lanes::splat(simd, f64::NEG_INFINITY); 3]; 2]; 2])
    }

    #[inline(always)]
    pub fn include(&mut self, end: usize, Triple(points): Triple<S>) {
        let [along, against] = &mut self.0[end];
        for axis in 0..3 {
            (along[axis], against[axis]) = (along[axis].max(points[axis]), against[axis].max(-points[axis]));
        }
    }

    #[inline(always)]
    pub fn bounds(&self, until: f64) -> MovingBox {
        let mut ends = [[0.0; BLOCK]; 2];
        for (end, [along, against]) in ends.iter_mut().zip(&self.0) {
            for axis in 0..3 {
                (end[axis], end[4 + axis]) = (along[axis].greatest(), against[axis].greatest());
            }
        }
        MovingBox { ends, until }
    }
}

impl MovingBox {
    pub const EMPTY: Self = Self { ends: [[f64::NEG_INFINITY; BLOCK]; 2], until: -1.0 };

    #[inline(always)]
    fn union(children: &[Self]) -> Self {
        let (mut bounds, other) = (children[0], &children[children.len() - 1]);
        for (own, &other) in bounds.ends.as_flattened_mut().iter_mut().zip(other.ends.as_flattened()) {
            *own = greater(other, *own);
        }
        Self { until: greater(other.until, bounds.until), ..bounds }
    }

    /// A box of triangles as [`meets`](Self::meets) needs it: with a margin, and with its sides in opposite places.
    #[inline(always)]
    pub fn facing(self) -> Self {
        let (mut size, mut ends) = (0.0, self.ends);
        for end in &self.ends {
            (0..3).for_each(|axis| size = greater(end[axis] + end[axis + 4], size));
        }
        for (end, old) in ends.iter_mut().zip(self.ends) {
            (0..BLOCK).for_each(|side| end[side] = old[side ^ 4] + 4.0 * CONTACT * size);
        }
        Self { ends, ..self }
    }

    /// Whether the box of some vertices overlaps this one at one and the same time.
    #[inline(always)]
    pub fn meets<S: Simd>(&self, simd: S, vertices: &Self) -> bool {
        let ([mut first, mut last], [mut apart_first, mut apart_last]) = ([[0.0; BLOCK]; 2], [0; 2]);
        for lane in parts::<S>() {
            let start = Lanes::load(simd, &self.ends[0], lane) + Lanes::load(simd, &vertices.ends[0], lane);
            let end = Lanes::load(simd, &self.ends[1], lane) + Lanes::load(simd, &vertices.ends[1], lane);
            let end = start * (1.0 - vertices.until) + end * vertices.until;
            apart_first |= start.below(start.constant(0.0)) << lane;
            apart_last |= end.below(end.constant(0.0)) << lane;
            start.store(&mut first, lane);
            end.store(&mut last, lane);
        }
        if (apart_first & apart_last != 0) | (apart_first == 0) | (apart_last == 0) {
            return apart_first & apart_last == 0;
        }
        let (mut from, mut until) = (0.0, 1.0);
        lanes(apart_first).for_each(|side| from = greater(first[side] / (first[side] - last[side]), from));
        lanes(apart_last).for_each(|side| until = -greater(first[side] / (last[side] - first[side]), -until));
        from <= until
    }
}

/// The boxes under one node of [`TASK_LEVEL`], level after level from the leaves up; none if all are empty.
#[derive(Default)]
pub(super) struct Branch(Vec<MovingBox>);

impl Branch {
    #[inline(always)]
    pub fn new(mut leaves: Vec<MovingBox>) -> Self {
        leaves.resize(1 << TASK_LEVEL, MovingBox::EMPTY);
        for pair in 0..(1 << TASK_LEVEL) - 1 {
            leaves.push(MovingBox::union(&leaves[2 * pair..][..2]));
        }
        Self(leaves)
    }
}

/// The boxes of one tree.
pub(super) struct Boxes {
    branches: Vec<Branch>,
    /// The levels from the branches' up to the root.
    high: Vec<Vec<MovingBox>>,
}

impl Boxes {
    /// The root is at the level `height`.
    pub fn new(branches: Vec<Branch>, height: usize) -> Self {
        let tops = branches.iter().map(|Branch(boxes)| *boxes.last().unwrap_or(&MovingBox::EMPTY));
        let mut high = vec![tops.collect::<Vec<_>>()];
        for below in 0..height - TASK_LEVEL {
            high.push(high[below].chunks(2).map(MovingBox::union).collect());
        }
        Self { branches, high }
    }

    /// `None` if there is no such node or it is empty.
    #[inline(always)]
    pub fn get(&self, level: usize, node: usize) -> Option<&MovingBox> {
        let bounds = match TASK_LEVEL.checked_sub(level) {
            Some(depth) => {
                self.branches.get(node >> depth)?.0.get((2 << TASK_LEVEL) - (2 << depth) + node % (1 << depth))
            }
            None => self.high[level - TASK_LEVEL].get(node),
        };
        bounds.filter(|bounds| bounds.until >= 0.0)
    }
}
