//! Files that are written whole, or not at all.

use super::files::folder_of;
use crate::error::{Error, Result, invalid, one_line};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

pub(crate) fn unwritable(path: &Path, error: impl std::fmt::Display) -> Error {
    Error::System(one_line(&format!("cannot write {}: {error}", path.display())))
}

/// Refuses, before the work, a folder that is absent or closed.
pub(crate) fn require_writable(folder: &Path) -> Result<()> {
    tempfile::tempfile_in(folder)
        .map(drop)
        .map_err(|error| invalid!("the folder {} cannot be written to: {error}", folder.display()))
}

/// `fill` writes under another name, so a failure leaves an earlier file as it was.
pub(crate) fn write_whole(path: &Path, fill: impl FnOnce(&Path) -> Result<()>) -> Result<()> {
    let name = xxhash_rust::xxh3::xxh3_64(path.file_name().unwrap_or_default().as_encoded_bytes());
    let prefix = format!(".lastlight-{name:016x}-");
    // A killed process cannot remove its draft, so the next one that writes the same file does, if it can.
    for entry in folder_of(path).read_dir().into_iter().flatten().flatten() {
        if entry.file_name().as_encoded_bytes().starts_with(prefix.as_bytes()) {
            let _ = std::fs::remove_file(entry.path());
        }
    }
    let mut builder = tempfile::Builder::new();
    builder.prefix(&prefix).suffix(".partial").permissions(std::fs::Permissions::from_mode(0o666));
    let draft = builder.tempfile_in(folder_of(path)).map_err(|error| unwritable(path, error))?;
    // Relative if `path` is, since HDF5 takes only Unicode and the working folder's name may not be.
    let name = path.with_file_name(draft.path().file_name().unwrap_or_default());
    fill(&name).map_err(|error| match error {
        // The draft's name means nothing to the user.
        Error::System(message) => Error::System(message.replace(&*name.to_string_lossy(), &path.to_string_lossy())),
        other => other,
    })?;
    draft.as_file().sync_all().map_err(|error| unwritable(path, error))?;
    draft.persist(path).map_err(|error| unwritable(path, error))?;
    sync_folder(folder_of(path)).map_err(|error| unwritable(path, error))
}

/// A new name outlasts a power cut only once its folder is on disk. Some file systems cannot do that, or need not.
pub(crate) fn sync_folder(folder: &Path) -> std::io::Result<()> {
    use std::io::ErrorKind::{InvalidInput, PermissionDenied, Unsupported};
    match std::fs::File::open(folder).and_then(|folder| folder.sync_all()) {
        Err(error) if [InvalidInput, PermissionDenied, Unsupported].contains(&error.kind()) => Ok(()),
        outcome => outcome,
    }
}
