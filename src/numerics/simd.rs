//! Arithmetic on as many doubles as the processor's vectors hold.
//!
//! Code that uses these types must be inlined into a `pulp::WithSimd::with_simd`, where the instruction set
//! is enabled. So it is `#[inline(always)]` throughout and avoids closures, which do not inherit that set.
//! Lanes never mix, so a ray's bits do not depend on its neighbours in a batch.

use pulp::Simd;
use std::ops::{Add, Div, Mul, Neg, Sub};

/// Rays in one block: the lanes of the widest vector.
pub(crate) const BLOCK: usize = 8;

/// One quantity for each ray of a block.
pub(crate) type Row = [f64; BLOCK];

/// The numbers of one slot in a batch of blocks.
#[inline]
pub(crate) fn column<const N: usize>(blocks: &[[Row; N]], slot: usize) -> [f64; N] {
    std::array::from_fn(|row| blocks[slot / BLOCK][row][slot % BLOCK])
}

#[inline]
pub(crate) fn set_column<const N: usize>(blocks: &mut [[Row; N]], slot: usize, values: [f64; N]) {
    blocks[slot / BLOCK].iter_mut().zip(values).for_each(|(row, value)| row[slot % BLOCK] = value);
}

/// The best instruction set of this processor, or none.
pub(crate) fn instruction_set(vectorised: bool) -> pulp::Arch {
    if vectorised { pulp::Arch::new() } else { pulp::Arch::Scalar }
}

/// `simd` if it is AVX2, where only an explicit instruction reliably packs comparisons into bits.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub(crate) fn avx2<S: Simd>(simd: S) -> Option<pulp::x86::V3> {
    (&simd as &dyn std::any::Any).downcast_ref().copied()
}

/// A bit for each lane in which `holds`.
#[inline(always)]
pub(crate) fn mask(holds: impl Fn(usize) -> bool) -> u8 {
    let mut bits = 0;
    for lane in 0..BLOCK {
        bits |= u8::from(holds(lane)) << lane;
    }
    bits
}

/// Unlike `f64::max`, this is one vector instruction.
#[inline(always)]
pub(crate) fn greater(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// The first lane of each vector in a row.
#[inline(always)]
pub(crate) fn parts<S: Simd>() -> impl Iterator<Item = usize> {
    (0..BLOCK / Lanes::<S>::COUNT).map(|part| part * Lanes::<S>::COUNT)
}

/// One vector register of doubles, or `N` side by side, so that a long chain of roots and divisions on one hides the
/// wait for those on another.
#[derive(Clone, Copy)]
pub(crate) struct Lanes<S: Simd, const N: usize = 1>(S, [S::f64s; N]);

impl<S: Simd> Lanes<S> {
    pub const COUNT: usize = size_of::<S::f64s>() / size_of::<f64>();
    /// A bit for each lane.
    pub const ALL: u8 = u8::MAX >> (BLOCK - Self::COUNT);

    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        Self(simd, [simd.splat_f64s(value)])
    }

    #[inline(always)]
    pub fn load(simd: S, values: &[f64], first: usize) -> Self {
        Self::load_each(simd, values, first)
    }

    #[inline(always)]
    pub fn from_fn(simd: S, value: impl Fn(usize) -> f64) -> Self {
        let mut lanes = Self::splat(simd, 0.0);
        for (index, lane) in bytemuck::cast_slice_mut::<_, f64>(&mut lanes.1).iter_mut().enumerate() {
            *lane = value(index);
        }
        lanes
    }

    /// A bit for each lane that is less than `other`'s.
    #[inline(always)]
    pub fn below(self, other: Self) -> u8 {
        let mask = self.0.less_than_f64s(self.1[0], other.1[0]);
        #[cfg(target_arch = "x86_64")]
        if let Some(simd) = avx2(self.0) {
            return simd.avx._mm256_movemask_pd(bytemuck::pod_read_unaligned(bytemuck::bytes_of(&mask))) as u8;
        }
        // AVX-512 gives the bits themselves, and the others a word for each lane.
        match bytemuck::bytes_of(&mask) {
            &[bits] => bits,
            words => {
                let mut bits = 0;
                for lane in 0..Self::COUNT {
                    bits |= ((bytemuck::pod_read_unaligned::<u64>(&words[8 * lane..][..8]) >> 63) as u8) << lane;
                }
                bits
            }
        }
    }

    /// `less` in the lanes that are less than `bound`'s, and `otherwise` in the rest.
    #[inline(always)]
    pub fn if_below(self, bound: Self, less: Self, otherwise: Self) -> Self {
        Self(self.0, [self.0.select_f64s(self.0.less_than_f64s(self.1[0], bound.1[0]), less.1[0], otherwise.1[0])])
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        Self(self.0, [self.0.abs_f64s(self.1[0])])
    }
}

impl Lanes<pulp::Scalar> {
    /// One number, for code that is written for lanes.
    #[inline(always)]
    pub fn single(value: f64) -> Self {
        Self::splat(pulp::Scalar::new(), value)
    }

    /// The number in the one lane.
    #[inline(always)]
    pub fn number(self) -> f64 {
        self.1[0]
    }
}

/// Applies an instruction to each register.
macro_rules! each_register {
    ($instruction:ident, $first:expr $(, $other:expr)*) => {{
        let mut result = $first;
        for register in 0..N {
            result.1[register] = result.0.$instruction(result.1[register] $(, $other.1[register])*);
        }
        result
    }};
}

impl<S: Simd, const N: usize> Lanes<S, N> {
    /// As [`load`](Lanes::load), for any number of registers.
    #[inline(always)]
    pub fn load_each(simd: S, values: &[f64], first: usize) -> Self {
        let (mut registers, width) = ([simd.splat_f64s(0.0); N], Lanes::<S>::COUNT);
        for register in 0..N {
            let first = first + register * width;
            registers[register] = bytemuck::pod_read_unaligned(bytemuck::cast_slice(&values[first..first + width]));
        }
        Self(simd, registers)
    }

    #[inline(always)]
    pub fn store(self, values: &mut [f64], first: usize) {
        values[first..first + N * Lanes::<S>::COUNT].copy_from_slice(bytemuck::cast_slice(&self.1));
    }

    /// `value` in every lane.
    #[inline(always)]
    pub fn constant(self, value: f64) -> Self {
        Self(self.0, [self.0.splat_f64s(value); N])
    }

    /// `self * factor + term`, fused where the instruction set can.
    #[inline(always)]
    pub fn mul_add(self, factor: Self, term: Self) -> Self {
        each_register!(mul_add_e_f64s, self, factor, term)
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        each_register!(sqrt_f64s, self)
    }

    /// Either number if one is NaN, like [`min`](Self::min).
    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        each_register!(max_f64s, self, other)
    }

    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        each_register!(min_f64s, self, other)
    }

    #[inline(always)]
    pub fn recip(self) -> Self {
        self.constant(1.0) / self
    }

    /// Applies a function that has no vector form.
    #[inline(always)]
    pub fn each(mut self, function: fn(f64) -> f64) -> Self {
        for lane in bytemuck::cast_slice_mut::<_, f64>(&mut self.1) {
            *lane = function(*lane);
        }
        self
    }
}

macro_rules! lane_operator {
    ($operator:ident, $method:ident, $instruction:ident) => {
        impl<S: Simd, const N: usize> $operator for Lanes<S, N> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                each_register!($instruction, self, other)
            }
        }

        impl<S: Simd, const N: usize> $operator<f64> for Lanes<S, N> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(self.constant(other))
            }
        }
    };
}

lane_operator!(Add, add, add_f64s);
lane_operator!(Sub, sub, sub_f64s);
lane_operator!(Mul, mul, mul_f64s);
lane_operator!(Div, div, div_f64s);

impl<S: Simd, const N: usize> Neg for Lanes<S, N> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        each_register!(neg_f64s, self)
    }
}

/// A three-vector in each lane.
#[derive(Clone, Copy)]
pub(crate) struct Triple<S: Simd, const N: usize = 1>(pub [Lanes<S, N>; 3]);

impl<S: Simd> Triple<S> {
    #[inline(always)]
    pub fn splat(simd: S, value: [f64; 3]) -> Self {
        Self([Lanes::splat(simd, value[0]), Lanes::splat(simd, value[1]), Lanes::splat(simd, value[2])])
    }

    #[inline(always)]
    pub fn load(simd: S, rows: &[Row], lane: usize) -> Self {
        Self::load_each(simd, rows, lane)
    }
}

impl<S: Simd, const N: usize> Triple<S, N> {
    /// As [`load`](Triple::load), for any number of registers.
    #[inline(always)]
    pub fn load_each(simd: S, rows: &[Row], lane: usize) -> Self {
        let [x, y, z] = [&rows[0], &rows[1], &rows[2]];
        Self([Lanes::load_each(simd, x, lane), Lanes::load_each(simd, y, lane), Lanes::load_each(simd, z, lane)])
    }

    /// `value` in every lane.
    #[inline(always)]
    pub fn constant(self, value: [f64; 3]) -> Self {
        Self([self.0[0].constant(value[0]), self.0[0].constant(value[1]), self.0[0].constant(value[2])])
    }

    #[inline(always)]
    pub fn store(self, rows: &mut [Row], lane: usize) {
        for i in 0..3 {
            self.0[i].store(&mut rows[i], lane);
        }
    }

    #[inline(always)]
    pub fn dot(self, other: Self) -> Lanes<S, N> {
        let (a, b) = (self.0, other.0);
        a[0].mul_add(b[0], a[1].mul_add(b[1], a[2] * b[2]))
    }

    #[inline(always)]
    pub fn cross(self, other: Self) -> Self {
        let (a, b) = (self.0, other.0);
        Self([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])
    }

    /// `self + direction * factor`.
    #[inline(always)]
    pub fn plus(self, direction: Self, factor: Lanes<S, N>) -> Self {
        let (a, b) = (self.0, direction.0);
        Self([b[0].mul_add(factor, a[0]), b[1].mul_add(factor, a[1]), b[2].mul_add(factor, a[2])])
    }
}

impl<S: Simd, const N: usize> Sub for Triple<S, N> {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self([self.0[0] - other.0[0], self.0[1] - other.0[1], self.0[2] - other.0[2]])
    }
}

impl<S: Simd, const N: usize> Mul<Lanes<S, N>> for Triple<S, N> {
    type Output = Self;
    #[inline(always)]
    fn mul(self, factor: Lanes<S, N>) -> Self {
        Self([self.0[0] * factor, self.0[1] * factor, self.0[2] * factor])
    }
}
