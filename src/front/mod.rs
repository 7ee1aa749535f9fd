//! The front: the surface that all generators make at one time, whether on the horizon or not.
//!
//! It is smooth as a map from the reference sphere, even where it has cusps and creases in space. So fits on the
//! sphere and polynomials in time give its geometry to high order.

mod expansion;
pub(crate) mod sheet;
pub(crate) mod window;

use crate::error::Result;
use crate::mesh::Mesh;
use crate::mesh::stencils::Stencil;
use crate::numerics::Vector;
use crate::numerics::workers::Workers;
use crate::trace::store::{Frame, Paths, Sample};
use std::borrow::Cow;

/// Recorded generators, frame by frame.
pub(crate) trait Frames: Sync {
    /// Ascending.
    fn times(&self) -> &[f64];
    fn frame(&self, record: usize) -> Result<Frame>;
}

impl Frames for Paths {
    fn times(&self) -> &[f64] {
        self.times()
    }

    fn frame(&self, record: usize) -> Result<Frame> {
        self.frame(record)
    }
}

/// Some of the frames of a store.
#[derive(Clone)]
pub(crate) struct Selection<'a> {
    all: &'a dyn Frames,
    pub records: Vec<usize>,
    times: Vec<f64>,
}

impl<'a> Selection<'a> {
    pub fn new(all: &'a dyn Frames, records: impl IntoIterator<Item = usize>) -> Self {
        let records: Vec<usize> = records.into_iter().collect();
        Self { all, times: records.iter().map(|&record| all.times()[record]).collect(), records }
    }

    pub fn source(&self) -> &'a dyn Frames {
        self.all
    }

    /// The frames at those of `times` that were recorded.
    pub fn at(all: &'a dyn Frames, times: &[f64]) -> Self {
        Self::new(all, times.iter().filter_map(|time| all.times().binary_search_by(|own| own.total_cmp(time)).ok()))
    }
}

impl Frames for Selection<'_> {
    fn times(&self) -> &[f64] {
        &self.times
    }

    fn frame(&self, record: usize) -> Result<Frame> {
        self.all.frame(self.records[record])
    }
}

/// The tangents' part along the normal, relative to their size, up to which a stencil is trusted.
const TRUSTED_TILT: f64 = 2e-3;
/// Up to this they are fair: noise in coarse data tilts the normals themselves by a fifth of it.
const FAIR_TILT: f64 = 0.05;

#[derive(Clone, Copy)]
pub(crate) struct Front<'a> {
    pub mesh: &'a Mesh,
    pub stencils: &'a [Stencil],
    pub frames: &'a dyn Frames,
    pub workers: &'a Workers,
}

/// The derivatives of position along a vertex's tangent frame.
pub(crate) struct Tangents<'a> {
    pub vectors: [Vector; 2],
    pub stencil: Cow<'a, Stencil>,
    /// True tangents are orthogonal to `Pi_i`. This is how far these are from it: a free measure of their error.
    pub tilt: f64,
}

/// The derivatives of position by a stencil.
pub(crate) fn tangents_by(stencil: &Stencil, frame: &[Sample]) -> [Vector; 2] {
    // A fourth number rides along, to fill a vector register.
    let [[a, b, c, _], [x, y, z, _]] =
        stencil.gradient(|member| bytemuck::cast_ref::<_, [[f64; 4]; 2]>(&frame[member])[0]);
    [Vector::new(a, b, c), Vector::new(x, y, z)]
}

fn tilt([first, second]: &[Vector; 2], sample: &Sample) -> f64 {
    let normal = Vector::from(sample.momentum);
    let size = (first.norm_squared() + second.norm_squared()) * normal.norm_squared();
    let tilt = ((first.dot(&normal).powi(2) + second.dot(&normal).powi(2)) / size).sqrt();
    if tilt.is_nan() { f64::INFINITY } else { tilt }
}

impl<'a> Tangents<'a> {
    pub fn new(stencil: Cow<'a, Stencil>, frame: &[Sample], vertex: usize) -> Self {
        let vectors = tangents_by(&stencil, frame);
        Self { vectors, stencil, tilt: tilt(&vectors, &frame[vertex]) }
    }

    pub fn is_trusted(&self) -> bool {
        self.tilt <= TRUSTED_TILT
    }

    pub fn is_fair(&self) -> bool {
        self.tilt <= FAIR_TILT
    }
}

impl<'a> Front<'a> {
    pub fn times(&self) -> &'a [f64] {
        self.frames.times()
    }

    /// The tangents by the vertex's standard stencil.
    pub fn standard_tangents(&self, frame: &[Sample], vertex: usize) -> Tangents<'a> {
        Tangents::new(Cow::Borrowed(&self.stencils[vertex]), frame, vertex)
    }

    /// Each generator's area element by its standard stencil.
    pub fn area_elements(&self, frame: &[Sample]) -> Vec<f64> {
        self.mesh.map_vertices(self.workers, |vertex| frame[vertex].area(&tangents_by(&self.stencils[vertex], frame)))
    }

    /// Like [`tangents`](Self::tangents), but fair ones will do amid the horizon. There the tilt comes from noise in
    /// the data, which a narrower stencil would not lower.
    pub fn fair_tangents(&self, frame: &[Sample], vertex: usize, on_horizon: impl Fn(usize) -> bool) -> Tangents<'a> {
        let standard = self.standard_tangents(frame, vertex);
        match standard.is_trusted() || standard.is_fair() && standard.stencil.members().all(&on_horizon) {
            true => standard,
            false => self.tangents(frame, vertex, on_horizon),
        }
    }

    /// The best tangents to be had. Future generators fly apart or leave the data, which spoils a wide stencil.
    /// Narrower ones are then tried, and ones with only generators that are `on_horizon`.
    pub fn tangents(&self, frame: &[Sample], vertex: usize, on_horizon: impl Fn(usize) -> bool) -> Tangents<'a> {
        let mut best = self.standard_tangents(frame, vertex);
        if best.is_trusted() {
            return best;
        }
        let mixed = best.stencil.members().any(|member| !on_horizon(member));
        for (degree, anywhere) in [(4, true), (4, false), (2, true), (2, false), (1, true)] {
            if best.is_trusted() || !(anywhere || mixed) {
                continue;
            }
            let usable =
                |member: usize| frame[member].is_present() && (anywhere || member == vertex || on_horizon(member));
            if let Some(stencil) = Stencil::for_gradients(self.mesh, vertex, degree, usable) {
                let other = Tangents::new(Cow::Owned(stencil), frame, vertex);
                // A lower order must be clearly better, since its tilt can be small by chance.
                if other.tilt < 0.5 * best.tilt {
                    best = other;
                }
            }
        }
        best
    }
}
