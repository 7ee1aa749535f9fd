//! From options to a start surface.

use crate::numerics::Vector;
use crate::options::StartOptions;
use crate::start::harmonics::Harmonics;
use crate::start::{Shape, Surface};

pub(super) fn start_surface(start: &StartOptions) -> Option<Surface> {
    let ellipsoid = start
        .radius
        .map(Vector::repeat)
        .or(start.semi_axes.map(Vector::from))
        .map(|semi_axes| Shape::Ellipsoid { semi_axes });
    let shape = ellipsoid.or_else(|| start.harmonics.as_deref().map(Harmonics::from_terms).map(Shape::Harmonics))?;
    Some(Surface { center: start.center.unwrap_or_default().into(), shape })
}
