//! Taking rays across an interval, each by its own steps.
//!
//! A ray first tries one quick step. Where that errs too much it takes full Runge-Kutta steps: the common interval,
//! halved as often as that ray needs, so that many rays share each stage time.

use super::adams::{DEPTH, Formula, History};
use super::control::{ERROR, LONGEST_QUICK, LONGEST_STEP, Method, Progress, STEPS, Scratch, Settings, Stepper, TIME};
use super::mirrors::mirrored;
use super::record::Record;
use super::sample::Sample;
use crate::error::Result;
use crate::numerics::Vector;
use crate::numerics::simd::{BLOCK, Row, column, mask, set_column};
use crate::spacetime::{
    INVERSE_DETERMINANT, INVERSE_METRIC, LOG_MOMENTUM, Mirror, NORM_SQUARED, POSITION, RATES, RateBlock, RayBlock,
    STATE, STEP_FLOOR, Spacetime,
};
use crate::start::Seed;
use serde::{Deserialize, Serialize};

/// A ray that needs more halvings than this has met a singularity.
const DEEPEST: u32 = 36;
/// A ray that needs more steps than this in one interval is given up. Light near a hole of mass m needs steps of about
/// m, so this allows a mass ratio of 200 in a run of 40,000 M; without it, a hole that shrinks to nothing never ends.
const MOST_STEPS: f64 = 4096.0;
/// How far below the step floor a ray goes to tell a stray stage from a real exit: an eighth of a cell. Longer steps
/// would lose rays that graze the edge, and shorter ones only cost time.
const EXIT_RESOLUTION: f64 = 1.0 / 16.0;

/// After a step has failed, the longest that is worth trying is this part of it.
const SHORTENING: f64 = 0.75;

/// When and where a generator left the data, and what was missing.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Exit {
    pub time: f64,
    pub position: [f64; 3],
    pub reason: String,
    /// Whether the data were there, but the ray needed too many steps.
    pub is_stiff: bool,
}

/// What tracing one generator cost, and how it ended.
#[derive(Debug, Clone, Default, serde::Serialize, serde::Deserialize)]
pub(crate) struct RayStatus {
    pub steps: u64,
    /// The sum of the error estimates of its steps.
    pub error: f64,
    pub exit: Option<Box<Exit>>,
}

impl RayStatus {
    pub(super) fn mirrored(&self, mirror: Mirror) -> Self {
        let exit = |exit: &Exit| Box::new(Exit { position: mirrored(exit.position, mirror), ..exit.clone() });
        Self { exit: self.exit.as_deref().map(exit), ..*self }
    }
}

/// All that a ray's further path depends on.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Ray {
    state: [f64; STATE],
    rates: [f64; INVERSE_METRIC],
    history: [[f64; STATE]; DEPTH],
    /// The time of `state`.
    time: f64,
    /// The longest full step and the longest quick one that are worth trying.
    longest_steps: [f64; 2],
    status: RayStatus,
}

/// Some rays of one block, as a bit for each lane.
#[derive(Clone, Copy)]
struct Members {
    block: usize,
    lanes: u8,
}

impl Members {
    fn lanes(self) -> impl Iterator<Item = usize> {
        (0..BLOCK).filter(move |lane| self.lanes >> lane & 1 == 1)
    }
}

/// Copies `whole` blocks and then `loose` rays into a batch. Spare lanes hold NaN, which no spacetime spends work on.
fn pack<const N: usize>(batch: &mut Vec<[Row; N]>, blocks: &[[Row; N]], whole: &[usize], loose: &[usize]) {
    batch.clear();
    batch.extend(whole.iter().map(|&block| blocks[block]));
    batch.resize(whole.len() + loose.len().div_ceil(BLOCK), [[f64::NAN; BLOCK]; N]);
    for (slot, &ray) in (BLOCK * whole.len()..).zip(loose) {
        set_column(batch, slot, column(blocks, ray));
    }
}

fn position(state: &[f64; STATE]) -> [f64; 3] {
    [state[POSITION], state[POSITION + 1], state[POSITION + 2]]
}

fn usable(rates: &[f64; RATES]) -> bool {
    rates[..STATE].iter().sum::<f64>().is_finite() && rates[INVERSE_DETERMINANT] > 0.0
}

/// Rays that start close together, and are stepped by one thread.
#[derive(Default)]
pub(super) struct Packet {
    states: Vec<RayBlock>,
    rates: Vec<RateBlock>,
    history: History,
    progress: Vec<Progress>,
    exits: Vec<Option<Box<Exit>>>,
    /// The steps that each ray had taken when it entered the present interval.
    earlier_steps: Vec<Row>,
    /// Of the metric, since they were last taken.
    evaluations: u64,
}

impl Packet {
    pub fn new<'a>(seeds: impl Iterator<Item = &'a Seed>) -> Self {
        Self::from_rays(seeds.map(|seed| {
            let ([x, y, z], n) = (seed.position, Vector::from(seed.normal).normalize());
            let state = [x, y, z, n.x, n.y, n.z, 0.0];
            let (status, history) = (RayStatus::default(), Default::default());
            Ray {
                state,
                rates: [0.0; INVERSE_METRIC],
                history,
                time: f64::NAN,
                longest_steps: [f64::INFINITY; 2],
                status,
            }
        }))
    }

    pub fn from_rays(rays: impl IntoIterator<Item = Ray>) -> Self {
        let mut packet = Self::default();
        for (slot, ray) in rays.into_iter().enumerate() {
            let Ray { state, rates, history, time, longest_steps: [longest, longest_quick], status } = ray;
            if slot % BLOCK == 0 {
                packet.history.iter_mut().for_each(|stop| stop.push([[f64::NAN; BLOCK]; STATE]));
                packet.states.push([[f64::NAN; BLOCK]; STATE]);
                packet.rates.push([[f64::NAN; BLOCK]; RATES]);
                packet.progress.push([[f64::NEG_INFINITY; BLOCK]; 5]);
            }
            set_column(&mut packet.states, slot, state);
            packet.set_rates(slot, 0, &rates);
            set_column(&mut packet.progress, slot, [time, longest, longest_quick, status.steps as f64, status.error]);
            packet.history.iter_mut().zip(history).for_each(|(stop, rates)| set_column(stop, slot, rates));
            packet.exits.push(status.exit);
        }
        packet
    }

    pub fn rays(&self) -> impl Iterator<Item = Ray> {
        self.statuses().enumerate().map(|(slot, status)| {
            let [time, longest_steps @ .., _, _] = column(&self.progress, slot);
            let (state, history) = (column(&self.states, slot), self.history.each_ref().map(|stop| column(stop, slot)));
            Ray { state, rates: self.rates_from(slot, 0), history, time, longest_steps, status }
        })
    }

    fn rates_from<const N: usize>(&self, slot: usize, first: usize) -> [f64; N] {
        std::array::from_fn(|row| self.rates[slot / BLOCK][first + row][slot % BLOCK])
    }

    fn set_rates(&mut self, slot: usize, first: usize, values: &[f64]) {
        self.rates[slot / BLOCK][first..].iter_mut().zip(values).for_each(|(row, &value)| row[slot % BLOCK] = value);
    }

    /// What a [`Ray`] lacks for a sample, until its next step.
    pub fn inverse_metrics(&self) -> impl Iterator<Item = [f64; 6]> {
        (0..self.len()).map(|slot| self.rates_from(slot, INVERSE_METRIC))
    }

    pub fn with_inverse_metrics(mut self, metrics: &[[f64; 6]]) -> Self {
        metrics.iter().enumerate().for_each(|(slot, metric)| self.set_rates(slot, INVERSE_METRIC, metric));
        self
    }

    pub fn start(&mut self, time: f64, spacetime: &dyn Spacetime) -> Result<()> {
        spacetime.rates(time, &self.states, &mut self.rates)?;
        self.evaluations += self.len() as u64;
        for slot in 0..self.exits.len() {
            let (rates, block, lane) = (column(&self.rates, slot), slot / BLOCK, slot % BLOCK);
            self.progress[block][TIME][lane] = time;
            // The momentum starts with alpha p^0 = 1.
            self.states[block][LOG_MOMENTUM][lane] = -0.5 * rates[NORM_SQUARED].ln();
            if !usable(&rates) {
                self.leave(slot, time, position(&column(&self.states, slot)), spacetime);
            }
        }
        Ok(())
    }

    pub fn take_evaluations(&mut self) -> u64 {
        std::mem::take(&mut self.evaluations)
    }

    /// The rays' present rates go to the `slot` of their history that the `formula` takes them from.
    pub fn advance(
        &mut self,
        span: [f64; 2],
        (slot, formula): (Option<usize>, Option<&Formula>),
        mut stepper: Stepper,
    ) -> Result<()> {
        let everyone: Vec<Members> = (0..self.states.len()).map(|block| Members { block, lanes: u8::MAX }).collect();
        self.earlier_steps.clear();
        self.earlier_steps.extend(self.progress.iter().map(|progress| progress[STEPS]));
        slot.into_iter().for_each(|slot| self.remember(slot, span[0]));
        if let Some(quick) = formula.map(Method::Adams).or(stepper.low_order()) {
            self.try_step(quick, span, &everyone, 0, &mut stepper)?;
        }
        self.cross(span, &everyone, 0, &mut stepper)
    }

    fn remember(&mut self, slot: usize, time: f64) {
        for ((kept, rates), progress) in self.history[slot].iter_mut().zip(&self.rates).zip(&self.progress) {
            for (kept, rates) in kept.iter_mut().zip(rates) {
                // A ray that a checkpoint has put further on keeps the history that it had there.
                *kept = std::array::from_fn(|lane| if progress[TIME][lane] == time { rates[lane] } else { kept[lane] });
            }
        }
    }

    /// Takes `members` across the span: in one step if they can, and otherwise through each half of it.
    fn cross(&mut self, [from, to]: [f64; 2], members: &[Members], depth: u32, stepper: &mut Stepper) -> Result<()> {
        if f64::from(depth).exp2() >= MOST_STEPS {
            self.give_up_stiff(members, from);
        }
        if depth >= u32::from(stepper.settings.is_twin) {
            self.try_step(Method::Full(stepper.tableau()), [from, to], members, depth, stepper)?;
        }
        let behind = |&Members { block, lanes }: &Members| {
            let times = &self.progress[block][TIME];
            Some(Members { block, lanes: lanes & mask(|lane| times[lane] > to) }).filter(|late| late.lanes != 0)
        };
        let halving: Vec<Members> = members.iter().filter_map(behind).collect();
        if !halving.is_empty() && depth < DEEPEST {
            let middle = 0.5 * (from + to);
            self.cross([from, middle], &halving, depth + 1, stepper)?;
            self.cross([middle, to], &halving, depth + 1, stepper)?;
        }
        Ok(())
    }

    fn give_up_stiff(&mut self, members: &[Members], time: f64) {
        for (block, lane) in members.iter().flat_map(|members| members.lanes().map(|lane| (members.block, lane))) {
            let (progress, ray) = (&mut self.progress[block], BLOCK * block + lane);
            if progress[TIME][lane] == time && progress[STEPS][lane] - self.earlier_steps[block][lane] > MOST_STEPS {
                let reason = format!(
                    "the metric changes so fast there that one working interval takes over {MOST_STEPS} steps, as it \
                     does about a hole that shrinks to nothing"
                );
                let position = position(&column(&self.states, ray));
                self.exits[ray] = Some(Box::new(Exit { time, position, reason, is_stiff: true }));
                progress[TIME][lane] = f64::NEG_INFINITY;
            }
        }
    }

    /// Tries one step with those of the `members` for which it is worth trying.
    fn try_step(
        &mut self,
        method: Method,
        [from, to]: [f64; 2],
        members: &[Members],
        depth: u32,
        stepper: &mut Stepper,
    ) -> Result<()> {
        let (mut whole, mut loose) = (Vec::new(), Vec::new());
        let needed = if depth >= DEEPEST { 0.0 } else { from - to };
        for &Members { block, lanes } in members {
            let (times, longest) = (&self.progress[block][TIME], &self.progress[block][method.longest_row()]);
            // A ray is already part or all of the way across if an error cut short the last call.
            let ready = lanes & mask(|lane| (times[lane] == from) & (times[lane] > to) & (needed <= longest[lane]));
            match ready {
                0 => {}
                u8::MAX => whole.push(block),
                _ => loose.extend(Members { block, lanes: ready }.lanes().map(|lane| BLOCK * block + lane)),
            }
        }
        if whole.len() + loose.len() == 0 {
            Ok(())
        } else {
            self.step(method, [from, to], [&whole, &loose], depth, stepper)
        }
    }

    /// Tries one step with some `whole` blocks and some `loose` rays.
    fn step(
        &mut self,
        method: Method,
        span: [f64; 2],
        [whole, loose]: [&[usize]; 2],
        depth: u32,
        stepper: &mut Stepper,
    ) -> Result<()> {
        let Scratch { stages, progress, .. } = &mut *stepper.scratch;
        pack(&mut stages.initial, &self.states, whole, loose);
        pack(&mut stages.rates[0], &self.rates, whole, loose);
        pack(progress, &self.progress, whole, loose);
        let evaluations = match method {
            Method::Adams(formula) => {
                stages.history.resize_with(formula.slots.len(), Vec::new);
                for (batch, &slot) in stages.history.iter_mut().zip(&formula.slots) {
                    pack(batch, &self.history[slot], whole, loose);
                }
                stages.adams(formula, span, stepper.spacetime, stepper.settings.arch).map(|()| 2)
            }
            Method::LowOrder(tableau) | Method::Full(tableau) => {
                stages.step(tableau, span, stepper.spacetime, stepper.settings.arch).map(|()| method.last_stage())
            }
        };
        self.evaluations += (evaluations? * (BLOCK * whole.len() + loose.len())) as u64;
        stepper.judge(method, span);

        let Scratch { stages, progress, taken } = &*stepper.scratch;
        let final_rates = &stages.rates[method.last_stage()];
        let settle = |packet: &mut Self, slot: usize, ray: usize| {
            let is_taken = taken[slot / BLOCK] >> (slot % BLOCK) & 1 == 1;
            if !is_taken && method.is_quick() {
                packet.progress[ray / BLOCK][LONGEST_QUICK][ray % BLOCK] = column(progress, slot)[LONGEST_QUICK];
                return;
            } else if !is_taken {
                return packet.refuse(span, [slot, ray], depth, stepper);
            }
            set_column(&mut packet.states, ray, column(&stages.trial, slot));
            set_column(&mut packet.rates, ray, column(final_rates, slot));
            set_column(&mut packet.progress, ray, column(progress, slot));
        };
        for (index, &block) in whole.iter().enumerate() {
            if taken[index] == u8::MAX {
                self.states[block] = stages.trial[index];
                self.rates[block] = final_rates[index];
                self.progress[block] = progress[index];
            } else {
                (0..BLOCK).for_each(|lane| settle(self, BLOCK * index + lane, BLOCK * block + lane));
            }
        }
        (BLOCK * whole.len()..).zip(loose).for_each(|(slot, &ray)| settle(self, slot, ray));
        Ok(())
    }

    /// After the step in `slot` was not taken, has `ray` try a shorter one or leave the data.
    fn refuse(&mut self, [from, to]: [f64; 2], [slot, ray]: [usize; 2], depth: u32, stepper: &Stepper) {
        let (stages, tableau, length) = (&stepper.scratch.stages, stepper.tableau(), from - to);
        let (last, last_chance) = (tableau.nodes.len() - 1, depth >= DEEPEST || length <= 1e-14 * from.abs());
        let unusable = |&stage: &usize| !usable(&column(&stages.rates[stage], slot));
        self.progress[ray / BLOCK][LONGEST_STEP][ray % BLOCK] = SHORTENING * length;
        if !unusable(&last) {
            if last_chance {
                self.leave(ray, from, position(&column(&self.states, ray)), stepper.spacetime);
            }
        } else if last_chance || length <= column(&self.rates, ray)[STEP_FLOOR] * EXIT_RESOLUTION {
            let stage = (1..last).find(unusable).unwrap_or(last);
            let place = stages.position(tableau, stage, -length, slot);
            self.leave(ray, from - tableau.nodes[stage] * length, place, stepper.spacetime);
        }
    }

    fn leave(&mut self, ray: usize, time: f64, position: [f64; 3], spacetime: &dyn Spacetime) {
        let reason = spacetime.missing_at(time, position);
        self.exits[ray] = Some(Box::new(Exit { time, position, reason, is_stiff: false }));
        self.progress[ray / BLOCK][TIME][ray % BLOCK] = f64::NEG_INFINITY;
    }

    pub fn len(&self) -> usize {
        self.exits.len()
    }

    /// Those of one block. Its spare lanes are absent.
    pub fn samples(&self, block: usize, settings: Settings) -> [Sample; BLOCK] {
        let mut samples = settings.arch.dispatch(Record { state: &self.states[block], rates: &self.rates[block] });
        for (lane, sample) in samples.iter_mut().enumerate() {
            if self.exits.get(BLOCK * block + lane).is_none_or(Option::is_some) {
                *sample = Sample::ABSENT;
            }
        }
        samples
    }

    /// `ln(alpha p^0)` of each ray; NaN once it has left the data.
    pub fn log_energies(&self) -> impl Iterator<Item = f64> {
        self.exits.iter().enumerate().map(|(slot, exit)| {
            let (block, lane) = (slot / BLOCK, slot % BLOCK);
            let norm = self.rates[block][NORM_SQUARED][lane].sqrt();
            if exit.is_some() { f64::NAN } else { self.states[block][LOG_MOMENTUM][lane] + norm.ln() }
        })
    }

    pub fn statuses(&self) -> impl Iterator<Item = RayStatus> {
        self.exits.iter().enumerate().map(|(slot, exit)| {
            let progress = column(&self.progress, slot);
            RayStatus { steps: progress[STEPS] as u64, error: progress[ERROR], exit: exit.clone() }
        })
    }
}
