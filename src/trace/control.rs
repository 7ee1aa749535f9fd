//! Whether each ray of a batch takes the step that it has tried, and how long its next may be.

use super::adams::Formula;
use super::stages::Stages;
use super::tableau::{EIGHTH, FIFTH, Tableau};
use crate::numerics::simd::{BLOCK, Row, greater, mask};
use crate::numerics::vectorised_for;
use crate::spacetime::{DATA_ERROR, INVERSE_DETERMINANT, POSITION, STATE, STEP_FLOOR, Spacetime};
use pulp::Arch;

/// The longest quick step grows by this factor with each full one, so that it is soon tried again.
const FORGETTING: f64 = 1.1;
/// After a quick step has erred by over each of these factors, the longest that is worth trying is this part of it.
const BACKING_OFF: [(f64, f64); 3] = [(0.0, 0.75), (30.0, 0.4), (1e3, 0.15)];
/// The estimate of Adams's method is a high difference of the rates, which magnifies the noise of data about so much more
/// than a Runge-Kutta pair's does. On a real orbit 1 doubles the evaluations, and 100 doubles the error of the areas.
const ADAMS_NOISE: f64 = 10.0;

/// The rows of a block's progress: the time of the state, which is minus infinity once the ray has left the data,
/// the longest steps worth trying, the number of steps taken and the sum of their errors.
pub(super) const TIME: usize = 0;
pub(super) const LONGEST_STEP: usize = 1;
pub(super) const LONGEST_QUICK: usize = 2;
pub(super) const STEPS: usize = 3;
pub(super) const ERROR: usize = 4;
pub(super) type Progress = [Row; 5];

#[derive(Clone, Copy)]
pub(crate) struct Settings {
    /// The error that one step may have.
    pub tolerance: f64,
    /// It may also have this error in unit time, if that is more.
    pub drift: f64,
    /// The factor, at most one, on the steps and errors that the data's own coarseness excuses.
    pub floor_factor: f64,
    pub log_energy: bool,
    pub arch: Arch,
    /// Whether the rays are twins, whose steps are half as long or, from slice to slice, of one order more.
    pub is_twin: bool,
}

impl Settings {
    pub(super) fn drift(self) -> f64 {
        self.drift * self.floor_factor.powi(4)
    }

    /// The stops that Adams's method goes through. More magnify the noise of interpolated data, and are less stable.
    pub(super) fn adams_nodes(self, spacetime: &dyn Spacetime) -> Option<usize> {
        match self.is_twin {
            // A formula costs less to evaluate than the earlier rates do to fetch.
            _ if spacetime.is_analytic() => None,
            false => Some(5),
            // Half steps are the better check, but between slices they would show the interpolation in time instead.
            true => spacetime.perturbed().map(|_| 6),
        }
    }

    /// Those of a full step. One of fifth order that is half as long errs a thirty-second as much.
    fn for_full_step(self) -> Self {
        match self.is_twin {
            true => {
                Self { tolerance: (self.tolerance / 32.0).max(1e-15), floor_factor: 0.5 * self.floor_factor, ..self }
            }
            false => self,
        }
    }
}

#[derive(Default)]
pub(super) struct Scratch {
    pub stages: Stages,
    pub progress: Vec<Progress>,
    /// For each block of the batch, the lanes whose step was taken.
    pub taken: Vec<u8>,
}

pub(super) struct Stepper<'a> {
    pub spacetime: &'a dyn Spacetime,
    pub settings: Settings,
    pub scratch: &'a mut Scratch,
}

/// How a step is taken. The first two are *quick*: they are tried first, and only across a whole interval.
#[derive(Clone, Copy)]
pub(super) enum Method<'a> {
    Adams(&'a Formula),
    LowOrder(&'static Tableau),
    Full(&'static Tableau),
}

impl Method<'_> {
    pub fn is_quick(self) -> bool {
        !matches!(self, Self::Full(_))
    }

    /// The row of a ray's progress that holds the longest such step that is worth trying.
    pub fn longest_row(self) -> usize {
        if self.is_quick() { LONGEST_QUICK } else { LONGEST_STEP }
    }

    /// The stage whose rates are those at the end of the step.
    pub fn last_stage(self) -> usize {
        if let Self::LowOrder(tableau) | Self::Full(tableau) = self { tableau.nodes.len() - 1 } else { 1 }
    }
}

impl Stepper<'_> {
    pub fn tableau(&self) -> &'static Tableau {
        if self.spacetime.is_analytic() { &EIGHTH } else { &FIFTH }
    }

    /// The quick method where Adams's is not used, if there is one.
    pub fn low_order(&self) -> Option<Method<'static>> {
        (self.spacetime.is_analytic() && !self.settings.is_twin).then_some(Method::LowOrder(&FIFTH))
    }

    /// Says which rays take the step just tried, and gives the whole batch the progress that they then have.
    pub fn judge(&mut self, method: Method, [from, to]: [f64; 2]) {
        let (is_quick, growth) = (method.is_quick(), self.tableau().growth);
        let settings = if is_quick { self.settings } else { self.settings.for_full_step() };
        let (Settings { tolerance, floor_factor, .. }, drift, length) = (settings, settings.drift(), from - to);
        let drift = if is_quick { ADAMS_NOISE * drift } else { drift };
        let Scratch { stages, progress, taken } = &mut *self.scratch;
        taken.clear();
        vectorised_for(
            self.settings.arch,
            #[inline(always)]
            || {
                for (block, progress) in progress.iter_mut().enumerate() {
                    let (before, after) = (&stages.rates[0][block], &stages.rates[method.last_stage()][block]);
                    let (state, errors, mut verdicts) = (&stages.trial[block], stages.errors[block], [0.0; BLOCK]);
                    let mut next = *progress;
                    for lane in 0..BLOCK {
                        let (mut distance, mut sum) = (0.0, 0.0);
                        for row in POSITION..POSITION + 3 {
                            distance = greater(state[row][lane].abs(), distance);
                        }
                        for row in 0..STATE {
                            sum += after[row][lane];
                        }
                        let data_error =
                            floor_factor.powi(4) * -greater(-before[DATA_ERROR][lane], -after[DATA_ERROR][lane]);
                        let data_error = greater(data_error, drift);
                        // The tolerance turns relative only far away, where rounding would defeat an absolute one.
                        let ratio = errors[lane] / greater(length * data_error, tolerance * (1.0 + 0.01 * distance));
                        let usable = (sum.abs() < f64::INFINITY) & (after[INVERSE_DETERMINANT][lane] > 0.0);
                        let good = (ratio <= 1.0) | (!is_quick & (length <= floor_factor * before[STEP_FLOOR][lane]));
                        verdicts[lane] = if usable & good { 1.0 } else { 0.0 };

                        let mut factor = 1.01;
                        for level in (0..growth.len()).rev() {
                            factor = if ratio < growth[level].0 { growth[level].1 } else { factor };
                        }
                        // A step that the interval cut short says nothing against a longer one.
                        let (longest, longest_quick) = (next[LONGEST_STEP][lane], next[LONGEST_QUICK][lane]);
                        let allowed = greater(length * factor, if ratio >= growth[0].0 { 0.0 } else { longest });
                        let allowed = greater(floor_factor * after[STEP_FLOOR][lane], allowed);
                        next[LONGEST_STEP][lane] = if is_quick { greater(longest, length) } else { allowed };
                        let mut quick = f64::INFINITY;
                        for (excess, part) in BACKING_OFF {
                            quick = if (usable & good) | (ratio < excess) { quick } else { part * length };
                        }
                        next[LONGEST_QUICK][lane] = if is_quick { quick } else { longest_quick * FORGETTING };
                        next[TIME][lane] = to;
                        next[STEPS][lane] += 1.0;
                        next[ERROR][lane] += errors[lane];
                    }
                    *progress = next;
                    taken.push(mask(|lane| verdicts[lane] > 0.0));
                }
            },
        );
    }
}
