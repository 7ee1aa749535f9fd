//! Evenly spaced points without end, and the stencils on them.

use super::index_box::IndexBox;
use crate::spacetime::interpolation::WIDTH;

/// Farther apart than this many cells, boxes are on different lattices. It keeps every index in 32 bits.
const FARTHEST: f64 = (1 << 28) as f64;
/// A point this many cells past a stencil's end is in it, whatever the rounding.
const ON_EDGE: f64 = 1e-9;

/// How far a stencil is moved from the centred one, in points.
pub(super) type Offset = [i8; 3];

#[derive(Debug, Clone, Copy)]
pub(crate) struct Lattice {
    pub origin: [f64; 3],
    pub spacing: [f64; 3],
    /// Whether it is the one plane of axial data.
    pub flat: bool,
}

impl Lattice {
    pub fn point(&self, index: [i64; 3]) -> [f64; 3] {
        [0, 1, 2].map(|axis| self.origin[axis] + index[axis] as f64 * self.spacing[axis])
    }

    /// A point's distance from the origin, in cells.
    #[inline(always)]
    pub(super) fn cells(&self, point: &[f64; 3]) -> [f64; 3] {
        let along = |axis: usize| (point[axis] - self.origin[axis]) * self.spacing[axis].recip();
        [along(0), along(1), along(2)]
    }

    /// The cells that the points between two corners lie in, each by its lowest point.
    #[inline]
    pub(super) fn cells_between(&self, [least, greatest]: &[[f64; 3]; 2]) -> IndexBox {
        // Outside a kernel, `f64::floor` is a call.
        let floor = |cells: f64| {
            let cut = cells.clamp(-4.0 * FARTHEST, 4.0 * FARTHEST) as i64;
            cut - i64::from(cut as f64 > cells)
        };
        let ([a, b, c], [x, y, z]) = (self.cells(least), self.cells(greatest));
        IndexBox { low: [floor(a), floor(b), floor(c)], high: [floor(x) + 1, floor(y) + 1, floor(z) + 1] }
    }

    /// The points of the stencils of some cells.
    #[inline]
    pub(super) fn stencils(&self, mut cells: IndexBox, offset: Offset) -> IndexBox {
        for axis in (0..3).filter(|&axis| axis != 1 || !self.flat) {
            cells.low[axis] += i64::from(offset[axis]) - (WIDTH as i64 / 2 - 1);
            cells.high[axis] += i64::from(offset[axis]) + WIDTH as i64 / 2;
        }
        cells
    }

    /// The cells whose centred stencils lie among some points. It may have none.
    pub(super) fn served(&self, points: IndexBox) -> IndexBox {
        let reach = self.stencils(IndexBox { low: [0; 3], high: [0; 3] }, [0; 3]);
        let [low, high] = [(points.low, reach.low), (points.high, reach.high)];
        IndexBox { low: [0, 1, 2].map(|i| low.0[i] - low.1[i]), high: [0, 1, 2].map(|i| high.0[i] - high.1[i]) }
    }

    /// Those that a stencil spans.
    pub fn axes(&self) -> impl Iterator<Item = usize> + use<> {
        (0..3).step_by(if self.flat { 2 } else { 1 })
    }

    /// The least and the greatest offset of a stencil that still holds a point.
    pub(super) fn offsets(&self, point: &[f64; 3]) -> [Offset; 2] {
        let (mut range, cells) = ([[0; 3]; 2], self.cells(point));
        for axis in self.axes() {
            let part = cells[axis] - cells[axis].floor();
            range[0][axis] = -2 - i8::from(part <= ON_EDGE);
            range[1][axis] = 2 + i8::from(part >= 1.0 - ON_EDGE);
        }
        range
    }

    /// The index here of the other's origin, if the two differ by no more than this part of a cell.
    pub(super) fn index_of(&self, other: &Self, tolerance: f64) -> Option<[i64; 3]> {
        let cells = self.cells(&other.origin);
        let aligned = |axis: usize| {
            (other.spacing[axis] / self.spacing[axis] - 1.0).abs() < 1e-3 * tolerance
                && (cells[axis] - cells[axis].round()).abs() < tolerance
                && cells[axis].abs() < FARTHEST
        };
        (0..3).all(aligned).then(|| cells.map(|cells| cells.round() as i64))
    }

    /// Equal for nearly all lattices that coincide, and for few others.
    pub(super) fn key(&self) -> [[i64; 2]; 3] {
        // No round number lies at the edge of a bin.
        let bin = |value: f64| (64.0 * value + 0.381_966).floor() as i64;
        [0, 1, 2].map(|axis| [bin(self.spacing[axis].ln()), bin(self.origin[axis] / self.spacing[axis]).rem_euclid(64)])
    }
}
