//! Metrics of the form `g = eta + f l l`, with `l` null (Kerr and Schild, 1965): Kerr and Vaidya.

use super::Formula;
use crate::numerics::Vector;
use crate::numerics::simd::{Lanes, Triple};
use crate::spacetime::geodesic::Motion;
use pulp::Simd;

/// The null momentum `(-omega, n)` at a point, from `n^2 - omega^2 = f L^2` with `L = l_t omega + l . n`.
struct NullMomentum<S: Simd, const N: usize> {
    /// `omega`.
    frequency: Lanes<S, N>,
    /// `L`.
    projection: Lanes<S, N>,
    /// `1 / p^t`.
    inverse_rate: Lanes<S, N>,
    /// Everything but the force.
    motion: Motion<S, N>,
}

impl<S: Simd, const N: usize> NullMomentum<S, N> {
    #[inline(always)]
    fn new(f: Lanes<S, N>, l_t: Lanes<S, N>, l: Triple<S, N>, direction: Triple<S, N>) -> Self {
        let (along, inverse_lapse_squared) = (l.dot(direction), f * l_t * l_t + 1.0);
        let rate_squared = inverse_lapse_squared * direction.dot(direction) - f * along * along;
        let rate = rate_squared.sqrt();
        let both = (rate * inverse_lapse_squared).recip();
        let (inverse_rate, lapse_squared) = (both * inverse_lapse_squared, both * rate);
        let frequency = (rate - f * l_t * along) * lapse_squared;
        let projection = l_t.mul_add(frequency, along);
        let velocity = direction.plus(l, -f * projection) * inverse_rate;
        let norm_squared = rate_squared * lapse_squared;
        let scaled = l * (-f * lapse_squared);
        let inverse = [
            l.constant([1.0, 0.0, 0.0]).plus(l, scaled.0[0]),
            l.constant([0.0, 1.0, 0.0]).plus(l, scaled.0[1]),
            l.constant([0.0, 0.0, 1.0]).plus(l, scaled.0[2]),
        ];
        let motion = Motion { velocity, force: velocity, norm_squared, inverse_determinant: lapse_squared, inverse };
        Self { frequency, projection, inverse_rate, motion }
    }

    /// `F = (L^2 grad f / 2 + f L grad L) / p^t`, with the gradient of `L` at fixed momentum.
    #[inline(always)]
    fn force(&self, f: Lanes<S, N>, f_gradient: Triple<S, N>, projection_gradient: Triple<S, N>) -> Triple<S, N> {
        (f_gradient * (self.projection * 0.5)).plus(projection_gradient, f) * (self.projection * self.inverse_rate)
    }
}

/// A spinning hole that passes through `center` at `t = 0` with a constant velocity.
pub(crate) struct Kerr {
    mass: f64,
    /// Angular momentum per mass, in the rest frame.
    spin: [f64; 3],
    center: Vector,
    velocity: Vector,
    lorentz: f64,
}

impl Kerr {
    pub fn new(mass: f64, dimensionless_spin: [f64; 3], center: [f64; 3], velocity: [f64; 3]) -> Self {
        let velocity = Vector::from(velocity);
        let lorentz = (1.0 - velocity.norm_squared()).sqrt().recip();
        Self { mass, spin: dimensionless_spin.map(|part| part * mass), center: center.into(), velocity, lorentz }
    }

    /// Lengthens the part of `vector` along the velocity by the Lorentz factor, and adds `time_part` times the
    /// hole's own four-velocity: the spatial half of a boost.
    #[inline(always)]
    fn boost<S: Simd, const N: usize>(&self, vector: Triple<S, N>, time_part: Lanes<S, N>) -> Triple<S, N> {
        if self.lorentz == 1.0 && self.velocity == Vector::zeros() {
            return vector;
        }
        let velocity = vector.constant(self.velocity.into());
        vector.plus(
            velocity,
            velocity.dot(vector) * (self.lorentz.powi(2) / (1.0 + self.lorentz)) + time_part * self.lorentz,
        )
    }
}

impl Formula for Kerr {
    /// In the rest frame, with `s = a . x`: `r^4 - (x^2 - a^2) r^2 = s^2`, `f = 2 M r^3 / (r^4 + s^2)`, `l_t = 1`
    /// and `l = (r x - a * x + s a / r) / (r^2 + a^2)`, where `*` is the cross product.
    #[inline(always)]
    fn motion<S: Simd, const N: usize>(&self, time: f64, [position, direction]: [Triple<S, N>; 2]) -> Motion<S, N> {
        let (zero, a) = (position.0[0].constant(0.0), position.constant(self.spin));
        let x = self.boost(position - position.constant((self.center + self.velocity * time).into()), zero);
        let (s, a_squared) = (a.dot(x), a.dot(a));
        let half = (x.dot(x) - a_squared) * 0.5;
        let r_squared = half + half.mul_add(half, s * s).sqrt();
        let r = r_squared.sqrt();
        let (sigma, delta) = (r_squared.mul_add(r_squared, s * s), r_squared + a_squared);
        // One division serves three reciprocals.
        let all = (r * sigma * delta).recip();
        let (over_r, over_sigma, over_delta) = (all * sigma * delta, all * r * delta, all * r * sigma);
        let f = r * r_squared * over_sigma * (2.0 * self.mass);
        let l = (x.cross(a).plus(x, r).plus(a, s * over_r)) * over_delta;

        let l_t = (zero.constant(1.0) - position.constant(self.velocity.into()).dot(l)) * self.lorentz;
        let null = NullMomentum::new(f, l_t, self.boost(l, zero.constant(-1.0)), direction);
        let p = self.boost(direction, -null.frequency);

        let r_gradient = (x * r_squared).plus(a, s) * (r * over_sigma);
        let f_gradient =
            (r_gradient * (over_r * 3.0 - r * r_squared * over_sigma * 4.0)).plus(a, s * over_sigma * -2.0) * f;
        let spin_part = a.dot(p) * over_r;
        let radial_part = x.dot(p) - s * spin_part * over_r - r * l.dot(p) * 2.0;
        let projection_gradient = a.cross(p).plus(p, r).plus(a, spin_part).plus(r_gradient, radial_part) * over_delta;
        Motion { force: self.boost(null.force(f, f_gradient, projection_gradient), zero), ..null.motion }
    }
}

/// A spherical hole that swallows a shell of radiation: `f = 2 m(t + r) / r`, with a tanh step in `m`.
pub(crate) struct Vaidya {
    pub initial_mass: f64,
    pub final_mass: f64,
    pub advanced_time: f64,
    pub width: f64,
}

impl Formula for Vaidya {
    #[inline(always)]
    fn motion<S: Simd, const N: usize>(&self, time: f64, [position, direction]: [Triple<S, N>; 2]) -> Motion<S, N> {
        let r = position.dot(position).sqrt();
        let (over_r, gain) = (r.recip(), self.final_mass - self.initial_mass);
        let step = ((r + (time - self.advanced_time)) / self.width).each(f64::tanh);
        let f = (step * gain + (self.initial_mass + self.final_mass)) * over_r;
        let f_slope = ((step * step - 1.0) * (-gain / self.width) - f) * over_r;
        let l = position * over_r;
        let null = NullMomentum::new(f, r.constant(1.0), l, direction);
        Motion { force: null.force(f, l * f_slope, direction.plus(l, -l.dot(direction)) * over_r), ..null.motion }
    }
}
