//! The recorded generators at some of their times.

use crate::error::Result;
use crate::runtime::{Portable, Portion, Runtime, locked};
use crate::trace::{Frame, FrameStore, Sample, Subset};
use std::sync::Mutex;

/// Frames that one rank's threads work on at once. They fill each other's serial parts; more only take memory.
const AT_ONCE: usize = 4;

#[derive(Clone, Copy)]
pub(crate) struct Frames<'a> {
    store: &'a FrameStore,
    times: &'a [f64],
    subset: Subset<'a>,
    /// Whether a frame is only this rank's slots.
    own: bool,
}

/// The ascending `times` from `earliest` on.
pub(crate) fn since(times: &[f64], earliest: f64) -> &[f64] {
    &times[times.partition_point(|&time| time < earliest)..]
}

impl<'a> Frames<'a> {
    /// `times` ascend. Those outside the store's span are left out, and the rest must be among its times.
    pub fn new(store: &'a FrameStore, times: &'a [f64]) -> Self {
        let (times, last) = (since(times, store.times()[0]), store.times()[store.times().len() - 1]);
        Self { store, times: &times[..times.partition_point(|&time| time <= last)], subset: None, own: false }
    }

    /// The same generators at other times of the store.
    pub fn at(self, times: &'a [f64]) -> Self {
        Self { times: Self::new(self.store, times).times, ..self }
    }

    pub fn only(self, generators: &'a [usize]) -> Self {
        Self { subset: Some(generators), ..self }
    }

    /// This rank's slots of all generators, for work that takes each generator by itself. They cost no message.
    pub fn own(self) -> (Self, &'a Portion) {
        (Self { own: true, ..self }, self.store.portion())
    }

    pub fn times(&self) -> &'a [f64] {
        self.times
    }

    /// Every rank must ask, and not from the items of `map` or `share`; see [`map`](Self::map).
    pub fn frame(&self, record: usize) -> Result<Frame> {
        let record = self.store.record(self.times[record]);
        if self.own { self.store.own(record) } else { self.store.frame(record, self.subset) }
    }

    /// As [`Runtime::map`], for items that ask for frames. Ranks that divide the paths take them in step.
    pub fn map<T: Send>(
        &self,
        runtime: Runtime,
        count: usize,
        work: impl Fn(usize) -> Result<T> + Sync + Send,
    ) -> Result<Vec<T>> {
        match self.store.portion().is_whole() {
            true => runtime.map(count, work).into_iter().collect(),
            false => (0..count).map(work).collect(),
        }
    }

    /// What `work` makes of each of some records and its frame. One rank alone gets each frame, and all get the results.
    pub fn each<T: Portable>(
        &self,
        runtime: Runtime,
        records: &[usize],
        work: impl Fn(usize, &[Sample]) -> Result<T> + Sync + Send,
    ) -> Result<Vec<T>> {
        let (ranks, mut own) = (runtime.ranks(), Vec::new());
        let at_once = ranks.gather(runtime.threads())?.into_iter().fold(AT_ONCE, usize::min);
        self.store.forget();
        for batch in records.chunks(at_once * ranks.count()) {
            let mut dealt = Vec::new();
            for turn in batch.chunks(ranks.count()) {
                let stored: Vec<usize> = turn.iter().map(|&record| self.store.record(self.times[record])).collect();
                let frame = self.store.deal(&stored, self.subset, runtime)?;
                dealt.extend(turn.get(ranks.index()).map(|&record| (record, frame)));
            }
            for result in runtime.map(dealt.len(), |index| work(dealt[index].0, &dealt[index].1)) {
                own.push(result?);
            }
        }
        let mut all: Vec<_> = ranks.gather(own)?.into_iter().map(Vec::into_iter).collect();
        Ok((0..records.len()).filter_map(|index| all[index % ranks.count()].next()).collect())
    }

    /// For each index, the greatest of the numbers that `work` makes of some frames, and of `least`.
    pub fn greatest(
        &self,
        runtime: Runtime,
        (records, least): (&[usize], Vec<f64>),
        work: impl Fn(usize, &[Sample]) -> Vec<f64> + Sync + Send,
    ) -> Result<Vec<f64>> {
        let greatest = Mutex::new(least);
        self.each(runtime, records, |record, frame| {
            let found = work(record, frame);
            locked(&greatest).iter_mut().zip(found).for_each(|(greatest, found)| *greatest = found.max(*greatest));
            Ok(())
        })?;
        let own = std::mem::take(&mut *locked(&greatest));
        runtime.ranks().greatest(own)
    }
}
