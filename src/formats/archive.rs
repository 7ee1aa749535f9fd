//! Reads metric archives. `docs/formats.md` gives the layout.

use super::h5;
use crate::error::{Result, invalid, require};
use crate::spacetime::sliced::cartesian::{Grid, Layout, Patch};
use crate::spacetime::sliced::symmetry::Symmetry;
use crate::spacetime::sliced::{Slice, Slices};
use pulp::Arch;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The datasets that tracing needs, and the components of each.
const DATASETS: [(&str, usize); 3] = [("lapse", 1), ("shift", 3), ("spatial_metric", 6)];

/// Opens the archives that `pattern` names. Only their layout is read; fields are read when rays need them.
pub(crate) fn open(pattern: &Path, arch: Arch) -> Result<Slices> {
    let (mut slices, mut common) = (Vec::new(), None);
    for path in files(pattern)? {
        let symmetry =
            h5::exclusively(|| read_layout(&path, &mut slices)).map_err(|error| error.within(path.display()))?;
        require!(
            *common.get_or_insert(symmetry) == symmetry,
            "{} has another symmetry than the files before it",
            path.display()
        );
    }
    Slices::stored(slices, common.unwrap_or_default(), arch).map_err(|error| error.within(pattern.display()))
}

/// A file itself, the HDF5 files in a folder, or the matches of a glob.
fn files(pattern: &Path) -> Result<Vec<PathBuf>> {
    let text = pattern.to_string_lossy();
    let globs = match pattern.is_dir() {
        true => ["h5", "hdf5"].map(|ending| format!("{}/*.{ending}", glob::Pattern::escape(&text))).to_vec(),
        false if pattern.exists() || !text.contains(['*', '?', '[']) => return Ok(vec![pattern.into()]),
        false => vec![text.to_string()],
    };
    let mut files = Vec::new();
    for matches in globs.iter().map(|text| glob::glob(text)) {
        for path in matches.map_err(|error| invalid!("metric.path = {text}: {error}"))? {
            files.push(path.map_err(|error| invalid!("{error}"))?);
        }
    }
    require!(!files.is_empty(), "metric.path = {text} matches no HDF5 file");
    Ok(files)
}

fn read_layout(path: &Path, slices: &mut Vec<Slice>) -> Result<Symmetry> {
    let file = h5::open(path)?;
    h5::check_format(&file, "lastlight-metric", 1)?;
    let symmetry = if h5::has_attribute(&file, "symmetry") {
        Symmetry::parse(&h5::text(&file, "symmetry")?)?
    } else {
        Symmetry::default()
    };
    for slice in h5::subgroups(&file.group("slices").map_err(|_| invalid!("the group /slices is missing"))?)? {
        let [time] = h5::numbers(&slice, "time").map_err(|error| error.within(slice.name()))?;
        let patch = |group: &hdf5::Group| describe(path, group, symmetry).map_err(|error| error.within(group.name()));
        let patches = h5::subgroups(&slice)?.iter().map(patch).collect::<Result<Vec<_>>>()?;
        require!(!patches.is_empty(), "{} has no patches", slice.name());
        slices.push(Slice::new(time, patches));
    }
    Ok(symmetry)
}

fn describe(path: &Path, group: &hdf5::Group, symmetry: Symmetry) -> Result<Patch> {
    let kind = h5::text(group, "kind")?;
    require!(kind == "cartesian", "the kind {kind:?} is unknown");
    let shape_of = |name: &str| {
        group.dataset(name).map(|dataset| dataset.shape()).map_err(|_| invalid!("the dataset {name:?} is missing"))
    };
    let [nz, ny, nx] =
        shape_of("lapse")?.try_into().map_err(|shape| invalid!("lapse has the shape {shape:?}, not [nz, ny, nx]"))?;
    for (name, components) in &DATASETS[1..] {
        let (shape, expected) = (shape_of(name)?, [*components, nz, ny, nx]);
        require!(shape == expected, "{name} has the shape {shape:?}, not {expected:?}");
    }
    let [level] = if h5::has_attribute(group, "level") { h5::numbers(group, "level")? } else { [0.0] };
    let grid =
        Grid { origin: h5::numbers(group, "origin")?, spacing: h5::numbers(group, "spacing")?, shape: [nx, ny, nz] };
    let (path, name) = (path.to_owned(), group.name());
    let load = move |layout: &Layout| {
        let prepared = h5::exclusively(|| read_fields(&path, &name, grid))
            .and_then(|fields| layout.prepare(|[i, j, k]| std::array::from_fn(|field| fields[[field, k, j, i]])));
        prepared.map_err(|error| error.within(format!("{}: {name}", path.display())))
    };
    Ok(Patch::on_demand(level as i32, Layout::new(grid, symmetry)?, Arc::new(load)))
}

fn read_fields(path: &Path, patch: &str, grid: Grid) -> Result<ndarray::Array4<f64>> {
    let (file, mut values) = (h5::open(path)?, Vec::with_capacity(10 * grid.len()));
    for (name, _) in DATASETS {
        let read = file.dataset(&format!("{patch}/{name}")).and_then(|dataset| dataset.read_raw::<f64>());
        values.extend(read.map_err(|error| invalid!("{name} cannot be read: {error}"))?);
    }
    let [nx, ny, nz] = grid.shape;
    ndarray::Array4::from_shape_vec((10, nz, ny, nx), values)
        .map_err(|_| invalid!("the file changed while it was in use"))
}
