//! Boxes around patches, and a tree that finds those around a point in logarithmic time.

use crate::numerics::Vector;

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

    #[inline]
    fn holds(&self, point: &Vector) -> bool {
        (0..3).all(|axis| self.low[axis] <= point[axis] && point[axis] <= self.high[axis])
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

/// A balanced tree in preorder: each node has its box, and the number of nodes that it and its descendants make.
pub(super) struct Tree(Vec<Node>);

struct Node {
    bounds: Bounds,
    size: usize,
    item: usize,
}

impl Tree {
    pub fn new(boxes: impl IntoIterator<Item = Bounds>) -> Self {
        let mut tree = Self(Vec::new());
        tree.grow(&mut boxes.into_iter().enumerate().collect::<Vec<_>>());
        tree
    }

    fn grow(&mut self, items: &mut [(usize, Bounds)]) {
        let Some(&(item, _)) = items.first() else { return };
        self.0.push(Node { bounds: Bounds::around(items.iter().map(|item| item.1)), size: 2 * items.len() - 1, item });
        if items.len() > 1 {
            let middle = |bounds: &Bounds| bounds.low + bounds.high;
            let spread = Bounds::around(items.iter().map(|(_, own)| Bounds { low: middle(own), high: middle(own) }));
            let (axis, half) = ((spread.high - spread.low).imax(), items.len() / 2);
            items.select_nth_unstable_by(half, |a, b| middle(&a.1)[axis].total_cmp(&middle(&b.1)[axis]));
            let (left, right) = items.split_at_mut(half);
            self.grow(left);
            self.grow(right);
        }
    }

    /// Visits the items whose boxes hold the point. Returns the number of boxes that were tested.
    #[inline]
    pub fn visit(&self, point: &Vector, mut visit: impl FnMut(usize)) -> usize {
        let (mut next, mut tested) = (0, 0);
        while let Some(node) = self.0.get(next) {
            let inside = node.bounds.holds(point);
            if inside && node.size == 1 {
                visit(node.item);
            }
            (next, tested) = (next + if inside { 1 } else { node.size }, tested + 1);
        }
        tested
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_search_finds_every_box_on_a_shared_corner_and_its_cost_is_logarithmic() {
        let tested = [4, 32].map(|side: usize| {
            let corner = |i: usize| Vector::new((i % side) as f64, (i / side % side) as f64, (i / side / side) as f64);
            let tree = Tree::new((0..side.pow(3)).map(|i| Bounds { low: corner(i), high: corner(i).add_scalar(1.0) }));
            let mut found = 0;
            tree.visit(&Vector::new(1.0, 2.0, 3.0), |_| found += 1);
            assert_eq!(found, 8);
            tree.visit(&Vector::new(1.5, 2.5, 3.5), |item| assert_eq!(corner(item), Vector::new(1.0, 2.0, 3.0)))
        });
        assert!(tested[1] <= 3 * tested[0], "512 times the boxes took {tested:?} tests");
    }
}
