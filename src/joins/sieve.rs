//! Which vertices may hit which triangles of a patch. Each test is closer than the last, and has fewer to try.

use super::boxes::{ROUNDING, around, meeting, spread};
use super::collision::Pair;
use super::movers::{MoverTree, Movers};
use super::patch::Patch;
use super::prisms::Mover;
use super::search::Passage;
use super::shortlist::{Shortlist, row_and_lane};
use crate::numerics::simd::BLOCK;
use crate::numerics::singles::{Points, SingleRow, Singles, holding};
use pulp::Simd;

/// A leaf of vertices in the patch's coordinates.
#[derive(Clone, Copy, Default)]
struct Visitors {
    vertices: [u32; BLOCK],
    ends: [[SingleRow; 3]; 2],
    limits: SingleRow,
}

impl Visitors {
    #[inline(always)]
    fn ends<S: Simd>(&self, simd: S, lane: usize) -> [Points<S>; 2] {
        [Points::lane_of(simd, &self.ends[0], lane), Points::lane_of(simd, &self.ends[1], lane)]
    }
}

/// Space that serves one patch after another.
#[derive(Default)]
pub(super) struct Sieve<'a> {
    patch: Patch<'a>,
    /// The leaves of vertices whose boxes meet the patch's.
    movers: Vec<&'a Movers>,
    visitors: Vec<Visitors>,
    lists: [Shortlist; 2],
}

impl<'a> Sieve<'a> {
    /// Adds each vertex and triangle that may meet to `pairs`, vertex by vertex.
    #[inline(always)]
    pub fn sift<S: Simd>(
        &mut self,
        simd: S,
        passage: &Passage<'a>,
        tree: &'a MoverTree,
        patch: usize,
        pairs: &mut Vec<Pair>,
    ) {
        let bounds = self.patch.gather(simd, passage, patch);
        tree.meeting(simd, &bounds, &mut self.lists, &mut self.movers);
        let margin = self.admit(simd);
        self.patch.enclose(simd, margin);
        self.by_boxes(simd);
        if self.movers.iter().any(|movers| movers.limited) {
            self.by_prisms::<S, true>(simd);
        } else {
            self.by_prisms::<S, false>(simd);
        }
        pairs.extend(self.lists[1].items().iter().map(|&item| {
            let ((row, lane), (leaf, triangle)) = (row_and_lane(item / 64), row_and_lane(item % 64));
            let (leaf, vertex) = (&self.patch.leaves[leaf], self.visitors[row].vertices[lane]);
            Pair {
                vertex,
                triangle: leaf.triangles[triangle],
                corners: leaf.triangle(triangle).map(|corner| corner as u32),
            }
        }));
    }

    /// Takes the movers into the patch's coordinates. Returns the margin that the tests then need.
    #[inline(always)]
    fn admit<S: Simd>(&mut self, simd: S) -> f32 {
        let (patch, mut farthest) = (&self.patch, Singles::splat(simd, 0.0));
        self.visitors.resize(self.visitors.len().max(self.movers.len()), Visitors::default());
        for (movers, visitors) in self.movers.iter().zip(&mut self.visitors) {
            let mut shifts = SingleRow::default();
            for (shift, (own, other)) in
                shifts.0.iter_mut().zip(movers.origins.as_flattened().iter().zip(patch.origins.as_flattened()))
            {
                *shift = (own - other) as f32;
            }
            farthest = farthest.max(Singles(simd, shifts).abs() + movers.extent);
            for end in 0..2 {
                let shift = Points::splat(simd, shifts.0.as_chunks().0[end]);
                visitors.ends[end] = (Points::load(simd, &movers.ends[end]) + shift).along(&patch.axes).rows();
            }
            (visitors.vertices, visitors.limits) = (movers.vertices, movers.limits);
        }
        ROUNDING * (farthest.greatest() + patch.extent)
    }

    /// Lists the visitors that enter the patch's box, and then each with the leaves whose boxes it enters.
    #[inline(always)]
    fn by_boxes<S: Simd>(&mut self, simd: S) {
        let (patch, movers, visitors, [entrants, pairs]) =
            (&self.patch, &self.movers[..], &self.visitors[..], &mut self.lists);
        let whole = spread(simd, &patch.boxes.union(simd));
        entrants.fill(
            movers.len(),
            #[inline(always)]
            |row| {
                let Visitors { ends: [start, end], limits, .. } = &visitors[row];
                let paths = around([Points::load(simd, start), Points::load(simd, end)]);
                (row, meeting(&whole, &paths, Singles(simd, *limits)) & movers[row].searched)
            },
        );
        let entrants = entrants.items();
        pairs.fill(
            entrants.len(),
            #[inline(always)]
            |index| {
                let (row, lane) = row_and_lane(entrants[index]);
                let (path, limit) =
                    (around(visitors[row].ends(simd, lane)), Singles::splat(simd, visitors[row].limits.0[lane]));
                (entrants[index] as usize, patch.boxes.meeting(&path, limit) & patch.occupied)
            },
        );
    }

    /// Goes from those visitors and leaves to visitors and triangles. Only `LIMITED` visitors can stop early.
    #[inline(always)]
    fn by_prisms<S: Simd, const LIMITED: bool>(&mut self, simd: S) {
        let (patch, visitors, [abreast, pairs]) = (&self.patch, &self.visitors[..], &mut self.lists);
        let items = pairs.items();
        abreast.fill(
            items.len(),
            #[inline(always)]
            |index| {
                let ((visitor, leaf), (mover, candidates)) =
                    (row_and_lane(items[index]), meet::<S, LIMITED>(simd, patch, visitors, items[index]));
                (visitor, u8::from(candidates & patch.prisms[leaf].abreast(&mover) != 0) << leaf)
            },
        );
        let items = abreast.items();
        pairs.fill(
            items.len(),
            #[inline(always)]
            |index| {
                let (mover, candidates) = meet::<S, LIMITED>(simd, patch, visitors, items[index]);
                (items[index] as usize, candidates & patch.prisms[row_and_lane(items[index]).1].near(&mover))
            },
        );
    }
}

/// The visitor of an item, and the targets in its leaf of which the visitor is no corner.
#[inline(always)]
fn meet<S: Simd, const LIMITED: bool>(simd: S, patch: &Patch, visitors: &[Visitors], item: u32) -> (Mover<S>, u8) {
    let (visitor, leaf) = row_and_lane(item);
    let (row, lane) = row_and_lane(visitor as u32);
    let ([start, end], limit) = (visitors[row].ends(simd, lane), Singles::splat(simd, visitors[row].limits.0[lane]));
    let mover = if LIMITED {
        Mover { ends: [start, start.toward(end, limit)], limit: Some(limit) }
    } else {
        Mover { ends: [start, end], limit: None }
    };
    (mover, patch.targets[leaf] & !holding(simd, &patch.leaves[leaf].corners, visitors[row].vertices[lane]))
}
