//! A result file's arrays by name, each read only as far as it is asked for.

use super::h5;
use super::kind::Kind;
use super::output::{Output, unwritable};
use super::result::{Reader, stored_inputs, whole_rows};
use crate::error::{Result, invalid, require};
use std::fs::File;
use std::ops::Range;
use std::path::{Path, PathBuf};

/// An array's name, its shape, and whether it holds integers.
pub type Entry = (String, Vec<usize>, bool);

/// A result on disk. No handle is kept open.
pub struct ResultFile {
    path: PathBuf,
    reader: Reader,
    /// Tells this file from one that has taken its place.
    stamp: Option<(u64, std::time::SystemTime)>,
    /// Its arrays.
    pub entries: Vec<Entry>,
    /// As [`Summary::converged`](crate::Summary::converged). A result of the first release is complete.
    pub converged: bool,
    /// As [`Summary::valid_until`](crate::Summary::valid_until), unless the result is of a release without it.
    pub valid_until: Option<f64>,
}

fn stamp(path: &Path) -> Option<(u64, std::time::SystemTime)> {
    path.metadata().and_then(|file| Ok((file.len(), file.modified()?))).ok()
}

fn list(group: &hdf5::Group, depth: usize, entries: &mut Vec<Entry>) -> hdf5::Result<()> {
    for dataset in group.datasets()? {
        let is_integer = matches!(dataset.dtype()?.to_descriptor()?, hdf5::types::TypeDescriptor::Integer(_));
        entries.push((dataset.name(), dataset.shape(), is_integer));
    }
    // Links may run in a circle.
    group.groups()?.iter().filter(|_| depth < 3).try_for_each(|inner| list(inner, depth + 1, entries))
}

impl ResultFile {
    /// Checks its format and its checksum.
    pub fn open(path: &Path) -> Result<Self> {
        let open = || {
            let path = std::path::absolute(path).map_err(|error| invalid!("{error}"))?;
            let (stamp, reader, mut entries) = (stamp(&path), Reader::open(&path)?, Vec::new());
            let (converged, valid_until) = h5::exclusively(|| {
                let file = h5::open(&path)?;
                list(&file, 0, &mut entries).map_err(|error| invalid!("it cannot be listed: {error}"))?;
                let converged = file.attr("converged").and_then(|flag| flag.read_scalar::<i64>()).unwrap_or(1) != 0;
                Result::Ok((converged, file.attr("valid_until").and_then(|time| time.read_scalar()).ok()))
            })?;
            Result::Ok(Self { path, reader, stamp, entries, converged, valid_until })
        };
        open().map_err(|error| error.within(path.display()))
    }

    fn unchanged<T>(&self, read: impl FnOnce() -> Result<T>) -> Result<T> {
        require!(stamp(&self.path) == self.stamp, "{} has changed since it was opened", self.path.display());
        read().map_err(|error| error.within(self.path.display()))
    }

    /// Copies it to `path`. With `force` that may be a file of another kind.
    pub fn save(&self, path: &Path, force: bool) -> Result<()> {
        self.unchanged(|| Ok(()))?;
        let output = Output::new(path, Kind::Result).forced(force).sparing([&self.path]);
        let copy = |draft: &Path| std::io::copy(&mut File::open(&self.path)?, &mut File::create(draft)?);
        output
            .sparing(stored_inputs(&self.path)?)
            .write(|draft| copy(draft).map(drop).map_err(|error| unwritable(path, error)))
    }

    /// As [`Finder::text`](crate::Finder::text).
    pub fn text(&self, name: &str) -> Result<String> {
        self.unchanged(|| self.reader.text(name))
    }

    /// As [`Dataset::rows`](crate::Dataset::rows).
    pub fn rows(&self, name: &str, rows: Range<usize>) -> Result<Vec<f64>> {
        let read = |dataset: &hdf5::Dataset| {
            let selection = whole_rows(rows, dataset.shape().get(1..).unwrap_or_default());
            Ok(dataset.read_slice::<f64, _, ndarray::IxDyn>(selection)?.into_iter().collect())
        };
        self.unchanged(|| self.reader.read(name, read))
    }
}
