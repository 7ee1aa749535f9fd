//! The metric between two slices, from the Cartesian levels on the stencils of slices around them.
//!
//! Each ray chooses a level on each slice by itself. Its levels that share a lattice are interpolated in time first,
//! which rays with the same choice share; the lattices are then interpolated in space and summed.

use super::index_box::IndexBox;
use super::kernel::{Buffers, Interpolate};
use super::lattice::{Lattice, Offset};
use super::level::{Coverage, Level};
use super::tiles::Member;
use crate::error::Result;
use crate::spacetime::CELLS_IN_LEAST_STEP;
use crate::spacetime::interpolation::{Batch, Settings, WIDTH, time_weights};
use std::collections::HashMap;
use std::sync::Arc;

/// So many rays in a row lie close together, and mostly make the same choice.
const NEIGHBOURS: usize = 144;
/// Lattices of two slices that differ by less than this part of a cell are one. More would drag a moving box.
const SAME_LATTICE: f64 = 1e-10;

#[derive(Clone, Copy, PartialEq)]
struct Choice {
    tier: usize,
    /// On each slice that has weight: the lattice, and the stencil on it.
    stencils: [Option<(u32, Offset)>; WIDTH],
}

/// One level's lattice through the slices of a tier.
struct Track {
    number: i32,
    lattice: Lattice,
    /// On each slice that has it: the level, and the index there of the lattice's origin.
    members: [Option<(Arc<Level>, [i64; 3])>; WIDTH],
    /// Around the cells for which any of them has the centred stencil.
    outer: IndexBox,
    /// Cells for which every slice surely has it.
    inner: Option<IndexBox>,
}

/// The slices through which a level is interpolated in time.
pub(crate) struct Tier {
    times: Vec<f64>,
    /// Best first.
    tracks: Vec<Track>,
}

pub(crate) struct Boxes {
    /// Finest first.
    tiers: Vec<Tier>,
    settings: Settings,
}

impl Tier {
    /// `slices` has the time and the levels of each. Levels coarser than `level` are left to other tiers.
    pub fn new(level: i32, slices: &[(f64, &[Arc<Level>])]) -> Self {
        let (mut tracks, mut alike) = (Vec::<Track>::new(), HashMap::<_, Vec<usize>>::new());
        for (slice, own) in
            slices.iter().enumerate().flat_map(|(index, slice)| slice.1.iter().map(move |own| (index, own)))
        {
            let known = alike.entry((own.number, own.lattice.key())).or_default();
            let on_track = |&track: &usize| Some((track, own.lattice.index_of(&tracks[track].lattice, SAME_LATTICE)?));
            let found = known.iter().filter(|&&track| tracks[track].members[slice].is_none()).find_map(on_track);
            let (track, shift) = found.unwrap_or_else(|| {
                known.push(tracks.len());
                let (number, lattice, outer) = (own.number, own.lattice, own.served);
                tracks.push(Track { number, lattice, members: Default::default(), outer, inner: Some(outer) });
                (tracks.len() - 1, [0; 3])
            });
            let (track, served) = (&mut tracks[track], own.served.shifted(shift.map(|by| -by)));
            track.members[slice] = Some((own.clone(), shift));
            track.outer = track.outer.hull(&served);
            track.inner = track.inner.and_then(|inner| inner.intersection(&served)).filter(|_| own.is_one_box());
        }
        for track in &mut tracks {
            track.inner.take_if(|_| track.members[..slices.len()].iter().any(Option::is_none));
        }
        tracks.retain(|track| track.number >= level);
        tracks.sort_by(|a, b| b.number.cmp(&a.number).then(a.lattice.spacing[0].total_cmp(&b.lattice.spacing[0])));
        Self { times: slices.iter().map(|slice| slice.0).collect(), tracks }
    }

    /// On each slice that has weight, the best level that has the centred stencil of every point between two corners.
    /// Fails if that may differ between the points.
    fn centred(&self, corners: &[[f64; 3]; 2], weights: &[f64; WIDTH]) -> Option<[Option<(u32, Offset)>; WIDTH]> {
        let mut stencils = [None; WIDTH];
        for (index, track) in self.tracks.iter().enumerate() {
            let cells = track.lattice.cells_between(corners);
            if !track.outer.meets(&cells) {
                continue;
            }
            if track.inner.is_some_and(|inner| inner.contains(&cells)) {
                for slice in (0..WIDTH).filter(|&slice| weights[slice] != 0.0) {
                    stencils[slice].get_or_insert((index as u32, [0; 3]));
                }
                break;
            }
            for (slice, member) in track.members.iter().enumerate() {
                let Some((level, shift)) =
                    member.as_ref().filter(|_| weights[slice] != 0.0 && stencils[slice].is_none())
                else {
                    continue;
                };
                match level.coverage(cells.shifted(*shift)) {
                    Coverage::All => stencils[slice] = Some((index as u32, [0; 3])),
                    Coverage::Nothing => {}
                    Coverage::Unknown => return None,
                }
            }
            if is_whole(&stencils, weights) {
                break;
            }
        }
        Some(stencils)
    }

    /// The best level that has any stencil for a point on one slice.
    fn off_centre(&self, point: &[f64; 3], slice: usize) -> Option<(u32, Offset)> {
        self.tracks.iter().zip(0..).find_map(|(track, index)| {
            let ((level, shift), cell) = (track.members[slice].as_ref()?, track.lattice.cells_between(&[*point; 2]));
            Some((index, level.fit_cell(cell.shifted(*shift), track.lattice.offsets(point))?))
        })
    }

    /// The level of a choice on one slice, and the points of its stencil there.
    fn stencil(&self, point: &[f64; 3], slice: usize, (track, offset): (u32, Offset)) -> (&Level, IndexBox) {
        let Track { lattice, members, .. } = &self.tracks[track as usize];
        let (level, shift) = members[slice].as_ref().expect("a ray chooses only what a slice has");
        (level, lattice.stencils(lattice.cells_between(&[*point; 2]), offset).shifted(*shift))
    }
}

fn is_whole<T>(stencils: &[Option<T>; WIDTH], weights: &[f64; WIDTH]) -> bool {
    stencils.iter().zip(weights).all(|(stencil, &weight)| stencil.is_some() || weight == 0.0)
}

impl Boxes {
    pub fn new(mut tiers: Vec<Tier>, settings: Settings) -> Self {
        tiers.retain(|tier| !tier.tracks.is_empty());
        Self { tiers, settings }
    }

    /// Fills in the metric of the rays that have none yet, where boxes hold them.
    pub fn fill(&self, time: f64, batch: &mut Batch, buffers: &mut Buffers) -> Result<()> {
        if self.tiers.is_empty() {
            return Ok(());
        }
        let weights: Vec<_> = self.tiers.iter().map(|tier| batch.time_weights(&tier.times, time)).collect();
        let wanting = |&ray: &usize| batch.floors[ray].is_nan() && !batch.points[ray].iter().sum::<f64>().is_nan();
        let mut rays = Vec::with_capacity(batch.points.len());
        rays.extend((0..batch.points.len()).filter(wanting));
        let mut packets = Vec::new();
        for neighbours in rays.chunks(if batch.perturbed { 1 } else { NEIGHBOURS }) {
            self.enlist(neighbours, batch, &weights, &mut packets);
        }
        for (choice, packet) in packets {
            let floor = self.interpolate(&weights[choice.tier], choice, &packet, batch, buffers)?;
            packet.iter().for_each(|&ray| batch.floors[ray] = floor);
        }
        Ok(())
    }

    /// Adds rays to the packets of their choices: all at once if they are sure to choose alike, and else in parts.
    fn enlist(&self, rays: &[usize], batch: &Batch, weights: &[[f64; WIDTH]], packets: &mut Vec<(Choice, Vec<usize>)>) {
        let choice = match *rays {
            [ray] if batch.perturbed => {
                self.choose(&batch.points[ray], weights).map(|own| self.lean(own, &batch.points[ray]))
            }
            [ray] => self.choose(&batch.points[ray], weights),
            _ => self.centred(&corners(rays.iter().map(|&ray| batch.points[ray])), weights),
        };
        match choice.map(|choice| (choice, packets.iter_mut().rfind(|(other, _)| *other == choice))) {
            Some((_, Some((_, packet)))) => packet.extend_from_slice(rays),
            Some((choice, None)) => packets.push((choice, rays.to_vec())),
            None if rays.len() == 1 => {}
            None => rays.chunks(rays.len().div_ceil(6)).for_each(|part| self.enlist(part, batch, weights, packets)),
        }
    }

    /// The finest tier that has centred stencils on every slice, if it is the same for all points between two corners.
    fn centred(&self, corners: &[[f64; 3]; 2], weights: &[[f64; WIDTH]]) -> Option<Choice> {
        for (tier, weights) in weights.iter().enumerate() {
            let stencils = self.tiers[tier].centred(corners, weights)?;
            if is_whole(&stencils, weights) {
                return Some(Choice { tier, stencils });
            }
        }
        None
    }

    /// The same for one point or, failing that, the finest tier that has any stencils.
    fn choose(&self, point: &[f64; 3], weights: &[[f64; WIDTH]]) -> Option<Choice> {
        let off_centre = |(index, (tier, weights)): (usize, (&Tier, &[f64; WIDTH]))| {
            let mut stencils = tier.centred(&[*point; 2], weights)?;
            for slice in (0..WIDTH).filter(|&slice| weights[slice] != 0.0) {
                stencils[slice] = Some(stencils[slice].or_else(|| tier.off_centre(point, slice))?);
            }
            Some(Choice { tier: index, stencils })
        };
        self.centred(&[*point; 2], weights).or_else(|| self.tiers.iter().zip(weights).enumerate().find_map(off_centre))
    }

    /// Moves each centred stencil down by one point along each axis on which there is room.
    fn lean(&self, mut choice: Choice, point: &[f64; 3]) -> Choice {
        let (tier, mut roomy) = (&self.tiers[choice.tier], None);
        for (slice, stencil) in choice.stencils.iter_mut().enumerate() {
            let Some((track, offset)) = stencil else { continue };
            let Track { lattice, inner, .. } = &tier.tracks[*track as usize];
            let down = [-1, -i8::from(!lattice.flat), -1];
            let is_roomy =
                |inner: IndexBox| inner.contains(&lattice.cells_between(&[*point; 2]).shifted(down.map(i64::from)));
            if *offset == [0; 3] && (roomy == Some(*track) || inner.is_some_and(is_roomy)) {
                (*offset, roomy) = (down, Some(*track));
                continue;
            }
            for axis in lattice.axes() {
                let mut lower = *offset;
                lower[axis] -= i8::from(lower[axis] == 0);
                let (level, points) = tier.stencil(point, slice, (*track, lower));
                *offset = if level.covers(points) { lower } else { *offset };
            }
        }
        choice
    }

    /// Sums the fields of the chosen levels for the rays of `packet`, a lattice at a time. Returns the step floor.
    fn interpolate(
        &self,
        weights: &[f64; WIDTH],
        Choice { tier, mut stencils }: Choice,
        packet: &[usize],
        batch: &mut Batch,
        buffers: &mut Buffers,
    ) -> Result<f64> {
        let mut floor = f64::INFINITY;
        for first in 0..WIDTH {
            let Some(lead @ (track, offset)) = stencils[first] else { continue };
            let (Track { lattice, members: levels, .. }, mut members) =
                (&self.tiers[tier].tracks[track as usize], Vec::new());
            for (slice, level) in levels.iter().enumerate() {
                if let Some(((level, shift), _)) = level.as_ref().zip(stencils[slice].take_if(|own| *own == lead)) {
                    members.push(Member { level: &**level, shift: *shift, weight: weights[slice] });
                }
            }
            let (members, rays, adding) = (&members[..], (packet, &batch.points[..]), floor.is_finite());
            let metric = &mut batch.metric[..];
            self.settings.arch.dispatch(Interpolate { lattice, offset, members, rays, metric, adding, buffers })?;
            floor = lattice.spacing.iter().fold(floor, |floor, spacing| floor.min(CELLS_IN_LEAST_STEP * spacing));
        }
        Ok(floor)
    }

    /// Names a bad value in the stencils of a point, if there is one.
    pub fn flaw(&self, time: f64, point: &[f64; 3]) -> Option<String> {
        let weights: Vec<_> = self.tiers.iter().map(|tier| time_weights(&tier.times, time)).collect();
        let Choice { tier, stencils } = self.choose(point, &weights)?;
        stencils.into_iter().enumerate().find_map(|(slice, stencil)| {
            let (level, points) = self.tiers[tier].stencil(point, slice, stencil?);
            level.flaw(points)
        })
    }

    /// The times of the slices on which no level has a stencil for the point, or nothing if there are no boxes.
    pub fn lacking(&self, point: &[f64; 3]) -> Option<Vec<f64>> {
        let lacking = |tier: &Tier| {
            let slices = (0..tier.times.len()).filter(|&slice| tier.off_centre(point, slice).is_none());
            slices.map(|slice| tier.times[slice]).collect::<Vec<_>>()
        };
        self.tiers.iter().rev().map(lacking).min_by_key(Vec::len)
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
