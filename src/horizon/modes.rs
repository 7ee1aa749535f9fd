//! The lowest modes of the Laplacian of a metric on the sphere, by the method of Rayleigh and Ritz.
//!
//! They belong to the surface alone, whatever its coordinates. On Kerr's horizon the first three vanish on two meridians
//! at right angles and on the equator.

use crate::numerics::harmonics::quadrature::{Weighted, on_sphere};
use crate::numerics::harmonics::{self, Harmonics};
use crate::numerics::{Vector, add_multiple, tangent_frame};
use nalgebra::{DMatrix, Matrix2, Matrix3};
use std::f64::consts::TAU;
use std::sync::LazyLock;

/// A low degree will do: the length of a nodal line, which is a geodesic on Kerr, errs as the square of its place.
const DEGREE: usize = 4;
const TERMS: usize = harmonics::terms(DEGREE);
/// Gauss's points in latitude. They integrate a product of two terms and of a metric of degree 8 exactly.
const RINGS: usize = 10;
/// Points on a nodal line, for the trapezoid rule.
const STATIONS: usize = 24;

struct Node {
    direction: Vector,
    axes: [Vector; 2],
    weight: f64,
    values: [f64; TERMS],
    slopes: [[f64; TERMS]; 2],
}

static NODES: LazyLock<Vec<Node>> = LazyLock::new(|| {
    let node = |Weighted { place: direction, weight }| {
        let (axes, mut values, mut slopes) = (tangent_frame(&direction), [0.0; TERMS], [[0.0; TERMS]; 2]);
        harmonics::for_each(DEGREE, &direction, |term, value, gradient| {
            (values[term], slopes[0][term], slopes[1][term]) = (value, gradient.dot(&axes[0]), gradient.dot(&axes[1]));
        });
        Node { direction, axes, weight, values, slopes }
    };
    on_sphere(RINGS).map(node).collect()
});

pub(super) struct Modes {
    pub area: f64,
    /// The eight lowest eigenvalues above zero, times the area. On a round sphere three are alike, and then five.
    pub spectrum: [f64; 8],
    /// The first three modes, with a mean square of one.
    pub first: [Harmonics; 3],
    /// The largest mean of a product of three of those. It is zero if the surface has a centre of symmetry.
    pub skewness: f64,
}

impl Modes {
    /// `None` if the metric is not positive.
    pub fn new(metric: impl Fn(&Vector) -> Matrix3<f64>) -> Option<Self> {
        let (mut stiffness, mut mass, mut areas) = ([[0.0; TERMS]; TERMS], [[0.0; TERMS]; TERMS], Vec::new());
        for Node { direction, axes, weight, values, slopes } in NODES.iter() {
            let whole = metric(direction);
            let own = Matrix2::from_fn(|i, j| axes[i].dot(&(whole * axes[j])));
            let root = Some(own.determinant().sqrt()).filter(|&root| root > 0.0 && own.trace() > 0.0)?;
            areas.push(weight * root);
            for term in 0..TERMS {
                let [first, second] = slopes.each_ref().map(|slopes| slopes[term] * weight / root);
                add_multiple(&mut stiffness[term], own.m22 * first - own.m12 * second, &slopes[0]);
                add_multiple(&mut stiffness[term], own.m11 * second - own.m12 * first, &slopes[1]);
                add_multiple(&mut mass[term], values[term] * weight * root, values);
            }
        }
        let area: f64 = areas.iter().sum();
        let [stiffness, mass] =
            [stiffness, mass].map(|rows| DMatrix::from_row_slice(TERMS, TERMS, rows.as_flattened()));
        let lower = (mass / area).cholesky()?.unpack();
        let reduced = lower.solve_lower_triangular(&lower.solve_lower_triangular(&stiffness)?.transpose())?;
        let eigen = reduced.try_symmetric_eigen(f64::EPSILON, 100 * TERMS)?;
        let mut order: Vec<usize> = (0..TERMS).collect();
        order.sort_by(|&a, &b| eigen.eigenvalues[a].total_cmp(&eigen.eigenvalues[b]));
        let vectors = lower.tr_solve_lower_triangular(&eigen.eigenvectors)?;
        let mode = |rank: usize| vectors.column(order[rank]).iter().copied().collect();
        let first = [1, 2, 3].map(|rank| Harmonics { degree: DEGREE, coefficients: mode(rank) });
        let mut moments = [0.0; 27];
        for (node, share) in NODES.iter().zip(areas) {
            let value = |mode: &Harmonics| mode.coefficients.iter().zip(&node.values).map(|(a, b)| a * b).sum::<f64>();
            let modes = first.each_ref().map(value);
            add_multiple(
                &mut moments,
                share / area,
                &std::array::from_fn(|i| modes[i % 3] * modes[i / 3 % 3] * modes[i / 9]),
            );
        }
        let skewness = moments.iter().fold(0.0, |most, moment| moment.abs().max(most));
        Some(Self { area, spectrum: std::array::from_fn(|rank| eigen.eigenvalues[order[rank + 1]]), first, skewness })
    }
}

/// Points of the closed line on which one of the first modes vanishes, each with its share of the tangent.
pub(super) fn nodal_line(mode: &Harmonics) -> Option<Vec<[Vector; 2]>> {
    let pole = Vector::from([1, -1, 0].map(|m| mode.coefficients[harmonics::index(1, m)])).try_normalize(0.0)?;
    let [first, second] = tangent_frame(&pole);
    let station = |index: usize| {
        let (sin, cos) = (TAU * index as f64 / STATIONS as f64).sin_cos();
        let (outward, east, mut latitude) = (first * cos + second * sin, second * cos - first * sin, 0.0_f64);
        (0..20).find_map(|_| {
            let (sin, cos) = latitude.sin_cos();
            let (direction, north) = (outward * cos + pole * sin, pole * cos - outward * sin);
            let (value, gradient) = mode.evaluate(&direction);
            let step = value / gradient.dot(&north);
            latitude -= step;
            let tangent = (east - north * (gradient.dot(&east) / gradient.dot(&north))) * cos;
            (step.abs() < 1e-10).then(|| [direction, tangent * (TAU / STATIONS as f64)])
        })
    };
    (0..STATIONS).map(station).collect()
}
