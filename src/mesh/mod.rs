//! The triangulated reference sphere. Each vertex labels one generator (the paper, section III).

mod delaunay;
mod fit;
mod grading;
mod rings;
mod spheres;
pub(crate) mod stencils;
mod stretch;
#[cfg(test)]
mod tests;

use crate::error::{Result, require};
use crate::limits;
use crate::numerics::Vector;
pub(crate) use fit::{LocalFit, MAX_DEGREE};
pub(crate) use rings::spatial_order;
use serde::{Deserialize, Serialize};
pub(crate) use spheres::Label;
use std::sync::OnceLock;
pub(crate) use stencils::Stencil;

/// How the angles of a triangle are measured when an edge may be flipped.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Angles {
    /// On the sphere: no circumcircle holds another vertex.
    #[default]
    Spherical,
    /// In the plane of each triangle: the least angle is as large as it can be.
    Flat,
}

/// A Delaunay triangulation of the unit sphere, or of one for each start surface. Refinement only appends vertices.
#[derive(Debug, Clone)]
pub struct Mesh {
    directions: Vec<[f64; 3]>,
    triangles: Vec<[u32; 3]>,
    /// For each triangle, the triangle across the edge opposite each corner.
    across: Vec<[u32; 3]>,
    /// One triangle at each vertex.
    incident: Vec<u32>,
    /// The sphere of each vertex.
    spheres: Vec<u8>,
    angles: Angles,
    /// Made when first needed, and dropped by any change.
    rings: OnceLock<rings::Rings>,
}

impl Mesh {
    /// The icosahedron refined `level` times, with 2 + 10 * 3^level vertices.
    pub fn uniform(level: u32, angles: Angles) -> Result<Self> {
        check_level(level)?;
        let mut mesh = Self::icosahedron(angles);
        for _ in 0..level {
            mesh.refine(&vec![1; mesh.triangles.len()])?;
        }
        Ok(mesh)
    }

    /// Vertices at the cyclic permutations of (+-phi, +-1, 0).
    fn icosahedron(angles: Angles) -> Self {
        let golden = 0.5 * (1.0 + 5.0_f64.sqrt());
        let corners = [(golden, 1.0), (golden, -1.0), (-golden, 1.0), (-golden, -1.0)];
        let points: Vec<Vector> = (corners.iter())
            .flat_map(|&(a, b)| [Vector::new(a, b, 0.0), Vector::new(0.0, a, b), Vector::new(b, 0.0, a)])
            .map(|point| point.normalize())
            .collect();
        let adjacent = |a: usize, b: usize| a != b && points[a].dot(&points[b]) > 0.0;
        let mut triangles = Vec::new();
        for a in 0..12 {
            for b in (a + 1..12).filter(|&b| adjacent(a, b)) {
                for c in (a + 1..12).filter(|&c| adjacent(a, c) && adjacent(b, c)) {
                    if points[a].dot(&points[b].cross(&points[c])) > 0.0 {
                        triangles.push([a as u32, b as u32, c as u32]);
                    }
                }
            }
        }
        Self::from_triangles(points.into_iter().map(Into::into).collect(), triangles, angles)
            .expect("the icosahedron is a closed surface")
    }

    /// A mesh with the given connectivity, which must be that of closed, oriented spheres.
    pub(crate) fn from_triangles(directions: Vec<[f64; 3]>, triangles: Vec<[u32; 3]>, angles: Angles) -> Result<Self> {
        let mut incident = vec![u32::MAX; directions.len()];
        let mut owners = std::collections::HashMap::with_capacity(3 * triangles.len());
        for (triangle, corners) in (0..).zip(&triangles) {
            for i in 0..3 {
                require!((corners[i] as usize) < directions.len(), "triangle {triangle} names a missing vertex");
                incident[corners[i] as usize] = triangle;
                let repeated = owners.insert((corners[i], corners[(i + 1) % 3]), triangle).is_some();
                require!(!repeated, "triangle {triangle} repeats an edge");
            }
        }
        let closed = owners.keys().all(|&(a, b)| owners.contains_key(&(b, a))) && !incident.contains(&u32::MAX);
        require!(closed, "the triangles do not close into a sphere");
        let across = triangles.iter().map(|&[a, b, c]| [owners[&(c, b)], owners[&(a, c)], owners[&(b, a)]]).collect();
        let mut mesh =
            Self { directions, triangles, across, incident, spheres: Vec::new(), angles, rings: OnceLock::new() };
        let parts = mesh.connected_parts();
        let count = parts.iter().max().map_or(0, |last| last + 1);
        require!(
            (1..=Self::MOST_SPHERES).contains(&count)
                && mesh.triangles.len() + 4 * count == 2 * mesh.len()
                && (0..spheres::CORNERS * count).all(|vertex| parts.get(vertex) == Some(&(vertex / spheres::CORNERS))),
            "the triangles do not close into a sphere"
        );
        mesh.spheres = parts.into_iter().map(|part| part as u8).collect();
        Ok(mesh)
    }

    /// Makes the order of each vertex's neighbours follow from the triangles alone, and not from how they were made,
    /// so that a mesh read back from a file gives the same bits.
    fn settle(&mut self) {
        self.rings.take();
        for (triangle, corners) in (0..).zip(&self.triangles) {
            corners.iter().for_each(|&corner| self.incident[corner as usize] = triangle);
        }
    }

    /// The unit vector of each vertex.
    pub fn directions(&self) -> &[[f64; 3]] {
        &self.directions
    }

    /// The vertices of each triangle, counter-clockwise from outside.
    pub fn triangles(&self) -> &[[u32; 3]] {
        &self.triangles
    }

    /// The vertices of a uniform mesh.
    pub(crate) fn uniform_len(level: u32) -> usize {
        2 + 10 * 3_usize.pow(level)
    }

    pub(crate) fn len(&self) -> usize {
        self.directions.len()
    }

    #[inline]
    pub(crate) fn direction(&self, vertex: usize) -> Vector {
        self.directions[vertex].into()
    }

    #[inline]
    pub(crate) fn corners(&self, triangle: usize) -> [usize; 3] {
        let [a, b, c] = self.triangles[triangle];
        [a as usize, b as usize, c as usize]
    }

    /// The distance from `vertex` to its farthest neighbour.
    pub(crate) fn cell_size(&self, vertex: usize) -> f64 {
        let offsets = self.neighbours(vertex).map(|other| self.direction(other) - self.direction(vertex));
        offsets.map(|offset| offset.norm_squared()).fold(0.0, f64::max).sqrt()
    }
}

pub(crate) fn check_level(level: u32) -> Result<()> {
    limits::require_generators(2.0 + 10.0 * 3.0_f64.powf(level.into()), format_args!("mesh.level = {level}"))
}
