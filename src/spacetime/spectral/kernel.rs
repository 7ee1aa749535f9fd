//! Sums a series at many points, vectorised across the points.
//!
//! Nearly all the work is the sum along each row, which multiplies a coefficient by a mode and by its derivative.

use super::basis::{Family, line_modes};
use super::series::Series;
use crate::numerics::harmonics::Recurrence;
use crate::numerics::simd::{BLOCK, Lanes};
use crate::spacetime::geodesic::FIELDS;
use pulp::{Arch, Simd};
use std::ops::Deref;

/// `C` components, then their derivatives along three axes.
pub(super) type Jet<const C: usize> = [[f64; C]; 4];

/// A series, wherever its values are kept, so that the kernel is compiled only once.
struct View<'a> {
    families: Option<[Family; 3]>,
    counts: [usize; 3],
    components: usize,
    starts: &'a [usize],
    values: &'a [f64],
}

impl<V: Deref<Target = [f64]>> Series<V> {
    fn view(&self) -> View<'_> {
        let Self { families, counts, components, .. } = *self;
        View { families, counts, components, starts: &self.starts, values: &self.values }
    }

    /// Positions at logical points, and their derivatives. On a sphere the last is along `phi` over `sin theta`.
    pub fn positions(&self, arch: Arch, points: &[[f64; 3]], jets: &mut Vec<Jet<3>>) {
        arch.dispatch(Sum::<3, 3, true> { series: self.view(), points, jets });
    }

    /// The fields at logical points, and their derivatives along the logical axes or, if `supplied`, the series' own.
    pub fn fields(&self, arch: Arch, supplied: bool, points: &[[f64; 3]], jets: &mut Vec<Jet<FIELDS>>) {
        // Ten running sums fit the registers of every instruction set, and hide the latency of its multiply-add.
        match supplied {
            true => arch.dispatch(Sum::<FIELDS, FIELDS, false> { series: self.view(), points, jets }),
            false => arch.dispatch(Sum::<FIELDS, 5, true> { series: self.view(), points, jets }),
        }
    }
}

/// Works on `GROUP` components at a time. With `DERIVE` it differentiates `C` of them; without, it sums `4 C`.
struct Sum<'a, const C: usize, const GROUP: usize, const DERIVE: bool> {
    series: View<'a>,
    points: &'a [[f64; 3]],
    jets: &'a mut Vec<Jet<C>>,
}

impl<const C: usize, const GROUP: usize, const DERIVE: bool> pulp::WithSimd for Sum<'_, C, GROUP, DERIVE> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let View { families: Some(families), counts, components, starts, values } = self.series else {
            return;
        };
        let zero = Lanes::splat(simd, 0.0);
        let mut lines = [vec![[zero; 2]; counts[0]], vec![[zero; 2]; counts[1]], vec![[zero; 2]; counts[2]]];
        let mut factors = vec![[zero; 3]; counts[1] * counts[2]];
        let sphere = (families[1] == Family::Sphere).then(|| Recurrence::new(counts[1].isqrt() - 1));
        self.jets.resize(self.points.len(), [[0.0; C]; 4]);
        for (points, jets) in self.points.chunks(Lanes::<S>::COUNT).zip(self.jets.chunks_mut(Lanes::<S>::COUNT)) {
            let [first, second, third] = coordinates(simd, points);
            line_modes(families[0], first, &mut lines[0]);
            if let Some(sphere) = &sphere {
                sphere.modes(second, third, &mut factors);
            } else {
                line_modes(families[1], second, &mut lines[1]);
                line_modes(families[2], third, &mut lines[2]);
                for (factors, z) in factors.chunks_exact_mut(counts[1]).zip(&lines[2]) {
                    for (factor, y) in factors.iter_mut().zip(&lines[1]) {
                        *factor = [y[0] * z[0], y[1] * z[0], y[0] * z[1]];
                    }
                }
            }
            let rows = Rows { values, starts, components, modes: &lines[0], factors: &factors };
            let mut sums = [[[0.0; BLOCK]; C]; 4];
            for group in 0..if DERIVE { C / GROUP } else { 4 * C / GROUP } {
                let first = group * GROUP;
                let found = match families[0] {
                    Family::Polynomial => rows.sum::<GROUP, DERIVE, true>(simd, first),
                    _ => rows.sum::<GROUP, DERIVE, false>(simd, first),
                };
                for kind in 0..if DERIVE { 4 } else { 1 } {
                    for member in 0..GROUP {
                        found[kind][member].store(&mut sums.as_flattened_mut()[kind * C + first + member], 0);
                    }
                }
            }
            for (lane, jet) in jets.iter_mut().enumerate().take(BLOCK) {
                for (number, sums) in jet.as_flattened_mut().iter_mut().zip(sums.as_flattened()) {
                    *number = sums[lane];
                }
            }
        }
    }
}

/// A series, with its modes at one vector of points.
struct Rows<'a, S: Simd> {
    values: &'a [f64],
    starts: &'a [usize],
    components: usize,
    /// Those along a row, and their derivatives.
    modes: &'a [[Lanes<S>; 2]],
    /// The factor of each row, and its derivatives along the second and third axes.
    factors: &'a [[Lanes<S>; 3]],
}

impl<S: Simd> Rows<'_, S> {
    /// The sums of `GROUP` components from `first` on and, with `DERIVE`, their derivatives. The first mode of a row
    /// is 1, and with `LINEAR` the second is the coordinate, so they need fewer multiplications.
    #[inline(always)]
    fn sum<const GROUP: usize, const DERIVE: bool, const LINEAR: bool>(
        &self,
        simd: S,
        first: usize,
    ) -> [[Lanes<S>; GROUP]; 4] {
        let zero = [Lanes::splat(simd, 0.0); GROUP];
        let (mut sums, components, modes) = ([zero; 4], self.components, self.modes);
        assert!(first <= components && GROUP <= components - first && modes.len() >= 2);
        for (ends, factor) in self.starts.windows(2).zip(self.factors) {
            let Some((constant, mut rest)) = self.values[ends[0]..ends[1]].split_at_checked(components) else {
                continue;
            };
            let (mut value, mut slope) = (zero, zero);
            for member in 0..GROUP {
                value[member] = Lanes::splat(simd, constant[first + member]);
            }
            if LINEAR && let Some((coefficients, after)) = rest.split_at_checked(components) {
                rest = after;
                for member in 0..GROUP {
                    slope[member] = Lanes::splat(simd, coefficients[first + member]);
                    value[member] = slope[member].mul_add(modes[1][0], value[member]);
                }
            }
            for mode in &modes[if LINEAR { 2 } else { 1 }..] {
                let Some((coefficients, after)) = rest.split_at_checked(components) else { break };
                rest = after;
                for member in 0..GROUP {
                    let coefficient = Lanes::splat(simd, coefficients[first + member]);
                    value[member] = coefficient.mul_add(mode[0], value[member]);
                    if DERIVE {
                        slope[member] = coefficient.mul_add(mode[1], slope[member]);
                    }
                }
            }
            for member in 0..GROUP {
                sums[0][member] = value[member].mul_add(factor[0], sums[0][member]);
                if DERIVE {
                    sums[1][member] = slope[member].mul_add(factor[0], sums[1][member]);
                    sums[2][member] = value[member].mul_add(factor[1], sums[2][member]);
                    sums[3][member] = value[member].mul_add(factor[2], sums[3][member]);
                }
            }
        }
        sums
    }
}

#[inline(always)]
fn coordinates<S: Simd>(simd: S, points: &[[f64; 3]]) -> [Lanes<S>; 3] {
    let mut rows = [[0.0; BLOCK]; 3];
    for (lane, point) in points.iter().enumerate() {
        for axis in 0..3 {
            rows[axis][lane] = point[axis];
        }
    }
    [Lanes::load(simd, &rows[0], 0), Lanes::load(simd, &rows[1], 0), Lanes::load(simd, &rows[2], 0)]
}
