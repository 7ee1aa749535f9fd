//! The archive that a live host writes: a folder that gains one whole file for each feed and each rank with patches.
//!
//! No file is ever changed, so a killed host or a full disk cannot spoil what was accepted before. And each is built
//! in memory, because HDF5 cannot close a file after a failed write, which would trouble the host's own use of it.

use super::{catalog, write};
use crate::error::{Error, Result, require};
use crate::formats::files::Listing;
use crate::formats::h5;
use crate::formats::output::sync_folder;
use crate::runtime::Ranks;
use crate::spacetime::{Records, Symmetry};
use std::collections::BTreeMap;
use std::ffi::OsString;
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

pub(crate) struct LiveArchive {
    folder: PathBuf,
    symmetry: Symmetry,
    /// One more than that of any file that was there before.
    run: i64,
    feeds: u64,
}

fn run_of(file: &Path) -> Option<i64> {
    file.file_name()?.to_str()?.strip_prefix("run")?.split_once('-')?.0.parse::<u32>().ok().map(i64::from)
}

/// The feed that a file is a part of, and how many parts that has, if several ranks wrote it.
fn feed_of(file: &Path) -> Option<(PathBuf, usize)> {
    let (feed, part) = file.file_name()?.to_str()?.strip_suffix(".h5")?.rsplit_once("-part")?;
    run_of(file).zip(part.split_once("of")?.1.parse().ok()).map(|(_, parts)| (file.with_file_name(feed), parts))
}

/// The files of feeds that lack a part. A kill can leave that only of a run's last feed; any other has lost a file.
pub(super) fn unfinished(files: &[PathBuf]) -> Result<Vec<&Path>> {
    let mut feeds: BTreeMap<_, Vec<&Path>> = BTreeMap::new();
    files.iter().for_each(|file| feed_of(file).into_iter().for_each(|feed| feeds.entry(feed).or_default().push(file)));
    let mut unfinished = Vec::new();
    for ((feed, parts), own) in feeds.into_iter().filter(|((_, parts), own)| own.len() < *parts) {
        let is_later = |file: &PathBuf| {
            (file.parent(), run_of(file)) == (feed.parent(), run_of(&feed)) && *file > feed && !own.contains(&&**file)
        };
        let (name, found) = (feed.display(), own.len());
        require!(
            !files.iter().any(is_later),
            "{name} was written in {parts} parts, and only {found} of them are there"
        );
        unfinished.extend(own);
    }
    Ok(unfinished)
}

impl LiveArchive {
    /// Makes the folder if need be. What it holds already must be an archive with the same symmetry.
    pub fn open(folder: &Path, symmetry: Symmetry, ranks: &Ranks) -> Result<Self> {
        let (folder, run) = ranks.ask_first(|| Self::begin_run(folder, symmetry))?;
        if ranks.count() > 1 {
            require_shared(folder.as_ref(), ranks)?;
        }
        Ok(Self { folder: folder.into(), symmetry, run, feeds: 0 })
    }

    fn begin_run(folder: &Path, symmetry: Symmetry) -> Result<(OsString, i64)> {
        let failed = |error| Error::System(format!("cannot write an archive in {}: {error}", folder.display()));
        require!(!folder.is_file(), "metric.path = {} is a file; a live archive is a folder", folder.display());
        std::fs::create_dir_all(folder).map_err(failed)?;
        tempfile::tempfile_in(folder).and_then(|_| sync_folder(&folder.join(".."))).map_err(failed)?;
        let (mut own, mut checked): (Vec<_>, Vec<_>) =
            Listing::new(folder)?.hdf5_files().into_iter().partition(|file| run_of(file).is_some());
        let run = own.iter().filter_map(|file| run_of(file)).max().map_or(0, |run| run + 1);
        checked.extend(own.pop());
        let (_, found) = catalog(&checked, &Default::default())
            .map_err(|error| error.within("a live archive needs a folder of its own"))?;
        require!(
            checked.is_empty() || found == symmetry,
            "the archive in {} has the symmetry \"{found}\", not \"{symmetry}\"",
            folder.display()
        );
        // The host may change its working folder.
        Ok((std::path::absolute(folder).map_err(failed)?.into(), run))
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// Each rank that has patches writes its own; the first writes a slice that has none, if it is `new`. On success
    /// they are on disk in the files that it returns, and on failure nothing is.
    pub fn append(&mut self, records: &Records, is_new: bool, ranks: &Ranks) -> Result<Vec<PathBuf>> {
        let holders = ranks.gather(!records.patches.is_empty())?;
        let mut writers: Vec<usize> = (0..holders.len()).filter(|&rank| holders[rank]).collect();
        writers.extend((writers.is_empty() && is_new).then_some(0));
        let name = |part: usize| {
            let part =
                if writers.len() > 1 { format!("-part{:05}of{}", part + 1, writers.len()) } else { String::new() };
            self.folder.join(format!("run{:03}-{:07}{part}.h5", self.run, self.feeds))
        };
        let paths: Vec<PathBuf> = (0..writers.len()).map(name).collect();
        let own = writers.iter().position(|&rank| rank == ranks.index()).map(|part| &paths[part]);
        let mut is_placed = false;
        let outcome = ranks.together("write", || {
            let Some(path) = own else { return Self::await_drafts(ranks) };
            let failed = |error: &dyn std::fmt::Display| {
                Error::System(format!("cannot write the slice at t = {} to {}: {error}", records.time, path.display()))
            };
            let image = h5::exclusively(|| {
                h5::image(path, |file| {
                    write::header(file, self.symmetry, Some(self.run))?;
                    write::slice(file, "0", records)
                })
            });
            let draft = draft(&self.folder, &image.map_err(|error| failed(&error))?).map_err(|error| failed(&error))?;
            Self::await_drafts(ranks)?;
            draft.persist_noclobber(path).map_err(|failure| failed(&failure.error))?;
            is_placed = true;
            sync_folder(&self.folder).map_err(|error| failed(&error))
        });
        outcome
            .inspect_err(|_| own.filter(|_| is_placed).into_iter().for_each(|path| drop(std::fs::remove_file(path))))?;
        self.feeds += u64::from(!paths.is_empty());
        Ok(paths)
    }

    /// No part gets its name until all are on disk.
    fn await_drafts(ranks: &Ranks) -> Result<()> {
        ranks.meet()
    }
}

fn draft(folder: &Path, bytes: &[u8]) -> std::io::Result<NamedTempFile> {
    let mut draft = (tempfile::Builder::new().prefix(".lastlight-").suffix(".partial"))
        .permissions(std::fs::Permissions::from_mode(0o666))
        .tempfile_in(folder)?;
    draft.as_file_mut().write_all(bytes)?;
    draft.as_file().sync_data().map(|()| draft)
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

#[test]
fn only_the_last_feed_of_a_run_may_lack_a_part() {
    let names = ["run000-0000000.h5", "run000-0000001-part00002of2.h5", "run001-0000000.h5", "run000-0000002.h5"];
    let files = names.map(PathBuf::from);
    assert_eq!(unfinished(&files[..3]), Ok(vec![&*files[1]]));
    assert!(unfinished(&files).unwrap_err().to_string().contains("2 parts, and only 1"));
    assert_eq!(unfinished(&[&files[..], &["run000-0000001-part00001of2.h5".into()]].concat()), Ok(Vec::new()));
}
