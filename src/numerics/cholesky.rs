//! `U^T D^-1 U` factors of the small normal equations of local fits. A run makes millions of them, so the rows are
//! padded to whole vectors; and the factors of a leading block are had for free, which a fit falls back on.

use super::add_multiple;
use super::simd::{BLOCK, Row};

/// A symmetric matrix by its upper triangle, and then its factors. Its methods are for use inside `vectorised`.
pub(crate) struct Factors {
    /// Blocks in a row.
    stride: usize,
    rows: Vec<Row>,
    inverse_pivots: Vec<f64>,
}

impl Factors {
    #[inline(always)]
    pub fn zeros(size: usize) -> Self {
        let stride = size.div_ceil(BLOCK);
        Self { stride, rows: vec![[0.0; BLOCK]; size * stride], inverse_pivots: Vec::with_capacity(size) }
    }

    /// What stands left of the diagonal does not matter.
    #[inline(always)]
    pub fn row_mut(&mut self, row: usize) -> &mut [f64] {
        self.rows[row * self.stride..][..self.stride].as_flattened_mut()
    }

    /// Goes on for as long as each pivot is more than `least` of its diagonal entry, and returns the number of rows.
    #[inline(always)]
    pub fn factorise(&mut self, least: f64) -> usize {
        let (stride, size) = (self.stride, self.rows.len() / self.stride);
        let mut multipliers = vec![0.0; size];
        for row in 0..size {
            let (done, rest) = self.rows.split_at_mut(row * stride);
            let diagonal = rest[row / BLOCK][row % BLOCK];
            for ((multiplier, above), inverse) in
                multipliers.iter_mut().zip(done.chunks_exact(stride)).zip(&self.inverse_pivots)
            {
                *multiplier = -above[row / BLOCK][row % BLOCK] * inverse;
            }
            for block in row / BLOCK..stride {
                let mut sum = rest[block];
                for (above, &multiplier) in done.chunks_exact(stride).zip(&multipliers) {
                    add_multiple(&mut sum, multiplier, &above[block]);
                }
                rest[block] = sum;
            }
            let pivot = rest[row / BLOCK][row % BLOCK];
            if pivot.is_nan() || pivot <= least * diagonal {
                return row;
            }
            self.inverse_pivots.push(pivot.recip());
        }
        size
    }

    /// The diagonal `D`, as far as the matrix has been factorised.
    pub fn pivots(&self) -> impl Iterator<Item = f64> {
        self.inverse_pivots.iter().map(|inverse| inverse.recip())
    }

    /// Solves the leading equations, as many as `sides` has rows, in place.
    #[inline(always)]
    pub fn solve<const N: usize>(&self, sides: &mut [[f64; N]]) {
        let (entries, width) = (self.rows.as_flattened(), self.stride * BLOCK);
        for row in 0..sides.len() {
            let mut sum = sides[row];
            for (above, side) in entries.chunks_exact(width).zip(&sides[..row]) {
                add_multiple(&mut sum, -above[row], side);
            }
            for value in &mut sum {
                *value *= self.inverse_pivots[row];
            }
            sides[row] = sum;
        }
        for row in (0..sides.len()).rev() {
            let mut sum = [0.0; N];
            for (&entry, side) in entries[row * width..][..sides.len()].iter().zip(&*sides).skip(row + 1).rev() {
                add_multiple(&mut sum, entry, side);
            }
            add_multiple(&mut sides[row], -self.inverse_pivots[row], &sum);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use nalgebra::{DMatrix, DVector};

    #[test]
    fn the_leading_block_of_a_singular_matrix_is_solved() {
        let (mut random, size, rank) = (fastrand::Rng::with_seed(1), 21, 13);
        let tall = DMatrix::from_fn(size, rank, |_, _| random.f64() - 0.5);
        let (matrix, mut factors) = (&tall * tall.transpose(), Factors::zeros(size));
        (0..size).for_each(|row| (row..size).for_each(|column| factors.row_mut(row)[column] = matrix[(row, column)]));
        assert_eq!(factors.factorise(1e-9), rank);
        let answer = DVector::from_fn(rank, |_, _| random.f64());
        let mut sides: Vec<_> = (matrix.view((0, 0), (rank, rank)) * &answer).iter().map(|&side| [side]).collect();
        factors.solve(&mut sides);
        assert!(sides.iter().zip(&answer).all(|([found], exact)| (found - exact).abs() < 1e-9));
    }
}
