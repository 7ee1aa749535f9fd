//! Pure functions that know nothing of relativity: lanes, small solvers, interpolation, harmonics.

pub(crate) mod blend;
pub(crate) mod bounds;
pub(crate) mod cholesky;
pub(crate) mod harmonics;
pub(crate) mod lagrange;
pub(crate) mod root;
pub(crate) mod simd;
pub(crate) mod singles;

pub(crate) type Vector = nalgebra::Vector3<f64>;

/// Two unit vectors that make a right-handed frame with the unit vector `normal`.
pub(crate) fn tangent_frame(normal: &Vector) -> [Vector; 2] {
    let first = Vector::ith(normal.iamin(), 1.0).cross(normal).normalize();
    [first, normal.cross(&first)]
}

/// The largest of 1, 2 or 5 times a power of ten that does not exceed `bound`.
pub(crate) fn round_number_below(bound: f64) -> f64 {
    let decade = 10.0_f64.powi(bound.log10().floor() as i32);
    [5.0, 2.0].into_iter().find(|factor| factor * decade <= bound).unwrap_or(1.0) * decade
}

/// Formats a place for a message.
pub(crate) fn place(point: &[f64; 3]) -> String {
    format!("({:.6}, {:.6}, {:.6})", point[0], point[1], point[2])
}

/// Compiles `work`, which must be `#[inline(always)]`, for each instruction set, and runs the best. The compiler
/// never fuses or reorders arithmetic, so all give the same bits.
#[inline]
pub(crate) fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    vectorised_for(pulp::Arch::new(), work)
}

#[inline]
pub(crate) fn vectorised_for<T>(arch: pulp::Arch, work: impl FnOnce() -> T) -> T {
    arch.dispatch(work)
}

#[inline(always)]
pub(crate) fn add_multiple<const N: usize>(sum: &mut [f64; N], factor: f64, term: &[f64; N]) {
    for i in 0..N {
        sum[i] += factor * term[i];
    }
}
