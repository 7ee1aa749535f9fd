//! The formats in which a metric is read, behind one trait and one list. A file's content tells whose it is.

mod amr;
mod archive;
mod carpet;
mod spectre;

use super::files::{Listing, NamedFile, naming};
use super::h5;
use super::horizons::History;
use super::report::Report;
use crate::error::{Result, invalid, one_line, require};
use crate::spacetime::{StoredSlice, Symmetry};
use std::path::{Path, PathBuf};

/// One format, and the files of a simulation that have been found to be in it.
pub(super) trait Reader {
    /// What it reads, for messages.
    fn name(&self) -> &'static str;

    /// Takes the file if it is in this format. `members` are the names at its root. The HDF5 lock is held.
    fn take(&mut self, file: &hdf5::File, path: &Path, members: &[String]) -> Result<bool>;

    /// The same for a file that is known by its name.
    fn take_named(&mut self, _path: &Path, _kind: NamedFile) -> bool {
        false
    }

    /// Whether any of its files may be meant as metric data.
    fn has_data(&self) -> bool;

    /// One of its files, if they hold a whole metric.
    fn metric_file(&self) -> Option<&Path>;

    /// Reads only names and times; the rest is read when rays need it. `symmetry` is the run file's.
    fn open(&self, symmetry: Option<&str>) -> Result<Opened>;

    /// Adds its lines to `inspect`'s report. `opened` is the metric, if there is one that can be used.
    fn describe(&self, opened: Option<&Opened>, report: &mut Report) -> Result<()>;

    /// Whether the data are one plane, and so of use only with axial symmetry.
    fn is_plane(&self) -> bool {
        false
    }

    /// The apparent horizons in an HDF5 file, which need not have been taken.
    fn horizons(&self, _path: &Path) -> Result<Vec<History>> {
        Ok(Vec::new())
    }
}

/// A file goes to the first that takes it.
fn readers() -> Vec<Box<dyn Reader>> {
    let readers: [Box<dyn Reader>; 3] =
        [Box::<archive::Archive>::default(), Box::<carpet::Carpet>::default(), Box::<spectre::Spectre>::default()];
    readers.into_iter().chain(amr::readers()).collect()
}

pub(super) fn horizons(path: &Path) -> Result<Vec<History>> {
    let found = readers().iter().map(|reader| reader.horizons(path)).collect::<Result<Vec<_>>>()?;
    Ok(found.into_iter().flatten().collect())
}

/// A metric of which only names and times have been read.
pub(crate) struct Opened {
    /// In order of time.
    pub slices: Vec<StoredSlice>,
    pub symmetry: Symmetry,
    /// What was left out, and why.
    pub notes: Vec<String>,
}

/// The files under a path, sorted by format.
pub(crate) struct Contents {
    readers: Vec<Box<dyn Reader>>,
    pub results: Vec<PathBuf>,
}

impl Contents {
    pub fn of(path: &Path) -> Result<Self> {
        let listing = Listing::new(path)?;
        Self::new(&if listing.named { listing.files } else { listing.data_files() })
    }

    /// A file that cannot be read is an error, since it may be a part of the metric.
    pub fn new(files: &[PathBuf]) -> Result<Self> {
        let mut contents = Self { readers: readers(), results: Vec::new() };
        for path in files {
            match NamedFile::of(path) {
                Some(kind) => _ = contents.readers.iter_mut().any(|reader| reader.take_named(path, kind)),
                None => h5::exclusively(|| contents.add(path)).map_err(|error| error.within(path.display()))?,
            }
        }
        Ok(contents)
    }

    fn add(&mut self, path: &Path) -> Result<()> {
        let file = h5::open(path)?;
        if h5::text(&file, "format").is_ok_and(|format| format == "lastlight-horizon") {
            self.results.push(path.into());
            return Ok(());
        }
        let members = h5::members(&file)?;
        let mut taken = self.readers.iter_mut().map(|reader| reader.take(&file, path, &members));
        taken.find(|taken| *taken != Ok(false)).transpose().map(drop)
    }

    pub(super) fn with_data(&self) -> impl Iterator<Item = &dyn Reader> {
        self.readers.iter().map(|reader| &**reader).filter(|reader| reader.has_data())
    }

    /// `path` is for messages. `symmetry` is the run file's.
    pub fn open(&self, path: &Path, symmetry: Option<&str>) -> Result<Opened> {
        let opened = self.best().and_then(|reader| reader.open(symmetry)).and_then(|opened| {
            let (count, notes) = (opened.slices.len(), opened.notes.iter().map(|note| format!("; {note}")));
            require!(
                count >= 2,
                "tracing needs at least 2 time slices, and there are {count}{}",
                String::from_iter(notes)
            );
            Ok(Opened { notes: opened.notes.iter().map(|note| one_line(note)).collect(), ..opened })
        });
        opened.map_err(|error| naming(path, error))
    }

    /// The one with a whole metric or, failing that, one that can say what is missing.
    fn best(&self) -> Result<&dyn Reader> {
        let whole: Vec<_> =
            self.with_data().filter_map(|reader| Some((reader, reader.metric_file()?.display()))).collect();
        if let [(_, first), (_, second), ..] = &whole[..] {
            return Err(invalid!("{first} and {second} hold metrics in different formats; name one"));
        }
        whole.first().map(|found| found.0).or(self.with_data().next()).ok_or_else(|| {
            let known = self.readers.iter().map(|reader| reader.name()).collect::<Vec<_>>().join(", ");
            let but = if self.results.is_empty() { "" } else { "a lastlight-horizon result, but " };
            invalid!("holds {but}no metric: none of {known}")
        })
    }
}
