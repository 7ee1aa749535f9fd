//! The patches of one time.

use super::cartesian::Patch;
use super::spectral::{Element, GridFrame};
use crate::error::{Result, require};
use std::sync::Arc;

#[derive(Clone)]
pub(crate) struct Slice {
    pub time: f64,
    /// Best first.
    pub boxes: Vec<Arc<Patch>>,
    /// The frame of the elements. Boxes lie in the inertial frame.
    pub frame: GridFrame,
    /// In the order of their keys.
    pub elements: Vec<Arc<Element>>,
}

impl Slice {
    pub fn new(time: f64, patches: Vec<Patch>) -> Self {
        let mut boxes: Vec<_> = patches.into_iter().map(Arc::new).collect();
        boxes.sort_by(|a, b| a.precedence(b));
        Self { time, boxes, frame: GridFrame::default(), elements: Vec::new() }
    }

    pub fn spectral(time: f64, frame: GridFrame, elements: Vec<Element>) -> Result<Self> {
        frame.check()?;
        let elements = elements.into_iter().map(Arc::new).collect();
        Self::new(time, Vec::new()).joined(&Self { time, boxes: Vec::new(), frame, elements })
    }

    /// With the patches of another part of the same slice. The order of the parts does not matter.
    pub fn joined(mut self, other: &Self) -> Result<Self> {
        if self.elements.is_empty() && (!other.elements.is_empty() || self.frame == GridFrame::default()) {
            self.frame = other.frame.clone();
        }
        require!(
            other.elements.is_empty() || self.frame == other.frame,
            "the patches of one time must share a frame; at a regrid, give the slice on one of the two grids"
        );
        self.boxes.extend_from_slice(&other.boxes);
        self.boxes.sort_by(|a, b| a.precedence(b));
        self.elements.extend_from_slice(&other.elements);
        self.elements.sort_by(|a, b| a.key.cmp(&b.key));
        for pair in self.elements.windows(2) {
            require!(pair[0].key != pair[1].key, "{} has the name or the map of {}", pair[1].origin, pair[0].origin);
        }
        Ok(self)
    }

    /// The element that is the same piece of the grid as another slice's.
    pub fn counterpart(&self, other: &Element) -> Option<&Arc<Element>> {
        self.elements.binary_search_by(|own| own.key.cmp(&other.key)).ok().map(|index| &self.elements[index])
    }

    /// The coarsest level. Spectral patches count as level 0.
    pub fn lowest_level(&self) -> i32 {
        self.boxes.iter().map(|patch| patch.level).chain(self.elements.first().map(|_| 0)).min().unwrap_or(0)
    }

    pub(super) fn loaded_patches(&self) -> u64 {
        let boxes = self.boxes.iter().filter(|patch| patch.is_loaded()).count();
        (boxes + self.elements.iter().filter(|element| element.is_loaded()).count()) as u64
    }

    /// Starts reading the patches that lie where rays have needed those of `later`. Returns how many.
    pub(super) fn read_ahead(&self, later: &Self) -> u64 {
        let touched: Vec<_> = later.boxes.iter().filter(|patch| patch.is_loaded()).collect();
        let boxes = self.boxes.iter().filter(|own| touched.iter().any(|other| own.succeeds(other)));
        let elements =
            later.elements.iter().filter(|other| other.is_loaded()).filter_map(|other| self.counterpart(other));
        let extents = boxes.map(|patch| &patch.extents).chain(elements.map(|element| &element.extents));
        extents.filter(|extents| extents.read_ahead()).count() as u64
    }
}

/// A slice in a file. Not even its layout is in memory until a pass comes near.
pub(crate) struct StoredSlice {
    pub time: f64,
    pub lowest_level: i32,
    pub open: Box<dyn Fn() -> Result<Slice> + Send>,
}

impl StoredSlice {
    /// `lowest_level` is that of the slice which `open` gives.
    pub fn new(time: f64, lowest_level: i32, open: impl Fn() -> Result<Slice> + Send + 'static) -> Self {
        Self { time, lowest_level, open: Box::new(open) }
    }
}

/// For a slice of boxes that load on demand.
impl From<Slice> for StoredSlice {
    fn from(slice: Slice) -> Self {
        Self::new(slice.time, slice.lowest_level(), move || {
            Ok(Slice { boxes: slice.boxes.iter().map(|patch| Arc::new(patch.unloaded())).collect(), ..slice.clone() })
        })
    }
}
