//! One step for a batch of rays, with an estimate of each one's error.

use super::adams::Formula;
use super::tableau::{MOST_STAGES, Tableau};
use crate::error::Result;
use crate::numerics::simd::{BLOCK, Lanes, Row};
use crate::spacetime::{DIRECTION, LOG_MOMENTUM, RATES, RateBlock, RayBlock, STATE, Spacetime};
use pulp::{Arch, Simd};

/// What the usual blend of the two error estimates of order eight is multiplied by, so that it is an upper bound.
const CAUTION: f64 = 10.0;

/// What an error in the direction counts for, beside one in the position. A ray that points a little askew still moves at
/// the speed of light, and so leaves the front only at second order. At 1 the noise of real data triples the steps.
fn direction_weight(spacetime: &dyn Spacetime) -> f64 {
    if spacetime.is_analytic() { 1.0 } else { 0.1 }
}

/// The caller fills in `initial` and the first `rates`.
#[derive(Default)]
pub(super) struct Stages {
    pub initial: Vec<RayBlock>,
    pub rates: [Vec<RateBlock>; MOST_STAGES],
    /// The argument of the latest stage; after a step, its result.
    pub trial: Vec<RayBlock>,
    pub errors: Vec<Row>,
    /// For a step of Adams's method, the rates at each stop of its formula, which the caller fills in.
    pub history: Vec<Vec<RayBlock>>,
}

impl Stages {
    pub fn step(&mut self, tableau: &Tableau, span: [f64; 2], spacetime: &dyn Spacetime, arch: Arch) -> Result<()> {
        let (Self { initial, rates, trial, errors, .. }, [from, to], step) = (self, span, span[1] - span[0]);
        trial.resize(initial.len(), [[0.0; BLOCK]; STATE]);
        errors.resize(initial.len(), [0.0; BLOCK]);
        for (stage, (&node, weights)) in tableau.nodes.iter().zip(tableau.weights).enumerate().skip(1) {
            arch.dispatch(Combine { initial, terms: Terms { weights, step, rates, history: &[] }, trial });
            rates[stage].resize(initial.len(), [[0.0; BLOCK]; RATES]);
            spacetime.rates(if node == 1.0 { to } else { from + node * step }, trial, &mut rates[stage])?;
        }
        let terms = [tableau.error, tableau.cruder_error].map(|weights| Terms { weights, step, rates, history: &[] });
        arch.dispatch(Estimate { terms, errors, direction_weight: direction_weight(spacetime) });
        Ok(())
    }

    /// Its final rates are the second.
    pub fn adams(&mut self, formula: &Formula, span: [f64; 2], spacetime: &dyn Spacetime, arch: Arch) -> Result<()> {
        let (Self { initial, rates, trial, errors, history }, step) = (self, span[1] - span[0]);
        trial.resize(initial.len(), [[0.0; BLOCK]; STATE]);
        errors.resize(initial.len(), [0.0; BLOCK]);
        rates[1].resize(initial.len(), [[0.0; BLOCK]; RATES]);
        let terms = Terms { weights: &formula.predictor, step, rates: &[], history };
        arch.dispatch(Combine { initial, terms, trial });
        spacetime.rates(span[1], trial, &mut rates[1])?;
        let terms = |weights| Terms { weights, step, rates: &rates[1..2], history };
        arch.dispatch(Combine { initial, terms: terms(&formula.corrector), trial });
        arch.dispatch(Estimate {
            terms: [terms(&formula.error), terms(&[])],
            errors,
            direction_weight: direction_weight(spacetime),
        });
        spacetime.rates(span[1], trial, &mut rates[1])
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

/// `step * sum(weights * rates)`, where the `history` follows the `rates`.
#[derive(Clone, Copy)]
struct Terms<'a> {
    weights: &'a [f64],
    step: f64,
    rates: &'a [Vec<RateBlock>],
    history: &'a [Vec<RayBlock>],
}

impl Terms<'_> {
    #[inline(always)]
    fn sum<S: Simd, const ROWS: usize>(&self, simd: S, block: usize, lane: usize) -> [Lanes<S>; ROWS] {
        let mut totals = [Lanes::splat(simd, 0.0); ROWS];
        for (term, &weight) in self.weights.iter().enumerate() {
            if weight != 0.0 {
                let rates = match self.rates.get(term) {
                    Some(rates) => &rates[block][..STATE],
                    None => &self.history[term - self.rates.len()][block][..],
                };
                let weight = Lanes::splat(simd, weight * self.step);
                for row in 0..ROWS {
                    totals[row] = Lanes::load(simd, &rates[row], lane).mul_add(weight, totals[row]);
                }
            }
        }
        totals
    }

    /// The largest part of the sum in the position and the direction.
    #[inline(always)]
    fn largest<S: Simd>(&self, simd: S, block: usize, lane: usize, direction_weight: f64) -> Lanes<S> {
        let mut most = Lanes::splat(simd, 0.0);
        let totals = self.sum::<S, LOG_MOMENTUM>(simd, block, lane);
        for row in 0..LOG_MOMENTUM {
            let total = totals[row] * if row < DIRECTION { 1.0 } else { direction_weight };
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
    direction_weight: f64,
}

impl pulp::WithSimd for Estimate<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        for (block, errors) in self.errors.iter_mut().enumerate() {
            for part in 0..BLOCK / Lanes::<S>::COUNT {
                let lane = part * Lanes::<S>::COUNT;
                let mut error = self.terms[0].largest(simd, block, lane, self.direction_weight);
                if !self.terms[1].weights.is_empty() {
                    // The gain from order three to five says what is gained from five to eight.
                    let cruder = self.terms[1].largest(simd, block, lane, self.direction_weight) * 0.1;
                    let both = (error * error + cruder * cruder + f64::MIN_POSITIVE).sqrt();
                    error = error.min(error * error * CAUTION / both);
                }
                error.store(errors, lane);
            }
        }
    }
}
