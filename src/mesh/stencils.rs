//! Fixed weights for the gradient at a vertex and the integral over its cell.
//!
//! A vertex's cell is its third of each of its triangles, cut at the edge midpoints and the centroid.

use super::Mesh;
use super::fit::LocalFit;
use crate::error::Result;
use crate::numerics::{Vector, add_multiple, tangent_frame, vectorised};
use crate::runtime::{Phase, Runtime};
use nalgebra::Matrix2;
use serde::{Deserialize, Serialize};
use std::borrow::Cow;
use std::sync::OnceLock;

/// The degree of the fits behind the stencils that every vertex keeps.
pub(crate) const DEGREE: usize = 6;

/// Weights act on differences from the centre's value, so single precision costs only 1e-7 of those.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Entry {
    vertex: u32,
    gradient: [f32; 2],
    integral: f32,
}

/// One vertex's weights. Gradients are along its [`tangent_frame`].
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Stencil {
    pub centre: usize,
    entries: Box<[Entry]>,
    /// Undoes the rounding of the weights for linear functions.
    unrounding: Matrix2<f64>,
    /// The solid angle of the cell.
    pub cell: f64,
    /// Those for gradients of each degree up to four, once they are needed. A vertex that needs one does at many times.
    #[serde(skip)]
    narrower: OnceLock<Box<[OnceLock<Option<Self>>; 4]>>,
}

impl Stencil {
    /// From a fit to the `usable` vertices near `centre`; `None` if they are too few for a plane.
    pub fn new(mesh: &Mesh, centre: usize, degree: usize, usable: impl Fn(usize) -> bool) -> Option<Self> {
        Self::from_fit(mesh, centre, &LocalFit::new(mesh, centre, degree, usable)?, &cell_rule(mesh, centre))
    }

    /// The same, but quicker, with zero for the integral.
    pub fn for_gradients(mesh: &Mesh, centre: usize, degree: usize, usable: impl Fn(usize) -> bool) -> Option<Self> {
        Self::from_fit(mesh, centre, &LocalFit::new(mesh, centre, degree, usable)?, &[])
    }

    /// As [`for_gradients`](Self::for_gradients) about the same centre, for a `degree` from one to four.
    pub fn narrower(&self, mesh: &Mesh, degree: usize, usable: impl Fn(usize) -> bool) -> Option<Cow<'_, Self>> {
        let kept = &self.narrower.get_or_init(Box::default)[degree - 1];
        match kept.get_or_init(|| Self::for_gradients(mesh, self.centre, degree, |_| true)) {
            Some(whole) if whole.members().chain([self.centre]).all(&usable) => Some(Cow::Borrowed(whole)),
            _ => Self::for_gradients(mesh, self.centre, degree, usable).map(Cow::Owned),
        }
    }

    fn from_fit(mesh: &Mesh, centre: usize, fit: &LocalFit, rule: &[(Vector, f64)]) -> Option<Self> {
        let axes = tangent_frame(&mesh.direction(centre));
        let (weights, cell) = fit.weights(&axes, rule);
        let mut entries = Vec::with_capacity(fit.members.len() - 1);
        entries.extend((fit.members.iter().zip(weights)).filter(|&(&vertex, _)| vertex != centre).map(
            |(&vertex, [u, v, w])| Entry { vertex: vertex as u32, gradient: [u as f32, v as f32], integral: w as f32 },
        ));
        let rounded =
            Self { centre, entries: entries.into(), unrounding: Matrix2::identity(), cell, narrower: OnceLock::new() };
        let slopes =
            rounded.gradient(|vertex| [axes[0].dot(&mesh.direction(vertex)), axes[1].dot(&mesh.direction(vertex))]);
        Some(Self { unrounding: Matrix2::from_fn(|row, column| slopes[row][column]).try_inverse()?, ..rounded })
    }

    /// The standard stencil of every vertex.
    pub fn for_mesh(mesh: &Mesh, runtime: Runtime) -> Result<Vec<Self>> {
        /// Ranks send each other so many at a time, which bounds the messages.
        const BATCH: usize = 1 << 16;
        let standard = |centre: usize| {
            // Only a vertex with all its neighbours more than 66 degrees away has no fit, and no mesh has one.
            let none = || Self {
                centre,
                entries: Box::new([]),
                unrounding: Matrix2::repeat(f64::NAN),
                cell: f64::NAN,
                narrower: OnceLock::new(),
            };
            Self::new(mesh, centre, DEGREE, |_| true).unwrap_or_else(none)
        };
        let mut stencils = Vec::with_capacity(mesh.len());
        for centres in mesh.in_order().chunks(BATCH) {
            let fit = |runtime: Runtime| runtime.share(centres.len(), |index| standard(centres[index]));
            stencils.extend(runtime.phase(Phase::Joins, fit)?);
        }
        for place in 0..stencils.len() {
            while stencils[place].centre != place {
                let centre = stencils[place].centre;
                stencils.swap(place, centre);
            }
        }
        Ok(stencils)
    }

    /// For each vertex, the weight of its value in the integral over the whole sphere.
    pub fn quadrature(mesh: &Mesh, stencils: &[Self]) -> Vec<f64> {
        let mut weights: Vec<f64> = stencils.iter().map(|stencil| stencil.cell).collect();
        for stencil in mesh.in_order().iter().map(|&vertex| &stencils[vertex]) {
            for entry in &stencil.entries {
                weights[entry.vertex as usize] += f64::from(entry.integral);
                weights[stencil.centre] -= f64::from(entry.integral);
            }
        }
        weights
    }

    /// Each vertex's weight in the integral over some cells, ascending.
    pub fn joined<'a>(cells: impl Iterator<Item = &'a Self>) -> Vec<(u32, f64)> {
        let mut weights: Vec<(u32, f64)> = Vec::new();
        for stencil in cells {
            let others = stencil.entries.iter().map(|entry| (entry.vertex, f64::from(entry.integral)));
            weights.push((stencil.centre as u32, stencil.cell - others.clone().map(|other| other.1).sum::<f64>()));
            weights.extend(others);
        }
        weights.sort_by_key(|&(vertex, _)| vertex);
        let same = weights.chunk_by(|a, b| a.0 == b.0);
        same.map(|same| (same[0].0, same.iter().map(|part| part.1).sum())).collect()
    }

    /// Whether its integral magnifies errors in the values little. A centred stencil's weights sum to under one cell.
    pub fn is_stable(&self) -> bool {
        self.entries.iter().map(|entry| f64::from(entry.integral.abs())).sum::<f64>() < 4.0 * self.cell
    }

    pub fn members(&self) -> impl Iterator<Item = usize> + Clone + '_ {
        self.entries.iter().map(|entry| entry.vertex as usize)
    }

    /// The gradient of each of `N` fields.
    #[inline]
    pub fn gradient<const N: usize>(&self, fields: impl Fn(usize) -> [f64; N]) -> [[f64; N]; 2] {
        vectorised(
            #[inline(always)]
            || {
                let (own, mut sums) = (fields(self.centre), [[0.0; N]; 2]);
                for entry in &self.entries {
                    let mut values = fields(entry.vertex as usize);
                    add_multiple(&mut values, -1.0, &own);
                    add_multiple(&mut sums[0], entry.gradient[0].into(), &values);
                    add_multiple(&mut sums[1], entry.gradient[1].into(), &values);
                }
                let mut gradient = [[0.0; N]; 2];
                for row in 0..2 {
                    add_multiple(&mut gradient[row], self.unrounding[(row, 0)], &sums[0]);
                    add_multiple(&mut gradient[row], self.unrounding[(row, 1)], &sums[1]);
                }
                gradient
            },
        )
    }

    /// The integral over the cell of each of `N` fields.
    #[inline]
    pub fn integral<const N: usize>(&self, fields: impl Fn(usize) -> [f64; N]) -> [f64; N] {
        vectorised(
            #[inline(always)]
            || {
                let (own, mut sum) = (fields(self.centre), [0.0; N]);
                for entry in &self.entries {
                    let mut values = fields(entry.vertex as usize);
                    add_multiple(&mut values, -1.0, &own);
                    add_multiple(&mut sum, entry.integral.into(), &values);
                }
                add_multiple(&mut sum, self.cell, &own);
                sum
            },
        )
    }
}

/// Points and weights for integrals over a cell: Radon's rule of degree five on flat pieces, projected outward.
fn cell_rule(mesh: &Mesh, centre: usize) -> Vec<(Vector, f64)> {
    let root = 15.0_f64.sqrt();
    let mut rule = [([1.0 / 3.0; 3], 0.225); 7];
    for (orbit, sign) in [-1.0, 1.0].into_iter().enumerate() {
        let near = (6.0 + sign * root) / 21.0;
        for corner in 0..3 {
            rule[1 + 3 * orbit + corner] = ([near; 3], (155.0 + sign * root) / 1200.0);
            rule[1 + 3 * orbit + corner].0[corner] = 1.0 - 2.0 * near;
        }
    }
    let (a, mut points) = (mesh.direction(centre), Vec::with_capacity(2 * rule.len() * mesh.ring(centre).len()));
    for [b, c] in mesh.fan(centre) {
        let (b, c) = (mesh.direction(b), mesh.direction(c));
        let (centroid, volume) = ((a + b + c) / 3.0, a.dot(&(b - a).cross(&(c - a))) / 12.0);
        for middle in [0.5 * (a + b), 0.5 * (a + c)] {
            for (mix, weight) in rule {
                let point = a * mix[0] + middle * mix[1] + centroid * mix[2];
                let inverse = 1.0 / point.norm();
                points.push((point * inverse, weight * volume * inverse.powi(3)));
            }
        }
    }
    points
}
