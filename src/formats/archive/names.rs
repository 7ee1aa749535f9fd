//! The words of the archive, for the reader and the writer.

use crate::error::{Result, invalid};
use crate::spacetime::FieldSet;
use crate::spacetime::fields::ConformalFactor;
use crate::spacetime::spectral::{Basis, MapKind, Radial};

pub(super) struct Words<T: 'static>(&'static [(&'static str, T)]);

pub(super) const BASES: Words<Basis> = Words(&[
    ("chebyshev-gauss", Basis::ChebyshevGauss),
    ("chebyshev-lobatto", Basis::ChebyshevLobatto),
    ("legendre-gauss", Basis::LegendreGauss),
    ("legendre-lobatto", Basis::LegendreLobatto),
    ("fourier", Basis::Fourier),
    ("harmonic", Basis::Harmonic),
]);

pub(super) const MAPS: Words<MapKind> = Words(&[
    ("brick", MapKind::Brick),
    ("wedge", MapKind::Wedge),
    ("cylinder", MapKind::Cylinder),
    ("shell", MapKind::Shell),
]);

pub(super) const RADIALS: Words<Radial> =
    Words(&[("linear", Radial::Linear), ("logarithmic", Radial::Logarithmic), ("inverse", Radial::Inverse)]);

impl<T: Copy + PartialEq> Words<T> {
    pub fn word(&self, meaning: T) -> &'static str {
        self.0.iter().find(|entry| entry.1 == meaning).map_or("", |entry| entry.0)
    }

    pub fn meaning(&self, word: &str) -> Result<T> {
        let known = || self.0.iter().map(|entry| entry.0).collect::<Vec<_>>().join(", ");
        let entry = self.0.iter().find(|entry| entry.0.eq_ignore_ascii_case(word));
        entry.map(|entry| entry.1).ok_or_else(|| invalid!("{word:?} is none of {}", known()))
    }
}

/// A dataset's name, and its axes before those of the points.
pub(super) type Tensor = (&'static str, &'static [usize]);

pub(super) const POSITIONS: Tensor = ("positions", &[3]);
pub(super) const CONFORMAL_METRIC: Tensor = ("conformal_metric", &[6]);
pub(super) const FACTORS: [(&str, ConformalFactor); 3] =
    [("chi", ConformalFactor::Chi), ("W", ConformalFactor::W), ("phi", ConformalFactor::Phi)];

/// The datasets that hold a patch's values, in their order.
pub(super) fn tensors(fields: FieldSet, gradient: bool) -> Vec<Tensor> {
    let mut tensors: Vec<Tensor> = match fields {
        FieldSet::ThreePlusOne => vec![("lapse", &[]), ("shift", &[3]), ("spatial_metric", &[6])],
        FieldSet::Spacetime => vec![("spacetime_metric", &[10])],
    };
    tensors.extend(gradient.then_some(("gradient", &[3, 10][..])));
    tensors
}

pub(super) fn dataset_shape((_, leading): Tensor, [first, second, third]: [usize; 3]) -> Vec<usize> {
    [leading, &[third, second, first]].concat()
}
