//! The times at which generators are recorded.

use crate::error::{Result, require};
use crate::limits;
use crate::numerics::round_number_below;
use crate::options::RecordOptions;
use crate::spacetime::same_time;
use std::f64::consts::PI;

/// The times of a pass, each list ascending.
#[derive(Debug, Clone)]
pub(crate) struct Schedule {
    /// Those between which paths are interpolated.
    pub working: Vec<f64>,
    /// Those that the result keeps, if they are fixed beforehand. They need not be evenly spaced.
    pub stored: Option<Vec<f64>>,
}

impl Schedule {
    /// Of `stored`, those within the working times are kept, with the first and the last added. A working time gives
    /// way to a stored one that differs only by rounding.
    pub fn new(mut working: Vec<f64>, stored: Option<&[f64]>) -> Self {
        let (end, start) = (working[0], working[working.len() - 1]);
        let inside = |&time: &f64| end < time && time < start && !same_time(time, end) && !same_time(time, start);
        let stored = stored.map(|times| {
            let mut times: Vec<f64> = times.iter().copied().filter(inside).chain([end, start]).collect();
            times.sort_by(f64::total_cmp);
            times.dedup_by(|a, b| same_time(*a, *b));
            times
        });
        for &time in stored.iter().flatten() {
            let next = working.partition_point(|&other| other < time && !same_time(other, time));
            if same_time(working[next], time) {
                working[next] = time;
            }
        }
        Self { working, stored }
    }

    pub fn recorded(&self) -> Vec<f64> {
        let mut times = [&self.working[..], self.stored.as_deref().unwrap_or_default()].concat();
        times.sort_by(f64::total_cmp);
        times.dedup();
        times
    }
}

/// `dt_fine` up to `t_fine`, `dt_coarse` from `t_coarse` on, and a smooth blend between.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Cadence {
    pub dt_fine: f64,
    pub dt_coarse: f64,
    pub t_fine: f64,
    pub t_coarse: f64,
}

impl Cadence {
    /// Fills in what `record` leaves out. The blend then takes seven coarse steps.
    pub fn new(record: &RecordOptions, default_step: f64, start: f64) -> Self {
        let placed = record.t_fine.is_some() || record.t_coarse.is_some();
        let dt_fine = record.dt_fine.unwrap_or(default_step.min(record.dt_coarse.unwrap_or(f64::INFINITY)));
        let dt_coarse = record.dt_coarse.unwrap_or(if placed { 10.0 * dt_fine } else { dt_fine });
        let t_fine = record.t_fine.or(record.t_coarse.map(|time| time - 7.0 * dt_coarse)).unwrap_or(start);
        Self { dt_fine, dt_coarse, t_fine, t_coarse: record.t_coarse.unwrap_or(t_fine + 7.0 * dt_coarse) }
    }

    /// The paper's (7), a tanh of a tan, but run the way that makes it continuous at both ends.
    fn step(&self, time: f64) -> f64 {
        if time <= self.t_fine {
            self.dt_fine
        } else if time >= self.t_coarse {
            self.dt_coarse
        } else {
            let phase = PI * ((time - self.t_fine) / (self.t_coarse - self.t_fine) - 0.5);
            self.dt_fine + (self.dt_coarse - self.dt_fine) * 0.5 * (1.0 + phase.tan().tanh())
        }
    }

    /// Ascending, from `end` to `start`.
    pub fn times(&self, end: f64, start: f64) -> Result<Vec<f64>> {
        let mut times = vec![end];
        // Counting the steps of a run of equal ones keeps rounding from adding up.
        let (mut anchor, mut run_step, mut count) = (end, f64::NAN, 0.0);
        loop {
            let (time, step) = (times[times.len() - 1], self.step(times[times.len() - 1]));
            if step != run_step {
                (anchor, run_step, count) = (time, step, 0.0);
            }
            count += 1.0;
            let next = anchor + count * step;
            // A sliver of a last interval would spoil interpolation in time.
            if next > start - 0.25 * step {
                times.push(start);
                return Ok(times);
            }
            require!(
                times.len() < limits::RECORDING_TIMES && next > time,
                "a recording step of {step:e} from t = {end} to {start} needs more than the limit of {} recording times",
                limits::RECORDING_TIMES
            );
            times.push(next);
        }
    }
}

impl From<Cadence> for RecordOptions {
    fn from(Cadence { dt_fine, dt_coarse, t_fine, t_coarse }: Cadence) -> Self {
        Self { dt_fine: Some(dt_fine), dt_coarse: Some(dt_coarse), t_fine: Some(t_fine), t_coarse: Some(t_coarse) }
    }
}

/// The default step: a sixteenth of the start surface's areal radius, kept to between 50 and 1000 steps in the
/// run, and rounded down to 1, 2 or 5 times a power of ten.
pub(crate) fn default_step(areal_radius: f64, duration: f64) -> f64 {
    let step = (areal_radius / 16.0).max(duration / 1000.0).min(duration / 50.0);
    round_number_below(step * (1.0 + 1e-9))
}

#[cfg(test)]
mod tests {
    use super::*;

    const CADENCE: Cadence = Cadence { dt_fine: 0.05, dt_coarse: 1.0, t_fine: 8.0, t_coarse: 15.0 };

    #[test]
    fn the_blend_is_continuous_and_grows() {
        assert!((CADENCE.step(8.001) - 0.05).abs() < 1e-12 && (CADENCE.step(14.999) - 1.0).abs() < 1e-12);
        let times = CADENCE.times(0.0, 45.0).unwrap();
        assert_eq!((times[0], times[160], times[times.len() - 1]), (0.0, 8.0, 45.0));
        assert!(times[..times.len() - 1].windows(3).all(|t| t[2] - t[1] > t[1] - t[0] - 1e-12));
    }

    #[test]
    fn too_many_times_are_refused() {
        assert!(Cadence { dt_fine: 1e-9, ..CADENCE }.times(0.0, 45.0).unwrap_err().to_string().contains("limit"));
    }
}
