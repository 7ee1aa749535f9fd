//! Progress reports, and the time spent in each phase.

use crate::error::{Error, Result};
use crate::numerics::ranks::Ranks;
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

pub(super) struct Clock {
    ranks: Ranks,
    pub observer: RefCell<Option<Observer>>,
    seconds: [Cell<f64>; Phase::Estimate as usize + 1],
}

impl Clock {
    pub fn new(ranks: Ranks) -> Self {
        Self { ranks, observer: RefCell::default(), seconds: Default::default() }
    }

    /// Every rank reports, and all stop if one's observer breaks.
    pub fn report(&self, phase: Phase, done: f64) -> Result<()> {
        let stop = self.observer.borrow_mut().as_mut().is_some_and(|observer| observer(phase, done).is_break());
        match self.ranks.any(stop)? {
            true => Err(Error::Cancelled("the progress callback stopped the work".into())),
            false => Ok(()),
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
