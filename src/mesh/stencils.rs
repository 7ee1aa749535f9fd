//! Fixed weights for the gradient at a vertex and the integral over its cell.
//!
//! A vertex's cell is its third of each of its triangles, cut at the edge midpoints and the centroid.

use super::Mesh;
use super::fit::LocalFit;
use crate::numerics::workers::Workers;
use crate::numerics::{Vector, tangent_frame};

/// The degree of the fits behind the stencils that every vertex keeps.
pub(crate) const DEGREE: usize = 6;

/// Weights act on differences from the centre's value, so single precision costs only 1e-7 of those.
#[derive(Clone, Copy)]
struct Entry {
    vertex: u32,
    gradient: [f32; 2],
    integral: f32,
}

/// One vertex's weights. Gradients are along its [`tangent_frame`].
#[derive(Clone)]
pub(crate) struct Stencil {
    centre: usize,
    entries: Box<[Entry]>,
    /// The solid angle of the cell.
    pub cell: f64,
}

impl Stencil {
    /// From a fit to the `usable` vertices near `centre`; `None` if they are too few for a plane.
    pub fn new(mesh: &Mesh, centre: usize, degree: usize, usable: impl Fn(usize) -> bool) -> Option<Self> {
        let fit = LocalFit::new(mesh, centre, degree, usable)?;
        let origin = mesh.direction(centre);
        let [first, second] = tangent_frame(&origin).map(|along| fit.slope_terms(&origin, &along));
        let integral = fit.integral_terms(cell_rule(mesh, centre));
        let cell = integral[0];
        let weights = fit.weights([first, second, integral]);
        let entries = (fit.members.iter().zip(weights))
            .filter(|&(&vertex, _)| vertex != centre)
            .map(|(&vertex, [u, v, w])| Entry {
                vertex: vertex as u32,
                gradient: [u as f32, v as f32],
                integral: w as f32,
            })
            .collect();
        Some(Self { centre, entries, cell })
    }

    /// The standard stencil of every vertex.
    pub fn for_mesh(mesh: &Mesh, workers: &Workers) -> Vec<Self> {
        workers.map(mesh.len(), |centre| {
            // Only a vertex with all its neighbours more than 66 degrees away has no fit, and no mesh has one.
            Self::new(mesh, centre, DEGREE, |_| true).unwrap_or(Self { centre, entries: Box::new([]), cell: f64::NAN })
        })
    }

    pub fn members(&self) -> impl Iterator<Item = usize> + '_ {
        self.entries.iter().map(|entry| entry.vertex as usize)
    }

    /// The gradient of each of `N` fields.
    #[inline]
    pub fn gradient<const N: usize>(&self, fields: impl Fn(usize) -> [f64; N]) -> [[f64; N]; 2] {
        let (own, mut sum) = (fields(self.centre), [[0.0; N]; 2]);
        for entry in &self.entries {
            let values = fields(entry.vertex as usize);
            for (sum, weight) in sum.iter_mut().zip(entry.gradient) {
                for i in 0..N {
                    sum[i] += f64::from(weight) * (values[i] - own[i]);
                }
            }
        }
        sum
    }

    /// The integral over the cell of each of `N` fields.
    #[inline]
    pub fn integral<const N: usize>(&self, fields: impl Fn(usize) -> [f64; N]) -> [f64; N] {
        let own = fields(self.centre);
        self.entries.iter().fold(own.map(|value| value * self.cell), |sum, entry| {
            let values = fields(entry.vertex as usize);
            std::array::from_fn(|i| sum[i] + f64::from(entry.integral) * (values[i] - own[i]))
        })
    }
}

/// Points and weights for integrals over a cell: Radon's rule of degree five on flat pieces, projected outward.
fn cell_rule(mesh: &Mesh, centre: usize) -> impl Iterator<Item = (Vector, f64)> + '_ {
    let root = 15.0_f64.sqrt();
    let mut rule = [([1.0 / 3.0; 3], 0.225); 7];
    for (orbit, sign) in [-1.0, 1.0].into_iter().enumerate() {
        let near = (6.0 + sign * root) / 21.0;
        for corner in 0..3 {
            rule[1 + 3 * orbit + corner] = ([near; 3], (155.0 + sign * root) / 1200.0);
            rule[1 + 3 * orbit + corner].0[corner] = 1.0 - 2.0 * near;
        }
    }
    let a = mesh.direction(centre);
    mesh.fan(centre).flat_map(move |others| {
        let [b, c] = others.map(|vertex| mesh.direction(vertex));
        let (centroid, volume) = ((a + b + c) / 3.0, a.dot(&(b - a).cross(&(c - a))) / 12.0);
        [0.5 * (a + b), 0.5 * (a + c)].into_iter().flat_map(move |middle| {
            rule.into_iter().map(move |(mix, weight)| {
                let point = a * mix[0] + middle * mix[1] + centroid * mix[2];
                let inverse = 1.0 / point.norm();
                (point * inverse, weight * volume * inverse.powi(3))
            })
        })
    })
}
