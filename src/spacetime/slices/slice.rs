//! The patches of one time.

use crate::error::Result;
use crate::spacetime::cartesian::Patch;
use crate::spacetime::spectral::{Element, ElementSlice, GridFrame};
use std::sync::Arc;

#[derive(Clone)]
pub(crate) struct Slice {
    pub time: f64,
    /// Best first.
    pub boxes: Arc<[Arc<Patch>]>,
    pub spectral: Arc<ElementSlice>,
}

impl Slice {
    pub fn new(time: f64, patches: Vec<Patch>) -> Self {
        let mut boxes: Vec<_> = patches.into_iter().map(Arc::new).collect();
        boxes.sort_by(|a, b| a.precedence(b));
        Self { time, boxes: boxes.into(), spectral: Arc::new(ElementSlice { time, ..ElementSlice::default() }) }
    }

    pub fn with_elements(mut self, frame: GridFrame, elements: Vec<Element>) -> Result<Self> {
        frame.check()?;
        let elements = elements.into_iter().map(Arc::new).collect();
        self.spectral = Arc::new(self.spectral.joined(&ElementSlice { time: self.time, frame, elements })?);
        Ok(self)
    }

    /// With the patches of another part of the same slice. The order of the parts does not matter.
    pub fn joined(&self, other: &Self) -> Result<Self> {
        let mut boxes = [&self.boxes[..], &other.boxes].concat();
        boxes.sort_by(|a, b| a.precedence(b));
        Ok(Self { time: self.time, boxes: boxes.into(), spectral: Arc::new(self.spectral.joined(&other.spectral)?) })
    }

    /// The coarsest level. Spectral patches count as level 0.
    pub fn lowest_level(&self) -> i32 {
        self.boxes.iter().map(|patch| patch.level).chain(self.spectral.elements.first().map(|_| 0)).min().unwrap_or(0)
    }

    pub(super) fn loaded_patches(&self) -> u64 {
        let boxes = self.boxes.iter().filter(|patch| patch.is_loaded()).count();
        (boxes + self.spectral.elements.iter().filter(|element| element.is_loaded()).count()) as u64
    }

    /// Starts reading the patches that lie where rays have needed those of `later`. Returns how many.
    pub(super) fn read_ahead(&self, later: &Self) -> u64 {
        let touched: Vec<_> = later.boxes.iter().filter(|patch| patch.is_loaded()).collect();
        let boxes = self.boxes.iter().filter(|own| touched.iter().any(|other| own.succeeds(other)));
        let elements = later
            .spectral
            .elements
            .iter()
            .filter(|other| other.is_loaded())
            .filter_map(|other| self.spectral.counterpart(other));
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
