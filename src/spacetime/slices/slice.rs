//! The patches of one time.

use crate::error::{Result, invalid, require};
use crate::numerics::bounds::{Bounds, Tree};
use crate::runtime::Digest;
use crate::spacetime::Cache;
use crate::spacetime::cartesian::Patch;
use crate::spacetime::cartesian::level::{self, Level};
use crate::spacetime::interpolation::{Settings, WIDTH};
use crate::spacetime::spectral::{Element, ElementSlice, GridFrame};
use once_cell::sync::OnceCell;
use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

#[derive(Clone)]
pub(crate) struct Slice {
    pub time: f64,
    pub boxes: Vec<Arc<Patch>>,
    pub spectral: Arc<ElementSlice>,
    /// For each box that a host has fed, the digests of where it lies and of its values.
    pub fed: HashMap<Digest, Digest>,
    /// What its reader saw that would explain missing data, each with its remedy.
    pub doubts: Vec<String>,
    levels: OnceCell<Vec<Arc<Level>>>,
}

impl Slice {
    pub fn new(time: f64, patches: Vec<Patch>) -> Self {
        let (boxes, spectral) =
            (patches.into_iter().map(Arc::new).collect(), ElementSlice { time, ..Default::default() });
        Self {
            time,
            boxes,
            spectral: Arc::new(spectral),
            fed: HashMap::new(),
            doubts: Vec::new(),
            levels: OnceCell::new(),
        }
    }

    pub fn with_elements(mut self, frame: GridFrame, elements: Vec<Element>) -> Result<Self> {
        frame.check()?;
        let elements = elements.into_iter().map(Arc::new).collect();
        self.spectral = Arc::new(self.spectral.joined(&ElementSlice { time: self.time, frame, elements })?);
        Ok(self)
    }

    /// Refuses another part of the same slice that contradicts this one. Otherwise returns the elements of both.
    pub fn admit(&self, other: &Self) -> Result<ElementSlice> {
        let differs = |(place, values)| self.fed.get(place).is_some_and(|own| own != values);
        require!(!other.fed.iter().any(differs), "{FED_TWICE}");
        self.spectral.joined(&other.spectral)
    }

    /// Gains the patches of another part, or is left as it was. The order of the parts does not matter.
    pub fn join(&mut self, other: &Self) -> Result<()> {
        (self.spectral, self.levels) = (Arc::new(self.admit(other)?), OnceCell::new());
        self.boxes.extend_from_slice(&other.boxes);
        self.fed.extend(&other.fed);
        Ok(())
    }

    /// Its boxes, joined. Best first.
    pub(super) fn levels(&self, settings: &Settings) -> &[Arc<Level>] {
        self.levels.get_or_init(|| level::levels(&self.boxes, settings))
    }

    /// Refuses boxes among which no stencil could lie.
    pub(super) fn require_thickness(&self, settings: &Settings) -> Result<()> {
        let thin = |level: &Arc<Level>| {
            level.lattice.axes().map(|axis| (axis, level.extent.shape()[axis])).find(|side| side.1 < WIDTH)
        };
        let thin: Option<Vec<_>> = self.levels(settings).iter().map(thin).collect();
        let Some(&(axis, count)) =
            thin.as_ref().and_then(|all| all.first()).filter(|_| self.spectral.elements.is_empty())
        else {
            return Ok(());
        };
        let (name, hint) =
            (["x", "y", "z"][axis], if (axis, count) == (1, 1) { ", or the symmetry \"axial\"" } else { "" });
        Err(invalid!(
            "{}: its level has {count} points along {name}; interpolation needs {WIDTH}{hint}",
            self.boxes[0].origin
        ))
    }

    /// Spectral patches count as level 0.
    pub fn level_set(&self) -> LevelSet {
        self.boxes.iter().map(|patch| patch.level).chain(self.spectral.elements.first().map(|_| 0)).collect()
    }

    pub(super) fn loaded_patches(&self) -> u64 {
        let boxes = self.boxes.iter().filter(|patch| patch.is_loaded()).count();
        (boxes + self.spectral.elements.iter().filter(|element| element.is_loaded()).count()) as u64
    }

    /// The patches that lie where rays have needed those of `later`.
    pub(super) fn wanted_after(&self, later: &Self) -> Wanted {
        let touched: Vec<_> = later.boxes.iter().filter(|patch| patch.usage.is_used()).collect();
        let tree = Tree::new(touched.iter().map(|patch| patch.bounds()));
        let boxes = self.boxes.iter().filter(|own| {
            let (Bounds { low, high }, mut succeeds) = (own.bounds(), false);
            tree.visit(&low.lerp(&high, 0.5), |other| succeeds |= touched[other].level == own.level);
            succeeds
        });
        let used = later.spectral.elements.iter().filter(|other| other.usage.is_used());
        let elements = used.filter_map(|other| self.spectral.counterpart(other));
        Wanted { boxes: boxes.cloned().collect(), elements: elements.cloned().collect() }
    }
}

/// Patches that rays will soon need.
#[derive(Default)]
pub(super) struct Wanted {
    boxes: Vec<Arc<Patch>>,
    elements: Vec<Arc<Element>>,
}

impl Wanted {
    /// Has the system start reading them. Returns for how many it has agreed.
    pub fn read_ahead(&self) -> u64 {
        let extents = self.boxes.iter().map(|it| &it.extents).chain(self.elements.iter().map(|it| &it.extents));
        extents.filter(|extents| extents.read_ahead()).count() as u64
    }

    /// A fault in one is reported when a ray needs it.
    pub fn load(&self, cache: &Cache) {
        self.boxes.iter().for_each(|patch| drop(patch.values(cache)));
        self.elements.iter().for_each(|element| element.load(cache));
    }
}

pub(super) const FED_TWICE: &str = "a box was fed twice, with other values; to replace a slice, make a new finder";

/// The levels that a slice has.
#[derive(Debug, Clone, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub(crate) struct LevelSet {
    /// Ascending.
    named: Vec<i32>,
    /// Whether it may have any finer one too.
    is_open: bool,
}

impl FromIterator<i32> for LevelSet {
    fn from_iter<I: IntoIterator<Item = i32>>(levels: I) -> Self {
        Self { named: levels.into_iter().collect::<BTreeSet<_>>().into_iter().collect(), is_open: false }
    }
}

impl LevelSet {
    /// For a slice of which only the lowest level is known.
    #[cfg(feature = "hdf5")]
    pub fn from_lowest(level: i32) -> Self {
        Self { named: vec![level], is_open: true }
    }

    pub fn named(&self) -> &[i32] {
        &self.named
    }

    pub fn is_open(&self) -> bool {
        self.is_open
    }

    pub fn lowest(&self) -> i32 {
        self.named.first().copied().unwrap_or(0)
    }

    pub fn has(&self, level: i32) -> bool {
        self.named.contains(&level) || self.is_open && level >= self.lowest()
    }

    pub fn union(&self, other: &Self) -> Self {
        Self { is_open: self.is_open || other.is_open, ..self.named.iter().chain(&other.named).copied().collect() }
    }
}

/// A slice in a file. Not even its layout is in memory until a pass comes near.
pub(crate) struct StoredSlice {
    pub time: f64,
    pub levels: LevelSet,
    pub open: Box<dyn Fn() -> Result<Slice> + Send>,
}

impl StoredSlice {
    /// `levels` are those of the slice which `open` gives.
    pub fn new(time: f64, levels: LevelSet, open: impl Fn() -> Result<Slice> + Send + 'static) -> Self {
        Self { time, levels, open: Box::new(open) }
    }
}
