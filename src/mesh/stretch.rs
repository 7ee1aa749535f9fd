//! Refinement that evens out the edges as some map stretches them, and not as they are on the sphere.

use super::Mesh;
use super::delaunay::{check_count, turn};
use crate::error::Result;
use crate::numerics::{Vector, tangent_frame};
use nalgebra::{Matrix2, Matrix3, Vector2};

/// One round splits the edges that are longer than this part of the longest.
const BATCH: f64 = 0.85;

impl Mesh {
    /// Adds `count` vertices, each on the longest edge. `forms` gives squared lengths near each vertex. Edges are
    /// flipped so that triangles are Delaunay by those lengths. On error nothing changes.
    pub(crate) fn refine_stretched(&mut self, mut forms: Vec<Matrix3<f64>>, count: usize) -> Result<()> {
        check_count(self.len() as f64 + count as f64)?;
        let goal = self.len() + count;
        let mut lineage = vec![0; self.triangles.len()];
        while self.len() < goal {
            let edges = (0..self.len()).flat_map(|a| self.walk_fan(a).map(move |[b, _]| (a, b))).filter(|(a, b)| a < b);
            let length = |(a, b): (usize, usize)| {
                let step = self.direction(a) - self.direction(b);
                (step.dot(&((forms[a] + forms[b]) * step)).sqrt(), a, b)
            };
            let mut edges: Vec<(f64, usize, usize)> = edges.map(length).collect();
            let longest = edges.iter().fold(0.0, |longest: f64, edge| longest.max(edge.0));
            edges.retain(|edge| edge.0 >= BATCH * longest);
            edges.sort_by(|a, b| b.0.total_cmp(&a.0));
            for (_, a, b) in edges {
                let Some([_, c]) = self.walk_fan(a).find(|&[next, _]| next == b).filter(|_| self.len() < goal) else {
                    continue;
                };
                // Just beside the edge, so that no triangle is degenerate even if the edge cannot be flipped.
                let point = (self.direction(a) + self.direction(b) + self.direction(c) * 0.01).normalize();
                forms.push(0.5 * (forms[a] + forms[b]));
                self.insert(point.into(), self.incident[a] as usize, &mut lineage, |mesh, quad| {
                    mesh.flips_under(&forms, quad)
                });
            }
        }
        self.settle();
        Ok(())
    }

    /// Whether `d` is inside the circle through `a`, `b` and `c`, in a plane where the mean form is the identity.
    fn flips_under(&self, forms: &[Matrix3<f64>], quad: [usize; 4]) -> bool {
        let [a, b, c, d] = quad.map(|vertex| self.directions[vertex]);
        let (axes, form) = (tangent_frame(&a.into()), quad.iter().map(|&vertex| forms[vertex]).sum::<Matrix3<f64>>());
        let form = Matrix2::from_fn(|row, column| axes[row].dot(&(form * axes[column])));
        let whiten = form.cholesky().map_or(Matrix2::identity(), |factor| factor.l().transpose());
        let [p, q, r, s] = [a, b, c, d].map(Vector::from).map(|point| {
            let flat = whiten * Vector2::new(axes[0].dot(&point), axes[1].dot(&point)) / point.dot(&Vector::from(a));
            robust::Coord { x: flat.x, y: flat.y }
        });
        turn(a, b, d) > 0.0 && turn(a, d, c) > 0.0 && robust::incircle(p, q, r, s) > 0.0
    }
}
