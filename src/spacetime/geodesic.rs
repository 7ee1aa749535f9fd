//! The geodesic equation in 3+1 form.
//!
//! The metric is `ds^2 = -alpha^2 dt^2 + gamma_ij (dx^i + beta^i dt) (dx^j + beta^j dt)`, the paper's (3), with the
//! lapse `alpha` and the shift `beta^i`. A ray is its position `x^i` and the direction `n_i` of its momentum one-form
//! `p_i`, kept at unit Euclidean length. With `|n|^2 = gamma^ij n_i n_j`, the paper's (5) is `Pi_i = n_i / |n|`, and
//! Hamilton's equations for the frequency `omega = alpha |n| - beta^i n_i` are
//!
//! ```text
//! dx^i/dt =  d omega / dn_i = alpha Pi^i - beta^i
//! F_i     = -d omega / dx^i = -alpha_,i |n| + beta^k_,i n_k - alpha gamma^jk_,i n_j n_k / (2 |n|)
//! dn_i/dt = F_i - (F . n) n_i
//! ```
//!
//! where `F . n` is Euclidean, and is the rate of change of the logarithm of the Euclidean length of `p_i`. These are
//! the paper's (6) without its term along `Pi_i`, which only keeps that normalised. So `K_ij` is not needed.

use super::{DIRECTION, INVERSE_DETERMINANT, INVERSE_METRIC, LOG_MOMENTUM, NORM_SQUARED, POSITION, RateBlock};
use crate::numerics::simd::{BLOCK, Lanes, Row, Triple};
use pulp::Simd;

/// The fields at a point: the lapse, the shift, and the inverse spatial metric as xx xy xz yy yz zz.
pub(crate) const FIELDS: usize = 10;

/// The fields, then their derivatives along x, y and z.
pub(crate) type Metric = [[f64; FIELDS]; 4];

/// The derivatives of the Hamiltonian for one vector of rays.
pub(crate) struct Motion<S: Simd, const N: usize = 1> {
    pub velocity: Triple<S, N>,
    pub force: Triple<S, N>,
    pub norm_squared: Lanes<S, N>,
    pub inverse_determinant: Lanes<S, N>,
    /// The rows of `gamma^ij`.
    pub inverse: [Triple<S, N>; 3],
}

impl<S: Simd> Motion<S> {
    #[inline(always)]
    fn from_metric(simd: S, metric: &[Metric], direction: Triple<S>) -> Self {
        let (lapse, shift, inverse) = across_rays(simd, metric, 0);
        let raised = contract(inverse, direction);
        let norm_squared = raised.dot(direction);
        let norm = norm_squared.sqrt();
        let speed = lapse / norm;
        let mut force = direction;
        for axis in 0..3 {
            let (lapse_slope, shift_slope, inverse_slope) = across_rays(simd, metric, 1 + axis);
            let bending = contract(inverse_slope, direction).dot(direction);
            force.0[axis] = shift_slope.dot(direction) - lapse_slope * norm - bending * speed * 0.5;
        }
        let velocity = raised * speed - shift;
        let inverse_determinant = inverse[0].dot(inverse[1].cross(inverse[2]));
        Self { velocity, force, norm_squared, inverse_determinant, inverse }
    }
}

impl<S: Simd, const N: usize> Motion<S, N> {
    /// Writes every row of `rates` but those that describe the data.
    #[inline(always)]
    pub fn store(self, direction: Triple<S, N>, rates: &mut RateBlock, lane: usize) {
        let growth = self.force.dot(direction) / direction.dot(direction);
        self.velocity.store(&mut rates[POSITION..], lane);
        self.force.plus(direction, -growth).store(&mut rates[DIRECTION..], lane);
        growth.store(&mut rates[LOG_MOMENTUM], lane);
        self.norm_squared.store(&mut rates[NORM_SQUARED], lane);
        self.inverse_determinant.store(&mut rates[INVERSE_DETERMINANT], lane);
        self.inverse[0].store(&mut rates[INVERSE_METRIC..], lane);
        Triple([self.inverse[1].0[1], self.inverse[1].0[2], self.inverse[2].0[2]])
            .store(&mut rates[INVERSE_METRIC + 3..], lane);
    }
}

/// Stores the [`Motion`] of a batch.
pub(crate) struct Geodesics<'a> {
    pub metric: &'a [Metric],
    pub directions: &'a [[Row; 3]],
    pub rates: &'a mut [RateBlock],
}

impl pulp::WithSimd for Geodesics<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        for ((metric, directions), rates) in self.metric.chunks_exact(BLOCK).zip(self.directions).zip(self.rates) {
            for part in 0..BLOCK / Lanes::<S>::COUNT {
                let lane = part * Lanes::<S>::COUNT;
                let direction = Triple::load(simd, directions, lane);
                Motion::from_metric(simd, &metric[lane..], direction).store(direction, rates, lane);
            }
        }
    }
}

/// The lapse, the shift and the inverse metric, or one `kind` of their derivatives, with a ray in each lane.
#[inline(always)]
fn across_rays<S: Simd>(simd: S, metric: &[Metric], kind: usize) -> (Lanes<S>, Triple<S>, [Triple<S>; 3]) {
    let mut fields = [Lanes::splat(simd, 0.0); FIELDS];
    for field in 0..FIELDS {
        fields[field] = Lanes::from_fn(simd, |lane| metric[lane][kind][field]);
    }
    let [lapse, x, y, z, xx, xy, xz, yy, yz, zz] = fields;
    (lapse, Triple([x, y, z]), [Triple([xx, xy, xz]), Triple([xy, yy, yz]), Triple([xz, yz, zz])])
}

#[inline(always)]
fn contract<S: Simd>(matrix: [Triple<S>; 3], vector: Triple<S>) -> Triple<S> {
    Triple([matrix[0].dot(vector), matrix[1].dot(vector), matrix[2].dot(vector)])
}
