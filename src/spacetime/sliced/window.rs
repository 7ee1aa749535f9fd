//! The metric between two slices, from the stencil of slices around them.
//!
//! Each ray chooses a patch on each slice by itself. Its patches that share a lattice are interpolated in time
//! first, which rays with the same choice share; the lattices are then interpolated in space and summed.

use super::kernel::{Buffers, Interpolate, Member};
use super::symmetry::{Fold, Symmetry};
use super::{Slice, WIDTH};
use crate::error::Result;
use crate::numerics::lagrange;
use crate::numerics::simd::{BLOCK, Lanes, Row, Triple};
use crate::numerics::workers::ScratchPool;
use crate::spacetime::geodesic::{FIELDS, MetricBlock, Motion};
use crate::spacetime::{DIRECTION, POSITION, RATES, RateBlock, RayBlock, STEP_FLOOR, Spacetime};
use pulp::{Arch, Simd};

/// A step that crosses this many cells errs about as much as the interpolant's own derivatives do.
const CELLS_IN_LEAST_STEP: f64 = 2.0;

/// On each slice that has weight: the patch, and whether it holds the centred stencil.
type Choice = [Option<(u32, bool)>; WIDTH];

pub(super) struct Window {
    slices: Vec<Slice>,
    times: Vec<f64>,
    symmetry: Symmetry,
    arch: Arch,
    scratch: ScratchPool<Scratch>,
}

#[derive(Default)]
struct Scratch {
    points: Vec<[f64; 3]>,
    directions: Vec<[Row; 3]>,
    folds: Vec<Fold>,
    /// The rays that made each choice.
    parties: Vec<(Choice, Vec<usize>)>,
    metric: Vec<MetricBlock>,
    buffers: Buffers,
}

impl Window {
    pub fn new(slices: Vec<Slice>, symmetry: Symmetry, arch: Arch) -> Self {
        Self {
            times: slices.iter().map(|slice| slice.time).collect(),
            slices,
            symmetry,
            arch,
            scratch: ScratchPool::default(),
        }
    }

    fn time_weights(&self, time: f64) -> [f64; WIDTH] {
        let mut weights = [0.0; WIDTH];
        lagrange::basis(&self.times, time, &mut weights, &mut [0.0; WIDTH]);
        weights
    }

    /// The best patch that holds the centred stencil or, failing that, the point.
    fn choose(&self, point: &[f64; 3], weights: &[f64; WIDTH]) -> Option<Choice> {
        let mut choice = [None; WIDTH];
        for (index, slice) in self.slices.iter().enumerate().filter(|&(index, _)| weights[index] != 0.0) {
            let best =
                |centred| Some((slice.patches.iter().position(|patch| patch.holds(point, centred))? as u32, centred));
            choice[index] = Some(best(true).or_else(|| best(false))?);
        }
        Some(choice)
    }

    /// Folds the rays into the stored part of space, and sorts them by their choice of patches.
    fn sort(&self, weights: &[f64; WIDTH], rays: &[RayBlock], scratch: &mut Scratch) {
        let Scratch { points, directions, folds, parties, .. } = scratch;
        points.clear();
        folds.clear();
        parties.clear();
        directions.resize(rays.len(), [[0.0; BLOCK]; 3]);
        for ray in 0..rays.len() * BLOCK {
            let (block, lane) = (ray / BLOCK, ray % BLOCK);
            let [mut point, mut direction] =
                [POSITION, DIRECTION].map(|row| [0, 1, 2].map(|i| rays[block][row + i][lane]));
            folds.push(self.symmetry.fold(&mut point, &mut direction));
            points.push(point);
            (0..3).for_each(|i| directions[block][i][lane] = direction[i]);
            if let Some(choice) = self.choose(&point, weights) {
                match parties.iter_mut().rev().find(|(other, _)| *other == choice) {
                    Some((_, party)) => party.push(ray),
                    None => parties.push((choice, vec![ray])),
                }
            }
        }
    }

    /// Adds the fields of the chosen patches to the rays of `party`, a lattice at a time. Returns the step floor.
    fn interpolate(
        &self,
        weights: &[f64; WIDTH],
        mut choice: Choice,
        party: &[usize],
        scratch: &mut Scratch,
    ) -> Result<f64> {
        let mut floor = f64::INFINITY;
        for first in 0..WIDTH {
            let Some((lead, lead_centred)) = choice[first] else { continue };
            let lead = &self.slices[first].patches[lead as usize];
            let mut members = Vec::with_capacity(WIDTH);
            for index in first..WIDTH {
                let Some((patch, centred)) = choice[index] else { continue };
                let patch = &self.slices[index].patches[patch as usize];
                // An off-centre stencil is shared only by patches whose edges coincide.
                let same_stencil = centred && lead_centred || patch.layout.grid == lead.layout.grid;
                if let Some(shift) = patch.lattice_shift(lead).filter(|_| same_stencil) {
                    members.push(Member {
                        values: patch.values()?,
                        shape: patch.layout.grid.shape,
                        shift,
                        weight: weights[index],
                    });
                    choice[index] = None;
                }
            }
            let Scratch { points, metric, buffers, .. } = scratch;
            let grid = &lead.layout.grid;
            self.arch.dispatch(Interpolate { grid, members: &members, party, points, metric, buffers });
            floor = grid.spacing.iter().fold(floor, |floor, spacing| floor.min(CELLS_IN_LEAST_STEP * spacing));
        }
        Ok(floor)
    }

    /// Turns rates in the stored part of space into those of the rays themselves.
    fn unfold(&self, scratch: &Scratch, rates: &mut [RateBlock]) {
        for (ray, fold) in scratch.folds.iter().enumerate() {
            let (block, lane) = (ray / BLOCK, ray % BLOCK);
            let [velocity, mut turning] =
                [POSITION, DIRECTION].map(|row| [0, 1, 2].map(|i| rates[block][row + i][lane]));
            if self.symmetry.axial {
                // The plane has no derivatives across it; the force across it conserves x p_y - y p_x.
                let n = [0, 1, 2].map(|i| scratch.directions[block][i][lane]);
                let force = (velocity[1] * n[0] - velocity[0] * n[1]) / scratch.points[ray][0];
                let growth = force * n[1] / (n[0] * n[0] + n[1] * n[1] + n[2] * n[2]);
                turning = [turning[0] - growth * n[0], turning[1] + force - growth * n[1], turning[2] - growth * n[2]];
                rates[block][crate::spacetime::LOG_MOMENTUM][lane] += growth;
            }
            for (row, vector) in [(POSITION, fold.undo(velocity)), (DIRECTION, fold.undo(turning))] {
                (0..3).for_each(|i| rates[block][row + i][lane] = vector[i]);
            }
        }
    }
}

impl Spacetime for Window {
    fn rates(&self, time: f64, rays: &[RayBlock], rates: &mut [RateBlock]) -> Result<()> {
        let weights = self.time_weights(time);
        self.scratch.lend(|scratch| {
            self.sort(&weights, rays, scratch);
            // A ray that no patch holds keeps a metric of zeros, for which the rates come out as NaN.
            scratch.metric.clear();
            scratch.metric.resize(rays.len(), [[[0.0; BLOCK]; FIELDS]; 4]);
            rates.fill([[f64::NAN; BLOCK]; RATES]);
            for (choice, party) in std::mem::take(&mut scratch.parties) {
                let floor = self.interpolate(&weights, choice, &party, scratch)?;
                party.iter().for_each(|ray| rates[ray / BLOCK][STEP_FLOOR][ray % BLOCK] = floor);
            }
            self.arch.dispatch(Geodesics { metric: &scratch.metric, directions: &scratch.directions, rates });
            if self.symmetry != Symmetry::default() {
                self.unfold(scratch, rates);
            }
            Ok(())
        })
    }

    fn missing_at(&self, mut position: [f64; 3]) -> String {
        self.symmetry.fold(&mut position, &mut [1.0, 0.0, 0.0]);
        let lacking =
            self.slices.iter().filter(|slice| !slice.patches.iter().any(|patch| patch.holds(&position, false)));
        let times: Vec<String> = lacking.map(|slice| slice.time.to_string()).collect();
        match times.as_slice() {
            [] => "the interpolated metric is not positive definite there".into(),
            _ => format!("no patch holds that point on the slices at t = {}", times.join(", ")),
        }
    }
}

struct Geodesics<'a> {
    metric: &'a [MetricBlock],
    directions: &'a [[Row; 3]],
    rates: &'a mut [RateBlock],
}

impl pulp::WithSimd for Geodesics<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        for ((metric, directions), rates) in self.metric.iter().zip(self.directions).zip(self.rates) {
            for part in 0..BLOCK / Lanes::<S>::COUNT {
                let lane = part * Lanes::<S>::COUNT;
                let direction = Triple::load(simd, directions, lane);
                Motion::from_metric(simd, metric, lane, direction).store(direction, rates, lane);
            }
        }
    }
}
