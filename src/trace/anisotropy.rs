//! The spatial metric at a generator, in the eight bytes that a [`Sample`] has to spare.
//!
//! `Pi_i` and the density fix two of the six components. In the Euclidean frame `a`, `b`, `n` of the front, the rest are
//! the *stretch* `(h_aa - h_bb, 2 h_ab) / (h_aa + h_bb)` of the front's own metric `h`, which gives lengths and is kept
//! to 5e-7, and the *slant* `(Pi^a, Pi^b) / Pi^n`, which only gives angles and is kept to 2e-3.

use super::mirrors::mirrored;
use super::sample::{Anisotropy, Sample};
use crate::numerics::simd::{Lanes, Triple};
use crate::numerics::{Vector, tangent_frame};
use crate::spacetime::Mirror;
use nalgebra::Matrix3;
use pulp::Simd;

const STRETCH_BITS: u32 = 21;
const SLANT_BITS: u32 = 9;

/// From between -1 and 1.
fn to_fixed(value: f64, bits: u32) -> u32 {
    let half = f64::from(1 << (bits - 1));
    (value * half + half + 0.5).clamp(1.0, 2.0 * half - 1.0) as u32
}

fn from_fixed(value: u32, bits: u32) -> f64 {
    f64::from(value) / f64::from(1 << (bits - 1)) - 1.0
}

/// From `Pi_i`, and `gamma^ij` as xx xy xz yy yz zz. Each part `s` of the slant is given as `s / (1 + |s|)`.
#[inline(always)]
pub(super) fn stretch_and_slant<S: Simd>(momentum: Triple<S>, inverse: [Lanes<S>; 6]) -> [Lanes<S>; 4] {
    // Rounded as in `Sample::normal`, so that a tie takes the axis that `tangent_frame` does.
    let [x, y, z] = momentum.0;
    let (length, zero) = ((x * x + y * y + z * z).sqrt(), x.constant(0.0));
    let [x, y, z] = [x / length, y / length, z / length];
    let (n, least, crossed) = (Triple([x, y, z]), x.abs().min(y.abs()), [[zero, -z, y], [z, zero, -x], [-y, x, zero]]);
    let mut a = n;
    for i in 0..3 {
        a.0[i] = z.abs().if_below(least, crossed[2][i], y.abs().if_below(x.abs(), crossed[1][i], crossed[0][i]));
    }
    let (b, [xx, xy, xz, yy, yz, zz]) = (n.cross(a), inverse);
    let (rows, mut raised) = ([Triple([xx, xy, xz]), Triple([xy, yy, yz]), Triple([xz, yz, zz])], [n, a, b]);
    for vector in &mut raised {
        *vector = Triple([rows[0].dot(*vector), rows[1].dot(*vector), rows[2].dot(*vector)]);
    }
    let (an, bn, nn) = (a.dot(raised[0]), b.dot(raised[0]), n.dot(raised[0]));
    // These cofactors are `h`, but for a common factor.
    let (aa, ab, bb) =
        (b.dot(raised[2]) * nn - bn * bn, an * bn - b.dot(raised[1]) * nn, a.dot(raised[1]) * nn - an * an);
    let (over_trace, along) = ((aa + bb).recip(), nn * a.dot(a).sqrt());
    [(aa - bb) * over_trace, ab * over_trace * 2.0, an / (along + an.abs()), bn / (along + bn.abs())]
}

impl Sample {
    /// Each word has one component of the stretch, and then one of the slant.
    #[cfg(test)]
    pub fn isotropic(self) -> Self {
        self.with_parts([0.0; 2], Some([0.0; 2]))
    }

    /// From the numbers that [`stretch_and_slant`] gives.
    #[inline(always)]
    pub(super) fn with_parts(self, stretch: [f64; 2], slant: Option<[f64; 2]>) -> Self {
        // No number is packed as zero, which so stands for none.
        let word = |i: usize| {
            to_fixed(stretch[i], STRETCH_BITS) << SLANT_BITS | slant.map_or(0, |slant| to_fixed(slant[i], SLANT_BITS))
        };
        Self { anisotropy: Anisotropy([word(0), word(1)]), ..self }
    }

    /// Its image. A mirror takes the frame `a`, `b` to the image's own, but for their signs.
    pub(super) fn mirrored(self, mirror: Mirror) -> Self {
        let (along, handedness) = (mirror[self.normal().iamin()], mirror.iter().product::<f64>());
        let signed = |fixed: u32, bits: u32, sign: f64| if sign < 0.0 { (1 << bits) - fixed } else { fixed };
        let word = |word: u32, stretch: f64, slant: f64| {
            let slant = signed(word % (1 << SLANT_BITS), SLANT_BITS, slant) % (1 << SLANT_BITS);
            (signed(word >> SLANT_BITS, STRETCH_BITS, stretch) << SLANT_BITS) | slant
        };
        let image = |[first, second]: [u32; 2]| [word(first, 1.0, handedness * along), word(second, handedness, along)];
        Self {
            position: mirrored(self.position, mirror),
            momentum: mirrored(self.momentum, mirror),
            anisotropy: self.anisotropy.words().map_or(Anisotropy::UNKNOWN, |words| Anisotropy(image(words))),
            ..self
        }
    }

    /// From a form that gives the lengths of tangents to the front, and says nothing of angles with it.
    pub fn with_front_metric(self, form: &Matrix3<f64>) -> Self {
        let [a, b] = tangent_frame(&self.normal());
        let [aa, ab, bb] = [a.dot(&(form * a)), a.dot(&(form * b)), b.dot(&(form * b))];
        self.with_parts([(aa - bb) / (aa + bb), 2.0 * ab / (aa + bb)], None)
    }

    /// `gamma_ij` on tangents to the front, and zero on its Euclidean normal.
    pub fn front_metric(&self) -> Option<Matrix3<f64>> {
        let [plus, cross] = self.anisotropy.words()?.map(|word| from_fixed(word >> SLANT_BITS, STRETCH_BITS));
        let [a, b] = tangent_frame(&self.normal());
        let rows = [a * (1.0 + plus) + b * cross, a * cross + b * (1.0 - plus)];
        let scale = self.area_factor() / (1.0 - plus * plus - cross * cross).sqrt();
        scale.is_finite().then(|| (a * rows[0].transpose() + b * rows[1].transpose()) * scale)
    }

    /// `Pi^i`, the front's unit normal vector.
    pub fn raised_momentum(&self) -> Option<Vector> {
        let slant = self.anisotropy.words()?.map(|word| from_fixed(word % (1 << SLANT_BITS), SLANT_BITS));
        let ([along_a, along_b], n) = (slant.map(|part| part / (1.0 - part.abs())), self.normal());
        let [a, b] = tangent_frame(&n);
        along_a.is_finite().then(|| (n + a * along_a + b * along_b) / Vector::from(self.momentum).norm())
    }
}

#[test]
fn a_metric_comes_back_from_its_eight_bytes() {
    let mut random = fastrand::Rng::with_seed(1);
    for case in 0..100 {
        let root = Matrix3::identity() + Matrix3::from_fn(|_, _| 0.4 * (random.f64() - 0.5));
        let metric = root * root.transpose() * 7.0;
        let (inverse, n) = (metric.try_inverse().unwrap(), Vector::from_fn(|_, _| random.f64() - 0.5));
        // Components that tie are common on a symmetric mesh.
        let n = if case % 2 == 0 { n } else { n.map(|part| (4.0 * part).round().max(0.5)) };
        let momentum = n / n.dot(&(inverse * n)).sqrt();
        let bare = Sample { momentum: momentum.into(), density: metric.determinant().sqrt(), ..Sample::ABSENT };
        assert!(bare.front_metric().is_none());
        let (simd, mut parts) = (pulp::Scalar, [0.0; 4]);
        let lanes = [0, 1, 2, 4, 5, 8].map(|index| Lanes::splat(simd, inverse[index]));
        for (index, part) in stretch_and_slant(Triple::splat(simd, bare.momentum), lanes).into_iter().enumerate() {
            part.store(&mut parts, index);
        }
        let sample = bare.with_parts([parts[0], parts[1]], Some([parts[2], parts[3]]));
        let tangent = n.cross(&Vector::from_fn(|_, _| random.f64()));
        for found in [sample, bare.with_front_metric(&metric)] {
            let ratio = tangent.dot(&(found.front_metric().unwrap() * tangent)) / tangent.dot(&(metric * tangent));
            assert!((ratio - 1.0).abs() < 2e-6, "{ratio}");
        }
        assert!((sample.raised_momentum().unwrap() - inverse * momentum).norm() * momentum.norm() < 6e-3);
        let mirror = Vector::from_fn(|_, _| if random.bool() { 1.0 } else { -1.0 });
        let (image, turn) = (sample.mirrored(mirror.into()), Matrix3::from_diagonal(&mirror));
        assert!((turn * image.front_metric().unwrap() * turn - sample.front_metric().unwrap()).amax() < 1e-12);
        assert!((turn * image.raised_momentum().unwrap() - sample.raised_momentum().unwrap()).amax() < 1e-12);
    }
}
