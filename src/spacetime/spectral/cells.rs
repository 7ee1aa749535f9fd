//! A large element's series, expanded afresh on each third of its polynomial axes.
//!
//! The polynomial stays the same, but on a cell its modes fall off faster by about a factor of 3 for each degree, so
//! that most become negligible. Thirds, unlike halves, put no seam on a plane of symmetry.

use super::basis::Family;
use super::series::{Series, transform};
use crate::spacetime::cache::{Cache, Kept};
use nalgebra::DMatrix;
use once_cell::sync::OnceCell;
use std::sync::Arc;

const PARTS: usize = 3;
pub(super) const CELLS: usize = PARTS.pow(3);
/// A series with fewer modes is summed about as quickly as a point is located.
const LEAST_MODES: usize = 400;
/// A cell drops only modes this much smaller than its element does, since it has more of them, with steeper slopes.
const CAUTION: f64 = 0.1;

/// The fields of an element, and those of its cells that rays have been in.
pub(super) struct Fields {
    pub whole: Series<Kept>,
    cells: [OnceCell<Arc<Series<Kept>>>; CELLS],
}

/// How much faster a cell's coordinates change than the element's.
pub(super) fn magnification(families: [Family; 3]) -> [f64; 3] {
    families.map(|family| if family == Family::Polynomial { PARTS as f64 } else { 1.0 })
}

/// The cell of a logical point, and the point in that cell's coordinates.
#[inline]
pub(super) fn enter(families: [Family; 3], mut logical: [f64; 3]) -> (usize, [f64; 3]) {
    let mut cell = 0;
    for axis in (0..3).rev() {
        cell *= PARTS;
        if families[axis] == Family::Polynomial {
            let stretched = PARTS as f64 * logical[axis];
            let part = usize::from(stretched >= -1.0) + usize::from(stretched > 1.0);
            (cell, logical[axis]) = (cell + part, stretched - middle(part));
        }
    }
    (cell, logical)
}

/// Three times the logical coordinate of a part's middle.
fn middle(part: usize) -> f64 {
    2.0 * part as f64 - 2.0
}

/// Column `n` holds the Chebyshev modes in `y` of `T_n((y + middle) / 3)`, by `2 y T_m = T_(m+1) + T_|m-1|`.
fn restriction(count: usize, part: usize) -> DMatrix<f64> {
    let mut matrix = DMatrix::zeros(count, count);
    matrix[(0, 0)] = 1.0;
    for n in 1..count {
        for m in 0..n {
            let share = matrix[(m, n - 1)] * if n == 1 { 0.5 } else { 1.0 } / PARTS as f64;
            matrix[(m + 1, n)] += share;
            matrix[(m.abs_diff(1), n)] += share;
            matrix[(m, n)] += 2.0 * middle(part) * share - if n == 1 { 0.0 } else { matrix[(m, n - 2)] };
        }
    }
    matrix
}

impl Fields {
    pub fn new(whole: Series<Kept>) -> Self {
        Self { whole, cells: Default::default() }
    }

    pub fn is_large(&self) -> bool {
        self.whole.values.len() >= LEAST_MODES * self.whole.components
    }

    /// When the budget is full, a cell is made again for each use.
    pub fn cell(&self, cell: usize, cache: &Cache) -> Arc<Series<Kept>> {
        let make = || {
            let mut series = self.restricted(cell);
            match cache.keep_resident(std::mem::take(&mut series.values)) {
                Ok(values) => Ok(Arc::new(series.holding(values))),
                Err(values) => Err(Arc::new(series.holding(Kept::briefly(values)))),
            }
        };
        self.cells[cell].get_or_try_init(make).map_or_else(|passing| passing, Arc::clone)
    }

    fn restricted(&self, cell: usize) -> Series {
        let Series { families, counts, components, truncation, .. } = self.whole;
        let mut modes = vec![0.0; components * counts.iter().product::<usize>()];
        for (index, row) in modes.chunks_mut(components * counts[0]).enumerate() {
            let given = self.whole.row(index % counts[1], index / counts[1]);
            row[..given.len()].copy_from_slice(given);
        }
        for axis in (0..3).filter(|&axis| families.is_some_and(|families| families[axis] == Family::Polynomial)) {
            let matrix = restriction(counts[axis], cell / PARTS.pow(axis as u32) % PARTS);
            modes = transform(&matrix, components * counts[..axis].iter().product::<usize>(), &modes);
        }
        let negligible = self.whole.negligible.iter().map(|size| CAUTION * size).collect();
        Series { families, counts, components, truncation, negligible, ..Series::default() }.trimmed(&modes)
    }
}

#[cfg(test)]
mod tests {
    use super::super::Basis;
    use super::*;

    /// `1 / (4 + k . x)` and its gradient.
    fn pole([x, y, z]: [f64; 3]) -> [f64; 4] {
        let value = (4.0 + x - 0.8 * y + 0.6 * z).recip();
        [value, -value * value, 0.8 * value * value, -0.6 * value * value]
    }

    #[test]
    fn cells_have_far_fewer_modes_and_no_more_error() {
        let (cache, mut random) = (Cache::default(), fastrand::Rng::with_seed(5));
        for shape in [[11, 10, 9], [20, 18, 17]] {
            let (bases, families) = ([Basis::LegendreLobatto; 3], [Family::Polynomial; 3]);
            let nodes = shape.map(|count| bases[0].nodes(count));
            let node = |index| [0, 1, 2].map(|axis| nodes[axis][super::super::unflatten(index, shape)[axis]]);
            let nodal: Vec<f64> = (0..shape.iter().product()).flat_map(|index| [pole(node(index))[0]; 10]).collect();
            let fields = Fields::new(Series::from_nodes(bases, shape, 10, &nodal).kept(&cache).unwrap());
            let (mut worst, mut modes) = ([[0.0_f64; 4]; 2], 0);
            for _ in 0..300 {
                let point = [(); 3].map(|_| 2.0 * random.f64() - 1.0);
                let (cell, inside) = enter(families, point);
                let (cell, mut jets) = (fields.cell(cell, &cache), Vec::new());
                for (side, (series, at, scale)) in
                    [(&fields.whole, point, 1.0), (&*cell, inside, 3.0)].iter().enumerate()
                {
                    series.fields(pulp::Arch::new(), false, &[*at], &mut jets);
                    for kind in 0..4 {
                        let found = jets[0][kind][7] * if kind == 0 { 1.0 } else { *scale };
                        worst[side][kind] = worst[side][kind].max((found - pole(point)[kind]).abs());
                    }
                }
                modes += cell.values.len();
            }
            assert!((0..4).all(|kind| worst[1][kind] < 1.1 * worst[0][kind]), "{worst:?}");
            assert!(worst[1][1] < 1e-4 && fields.is_large() && 2 * modes < 300 * fields.whole.values.len());
        }
    }
}
