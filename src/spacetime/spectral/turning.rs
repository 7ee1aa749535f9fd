//! The rigid part of a grid's motion: a turn about a moving pivot, fitted to points that the grid carries.
//!
//! A polynomial in time follows a turn badly, so the turn is taken out before interpolation and put back after it.
//! The fit need not be good: any smooth turn and any smooth pivot leave the interpolation consistent.

use super::Matrix;
use super::frame::inverse;
use crate::numerics::Vector;
use crate::spacetime::geodesic::Metric;
use crate::spacetime::interpolation::WIDTH;
use nalgebra::{Rotation3, UnitQuaternion};

/// A turn of less than this between slices costs a polynomial under 1e-8 of a position, and 4e-7 of a tensor.
const SLIGHT: f64 = 0.08;

pub(super) struct Turning {
    pub times: Vec<f64>,
    /// The reference slice's time, and the angular velocity next to it.
    epoch: f64,
    rate: Vector,
    /// On each slice: the small turn that is left beside the steady one, and the pivot.
    wobbles: Vec<Vector>,
    pivots: Vec<Vector>,
}

/// Where the rigid motion has got to.
#[derive(Clone, Copy)]
pub(super) struct Pose {
    /// Since the reference slice.
    pub turn: Matrix,
    pub pivot: Vector,
}

fn centroid(points: &[Vector]) -> Vector {
    points.iter().sum::<Vector>() / points.len() as f64
}

/// The turn that best takes `from` to `to`, by the polar decomposition of their covariance, and the change of scale.
fn best_turn(from: &[Vector], to: &[Vector]) -> Option<(Matrix, f64)> {
    let middles = [from, to].map(centroid);
    let covariance: Matrix = from.iter().zip(to).map(|(a, b)| (b - middles[1]) * (a - middles[0]).transpose()).sum();
    let mut turn = covariance / covariance.norm();
    for _ in 0..64 {
        let next = 0.5 * (turn + inverse(&turn).transpose());
        if (next - std::mem::replace(&mut turn, next)).amax() < 1e-12 && turn.determinant() > 0.0 {
            let spread: f64 = from.iter().map(|point| (point - middles[0]).norm_squared()).sum();
            return Some((turn, turn.dot(&covariance) / spread));
        }
    }
    None
}

fn logarithm(turn: Matrix) -> Vector {
    UnitQuaternion::from_rotation_matrix(&Rotation3::from_matrix_unchecked(turn)).scaled_axis()
}

fn exponential(angle: Vector) -> Matrix {
    Rotation3::new(angle).into_inner()
}

/// The offset from the pivot to the centroid on the reference slice that leaves the pivot least accelerated.
fn arm(times: &[f64], centroids: &[Vector], moves: &[Matrix]) -> Vector {
    let (mut normal, mut target) = (Matrix::zeros(), Vector::zeros());
    for i in 1..times.len() - 1 {
        let [before, after] = [times[i] - times[i - 1], times[i + 1] - times[i]];
        let bend = (moves[i + 1] - moves[i]) / after - (moves[i] - moves[i - 1]) / before;
        let swerve = (centroids[i + 1] - centroids[i]) / after - (centroids[i] - centroids[i - 1]) / before;
        (normal, target) = (normal + bend.transpose() * bend, target + bend.transpose() * swerve);
    }
    // Nothing fixes it along the axis. Damped steps leave that part zero, and converge on the rest.
    let damped = inverse(&(normal + Matrix::identity() * (1e-3 * normal.trace())));
    (0..4).fold(Vector::zeros(), |arm, _| arm + damped * (target - normal * arm))
}

impl Turning {
    /// From the same `points` on up to [`WIDTH`] slices. Nothing if they hardly turn next to the reference slice.
    pub fn fit(times: &[f64], reference: usize, points: impl Fn(usize) -> Vec<Vector>) -> Option<Self> {
        let beside = if reference + 1 < times.len() { reference + 1 } else { reference.checked_sub(1)? };
        let own = points(reference);
        let angle = logarithm(best_turn(&own, &points(beside))?.0);
        if times.len() < 3 || angle.norm() < SLIGHT {
            return None;
        }
        let (epoch, rate) = (times[reference], angle / (times[beside] - times[reference]));
        let (mut wobbles, mut centroids, mut moves) = (Vec::new(), Vec::new(), Vec::new());
        for (slice, time) in times.iter().enumerate() {
            let points = points(slice);
            let (turn, scale) = best_turn(&own, &points)?;
            wobbles.push(logarithm(exponential(rate * (epoch - time)) * turn));
            centroids.push(centroid(&points));
            moves.push(turn * scale);
        }
        let arm = arm(times, &centroids, &moves);
        let pivots = centroids.iter().zip(&moves).map(|(centroid, moved)| centroid - moved * arm).collect();
        arm.norm().is_finite().then(|| Self { times: times.to_vec(), epoch, rate, wobbles, pivots })
    }

    /// `weights` are those of its slices at `time`.
    pub fn pose(&self, time: f64, weights: [f64; WIDTH]) -> Pose {
        let blend = |values: &[Vector]| values.iter().zip(weights).map(|(value, weight)| value * weight).sum();
        let turn = exponential(self.rate * (time - self.epoch)) * exponential(blend(&self.wobbles));
        Pose { turn, pivot: blend(&self.pivots) }
    }
}

/// Turns the shift and the inverse metric, and their derivatives along unchanged axes.
pub(super) fn turn_components(turn: &Matrix, metric: &mut Metric) {
    for fields in metric {
        let [lapse, x, y, z, xx, xy, xz, yy, yz, zz] = *fields;
        let shift = turn * Vector::new(x, y, z);
        let g = turn * Matrix::new(xx, xy, xz, xy, yy, yz, xz, yz, zz) * turn.transpose();
        *fields = [lapse, shift.x, shift.y, shift.z, g.m11, g.m12, g.m13, g.m22, g.m23, g.m33];
    }
}

#[test]
fn a_steady_turn_about_a_moving_pivot_is_found_between_the_slices() {
    let (rate, velocity) = (Vector::new(0.2, -0.5, 0.9), Vector::new(0.1, 0.3, -0.2));
    let mut random = fastrand::Rng::with_seed(1);
    let body: Vec<_> = (0..9).map(|_| Vector::from_fn(|axis, _| 3.0 + random.f64() / (1 + 9 * axis) as f64)).collect();
    let place = |time: f64, point: Vector| velocity * time + exponential(rate * time) * point;
    let times = [-2.0, -1.0, 0.0, 0.7, 2.0, 3.5];
    let points = |slice: usize| body.iter().map(|&point| place(times[slice], point)).collect();
    let turning = Turning::fit(&times, 2, points).unwrap();
    let [start, pose] =
        [0.0, 0.3].map(|time| turning.pose(time, super::super::interpolation::time_weights(&times, time)));
    assert!((pose.pivot + pose.turn * (body[0] - start.pivot) - place(0.3, body[0])).norm() < 1e-9);
    assert!((pose.pivot - start.pivot - velocity * 0.3).norm() < 1e-9);
}
