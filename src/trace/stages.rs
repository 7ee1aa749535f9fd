//! One Runge-Kutta step for a batch of rays, with an estimate of each one's error.

use super::tableau::{MOST_STAGES, Tableau};
use crate::error::Result;
use crate::numerics::simd::{BLOCK, Lanes, Row};
use crate::spacetime::{LOG_MOMENTUM, RATES, RateBlock, RayBlock, STATE, Spacetime};
use pulp::{Arch, Simd};

/// What the usual blend of the two error estimates of order eight is multiplied by, so that it is an upper bound.
const CAUTION: f64 = 10.0;

/// The caller fills in `initial` and the first `rates`.
#[derive(Default)]
pub(super) struct Stages {
    pub initial: Vec<RayBlock>,
    pub rates: [Vec<RateBlock>; MOST_STAGES],
    /// The argument of the latest stage; after a step, its result.
    pub trial: Vec<RayBlock>,
    pub errors: Vec<Row>,
}

impl Stages {
    pub fn step(&mut self, tableau: &Tableau, span: [f64; 2], spacetime: &dyn Spacetime, arch: Arch) -> Result<()> {
        let (Self { initial, rates, trial, errors }, [from, to], step) = (self, span, span[1] - span[0]);
        trial.resize(initial.len(), [[0.0; BLOCK]; STATE]);
        errors.resize(initial.len(), [0.0; BLOCK]);
        for (stage, (&node, weights)) in tableau.nodes.iter().zip(tableau.weights).enumerate().skip(1) {
            arch.dispatch(Combine { initial, terms: Terms { weights, step, rates }, trial });
            rates[stage].resize(initial.len(), [[0.0; BLOCK]; RATES]);
            spacetime.rates(if node == 1.0 { to } else { from + node * step }, trial, &mut rates[stage])?;
        }
        let terms = [tableau.error, tableau.cruder_error].map(|weights| Terms { weights, step, rates });
        arch.dispatch(Estimate { terms, errors });
        Ok(())
    }

    /// The position at which `stage` of the last step asked for the rates of the ray in `slot`.
    pub fn position(&self, tableau: &Tableau, stage: usize, step: f64, slot: usize) -> [f64; 3] {
        let (block, lane) = (slot / BLOCK, slot % BLOCK);
        [0, 1, 2].map(|row| {
            let terms = tableau.weights[stage].iter().zip(&self.rates);
            self.initial[block][row][lane]
                + step * terms.map(|(weight, rates)| weight * rates[block][row][lane]).sum::<f64>()
        })
    }
}

/// `step * sum(weights * rates)`.
#[derive(Clone, Copy)]
struct Terms<'a> {
    weights: &'a [f64],
    step: f64,
    rates: &'a [Vec<RateBlock>],
}

impl Terms<'_> {
    #[inline(always)]
    fn sum<S: Simd, const ROWS: usize>(&self, simd: S, block: usize, lane: usize) -> [Lanes<S>; ROWS] {
        let mut totals = [Lanes::splat(simd, 0.0); ROWS];
        for (&weight, rates) in self.weights.iter().zip(self.rates) {
            if weight != 0.0 {
                let (weight, rates) = (Lanes::splat(simd, weight * self.step), &rates[block]);
                for row in 0..ROWS {
                    totals[row] = Lanes::load(simd, &rates[row], lane).mul_add(weight, totals[row]);
                }
            }
        }
        totals
    }

    /// The largest part of the sum in the position and the direction.
    #[inline(always)]
    fn largest<S: Simd>(&self, simd: S, block: usize, lane: usize) -> Lanes<S> {
        let mut most = Lanes::splat(simd, 0.0);
        for total in self.sum::<S, LOG_MOMENTUM>(simd, block, lane) {
            most = most.max(total).max(-total);
        }
        most
    }
}

struct Combine<'a> {
    initial: &'a [RayBlock],
    terms: Terms<'a>,
    trial: &'a mut [RayBlock],
}

impl pulp::WithSimd for Combine<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        for (block, (trial, initial)) in self.trial.iter_mut().zip(self.initial).enumerate() {
            for part in 0..BLOCK / Lanes::<S>::COUNT {
                let lane = part * Lanes::<S>::COUNT;
                let totals = self.terms.sum::<S, STATE>(simd, block, lane);
                for row in 0..STATE {
                    (totals[row] + Lanes::load(simd, &initial[row], lane)).store(&mut trial[row], lane);
                }
            }
        }
    }
}

struct Estimate<'a> {
    terms: [Terms<'a>; 2],
    errors: &'a mut [Row],
}

impl pulp::WithSimd for Estimate<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        for (block, errors) in self.errors.iter_mut().enumerate() {
            for part in 0..BLOCK / Lanes::<S>::COUNT {
                let lane = part * Lanes::<S>::COUNT;
                let mut error = self.terms[0].largest(simd, block, lane);
                if !self.terms[1].weights.is_empty() {
                    // The gain from order three to five says what is gained from five to eight.
                    let cruder = self.terms[1].largest(simd, block, lane) * 0.1;
                    let both = (error * error + cruder * cruder + f64::MIN_POSITIVE).sqrt();
                    error = error.min(error * error * CAUTION / both);
                }
                error.store(errors, lane);
            }
        }
    }
}
