//! The mesh in small compact groups. The connectivity is fixed, so they serve every interval.

use crate::mesh::{Label, Mesh};
use crate::numerics::Vector;
use crate::numerics::simd::{BLOCK, Lanes, Triple, parts};
use crate::numerics::singles::{Points, SingleRow};
use crate::trace::Sample;
use pulp::Simd;

/// The vertices under one node of the lowest level.
const GROUP: usize = BLOCK * BLOCK;

/// Two trees, each given by its leaves: nodes `8n` to `8n + 7` of one level make node `n` of the next.
pub(crate) struct Leaves {
    pub leaves: Vec<Leaf>,
    /// The leaves of the other tree are the runs of [`BLOCK`] of these.
    vertices: Vec<u32>,
}

/// A last leaf that is not full repeats a triangle.
pub(crate) struct Leaf {
    pub triangles: [u32; BLOCK],
    /// The first, second and third corners of the triangles.
    pub corners: [[u32; BLOCK]; 3],
    /// A bit for each lane that is no repeat.
    pub distinct: u8,
    /// The longest edge of its first triangle on the reference sphere.
    pub cell: f64,
}

impl Leaf {
    #[inline(always)]
    pub fn triangle(&self, lane: usize) -> [usize; 3] {
        [self.corners[0][lane] as usize, self.corners[1][lane] as usize, self.corners[2][lane] as usize]
    }

    /// The corners, with those of the first `chosen` triangle in place of all that are not chosen.
    #[inline(always)]
    pub fn corners_of(&self, chosen: u8) -> [[u32; BLOCK]; 3] {
        let mut corners = self.corners;
        for lane in lanes(!chosen) {
            corners.iter_mut().for_each(|row| row[lane] = row[chosen.trailing_zeros() as usize]);
        }
        corners
    }
}

/// The positions of one vector of `vertices`, from `lane` on.
#[inline(always)]
pub(crate) fn places<S: Simd>(simd: S, frame: &[Sample], vertices: &[u32; BLOCK], lane: usize) -> Triple<S> {
    gather(simd, vertices, lane, |vertex| &frame[vertex].position)
}

/// The positions of `vertices` from an origin.
#[inline(always)]
pub(super) fn offsets<S: Simd>(simd: S, frame: &[Sample], vertices: &[u32; BLOCK], origin: [f64; 3]) -> Points<S> {
    let (mut exact, mut rounded) = ([[0.0; BLOCK]; 3], [SingleRow::default(); 3]);
    for lane in parts::<S>() {
        (places(simd, frame, vertices, lane) - Triple::splat(simd, origin)).store(&mut exact, lane);
    }
    for axis in 0..3 {
        for lane in 0..BLOCK {
            rounded[axis].0[lane] = exact[axis][lane] as f32;
        }
    }
    Points::load(simd, &rounded)
}

#[inline(always)]
pub(crate) fn gather<'a, S: Simd>(
    simd: S,
    vertices: &[u32; BLOCK],
    lane: usize,
    vector: impl Fn(usize) -> &'a [f64; 3],
) -> Triple<S> {
    let mut vectors = [&[0.0; 3]; BLOCK];
    for index in 0..Lanes::<S>::COUNT {
        vectors[index] = vector(vertices[lane + index] as usize);
    }
    Triple([
        Lanes::from_fn(simd, |index| vectors[index][0]),
        Lanes::from_fn(simd, |index| vectors[index][1]),
        Lanes::from_fn(simd, |index| vectors[index][2]),
    ])
}

/// The lanes whose bits are set.
#[inline(always)]
pub(crate) fn lanes(mut bits: u8) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lane = (bits != 0).then_some(bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        lane
    })
}

impl Leaves {
    pub fn group(&self, group: usize) -> &[u32] {
        &self.vertices[GROUP * group..self.vertices.len().min(GROUP * (group + 1))]
    }

    pub fn groups(&self) -> Vec<usize> {
        (0..self.vertices.len().div_ceil(GROUP)).collect()
    }

    pub fn new(mesh: &Mesh) -> Self {
        let leaf = |group: &[u32]| {
            let triangles = std::array::from_fn(|lane| group[lane.min(group.len() - 1)]);
            let corners = [0, 1, 2].map(|i| triangles.map(|triangle: u32| mesh.triangles()[triangle as usize][i]));
            let [a, b, c] = mesh.corners(group[0] as usize).map(|corner| mesh.direction(corner));
            let cell = (a - b).norm().max((b - c).norm()).max((c - a).norm());
            Leaf { triangles, corners, distinct: u8::MAX >> (BLOCK - group.len()), cell }
        };
        let triangles = arranged((0..mesh.triangles().len()).map(|triangle| mesh.centroid(triangle)));
        Self {
            leaves: triangles.chunks(BLOCK).map(leaf).collect(),
            vertices: arranged((0..mesh.len()).map(|vertex| mesh.label(vertex))),
        }
    }
}

/// The indices of `labels`, such that those under any node lie close together.
fn arranged(labels: impl Iterator<Item = Label>) -> Vec<u32> {
    let side_by_side = |label: Label| label.direction + Vector::x() * (3.0 * f64::from(label.sphere));
    let mut points: Vec<([f32; 3], u32)> =
        labels.map(|label| side_by_side(label).cast::<f32>().into()).zip(0..).collect();
    split(&mut points);
    points.into_iter().map(|(_, index)| index).collect()
}

/// Cuts across the widest axis, with a full subtree on the first side.
fn split(group: &mut [([f32; 3], u32)]) {
    if group.len() <= BLOCK {
        return;
    }
    let (mut low, mut high) = ([f32::INFINITY; 3], [f32::NEG_INFINITY; 3]);
    for (point, _) in &*group {
        for axis in 0..3 {
            (low[axis], high[axis]) = (low[axis].min(point[axis]), high[axis].max(point[axis]));
        }
    }
    let axis = (0..3).max_by(|&a, &b| (high[a] - low[a]).total_cmp(&(high[b] - low[b]))).unwrap_or(0);
    let middle = group.len().next_power_of_two() / 2;
    group.select_nth_unstable_by(middle, |a, b| a.0[axis].total_cmp(&b.0[axis]));
    let (first, second) = group.split_at_mut(middle);
    split(first);
    split(second);
}
