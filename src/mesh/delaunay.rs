//! Point location, insertion and edge flips. Topology is decided by exact predicates.

use super::rings::order_of_labels;
use super::{Angles, Label, Mesh};
use crate::error::{Result, require};
use crate::limits;
use crate::numerics::Vector;

/// Positive if `d` is on the side of the plane `abc` from which those points run counter-clockwise.
pub(super) fn height(a: [f64; 3], b: [f64; 3], c: [f64; 3], d: [f64; 3]) -> f64 {
    let point = |[x, y, z]: [f64; 3]| robust::Coord3D { x, y, z };
    -robust::orient3d(point(a), point(b), point(c), point(d))
}

/// Positive if the three directions run counter-clockwise, seen from outside the sphere.
pub(super) fn turn(a: [f64; 3], b: [f64; 3], c: [f64; 3]) -> f64 {
    height([0.0; 3], a, b, c)
}

fn least_flat_angle(corners: [[f64; 3]; 3]) -> f64 {
    let [a, b, c] = corners.map(Vector::from);
    (b - a).angle(&(c - a)).min((c - b).angle(&(a - b))).min((a - c).angle(&(b - c)))
}

impl Mesh {
    /// Refines each triangle as many times as `iterations` says, and returns the triangles descended from them.
    ///
    /// One iteration adds a vertex at the centroid of each descendant. A triangle's descendants are the three that
    /// it is split into, and both triangles of any flip that one of them takes part in. On error nothing changes.
    pub fn refine(&mut self, iterations: &[u8]) -> Result<Vec<u32>> {
        require!(
            iterations.len() == self.triangles.len(),
            "{} iteration counts were given for {} triangles",
            iterations.len(),
            self.triangles.len()
        );
        // A triangle refined n times gains at least 1 + 3 + ... + 3^(n - 1) vertices.
        let least: f64 = iterations.iter().map(|&n| 0.5 * (3.0_f64.powi(n.into()) - 1.0)).sum();
        check_count(self.len() as f64 + least)?;
        let mut mesh = self.clone();
        let mut lineage = iterations.to_vec();
        for round in 0..iterations.iter().copied().max().unwrap_or(0) {
            // All centroids are fixed first, so that the result does not depend on the order of the flips.
            let centroids: Vec<(usize, Label)> = (0..lineage.len())
                .filter(|&triangle| lineage[triangle] > round)
                .map(|triangle| (triangle, mesh.centroid(triangle)))
                .collect();
            check_count((mesh.len() + centroids.len()) as f64)?;
            // Neighbours then get nearby numbers, and so nearby places in memory.
            for index in order_of_labels(centroids.iter().map(|&(_, centroid)| centroid)) {
                let (triangle, centroid) = centroids[index];
                mesh.insert(centroid.direction.into(), triangle, &mut lineage, Self::should_flip);
            }
        }
        *self = mesh;
        self.settle();
        Ok((0..).zip(lineage).filter(|&(_, count)| count > 0).map(|(triangle, _)| triangle).collect())
    }

    /// A mesh of about a third of the vertices, and their indices here; for a uniform mesh, the level below.
    /// `None` for the icosahedron.
    pub(crate) fn coarsened(&self) -> Option<(Self, Vec<usize>)> {
        let mut coarse = Self::icosahedron(self.angles).repeated(self.sphere_count());
        let (mut kept, mut lineage) = (vec![false; self.len()], vec![0; coarse.triangles.len()]);
        kept[..coarse.len()].fill(true);
        let mut last_on_sphere: Vec<usize> = (0..self.sphere_count() as u8).map(Self::first_vertex_of).collect();
        for vertex in coarse.len()..self.len() {
            kept[vertex] = self.neighbours(vertex).all(|neighbour| !kept[neighbour]);
            if kept[vertex] {
                let near = std::mem::replace(&mut last_on_sphere[usize::from(self.sphere_of(vertex))], coarse.len());
                coarse.insert(self.directions[vertex], coarse.incident[near] as usize, &mut lineage, Self::should_flip);
            }
        }
        (coarse.len() < self.len()).then(|| (coarse, (0..self.len()).filter(|&vertex| kept[vertex]).collect()))
    }

    pub(crate) fn centroid(&self, triangle: usize) -> Label {
        let corners = self.corners(triangle);
        let direction = corners.iter().map(|&vertex| self.direction(vertex)).sum::<Vector>().normalize();
        Label { sphere: self.sphere_of(corners[0]), direction }
    }

    /// The triangle that holds `direction`, which need not be of unit length, on the first sphere. `None` if it is zero or not finite.
    pub fn locate(&self, direction: [f64; 3]) -> Option<u32> {
        let unit = Vector::from(direction).normalize();
        unit.iter().all(|x| x.is_finite()).then(|| self.walk(unit.into(), 0) as u32)
    }

    /// The triangle that holds `direction`, searched for from the vertex `near` and on its sphere.
    pub(crate) fn locate_from(&self, direction: &Vector, near: usize) -> usize {
        self.walk((*direction).into(), self.incident[self.vertex_near(direction, near)] as usize)
    }

    /// The corner nearest to `direction` of the triangle that holds it.
    pub(crate) fn nearest_vertex(&self, direction: &Vector, near: usize) -> usize {
        let closeness = |vertex: &usize| self.direction(*vertex).dot(direction);
        let corners = self.corners(self.locate_from(direction, near));
        corners.into_iter().max_by(|a, b| closeness(a).total_cmp(&closeness(b))).unwrap_or(near)
    }

    fn walk(&self, point: [f64; 3], mut triangle: usize) -> usize {
        let exit = |triangle: usize, first: usize| {
            let corners = self.corners(triangle).map(|vertex| self.directions[vertex]);
            (first..first + 3).find(|i| turn(corners[(i + 1) % 3], corners[(i + 2) % 3], point) < 0.0)
        };
        for step in 0..self.triangles.len() {
            match exit(triangle, step) {
                Some(edge) => triangle = self.across[triangle][edge % 3] as usize,
                None => return triangle,
            }
        }
        // A walk can circle only in a mesh that is not Delaunay on the sphere.
        let sphere = |triangle: usize| self.sphere_of(self.corners(triangle)[0]);
        let holds = |&other: &usize| sphere(other) == sphere(triangle) && exit(other, 0).is_none();
        (0..self.triangles.len()).find(holds).unwrap_or(triangle)
    }

    /// Adds a vertex and flips edges around it. `lineage` has a mark for each triangle, which descendants inherit.
    ///
    /// A point on an edge makes one degenerate triangle, which the first flips remove.
    pub(super) fn insert(
        &mut self,
        point: [f64; 3],
        near: usize,
        lineage: &mut Vec<u8>,
        should_flip: impl Fn(&Self, [usize; 4]) -> bool,
    ) {
        let parent = self.walk(point, near);
        let (vertex, corners, outer) = (self.len() as u32, self.triangles[parent], self.across[parent]);
        let children = [parent, self.triangles.len(), self.triangles.len() + 1];
        self.rings.take();
        self.directions.push(point);
        self.incident.push(parent as u32);
        self.spheres.push(self.spheres[corners[0] as usize]);
        self.triangles.extend([[0; 3]; 2]);
        self.across.extend([[0; 3]; 2]);
        lineage.extend([lineage[parent]; 2]);
        for i in 0..3 {
            let (j, k) = ((i + 1) % 3, (i + 2) % 3);
            self.set(children[i], [vertex, corners[j], corners[k]], [outer[i], children[j] as u32, children[k] as u32]);
        }
        // Every triangle here has the new vertex as its first corner.
        let mut suspects = children.to_vec();
        while let Some(triangle) = suspects.pop() {
            let other = self.across[triangle][0] as usize;
            let [_, b, c] = self.triangles[triangle];
            let far = self.corner_facing(other, b, c);
            let d = self.triangles[other][far];
            if should_flip(self, [vertex, b, c, d].map(|corner| corner as usize)) {
                let (own, beyond) = (self.across[triangle], self.across[other]);
                self.set(triangle, [vertex, b, d], [beyond[(far + 1) % 3], other as u32, own[2]]);
                self.set(other, [vertex, d, c], [beyond[(far + 2) % 3], own[1], triangle as u32]);
                let (side, facing) = (own[1] as usize, self.corner_facing(own[1] as usize, c, vertex));
                self.across[side][facing] = other as u32;
                let mark = lineage[triangle].max(lineage[other]);
                (lineage[triangle], lineage[other]) = (mark, mark);
                suspects.extend([triangle, other]);
            }
        }
    }

    /// Overwrites a triangle, and points the neighbour opposite its first corner back at it.
    fn set(&mut self, triangle: usize, corners: [u32; 3], across: [u32; 3]) {
        self.triangles[triangle] = corners;
        self.across[triangle] = across;
        for corner in corners {
            self.incident[corner as usize] = triangle as u32;
        }
        let outer = across[0] as usize;
        let facing = self.corner_facing(outer, corners[1], corners[2]);
        self.across[outer][facing] = triangle as u32;
    }

    fn corner_facing(&self, triangle: usize, a: u32, b: u32) -> usize {
        self.triangles[triangle].iter().position(|&corner| corner != a && corner != b).expect("corners are distinct")
    }

    /// Whether the edge `bc`, between `abc` and `dcb`, gives way to `ad`. On a tie the older edge stays.
    fn should_flip(&self, quad: [usize; 4]) -> bool {
        let [a, b, c, d] = quad.map(|vertex| self.directions[vertex]);
        match self.angles {
            Angles::Spherical => height(a, b, c, d) > 0.0,
            Angles::Flat => {
                let before = least_flat_angle([a, b, c]).min(least_flat_angle([d, c, b]));
                let after = least_flat_angle([a, b, d]).min(least_flat_angle([a, d, c]));
                turn(a, b, d) > 0.0 && turn(a, d, c) > 0.0 && (after > before + 1e-12 || turn(a, b, c) <= 0.0)
            }
        }
    }
}

pub(super) fn check_count(generators: f64) -> Result<()> {
    limits::require_generators(generators, "this refinement")
}
