//! The points of a lattice that some stencils touch, interpolated in time.
//!
//! Rays are served in the order of their planes of constant z. So each plane is made once, and only six are kept.

use super::tiles::Tiles;
use crate::error::Result;
use crate::numerics::simd::{BLOCK, Lanes};
use crate::spacetime::geodesic::FIELDS;
use crate::spacetime::interpolation::WIDTH;
use pulp::Simd;

/// The numbers of a stencil along x, rounded up to whole vectors of any width.
pub(super) const LINE: usize = (WIDTH * FIELDS).next_multiple_of(BLOCK);

/// Added to every index of the lattice, so that none is negative.
pub(super) const BIAS: i64 = 1 << 30;

/// A bit for each point of a row along x. The last is never set.
type Bits = u128;
pub(super) const LONGEST_ROW: usize = Bits::BITS as usize - 1;

/// A box of lattice points.
#[derive(Clone, Copy, Default)]
pub(super) struct Window {
    pub low: [usize; 3],
    pub shape: [usize; 3],
}

#[derive(Default)]
pub(super) struct Planes {
    window: Window,
    /// For each row of each plane of the window, the points that some stencil touches.
    touched: Vec<Bits>,
    /// A ring of the planes that were made last. It means nothing at a point that is not touched.
    values: Vec<f64>,
    /// The first place in `values` that starts a line of the cache, as each row then does.
    aligned: usize,
    /// The numbers from one row to the next.
    stride: usize,
    /// The planes of the window before this one have been made.
    made: usize,
    /// Where the last of them start in `values`, in the order of z.
    starts: [usize; WIDTH],
}

impl Planes {
    /// Starts afresh for the stencils with these first indices, which span `rows` along y and lie in the window.
    #[inline(always)]
    pub fn cover(&mut self, window: Window, rows: usize, firsts: impl Iterator<Item = [usize; 3]>) {
        let (Window { low, shape }, touched) = (window, &mut self.touched);
        touched.clear();
        touched.resize(shape[1] * shape[2], 0);
        for [i, j, k] in firsts {
            touched[(k - low[2]) * shape[1] + j - low[1]] |= ((1 << WIDTH) - 1) << (i - low[0]);
        }
        // Going backward, each row spreads only to ones that have already spread.
        for (stride, width) in [(1, rows), (shape[1], WIDTH)] {
            for index in (0..touched.len()).rev() {
                let bits = touched[index];
                if bits != 0 {
                    (1..width).for_each(|step| touched[index + step * stride] |= bits);
                }
            }
        }
        (self.window, self.made, self.stride) = (window, 0, (shape[0] * FIELDS).next_multiple_of(BLOCK));
        self.values.resize(self.values.len().max(WIDTH * shape[1] * self.stride + LINE + BLOCK), 0.0);
        self.aligned = self.values.as_ptr().align_offset(BLOCK * size_of::<f64>()) % BLOCK;
    }

    pub fn stride(&self) -> usize {
        self.stride
    }

    /// Makes the planes that a stencil from `k` on needs. `k` must not fall from one call to the next.
    #[inline(always)]
    pub fn reach<S: Simd>(&mut self, simd: S, k: usize, tiles: &mut Tiles) -> Result<()> {
        let Window { low, shape } = self.window;
        let needed = k - low[2] + WIDTH;
        if self.made == needed {
            return Ok(());
        }
        for (start, plane) in self.starts.iter_mut().zip(needed - WIDTH..) {
            *start = self.aligned + plane % WIDTH * shape[1] * self.stride;
        }
        for plane in self.made.max(needed - WIDTH)..needed {
            let start = self.starts[plane + WIDTH - needed];
            // With a known number of slices, their weights and their rows stay in registers.
            match tiles.members.len() {
                1 => self.make::<S, 1>(simd, plane, start, tiles),
                2 => self.make::<S, 2>(simd, plane, start, tiles),
                3 => self.make::<S, 3>(simd, plane, start, tiles),
                4 => self.make::<S, 4>(simd, plane, start, tiles),
                5 => self.make::<S, 5>(simd, plane, start, tiles),
                _ => self.make::<S, WIDTH>(simd, plane, start, tiles),
            }?;
        }
        self.made = needed;
        Ok(())
    }

    /// Sums the `N` members' touched points of one plane into `values`, from `start` on.
    #[inline(always)]
    fn make<S: Simd, const N: usize>(&mut self, simd: S, plane: usize, start: usize, tiles: &mut Tiles) -> Result<()> {
        let (Window { low, shape }, mut weights) = (self.window, [Lanes::splat(simd, 0.0); N]);
        for member in 0..N {
            weights[member] = Lanes::splat(simd, tiles.members[member].weight);
        }
        for (row, mut bits) in self.touched[plane * shape[1]..][..shape[1]].iter().copied().enumerate() {
            while bits != 0 {
                let first = bits.trailing_zeros() as usize;
                let point = [low[0] + first, low[1] + row, low[2] + plane];
                let point = [point[0] as i64 - BIAS, point[1] as i64 - BIAS, point[2] as i64 - BIAS];
                let tile = tiles.find(point)?;
                let count = ((bits >> first).trailing_ones() as usize).min((tile.points.high[0] - point[0]) as usize);
                bits &= Bits::MAX << (first + count);
                let sums = &mut self.values[start + row * self.stride + first * FIELDS..][..count * FIELDS];
                let mut rows = [&[][..]; N];
                for member in 0..N {
                    rows[member] = &tile.from(member, point)[..sums.len()];
                }
                for vector in 0..sums.len().div_ceil(Lanes::<S>::COUNT) {
                    // The last vector overlaps the one before it.
                    let lane = (vector * Lanes::<S>::COUNT).min(sums.len() - Lanes::<S>::COUNT);
                    let mut sum = Lanes::load(simd, rows[0], lane) * weights[0];
                    for member in 1..N {
                        sum = Lanes::load(simd, rows[member], lane).mul_add(weights[member], sum);
                    }
                    sum.store(sums, lane);
                }
            }
        }
        Ok(())
    }

    /// Where a stencil's first line starts in a plane.
    #[inline(always)]
    pub fn place(&self, [i, j, _]: [usize; 3]) -> usize {
        (j - self.window.low[1]) * self.stride + (i - self.window.low[0]) * FIELDS
    }

    /// So many numbers from one place on, in each of the planes that were last reached.
    #[inline(always)]
    pub fn around(&self, place: usize, length: usize) -> [&[f64]; WIDTH] {
        let mut planes = [&[][..]; WIDTH];
        for k in 0..WIDTH {
            planes[k] = &self.values[self.starts[k] + place..][..length];
        }
        planes
    }
}
