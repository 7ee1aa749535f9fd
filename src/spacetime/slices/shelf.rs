//! The patches that a pass has read from files, kept so that later rounds need not read them again.

use super::Slice;
use crate::error::Result;
use crate::runtime::{ScratchSpace, Stash, Stashed, locked};
use crate::spacetime::cache::Extents;
use crate::spacetime::values::{Array, Loader, Values};
use std::collections::HashMap;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex};

/// Beyond its share of the memory, the shelf takes at most so many times that of scratch, and this part of what is free
/// there. Paths need scratch too, and unlike patches cannot be had again.
const MOST_SCRATCH: usize = 64;
const MOST_OF_FREE: f64 = 0.25;

/// A slice's index, and the place of an array among those of its patches.
type Key = (usize, usize);

pub(super) struct Shelf {
    /// Whether a later pass may need what is read now.
    pub is_keeping: AtomicBool,
    /// As the files store them.
    pub bytes_read: AtomicU64,
    kept: Mutex<HashMap<Key, Arc<(Array, Stashed)>>>,
    /// With the bytes that it may still take.
    stash: Mutex<(Stash, usize)>,
}

impl Shelf {
    pub fn new(scratch: &ScratchSpace) -> Arc<Self> {
        let on_disk = scratch.budget.saturating_mul(MOST_SCRATCH).min((MOST_OF_FREE * scratch.free() as f64) as usize);
        let stash = Mutex::new((Stash::new(scratch.clone()), scratch.budget.saturating_add(on_disk)));
        Arc::new(Self { is_keeping: false.into(), bytes_read: 0.into(), kept: Mutex::default(), stash })
    }

    /// Has the patches of a slice that has just been opened load themselves through the shelf.
    pub fn serve(self: &Arc<Self>, index: usize, slice: &mut Slice) {
        let mut places = 0..;
        let mut serve = |load: &mut Loader, extents: &mut Extents| {
            let (shelf, key) = (self.clone(), (index, places.next().unwrap_or_default()));
            let bytes = extents.ranges.iter().map(|range| range.end - range.start).reduce(|sum, bytes| sum + bytes);
            // Nothing is read ahead for what is on the shelf.
            if locked(&self.kept).contains_key(&key) {
                extents.ranges.clear();
            }
            let source = std::mem::replace(load, Box::new(|| Ok(Values::Double(Vec::new()))));
            *load = Box::new(move || shelf.load(key, bytes, &source));
        };
        for patch in slice.boxes.iter_mut().filter_map(Arc::get_mut) {
            patch.loader.iter_mut().for_each(|load| serve(load, &mut patch.extents));
        }
        let elements = Arc::get_mut(&mut slice.spectral).into_iter().flat_map(|slice| &mut slice.elements);
        for element in elements.filter_map(Arc::get_mut) {
            serve(&mut element.load_values, &mut element.extents);
            element.load_positions.iter_mut().for_each(|load| serve(load, &mut Extents::default()));
        }
    }

    /// `stored` is their size in the files, if the reader knows it.
    fn load(&self, key: Key, stored: Option<u64>, source: &Loader) -> Result<Values> {
        let kept = locked(&self.kept).get(&key).cloned();
        if let Some((array, bytes)) = kept.as_deref() {
            return array.read(bytes);
        }
        let values = source()?;
        self.bytes_read.fetch_add(stored.unwrap_or_else(|| values.packed(0).1.len() as u64), Relaxed);
        if self.is_keeping.load(Relaxed) {
            self.keep(key, &values);
        }
        Ok(values)
    }

    /// What finds no room is read again.
    fn keep(&self, key: Key, values: &Values) {
        let (array, bytes) = values.packed(0);
        let (stash, room) = &mut *locked(&self.stash);
        let Some(left) = room.checked_sub(bytes.len()) else { return };
        let stashed = stash.put(bytes);
        *room = if stashed.is_ok() { left } else { 0 };
        locked(&self.kept).extend(stashed.map(|numbers| (key, Arc::new((array, numbers)))));
    }
}
