//! Six-point polynomial interpolation on one lattice.
//!
//! The six points of a stencil along x are one *line* of 60 numbers, which fills vectors of any width well. So the sums
//! along z and y, which are nearly all the work, act on whole lines, and the sum along x comes last.

use super::index_box::IndexBox;
use super::lattice::{Lattice, Offset};
use super::planes::{BIAS, LINE, LONGEST_ROW, Planes, Window};
use super::tiles::{Member, Tiles};
use crate::error::Result;
use crate::numerics::simd::{BLOCK, Lanes, Row};
use crate::spacetime::geodesic::{FIELDS, Metric};
use crate::spacetime::interpolation::WIDTH;
use pulp::Simd;

/// Rays are served in groups whose window has no more points than this in any face. It bounds the scratch space.
const LARGEST_FACE: usize = 4096;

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

/// Along one axis, for each ray of a block: the weights of the nodes in the value, and then in the derivative.
type Weights = [[Row; WIDTH]; 2];

/// A stencil summed along z and y: the value, and its derivatives along y and z.
#[repr(align(64))]
#[derive(Clone, Copy)]
struct Lines([[f64; LINE]; 3]);

#[derive(Clone, Copy, Default)]
struct Stencil {
    ray: usize,
    /// Its first index.
    first: [usize; 3],
    /// The ray's offset from its middle, in cells.
    offset: [f64; 3],
}

#[derive(Default)]
pub(crate) struct Buffers {
    stencils: Vec<Stencil>,
    /// The stencils of one group, by plane and then by row.
    sorted: Vec<Stencil>,
    counts: Vec<u32>,
    planes: Planes,
    lines: Vec<Lines>,
}

/// Finds the fields and their derivatives for some rays. Every member must have all their stencils.
pub(super) struct Interpolate<'a> {
    pub lattice: &'a Lattice,
    pub offset: Offset,
    pub members: &'a [Member<'a>],
    /// The rays, and the point of each.
    pub rays: (&'a [usize], &'a [[f64; 3]]),
    pub metric: &'a mut [Metric],
    /// Whether they are added to `metric`, or replace it.
    pub adding: bool,
    pub buffers: &'a mut Buffers,
}

impl pulp::WithSimd for Interpolate<'_> {
    type Output = Result<()>;

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) -> Result<()> {
        let widths = [WIDTH, if self.lattice.flat { 1 } else { WIDTH }, WIDTH];
        self.place_stencils();
        let (mut served, mut size) = (0, self.rays.0.len());
        while served < self.rays.0.len() {
            let Buffers { stencils, sorted, counts, planes, .. } = &mut *self.buffers;
            let group = &stencils[served..stencils.len().min(served + size)];
            let window = window_around(group, widths);
            let is_large = |axis: usize| window.shape[axis] * window.shape[(axis + 1) % 3] > LARGEST_FACE;
            if window.shape[0] > LONGEST_ROW || (0..3).any(is_large) {
                size = group.len().div_ceil(2);
                continue;
            }
            (served, size) = (served + group.len(), 2 * size.min(self.rays.0.len()));
            sort_by_row(group, window, counts, sorted);
            planes.cover(window, widths[1], group.iter().map(|stencil| stencil.first));
            match (widths[1], Lanes::<S>::COUNT) {
                (1, 4) => self.serve::<S, 1, 3>(simd),
                (1, _) => self.serve::<S, 1, 4>(simd),
                (_, 4) => self.serve::<S, WIDTH, 3>(simd),
                (_, _) => self.serve::<S, WIDTH, 4>(simd),
            }?;
        }
        Ok(())
    }
}

impl Interpolate<'_> {
    #[inline(always)]
    fn place_stencils(&mut self) {
        let (lattice, (packet, points)) = (*self.lattice, self.rays);
        let from_cell = lattice.stencils(IndexBox { low: [0; 3], high: [1; 3] }, self.offset).low;
        self.buffers.stencils.resize(packet.len(), Stencil::default());
        for (stencil, &ray) in self.buffers.stencils.iter_mut().zip(packet) {
            let cells = lattice.cells(&points[ray]);
            stencil.ray = ray;
            for axis in 0..3 {
                let first = cells[axis].floor() as i64 + from_cell[axis];
                (stencil.first[axis], stencil.offset[axis]) =
                    ((first + BIAS) as usize, cells[axis] - first as f64 - 2.5);
            }
        }
    }

    /// Sums the sorted stencils, which span `ROWS` along y, taking `GROUP` vectors of a line at a time.
    #[inline(always)]
    fn serve<S: Simd, const ROWS: usize, const GROUP: usize>(&mut self, simd: S) -> Result<()> {
        let Buffers { sorted, planes, lines, .. } = &mut *self.buffers;
        lines.resize(BLOCK, Lines([[0.0; LINE]; 3]));
        let ([mut along_x, mut along_y, mut along_z], mut leads) = ([Weights::default(); 3], [0; BLOCK]);
        // Where whole vectors are longer than the line, they start early if that aligns them.
        let spare = (WIDTH * FIELDS).next_multiple_of(Lanes::<S>::COUNT) - WIDTH * FIELDS;
        let mut tiles = Tiles::new(self.members);
        // Each stage takes a block of rays, so that the next never waits for what has just been stored.
        for stencils in sorted.chunks(BLOCK) {
            let mut offsets = [[0.0; BLOCK]; 3];
            for (slot, Stencil { offset, .. }) in stencils.iter().enumerate() {
                (offsets[0][slot], offsets[1][slot], offsets[2][slot]) = (offset[0], offset[1], offset[2]);
            }
            weigh(simd, &offsets[0], self.lattice.spacing[0], &mut along_x);
            if ROWS > 1 {
                weigh(simd, &offsets[1], self.lattice.spacing[1], &mut along_y);
            }
            weigh(simd, &offsets[2], self.lattice.spacing[2], &mut along_z);
            for (slot, (stencil, lines)) in stencils.iter().zip(lines.iter_mut()).enumerate() {
                planes.reach(simd, stencil.first[2], &mut tiles)?;
                let place = planes.place(stencil.first);
                leads[slot] = if place % BLOCK <= spare { place % BLOCK } else { 0 };
                sum_lines::<S, ROWS, GROUP>(simd, planes, place - leads[slot], &along_y, &along_z, slot, lines);
            }
            for (slot, (stencil, Lines(lines))) in stencils.iter().zip(lines.iter()).enumerate() {
                let (sums, lead) = (&mut self.metric[stencil.ray], leads[slot].min(spare));
                let [value, by_y, by_z] = [&lines[0][lead..], &lines[1][lead..], &lines[2][lead..]];
                sum_along(simd, value, &along_x[0], slot, self.adding, &mut sums[0]);
                sum_along(simd, value, &along_x[1], slot, self.adding, &mut sums[1]);
                if ROWS > 1 {
                    sum_along(simd, by_y, &along_x[0], slot, self.adding, &mut sums[2]);
                } else if !self.adding {
                    sums[2] = [0.0; FIELDS];
                }
                sum_along(simd, by_z, &along_x[0], slot, self.adding, &mut sums[3]);
            }
        }
        Ok(())
    }
}

/// The least box that holds the stencils.
#[inline(always)]
fn window_around(stencils: &[Stencil], widths: [usize; 3]) -> Window {
    let (mut low, mut high) = ([usize::MAX; 3], [0; 3]);
    for Stencil { first, .. } in stencils {
        for axis in 0..3 {
            (low[axis], high[axis]) = (low[axis].min(first[axis]), high[axis].max(first[axis]));
        }
    }
    Window { low, shape: [0, 1, 2].map(|axis| high[axis] - low[axis] + widths[axis]) }
}

fn sort_by_row(stencils: &[Stencil], Window { low, shape }: Window, counts: &mut Vec<u32>, sorted: &mut Vec<Stencil>) {
    let row = |stencil: &Stencil| (stencil.first[2] - low[2]) * shape[1] + stencil.first[1] - low[1];
    counts.clear();
    counts.resize(shape[1] * shape[2], 0);
    stencils.iter().for_each(|stencil| counts[row(stencil)] += 1);
    counts.iter_mut().fold(0, |before, count| before + std::mem::replace(count, before));
    sorted.resize(stencils.len(), Stencil::default());
    for stencil in stencils {
        let place = &mut counts[row(stencil)];
        sorted[*place as usize] = *stencil;
        *place += 1;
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

/// Sums along z and y, from a place in the planes on. Lanes outside the line hold other points, and are ignored.
#[inline(always)]
fn sum_lines<S: Simd, const ROWS: usize, const GROUP: usize>(
    simd: S,
    planes: &Planes,
    place: usize,
    along_y: &Weights,
    along_z: &Weights,
    slot: usize,
    Lines(lines): &mut Lines,
) {
    let (zero, width, slot) = ([Lanes::splat(simd, 0.0); GROUP], Lanes::<S>::COUNT, slot % BLOCK);
    let groups = (WIDTH * FIELDS).div_ceil(GROUP * width);
    let stride = planes.stride();
    let planes = planes.around(place, (ROWS - 1) * stride + LINE);
    for group in 0..groups {
        let (first, mut sums) = (group * GROUP * width, [zero; 3]);
        for j in 0..ROWS {
            let (mut value, mut slope) = (zero, zero);
            for k in 0..WIDTH {
                let line = &planes[k][j * stride + first..][..GROUP * width];
                let (weight, tilt) = (Lanes::splat(simd, along_z[0][k][slot]), Lanes::splat(simd, along_z[1][k][slot]));
                for part in 0..GROUP {
                    let point = Lanes::load(simd, line, part * width);
                    value[part] = if k == 0 { point * weight } else { point.mul_add(weight, value[part]) };
                    slope[part] = if k == 0 { point * tilt } else { point.mul_add(tilt, slope[part]) };
                }
            }
            if ROWS == 1 {
                sums = [value, zero, slope];
                break;
            }
            let (weight, tilt) = (Lanes::splat(simd, along_y[0][j][slot]), Lanes::splat(simd, along_y[1][j][slot]));
            // In this order the registers suffice.
            for part in 0..GROUP {
                sums[2][part] = slope[part].mul_add(weight, sums[2][part]);
            }
            for part in 0..GROUP {
                sums[0][part] = value[part].mul_add(weight, sums[0][part]);
                sums[1][part] = value[part].mul_add(tilt, sums[1][part]);
            }
        }
        for kind in 0..3 {
            for part in 0..if ROWS == 1 && kind == 1 { 0 } else { GROUP } {
                sums[kind][part].store(&mut lines[kind], first + part * width);
            }
        }
    }
}

/// Sums a line along x.
#[inline(always)]
fn sum_along<S: Simd>(simd: S, line: &[f64], weights: &[Row; WIDTH], slot: usize, add: bool, sums: &mut [f64; FIELDS]) {
    let before = if add { *sums } else { [0.0; FIELDS] };
    for part in 0..FIELDS.div_ceil(Lanes::<S>::COUNT) {
        // The last vector overlaps the one before it, so it adds to a copy.
        let lane = (part * Lanes::<S>::COUNT).min(FIELDS - Lanes::<S>::COUNT);
        let mut sum = if add { Lanes::load(simd, &before, lane) } else { Lanes::splat(simd, 0.0) };
        for i in 0..WIDTH {
            sum = Lanes::load(simd, line, i * FIELDS + lane).mul_add(sum.constant(weights[i][slot % BLOCK]), sum);
        }
        sum.store(sums, lane);
    }
}

#[cfg(test)]
mod tests;
