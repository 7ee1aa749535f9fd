//! A file of keyed entries that only grows, so that a process killed at any moment leaves all but the last intact.
//!
//! After [`SIGNATURE`], each entry is its key, its length, a checksum and its bytes. Nothing is synced: the system
//! writes the pages by itself, and what a crash loses of them fails its checksum.

use crate::error::{Error, Result, invalid, require};
use crate::runtime::{Digest, encode, locked};
use bytemuck::{Pod, Zeroable};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::collections::HashMap;
use std::fs::{File, TryLockError};
use std::io::{BufRead, BufReader, Read, Seek, SeekFrom};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::Duration;
use xxhash_rust::xxh3::Xxh3;

const SIGNATURE: &[u8] = b"lastlight-checkpoint\n";

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Header {
    key: Digest,
    length: u64,
    checksum: u64,
}

impl Header {
    fn hasher(&self) -> Xxh3 {
        let mut hasher = Xxh3::new();
        hasher.update(&self.key.to_le_bytes());
        hasher
    }
}

#[derive(Default)]
struct Index {
    /// The offset and the length of the last entry with each key.
    entries: HashMap<Digest, (u64, usize)>,
    /// Where the sound entries end.
    end: u64,
    /// Whether a part of an entry may follow them.
    torn: bool,
}

pub(crate) struct EntryFile {
    path: PathBuf,
    file: File,
    index: Mutex<Index>,
}

impl EntryFile {
    /// Opens or makes the file, and changes nothing in it before the first [`write`](Self::write). Unless its entries
    /// are to be `reused`, a file that has some is first set aside under the ending `.old`.
    pub fn open(path: &Path, reused: bool) -> Result<Self> {
        let name = path.display();
        require!(!path.exists() || path.is_file(), "the checkpoint {name} is not an ordinary file");
        let file = File::options().read(true).write(true).create(true).truncate(false).open(path);
        let file = file.map_err(|error| invalid!("the checkpoint {name} cannot be opened: {error}"))?;
        require!(lock(&file), "the checkpoint {name} is in use by another run");
        let mut entries = Self { path: path.into(), file, index: Mutex::default() };
        let mut opening = Vec::new();
        let read = (&entries.file).take(SIGNATURE.len() as u64).read_to_end(&mut opening);
        read.map_err(|error| entries.failure("read", error))?;
        require!(SIGNATURE.starts_with(&opening), "{name} is not a lastlight checkpoint; move it away");
        if opening == SIGNATURE && reused {
            entries.index = scan(&entries.file).map_err(|error| entries.failure("read", error))?.into();
        } else if opening == SIGNATURE {
            let aside = aside(path);
            let is_free = aside.metadata().map_or(!aside.is_symlink(), |file| file.is_file() && file.len() == 0);
            require!(
                is_free || is_checkpoint(&aside),
                "the checkpoint {name} would be set aside as {}, which is not a lastlight checkpoint; move that away",
                aside.display()
            );
            std::fs::rename(path, aside).map_err(|error| entries.failure("set aside", error))?;
            return Self::open(path, true);
        }
        Ok(entries)
    }

    fn failure(&self, action: &str, error: impl std::fmt::Display) -> Error {
        Error::System(format!("cannot {action} the checkpoint {}: {error}", self.path.display()))
    }

    pub fn has(&self, key: Digest) -> bool {
        locked(&self.index).entries.contains_key(&key)
    }

    /// The last entry with this key.
    pub fn read<T: Pod>(&self, key: Digest) -> Result<Option<Vec<T>>> {
        let Some(&(offset, length)) = locked(&self.index).entries.get(&key) else { return Ok(None) };
        let mut items = vec![T::zeroed(); length / size_of::<T>()];
        let read = self.file.read_exact_at(bytemuck::cast_slice_mut(&mut items), offset);
        read.map(|()| Some(items)).map_err(|error| self.failure("read", error))
    }

    /// Adds an entry. After a failure it can be tried again.
    pub fn write<T: Pod>(&self, key: Digest, items: &[T]) -> Result<()> {
        let bytes: &[u8] = bytemuck::cast_slice(items);
        let mut header = Header { key, length: bytes.len() as u64, checksum: 0 };
        let mut hasher = header.hasher();
        hasher.update(bytes);
        header.checksum = hasher.digest();
        let mut index = locked(&self.index);
        let opening = [if index.end == 0 { SIGNATURE } else { &[] }, bytemuck::bytes_of(&header)].concat();
        let offset = index.end + opening.len() as u64;
        let trimmed = if std::mem::replace(&mut index.torn, true) { self.file.set_len(index.end) } else { Ok(()) };
        trimmed
            .and_then(|()| self.file.write_all_at(&opening, index.end))
            .and_then(|()| self.file.write_all_at(bytes, offset))
            .map_err(|error| self.failure("write", error))?;
        index.entries.insert(key, (offset, bytes.len()));
        (index.end, index.torn) = (offset + header.length, false);
        Ok(())
    }

    pub fn get<T: DeserializeOwned>(&self, key: Digest) -> Result<Option<T>> {
        let decode = |bytes: Vec<u8>| match postcard::take_from_bytes(&bytes) {
            Ok((value, [])) => Ok(value),
            _ => Err(invalid!("the checkpoint {} is from another build of lastlight", self.path.display())),
        };
        self.read(key)?.map(decode).transpose()
    }

    pub fn put(&self, key: Digest, value: &impl Serialize) -> Result<()> {
        self.write(key, &encode(value))
    }
}

/// The name under which a checkpoint is kept while a run that did not resume it is under way.
fn aside(checkpoint: &Path) -> PathBuf {
    let mut name = checkpoint.as_os_str().to_owned();
    name.push(".old");
    name.into()
}

fn is_checkpoint(path: &Path) -> bool {
    let mut opening = [0; SIGNATURE.len()];
    path.is_file()
        && File::open(path).and_then(|mut file| file.read_exact(&mut opening)).is_ok()
        && opening == SIGNATURE
}

/// Removes the checkpoint of a run that has succeeded, and one that was set aside for it. Any other file that has
/// either name stays.
#[cfg(feature = "cli")]
pub fn remove_checkpoint(checkpoint: &Path) {
    for path in [&aside(checkpoint), checkpoint].into_iter().filter(|path| is_checkpoint(path)) {
        // One that cannot be removed does no harm.
        let _ = std::fs::remove_file(path);
    }
}

/// False if another process keeps the file. Some cluster file systems have no locks, which is no reason to refuse.
fn lock(file: &File) -> bool {
    // A process that has just been killed holds its lock for a moment longer.
    (0..200).any(|_| {
        let busy = matches!(file.try_lock(), Err(TryLockError::WouldBlock));
        if busy {
            std::thread::sleep(Duration::from_millis(10));
        }
        !busy
    })
}

/// The entries before the first that is cut short or damaged.
fn scan(file: &File) -> std::io::Result<Index> {
    let mut index = Index { end: SIGNATURE.len() as u64, torn: true, ..Index::default() };
    let (size, mut reader) = (file.metadata()?.len(), BufReader::with_capacity(1 << 18, file));
    reader.seek(SeekFrom::Start(index.end))?;
    while let Some(room) = size.checked_sub(index.end + size_of::<Header>() as u64) {
        let mut header = Header::zeroed();
        reader.read_exact(bytemuck::bytes_of_mut(&mut header))?;
        let (mut hasher, mut body) = (header.hasher(), (&mut reader).take(header.length));
        while let bytes @ [_, ..] = body.fill_buf()? {
            hasher.update(bytes);
            let count = bytes.len();
            body.consume(count);
        }
        if header.length > room || hasher.digest() != header.checksum {
            break;
        }
        index.entries.insert(header.key, (size - room, header.length as usize));
        index.end = size - room + header.length;
    }
    Ok(index)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cut_or_a_flipped_bit_anywhere_loses_only_the_entries_from_there_on() {
        let folder = tempfile::tempdir().unwrap();
        let (path, mut ends) = (folder.path().join("kept"), Vec::new());
        let content = |key: Digest| vec![key as u8; 3 * key as usize];
        let entries = EntryFile::open(&path, false).unwrap();
        for key in 0..4 {
            entries.write(key, &content(key)).unwrap();
            ends.push(path.metadata().unwrap().len() as usize);
        }
        drop(entries);
        let whole = std::fs::read(&path).unwrap();
        let flipped = |at: usize| [&whole[..at], &[whole[at] ^ 4], &whole[at + 1..]].concat();
        let cuts = (0..whole.len()).map(|at| (at, whole[..at].to_vec()));
        for (at, bytes) in cuts.chain((SIGNATURE.len()..whole.len()).map(|at| (at, flipped(at)))) {
            std::fs::write(&path, bytes).unwrap();
            EntryFile::open(&path, true).unwrap().put(9, &"later").unwrap();
            let entries = EntryFile::open(&path, true).unwrap();
            for (key, &end) in (0..).zip(&ends) {
                assert_eq!(entries.read(key).unwrap(), (end <= at).then(|| content(key)), "byte {at}");
            }
            assert_eq!(entries.get::<String>(9).unwrap().unwrap(), "later");
        }
    }
}
