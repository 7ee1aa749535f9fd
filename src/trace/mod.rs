//! Tracing generators backward in time.

pub(crate) mod recording;
mod stages;
mod stepper;
pub(crate) mod store;
mod tableau;

use crate::error::Result;
use crate::mesh::spatial_order;
use crate::numerics::Vector;
use crate::numerics::workers::{ScratchPool, Workers};
use crate::spacetime::Spacetime;
use crate::start::Seed;
pub(crate) use stepper::{Exit, Settings};
use stepper::{Party, Ray, Scratch};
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
pub(crate) struct Rays {
    parties: Vec<Party>,
    /// The caller's index of each ray, party by party.
    order: Vec<usize>,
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
        let alone = Workers::new(1)?;
        let workers = if spacetime.is_bound_to_thread() { &alone } else { workers };
        let order = spatial_order(seeds.iter().map(|seed| Vector::from(seed.normal).normalize()));
        let parties = order
            .chunks(spacetime.party_size(seeds.len()))
            .map(|party| Party::new(party.iter().map(|&index| &seeds[index])))
            .collect();
        let mut rays = Self { parties, order, time, settings, scratch: ScratchPool::default() };
        workers.try_each(&mut rays.parties, &rays.scratch, |party, scratch| party.start(time, spacetime, scratch))?;
        Ok(rays)
    }

    /// All that the further paths depend on, in an order that follows from the seeds alone.
    pub fn saved(&self) -> Vec<Ray> {
        self.parties.iter().flat_map(Party::rays).collect()
    }

    /// Takes the rays that the same seeds led to. They wait where they were saved until `advance` has come that far.
    pub fn restore(&mut self, saved: Vec<Ray>) {
        let mut saved = saved.into_iter();
        for party in &mut self.parties {
            *party = Party::from_rays(saved.by_ref().take(party.rays().count()));
        }
    }

    pub fn time(&self) -> f64 {
        self.time
    }

    /// Moves every ray back to `time`. After an error it can be called again with the same arguments.
    pub fn advance(&mut self, time: f64, spacetime: &dyn Spacetime, workers: &Workers) -> Result<()> {
        let (from, settings, alone) = (self.time, self.settings, Workers::new(1)?);
        let workers = if spacetime.is_bound_to_thread() { &alone } else { workers };
        workers.try_each(&mut self.parties, &self.scratch, |party, scratch| {
            party.advance([from, time], spacetime, settings, scratch)
        })?;
        self.time = time;
        Ok(())
    }

    fn gather<T: Clone>(&self, blank: T, items: impl Iterator<Item = T>) -> Vec<T> {
        let mut gathered = vec![blank; self.order.len()];
        self.order.iter().zip(items).for_each(|(&index, item)| gathered[index] = item);
        gathered
    }

    pub fn samples(&self) -> Vec<Sample> {
        self.gather(Sample::ABSENT, self.parties.iter().flat_map(|party| party.samples(self.settings)))
    }

    pub fn journeys(&self) -> Vec<Journey> {
        self.gather(Journey::default(), self.parties.iter().flat_map(Party::journeys))
    }
}
