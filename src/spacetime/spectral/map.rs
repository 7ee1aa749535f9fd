//! The standard maps from a patch's logical coordinates to the grid frame. Each has an inverse in closed form.

use super::Matrix;
use super::basis::Family;
use crate::error::{Result, require};
use crate::numerics::Vector;
use serde::{Deserialize, Serialize};
use std::f64::consts::{PI, TAU};

/// The shape of a standard map, and the meaning of its three coordinates. `X`, `Y` and `Z` are the map's own axes.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum MapKind {
    /// `X`, `Y`, `Z`.
    #[default]
    Brick,
    /// The radius and two angles: the point lies along `(tan a, tan b, 1)`. Six with angles of `+-pi/4` fill a shell.
    Wedge,
    /// The distance from the `Z` axis, the angle about it, and `Z`.
    Cylinder,
    /// The radius, `theta` and `phi`.
    Shell,
}

/// The function of the radius that is linear in the first logical coordinate.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Radial {
    /// `r`.
    #[default]
    Linear,
    /// `ln r`.
    Logarithmic,
    /// `1 / r`.
    Inverse,
}

/// Where a spectral patch lies in the grid frame.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Map {
    /// Its shape.
    pub kind: MapKind,
    /// The origin of `X`, `Y` and `Z`.
    pub center: [f64; 3],
    /// `(X, Y, Z)` is `(y, z, x)` for 1, `(z, x, y)` for 2 and `(x, y, z)` for 3. A minus sign reverses `Z`.
    pub axis: i32,
    /// Each coordinate where the logical one is -1. An angle with a Fourier or harmonic basis is the logical
    /// coordinate itself, and has no ends.
    pub lower: [f64; 3],
    /// Each coordinate where the logical one is 1.
    pub upper: [f64; 3],
    /// How the points are spread in radius.
    pub radial: Radial,
    /// For the inner and the outer face of a wedge: 0 for a sphere of that radius, 1 for the plane `Z = radius`.
    pub flatness: [f64; 2],
}

impl Radial {
    /// The function and its derivative.
    fn of(self, radius: f64) -> (f64, f64) {
        match self {
            Self::Linear => (radius, 1.0),
            Self::Logarithmic => (radius.ln(), radius.recip()),
            Self::Inverse => (radius.recip(), -(radius * radius).recip()),
        }
    }

    fn between(self, [inner, outer]: [f64; 2], share: f64) -> f64 {
        let value = self.of(inner).0 * (1.0 - share) + self.of(outer).0 * share;
        if self == Self::Logarithmic { value.exp() } else { self.of(value).0 }
    }

    /// The logical coordinate of a radius, and its derivatives by that radius and by those of the two faces.
    fn logical(self, radius: f64, faces: [f64; 2]) -> (f64, [f64; 3]) {
        let (own, inner, outer) = (self.of(radius), self.of(faces[0]), self.of(faces[1]));
        let scale = 2.0 / (outer.0 - inner.0);
        let share = 0.5 * (own.0 - inner.0) * scale;
        (2.0 * share - 1.0, [own.1 * scale, (share - 1.0) * inner.1 * scale, -share * outer.1 * scale])
    }
}

/// The polar angles of a vector, and the unit vectors along the radius and along each.
pub(super) fn polar(vector: &Vector) -> ([f64; 2], [Vector; 3]) {
    let (across, unit) = (vector.xy().norm(), vector.normalize());
    let (cos, sin, phi) =
        if across > 0.0 { (vector.x / across, vector.y / across, vector.y.atan2(vector.x)) } else { (1.0, 0.0, 0.0) };
    let south = Vector::new(unit.z * cos, unit.z * sin, -unit.xy().norm());
    ([across.atan2(vector.z), phi], [unit, south, Vector::new(-sin, cos, 0.0)])
}

impl Map {
    /// A map about the origin and the z axis, linear in radius, with spherical faces if it is a wedge.
    pub fn new(kind: MapKind, lower: [f64; 3], upper: [f64; 3]) -> Self {
        Self { kind, center: [0.0; 3], axis: 3, lower, upper, radial: Radial::Linear, flatness: [0.0; 2] }
    }

    pub(super) fn check(&self, families: [Family; 3]) -> Result<()> {
        use Family::*;
        let Self { kind, center, axis, lower, upper, flatness, .. } = *self;
        let fits = match families {
            [Polynomial, Polynomial, Polynomial] => kind != MapKind::Shell,
            [Polynomial, Periodic, Polynomial] => kind == MapKind::Cylinder,
            [Polynomial, Sphere, Sphere] => kind == MapKind::Shell,
            _ => false,
        };
        require!(fits, "a map of the kind {kind:?} cannot have bases of the kinds {families:?}");
        require!(center.iter().all(|x| x.abs() < 1e100), "the map's center {center:?} is not finite");
        require!((1..=3).contains(&axis.unsigned_abs()), "the map's axis is {axis}, not 1, 2 or 3 with either sign");
        let most_angle = match kind {
            MapKind::Wedge => [f64::INFINITY, 0.45 * PI, 0.45 * PI],
            _ => [f64::INFINITY; 3],
        };
        for i in (0..3).filter(|&i| families[i] == Polynomial) {
            let ends = format!("coordinate {i} of the map runs from {} to {}", lower[i], upper[i]);
            require!(lower[i] < upper[i] && upper[i] - lower[i] < 1e100, "{ends}; it must ascend");
            require!(lower[i].abs().max(upper[i].abs()) < most_angle[i], "{ends}; a wedge's angles are in radians");
            require!(kind != MapKind::Cylinder || i != 1 || upper[i] - lower[i] <= TAU, "{ends}, more than a turn");
        }
        require!(kind == MapKind::Brick || lower[0] > 0.0, "the map's inner radius {} must be positive", lower[0]);
        require!(kind != MapKind::Brick || self.radial == Radial::Linear, "a brick has no radius to spread points in");
        require!(flatness.iter().all(|f| (0.0..=1.0).contains(f)), "flatness = {flatness:?} must lie between 0 and 1");
        if kind == MapKind::Wedge {
            let [a, b] = [1, 2].map(|i| lower[i].abs().max(upper[i].abs()).tan());
            let [inner, outer] = self.wedge_faces((1.0 + a * a + b * b).sqrt().recip());
            require!(inner < outer, "the wedge's inner face cuts its outer face");
        }
        Ok(())
    }

    /// `Z` on the inner and the outer face of a wedge, along a direction with this cosine to the `Z` axis.
    fn wedge_faces(&self, cosine: f64) -> [f64; 2] {
        [0, 1].map(|face| [self.lower[0], self.upper[0]][face] * (cosine + self.flatness[face] * (1.0 - cosine)))
    }

    /// Turns components along the map's own axes into those along x, y and z.
    fn outward(&self, own: Vector) -> Vector {
        let z = own.z * f64::from(self.axis.signum());
        match self.axis.abs() {
            1 => Vector::new(z, own.x, own.y),
            2 => Vector::new(own.y, z, own.x),
            _ => Vector::new(own.x, own.y, z),
        }
    }

    pub(super) fn point(&self, families: [Family; 3], logical: [f64; 3]) -> Vector {
        let share = logical.map(|xi| 0.5 * (xi + 1.0));
        let [first, a, b] = [0, 1, 2].map(|i| match families[i] {
            Family::Polynomial => self.lower[i] * (1.0 - share[i]) + self.upper[i] * share[i],
            _ => logical[i],
        });
        let radius = || self.radial.between([self.lower[0], self.upper[0]], share[0]);
        let own = match self.kind {
            MapKind::Brick => Vector::new(first, a, b),
            MapKind::Wedge => {
                let along = Vector::new(a.tan(), b.tan(), 1.0);
                along * self.radial.between(self.wedge_faces(along.norm().recip()), share[0])
            }
            MapKind::Cylinder => Vector::new(radius() * a.cos(), radius() * a.sin(), b),
            MapKind::Shell => Vector::new(a.sin() * b.cos(), a.sin() * b.sin(), a.cos()) * radius(),
        };
        Vector::from(self.center) + self.outward(own)
    }

    /// The logical coordinates of a point, and their gradients as rows. Nothing if it is plainly far outside.
    pub(super) fn invert(&self, families: [Family; 3], point: &Vector) -> Option<([f64; 3], Matrix)> {
        let (offset, up) = (point - Vector::from(self.center), self.axis.unsigned_abs() as usize - 1);
        let own = Vector::new(offset[(up + 1) % 3], offset[(up + 2) % 3], offset[up] * f64::from(self.axis.signum()));
        let linear = |i: usize, value: f64, gradient: Vector| {
            let scale = 2.0 / (self.upper[i] - self.lower[i]);
            ((value - self.lower[i]) * scale - 1.0, gradient * scale)
        };
        let radial = |radius: f64, gradient: Vector| {
            let (xi, slopes) = self.radial.logical(radius, [self.lower[0], self.upper[0]]);
            (xi, gradient * slopes[0])
        };
        let coordinates = match self.kind {
            MapKind::Brick => [0, 1, 2].map(|i| linear(i, own[i], Vector::ith(i, 1.0))),
            MapKind::Wedge => {
                // Most wedges lie within the pyramid of a cube's face, which is quicker to test than the angles.
                let widest = self.upper[1].max(self.upper[2]).max(-self.lower[1]).max(-self.lower[2]);
                if own.z <= 0.0 || widest < 0.786 && own.x.abs().max(own.y.abs()) > 1.01 * own.z {
                    return None;
                }
                let per_radius = own.norm().recip();
                let cosine = own.z * per_radius;
                let (xi, slopes) = self.radial.logical(own.z, self.wedge_faces(cosine));
                let bulge = slopes[1] * self.lower[0] * (1.0 - self.flatness[0])
                    + slopes[2] * self.upper[0] * (1.0 - self.flatness[1]);
                let tilt = (Vector::z() - own * (cosine * per_radius)) * per_radius;
                let angle = |i: usize| {
                    let gradient = Vector::ith(i, own.z) - Vector::z() * own[i];
                    linear(i + 1, (own[i] / own.z).atan(), gradient * (own[i] * own[i] + own.z * own.z).recip())
                };
                [(xi, Vector::z() * slopes[0] + tilt * bulge), angle(0), angle(1)]
            }
            MapKind::Cylinder => {
                let (radius, angle) = (own.xy().norm(), own.y.atan2(own.x));
                let around = Vector::new(-own.y, own.x, 0.0) / (radius * radius);
                let turns = ((0.5 * (self.lower[1] + self.upper[1]) - angle) / TAU).round();
                [
                    radial(radius, Vector::new(own.x, own.y, 0.0) / radius),
                    if families[1] == Family::Periodic {
                        (angle, around)
                    } else {
                        linear(1, angle + TAU * turns, around)
                    },
                    linear(2, own.z, Vector::z()),
                ]
            }
            MapKind::Shell => {
                let (radius, ([theta, phi], [unit, south, east])) = (own.norm(), polar(&own));
                [radial(radius, unit), (theta, south / radius), (phi, east / radius)]
            }
        };
        let rows = coordinates.map(|(_, gradient)| self.outward(gradient).transpose());
        Some((coordinates.map(|(xi, _)| xi), Matrix::from_rows(&rows)))
    }
}
