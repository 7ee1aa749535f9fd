//! The search for vertices that pass through triangles in one interval.

use super::collision::{Collider, Hit};
use super::movers::MoverTree;
use super::sieve::Sieve;
use super::tree::Tree;
use crate::error::Result;
use crate::numerics::simd::BLOCK;
use crate::numerics::singles::in_singles;
use crate::numerics::workers::{ScratchPool, Workers};
use crate::trace::store::Sample;
use pulp::{Arch, Simd};

/// Patches in one task for a thread.
const PATCHES: usize = 32;
/// So many pairs fit in the nearest cache.
const BATCH: usize = 64;

/// What is searched: the front, moving backward in time from `from` to `to`.
pub(super) struct Passage<'a> {
    pub tree: &'a Tree,
    pub from: &'a [Sample],
    pub to: &'a [Sample],
    /// For each vertex, the fraction of the interval in which it can hit anything; negative if it is not searched.
    pub limits: &'a [f64],
    /// For each leaf, a bit for each triangle that can be hit.
    pub targets: &'a [u8],
}

impl Passage<'_> {
    /// Each vertex's first hit, in order of vertex. `groups` are those of the tree that may have a vertex to search, and
    /// the ones that have none are dropped.
    pub fn search(&self, groups: &mut Vec<usize>, arch: Arch, workers: &Workers) -> Result<Vec<Hit>> {
        groups.retain(|&group| self.tree.group(group).iter().any(|&vertex| self.limits[vertex as usize] >= 0.0));
        let movers = &MoverTree::new(self, groups, arch, workers);
        let patches =
            self.targets.chunks(BLOCK).enumerate().filter(|(_, targets)| targets.iter().any(|&bits| bits != 0));
        let patches: Vec<usize> = patches.map(|(patch, _)| patch).collect();
        let tasks: Vec<&[usize]> = patches.chunks(PATCHES).collect();
        let pool = ScratchPool::default();
        let hits = workers.share(tasks.len(), |task| {
            pool.lend(|scratch| in_singles(arch, Task { passage: self, movers, patches: tasks[task], scratch }))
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

/// The search of some patches.
struct Task<'a, 'b> {
    passage: &'a Passage<'a>,
    movers: &'a MoverTree,
    patches: &'a [usize],
    scratch: &'b mut Box<(Sieve<'a>, Collider)>,
}

impl pulp::WithSimd for Task<'_, '_> {
    type Output = Vec<Hit>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<Hit> {
        let (passage, (sieve, collider)) = (self.passage, &mut **self.scratch);
        let (mut pairs, mut hits) = (Vec::new(), Vec::new());
        for (index, &patch) in self.patches.iter().enumerate() {
            sieve.sift(simd, passage, self.movers, patch, &mut pairs);
            if pairs.len() >= BATCH / 2 || index + 1 == self.patches.len() {
                for pairs in pairs.chunks(BATCH) {
                    collider.collide(simd, [passage.from, passage.to], passage.limits, pairs, &mut hits);
                }
                pairs.clear();
            }
        }
        first_hits(hits)
    }
}

#[cfg(test)]
mod tests;
