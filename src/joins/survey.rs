//! One pass over the triangles at the end of an interval, which says where to look for joins.

use super::tree::{Leaf, Tree, lanes};
use crate::error::Result;
use crate::numerics::Vector;
use crate::numerics::workers::Workers;
use crate::trace::store::Sample;

/// Twice a triangle's area over the sum of its squared edges, at the least. An equilateral one has 0.29.
const PLUMP: f64 = 0.06;
/// The angle between the normals at the ends of an edge that has been torn apart.
const TORN: f64 = 0.5;
/// Leaves in one task for a thread.
const LEAVES: usize = 64;

pub(super) struct Survey {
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
pub(super) struct Scene<'a> {
    pub to: &'a [Sample],
    pub from: &'a [Sample],
    pub on_horizon: &'a [bool],
    /// These include all that are on the horizon.
    pub watched: &'a [bool],
}

#[derive(Default, serde::Serialize, serde::Deserialize)]
struct Tally {
    suspects: Vec<usize>,
    targets: Vec<u8>,
    /// Triangles that face the middle, and those that one ray from it meets.
    inward: usize,
    windings: usize,
}

impl Scene<'_> {
    pub fn survey(self, tree: &Tree, workers: &Workers) -> Result<Survey> {
        let first = &self.to[..self.to.len().min(92)];
        let middle = first.iter().map(Sample::place).sum::<Vector>() / first.len() as f64;
        let middle = (!self.on_horizon.contains(&false)).then_some(middle);
        let tallies = workers.share(tree.leaves.len().div_ceil(LEAVES), |task| {
            let mut tally = Tally::default();
            tree.leaves[task * LEAVES..].iter().take(LEAVES).for_each(|leaf| self.tally(leaf, middle, &mut tally));
            tally
        })?;
        let mut listed = vec![false; self.to.len()];
        let suspects = tallies.iter().flat_map(|tally| &tally.suspects).copied();
        let total = |part: fn(&Tally) -> usize| tallies.iter().map(part).sum::<usize>();
        Ok(Survey {
            suspects: suspects.filter(|&vertex| !std::mem::replace(&mut listed[vertex], true)).collect(),
            targets: tallies.iter().flat_map(|tally| &tally.targets).copied().collect(),
            unbroken: total(|tally| tally.inward) == 0 && total(|tally| tally.windings) == 1,
        })
    }

    fn tally(&self, leaf: &Leaf, middle: Option<Vector>, tally: &mut Tally) {
        const PROBE: Vector = Vector::new(0.327_419, 0.577_215, 0.751_988);
        let mut targets = 0;
        for lane in lanes(u8::MAX >> (8 - leaf.count)) {
            let corners @ [i, j, k] = leaf.triangle(lane);
            if !(self.watched[i] | self.watched[j] | self.watched[k]) {
                continue;
            }
            targets |= u8::from(self.can_be_hit(corners)) << lane;
            let (a, b, c) = (self.to[i].place(), self.to[j].place(), self.to[k].place());
            let (now, origin) = ([b - a, c - a], self.from[i].place());
            let before = [self.from[j].place() - origin, self.from[k].place() - origin];
            let (face, normal) = (now[0].cross(&now[1]), Vector::from(self.to[i].momentum));
            let size = now[0].norm_squared() + now[1].norm_squared() + (c - b).norm_squared();
            let (area, overlap) = (face.dot(&normal), now[0].dot(&before[0]) + now[1].dot(&before[1]));
            let plump = area * area.abs() > (PLUMP * size).powi(2) * normal.norm_squared();
            if !(plump && overlap > 0.1 * (before[0].norm_squared() + before[1].norm_squared())) {
                tally.suspects.extend(corners.into_iter().filter(|&corner| self.watched[corner]));
            }
            if let Some(middle) = middle {
                let (a, b, c) = (a - middle, b - middle, c - middle);
                let (outward, across) = (a.dot(&face) > 0.0, PROBE.cross(&a));
                tally.inward += usize::from(!outward);
                if (across.dot(&b) >= 0.0) & (across.dot(&c) <= 0.0) {
                    tally.windings += usize::from(b.cross(&c).dot(&PROBE) >= 0.0);
                }
            }
        }
        tally.targets.push(targets);
    }

    /// A triangle stays in the search until all three of its vertices have left, or those that have left have flown
    /// so far that it no longer follows the front, and would cut through the horizon.
    #[inline]
    fn can_be_hit(&self, corners: [usize; 3]) -> bool {
        let normal = |i: usize| self.to[corners[i % 3]].normal();
        match corners.iter().filter(|&&corner| self.on_horizon[corner]).count() {
            0 => false,
            3 => true,
            _ => (0..3).all(|i| normal(i).dot(&normal(i + 1)) > TORN.cos()),
        }
    }
}
