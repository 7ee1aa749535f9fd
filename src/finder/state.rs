//! Where a run stands, and so which calls it allows.

use crate::accuracy::{Analysis, Measurement};
use crate::error::{Error, Result};
use crate::trace::{Pass, Paths};

#[derive(Default)]
pub(super) enum State {
    /// A live host is writing its archive. Nothing can be traced until it has finished.
    Feeding,
    /// No generator has a path.
    #[default]
    Untraced,
    /// In the middle of a pass. The mesh, the seeds and the slicing are fixed, and the paths so far can be analysed.
    Tracing { pass: Box<Pass>, paths: Paths, analysis: Option<Box<Analysis>> },
    /// Between passes. After a refinement, some generators have no path.
    Traced(Paths),
    /// There are results to read.
    Analysed(Paths, Box<Analysis>),
}

impl State {
    pub fn paths(&self) -> Option<&Paths> {
        match self {
            Self::Tracing { paths, .. } | Self::Traced(paths) | Self::Analysed(paths, _) => Some(paths),
            _ => None,
        }
    }

    pub fn pass(&self) -> Option<&Pass> {
        if let Self::Tracing { pass, .. } = self { Some(pass) } else { None }
    }

    pub fn analysis(&self) -> Option<&Analysis> {
        match self {
            Self::Tracing { analysis: Some(analysis), .. } | Self::Analysed(_, analysis) => Some(analysis),
            _ => None,
        }
    }

    /// Gains an analysis, or loses one that no longer holds.
    pub fn set_analysis(&mut self, analysis: Option<Analysis>) {
        *self = match (std::mem::take(self), analysis.map(Box::new)) {
            (Self::Tracing { pass, paths, .. }, analysis) => Self::Tracing { pass, paths, analysis },
            (Self::Traced(paths) | Self::Analysed(paths, _), Some(analysis)) => Self::Analysed(paths, analysis),
            (Self::Analysed(paths, _), None) => Self::Traced(paths),
            (other, _) => other,
        }
    }

    pub fn analysis_mut(&mut self) -> Option<&mut Analysis> {
        match self {
            Self::Tracing { analysis: Some(analysis), .. } | Self::Analysed(_, analysis) => Some(analysis),
            _ => None,
        }
    }

    pub fn set_resliced(&mut self, resliced: Option<Result<Measurement>>) {
        if let Some(analysis) = self.analysis_mut() {
            analysis.resliced = resliced;
        }
    }

    pub fn take_paths(&mut self) -> Option<Paths> {
        match std::mem::take(self) {
            Self::Tracing { paths, .. } | Self::Traced(paths) | Self::Analysed(paths, _) => Some(paths),
            _ => None,
        }
    }

    pub fn require_between_passes(&self, action: &str) -> Result<()> {
        let Some(time) = self.pass().map(Pass::time) else { return Ok(()) };
        Err(Error::CallOrder(format!("cannot {action} in the middle of a pass, at t = {time}; step to the end first")))
    }
}
