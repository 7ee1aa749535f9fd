//! Real orthonormal spherical harmonics: cosines for m > 0, sines for m < 0, no Condon-Shortley sign.

mod fit;
pub(crate) mod quadrature;
mod recurrence;

use super::Vector;
pub(crate) use fit::LeastSquares;
pub(crate) use recurrence::{Recurrence, for_each};

/// A series of harmonics. The coefficient of (l, m) is at [`index`].
#[derive(Debug, Clone, serde::Serialize, serde::Deserialize)]
pub(crate) struct Harmonics {
    pub degree: usize,
    pub coefficients: Vec<f64>,
}

/// The number of harmonics up to a degree.
pub(crate) const fn terms(degree: usize) -> usize {
    (degree + 1) * (degree + 1)
}

/// The place of a harmonic in a series. Those of a lower degree come first.
pub(crate) fn index(l: usize, m: isize) -> usize {
    (l * l + l).wrapping_add_signed(m)
}

impl Harmonics {
    /// From `(l, m, coefficient)` with `|m| <= l`.
    pub fn from_terms(given: &[(u32, i32, f64)]) -> Self {
        let degree = given.iter().map(|term| term.0 as usize).max().unwrap_or(0);
        let mut coefficients = vec![0.0; terms(degree)];
        given.iter().for_each(|&(l, m, value)| coefficients[index(l as usize, m as isize)] += value);
        Self { degree, coefficients }
    }

    /// The inverse of [`Self::from_terms`].
    pub fn terms(&self) -> Vec<(u32, i32, f64)> {
        let orders = (0..=self.degree as i32).flat_map(|l| (-l..=l).map(move |m| (l as u32, m)));
        orders.zip(&self.coefficients).map(|((l, m), &coefficient)| (l, m, coefficient)).collect()
    }

    /// The sum at a unit vector.
    pub fn value(&self, direction: &Vector) -> f64 {
        let mut sum = 0.0;
        for_each(self.degree, direction, |index, value, _| sum += self.coefficients[index] * value);
        sum
    }

    /// The sum at a unit vector, and its gradient on the sphere.
    pub fn evaluate(&self, direction: &Vector) -> (f64, Vector) {
        let (mut sum, mut gradient) = (0.0, Vector::zeros());
        for_each(self.degree, direction, |index, value, slope| {
            sum += self.coefficients[index] * value;
            gradient += slope * self.coefficients[index];
        });
        (sum, gradient - direction * direction.dot(&gradient))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::f64::consts::PI;

    #[test]
    fn low_harmonics_match_their_tabulated_forms() {
        let n = Vector::new(0.3, -0.5, 0.7).normalize();
        let table = [
            (0, 0, 0.5 / PI.sqrt()),
            (1, 1, (0.75 / PI).sqrt() * n.x),
            (1, -1, (0.75 / PI).sqrt() * n.y),
            (2, 0, 0.25 * (5.0 / PI).sqrt() * (3.0 * n.z * n.z - 1.0)),
            (2, -2, 0.5 * (15.0 / PI).sqrt() * n.x * n.y),
            (3, 1, 0.25 * (10.5 / PI).sqrt() * n.x * (5.0 * n.z * n.z - 1.0)),
            (3, -3, 0.25 * (17.5 / PI).sqrt() * n.y * (3.0 * n.x * n.x - n.y * n.y)),
        ];
        for (l, m, expected) in table {
            assert!(
                (Harmonics::from_terms(&[(l, m, 1.0)]).evaluate(&n).0 - expected).abs() < 1e-14,
                "l = {l}, m = {m}"
            );
        }
    }

    #[test]
    fn gradients_match_differences_even_at_a_pole() {
        let series = Harmonics::from_terms(&[(1, 1, 0.3), (4, -1, 0.5), (7, 3, -0.2), (9, -9, 0.4), (6, 0, 1.0)]);
        for n in [Vector::z(), Vector::new(0.3, -0.5, 0.7).normalize()] {
            for along in crate::numerics::tangent_frame(&n) {
                let at = |step: f64| series.evaluate(&(n + along * step).normalize()).0;
                assert!(((at(1e-6) - at(-1e-6)) / 2e-6 - series.evaluate(&n).1.dot(&along)).abs() < 1e-8);
            }
        }
    }
}
