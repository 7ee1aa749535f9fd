//! Interpolation in time: the weighted sum of the same numbers on several slices.

use super::simd::Lanes;
use pulp::Simd;

/// Sets `sums` from the start of each term. Nothing is fused, so a number's bits do not depend on its place in `sums`.
#[inline(always)]
pub(crate) fn weighted_sum<S: Simd>(simd: S, terms: &[(&[f64], f64)], sums: &mut [f64]) {
    if sums.len() < Lanes::<S>::COUNT {
        return sum_vectors(pulp::Scalar::new(), terms, sums);
    }
    // With a known number of terms, the weights stay in registers.
    match *terms {
        [term] => sum_vectors(simd, &[term], sums),
        [a, b, c, d, e, f] => sum_vectors(simd, &[a, b, c, d, e, f], sums),
        _ => sum_vectors(simd, terms, sums),
    }
}

#[inline(always)]
fn sum_vectors<S: Simd>(simd: S, terms: &[(&[f64], f64)], sums: &mut [f64]) {
    for vector in 0..sums.len().div_ceil(Lanes::<S>::COUNT) {
        // The last vector overlaps the one before it.
        let first = (vector * Lanes::<S>::COUNT).min(sums.len() - Lanes::<S>::COUNT);
        let mut sum = Lanes::splat(simd, 0.0);
        for &(values, weight) in terms {
            sum = sum + Lanes::load(simd, &values[..sums.len()], first) * weight;
        }
        sum.store(sums, first);
    }
}
