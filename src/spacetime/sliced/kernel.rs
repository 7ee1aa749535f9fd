//! Six-point Lagrange interpolation on one lattice, vectorised across the fields.

use super::WIDTH;
use super::cartesian::Grid;
use crate::numerics::simd::{BLOCK, Lanes, Row};
use crate::spacetime::geodesic::{FIELDS, MetricBlock};
use pulp::Simd;

/// The fields of a point, rounded up to whole vectors of any width.
const PADDED: usize = 16;

/// The coefficient of each power of `u` in each basis polynomial, for nodes at `u = -2.5, -1.5, ..., 2.5`.
const BASIS: [Row; WIDTH] = {
    let mut basis = [[0.0; BLOCK]; WIDTH];
    let mut node = 0;
    while node < WIDTH {
        basis[0][node] = 1.0;
        let mut other = 0;
        while other < WIDTH {
            let mut power = WIDTH;
            while other != node && power > 0 {
                power -= 1;
                let lower = if power > 0 { basis[power - 1][node] } else { 0.0 };
                basis[power][node] = (lower - (other as f64 - 2.5) * basis[power][node]) / (node as f64 - other as f64);
            }
            other += 1;
        }
        node += 1;
    }
    basis
};

/// One slice's patch on the lattice.
pub(super) struct Member<'a> {
    pub values: &'a [f64],
    pub shape: [usize; 3],
    /// Added to a lattice index, gives the patch's own.
    pub shift: [isize; 3],
    /// Its weight in time.
    pub weight: f64,
}

/// The points of one row along x that some stencil touches, and where their values are kept.
#[derive(Clone, Copy)]
struct Run {
    start: usize,
    end: usize,
    offset: usize,
}

const EMPTY: Run = Run { start: usize::MAX, end: 0, offset: 0 };

#[derive(Default)]
pub(super) struct Buffers {
    /// For each ray: its stencil's first index, and its offset from the stencil's middle, in cells.
    stencils: Vec<([usize; 3], [f64; 3])>,
    runs: Vec<Run>,
    /// The touched points, interpolated in time.
    values: Vec<f64>,
}

/// Adds the fields and their derivatives to `metric` for the rays of `party`.
pub(super) struct Interpolate<'a> {
    pub grid: &'a Grid,
    pub members: &'a [Member<'a>],
    pub party: &'a [usize],
    pub points: &'a [[f64; 3]],
    pub metric: &'a mut [MetricBlock],
    pub buffers: &'a mut Buffers,
}

impl Interpolate<'_> {
    /// Places each ray's stencil inside every member. Returns the least and the greatest first index.
    fn place_stencils(&mut self, widths: [usize; 3]) -> [[usize; 3]; 2] {
        let (mut least, mut most) = ([0; 3], [isize::MAX; 3]);
        for member in self.members {
            for axis in 0..3 {
                least[axis] = least[axis].max(-member.shift[axis]);
                most[axis] = most[axis].min((member.shape[axis] - widths[axis]) as isize - member.shift[axis]);
            }
        }
        let (mut low, mut high) = ([usize::MAX; 3], [0; 3]);
        let per_length = self.grid.spacing.map(f64::recip);
        self.buffers.stencils.clear();
        for &ray in self.party {
            let (mut first, mut offset) = ([0; 3], [0.0; 3]);
            for axis in 0..3 {
                let cells = (self.points[ray][axis] - self.grid.origin[axis]) * per_length[axis];
                first[axis] = (cells as isize - 2).min(most[axis]).max(least[axis]) as usize;
                offset[axis] = cells - first[axis] as f64 - 2.5;
                (low[axis], high[axis]) = (low[axis].min(first[axis]), high[axis].max(first[axis]));
            }
            self.buffers.stencils.push((first, offset));
        }
        [low, high]
    }

    /// Finds the run of each row that the stencils touch. Returns the number of rows along y.
    fn mark_runs(&mut self, widths: [usize; 3], [low, high]: [[usize; 3]; 2]) -> usize {
        let [rows, planes] = [1, 2].map(|axis| high[axis] - low[axis] + widths[axis]);
        let Buffers { stencils, runs, .. } = &mut *self.buffers;
        let widen =
            |run: &mut Run, start: usize, end: usize| (run.start, run.end) = (run.start.min(start), run.end.max(end));
        runs.clear();
        runs.resize(rows * planes, EMPTY);
        for ([i, j, k], _) in stencils.iter() {
            widen(&mut runs[(k - low[2]) * rows + j - low[1]], *i, i + WIDTH);
        }
        // Going backward, each run spreads only to ones that have already spread.
        for (stride, width) in [(1, widths[1]), (rows, WIDTH)] {
            for index in (0..runs.len()).rev() {
                let Run { start, end, .. } = runs[index];
                if end > 0 {
                    (1..width).for_each(|step| widen(&mut runs[index + step * stride], start, end));
                }
            }
        }
        rows
    }

    #[inline(always)]
    fn interpolate_in_time(&mut self, low: [usize; 3], rows: usize) {
        let Buffers { runs, values, .. } = &mut *self.buffers;
        values.clear();
        for (index, run) in runs.iter_mut().enumerate().filter(|(_, run)| run.end > 0) {
            run.offset = values.len();
            values.resize(run.offset + (run.end - run.start) * FIELDS, 0.0);
            for member in self.members {
                let i = run.start.wrapping_add_signed(member.shift[0]);
                let j = (low[1] + index % rows).wrapping_add_signed(member.shift[1]);
                let k = (low[2] + index / rows).wrapping_add_signed(member.shift[2]);
                let source = &member.values[((k * member.shape[1] + j) * member.shape[0] + i) * FIELDS..];
                for (sum, value) in values[run.offset..].iter_mut().zip(source) {
                    *sum += member.weight * value;
                }
            }
        }
        values.extend([0.0; PADDED - FIELDS]);
    }
}

impl pulp::WithSimd for Interpolate<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let planar = self.grid.shape[1] == 1;
        let widths = [WIDTH, if planar { 1 } else { WIDTH }, WIDTH];
        let [low, high] = self.place_stencils(widths);
        let rows = self.mark_runs(widths, [low, high]);
        self.interpolate_in_time(low, rows);
        let Buffers { stencils, runs, values } = &*self.buffers;
        for (&ray, &([i, j, k], offset)) in self.party.iter().zip(stencils) {
            let runs = &runs[(k - low[2]) * rows + j - low[1]..];
            let along_x = weights(simd, offset[0], self.grid.spacing[0]);
            let along_z = weights(simd, offset[2], self.grid.spacing[2]);
            let mut sums = [[0.0; PADDED]; 4];
            if planar {
                let [value, by_x, by_z] = plane(simd, values, runs, i, &along_x, &along_z);
                for part in 0..vectors::<S>() {
                    value[part].store(&mut sums[0], part * Lanes::<S>::COUNT);
                    by_x[part].store(&mut sums[1], part * Lanes::<S>::COUNT);
                    by_z[part].store(&mut sums[3], part * Lanes::<S>::COUNT);
                }
            } else {
                let along_y = weights(simd, offset[1], self.grid.spacing[1]);
                for k in 0..WIDTH {
                    let [value, by_x, by_y] = plane(simd, values, &runs[k * rows..], i, &along_x, &along_y);
                    accumulate(simd, &mut sums[0], &value, along_z[0][k]);
                    accumulate(simd, &mut sums[1], &by_x, along_z[0][k]);
                    accumulate(simd, &mut sums[2], &by_y, along_z[0][k]);
                    accumulate(simd, &mut sums[3], &value, along_z[1][k]);
                }
            }
            for (rows, sums) in self.metric[ray / BLOCK].iter_mut().zip(&sums) {
                for field in 0..FIELDS {
                    rows[field][ray % BLOCK] += sums[field];
                }
            }
        }
    }
}

/// The vectors that hold a point's fields. The lanes past the last field hold the next point's, and are ignored.
const fn vectors<S: Simd>() -> usize {
    FIELDS.div_ceil(Lanes::<S>::COUNT)
}

/// The basis and its derivative, by Horner's rule.
#[inline(always)]
fn weights<S: Simd>(simd: S, offset: f64, spacing: f64) -> [Row; 2] {
    let (u, mut weights) = (Lanes::splat(simd, offset), [[0.0; BLOCK]; 2]);
    for part in 0..WIDTH.div_ceil(Lanes::<S>::COUNT) {
        let lane = part * Lanes::<S>::COUNT;
        let (mut value, mut slope) = (Lanes::load(simd, &BASIS[WIDTH - 1], lane), u.constant(0.0));
        for power in (0..WIDTH - 1).rev() {
            slope = slope.mul_add(u, value);
            value = value.mul_add(u, Lanes::load(simd, &BASIS[power], lane));
        }
        value.store(&mut weights[0], lane);
        (slope * spacing.recip()).store(&mut weights[1], lane);
    }
    weights
}

/// Interpolates over six consecutive runs: the value, the derivative along them, and the one across them.
#[inline(always)]
fn plane<S: Simd>(
    simd: S,
    values: &[f64],
    runs: &[Run],
    first: usize,
    along: &[Row; 2],
    across: &[Row; 2],
) -> [[Lanes<S>; FIELDS]; 3] {
    let zero = [Lanes::splat(simd, 0.0); FIELDS];
    let mut sums = [zero; 3];
    for (j, run) in runs[..WIDTH].iter().enumerate() {
        let row = &values[run.offset + (first - run.start) * FIELDS..][..(WIDTH - 1) * FIELDS + PADDED];
        let (mut value, mut slope) = (zero, zero);
        for i in 0..WIDTH {
            for part in 0..vectors::<S>() {
                let fields = Lanes::load(simd, row, i * FIELDS + part * Lanes::<S>::COUNT);
                value[part] = fields.mul_add(Lanes::splat(simd, along[0][i]), value[part]);
                slope[part] = fields.mul_add(Lanes::splat(simd, along[1][i]), slope[part]);
            }
        }
        for part in 0..vectors::<S>() {
            sums[0][part] = value[part].mul_add(Lanes::splat(simd, across[0][j]), sums[0][part]);
            sums[1][part] = slope[part].mul_add(Lanes::splat(simd, across[0][j]), sums[1][part]);
            sums[2][part] = value[part].mul_add(Lanes::splat(simd, across[1][j]), sums[2][part]);
        }
    }
    sums
}

#[inline(always)]
fn accumulate<S: Simd>(simd: S, sums: &mut [f64; PADDED], terms: &[Lanes<S>; FIELDS], weight: f64) {
    for part in 0..vectors::<S>() {
        let lane = part * Lanes::<S>::COUNT;
        terms[part].mul_add(Lanes::splat(simd, weight), Lanes::load(simd, sums, lane)).store(sums, lane);
    }
}
