//! A *cluster*, of eight leaves of triangles, in coordinates of its own.
//!
//! They move with one corner and are turned to lie along the cluster. In them single precision is enough, and boxes are
//! tight however the front is squeezed.

use super::SweptMesh;
use super::boxes::{Boxes, Reaches, extent, placed};
use super::leaves::{Leaf, lanes, offsets};
use super::prisms::Prisms;
use crate::numerics::simd::{BLOCK, mask};
use crate::numerics::singles::{Points, SingleRow, Singles};
use nalgebra::{Matrix3, Vector3};
use pulp::Simd;

#[derive(Default)]
pub(super) struct Cluster<'a> {
    pub leaves: &'a [Leaf],
    /// For each leaf, a bit for each triangle that can be hit.
    pub targets: [u8; BLOCK],
    /// A bit for each leaf that has one.
    pub occupied: u8,
    pub origins: [[f64; 3]; 2],
    pub axes: [[f32; 3]; 3],
    /// How far it reaches from its origins.
    pub extent: f32,
    /// Of each leaf, at each end, from the origins.
    corners: [[[[SingleRow; 3]; 3]; 2]; BLOCK],
    pub boxes: Boxes,
    pub prisms: [Prisms; BLOCK],
}

impl<'a> Cluster<'a> {
    /// Becomes a cluster that has a target. Returns its box in the front's coordinates.
    #[inline(always)]
    pub fn gather<S: Simd>(&mut self, simd: S, swept: &SweptMesh<'a>, number: usize) -> Reaches<f32> {
        self.leaves = &swept.tree.leaves[BLOCK * number..swept.targets.len().min(BLOCK * (number + 1))];
        self.targets = std::array::from_fn(|leaf| swept.targets.get(BLOCK * number + leaf).copied().unwrap_or(0));
        self.occupied = mask(|leaf| self.targets[leaf] != 0);
        let lead = self.occupied.trailing_zeros() as usize;
        let lead = self.leaves[lead].triangle(self.targets[lead].trailing_zeros() as usize)[0];
        self.origins = [swept.from[lead].position, swept.to[lead].position];
        for leaf in lanes(self.occupied) {
            let vertices = self.leaves[leaf].corners_of(self.targets[leaf]);
            for corner in 0..3 {
                self.corners[leaf][0][corner] = offsets(simd, swept.from, &vertices[corner], self.origins[0]).rows();
                self.corners[leaf][1][corner] = offsets(simd, swept.to, &vertices[corner], self.origins[1]).rows();
            }
        }
        let (mut outer, mut shape) = (Boxes::EMPTY, Shape::new(simd));
        for leaf in lanes(self.occupied) {
            for end in 0..2 {
                outer.include(end, self.triangles(simd, leaf, end));
            }
            shape.include(self.triangles(simd, leaf, 0));
        }
        let outer = outer.union(simd);
        (self.axes, self.extent) = (shape.axes(), extent(&outer));
        placed(outer, &self.origins)
    }

    #[inline(always)]
    fn triangles<S: Simd>(&self, simd: S, leaf: usize, end: usize) -> [Points<S>; 3] {
        let [a, b, c] = &self.corners[leaf][end];
        [Points::load(simd, a), Points::load(simd, b), Points::load(simd, c)]
    }

    /// Makes the boxes and the prisms.
    #[inline(always)]
    pub fn enclose<S: Simd>(&mut self, simd: S, margin: f32) {
        self.boxes = Boxes::EMPTY;
        for leaf in lanes(self.occupied) {
            let (mut corners, mut own) = ([self.triangles(simd, leaf, 0), self.triangles(simd, leaf, 1)], Boxes::EMPTY);
            for (end, corners) in corners.iter_mut().enumerate() {
                *corners = [corners[0].along(&self.axes), corners[1].along(&self.axes), corners[2].along(&self.axes)];
                own.include(end, *corners);
            }
            self.boxes.set(leaf, &own.union(simd));
            self.prisms[leaf].fit(&corners, Singles::splat(simd, margin));
        }
        for row in self.boxes.0.as_flattened_mut() {
            *row = (Singles(simd, *row) + margin).1;
        }
    }
}

/// The sum of e e^T over some edges of the triangles.
struct Shape<S: Simd>([[Singles<S>; 3]; 3]);

impl<S: Simd> Shape<S> {
    #[inline(always)]
    fn new(simd: S) -> Self {
        Self([[Singles::splat(simd, 0.0); 3]; 3])
    }

    #[inline(always)]
    fn include(&mut self, [a, b, c]: [Points<S>; 3]) {
        for Points(edge) in [b - a, c - a] {
            for i in 0..3 {
                for j in 0..=i {
                    self.0[i][j] = edge[i].mul_add(edge[j], self.0[i][j]);
                }
            }
        }
    }

    /// About the direction in which the edges are longest, the one across it, and the normal. Any axes would be right.
    #[inline(always)]
    fn axes(&self) -> [[f32; 3]; 3] {
        let mut matrix = Matrix3::<f64>::zeros();
        for i in 0..3 {
            for j in 0..=i {
                let sum = f64::from(self.0[i][j].sum());
                (matrix[(i, j)], matrix[(j, i)]) = (sum, sum);
            }
        }
        let longest = matrix.diagonal().imax();
        let along: Vector3<f64> = matrix * matrix.column(longest);
        let [first, second] = [1, 2].map(|step| along.cross(&matrix.column((longest + step) % 3)));
        let normal = if first.norm_squared() > second.norm_squared() { first } else { second };
        let axes = [along, normal.cross(&along), normal].map(|axis| (axis * axis.norm().recip()).cast::<f32>());
        if axes.iter().all(|axis| axis.norm_squared() < 1.001) {
            axes.map(Into::into)
        } else {
            Matrix3::identity().into()
        }
    }
}
