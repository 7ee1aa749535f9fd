//! Which generators' paths a rank keeps, and how one rank gets those of all.

use super::Ranks;
use crate::error::{Error, Result};
use bytemuck::Pod;
use std::ops::Range;

/// The ranks take runs of so many generators in turn, so that every pass and every subset is divided evenly.
const RUN: usize = 64;
/// Generators in one message, which bounds its size.
const MESSAGE: usize = 1 << 16;

/// By default all of them.
#[derive(Clone)]
pub(crate) struct Portion {
    /// Those that divide the paths: this process alone, if it keeps them all.
    pub ranks: Ranks,
    index: usize,
    count: usize,
}

impl Default for Portion {
    fn default() -> Self {
        Self::among(&Ranks::default())
    }
}

impl Portion {
    pub fn among(ranks: &Ranks) -> Self {
        Self { ranks: ranks.clone(), index: ranks.index(), count: ranks.count() }
    }

    pub fn is_whole(&self) -> bool {
        self.count == 1
    }

    pub fn holder(&self, generator: usize) -> usize {
        generator / RUN % self.count
    }

    pub fn holds(&self, generator: usize) -> bool {
        self.holder(generator) == self.index
    }

    /// How many of the generators before this one are kept here. For one that is kept, that is its *slot*.
    pub fn before(&self, generator: usize) -> usize {
        let turn = RUN * self.count;
        generator / turn * RUN + (generator % turn).saturating_sub(RUN * self.index).min(RUN)
    }

    /// The generator in a slot.
    pub fn generator(&self, slot: usize) -> usize {
        (slot / RUN * self.count + self.index) * RUN + slot % RUN
    }

    /// Every rank gives, for each rank, its own slots of the array that that rank wants, if it wants one. The items of
    /// the first `count` generators, or of an ascending `subset` of them, then replace those of `whole`.
    pub fn assemble<T: Pod>(
        &self,
        slots: &[Option<&[T]>],
        (count, subset): (usize, Option<&[usize]>),
        whole: &mut Vec<T>,
    ) -> Result<()> {
        if self.ranks.count() != self.count {
            let why = "resources.divide_paths leaves no rank a whole path array; write the result, and read it there";
            return Err(Error::CallOrder(why.into()));
        }
        let runs: Vec<Range<usize>> = match subset {
            None => (0..count).step_by(RUN).map(|first| first..count.min(first + RUN)).collect(),
            Some(subset) => {
                let runs = subset.chunk_by(|&a, &b| a + 1 == b && b % RUN != 0);
                runs.map(|run| run[0]..run[0] + run.len()).collect()
            }
        };
        let own = |run: &Range<usize>| self.before(run.start)..self.before(run.start) + run.len();
        whole.resize(slots[self.index].map_or(0, |_| subset.map_or(count, <[_]>::len)), T::zeroed());
        let mut unfilled: &mut [u8] = bytemuck::cast_slice_mut(whole);
        let mut sent: Vec<u8> = Vec::new();
        for runs in runs.chunk_by(|a, b| a.start / MESSAGE == b.start / MESSAGE) {
            sent.clear();
            let pack = |(rank, items): (usize, &Option<&[T]>)| {
                let before = sent.len();
                for items in items.iter().filter(|_| rank != self.index) {
                    let held = runs.iter().filter(|run| self.holds(run.start));
                    held.for_each(|run| sent.extend_from_slice(bytemuck::cast_slice(&items[own(run)])));
                }
                sent.len() - before
            };
            let lengths: Vec<usize> = slots.iter().enumerate().map(pack).collect();
            let (bytes, lengths) = self.ranks.exchange_bytes(&sent, &lengths)?;
            let Some(items) = slots[self.index] else { continue };
            let mut from: Vec<&[u8]> = super::pieces(&bytes, &lengths).collect();
            for run in runs {
                let part = match self.holds(run.start) {
                    true => Some(bytemuck::cast_slice(&items[own(run)])),
                    false => from[self.holder(run.start)].split_off(..run.len() * size_of::<T>()),
                };
                let short = || Error::System("the ranks differ in the paths that they hold".into());
                let part = part.ok_or_else(short)?;
                unfilled.split_off_mut(..part.len()).ok_or_else(short)?.copy_from_slice(part);
            }
        }
        Ok(())
    }

    /// On every rank, the array of `count` items of which each has its own `slots`.
    pub fn whole<T: Pod>(&self, slots: Vec<T>, count: usize) -> Result<Vec<T>> {
        if self.is_whole() {
            return Ok(slots);
        }
        let mut whole = Vec::new();
        self.assemble(&vec![Some(&slots[..]); self.count], (count, None), &mut whole).map(|()| whole)
    }
}

#[test]
fn each_rank_gets_the_array_that_it_wants_from_the_slots_of_all() {
    let count = MESSAGE + 1000;
    let subset: Vec<usize> = (0..count).filter(|generator| generator % 7 < 3).collect();
    super::ranks::tests::on_ranks(3, |rank, ranks| {
        let wanted = |subset: Option<&[usize]>| {
            let portion = Portion::among(&ranks);
            let slots = || (0..portion.before(count)).map(|slot| portion.generator(slot));
            let [first, last] = [0, 2].map(|rank| slots().map(|generator| 10 * generator + rank).collect::<Vec<_>>());
            let mut whole = Vec::new();
            portion.assemble(&[Some(&first[..]), None, Some(&last)], (count, subset), &mut whole).map(|()| whole)
        };
        for (subset, all) in [(None, (0..count).collect()), (Some(&subset[..]), subset.clone())] {
            let expected = all.iter().map(|generator| 10 * generator + rank).filter(|_| rank != 1).collect();
            assert_eq!(ranks.together("test", || wanted(subset)), Ok(expected));
        }
    });
}
