//! What one rank sees of its rays at a recording time. It needs no other rank for that, and files it when they meet.

use super::paths::Paths;
use super::rays::{Numbers, Rays};
use super::sample::Sample;
use super::twins::TwinRays;
use crate::error::Result;
use crate::runtime::Runtime;
use crate::spacetime::Spacetime;
use crate::start::{Response, respond};
use std::ops::Range;

/// The rays of a pass.
pub(super) struct Bundle {
    pub generators: Range<usize>,
    /// The generators, and after them two probes for each of the first `probed`.
    pub rays: Rays,
    pub probed: usize,
    pub twins: TwinRays,
}

pub(super) struct Snapshot {
    pub samples: Vec<Numbers>,
    /// Empty unless they were asked for.
    log_energies: Vec<f64>,
    /// The spacing of the data at the probed generators.
    cells: Vec<f64>,
    /// The other interpolant's area factors at the generators that have twins.
    factors: Option<Vec<f64>>,
    twins: Vec<Vec<Numbers>>,
}

impl Bundle {
    /// Where the last of this rank's rays are. After an error some may be further on.
    pub fn time(&self) -> f64 {
        self.twins.sets.iter().map(Rays::time).fold(self.rays.time(), f64::max)
    }

    /// Threads take the twins and the reading of the next slice beside the generators, since neither divides well.
    pub fn step_to(&mut self, time: f64, spacetime: &dyn Spacetime, runtime: Runtime) -> Result<()> {
        let Self { rays, twins, .. } = self;
        if spacetime.is_callback() {
            return twins.advance(time, spacetime, runtime).and_then(|()| rays.advance(time, spacetime, runtime));
        }
        let trace =
            || runtime.both(|| twins.advance(time, spacetime, runtime), || rays.advance(time, spacetime, runtime));
        let ((), (twins, rays)) = runtime.both(|| spacetime.load_ahead(), trace);
        twins.and(rays)
    }

    /// Every snapshot must have been filed.
    pub fn balance(&mut self, spacetime: &dyn Spacetime, runtime: Runtime) -> Result<()> {
        self.twins.sets.iter_mut().chain([&mut self.rays]).try_for_each(|rays| rays.balance(spacetime, runtime))
    }

    /// The rays that have twins.
    fn twinned(&self) -> Vec<usize> {
        self.twins.generators.iter().map(|generator| generator - self.generators.start).collect()
    }

    pub fn snapshot(&self, spacetime: &dyn Spacetime, runtime: Runtime) -> Result<Snapshot> {
        let samples = self.rays.own_samples(runtime);
        let ask = |spacetime: &dyn Spacetime, chosen: Vec<usize>, part: fn(&Response) -> f64| {
            let held = self.rays.held(&chosen, &samples).into_iter();
            let rays: Vec<_> = held.map(|numbers| bytemuck::cast::<_, Sample>(numbers).ray()).collect();
            let answers = respond(spacetime, self.rays.time(), &rays)?;
            spacetime.stand_by().map(|()| answers.iter().map(part).collect::<Vec<f64>>())
        };
        let cells = ask(spacetime, (0..self.probed).collect(), |response| response.cell)?;
        let other = spacetime.perturbed();
        let factors = other.map(|other| ask(&*other, self.twinned(), |response| response.area_factor)).transpose()?;
        let twins = self.twins.sets.iter().map(|rays| rays.own_samples(runtime)).collect();
        let log_energies = if self.rays.settings.log_energy { self.rays.own_log_energies() } else { Vec::new() };
        Ok(Snapshot { samples, log_energies, cells, factors, twins })
    }

    /// Puts every rank's snapshot into `paths`. After an error it can be called again.
    pub fn file(&mut self, (record, seen): (usize, &Snapshot), paths: &mut Paths, runtime: Runtime) -> Result<()> {
        let (row, count) = (paths.row(paths.frames.times()[record]), self.generators.len());
        let [probed, probes] = [0..self.probed, count..count + 2 * self.probed].map(Vec::from_iter);
        let cells = self.rays.merge(&probed, seen.cells.clone(), runtime)?;
        let picked = self.rays.pick(&[probed, probes].concat(), &seen.samples, runtime)?;
        if row == paths.probes.gaps.len() {
            paths.probes.record(picked.split_at(self.probed).into(), cells);
        }
        if let Some(twins) = paths.twins.last_mut() {
            let chosen = self.twinned();
            let own = self.rays.pick(&chosen, &seen.samples, runtime)?;
            let factors = seen.factors.clone().map(|held| self.rays.merge(&chosen, held, runtime)).transpose()?;
            let sets = self.twins.sets.iter().zip(&seen.twins).map(|(rays, own)| rays.all(chosen.len(), own, runtime));
            let deviations = TwinRays::deviations(&own, &sets.collect::<Result<Vec<_>>>()?, factors.as_deref());
            twins.deviations.truncate(row);
            twins.deviations.push(deviations);
        }
        let own = self.rays.portion(self.generators.clone(), &seen.samples, runtime)?;
        let gather = |_| self.rays.gathered(count, &seen.log_energies, runtime);
        let log_energies = paths.log_energies.as_ref().map(gather).transpose()?;
        // A full disk may have kept only some ranks from storing them.
        if let Some((store, values)) = paths.log_energies.as_mut().zip(log_energies)
            && store.count(record) < self.generators.end
        {
            store.append(record, values)?;
        }
        if paths.frames.count(record) < self.generators.end {
            paths.frames.append_own(record, count, own)?;
        }
        Ok(())
    }
}
