//! A moving, spinning hole of mass 1 in Kerr-Schild coordinates, written apart from the library's own.

use super::Vector;
use nalgebra::Matrix4;

#[derive(Clone, Copy)]
pub struct Kerr {
    pub spin: Vector,
    pub center: Vector,
    pub velocity: Vector,
}

pub const TILTED: Kerr = Kerr {
    spin: Vector::new(0.3, -0.4, 0.5),
    center: Vector::new(0.11, -0.07, 0.05),
    velocity: Vector::new(0.1, 0.05, -0.08),
};

impl Kerr {
    pub fn at_rest(spin: [f64; 3], center: [f64; 3]) -> Self {
        Self { spin: spin.into(), center: center.into(), velocity: Vector::zeros() }
    }

    /// From the grid's coordinates to those of the hole.
    fn boost(&self) -> Matrix4<f64> {
        let (v, gamma) = (self.velocity, (1.0 - self.velocity.norm_squared()).sqrt().recip());
        Matrix4::from_fn(|a, b| match (a, b) {
            (0, 0) => gamma,
            (0, i) | (i, 0) => -gamma * v[i - 1],
            (i, j) => f64::from(i == j) + gamma * gamma / (1.0 + gamma) * v[i - 1] * v[j - 1],
        })
    }

    /// The position in the hole's frame, and the spheroidal radius.
    fn locate(&self, time: f64, point: &Vector) -> (Vector, f64) {
        let x = (self.boost() * (point - self.center).insert_row(0, time)).remove_row(0);
        let half = (x.norm_squared() - self.spin.norm_squared()) / 2.0;
        (x, (half + half.hypot(self.spin.dot(&x))).sqrt())
    }

    /// How far the spheroidal radius is outside the horizon's.
    pub fn miss(&self, time: f64, point: &Vector) -> f64 {
        self.locate(time, point).1 - 1.0 - (1.0 - self.spin.norm_squared()).sqrt()
    }

    pub fn position(&self, time: f64) -> Vector {
        self.center + self.velocity * time
    }

    /// Where a ray from `origin` meets the horizon.
    pub fn horizon_point(&self, time: f64, origin: &Vector, direction: &Vector) -> Vector {
        let radius = (0..100).fold(2.0, |radius, _| radius - 0.7 * self.miss(time, &(origin + direction * radius)));
        origin + direction * radius
    }

    /// `g_ab = eta_ab + 2 H l_a l_b`, with the singularity smoothed over deep inside.
    pub fn metric(&self, time: f64, point: &Vector) -> Matrix4<f64> {
        let (x, r) = self.locate(time, point);
        let (r, along) = (r.max(0.4), self.spin.dot(&x));
        let ray = (x * r - self.spin.cross(&x) + self.spin * along / r).try_normalize(0.0).unwrap_or_default();
        let null = self.boost() * ray.insert_row(0, ray.norm());
        Matrix4::from_diagonal(&[-1.0, 1.0, 1.0, 1.0].into())
            + null * null.transpose() * 2.0 * r.powi(3) / (r.powi(4) + along * along)
    }

    /// The lapse, the shift, and the spatial metric as xx xy xz yy yz zz.
    pub fn split(&self, time: f64, point: &Vector) -> [f64; 10] {
        let g = self.metric(time, point);
        let inverse = g.try_inverse().unwrap();
        let [bx, by, bz] = [1, 2, 3].map(|i| -inverse[(0, i)] / inverse[(0, 0)]);
        [(-inverse[(0, 0)]).powf(-0.5), bx, by, bz, g.m22, g.m23, g.m24, g.m33, g.m34, g.m44]
    }
}
