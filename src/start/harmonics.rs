//! Real orthonormal spherical harmonics: cosines for m > 0, sines for m < 0, no Condon-Shortley sign.

use crate::numerics::Vector;
use std::array::from_fn;
use std::f64::consts::PI;
use std::sync::LazyLock;

/// A series of harmonics. The coefficient of (l, m) is at [`index`].
#[derive(Debug, Clone, serde::Serialize, serde::Deserialize)]
pub(crate) struct Harmonics {
    pub degree: usize,
    pub coefficients: Vec<f64>,
}

pub(crate) fn index(l: usize, m: isize) -> usize {
    (l * l + l).wrapping_add_signed(m)
}

impl Harmonics {
    /// From `(l, m, coefficient)` with `|m| <= l`.
    pub fn from_terms(terms: &[(u32, i32, f64)]) -> Self {
        let degree = terms.iter().map(|term| term.0 as usize).max().unwrap_or(0);
        let mut coefficients = vec![0.0; (degree + 1).pow(2)];
        terms.iter().for_each(|&(l, m, value)| coefficients[index(l as usize, m as isize)] += value);
        Self { degree, coefficients }
    }

    /// The inverse of [`Self::from_terms`].
    pub fn terms(&self) -> Vec<(u32, i32, f64)> {
        let orders = (0..=self.degree as i32).flat_map(|l| (-l..=l).map(move |m| (l as u32, m)));
        orders.zip(&self.coefficients).map(|((l, m), &coefficient)| (l, m, coefficient)).collect()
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

/// The factor in the step from `l` to the next degree, and its inverse.
fn recurrence(l: usize, m: usize) -> [f64; 2] {
    let (next, order) = ((l + 1) as f64, m as f64);
    let factor = ((4.0 * next * next - 1.0) / (next * next - order * order)).sqrt();
    [factor, factor.recip()]
}

/// Visits each harmonic up to `degree` with its [`index`], its value, and a vector whose part tangent to the sphere
/// is its gradient. Each is a polynomial in z times a part of (x + iy)^m, so the poles are not special.
pub(crate) fn for_each(degree: usize, direction: &Vector, mut visit: impl FnMut(usize, f64, Vector)) {
    static KNOWN: LazyLock<[[[f64; 2]; 32]; 32]> = LazyLock::new(|| from_fn(|m| from_fn(|l| recurrence(l, m))));
    let (known, mut power, mut lower) = (&*KNOWN, [1.0, 0.0], [0.0, 0.0]);
    let mut diagonal = (0.25 / PI).sqrt();
    for m in 0..=degree {
        let order = m as f64;
        // The polynomial and its derivative, for this degree and the one before.
        let (mut current, mut previous, mut carried) = ([diagonal, 0.0], [0.0; 2], 1.0);
        for l in m..=degree {
            let [value, slope] = current;
            visit(
                index(l, m as isize),
                value * power[0],
                Vector::new(value * order * lower[0], -value * order * lower[1], slope * power[0]),
            );
            if m > 0 {
                let gradient = Vector::new(value * order * lower[1], value * order * lower[0], slope * power[1]);
                visit(index(l, -(m as isize)), value * power[1], gradient);
            }
            let [factor, inverse] =
                known.get(m).and_then(|row| row.get(l)).copied().unwrap_or_else(|| recurrence(l, m));
            let z = direction.z;
            let following = [z * value - previous[0] * carried, value + z * slope - previous[1] * carried];
            (previous, current, carried) = (current, following.map(|term| term * factor), inverse);
        }
        diagonal *= ((2.0 * order + 3.0) / (2.0 * order + 2.0) * if m == 0 { 2.0 } else { 1.0 }).sqrt();
        lower = power;
        power = [power[0] * direction.x - power[1] * direction.y, power[0] * direction.y + power[1] * direction.x];
    }
}

#[cfg(test)]
mod tests {
    use super::*;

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
