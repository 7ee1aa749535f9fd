//! The points of a lattice that some stencils touch, interpolated in time, as divided differences along z.
//!
//! Rays are served in the order of their planes of constant z, so each plane is made once, and advances a table of
//! differences that all the rays share. Newton's form then gives a value and its derivative in 9 multiply-adds, not 12.

use crate::error::Result;
use crate::numerics::blend::weighted_sum;
use crate::numerics::simd::{BLOCK, Lanes};
use crate::spacetime::geodesic::FIELDS;
use crate::spacetime::interpolation::WIDTH;
use pulp::Simd;

/// The numbers of a stencil along x, rounded up to whole vectors of any width.
pub(super) const LINE: usize = (WIDTH * FIELDS).next_multiple_of(BLOCK);

/// Added to every index of the lattice, so that none is negative.
pub(super) const BIAS: i64 = 1 << 30;

/// Points that do not lie together in memory.
pub(super) trait Rows {
    /// The fields of some points along x, from `first` on: at least one, and as many as do lie together.
    fn row(&self, first: [i64; 3]) -> Result<&[f64]>;
}

pub(super) enum Source<'a> {
    /// The values and the shape of a single box.
    Box(&'a [f64], [usize; 3]),
    Blocks(&'a dyn Rows),
}

/// One slice's level on the lattice.
pub(super) struct Member<'a> {
    pub source: Source<'a>,
    /// Added to a lattice index, gives the level's own.
    pub shift: [i64; 3],
    /// Its weight in time.
    pub weight: f64,
}

impl Member<'_> {
    /// Its values from a point of the lattice on.
    #[inline(always)]
    fn from(&self, [i, j, k]: [usize; 3]) -> Result<&[f64]> {
        let [x, y, z] = self.shift;
        let [i, j, k] = [i as i64 + x - BIAS, j as i64 + y - BIAS, k as i64 + z - BIAS];
        match self.source {
            Source::Box(values, [nx, ny, _]) => {
                Ok(&values[((k as usize * ny + j as usize) * nx + i as usize) * FIELDS..])
            }
            Source::Blocks(rows) => rows.row([i, j, k]),
        }
    }
}

/// The points of one row along x that some stencil touches.
#[derive(Clone, Copy)]
struct Run {
    start: u32,
    end: u32,
}

impl Run {
    const EMPTY: Self = Self { start: u32::MAX, end: 0 };

    #[inline(always)]
    fn widen(&mut self, other: Self) {
        *self = Self { start: self.start.min(other.start), end: self.end.max(other.end) };
    }
}

/// A box of lattice points.
#[derive(Clone, Copy, Default)]
pub(super) struct Window {
    pub low: [usize; 3],
    pub shape: [usize; 3],
}

#[derive(Default)]
pub(super) struct Planes {
    window: Window,
    /// For each row of each plane of the window.
    runs: Vec<Run>,
    /// A plane for each order `m`: the difference over the last `m + 1` planes that were made. It means nothing at a
    /// point that is not in their runs.
    values: Vec<f64>,
    /// A row of the plane that is being made.
    row: Vec<f64>,
    /// What each order is multiplied by, for the next.
    per_span: [f64; WIDTH],
    /// The first place in `values` that starts a line of the cache, as each row then does.
    aligned: usize,
    /// The numbers from one row to the next.
    stride: usize,
    /// The planes of the window before this one have been made.
    made: usize,
}

impl Planes {
    /// Starts afresh for the stencils with these first indices, which span `rows` along y and lie in the window.
    #[inline(always)]
    pub fn cover(&mut self, window: Window, rows: usize, spacing: f64, firsts: impl Iterator<Item = [usize; 3]>) {
        let (Window { low, shape }, runs) = (window, &mut self.runs);
        runs.clear();
        runs.resize(shape[1] * shape[2], Run::EMPTY);
        for [i, j, k] in firsts {
            runs[(k - low[2]) * shape[1] + j - low[1]].widen(Run { start: i as u32, end: (i + WIDTH) as u32 });
        }
        // Going backward, each run spreads only to ones that have already spread.
        for (stride, width) in [(1, rows), (shape[1], WIDTH)] {
            for index in (0..runs.len()).rev() {
                let run = runs[index];
                if run.end > 0 {
                    (1..width).for_each(|step| runs[index + step * stride].widen(run));
                }
            }
        }
        (self.window, self.made, self.stride) = (window, 0, (shape[0] * FIELDS).next_multiple_of(BLOCK));
        self.values.resize(self.values.len().max(WIDTH * shape[1] * self.stride + LINE + BLOCK), 0.0);
        self.row.resize(self.stride, 0.0);
        self.per_span = std::array::from_fn(|order| 1.0 / ((order + 1) as f64 * spacing));
        self.aligned = self.values.as_ptr().align_offset(BLOCK * size_of::<f64>()) % BLOCK;
    }

    pub fn stride(&self) -> usize {
        self.stride
    }

    /// Makes the planes that a stencil from `k` on needs. `k` must not fall from one call to the next.
    #[inline(always)]
    pub fn reach<S: Simd>(&mut self, simd: S, k: usize, members: &[Member]) -> Result<()> {
        let Window { low, shape } = self.window;
        let needed = k - low[2] + WIDTH;
        if self.made == needed {
            return Ok(());
        }
        for plane in self.made.max(needed - WIDTH)..needed {
            for row in 0..shape[1] {
                let run = self.runs[plane * shape[1] + row];
                if run.end == 0 {
                    continue;
                }
                let [start, end] = [run.start, run.end].map(|i| (i as usize - low[0]) * FIELDS);
                let (mut terms, mut done) = ([(&[][..], 0.0); WIDTH], start);
                while done < end {
                    let mut length = end - done;
                    for (term, member) in terms.iter_mut().zip(members) {
                        if term.0.is_empty() {
                            *term =
                                (member.from([low[0] + done / FIELDS, low[1] + row, low[2] + plane])?, member.weight);
                        }
                        length = length.min(term.0.len());
                    }
                    weighted_sum(simd, &terms[..members.len()], &mut self.row[done..done + length]);
                    terms[..members.len()].iter_mut().for_each(|term| term.0 = &term.0[length..]);
                    done += length;
                }
                self.advance(simd, row, start / Lanes::<S>::COUNT, end.div_ceil(Lanes::<S>::COUNT));
            }
        }
        self.made = needed;
        Ok(())
    }

    /// Takes some vectors of a new row into the differences.
    #[inline(always)]
    fn advance<S: Simd>(&mut self, simd: S, row: usize, first: usize, end: usize) {
        let (start, length) = (first * Lanes::<S>::COUNT, (end - first) * Lanes::<S>::COUNT);
        let (size, per_span) = (self.window.shape[1] * self.stride, self.per_span);
        let mut planes = self.values[self.aligned + row * self.stride + start..].chunks_mut(size);
        let mut orders: [&mut [f64]; WIDTH] = Default::default();
        for order in &mut orders {
            *order = &mut planes.next().expect("there is a plane for each order")[..length];
        }
        let values = &self.row[start..][..length];
        for vector in 0..end - first {
            let lane = vector * Lanes::<S>::COUNT;
            let mut new = Lanes::load(simd, values, lane);
            for order in 0..WIDTH {
                let old = Lanes::load(simd, orders[order], lane);
                new.store(orders[order], lane);
                new = (new - old) * per_span[order];
            }
        }
    }

    /// Where a stencil's first line starts in a plane.
    #[inline(always)]
    pub fn place(&self, [i, j, _]: [usize; 3]) -> usize {
        (j - self.window.low[1]) * self.stride + (i - self.window.low[0]) * FIELDS
    }

    /// So many numbers from one place on, in the plane of each order.
    #[inline(always)]
    pub fn around(&self, place: usize, length: usize) -> [&[f64]; WIDTH] {
        let (mut planes, size) = ([&[][..]; WIDTH], self.window.shape[1] * self.stride);
        for order in 0..WIDTH {
            planes[order] = &self.values[self.aligned + order * size + place..][..length];
        }
        planes
    }
}
