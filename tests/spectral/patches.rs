//! Bases, maps and field sets.

use crate::common::{Vector, bits, finder, worst};
use crate::host::*;
use lastlight::{Basis, FieldSet, Geometry, GridFrame, Map, MapKind, Radial, SpectralPatch};
use std::f64::consts::PI;

#[test]
fn nodes_are_the_tabulated_ones() {
    let (gauss, lobatto, root) = (0.6_f64.sqrt(), (3.0_f64 / 7.0).sqrt(), 0.5_f64.sqrt());
    for (basis, expected) in [
        (Basis::LegendreGauss, vec![-gauss, 0.0, gauss]),
        (Basis::LegendreLobatto, vec![-1.0, -lobatto, 0.0, lobatto, 1.0]),
        (Basis::ChebyshevGauss, vec![-root, root]),
        (Basis::ChebyshevLobatto, vec![-1.0, -0.5, 0.5, 1.0]),
        (Basis::Harmonic, vec![gauss.acos(), PI / 2.0, PI - gauss.acos()]),
    ] {
        assert!(worst(basis.nodes(expected.len()).iter().zip(&expected).map(|(a, b)| a - b)) < 1e-15, "{basis:?}");
    }
    for basis in [Basis::LegendreGauss, Basis::LegendreLobatto] {
        assert!((2..=256).all(|count| basis.nodes(count).windows(2).all(|pair| pair[1] - pair[0] > 1e-5)));
    }
}

#[test]
fn a_turning_tilted_hole_on_six_wedges_lands_on_its_horizon() {
    let domain = |time| (turning(AT_REST, 0.1, time), wedges([1.4, 3.0], 11));
    let horizon = 1.0 + (1.0 - Vector::from(SPIN).norm_squared()).sqrt();
    for placing in [Placing::Map, Placing::InertialNodes] {
        let run = "start.radius = 1.85\ntrace.end_time = 0\nmesh.level = 3";
        let found = Host { placing, ..Host::new(AT_REST, &domain) }.replay(run, &times(60.0, 60));
        let miss = worst(ends(&found).into_iter().map(|point| AT_REST.radius(point) - horizon));
        println!("{placing:?}: {miss:.1e} from the horizon");
        assert!(miss < 2e-4, "{placing:?} misses by {miss:e}");
    }
}

#[test]
fn a_tolerance_tells_what_too_few_modes_cost() {
    let exact = 8.0 * PI * (1.0 + (1.0 - Vector::from(SPIN).norm_squared()).sqrt());
    let [coarse, fine] = [7, 13].map(|points| {
        let domain = |time| (turning(AT_REST, 0.1, time), wedges([1.4, 3.0], points));
        let run = "trace.end_time = 0\nmesh.level = 4\naccuracy.tolerance = 1e-4\nstart.center = [0, 0, 0]";
        let summary = Host::new(AT_REST, &domain).replay(run, &times(30.0, 30)).summary().unwrap();
        let (error, estimate) = ((summary.areas[0] - exact).abs(), summary.area_errors[0].data);
        println!("{points} points: error {error:.1e}, estimate {estimate:.1e}, {:?}", summary.warnings);
        assert!(error < estimate + summary.area_errors[0].total());
        assert_eq!(summary.warnings.iter().any(|warning| warning.contains("the data limit the answer")), points == 7);
        estimate
    });
    assert!(coarse > 30.0 * fine);
}

/// Errors of a front beside the hole, or around it, at 6, 10 and 14 points a side.
fn assert_exponential(name: &str, run: &str, subdomains: &dyn Fn(usize) -> Vec<Subdomain>) {
    for placing in [Placing::Map, Placing::GridNodes] {
        let errors = [6, 10, 14].map(|points| {
            let domain = |_| (GridFrame::default(), subdomains(points));
            Host { placing, ..Host::new(AT_REST, &domain) }.error(run, &[0.0, 1.0])
        });
        println!("{name}, {placing:?}: {errors:?}");
        assert!(
            errors[1] < errors[0] / 20.0 && errors[2] < errors[1] / 20.0 && errors[2] < 2e-6,
            "{name}, {placing:?}: {errors:?}"
        );
    }
}

const BESIDE: &str = "start = { time = 1, radius = 1.3, center = [4.5, 0.1, 0] }\nmesh.level = 2\n\
    trace = { end_time = 0, tolerance = 1e-12 }\nrecord.dt_fine = 0.5";

#[test]
fn every_polynomial_basis_converges_exponentially_on_bricks() {
    use Basis::*;
    for bases in [[ChebyshevGauss, LegendreGauss, ChebyshevLobatto], [LegendreLobatto, ChebyshevGauss, LegendreGauss]] {
        let map = Map::new(MapKind::Brick, [3.0, -1.5, -1.5], [6.0, 1.5, 1.5]);
        assert_exponential("bricks", BESIDE, &|n| Subdomain { map, bases, shape: [n, n + 1, n] }.halves(0).to_vec());
    }
}

#[test]
fn shells_and_wedges_converge_exponentially_with_every_radial_map() {
    for (radial, axis) in [(Radial::Linear, 3), (Radial::Logarithmic, -1), (Radial::Inverse, 2)] {
        let adjust = |mut subdomain: Subdomain| {
            (subdomain.map.radial, subdomain.map.center) = (radial, [0.05, 0.0, -0.03]);
            subdomain.map.axis = if subdomain.bases == SHELL { axis } else { subdomain.map.axis };
            subdomain.map.flatness = [0.0, if subdomain.bases == SHELL { 0.0 } else { 0.3 }];
            subdomain
        };
        assert_exponential("shell", &run(AT_REST, 1.0), &|n| vec![adjust(shell([1.5, 2.4], n))]);
        assert_exponential("wedges", &run(AT_REST, 1.0), &|n| {
            wedges([1.5, 2.3], n + 2).into_iter().map(adjust).collect()
        });
    }
}

#[test]
fn cylinders_converge_exponentially_whole_and_in_sectors() {
    // The angles of the sector cross the cut of the arctangent.
    let mut map = Map::new(MapKind::Cylinder, [3.0, 2.0 * PI - 0.5, -1.5], [6.0, 2.0 * PI + 0.5, 1.5]);
    assert_exponential("sector", BESIDE, &|n| vec![Subdomain { map, bases: LOBATTO, shape: [n; 3] }]);
    map.radial = Radial::Logarithmic;
    let bases = [Basis::LegendreGauss, Basis::Fourier, Basis::ChebyshevLobatto];
    for odd in [0, 1] {
        assert_exponential("ring", BESIDE, &|n| vec![Subdomain { map, bases, shape: [n, 2 * n + odd, n] }]);
    }
}

#[test]
fn either_field_set_gives_the_same_front_with_or_without_derivatives() {
    let domain = |time| (turning(MOVING, 0.05, time), vec![shell([1.4, 2.6], 14)]);
    for (set, gradient) in
        [FieldSet::ThreePlusOne, FieldSet::Spacetime].into_iter().flat_map(|set| [(set, false), (set, true)])
    {
        let error = Host { set, gradient, ..Host::new(MOVING, &domain) }.error(&run(MOVING, 2.0), &times(2.0, 6));
        assert!(error < 1e-6, "{set:?}, gradient {gradient}: {error:e}");
    }
}

#[test]
fn supplied_derivatives_are_used_as_they_are() {
    // Flat fields with a gradient of the lapse that they do not have: over unit time it bends rays by half of it.
    let run = "start = { time = 1, radius = 2 }\ntrace.end_time = 0\nmesh.level = 2";
    let [straight, bent] = [0.0, 1e-4].map(|slope| {
        let fields = |_, values: &mut [f64]| {
            values.fill(0.0);
            [0, 4, 7, 9].into_iter().for_each(|field| values[field] = 1.0);
            values[30] = slope;
        };
        let (geometry, field_set) =
            (Geometry::Map(Map::new(MapKind::Brick, [-3.0; 3], [3.0; 3])), FieldSet::ThreePlusOne);
        let patch = SpectralPatch {
            bases: LOBATTO,
            shape: [2; 3],
            geometry,
            level: 0,
            field_set,
            gradient: true,
            fields: &fields,
        };
        let mut finder = finder(run);
        replay(&mut finder, &[0.0, 1.0], |finder, time| {
            finder.feed_spectral_slice(time, &GridFrame::default(), &[patch])
        })
        .unwrap();
        ends(&finder)
    });
    let expected = |n: &Vector| n - (Vector::z() - n * n.z) * 0.5e-4;
    assert!(worst(straight.iter().zip(bent).map(|(n, found)| (found - expected(n)).norm())) < 1e-8);
}

#[test]
fn no_generator_is_lost_on_shared_faces_or_in_the_gaps_between_unequal_elements() {
    // Without spin, the mesh's generators on the coordinate planes stay on faces, and those on the axes on edges.
    let (hole, mut random) = (Hole { spin: [0.0; 3], velocity: [0.0; 3] }, fastrand::Rng::with_seed(3));
    let mut pieces = wedges([1.6, 2.4], 0);
    for axis in 0..3 {
        pieces = pieces.iter().flat_map(|piece| piece.halves(axis)).collect();
    }
    for piece in &mut pieces {
        piece.shape = [(); 3].map(|_| random.usize(4..8));
        piece.bases = [(); 3].map(|_| if random.bool() { Basis::LegendreGauss } else { Basis::ChebyshevLobatto });
    }
    let run = "start = { time = 4, radius = 2 }\ntrace.end_time = 0\nmesh.level = 4\nrecord.dt_fine = 1";
    for placing in [Placing::Map, Placing::GridNodes] {
        let domain = |_| (GridFrame::default(), pieces.clone());
        let found = Host { placing, ..Host::new(hole, &domain) }.replay(run, &[0.0, 4.0]);
        assert!(worst(ends(&found).iter().map(|point| point.norm() - 2.0)) < 5e-3, "{placing:?}");
    }
}

#[test]
fn bits_do_not_depend_on_threads_on_the_order_of_patches_or_on_other_generators() {
    let forward = |time| (turning(MOVING, 0.1, time), wedges([1.4, 3.0], 7));
    let backward = |time| (forward(time).0, forward(time).1.into_iter().rev().collect());
    let host = Host { placing: Placing::InertialNodes, ..Host::new(MOVING, &forward) };
    let (run, times) = (run(MOVING, 2.0), times(2.0, 8));
    let finer = run.replace("level = 2", "level = 3");
    let mut singly = finder(&format!("{finer}resources.threads = 1"));
    replay(&mut singly, &times, |finder, time| Host { domain: &backward, ..host }.feed(finder, time, true)).unwrap();
    let together = host.replay(&finer, &times);
    assert_eq!(bits(&singly, "/generators/position"), bits(&together, "/generators/position"));
    assert_eq!(ends(&host.replay(&run, &times)), ends(&together)[..92]);
    let scalar = host.replay(&finer.replace("end_time = 0", "end_time = 0, simd = false"), &times);
    assert!(distance(&scalar, &together) < 1e-10);
}
