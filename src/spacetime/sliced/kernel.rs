//! Six-point Lagrange interpolation on one lattice.
//!
//! The six points of a stencil along x are one *line* of 60 numbers, which fills vectors of any width well. So the sums
//! along z and y, which are nearly all the work, act on whole lines, and the sum along x comes last.

use super::WIDTH;
use super::blend::weighted_sum;
use super::cartesian::Grid;
use crate::numerics::simd::{BLOCK, Lanes, Row};
use crate::spacetime::geodesic::{FIELDS, MetricBlock};
use pulp::Simd;

/// The fields of a point, rounded up to whole vectors of any width.
const PADDED: usize = 16;
/// Likewise a line, with room to read its last point as [`PADDED`] numbers.
const LINE: usize = 72;

/// The coefficient of each power of `u` in each basis polynomial, for nodes at `u = -2.5, -1.5, ..., 2.5`.
const BASIS: [[f64; WIDTH]; WIDTH] = {
    let mut basis = [[0.0; WIDTH]; WIDTH];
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

/// The points of one row along x that some stencil touches.
#[derive(Clone, Copy)]
struct Run {
    start: u32,
    end: u32,
}

const EMPTY: Run = Run { start: u32::MAX, end: 0 };

/// Along one axis, for each ray of a block: the weights of the nodes in the value, and then in the derivative.
type Weights = [[Row; WIDTH]; 2];

/// A stencil summed along z and y: the value, and its derivatives along y and z.
#[repr(align(64))]
#[derive(Clone, Copy)]
struct Lines([[f64; LINE]; 3]);

#[derive(Default)]
pub(super) struct Buffers {
    /// For each ray: its stencil's first index, and its offset from the stencil's middle, in cells.
    stencils: Vec<([usize; 3], [f64; 3])>,
    runs: Vec<Run>,
    /// For each run, where in `values` the point of index zero would be. It may wrap around.
    origins: Vec<usize>,
    /// The touched points, interpolated in time.
    values: Vec<f64>,
    lines: Vec<Lines>,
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
    #[inline(always)]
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
            |run: &mut Run, start: u32, end: u32| (run.start, run.end) = (run.start.min(start), run.end.max(end));
        runs.clear();
        runs.resize(rows * planes, EMPTY);
        for ([i, j, k], _) in stencils.iter() {
            widen(&mut runs[(k - low[2]) * rows + j - low[1]], *i as u32, (i + WIDTH) as u32);
        }
        // Going backward, each run spreads only to ones that have already spread.
        for (stride, width) in [(1, widths[1]), (rows, WIDTH)] {
            for index in (0..runs.len()).rev() {
                let Run { start, end } = runs[index];
                if end > 0 {
                    (1..width).for_each(|step| widen(&mut runs[index + step * stride], start, end));
                }
            }
        }
        rows
    }

    #[inline(always)]
    fn interpolate_in_time<S: Simd>(&mut self, simd: S, low: [usize; 3], rows: usize) {
        let Buffers { runs, origins, values, .. } = &mut *self.buffers;
        let points: usize = runs.iter().map(|run| run.end.saturating_sub(run.start) as usize).sum();
        values.resize(values.len().max(points * FIELDS + LINE), 0.0);
        origins.resize(runs.len(), 0);
        let (mut terms, mut filled) = ([(&[][..], 0.0); WIDTH], 0);
        for (k, (runs, origins)) in (low[2]..).zip(runs.chunks(rows).zip(origins.chunks_mut(rows))) {
            for (j, (run, origin)) in (low[1]..).zip(runs.iter().zip(origins)) {
                if run.end == 0 {
                    continue;
                }
                let (i, length) = (run.start as usize, (run.end - run.start) as usize * FIELDS);
                for (term, member) in terms.iter_mut().zip(self.members) {
                    *term = (member.from([i, j, k]), member.weight);
                }
                weighted_sum(simd, &terms[..self.members.len()], &mut values[filled..][..length]);
                (*origin, filled) = (filled.wrapping_sub(i * FIELDS), filled + length);
            }
        }
    }
}

impl<'a> Member<'a> {
    /// Its values from a point of the lattice on.
    #[inline(always)]
    fn from(&self, [i, j, k]: [usize; 3]) -> &'a [f64] {
        let [x, y, z] = self.shift;
        let row = k.wrapping_add_signed(z) * self.shape[1] + j.wrapping_add_signed(y);
        &self.values[(row * self.shape[0] + i.wrapping_add_signed(x)) * FIELDS..]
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
        self.interpolate_in_time(simd, low, rows);
        let Buffers { stencils, origins, values, lines, .. } = self.buffers;
        lines.resize(BLOCK, Lines([[0.0; LINE]; 3]));
        let (mut weights, mut sums) = ([[[[0.0; BLOCK]; WIDTH]; 2]; 3], [[[0.0; PADDED]; 4]; BLOCK]);
        // Each stage takes a block of rays, so that the next never waits for what has just been stored.
        for (party, stencils) in self.party.chunks(BLOCK).zip(stencils.chunks(BLOCK)) {
            let mut offsets = [[0.0; BLOCK]; 3];
            for (slot, (_, offset)) in stencils.iter().enumerate() {
                (offsets[0][slot], offsets[1][slot], offsets[2][slot]) = (offset[0], offset[1], offset[2]);
            }
            for axis in 0..3 {
                weigh(simd, &offsets[axis], self.grid.spacing[axis], &mut weights[axis]);
            }
            for (slot, (&([i, j, k], _), lines)) in stencils.iter().zip(lines.iter_mut()).enumerate() {
                let origins = &origins[(k - low[2]) * rows + j - low[1]..];
                let stencil = Stencil { values, origins, rows, first: i * FIELDS, weights: &weights, slot };
                match (planar, Lanes::<S>::COUNT) {
                    (false, 4) => stencil.sum_lines::<S, WIDTH, 5>(simd, lines),
                    (false, _) => stencil.sum_lines::<S, WIDTH, 4>(simd, lines),
                    (true, _) => stencil.sum_lines::<S, 1, 4>(simd, lines),
                }
            }
            for slot in 0..party.len() {
                let (Lines([value, by_y, by_z]), sums) = (&lines[slot], &mut sums[slot]);
                sum_along(simd, value, &weights[0][0], slot, &mut sums[0]);
                sum_along(simd, value, &weights[0][1], slot, &mut sums[1]);
                if !planar {
                    sum_along(simd, by_y, &weights[0][0], slot, &mut sums[2]);
                }
                sum_along(simd, by_z, &weights[0][0], slot, &mut sums[3]);
            }
            add_to_rays(&sums, party, self.metric);
        }
    }
}

/// The basis and its derivative, by Horner's rule.
#[inline(always)]
fn weigh<S: Simd>(simd: S, offsets: &Row, spacing: f64, weights: &mut Weights) {
    for part in 0..BLOCK / Lanes::<S>::COUNT {
        let lane = part * Lanes::<S>::COUNT;
        let u = Lanes::load(simd, offsets, lane);
        for node in 0..WIDTH {
            let mut slope = u.constant(BASIS[WIDTH - 1][node]);
            let mut value = slope.mul_add(u, u.constant(BASIS[WIDTH - 2][node]));
            for power in (0..WIDTH - 2).rev() {
                slope = slope.mul_add(u, value);
                value = value.mul_add(u, u.constant(BASIS[power][node]));
            }
            value.store(&mut weights[0][node], lane);
            (slope * spacing.recip()).store(&mut weights[1][node], lane);
        }
    }
}

/// The points around one ray.
struct Stencil<'a> {
    values: &'a [f64],
    /// From its first run on, with `rows` for each plane.
    origins: &'a [usize],
    rows: usize,
    /// Where its lines start, from the origin of a run.
    first: usize,
    weights: &'a [Weights; 3],
    slot: usize,
}

impl Stencil<'_> {
    /// Sums along z and over `ROWS` along y, for as many vectors of the line at a time as the registers hold.
    /// Lanes past the line's end hold other points, and are ignored.
    #[inline(always)]
    fn sum_lines<S: Simd, const ROWS: usize, const GROUP: usize>(&self, simd: S, Lines(lines): &mut Lines) {
        let (zero, width, [_, along_y, along_z]) = ([Lanes::splat(simd, 0.0); GROUP], Lanes::<S>::COUNT, self.weights);
        let slot = self.slot % BLOCK;
        for group in 0..(WIDTH * FIELDS).div_ceil(GROUP * width) {
            let (first, mut sums) = (group * GROUP * width, [zero; 3]);
            for j in 0..ROWS {
                let (mut value, mut slope) = (zero, zero);
                for k in 0..WIDTH {
                    let start = self.origins[k * self.rows + j].wrapping_add(self.first + first);
                    let line = &self.values[start..start + GROUP * width];
                    for part in 0..GROUP {
                        let fields = Lanes::load(simd, line, part * width);
                        value[part] = fields.mul_add(fields.constant(along_z[0][k][slot]), value[part]);
                        slope[part] = fields.mul_add(fields.constant(along_z[1][k][slot]), slope[part]);
                    }
                }
                if ROWS == 1 {
                    sums = [value, zero, slope];
                    break;
                }
                let (weight, tilt) = (Lanes::splat(simd, along_y[0][j][slot]), Lanes::splat(simd, along_y[1][j][slot]));
                for part in 0..GROUP {
                    sums[0][part] = value[part].mul_add(weight, sums[0][part]);
                    sums[1][part] = value[part].mul_add(tilt, sums[1][part]);
                    sums[2][part] = slope[part].mul_add(weight, sums[2][part]);
                }
            }
            for kind in 0..3 {
                for part in 0..if ROWS == 1 && kind == 1 { 0 } else { GROUP } {
                    sums[kind][part].store(&mut lines[kind], first + part * width);
                }
            }
        }
    }
}

/// Sums a line along x. The lanes past the last field hold the next point's, and are ignored.
#[inline(always)]
fn sum_along<S: Simd>(simd: S, line: &[f64; LINE], weights: &[Row; WIDTH], slot: usize, sums: &mut [f64; PADDED]) {
    for part in 0..FIELDS.div_ceil(Lanes::<S>::COUNT) {
        let (lane, mut sum) = (part * Lanes::<S>::COUNT, Lanes::splat(simd, 0.0));
        for i in 0..WIDTH {
            sum = Lanes::load(simd, line, i * FIELDS + lane).mul_add(sum.constant(weights[i][slot % BLOCK]), sum);
        }
        sum.store(sums, lane);
    }
}

#[inline(always)]
fn add_to_rays(sums: &[[[f64; PADDED]; 4]; BLOCK], party: &[usize], metric: &mut [MetricBlock]) {
    for (&ray, sums) in party.iter().zip(sums) {
        for (rows, sums) in metric[ray / BLOCK].iter_mut().zip(sums) {
            for field in 0..FIELDS {
                rows[field][ray % BLOCK] += sums[field];
            }
        }
    }
}
