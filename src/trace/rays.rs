//! A set of rays that are stepped together, spread over threads and ranks.

use super::adams::Trail;
use super::balance::Balance;
use super::control::{Scratch, Settings, Stepper};
use super::mirrors::{self, NO_MIRROR};
use super::sample::Sample;
use super::stepper::{Packet, Ray, RayStatus};
use crate::error::Result;
use crate::mesh::spatial_order;
use crate::numerics::Vector;
use crate::numerics::simd::BLOCK;
use crate::runtime::{BufferPool, Portable, Runtime};
use crate::spacetime::{Mirror, Spacetime};
use crate::start::Seed;
use bytemuck::Pod;
use std::ops::Range;

/// A sample on its way to the store. It is plain numbers because glibc cannot fit an aligned block into the hole that
/// its like has left. With a hole between each frame and the next, the paths would take twice their size.
pub(super) type Numbers = [f64; 8];

/// A set of generators, all at one time. Each one's path depends on nothing but itself.
///
/// Each rank holds a run of them. Every rank must call each method that can fail, but only a metric callback makes them
/// wait for each other in `advance`.
pub(crate) struct Rays {
    packets: Vec<Packet>,
    /// The caller's index of each ray, rank by rank and packet by packet. Each one that is traced is followed by its images.
    order: Vec<usize>,
    /// The inverse of `order`.
    slots: Vec<usize>,
    /// For each place in `order`: which of the traced rays it is, and in what mirror.
    images: Vec<(usize, Mirror)>,
    /// The traced rays that this rank holds.
    traced: Range<usize>,
    trail: Trail,
    /// For each slot of this rank's portion of the paths, its place among the samples that come.
    arrivals: Option<Vec<usize>>,
    balance: Balance,
    time: f64,
    pub settings: Settings,
    scratch: BufferPool<Scratch>,
}

/// The place in `order` of each of so many indices.
fn inverse(order: &[usize], count: usize) -> Vec<usize> {
    let mut places = vec![0; count];
    order.iter().enumerate().for_each(|(place, &index)| places[index] = place);
    places
}

impl Rays {
    pub fn start(
        seeds: &[Seed],
        time: f64,
        metric: &dyn Spacetime,
        settings: Settings,
        runtime: Runtime,
    ) -> Result<Self> {
        let originals = mirrors::originals(seeds, &metric.mirrors());
        let mut order = spatial_order(seeds.iter().map(|seed| Vector::from(seed.normal).normalize()));
        let distinct: Vec<usize> = order.iter().copied().filter(|&index| originals[index].0 == index).collect();
        let places = inverse(&distinct, seeds.len());
        order.sort_by_key(|&index| places[originals[index].0]);
        let images = order.iter().map(|&index| (places[originals[index].0], originals[index].1)).collect();
        let traced = runtime.ranks().part(distinct.len());
        let packets: Vec<_> = distinct[traced.clone()]
            .chunks(metric.packet_size(traced.len()))
            .map(|packet| Packet::new(packet.iter().map(|&index| &seeds[index])))
            .collect();
        let mut rays = Self {
            balance: Balance::new(packets.iter().flat_map(Packet::statuses)),
            packets,
            slots: inverse(&order, seeds.len()),
            order,
            images,
            traced,
            trail: Trail::default(),
            arrivals: None,
            time,
            settings,
            scratch: BufferPool::default(),
        };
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
        runtime.count_evaluations(self.packets.iter_mut().map(Packet::take_evaluations).sum());
        spacetime.stand_by()
    }

    /// The part of `order` that this rank holds.
    fn own(&self) -> Range<usize> {
        let first_of = |ray: usize| self.images.partition_point(|image| image.0 < ray);
        first_of(self.traced.start)..first_of(self.traced.end)
    }

    /// A value for each ray of this rank, from those of the `traced` ones.
    fn with_images<T: Clone>(&self, traced: Vec<T>, image: impl Fn(&T, Mirror) -> T) -> Vec<T> {
        let own = &self.images[self.own()];
        let value = |&(ray, mirror): &(usize, Mirror)| match &traced[ray - self.traced.start] {
            value if mirror == NO_MIRROR => value.clone(),
            value => image(value, mirror),
        };
        if own.len() == traced.len() { traced } else { own.iter().map(value).collect() }
    }

    /// On the first rank, all that the further paths depend on, in an order that follows from the seeds alone.
    pub fn saved(&self, runtime: Runtime) -> Result<Vec<Ray>> {
        let parts = runtime.ranks().collect(self.packets.iter().flat_map(Packet::rays).collect::<Vec<_>>())?;
        Ok(parts.into_iter().flatten().collect())
    }

    /// Takes the rays that the same seeds led to. They wait where they were saved until `advance` has come that far.
    pub fn restore(&mut self, saved: Vec<Ray>) {
        let mut saved = saved.into_iter().skip(self.traced.start);
        for packet in &mut self.packets {
            *packet = Packet::from_rays(saved.by_ref().take(packet.len()));
        }
        self.balance = Balance::new(self.packets.iter().flat_map(Packet::statuses));
    }

    pub fn time(&self) -> f64 {
        self.time
    }

    /// Moves this rank's rays back to `time`. After an error it can be called again with the same arguments.
    pub fn advance(&mut self, time: f64, spacetime: &dyn Spacetime, runtime: Runtime) -> Result<()> {
        if time == self.time {
            return Ok(());
        }
        let (span, settings, nodes) = ([self.time, time], self.settings, self.settings.adams_nodes(spacetime));
        let slot = nodes.map(|_| self.trail.stop_at(self.time));
        let formula = nodes.and_then(|nodes| self.trail.formula(time, nodes));
        let advance = |packet: &mut Packet, scratch: &mut Scratch| {
            packet.advance(span, (slot, formula.as_ref()), Stepper { spacetime, settings, scratch })
        };
        self.each_packet(spacetime, runtime, advance)?;
        self.time = time;
        Ok(())
    }

    /// Moves rays to ranks that have had less to do since the last call.
    pub fn balance(&mut self, spacetime: &dyn Spacetime, runtime: Runtime) -> Result<()> {
        let plan = self.balance.plan(self.packets.iter().flat_map(Packet::statuses), runtime.ranks())?;
        plan.map_or(Ok(()), |counts| self.migrate(&counts, spacetime, runtime))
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
        self.traced = first..first + count;
        self.balance = Balance::new(self.packets.iter().flat_map(Packet::statuses));
        Ok(())
    }

    /// This rank's rays as they are now. The methods below take them until the rays are balanced.
    pub fn own_samples(&self, runtime: Runtime) -> Vec<Numbers> {
        // Only the last packet may end within a block.
        let size = self.packets.first().map_or(1, |packet| packet.len().div_ceil(BLOCK));
        let block = |block: usize| bytemuck::cast(self.packets[block / size].samples(block % size, self.settings));
        let mut samples = runtime.map::<[Numbers; BLOCK]>(self.traced.len().div_ceil(BLOCK), block).into_flattened();
        samples.truncate(self.traced.len());
        self.with_images(samples, |&numbers, mirror| {
            bytemuck::cast(bytemuck::cast::<_, Sample>(numbers).mirrored(mirror))
        })
    }

    pub fn own_log_energies(&self) -> Vec<f64> {
        self.with_images(self.packets.iter().flat_map(Packet::log_energies).collect(), |&energy, _| energy)
    }

    /// The samples of those of the `chosen` rays that this rank holds.
    pub fn held(&self, chosen: &[usize], own: &[Numbers]) -> Vec<Numbers> {
        let held = self.own();
        let slots = chosen.iter().map(|&index| self.slots[index]).filter(|slot| held.contains(slot));
        slots.map(|slot| own[slot - held.start]).collect()
    }

    /// A value for each of the `chosen` rays, from those that each rank has for the ones that it holds.
    pub fn merge<T: Portable>(&self, chosen: &[usize], held: Vec<T>, runtime: Runtime) -> Result<Vec<T>> {
        let parts = runtime.ranks().gather((self.own().end, held))?;
        let mut parts: Vec<_> = parts.into_iter().map(|(end, values)| (end, values.into_iter())).collect();
        let value = |&index: &usize| {
            let rank = parts.partition_point(|&(end, _)| end <= self.slots[index]);
            parts[rank].1.next()
        };
        Ok(chosen.iter().filter_map(value).collect())
    }

    /// The samples of the `chosen` rays, on every rank.
    pub fn pick(&self, chosen: &[usize], own: &[Numbers], runtime: Runtime) -> Result<Vec<Sample>> {
        Ok(self.merge(chosen, self.held(chosen, own), runtime)?.into_iter().map(bytemuck::cast).collect())
    }

    /// The samples of the first `count` rays, on every rank.
    pub fn all(&self, count: usize, own: &[Numbers], runtime: Runtime) -> Result<Vec<Sample>> {
        self.gathered(count, own, runtime)
    }

    /// A value for each of the first `count` rays, on every rank, from those that each has for its `own`.
    pub fn gathered<T, U>(&self, count: usize, own: &[T], runtime: Runtime) -> Result<Vec<U>>
    where
        T: Pod + Sync,
        U: Pod + Send,
    {
        let gathered = (runtime.ranks().count() > 1).then(|| runtime.ranks().concatenate(own.into())).transpose()?;
        let (all, slots) = (gathered.as_deref().unwrap_or(own), &self.slots);
        Ok(runtime.map(count, |index| bytemuck::cast(all[slots[index]])))
    }

    /// The first rays are these `generators`. Gives each rank the samples of its portion of them.
    pub fn portion(&mut self, generators: Range<usize>, own: &[Numbers], runtime: Runtime) -> Result<Vec<Sample>> {
        let (portion, first) = (runtime.portion(), generators.start);
        if portion.is_whole() {
            return self.all(generators.len(), own, runtime);
        }
        let mut parcels: Vec<Vec<Numbers>> = vec![Vec::new(); portion.ranks.count()];
        for (&index, sample) in self.order[self.own()].iter().zip(own) {
            parcels[portion.holder(first + index)].extend((index < generators.len()).then_some(sample));
        }
        let lengths: Vec<usize> = parcels.iter().map(|parcel| size_of_val(&parcel[..])).collect();
        let (bytes, _) = portion.ranks.exchange_bytes(bytemuck::cast_slice(&parcels.concat()), &lengths)?;
        // They come in the one order of all rays, wherever that is cut.
        let arrivals = self.arrivals.get_or_insert_with(|| {
            let kept = self.order.iter().filter(|&&index| index < generators.len() && portion.holds(first + index));
            let mut arrivals: Vec<(usize, usize)> = kept.copied().zip(0..).collect();
            arrivals.sort_unstable();
            arrivals.into_iter().map(|(_, arrival)| arrival).collect()
        });
        let samples = bytes.as_chunks::<{ size_of::<Sample>() }>().0;
        Ok(runtime.map(arrivals.len(), |slot| bytemuck::pod_read_unaligned(&samples[arrivals[slot]])))
    }

    pub fn statuses(&self, runtime: Runtime) -> Result<Vec<RayStatus>> {
        let own = self.with_images(self.packets.iter().flat_map(Packet::statuses).collect(), RayStatus::mirrored);
        let all = runtime.ranks().gather(own)?.concat();
        Ok(self.slots.iter().map(|&slot| all[slot].clone()).collect())
    }
}
