//! The blocks of one slice that have one level and lie on one lattice, as a single grid. A stencil may span any of them.
//!
//! Where blocks overlap, a point comes from the one that holds it deepest, so that ghost points are used only where
//! nothing else has them. Where a finer level has taken their place, as in an octree's leaves, the points next to the
//! blocks are *restricted*: interpolated from that level. So stencils stay centred across a refinement boundary.

use super::Patch;
use super::bricks::{self, Bricks};
use super::index_box::IndexBox;
use super::kernel::{Buffers, Interpolate};
use super::lattice::{Lattice, Offset};
use super::tiles::{Member, Piece, Pieces};
use crate::error::Result;
use crate::numerics::bounds::Bounds;
use crate::spacetime::geodesic::FIELDS;
use crate::spacetime::interpolation::Settings;
use once_cell::sync::OnceCell;
use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

/// How far points are restricted. A finer level's own stencils fail within 1.25 of these cells of the boundary, and a
/// centred one reaches three further.
const RESTRICTED_DEPTH: i64 = 4;
/// Blocks whose points miss one lattice by less than this part of a cell are on it: coordinates in single precision do.
const ON_LATTICE: f64 = 1e-4;
/// A larger region is not worth testing brick by brick.
const MOST_POINTS_TESTED: usize = 32 * 32 * 32;
/// More boxes than this are not compared in pairs. Two holes' boxes in eight tiles each are fewer.
const MOST_PARTED: usize = 32;

/// In place of a block's number.
const RESTRICTED: u32 = u32::MAX - 1;
const NOBODY: u32 = u32::MAX;

struct Brick {
    /// For each plane of constant z, a bit for each point that has an owner.
    held: [u64; 8],
    /// Whether all its points within the reach have one.
    is_full: bool,
    owners: [u32; bricks::POINTS],
    /// Some of the owners, each with a box in and around the brick that no other block meets.
    unshared: Vec<(u32, IndexBox)>,
    /// The fields of all its points, of which only the restricted ones are set.
    restricted: OnceCell<Vec<f64>>,
}

/// For how many of some cells a level has the centred stencil.
#[derive(PartialEq)]
pub(super) enum Coverage {
    All,
    Nothing,
    Unknown,
}

pub(crate) struct Level {
    pub number: i32,
    pub lattice: Lattice,
    blocks: Vec<(IndexBox, Arc<Patch>)>,
    /// Around the blocks, and around the restricted points too.
    pub extent: IndexBox,
    reach: IndexBox,
    /// The cells whose centred stencils lie within the reach.
    pub served: IndexBox,
    /// The next finer levels, but for those that lie within a block.
    finer: Vec<Arc<Level>>,
    bricks: Bricks<Brick>,
    settings: Settings,
}

/// Sorts patches into levels, best first. The order in which they come matters only between two on the same points.
pub(crate) fn levels(patches: &[Arc<Patch>], settings: &Settings) -> Vec<Arc<Level>> {
    let (mut patches, mut groups) = (patches.to_vec(), Vec::<Vec<Arc<Patch>>>::new());
    patches.sort_by(|a, b| a.precedence(b));
    let mut alike = HashMap::<_, Vec<usize>>::new();
    for patch in patches {
        let fits = |group: &[Arc<Patch>]| {
            group[0].level == patch.level && group[0].lattice().index_of(&patch.lattice(), ON_LATTICE).is_some()
        };
        if let Some(last) = groups.last_mut().filter(|last| fits(last)) {
            last.push(patch);
            continue;
        }
        let known = alike.entry((patch.level, patch.lattice().key())).or_default();
        match known.iter().find(|&&group| fits(&groups[group])) {
            Some(&group) => groups[group].push(patch),
            None => {
                known.push(groups.len());
                groups.push(vec![patch]);
            }
        }
    }
    let mut levels: Vec<Arc<Level>> = Vec::new();
    let mut finer = 0..0;
    for group in groups.into_iter().flat_map(connected_parts) {
        let spacing = group[0].layout.grid.spacing[0];
        if levels.get(finer.end).is_some_and(|last| 1.1 * last.lattice.spacing[0] < spacing) {
            finer = finer.end..levels.len();
        }
        levels.push(Arc::new(Level::new(group, &levels[finer.clone()], settings)));
    }
    levels
}

/// Parts a few boxes of one lattice, such as one about each hole, into those that touch. A single box is interpolated
/// twice as fast as two with the space between them.
fn connected_parts(patches: Vec<Arc<Patch>>) -> Vec<Vec<Arc<Patch>>> {
    if patches.len() > MOST_PARTED {
        return vec![patches];
    }
    let touch = |a: usize, b: usize| {
        let ([a, b], spacing) = ([a, b].map(|index| patches[index].bounds()), patches[0].layout.grid.spacing);
        (0..3).all(|axis| (a.low[axis] - b.high[axis]).max(b.low[axis] - a.high[axis]) < 1.5 * spacing[axis])
    };
    let mut labels: Vec<usize> = (0..patches.len()).collect();
    for (a, b) in (0..patches.len()).flat_map(|a| (0..a).map(move |b| (a, b))).filter(|&(a, b)| touch(a, b)) {
        let (kept, dropped) = (labels[a].min(labels[b]), labels[a].max(labels[b]));
        labels.iter_mut().filter(|label| **label == dropped).for_each(|label| *label = kept);
    }
    let mut parts = BTreeMap::<usize, Vec<Arc<Patch>>>::new();
    labels.into_iter().zip(patches).for_each(|(label, patch)| parts.entry(label).or_default().push(patch));
    parts.into_values().collect()
}

impl Level {
    fn new(patches: Vec<Arc<Patch>>, finer: &[Arc<Self>], settings: &Settings) -> Self {
        let (number, mut lattice) = (patches[0].level, patches[0].lattice());
        for (axis, origin) in lattice.origin.iter_mut().enumerate() {
            *origin = patches.iter().map(|patch| patch.layout.grid.origin[axis]).fold(*origin, f64::min);
        }
        let place = |patch: Arc<Patch>| {
            let (grid, low) = (patch.layout.grid, lattice.cells(&patch.layout.grid.origin).map(|at| at.round() as i64));
            (IndexBox { low, high: [0, 1, 2].map(|axis| low[axis] + grid.shape[axis] as i64) }, patch)
        };
        let blocks: Vec<_> = patches.into_iter().map(place).collect();
        let extent = blocks.iter().fold(blocks[0].0, |extent, block| extent.hull(&block.0));
        let sticks_out = |other: &&Arc<Self>| {
            let cells = lattice.cells_between(&other.corners());
            other.lattice.spacing[0] < lattice.spacing[0] && !blocks.iter().any(|block| block.0.contains(&cells))
        };
        let finer: Vec<_> = finer.iter().filter(sticks_out).cloned().collect();
        let reach = if finer.is_empty() { extent } else { extent.grown(lattice.axes(), RESTRICTED_DEPTH) };
        Self {
            number,
            lattice,
            blocks,
            extent,
            reach,
            served: lattice.served(reach),
            finer,
            bricks: Bricks::around(reach),
            settings: settings.clone(),
        }
    }

    /// The least and the greatest point of its extent.
    pub fn corners(&self) -> [[f64; 3]; 2] {
        [self.extent.low, self.extent.high.map(|end| end - 1)].map(|index| self.lattice.point(index))
    }

    /// At most so many, evenly spread.
    pub fn some_blocks(&self, count: usize) -> impl Iterator<Item = Bounds> {
        self.blocks.iter().step_by(self.blocks.len().div_ceil(count)).map(|block| block.1.bounds())
    }

    pub fn is_one_box(&self) -> bool {
        self.blocks.len() == 1 && self.finer.is_empty()
    }

    #[inline]
    fn brick(&self, point: [i64; 3]) -> Option<&Brick> {
        let margin = self.extent.low[0] - self.reach.low[0];
        let is_near = |block: u32, cube: &IndexBox| self.blocks[block as usize].0.grown(0..3, margin).meets(cube);
        self.bricks.find(point, (self.blocks.len(), is_near), |cubes| self.make_brick(cubes))
    }

    fn make_brick(&self, [(cube, blocks), (branch, neighbours)]: [(IndexBox, &[u32]); 2]) -> Brick {
        let (mut owners, mut depths, mut unshared) = ([NOBODY; bricks::POINTS], [0; bricks::POINTS], Vec::new());
        for &block in blocks {
            let own = self.blocks[block as usize].0;
            let Some((inside, around)) = own.intersection(&cube).zip(own.intersection(&branch)) else { continue };
            if neighbours.iter().all(|&other| other == block || !self.blocks[other as usize].0.meets(&around)) {
                for first in inside.between(0, inside.low[0], inside.low[0] + 1).points() {
                    owners[cube.offset(first)..][..inside.shape()[0]].fill(block);
                }
                unshared.push((block, around));
                continue;
            }
            for point in inside.points() {
                let inside = |axis: usize| (point[axis] - own.low[axis]).min(own.high[axis] - 1 - point[axis]);
                let (depth, slot) = (self.lattice.axes().map(inside).fold(i64::MAX, i64::min), cube.offset(point));
                if depth >= depths[slot] {
                    (owners[slot], depths[slot]) = (block, depth);
                }
            }
        }
        if !self.finer.is_empty() && owners.contains(&NOBODY) {
            for (owner, point) in owners.iter_mut().zip(cube.points()).filter(|(owner, _)| **owner == NOBODY) {
                *owner = if self.reach.holds(point) && self.restriction(point).is_some() { RESTRICTED } else { NOBODY };
            }
        }
        let bits = |plane: &[u32]| plane.iter().rfold(0, |bits, &owner| bits << 1 | u64::from(owner != NOBODY));
        let held: [u64; 8] = std::array::from_fn(|k| bits(&owners[64 * k..][..64]));
        let count: usize = held.iter().map(|plane| plane.count_ones() as usize).sum();
        let is_full = cube.intersection(&self.reach).is_some_and(|inside| inside.len() == count);
        Brick { held, is_full, owners, unshared, restricted: OnceCell::new() }
    }

    /// The finer level that gives a point, and its stencil there.
    fn restriction(&self, point: [i64; 3]) -> Option<(usize, Offset)> {
        let place = self.lattice.point(point);
        self.finer.iter().enumerate().find_map(|(index, finer)| Some((index, finer.fit(&place)?)))
    }

    /// For each plane of each brick that a region touches: the bits of the region, and those of them that are held.
    fn planes(&self, region: IndexBox) -> impl Iterator<Item = [u64; 2]> {
        self.bricks.touched(region).flat_map(move |low| {
            let along = |axis: usize| (region.low[axis] - low[axis]).max(0)..(region.high[axis] - low[axis]).min(8);
            let (row, brick) = ((1_u64 << along(0).end) - (1 << along(0).start), self.brick(low));
            let wanted = along(1).fold(0, |bits, j| bits | row << (8 * j));
            along(2).map(move |k| [wanted, brick.map_or(0, |brick| brick.held[k as usize] & wanted)])
        })
    }

    pub(super) fn covers(&self, region: IndexBox) -> bool {
        let is_full = |low| self.brick(low).is_some_and(|brick| brick.is_full);
        self.reach.contains(&region)
            && (self.is_one_box()
                || self.bricks.all_touched(region, is_full)
                || self.planes(region).all(|[wanted, held]| wanted == held))
    }

    pub(super) fn coverage(&self, cells: IndexBox) -> Coverage {
        let Some(inside) = cells.intersection(&self.served) else { return Coverage::Nothing };
        let stencils = self.lattice.stencils(cells, [0; 3]);
        if self.is_one_box() {
            if inside == cells { Coverage::All } else { Coverage::Unknown }
        } else if stencils.shape().iter().map(|&side| side as f64).product::<f64>() > MOST_POINTS_TESTED as f64 {
            Coverage::Unknown
        } else if self.covers(stencils) {
            Coverage::All
        } else if cells.shape() == [1; 3] || self.planes(inside).all(|[_, held]| held == 0) {
            Coverage::Nothing
        } else {
            Coverage::Unknown
        }
    }

    /// The stencil for a point that is nearest to the centred one, if any holds it.
    pub(super) fn fit(&self, point: &[f64; 3]) -> Option<Offset> {
        self.fit_cell(self.lattice.cells_between(&[*point; 2]), self.lattice.offsets(point))
    }

    /// The same for a point in `cell`, within a range of offsets.
    pub(super) fn fit_cell(&self, cell: IndexBox, [least, mut most]: [Offset; 2]) -> Option<Offset> {
        let (centred, mut clamped) = (self.lattice.stencils(cell, [0; 3]), [0; 3]);
        // Cell-centred points stop half a cell short of the planes that a turn maps onto each other.
        let is_cut =
            |&axis: &usize| cell.low[axis] == -1 && self.lattice.origin[axis] < 0.51 * self.lattice.spacing[axis];
        self.blocks[0].1.layout.symmetry.turn.cut_axes().filter(is_cut).for_each(|axis| most[axis] = 3);
        let within = |offset: &Offset| (0..3).all(|axis| (least[axis]..=most[axis]).contains(&offset[axis]));
        for axis in 0..3 {
            let room = [self.reach.low[axis] - centred.low[axis], self.reach.high[axis] - centred.high[axis]];
            clamped[axis] = room[1].min(0).max(room[0]).clamp(-9, 9) as i8;
        }
        let fits = |offset: &Offset| within(offset) && self.covers(self.lattice.stencils(cell, *offset));
        if !within(&clamped) || fits(&clamped) {
            return Some(clamped).filter(within);
        }
        let corners = IndexBox { high: cell.high.map(|end| end + 1), ..cell }.intersection(&self.reach)?;
        if self.is_one_box() || self.planes(corners).all(|[_, held]| held == 0) {
            return None;
        }
        OFFSETS.iter().copied().find(fits)
    }

    /// The fields of a brick's points, of which only the restricted ones are set.
    fn restrict(&self, brick: &Brick, cube: IndexBox) -> Result<Vec<f64>> {
        let mut packets = BTreeMap::<_, Vec<usize>>::new();
        for (slot, point) in cube.points().enumerate().filter(|&(slot, _)| brick.owners[slot] == RESTRICTED) {
            self.restriction(point).into_iter().for_each(|choice| packets.entry(choice).or_default().push(slot));
        }
        let points: Vec<[f64; 3]> = cube.points().map(|point| self.lattice.point(point)).collect();
        let (mut metric, mut buffers) = (vec![[[f64::NAN; FIELDS]; 4]; points.len()], Buffers::default());
        for ((finer, offset), packet) in packets {
            let (lattice, level) = (&self.finer[finer].lattice, &*self.finer[finer]);
            let (members, rays) = (&[Member { level, shift: [0; 3], weight: 1.0 }], (&packet[..], &points[..]));
            let (metric, buffers) = (&mut metric[..], &mut buffers);
            self.settings.arch.dispatch(Interpolate {
                lattice,
                offset,
                members,
                rays,
                metric,
                adding: false,
                buffers,
            })?;
        }
        Ok(metric.iter().flat_map(|metric| metric[0]).collect())
    }

    /// Names a bad value that goes into some of its points, if there is one.
    pub(super) fn flaw(&self, region: IndexBox) -> Option<String> {
        region.intersection(&self.reach)?.points().find_map(|point| {
            match self.brick(point)?.owners[self.bricks.extent(point).offset(point)] {
                NOBODY => None,
                RESTRICTED => {
                    let (finer, offset) =
                        self.restriction(point).map(|(index, offset)| (&self.finer[index], offset))?;
                    finer.flaw(
                        finer.lattice.stencils(finer.lattice.cells_between(&[self.lattice.point(point); 2]), offset),
                    )
                }
                block => {
                    let (own, patch) = &self.blocks[block as usize];
                    patch.flaw([0, 1, 2].map(|axis| (point[axis] - own.low[axis]) as usize), &self.settings.cache)
                }
            }
        })
    }
}

/// All offsets, nearest first.
static OFFSETS: std::sync::LazyLock<Vec<Offset>> = std::sync::LazyLock::new(|| {
    let mut all: Vec<Offset> =
        IndexBox { low: [-3; 3], high: [4; 3] }.points().map(|at| at.map(|at| at as i8)).collect();
    all.sort_by_key(|offset| offset.iter().map(|at| at * at).sum::<i8>());
    all
});

impl Brick {
    /// A box around one of its points, in which all have that one's owner.
    fn alike(&self, cube: IndexBox, point: [i64; 3]) -> IndexBox {
        let owner = self.owners[cube.offset(point)];
        let is_alike = |face: IndexBox| {
            let mut firsts = face.between(0, face.low[0], face.low[0] + 1).points();
            firsts.all(|first| self.owners[cube.offset(first)..][..face.shape()[0]].iter().all(|&own| own == owner))
        };
        let mut points = IndexBox { low: point, high: point.map(|at| at + 1) };
        for axis in 0..3 {
            let is_layer = |points: IndexBox, at: i64| is_alike(points.between(axis, at, at + 1));
            while points.high[axis] < cube.high[axis] && is_layer(points, points.high[axis]) {
                points.high[axis] += 1;
            }
            // A sweep never goes back along z.
            while axis < 2 && points.low[axis] > cube.low[axis] && is_layer(points, points.low[axis] - 1) {
                points.low[axis] -= 1;
            }
        }
        points
    }
}

impl Pieces for Level {
    fn piece(&self, point: [i64; 3]) -> Result<Piece<'_>> {
        let of_block = |block: u32, points: IndexBox| {
            let (stored, patch) = &self.blocks[block as usize];
            patch.usage.note();
            Ok(Piece { points, stored: *stored, values: patch.values(&self.settings.cache)? })
        };
        if self.is_one_box() {
            return of_block(0, self.extent);
        }
        let (cube, brick) =
            (self.bricks.extent(point), self.brick(point).expect("a stencil is chosen where blocks are"));
        let owner = brick.owners[cube.offset(point)];
        match brick.unshared.iter().find(|unshared| unshared.0 == owner) {
            Some(&(_, points)) => of_block(owner, points),
            None if owner == RESTRICTED => {
                let values = brick.restricted.get_or_try_init(|| self.restrict(brick, cube))?;
                Ok(Piece { points: brick.alike(cube, point), stored: cube, values })
            }
            None => of_block(owner, brick.alike(cube, point)),
        }
    }
}
