//! Collocation points, and the modes that values on them are turned into.
//!
//! Every polynomial basis becomes a Chebyshev series, a periodic one `1, cos, sin, cos 2, ...`, and a sphere a series
//! of real harmonics ordered by degree. So a coarser patch's modes are the first of a finer one's.

use crate::numerics::simd::Lanes;
use nalgebra::DMatrix;
use pulp::{Scalar, Simd};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::f64::consts::{PI, TAU};
use std::sync::{Arc, Mutex, PoisonError};

/// The collocation points along one axis of a spectral patch. They ascend.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Basis {
    /// `-cos(pi (2j + 1) / 2N)`.
    ChebyshevGauss,
    /// `-cos(pi j / (N - 1))`.
    ChebyshevLobatto,
    /// The roots of `P_N`.
    LegendreGauss,
    /// The roots of `(1 - x^2) P'_(N-1)`.
    LegendreLobatto,
    /// The angles `2 pi j / N`.
    Fourier,
    /// The second and third axes of a shell together: `theta`, whose cosines are the roots of `P_N`, and then `phi`
    /// as for `Fourier`.
    Harmonic,
}

/// The kind of modes along an axis.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Family {
    Polynomial,
    Periodic,
    Sphere,
}

/// `P_n(x)` and `P_(n-1)(x)`.
fn legendre(degree: usize, x: f64) -> (f64, f64) {
    (0..degree)
        .map(|n| n as f64)
        .fold((1.0, 0.0), |(p, lower), n| (((2.0 * n + 1.0) * x * p - n * lower) / (n + 1.0), p))
}

impl Basis {
    /// The logical coordinates of `count` points: in `[-1, 1]`, or angles. For `Harmonic` they are those of `theta`.
    pub fn nodes(self, count: usize) -> Vec<f64> {
        let n = count as f64;
        let newton = |guess: f64, step: &dyn Fn(f64) -> f64| (0..8).fold(guess, |x, _| x - step(x));
        let node = |j: f64| match self {
            Self::ChebyshevGauss => -(PI * (j + 0.5) / n).cos(),
            Self::ChebyshevLobatto => -(PI * j / (n - 1.0)).cos(),
            Self::LegendreGauss | Self::Harmonic => newton(-(PI * (j + 0.75) / (n + 0.5)).cos(), &|x| {
                let (p, lower) = legendre(count, x);
                p * (x * x - 1.0) / (n * (x * p - lower))
            }),
            Self::LegendreLobatto => newton(-(PI * j / (n - 1.0)).cos(), &|x| {
                let (p, lower) = legendre(count - 1, x);
                (x * p - lower) / (n * p)
            }),
            Self::Fourier => TAU * j / n,
        };
        (0..count).map(|j| node(j as f64)).map(|x| if self == Self::Harmonic { (-x).acos() } else { x }).collect()
    }

    pub(super) fn family(self) -> Family {
        match self {
            Self::Fourier => Family::Periodic,
            Self::Harmonic => Family::Sphere,
            _ => Family::Polynomial,
        }
    }

    /// The weight of each node (column) in each mode (row). For `Harmonic` the modes are all those of the sphere,
    /// and the weights apply to the Fourier mode of the same order.
    pub(super) fn analysis(self, count: usize) -> Arc<DMatrix<f64>> {
        type Known = BTreeMap<(Basis, usize), Arc<DMatrix<f64>>>;
        static KNOWN: Mutex<Known> = Mutex::new(BTreeMap::new());
        let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
        let matrix =
            || Arc::new(if self == Self::Harmonic { quadrature(count) } else { self.inverse_synthesis(count) });
        known.entry((self, count)).or_insert_with(matrix).clone()
    }

    fn inverse_synthesis(self, count: usize) -> DMatrix<f64> {
        let (mut synthesis, mut modes) = (DMatrix::zeros(count, count), vec![[scalar(0.0); 2]; count]);
        for (node, x) in self.nodes(count).into_iter().enumerate() {
            line_modes(self.family(), scalar(x), &mut modes);
            (0..count).for_each(|mode| synthesis[(node, mode)] = number(modes[mode][0]));
        }
        synthesis.try_inverse().expect("distinct nodes determine as many modes")
    }
}

/// Gauss-Legendre quadrature against each harmonic.
fn quadrature(count: usize) -> DMatrix<f64> {
    let (recurrence, mut matrix) = (Recurrence::new(count - 1), DMatrix::zeros(count * count, count));
    for (node, theta) in Basis::Harmonic.nodes(count).into_iter().enumerate() {
        let weight = 2.0 * (theta.sin() / (count as f64 * legendre(count, theta.cos()).1)).powi(2);
        let modes = recurrence.at(theta, 0.0);
        for (l, m) in (0..count).flat_map(|l| (0..=l).map(move |m| (l, m))) {
            let entry = weight * modes[l * l + l + m][0] * if m == 0 { TAU } else { PI };
            (matrix[(l * l + l + m, node)], matrix[(l * l + l - m, node)]) = (entry, entry);
        }
    }
    matrix
}

fn scalar(value: f64) -> Lanes<Scalar> {
    Lanes::splat(Scalar::new(), value)
}

fn number(lanes: Lanes<Scalar>) -> f64 {
    let mut value = [0.0];
    lanes.store(&mut value, 0);
    value[0]
}

/// Each mode of one axis at `x`, and its derivative.
#[inline(always)]
pub(super) fn line_modes<S: Simd>(family: Family, x: Lanes<S>, modes: &mut [[Lanes<S>; 2]]) {
    let (zero, one) = (x.constant(0.0), x.constant(1.0));
    if family == Family::Polynomial {
        // T_-1 = T_1 starts the recurrence.
        let (twice, mut previous, mut current) = (x + x, [x, one], [one, zero]);
        for mode in modes {
            *mode = current;
            let slope = twice.mul_add(current[1], current[0] + current[0] - previous[1]);
            (previous, current) = (current, [twice.mul_add(current[0], -previous[0]), slope]);
        }
        return;
    }
    let (turn, mut cos, mut sin) = ([x.each(f64::cos), x.each(f64::sin)], one, zero);
    modes[0] = [one, zero];
    for (index, pair) in modes[1..].chunks_mut(2).enumerate() {
        (cos, sin) = (cos * turn[0] - sin * turn[1], sin * turn[0] + cos * turn[1]);
        let order = (index + 1) as f64;
        pair[0] = [cos, sin * -order];
        if let Some(mode) = pair.get_mut(1) {
            *mode = [sin, cos * order];
        }
    }
}

/// The factors that raise the degree of the real orthonormal harmonics, which have cosines for `m > 0`, sines for
/// `m < 0` and no Condon-Shortley sign. That of `(l, m)` has the index `l^2 + l + m`.
pub(super) struct Recurrence {
    degree: usize,
    /// For each order, the value of the first degree over `sin^m theta`.
    diagonal: Vec<f64>,
    /// For each order and degree, the factors of `z Q_l` and of `Q_(l-1)` in `Q_(l+1)`.
    steps: Vec<[f64; 2]>,
}

impl Recurrence {
    pub fn new(degree: usize) -> Self {
        let (mut diagonal, mut steps) = (vec![(0.25 / PI).sqrt()], Vec::new());
        for m in 0..=degree {
            let (order, mut below) = (m as f64, f64::INFINITY);
            diagonal.push(diagonal[m] * (if m == 0 { 3.0 } else { 1.0 + 0.5 / (order + 1.0) }).sqrt());
            for next in (m + 1..degree + 2).map(|l| l as f64) {
                let factor = ((4.0 * next * next - 1.0) / (next * next - order * order)).sqrt();
                steps.push([factor, -factor / below]);
                below = factor;
            }
        }
        Self { degree, diagonal, steps }
    }

    /// Each harmonic with `d/dtheta` and `d/dphi / sin theta`. No sine is divided by, so the poles are not special.
    #[inline(always)]
    pub fn modes<S: Simd>(&self, theta: Lanes<S>, phi: Lanes<S>, modes: &mut [[Lanes<S>; 3]]) {
        let (z, s, turn) = (theta.each(f64::cos), theta.each(f64::sin), [phi.each(f64::cos), phi.each(f64::sin)]);
        let (zero, mut step) = (z.constant(0.0), 0);
        // sin^m theta, and m sin^(m-1) theta.
        let (mut cos, mut sin, mut power, mut lower) = (z.constant(1.0), zero, z.constant(1.0), zero);
        for m in 0..=self.degree {
            let (mut previous, mut current) = ([zero; 2], [z.constant(self.diagonal[m]), zero]);
            for l in m..=self.degree {
                let (value, across) = (power * current[0], lower * current[0]);
                let along = z * across - power * s * current[1];
                modes[l * l + l - m] = [value * sin, along * sin, across * cos];
                modes[l * l + l + m] = [value * cos, along * cos, -across * sin];
                let [rise, fall] = self.steps[step];
                let slope = z.mul_add(current[1], current[0]) * rise + previous[1] * fall;
                (previous, current, step) = (current, [z * current[0] * rise + previous[0] * fall, slope], step + 1);
            }
            (cos, sin) = (cos * turn[0] - sin * turn[1], sin * turn[0] + cos * turn[1]);
            (lower, power) = (power * (m + 1) as f64, power * s);
        }
    }

    /// [`modes`](Self::modes) at one point.
    pub fn at(&self, theta: f64, phi: f64) -> Vec<[f64; 3]> {
        let mut modes = vec![[scalar(0.0); 3]; (self.degree + 1).pow(2)];
        self.modes(scalar(theta), scalar(phi), &mut modes);
        modes.into_iter().map(|mode| mode.map(number)).collect()
    }
}
