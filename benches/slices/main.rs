//! The spectral kernel against this core's peak rate of multiply-adds. `run` beside this file runs the rest.
//!
//! The kernel is not public, so its files are compiled into this program.
#![allow(dead_code)]

#[path = "../../src/error.rs"]
#[allow(unused)]
mod error;

#[path = "../../src/numerics/mod.rs"]
#[allow(unused)]
mod numerics;

#[path = "../../src/runtime"]
mod runtime {
    mod scratch;
    pub(crate) use scratch::ScratchSpace;
}

#[path = "../../src/spacetime"]
mod spacetime {
    pub mod geodesic {
        pub const FIELDS: usize = 10;
    }
    pub mod cache;
}

#[path = "../../src/spacetime/spectral"]
mod spectral {
    pub mod basis;
    mod kernel;
    mod series;

    /// The seconds for each point of a batch, on random values, of which no mode can be dropped.
    pub fn time_kernel(bases: [basis::Basis; 3], shape: [usize; 3], batch: usize) -> f64 {
        let mut random = fastrand::Rng::with_seed(1);
        let nodal: Vec<f64> = (0..10 * shape.iter().product::<usize>()).map(|_| random.f64()).collect();
        let points: Vec<[f64; 3]> = (0..batch).map(|_| [(); 3].map(|_| random.f64())).collect();
        let (series, mut jets) = (series::Series::from_nodes(bases, shape, 10, &nodal), Vec::new());
        crate::least_seconds(|| series.fields(pulp::Arch::new(), false, &points, &mut jets)) / batch as f64
    }
}

use numerics::simd::{BLOCK, Lanes};
use spectral::basis::Basis;
use std::hint::black_box;
use std::time::Instant;

fn least_seconds(mut work: impl FnMut()) -> f64 {
    let timed = |_| {
        let began = Instant::now();
        work();
        began.elapsed().as_secs_f64()
    };
    (0..1000).map(timed).fold(f64::INFINITY, f64::min)
}

/// Twelve independent chains of multiply-adds. Returns the operations that it did.
struct Peak;

impl pulp::WithSimd for Peak {
    type Output = usize;

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, simd: S) -> usize {
        const ROUNDS: usize = 50_000;
        let factor = Lanes::splat(simd, black_box(0.5));
        let mut chains = black_box([factor; 12]);
        for _ in 0..ROUNDS {
            for chain in &mut chains {
                *chain = chain.mul_add(factor, factor);
            }
        }
        for chain in chains {
            let mut lanes = [0.0; BLOCK];
            chain.store(&mut lanes, 0);
            black_box(lanes);
        }
        2 * ROUNDS * chains.len() * Lanes::<S>::COUNT
    }
}

fn main() {
    let mut operations = 0;
    let seconds = least_seconds(|| operations = pulp::Arch::new().dispatch(Peak));
    let peak = operations as f64 / seconds;
    println!("peak: {:.1} Gflop/s", peak * 1e-9);
    let shell = [Basis::ChebyshevLobatto, Basis::Harmonic, Basis::Harmonic];
    let bricks = [7, 11, 15].map(|side| ("brick", [Basis::LegendreLobatto; 3], [side; 3]));
    for (name, bases, shape) in bricks.into_iter().chain([("shell", shell, [12, 16, 31])]) {
        let rows = shape[1] * if name == "shell" { shape[1] } else { shape[2] };
        // For each field: two multiply-adds for each mode past the second, one for that, and four for each row.
        let rate = (2 * 10 * rows * (2 * shape[0] - 3 + 4)) as f64 / spectral::time_kernel(bases, shape, 128);
        println!("kernel, {name} of {shape:?}: {:.1} Gflop/s, {:.2} of the peak", rate * 1e-9, rate / peak);
    }
}
