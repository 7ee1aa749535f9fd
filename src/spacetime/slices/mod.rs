//! A metric given as time slices of patches, of which only a sliding window is in memory (the paper, section V).

mod feed;
mod kept;
pub(crate) mod record;
pub(crate) mod region;
mod shelf;
mod slice;
#[cfg(test)]
mod tests;
mod timeline;
mod window;

use super::cache::CacheCounters;
use super::cartesian::boxes::{Boxes, Tier};
use super::interpolation::{Settings, WIDTH};
use super::spectral::Elements;
use super::symmetry::Symmetry;
use super::{Source, Span, same_time};
use crate::error::{Error, Result, require};
use feed::Feed;
use shelf::Shelf;
use slice::Wanted;
pub(crate) use slice::{Slice, StoredSlice};
use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use timeline::Stencils;
use window::Window;
#[cfg(feature = "hdf5")]
pub(crate) use {slice::LevelSet, timeline::check_max_gap};

struct Entry {
    stored: StoredSlice,
    resident: Option<Arc<Slice>>,
    /// How often it has been opened in this pass.
    openings: u32,
}

/// Slices in ascending time: all those of a file, or the ones that a host has fed.
pub(crate) struct Slices {
    entries: VecDeque<Entry>,
    symmetry: Symmetry,
    pub settings: Settings,
    /// What is kept of the slices that the host feeds.
    pub region: region::Region,
    /// While a pass depends on the host's feeding them.
    feed: Option<Feed>,
    /// Whether they come from a replaying host, which may feed them anew.
    is_replayed: bool,
    /// What has been read from files.
    shelf: Arc<Shelf>,
    /// The earlier slice of the last span.
    interval: Option<usize>,
    /// Of the slices that have been released.
    counters: CacheCounters,
}

impl Slices {
    /// Slices whose patches load themselves on demand.
    #[cfg_attr(not(feature = "hdf5"), allow(dead_code))]
    pub fn stored(mut slices: Vec<StoredSlice>, symmetry: Symmetry, settings: Settings) -> Result<Self> {
        slices.sort_by(|a, b| a.time.total_cmp(&b.time));
        require!(slices.len() >= 2, "tracing needs at least 2 time slices, and there are {}", slices.len());
        for pair in slices.windows(2) {
            require!(!same_time(pair[0].time, pair[1].time), "two slices have the time {}", pair[0].time);
        }
        let entries = slices.into_iter().map(|stored| Entry { stored, resident: None, openings: 0 }).collect();
        Ok(Self { entries, feed: None, is_replayed: false, ..Self::fed(symmetry, settings) })
    }

    /// No slices yet: the host feeds them, latest first.
    pub fn fed(symmetry: Symmetry, settings: Settings) -> Self {
        let (feed, counters) = (Some(Feed::new(&settings)), CacheCounters::default());
        Self {
            entries: VecDeque::new(),
            shelf: Shelf::new(&settings.for_kept),
            symmetry,
            settings,
            region: Default::default(),
            feed,
            is_replayed: true,
            interval: None,
            counters,
        }
    }

    /// With the same symmetry and settings, for a host to feed.
    pub fn emptied(&self) -> Self {
        Self::fed(self.symmetry, self.settings.clone())
    }

    pub fn symmetry(&self) -> Symmetry {
        self.symmetry
    }

    pub fn times(&self) -> Vec<f64> {
        self.entries.iter().map(|entry| entry.stored.time).collect()
    }

    /// The times of all slices or, while a host feeds them, of the first two from `earliest` on.
    pub fn times_from(&self, earliest: f64) -> Vec<f64> {
        let first = self.entries.partition_point(|entry| entry.stored.time < earliest);
        if self.feed.is_some() { vec![self.time(first), self.time(first + 1)] } else { self.times() }
    }

    fn time(&self, index: usize) -> f64 {
        self.entries[index].stored.time
    }

    pub fn counters(&self) -> CacheCounters {
        let CacheCounters { peak_bytes, bytes_spilled, .. } = self.settings.cache.counters();
        let bytes_read = self.shelf.bytes_read.load(Relaxed);
        let mut counters = CacheCounters { peak_bytes, bytes_spilled, bytes_read, ..self.counters };
        self.entries.iter().for_each(|entry| entry.count_reads(&mut counters));
        counters
    }

    /// Says whether a later pass may need the patches that are read from now on.
    pub fn keep_for_later(&self, is_keeping: bool) {
        self.shelf.is_keeping.store(is_keeping, Relaxed);
    }

    fn open(&mut self, index: usize) -> Result<Arc<Slice>> {
        let entry = &mut self.entries[index];
        if let Some(slice) = &entry.resident {
            return Ok(slice.clone());
        }
        let mut slice = (entry.stored.open)()?;
        if !self.is_replayed {
            self.shelf.serve(index, &mut slice);
        }
        require!(
            slice.spectral.elements.is_empty() || !self.symmetry.axial,
            "the slice at t = {} has spectral patches, which cannot have the symmetry \"axial\"",
            slice.time
        );
        entry.openings += 1;
        Ok(entry.resident.insert(Arc::new(slice)).clone())
    }

    fn open_all(&mut self, indices: impl IntoIterator<Item = usize>) -> Result<Vec<Arc<Slice>>> {
        indices.into_iter().map(|index| self.open(index)).collect()
    }

    fn release(&mut self, indices: impl IntoIterator<Item = usize>) {
        for index in indices {
            self.entries[index].count_reads(&mut self.counters);
            self.entries[index].resident = None;
        }
    }

    /// Starts another pass through stored slices. Those that it needs first stay if they are still in memory.
    fn restart(&mut self, interval: usize) {
        let near = interval.saturating_sub(WIDTH)..interval + WIDTH;
        self.release((0..self.entries.len()).filter(|index| !near.contains(index)));
        self.entries.iter_mut().for_each(|entry| entry.openings = entry.resident.is_some().into());
    }

    /// The patches of the slice before this one that lie where rays have been on the slice after it.
    fn wanted_before(&mut self, index: usize) -> Wanted {
        // A fault in that slice is reported when it is needed.
        let earlier = index.checked_sub(1).and_then(|earlier| self.open(earlier).ok());
        let pair = earlier.zip(self.entries[index + 1].resident.clone());
        pair.map_or_else(Wanted::default, |(earlier, later)| earlier.wanted_after(&later))
    }

    /// Starts reading what the next interval needs: its earlier slice, which is returned, and for a step that does not end
    /// there the slice that its stencil gains.
    fn read_ahead(&mut self, [interval, stencil_start]: [usize; 2]) -> Wanted {
        let [next, gained] = [interval, stencil_start].map(|index| self.wanted_before(index));
        self.counters.patches_read_ahead += next.read_ahead().max(gained.read_ahead());
        next
    }
}

impl Entry {
    fn count_reads(&self, counters: &mut CacheCounters) {
        let reads = self.resident.as_ref().filter(|_| self.openings > 0).map_or(0, |slice| slice.loaded_patches());
        counters.patches_read += reads;
        counters.patches_read_again += if self.openings > 1 { reads } else { 0 };
    }
}

impl Source for Slices {
    fn extent(&self) -> [Option<f64>; 2] {
        let earliest = self.entries.front().filter(|_| self.feed.is_none());
        [earliest, self.entries.back()].map(|entry| entry.map(|entry| entry.stored.time))
    }

    fn span_before(&mut self, time: f64) -> Result<Span> {
        let earlier =
            self.entries.partition_point(|entry| entry.stored.time < time && !same_time(entry.stored.time, time));
        let stencils = earlier.checked_sub(1).filter(|_| earlier < self.entries.len()).and_then(|at| self.stencils(at));
        let is_final = stencils.as_ref().map_or(earlier > 0 && earlier == self.entries.len(), |found| found.are_final);
        if self.feed.as_ref().is_some_and(|feed| !feed.is_finished) && !is_final {
            self.release_passed(earlier, WIDTH);
            return Ok(Span::Waiting { before: self.entries.front().map_or(f64::INFINITY, |entry| entry.stored.time) });
        }
        let Some(Stencils { all, tiers, .. }) = stencils else {
            return Err(Error::MissingData(format!("no two slices enclose the times just before t = {time}")));
        };
        let interval = earlier - 1;
        self.check_gap(interval)?;
        let previous = self.interval.replace(interval);
        if self.feed.is_none() && previous.is_none_or(|previous| previous < interval) {
            self.restart(interval);
        }
        self.release_passed(earlier, (WIDTH / 2).max(WIDTH.saturating_sub(earlier)));
        let (reference, later) = (self.open(interval)?, self.open(earlier)?);
        let (mut first, mut elements) = (all.slices[all.stencil().start], None);
        if !reference.spectral.elements.is_empty() {
            let slices = self.open_all(all.slices[..all.stencil().end].iter().copied())?;
            let slices = slices.iter().map(|slice| slice.spectral.clone()).collect();
            (first, elements) = (all.slices[0], Some(Elements::new(slices, all.earlier - 1, self.settings.clone())));
        }
        let mut boxes = Vec::new();
        for (level, indices) in tiers {
            let slices = self.open_all(indices.iter().copied())?;
            let levels: Vec<_> = slices.iter().map(|slice| (slice.time, slice.levels(&self.settings))).collect();
            boxes.push(Tier::new(level, &levels));
            first = first.min(indices[0]);
        }
        // A slice with only fine levels may have no more than a corner of them.
        if previous.is_none() && later.level_set().lowest() <= 0 {
            later.require_thickness(&self.settings)?;
        }
        let used = self.time(first);
        self.feed.iter_mut().for_each(|feed| feed.note_use(used));
        let is_new = self.feed.is_none() && previous != Some(interval);
        let wanted =
            if is_new { self.read_ahead([interval, all.slices[all.stencil().start]]) } else { Default::default() };
        let boxes = Boxes::new(boxes, self.settings.clone());
        let window = Window::new(elements, boxes, (later, wanted), self.symmetry, self.settings.clone());
        Ok(Span::Ready { spacetime: Arc::new(window), earliest: self.time(interval) })
    }

    fn is_at_hand(&self) -> bool {
        self.feed.is_none()
    }

    fn rewind(&mut self) {
        self.interval = None;
    }

    fn feed(&mut self) -> Option<&mut Slices> {
        self.is_replayed.then_some(self)
    }

    fn slices(&self) -> Option<&Slices> {
        Some(self)
    }
}
