//! The one way to write a file that a user has named: whole or not at all, and never in place of one that they need.
//!
//! An output may replace an empty file, or one of its own [`Kind`]. Forced, it may replace any ordinary file but an
//! input of the run. A symbolic link stands for the file that it leads to, which is the one judged and replaced.

use super::files::{Listing, file_name, folder_of};
use super::kind::Kind;
use crate::error::{Error, Result, invalid, one_line};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

pub(crate) fn unwritable(path: &Path, error: impl std::fmt::Display) -> Error {
    Error::System(one_line(&format!("cannot write {}: {error}", path.display())))
}

/// A file that is to be written, and what it must spare.
#[derive(Debug, Clone)]
pub struct Output {
    path: PathBuf,
    kind: Kind,
    force: bool,
    inputs: Vec<PathBuf>,
}

impl Output {
    /// Nothing is looked at yet, so ranks that will not write can make one too.
    pub fn new(path: impl Into<PathBuf>, kind: Kind) -> Self {
        Self { path: path.into(), kind, force: false, inputs: Vec::new() }
    }

    /// With `force` it may replace a file of any kind.
    pub fn forced(self, force: bool) -> Self {
        Self { force, ..self }
    }

    /// Adds files, folders or globs that the run reads. They need not exist yet.
    pub fn sparing(mut self, inputs: impl IntoIterator<Item = impl Into<PathBuf>>) -> Self {
        self.inputs.extend(inputs.into_iter().map(Into::into));
        self
    }

    /// As the user named it.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Refuses, before the work, an output that may not or could not be written.
    pub fn check(&self) -> Result<()> {
        let target = self.target();
        let folder = folder_of(&target);
        if self.kind.is_hdf5() && folder.to_str().is_none() {
            return Err(self.refusal("is in a folder whose name is not Unicode, which HDF5 cannot be given"));
        }
        self.require_replaceable()?;
        tempfile::tempfile_in(folder).map(drop).map_err(|error| self.refusal(&format!("cannot be written: {error}")))
    }

    /// `fill` writes under another name, so a failure leaves an earlier file as it was.
    pub(crate) fn write(&self, fill: impl FnOnce(&Path) -> Result<()>) -> Result<()> {
        self.require_replaceable()?;
        let (target, failed) = (self.target(), |error| unwritable(&self.path, error));
        let draft = new_draft(&target).map_err(failed)?;
        // Relative if the target is, since HDF5 takes only Unicode and the working folder's name may not be.
        let name = target.with_file_name(draft.path().file_name().unwrap_or_default());
        fill(&name).map_err(|error| match error {
            // The draft's name means nothing to the user.
            Error::System(said) => Error::System(said.replace(&*name.to_string_lossy(), &self.path.to_string_lossy())),
            other => other,
        })?;
        draft.as_file().sync_all().map_err(failed)?;
        // Filling can take hours, in which another file may have taken the name.
        self.require_replaceable()?;
        draft.persist(&target).map_err(|failure| failed(failure.error))?;
        sync_folder(folder_of(&target)).map_err(failed)
    }

    /// As [`write`](Self::write), for a file that is made in memory.
    pub(crate) fn write_bytes(&self, bytes: &[u8]) -> Result<()> {
        self.write(|draft| std::fs::write(draft, bytes).map_err(|error| unwritable(&self.path, error)))
    }

    /// The name that is replaced.
    fn target(&self) -> PathBuf {
        let linked = self.path.is_symlink().then(|| self.path.canonicalize().ok()).flatten();
        linked.unwrap_or_else(|| self.path.clone())
    }

    fn refusal(&self, reason: &str) -> Error {
        invalid!("the output {} {reason}", self.path.display())
    }

    fn require_replaceable(&self) -> Result<()> {
        let obstacle = match self.path.metadata() {
            Ok(file) if !file.is_file() => return Err(self.refusal("exists and is not an ordinary file")),
            Ok(file) if file.len() == 0 || self.kind.is_that_of(&self.path) => None,
            Ok(_) => Some(format!("exists and is not {}", self.kind)),
            Err(_) if self.path.is_symlink() => Some("is a link that leads nowhere".into()),
            Err(_) => None,
        };
        if self.inputs.iter().any(|input| is_same_file(&self.path, input) || is_among_data(&self.path, input)) {
            return Err(self.refusal("is an input of this run, which not even --force replaces; choose another name"));
        }
        match obstacle {
            Some(obstacle) if !self.force => Err(self.refusal(&format!(
                "{obstacle}; choose another name or remove it, or replace it with --force (in Python, force=True)"
            ))),
            _ => Ok(()),
        }
    }
}

/// Whether two paths lead to one file, by whatever links, or will once it has been made.
fn is_same_file(first: &Path, second: &Path) -> bool {
    let identity = |path: &Path| path.metadata().ok().map(|file| (file.dev(), file.ino()));
    match [first, second].map(identity) {
        [None, None] => {
            first.file_name() == second.file_name() && identity(folder_of(first)) == identity(folder_of(second))
        }
        [first, second] => first == second,
    }
}

/// Whether a file is one of those that a folder or a glob stands for. Readers open many files beside the metric's, so
/// all count but those that users keep there and no reader takes for data: results, run files and empty files.
fn is_among_data(file: &Path, input: &Path) -> bool {
    let may_be_data = file.metadata().is_ok_and(|file| file.len() > 0)
        && !file_name(file).ends_with(".toml")
        && ![Kind::Result, Kind::RunFile].iter().any(|kind| kind.is_that_of(file));
    may_be_data && Listing::new(input).is_ok_and(|listing| listing.files.iter().any(|other| is_same_file(file, other)))
}

/// An empty, hidden file beside `target`, which is removed when it is dropped.
fn new_draft(target: &Path) -> std::io::Result<tempfile::NamedTempFile> {
    let name = xxhash_rust::xxh3::xxh3_64(target.file_name().unwrap_or_default().as_encoded_bytes());
    let prefix = format!(".lastlight-{name:016x}-");
    // A killed process cannot remove its draft, so the next one that writes the same file does, if it can.
    for entry in folder_of(target).read_dir().into_iter().flatten().flatten() {
        if entry.file_name().as_encoded_bytes().starts_with(prefix.as_bytes()) {
            let _ = std::fs::remove_file(entry.path());
        }
    }
    let mut builder = tempfile::Builder::new();
    builder.prefix(&prefix).suffix(".partial").permissions(std::fs::Permissions::from_mode(0o666));
    builder.tempfile_in(folder_of(target))
}

/// A new name outlasts a power cut only once its folder is on disk. Some file systems cannot do that, or need not.
pub(crate) fn sync_folder(folder: &Path) -> std::io::Result<()> {
    use std::io::ErrorKind::{InvalidInput, PermissionDenied, Unsupported};
    match std::fs::File::open(folder).and_then(|folder| folder.sync_all()) {
        Err(error) if [InvalidInput, PermissionDenied, Unsupported].contains(&error.kind()) => Ok(()),
        outcome => outcome,
    }
}

#[test]
fn a_file_that_appears_during_the_writing_is_spared() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out.h5");
    let meanwhile = |_: &Path| std::fs::write(&path, "a thesis").map_err(|error| unwritable(&path, error));
    assert!(Output::new(&path, Kind::Result).write(meanwhile).unwrap_err().to_string().contains("--force"));
    assert_eq!(std::fs::read(&path).unwrap(), b"a thesis");
    assert_eq!(folder.path().read_dir().unwrap().count(), 1);
}
