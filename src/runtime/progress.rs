//! Progress reports, and the time spent in each phase.

use super::locked;
use std::ops::ControlFlow;
use std::sync::Mutex;
use std::time::Instant;

/// A part of the work, for progress reports and timings.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Phase {
    /// Building and refining the mesh.
    Mesh,
    /// Tracing the generators, and reading the metric for that.
    Trace,
    /// Finding where generators joined.
    Joins,
    /// Measuring the horizon.
    Measure,
    /// Estimating the errors.
    Estimate,
}

type Observer = Box<dyn FnMut(Phase, f64) -> ControlFlow<()> + Send>;

#[derive(Default)]
pub(crate) struct Progress {
    observer: Mutex<Option<Observer>>,
    seconds: Mutex<[f64; Phase::Estimate as usize + 1]>,
}

impl Progress {
    pub fn observe(&self, observer: Observer) {
        *locked(&self.observer) = Some(observer);
    }

    pub(super) fn tell(&self, phase: Phase, done: f64) -> ControlFlow<()> {
        locked(&self.observer).as_mut().map_or(ControlFlow::Continue(()), |observer| observer(phase, done))
    }

    pub(super) fn time<T>(&self, phase: Phase, work: impl FnOnce() -> T) -> T {
        let (began, outcome) = (Instant::now(), work());
        locked(&self.seconds)[phase as usize] += began.elapsed().as_secs_f64();
        outcome
    }

    pub fn seconds(&self, phase: Phase) -> f64 {
        locked(&self.seconds)[phase as usize]
    }
}
