//! Arithmetic on rows of eight single-precision numbers, for tests that have a margin. The rules of [`simd`] apply.
//!
//! [`simd`]: super::simd

#[cfg(target_arch = "x86_64")]
use super::simd::avx2;
use super::simd::{BLOCK, mask};
use pulp::{Arch, Simd, WithSimd};
use std::ops::{Add, Div, Mul, Neg, Sub};

#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub(crate) struct SingleRow(pub [f32; BLOCK]);

/// Runs `work` with the best vectors of `arch` that are no wider than a row.
#[inline]
pub(crate) fn in_singles<Work: WithSimd>(arch: Arch, work: Work) -> Work::Output {
    #[cfg(target_arch = "x86_64")]
    return match arch {
        Arch::V4(simd) => Simd::vectorize(*simd, work),
        Arch::V3(simd) => Simd::vectorize(simd, work),
        _ => Simd::vectorize(pulp::Scalar::new(), work),
    };
    #[cfg(not(target_arch = "x86_64"))]
    arch.dispatch(work)
}

/// A bit for each lane in which one of `rows` has `value`.
#[inline(always)]
pub(crate) fn holding<S: Simd>(simd: S, rows: &[[u32; BLOCK]; 3], value: u32) -> u8 {
    #[cfg(target_arch = "x86_64")]
    if let Some(simd) = avx2(simd) {
        let mut any = pulp::cast([0_u32; BLOCK]);
        for &row in rows {
            any = simd.or_m32s(any, simd.equal_u32s(pulp::cast(row), simd.splat_u32s(value)));
        }
        return simd.avx._mm256_movemask_ps(pulp::cast(any)) as u8;
    }
    let _ = simd;
    mask(|lane| (rows[0][lane] == value) | (rows[1][lane] == value) | (rows[2][lane] == value))
}

#[derive(Clone, Copy)]
pub(crate) struct Singles<S: Simd>(pub S, pub SingleRow);

/// Applies an instruction to each register.
macro_rules! each_register {
    ($instruction:ident, $first:expr $(, $other:expr)*) => {{
        let mut result = $first;
        for part in 0..BLOCK / Self::WIDTH {
            let register = $first.0.$instruction($first.register(part) $(, $other.register(part))*);
            result.1.0[part * Self::WIDTH..][..Self::WIDTH].copy_from_slice(bytemuck::cast_slice(&[register]));
        }
        result
    }};
}

impl<S: Simd> Singles<S> {
    const WIDTH: usize = size_of::<S::f32s>() / size_of::<f32>();

    #[inline(always)]
    fn register(self, part: usize) -> S::f32s {
        bytemuck::pod_read_unaligned(bytemuck::cast_slice(&self.1.0[part * Self::WIDTH..][..Self::WIDTH]))
    }

    #[inline(always)]
    pub fn splat(simd: S, value: f32) -> Self {
        Self(simd, SingleRow([value; BLOCK]))
    }

    /// `self * factor + term`, fused where the instruction set can.
    #[inline(always)]
    pub fn mul_add(self, factor: Self, term: Self) -> Self {
        each_register!(mul_add_e_f32s, self, factor, term)
    }

    /// Either number if one is NaN, like [`min`](Self::min).
    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        each_register!(max_f32s, self, other)
    }

    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        each_register!(min_f32s, self, other)
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        each_register!(abs_f32s, self)
    }

    #[inline(always)]
    pub fn greatest(self) -> f32 {
        let mut greatest = self.register(0);
        for part in 1..BLOCK / Self::WIDTH {
            greatest = self.0.max_f32s(greatest, self.register(part));
        }
        self.0.reduce_max_f32s(greatest)
    }

    #[inline(always)]
    pub fn sum(self) -> f32 {
        let mut sum = self.register(0);
        for part in 1..BLOCK / Self::WIDTH {
            sum = self.0.add_f32s(sum, self.register(part));
        }
        self.0.reduce_sum_f32s(sum)
    }

    /// A bit for each lane that is less than `bound`.
    #[inline(always)]
    pub fn below(self, bound: f32) -> u8 {
        #[cfg(target_arch = "x86_64")]
        if let Some(simd) = avx2(self.0) {
            let mask = simd.less_than_f32s(pulp::cast(self.1.0), simd.splat_f32s(bound));
            return simd.avx._mm256_movemask_ps(pulp::cast(mask)) as u8;
        }
        mask(|lane| self.1.0[lane] < bound)
    }
}

macro_rules! operator {
    ($operator:ident, $method:ident, $instruction:ident) => {
        impl<S: Simd> $operator for Singles<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                each_register!($instruction, self, other)
            }
        }

        impl<S: Simd> $operator<f32> for Singles<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f32) -> Self {
                self.$method(Self::splat(self.0, other))
            }
        }
    };
}

operator!(Add, add, add_f32s);
operator!(Sub, sub, sub_f32s);
operator!(Mul, mul, mul_f32s);
operator!(Div, div, div_f32s);

impl<S: Simd> Neg for Singles<S> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        each_register!(neg_f32s, self)
    }
}

/// A three-vector in each lane.
#[derive(Clone, Copy)]
pub(crate) struct Points<S: Simd>(pub [Singles<S>; 3]);

impl<S: Simd> Points<S> {
    #[inline(always)]
    pub fn splat(simd: S, [x, y, z]: [f32; 3]) -> Self {
        Self([Singles::splat(simd, x), Singles::splat(simd, y), Singles::splat(simd, z)])
    }

    #[inline(always)]
    pub fn load(simd: S, rows: &[SingleRow; 3]) -> Self {
        Self([Singles(simd, rows[0]), Singles(simd, rows[1]), Singles(simd, rows[2])])
    }

    /// One lane of `rows`, in every lane.
    #[inline(always)]
    pub fn lane_of(simd: S, [x, y, z]: &[SingleRow; 3], lane: usize) -> Self {
        Self::splat(simd, [x.0[lane], y.0[lane], z.0[lane]])
    }

    #[inline(always)]
    pub fn rows(self) -> [SingleRow; 3] {
        [self.0[0].1, self.0[1].1, self.0[2].1]
    }

    #[inline(always)]
    pub fn dot(self, other: Self) -> Singles<S> {
        let (a, b) = (self.0, other.0);
        a[0].mul_add(b[0], a[1].mul_add(b[1], a[2] * b[2]))
    }

    /// `term` plus the dot product.
    #[inline(always)]
    pub fn dot_plus(self, other: Self, term: Singles<S>) -> Singles<S> {
        let (a, b) = (self.0, other.0);
        a[0].mul_add(b[0], a[1].mul_add(b[1], a[2].mul_add(b[2], term)))
    }

    /// `term` minus the dot product.
    #[inline(always)]
    pub fn dot_from(self, other: Self, term: Singles<S>) -> Singles<S> {
        Self([-self.0[0], -self.0[1], -self.0[2]]).dot_plus(other, term)
    }

    /// The points at a fraction of the way to `other`.
    #[inline(always)]
    pub fn toward(self, other: Self, fraction: Singles<S>) -> Self {
        let (a, b) = (self.0, (other - self).0);
        Self([b[0].mul_add(fraction, a[0]), b[1].mul_add(fraction, a[1]), b[2].mul_add(fraction, a[2])])
    }

    #[inline(always)]
    pub fn cross(self, other: Self) -> Self {
        let (a, b) = (self.0, other.0);
        Self([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])
    }

    /// The components along three axes.
    #[inline(always)]
    pub fn along(self, axes: &[[f32; 3]; 3]) -> Self {
        let simd = self.0[0].0;
        let [x, y, z] = [Self::splat(simd, axes[0]), Self::splat(simd, axes[1]), Self::splat(simd, axes[2])];
        Self([self.dot(x), self.dot(y), self.dot(z)])
    }

    /// The sum of the components' sizes.
    #[inline(always)]
    pub fn size(self) -> Singles<S> {
        self.0[0].abs() + self.0[1].abs() + self.0[2].abs()
    }

    /// Scaled to a [`size`](Self::size) of 1, or less if it is next to nothing.
    #[inline(always)]
    pub fn scaled(self) -> Self {
        let factor = Singles::splat(self.0[0].0, 1.0) / (self.size() + f32::MIN_POSITIVE);
        Self([self.0[0] * factor, self.0[1] * factor, self.0[2] * factor])
    }
}

impl<S: Simd> Add for Points<S> {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self([self.0[0] + other.0[0], self.0[1] + other.0[1], self.0[2] + other.0[2]])
    }
}

impl<S: Simd> Sub for Points<S> {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self([self.0[0] - other.0[0], self.0[1] - other.0[1], self.0[2] - other.0[2]])
    }
}
