//! Whether each ray of a batch takes the step that it has tried, and how long its next may be.

use super::stages::Stages;
use super::tableau::{EIGHTH, FIFTH, FOURTH, Tableau};
use crate::numerics::simd::{BLOCK, Row, greater, mask};
use crate::numerics::vectorised_for;
use crate::spacetime::{DATA_ERROR, INVERSE_DETERMINANT, POSITION, STATE, STEP_FLOOR, Spacetime};
use pulp::Arch;

/// The longest step of lower order grows by this factor with each full step, so that after some fifteen it is tried again.
/// Faster wastes failed trials, and slower keeps to costly steps.
const FORGETTING: f64 = 1.02;

/// The rows of a block's progress: the time of the state, which is minus infinity once the ray has left the data,
/// the longest steps worth trying, the number of steps taken and the sum of their errors.
pub(super) const TIME: usize = 0;
pub(super) const LONGEST_STEP: usize = 1;
pub(super) const LONGEST_LOW_ORDER: usize = 2;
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
}

impl Settings {
    pub(super) fn drift(self) -> f64 {
        self.drift * self.floor_factor.powi(4)
    }

    /// For steps of fifth order that are half as long.
    pub fn halved(self) -> Self {
        Self { tolerance: (self.tolerance / 32.0).max(1e-15), floor_factor: 0.5 * self.floor_factor, ..self }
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
    pub low_order: bool,
}

impl Stepper<'_> {
    pub fn tableau(&self) -> &'static Tableau {
        match (self.spacetime.is_analytic(), self.low_order) {
            (true, false) => &EIGHTH,
            (false, true) => &FOURTH,
            _ => &FIFTH,
        }
    }

    pub fn longest_row(&self) -> usize {
        if self.low_order { LONGEST_LOW_ORDER } else { LONGEST_STEP }
    }

    /// Says which rays take the step just tried, and gives the whole batch the progress that they then have.
    pub fn judge(&mut self, [from, to]: [f64; 2]) {
        // What the data cannot resolve excuses only a full step.
        let (tableau, low_order, floor_factor) = (self.tableau(), self.low_order, self.settings.floor_factor);
        let excuse = if low_order { 0.0 } else { floor_factor };
        let Scratch { stages, progress, taken } = &mut *self.scratch;
        let (length, tolerance, growth) = (from - to, self.settings.tolerance, tableau.growth);
        let drift = self.settings.drift();
        taken.clear();
        vectorised_for(
            self.settings.arch,
            #[inline(always)]
            || {
                for (block, progress) in progress.iter_mut().enumerate() {
                    let (before, after) = (&stages.rates[0][block], &stages.rates[tableau.nodes.len() - 1][block]);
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
                        let data_error = excuse.powi(4) * -greater(-before[DATA_ERROR][lane], -after[DATA_ERROR][lane]);
                        let data_error = greater(data_error, drift);
                        // The tolerance turns relative only far away, where rounding would defeat an absolute one.
                        let ratio = errors[lane] / greater(length * data_error, tolerance * (1.0 + 0.01 * distance));
                        let usable = (sum.abs() < f64::INFINITY) & (after[INVERSE_DETERMINANT][lane] > 0.0);
                        let good = (ratio <= 1.0) | (length <= excuse * before[STEP_FLOOR][lane]);
                        verdicts[lane] = if usable & good { 1.0 } else { 0.0 };

                        let mut factor = 1.01;
                        for level in (0..growth.len()).rev() {
                            factor = if ratio < growth[level].0 { growth[level].1 } else { factor };
                        }
                        // A step that the interval cut short says nothing against a longer one.
                        let (full, longest_low) = (next[LONGEST_STEP][lane], next[LONGEST_LOW_ORDER][lane]);
                        let longest = if low_order { longest_low } else { full };
                        let remembered = if ratio >= growth[0].0 { 0.0 } else { longest };
                        let allowed = greater(length * factor, remembered);
                        next[LONGEST_STEP][lane] =
                            greater(if low_order { full } else { floor_factor * after[STEP_FLOOR][lane] }, allowed);
                        next[LONGEST_LOW_ORDER][lane] = if low_order { allowed } else { longest_low * FORGETTING };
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
