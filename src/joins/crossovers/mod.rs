//! Crossovers, by continuous collision detection between the vertices and the triangles of one interval.
//!
//! The paper tests every vertex against every triangle. Here a broad phase first leaves the few pairs that may meet,
//! and only the narrow phase solves the paper's cubic. `newton` then finds each hit again on the smooth front.

mod boxes;
mod broad_phase;
mod bvh;
mod candidates;
mod cluster;
mod cubics;
pub(super) mod leaves;
pub(super) mod narrow_phase;
pub(super) mod newton;
mod prisms;

use crate::error::Result;
use crate::mesh::Mesh;
use crate::numerics::simd::BLOCK;
use crate::numerics::singles::in_singles;
use crate::runtime::{BufferPool, Runtime};
use crate::trace::Sample;
use broad_phase::BroadPhase;
use bvh::VertexBvh;
use leaves::Leaves;
use narrow_phase::{Hit, NarrowPhase};
use pulp::{Arch, Simd};

/// Clusters in one task for a thread.
const CLUSTERS: usize = 32;
/// So many pairs fit in the nearest cache.
const BATCH: usize = 64;

/// What is searched: the front, moving backward in time from `from` to `to`.
pub(super) struct SweptMesh<'a> {
    pub mesh: &'a Mesh,
    pub tree: &'a Leaves,
    pub from: &'a [Sample],
    pub to: &'a [Sample],
    /// For each vertex, the fraction of the interval in which it can hit anything; negative if it is not searched.
    pub limits: &'a [f64],
    /// For each leaf, a bit for each triangle that can be hit.
    pub targets: &'a [u8],
}

impl SweptMesh<'_> {
    /// Each vertex's first hit, in order of vertex. `groups` are those of the tree that may have a vertex to search,
    /// and the ones that have none are dropped.
    pub fn search(&self, groups: &mut Vec<usize>, arch: Arch, runtime: Runtime) -> Result<Vec<Hit>> {
        groups.retain(|&group| self.tree.group(group).iter().any(|&vertex| self.limits[vertex as usize] >= 0.0));
        let bvh = &VertexBvh::new(self, groups, arch, runtime);
        let clusters =
            self.targets.chunks(BLOCK).enumerate().filter(|(_, targets)| targets.iter().any(|&bits| bits != 0));
        let clusters: Vec<usize> = clusters.map(|(cluster, _)| cluster).collect();
        let tasks: Vec<&[usize]> = clusters.chunks(CLUSTERS).collect();
        let pool = BufferPool::default();
        let hits = runtime.share(tasks.len(), |task| {
            pool.lend(|scratch| in_singles(arch, Task { swept: self, bvh, clusters: tasks[task], scratch }))
        })?;
        Ok(first_hits(hits.concat()))
    }
}

/// Each vertex's first hit, in order of vertex.
fn first_hits(mut hits: Vec<Hit>) -> Vec<Hit> {
    hits.sort_unstable_by_key(|hit| hit.vertex);
    hits.dedup_by(|hit, kept| {
        if hit.vertex == kept.vertex && hit.precedes(kept) {
            *kept = *hit;
        }
        hit.vertex == kept.vertex
    });
    hits
}

/// The search of some clusters.
struct Task<'a, 'b> {
    swept: &'a SweptMesh<'a>,
    bvh: &'a VertexBvh,
    clusters: &'a [usize],
    scratch: &'b mut Box<(BroadPhase<'a>, NarrowPhase)>,
}

impl pulp::WithSimd for Task<'_, '_> {
    type Output = Vec<Hit>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<Hit> {
        let (swept, (broad_phase, narrow_phase)) = (self.swept, &mut **self.scratch);
        let (mut pairs, mut hits) = (Vec::new(), Vec::new());
        for (index, &cluster) in self.clusters.iter().enumerate() {
            broad_phase.find_pairs(simd, swept, self.bvh, cluster, &mut pairs);
            if pairs.len() >= BATCH / 2 || index + 1 == self.clusters.len() {
                for pairs in pairs.chunks(BATCH) {
                    narrow_phase.test(simd, [swept.from, swept.to], swept.limits, pairs, &mut hits);
                }
                pairs.clear();
            }
        }
        let mesh = swept.mesh;
        hits.retain(|hit| mesh.sphere_of(hit.vertex) == mesh.sphere_of(mesh.corners(hit.triangle)[0]));
        first_hits(hits)
    }
}

#[cfg(test)]
mod tests;
