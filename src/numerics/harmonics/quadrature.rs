//! Gauss and Legendre's quadrature, on a line and on the sphere.

use crate::numerics::Vector;
use std::f64::consts::PI;

/// A point of a quadrature.
pub(crate) struct Weighted<Place> {
    pub place: Place,
    pub weight: f64,
}

/// Legendre's `P_n(x)` and `P_(n-1)(x)`.
pub(crate) fn legendre(degree: usize, x: f64) -> (f64, f64) {
    (0..degree)
        .map(|n| n as f64)
        .fold((1.0, 0.0), |(p, lower), n| (((2.0 * n + 1.0) * x * p - n * lower) / (n + 1.0), p))
}

/// The roots of `P_count`, ascending. They integrate a polynomial of a degree below `2 count` over `[-1, 1]` exactly.
pub(crate) fn on_line(count: usize) -> impl Iterator<Item = Weighted<f64>> {
    let n = count as f64;
    let newton = move |x: f64| {
        let (p, lower) = legendre(count, x);
        x - p * (x * x - 1.0) / (n * (x * p - lower))
    };
    (0..count).map(move |root| {
        let x = (0..8).fold(-(PI * (root as f64 + 0.75) / (n + 0.5)).cos(), |x, _| newton(x));
        Weighted { place: x, weight: 2.0 * (1.0 - x * x) / (n * legendre(count, x).1).powi(2) }
    })
}

/// Unit vectors on `rings` circles of latitude. They integrate a harmonic of a degree below `2 rings` exactly.
pub(crate) fn on_sphere(rings: usize) -> impl Iterator<Item = Weighted<Vector>> {
    let step = PI / rings as f64;
    on_line(rings).flat_map(move |Weighted { place: z, weight }| {
        (0..2 * rings).map(move |meridian| {
            let (sin, cos) = (step * meridian as f64).sin_cos();
            let place = Vector::new(cos, sin, 0.0) * (1.0 - z * z).sqrt() + Vector::z() * z;
            Weighted { place, weight: weight * step }
        })
    })
}

#[test]
fn the_harmonics_come_out_orthonormal() {
    let (degree, terms) = (9, super::terms(9));
    let mut products = nalgebra::DMatrix::<f64>::zeros(terms, terms);
    for Weighted { place, weight } in on_sphere(degree + 1) {
        let mut values = nalgebra::DVector::zeros(terms);
        super::for_each(degree, &place, |term, value, _| values[term] = value);
        products += &values * values.transpose() * weight;
    }
    assert!((products - nalgebra::DMatrix::identity(terms, terms)).amax() < 1e-13);
}
