//! The search for vertices that pass through triangles in one interval.
//!
//! The trees are refitted for each interval. Their boxes move linearly in time, so they stay as thin as the front
//! however far that travels.

use super::collision::{CONTACT, Contact, first_contact};
use super::prisms::Prisms;
use super::tree::{Leaf, Tree, lanes};
use crate::error::Result;
use crate::numerics::simd::{BLOCK, Row, greater, mask};
use crate::numerics::vectorised;
use crate::numerics::workers::Workers;
use crate::trace::store::Sample;
use pulp::{Arch, Simd};
use serde::{Deserialize, Serialize};

/// The level of the nodes of triangles that are shared among the threads.
const TASK_LEVEL: usize = 5;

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

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) struct Hit {
    pub vertex: usize,
    pub triangle: usize,
    pub contact: Contact,
}

impl Passage<'_> {
    /// Each vertex's first hit, in order of vertex.
    pub fn search(&self, workers: &Workers) -> Result<Vec<Hit>> {
        let (leaves, vertices) = (&self.tree.leaves, &self.tree.vertices);
        let height = leaves.len().next_power_of_two().ilog2().max(TASK_LEVEL as u32) as usize;
        let triangle_box = |leaf: usize| {
            let mut bounds = MovingBox::EMPTY;
            for lane in lanes(self.targets[leaf]) {
                leaves[leaf].triangle(lane).into_iter().for_each(|corner| bounds.include(&self.point(corner, 1.0)));
            }
            bounds.padded()
        };
        let vertex_box = |leaf: usize| {
            let mut bounds = MovingBox::EMPTY;
            for vertex in self.searched(leaf) {
                bounds.include(&self.point(vertex, self.limits[vertex]));
            }
            bounds
        };
        let fitted = Fitted {
            passage: self,
            triangles: Boxes::new(leaves.len(), height, workers, triangle_box),
            vertices: Boxes::new(vertices.len().div_ceil(BLOCK), height, workers, vertex_box),
        };
        let tasks = leaves.len().div_ceil(1 << TASK_LEVEL);
        let tasks: Vec<usize> = (0..tasks).filter(|&node| fitted.triangles.get(TASK_LEVEL, node).is_some()).collect();
        let hits =
            workers.share(tasks.len(), |task| Arch::new().dispatch(Task { fitted: &fitted, node: tasks[task] }))?;
        Ok(first_hits(hits.concat()))
    }

    /// The vertices of a leaf that can hit anything.
    #[inline(always)]
    fn searched(&self, leaf: usize) -> impl Iterator<Item = usize> {
        let vertices = self.tree.vertices[leaf * BLOCK..].iter().take(BLOCK);
        vertices.map(|&vertex| vertex as usize).filter(|&vertex| self.limits[vertex] >= 0.0)
    }

    #[inline(always)]
    fn point(&self, vertex: usize, until: f64) -> MovingBox {
        let ([a, b, c], [x, y, z]) = (self.from[vertex].position, self.to[vertex].position);
        MovingBox { ends: [[a, b, c, 0.0, -a, -b, -c, 0.0], [x, y, z, 0.0, -x, -y, -z, 0.0]], until }
    }

    fn test(&self, vertex: usize, leaf: &Leaf, lane: usize) -> Option<Hit> {
        let [a, b, c] = leaf.triangle(lane);
        let relative = |frame: &[Sample]| {
            let origin = frame[vertex].place();
            [frame[a].place() - origin, frame[b].place() - origin, frame[c].place() - origin]
        };
        let contact = first_contact(&relative(self.from), &relative(self.to), self.limits[vertex])?;
        Some(Hit { vertex, triangle: leaf.triangles[lane] as usize, contact })
    }

    /// The paper's search, of every vertex against every triangle.
    #[cfg(test)]
    fn all_pairs(&self) -> Vec<Hit> {
        let mut hits = Vec::new();
        for vertex in (0..self.limits.len()).filter(|&vertex| self.limits[vertex] >= 0.0) {
            for (leaf, &targets) in self.tree.leaves.iter().zip(self.targets) {
                let others = lanes(targets).filter(|&lane| !leaf.triangle(lane).contains(&vertex));
                hits.extend(others.filter_map(|lane| self.test(vertex, leaf, lane)));
            }
        }
        first_hits(hits)
    }
}

/// Each vertex's first hit, in order of vertex. A tie goes to the lowest triangle.
fn first_hits(mut hits: Vec<Hit>) -> Vec<Hit> {
    hits.sort_unstable_by(|a, b| {
        (a.vertex.cmp(&b.vertex))
            .then(a.contact.fraction.total_cmp(&b.contact.fraction))
            .then(a.triangle.cmp(&b.triangle))
    });
    hits.dedup_by_key(|hit| hit.vertex);
    hits
}

#[derive(Clone, Copy)]
struct MovingBox {
    /// At each end of the passage, the greatest x, y and z, a zero, and the same for -x, -y and -z.
    ends: [Row; 2],
    /// The fraction of the passage in which its contents matter; negative if it is empty.
    until: f64,
}

impl MovingBox {
    const EMPTY: Self = Self { ends: [[f64::NEG_INFINITY; BLOCK]; 2], until: -1.0 };

    #[inline(always)]
    fn include(&mut self, other: &Self) {
        for (own, &other) in self.ends.as_flattened_mut().iter_mut().zip(other.ends.as_flattened()) {
            *own = greater(other, *own);
        }
        self.until = greater(other.until, self.until);
    }

    #[inline(always)]
    fn padded(mut self) -> Self {
        let mut size = 0.0;
        for end in &self.ends {
            (0..3).for_each(|axis| size = greater(end[axis] + end[axis + 4], size));
        }
        self.ends.as_flattened_mut().iter_mut().for_each(|side| *side += 4.0 * CONTACT * size);
        self
    }

    /// Whether the box of some vertices overlaps this one at one and the same time.
    #[inline(always)]
    fn meets(&self, vertices: &Self) -> bool {
        let [mut first, mut last] = [[0.0; BLOCK]; 2];
        for side in 0..BLOCK {
            first[side] = self.ends[0][side] + vertices.ends[0][side ^ 4];
            let end = self.ends[1][side] + vertices.ends[1][side ^ 4];
            last[side] = first[side] * (1.0 - vertices.until) + end * vertices.until;
        }
        let (apart_first, apart_last) = (mask(|side| first[side] < 0.0), mask(|side| last[side] < 0.0));
        if apart_first & apart_last != 0 || apart_first == 0 || apart_last == 0 {
            return apart_first & apart_last == 0;
        }
        let crossing = |side: usize| first[side] / (first[side] - last[side]);
        lanes(apart_first).map(crossing).fold(0.0, greater)
            <= -lanes(apart_last).map(|side| -crossing(side)).fold(-1.0, greater)
    }
}

/// The boxes of one tree.
struct Boxes {
    /// For each task's node, the levels under it from the leaves up, one after another.
    low: Vec<Vec<MovingBox>>,
    /// The levels from the tasks' up to the root.
    high: Vec<Vec<MovingBox>>,
}

impl Boxes {
    fn new(leaves: usize, height: usize, workers: &Workers, leaf_box: impl Fn(usize) -> MovingBox + Sync) -> Self {
        let union = |children: &[MovingBox]| {
            let mut bounds = children[0];
            bounds.include(&children[children.len() - 1]);
            bounds
        };
        let low = workers.map(leaves.div_ceil(1 << TASK_LEVEL), |task| {
            vectorised(
                #[inline(always)]
                || {
                    let mut boxes = Vec::with_capacity(2 << TASK_LEVEL);
                    for leaf in task << TASK_LEVEL..(task + 1) << TASK_LEVEL {
                        boxes.push(if leaf < leaves { leaf_box(leaf) } else { MovingBox::EMPTY });
                    }
                    for pair in 0..(1 << TASK_LEVEL) - 1 {
                        boxes.push(union(&boxes[2 * pair..][..2]));
                    }
                    if boxes[boxes.len() - 1].until < 0.0 { Vec::new() } else { boxes }
                },
            )
        });
        let mut high = vec![low.iter().map(|boxes| *boxes.last().unwrap_or(&MovingBox::EMPTY)).collect::<Vec<_>>()];
        for below in 0..height - TASK_LEVEL {
            high.push(high[below].chunks(2).map(union).collect());
        }
        Self { low, high }
    }

    /// `None` if there is no such node or it is empty.
    #[inline(always)]
    fn get(&self, level: usize, node: usize) -> Option<&MovingBox> {
        let bounds = match TASK_LEVEL.checked_sub(level) {
            Some(depth) => self.low.get(node >> depth)?.get((2 << TASK_LEVEL) - (2 << depth) + node % (1 << depth)),
            None => self.high[level - TASK_LEVEL].get(node),
        };
        bounds.filter(|bounds| bounds.until >= 0.0)
    }
}

/// The trees with their boxes for one passage.
struct Fitted<'a> {
    passage: &'a Passage<'a>,
    triangles: Boxes,
    vertices: Boxes,
}

impl Fitted<'_> {
    /// Replaces `children` by the nodes of vertices at `level`, under `parents`, that meet `bounds`.
    #[inline(always)]
    fn narrow(&self, bounds: &MovingBox, level: usize, parents: &[usize], children: &mut Vec<usize>) {
        children.clear();
        for &parent in parents {
            for child in [2 * parent, 2 * parent + 1] {
                if let Some(vertices) = self.vertices.get(level, child)
                    && bounds.meets(vertices)
                {
                    children.push(child);
                }
            }
        }
    }

    /// Tests a leaf of triangles against the vertices in some leaves.
    #[inline(always)]
    fn search_leaf<S: Simd>(&self, simd: S, index: usize, movers: &[usize], prisms: &mut Prisms, hits: &mut Vec<Hit>) {
        let (passage, leaf) = (self.passage, &self.passage.tree.leaves[index]);
        let Some(bounds) = self.triangles.get(0, index) else { return };
        prisms.fit(simd, leaf, [passage.from, passage.to], passage.targets[index]);
        for &mover in movers {
            for vertex in passage.searched(mover) {
                let limit = passage.limits[vertex];
                if !bounds.meets(&passage.point(vertex, limit)) {
                    continue;
                }
                let ([a, b, c], own) = (&leaf.corners, vertex as u32);
                let others =
                    passage.targets[index] & mask(|lane| (a[lane] != own) & (b[lane] != own) & (c[lane] != own));
                let ends = [passage.from[vertex].place(), passage.to[vertex].place()];
                for lane in lanes(prisms.near(simd, ends, limit, others)) {
                    hits.extend(passage.test(vertex, leaf, lane));
                }
            }
        }
    }
}

/// The search of the triangles under one node.
struct Task<'a> {
    fitted: &'a Fitted<'a>,
    node: usize,
}

impl pulp::WithSimd for Task<'_> {
    type Output = Vec<Hit>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<Hit> {
        let (Self { fitted, node }, mut hits, mut prisms) = (self, Vec::new(), Prisms::default());
        // For each level, the nodes of vertices that meet the present leaf's ancestor there.
        let mut meeting = vec![Vec::new(); TASK_LEVEL + fitted.vertices.high.len()];
        meeting.push(vec![0]);
        for leaf in node << TASK_LEVEL..(node + 1) << TASK_LEVEL {
            let changed = if leaf == node << TASK_LEVEL { meeting.len() - 2 } else { leaf.trailing_zeros() as usize };
            for level in (0..=changed).rev() {
                let (below, above) = meeting.split_at_mut(level + 1);
                let own_level = level.min(TASK_LEVEL);
                match fitted.triangles.get(own_level, leaf >> own_level) {
                    Some(bounds) => fitted.narrow(bounds, level, &above[0], &mut below[level]),
                    None => below[level].clear(),
                }
            }
            if !meeting[0].is_empty() {
                fitted.search_leaf(simd, leaf, &meeting[0], &mut prisms, &mut hits);
            }
        }
        first_hits(hits)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::{Angles, Mesh};
    use crate::numerics::Vector;

    #[test]
    fn the_tree_finds_what_the_all_pairs_search_finds() {
        let (workers, mut random) = (Workers::new(2).unwrap(), fastrand::Rng::with_seed(3));
        // Flat-space fronts: aligned with the mesh, axisymmetric, crumpled, and spun, with more and more left out.
        for (level, axes, crumple, spin, left_out) in [
            (4, [1.5, 1.2, 1.0], 0.0, 0.0, 0),
            (4, [1.0, 1.0, 1.6], 0.0, 0.0, 1),
            (4, [1.3, 1.0, 1.1], 0.1, 0.0, 3),
            (5, [1.4, 1.1, 0.9], 0.0, 0.3, 2),
            (1, [1.2, 1.0, 0.8], 0.3, 0.5, 0),
        ] {
            let mesh = Mesh::uniform(level, Angles::Spherical).unwrap();
            let tree = Tree::new(&mesh);
            let mut front = |depth: f64| -> Vec<Sample> {
                let sample = |direction: &[f64; 3]| {
                    let (direction, axes) = (Vector::from(*direction), Vector::from(axes));
                    let position = direction.component_mul(&axes) - direction.component_div(&axes).normalize() * depth;
                    let position = nalgebra::Rotation3::new(direction * spin * depth) * position;
                    Sample { position: position.map(|x| x + crumple * random.f64()).into(), ..Sample::ABSENT }
                };
                mesh.directions().iter().map(sample).collect()
            };
            let (from, to) = (front(0.6), front(1.1));
            let limits: Vec<f64> =
                (0..mesh.len()).map(|_| if random.u8(..10) < left_out { random.f64() - 0.3 } else { 0.95 }).collect();
            let mut bits = |count: usize| (0..count).map(|lane| u8::from(random.u8(..10) >= left_out) << lane).sum();
            let targets: Vec<u8> = tree.leaves.iter().map(|leaf| bits(leaf.count)).collect();
            let passage = Passage { tree: &tree, from: &from, to: &to, limits: &limits, targets: &targets };
            let expected = passage.all_pairs();
            assert!(expected.len() > mesh.len() / 4);
            assert_eq!(passage.search(&workers).unwrap(), expected);
        }
    }
}
