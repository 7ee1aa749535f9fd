//! Each instruction set has its own path through the kernels, and a finder takes only the best.

use super::record::Records;
use super::*;
use crate::numerics::simd::BLOCK;
use crate::runtime::ScratchSpace;
use crate::spacetime::cache::Cache;
use crate::spacetime::cartesian::Grid;
use crate::spacetime::fields::FieldSet;
use crate::spacetime::interpolation::Order;
use crate::spacetime::spectral::{Basis, GridFrame, Header, Map, MapKind};
use crate::spacetime::{RATES, RayBlock, STATE};
use pulp::Arch;

/// Rough enough that a spectral patch keeps most of its modes.
fn fields(time: f64, [x, y, z]: [f64; 3]) -> [f64; 10] {
    let wave = |field: usize| 0.1 * (field as f64 + 0.3 * time + 2.0 * x - 3.0 * y + 2.5 * z).sin();
    std::array::from_fn(|field| wave(field) + f64::from([0, 4, 7, 9].contains(&field)))
}

fn slice(time: f64, kind: &str, symmetry: Symmetry) -> Result<Records> {
    let mut records = Records::new(time, GridFrame::default(), &Default::default(), symmetry)?;
    if kind == "spectral" {
        let (bases, map) = ([Basis::ChebyshevLobatto; 3], Some(Map::new(MapKind::Brick, [-1.0; 3], [1.0; 3])));
        let (shape, set) = ([9, 10, 11], FieldSet::ThreePlusOne);
        let header = Header { name: String::new(), level: 0, bases, shape, map, fields: set, gradient: false };
        let nodes = header.lattice(shape);
        let values = (0..10).flat_map(|field| nodes.iter().map(move |&node| fields(time, node)[field]));
        records.add_element(String::new(), header, Vec::new(), || Ok(values.collect()))?;
    } else {
        let (origin, shape) = if symmetry.axial { ([0.05, 0.0, -1.0], [16, 1, 21]) } else { ([-1.0; 3], [21; 3]) };
        let grid = Grid { origin, spacing: [0.1; 3], shape };
        records.add_box(String::new(), grid, 0, |index| fields(time, grid.point(index)))?;
    }
    Ok(records)
}

fn rates(kind: &str, arch: Arch, budget: usize, rays: &[RayBlock]) -> Result<Vec<f64>> {
    let cache = Arc::new(Cache::new(ScratchSpace { budget, ..ScratchSpace::default() }));
    let settings =
        Settings { arch, threads: 1, order: Order::TimeFirst, max_gap: None, cache, for_kept: Default::default() };
    let symmetry = Symmetry { axial: kind == "axial", ..Symmetry::default() };
    let mut slices = Slices::fed(symmetry, settings.clone());
    for time in (0..6).rev().map(f64::from) {
        slices.push(slice(time, kind, symmetry)?.prepare(&settings)?, vec![slice(time, kind, symmetry)?], None)?;
    }
    slices.finish(0.0)?;
    let Span::Ready { spacetime, .. } = slices.span_before(2.4)? else { panic!("all slices have been fed") };
    let mut rates = vec![[[0.0; BLOCK]; RATES]; rays.len()];
    spacetime.rates(2.4, rays, &mut rates)?;
    Ok(rates.into_flattened().into_flattened())
}

#[test]
fn the_bits_depend_on_neither_the_width_of_the_vectors_nor_the_budget() {
    let mut random = fastrand::Rng::with_seed(3);
    let rays = [(); 9].map(|_| [(); STATE].map(|_| [(); BLOCK].map(|_| 2.0 * random.f64() - 1.0)));
    for kind in ["box", "axial", "spectral"] {
        let [best, cramped, scalar] = [(Arch::new(), usize::MAX), (Arch::new(), 0), (Arch::Scalar, usize::MAX)]
            .map(|(arch, budget)| rates(kind, arch, budget, &rays).unwrap());
        assert_eq!(best, cramped, "{kind}");
        assert!(best.iter().zip(scalar).all(|(a, b)| (a - b).abs() < 1e-11), "{kind}");
        #[cfg(target_arch = "x86_64")]
        if let Some(avx2) = pulp::x86::V3::try_new() {
            assert_eq!(best, rates(kind, Arch::V3(avx2), usize::MAX, &rays).unwrap(), "{kind}");
        }
    }
}
