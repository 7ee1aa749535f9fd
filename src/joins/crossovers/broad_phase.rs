//! The broad phase: which vertices may hit which triangles of a cluster.
//! Each test is closer than the last, and has fewer to try.

use super::SweptMesh;
use super::boxes::{ROUNDING, around, meeting, spread};
use super::bvh::{VertexBvh, VertexLeaf};
use super::candidates::{Candidates, row_and_lane};
use super::cluster::Cluster;
use super::narrow_phase::Pair;
use super::prisms::Segment;
use crate::numerics::simd::BLOCK;
use crate::numerics::singles::{Points, SingleRow, Singles, holding};
use pulp::Simd;

/// A leaf of vertices in the cluster's coordinates.
#[derive(Clone, Copy, Default)]
struct LocalLeaf {
    vertices: [u32; BLOCK],
    ends: [[SingleRow; 3]; 2],
    limits: SingleRow,
}

impl LocalLeaf {
    #[inline(always)]
    fn ends<S: Simd>(&self, simd: S, lane: usize) -> [Points<S>; 2] {
        [Points::lane_of(simd, &self.ends[0], lane), Points::lane_of(simd, &self.ends[1], lane)]
    }
}

/// Space that serves one cluster after another.
#[derive(Default)]
pub(super) struct BroadPhase<'a> {
    cluster: Cluster<'a>,
    /// The leaves of vertices whose boxes meet the cluster's.
    nearby: Vec<&'a VertexLeaf>,
    local: Vec<LocalLeaf>,
    lists: [Candidates; 2],
}

impl<'a> BroadPhase<'a> {
    /// Adds each vertex and triangle that may meet to `pairs`, vertex by vertex.
    #[inline(always)]
    pub fn find_pairs<S: Simd>(
        &mut self,
        simd: S,
        swept: &SweptMesh<'a>,
        tree: &'a VertexBvh,
        cluster: usize,
        pairs: &mut Vec<Pair>,
    ) {
        let bounds = self.cluster.gather(simd, swept, cluster);
        tree.meeting(simd, &bounds, &mut self.lists, &mut self.nearby);
        let margin = self.admit(simd);
        self.cluster.enclose(simd, margin);
        self.by_boxes(simd);
        if self.nearby.iter().any(|leaf| leaf.limited) {
            self.by_prisms::<S, true>(simd);
        } else {
            self.by_prisms::<S, false>(simd);
        }
        pairs.extend(self.lists[1].items().iter().map(|&item| {
            let ((row, lane), (leaf, triangle)) = (row_and_lane(item / 64), row_and_lane(item % 64));
            let (leaf, vertex) = (&self.cluster.leaves[leaf], self.local[row].vertices[lane]);
            Pair { vertex, triangle: leaf.triangles[triangle], corners: leaf.triangle(triangle).map(|at| at as u32) }
        }));
    }

    /// Takes the nearby leaves into the cluster's coordinates. Returns the margin that the tests then need.
    #[inline(always)]
    fn admit<S: Simd>(&mut self, simd: S) -> f32 {
        let (cluster, mut farthest) = (&self.cluster, Singles::splat(simd, 0.0));
        self.local.resize(self.local.len().max(self.nearby.len()), LocalLeaf::default());
        for (leaf, local) in self.nearby.iter().zip(&mut self.local) {
            let mut shifts = SingleRow::default();
            for (shift, (own, other)) in
                shifts.0.iter_mut().zip(leaf.origins.as_flattened().iter().zip(cluster.origins.as_flattened()))
            {
                *shift = (own - other) as f32;
            }
            farthest = farthest.max(Singles(simd, shifts).abs() + leaf.extent);
            for end in 0..2 {
                let shift = Points::splat(simd, shifts.0.as_chunks().0[end]);
                local.ends[end] = (Points::load(simd, &leaf.ends[end]) + shift).along(&cluster.axes).rows();
            }
            (local.vertices, local.limits) = (leaf.vertices, leaf.limits);
        }
        ROUNDING * (farthest.greatest() + cluster.extent)
    }

    /// Lists the vertices that enter the cluster's box, and then each with the leaves whose boxes it enters.
    #[inline(always)]
    fn by_boxes<S: Simd>(&mut self, simd: S) {
        let (cluster, nearby, local, [inside, pairs]) =
            (&self.cluster, &self.nearby[..], &self.local[..], &mut self.lists);
        let whole = spread(simd, &cluster.boxes.union(simd));
        inside.fill(
            nearby.len(),
            #[inline(always)]
            |row| {
                let LocalLeaf { ends: [start, end], limits, .. } = &local[row];
                let paths = around([Points::load(simd, start), Points::load(simd, end)]);
                (row, meeting(&whole, &paths, Singles(simd, *limits)) & nearby[row].searched)
            },
        );
        let inside = inside.items();
        pairs.fill(
            inside.len(),
            #[inline(always)]
            |index| {
                let (row, lane) = row_and_lane(inside[index]);
                let (path, limit) =
                    (around(local[row].ends(simd, lane)), Singles::splat(simd, local[row].limits.0[lane]));
                (inside[index] as usize, cluster.boxes.meeting(&path, limit) & cluster.occupied)
            },
        );
    }

    /// Goes from those vertices and leaves to vertices and triangles. Only `LIMITED` ones can stop early.
    #[inline(always)]
    fn by_prisms<S: Simd, const LIMITED: bool>(&mut self, simd: S) {
        let (cluster, local, [abreast, pairs]) = (&self.cluster, &self.local[..], &mut self.lists);
        let items = pairs.items();
        abreast.fill(
            items.len(),
            #[inline(always)]
            |index| {
                let ((vertex, leaf), (point, candidates)) =
                    (row_and_lane(items[index]), meet::<S, LIMITED>(simd, cluster, local, items[index]));
                (vertex, u8::from(candidates & cluster.prisms[leaf].abreast(&point) != 0) << leaf)
            },
        );
        let items = abreast.items();
        pairs.fill(
            items.len(),
            #[inline(always)]
            |index| {
                let (point, candidates) = meet::<S, LIMITED>(simd, cluster, local, items[index]);
                (items[index] as usize, candidates & cluster.prisms[row_and_lane(items[index]).1].near(&point))
            },
        );
    }
}

/// The vertex of an item, and the targets in its leaf of which the vertex is no corner.
#[inline(always)]
fn meet<S: Simd, const LIMITED: bool>(simd: S, cluster: &Cluster, local: &[LocalLeaf], item: u32) -> (Segment<S>, u8) {
    let (vertex, leaf) = row_and_lane(item);
    let (row, lane) = row_and_lane(vertex as u32);
    let ([start, end], limit) = (local[row].ends(simd, lane), Singles::splat(simd, local[row].limits.0[lane]));
    let point = if LIMITED {
        Segment { ends: [start, start.toward(end, limit)], limit: Some(limit) }
    } else {
        Segment { ends: [start, end], limit: None }
    };
    (point, cluster.targets[leaf] & !holding(simd, &cluster.leaves[leaf].corners, local[row].vertices[lane]))
}
