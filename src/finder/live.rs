//! Live mode: slices go to an archive as an evolution makes them, and that archive is traced at the end.

use super::resolved::Resolved;
use crate::accuracy::Sampling;
use crate::accuracy::forecast::forecast;
use crate::error::{Error, Result, require};
use crate::formats::archive::{self, LiveArchive};
use crate::options::{Metric, Options};
use crate::runtime::Ranks;
use crate::spacetime::slices::Slice;
use crate::spacetime::{Records, Slices, Source, check_max_gap, same_time};
use once_cell::sync::OnceCell;
use std::collections::VecDeque;
use std::path::{Path, PathBuf};

/// So many of the last slices are looked at for the warnings: enough for six of a level that is fed a tenth as often.
const REVIEWED: usize = 64;

pub(super) struct Live {
    /// Never holds a slice: only the symmetry, the region and the settings.
    pub slices: Slices,
    /// The first rank writes for all, so that a feed is one file, which is there whole or not at all.
    writer: Option<LiveArchive>,
    folder: PathBuf,
    single_precision: bool,
    /// The last slice, which more patches must agree with.
    last: Option<Slice>,
    /// The files of each of the last slices, and what is wrong with them once that has been asked.
    recent: VecDeque<Vec<PathBuf>>,
    warnings: OnceCell<Vec<String>>,
    /// While the feed is finished, what the finder goes back to if it is fed again.
    pub paused: Option<(Resolved, Sampling)>,
}

impl Live {
    /// `None` in other modes. `source` has the symmetry and the settings.
    pub fn new(metric: &Metric, source: &dyn Source, ranks: &Ranks) -> Result<Option<Box<Self>>> {
        let (Metric::Live(options), Some(slices)) = (metric, source.slices()) else { return Ok(None) };
        let writer = (ranks.index() == 0).then(|| LiveArchive::open(&options.path, slices.symmetry())).transpose()?;
        let folder = writer.as_ref().map(|writer| writer.folder().as_os_str().to_owned());
        let folder = PathBuf::from(ranks.ask_first(|| Ok(folder.unwrap_or_default()))?);
        if ranks.count() > 1 {
            require_shared(&folder, ranks)?;
        }
        let (slices, single_precision) = (slices.emptied(), options.single_precision);
        let (last, recent, warnings, paused) = Default::default();
        Ok(Some(Box::new(Self { slices, writer, folder, single_precision, last, recent, warnings, paused })))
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
        let (own, parts) = (records.prepare(settings)?, ranks.collect(records)?);
        let mut part = Records::assemble(&parts, 0, own, settings)?;
        part.boxes.clear();
        begun.map(|last| last.admit(&part)).transpose().map_err(|error| error.within(format!("at t = {time}")))?;
        let all = parts.into_iter().reduce(|mut all, part| {
            all.patches.extend(part.patches);
            all
        });
        let write = || match (&mut self.writer, all.filter(|all| begun.is_none() || !all.patches.is_empty())) {
            (Some(writer), Some(mut all)) => {
                (all.time, all.frame) = (begun.map_or(time, |last| last.time), part.spectral.frame.clone());
                writer.append(&all).map(|path| Some(path.into_os_string()))
            }
            _ => Ok(None),
        };
        // Nothing may be written that another rank refuses.
        let file = ranks.meet().and_then(|()| ranks.ask_first(write))?;
        match self.last.as_mut().filter(|last| same_time(last.time, time)) {
            Some(last) => last.join(&part)?,
            None => {
                self.last = Some(part);
                self.recent.push_back(Vec::new());
                self.recent.drain(..self.recent.len().saturating_sub(REVIEWED));
            }
        }
        self.recent.back_mut().into_iter().zip(file).for_each(|(files, file)| files.push(file.into()));
        self.warnings.take();
        Ok(())
    }

    /// All that has been fed, in this run and before it.
    pub fn open(&self) -> Result<Slices> {
        archive::open(&self.folder, self.slices.settings.clone())
    }

    /// Reasons why the last slices would not do. It reads them back, so any one rank may ask.
    pub fn warnings(&self, options: &Options) -> Result<&[String]> {
        let review = || {
            let (stored, symmetry) = archive::catalog(&self.recent.iter().flatten().cloned().collect::<Vec<_>>())?;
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
            let tolerance = options.accuracy.unwrap_or_default().tolerance;
            forecast(&mut slices, time, named, tolerance)
        };
        let worded = || {
            review()
                .or_else(|error| if let Error::System(_) = error { Err(error) } else { Ok(vec![error.to_string()]) })
        };
        Ok(self.warnings.get_or_try_init(worded)?)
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
