//! Kastor and Traschen's (1993) merging holes in a contracting universe. With none, and `hubble = 0`, it is flat space.

use super::Formula;
use crate::numerics::simd::Triple;
use crate::spacetime::geodesic::Motion;
use pulp::Simd;

/// `alpha = 1 / Omega`, `beta = -H x`, `gamma = Omega^2 delta`, with `Omega = 1 + sum m / |x - x_i exp(H t)|`.
#[derive(Default)]
pub(crate) struct KastorTraschen {
    pub hubble: f64,
    /// The mass of each hole, and its position at `t = 0`.
    pub holes: Vec<(f64, [f64; 3])>,
}

impl Formula for KastorTraschen {
    /// The Hamiltonian is `|n| / Omega^2 + H x . n`, with the Euclidean norm.
    #[inline(always)]
    fn motion<S: Simd, const N: usize>(&self, time: f64, [position, direction]: [Triple<S, N>; 2]) -> Motion<S, N> {
        let (hubble, scale) = (position.0[0].constant(self.hubble), position.0[0].constant((self.hubble * time).exp()));
        let (mut potential, mut gradient) = (position.0[0].constant(1.0), position.constant([0.0; 3]));
        for &(mass, place) in &self.holes {
            let offset = position.plus(position.constant(place), -scale);
            let inverse_distance = offset.dot(offset).sqrt().recip();
            let term = inverse_distance * mass;
            potential = potential + term;
            gradient = gradient.plus(offset, -term * inverse_distance * inverse_distance);
        }
        let lapse = potential.recip();
        let (speed, length_squared) = (lapse * lapse, direction.dot(direction));
        let (length, zero) = (length_squared.sqrt(), speed.constant(0.0));
        Motion {
            velocity: (position * hubble).plus(direction, speed / length),
            force: (gradient * (length * speed * lapse * 2.0)).plus(direction, -hubble),
            norm_squared: length_squared * speed,
            inverse_determinant: speed * speed * speed,
            inverse: [Triple([speed, zero, zero]), Triple([zero, speed, zero]), Triple([zero, zero, speed])],
        }
    }
}
