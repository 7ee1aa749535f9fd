//! A patch's values as sums of modes.

use super::basis::{Basis, Family};
use crate::error::Result;
use crate::numerics::blend::weighted_sum;
use crate::spacetime::cache::{Cache, Kept};
use crate::spacetime::geodesic::FIELDS;
use nalgebra::DMatrix;
use pulp::Simd;
use std::ops::Deref;

/// Modes below this share of the last mode of the worst resolved axis say nothing, and are dropped.
const BELOW_TRUNCATION: f64 = 0.01;
/// As shares of a tensor's largest mode: the size of rounding, and the most that is ever dropped.
const DROPPED: [f64; 2] = [4e-16, 1e-7];

/// The modes along the first axis make a *row*, which ends where the rest are negligible.
#[derive(Default)]
pub(super) struct Series<V = Vec<f64>> {
    pub families: Option<[Family; 3]>,
    /// The modes along each axis. A sphere has all of its own along the second.
    pub counts: [usize; 3],
    /// The numbers in each mode.
    pub components: usize,
    /// Where each row starts in `values`, with the second axis fastest, and where the last ends.
    pub starts: Vec<usize>,
    pub values: V,
    /// The size of the last modes of the worst resolved axis, as a share of the largest.
    pub truncation: f64,
    /// For each component, the size up to which a mode may have been dropped.
    pub negligible: Vec<f64>,
}

/// Applies `matrix` along the axis whose entries are `stride` apart.
pub(super) fn transform(matrix: &DMatrix<f64>, stride: usize, values: &[f64]) -> Vec<f64> {
    pulp::Arch::new().dispatch(Transform { matrix, stride, values })
}

struct Transform<'a> {
    matrix: &'a DMatrix<f64>,
    stride: usize,
    values: &'a [f64],
}

impl pulp::WithSimd for Transform<'_> {
    type Output = Vec<f64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<f64> {
        let Self { matrix, stride, values } = self;
        let (mut modes, block, mut terms) = (vec![0.0; values.len()], stride * matrix.ncols(), Vec::new());
        for (mode, weights) in matrix.row_iter().enumerate() {
            let weights: Vec<_> = weights.iter().copied().enumerate().filter(|&(_, weight)| weight != 0.0).collect();
            for (modes, values) in modes.chunks_mut(block).zip(values.chunks(block)) {
                terms.clear();
                terms.extend(weights.iter().map(|&(node, weight)| (&values[node * stride..], weight)));
                weighted_sum(simd, &terms, &mut modes[mode * stride..][..stride]);
            }
        }
        modes
    }
}

fn add_scaled(sums: &mut [f64], weight: f64, values: &[f64]) {
    for (sum, value) in sums.iter_mut().zip(values) {
        *sum += weight * value;
    }
}

/// From Fourier modes on each circle of latitude to harmonics. Orders that the circles cannot hold stay zero.
fn project_on_sphere([_, circles, around]: [usize; 3], stride: usize, values: &[f64]) -> Vec<f64> {
    let (weights, mut modes) = (Basis::Harmonic.analysis(circles), vec![0.0; circles * circles * stride]);
    for (index, sums) in modes.chunks_mut(stride).enumerate() {
        let middle = index.isqrt() * (index.isqrt() + 1);
        let order = index.abs_diff(middle);
        for circle in (0..circles).filter(|_| 2 * order < around) {
            let fourier = 2 * order - usize::from(index > middle);
            add_scaled(sums, weights[(index, circle)], &values[(fourier * circles + circle) * stride..]);
        }
    }
    modes
}

impl Series {
    /// From values on the nodes, point by point with the first axis fastest.
    pub fn from_nodes(bases: [Basis; 3], shape: [usize; 3], components: usize, nodal: &[f64]) -> Self {
        let (row, mut counts) = (components * shape[0], shape);
        let mut modes = transform(&bases[0].analysis(shape[0]), components, nodal);
        if bases[1] == Basis::Harmonic {
            modes =
                project_on_sphere(shape, row, &transform(&Basis::Fourier.analysis(shape[2]), row * shape[1], &modes));
            counts = [shape[0], shape[1] * shape[1], 1];
        } else {
            modes = transform(&bases[1].analysis(shape[1]), row, &modes);
            modes = transform(&bases[2].analysis(shape[2]), row * shape[1], &modes);
        }
        let mut series = Self { families: Some(bases.map(Basis::family)), counts, components, ..Self::default() };
        series.negligible = series.measure_tails(bases.map(Basis::family), &modes);
        series.trimmed(&modes)
    }

    /// Fills an empty series with those of all its `modes` that are not negligible.
    pub fn trimmed(mut self, modes: &[f64]) -> Self {
        self.starts.push(0);
        for row in modes.chunks(self.components * self.counts[0]) {
            let matters = |mode: &[f64]| mode.iter().zip(&self.negligible).any(|(value, least)| value.abs() > *least);
            let length = row.chunks(self.components).rposition(matters).map_or(0, |last| last + 1);
            self.values.extend_from_slice(&row[..length * self.components]);
            self.starts.push(self.values.len());
        }
        self
    }

    /// Sets the truncation, and returns the size of a negligible mode of each component.
    fn measure_tails(&mut self, families: [Family; 3], modes: &[f64]) -> Vec<f64> {
        let (counts, components) = (self.counts, self.components);
        let tail_starts = [0, 1, 2].map(|axis| match families[axis] {
            Family::Polynomial => counts[axis] - 1,
            Family::Periodic => counts[axis].saturating_sub(2),
            Family::Sphere => (counts[axis].isqrt() - 1).pow(2),
        });
        // For each component: the largest mode in the tail of each axis, and the largest of all.
        let mut largest = [(); 4].map(|_| vec![0.0_f64; components]);
        for (index, mode) in modes.chunks(components).enumerate() {
            let place = [index % counts[0], index / counts[0] % counts[1], index / (counts[0] * counts[1])];
            for kind in (0..4).filter(|&kind| kind == 3 || place[kind] >= tail_starts[kind]) {
                largest[kind].iter_mut().zip(mode).for_each(|(most, value)| *most = most.max(value.abs()));
            }
        }
        // The lapse, the shift and the metric are measured apart, and so are their gradients.
        let tensor = |component: usize| match components < FIELDS {
            true => (false, 0),
            false => (component >= FIELDS, (component % FIELDS).div_ceil(3).min(2)),
        };
        let mut negligible = Vec::with_capacity(components);
        for component in 0..components {
            let kin = || (0..components).filter(|&other| tensor(other) == tensor(component));
            let sizes = [0, 1, 2, 3].map(|kind| kin().map(|other| largest[kind][other]).fold(0.0, f64::max));
            // With very few points the last mode is the field itself, not its error.
            let tail = (0..3).filter(|&axis| counts[axis] >= 4).map(|axis| sizes[axis]).fold(0.0, f64::max);
            negligible.push((BELOW_TRUNCATION * tail).clamp(DROPPED[0] * sizes[3], DROPPED[1] * sizes[3]));
            // A shift that is all rounding would have no small tail.
            if matches!(tensor(component), (false, 0 | 2)) {
                self.truncation = self.truncation.max(tail / sizes[3]);
            }
        }
        negligible
    }

    pub fn kept(mut self, cache: &Cache) -> Result<Series<Kept>> {
        let values = cache.keep(std::mem::take(&mut self.values))?;
        Ok(self.holding(values))
    }

    pub fn holding(self, values: Kept) -> Series<Kept> {
        let Self { families, counts, components, starts, truncation, negligible, .. } = self;
        Series { families, counts, components, starts, values, truncation, negligible }
    }
}

impl<V: Deref<Target = [f64]>> Series<V> {
    #[inline(always)]
    pub fn row(&self, j: usize, k: usize) -> &[f64] {
        if j >= self.counts[1] || k >= self.counts[2] {
            return &[];
        }
        let row = k * self.counts[1] + j;
        &self.values[self.starts[row]..self.starts[row + 1]]
    }
}

/// Makes `sum` the weighted sum of series of one family and number of components, but of any resolution.
pub(super) struct Blend<'a> {
    pub terms: &'a [(&'a Series<Kept>, f64)],
    pub sum: &'a mut Series,
}

impl pulp::WithSimd for Blend<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { terms, sum } = self;
        (sum.families, sum.components) = (terms[0].0.families, terms[0].0.components);
        sum.counts = [0, 1, 2].map(|axis| terms.iter().map(|(series, _)| series.counts[axis]).max().unwrap_or(0));
        sum.starts.clear();
        sum.starts.push(0);
        sum.values.resize(sum.values.len().max(sum.counts.iter().product::<usize>() * sum.components), 0.0);
        let (mut rows, mut filled) = (Vec::with_capacity(terms.len()), 0);
        for k in 0..sum.counts[2] {
            for j in 0..sum.counts[1] {
                rows.extend(terms.iter().map(|&(series, weight)| (series.row(j, k), weight)));
                // Rows differ in length. Each stretch is summed over those that reach it.
                while let Some(length) = rows.iter().map(|(row, _)| row.len()).min() {
                    weighted_sum(simd, &rows, &mut sum.values[filled..][..length]);
                    filled += length;
                    rows.retain_mut(|(row, _)| {
                        *row = &row[length..];
                        !row.is_empty()
                    });
                }
                sum.starts.push(filled);
            }
        }
    }
}
