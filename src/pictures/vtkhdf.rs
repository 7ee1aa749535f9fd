//! Writes a time series of triangles or of lines in VTK's HDF5 format, as `PolyData` of version 2.0.

use super::stored::{Crease, Stored};
use super::surface::{Cutter, Part, Surface, Vertex};
use crate::error::Result;
use crate::formats::events::StoredEvent;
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
    let (cutter, mut times) = (Cutter::new(stored)?, stored.times.clone());
    if stored.slicing.is_some() {
        // A torus may come and go between two stored times.
        let between = |pair: &[StoredEvent]| {
            [0.1, 0.3, 0.5, 0.7, 0.9].map(|it| pair[0].time + it * (pair[1].time - pair[0].time))
        };
        times.extend(stored.horizon.events.windows(2).flat_map(between));
        times.sort_by(f64::total_cmp);
        times.dedup();
    }
    extend(path, times.len(), |file| begin(file, &times))?;
    for (step, &time) in times.iter().enumerate() {
        let surface = cutter.cut(&stored.rays(time)?, time, part);
        let rows = surface.vertices.len() + surface.triangles.len();
        extend(path, rows, |file| add_surface(&file.group("VTKHDF")?, step, &surface))?;
    }
    Ok(())
}

/// `creases` has those of each of the `times`.
pub(super) fn write_creases(path: &Path, times: &[f64], creases: &[Vec<Crease>]) -> Result<()> {
    extend(path, times.len(), |file| begin(file, times))?;
    for (step, curves) in creases.iter().enumerate() {
        let (points, hinges): (Vec<_>, Vec<_>) =
            curves.iter().flatten().map(|&(place, hinge)| (place, [hinge])).unzip();
        let corners: Vec<usize> = (0..points.len()).collect();
        extend(path, points.len(), |file| {
            let root = file.group("VTKHDF")?;
            add_cells(&root, step, &points, "Lines", (&corners, curves.iter().map(Vec::len).collect()))?;
            add_values(&root, "hinge_angle", &hinges).map(drop)
        })?;
    }
    Ok(())
}

fn extend(path: &Path, rows: usize, fill: impl Fn(&hdf5::File) -> hdf5::Result<()>) -> Result<()> {
    let bytes = POINT_BYTES * rows + STEP_BYTES * CHUNK_ROWS;
    h5::exclusively(|| h5::extend(path, bytes, fill)).map_err(|error| unwritable(path, error))
}

fn begin(file: &hdf5::File, times: &[f64]) -> hdf5::Result<()> {
    let root = file.create_group("VTKHDF")?;
    root.new_attr_builder().with_data(&[2_i64, 0]).create("Version")?;
    let kind = FixedAscii::<8>::from_ascii("PolyData").map_err(|error| error.to_string())?;
    root.new_attr::<FixedAscii<8>>().create("Type")?.write_scalar(&kind)?;
    // VTK takes a cell offset of zero for the first step's, and would misread the one after an empty start.
    CELL_KINDS.iter().try_for_each(|kind| append(&root, &format!("{kind}/Offsets"), &[[0_i32]]).map(drop))?;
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
    add_values(root, name, &surface.vertices.iter().map(value).collect::<Vec<_>>())
}

fn add_values<T: H5Type, const N: usize>(root: &hdf5::Group, name: &str, values: &[[T; N]]) -> hdf5::Result<i64> {
    let before = append(root, &format!("PointData/{name}"), values)?;
    append(root, &format!("Steps/PointDataOffsets/{name}"), &[[before]])
}

/// Cells of one kind, as all their corners and the number that each has.
fn add_cells(
    root: &hdf5::Group,
    step: usize,
    points: &[[f64; 3]],
    own: &str,
    cells: (&[usize], Vec<usize>),
) -> hdf5::Result<()> {
    let first_point = append(root, "Points", points)?;
    for (name, value) in [
        ("NumberOfPoints", points.len() as i64),
        ("Steps/PointOffsets", first_point),
        ("Steps/PartOffsets", step as i64),
        ("Steps/NumberOfParts", 1),
    ] {
        append(root, name, &[[value]])?;
    }
    let (mut first_cells, mut first_corners) = ([0; 4], [0; 4]);
    for (index, kind) in CELL_KINDS.into_iter().enumerate() {
        let (corners, sizes) = if kind == own { (cells.0, &cells.1[..]) } else { Default::default() };
        let corners: Vec<[i32; 1]> = corners.iter().map(|&corner| [corner as i32]).collect();
        let mut offsets = vec![[0]];
        sizes.iter().for_each(|&size| offsets.push([offsets[offsets.len() - 1][0] + size as i32]));
        first_corners[index] = append(root, &format!("{kind}/Connectivity"), &corners)?;
        // Each step has one offset more than it has cells.
        first_cells[index] = append(root, &format!("{kind}/Offsets"), &offsets)? - step as i64;
        append(root, &format!("{kind}/NumberOfCells"), &[[sizes.len() as i64]])?;
        append(root, &format!("{kind}/NumberOfConnectivityIds"), &[[corners.len() as i64]])?;
    }
    append(root, "Steps/CellOffsets", &[first_cells])?;
    append(root, "Steps/ConnectivityIdOffsets", &[first_corners]).map(drop)
}

fn add_surface(root: &hdf5::Group, step: usize, surface: &Surface) -> hdf5::Result<()> {
    let points: Vec<[f64; 3]> = surface.vertices.iter().map(|vertex| vertex.ray.position.into()).collect();
    add_cells(root, step, &points, "Polygons", (surface.triangles.as_flattened(), vec![3; surface.triangles.len()]))?;
    add_field(root, "join_time", surface, |vertex| [vertex.join_time])?;
    add_field(root, "kind", surface, |vertex| [i32::from(vertex.kind)])?;
    add_field(root, "expansion", surface, |vertex| [vertex.ray.expansion as f32])?;
    add_field(root, "generator", surface, |vertex| [vertex.generator.map_or(-1, |index| index as i32)])?;
    add_field::<f32, 3>(root, "Normals", surface, |vertex| vertex.ray.normal.normalize().cast().into())?;
    Ok(())
}
