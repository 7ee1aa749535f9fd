//! One pass over the triangles at the end of an interval, which says where to look for joins.

use super::crossovers::leaves::{Leaf, Leaves, gather, lanes, places};
use crate::error::Result;
use crate::numerics::Vector;
use crate::numerics::simd::{Lanes, Triple, parts};
use crate::runtime::Runtime;
use crate::trace::Sample;
use pulp::{Arch, Simd};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

/// A triangle is watched for caustics once twice its area over the sum of its squared edges is below this: a fifth of
/// an equilateral one's 0.29. More costs time, and less risks a late sighting. Trials from 0.02 to 0.18 agree.
const LEAST_ASPECT: f64 = 0.06;
/// Finer meshes resolve thinner triangles, down to this many times their cell. Trials from 0.5 to 6 agree.
const ASPECT_IN_CELLS: f64 = 2.0;
/// The angle between the normals at the ends of an edge that has been torn apart. By trial: at 0.15 sound triangles
/// leave the search, and 38 of four holes' joins move; at 1.5 torn ones cut the horizon, and its area moves by 2e-4.
const TORN: f64 = 0.5;
/// Leaves in one task for a thread.
const LEAVES: usize = 64;

pub(super) struct Screening {
    /// The watched vertices that may be near a caustic: those of triangles that are thin, turned over or reversed, or
    /// have left the data. Neighbours stand close together.
    pub suspects: Vec<usize>,
    /// For each leaf, a bit for each triangle that can be hit.
    pub targets: Vec<u8>,
    /// Whether all is on the horizon, and each ray from the front's middle meets it once, from inside. Then it has
    /// not yet crossed itself.
    pub unbroken: bool,
}

/// The front at the two ends of an interval, and what is known of its vertices.
#[derive(Clone, Copy)]
pub(super) struct Interval<'a> {
    pub to: &'a [Sample],
    pub from: &'a [Sample],
    pub on_horizon: &'a [bool],
    /// These include all that are on the horizon.
    pub watched: &'a [bool],
}

/// For each task, whether it is known to have no watched vertex. Then it never will again.
pub(super) struct Spent(Vec<AtomicBool>);

impl Spent {
    pub fn new(tree: &Leaves) -> Self {
        Self(tree.leaves.chunks(LEAVES).map(|_| false.into()).collect())
    }
}

#[derive(Default, serde::Serialize, serde::Deserialize)]
struct Tally {
    suspects: Vec<usize>,
    targets: Vec<u8>,
    /// Triangles that face the middle, and those that one ray from it meets.
    inward: usize,
    windings: usize,
}

impl Interval<'_> {
    pub fn screen(self, tree: &Leaves, spent: &Spent, runtime: Runtime) -> Result<Screening> {
        let first = &self.to[..self.to.len().min(92)];
        let middle = first.iter().map(Sample::place).sum::<Vector>() / first.len() as f64;
        let middle = (!self.on_horizon.contains(&false)).then_some(middle);
        let tallies = runtime.share(spent.0.len(), |task| {
            let leaves = &tree.leaves[task * LEAVES..tree.leaves.len().min((task + 1) * LEAVES)];
            Arch::new().dispatch(Task { interval: self, leaves, middle, spent: &spent.0[task] })
        })?;
        let mut listed = vec![false; self.to.len()];
        let suspects = tallies.iter().flat_map(|tally| &tally.suspects).copied();
        let total = |part: fn(&Tally) -> usize| tallies.iter().map(part).sum::<usize>();
        Ok(Screening {
            suspects: suspects.filter(|&vertex| !std::mem::replace(&mut listed[vertex], true)).collect(),
            targets: tallies.iter().map(|tally| &tally.targets[..]).collect::<Vec<_>>().concat(),
            unbroken: total(|tally| tally.inward) == 0 && total(|tally| tally.windings) == 1,
        })
    }

    /// A triangle stays in the search until all three of its vertices have left (the paper, appendix C), or those that
    /// have left have flown so far that it no longer follows the front, and would cut through the horizon.
    #[inline(always)]
    fn targets(&self, leaf: &Leaf) -> u8 {
        let [a, b, c] = corner_bits(leaf, self.on_horizon);
        let mut targets = a & b & c & leaf.distinct;
        for lane in lanes((a | b | c) & !targets & leaf.distinct) {
            let normals = leaf.triangle(lane).map(|corner| self.to[corner].normal());
            targets |= u8::from((0..3).all(|i| normals[i].dot(&normals[(i + 1) % 3]) > TORN.cos())) << lane;
        }
        targets
    }

    /// Returns the triangles that are squeezed.
    #[inline(always)]
    fn inspect<S: Simd>(&self, simd: S, leaf: &Leaf, middle: Option<Vector>, tally: &mut Tally) -> u8 {
        const PROBE: [f64; 3] = [0.327_419, 0.577_215, 0.751_988];
        let (zero, aspect, [i, j, k]) =
            (Lanes::splat(simd, 0.0), LEAST_ASPECT.min(ASPECT_IN_CELLS * leaf.cell), &leaf.corners);
        let [mut sound, mut outward, mut pierced] = [0; 3];
        for lane in parts::<S>() {
            let [a, b, c] =
                [places(simd, self.to, i, lane), places(simd, self.to, j, lane), places(simd, self.to, k, lane)];
            let (now, origin) = ([b - a, c - a], places(simd, self.from, i, lane));
            let before = [places(simd, self.from, j, lane) - origin, places(simd, self.from, k, lane) - origin];
            let (face, normal) = (now[0].cross(now[1]), gather(simd, i, lane, |vertex| &self.to[vertex].momentum));
            let size = now[0].dot(now[0]) + now[1].dot(now[1]) + (c - b).dot(c - b);
            let overlap = now[0].dot(before[0]) + now[1].dot(before[1]);
            let wide = (size * normal.dot(normal).sqrt() * aspect).below(face.dot(normal));
            sound |= (wide & ((before[0].dot(before[0]) + before[1].dot(before[1])) * 0.1).below(overlap)) << lane;
            if let Some(middle) = middle {
                let (middle, probe) = (Triple::splat(simd, middle.into()), Triple::splat(simd, PROBE));
                let (a, b, c) = (a - middle, b - middle, c - middle);
                let least = a.cross(b).dot(probe).min(b.cross(c).dot(probe)).min(c.cross(a).dot(probe));
                outward |= zero.below(a.dot(face)) << lane;
                pierced |= zero.below(least) << lane;
            }
        }
        tally.inward += (!outward & leaf.distinct).count_ones() as usize;
        tally.windings += (pierced & leaf.distinct).count_ones() as usize;
        !sound
    }
}

/// For the first, second and third corners, a bit for each triangle at which `flags` is set.
#[inline(always)]
fn corner_bits(leaf: &Leaf, flags: &[bool]) -> [u8; 3] {
    let mut bits = [0; 3];
    for (bits, vertices) in bits.iter_mut().zip(&leaf.corners) {
        for (lane, &vertex) in vertices.iter().enumerate() {
            *bits |= u8::from(flags[vertex as usize]) << lane;
        }
    }
    bits
}

struct Task<'a> {
    interval: Interval<'a>,
    leaves: &'a [Leaf],
    /// The front's middle, if all of it is on the horizon.
    middle: Option<Vector>,
    spent: &'a AtomicBool,
}

impl pulp::WithSimd for Task<'_> {
    type Output = Tally;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Tally {
        let (Self { interval, leaves, middle, spent }, mut any_watched) = (self, false);
        let mut tally = Tally { targets: vec![0; leaves.len()], ..Tally::default() };
        if spent.load(Relaxed) {
            return tally;
        }
        for (index, leaf) in leaves.iter().enumerate() {
            let watched = if middle.is_some() { [u8::MAX; 3] } else { corner_bits(leaf, interval.watched) };
            if watched == [0; 3] {
                continue;
            }
            any_watched = true;
            tally.targets[index] = if middle.is_some() { leaf.distinct } else { interval.targets(leaf) };
            let squeezed = interval.inspect(simd, leaf, middle, &mut tally);
            for (vertices, watched) in leaf.corners.iter().zip(watched) {
                tally.suspects.extend(lanes(squeezed & watched).map(|lane| vertices[lane] as usize));
            }
        }
        spent.store(!any_watched, Relaxed);
        tally
    }
}
