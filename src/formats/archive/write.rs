//! Writes archives. Each function needs the HDF5 lock.

use super::FORMAT;
use super::names::{BASES, MAPS, POSITIONS, RADIALS, Tensor, dataset_shape, tensors};
use crate::formats::h5;
use crate::spacetime::slices::record::Outline;
use crate::spacetime::spectral::{GridFrame, Header};
use crate::spacetime::{FieldSet, LevelSet, Record, Records, Symmetry};
use hdf5::{File, Group, H5Type, Location, Result};

fn numbers<T: H5Type>(place: &Location, name: &str, values: &[T]) -> Result<()> {
    match values {
        [value] => place.new_attr::<T>().create(name)?.write_scalar(value),
        _ => place.new_attr::<T>().shape(values.len()).create(name)?.write_raw(values),
    }
}

/// Makes an empty file an archive with no slices. `run` counts the starts of a live host.
pub(crate) fn header(file: &File, symmetry: Symmetry, run: Option<i64>) -> Result<()> {
    h5::write_text(file, "format", FORMAT)?;
    numbers(file, "version", &[1])?;
    h5::write_text(file, "symmetry", &symmetry.to_string())?;
    run.map_or(Ok(()), |run| numbers(file, "run", &[run]))?;
    file.create_group("slices").map(drop)
}

/// Adds a slice as `/slices/{name}`.
pub(crate) fn slice(file: &File, name: &str, records: &Records) -> Result<()> {
    let slice = file.create_group(&format!("slices/{name}"))?;
    numbers(&slice, "time", &[records.time])?;
    let level = |record: &Record| if let Outline::Box { level, .. } = record.outline { level } else { 0 };
    let levels: LevelSet = records.patches.iter().map(level).collect();
    if !levels.named().is_empty() {
        numbers(&slice, "lowest_level", &[levels.lowest()])?;
        numbers(&slice, "levels", levels.named())?;
    }
    if records.frame != GridFrame::default() {
        frame(&slice.create_group("frame")?, &records.frame)?;
    }
    for (index, Record { outline, values, .. }) in records.patches.iter().enumerate() {
        let group = slice.create_group(&index.to_string())?;
        match outline {
            Outline::Box { grid, level, .. } => {
                h5::write_text(&group, "kind", "cartesian")?;
                numbers(&group, "origin", &grid.origin)?;
                numbers(&group, "spacing", &grid.spacing)?;
                numbers(&group, "level", &[*level])?;
                datasets(&group, &tensors(FieldSet::ThreePlusOne, false), grid.shape, values)?;
            }
            Outline::Element { header, positions } => {
                element(&group, header, positions)?;
                datasets(&group, &tensors(header.fields, header.gradient), header.shape, values)?;
            }
        }
    }
    Ok(())
}

/// Numbers that single precision holds exactly are stored in it.
fn datasets(group: &Group, tensors: &[Tensor], points: [usize; 3], mut values: &[f64]) -> Result<()> {
    for &tensor in tensors {
        let (shape, own);
        shape = dataset_shape(tensor, points);
        (own, values) = values.split_at(shape.iter().product());
        let single = own.iter().all(|&value| f64::from(value as f32) == value || value.is_nan());
        let builder = if single { group.new_dataset::<f32>() } else { group.new_dataset::<f64>() };
        builder.shape(shape).create(tensor.0)?.write_raw(own)?;
    }
    Ok(())
}

fn element(group: &Group, header: &Header, positions: &[f64]) -> Result<()> {
    h5::write_text(group, "kind", "spectral")?;
    h5::write_text(group, "bases", &header.bases.map(|basis| BASES.word(basis)).join(" "))?;
    numbers(group, "level", &[header.level])?;
    let Some(map) = header.map else {
        let bounds = header.bounds(positions);
        h5::write_text(group, "name", &header.name)?;
        numbers(group, "bounds", &[bounds.low.as_slice(), bounds.high.as_slice()].concat())?;
        return datasets(group, &[POSITIONS], header.shape, positions);
    };
    h5::write_text(group, "map", MAPS.word(map.kind))?;
    h5::write_text(group, "radial", RADIALS.word(map.radial))?;
    numbers(group, "axis", &[map.axis])?;
    let vectors =
        [("center", &map.center[..]), ("lower", &map.lower), ("upper", &map.upper), ("flatness", &map.flatness)];
    vectors.into_iter().try_for_each(|(name, values)| numbers(group, name, values))
}

fn frame(group: &Group, frame: &GridFrame) -> Result<()> {
    h5::write_text(group, "kind", "frame")?;
    numbers(group, "grid", &[frame.grid])?;
    numbers(group, "expansion", &[frame.expansion])?;
    numbers(group, "outer_expansion", &[frame.outer_expansion])?;
    numbers(group, "outer_radius", &[frame.outer_radius])?;
    numbers(group, "rotation", &frame.rotation)?;
    numbers(group, "translation", &frame.translation)?;
    for (index, shape) in frame.shapes.iter().enumerate() {
        let dataset = group.new_dataset_builder().with_data(&shape.coefficients).create(&*format!("shape_{index}"))?;
        numbers(&dataset, "center", &shape.center)?;
        numbers(&dataset, "radii", &shape.radii)?;
    }
    Ok(())
}
