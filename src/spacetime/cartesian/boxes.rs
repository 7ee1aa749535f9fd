//! The metric between two slices, from the Cartesian patches on the stencils of slices around them.
//!
//! Each ray chooses a patch on each slice by itself. Its patches that share a lattice are interpolated in time
//! first, which rays with the same choice share; the lattices are then interpolated in space and summed.

use super::Patch;
use super::kernel::{Buffers, Interpolate};
use super::planes::Member;
use crate::error::Result;
use crate::spacetime::interpolation::{Batch, Settings, WIDTH};
use std::sync::Arc;

/// A step that crosses this many cells errs about as much as the interpolant's own derivatives do. Shorter ones chase
/// the kinks between stencils, and longer ones add an error of their own.
const CELLS_IN_LEAST_STEP: f64 = 2.0;
/// So many rays in a row lie close together, and mostly make the same choice.
const NEIGHBOURS: usize = 32;

/// On each slice that has weight: the patch, and whether it holds the centred stencil.
type Patches = [Option<(u32, bool)>; WIDTH];

#[derive(Clone, Copy, PartialEq)]
struct Choice {
    tier: usize,
    patches: Patches,
}

struct Tier {
    slices: Vec<Arc<[Arc<Patch>]>>,
    times: Vec<f64>,
}

pub(crate) struct Boxes {
    /// Densest first.
    tiers: Vec<Tier>,
    settings: Settings,
}

impl Boxes {
    /// `tiers` has the time and the patches of each slice.
    pub fn new(tiers: Vec<Vec<(f64, Arc<[Arc<Patch>]>)>>, settings: Settings) -> Self {
        let tiers = tiers.into_iter().filter(|slices| slices.iter().any(|slice| !slice.1.is_empty()));
        let tiers = tiers.map(|tier| tier.into_iter().unzip()).map(|(times, slices)| Tier { slices, times });
        Self { tiers: tiers.collect(), settings }
    }

    /// Fills in the metric of the rays that have none yet, where boxes hold them.
    pub fn fill(&self, time: f64, batch: &mut Batch, buffers: &mut Buffers) -> Result<()> {
        if self.tiers.is_empty() {
            return Ok(());
        }
        let weights: Vec<_> = self.tiers.iter().map(|tier| batch.time_weights(&tier.times, time)).collect();
        let mut packets: Vec<(Choice, Vec<usize>)> = Vec::new();
        let mut enlist = |choice: Choice, rays: &[usize]| match packets.iter_mut().rfind(|(other, _)| *other == choice)
        {
            Some((_, packet)) => packet.extend_from_slice(rays),
            None => packets.push((choice, rays.to_vec())),
        };
        let wanting = |&ray: &usize| batch.floors[ray].is_nan() && !batch.points[ray].iter().sum::<f64>().is_nan();
        let mut rays = Vec::with_capacity(batch.points.len());
        rays.extend((0..batch.points.len()).filter(wanting));
        for neighbours in rays.chunks(NEIGHBOURS) {
            let corners = corners(neighbours.iter().map(|&ray| batch.points[ray]));
            if let Some(patches) = self.tiers[0].choose_throughout(&corners, &weights[0]) {
                enlist(Choice { tier: 0, patches }, neighbours);
                continue;
            }
            for &ray in neighbours {
                if let Some(choice) = self.choose(&batch.points[ray], &weights) {
                    enlist(choice, &[ray]);
                }
            }
        }
        for (choice, packet) in packets {
            let floor = self.interpolate(&weights[choice.tier], choice, &packet, batch, buffers)?;
            packet.iter().for_each(|&ray| batch.floors[ray] = floor);
        }
        Ok(())
    }

    /// The densest tier that holds the centred stencil on every slice or, failing that, the point.
    fn choose(&self, point: &[f64; 3], weights: &[[f64; WIDTH]]) -> Option<Choice> {
        let mut off_centre = None;
        for (tier, weights) in weights.iter().enumerate() {
            let Some(patches) = self.tiers[tier].choose(point, weights) else { continue };
            if patches.iter().flatten().all(|&(_, centred)| centred) {
                return Some(Choice { tier, patches });
            }
            off_centre.get_or_insert(Choice { tier, patches });
        }
        off_centre
    }

    /// Sums the fields of the chosen patches for the rays of `packet`, a lattice at a time. Returns the step floor.
    fn interpolate(
        &self,
        weights: &[f64; WIDTH],
        Choice { tier, patches: mut choice }: Choice,
        packet: &[usize],
        batch: &mut Batch,
        buffers: &mut Buffers,
    ) -> Result<f64> {
        let (slices, mut floor) = (&self.tiers[tier].slices, f64::INFINITY);
        for first in 0..WIDTH {
            let Some((lead, lead_centred)) = choice[first] else { continue };
            let lead = &slices[first][lead as usize];
            let mut members = Vec::with_capacity(WIDTH);
            for index in first..WIDTH {
                let Some((patch, centred)) = choice[index] else { continue };
                let patch = &slices[index][patch as usize];
                // An off-centre stencil is shared only by patches whose edges coincide.
                let same_stencil = centred && lead_centred || patch.layout.grid == lead.layout.grid;
                if let Some(shift) = patch.lattice_shift(lead).filter(|_| same_stencil) {
                    let values = patch.values(&self.settings.cache)?;
                    members.push(Member { values, shape: patch.layout.grid.shape, shift, weight: weights[index] });
                    choice[index] = None;
                }
            }
            let (&mut Batch { ref points, ref mut metric, perturbed, .. }, grid) = (&mut *batch, &lead.layout.grid);
            let (members, adding, lean) = (&members, floor.is_finite(), perturbed.into());
            self.settings.arch.dispatch(Interpolate { grid, members, packet, points, metric, adding, lean, buffers });
            floor = grid.spacing.iter().fold(floor, |floor, spacing| floor.min(CELLS_IN_LEAST_STEP * spacing));
        }
        Ok(floor)
    }

    /// The times of the slices on which no box holds the point, or nothing if there are no boxes.
    pub fn lacking(&self, point: &[f64; 3]) -> Option<Vec<f64>> {
        let lacking = |tier: &Tier| {
            let slices = tier
                .slices
                .iter()
                .zip(&tier.times)
                .filter(|(slice, _)| !slice.iter().any(|patch| patch.holds(point, false)));
            slices.map(|(_, &time)| time).collect::<Vec<_>>()
        };
        self.tiers.iter().map(lacking).min_by_key(Vec::len)
    }
}

/// The least and the greatest corner of the box around some points.
fn corners(points: impl Iterator<Item = [f64; 3]>) -> [[f64; 3]; 2] {
    let [mut low, mut high] = [[f64::INFINITY; 3], [f64::NEG_INFINITY; 3]];
    for point in points {
        for axis in 0..3 {
            low[axis] = if point[axis] < low[axis] { point[axis] } else { low[axis] };
            high[axis] = if point[axis] > high[axis] { point[axis] } else { high[axis] };
        }
    }
    [low, high]
}

impl Tier {
    /// What [`choose`](Self::choose) gives for every point between two corners, if that is one centred choice.
    fn choose_throughout(&self, corners: &[[f64; 3]; 2], weights: &[f64; WIDTH]) -> Option<Patches> {
        let mut choice = [None; WIDTH];
        for (index, slice) in self.slices.iter().enumerate().filter(|&(index, _)| weights[index] != 0.0) {
            let best = slice.iter().position(|patch| patch.centres_any(corners))?;
            if !corners.iter().all(|corner| slice[best].holds(corner, true)) {
                return None;
            }
            choice[index] = Some((best as u32, true));
        }
        Some(choice)
    }

    /// On each slice, the best patch that holds the centred stencil or, failing that, the point.
    fn choose(&self, point: &[f64; 3], weights: &[f64; WIDTH]) -> Option<Patches> {
        let mut choice = [None; WIDTH];
        for (index, slice) in self.slices.iter().enumerate().filter(|&(index, _)| weights[index] != 0.0) {
            let best = |centred| Some((slice.iter().position(|patch| patch.holds(point, centred))? as u32, centred));
            choice[index] = Some(best(true).or_else(|| best(false))?);
        }
        Some(choice)
    }
}
