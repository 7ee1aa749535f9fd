//! The recorded generators at some of their times.

use crate::error::Result;
use crate::runtime::Runtime;
use crate::trace::{Frame, FrameStore};
use std::sync::Arc;

#[derive(Clone, Copy)]
pub(crate) struct Frames<'a> {
    store: &'a FrameStore,
    times: &'a [f64],
    /// The generators that are kept, if not all are.
    subset: Option<(&'a [usize], Runtime<'a>)>,
}

/// The ascending `times` from `earliest` on.
pub(crate) fn since(times: &[f64], earliest: f64) -> &[f64] {
    &times[times.partition_point(|&time| time < earliest)..]
}

impl<'a> Frames<'a> {
    /// `times` ascend. Those outside the store's span are left out, and the rest must be among its times.
    pub fn new(store: &'a FrameStore, times: &'a [f64]) -> Self {
        let (times, last) = (since(times, store.times()[0]), store.times()[store.times().len() - 1]);
        Self { store, times: &times[..times.partition_point(|&time| time <= last)], subset: None }
    }

    /// The same generators at other times of the store.
    pub fn at(self, times: &'a [f64]) -> Self {
        Self { subset: self.subset, ..Self::new(self.store, times) }
    }

    pub fn only(self, generators: &'a [usize], runtime: Runtime<'a>) -> Self {
        Self { subset: Some((generators, runtime)), ..self }
    }

    pub fn times(&self) -> &'a [f64] {
        self.times
    }

    pub fn frame(&self, record: usize) -> Result<Frame> {
        let frame = self.store.frame(self.store.record(self.times[record]))?;
        let Some((generators, runtime)) = self.subset else { return Ok(frame) };
        Ok(Arc::new(runtime.map(generators.len(), |index| frame[generators[index]])))
    }
}
