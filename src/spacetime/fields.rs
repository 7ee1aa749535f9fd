//! The sets of fields that a host may give, and their conversion to the set that is interpolated.

use super::geodesic::FIELDS;
use crate::error::{Result, require};
use crate::numerics::Vector;
use nalgebra::Matrix3;
use serde::{Deserialize, Serialize};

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

fn symmetric(fields: &[f64]) -> Matrix3<f64> {
    let [xx, xy, xz, yy, yz, zz] = std::array::from_fn(|i| fields[4 + i]);
    Matrix3::new(xx, xy, xz, xy, yy, yz, xz, yz, zz)
}

fn vector(fields: &[f64]) -> Vector {
    Vector::from_column_slice(&fields[1..4])
}

impl FieldSet {
    /// The lapse, the shift and `gamma_ij`, by `beta^i = gamma^ij g_tj` and `alpha^2 = beta^i g_ti - g_tt`.
    pub(crate) fn split(self, mut fields: PointFields) -> Result<PointFields> {
        if self == Self::Spacetime {
            require!(fields.iter().all(|value| value.abs() < 1e60), "spacetime_metric is {fields:?}");
            let spatial = std::array::from_fn(|field| if field < 4 { 0.0 } else { fields[field] });
            let shift = symmetric(&invert_metric(spatial)?) * vector(&fields);
            let squared = shift.dot(&vector(&fields)) - fields[0];
            require!(
                squared > 0.0,
                "spacetime_metric {fields:?} has no real lapse; the order is tt tx ty tz xx xy xz yy yz zz"
            );
            fields[..4].copy_from_slice(&[squared.sqrt(), shift.x, shift.y, shift.z]);
        }
        Ok(fields)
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

/// Checks one point's fields, and replaces `gamma_ij` by its inverse.
pub(crate) fn invert_metric(fields: PointFields) -> Result<PointFields> {
    for (field, value) in fields.iter().enumerate() {
        // Unset memory often reads as a huge finite number.
        require!(value.abs() < 1e60, "{} is {value:e}", ["lapse", "shift", "spatial_metric"][field.div_ceil(3).min(2)]);
    }
    let [lapse, bx, by, bz, xx, xy, xz, yy, yz, zz] = fields;
    // An evolution may undershoot zero a little at a puncture.
    require!(lapse > -0.01, "lapse is {lapse}, which is negative");
    let cofactors = [
        yy * zz - yz * yz,
        xz * yz - xy * zz,
        xy * yz - xz * yy,
        xx * zz - xz * xz,
        xy * xz - xx * yz,
        xx * yy - xy * xy,
    ];
    let determinant = xx * cofactors[0] + xy * cofactors[1] + xz * cofactors[2];
    require!(
        xx > 0.0 && cofactors[5] > 0.0 && determinant > 0.0,
        "spatial_metric {:?} is not positive definite; the order is xx xy xz yy yz zz",
        &fields[4..]
    );
    let [xx, xy, xz, yy, yz, zz] = cofactors.map(|cofactor| cofactor / determinant);
    Ok([lapse, bx, by, bz, xx, xy, xz, yy, yz, zz])
}
