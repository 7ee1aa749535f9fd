//! The spatial metric at a generator, in the eight bytes that a [`Sample`] has to spare.
//!
//! `Pi_i` and the density fix two of the six components. In the Euclidean frame `a`, `b`, `n` of the front, the rest are
//! the *stretch* `(h_aa - h_bb, 2 h_ab) / (h_aa + h_bb)` of the front's own metric `h`, which gives lengths and is kept
//! to 5e-7, and the *slant* `(Pi^a, Pi^b) / Pi^n`, which only gives angles and is kept to 2e-3.

use super::sample::Sample;
use crate::numerics::{Vector, tangent_frame};
use nalgebra::Matrix3;

const STRETCH_BITS: u32 = 21;
const SLANT_BITS: u32 = 9;
const WORD_BITS: u32 = STRETCH_BITS + SLANT_BITS;
/// The leading bits. They make the whole a finite number over 1e154, which no logarithm is.
const MARK: u64 = 0b0110;
/// A word of a conformally flat metric.
const ISOTROPIC: u32 = 1 << (WORD_BITS - 1) | 1 << (SLANT_BITS - 1);

/// From between -1 and 1.
fn to_fixed(value: f64, bits: u32) -> u32 {
    let half = f64::from(1 << (bits - 1));
    (value * half + half + 0.5).clamp(1.0, 2.0 * half - 1.0) as u32
}

fn from_fixed(value: u32, bits: u32) -> f64 {
    f64::from(value) / f64::from(1 << (bits - 1)) - 1.0
}

impl Sample {
    /// Each word has one component of the stretch, and then one of the slant.
    pub fn anisotropy(&self) -> Option<[u32; 2]> {
        let bits = self.extra.to_bits();
        (bits >> (2 * WORD_BITS) == MARK).then(|| [bits >> WORD_BITS, bits].map(|word| word as u32 % (1 << WORD_BITS)))
    }

    pub fn with_anisotropy(self, words: [u32; 2]) -> Self {
        let bits = words.iter().fold(MARK, |bits, &word| bits << WORD_BITS | u64::from(word % (1 << WORD_BITS)));
        Self { extra: f64::from_bits(bits), ..self }
    }

    pub fn isotropic(self) -> Self {
        self.with_anisotropy([ISOTROPIC; 2])
    }

    /// `[h_aa, h_ab, h_bb]` may have any common factor.
    fn with_parts(self, [aa, ab, bb]: [f64; 3], slant: Option<[f64; 2]>) -> Self {
        let stretch = [aa - bb, 2.0 * ab].map(|part| part / (aa + bb));
        // No number is packed as zero, which so stands for none.
        let slant = slant.map_or([0; 2], |slant| slant.map(|part| to_fixed(part / (1.0 + part.abs()), SLANT_BITS)));
        self.with_anisotropy([0, 1].map(|i| to_fixed(stretch[i], STRETCH_BITS) << SLANT_BITS | slant[i]))
    }

    /// From `gamma^ij`, as xx xy xz yy yz zz.
    pub fn with_inverse_metric(self, [xx, xy, xz, yy, yz, zz]: [f64; 6]) -> Self {
        if [xy, xz, yz, yy, zz] == [0.0, 0.0, 0.0, xx, xx] {
            return self.isotropic();
        }
        let (inverse, n) = (Matrix3::new(xx, xy, xz, xy, yy, yz, xz, yz, zz), self.normal());
        let ([a, b], raised) = (tangent_frame(&n), inverse * n);
        let (an, bn, nn, from_a) = (a.dot(&raised), b.dot(&raised), n.dot(&raised), inverse * a);
        let cofactors =
            [b.dot(&(inverse * b)) * nn - bn * bn, an * bn - b.dot(&from_a) * nn, a.dot(&from_a) * nn - an * an];
        self.with_parts(cofactors, Some([an / nn, bn / nn]))
    }

    /// From a form that gives the lengths of tangents to the front, and says nothing of angles with it.
    pub fn with_front_metric(self, form: &Matrix3<f64>) -> Self {
        let [a, b] = tangent_frame(&self.normal());
        self.with_parts([a.dot(&(form * a)), a.dot(&(form * b)), b.dot(&(form * b))], None)
    }

    /// `gamma_ij` on tangents to the front, and zero on its Euclidean normal.
    pub fn front_metric(&self) -> Option<Matrix3<f64>> {
        let [plus, cross] = self.anisotropy()?.map(|word| from_fixed(word >> SLANT_BITS, STRETCH_BITS));
        let [a, b] = tangent_frame(&self.normal());
        let rows = [a * (1.0 + plus) + b * cross, a * cross + b * (1.0 - plus)];
        let scale = self.area_factor() / (1.0 - plus * plus - cross * cross).sqrt();
        scale.is_finite().then(|| (a * rows[0].transpose() + b * rows[1].transpose()) * scale)
    }

    /// `Pi^i`, the front's unit normal vector.
    pub fn raised_momentum(&self) -> Option<Vector> {
        let slant = self.anisotropy()?.map(|word| from_fixed(word % (1 << SLANT_BITS), SLANT_BITS));
        let ([along_a, along_b], n) = (slant.map(|part| part / (1.0 - part.abs())), self.normal());
        let [a, b] = tangent_frame(&n);
        along_a.is_finite().then(|| (n + a * along_a + b * along_b) / Vector::from(self.momentum).norm())
    }
}

#[test]
fn a_metric_comes_back_from_its_eight_bytes() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..100 {
        let root = Matrix3::identity() + Matrix3::from_fn(|_, _| 0.4 * (random.f64() - 0.5));
        let metric = root * root.transpose() * 7.0;
        let (inverse, n) = (metric.try_inverse().unwrap(), Vector::from_fn(|_, _| random.f64() - 0.5));
        let momentum = n / n.dot(&(inverse * n)).sqrt();
        let bare = Sample { momentum: momentum.into(), density: metric.determinant().sqrt(), ..Sample::ABSENT };
        assert!(bare.front_metric().is_none() && Sample { extra: -700.0, ..bare }.anisotropy().is_none());
        let sample = bare.with_inverse_metric([0, 1, 2, 4, 5, 8].map(|index| inverse[index]));
        let tangent = n.cross(&Vector::from_fn(|_, _| random.f64()));
        for found in [sample, bare.with_front_metric(&metric)] {
            let ratio = tangent.dot(&(found.front_metric().unwrap() * tangent)) / tangent.dot(&(metric * tangent));
            assert!((ratio - 1.0).abs() < 2e-6, "{ratio}");
        }
        assert!((sample.raised_momentum().unwrap() - inverse * momentum).norm() * momentum.norm() < 6e-3);
    }
}
