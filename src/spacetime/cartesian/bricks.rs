//! The index of a level's blocks: a tree over its lattice, with cubes of 8 points a side for leaves. It grows only
//! where rays come, so a block that none comes near costs one comparison.

use super::index_box::IndexBox;
use once_cell::sync::OnceCell;

/// Points along the side of a brick, and children along that of a branch, as powers of two.
const SIDE: u32 = 3;
const FAN: u32 = 2;

pub(super) const POINTS: usize = 1 << (3 * SIDE);

enum Node<T> {
    Empty,
    /// The blocks that come near it, and its children.
    Branch(Vec<u32>, Box<[OnceCell<Node<T>>]>),
    Brick(Box<T>),
}

pub(super) struct Bricks<T> {
    root: OnceCell<Node<T>>,
    /// The root's first point, and its side as a power of two.
    low: [i64; 3],
    side: u32,
}

impl<T> Bricks<T> {
    pub fn around(extent: IndexBox) -> Self {
        let longest = extent.shape().into_iter().max().unwrap_or(1).next_power_of_two().ilog2();
        Self { root: OnceCell::new(), low: extent.low, side: SIDE + longest.saturating_sub(SIDE).next_multiple_of(FAN) }
    }

    /// The points of the brick that holds a point.
    #[inline]
    pub fn extent(&self, point: [i64; 3]) -> IndexBox {
        self.cube(point, SIDE)
    }

    #[inline]
    fn cube(&self, point: [i64; 3], side: u32) -> IndexBox {
        let low = [0, 1, 2].map(|axis| self.low[axis] + ((point[axis] - self.low[axis]) >> side << side));
        IndexBox { low, high: low.map(|low| low + (1 << side)) }
    }

    /// The first point of each brick that a region touches.
    pub fn touched(&self, region: IndexBox) -> impl Iterator<Item = [i64; 3]> + use<T> {
        let low = self.extent(region.low).low;
        let along = move |axis: usize| (low[axis]..region.high[axis]).step_by(1 << SIDE);
        along(2).flat_map(move |k| along(1).flat_map(move |j| along(0).map(move |i| [i, j, k])))
    }

    /// Whether `holds` is true of each of those. It is several times as fast as going through them.
    pub fn all_touched(&self, region: IndexBox, holds: impl Fn([i64; 3]) -> bool) -> bool {
        let low = self.extent(region.low).low;
        let along =
            |axis: usize| (0..=(region.high[axis] - 1 - low[axis]) >> SIDE).map(move |n| low[axis] + (n << SIDE));
        along(2).all(|k| along(1).all(|j| along(0).all(|i| holds([i, j, k]))))
    }

    /// The brick that holds a point of the extent, unless none of the `count` blocks `is_near` it. `make` is given its
    /// points and those that are, and the same for the branch above it.
    #[inline]
    pub fn find(
        &self,
        point: [i64; 3],
        (count, is_near): (usize, impl Fn(u32, &IndexBox) -> bool),
        make: impl Fn([(IndexBox, &[u32]); 2]) -> T,
    ) -> Option<&T> {
        let grow = |blocks: &[u32], side: u32| {
            let cube = self.cube(point, side);
            let near: Vec<u32> = blocks.iter().copied().filter(|&block| is_near(block, &cube)).collect();
            match side {
                _ if near.is_empty() => Node::Empty,
                SIDE => Node::Brick(Box::new(make([(cube, &near), (self.cube(point, SIDE + FAN), blocks)]))),
                _ => Node::Branch(near, (0..1 << (3 * FAN)).map(|_| OnceCell::new()).collect()),
            }
        };
        let mut node = self.root.get_or_init(|| grow(&Vec::from_iter(0..count as u32), self.side));
        let mut side = self.side;
        loop {
            match node {
                Node::Empty => return None,
                Node::Brick(brick) => return Some(brick),
                Node::Branch(blocks, children) => {
                    side -= FAN;
                    let digit = |axis: usize| ((point[axis] - self.low[axis]) >> side) as usize % (1 << FAN);
                    let child = &children[digit(0) | digit(1) << FAN | digit(2) << (2 * FAN)];
                    node = child.get_or_init(|| grow(blocks, side));
                }
            }
        }
    }
}
