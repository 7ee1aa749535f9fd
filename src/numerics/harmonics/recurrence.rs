//! The recurrence in the degree that gives every harmonic, at a unit vector or at vectors of angles.
//!
//! With `z = cos theta`, the harmonic `(l, m)` is a polynomial `Q_lm(z)` times the real part of `(x + iy)^m`, and
//! `(l, -m)` is the same times the imaginary part. No sine is divided by, so the poles are not special.

use crate::numerics::Vector;
use crate::numerics::simd::Lanes;
use pulp::Simd;
use std::borrow::Cow;
use std::f64::consts::PI;
use std::sync::LazyLock;

/// Up to this degree all callers share one table of factors. Each takes a root, which costs more than its use.
const SHARED_DEGREE: usize = 40;

/// The factors of the polynomials of one order `m`.
#[derive(Clone)]
struct Order {
    /// `Q_mm`, which is a constant.
    first: f64,
    /// For each `l` from `m` on, the factors of `z Q_l` and of `Q_(l-1)` in `Q_(l+1)`.
    steps: Vec<[f64; 2]>,
}

fn orders(degree: usize) -> Vec<Order> {
    let (mut orders, mut first) = (Vec::new(), (0.25 / PI).sqrt());
    for m in 0..=degree {
        let (order, mut below, mut steps) = (m as f64, f64::INFINITY, Vec::new());
        for next in (m + 1..degree + 2).map(|l| l as f64) {
            let factor = ((4.0 * next * next - 1.0) / (next * next - order * order)).sqrt();
            steps.push([factor, -factor / below]);
            below = factor;
        }
        orders.push(Order { first, steps });
        first *= (if m == 0 { 3.0 } else { 1.0 + 0.5 / (order + 1.0) }).sqrt();
    }
    orders
}

/// `Q_lm(z)` of one order, on its way up through the degrees. Each pair is a value and its derivative by `z`.
struct Polynomial<S: Simd> {
    current: [Lanes<S>; 2],
    previous: [Lanes<S>; 2],
}

impl<S: Simd> Polynomial<S> {
    #[inline(always)]
    fn first(order: &Order, z: Lanes<S>) -> Self {
        let zero = z.constant(0.0);
        Self { current: [z.constant(order.first), zero], previous: [zero; 2] }
    }

    #[inline(always)]
    fn raise(&mut self, z: Lanes<S>, [rise, fall]: [f64; 2]) {
        let Self { current, previous } = *self;
        let value = z * current[0] * rise + previous[0] * fall;
        let slope = z.mul_add(current[1], current[0]) * rise + previous[1] * fall;
        *self = Self { current: [value, slope], previous: current };
    }
}

/// The factors for all harmonics up to a degree.
pub(crate) struct Recurrence {
    degree: usize,
    orders: Cow<'static, [Order]>,
}

impl Recurrence {
    #[inline]
    pub fn new(degree: usize) -> Self {
        static SHARED: LazyLock<Vec<Order>> = LazyLock::new(|| orders(SHARED_DEGREE));
        Self { degree, orders: if degree <= SHARED_DEGREE { Cow::Borrowed(&SHARED) } else { orders(degree).into() } }
    }

    /// Sets each harmonic, with its `d/dtheta` and its `d/dphi / sin theta`, at its [`index`](super::index).
    #[inline(always)]
    pub fn modes<S: Simd>(&self, theta: Lanes<S>, phi: Lanes<S>, modes: &mut [[Lanes<S>; 3]]) {
        let (z, s, turn) = (theta.each(f64::cos), theta.each(f64::sin), [phi.each(f64::cos), phi.each(f64::sin)]);
        let (zero, one) = (z.constant(0.0), z.constant(1.0));
        // cos m phi and sin m phi; sin^m theta and m sin^(m-1) theta.
        let (mut cos, mut sin, mut power, mut lower) = (one, zero, one, zero);
        for (m, order) in self.orders[..=self.degree].iter().enumerate() {
            let mut polynomial = Polynomial::first(order, z);
            for (l, &step) in (m..).zip(&order.steps[..self.degree + 1 - m]) {
                let (value, across) = (power * polynomial.current[0], lower * polynomial.current[0]);
                let along = z * across - power * s * polynomial.current[1];
                modes[l * l + l - m] = [value * sin, along * sin, across * cos];
                modes[l * l + l + m] = [value * cos, along * cos, -across * sin];
                polynomial.raise(z, step);
            }
            (cos, sin) = (cos * turn[0] - sin * turn[1], sin * turn[0] + cos * turn[1]);
            (lower, power) = (power * (m + 1) as f64, power * s);
        }
    }

    /// What [`modes`](Self::modes) gives at one point.
    pub fn at(&self, theta: f64, phi: f64) -> Vec<[f64; 3]> {
        let mut modes = vec![[Lanes::single(0.0); 3]; super::terms(self.degree)];
        self.modes(Lanes::single(theta), Lanes::single(phi), &mut modes);
        modes.into_iter().map(|mode| mode.map(Lanes::number)).collect()
    }
}

/// Visits each harmonic up to `degree` at a unit vector, with its [`index`](super::index), its value, and a vector
/// whose part tangent to the sphere is its gradient. It is inlined, so a gradient that is not used costs nothing.
#[inline(always)]
pub(crate) fn for_each(degree: usize, direction: &Vector, mut visit: impl FnMut(usize, f64, Vector)) {
    let (recurrence, z) = (Recurrence::new(degree), Lanes::single(direction.z));
    // The real and imaginary parts of (x + iy)^m, and of its derivative by x.
    let (mut power, mut lower) = ([1.0, 0.0], [0.0, 0.0]);
    for (m, order) in recurrence.orders[..=degree].iter().enumerate() {
        let mut polynomial = Polynomial::first(order, z);
        for (l, &step) in (m..).zip(&order.steps[..degree + 1 - m]) {
            let (value, slope) = (polynomial.current[0].number(), polynomial.current[1].number());
            visit(l * l + l + m, value * power[0], Vector::new(value * lower[0], -value * lower[1], slope * power[0]));
            if m > 0 {
                let gradient = Vector::new(value * lower[1], value * lower[0], slope * power[1]);
                visit(l * l + l - m, value * power[1], gradient);
            }
            polynomial.raise(z, step);
        }
        lower = [power[0] * (m + 1) as f64, power[1] * (m + 1) as f64];
        power = [power[0] * direction.x - power[1] * direction.y, power[0] * direction.y + power[1] * direction.x];
    }
}

#[test]
fn angles_and_unit_vectors_give_the_same_harmonics_within_the_shared_table_and_beyond() {
    let (theta, phi) = (1.1_f64, -2.3_f64);
    let direction = Vector::new(theta.sin() * phi.cos(), theta.sin() * phi.sin(), theta.cos());
    let east = Vector::z().cross(&direction).normalize();
    for degree in [SHARED_DEGREE, SHARED_DEGREE + 1] {
        let (modes, mut visited) = (Recurrence::new(degree).at(theta, phi), 0);
        for_each(degree, &direction, |term, value, gradient| {
            let found = Vector::new(value, gradient.dot(&east.cross(&direction)), gradient.dot(&east));
            assert!((found - Vector::from(modes[term])).norm() < 1e-11, "term {term}");
            visited += 1;
        });
        assert_eq!(visited, modes.len());
    }
}
