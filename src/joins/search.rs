//! The search for vertices that pass through triangles in one interval.
//!
//! The connectivity is fixed, so one tree over the reference sphere is refitted for each interval. Its boxes move
//! linearly in time, so they stay as thin as the front however far that travels.

use super::collision::{CONTACT, Contact, first_contact};
use crate::mesh::Mesh;
use crate::numerics::Vector;
use crate::numerics::workers::Workers;
use crate::trace::store::Sample;

const LEAF_TRIANGLES: usize = 8;
/// Pairs of nodes to share among the threads.
const TASKS: usize = 256;

/// What is searched: the front, moving backward in time from `from` to `to`.
pub(super) struct Passage<'a> {
    pub mesh: &'a Mesh,
    pub from: &'a [Sample],
    pub to: &'a [Sample],
    /// For each vertex, the fraction of the interval in which it can hit anything; negative if it is not searched.
    pub limits: &'a [f64],
    /// For each triangle, whether it can be hit.
    pub targets: &'a [bool],
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Hit {
    pub vertex: usize,
    pub triangle: usize,
    pub contact: Contact,
}

impl Passage<'_> {
    fn test(&self, vertex: usize, triangle: usize) -> Option<Hit> {
        let corners = self.mesh.corners(triangle);
        if corners.contains(&vertex) {
            return None;
        }
        let [start, end] =
            [self.from, self.to].map(|frame| corners.map(|corner| frame[corner].place() - frame[vertex].place()));
        first_contact(&start, &end, self.limits[vertex]).map(|contact| Hit { vertex, triangle, contact })
    }

    /// The paper's search, of every vertex against every triangle.
    #[cfg(test)]
    pub fn all_pairs(&self) -> Vec<Hit> {
        let vertices = (0..self.mesh.len()).filter(|&vertex| self.limits[vertex] >= 0.0);
        let triangles = || (0..self.targets.len()).filter(|&triangle| self.targets[triangle]);
        first_hits(
            vertices.flat_map(|vertex| triangles().filter_map(move |triangle| self.test(vertex, triangle))).collect(),
        )
    }
}

/// Each vertex's first hit, in order of vertex. A tie goes to the lowest triangle.
fn first_hits(mut hits: Vec<Hit>) -> Vec<Hit> {
    hits.sort_by(|a, b| {
        (a.vertex.cmp(&b.vertex))
            .then(a.contact.fraction.total_cmp(&b.contact.fraction))
            .then(a.triangle.cmp(&b.triangle))
    });
    hits.dedup_by_key(|hit| hit.vertex);
    hits
}

/// At each end of the passage, the greatest x, y, z, -x, -y and -z.
#[derive(Clone, Copy)]
struct MovingBox([[f64; 6]; 2]);

impl MovingBox {
    const EMPTY: Self = Self([[f64::NEG_INFINITY; 6]; 2]);

    fn point(ends: [Vector; 2]) -> Self {
        Self(ends.map(|p| [p.x, p.y, p.z, -p.x, -p.y, -p.z]))
    }

    fn union(mut self, other: &Self) -> Self {
        for (own, &other) in self.0.as_flattened_mut().iter_mut().zip(other.0.as_flattened()) {
            *own = if other > *own { other } else { *own };
        }
        self
    }

    fn padded(self) -> Self {
        let size = self.0.iter().flat_map(|end| (0..3).map(|axis| end[axis] + end[axis + 3])).fold(0.0, f64::max);
        Self(self.0.map(|end| end.map(|side| side + 4.0 * CONTACT * size)))
    }

    /// Whether the two overlap at one and the same time.
    #[inline]
    fn meets(&self, other: &Self) -> bool {
        let [start, end] =
            [0, 1].map(|end| [0, 1, 2, 3, 4, 5].map(|side| self.0[end][side] + other.0[end][(side + 3) % 6]));
        if (0..6).fold(false, |apart, side| apart | (start[side] < 0.0) & (end[side] < 0.0)) {
            return false;
        }
        let (mut from, mut until) = (0.0_f64, 1.0_f64);
        for side in 0..6 {
            if start[side] < 0.0 {
                from = from.max(start[side] / (start[side] - end[side]));
            } else if end[side] < 0.0 {
                until = until.min(start[side] / (start[side] - end[side]));
            }
        }
        from <= until
    }
}

/// A complete binary tree: node `n` has the children `2n` and `2n + 1`, and the second half of the nodes are leaves.
pub(super) struct Tree {
    leaves: Vec<Leaf>,
}

struct Leaf {
    triangles: Vec<usize>,
    /// Each vertex belongs to one leaf.
    vertices: Vec<usize>,
}

impl Tree {
    pub fn new(mesh: &Mesh) -> Self {
        let mut centroids: Vec<(usize, Vector)> =
            (0..mesh.triangles().len()).map(|triangle| (triangle, mesh.centroid(triangle))).collect();
        let mut groups = vec![centroids.as_mut_slice()];
        while groups.iter().any(|group| group.len() > LEAF_TRIANGLES) {
            groups = groups.into_iter().flat_map(halve).collect();
        }
        let mut owned = vec![false; mesh.len()];
        let leaf = |group: &mut [(usize, Vector)]| {
            let triangles: Vec<usize> = group.iter().map(|&(triangle, _)| triangle).collect();
            let corners = triangles.iter().flat_map(|&triangle| mesh.corners(triangle));
            Leaf {
                vertices: corners.filter(|&vertex| !std::mem::replace(&mut owned[vertex], true)).collect(),
                triangles,
            }
        };
        Self { leaves: groups.into_iter().map(leaf).collect() }
    }

    pub fn search(&self, passage: &Passage, workers: &Workers) -> Vec<Hit> {
        // Boxes through a focus are loose, so they end where the last vertex stops looking.
        let reach = passage.limits.iter().copied().fold(0.0, f64::max);
        let mut fitted =
            Fitted { leaves: &self.leaves, passage, reach, boxes: vec![MovingBox::EMPTY; self.leaves.len()] };
        fitted.boxes.extend(workers.map(self.leaves.len(), |leaf| fitted.leaf_box(&self.leaves[leaf])));
        for node in (1..self.leaves.len()).rev() {
            fitted.boxes[node] = fitted.boxes[2 * node].union(&fitted.boxes[2 * node + 1]);
        }
        let mut tasks = vec![(1, 1)];
        while tasks.len() < TASKS && tasks.first().is_some_and(|&(node, _)| node < self.leaves.len()) {
            tasks = tasks.into_iter().flat_map(|pair| fitted.meeting_children(pair)).collect();
        }
        let hits = workers.map(tasks.len(), |task| {
            let mut hits = Vec::new();
            fitted.descend(tasks[task], &mut hits);
            first_hits(hits)
        });
        first_hits(hits.concat())
    }
}

/// Splits at the median along the widest axis.
fn halve(group: &mut [(usize, Vector)]) -> [&mut [(usize, Vector)]; 2] {
    let (low, high) = group
        .iter()
        .fold((Vector::repeat(1.0), Vector::repeat(-1.0)), |(low, high), (_, point)| (low.inf(point), high.sup(point)));
    let (axis, middle) = ((high - low).imax(), group.len() / 2);
    group.select_nth_unstable_by(middle, |a, b| a.1[axis].total_cmp(&b.1[axis]));
    group.split_at_mut(middle).into()
}

/// The tree with its boxes for one passage.
struct Fitted<'a> {
    leaves: &'a [Leaf],
    passage: &'a Passage<'a>,
    reach: f64,
    boxes: Vec<MovingBox>,
}

impl Fitted<'_> {
    fn vertex_box(&self, vertex: usize) -> MovingBox {
        let from = self.passage.from[vertex].place();
        MovingBox::point([from, from.lerp(&self.passage.to[vertex].place(), self.reach)])
    }

    fn searched(&self, leaf: &Leaf) -> impl Iterator<Item = usize> {
        leaf.vertices.iter().copied().filter(|&vertex| self.passage.limits[vertex] >= 0.0)
    }

    fn targets(&self, leaf: &Leaf) -> impl Iterator<Item = usize> {
        leaf.triangles.iter().copied().filter(|&triangle| self.passage.targets[triangle])
    }

    fn leaf_box(&self, leaf: &Leaf) -> MovingBox {
        let vertices =
            self.targets(leaf).flat_map(|triangle| self.passage.mesh.corners(triangle)).chain(self.searched(leaf));
        vertices.fold(MovingBox::EMPTY, |sum, vertex| sum.union(&self.vertex_box(vertex))).padded()
    }

    fn meeting_children(&self, (a, b): (usize, usize)) -> impl Iterator<Item = (usize, usize)> {
        let pairs = [(2 * a, 2 * b), (2 * a, 2 * b + 1), (2 * a + 1, 2 * b), (2 * a + 1, 2 * b + 1)];
        pairs.into_iter().filter(|&(a, b)| a <= b && self.boxes[a].meets(&self.boxes[b]))
    }

    fn descend(&self, (a, b): (usize, usize), hits: &mut Vec<Hit>) {
        if a < self.leaves.len() {
            return self.meeting_children((a, b)).for_each(|pair| self.descend(pair, hits));
        }
        for &(movers, targets) in &[(a, b), (b, a)][..if a == b { 1 } else { 2 }] {
            for vertex in self.searched(&self.leaves[movers - self.leaves.len()]) {
                if self.vertex_box(vertex).meets(&self.boxes[targets]) {
                    hits.extend(
                        self.targets(&self.leaves[targets - self.leaves.len()])
                            .filter_map(|triangle| self.passage.test(vertex, triangle)),
                    );
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::Angles;

    #[test]
    fn the_tree_finds_what_the_all_pairs_search_finds() {
        let mesh = Mesh::uniform(4, Angles::Spherical).unwrap();
        let (tree, workers, mut random) = (Tree::new(&mesh), Workers::new(2).unwrap(), fastrand::Rng::with_seed(3));
        // Flat-space fronts: aligned with the mesh, axisymmetric, and crumpled, with more and more left out.
        for (axes, crumple, left_out) in
            [([1.5, 1.2, 1.0], 0.0, 0), ([1.0, 1.0, 1.6], 0.0, 1), ([1.3, 1.0, 1.1], 0.1, 3)]
        {
            let mut front = |depth: f64| -> Vec<Sample> {
                let sample = |direction: &[f64; 3]| {
                    let (direction, axes) = (Vector::from(*direction), Vector::from(axes));
                    let position = direction.component_mul(&axes) - direction.component_div(&axes).normalize() * depth;
                    Sample { position: position.map(|x| x + crumple * random.f64()).into(), ..Sample::ABSENT }
                };
                mesh.directions().iter().map(sample).collect()
            };
            let (from, to) = (front(0.6), front(1.1));
            let limits: Vec<f64> =
                (0..mesh.len()).map(|_| if random.u8(..10) < left_out { random.f64() - 0.3 } else { 0.95 }).collect();
            let targets: Vec<bool> = mesh.triangles().iter().map(|_| random.u8(..10) >= left_out).collect();
            let passage = Passage { mesh: &mesh, from: &from, to: &to, limits: &limits, targets: &targets };
            let expected = passage.all_pairs();
            assert!(expected.len() > 200);
            assert_eq!(tree.search(&passage, &workers), expected);
        }
    }
}
