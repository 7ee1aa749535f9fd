//! A logbook that the first rank keeps for all. So the file is the same for any number of ranks, and only that rank
//! needs to reach it.

use super::Ranks;
use crate::error::Result;
use crate::numerics::logbook::{Digest, Logbook};
use crate::numerics::workers::Portable;
use bytemuck::Pod;
use serde::Serialize;
use std::path::{Path, PathBuf};

/// Each method is that of [`Logbook`], and every rank must call it. What is written comes from the first.
pub(crate) struct SharedBook {
    book: Option<Logbook>,
    path: PathBuf,
    ranks: Ranks,
}

impl SharedBook {
    pub fn open(path: &Path, reused: bool, ranks: &Ranks) -> Result<Self> {
        // Opening may set a file aside, which a call that another rank refuses must not do.
        ranks.meet()?;
        let book = (ranks.index() == 0).then(|| Logbook::open(path, reused)).transpose()?;
        Ok(Self { book, path: path.into(), ranks: ranks.clone() })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn ranks(&self) -> &Ranks {
        &self.ranks
    }

    #[track_caller]
    fn ask<T: Portable + Default>(&self, work: impl FnOnce(&Logbook) -> Result<T>) -> Result<T> {
        self.ranks.ask_first(|| self.book.as_ref().map_or_else(|| Ok(T::default()), work))
    }

    pub fn has(&self, key: Digest) -> Result<bool> {
        self.ask(|book| Ok(book.has(key)))
    }

    pub fn read<T: Pod>(&self, key: Digest) -> Result<Option<Vec<T>>> {
        let items = self.book.as_ref().map_or(Ok(None), |book| book.read(key))?;
        self.ranks.any(items.is_some())?.then(|| self.ranks.concatenate(items.unwrap_or_default())).transpose()
    }

    pub fn write<T: Pod>(&self, key: Digest, items: &[T]) -> Result<()> {
        self.ask(|book| book.write(key, items))
    }

    pub fn get<T: Portable>(&self, key: Digest) -> Result<Option<T>> {
        self.ask(|book| book.get(key))
    }

    pub fn put(&self, key: Digest, value: &impl Serialize) -> Result<()> {
        self.ask(|book| book.put(key, value))
    }
}
