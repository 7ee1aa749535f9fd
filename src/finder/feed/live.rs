//! Live mode: slices go to an archive as an evolution makes them, and that archive is traced at the end.

use crate::error::{Error, Result};
use crate::finder::{Finder, sources};
use crate::formats::archive::{self, Journal};
use crate::options::SlicedMetric;
use crate::spacetime::sliced::record::Records;
use crate::spacetime::sliced::{Slice, Slices, check_max_gap};
use crate::spacetime::{Source, Span, same_time};
use std::any::Any;

/// The source of a live finder until its feed is finished.
pub(in crate::finder) struct Live {
    /// Never holds a slice: only the symmetry, the region and the settings.
    slices: Slices,
    journal: Journal,
    single_precision: bool,
    /// The last slice, which more patches must agree with.
    last: Option<Slice>,
}

impl Live {
    pub fn new(options: &SlicedMetric, slices: Slices) -> Result<Self> {
        let journal = Journal::open(&options.path, slices.symmetry())?;
        Ok(Self { slices, journal, single_precision: options.single_precision, last: None })
    }

    pub(super) fn append(&mut self, mut records: Records) -> Result<()> {
        let (time, last) = (records.time, self.last.as_ref());
        let begun = last.filter(|last| same_time(last.time, time));
        if let (Some(last), None) = (last.map(|last| last.time), begun) {
            if time < last {
                return Err(Error::CallOrder(format!(
                    "the slice at t = {time} came after the one at t = {last}; a live host feeds slices earliest \
                     first, and makes a new finder to restart"
                )));
            }
            check_max_gap([last, time], self.slices.settings.max_gap)?;
        }
        if self.single_precision {
            records.round();
        }
        // A fault is worth knowing now, not when the evolution is over.
        let part = records.prepare(&self.slices.settings)?;
        let whole = match begun {
            Some(last) => last.clone().joined(&part).map_err(|error| error.within(format!("at t = {time}")))?,
            None => part,
        };
        records.time = whole.time;
        if begun.is_none() || !records.patches.is_empty() {
            self.journal.append(&records)?;
        }
        self.last = Some(whole);
        Ok(())
    }
}

impl Source for Live {
    fn extent(&self) -> [Option<f64>; 2] {
        [None, self.last.as_ref().map(|last| last.time)]
    }

    fn span_before(&mut self, _time: f64) -> Result<Span> {
        Err(Error::CallOrder(
            "a live finder traces back from its last slice; finish the feed before the first step".into(),
        ))
    }

    fn feed(&mut self) -> Option<&mut Slices> {
        Some(&mut self.slices)
    }
}

impl Finder {
    pub(super) fn live(&mut self) -> Option<&mut Live> {
        (&mut *self.source as &mut dyn Any).downcast_mut()
    }

    /// Makes the archive the finder's source. If that is refused, the feed can go on.
    pub(super) fn finish_live_feed(&mut self) -> Result<()> {
        let mut options = self.options.clone();
        let Some(live) = self.live() else { return Ok(()) };
        let mut slices = archive::open(live.journal.folder(), live.slices.settings.arch)?;
        slices.settings = live.slices.settings.clone();
        sources::take_times(&mut options, slices.extent())?;
        let before =
            (std::mem::replace(&mut self.source, Box::new(slices)), std::mem::replace(&mut self.options, options));
        self.check_before_work().inspect_err(|_| (self.source, self.options) = before)
    }
}
