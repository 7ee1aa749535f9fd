//! What a run keeps so that another can resume it, and the checks that the other is the same run.
//!
//! A resumed finder gets the calls that the first one got. It reads what those produced, and computes from where
//! the file ends. Every input leaves a digest in the file before any work that depends on it.
//!
//! The first rank keeps the file for all, so it is the same for any number of ranks. Every rank makes every call.

pub(super) mod file;

use super::ranks::Ranks;
use super::{Digest, Portable, digest, locked};
use crate::error::{Error, Result, invalid};
use crate::text::excerpt;
use bytemuck::Pod;
use file::EntryFile;
use serde::Serialize;
use std::collections::BTreeMap;
use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

/// The layout of the entries that have a [`Name`]. The rest are read only by the release that wrote them.
const FORMAT: u32 = 3;
/// Every release must find this entry, and this key in it, to learn the format of the rest.
const SETTINGS: Digest = 0;
const FORMAT_KEY: &str = "the checkpoint's format";

/// What an entry holds, and which of its kind in this pass it is.
type Name<'a> = (&'a str, usize);

pub(crate) struct Checkpoint {
    file: Option<EntryFile>,
    path: PathBuf,
    ranks: Ranks,
    /// The generators that earlier passes have traced, counting each as often as it was.
    pass: AtomicUsize,
    /// The time and the digest of the slices that the host has fed in this pass, and how many have been confirmed.
    slices: Mutex<(Vec<(f64, Digest)>, usize)>,
}

impl Checkpoint {
    /// `settings` has each key that decides the result, with its value. A file of another format cannot be resumed, so
    /// it is left as it is, and the work is kept beside it.
    pub fn open(path: &Path, resume: bool, mut settings: BTreeMap<String, String>, ranks: &Ranks) -> Result<Self> {
        // Opening may set a file aside, which a call that another rank refuses must not do.
        ranks.meet()?;
        let file = (ranks.index() == 0).then(|| EntryFile::open(path, resume)).transpose()?;
        let this = Self { file, path: path.into(), ranks: ranks.clone(), pass: 0.into(), slices: Mutex::default() };
        settings.insert(FORMAT_KEY.into(), FORMAT.to_string());
        let kept = this.recall(SETTINGS, || Ok(settings.clone()))?;
        if kept.get(FORMAT_KEY) != settings.get(FORMAT_KEY) {
            let mut beside = path.as_os_str().to_owned();
            beside.push(format!(".{FORMAT}"));
            return Self::open(beside.as_ref(), resume, settings, ranks);
        }
        let mut keys = kept.keys().chain(settings.keys());
        let Some(key) = keys.find(|&key| kept.get(key) != settings.get(key)) else { return Ok(this) };
        let [then, now] = [&kept, &settings].map(|side| excerpt(side.get(key).map_or("unset", String::as_str)));
        Err(this.refusal(&format!("other settings: {key} was {then}, and is now {now}")))
    }

    /// Where the work is kept.
    pub fn path(&self) -> &Path {
        &self.path
    }

    fn refusal(&self, difference: &str) -> Error {
        invalid!("the checkpoint {} is from {difference}. Run without resuming to start afresh", self.path.display())
    }

    pub fn lacks(&self, what: &str) -> Error {
        invalid!("the checkpoint {} lacks {what}", self.path.display())
    }

    #[track_caller]
    fn ask<T: Portable + Default>(&self, work: impl FnOnce(&EntryFile) -> Result<T>) -> Result<T> {
        self.ranks.ask_first(|| self.file.as_ref().map_or_else(|| Ok(T::default()), work))
    }

    pub(super) fn recall<T: Portable>(&self, key: Digest, work: impl FnOnce() -> Result<T>) -> Result<T> {
        match self.ask(|file| file.get(key))? {
            Some(kept) => Ok(kept),
            None => work().and_then(|result| self.ask(|file| file.put(key, &result)).map(|()| result)),
        }
    }

    pub fn pass(&self) -> usize {
        self.pass.load(Relaxed)
    }

    /// A pass of so many generators has ended.
    pub fn end_pass(&self, traced: usize) {
        self.pass.fetch_add(traced, Relaxed);
        *locked(&self.slices) = Default::default();
    }

    fn key(&self, (what, index): Name) -> Digest {
        digest(&(what, self.pass(), index))
    }

    pub fn has(&self, name: Name) -> Result<bool> {
        self.ask(|file| Ok(file.has(self.key(name))))
    }

    pub fn get<T: Portable>(&self, name: Name) -> Result<Option<T>> {
        self.ask(|file| file.get(self.key(name)))
    }

    pub fn put(&self, name: Name, value: &impl Serialize) -> Result<()> {
        self.ask(|file| file.put(self.key(name), value))
    }

    /// As `get`, for an array that is kept as it lies in memory.
    pub fn read<T: Pod>(&self, name: Name) -> Result<Option<Vec<T>>> {
        let items = self.file.as_ref().map_or(Ok(None), |file| file.read(self.key(name)))?;
        self.ranks.any(items.is_some())?.then(|| self.ranks.concatenate(items.unwrap_or_default())).transpose()
    }

    pub fn write<T: Pod>(&self, name: Name, items: &[T]) -> Result<()> {
        self.ask(|file| file.write(self.key(name), items))
    }

    /// Keeps the digest of an input, or refuses one that differs from what was kept.
    pub fn confirm(&self, name: Name, found: Digest, difference: impl Display) -> Result<()> {
        let kept = self.recall(self.key(name), || Ok(found))?;
        if kept == found { Ok(()) } else { Err(self.refusal(&difference.to_string())) }
    }

    /// Notes patches that a replaying host has fed. Their order within a slice does not matter.
    pub fn note_slice(&self, time: f64, patches: Digest) {
        let (slices, confirmed) = &mut *locked(&self.slices);
        match slices[*confirmed..].last_mut() {
            Some((last, sum)) if *last == time => *sum = sum.wrapping_add(patches),
            _ => slices.push((time, patches)),
        }
    }

    pub fn confirm_slices(&self) -> Result<()> {
        let (slices, confirmed) = &mut *locked(&self.slices);
        while let Some(slice @ (time, _)) = slices.get(*confirmed) {
            let difference = format_args!("other data: the slice at t = {time} is not the one that was fed then");
            self.confirm(("slice", *confirmed), digest(slice), difference)?;
            *confirmed += 1;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::Resources;

    #[test]
    fn nested_work_is_done_once_however_often_it_is_cut_short() {
        let (folder, mut done) = (tempfile::tempdir().unwrap(), Vec::new());
        let checkpoint = Checkpoint::open(&folder.path().join("kept"), false, BTreeMap::new(), &Ranks::default());
        let resources = Resources { checkpoint: Some(checkpoint.unwrap()), ..Resources::default() };
        let mut attempt = |inputs: u32| {
            let (runtime, limit) = (resources.runtime().keeping(inputs), done.len() + 2);
            let mut square = |number: u32| {
                runtime.recall(("square", number), || {
                    (done.len() < limit).then(|| done.push(number)).ok_or(Error::Cancelled(String::new()))?;
                    Ok(number * number)
                })
            };
            let sum = |first| runtime.recall(("sum", first), || (first..first + 3).map(&mut square).sum());
            [0, 3].into_iter().map(sum).collect::<Result<Vec<u32>>>().ok()
        };
        assert_eq!([1, 1, 1, 1, 2].map(&mut attempt), [None, None, Some(vec![5, 50]), Some(vec![5, 50]), None]);
        assert_eq!(done, [0, 1, 2, 3, 4, 5, 0, 1]);
    }
}
