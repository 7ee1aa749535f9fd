//! Leaves out the cells that lie under a finer level.
//!
//! GRChombo and GRTeclyn fill them with the finer level's means, which as point values are only second-order accurate.
//! Without them the points next to a level's edge are interpolated from the finer level, as for an octree's leaves.

use super::output::{Block, within};
use crate::spacetime::{Grid, IndexBox};
use rstar::primitives::Rectangle;
use rstar::{AABB, RTree};
use std::collections::BTreeMap;
use std::sync::Arc;

/// The part of a cell by which rounding may move a face.
const ROUNDING: f64 = 1e-3;

/// The outer corners of a block's cells.
fn faces(grid: Grid) -> [[f64; 3]; 2] {
    [[0; 3], grid.shape].map(|index| [0, 1, 2].map(|axis| grid.point(index)[axis] - 0.5 * grid.spacing[axis]))
}

pub(super) fn uncovered(blocks: Vec<Block>) -> Vec<Block> {
    let mut levels = BTreeMap::<i32, Vec<_>>::new();
    for (level, [low, high]) in blocks.iter().map(|block| (block.level, faces(block.grid))) {
        levels.entry(level).or_default().push(Rectangle::from_corners(low, high));
    }
    let trees: BTreeMap<_, _> = levels.into_iter().map(|(level, boxes)| (level, RTree::bulk_load(boxes))).collect();
    let split = |block: Block| {
        let ([low, high], whole) =
            (faces(block.grid), IndexBox { low: [0; 3], high: block.grid.shape.map(|side| side as i64) });
        let cells = |corner: [f64; 3]| [0, 1, 2].map(|axis| (corner[axis] - low[axis]) / block.grid.spacing[axis]);
        let mut parts = vec![whole];
        let finer = trees.get(&(block.level + 1)).into_iter();
        for finer in finer.flat_map(|tree| tree.locate_in_envelope_intersecting(&AABB::from_corners(low, high))) {
            let covered = IndexBox {
                low: cells(finer.lower()).map(|face| (face - ROUNDING).ceil() as i64),
                high: cells(finer.upper()).map(|face| (face + ROUNDING).floor() as i64),
            };
            parts = parts.into_iter().flat_map(|part| without(part, covered)).collect();
        }
        IndexBox::merged(parts)
            .into_iter()
            .map(move |part| if part == whole { block.clone() } else { cropped(&block, whole, part) })
    };
    blocks.into_iter().flat_map(split).collect()
}

/// Disjoint boxes with the points of `rest` that are not in `hole`.
fn without(mut rest: IndexBox, hole: IndexBox) -> Vec<IndexBox> {
    let Some(hole) = rest.intersection(&hole) else { return vec![rest] };
    let mut parts = Vec::new();
    for axis in (0..3).rev() {
        parts.extend([
            rest.between(axis, rest.low[axis], hole.low[axis]),
            rest.between(axis, hole.high[axis], rest.high[axis]),
        ]);
        rest = rest.between(axis, hole.low[axis], hole.high[axis]);
    }
    parts.retain(|part| part.len() > 0);
    parts
}

fn cropped(block: &Block, whole: IndexBox, part: IndexBox) -> Block {
    let grid =
        Grid { origin: block.grid.point(part.low.map(|index| index as usize)), shape: part.shape(), ..block.grid };
    let read_whole = block.read.clone();
    let read = move || Ok(read_whole()?.chunks(whole.len()).flat_map(|values| within(values, whole, part)).collect());
    Block { grid, read: Arc::new(read), ..block.clone() }
}

#[test]
fn each_cell_that_no_finer_block_covers_stays_once_with_its_value() {
    let block = |level: i32, cells: IndexBox| {
        let grid = super::output::Points::cell_centres([0.0; 3], [0.3 / f64::from(1 << level); 3]).grid(cells).unwrap();
        let read = move || Ok((0..3).flat_map(|axis| cells.points().map(move |cell| cell[axis] as f64)).collect());
        Block { level, grid, place: String::new(), read: Arc::new(read) }
    };
    let (mut random, domain) = (fastrand::Rng::with_seed(5), IndexBox { low: [-4; 3], high: [8; 3] });
    for _ in 0..20 {
        let mut refined = domain.tiles(random.i64(2..6));
        refined.retain(|_| random.bool());
        let fine =
            refined.iter().map(|part| IndexBox { low: part.low.map(|at| 2 * at), high: part.high.map(|at| 2 * at) });
        let all = domain.tiles(6).into_iter().map(|cells| block(0, cells)).chain(fine.map(|cells| block(1, cells)));
        let mut kept = Vec::new();
        for block in uncovered(all.collect()).iter().filter(|block| block.level == 0) {
            let values = (block.read)().unwrap();
            for (offset, index) in block.grid.indices().enumerate() {
                let cell = block.grid.point(index).map(|at| (at / 0.3 - 0.5).round() as i64);
                assert_eq!([0, 1, 2].map(|axis| values[axis * block.grid.len() + offset] as i64), cell);
                kept.push(cell);
            }
        }
        kept.sort_by_key(|&cell| domain.offset(cell));
        assert!(domain.points().filter(|&cell| !refined.iter().any(|part| part.holds(cell))).eq(kept));
    }
}
