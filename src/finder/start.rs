//! From options to a start surface.

use crate::error::{Result, require};
use crate::formats::files::{self, Listing};
use crate::formats::horizons::{self, choice};
use crate::numerics::Vector;
use crate::options::StartOptions;
use crate::start::harmonics::Harmonics;
use crate::start::{Shape, Surface};
use std::path::Path;

/// The start surface that the options describe, if any. `start.time` is unset if the run leaves it open.
pub(super) fn start_surface(
    start: &mut StartOptions,
    data_extent: [Option<f64>; 2],
    warnings: &mut Vec<String>,
) -> Result<Option<Surface>> {
    if let Some(path) = start.path.clone() {
        return from_files(&path, start, data_extent, warnings).map(Some).map_err(|error| error.within("start.path"));
    }
    let ellipsoid = start
        .radius
        .map(Vector::repeat)
        .or(start.semi_axes.map(Vector::from))
        .map(|semi_axes| Shape::Ellipsoid { semi_axes });
    let shape = ellipsoid.or_else(|| start.harmonics.as_deref().map(Harmonics::from_terms).map(Shape::Harmonics));
    Ok(shape.map(|shape| Surface { center: start.center.unwrap_or_default().into(), shape }))
}

/// Fills in which horizon was taken, its time and its centre, so that the resolved run file repeats the run.
fn from_files(
    path: &Path,
    start: &mut StartOptions,
    data: [Option<f64>; 2],
    warnings: &mut Vec<String>,
) -> Result<Surface> {
    let histories = horizons::read(&Listing::new(path)?)?;
    let request = choice::Request {
        name: start.horizon.as_deref(),
        time: start.time,
        center: start.center.map(Vector::from),
        data,
    };
    let chosen = choice::choose(&histories, &request).map_err(|error| files::naming(path, error))?;
    require!(chosen.time.or(data[1]).is_some(), "{} does not give its time, so start.time is needed", path.display());
    (start.time, start.center) = (chosen.time, Some(chosen.series.center.into()));
    start.horizon = Some(chosen.name);
    warnings.extend(chosen.warnings);
    Ok(chosen.series.into_surface())
}
