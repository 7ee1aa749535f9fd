//! What a format tells of one time.

use crate::error::{Result, invalid, require};
use crate::formats::files::{NamedFile, naming};
use crate::formats::readers::Damage;
use crate::limits;
use crate::runtime::{Portable, Ranks};
use crate::spacetime::{FIELDS, Grid, IndexBox};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// With a ratio of 2, indices of finer levels would not fit the codes' own integers.
pub(super) const MOST_LEVELS: usize = 31;
/// On one level at one time.
pub(super) const MOST_BLOCKS: usize = 1 << 24;
pub(super) const MOST_VARIABLES: usize = 4096;
/// Each level adds up its own steps, so their clocks differ by rounding.
pub(super) const CLOCK_DRIFT: f64 = 1e-7;

/// The lapse, the shift and the spatial metric in the order of a patch's fields. If an eleventh name follows, it is
/// chi, and the metric is conformal.
pub(super) type Names = &'static [&'static str];

pub(super) struct Format {
    pub name: &'static str,
    pub sign: Sign,
    /// The sets of variables that make a metric, best first.
    pub metrics: &'static [Names],
    pub how_to_output: &'static str,
    /// Reads the headers of the files that have the sign, and lists those that are damaged. An error names its file.
    pub outputs: fn(&mut Files) -> Result<Vec<Output>>,
}

/// Those that have a format's sign.
#[derive(Default, Clone)]
pub(super) struct Files {
    pub paths: Vec<PathBuf>,
    pub ranks: Ranks,
    pub damaged: Vec<Damage>,
}

impl Files {
    /// What `read` gives for each file that is not damaged. The ranks divide the reading.
    pub fn each<T: Portable>(&mut self, read: impl Fn(&Path) -> Result<T>) -> Result<Vec<T>> {
        let mut found = Vec::new();
        for (path, outcome) in self.paths.iter().zip(self.ranks.divide(&self.paths, |path| read(path))?) {
            match outcome {
                Ok(own) => found.push(own),
                Err(error) => self.damaged.push(Damage { path: path.clone(), error: error.within(path.display()) }),
            }
        }
        Ok(found)
    }

    /// The same for files that each hold whole outputs.
    pub fn outputs<S: Storage + Portable>(
        &mut self,
        read: impl Fn(&Path) -> Result<Vec<Output<S>>>,
    ) -> Result<Vec<Output>> {
        Ok(self.each(read)?.into_iter().flatten().map(Output::erased).collect())
    }
}

/// How a format's files are told from others.
#[derive(Clone, Copy)]
pub(super) enum Sign {
    /// From the open file and the names at its root.
    Hdf5(fn(&hdf5::File, &[String]) -> bool),
    Named(NamedFile, fn(&Path) -> bool),
}

impl Format {
    pub fn metric<'a>(&self, output: &'a Output) -> Option<Metric<'a>> {
        let names = self.metrics.iter().find(|names| output.lacking(names).is_empty())?;
        Some(Metric { output, names })
    }
}

/// All levels at one time.
#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub(super) struct Output<S = Arc<dyn Storage>> {
    /// The file that stands for it in messages.
    pub path: PathBuf,
    /// The folder and the name that it shares with the other outputs of its restart segment.
    pub series: PathBuf,
    pub time: f64,
    pub variables: Vec<String>,
    pub is_checkpoint: bool,
    /// What limits its accuracy.
    pub caveat: Option<String>,
    pub storage: S,
}

impl<S: Storage> Output<S> {
    pub fn new(path: &Path, series: PathBuf, time: f64, variables: Vec<String>, storage: S) -> Self {
        Self { path: path.into(), series, time, variables, is_checkpoint: false, caveat: None, storage }
    }

    pub fn erased(self) -> Output {
        let Self { path, series, time, variables, is_checkpoint, caveat, storage } = self;
        Output { path, series, time, variables, is_checkpoint, caveat, storage: Arc::new(storage) }
    }
}

impl Output {
    pub fn lacking(&self, names: Names) -> Vec<&'static str> {
        names.iter().copied().filter(|name| !self.variables.iter().any(|held| held == name)).collect()
    }

    pub fn blocks(&self, names: &[&str]) -> Result<Vec<Block>> {
        let blocks = self.storage.blocks(names).and_then(|blocks| {
            require!(!blocks.is_empty(), "holds no blocks");
            Ok(blocks)
        });
        blocks.map_err(|error| naming(&self.path, error))
    }

    pub fn mirrors(&self) -> Result<Option<Vec<Mirror>>> {
        self.storage.mirrors().map_err(|error| naming(&self.path, error))
    }
}

/// The files of one output.
pub(super) trait Storage: Send + Sync + 'static {
    /// Lays out the blocks, each of which reads these variables on demand.
    fn blocks(&self, names: &[&str]) -> Result<Vec<Block>>;

    /// Finds a file that was cut short, if that takes less than laying out the blocks does.
    fn check(&self, _names: &[&str]) -> Result<()> {
        Ok(())
    }

    /// The first file of each set that has some of these variables, if they are not all in the output's own.
    fn files(&self, _names: &[&str]) -> Vec<&Path> {
        Vec::new()
    }

    /// `None` if the format does not record them.
    fn mirrors(&self) -> Result<Option<Vec<Mirror>>> {
        Ok(None)
    }

    /// Whether cells under a finer level hold its means.
    fn holds_means(&self) -> bool {
        false
    }

    /// The `p` in `chi = psi^p`, where `gamma_ij = psi^4 h_ij`.
    fn chi_power(&self) -> f64 {
        -4.0
    }
}

/// A face of the domain that reflects.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
pub(super) struct Mirror {
    pub axis: usize,
    pub position: f64,
    pub is_upper: bool,
}

/// Without its ghost points, which at the rim of a level hold only a coarser one's values, or none.
#[derive(Clone)]
pub(super) struct Block {
    pub level: i32,
    pub grid: Grid,
    /// For messages.
    pub place: String,
    /// One variable after another, with x fastest.
    pub read: Arc<dyn Fn() -> Result<Vec<f64>> + Send + Sync>,
}

/// Where a level's point with the index zero lies, and how far apart its points are.
#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
pub(super) struct Points {
    pub first: [f64; 3],
    pub spacing: [f64; 3],
}

impl Points {
    /// The centres of cells that start at `corner`.
    pub fn cell_centres(corner: [f64; 3], spacing: [f64; 3]) -> Self {
        Self { first: [0, 1, 2].map(|axis| corner[axis] + 0.5 * spacing[axis]), spacing }
    }

    pub fn grid(self, indices: IndexBox) -> Result<Grid> {
        let Self { first, spacing } = self;
        let origin = [0, 1, 2].map(|axis| first[axis] + indices.low[axis] as f64 * spacing[axis]);
        let is_resolved =
            |axis: usize| (1e-30..1e30).contains(&spacing[axis]) && origin[axis].abs() < 1e10 * spacing[axis];
        require!((0..3).all(is_resolved), "a block at {origin:?} has the spacing {spacing:?}");
        Ok(Grid { origin, spacing, shape: indices.shape() })
    }
}

/// The box from `low` to `high`, both included, if it has points and they can be held.
pub(super) fn inclusive_box(low: [i64; 3], high: [i64; 3]) -> Result<IndexBox> {
    let is_ordered = |axis: usize| -(1 << 31) <= low[axis] && low[axis] <= high[axis] && high[axis] < 1 << 31;
    require!((0..3).all(is_ordered), "the indices from {low:?} to {high:?} are not a box");
    let indices = IndexBox { low, high: high.map(|last| last + 1) };
    let points: f64 = indices.shape().iter().map(|&side| side as f64).product();
    require!(
        points <= limits::PATCH_POINTS as f64,
        "the box from {low:?} to {high:?} is over the limit of {} points",
        limits::PATCH_POINTS
    );
    // As stored, without ghosts, and as a patch.
    limits::require_memory(3.0 * points * size_of::<[f64; FIELDS + 1]>() as f64, "a box")?;
    Ok(indices)
}

/// Those of the `stored` box's values that lie in the `kept` one.
pub(super) fn within(values: &[f64], stored: IndexBox, kept: IndexBox) -> impl Iterator<Item = f64> {
    let rows = kept.between(0, kept.low[0], kept.low[0] + 1).points();
    rows.flat_map(move |start| values[stored.offset(start)..][..kept.shape()[0]].iter().copied())
}

/// Where each of the names is among a file's variables.
pub(super) fn positions(names: &[&str], variables: &[String]) -> Result<Arc<[usize]>> {
    let position = |name: &&str| variables.iter().position(|held| held == name).ok_or_else(|| invalid!("lacks {name}"));
    names.iter().map(position).collect()
}

/// The path without the count at the end of its name.
pub(super) fn without_count(folder: &Path, name: &str) -> PathBuf {
    folder.join(format!("{}*", name.trim_end_matches(|letter: char| letter.is_ascii_digit())))
}

/// An output that has a whole metric under these names.
#[derive(Clone, Copy)]
pub(super) struct Metric<'a> {
    pub output: &'a Output,
    pub names: Names,
}

impl Metric<'_> {
    pub fn check(&self) -> Result<()> {
        self.output.storage.check(self.names).map_err(|error| naming(&self.output.path, error))
    }
}
