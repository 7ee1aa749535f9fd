//! The front: the surface that all generators make at one time, whether on the horizon or not.
//!
//! It is smooth as a map from the reference sphere, even where it has cusps and creases in space. So fits on the
//! sphere and polynomials in time give its geometry to high order.

mod expansion;
#[cfg(test)]
pub(crate) mod fixture;
mod frames;
mod sheet;
pub(crate) mod window;

use crate::error::Result;
use crate::mesh::{Mesh, Stencil};
use crate::numerics::Vector;
use crate::runtime::{Phase, Runtime};
use crate::trace::{Frame, Sample, areal_radius};
pub(crate) use frames::{Frames, since};
use serde::Serialize;
pub(crate) use sheet::{Effort, Jet, Walker};
use std::borrow::Cow;
pub(crate) use window::{Window, interval_of};

/// The tangents' part along the normal, relative to their size, up to which a stencil is trusted. By trial: at a tenth,
/// sound fits give way to ones of lower order; at ten times, spoilt ones stay, and the head-on area moves by 8e-4.
const TRUSTED_TILT: f64 = 2e-3;
/// Up to this they are fair: noise in coarse data tilts the normals themselves by a fifth of it. A third of it refuses
/// such fits, and three times takes in spoilt ones; in trials either moves areas by up to 2e-3.
const FAIR_TILT: f64 = 0.05;

#[derive(Clone, Copy)]
pub(crate) struct Front<'a> {
    pub mesh: &'a Mesh,
    pub stencils: &'a [Stencil],
    pub frames: Frames<'a>,
    pub runtime: Runtime<'a>,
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

    /// The same from `earliest` on.
    pub fn since(self, earliest: f64) -> Self {
        Self { frames: self.frames.at(since(self.times(), earliest)), ..self }
    }

    /// The same for a named part of the work, as in [`Runtime::part`].
    pub fn part(self, name: impl Serialize, from: f64, to: f64) -> Self {
        Self { runtime: self.runtime.part(name, from, to), ..self }
    }

    pub fn phase<T>(self, phase: Phase, work: impl FnOnce(Self) -> Result<T>) -> Result<T> {
        self.runtime.phase(phase, |runtime| work(Self { runtime, ..self }))
    }

    /// The generators at the start time.
    pub fn start(&self) -> Result<Frame> {
        self.frames.frame(self.times().len() - 1)
    }

    pub fn start_radius(&self) -> Result<f64> {
        Ok(areal_radius(self.mesh, &self.start()?))
    }

    /// The tangents by the vertex's standard stencil.
    pub fn standard_tangents(&self, frame: &[Sample], vertex: usize) -> Tangents<'a> {
        Tangents::new(Cow::Borrowed(&self.stencils[vertex]), frame, vertex)
    }

    /// Each generator's area element by its standard stencil.
    pub fn area_elements(&self, frame: &[Sample]) -> Vec<f64> {
        self.mesh.map_vertices(self.runtime, |vertex| frame[vertex].area(&tangents_by(&self.stencils[vertex], frame)))
    }

    /// At each time, the greatest angle between an edge and the plane of the mean normal of its ends. It is zero on a sphere,
    /// however the generators lie on that.
    pub fn kinks(&self) -> Result<Vec<f64>> {
        let at = |_, frame: &[Sample]| {
            let kink = |(a, b): (&Sample, &Sample)| a.gap_to(b).abs() / (a.place() - b.place()).norm();
            let edges =
                (0..frame.len()).flat_map(|a| self.mesh.neighbours(a).filter(move |&b| b > a).map(move |b| (a, b)));
            Ok(edges.map(|(a, b)| kink((&frame[a], &frame[b]))).fold(0.0, f64::max))
        };
        self.frames.each(self.runtime, &Vec::from_iter(0..self.times().len()), at)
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
            if let Some(stencil) = self.stencils[vertex].narrower(self.mesh, degree, usable) {
                let other = Tangents::new(stencil, frame, vertex);
                // A lower order must be clearly better, since its tilt can be small by chance.
                if other.tilt < 0.5 * best.tilt {
                    best = other;
                }
            }
        }
        best
    }
}
