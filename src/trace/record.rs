//! From the stepper's state to what is recorded, for a block of rays at once.

use super::anisotropy::stretch_and_slant;
use super::sample::Sample;
use crate::numerics::simd::{BLOCK, Lanes, Triple, parts};
use crate::spacetime::{DIRECTION, INVERSE_DETERMINANT, INVERSE_METRIC, NORM_SQUARED, POSITION, RateBlock, RayBlock};
use pulp::Simd;

pub(super) struct Record<'a> {
    pub state: &'a RayBlock,
    pub rates: &'a RateBlock,
}

impl pulp::WithSimd for Record<'_> {
    type Output = [Sample; BLOCK];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let Self { state, rates } = self;
        let (mut momenta, mut densities, mut shapes) = ([[0.0; BLOCK]; 3], [0.0; BLOCK], [[0.0; BLOCK]; 4]);
        for lane in parts::<S>() {
            let norm = Lanes::load(simd, &rates[NORM_SQUARED], lane).sqrt();
            let [x, y, z] = Triple::load(simd, &state[DIRECTION..], lane).0;
            let momentum = Triple([x / norm, y / norm, z / norm]);
            momentum.store(&mut momenta, lane);
            Lanes::load(simd, &rates[INVERSE_DETERMINANT], lane).sqrt().recip().store(&mut densities, lane);
            let [xx, xy, xz] = Triple::load(simd, &rates[INVERSE_METRIC..], lane).0;
            let [yy, yz, zz] = Triple::load(simd, &rates[INVERSE_METRIC + 3..], lane).0;
            for (part, row) in stretch_and_slant(momentum, [xx, xy, xz, yy, yz, zz]).into_iter().zip(&mut shapes) {
                part.store(row, lane);
            }
        }
        let mut samples = [Sample::ABSENT; BLOCK];
        for (lane, sample) in samples.iter_mut().enumerate() {
            for axis in 0..3 {
                (sample.position[axis], sample.momentum[axis]) = (state[POSITION + axis][lane], momenta[axis][lane]);
            }
            sample.density = densities[lane];
            *sample = sample.with_parts([shapes[0][lane], shapes[1][lane]], Some([shapes[2][lane], shapes[3][lane]]));
        }
        samples
    }
}
