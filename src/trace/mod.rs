//! Tracing generators backward in time.

mod balance;
mod control;
pub(crate) mod recording;
mod spread;
mod stages;
mod stepper;
pub(crate) mod store;
mod tableau;

use crate::error::Result;
use crate::mesh::spatial_order;
use crate::numerics::Vector;
use crate::numerics::ranks::Ranks;
use crate::numerics::workers::{ScratchPool, Workers};
use crate::spacetime::Spacetime;
use crate::start::Seed;
use balance::Balance;
use control::Scratch;
pub(crate) use spread::Spread;
use std::ops::Range;
pub(crate) use stepper::{Exit, Settings};
use stepper::{Party, Ray};
use store::Sample;

/// What tracing one generator cost, and how it ended.
#[derive(Debug, Clone, Default, serde::Serialize, serde::Deserialize)]
pub(crate) struct Journey {
    pub steps: u64,
    /// The sum of the error estimates of its steps.
    pub error: f64,
    pub exit: Option<Exit>,
}

/// A set of generators, all at one time. Each one's path depends on nothing but itself.
///
/// Each rank holds a run of them. Every rank must call each method that can fail.
pub(crate) struct Rays {
    parties: Vec<Party>,
    /// The caller's index of each ray, rank by rank and party by party.
    order: Vec<usize>,
    /// The inverse of `order`.
    slots: Vec<usize>,
    /// The part of `order` that this rank holds.
    own: Range<usize>,
    ranks: Ranks,
    balance: Balance,
    /// With several ranks, every ray's journey as it was last pooled.
    pooled: Option<Vec<Journey>>,
    time: f64,
    settings: Settings,
    scratch: ScratchPool<Scratch>,
}

impl Rays {
    pub fn start(
        seeds: &[Seed],
        time: f64,
        spacetime: &dyn Spacetime,
        settings: Settings,
        workers: &Workers,
    ) -> Result<Self> {
        let order = spatial_order(seeds.iter().map(|seed| Vector::from(seed.normal).normalize()));
        let (ranks, own) = (workers.ranks().clone(), workers.ranks().part(order.len()));
        let parties: Vec<_> = order[own.clone()]
            .chunks(spacetime.party_size(own.len()))
            .map(|party| Party::new(party.iter().map(|&index| &seeds[index])))
            .collect();
        let (balance, scratch) = (Balance::new(parties.iter().flat_map(Party::journeys)), ScratchPool::default());
        let mut slots = vec![0; order.len()];
        order.iter().enumerate().for_each(|(slot, &index)| slots[index] = slot);
        let mut rays = Self { parties, order, slots, own, ranks, balance, pooled: None, time, settings, scratch };
        rays.each_party(spacetime, workers, |party, scratch| party.start(time, spacetime, scratch))?;
        rays.pool_journeys()?;
        Ok(rays)
    }

    fn each_party(
        &mut self,
        spacetime: &dyn Spacetime,
        workers: &Workers,
        work: impl Fn(&mut Party, &mut Scratch) -> Result<()> + Sync + Send,
    ) -> Result<()> {
        let alone = Workers::new(1)?;
        let workers = if spacetime.is_bound_to_thread() { &alone } else { workers };
        workers.try_each(&mut self.parties, &self.scratch, work)?;
        spacetime.stand_by()
    }

    /// On the first rank, all that the further paths depend on, in an order that follows from the seeds alone.
    pub fn saved(&self) -> Result<Vec<Ray>> {
        let mut parts = self.ranks.collect(self.parties.iter().flat_map(Party::rays).collect::<Vec<_>>())?.into_iter();
        let mut all = parts.next().unwrap_or_default();
        all.extend(parts.flatten());
        Ok(all)
    }

    /// Takes the rays that the same seeds led to. They wait where they were saved until `advance` has come that far.
    pub fn restore(&mut self, saved: Vec<Ray>) {
        let mut saved = saved.into_iter().skip(self.own.start);
        for party in &mut self.parties {
            *party = Party::from_rays(saved.by_ref().take(party.len()));
        }
        self.balance = Balance::new(self.parties.iter().flat_map(Party::journeys));
    }

    pub fn time(&self) -> f64 {
        self.time
    }

    /// Moves every ray back to `time`. After an error it can be called again with the same arguments.
    pub fn advance(&mut self, time: f64, spacetime: &dyn Spacetime, workers: &Workers) -> Result<()> {
        let (span, settings) = ([self.time, time], self.settings);
        self.each_party(spacetime, workers, |party, scratch| party.advance(span, spacetime, settings, scratch))?;
        self.ranks.meet()?;
        if let Some(counts) = self.balance.plan(self.parties.iter().flat_map(Party::journeys), &self.ranks)? {
            self.migrate(&counts, spacetime)?;
        }
        self.time = time;
        Ok(())
    }

    /// Sends so many of this rank's rays to each rank.
    fn migrate(&mut self, counts: &[usize], spacetime: &dyn Spacetime) -> Result<()> {
        let mut rays = self.parties.iter().flat_map(Party::rays);
        let parcels: Vec<Vec<Ray>> = counts.iter().map(|&count| rays.by_ref().take(count).collect()).collect();
        drop(rays);
        let parcels = self.ranks.exchange(parcels)?;
        let count = parcels.iter().map(Vec::len).sum::<usize>();
        let first = self.ranks.gather(count)?[..self.ranks.index()].iter().sum();
        let (size, mut rays) = (spacetime.party_size(count), parcels.into_iter().flatten());
        self.parties = (0..count.div_ceil(size)).map(|_| Party::from_rays(rays.by_ref().take(size))).collect();
        (self.own, self.balance) = (first..first + count, Balance::new(self.parties.iter().flat_map(Party::journeys)));
        Ok(())
    }

    /// For questions about the caller's first `count` rays, each of which the rank that holds it answers.
    pub fn spread<'a>(&'a self, spacetime: &'a dyn Spacetime, count: usize) -> Spread<'a> {
        let own = self.order[self.own.clone()].iter().copied().filter(|&index| index < count);
        Spread::new(spacetime, &self.ranks).taking(if self.ranks.count() > 1 { own.collect() } else { Vec::new() })
    }

    fn in_callers_order(&self, journeys: impl IntoIterator<Item = Journey>) -> Vec<Journey> {
        let mut gathered = vec![Journey::default(); self.order.len()];
        self.order.iter().zip(journeys).for_each(|(&index, journey)| gathered[index] = journey);
        gathered
    }

    pub fn samples(&self, workers: &Workers) -> Result<Vec<Sample>> {
        let size = self.parties.first().map_or(1, Party::len);
        // These are plain numbers because glibc cannot fit an aligned block into the hole that its like has left. With a
        // hole between each frame and the next, the paths would take twice their size.
        let own: Vec<[f64; 8]> = workers
            .map(self.own.len(), |slot| bytemuck::cast(self.parties[slot / size].sample(slot % size, self.settings)));
        let all = self.ranks.concatenate(own)?;
        Ok(workers.map(all.len(), |index| bytemuck::cast(all[self.slots[index]])))
    }

    /// Brings [`journeys`](Self::journeys) up to date, which one rank may then ask for alone.
    pub fn pool_journeys(&mut self) -> Result<()> {
        if self.ranks.count() > 1 {
            let all = self.ranks.gather(self.parties.iter().flat_map(Party::journeys).collect::<Vec<_>>())?;
            self.pooled = Some(self.in_callers_order(all.into_iter().flatten()));
        }
        Ok(())
    }

    pub fn journeys(&self) -> Vec<Journey> {
        let own = || self.in_callers_order(self.parties.iter().flat_map(Party::journeys));
        self.pooled.clone().unwrap_or_else(own)
    }
}
