//! Live mode: slices go to an archive as an evolution makes them, and that archive is traced at the end.

use crate::error::{Error, Result, require};
use crate::formats::archive::LiveArchive;
use crate::options::SlicedMetric;
use crate::runtime::Ranks;
use crate::spacetime::interpolation::Settings;
use crate::spacetime::slices::Slice;
use crate::spacetime::{Records, Symmetry, check_max_gap, same_time};
use std::path::{Path, PathBuf};

pub(super) struct Live {
    /// The first rank writes for all, so that a feed is one file, which is there whole or not at all.
    writer: Option<LiveArchive>,
    pub folder: PathBuf,
    single_precision: bool,
    /// The last slice, which more patches must agree with.
    last: Option<Slice>,
}

impl Live {
    pub fn new(options: &SlicedMetric, symmetry: Symmetry, ranks: &Ranks) -> Result<Self> {
        let writer = (ranks.index() == 0).then(|| LiveArchive::open(&options.path, symmetry)).transpose()?;
        let folder = writer.as_ref().map(|writer| writer.folder().as_os_str().to_owned());
        let folder = PathBuf::from(ranks.ask_first(|| Ok(folder.unwrap_or_default()))?);
        if ranks.count() > 1 {
            require_shared(&folder, ranks)?;
        }
        Ok(Self { writer, folder, single_precision: options.single_precision, last: None })
    }

    pub fn has_begun(&self) -> bool {
        self.last.is_some()
    }

    pub fn append(&mut self, mut records: Records, settings: &Settings, ranks: &Ranks) -> Result<()> {
        let (time, last) = (records.time, self.last.as_ref());
        let begun = last.filter(|last| same_time(last.time, time));
        if let (Some(last), None) = (last.map(|last| last.time), begun) {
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
        let part = Records::assemble(&parts, 0, own, settings)?;
        let frame = part.spectral.frame.clone();
        let whole = match begun {
            Some(last) => last.joined(&part).map_err(|error| error.within(format!("at t = {time}")))?,
            None => part,
        };
        let all = parts.into_iter().reduce(|mut all, part| {
            all.patches.extend(part.patches);
            all
        });
        if let (Some(writer), Some(mut all)) = (&mut self.writer, all)
            && (begun.is_none() || !all.patches.is_empty())
        {
            (all.time, all.frame) = (whole.time, frame);
            writer.append(&all)?;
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
