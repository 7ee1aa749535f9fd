//! Slices as a replaying host feeds them, latest first. They are kept for later passes or, if there is no room for that,
//! asked for again.

use super::kept::KeptPart;
use super::record::Records;
use super::{Entry, Slice, Slices, StoredSlice, timeline};
use crate::error::{Error, Result};
use crate::runtime::Stash;
use crate::spacetime::interpolation::Settings;
use crate::spacetime::{is_before, same_time};
use std::sync::Arc;

/// What the host has done so far.
pub(super) struct Feed {
    /// The earliest slice that has been traced through, and so cannot gain patches.
    used: Option<f64>,
    pub is_finished: bool,
    /// Where the slices are kept, or why they are not.
    stash: Result<Stash>,
    /// Those of the last slice.
    parts: Vec<Arc<KeptPart>>,
}

impl Feed {
    pub fn new(settings: &Settings) -> Self {
        Self { used: None, is_finished: false, stash: Ok(Stash::new(settings.for_kept.clone())), parts: Vec::new() }
    }

    pub fn note_use(&mut self, time: f64) {
        self.used = Some(self.used.map_or(time, |before| before.min(time)));
    }

    pub fn keeps_slices(&self) -> bool {
        self.stash.is_ok()
    }
}

impl StoredSlice {
    fn forget(&mut self) {
        let time = self.time;
        self.open =
            Box::new(move || Err(Error::CallOrder(format!("the slice at t = {time} was needed after its release"))));
    }
}

impl Slices {
    /// Takes a slice earlier than all before it, or more patches of the last one. `parts` are its numbers.
    pub fn push(&mut self, slice: Slice, parts: Vec<Records>, start_time: Option<f64>) -> Result<()> {
        let time = slice.time;
        let out_of_order = |reason: String| Err(Error::CallOrder(format!("the slice at t = {time} {reason}")));
        let Some(feed) = self.feed.as_mut().filter(|feed| !feed.is_finished) else {
            return out_of_order("came after the feed was finished".into());
        };
        match self.entries.front_mut().map(|last| (last.stored.time, last)) {
            Some((last, Entry { stored, resident: Some(part), .. })) if same_time(last, time) => {
                if feed.used == Some(last) {
                    return out_of_order("has been traced through; feed all its patches before the next step".into());
                }
                Arc::make_mut(part).join(&slice).map_err(|error| error.within(format!("at t = {time}")))?;
                stored.levels = stored.levels.union(&slice.level_set());
                self.keep(parts);
                return Ok(());
            }
            Some((last, _)) if time > last => {
                return out_of_order(format!("came after the one at t = {last}; feed slices latest first"));
            }
            Some((last, _)) => timeline::check_max_gap([time, last], self.settings.max_gap)?,
            None => {
                if let Some(start) = start_time.filter(|&start| is_before(time, start)) {
                    return out_of_order(format!(
                        "came first, but the start time is {start}; feed slices latest first"
                    ));
                }
            }
        }
        feed.parts.clear();
        // Most slices come whole, and are sorted into levels while their patches are still in the processor's cache.
        slice.levels(&self.settings);
        let stored = StoredSlice::new(time, slice.level_set(), move || Ok(Slice::new(time, Vec::new())));
        self.entries.push_front(Entry { stored, resident: Some(Arc::new(slice)), openings: 0 });
        self.keep(parts);
        Ok(())
    }

    /// Lets the last slice be opened again, with these further parts. A failure frees the room of all that were kept.
    fn keep(&mut self, parts: Vec<Records>) {
        let (Some(feed), Some(Entry { stored, .. })) = (&mut self.feed, self.entries.front_mut()) else { return };
        let Ok(stash) = &mut feed.stash else { return stored.forget() };
        match parts.into_iter().map(|part| KeptPart::new(part, stash).map(Arc::new)).collect::<Result<Vec<_>>>() {
            Ok(kept) => {
                feed.parts.extend(kept);
                let (parts, time, symmetry) = (feed.parts.clone(), stored.time, self.symmetry);
                stored.open = Box::new(move || KeptPart::open(&parts, time, symmetry));
            }
            Err(error) => {
                (feed.stash, feed.parts) = (Err(error), Vec::new());
                self.entries.iter_mut().for_each(|entry| entry.stored.forget());
            }
        }
    }

    /// Notes that no earlier slice will come, provided that those fed reach back to `end_time`.
    pub fn finish(&mut self, end_time: f64) -> Result<()> {
        let Some(feed) = &mut self.feed else { return Ok(()) };
        match (self.entries.front().map(|entry| entry.stored.time), &feed.stash) {
            (None, Ok(_)) => Err(Error::CallOrder("the feed cannot finish before its first slice".into())),
            (None, Err(error)) => Err(Error::System(format!(
                "another round needs the slices, and lastlight {error}; feed them again, or set resources.scratch"
            ))),
            (Some(earliest), _) if is_before(end_time, earliest) => Err(Error::MissingData(format!(
                "the feed cannot finish at t = {earliest}: the slices must reach back to the end time, {end_time}"
            ))),
            (Some(_), _) => {
                feed.is_finished = true;
                Ok(())
            }
        }
    }

    /// Why the slices that are being fed are not kept, if they are not.
    pub fn unkept(&self) -> Option<Error> {
        self.feed.as_ref()?.stash.as_ref().err().cloned()
    }

    /// The pass that the host fed has ended. Later ones read the slices that were kept, unless some rank has a `failure`
    /// to keep them.
    pub fn end_feed(&mut self, failure: Option<Error>) {
        if self.feed.take().is_none() {
            return;
        }
        self.release(0..self.entries.len());
        if let Some(failure) = failure {
            self.entries.clear();
            self.feed = Some(Feed { stash: Err(failure), ..Feed::new(&self.settings) });
        }
        self.region.past.clear();
    }

    /// For a host that feeds its slices again though they were kept: no slices, and the same region.
    pub fn anew(&self) -> Self {
        Self { region: self.region.clone(), counters: self.counters(), ..self.emptied() }
    }
}
