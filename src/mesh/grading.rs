//! Refinement to wanted sizes, which change gently from cell to cell so that wide fits stay sound.

use super::Mesh;
use crate::error::Result;
use crate::numerics::Vector;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// The root of a triangle's area grows by at most this part of the distance: a fifth from one ring to the next. Steeper
/// makes wide fits lopsided, and gentler spends generators far from where they are wanted.
const GRADE: f64 = 0.13;
/// A split shrinks a triangle by the root of three, so it is made only for one that is this much too large.
const SLACK: f64 = 1.25;

impl Mesh {
    /// The root of the area.
    fn triangle_size(&self, corners: [usize; 3]) -> f64 {
        let [a, b, c] = corners.map(|corner| self.direction(corner));
        (0.5 * (b - a).cross(&(c - a)).norm()).sqrt()
    }

    /// The mesh with the cell of each vertex shrunk by about its factor. `None` if it would have over `most` vertices.
    pub(crate) fn shrunk(&self, factors: &[f64], most: usize) -> Result<Option<Self>> {
        let (sizes, mut finer) = (self.wanted_sizes(factors), self.clone());
        loop {
            let too_large = |triangle: usize| {
                let (corners, centroid) = (finer.corners(triangle), finer.centroid(triangle));
                let old_corner = corners.into_iter().find(|&corner| corner < self.len());
                let near = old_corner.unwrap_or(Self::first_vertex_of(centroid.sphere));
                let old = self.corners(self.locate_from(&centroid.direction, near));
                finer.triangle_size(corners) > SLACK * self.interpolate(&sizes, old, &centroid.direction)
            };
            let marks: Vec<u8> = (0..finer.triangles.len()).map(|triangle| too_large(triangle).into()).collect();
            match marks.iter().filter(|&&mark| mark > 0).count() {
                0 => return Ok(Some(finer)),
                added if finer.len() + added > most => return Ok(None),
                _ => finer.refine(&marks)?,
            };
        }
    }

    fn interpolate(&self, values: &[f64], corners: [usize; 3], direction: &Vector) -> f64 {
        let [a, b, c] = corners.map(|corner| self.direction(corner) - direction);
        let weights = [b.cross(&c), c.cross(&a), a.cross(&b)].map(|face| face.norm());
        (0..3).map(|corner| weights[corner] * values[corners[corner]]).sum::<f64>() / weights.iter().sum::<f64>()
    }

    /// For each vertex, the least of the sizes that are asked for, each grown by its distance. A vertex that asks for
    /// nothing keeps its largest triangle.
    fn wanted_sizes(&self, factors: &[f64]) -> Vec<f64> {
        let fan = |vertex: usize| self.fan(vertex).map(move |[b, c]| self.triangle_size([vertex, b, c]));
        let own = |vertex: usize| match factors[vertex] < 1.0 {
            true => factors[vertex] * fan(vertex).sum::<f64>() / fan(vertex).count() as f64,
            false => f64::INFINITY,
        };
        let mut sizes: Vec<f64> = (0..self.len()).map(own).collect();
        // Positive numbers are in the order of their bits.
        let mut queue: BinaryHeap<_> =
            (0..self.len()).map(|vertex| Reverse((sizes[vertex].to_bits(), vertex))).collect();
        while let Some(Reverse((bits, vertex))) = queue.pop() {
            for other in self.neighbours(vertex).filter(|_| bits == sizes[vertex].to_bits()).collect::<Vec<_>>() {
                let size = sizes[vertex] + GRADE * (self.direction(other) - self.direction(vertex)).norm();
                if size < sizes[other] {
                    sizes[other] = size;
                    queue.push(Reverse((size.to_bits(), other)));
                }
            }
        }
        (0..self.len()).map(|vertex| sizes[vertex].min(fan(vertex).fold(0.0, f64::max) * SLACK)).collect()
    }
}
