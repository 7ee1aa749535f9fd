//! The mesh in small compact groups. The connectivity is fixed, so they serve every interval.

use crate::mesh::Mesh;
use crate::numerics::Vector;
use crate::numerics::simd::BLOCK;

/// Two binary trees, each given by its leaves: nodes `2n` and `2n + 1` of one level make node `n` of the next.
pub(super) struct Tree {
    pub leaves: Vec<Leaf>,
    /// The leaves of the other tree are the runs of [`BLOCK`] of these.
    pub vertices: Vec<u32>,
}

/// A last leaf that is not full repeats a triangle.
pub(super) struct Leaf {
    pub triangles: [u32; BLOCK],
    /// The first, second and third corners of the triangles.
    pub corners: [[u32; BLOCK]; 3],
    pub count: usize,
}

impl Leaf {
    #[inline(always)]
    pub fn triangle(&self, lane: usize) -> [usize; 3] {
        [self.corners[0][lane] as usize, self.corners[1][lane] as usize, self.corners[2][lane] as usize]
    }
}

/// The lanes whose bits are set.
#[inline(always)]
pub(super) fn lanes(mut bits: u8) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lane = (bits != 0).then_some(bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        lane
    })
}

impl Tree {
    pub fn new(mesh: &Mesh) -> Self {
        let leaf = |group: &[u32]| {
            let triangles = std::array::from_fn(|lane| group[lane.min(group.len() - 1)]);
            let corners = [0, 1, 2].map(|i| triangles.map(|triangle: u32| mesh.triangles()[triangle as usize][i]));
            Leaf { triangles, corners, count: group.len() }
        };
        let triangles = arranged((0..mesh.triangles().len()).map(|triangle| mesh.centroid(triangle)));
        Self {
            leaves: triangles.chunks(BLOCK).map(leaf).collect(),
            vertices: arranged((0..mesh.len()).map(|vertex| mesh.direction(vertex))),
        }
    }
}

/// The indices of `points`, such that those under any node lie close together.
fn arranged(points: impl Iterator<Item = Vector>) -> Vec<u32> {
    let mut points: Vec<([f32; 3], u32)> = points.map(|point| point.cast::<f32>().into()).zip(0..).collect();
    split(&mut points);
    points.into_iter().map(|(_, index)| index).collect()
}

/// Cuts across the widest axis, with a full subtree on the first side.
fn split(group: &mut [([f32; 3], u32)]) {
    if group.len() <= BLOCK {
        return;
    }
    let (mut low, mut high) = ([1.0_f32; 3], [-1.0_f32; 3]);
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
