//! A set of rays that are stepped together, spread over threads and ranks.

use super::balance::Balance;
use super::control::{Scratch, Settings, Stepper};
use super::spread::Spread;
use super::stepper::{Packet, Ray, RayStatus};
use super::store::Sample;
use crate::error::Result;
use crate::mesh::spatial_order;
use crate::numerics::Vector;
use crate::runtime::{BufferPool, Runtime};
use crate::spacetime::Spacetime;
use crate::start::Seed;
use std::ops::Range;

/// A set of generators, all at one time. Each one's path depends on nothing but itself.
///
/// Each rank holds a run of them. Every rank must call each method that can fail.
pub(crate) struct Rays {
    packets: Vec<Packet>,
    /// The caller's index of each ray, rank by rank and packet by packet.
    order: Vec<usize>,
    /// The inverse of `order`.
    slots: Vec<usize>,
    /// The part of `order` that this rank holds.
    own: Range<usize>,
    balance: Balance,
    time: f64,
    pub settings: Settings,
    scratch: BufferPool<Scratch>,
}

impl Rays {
    pub fn start(
        seeds: &[Seed],
        time: f64,
        metric: &dyn Spacetime,
        settings: Settings,
        runtime: Runtime,
    ) -> Result<Self> {
        let order = spatial_order(seeds.iter().map(|seed| Vector::from(seed.normal).normalize()));
        let own = runtime.ranks().part(order.len());
        let packets: Vec<_> = order[own.clone()]
            .chunks(metric.packet_size(own.len()))
            .map(|packet| Packet::new(packet.iter().map(|&index| &seeds[index])))
            .collect();
        let (balance, scratch) = (Balance::new(packets.iter().flat_map(Packet::statuses)), BufferPool::default());
        let mut slots = vec![0; order.len()];
        order.iter().enumerate().for_each(|(slot, &index)| slots[index] = slot);
        let mut rays = Self { packets, order, slots, own, balance, time, settings, scratch };
        rays.each_packet(metric, runtime, |packet, _| packet.start(time, metric))?;
        Ok(rays)
    }

    fn each_packet(
        &mut self,
        spacetime: &dyn Spacetime,
        runtime: Runtime,
        work: impl Fn(&mut Packet, &mut Scratch) -> Result<()> + Sync + Send,
    ) -> Result<()> {
        match spacetime.is_callback() {
            true => {
                self.scratch.lend(|scratch| self.packets.iter_mut().try_for_each(|packet| work(packet, scratch)))?
            }
            false => runtime.try_each(&mut self.packets, &self.scratch, work)?,
        }
        spacetime.stand_by()
    }

    /// On the first rank, all that the further paths depend on, in an order that follows from the seeds alone.
    pub fn saved(&self, runtime: Runtime) -> Result<Vec<Ray>> {
        let parts = runtime.ranks().collect(self.packets.iter().flat_map(Packet::rays).collect::<Vec<_>>())?;
        Ok(parts.into_iter().flatten().collect())
    }

    /// Takes the rays that the same seeds led to. They wait where they were saved until `advance` has come that far.
    pub fn restore(&mut self, saved: Vec<Ray>) {
        let mut saved = saved.into_iter().skip(self.own.start);
        for packet in &mut self.packets {
            *packet = Packet::from_rays(saved.by_ref().take(packet.len()));
        }
        self.balance = Balance::new(self.packets.iter().flat_map(Packet::statuses));
    }

    pub fn time(&self) -> f64 {
        self.time
    }

    /// Moves every ray back to `time`. After an error it can be called again with the same arguments.
    pub fn advance(&mut self, time: f64, spacetime: &dyn Spacetime, runtime: Runtime) -> Result<()> {
        let (span, settings) = ([self.time, time], self.settings);
        let advance = |packet: &mut Packet, scratch: &mut Scratch| {
            packet.advance(span, Stepper { spacetime, settings, scratch, thrifty: false })
        };
        self.each_packet(spacetime, runtime, advance)?;
        runtime.ranks().meet()?;
        if let Some(counts) = self.balance.plan(self.packets.iter().flat_map(Packet::statuses), runtime.ranks())? {
            self.migrate(&counts, spacetime, runtime)?;
        }
        self.time = time;
        Ok(())
    }

    /// Sends so many of this rank's rays to each rank.
    fn migrate(&mut self, counts: &[usize], spacetime: &dyn Spacetime, runtime: Runtime) -> Result<()> {
        let mut rays = self.packets.iter().flat_map(|packet| packet.rays().zip(packet.inverse_metrics()));
        let parcels: Vec<Vec<_>> = counts.iter().map(|&count| rays.by_ref().take(count).collect()).collect();
        drop(rays);
        let parcels = runtime.ranks().exchange(parcels)?;
        let count = parcels.iter().map(Vec::len).sum::<usize>();
        let first = runtime.ranks().gather(count)?[..runtime.ranks().index()].iter().sum();
        let (size, mut rays) = (spacetime.packet_size(count), parcels.into_iter().flatten());
        let packet = |_| {
            let (rays, metrics): (Vec<_>, Vec<_>) = rays.by_ref().take(size).unzip();
            Packet::from_rays(rays).with_inverse_metrics(&metrics)
        };
        self.packets = (0..count.div_ceil(size)).map(packet).collect();
        (self.own, self.balance) = (first..first + count, Balance::new(self.packets.iter().flat_map(Packet::statuses)));
        Ok(())
    }

    /// For questions about the caller's first `count` rays, each of which the rank that holds it answers.
    pub fn spread<'a>(&'a self, spacetime: &'a dyn Spacetime, count: usize, runtime: Runtime<'a>) -> Spread<'a> {
        let own = self.order[self.own.clone()].iter().copied().filter(|&index| index < count);
        Spread::new(spacetime, runtime).taking(if runtime.ranks().count() > 1 { own.collect() } else { Vec::new() })
    }

    pub fn samples(&self, runtime: Runtime) -> Result<Vec<Sample>> {
        let size = self.packets.first().map_or(1, Packet::len);
        // These are plain numbers because glibc cannot fit an aligned block into the hole that its like has left. With
        // a hole between each frame and the next, the paths would take twice their size.
        let own: Vec<[f64; 8]> = runtime
            .map(self.own.len(), |slot| bytemuck::cast(self.packets[slot / size].sample(slot % size, self.settings)));
        let all = runtime.ranks().concatenate(own)?;
        Ok(runtime.map(all.len(), |index| bytemuck::cast(all[self.slots[index]])))
    }

    pub fn statuses(&self, runtime: Runtime) -> Result<Vec<RayStatus>> {
        let all = runtime.ranks().gather(self.packets.iter().flat_map(Packet::statuses).collect::<Vec<_>>())?.concat();
        Ok(self.slots.iter().map(|&slot| all[slot].clone()).collect())
    }
}
