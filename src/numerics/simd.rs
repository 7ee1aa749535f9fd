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

/// The best instruction set of this processor, or none.
pub(crate) fn instruction_set(vectorised: bool) -> pulp::Arch {
    if vectorised { pulp::Arch::new() } else { pulp::Arch::Scalar }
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

/// One vector register of doubles.
#[derive(Clone, Copy)]
pub(crate) struct Lanes<S: Simd>(S, S::f64s);

impl<S: Simd> Lanes<S> {
    pub const COUNT: usize = size_of::<S::f64s>() / size_of::<f64>();
    /// A bit for each lane.
    pub const ALL: u8 = u8::MAX >> (BLOCK - Self::COUNT);

    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        Self(simd, simd.splat_f64s(value))
    }

    #[inline(always)]
    pub fn load(simd: S, values: &[f64], first: usize) -> Self {
        Self(simd, bytemuck::pod_read_unaligned(bytemuck::cast_slice(&values[first..first + Self::COUNT])))
    }

    #[inline(always)]
    pub fn store(self, values: &mut [f64], first: usize) {
        values[first..first + Self::COUNT].copy_from_slice(bytemuck::cast_slice(std::slice::from_ref(&self.1)));
    }

    #[inline(always)]
    pub fn from_fn(simd: S, value: impl Fn(usize) -> f64) -> Self {
        let mut lanes = Self::splat(simd, 0.0);
        for (index, lane) in
            bytemuck::cast_slice_mut::<_, f64>(std::slice::from_mut(&mut lanes.1)).iter_mut().enumerate()
        {
            *lane = value(index);
        }
        lanes
    }

    /// A bit for each lane that is less than `other`'s.
    #[inline(always)]
    pub fn below(self, other: Self) -> u8 {
        let mask = self.0.less_than_f64s(self.1, other.1);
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

    #[inline(always)]
    pub fn greatest(self) -> f64 {
        self.0.reduce_max_f64s(self.1)
    }

    /// `value` in every lane.
    #[inline(always)]
    pub fn constant(self, value: f64) -> Self {
        Self::splat(self.0, value)
    }

    /// `self * factor + term`, fused where the instruction set can.
    #[inline(always)]
    pub fn mul_add(self, factor: Self, term: Self) -> Self {
        Self(self.0, self.0.mul_add_e_f64s(self.1, factor.1, term.1))
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        Self(self.0, self.0.sqrt_f64s(self.1))
    }

    /// Either number if one is NaN, like [`min`](Self::min).
    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        Self(self.0, self.0.max_f64s(self.1, other.1))
    }

    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        Self(self.0, self.0.min_f64s(self.1, other.1))
    }

    #[inline(always)]
    pub fn recip(self) -> Self {
        self.constant(1.0) / self
    }

    /// Applies a function that has no vector form.
    #[inline(always)]
    pub fn each(mut self, function: fn(f64) -> f64) -> Self {
        for lane in bytemuck::cast_slice_mut::<_, f64>(std::slice::from_mut(&mut self.1)) {
            *lane = function(*lane);
        }
        self
    }
}

macro_rules! lane_operator {
    ($operator:ident, $method:ident, $instruction:ident) => {
        impl<S: Simd> $operator for Lanes<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0, self.0.$instruction(self.1, other.1))
            }
        }

        impl<S: Simd> $operator<f64> for Lanes<S> {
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

impl<S: Simd> Neg for Lanes<S> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self(self.0, self.0.neg_f64s(self.1))
    }
}

/// A three-vector in each lane.
#[derive(Clone, Copy)]
pub(crate) struct Triple<S: Simd>(pub [Lanes<S>; 3]);

impl<S: Simd> Triple<S> {
    #[inline(always)]
    pub fn splat(simd: S, value: [f64; 3]) -> Self {
        Self([Lanes::splat(simd, value[0]), Lanes::splat(simd, value[1]), Lanes::splat(simd, value[2])])
    }

    #[inline(always)]
    pub fn load(simd: S, rows: &[Row], lane: usize) -> Self {
        Self([Lanes::load(simd, &rows[0], lane), Lanes::load(simd, &rows[1], lane), Lanes::load(simd, &rows[2], lane)])
    }

    #[inline(always)]
    pub fn store(self, rows: &mut [Row], lane: usize) {
        for i in 0..3 {
            self.0[i].store(&mut rows[i], lane);
        }
    }

    #[inline(always)]
    pub fn dot(self, other: Self) -> Lanes<S> {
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
    pub fn plus(self, direction: Self, factor: Lanes<S>) -> Self {
        let (a, b) = (self.0, direction.0);
        Self([b[0].mul_add(factor, a[0]), b[1].mul_add(factor, a[1]), b[2].mul_add(factor, a[2])])
    }
}

impl<S: Simd> Sub for Triple<S> {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self([self.0[0] - other.0[0], self.0[1] - other.0[1], self.0[2] - other.0[2]])
    }
}

impl<S: Simd> Mul<Lanes<S>> for Triple<S> {
    type Output = Self;
    #[inline(always)]
    fn mul(self, factor: Lanes<S>) -> Self {
        Self([self.0[0] * factor, self.0[1] * factor, self.0[2] * factor])
    }
}
