//! What is recorded of a generator.

use crate::mesh::Mesh;
use crate::numerics::Vector;
use std::f64::consts::PI;

/// One generator at one time, in one cache line. Its numbers are NaN once it has left the data.
#[derive(Debug, Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub(crate) struct Sample {
    pub position: [f64; 3],
    /// `Pi_i = p_i / (alpha p^0)`, the paper's (5).
    pub momentum: [f64; 3],
    /// `sqrt(det gamma)`.
    pub density: f64,
    /// The rest of the metric, as `anisotropy.rs` packs it. It cannot be interpolated.
    pub anisotropy: Anisotropy,
}

/// Two words, each with one component of the stretch above one of the slant.
#[derive(Debug, Clone, Copy, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(transparent)]
pub(crate) struct Anisotropy(pub [u32; 2]);

impl Anisotropy {
    pub const UNKNOWN: Self = Self([u32::MAX; 2]);

    pub fn words(self) -> Option<[u32; 2]> {
        (self != Self::UNKNOWN).then_some(self.0)
    }
}

impl Sample {
    pub const ABSENT: Self =
        Self { position: [f64::NAN; 3], momentum: [f64::NAN; 3], density: f64::NAN, anisotropy: Anisotropy::UNKNOWN };

    pub fn is_present(&self) -> bool {
        !self.position[0].is_nan()
    }

    pub fn place(&self) -> Vector {
        self.position.into()
    }

    /// The front's normal, at unit Euclidean length.
    pub fn normal(&self) -> Vector {
        Vector::from(self.momentum).normalize()
    }

    /// Its place and its normal.
    pub fn ray(&self) -> [Vector; 2] {
        [self.place(), self.normal()]
    }

    /// How far `other` is outside the front. It may have slid along the front as well, and measuring along the mean
    /// normal cancels the front's curvature.
    pub fn gap_to(&self, other: &Self) -> f64 {
        (other.place() - self.place()).dot(&(other.normal() + self.normal()).normalize())
    }

    /// The proper area of a unit of Euclidean area.
    pub fn area_factor(&self) -> f64 {
        self.density / Vector::from(self.momentum).norm()
    }

    /// The signed proper area of two tangents to the front. Their cross product is `lambda Pi_i`, and since
    /// `Pi_i` is a unit one-form the area is `lambda sqrt(det gamma)`. That is `sqrt(det h)` for the induced
    /// metric `h_ab` of the paper's (9), but with a sign, and with no need of `gamma_ij`.
    pub fn area(&self, [first, second]: &[Vector; 2]) -> f64 {
        let momentum = Vector::from(self.momentum);
        self.density * first.cross(second).dot(&momentum) / momentum.norm_squared()
    }
}

/// `sqrt(area / 4 pi)` of the polyhedron through the generators. NaN if it is inside out.
pub(crate) fn areal_radius(mesh: &Mesh, frame: &[Sample]) -> f64 {
    let area = |triangle: usize| {
        let [a, b, c] = mesh.corners(triangle).map(|vertex| &frame[vertex]);
        0.5 * a.area(&[b.place() - a.place(), c.place() - a.place()])
    };
    ((0..mesh.triangles().len()).map(area).sum::<f64>() / (4.0 * PI)).sqrt()
}
