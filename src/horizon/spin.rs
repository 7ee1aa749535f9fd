//! The circumferences of a piece, and the Kerr hole that they imply.
//!
//! With `b = a / r+` and `z = cos theta`, Kerr's horizon has the metric (Smarr, 1973)
//!
//! `r+^2 [(1 + b^2 z^2) d theta^2 + (1 + b^2)^2 sin^2 theta d phi^2 / (1 + b^2 z^2)]`.
//!
//! The ratio of a meridian to the equator gives `b`. Then the spin is `2 b / (1 + b^2)`, and Christodoulou's mass is
//! `sqrt(1 + b^2)` times the irreducible one.

use super::area::irreducible_mass;
use super::modes::{Modes, nodal_line};
use super::pullback::Pullback;
use crate::numerics::Vector;
use crate::trace::Sample;
use nalgebra::Matrix3;
use serde::{Deserialize, Serialize};
use std::f64::consts::{PI, TAU};
use std::sync::OnceLock;

/// A piece's own geometry. Its figures are worked out when they are first read, which no round but the last is.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Shape {
    pullback: Pullback,
    area: f64,
    #[serde(skip)]
    figures: OnceLock<Option<Figures>>,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Figures {
    /// The equator, and then two meridians at right angles, the longer first.
    pub circumferences: [f64; 3],
    /// Along the coordinate normal of the equator, with its largest component positive. NaN, like the mass, for a piece
    /// that is flatter than any Kerr hole.
    pub spin: Vector,
    pub mass: f64,
    /// The largest relative difference from that Kerr hole: in a circumference, in the wavelength of one of the lowest
    /// modes, in symmetry, or in what the series misses.
    pub deviation: f64,
}

impl Shape {
    pub(super) fn new(members: &[&Sample], area: f64) -> Option<Self> {
        Some(Self { pullback: Pullback::fit(members)?, area, figures: OnceLock::new() })
    }

    pub fn figures(&self) -> Option<Figures> {
        *self.figures.get_or_init(|| self.work_out())
    }

    fn work_out(&self) -> Option<Figures> {
        let modes = Modes::new(|direction| self.pullback.at(direction).0)?;
        let (mut circumferences, mut axis) = ([0.0; 3], Vector::zeros());
        // The highest mode runs along the shortest axis.
        for (rank, mode) in modes.first.iter().rev().enumerate() {
            let mut places = Vec::new();
            for [direction, tangent] in nodal_line(mode)? {
                let (metric, radius) = self.pullback.at(&direction);
                circumferences[rank] += tangent.dot(&(metric * tangent)).sqrt();
                places.push(self.pullback.stretch * direction * radius);
            }
            if rank == 0 {
                axis = places.iter().zip(places.iter().cycle().skip(1)).map(|(one, next)| one.cross(next)).sum();
            }
        }
        circumferences[1..].sort_by(|a, b| b.total_cmp(a));
        let [equator, longer, shorter] = circumferences;
        let ratio = 0.5 * (longer + shorter) / equator;
        let square = flattening(ratio);
        let kerr = Modes::new(|direction| kerr_metric(square, direction))?;
        let kerr_equator = (PI * modes.area * (1.0 + square)).sqrt();
        let lengths = [equator, longer / meridian_ratio(square), shorter / meridian_ratio(square)];
        let waves = modes.spectrum.iter().zip(kerr.spectrum).map(|(own, kerr)| (own / kerr).sqrt());
        let ratios = lengths.into_iter().map(|length| length / kerr_equator).chain(waves);
        let ratios = ratios.chain([(modes.area / self.area).sqrt()]);
        let deviation = ratios.fold(modes.skewness.max(self.pullback.misfit), |most, it| most.max((it - 1.0).abs()));
        let square = if ratio < meridian_ratio(1.0) { f64::NAN } else { square };
        let spin = axis.normalize() * (axis[axis.iamax()].signum() * 2.0 * square.sqrt() / (1.0 + square));
        Some(Figures { circumferences, spin, mass: irreducible_mass(self.area) * (1.0 + square).sqrt(), deviation })
    }
}

/// On the unit sphere, for `r+ = 1` and `b^2 = square`.
fn kerr_metric(square: f64, direction: &Vector) -> Matrix3<f64> {
    let (polar, east) = (1.0 + square * direction.z.powi(2), Vector::z().cross(direction).normalize());
    Matrix3::identity() * polar + east * east.transpose() * ((1.0 + square).powi(2) / polar - polar)
}

/// Kerr's meridian over its equator, by the trapezoid rule, which is exact here to rounding.
fn meridian_ratio(square: f64) -> f64 {
    const POINTS: i32 = 16;
    let element = |point: i32| (1.0 + square * (0.5 + 0.5 * (TAU * f64::from(point) / f64::from(POINTS)).cos())).sqrt();
    (0..POINTS).map(element).sum::<f64>() / f64::from(POINTS) / (1.0 + square)
}

/// The `b^2` between 0 and 1 whose [`meridian_ratio`] is nearest to `ratio`.
fn flattening(ratio: f64) -> f64 {
    // Each turn gains a factor of three or more.
    (0..32).fold(0.0, |square: f64, _| ((1.0 + square) * meridian_ratio(square) / ratio - 1.0).clamp(0.0, 1.0))
}
