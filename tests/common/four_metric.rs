//! Four-metrics written from their definitions, and the paper's other forms of the geodesic equation.

use super::Vector;
use nalgebra::{Matrix3, Matrix4, Rotation3, SVector, Vector4};

pub type Event = Vector4<f64>;

fn minkowski() -> Matrix4<f64> {
    Matrix4::from_diagonal(&Vector4::new(-1.0, 1.0, 1.0, 1.0))
}

/// A hole of unit mass.
#[derive(Clone, Copy)]
pub struct Kerr {
    pub spin: Vector,
    pub velocity: Vector,
}

impl Kerr {
    pub fn run(&self) -> String {
        format!(
            "metric = {{ source = 'kerr-schild', spin = {:?}, velocity = {:?} }}\n",
            self.spin.as_slice(),
            self.velocity.as_slice()
        )
    }

    pub fn outer_radius(&self) -> f64 {
        1.0 + (1.0 - self.spin.norm_squared()).sqrt()
    }

    pub fn area(&self) -> f64 {
        8.0 * std::f64::consts::PI * self.outer_radius()
    }

    /// To the rest frame, with the spin along z.
    fn to_rest(self) -> Matrix4<f64> {
        let (v, lorentz) = (self.velocity, (1.0 - self.velocity.norm_squared()).sqrt().recip());
        let boost = Matrix4::from_fn(|a, b| match (a, b) {
            (0, 0) => lorentz,
            (0, i) | (i, 0) => -lorentz * v[i - 1],
            (i, j) => f64::from(i == j) + lorentz * lorentz / (1.0 + lorentz) * v[i - 1] * v[j - 1],
        });
        let mut turn = Matrix4::identity();
        turn.fixed_view_mut::<3, 3>(1, 1)
            .copy_from(Rotation3::rotation_between(&self.spin, &Vector::z()).unwrap_or_default().matrix());
        turn * boost
    }

    /// The Boyer-Lindquist radius.
    pub fn radius(&self, event: Event) -> f64 {
        let (rest, a) = (self.to_rest() * event, self.spin.norm());
        let half = 0.5 * (rest.remove_row(0).norm_squared() - a * a);
        (half + (half * half + (a * rest[3]).powi(2)).sqrt()).sqrt()
    }

    /// The distance from the hole's centre to its horizon along `direction`, on a slice of constant t.
    pub fn horizon_along(&self, direction: Vector) -> f64 {
        let (rest, r) = (self.to_rest() * direction.insert_row(0, 0.0), self.outer_radius());
        ((rest[1].powi(2) + rest[2].powi(2)) / (2.0 * r) + (rest[3] / r).powi(2)).sqrt().recip()
    }

    pub fn metric(&self, event: Event) -> Matrix4<f64> {
        let ([_, x, y, z], r, a) = ((self.to_rest() * event).into(), self.radius(event), self.spin.norm());
        let l = self.to_rest().transpose()
            * Vector4::new(1.0, (r * x + a * y) / (r * r + a * a), (r * y - a * x) / (r * r + a * a), z / r);
        minkowski() + l * l.transpose() * (2.0 * r.powi(3) / (r.powi(4) + (a * z).powi(2)))
    }
}

pub fn vaidya(event: Event) -> Matrix4<f64> {
    let r = event.remove_row(0).norm();
    let l = (event.remove_row(0) / r).insert_row(0, 1.0);
    minkowski() + l * l.transpose() * ((1.5 + 0.5 * (event[0] + r - 10.0).tanh()) / r)
}

pub fn kastor_traschen(positions: &[Vector], event: Event) -> Matrix4<f64> {
    let x = event.remove_row(0);
    let omega = 1.0
        + positions
            .iter()
            .map(|place| 1.0 / (positions.len() as f64 * (x - place * (-0.2 * event[0]).exp()).norm()))
            .sum::<f64>();
    let legs = nalgebra::Matrix3x4::from_columns(&[0.2 * x, Vector::x(), Vector::y(), Vector::z()]) * omega;
    legs.transpose() * legs - Matrix4::from_diagonal(&Vector4::new(omega.powi(-2), 0.0, 0.0, 0.0))
}

pub fn split(metric: Matrix4<f64>) -> (f64, Vector, Matrix3<f64>) {
    let (spatial, lowered): (Matrix3<f64>, Vector) =
        (metric.fixed_view::<3, 3>(1, 1).into(), metric.fixed_view::<3, 1>(1, 0).into());
    let shift = spatial.try_inverse().unwrap() * lowered;
    ((shift.dot(&lowered) - metric[(0, 0)]).sqrt(), shift, spatial)
}

/// The ten fields of a patch.
pub fn fields(metric: Matrix4<f64>) -> [f64; 10] {
    let (lapse, shift, g) = split(metric);
    [lapse, shift.x, shift.y, shift.z, g.m11, g.m12, g.m13, g.m22, g.m23, g.m33]
}

fn derivatives(field: impl Fn(Event) -> Matrix4<f64>, event: Event) -> [Matrix4<f64>; 4] {
    let difference =
        |axis: usize, step: f64| field(event + Event::ith(axis, step)) - field(event - Event::ith(axis, step));
    [0, 1, 2, 3].map(|axis| (difference(axis, 2e-4) * 8.0 - difference(axis, 4e-4)) / 24e-4)
}

type Ray = SVector<f64, 6>;

fn ray(position: Vector, other: Vector) -> Ray {
    Ray::from_iterator(position.iter().chain(&other).copied())
}

fn integrate(mut state: Ray, [from, to]: [f64; 2], rate: impl Fn(Event, Vector) -> Ray) -> [Vector; 2] {
    let rate = |time: f64, state: Ray| rate(state.xyz().insert_row(0, time), state.fixed_rows::<3>(3).into());
    let h = (to - from) / 1500.0;
    for time in (0..1500).map(|step| from + f64::from(step) * h) {
        let k1 = rate(time, state);
        let k2 = rate(time + h / 2.0, state + k1 * (h / 2.0));
        let k3 = rate(time + h / 2.0, state + k2 * (h / 2.0));
        state += (k1 + 2.0 * (k2 + k3) + rate(time + h, state + k3 * h)) * (h / 6.0);
    }
    [state.xyz(), state.fixed_rows::<3>(3).into()]
}

/// Cohen, Pfeiffer and Scheel's form, in `p^i / p^0` with every connection coefficient. Returns the final position.
pub fn trace_velocity(
    metric: &dyn Fn(Event) -> Matrix4<f64>,
    span: [f64; 2],
    position: Vector,
    momentum: Vector,
) -> Vector {
    let (lapse, shift, spatial) = split(metric(position.insert_row(0, span[0])));
    integrate(ray(position, spatial.try_inverse().unwrap() * momentum * lapse - shift), span, |event, velocity| {
        let (u, slopes) = (velocity.insert_row(0, 1.0), derivatives(metric, event));
        let lowered =
            (0..4).map(|b| slopes[b] * u * u[b]).sum::<Event>() - Event::from_fn(|a, _| 0.5 * u.dot(&(slopes[a] * u)));
        let connection = metric(event).try_inverse().unwrap() * lowered;
        ray(velocity, velocity * connection[0] - connection.remove_row(0))
    })[0]
}

/// The form of Hughes and others, in `p_i`. Returns the final position, `Pi_i` and `ln(alpha p^0)`.
pub fn trace_momentum(
    metric: &dyn Fn(Event) -> Matrix4<f64>,
    span: [f64; 2],
    position: Vector,
    momentum: Vector,
) -> (Vector, Vector, f64) {
    let energy = |event: Event, p: Vector| p.dot(&(split(metric(event)).2.try_inverse().unwrap() * p)).sqrt();
    let [position, p] = integrate(ray(position, momentum), span, |event, p| {
        let ((lapse, shift, _), inverse) = (split(metric(event)), |event| metric(event).try_inverse().unwrap());
        let lowered = p.insert_row(0, shift.dot(&p) - lapse * energy(event, p));
        let (raised, slopes) = (inverse(event) * lowered, derivatives(inverse, event));
        ray(raised.remove_row(0), Vector::from_fn(|i, _| -0.5 * lowered.dot(&(slopes[i + 1] * lowered)))) / raised[0]
    });
    let energy = energy(position.insert_row(0, span[1]), p);
    (position, p / energy, energy.ln())
}
