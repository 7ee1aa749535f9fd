//! A bounding volume hierarchy over the vertices that are searched: moving boxes, with eight children to a node.

use super::SweptMesh;
use super::boxes::{Boxes, Reaches, extent, placed, spread};
use super::candidates::{Candidates, row_and_lane};
use super::leaves::offsets;
use crate::numerics::simd::{BLOCK, mask};
use crate::numerics::singles::{SingleRow, Singles, in_singles};
use crate::runtime::Runtime;
use pulp::{Arch, Simd};

/// The vertices of one leaf.
#[derive(Clone, Copy, Default)]
pub(super) struct VertexLeaf {
    pub vertices: [u32; BLOCK],
    /// A bit for each lane that is searched. The others repeat one of those.
    pub searched: u8,
    /// Where that one starts and ends.
    pub origins: [[f64; 3]; 2],
    /// Where they start and end, from the origins.
    pub ends: [[SingleRow; 3]; 2],
    pub extent: f32,
    /// The fraction of the way in which each can hit anything.
    pub limits: SingleRow,
    /// Whether any of those is less than 1.
    pub limited: bool,
}

#[derive(Default)]
struct Node {
    /// Its number in its level of the full tree.
    number: usize,
    boxes: Boxes,
    /// The greatest limit under each child.
    limits: SingleRow,
    /// A bit for each lane that has a child.
    filled: u8,
    /// Where the first child is in the level below. The others follow it.
    first_child: usize,
}

impl Node {
    #[inline(always)]
    fn adopt(&mut self, reaches: &Reaches<f32>, limit: f32) {
        let lane = self.filled.trailing_ones() as usize;
        self.boxes.set(lane, reaches);
        (self.limits.0[lane], self.filled) = (limit, self.filled | 1 << lane);
    }
}

pub(super) struct VertexBvh {
    /// The children of each node of the lowest level.
    leaves: Vec<Vec<VertexLeaf>>,
    /// From the lowest to the root's. Empty nodes are left out.
    levels: Vec<Vec<Node>>,
}

impl VertexBvh {
    /// `groups` are the nodes of the lowest level that hold a vertex that is searched.
    pub fn new(swept: &SweptMesh, groups: &[usize], arch: Arch, runtime: Runtime) -> Self {
        let fitted = runtime.map(groups.len(), |index| in_singles(arch, Fit { swept, group: groups[index] }));
        let (lowest, leaves) = fitted.into_iter().unzip();
        let mut levels: Vec<Vec<Node>> = vec![lowest];
        while let Some(children) = levels.last().filter(|children| children.len() > 1) {
            levels.push(in_singles(arch, Parents(children)));
        }
        Self { leaves, levels }
    }

    /// The leaves whose boxes meet `bounds`.
    #[inline(always)]
    pub fn meeting<'a, S: Simd>(
        &'a self,
        simd: S,
        bounds: &Reaches<f32>,
        lists: &mut [Candidates; 2],
        found: &mut Vec<&'a VertexLeaf>,
    ) {
        let (bounds, [parents, children]) = (spread(simd, bounds), lists);
        let (mut parents, mut children, mut above) = (parents, children, None::<&[Node]>);
        parents.fill(1, |_| (0, u8::from(!self.leaves.is_empty())));
        for nodes in self.levels.iter().rev() {
            let items = parents.items();
            children.fill(
                items.len(),
                #[inline(always)]
                |item| {
                    let (parent, lane) = row_and_lane(items[item]);
                    let index = above.map_or(0, |above| above[parent].first_child + lane);
                    let node = &nodes[index];
                    (index, node.boxes.meeting(&bounds, Singles(simd, node.limits)) & node.filled)
                },
            );
            (parents, children, above) = (children, parents, Some(&nodes[..]));
        }
        found.clear();
        found.extend(
            parents.items().iter().map(|&item| row_and_lane(item)).map(|(node, lane)| &self.leaves[node][lane]),
        );
    }
}

/// Gathers the vertices under one node of the lowest level.
struct Fit<'a> {
    swept: &'a SweptMesh<'a>,
    group: usize,
}

impl pulp::WithSimd for Fit<'_> {
    type Output = (Node, Vec<VertexLeaf>);

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let SweptMesh { tree, from, to, limits, .. } = self.swept;
        let mut node = Node { number: self.group, ..Node::default() };
        let mut leaves = Vec::with_capacity(BLOCK);
        for vertices in tree.group(self.group).chunks(BLOCK) {
            let searched = mask(|lane| vertices.get(lane).is_some_and(|&vertex| limits[vertex as usize] >= 0.0));
            let Some(&first) = vertices.get(searched.trailing_zeros() as usize) else { continue };
            let origins = [from[first as usize].position, to[first as usize].position];
            let (mut leaf, mut boxes) = (VertexLeaf { searched, origins, ..VertexLeaf::default() }, Boxes::EMPTY);
            for lane in 0..BLOCK {
                leaf.vertices[lane] = if searched >> lane & 1 == 1 { vertices[lane] } else { first };
                leaf.limits.0[lane] = limits[leaf.vertices[lane] as usize] as f32;
            }
            for (end, frame) in [from, to].into_iter().enumerate() {
                let points = offsets(simd, frame, &leaf.vertices, origins[end]);
                leaf.ends[end] = points.rows();
                boxes.include(end, [points]);
            }
            let reaches = boxes.union(simd);
            (leaf.extent, leaf.limited) = (extent(&reaches), Singles(simd, leaf.limits).below(1.0) != 0);
            node.adopt(&placed(reaches, &origins), Singles(simd, leaf.limits).greatest());
            leaves.push(leaf);
        }
        (node, leaves)
    }
}

/// Makes the level above some nodes.
struct Parents<'a>(&'a [Node]);

impl pulp::WithSimd for Parents<'_> {
    type Output = Vec<Node>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<Node> {
        let (mut parents, mut first_child) = (Vec::new(), 0);
        for family in self.0.chunk_by(|a, b| a.number / BLOCK == b.number / BLOCK) {
            let mut parent = Node { number: family[0].number / BLOCK, first_child, ..Node::default() };
            for child in family {
                parent.adopt(&child.boxes.union(simd), Singles(simd, child.limits).greatest());
            }
            parents.push(parent);
            first_child += family.len();
        }
        parents
    }
}
