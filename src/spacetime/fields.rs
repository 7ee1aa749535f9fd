//! The sets of fields that a host may give, and their conversion to the set that is interpolated.

use super::geodesic::FIELDS;
use crate::error::{Error, Result, invalid, require};
use crate::numerics::Vector;
use crate::numerics::simd::{BLOCK, Row, greater};
use nalgebra::Matrix3;
use serde::{Deserialize, Serialize};
use std::fmt::Display;

/// The lapse, the shift with its index up, and `gamma_ij` as xx xy xz yy yz zz, at one point.
pub(crate) type PointFields = [f64; FIELDS];

/// Which ten numbers describe the metric at a point. All are components in the inertial frame.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum FieldSet {
    /// The lapse, the shift with its index up, and `gamma_ij` as xx xy xz yy yz zz.
    #[default]
    #[serde(rename = "3+1")]
    ThreePlusOne,
    /// `g_ab` as tt tx ty tz xx xy xz yy yz zz. Its spatial derivatives are the generalised harmonic `Phi_iab`.
    #[serde(rename = "spacetime")]
    Spacetime,
}

/// An evolution may undershoot zero a little at a puncture.
const LEAST_LAPSE: f64 = -0.01;

/// Unset memory often reads as a huge finite number. With no early exit, the test is vectorised.
#[inline(always)]
fn is_set(values: &[f64]) -> bool {
    values.iter().fold(true, |all, value| all & (value.abs() < 1e60))
}

fn symmetric(fields: &[f64]) -> Matrix3<f64> {
    let [xx, xy, xz, yy, yz, zz] = std::array::from_fn(|i| fields[4 + i]);
    Matrix3::new(xx, xy, xz, xy, yy, yz, xz, yz, zz)
}

fn vector(fields: &[f64]) -> Vector {
    Vector::from_column_slice(&fields[1..4])
}

impl FieldSet {
    /// The lapse, the shift and `gamma_ij`, by `beta^i = gamma^ij g_tj` and `alpha^2 = beta^i g_ti - g_tt`.
    #[inline]
    pub(crate) fn split(self, mut fields: PointFields) -> Result<PointFields> {
        if self == Self::Spacetime {
            require!(is_set(&fields), "spacetime_metric is {fields:?}");
            let [tt, x, y, z, xx, xy, xz, yy, yz, zz] = fields;
            let [.., xx, xy, xz, yy, yz, zz] = invert_metric([0.0, 0.0, 0.0, 0.0, xx, xy, xz, yy, yz, zz])?;
            let shift = [xx * x + xy * y + xz * z, xy * x + yy * y + yz * z, xz * x + yz * y + zz * z];
            let squared = shift[0] * x + shift[1] * y + shift[2] * z - tt;
            require!(
                squared > 0.0,
                "spacetime_metric {fields:?} has no real lapse; the order is tt tx ty tz xx xy xz yy yz zz"
            );
            fields[..4].copy_from_slice(&[squared.sqrt(), shift[0], shift[1], shift[2]]);
        }
        Ok(fields)
    }

    /// The same, but a point that has no such split gets a NaN for its lapse.
    #[inline]
    pub(crate) fn split_or_mark(self, fields: PointFields) -> PointFields {
        if self == Self::ThreePlusOne { fields } else { self.split(fields).unwrap_or([f64::NAN; FIELDS]) }
    }

    /// Checks one point's ten fields, which their derivatives along x, y and z may follow, and turns them into the
    /// lapse, the shift and `gamma^ij`, and their derivatives.
    pub(crate) fn prepare(self, point: &mut [f64]) -> Result<()> {
        let (given, lowered) = (std::array::from_fn(|field| point[field]), vector(point));
        let fields = invert_metric(self.split(given)?)?;
        point[..FIELDS].copy_from_slice(&fields);
        let inverse = symmetric(&fields);
        for (slopes, axis) in point[FIELDS..].chunks_mut(FIELDS).zip(["x", "y", "z"]) {
            require!(slopes.iter().all(|slope| slope.abs() < 1e60), "the derivatives along {axis} are {slopes:?}");
            let bending = -inverse * symmetric(slopes) * inverse;
            if self == Self::Spacetime {
                let shift = bending * lowered + inverse * vector(slopes);
                slopes[0] =
                    (shift.dot(&lowered) + vector(&fields).dot(&vector(slopes)) - slopes[0]) / (2.0 * fields[0]);
                slopes[1..4].copy_from_slice(shift.as_slice());
            }
            slopes[4..].copy_from_slice(&[0, 1, 2, 4, 5, 8].map(|entry| bending[entry]));
        }
        Ok(())
    }
}

/// What is wrong with a point: the field, and its value.
#[derive(Clone, Copy)]
pub(crate) struct Flaw(usize, f64);

impl Flaw {
    const NEGATIVE_LAPSE: usize = FIELDS;
    const INDEFINITE: usize = FIELDS + 1;
    pub const NO_LAPSE: Self = Self(FIELDS + 2, 0.0);

    pub fn field(self) -> Option<usize> {
        Some(self.0).filter(|&field| field < FIELDS)
    }

    pub fn is_indefinite(self) -> bool {
        self.0 == Self::INDEFINITE
    }

    /// Fields that stand in for the point. Their lapse makes the rates of any ray that uses them NaN.
    pub fn mark(self) -> PointFields {
        std::array::from_fn(|field| [f64::NAN, self.0 as f64, self.1].get(field).copied().unwrap_or(0.0))
    }

    pub fn marked(fields: &[f64]) -> Option<Self> {
        fields[0].is_nan().then(|| Self(fields[1] as usize, fields[2]))
    }
}

impl Display for Flaw {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let name = ["lapse", "shift", "spatial_metric"][self.0.div_ceil(3).min(2)];
        match *self {
            Self(..FIELDS, value) if value.is_finite() => {
                write!(formatter, "{name} is {value:e}, which is unset memory")
            }
            Self(..FIELDS, value) => write!(formatter, "{name} is {value:e}"),
            Self(Self::NEGATIVE_LAPSE, value) => write!(formatter, "lapse is {value}, which is negative"),
            Self(Self::INDEFINITE, value) => write!(
                formatter,
                "spatial_metric is not positive definite, with the determinant {value:e}; the order is xx xy xz yy yz zz"
            ),
            _ => write!(formatter, "the lapse is nowhere positive"),
        }
    }
}

impl From<Flaw> for Error {
    fn from(flaw: Flaw) -> Self {
        invalid!("{flaw}")
    }
}

/// The factor that a BSSN or Z4 code has taken out of the spatial metric, to leave `h_ij` with a unit determinant.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum ConformalFactor {
    /// `gamma_ij = h_ij / chi`.
    Chi,
    /// `gamma_ij = h_ij / W^2`.
    W,
    /// `gamma_ij = exp(4 phi) h_ij`.
    Phi,
}

impl ConformalFactor {
    /// What `h_ij` is multiplied by where the factor has this value.
    #[inline]
    pub fn scale(self, value: f64) -> f64 {
        match self {
            Self::Chi => value.recip(),
            Self::W => (value * value).recip(),
            Self::Phi => (4.0 * value).exp(),
        }
    }
}

/// The fields with `gamma_ij` replaced by its inverse; its determinant; and the least of its leading minors. It has no
/// branch, so that a loop over points is vectorised.
#[inline(always)]
fn inverted([lapse, bx, by, bz, xx, xy, xz, yy, yz, zz]: PointFields) -> (PointFields, f64, f64) {
    let cofactors = [
        yy * zz - yz * yz,
        xz * yz - xy * zz,
        xy * yz - xz * yy,
        xx * zz - xz * xz,
        xy * xz - xx * yz,
        xx * yy - xy * xy,
    ];
    let determinant = xx * cofactors[0] + xy * cofactors[1] + xz * cofactors[2];
    let least = -greater(greater(-xx, -cofactors[5]), -determinant);
    let ([xx, xy, xz, yy, yz, zz], scale) = (cofactors, determinant.recip());
    ([lapse, bx, by, bz, xx * scale, xy * scale, xz * scale, yy * scale, yz * scale, zz * scale], determinant, least)
}

/// Checks one point's fields, and replaces `gamma_ij` by its inverse.
#[inline(always)]
pub(crate) fn invert_metric(fields: PointFields) -> std::result::Result<PointFields, Flaw> {
    if !is_set(&fields) {
        let field = fields.iter().take_while(|&&value| is_set(&[value])).count();
        return Err(Flaw(field, fields[field]));
    }
    match inverted(fields) {
        _ if fields[0] <= LEAST_LAPSE => Err(Flaw(Flaw::NEGATIVE_LAPSE, fields[0])),
        (_, determinant, least) if least <= 0.0 => Err(Flaw(Flaw::INDEFINITE, determinant)),
        (inverse, ..) => Ok(inverse),
    }
}

/// As [`invert_metric`] for a block of points, each field in a row. Returns whether none of them has a flaw.
#[inline(always)]
pub(crate) fn invert_metrics(rows: &mut [Row; FIELDS]) -> bool {
    let mut flawed = [0.0; BLOCK];
    for lane in 0..BLOCK {
        let mut fields = [0.0; FIELDS];
        for field in 0..FIELDS {
            fields[field] = rows[field][lane];
        }
        let (inverse, _, least) = inverted(fields);
        flawed[lane] = if is_set(&fields) & (fields[0] > LEAST_LAPSE) & (least > 0.0) { 0.0 } else { 1.0 };
        for field in 4..FIELDS {
            rows[field][lane] = inverse[field];
        }
    }
    flawed == [0.0; BLOCK]
}
