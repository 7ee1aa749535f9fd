//! The archive that a live host writes: a folder that gains one whole file for each feed.
//!
//! No file is ever changed, so a killed host or a full disk cannot spoil what was accepted before. And each is built
//! in memory, because HDF5 cannot close a file after a failed write, which would trouble the host's own use of it.

use super::{catalog, write};
use crate::error::{Error, Result, require};
use crate::formats::files::Listing;
use crate::formats::h5;
use crate::formats::output::sync_folder;
use crate::spacetime::{Records, Symmetry};
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

pub(crate) struct LiveArchive {
    folder: PathBuf,
    symmetry: Symmetry,
    /// One more than that of any file that was there before.
    run: i64,
    files_written: u64,
}

fn run_of(file: &Path) -> Option<i64> {
    file.file_name()?.to_str()?.strip_prefix("run")?.split_once('-')?.0.parse::<u32>().ok().map(i64::from)
}

impl LiveArchive {
    /// Makes the folder if need be. What it holds already must be an archive with the same symmetry.
    pub fn open(folder: &Path, symmetry: Symmetry) -> Result<Self> {
        let failed = |error| Error::System(format!("cannot write an archive in {}: {error}", folder.display()));
        require!(!folder.is_file(), "metric.path = {} is a file; a live archive is a folder", folder.display());
        std::fs::create_dir_all(folder).map_err(failed)?;
        tempfile::tempfile_in(folder).and_then(|_| sync_folder(&folder.join(".."))).map_err(failed)?;
        let (mut own, mut checked): (Vec<_>, Vec<_>) =
            Listing::new(folder)?.hdf5_files().into_iter().partition(|file| run_of(file).is_some());
        let run = own.iter().filter_map(|file| run_of(file)).max().map_or(0, |run| run + 1);
        checked.extend(own.pop());
        let (_, found) = catalog(&checked).map_err(|error| error.within("a live archive needs a folder of its own"))?;
        require!(
            checked.is_empty() || found == symmetry,
            "the archive in {} has the symmetry \"{found}\", not \"{symmetry}\"",
            folder.display()
        );
        // The host may change its working folder.
        Ok(Self { folder: std::path::absolute(folder).map_err(failed)?, symmetry, run, files_written: 0 })
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// On success the patches are on disk in the file that it returns, and on failure nothing is.
    pub fn append(&mut self, records: &Records) -> Result<PathBuf> {
        let path = self.folder.join(format!("run{:03}-{:07}.h5", self.run, self.files_written));
        let failed = |error: &dyn std::fmt::Display| {
            Error::System(format!("cannot write the slice at t = {} to {}: {error}", records.time, path.display()))
        };
        let image = h5::exclusively(|| {
            h5::image(&path, |file| {
                write::header(file, self.symmetry, Some(self.run))?;
                write::slice(file, "0", records)
            })
        });
        store(&self.folder, &path, &image.map_err(|error| failed(&error))?).map_err(|error| failed(&error))?;
        self.files_written += 1;
        Ok(path)
    }
}

fn store(folder: &Path, path: &Path, bytes: &[u8]) -> std::io::Result<()> {
    let mut draft = (tempfile::Builder::new().prefix(".lastlight-").suffix(".partial"))
        .permissions(std::fs::Permissions::from_mode(0o666))
        .tempfile_in(folder)?;
    draft.as_file_mut().write_all(bytes)?;
    draft.as_file().sync_data()?;
    draft.persist_noclobber(path).map_err(|failure| failure.error)?;
    sync_folder(folder).inspect_err(|_| drop(std::fs::remove_file(path)))
}
