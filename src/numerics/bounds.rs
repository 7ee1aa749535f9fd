//! Boxes around patches, and a tree that finds those around a point in logarithmic time.

use super::Vector;
use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};
use std::ops::ControlFlow;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Bounds {
    pub low: Vector,
    pub high: Vector,
}

impl Bounds {
    pub fn around(parts: impl IntoIterator<Item = Self>) -> Self {
        let empty = Self { low: Vector::repeat(f64::INFINITY), high: Vector::repeat(f64::NEG_INFINITY) };
        parts.into_iter().fold(empty, |all, part| Self { low: all.low.inf(&part.low), high: all.high.sup(&part.high) })
    }

    /// A box around each point of a curved lattice, first axis fastest. Together they cover the patch: its faces
    /// bulge between the points, and Gauss points stop short of faces and poles by up to 0.77 of a step.
    pub fn cells(points: &[Vector], shape: [usize; 3], periodic: [bool; 3]) -> impl Iterator<Item = Self> {
        const REACH: f64 = 0.8;
        let strides = [1, shape[0], shape[0] * shape[1]];
        points.iter().enumerate().map(move |(index, point)| {
            let mut reach = Vector::zeros();
            for (axis, (count, stride)) in shape.into_iter().zip(strides).enumerate() {
                let own = index / stride % count;
                let sides = match periodic[axis] {
                    true => [(own + count - 1) % count, (own + 1) % count],
                    false => [own.saturating_sub(1), (own + 1).min(count - 1)],
                };
                let [before, after] = sides.map(|side| (points[index + side * stride - own * stride] - point).abs());
                reach += before.sup(&after) * REACH;
            }
            Self { low: point - reach, high: point + reach }
        })
    }
}

/// Finds the boxes around a point in logarithmic time.
pub(crate) struct Tree(RTree<GeomWithData<Rectangle<[f64; 3]>, usize>>);

impl Tree {
    pub fn new(boxes: impl IntoIterator<Item = Bounds>) -> Self {
        // The tree sorts by centres and volumes, which must be numbers.
        let corner = |corner: Vector| corner.map(|x| x.clamp(-1e100, 1e100)).into();
        let sound = boxes.into_iter().enumerate().filter(|(_, own)| own.low <= own.high);
        let item = |(index, own): (usize, Bounds)| {
            GeomWithData::new(Rectangle::from_corners(corner(own.low), corner(own.high)), index)
        };
        Self(RTree::bulk_load(sound.map(item).collect()))
    }

    /// Gives the number of each box that holds the point.
    #[inline]
    pub fn visit(&self, point: &Vector, mut visit: impl FnMut(usize)) {
        let _ = self.0.locate_all_at_point_int(&(*point).into(), |item| {
            visit(item.data);
            ControlFlow::<()>::Continue(())
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_search_finds_every_box_on_a_shared_corner_and_none_that_is_unsound() {
        let corner = |i: usize| Vector::new((i % 32) as f64, (i / 32 % 32) as f64, (i / 1024) as f64);
        let boxes = (0..32_768).map(|i| Bounds { low: corner(i), high: corner(i).add_scalar(1.0) });
        let tree =
            Tree::new(boxes.chain([Bounds::around([]), Bounds { low: Vector::repeat(f64::NAN), high: corner(0) }]));
        let mut found = 0;
        tree.visit(&Vector::new(1.0, 2.0, 3.0), |_| found += 1);
        assert_eq!(found, 8);
        tree.visit(&Vector::new(1.5, 2.5, 3.5), |item| assert_eq!(corner(item), Vector::new(1.0, 2.0, 3.0)));
    }
}
