//! The roots in [0, 1] of many cubics, a vector of them at a time.

use crate::numerics::simd::{BLOCK, Lanes, Row, parts};
use pulp::Simd;

/// An error that is only rounding.
const SETTLED: f64 = 1e-15;
/// Enough to settle by halving alone.
const ITERATIONS: usize = 64;

/// A block of cubics, cut at their turning points into three pieces that each only rise or only fall.
#[derive(Default)]
pub(super) struct Pieces {
    /// Of each power.
    coefficients: [Row; 4],
    knots: [Row; 4],
    values: [Row; 4],
    /// For each piece, a bit for each cubic that changes sign in it.
    crossing: [u8; 3],
    /// For each knot, a bit for each cubic that is within the slack of zero there.
    grazing: [u8; 4],
}

impl Pieces {
    /// Takes one vector of cubics in Bernstein form.
    #[inline(always)]
    pub fn cut<S: Simd>(&mut self, lane: usize, [b0, b1, b2, b3]: [Lanes<S>; 4], slack: Lanes<S>) {
        let (zero, one) = (b0.constant(0.0), b0.constant(1.0));
        // The derivative is 3 (a s^2 + 2 b s + c).
        let (a, b, c) = (b3 - b0 + (b1 - b2) * 3.0, b2 - b1 * 2.0 + b0, b1 - b0);
        let root = (b * b - a * c).sqrt();
        let stable = b.if_below(zero, root, -root) - b;
        let mut turns = [stable / a, c / stable];
        for turn in &mut turns {
            *turn = turn.if_below(one, *turn, zero).max(zero);
        }
        let (coefficients, knots) =
            ([b0, c * 3.0, b * 3.0, a], [zero, turns[0].min(turns[1]), turns[0].max(turns[1]), one]);
        let values = [b0, evaluate(&coefficients, knots[1])[0], evaluate(&coefficients, knots[2])[0], b3];
        for i in 0..4 {
            coefficients[i].store(&mut self.coefficients[i], lane);
            knots[i].store(&mut self.knots[i], lane);
            values[i].store(&mut self.values[i], lane);
            self.grazing[i] |= (!slack.below(values[i].abs()) & Lanes::<S>::ALL) << lane;
        }
        for i in 0..3 {
            self.crossing[i] |= (zero.below(values[i]) ^ zero.below(values[i + 1])) << lane;
        }
    }
}

/// The value, the slope and half the second derivative.
#[inline(always)]
fn evaluate<S: Simd>(&[c0, c1, c2, c3]: &[Lanes<S>; 4], s: Lanes<S>) -> [Lanes<S>; 3] {
    let linear = c3.mul_add(s, c2);
    let quadratic = linear.mul_add(s, c1);
    let steeper = c3.mul_add(s, linear);
    [quadratic.mul_add(s, c0), steeper.mul_add(s, quadratic), c3.mul_add(s, steeper)]
}

/// A block of roots that are each known to lie in a bracket.
#[derive(Clone, Copy, Default)]
pub(super) struct Brackets {
    /// The caller's number for each cubic.
    pub owners: [usize; BLOCK],
    pub roots: Row,
    coefficients: [Row; 4],
    /// The end at which the cubic is not positive and the other end, and its values there.
    ends: [Row; 2],
    values: [Row; 2],
    /// About how far each root is off.
    errors: Row,
}

#[derive(Default)]
pub(super) struct Roots {
    /// Lanes past the last root repeat an earlier one, or are zero.
    pub blocks: Vec<Brackets>,
    pub count: usize,
    unsettled: Vec<(usize, usize)>,
}

impl Roots {
    pub fn clear(&mut self) {
        self.blocks.clear();
        self.count = 0;
    }

    /// Adds the roots of the `chosen` cubics, and their ends and turning points that are within the slack of zero.
    /// Their owners are numbered from `first`.
    #[inline(always)]
    pub fn add(&mut self, pieces: &Pieces, chosen: u8, first: usize) {
        // A byte for each piece and then for each knot.
        let ([a, b, c], [d, e, f, g]) = (pieces.crossing, pieces.grazing);
        let mut wanted = u64::from_le_bytes([a, b, c, 0, d, e, f, g]) & u64::from_le_bytes([chosen; 8]);
        self.blocks.resize((self.count + wanted.count_ones() as usize).div_ceil(BLOCK), Brackets::default());
        while wanted != 0 {
            let (kind, lane) = (wanted.trailing_zeros() as usize / BLOCK, wanted.trailing_zeros() as usize % BLOCK);
            let knots = [kind % 4, (kind + usize::from(kind < 4)) % 4];
            let falling = usize::from(pieces.values[knots[0]][lane] > 0.0);
            let (block, slot) = (&mut self.blocks[self.count / BLOCK], self.count % BLOCK);
            block.owners[slot] = first + lane;
            for power in 0..4 {
                block.coefficients[power][slot] = pieces.coefficients[power][lane];
            }
            for (end, knot) in knots.into_iter().enumerate() {
                block.ends[end ^ falling][slot] = pieces.knots[knot][lane];
                block.values[end ^ falling][slot] = pieces.values[knot][lane];
            }
            (wanted, self.count) = (wanted & (wanted - 1), self.count + 1);
        }
    }

    /// By Chebyshev's third-order method, or by halving where that would leave the bracket. A root that has settled
    /// moves no more, so its bits do not depend on the others.
    #[inline(always)]
    pub fn solve<S: Simd>(&mut self, simd: S) {
        let (zero, settled) = (Lanes::splat(simd, 0.0), Lanes::splat(simd, SETTLED));
        self.unsettled.clear();
        for (index, block) in self.blocks.iter_mut().enumerate() {
            for lane in parts::<S>() {
                let [under, over] = [Lanes::load(simd, &block.ends[0], lane), Lanes::load(simd, &block.ends[1], lane)];
                let [low, high] =
                    [Lanes::load(simd, &block.values[0], lane), Lanes::load(simd, &block.values[1], lane)];
                (over - under)
                    .mul_add(low.if_below(high, low / (low - high), zero), under)
                    .store(&mut block.roots, lane);
                (over - under).abs().store(&mut block.errors, lane);
                self.unsettled.push((index, lane));
            }
        }
        for _ in 0..ITERATIONS {
            for &(index, lane) in &self.unsettled {
                self.blocks[index].step(simd, lane);
            }
            let mut kept = 0;
            for item in 0..self.unsettled.len() {
                let (index, lane) = self.unsettled[item];
                self.unsettled[kept] = (index, lane);
                kept += usize::from(settled.below(Lanes::load(simd, &self.blocks[index].errors, lane)) != 0);
            }
            self.unsettled.truncate(kept);
            if kept == 0 {
                break;
            }
        }
    }
}

impl Brackets {
    #[inline(always)]
    fn step<S: Simd>(&mut self, simd: S, lane: usize) {
        let (root, zero) = (Lanes::load(simd, &self.roots, lane), Lanes::splat(simd, 0.0));
        let mut coefficients = [zero; 4];
        for power in 0..4 {
            coefficients[power] = Lanes::load(simd, &self.coefficients[power], lane);
        }
        let [value, slope, bend] = evaluate(&coefficients, root);
        let under = zero.if_below(value, Lanes::load(simd, &self.ends[0], lane), root);
        let over = zero.if_below(value, root, Lanes::load(simd, &self.ends[1], lane));
        let (inverse, error) = (slope.recip(), Lanes::load(simd, &self.errors, lane));
        let (newton, curving) = (value * inverse, bend * inverse);
        let step = -(curving * newton).mul_add(newton, newton);
        let rest = (curving * curving * 2.0 + (coefficients[3] * inverse).abs()) * (newton * newton * newton.abs());
        let (outside, tiny) = ((root + step - under) * (root + step - over), zero.constant(f64::MIN_POSITIVE));
        let next = outside.if_below(tiny, root + step, (under + over) * 0.5);
        let left = outside.if_below(tiny, rest, (over - under).abs());
        zero.constant(SETTLED).if_below(error, next, root).store(&mut self.roots, lane);
        zero.constant(SETTLED).if_below(error, left, zero).store(&mut self.errors, lane);
        under.store(&mut self.ends[0], lane);
        over.store(&mut self.ends[1], lane);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn planted_roots_are_found_however_close_together() {
        let (simd, mut random) = (pulp::Scalar::new(), fastrand::Rng::with_seed(5));
        for case in 0..20_000 {
            let (gap, first) = (10_f64.powi(-(case % 6)), random.f64());
            let planted = [first, first + gap * (0.5 + random.f64()), 3.0 * random.f64() - 1.0];
            // The Bernstein coefficients of a product of three lines.
            let [a, b, c] = planted.map(|root| [-root, 1.0 - root]);
            let mut bernstein = [0.0; 4];
            for (i, j, k) in (0..8).map(|bits| (bits & 1, bits >> 1 & 1, bits >> 2)) {
                bernstein[i + j + k] += a[i] * b[j] * c[k] / [1.0, 3.0, 3.0, 1.0][i + j + k];
            }
            let (mut pieces, mut roots) = (Pieces::default(), Roots::default());
            pieces.cut(0, bernstein.map(|value| Lanes::splat(simd, value)), Lanes::splat(simd, 0.0));
            roots.add(&pieces, 1, 0);
            roots.solve(simd);
            for index in (0..3).filter(|&index| planted[index] > 0.0 && planted[index] < 1.0) {
                let slope: f64 = [1, 2].map(|step| planted[index] - planted[(index + step) % 3]).iter().product();
                let miss = roots.blocks[0].roots[..roots.count].iter().map(|root| (root - planted[index]).abs());
                assert!(miss.fold(1.0, f64::min) < 1e-14 * (1.0 + slope.abs().recip()), "{planted:?}");
            }
        }
    }
}
