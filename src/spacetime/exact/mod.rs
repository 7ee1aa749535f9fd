//! Spacetimes in closed form. Each differentiates its own Hamiltonian, which is cheaper than forty derivatives.

mod kastor_traschen;
mod kerr_schild;

use super::geodesic::Motion;
use super::{CELL, DATA_ERROR, DIRECTION, POSITION, RateBlock, RayBlock, STEP_FLOOR, Source, Spacetime, Span};
use crate::error::Result;
use crate::numerics::simd::{BLOCK, Lanes, Triple};
pub(crate) use kastor_traschen::KastorTraschen;
pub(crate) use kerr_schild::{Kerr, Vaidya};
use pulp::{Arch, Simd};
use std::sync::Arc;

/// A metric given by a formula.
pub(crate) trait Formula: Send + Sync + 'static {
    fn motion<S: Simd, const N: usize>(&self, time: f64, position_and_direction: [Triple<S, N>; 2]) -> Motion<S, N>;
}

/// A source of the one span that holds at all times.
pub(crate) fn source(formula: impl Formula, arch: Arch) -> Box<dyn Source> {
    Box::new(Eternal(Arc::new(Exact { formula, arch })))
}

struct Eternal(Arc<dyn Spacetime>);

impl Source for Eternal {
    fn span_before(&mut self, _time: f64) -> Result<Span> {
        Ok(Span::Ready { spacetime: self.0.clone(), earliest: f64::NEG_INFINITY })
    }
}

struct Exact<F> {
    formula: F,
    arch: Arch,
}

impl<F: Formula> Spacetime for Exact<F> {
    fn rates(&self, time: f64, rays: &[RayBlock], rates: &mut [RateBlock]) -> Result<()> {
        self.arch.dispatch(Kernel { formula: &self.formula, time, rays, rates });
        Ok(())
    }

    fn packet_size(&self, _rays: usize) -> usize {
        4 * BLOCK
    }

    fn is_analytic(&self) -> bool {
        true
    }
}

struct Kernel<'a, F> {
    formula: &'a F,
    time: f64,
    rays: &'a [RayBlock],
    rates: &'a mut [RateBlock],
}

impl<F: Formula> pulp::WithSimd for Kernel<'_, F> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        if Lanes::<S>::COUNT == BLOCK { self.run::<S, 1>(simd) } else { self.run::<S, 2>(simd) }
    }
}

impl<F: Formula> Kernel<'_, F> {
    #[inline(always)]
    fn run<S: Simd, const N: usize>(self, simd: S) {
        for (rays, rates) in self.rays.iter().zip(self.rates) {
            for part in 0..BLOCK / (N * Lanes::<S>::COUNT) {
                let lane = part * N * Lanes::<S>::COUNT;
                let position = Triple::<S, N>::load_each(simd, &rays[POSITION..], lane);
                let direction = Triple::load_each(simd, &rays[DIRECTION..], lane);
                self.formula.motion(self.time, [position, direction]).store(direction, rates, lane);
            }
            [rates[STEP_FLOOR], rates[DATA_ERROR], rates[CELL]] = [[0.0; BLOCK]; 3];
        }
    }
}
