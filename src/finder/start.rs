//! From options to a start surface.

use crate::error::Result;
use crate::numerics::Vector;
use crate::options::StartOptions;
use crate::start::harmonics::Harmonics;
use crate::start::{Shape, Surface};

/// The start surface that the options describe, if any. `start.time` is unset if the run leaves it open.
pub(super) fn start_surface(start: &mut StartOptions, _data_extent: [Option<f64>; 2]) -> Result<Option<Surface>> {
    let ellipsoid = start
        .radius
        .map(Vector::repeat)
        .or(start.semi_axes.map(Vector::from))
        .map(|semi_axes| Shape::Ellipsoid { semi_axes });
    let shape = ellipsoid.or_else(|| start.harmonics.as_deref().map(Harmonics::from_terms).map(Shape::Harmonics));
    Ok(shape.map(|shape| Surface { center: start.center.unwrap_or_default().into(), shape }))
}
