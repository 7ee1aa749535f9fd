//! A metric given as time slices of patches, of which only a sliding window is in memory.

pub(crate) mod cartesian;
mod kernel;
pub(crate) mod symmetry;
mod window;

use super::{Source, Span, same_time};
use crate::error::{Error, Result, require};
use crate::numerics::lagrange;
use cartesian::Patch;
use pulp::Arch;
use std::collections::VecDeque;
use std::sync::Arc;
use symmetry::Symmetry;
use window::Window;

/// Points in a stencil, in time and along each axis.
pub(crate) const WIDTH: usize = 6;

/// The patches of one time, best first.
#[derive(Clone)]
pub(crate) struct Slice {
    time: f64,
    patches: Vec<Arc<Patch>>,
}

impl Slice {
    pub fn new(time: f64, patches: Vec<Patch>) -> Self {
        let mut slice = Self { time, patches: Vec::new() };
        slice.add(patches);
        slice
    }

    fn add(&mut self, patches: Vec<Patch>) {
        self.patches.extend(patches.into_iter().map(Arc::new));
        self.patches.sort_by(|a, b| a.precedence(b));
    }
}

/// What a host that feeds slices has done so far.
#[derive(Default)]
struct Feed {
    /// The time of its first slice, which is the latest.
    latest: Option<f64>,
    /// The earliest slice that has been traced through, and so cannot gain patches.
    used: Option<f64>,
    finished: bool,
}

/// Slices in ascending time: all those of a file, or the ones that a host has fed and that are still needed.
pub(crate) struct Slices {
    slices: VecDeque<Slice>,
    symmetry: Symmetry,
    arch: Arch,
    feed: Option<Feed>,
}

impl Slices {
    /// Slices whose patches load themselves on demand.
    pub fn stored(mut slices: Vec<Slice>, symmetry: Symmetry, arch: Arch) -> Result<Self> {
        slices.sort_by(|a, b| a.time.total_cmp(&b.time));
        require!(slices.len() >= 2, "tracing needs at least 2 time slices, and there are {}", slices.len());
        for pair in slices.windows(2) {
            require!(!same_time(pair[0].time, pair[1].time), "two slices have the time {}", pair[0].time);
        }
        Ok(Self { slices: slices.into(), symmetry, arch, feed: None })
    }

    /// No slices yet: the host feeds them, latest first.
    pub fn fed(symmetry: Symmetry, arch: Arch) -> Self {
        Self { slices: VecDeque::new(), symmetry, arch, feed: Some(Feed::default()) }
    }

    pub fn symmetry(&self) -> Symmetry {
        self.symmetry
    }

    /// Takes a slice earlier than all before it, or more patches of the last one.
    pub fn push(&mut self, time: f64, patches: Vec<Patch>, start_time: Option<f64>) -> Result<()> {
        let feed = self.feed.get_or_insert_default();
        let out_of_order = |reason: String| Err(Error::CallOrder(format!("the slice at t = {time} {reason}")));
        match self.slices.front_mut() {
            _ if feed.finished => return out_of_order("came after the feed was finished".into()),
            Some(last) if same_time(last.time, time) => {
                if feed.used == Some(last.time) {
                    return out_of_order("has been traced through; feed all its patches before the next step".into());
                }
                last.add(patches);
                return Ok(());
            }
            Some(last) if time > last.time => {
                return out_of_order(format!("came after the one at t = {}; feed slices latest first", last.time));
            }
            Some(_) => {}
            None => match start_time.filter(|&start| time < start && !same_time(time, start)) {
                Some(start) => {
                    return out_of_order(format!(
                        "came first, but the start time is {start}; feed slices latest first"
                    ));
                }
                None => feed.latest = Some(time),
            },
        }
        self.slices.push_front(Slice::new(time, patches));
        Ok(())
    }

    /// Notes that no earlier slice will come, provided that those fed reach back to `end_time`.
    pub fn finish(&mut self, end_time: f64) -> Result<()> {
        match self.slices.front().map(|slice| slice.time) {
            None => Err(Error::CallOrder("the feed cannot finish before its first slice".into())),
            Some(earliest) if earliest > end_time && !same_time(earliest, end_time) => {
                Err(Error::MissingData(format!(
                    "the feed cannot finish at t = {earliest}: the slices must reach back to the end time, {end_time}"
                )))
            }
            Some(_) => {
                self.feed.get_or_insert_default().finished = true;
                Ok(())
            }
        }
    }

    /// Frees the slices from `first` on, which every generator has passed.
    fn release(&mut self, first: usize) {
        if self.feed.is_some() {
            self.slices.truncate(first);
            return;
        }
        for slice in self.slices.iter_mut().skip(first).take(WIDTH) {
            slice.patches.iter_mut().for_each(|patch| *patch = Arc::new(patch.unloaded()));
        }
    }
}

impl Source for Slices {
    fn extent(&self) -> [Option<f64>; 2] {
        match &self.feed {
            Some(feed) => [None, feed.latest],
            None => [self.slices.front(), self.slices.back()].map(|slice| slice.map(|slice| slice.time)),
        }
    }

    fn span_before(&mut self, time: f64) -> Result<Span> {
        let earlier = self.slices.partition_point(|slice| slice.time < time && !same_time(slice.time, time));
        let expecting = self.feed.as_ref().is_some_and(|feed| !feed.finished);
        if expecting && (earlier < WIDTH / 2 || self.slices.len() < WIDTH) {
            self.release(earlier + WIDTH);
            return Ok(Span::Waiting { before: self.slices.front().map_or(f64::INFINITY, |slice| slice.time) });
        }
        if earlier == 0 || earlier == self.slices.len() {
            return Err(Error::MissingData(format!("no two slices enclose the times just before t = {time}")));
        }
        let stencil = lagrange::stencil(earlier - 1, WIDTH, self.slices.len());
        self.release(stencil.end);
        if let Some(feed) = &mut self.feed {
            feed.used = Some(self.slices[stencil.start].time);
        }
        let window = Window::new(self.slices.range(stencil).cloned().collect(), self.symmetry, self.arch);
        Ok(Span::Ready { spacetime: Arc::new(window), earliest: self.slices[earlier - 1].time })
    }

    fn rewind(&mut self) {
        self.release(0);
        if let Some(feed) = &mut self.feed {
            *feed = Feed::default();
        }
    }

    fn feed(&mut self) -> Option<&mut Slices> {
        self.feed.is_some().then_some(self)
    }
}
