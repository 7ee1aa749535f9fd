//! Writes a time series of triangles in VTK's HDF5 format, as `PolyData` of version 2.0.

use super::stored::Stored;
use super::surface::{Cutter, Part, Surface, Vertex};
use crate::error::Result;
use crate::formats::h5;
use crate::formats::output::unwritable;
use hdf5::types::FixedAscii;
use hdf5::{H5Type, Hyperslab, SliceOrIndex};
use std::path::Path;

const CELL_KINDS: [&str; 4] = ["Vertices", "Lines", "Polygons", "Strips"];
const CHUNK_ROWS: usize = 1 << 12;
/// More than a point or a triangle takes in all datasets together.
const POINT_BYTES: usize = 64;
/// More than one row of every dataset takes: a step may start a chunk in each.
const STEP_BYTES: usize = 512;

pub(super) fn write(path: &Path, stored: &Stored, part: Part) -> Result<()> {
    let cutter = Cutter::new(stored)?;
    let extend = |bytes: usize, fill: &dyn Fn(&hdf5::File) -> hdf5::Result<()>| {
        h5::exclusively(|| h5::extend(path, bytes, fill)).map_err(|error| unwritable(path, error))
    };
    extend(size_of_val(&stored.times[..]), &|file| begin(file, &stored.times))?;
    for (step, &time) in stored.times.iter().enumerate() {
        let surface = cutter.cut(&stored.rays(time)?, time, part);
        let rows = surface.vertices.len() + surface.triangles.len();
        extend(POINT_BYTES * rows + STEP_BYTES * CHUNK_ROWS, &|file| add_step(file, step, &surface))?;
    }
    Ok(())
}

fn begin(file: &hdf5::File, times: &[f64]) -> hdf5::Result<()> {
    let root = file.create_group("VTKHDF")?;
    root.new_attr_builder().with_data(&[2_i64, 0]).create("Version")?;
    let kind = FixedAscii::<8>::from_ascii("PolyData").map_err(|error| error.to_string())?;
    root.new_attr::<FixedAscii<8>>().create("Type")?.write_scalar(&kind)?;
    let steps = root.create_group("Steps")?;
    steps.new_attr::<i64>().create("NSteps")?.write_scalar(&(times.len() as i64))?;
    steps.new_dataset_builder().with_data(times).create("Values").map(drop)
}

/// Adds rows of `N` values to a dataset, which is made on first use. Returns the number of rows before them.
fn append<T: H5Type, const N: usize>(root: &hdf5::Group, name: &str, rows: &[[T; N]]) -> hdf5::Result<i64> {
    let rank = if N == 1 { 1 } else { 2 };
    let dataset = match root.dataset(name) {
        Ok(dataset) => dataset,
        Err(_) => {
            let extents = [hdf5::Extent::resizable(0), hdf5::Extent::fixed(N)];
            root.new_dataset::<T>().chunk(&[CHUNK_ROWS, N][..rank]).shape(&extents[..rank]).create(name)?
        }
    };
    let before = dataset.shape()[0];
    if !rows.is_empty() {
        dataset.resize(&[before + rows.len(), N][..rank])?;
        let selection = [before..before + rows.len(), 0..N].map(SliceOrIndex::from);
        let block = ndarray::ArrayViewD::from_shape(&[rows.len(), N][..rank], rows.as_flattened())?;
        dataset.write_slice(block, Hyperslab::from(selection[..rank].to_vec()))?;
    }
    Ok(before as i64)
}

fn add_field<T: H5Type, const N: usize>(
    root: &hdf5::Group,
    name: &str,
    surface: &Surface,
    value: impl Fn(&Vertex) -> [T; N],
) -> hdf5::Result<i64> {
    let before = append(root, &format!("PointData/{name}"), &surface.vertices.iter().map(value).collect::<Vec<_>>())?;
    append(root, &format!("Steps/PointDataOffsets/{name}"), &[[before]])
}

fn add_step(file: &hdf5::File, step: usize, surface: &Surface) -> hdf5::Result<()> {
    let root = file.group("VTKHDF")?;
    let points: Vec<[f64; 3]> = surface.vertices.iter().map(|vertex| vertex.ray.position.into()).collect();
    let first_point = append(&root, "Points", &points)?;
    for (name, value) in [
        ("NumberOfPoints", points.len() as i64),
        ("Steps/PointOffsets", first_point),
        ("Steps/PartOffsets", step as i64),
        ("Steps/NumberOfParts", 1),
    ] {
        append(&root, name, &[[value]])?;
    }
    let (mut first_cells, mut first_corners) = ([0; 4], [0; 4]);
    for (index, kind) in CELL_KINDS.into_iter().enumerate() {
        let triangles = if kind == "Polygons" { surface.triangles.as_slice() } else { &[] };
        let corners: Vec<[i32; 1]> = triangles.as_flattened().iter().map(|&corner| [corner as i32]).collect();
        let offsets: Vec<[i32; 1]> = (0..=triangles.len() as i32).map(|cell| [3 * cell]).collect();
        first_corners[index] = append(&root, &format!("{kind}/Connectivity"), &corners)?;
        // Each step has one offset more than it has cells.
        first_cells[index] = append(&root, &format!("{kind}/Offsets"), &offsets)? - step as i64;
        append(&root, &format!("{kind}/NumberOfCells"), &[[triangles.len() as i64]])?;
        append(&root, &format!("{kind}/NumberOfConnectivityIds"), &[[corners.len() as i64]])?;
    }
    append(&root, "Steps/CellOffsets", &[first_cells])?;
    append(&root, "Steps/ConnectivityIdOffsets", &[first_corners])?;
    add_field(&root, "join_time", surface, |vertex| [vertex.join_time])?;
    add_field(&root, "kind", surface, |vertex| [i32::from(vertex.kind)])?;
    add_field(&root, "expansion", surface, |vertex| [vertex.ray.expansion as f32])?;
    add_field(&root, "generator", surface, |vertex| [vertex.generator.map_or(-1, |index| index as i32)])?;
    add_field::<f32, 3>(&root, "Normals", surface, |vertex| vertex.ray.normal.normalize().cast().into())?;
    Ok(())
}
