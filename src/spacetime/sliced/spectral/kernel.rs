//! Sums a series at many points, vectorised across the points.
//!
//! Nearly all the work is the sum along each row, which multiplies a coefficient by a mode and by its derivative.

use super::basis::{Family, Recurrence, line_modes};
use super::series::Series;
use crate::numerics::simd::{BLOCK, Lanes};
use crate::spacetime::geodesic::FIELDS;
use pulp::{Arch, Simd};
use std::ops::Deref;

/// `C` components, then their derivatives along three axes.
pub(super) type Jet<const C: usize> = [[f64; C]; 4];

impl<V: Deref<Target = [f64]>> Series<V> {
    /// Positions at logical points, and their derivatives. On a sphere the last is along `phi` over `sin theta`.
    pub fn positions(&self, arch: Arch, points: &[[f64; 3]], jets: &mut Vec<Jet<3>>) {
        arch.dispatch(Sum::<V, 3, 3, true> { series: self, points, jets });
    }

    /// The fields at logical points, and their derivatives along the logical axes or, if `supplied`, the series' own.
    pub fn fields(&self, arch: Arch, supplied: bool, points: &[[f64; 3]], jets: &mut Vec<Jet<FIELDS>>) {
        // Ten running sums fit the registers of every instruction set, and hide the latency of its multiply-add.
        match supplied {
            true => arch.dispatch(Sum::<V, FIELDS, FIELDS, false> { series: self, points, jets }),
            false => arch.dispatch(Sum::<V, FIELDS, 5, true> { series: self, points, jets }),
        }
    }
}

/// Works on `GROUP` components at a time. With `DERIVE` it differentiates `C` of them; without, it sums `4 C`.
struct Sum<'a, V, const C: usize, const GROUP: usize, const DERIVE: bool> {
    series: &'a Series<V>,
    points: &'a [[f64; 3]],
    jets: &'a mut Vec<Jet<C>>,
}

impl<V: Deref<Target = [f64]>, const C: usize, const GROUP: usize, const DERIVE: bool> pulp::WithSimd
    for Sum<'_, V, C, GROUP, DERIVE>
{
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Series { families: Some(families), counts, components, ref starts, ref values, .. } = *self.series else {
            return;
        };
        let (zero, values) = (Lanes::splat(simd, 0.0), &**values);
        let mut lines = [vec![[zero; 2]; counts[0]], vec![[zero; 2]; counts[1]], vec![[zero; 2]; counts[2]]];
        // The factor of each row, and its derivatives along the second and third axes.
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
            let mut sums = [[zero; C]; 4];
            for (ends, factor) in starts.windows(2).zip(&factors) {
                if ends[0] < ends[1] {
                    Self::add_row(simd, &values[ends[0]..ends[1]], components, &lines[0], factor, &mut sums);
                }
            }
            let mut lanes = [0.0; BLOCK];
            for kind in 0..4 {
                for component in 0..C {
                    sums[kind][component].store(&mut lanes, 0);
                    for (jet, lane) in jets.iter_mut().zip(lanes) {
                        jet[kind][component] = lane;
                    }
                }
            }
        }
    }
}

impl<V, const C: usize, const GROUP: usize, const DERIVE: bool> Sum<'_, V, C, GROUP, DERIVE> {
    #[inline(always)]
    fn add_row<S: Simd>(
        simd: S,
        row: &[f64],
        components: usize,
        modes: &[[Lanes<S>; 2]],
        factor: &[Lanes<S>; 3],
        sums: &mut [[Lanes<S>; C]; 4],
    ) {
        let zero = Lanes::splat(simd, 0.0);
        assert!(components >= if DERIVE { C } else { 4 * C });
        for group in 0..if DERIVE { C / GROUP } else { 4 } {
            let (mut value, mut slope, mut rest) = ([zero; GROUP], [zero; GROUP], row);
            for mode in modes {
                let Some((coefficients, after)) = rest.split_at_checked(components) else { break };
                rest = after;
                for member in 0..GROUP {
                    let coefficient = Lanes::splat(simd, coefficients[group * GROUP + member]);
                    value[member] = coefficient.mul_add(mode[0], value[member]);
                    if DERIVE {
                        slope[member] = coefficient.mul_add(mode[1], slope[member]);
                    }
                }
            }
            for member in 0..GROUP {
                if DERIVE {
                    let component = group * GROUP + member;
                    sums[0][component] = value[member].mul_add(factor[0], sums[0][component]);
                    sums[1][component] = slope[member].mul_add(factor[0], sums[1][component]);
                    sums[2][component] = value[member].mul_add(factor[1], sums[2][component]);
                    sums[3][component] = value[member].mul_add(factor[2], sums[3][component]);
                } else {
                    sums[group][member] = value[member].mul_add(factor[0], sums[group][member]);
                }
            }
        }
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
