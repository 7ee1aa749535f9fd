//! Live mode: slices go to an archive as an evolution makes them, and that archive is traced at the end.

use crate::accuracy::Target;
use crate::accuracy::forecast::forecast;
use crate::error::{Error, Result};
use crate::formats::archive::{self, LiveArchive};
use crate::options::{Metric, Options};
use crate::runtime::Ranks;
use crate::spacetime::slices::Slice;
use crate::spacetime::spectral::{Element, Header};
use crate::spacetime::{Loader, Values};
use crate::spacetime::{Records, Slices, Source, check_max_gap, same_time};
use once_cell::sync::OnceCell;
use std::collections::VecDeque;
use std::path::PathBuf;

/// So many of the last slices are looked at for the warnings: enough for six of a level that is fed a tenth as often.
const REVIEWED: usize = 64;

pub(super) struct Live {
    /// Never holds a slice: only the symmetry, the region and the settings.
    pub slices: Slices,
    writer: LiveArchive,
    single_precision: bool,
    /// The last slice, which more patches must agree with. Only the first rank has its layout.
    last: Option<Slice>,
    /// The files of each of the last slices, and what is wrong with them once that has been asked.
    recent: VecDeque<Vec<PathBuf>>,
    warnings: OnceCell<Vec<String>>,
}

impl Live {
    /// `None` in other modes. `source` has the symmetry and the settings.
    pub fn new(metric: &Metric, source: &dyn Source, ranks: &Ranks) -> Result<Option<Box<Self>>> {
        let (Metric::Live(options), Some(slices)) = (metric, source.slices()) else { return Ok(None) };
        let writer = LiveArchive::open(&options.path, slices.symmetry(), ranks)?;
        let (slices, single_precision) = (slices.emptied(), options.single_precision);
        let (last, recent, warnings) = Default::default();
        Ok(Some(Box::new(Self { slices, writer, single_precision, last, recent, warnings })))
    }

    pub fn has_begun(&self) -> bool {
        self.last.is_some()
    }

    pub fn append(&mut self, mut records: Records, ranks: &Ranks) -> Result<()> {
        let (time, settings) = (records.time, &self.slices.settings);
        let begun = self.last.as_ref().filter(|last| same_time(last.time, time));
        if let (Some(last), None) = (self.last.as_ref().map(|last| last.time), begun) {
            if time < last {
                return Err(Error::CallOrder(format!(
                    "the slice at t = {time} came after the one at t = {last}; a live host feeds slices earliest \
                     first, and makes a new finder to restart"
                )));
            }
            check_max_gap([last, time], settings.max_gap)?;
        }
        if self.single_precision {
            records.round();
        }
        // A fault is worth knowing now, not when the evolution is over.
        let part = joined_layout(&records.prepare(settings)?, ranks)?;
        begun.map(|last| last.admit(&part)).transpose().map_err(|error| error.within(format!("at t = {time}")))?;
        // Nothing may be written that another rank refuses.
        let frame = ranks.ask_first(|| Ok(part.spectral.frame.clone()))?;
        (records.time, records.frame) = (begun.map_or(time, |last| last.time), frame);
        let written = self.writer.append(&records, begun.is_none(), ranks)?;
        match self.last.as_mut().filter(|last| same_time(last.time, time)) {
            Some(last) => last.join(&part)?,
            None => {
                self.last = Some(part);
                self.recent.push_back(Vec::new());
                self.recent.drain(..self.recent.len().saturating_sub(REVIEWED));
            }
        }
        self.recent.back_mut().into_iter().for_each(|files| files.extend_from_slice(&written));
        self.warnings.take();
        Ok(())
    }

    /// All that has been fed, in this run and before it.
    pub fn open(&self) -> Result<Slices> {
        archive::open(self.writer.folder(), self.slices.settings.clone())
    }

    /// Reasons why the last slices would not do. It reads them back, so any one rank may ask.
    pub fn warnings(&self, options: &Options) -> Result<&[String]> {
        let review = || {
            let (stored, symmetry) =
                archive::catalog(&self.recent.iter().flatten().cloned().collect::<Vec<_>>(), &Default::default())?;
            // The coarsest level that has been kept twice, at its last time.
            let twice = |level: &i32| stored.iter().filter(|slice| slice.levels.has(*level)).nth(1).is_some();
            let coarsest = stored.iter().flat_map(|slice| slice.levels.named()).copied().filter(twice).min();
            let Some((level, time)) =
                coarsest.and_then(|level| Some((level, stored.iter().rfind(|slice| slice.levels.has(level))?.time)))
            else {
                let is_empty = stored.len() > 1 && stored.iter().all(|slice| slice.levels.named().is_empty());
                return Ok(Vec::from_iter(
                    is_empty.then(|| "the region holds none of the patches that are fed".into()),
                ));
            };
            let mut past = self.slices.region.past.get(&level).into_iter().flatten();
            let named = past.find(|past| same_time(past.0, time)).map_or(&[][..], |past| &past.1);
            let mut slices = Slices::stored(stored, symmetry, self.slices.settings.clone())?;
            forecast(&mut slices, time, named, Target::new(options).aim)
        };
        let worded = || {
            review()
                .or_else(|error| if let Error::System(_) = error { Err(error) } else { Ok(vec![error.to_string()]) })
        };
        Ok(self.warnings.get_or_try_init(worded)?)
    }
}

/// On the first rank, what tells the patches of all ranks apart, without their numbers. Refuses ones that clash.
fn joined_layout(own: &Slice, ranks: &Ranks) -> Result<Slice> {
    let elements: Vec<_> = own.spectral.elements.iter().map(|it| (it.header.clone(), it.origin.clone())).collect();
    let parts = ranks.collect((own.fed.clone(), own.spectral.frame.clone(), elements))?;
    let mut whole = Slice::new(own.time, Vec::new());
    for (rank, (fed, frame, elements)) in parts.into_iter().enumerate() {
        let unread = || -> Loader { Box::new(|| Ok(Values::Double(Vec::new()))) };
        let element = |(header, origin): (Header, _)| {
            let positions = header.map.is_none().then(unread);
            Element::on_demand(header, origin, positions, unread())
        };
        let mut part = Slice::new(own.time, Vec::new());
        part.fed = fed;
        let part = part.with_elements(frame, elements.into_iter().map(element).collect::<Result<_>>()?)?;
        whole.join(&part).map_err(|error| error.within(format!("at t = {}, with rank {rank}'s patches", own.time)))?;
    }
    Ok(whole)
}
