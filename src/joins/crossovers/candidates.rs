//! What is left after one test, for the next. It is filled without a branch, since none could be predicted.

use crate::numerics::simd::BLOCK;

/// For each byte, the places of its bits that are set.
static PLACES: [[u8; BLOCK]; 256] = {
    let (mut places, mut byte) = ([[0; BLOCK]; 256], 0);
    while byte < 256 {
        let (mut bits, mut count) = (byte, 0);
        while bits != 0 {
            places[byte][count] = bits.trailing_zeros() as u8;
            (bits, count) = (bits & (bits - 1), count + 1);
        }
        byte += 1;
    }
    places
};

/// Its items are each `8 row + lane`.
#[derive(Default)]
pub(super) struct Candidates {
    items: Vec<u32>,
    length: usize,
    verdicts: Vec<(u32, u8)>,
}

impl Candidates {
    /// Lists the lanes of the row that `test` gives for each number below `count`, as a bit for each.
    #[inline(always)]
    pub fn fill(&mut self, count: usize, mut test: impl FnMut(usize) -> (usize, u8)) {
        if self.verdicts.len() < count {
            self.verdicts.resize(2 * count, (0, 0));
            self.items.resize(2 * BLOCK * count, 0);
        }
        // Stores whose places depend on a test would hold up the next test's loads, so they come afterwards.
        for (index, verdict) in self.verdicts[..count].iter_mut().enumerate() {
            let (row, lanes) = test(index);
            *verdict = (row as u32, lanes);
        }
        let (items, mut length) = (&mut self.items[..], 0);
        for &(row, lanes) in &self.verdicts[..count] {
            let mut new = [0; BLOCK];
            for (item, &lane) in new.iter_mut().zip(&PLACES[usize::from(lanes)]) {
                *item = BLOCK as u32 * row + u32::from(lane);
            }
            items[length..length + BLOCK].copy_from_slice(&new);
            length += lanes.count_ones() as usize;
        }
        self.length = length;
    }

    #[inline(always)]
    pub fn items(&self) -> &[u32] {
        &self.items[..self.length]
    }
}

/// The row and the lane of an item.
#[inline(always)]
pub(super) fn row_and_lane(item: u32) -> (usize, usize) {
    (item as usize / BLOCK, item as usize % BLOCK)
}
