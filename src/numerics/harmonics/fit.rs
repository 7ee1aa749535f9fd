//! Series of harmonics through values at scattered directions, by weighted least squares.
//!
//! The normal equations of each degree are a corner of those of the highest, so one set of factors serves every
//! degree, and any number of fields on the same directions.

use super::quadrature::Weighted;
use super::{Harmonics, for_each, terms};
use crate::numerics::cholesky::Factors;
use crate::numerics::simd::{BLOCK, Row};
use crate::numerics::{Vector, add_multiple, vectorised};

/// So many points are added to the normal equations at a time, which saves reading and writing those for each.
const GROUP: usize = 8;

pub(crate) struct LeastSquares {
    /// The highest degree that the directions resolve. No fit may ask for more.
    pub degree: usize,
    /// For each direction, `stride` blocks with the value of each harmonic there.
    basis: Vec<Row>,
    stride: usize,
    factors: Factors,
    /// The first entry of the normal equations. For evenly spread directions the whole diagonal has this value.
    monopole: f64,
}

impl LeastSquares {
    /// For fits up to the degree `highest` at these unit vectors, or `None` if they have no weight.
    ///
    /// A harmonic is resolved if the directions tell it from the earlier ones by more than `least_share` of what
    /// evenly spread directions would. One that is not lives in a gap between them.
    pub fn new(highest: usize, points: &[Weighted<Vector>], least_share: f64) -> Option<Self> {
        let (count, stride) = (terms(highest), terms(highest).div_ceil(BLOCK));
        let (mut basis, mut factors) = (vec![[0.0; BLOCK]; points.len() * stride], Factors::zeros(count));
        for (row, point) in basis.chunks_exact_mut(stride).zip(points) {
            let row = row.as_flattened_mut();
            for_each(highest, &point.place, |term, value, _| row[term] = value);
        }
        let monopole = points.iter().map(|point| point.weight).sum::<f64>() * basis.first()?[0].powi(2);
        vectorised(
            #[inline(always)]
            || {
                for (rows, points) in basis.chunks(GROUP * stride).zip(points.chunks(GROUP)) {
                    add_points(&mut factors, count, rows, points);
                }
                factors.factorise(0.0);
            },
        );
        let resolved = factors.pivots().take_while(|&pivot| pivot > least_share * monopole).count();
        Some(Self { degree: resolved.isqrt().checked_sub(1)?, basis, stride, factors, monopole })
    }

    /// As [`new`](Self::new), where all directions count alike.
    pub fn unweighted(highest: usize, directions: impl IntoIterator<Item = Vector>, least_share: f64) -> Option<Self> {
        let points: Vec<_> = directions.into_iter().map(|place| Weighted { place, weight: 1.0 }).collect();
        Self::new(highest, &points, least_share)
    }

    fn rows(&self) -> impl Iterator<Item = &[f64]> {
        self.basis.chunks_exact(self.stride).map(|row| row.as_flattened())
    }

    /// The coefficients of `N` fields, from their values at each direction times its weight.
    pub fn coefficients<const N: usize>(&self, degree: usize, weighted_values: &[[f64; N]]) -> Vec<[f64; N]> {
        let mut sides = vec![[0.0; N]; terms(degree)];
        vectorised(
            #[inline(always)]
            || {
                for (row, values) in self.rows().zip(weighted_values) {
                    for (side, &harmonic) in sides.iter_mut().zip(row) {
                        add_multiple(side, harmonic, values);
                    }
                }
                self.factors.solve(&mut sides);
            },
        );
        sides
    }

    /// The series of one field, from its value at each direction times its weight.
    pub fn series(&self, degree: usize, weighted_values: &[f64]) -> Harmonics {
        Harmonics {
            degree,
            coefficients: self.coefficients::<1>(degree, weighted_values.as_chunks().0).into_flattened(),
        }
    }

    /// The sums of series with these coefficients, at each direction.
    pub fn fitted<const N: usize>(&self, coefficients: &[[f64; N]]) -> impl Iterator<Item = [f64; N]> {
        self.rows().map(move |row| {
            let mut sum = [0.0; N];
            coefficients.iter().zip(row).for_each(|(fields, &harmonic)| add_multiple(&mut sum, harmonic, fields));
            sum
        })
    }

    /// The variance of a fit's mean, over that from evenly spread directions. It is large where they leave gaps.
    pub fn inflation_of_mean(&self, degree: usize) -> f64 {
        let mut unit = vec![[0.0]; terms(degree)];
        unit[0] = [self.monopole];
        self.factors.solve(&mut unit);
        unit[0][0]
    }
}

/// Adds up to [`GROUP`] points, with their `rows` of the basis, to the upper triangle of `count` normal equations.
#[inline(always)]
fn add_points(equations: &mut Factors, count: usize, rows: &[Row], points: &[Weighted<Vector>]) {
    let stride = count.div_ceil(BLOCK);
    for term in 0..count {
        let mut multipliers = [0.0; GROUP];
        for ((multiplier, point), row) in multipliers.iter_mut().zip(points).zip(rows.chunks_exact(stride)) {
            *multiplier = point.weight * row[term / BLOCK][term % BLOCK];
        }
        let sums: &mut [Row] = equations.row_mut(term).as_chunks_mut().0;
        for block in term / BLOCK..stride {
            let mut sum = sums[block];
            for (point, &multiplier) in multipliers[..points.len()].iter().enumerate() {
                add_multiple(&mut sum, multiplier, &rows[point * stride + block]);
            }
            sums[block] = sum;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::harmonics::quadrature::on_sphere;

    #[test]
    fn a_series_is_recovered_from_its_values_whatever_their_weights() {
        let mut random = fastrand::Rng::with_seed(1);
        let exact = Harmonics { degree: 5, coefficients: (0..terms(5)).map(|_| random.f64() - 0.5).collect() };
        let points: Vec<_> = on_sphere(9).map(|point| Weighted { weight: random.f64(), ..point }).collect();
        let values: Vec<f64> = points.iter().map(|point| exact.evaluate(&point.place).0).collect();
        let weighted: Vec<f64> = values.iter().zip(&points).map(|(value, point)| value * point.weight).collect();
        let fit = LeastSquares::new(7, &points, 0.01).unwrap();
        let found = fit.series(5, &weighted).coefficients;
        assert_eq!(fit.degree, 7);
        assert!(found.iter().zip(&exact.coefficients).all(|(found, exact)| (found - exact).abs() < 1e-12));
        assert!(fit.fitted::<1>(found.as_chunks().0).zip(values).all(|([sum], value)| (sum - value).abs() < 1e-12));
    }

    #[test]
    fn a_harmonic_that_vanishes_at_every_direction_is_not_resolved() {
        // sin 6 phi vanishes on twelve meridians, and P_6 on the six circles.
        let points: Vec<_> = on_sphere(6).collect();
        let fit = LeastSquares::new(8, &points, 0.01).unwrap();
        assert!(fit.degree == 5 && (fit.inflation_of_mean(5) - 1.0).abs() < 1e-12);
    }
}
