//! Mirrors at the domain's upper faces. They may lie anywhere, so the points beyond them are laid out as patches too.

use super::level::{Lattice, Level};
use crate::error::Result;
use crate::spacetime::{FIELDS, IndexBox, Symmetry};

/// The outermost point's image is sought among so many layers below it.
const LAYERS_SEARCHED: i64 = 16;
/// The side of the part of a face that is compared.
const SIDE_COMPARED: i64 = 8;

/// Where each axis has one.
pub(super) type Mirrors = [Option<f64>; 3];

/// A box of a level, and along each axis on which it is an image, the sum of a point's index and its source's.
pub(super) type Image = (IndexBox, [Option<i64>; 3]);

/// The sign of each field beyond a mirror.
pub(super) fn parity(axis: usize) -> [f64; FIELDS] {
    Symmetry { reflect: [true; 3], ..Symmetry::default() }.parity(axis).unwrap_or_default()
}

/// Where the mirror is, if the coarsest level's `fields` show it: the ghost points beyond it are exact copies.
pub(super) fn locate(fields: &[Level], axis: usize) -> Result<Option<f64>> {
    let Some(part) = fields[0].stored().into_iter().max_by_key(|part| part.high[axis]) else { return Ok(None) };
    let (last, mut region) = (part.high[axis] - 1, part);
    for other in 0..3 {
        let (low, high) = (part.low[other], part.high[other]);
        let middle = (low + high - SIDE_COMPARED) / 2;
        region = match other == axis {
            true => region.between(axis, high - LAYERS_SEARCHED, high),
            false => region.between(other, low.max(middle), high.min(middle + SIDE_COMPARED)),
        };
    }
    let values = fields.iter().map(|field| field.values(region)).collect::<Result<Vec<_>>>()?;
    let is_source = |&layer: &i64| {
        let [outer, inner] = [last, layer].map(|layer| region.between(axis, layer, layer + 1).points());
        outer.zip(inner).map(|(a, b)| [a, b].map(|point| region.offset(point))).all(|[outer, inner]| {
            values.iter().zip(parity(axis)).all(|(field, sign)| field[outer] == sign * field[inner])
        })
    };
    let (sources, Lattice { base, spacing }) =
        (Vec::from_iter((region.low[axis]..last).filter(is_source)), fields[0].lattice);
    Ok(sources
        .first()
        .filter(|_| sources.len() == 1)
        .map(|source| base[axis] + 0.5 * (last + source) as f64 * spacing[axis]))
}

/// The parts of some boxes that lie up to the mirrors, and their images.
pub(super) fn with_images(boxes: Vec<IndexBox>, lattice: Lattice, mirrors: Mirrors) -> Vec<Image> {
    let mut images: Vec<Image> = boxes.into_iter().map(|part| (part, [None; 3])).collect();
    for (axis, position) in (0..3).filter_map(|axis| Some((axis, mirrors[axis]?))) {
        let sum = (2.0 * (position - lattice.base[axis]) / lattice.spacing[axis]).round() as i64;
        let (beyond, mut both) = (sum.div_euclid(2) + 1, Vec::new());
        for (part, mut sums) in images {
            both.push((part.between(axis, part.low[axis], part.high[axis].min(beyond)), sums));
            sums[axis] = Some(sum);
            both.push((part.between(axis, beyond.max(sum + 1 - part.high[axis]), sum + 1 - part.low[axis]), sums));
        }
        both.retain(|image| image.0.len() > 0);
        images = both;
    }
    images
}

/// The stored points that a box is the image of.
pub(super) fn source((part, sums): Image) -> IndexBox {
    (0..3).fold(part, |part, axis| {
        sums[axis].map_or(part, |sum| part.between(axis, sum + 1 - part.high[axis], sum + 1 - part.low[axis]))
    })
}
