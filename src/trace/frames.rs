//! The recorded paths: one frame of the generators for each recording time, in memory or past a budget on disk.
//!
//! Where the ranks divide the paths, each keeps its [`Portion`] of every frame, and all must ask for a whole one.

use super::sample::Sample;
use crate::error::Result;
use crate::runtime::{Portion, Runtime, ScratchSpace, locked};
use bytemuck::Pod;
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::{Arc, Mutex};

/// Frames that are kept once they have been put together: as many as a polynomial in time goes through.
const KEPT: usize = 8;
/// The frames' worth of the budget that is left for those, and for what is computed from them.
const RESERVE: usize = 16;
/// Ranks keep up to so many more in what the paths leave of the budget. The joins of a merger lie in about so many, and
/// each round of their search would fetch them again.
const NEAR_MERGER: usize = 48;

pub(crate) type Frame<T = Sample> = Arc<Vec<T>>;

/// Some of the generators, ascending; or all. A store tells subsets apart by their length.
pub(crate) type Subset<'a> = Option<&'a [usize]>;

/// A frame's first slots are in memory, and the rest in runs on disk.
struct Entry<T> {
    /// On all ranks together.
    generators: usize,
    resident: Frame<T>,
    /// The offset and the number of samples of each run.
    spilled: Vec<(u64, usize)>,
}

impl<T> Entry<T> {
    fn empty() -> Self {
        Self { generators: 0, resident: Frame::default(), spilled: Vec::new() }
    }
}

pub(crate) struct FrameStore<T = Sample> {
    /// Ascending.
    times: Vec<f64>,
    entries: Vec<Entry<T>>,
    portion: Portion,
    /// Its budget is what is still free.
    scratch: ScratchSpace,
    /// An unnamed file, which vanishes with the process, and its length.
    spill: Option<(File, u64)>,
    /// The frames last put together, by record. Readers share them, and a new one takes the memory of
    /// one that no reader holds.
    loaded: Mutex<Vec<(usize, Frame<T>)>>,
}

impl<T: Pod> FrameStore<T> {
    /// It may take this `part` of the memory budget.
    pub fn new(times: Vec<f64>, runtime: Runtime, part: f64) -> Self {
        let (entries, scratch) = (times.iter().map(|_| Entry::empty()).collect(), runtime.scratch().part(part));
        Self { times, entries, portion: runtime.portion().clone(), scratch, spill: None, loaded: Mutex::default() }
    }

    /// Takes other `times`, which must have all those at which generators are recorded, as their last.
    pub fn reschedule(&mut self, times: Vec<f64>) {
        let unreached = self.entries.iter().take_while(|entry| entry.generators == 0).count();
        let added = times.len() + unreached - self.times.len();
        self.entries.splice(..unreached, std::iter::repeat_with(Entry::empty).take(added));
        self.times = times;
        self.forget();
    }

    /// The index of the first time from `time` on.
    pub fn record(&self, time: f64) -> usize {
        self.times.partition_point(|&recorded| recorded < time)
    }

    pub fn times(&self) -> &[f64] {
        &self.times
    }

    pub fn portion(&self) -> &Portion {
        &self.portion
    }

    /// The number of generators recorded at `record`.
    pub fn count(&self, record: usize) -> usize {
        self.entries[record].generators
    }

    /// Adds generators to a frame. On error nothing is added.
    pub fn append(&mut self, record: usize, mut samples: Vec<T>) -> Result<()> {
        let (added, mut generators) = (samples.len(), self.count(record)..);
        if !self.portion.is_whole() {
            samples.retain(|_| generators.next().is_some_and(|generator| self.portion.holds(generator)));
            samples.shrink_to_fit();
        }
        self.append_own(record, added, samples)
    }

    /// The same, given only the samples of this rank's portion of so many generators.
    pub fn append_own(&mut self, record: usize, added: usize, samples: Vec<T>) -> Result<()> {
        self.forget();
        let (entry, bytes) = (&mut self.entries[record], size_of_val(samples.as_slice()));
        let reserve = RESERVE * (entry.generators + added) * size_of::<T>();
        if bytes + reserve <= self.scratch.budget && entry.spilled.is_empty() {
            self.scratch.budget -= bytes;
            entry.resident =
                Arc::new(if entry.resident.is_empty() { samples } else { [&entry.resident[..], &samples].concat() });
        } else {
            let failed = |error| self.scratch.failure("spill paths to", error);
            let (file, length) = match &mut self.spill {
                Some(spill) => spill,
                None => self.spill.insert((self.scratch.file().map_err(failed)?, 0)),
            };
            file.write_all_at(bytemuck::cast_slice(&samples), *length).map_err(failed)?;
            entry.spilled.push((*length, samples.len()));
            *length += bytes as u64;
        }
        entry.generators += added;
        Ok(())
    }

    /// Frees the frames that were put together.
    pub fn forget(&self) {
        locked(&self.loaded).clear();
    }

    /// This rank's slots of a frame.
    pub fn own(&self, record: usize) -> Result<Frame<T>> {
        if self.portion.is_whole() { self.frame(record, None) } else { self.read(record, None, Vec::new()) }
    }

    /// At least the slots that hold a subset. They take the place of what `samples` holds.
    fn read(&self, record: usize, subset: Subset, mut samples: Vec<T>) -> Result<Frame<T>> {
        let entry = &self.entries[record];
        let slots = self.portion.before(subset.and_then(<[_]>::last).map_or(entry.generators, |last| last + 1));
        let Some((file, _)) = self.spill.as_ref().filter(|_| slots > entry.resident.len()) else {
            return Ok(entry.resident.clone());
        };
        samples.resize(slots, T::zeroed());
        let (resident, mut rest) = samples.split_at_mut(entry.resident.len());
        resident.copy_from_slice(&entry.resident);
        for &(offset, count) in &entry.spilled {
            let run = rest.split_off_mut(..count.min(rest.len())).unwrap_or_default();
            let read = file.read_exact_at(bytemuck::cast_slice_mut(run), offset);
            read.map_err(|error| self.scratch.failure("read back paths from", error))?;
        }
        Ok(Arc::new(samples))
    }

    /// A whole frame, or a subset of it, on every rank.
    pub fn frame(&self, record: usize, subset: Subset) -> Result<Frame<T>> {
        let room = self.scratch.budget / (self.count(record) * size_of::<T>()).max(1);
        let more = if self.portion.is_whole() { 0 } else { room.saturating_sub(RESERVE).min(NEAR_MERGER) };
        self.frame_among(KEPT + more, record, subset)
    }

    /// The same, keeping at most so many frames that no reader holds.
    pub fn frame_among(&self, kept: usize, record: usize, subset: Subset) -> Result<Frame<T>> {
        let (entry, ranks) = (&self.entries[record], &self.portion.ranks);
        if self.portion.is_whole() && subset.is_none() && entry.spilled.is_empty() {
            return Ok(entry.resident.clone());
        }
        let (mut loaded, length) = (locked(&self.loaded), subset.map_or(entry.generators, <[_]>::len));
        let found = loaded.iter().position(|(other, frame)| (*other, frame.len()) == (record, length));
        let found = found.map(|index| loaded.remove(index).1);
        let frame = match (ranks.any(found.is_none())?, found) {
            (false, Some(frame)) => frame,
            _ => {
                let mut spare = Vec::new();
                while loaded.len() >= kept {
                    // Sweeps go backward in time, so the latest frame is the one that is needed again last.
                    let idle = (0..loaded.len()).filter(|&index| Arc::strong_count(&loaded[index].1) == 1);
                    let Some(latest) = idle.max_by_key(|&index| loaded[index].0) else { break };
                    spare = Arc::unwrap_or_clone(loaded.remove(latest).1);
                }
                let spare = if spare.len() == length { spare } else { Vec::new() };
                self.put_together(&vec![record; ranks.count()], subset, spare)?
            }
        };
        loaded.push((record, frame.clone()));
        Ok(frame)
    }

    /// Gives each of the first ranks the frame of its own entry in `records`. The others get an empty one.
    pub fn deal(&self, records: &[usize], subset: Subset, runtime: Runtime) -> Result<Frame<T>> {
        match records.get(runtime.ranks().index()) {
            _ if !self.portion.is_whole() => self.put_together(records, subset, Vec::new()),
            Some(&record) => self.put_together(&[record], subset, Vec::new()),
            None => Ok(Frame::default()),
        }
    }

    fn put_together(&self, records: &[usize], subset: Subset, mut spare: Vec<T>) -> Result<Frame<T>> {
        if self.portion.is_whole() && subset.is_none() {
            return self.read(records[0], None, spare);
        }
        let mut own = Vec::new();
        for same in records.chunk_by(|a, b| a == b) {
            own.extend(std::iter::repeat_n(self.read(same[0], subset, Vec::new())?, same.len()));
        }
        let slots: Vec<_> = (0..self.portion.ranks.count()).map(|rank| Some(&own.get(rank)?[..])).collect();
        self.portion.assemble(&slots, (self.count(records[0]), subset), &mut spare).map(|()| Arc::new(spare))
    }
}
