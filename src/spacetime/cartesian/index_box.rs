//! Boxes of points on one lattice.

/// From `low` up to but not including `high`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
pub(crate) struct IndexBox {
    pub low: [i64; 3],
    pub high: [i64; 3],
}

impl IndexBox {
    #[inline]
    pub fn shape(&self) -> [usize; 3] {
        [0, 1, 2].map(|axis| (self.high[axis] - self.low[axis]).max(0) as usize)
    }

    pub fn len(&self) -> usize {
        self.shape().iter().product()
    }

    #[inline]
    pub fn holds(&self, point: [i64; 3]) -> bool {
        (0..3).all(|axis| self.low[axis] <= point[axis] && point[axis] < self.high[axis])
    }

    #[inline]
    pub fn contains(&self, other: &Self) -> bool {
        (0..3).all(|axis| self.low[axis] <= other.low[axis] && other.high[axis] <= self.high[axis])
    }

    #[inline]
    pub fn meets(&self, other: &Self) -> bool {
        (0..3).all(|axis| self.low[axis] < other.high[axis] && other.low[axis] < self.high[axis])
    }

    pub fn hull(&self, other: &Self) -> Self {
        let low = [0, 1, 2].map(|axis| self.low[axis].min(other.low[axis]));
        Self { low, high: [0, 1, 2].map(|axis| self.high[axis].max(other.high[axis])) }
    }

    #[inline]
    pub fn shifted(self, by: [i64; 3]) -> Self {
        let [low, high] = [self.low, self.high].map(|corner| [0, 1, 2].map(|axis| corner[axis] + by[axis]));
        Self { low, high }
    }

    #[inline]
    pub fn grown(self, axes: impl Iterator<Item = usize>, by: i64) -> Self {
        axes.fold(self, |own, axis| own.between(axis, own.low[axis] - by, own.high[axis] + by))
    }

    #[inline]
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
    #[inline]
    pub fn offset(&self, point: [i64; 3]) -> usize {
        let shape = self.shape();
        (0..3).rev().fold(0, |offset, axis| offset * shape[axis] + (point[axis] - self.low[axis]) as usize)
    }

    /// With other limits along one axis.
    pub fn between(mut self, axis: usize, low: i64, high: i64) -> Self {
        (self.low[axis], self.high[axis]) = (low, high);
        self
    }

    /// Disjoint boxes of about equal size, with at most `side` points along each axis, and x fastest.
    pub fn tiles(self, side: i64) -> Vec<Self> {
        (0..3).rev().fold(vec![self], |tiles, axis| {
            let (length, count) =
                (self.high[axis] - self.low[axis], (self.high[axis] - self.low[axis] + side - 1) / side);
            let start = |tile: i64| self.low[axis] + length * tile / count;
            let part = |whole: Self, tile| whole.between(axis, start(tile), start(tile + 1));
            tiles.into_iter().flat_map(|whole| (0..count).map(move |tile| part(whole, tile))).collect()
        })
    }

    /// Joins disjoint boxes that share a whole face, along one axis after another.
    pub fn merged(mut boxes: Vec<Self>) -> Vec<Self> {
        for axis in 0..3 {
            boxes.sort_by_key(|own| (own.between(axis, 0, 0), own.low[axis]));
            boxes.dedup_by(|next, last| {
                let joins = next.between(axis, 0, 0) == last.between(axis, 0, 0) && next.low[axis] == last.high[axis];
                last.high[axis] = if joins { next.high[axis] } else { last.high[axis] };
                joins
            });
        }
        boxes
    }
}

#[test]
fn some_tiles_merge_into_fewer_boxes_of_the_same_points() {
    let mut random = fastrand::Rng::with_seed(3);
    let points = |boxes: &[IndexBox]| {
        let mut points: Vec<_> = boxes.iter().flat_map(|part| part.points()).collect();
        points.sort_unstable();
        points
    };
    for _ in 0..200 {
        let low = [(); 3].map(|()| random.i64(-4..4));
        let whole = IndexBox { low, high: low.map(|low| low + random.i64(1..12)) };
        let mut tiles = whole.tiles(3);
        assert!(points(&tiles) == points(&[whole]) && tiles.iter().all(|tile| tile.len() <= 27));
        assert_eq!(IndexBox::merged(tiles.clone()), [whole]);
        tiles.retain(|_| random.u8(..4) > 0);
        assert_eq!(points(&IndexBox::merged(tiles.clone())), points(&tiles));
    }
}
