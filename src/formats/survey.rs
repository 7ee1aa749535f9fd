//! Tells by their content what a path's HDF5 files are, and opens the metric among them.

use super::carpet::{self, index::Index};
use super::files::{Listing, naming};
use super::spectre::{self, volume::Subfile};
use super::{archive, h5};
use crate::error::{Result, invalid, one_line, require};
use crate::spacetime::sliced::StoredSlice;
use crate::spacetime::sliced::symmetry::Symmetry;
use std::path::{Path, PathBuf};

/// A metric of which only names and times have been read.
pub(crate) struct Opened {
    /// In order of time.
    pub slices: Vec<StoredSlice>,
    pub symmetry: Symmetry,
    /// What was left out, and why.
    pub notes: Vec<String>,
}

#[derive(Default)]
pub(crate) struct Survey {
    pub archives: Vec<PathBuf>,
    pub results: Vec<PathBuf>,
    pub carpet: Vec<Index>,
    pub spectre: Vec<Subfile>,
}

impl Survey {
    /// A file that cannot be read is an error, since it may be a part of the metric.
    pub fn new(listing: &Listing) -> Result<Self> {
        let (mut survey, mut files) = (Self::default(), listing.hdf5_files());
        if listing.named {
            files.clone_from(&listing.files);
        }
        for path in &files {
            h5::exclusively(|| survey.add(path)).map_err(|error| error.within(path.display()))?;
        }
        Ok(survey)
    }

    fn add(&mut self, path: &Path) -> Result<()> {
        let file = h5::open(path)?;
        let names = spectre::members(&file)?;
        if h5::text(&file, "format").is_ok_and(|format| format == "lastlight-horizon") {
            self.results.push(path.into());
        } else if h5::text(&file, "format").is_ok_and(|format| format.starts_with("lastlight"))
            || file.link_exists("slices")
        {
            self.archives.push(path.into());
        } else if let Some(index) = Index::read(&file, path, &names) {
            self.carpet.push(index);
        } else {
            for subfile in spectre::subfiles(&file, ".vol")? {
                self.spectre.extend(Subfile::read(&file, path, &subfile)?);
            }
        }
        Ok(())
    }

    fn carpet_metric(&self) -> Option<&Path> {
        let (_, files) = carpet::best_files(&self.carpet);
        files.first().filter(|_| carpet::lacking(&files).is_empty()).map(|index| &*index.path)
    }

    /// A file of each format that holds a whole metric.
    fn metrics(&self) -> Vec<&Path> {
        let spectre = self.spectre.iter().find(|subfile| subfile.has_metric()).map(Subfile::path);
        [self.archives.first().map(PathBuf::as_path), self.carpet_metric(), spectre].into_iter().flatten().collect()
    }

    pub fn has_metric(&self) -> bool {
        !self.metrics().is_empty()
    }

    /// `path` is for messages. `symmetry` replaces what another code's files say.
    pub fn open(&self, path: &Path, symmetry: Option<&str>) -> Result<Opened> {
        let opened = self.open_best(symmetry).and_then(|opened| {
            let (count, notes) = (opened.slices.len(), opened.notes.iter().map(|note| format!("; {note}")));
            require!(
                count >= 2,
                "tracing needs at least 2 time slices, and there are {count}{}",
                notes.collect::<String>()
            );
            Ok(Opened { notes: opened.notes.iter().map(|note| one_line(note)).collect(), ..opened })
        });
        opened.map_err(|error| naming(path, error))
    }

    fn open_best(&self, words: Option<&str>) -> Result<Opened> {
        if let [first, second, ..] = self.metrics()[..] {
            return Err(invalid!(
                "{} and {} hold metrics in different formats; name one",
                first.display(),
                second.display()
            ));
        }
        if !self.archives.is_empty() {
            let (slices, symmetry) = archive::catalog(&self.archives)?;
            let asked = words.map_or(Ok(symmetry), Symmetry::parse)?;
            require!(asked == symmetry, "metric.symmetry is \"{asked}\", but the data state \"{symmetry}\"");
            Ok(Opened { slices, symmetry, notes: Vec::new() })
        } else if self
            .spectre
            .iter()
            .any(|subfile| subfile.has_metric() || self.carpet.is_empty() && !subfile.is_surface())
        {
            spectre::volume::open(&self.spectre, words)
        } else {
            require!(
                !self.carpet.is_empty(),
                "holds {}no metric: no lastlight-metric archive, Carpet HDF5 output or SpECTRE volume data",
                if self.results.is_empty() { "" } else { "a lastlight-horizon result, but " }
            );
            carpet::open(&self.carpet, words)
        }
    }
}
