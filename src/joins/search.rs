//! The search for vertices that pass through triangles in one interval.

use super::boxes::{Boxes, Branch, Extremes, MovingBox, TASK_LEVEL};
use super::collision::{Contact, first_contact};
use super::prisms::{Movers, Prisms};
use super::tree::{Leaf, Tree, lanes, places};
use crate::error::Result;
use crate::numerics::simd::{BLOCK, Lanes, greater, parts};
use crate::numerics::workers::Workers;
use crate::trace::store::Sample;
use pulp::{Arch, Simd};
use serde::{Deserialize, Serialize};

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
    pub fn search(&self, arch: Arch, workers: &Workers) -> Result<Vec<Hit>> {
        let leaves = self.tree.leaves.len();
        let (tasks, height) =
            (leaves.div_ceil(1 << TASK_LEVEL), TASK_LEVEL.max(leaves.next_power_of_two().ilog2() as usize));
        let triangles = workers.map(tasks, |node| arch.dispatch(FitTriangles { passage: self, node }));
        let vertex_tasks = self.tree.vertices.len().div_ceil(BLOCK << TASK_LEVEL);
        let (vertices, movers) =
            workers.map(vertex_tasks, |node| arch.dispatch(FitVertices { passage: self, node })).into_iter().unzip();
        let (triangles, vertices) = (Boxes::new(triangles, height), Boxes::new(vertices, height));
        let fitted = &Fitted { passage: self, triangles, vertices, movers, height };
        let tasks: Vec<usize> = (0..tasks).filter(|&node| fitted.triangles.get(TASK_LEVEL, node).is_some()).collect();
        let hits = workers.share(tasks.len(), |task| arch.dispatch(Task { fitted, node: tasks[task] }))?;
        Ok(first_hits(hits.concat()))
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

/// Makes the boxes of the triangles under one node.
struct FitTriangles<'a> {
    passage: &'a Passage<'a>,
    node: usize,
}

impl pulp::WithSimd for FitTriangles<'_> {
    type Output = Branch;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Branch {
        let (Passage { tree, from, to, targets, .. }, first) = (self.passage, self.node << TASK_LEVEL);
        let targets = &targets[first..targets.len().min(first + (1 << TASK_LEVEL))];
        if targets.iter().all(|&targets| targets == 0) {
            return Branch::default();
        }
        let mut boxes = Vec::with_capacity(2 << TASK_LEVEL);
        for (leaf, &targets) in tree.leaves[first..].iter().zip(targets) {
            if targets == 0 {
                boxes.push(MovingBox::EMPTY);
                continue;
            }
            let mut extremes = Extremes::new(simd);
            for corners in &leaf.corners_of(targets) {
                for lane in parts::<S>() {
                    extremes.include(0, places(simd, from, corners, lane));
                    extremes.include(1, places(simd, to, corners, lane));
                }
            }
            boxes.push(extremes.bounds(1.0).facing());
        }
        Branch::new(boxes)
    }
}

/// Gathers the vertices under one node, and makes their boxes.
struct FitVertices<'a> {
    passage: &'a Passage<'a>,
    node: usize,
}

impl pulp::WithSimd for FitVertices<'_> {
    type Output = (Branch, Vec<Movers>);

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let (Passage { tree, from, to, limits, .. }, size) = (self.passage, BLOCK << TASK_LEVEL);
        let vertices = &tree.vertices[self.node * size..tree.vertices.len().min((self.node + 1) * size)];
        if vertices.iter().all(|&vertex| limits[vertex as usize] < 0.0) {
            return Default::default();
        }
        let (mut boxes, mut all) = (Vec::with_capacity(2 << TASK_LEVEL), vec![Movers::default(); 1 << TASK_LEVEL]);
        for (vertices, movers) in vertices.chunks(BLOCK).zip(&mut all) {
            let Some(&first) = vertices.iter().find(|&&vertex| limits[vertex as usize] >= 0.0) else {
                boxes.push(MovingBox::EMPTY);
                continue;
            };
            for lane in 0..BLOCK {
                let searched = vertices.get(lane).copied().filter(|&vertex| limits[vertex as usize] >= 0.0);
                movers.searched |= u8::from(searched.is_some()) << lane;
                movers.vertices[lane] = searched.unwrap_or(first);
                movers.limits[lane] = limits[movers.vertices[lane] as usize];
            }
            let mut extremes = Extremes::new(simd);
            for (end, frame) in [from, to].into_iter().enumerate() {
                for lane in parts::<S>() {
                    let points = places(simd, frame, &movers.vertices, lane);
                    points.store(&mut movers.ends[end], lane);
                    extremes.include(end, points);
                }
            }
            boxes.push(extremes.bounds(movers.limits.into_iter().fold(0.0, greater)));
        }
        (Branch::new(boxes), all)
    }
}

/// The trees with their boxes for one passage.
struct Fitted<'a> {
    passage: &'a Passage<'a>,
    triangles: Boxes,
    vertices: Boxes,
    /// For each node of vertices at [`TASK_LEVEL`], its leaves.
    movers: Vec<Vec<Movers>>,
    height: usize,
}

impl Fitted<'_> {
    /// Replaces `children` by the nodes of vertices at `level`, under `parents`, that meet `bounds`.
    #[inline(always)]
    fn narrow<S: Simd>(&self, simd: S, bounds: &MovingBox, level: usize, parents: &[usize], children: &mut Vec<usize>) {
        children.resize(2 * parents.len(), 0);
        let mut count = 0;
        for &parent in parents {
            for child in [2 * parent, 2 * parent + 1] {
                if let Some(vertices) = self.vertices.get(level, child) {
                    children[count] = child;
                    count += usize::from(bounds.meets(simd, vertices));
                }
            }
        }
        children.truncate(count);
    }

    /// Tests a leaf of triangles against some leaves of vertices.
    #[inline(always)]
    fn search_leaf<S: Simd>(&self, simd: S, index: usize, others: &[usize], prisms: &mut Prisms, hits: &mut Vec<Hit>) {
        let (passage, leaf, targets) = (self.passage, &self.passage.tree.leaves[index], self.passage.targets[index]);
        prisms.fit(simd, leaf, [passage.from, passage.to], targets);
        let mut corners = [[0.0; BLOCK]; 3];
        for (own, &vertex) in corners.as_flattened_mut().iter_mut().zip(leaf.corners.as_flattened()) {
            *own = f64::from(vertex);
        }
        for &other in others {
            let movers = &self.movers[other >> TASK_LEVEL][other % (1 << TASK_LEVEL)];
            for mover in lanes(prisms.reached_by(simd, movers)) {
                let (vertex, mut foreign) = (movers.vertices[mover], 0);
                for lane in parts::<S>() {
                    // This is zero for a triangle of which the vertex is a corner.
                    let mut product = Lanes::splat(simd, 1.0);
                    for corners in &corners {
                        product = product * (Lanes::load(simd, corners, lane) - f64::from(vertex));
                    }
                    foreign |= product.constant(0.0).below(product * product) << lane;
                }
                for lane in lanes(prisms.near(simd, movers, mover, targets & foreign)) {
                    hits.extend(passage.test(vertex as usize, leaf, lane));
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
        let mut meeting = vec![Vec::new(); fitted.height + 1];
        meeting.push(vec![0]);
        for leaf in node << TASK_LEVEL..(node + 1) << TASK_LEVEL {
            let changed = if leaf == node << TASK_LEVEL { meeting.len() - 2 } else { leaf.trailing_zeros() as usize };
            for level in (0..=changed).rev() {
                let (below, above) = meeting.split_at_mut(level + 1);
                let own_level = level.min(TASK_LEVEL);
                match fitted.triangles.get(own_level, leaf >> own_level) {
                    Some(bounds) => fitted.narrow(simd, bounds, level, &above[0], &mut below[level]),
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
            let mut bits = || (0..BLOCK).map(|lane| u8::from(random.u8(..10) >= left_out) << lane).sum::<u8>();
            let targets: Vec<u8> = tree.leaves.iter().map(|leaf| bits() & leaf.distinct).collect();
            let passage = Passage { tree: &tree, from: &from, to: &to, limits: &limits, targets: &targets };
            let expected = passage.all_pairs();
            assert!(expected.len() > mesh.len() / 4);
            #[cfg(target_arch = "x86_64")]
            let narrower = pulp::x86::V3::try_new().map(Arch::V3);
            #[cfg(not(target_arch = "x86_64"))]
            let narrower = None;
            for arch in [Arch::new(), Arch::Scalar].into_iter().chain(narrower) {
                assert_eq!(passage.search(arch, &workers).unwrap(), expected);
            }
        }
    }
}
