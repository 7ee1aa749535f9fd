//! Numerical tools that know nothing of relativity.

pub(crate) mod cholesky;
pub(crate) mod lagrange;
pub(crate) mod ledger;
pub(crate) mod logbook;
pub(crate) mod ranks;
pub(crate) mod root;
pub(crate) mod simd;
pub(crate) mod singles;
pub(crate) mod tracker;
pub(crate) mod workers;

pub(crate) type Vector = nalgebra::Vector3<f64>;

/// Two unit vectors that make a right-handed frame with the unit vector `normal`.
pub(crate) fn tangent_frame(normal: &Vector) -> [Vector; 2] {
    let first = Vector::ith(normal.iamin(), 1.0).cross(normal).normalize();
    [first, normal.cross(&first)]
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
