//! Dormand and Prince's embedded 5(4) pair, with error control for each ray.
//!
//! A ray's step is the common interval halved as often as that ray needs, so many rays share each stage time.

use super::Journey;
use super::store::Sample;
use crate::error::Result;
use crate::numerics::Vector;
use crate::numerics::simd::{BLOCK, Lanes, Row};
use crate::spacetime::{
    DATA_ERROR, DIRECTION, INVERSE_DETERMINANT, LOG_MOMENTUM, NORM_SQUARED, POSITION, RATES, RateBlock, RayBlock,
    STATE, STEP_FLOOR, Spacetime,
};
use crate::start::Seed;
use pulp::{Arch, Simd};
use serde::{Deserialize, Serialize};

const STAGES: usize = 7;
const NODES: [f64; STAGES] = [0.0, 0.2, 0.3, 0.8, 8.0 / 9.0, 1.0, 1.0];
/// The last row is also the solution, so the last stage is the next step's first.
const TABLEAU: [&[f64]; STAGES] = [
    &[],
    &[0.2],
    &[3.0 / 40.0, 9.0 / 40.0],
    &[44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0],
    &[19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0],
    &[9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0],
    &[35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0],
];
const ERROR: [f64; STAGES] =
    [71.0 / 57600.0, 0.0, -71.0 / 16695.0, 71.0 / 1920.0, -17253.0 / 339200.0, 22.0 / 525.0, -1.0 / 40.0];

/// A ray that needs more halvings than this has met a singularity.
const DEEPEST: u32 = 36;
/// How far below the step floor a ray goes to tell a stray stage from a real exit.
const EXIT_RESOLUTION: f64 = 1.0 / 16.0;

#[derive(Clone, Copy)]
pub(crate) struct Settings {
    pub tolerance: f64,
    pub log_energy: bool,
    pub arch: Arch,
}

/// When and where a generator left the data, and what was missing.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Exit {
    pub time: f64,
    pub position: [f64; 3],
    pub reason: String,
}

/// All that a ray's further path depends on.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Ray {
    state: [f64; STATE],
    rates: [f64; RATES],
    /// The time of `state`.
    time: f64,
    longest_step: f64,
    journey: Journey,
}

#[derive(Default)]
pub(super) struct Scratch {
    initial: Vec<RayBlock>,
    /// The argument of each stage.
    trials: [Vec<RayBlock>; STAGES],
    rates: [Vec<RateBlock>; STAGES],
    errors: Vec<RayBlock>,
}

fn column<const N: usize>(blocks: &[[Row; N]], slot: usize) -> [f64; N] {
    std::array::from_fn(|row| blocks[slot / BLOCK][row][slot % BLOCK])
}

/// Lays out `columns` as blocks. Spare lanes hold NaN, which no spacetime spends work on.
fn pack<'a, const N: usize>(blocks: &mut Vec<[Row; N]>, columns: impl ExactSizeIterator<Item = &'a [f64; N]>) {
    blocks.resize(columns.len().div_ceil(BLOCK), [[f64::NAN; BLOCK]; N]);
    if let Some(last) = blocks.last_mut() {
        *last = [[f64::NAN; BLOCK]; N];
    }
    for (slot, values) in columns.enumerate() {
        blocks[slot / BLOCK].iter_mut().zip(values).for_each(|(row, value)| row[slot % BLOCK] = *value);
    }
}

fn position(state: &[f64; STATE]) -> [f64; 3] {
    [state[POSITION], state[POSITION + 1], state[POSITION + 2]]
}

fn usable(rates: &[f64; RATES]) -> bool {
    rates[..STATE].iter().sum::<f64>().is_finite() && rates[INVERSE_DETERMINANT] > 0.0
}

/// Rays that start close together, and are stepped by one thread.
pub(super) struct Party(Vec<Ray>);

impl Party {
    pub fn new<'a>(seeds: impl Iterator<Item = &'a Seed>) -> Self {
        let ray = |seed: &Seed| {
            let ([x, y, z], n) = (seed.position, Vector::from(seed.normal).normalize());
            let state = [x, y, z, n.x, n.y, n.z, 0.0];
            Ray { state, rates: [0.0; RATES], time: f64::NAN, longest_step: f64::INFINITY, journey: Journey::default() }
        };
        Self(seeds.map(ray).collect())
    }

    pub fn from_rays(rays: impl IntoIterator<Item = Ray>) -> Self {
        Self(rays.into_iter().collect())
    }

    pub fn rays(&self) -> impl Iterator<Item = Ray> {
        self.0.iter().cloned()
    }

    pub fn start(&mut self, time: f64, spacetime: &dyn Spacetime, scratch: &mut Scratch) -> Result<()> {
        pack(&mut scratch.initial, self.0.iter().map(|ray| &ray.state));
        scratch.rates[0].resize(scratch.initial.len(), [[0.0; BLOCK]; RATES]);
        spacetime.rates(time, &scratch.initial, &mut scratch.rates[0])?;
        for (slot, ray) in self.0.iter_mut().enumerate() {
            (ray.rates, ray.time) = (column(&scratch.rates[0], slot), time);
            // The momentum starts with alpha p^0 = 1.
            ray.state[LOG_MOMENTUM] = -0.5 * ray.rates[NORM_SQUARED].ln();
            if !usable(&ray.rates) {
                ray.leave(time, position(&ray.state), spacetime);
            }
        }
        Ok(())
    }

    pub fn advance(
        &mut self,
        span: [f64; 2],
        spacetime: &dyn Spacetime,
        settings: Settings,
        scratch: &mut Scratch,
    ) -> Result<()> {
        self.cross(span, (0..self.0.len()).collect(), 0, &mut Stepper { spacetime, settings, scratch })
    }

    /// Takes `members` across the span: in one step if they can, and otherwise through each half of it.
    fn cross(&mut self, [from, to]: [f64; 2], members: Vec<usize>, depth: u32, stepper: &mut Stepper) -> Result<()> {
        let length = from - to;
        let (mut trying, mut halving) = (Vec::with_capacity(members.len()), Vec::new());
        for member in members {
            let ray = &self.0[member];
            // A ray is already part or all of the way across if an error cut short the last call.
            if ray.journey.exit.is_none() && ray.time > to {
                let ready = ray.time == from && (length <= ray.longest_step || depth >= DEEPEST);
                if ready { &mut trying } else { &mut halving }.push(member);
            }
        }
        if !trying.is_empty() {
            stepper.step(from, to, trying.iter().map(|&member| &self.0[member]))?;
            for (slot, member) in trying.into_iter().enumerate() {
                if !self.0[member].judge([from, to], slot, depth, stepper) {
                    halving.push(member);
                }
            }
        }
        if !halving.is_empty() && depth < DEEPEST {
            let middle = 0.5 * (from + to);
            self.cross([from, middle], halving.clone(), depth + 1, stepper)?;
            self.cross([middle, to], halving, depth + 1, stepper)?;
        }
        Ok(())
    }

    pub fn samples(&self, settings: Settings) -> impl Iterator<Item = Sample> {
        self.0.iter().map(move |ray| {
            if ray.journey.exit.is_some() {
                return Sample::ABSENT;
            }
            let norm = ray.rates[NORM_SQUARED].sqrt();
            Sample {
                position: position(&ray.state),
                momentum: [0, 1, 2].map(|i| ray.state[DIRECTION + i] / norm),
                density: ray.rates[INVERSE_DETERMINANT].sqrt().recip(),
                log_energy: if settings.log_energy { ray.state[LOG_MOMENTUM] + norm.ln() } else { f64::NAN },
            }
        })
    }

    pub fn journeys(&self) -> impl Iterator<Item = Journey> {
        self.0.iter().map(|ray| ray.journey.clone())
    }
}

impl Ray {
    /// Takes the step in `slot`, or leaves the data. Returns false if the step must be halved instead.
    fn judge(&mut self, [from, to]: [f64; 2], slot: usize, depth: u32, stepper: &Stepper) -> bool {
        let Scratch { trials, rates, errors, .. } = &*stepper.scratch;
        let (length, floor) = (from - to, self.rates[STEP_FLOOR]);
        let (state, final_rates) = (column(&trials[STAGES - 1], slot), column(&rates[STAGES - 1], slot));
        let last_chance = depth >= DEEPEST || length <= 1e-14 * from.abs();
        if !usable(&final_rates) {
            if !last_chance && length > floor * EXIT_RESOLUTION {
                self.longest_step = 0.75 * length;
                return false;
            }
            let stage = (1..STAGES).find(|&stage| !usable(&column(&rates[stage], slot))).unwrap_or(STAGES - 1);
            self.leave(from - NODES[stage] * length, position(&column(&trials[stage], slot)), stepper.spacetime);
            return true;
        }
        let largest = |values: &[f64]| values.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
        let error = largest(&column(errors, slot)[..LOG_MOMENTUM]);
        // The tolerance turns relative only far away, where rounding would defeat an absolute one.
        let tolerance = stepper.settings.tolerance * (1.0 + 0.01 * largest(&position(&state)));
        let ratio = error / tolerance.max(length * self.rates[DATA_ERROR].min(final_rates[DATA_ERROR]));
        if ratio > 1.0 && length > floor {
            if last_chance {
                self.leave(from, position(&self.state), stepper.spacetime);
            }
            self.longest_step = 0.75 * length;
            return last_chance;
        }
        // The error goes as the fifth power of the step; these are 0.9 ratio^(-1/5), rounded down.
        const GROWTH: [(f64, f64); 5] = [(5e-4, 4.1), (4e-3, 2.7), (0.016, 2.05), (0.07, 1.5), (0.2, 1.2)];
        let allowed = length * GROWTH.iter().find(|(below, _)| ratio < *below).map_or(1.01, |(_, growth)| *growth);
        // A step that the interval cut short says nothing against a longer one.
        let remembered = if ratio < GROWTH[0].0 { self.longest_step } else { 0.0 };
        self.longest_step = allowed.max(remembered).max(final_rates[STEP_FLOOR]);
        (self.state, self.rates, self.time) = (state, final_rates, to);
        self.journey.steps += 1;
        self.journey.error += error;
        true
    }

    fn leave(&mut self, time: f64, position: [f64; 3], spacetime: &dyn Spacetime) {
        self.journey.exit = Some(Exit { time, position, reason: spacetime.missing_at(time, position) });
    }
}

struct Stepper<'a> {
    spacetime: &'a dyn Spacetime,
    settings: Settings,
    scratch: &'a mut Scratch,
}

impl Stepper<'_> {
    /// Leaves the stages of one step for each ray in the scratch space.
    fn step<'r>(&mut self, from: f64, to: f64, rays: impl ExactSizeIterator<Item = &'r Ray> + Clone) -> Result<()> {
        let Scratch { initial, trials, rates, errors } = &mut *self.scratch;
        pack(initial, rays.clone().map(|ray| &ray.state));
        pack(&mut rates[0], rays.map(|ray| &ray.rates));
        let step = to - from;
        for stage in 1..STAGES {
            trials[stage].resize(initial.len(), [[0.0; BLOCK]; STATE]);
            rates[stage].resize(initial.len(), [[0.0; BLOCK]; RATES]);
            self.settings.arch.dispatch(Combine {
                base: Some(initial),
                weights: TABLEAU[stage],
                step,
                rates,
                sums: &mut trials[stage],
            });
            let time = if NODES[stage] == 1.0 { to } else { from + NODES[stage] * step };
            self.spacetime.rates(time, &trials[stage], &mut rates[stage])?;
        }
        errors.resize(initial.len(), [[0.0; BLOCK]; STATE]);
        self.settings.arch.dispatch(Combine { base: None, weights: &ERROR, step, rates, sums: errors });
        Ok(())
    }
}

/// `sums = base + step * sum(weights * rates)`.
struct Combine<'a> {
    base: Option<&'a [RayBlock]>,
    weights: &'a [f64],
    step: f64,
    rates: &'a [Vec<RateBlock>],
    sums: &'a mut [RayBlock],
}

impl pulp::WithSimd for Combine<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        for (block, sums) in self.sums.iter_mut().enumerate() {
            for part in 0..BLOCK / Lanes::<S>::COUNT {
                let lane = part * Lanes::<S>::COUNT;
                let mut totals = [Lanes::splat(simd, 0.0); STATE];
                for (weight, rates) in self.weights.iter().zip(self.rates) {
                    let (weight, rates) = (Lanes::splat(simd, weight * self.step), &rates[block]);
                    for row in 0..STATE {
                        totals[row] = Lanes::load(simd, &rates[row], lane).mul_add(weight, totals[row]);
                    }
                }
                if let Some(base) = self.base {
                    for row in 0..STATE {
                        totals[row] = totals[row] + Lanes::load(simd, &base[block][row], lane);
                    }
                }
                for row in 0..STATE {
                    totals[row].store(&mut sums[row], lane);
                }
            }
        }
    }
}
