//! Collocation points, and the modes that values on them are turned into.
//!
//! Every polynomial basis becomes a Chebyshev series, a periodic one `1, cos, sin, cos 2, ...`, and a sphere a series
//! of real harmonics ordered by degree. So a coarser patch's modes are the first of a finer one's.

use crate::numerics::harmonics::Recurrence;
use crate::numerics::harmonics::quadrature::{legendre, on_line};
use crate::numerics::simd::Lanes;
use nalgebra::DMatrix;
use pulp::Simd;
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

impl Basis {
    /// The logical coordinates of `count` points: in `[-1, 1]`, or angles. For `Harmonic` they are those of `theta`.
    pub fn nodes(self, count: usize) -> Vec<f64> {
        let n = count as f64;
        let each = |node: &dyn Fn(f64) -> f64| (0..count).map(|j| node(j as f64)).collect();
        let newton_for_lobatto = |x: f64| {
            let (p, lower) = legendre(count - 1, x);
            x - (x * p - lower) / (n * p)
        };
        match self {
            Self::ChebyshevGauss => each(&|j| -(PI * (j + 0.5) / n).cos()),
            Self::ChebyshevLobatto => each(&|j| -(PI * j / (n - 1.0)).cos()),
            Self::LegendreGauss => on_line(count).map(|point| point.place).collect(),
            Self::LegendreLobatto => each(&|j| (0..8).fold(-(PI * j / (n - 1.0)).cos(), |x, _| newton_for_lobatto(x))),
            Self::Fourier => each(&|j| TAU * j / n),
            Self::Harmonic => on_line(count).map(|point| (-point.place).acos()).collect(),
        }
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
        let (mut synthesis, mut modes) = (DMatrix::zeros(count, count), vec![[Lanes::single(0.0); 2]; count]);
        for (node, x) in self.nodes(count).into_iter().enumerate() {
            line_modes(self.family(), Lanes::single(x), &mut modes);
            (0..count).for_each(|mode| synthesis[(node, mode)] = modes[mode][0].number());
        }
        synthesis.try_inverse().expect("distinct nodes determine as many modes")
    }
}

/// Gauss-Legendre quadrature against each harmonic.
fn quadrature(count: usize) -> DMatrix<f64> {
    let (recurrence, mut matrix) = (Recurrence::new(count - 1), DMatrix::zeros(count * count, count));
    for (node, (theta, point)) in Basis::Harmonic.nodes(count).into_iter().zip(on_line(count)).enumerate() {
        let modes = recurrence.at(theta, 0.0);
        for (l, m) in (0..count).flat_map(|l| (0..=l).map(move |m| (l, m))) {
            let entry = point.weight * modes[l * l + l + m][0] * if m == 0 { TAU } else { PI };
            (matrix[(l * l + l + m, node)], matrix[(l * l + l - m, node)]) = (entry, entry);
        }
    }
    matrix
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
