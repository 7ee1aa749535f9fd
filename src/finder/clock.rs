//! Progress reports, and the time spent in each phase.

use crate::error::{Error, Result};
use std::cell::{Cell, RefCell};
use std::ops::ControlFlow;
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
pub(super) struct Clock {
    pub observer: RefCell<Option<Observer>>,
    seconds: [Cell<f64>; Phase::Estimate as usize + 1],
}

impl Clock {
    pub fn report(&self, phase: Phase, done: f64) -> Result<()> {
        match self.observer.borrow_mut().as_mut().map(|observer| observer(phase, done)) {
            Some(ControlFlow::Break(())) => Err(Error::Cancelled("the progress callback stopped the work".into())),
            _ => Ok(()),
        }
    }

    /// Adds the time since `began` to a phase, and returns the present.
    pub fn charge(&self, phase: Phase, began: Instant) -> Instant {
        self.seconds[phase as usize].update(|seconds| seconds + began.elapsed().as_secs_f64());
        Instant::now()
    }

    pub fn seconds(&self, phase: Phase) -> f64 {
        self.seconds[phase as usize].get()
    }
}
