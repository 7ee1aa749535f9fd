//! Boxes of points on one lattice, and unions of them.

/// From `low` up to but not including `high`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct IndexBox {
    pub low: [i64; 3],
    pub high: [i64; 3],
}

impl IndexBox {
    pub fn shape(&self) -> [usize; 3] {
        [0, 1, 2].map(|axis| (self.high[axis] - self.low[axis]).max(0) as usize)
    }

    pub fn intersection(&self, other: &Self) -> Option<Self> {
        let low = [0, 1, 2].map(|axis| self.low[axis].max(other.low[axis]));
        let high = [0, 1, 2].map(|axis| self.high[axis].min(other.high[axis]));
        (0..3).all(|axis| low[axis] < high[axis]).then_some(Self { low, high })
    }

    /// Every point, with x fastest.
    pub fn points(self) -> impl Iterator<Item = [i64; 3]> {
        let along = move |axis: usize| self.low[axis]..self.high[axis];
        along(2).flat_map(move |k| along(1).flat_map(move |j| along(0).map(move |i| [i, j, k])))
    }

    /// The place of one of its points in the order of [`points`](Self::points).
    pub fn offset(&self, point: [i64; 3]) -> usize {
        let shape = self.shape();
        (0..3).rev().fold(0, |offset, axis| offset * shape[axis] + (point[axis] - self.low[axis]) as usize)
    }

    /// With other limits along one axis.
    pub fn between(mut self, axis: usize, low: i64, high: i64) -> Self {
        (self.low[axis], self.high[axis]) = (low, high);
        self
    }

    /// Disjoint boxes that make up the part of it outside `other`.
    fn without(mut self, other: &Self) -> Vec<Self> {
        let Some(common) = self.intersection(other) else { return vec![self] };
        let mut rest = Vec::new();
        for axis in 0..3 {
            rest.push(self.between(axis, self.low[axis], common.low[axis]));
            rest.push(self.between(axis, common.high[axis], self.high[axis]));
            self = self.between(axis, common.low[axis], common.high[axis]);
        }
        rest.retain(|part| !part.shape().contains(&0));
        rest
    }

    fn outside(self, union: &[Self]) -> Vec<Self> {
        let touching = union.iter().filter(|other| other.intersection(&self).is_some());
        touching.fold(vec![self], |parts, other| parts.into_iter().flat_map(|part| part.without(other)).collect())
    }

    /// Boxes of at most `side` points along each axis, whose neighbours share `overlap` points.
    pub fn tiles(self, side: i64, overlap: i64) -> Vec<Self> {
        (0..3).fold(vec![self], |tiles, axis| {
            let stride = (self.high[axis] - self.low[axis] - overlap).max(1);
            let count = (stride + side - overlap - 1) / (side - overlap);
            let start = |tile: i64| self.low[axis] + stride * tile / count;
            let part =
                |whole: Self, tile| whole.between(axis, start(tile), (start(tile + 1) + overlap).min(self.high[axis]));
            tiles.into_iter().flat_map(|whole| (0..count).map(move |tile| part(whole, tile))).collect()
        })
    }
}

/// Boxes that cover a union, none of which can grow within it. They undo the split among processes, so a stencil
/// may span several components, however thin those are.
pub(crate) fn maximal_boxes(union: &[IndexBox]) -> Vec<IndexBox> {
    let Some(bounds) = union.iter().copied().reduce(|a, b| IndexBox {
        low: [0, 1, 2].map(|axis| a.low[axis].min(b.low[axis])),
        high: [0, 1, 2].map(|axis| a.high[axis].max(b.high[axis])),
    }) else {
        return Vec::new();
    };
    let gaps = bounds.outside(union);
    let grow = |seed: IndexBox, first: usize| {
        (first..first + 3).map(|axis| axis % 3).fold(seed, |grown, axis| {
            let column = grown.between(axis, bounds.low[axis], bounds.high[axis]);
            let blocking = gaps.iter().filter(|gap| gap.intersection(&column).is_some());
            let low = blocking.clone().map(|gap| gap.high[axis]).filter(|&end| end <= grown.low[axis]).max();
            let high = blocking.map(|gap| gap.low[axis]).filter(|&start| start >= grown.high[axis]).min();
            grown.between(axis, low.unwrap_or(bounds.low[axis]), high.unwrap_or(bounds.high[axis]))
        })
    };
    let mut boxes: Vec<IndexBox> = union.iter().flat_map(|&seed| [0, 1, 2].map(|first| grow(seed, first))).collect();
    boxes.sort();
    boxes.dedup();
    boxes
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::BTreeSet;

    #[test]
    fn maximal_boxes_and_their_tiles_cover_just_the_union() {
        let mut random = fastrand::Rng::with_seed(3);
        let points = |boxes: &[IndexBox]| boxes.iter().flat_map(|part| part.points()).collect::<BTreeSet<_>>();
        for _ in 0..200 {
            let mut any_box = || {
                let low = [(); 3].map(|()| random.i64(-4..4));
                IndexBox { low, high: low.map(|low| low + random.i64(1..9)) }
            };
            let union = [(); 4].map(|()| any_box());
            let (boxes, expected) = (maximal_boxes(&union), points(&union));
            assert_eq!(points(&boxes.iter().flat_map(|part| part.tiles(5, 2)).collect::<Vec<_>>()), expected);
            for (part, axis) in boxes.iter().flat_map(|part| (0..3).map(move |axis| (part, axis))) {
                for layer in [part.low[axis] - 1, part.high[axis]] {
                    assert!(part.between(axis, layer, layer + 1).points().any(|point| !expected.contains(&point)));
                }
            }
        }
    }
}
