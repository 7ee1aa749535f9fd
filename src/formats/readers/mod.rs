//! The formats in which a metric is read, behind one trait and one list. A file's content tells whose it is.

mod amr;
mod archive;
mod carpet;
mod damage;
mod spectre;

use super::files::{Listing, NamedFile, kind_of, naming};
use super::h5;
use super::horizons::History;
use super::report::Report;
use crate::error::{Result, invalid, one_line, require};
use crate::runtime::Ranks;
use crate::spacetime::{StoredSlice, Symmetry};
pub(super) use damage::Damage;
use damage::Hole;
use std::collections::{HashMap, HashSet};
use std::ffi::OsString;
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

    /// Adds what the other ranks have taken. From then on its calls may divide their work among `ranks`.
    fn pool(&mut self, ranks: &Ranks) -> Result<()>;

    /// Whether any of its files may be meant as metric data.
    fn has_data(&self) -> bool;

    /// The files with a part of the metric, if there is a whole one.
    fn metric_files(&self) -> Vec<&Path>;

    /// Whether its files may have any names, so that every damaged one may be among them.
    fn takes_any_name(&self) -> bool {
        false
    }

    /// Those of its own files that it has found to be damaged.
    fn damaged(&self) -> Vec<Damage> {
        Vec::new()
    }

    /// Reads only names and times; the rest is read when rays need it. `symmetry` is the run file's, and `damaged` are
    /// the parts of the metric that cannot be read.
    fn open(&self, symmetry: Option<&str>, damaged: &[&Damage]) -> Result<Opened>;

    /// Adds its lines to `inspect`'s report. `opened` is the metric, if there is one that can be used.
    fn describe(&self, opened: Option<&Opened>, report: &mut Report) -> Result<()>;

    /// Whether the data are one plane, and so of use only with axial symmetry.
    fn is_plane(&self) -> bool {
        false
    }

    /// Whether its files may hold apparent horizons too.
    fn keeps_horizons(&self) -> bool {
        false
    }
}

/// A file goes to the first that takes it.
fn readers() -> Vec<Box<dyn Reader>> {
    let readers: [Box<dyn Reader>; 3] =
        [Box::<archive::Archive>::default(), Box::<carpet::Carpet>::default(), Box::<spectre::Spectre>::default()];
    readers.into_iter().chain(amr::readers()).collect()
}

/// The apparent horizons in HDF5 files, and the files that cannot be read. Only SpECTRE keeps horizons so. One file of
/// another code's volume data stands for all of its kind, which may be very many.
pub(super) fn horizons(files: &[PathBuf]) -> (Vec<History>, Vec<Damage>) {
    let (mut histories, mut damaged, mut foreign) = (Vec::new(), Vec::new(), HashMap::new());
    for path in files {
        let is_foreign = || {
            let contents = Contents::new(std::slice::from_ref(path), &|_, _| {});
            contents.with_data().any(|reader| !reader.keeps_horizons() && !reader.takes_any_name())
        };
        if !*foreign.entry(kind_of(path)).or_insert_with(is_foreign) {
            match spectre::horizons::read(path) {
                Ok(found) => histories.extend(found),
                Err(error) => damaged.push(Damage { path: path.clone(), error }),
            }
        }
    }
    (histories, damaged)
}

/// A metric of which only names and times have been read.
pub(crate) struct Opened {
    /// In order of time.
    pub slices: Vec<StoredSlice>,
    pub symmetry: Symmetry,
    /// What was left out, and why.
    pub notes: Vec<String>,
    holes: Vec<Hole>,
}

/// The files under a path, sorted by format.
pub(crate) struct Contents {
    readers: Vec<Box<dyn Reader>>,
    pub results: Vec<PathBuf>,
    /// The files that no reader could look into.
    pub(super) damaged: Vec<Damage>,
}

impl Contents {
    /// Each rank looks into a part of the files.
    pub fn of(path: &Path, ranks: &Ranks) -> Result<Self> {
        let list =
            || Listing::new(path).map(|listing| if listing.named { listing.files } else { listing.data_files() });
        let names: Vec<OsString> = ranks.ask_first(|| Ok(list()?.into_iter().map(Into::into).collect()))?;
        // Only a path in Unicode can be a part of a message.
        let ranks = if names.iter().all(|name| name.to_str().is_some()) { ranks } else { &Ranks::default() };
        let own: Vec<PathBuf> = names[ranks.part(names.len())].iter().map(Into::into).collect();
        let Self { mut readers, results, damaged } = Self::new(&own, &|_, _| {});
        readers.iter_mut().try_for_each(|reader| reader.pool(ranks))?;
        Ok(Self { readers, results: ranks.pool(results)?, damaged: ranks.pool(damaged)? })
    }

    /// Tells `progress` how many files of how many are sorted.
    pub fn new(files: &[PathBuf], progress: &dyn Fn(usize, usize)) -> Self {
        let mut contents = Self { readers: readers(), results: Vec::new(), damaged: Vec::new() };
        for (done, path) in files.iter().enumerate() {
            progress(done, files.len());
            if let Some(kind) = NamedFile::of(path) {
                _ = contents.readers.iter_mut().any(|reader| reader.take_named(path, kind));
            } else if let Err(error) = h5::exclusively(|| contents.add(path)) {
                contents.damaged.push(Damage { path: path.clone(), error: error.within(path.display()) });
            }
        }
        contents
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

    /// Whether there is a whole metric, or damage that may hide one.
    pub(super) fn may_have_metric(&self) -> bool {
        !self.damaged.is_empty()
            || self.with_data().any(|reader| !reader.metric_files().is_empty() || !reader.damaged().is_empty())
    }

    /// `path` is for messages. `symmetry` is the run file's, and `span` the earliest and the latest time that are needed.
    pub fn open(&self, path: &Path, symmetry: Option<&str>, span: [Option<f64>; 2]) -> Result<Opened> {
        let damaged: Vec<Damage> = self.with_data().flat_map(Reader::damaged).chain(self.damaged.clone()).collect();
        let reader = self.best();
        let files = reader.as_ref().map(|reader| reader.metric_files()).unwrap_or_default();
        let kinds: HashSet<String> = files.iter().filter(|_| !damaged.is_empty()).map(|file| kind_of(file)).collect();
        let may_be_any = files.is_empty() || reader.as_ref().is_ok_and(|reader| reader.takes_any_name());
        if let Some(damage) = damaged.first().filter(|_| may_be_any) {
            return Err(damage.error.clone());
        }
        let (parts, others): (Vec<_>, Vec<_>) =
            damaged.iter().partition(|damage| kinds.contains(&kind_of(&damage.path)));
        let opened = reader.and_then(|reader| reader.open(symmetry, &parts));
        let mut opened = opened.map_err(|error| match (parts.first(), others.first()) {
            (Some(part), _) => part.error.clone(),
            (_, Some(other)) => invalid!("{}; and {}", naming(path, error), other.error),
            _ => naming(path, error),
        })?;
        opened.avoid_holes(span)?;
        opened.notes.extend(others.iter().map(|damage| damage.note()));
        opened.notes.iter_mut().for_each(|note| *note = one_line(note));
        let (count, notes) = (opened.slices.len(), opened.notes.iter().map(|note| format!("; {note}")));
        let (path, notes) = (path.display(), String::from_iter(notes));
        require!(count >= 2, "{path}: tracing needs at least 2 time slices, and there are {count}{notes}");
        Ok(opened)
    }

    /// The one with a whole metric or, failing that, one that can say what is missing.
    fn best(&self) -> Result<&dyn Reader> {
        let whole: Vec<_> = self
            .with_data()
            .filter_map(|reader| Some((reader, reader.metric_files().first().copied()?.display())))
            .collect();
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
