//! Reads the layout of one slice of an archive. Its patches read their own numbers later.

use super::names::{BASES, CONFORMAL_METRIC, FACTORS, MAPS, POSITIONS, RADIALS, Tensor, dataset_shape, tensors};
use crate::error::{Result, invalid, require};
use crate::formats::h5;
use crate::numerics::bounds::Bounds;
use crate::spacetime::cartesian::Patch;
use crate::spacetime::fields::ConformalFactor;
use crate::spacetime::slices::Slice;
use crate::spacetime::spectral::{Element, GridFrame, Header, Map, ShapeMap};
use crate::spacetime::{Extents, FIELDS, FieldSet, Grid, Layout, Loader, Symmetry, Values};
use hdf5::Group;
use std::path::Path;
use std::sync::Arc;

pub(super) fn read_slice(path: &Arc<Path>, slice: &Group, time: f64, symmetry: Symmetry) -> Result<Slice> {
    let (mut boxes, mut elements, mut frame) = (Vec::new(), Vec::new(), None);
    for group in h5::subgroups(slice)? {
        let mut read = || {
            match h5::text(&group, "kind")?.as_str() {
                "cartesian" => boxes.push(read_box(path, &group, symmetry)?),
                "spectral" => elements.push(read_element(path, &group)?),
                "frame" => {
                    require!(frame.replace(read_frame(&group)?).is_none(), "the slice has two frames");
                }
                kind => return Err(invalid!("the kind {kind:?} is unknown")),
            }
            Ok(())
        };
        read().map_err(|error| error.within(group.name()))?;
    }
    Slice::new(time, boxes)
        .with_elements(frame.unwrap_or_default(), elements)
        .map_err(|error| error.within(slice.name()))
}

/// Datasets of one patch, which are read one after another.
struct Datasets {
    path: Arc<Path>,
    group: String,
    tensors: Vec<Tensor>,
    shape: [usize; 3],
    /// What the last dataset is, if it is a conformal factor that the one before it lacks.
    factor: Option<ConformalFactor>,
}

impl Datasets {
    /// Checks that all have the points of the first.
    fn find(path: &Arc<Path>, group: &Group, tensors: Vec<Tensor>) -> Result<(Self, Extents)> {
        let open = |(name, _): &Tensor| group.dataset(name).map_err(|_| invalid!("the dataset {name:?} is missing"));
        let datasets = tensors.iter().map(open).collect::<Result<Vec<_>>>()?;
        let (found, (name, leading)) = (datasets[0].shape(), tensors[0]);
        let Some(&[third, second, first]) = found.get(leading.len()..) else {
            return Err(invalid!("{name} has the shape {found:?}, not {} axes", leading.len() + 3));
        };
        let shape = [first, second, third];
        for (dataset, &tensor) in datasets.iter().zip(&tensors) {
            let (found, expected) = (dataset.shape(), dataset_shape(tensor, shape));
            require!(found == expected, "{} has the shape {found:?}, not {expected:?}", tensor.0);
        }
        let extents = h5::extents(path, &datasets.iter().collect::<Vec<_>>());
        Ok((Self { path: path.clone(), group: group.name(), tensors, shape, factor: None }, extents))
    }

    fn of_fields(path: &Arc<Path>, group: &Group, fields: FieldSet, gradient: bool) -> Result<(Self, Extents)> {
        let mut tensors = tensors(fields, gradient);
        if fields != FieldSet::ThreePlusOne
            || group.link_exists("spatial_metric")
            || !group.link_exists(CONFORMAL_METRIC.0)
        {
            return Self::find(path, group, tensors);
        }
        let mut factors = FACTORS.iter().filter(|(name, _)| group.link_exists(name));
        let (Some(&(name, factor)), None, false) = (factors.next(), factors.next(), gradient) else {
            return Err(invalid!("conformal_metric needs exactly one of chi, W and phi, and no gradient"));
        };
        tensors.splice(2.., [CONFORMAL_METRIC, (name, &[])]);
        Self::find(path, group, tensors).map(|(found, extents)| (Self { factor: Some(factor), ..found }, extents))
    }

    fn read(&self) -> Result<Values> {
        let values = h5::exclusively(|| {
            let file = h5::open(&self.path)?;
            let open = |&tensor: &Tensor| {
                let dataset = file.dataset(&format!("{}/{}", self.group, tensor.0));
                let dataset = dataset.map_err(|error| invalid!("{} cannot be read: {error}", tensor.0))?;
                require!(dataset.shape() == dataset_shape(tensor, self.shape), "the file changed while it was in use");
                Ok((tensor.0, dataset))
            };
            h5::values(&self.tensors.iter().map(open).collect::<Result<Vec<_>>>()?)
        })?;
        let Some(factor) = self.factor else { return Ok(values) };
        let (mut values, count) = (values.into_doubles(), self.shape.iter().product::<usize>());
        let scales = values.split_off(FIELDS * count).into_iter().map(|value| factor.scale(value)).collect::<Vec<_>>();
        values[4 * count..].iter_mut().zip(scales.iter().cycle()).for_each(|(value, scale)| *value *= scale);
        Ok(Values::Double(values))
    }

    fn origin(&self) -> String {
        format!("{}: {}", self.path.display(), self.group)
    }

    fn loader(self) -> Loader {
        Box::new(move || self.read())
    }
}

fn field_set(group: &Group) -> FieldSet {
    let spacetime = !group.link_exists("lapse") && group.link_exists("spacetime_metric");
    if spacetime { FieldSet::Spacetime } else { FieldSet::ThreePlusOne }
}

fn integer(group: &Group, name: &str) -> Result<Option<i64>> {
    let Some([value]) = h5::optional(group, name, h5::numbers)? else { return Ok(None) };
    require!(value.fract() == 0.0, "the attribute {name:?} is {value}, not a whole number");
    Ok(Some(value as i64))
}

fn read_box(path: &Arc<Path>, group: &Group, symmetry: Symmetry) -> Result<Patch> {
    let set = field_set(group);
    let (datasets, extents) = Datasets::of_fields(path, group, set, false)?;
    let grid =
        Grid { origin: h5::numbers(group, "origin")?, spacing: h5::numbers(group, "spacing")?, shape: datasets.shape };
    let origin = datasets.origin();
    let load = move || match (set, datasets.read()?) {
        (FieldSet::ThreePlusOne, values) => Ok(values),
        (_, values) => {
            let values = values.into_doubles();
            let fields = grid.reader(&values);
            Ok(grid.values(|index| set.split_or_mark(fields(index))))
        }
    };
    let level = integer(group, "level")?.unwrap_or(0) as i32;
    let mut patch = Patch::on_demand(level, Layout::new(grid, symmetry)?, origin, Box::new(load));
    patch.extents = extents;
    Ok(patch)
}

fn read_element(path: &Arc<Path>, group: &Group) -> Result<Element> {
    let (fields, gradient) = (field_set(group), group.link_exists("gradient"));
    let (values, extents) = Datasets::of_fields(path, group, fields, gradient)?;
    let bases =
        h5::text(group, "bases")?.split_whitespace().map(|word| BASES.meaning(word)).collect::<Result<Vec<_>>>()?;
    let header = Header {
        name: h5::optional(group, "name", h5::text)?.unwrap_or_else(|| values.group.rsplit('/').take(1).collect()),
        level: integer(group, "level")?.unwrap_or(0) as i32,
        bases: bases.try_into().map_err(|_| invalid!("the attribute \"bases\" must have three words"))?,
        shape: values.shape,
        map: h5::optional(group, "map", h5::text)?.map(|kind| read_map(group, &kind)).transpose()?,
        fields,
        gradient,
    };
    let mut positions = None;
    if header.map.is_none() {
        let (datasets, _) = Datasets::find(path, group, vec![POSITIONS])?;
        require!(datasets.shape == header.shape, "positions has {:?} points, not {:?}", datasets.shape, header.shape);
        positions = Some(datasets.loader());
    }
    let mut element = Element::on_demand(header, values.origin(), positions, values.loader())?;
    element.extents = extents;
    if let Some([x, y, z, far_x, far_y, far_z]) = h5::optional(group, "bounds", h5::numbers)? {
        element.set_bounds(Bounds { low: [x, y, z].into(), high: [far_x, far_y, far_z].into() });
    }
    Ok(element)
}

fn read_map(group: &Group, kind: &str) -> Result<Map> {
    let mut map = Map::new(MAPS.meaning(kind)?, h5::numbers(group, "lower")?, h5::numbers(group, "upper")?);
    map.center = h5::optional(group, "center", h5::numbers)?.unwrap_or(map.center);
    map.axis = integer(group, "axis")?.map_or(map.axis, |axis| axis.clamp(-9, 9) as i32);
    map.radial = h5::optional(group, "radial", h5::text)?.map_or(Ok(map.radial), |word| RADIALS.meaning(&word))?;
    map.flatness = h5::optional(group, "flatness", h5::numbers)?.unwrap_or(map.flatness);
    Ok(map)
}

fn read_frame(group: &Group) -> Result<GridFrame> {
    let rest = GridFrame::default();
    let number =
        |name: &str, default: f64| h5::optional(group, name, h5::numbers).map(|found| found.map_or(default, |[x]| x));
    let shape = |name: String| {
        let dataset = group.dataset(&name).map_err(|error| invalid!("{name} is not a dataset: {error}"))?;
        require!(dataset.size() < 1 << 20, "{name} has {} coefficients", dataset.size());
        let coefficients = dataset.read_raw().map_err(|error| invalid!("{name} cannot be read: {error}"))?;
        Ok(ShapeMap { center: h5::numbers(&dataset, "center")?, radii: h5::numbers(&dataset, "radii")?, coefficients })
    };
    Ok(GridFrame {
        grid: integer(group, "grid")?.unwrap_or(rest.grid),
        expansion: number("expansion", rest.expansion)?,
        outer_expansion: number("outer_expansion", rest.outer_expansion)?,
        outer_radius: number("outer_radius", rest.outer_radius)?,
        rotation: h5::optional(group, "rotation", h5::numbers)?.unwrap_or(rest.rotation),
        translation: h5::optional(group, "translation", h5::numbers)?.unwrap_or(rest.translation),
        shapes: (0..group.len()).map(|index| shape(format!("shape_{index}"))).collect::<Result<_>>()?,
    })
}
