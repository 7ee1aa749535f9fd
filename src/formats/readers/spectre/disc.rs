//! Filled cylinders, whose Zernike basis has a singular axis, as a square core and a ring about it.
//!
//! A smooth field on a disc has `f(-rho, phi) = f(rho, phi + pi)`. So each diameter carries twice as many nodes as a
//! radius, and a polynomial through them is the Zernike series. The radial nodes are taken from the positions: the size
//! of each ring's first Fourier mode is a smooth odd function of `rho`, and so serves as well as `rho` itself.

use crate::error::{Result, require};
use crate::numerics::lagrange;
use crate::spacetime::spectral::Basis;
use std::f64::consts::{PI, TAU};

/// The core reaches this far along its axes, and the ring begins here, so they overlap.
const CORE: f64 = 0.5;
const RING: f64 = 0.4;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Half {
    Core,
    Ring,
}

impl Half {
    /// For a cylinder with so many points along the radius, the angle and the axis.
    pub fn grid(self, [radial, angular, axial]: [usize; 3], along_axis: Basis) -> ([Basis; 3], [usize; 3]) {
        let (polynomial, count) = (Basis::ChebyshevLobatto, 2 * radial);
        match self {
            Self::Core => ([polynomial, polynomial, along_axis], [count, count, axial]),
            Self::Ring => ([polynomial, Basis::Fourier, along_axis], [count, angular, axial]),
        }
    }

    /// The `components` of a cylinder of this `shape` on the half's own nodes, one after another.
    pub fn resample(self, shape: [usize; 3], positions: &[Vec<f64>], components: &[Vec<f64>]) -> Result<Vec<f64>> {
        let ([radial, angular, _], radii) = (shape, radii(shape, positions)?);
        let diameter: Vec<f64> = radii.iter().map(|radius| -radius).chain(radii.iter().copied()).collect();
        let weights = |(radius, angle): (f64, f64)| {
            let mut along = vec![0.0; 2 * radial];
            lagrange::basis(&diameter, radius, &mut along, &mut vec![0.0; 2 * radial]);
            let weight = |node: usize| {
                let (ring, turn) = (node % radial, angle - TAU * (node / radial) as f64 / angular as f64);
                along[ring] * cardinal(angular, turn + PI) + along[radial + ring] * cardinal(angular, turn)
            };
            (0..radial * angular).map(weight).collect::<Vec<f64>>()
        };
        let weights: Vec<Vec<f64>> = self.points(shape).into_iter().map(weights).collect();
        let discs = components.iter().flat_map(|values| values.chunks(radial * angular));
        let sum = |row: &[f64], disc: &[f64]| row.iter().zip(disc).map(|(weight, value)| weight * value).sum::<f64>();
        Ok(discs.flat_map(|disc| weights.iter().map(move |row| sum(row, disc))).collect())
    }

    /// The radius and the angle of its nodes on one disc.
    fn points(self, shape: [usize; 3]) -> Vec<(f64, f64)> {
        let (bases, shape) = self.grid(shape, Basis::ChebyshevLobatto);
        let [first, second] = [0, 1].map(|axis| bases[axis].nodes(shape[axis]));
        let polar = |u: f64, v: f64| match self {
            Self::Core => (CORE * u.hypot(v), v.atan2(u)),
            Self::Ring => (RING + (1.0 - RING) * 0.5 * (u + 1.0), v),
        };
        second.iter().flat_map(|&v| first.iter().map(move |&u| polar(u, v))).collect()
    }
}

/// Of each ring, as a part of the outermost's.
fn radii([radial, angular, _]: [usize; 3], positions: &[Vec<f64>]) -> Result<Vec<f64>> {
    let size = |ring: usize| {
        let power = |disc: &[f64]| {
            let turned =
                |j: usize| nalgebra::Vector2::from(<[f64; 2]>::from((TAU * j as f64 / angular as f64).sin_cos()));
            (0..angular).map(|j| turned(j) * disc[j * radial + ring]).sum::<nalgebra::Vector2<f64>>().norm_squared()
        };
        positions.iter().flat_map(|axis| axis.chunks(radial * angular)).map(power).sum::<f64>().sqrt()
    };
    let radii: Vec<f64> = (0..radial).map(|ring| size(ring) / size(radial - 1)).collect();
    require!(radii[0] > 0.0 && radii.is_sorted_by(|a, b| a < b), "the rings of a filled cylinder do not grow outward");
    Ok(radii)
}

/// The Fourier series through `count` even points that is 1 at the first and 0 at the others.
fn cardinal(count: usize, angle: f64) -> f64 {
    let term = |m: usize| (if m == 0 || 2 * m == count { 1.0 } else { 2.0 }) * (m as f64 * angle).cos();
    (0..=count / 2).map(term).sum::<f64>() / count as f64
}

#[test]
fn a_field_on_a_bent_disc_is_resampled_where_its_positions_are() -> Result<()> {
    let field = |x: f64, y: f64| (0.7 * x - 0.4 * y + 0.2).sin();
    let errors = [4, 8].map(|radial| {
        let (shape, mut positions) = ([radial, 4 * radial - 3, 1], vec![Vec::new(); 2]);
        for (j, i) in (0..shape[1]).flat_map(|j| (0..radial).map(move |i| (j as f64, i as f64))) {
            let (rho, phi) = ((PI * (i + 0.5) / (2 * radial - 1) as f64).sin(), TAU * j / shape[1] as f64);
            let (u, v) = (rho * phi.cos(), rho * phi.sin());
            positions[0].push(3.0 + u + 0.1 * v * v);
            positions[1].push(1.2 * v + 0.05 * u * (u * u + v * v));
        }
        let values = [positions[0].iter().zip(&positions[1]).map(|(&x, &y)| field(x, y)).collect()];
        [Half::Core, Half::Ring].map(|half| {
            let [nodes, found] = [&positions[..], &values].map(|all| half.resample(shape, &positions, all).unwrap());
            let errors =
                found.iter().enumerate().map(|(node, value)| value - field(nodes[node], nodes[found.len() + node]));
            errors.map(f64::abs).fold(0.0, f64::max)
        })
    });
    assert!(errors[0].iter().all(|&error| error < 1e-5) && errors[1].iter().all(|&error| error < 1e-10), "{errors:?}");
    Ok(())
}
