//! One variable on one refinement level at one time: the union of its components.

use super::index::Piece;
use crate::error::{Result, invalid, require};
use crate::formats::h5;
use crate::spacetime::cartesian::IndexBox;
use hdf5::{Hyperslab, SliceOrIndex};

/// No index on a real lattice is larger.
const LARGEST_INDEX: f64 = 1e12;

/// Point `i` lies at `base + i * spacing`. An xz plane has the one index 0 along y.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Lattice {
    pub base: [f64; 3],
    pub spacing: [f64; 3],
}

impl Lattice {
    pub fn point(&self, index: [i64; 3]) -> [f64; 3] {
        [0, 1, 2].map(|axis| self.base[axis] + index[axis] as f64 * self.spacing[axis])
    }

    /// The index of a point, if it is one of the lattice.
    pub fn index(&self, point: [f64; 3]) -> Option<[i64; 3]> {
        let cells = [0, 1, 2].map(|axis| (point[axis] - self.base[axis]) / self.spacing[axis]);
        let is_whole = |cells: &f64| (cells - cells.round()).abs() < 1e-4 && cells.abs() < LARGEST_INDEX;
        cells.iter().all(is_whole).then(|| cells.map(|cells| cells.round() as i64))
    }
}

struct Component {
    piece: Piece,
    stored: IndexBox,
    /// The points that were evolved on this level, and those beyond an outer or symmetry boundary next to them.
    evolved: Vec<IndexBox>,
    /// The first of those, whether or not they were written.
    active: Vec<IndexBox>,
    /// Whether each lower face may be an outer or symmetry boundary.
    is_bounded: [bool; 3],
}

pub(crate) struct Level {
    pub lattice: Lattice,
    components: Vec<Component>,
}

impl Level {
    /// Reads where the pieces lie, on `lattice` if another variable has set it, and none of their values.
    pub fn read(pieces: &[Piece], mut lattice: Option<Lattice>) -> Result<Self> {
        let mut components = Vec::new();
        for_each_dataset(pieces.iter(), |index, dataset| {
            components.push(component(&pieces[index], dataset, &mut lattice, pieces.len() == 1)?);
            Ok(())
        })?;
        Ok(Self { lattice: lattice.ok_or_else(|| invalid!("a level has no components"))?, components })
    }

    pub fn stored(&self) -> Vec<IndexBox> {
        self.components.iter().map(|component| component.stored).collect()
    }

    pub fn evolved(&self) -> Vec<IndexBox> {
        self.components.iter().flat_map(|component| component.evolved.clone()).collect()
    }

    /// A point that a component evolved and that none holds.
    pub fn unwritten(&self) -> Option<(&Piece, [i64; 3])> {
        let corners = |part: &IndexBox| [part.low, part.high.map(|end| end - 1)];
        self.components.iter().find_map(|own| {
            let is_held =
                |point| own.stored.holds(point) || self.components.iter().any(|other| other.stored.holds(point));
            Some((&own.piece, own.active.iter().flat_map(corners).find(|&point| !is_held(point))?))
        })
    }

    /// Whether the domain's lower face lies at zero, give or take its ghost points.
    pub fn begins_at_zero(&self, axis: usize) -> bool {
        let lowest = self.components.iter().min_by_key(|own| own.stored.low[axis]);
        lowest.is_some_and(|own| {
            let cells = self.lattice.point(own.stored.low)[axis] / self.lattice.spacing[axis];
            own.is_bounded[axis] && own.stored.shape()[axis] > 1 && (-5.1..0.51).contains(&cells)
        })
    }

    /// The values in a box, with x fastest, and NaN where no component has the point.
    ///
    /// Of overlapping components, the one that holds a point deepest owns it; the others have it as a ghost.
    pub fn values(&self, region: IndexBox) -> Result<Vec<f64>> {
        let touched = self.components.iter().filter_map(|part| Some((part, part.stored.intersection(&region)?)));
        let touched: Vec<(&Component, IndexBox)> = touched.collect();
        let count = region.shape().iter().product();
        let (mut values, mut depths_held) = (vec![f64::NAN; count], vec![-1; count]);
        for_each_dataset(touched.iter().map(|part| &part.0.piece), |owner, dataset| {
            let (&Component { stored, .. }, common) = touched[owner];
            let axes = axes(dataset.ndim());
            let range = |axis: usize| {
                (common.low[axis] - stored.low[axis]) as usize..(common.high[axis] - stored.low[axis]) as usize
            };
            let selection: Vec<SliceOrIndex> = axes.iter().rev().map(|&axis| range(axis).into()).collect();
            let part = (dataset.read_slice::<f64, _, ndarray::IxDyn>(Hyperslab::from(selection)))
                .map_err(|error| invalid!("cannot be read: {error}"))?;
            for (point, value) in common.points().zip(part.into_raw_vec_and_offset().0) {
                let depths =
                    axes.iter().map(|&axis| (point[axis] - stored.low[axis]).min(stored.high[axis] - 1 - point[axis]));
                let (depth, offset) = (depths.min().unwrap_or(0), region.offset(point));
                if depth > depths_held[offset] {
                    (values[offset], depths_held[offset]) = (value, depth);
                }
            }
            Ok(())
        })?;
        Ok(values)
    }
}

/// Opens each file once for the pieces that follow one another in it, and names the piece in any error.
fn for_each_dataset<'a>(
    pieces: impl Iterator<Item = &'a Piece>,
    mut visit: impl FnMut(usize, &hdf5::Dataset) -> Result<()>,
) -> Result<()> {
    h5::exclusively(|| {
        let mut open: Option<(&Piece, hdf5::File)> = None;
        for (index, piece) in pieces.enumerate() {
            let file = match open.take().filter(|(last, _)| last.file == piece.file) {
                Some((_, file)) => file,
                None => h5::open(&piece.file).map_err(|error| error.within(piece.file.display()))?,
            };
            let dataset = file.dataset(&piece.name).map_err(|error| invalid!("cannot be opened: {error}"));
            dataset.and_then(|dataset| visit(index, &dataset)).map_err(|error| error.within(piece.place()))?;
            open = Some((piece, file));
        }
        Ok(())
    })
}

/// The axis that each entry of a vector attribute belongs to.
fn axes(rank: usize) -> &'static [usize] {
    if rank == 2 { &[0, 2] } else { &[0, 1, 2] }
}

/// A vector attribute, with `across` for y in a plane.
fn vector(dataset: &hdf5::Dataset, name: &str, across: f64) -> Result<[f64; 3]> {
    match dataset.ndim() {
        2 => h5::numbers(dataset, name).map(|[x, z]| [x, across, z]),
        _ => h5::numbers(dataset, name),
    }
}

fn component(piece: &Piece, dataset: &hdf5::Dataset, lattice: &mut Option<Lattice>, alone: bool) -> Result<Component> {
    let shape = match dataset.shape()[..] {
        [nz, ny, nx] => [nx, ny, nz],
        [nz, nx] => [nx, 1, nz],
        ref shape => return Err(invalid!("has the shape {shape:?}, which is neither a volume nor a plane")),
    };
    let points = shape.iter().fold(1_usize, |points, &count| points.saturating_mul(count));
    require!(points <= 16 * crate::limits::PATCH_POINTS, "has the shape {shape:?}, which is too large");
    require!(
        points == 0 || dataset.storage_size() > 0,
        "has no values stored, as in an index file or after a killed job"
    );
    require!(
        h5::numbers(dataset, "MapIsCartesian") != Ok([0.0]),
        "is on a curved patch; only Cartesian grids are read"
    );
    let (origin, spacing) = (vector(dataset, "origin", 0.0)?, vector(dataset, "delta", 1.0)?);
    require!(spacing.iter().all(|&delta| delta > 0.0), "delta = {spacing:?} must be positive");
    let first = vector(dataset, "iorigin", 0.0).ok();
    let base = [0, 1, 2].map(|axis| origin[axis] - first.unwrap_or_default()[axis] * spacing[axis]);
    let lattice = lattice.get_or_insert(Lattice { base, spacing });
    let same_spacing = (0..3).all(|axis| (spacing[axis] / lattice.spacing[axis] - 1.0).abs() < 1e-9);
    let low = lattice.index(origin).filter(|_| same_spacing).ok_or_else(|| {
        invalid!("origin = {origin:?} and delta = {spacing:?} are not on the lattice of the level's other datasets")
    })?;
    let mut stored = IndexBox { low, high: [0, 1, 2].map(|axis| low[axis] + shape[axis] as i64) };
    let shift = first.map(|first| [0, 1, 2].map(|axis| low[axis].saturating_sub(first[axis] as i64)));
    let active = h5::text(dataset, "active").ok().zip(shift).and_then(|(text, shift)| active_boxes(&text, shift));
    let ghosts =
        vector(dataset, "cctk_nghostzones", 0.0).unwrap_or_default().map(|width| width.clamp(3.0, 64.0) as i64);
    let flags = dataset.attr("cctk_bbox").and_then(|flags| flags.read_raw::<i32>()).unwrap_or_default();
    let axes = axes(dataset.ndim());
    let flag = |axis: usize, side: usize| flags.get(2 * axes.iter().position(|&own| own == axis)? + side).copied();
    let (piece, is_bounded) = (piece.clone(), [0, 1, 2].map(|axis| flag(axis, 0) != Some(0)));
    let Some(active) = active else {
        return Ok(Component { piece, stored, evolved: vec![stored], active: Vec::new(), is_bounded });
    };
    let parts: Vec<IndexBox> = active.iter().filter_map(|part| part.intersection(&stored)).collect();
    let margin = |stored: IndexBox, part: IndexBox, axis: usize, side: usize| {
        [part.low[axis] - stored.low[axis], stored.high[axis] - part.high[axis]][side]
    };
    let (faces, mut rim) = (|| axes.iter().flat_map(|&axis| [(axis, 0), (axis, 1)]), 0);
    if let Some(hull) = parts.iter().copied().reduce(|hull, part| hull.hull(&part)) {
        // For components that were merged on output, `active` describes only one, which has the rim on some face.
        let inner = faces().filter(|&(axis, side)| flag(axis, side) != Some(1));
        rim = inner.map(|(axis, side)| margin(stored, hull, axis, side)).min().unwrap_or(0);
        // A build with aligned arrays pads each row, past the ghost points of a boundary.
        if flag(0, 1) == Some(1) {
            let widest = faces().filter(|&(axis, side)| flag(axis, side) == Some(1) && (axis, side) != (0, 1));
            let width = widest.map(|(axis, side)| margin(stored, hull, axis, side)).fold(ghosts[0], i64::max);
            stored.high[0] = stored.high[0].min(hull.high[0] + width);
        }
    }
    let widen = |mut part: IndexBox| {
        for &axis in axes {
            let [low, high] = [0, 1].map(|side| match (flag(axis, side), margin(stored, part, axis, side)) {
                (Some(1), margin) if margin <= ghosts[axis] || alone => 0,
                (_, margin) if alone => margin.min(rim),
                (_, margin) => margin,
            });
            part = part.between(axis, stored.low[axis] + low, stored.high[axis] - high);
        }
        part
    };
    Ok(Component { piece, stored, evolved: parts.into_iter().map(widen).collect(), active, is_bounded })
}

/// From `...{([..]:[..]:[..]/[low]:[high]/[shape]/size),...}...`, whose limits are inclusive.
fn active_boxes(text: &str, shift: [i64; 3]) -> Option<Vec<IndexBox>> {
    let corner = |text: &str, past: i64| {
        let indices =
            text.trim_matches(['[', ']']).split(',').map(|index| index.trim().parse::<i32>().ok().map(i64::from));
        let corner = match indices.collect::<Option<Vec<_>>>()?[..] {
            [i, j, k] => [i, j, k],
            [i, k] => [i, 0, k],
            _ => return None,
        };
        Some([0, 1, 2].map(|axis| corner[axis].saturating_add(shift[axis]).saturating_add(past)))
    };
    let parse = |text: &str| {
        let (low, high) = text.split('/').nth(1)?.split_once(':')?;
        Some(IndexBox { low: corner(low, 0)?, high: corner(high, 1)? })
    };
    text.split_once('{')?.1.split_once('}')?.0.split('(').skip(1).map(parse).collect()
}
