//! Live mode: slices go to an archive as an evolution makes them, and that archive is traced at the end.

use crate::error::{Error, Result, require};
use crate::finder::{Finder, sources};
use crate::formats::archive::{self, Journal};
use crate::numerics::ranks::Ranks;
use crate::options::SlicedMetric;
use crate::spacetime::sliced::record::Records;
use crate::spacetime::sliced::{Slice, Slices, check_max_gap};
use crate::spacetime::{Source, Span, same_time};
use std::any::Any;
use std::path::{Path, PathBuf};

/// The source of a live finder until its feed is finished.
pub(in crate::finder) struct Live {
    /// Never holds a slice: only the symmetry, the region and the settings.
    slices: Slices,
    /// The first rank writes for all, so that a feed is one file, which is there whole or not at all.
    journal: Option<Journal>,
    folder: PathBuf,
    single_precision: bool,
    /// The last slice, which more patches must agree with.
    last: Option<Slice>,
}

impl Live {
    pub fn new(options: &SlicedMetric, slices: Slices, ranks: &Ranks) -> Result<Self> {
        let journal = (ranks.index() == 0).then(|| Journal::open(&options.path, slices.symmetry())).transpose()?;
        let folder = journal.as_ref().map(|journal| journal.folder().as_os_str().to_owned());
        let folder = PathBuf::from(ranks.ask_first(|| Ok(folder.unwrap_or_default()))?);
        if ranks.count() > 1 {
            require_shared(&folder, ranks)?;
        }
        Ok(Self { slices, journal, folder, single_precision: options.single_precision, last: None })
    }

    pub(super) fn append(&mut self, mut records: Records, ranks: &Ranks) -> Result<()> {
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
        let (own, parts) = (records.prepare(&self.slices.settings)?, ranks.collect(records)?);
        let part = Records::assemble(&parts, 0, own, &self.slices.settings)?;
        let frame = part.frame.clone();
        let whole = match begun {
            Some(last) => last.clone().joined(&part).map_err(|error| error.within(format!("at t = {time}")))?,
            None => part,
        };
        let all = parts.into_iter().reduce(|mut all, part| {
            all.patches.extend(part.patches);
            all
        });
        if let (Some(journal), Some(mut all)) = (&mut self.journal, all)
            && (begun.is_none() || !all.patches.is_empty())
        {
            (all.time, all.frame) = (whole.time, frame);
            journal.append(&all)?;
        }
        ranks.meet()?;
        self.last = Some(whole);
        Ok(())
    }
}

/// Every rank will read the archive, and it would be late to find out that one cannot when the evolution is over.
fn require_shared(folder: &Path, ranks: &Ranks) -> Result<()> {
    let failed = |error| Error::System(format!("cannot write an archive in {}: {error}", folder.display()));
    let make = || tempfile::Builder::new().prefix(".lastlight-").tempfile_in(folder);
    let marker = (ranks.index() == 0).then(make).transpose().map_err(failed)?;
    let name = ranks.ask_first(|| Ok(marker.as_ref().map(|marker| marker.path().as_os_str().to_owned())))?;
    require!(
        name.is_some_and(|name| Path::new(&name).exists()),
        "{} is not the folder that rank 0 sees; a live archive needs a file system that all ranks share",
        folder.display()
    );
    ranks.meet()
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
        let (mut options, ranks) = (self.options.clone(), self.ranks());
        let Some(live) = self.live() else { return Ok(()) };
        let mut slices = archive::open(&live.folder, live.slices.settings.arch)?;
        slices.settings = live.slices.settings.clone();
        ranks.require_same("the slices that they find in the archive", || slices.times())?;
        sources::take_times(&mut options, slices.extent())?;
        let before =
            (std::mem::replace(&mut self.source, Box::new(slices)), std::mem::replace(&mut self.options, options));
        self.together("check", Self::check_before_work).inspect_err(|_| (self.source, self.options) = before)
    }
}
