use super::delaunay::{height, turn};
use super::stencils::Stencil;
use super::*;
use crate::numerics::tangent_frame;
use crate::runtime::Resources;

fn check_invariants(mesh: &Mesh) {
    let rebuilt = Mesh::from_triangles(mesh.directions.clone(), mesh.triangles.clone(), mesh.angles).unwrap();
    assert_eq!(rebuilt.across, mesh.across);
    for (triangle, across) in mesh.across.iter().enumerate() {
        let [a, b, c] = mesh.corners(triangle).map(|vertex| mesh.directions[vertex]);
        assert!(turn(a, b, c) > 0.0);
        if mesh.angles == Angles::Spherical {
            let beyond = across.iter().flat_map(|&other| mesh.corners(other as usize));
            assert!(beyond.into_iter().all(|vertex| height(a, b, c, mesh.directions[vertex]) <= 0.0));
        }
    }
    assert_eq!((0..mesh.len()).map(|vertex| mesh.fan(vertex).count()).sum::<usize>(), 3 * mesh.triangles.len());
}

#[test]
fn uniform_levels_have_the_papers_counts_and_only_append() {
    for angles in [Angles::Spherical, Angles::Flat] {
        let finest = Mesh::uniform(6, angles).unwrap();
        for level in 0..=6 {
            let mesh = Mesh::uniform(level, angles).unwrap();
            assert_eq!([mesh.len(), Mesh::uniform_len(level)], [2 + 10 * 3_usize.pow(level); 2]);
            assert_eq!(mesh.directions, finest.directions[..mesh.len()]);
            check_invariants(&mesh);
            assert_eq!(
                mesh.coarsened().map(|(coarse, _)| coarse.len()),
                level.checked_sub(1).map(|level| 2 + 10 * 3_usize.pow(level))
            );
        }
    }
}

#[test]
fn refining_one_face_follows_the_papers_figure() {
    for (iterations, vertices, descendants) in [(1, 13, Some(3)), (2, 16, Some(12)), (3, 28, None)] {
        let mut mesh = Mesh::uniform(0, Angles::Spherical).unwrap();
        let mut counts = [0; 20];
        counts[7] = iterations;
        let found = mesh.refine(&counts).unwrap();
        assert_eq!(mesh.len(), vertices);
        assert!(descendants.is_none_or(|count| count == found.len()));
    }
}

#[test]
fn random_refinements_stay_delaunay_and_locate_points() {
    let mut random = fastrand::Rng::with_seed(1);
    for angles in [Angles::Spherical, Angles::Flat].repeat(8) {
        let mut mesh = Mesh::uniform(random.u32(0..3), angles).unwrap();
        for _ in 0..3 {
            let counts: Vec<u8> =
                mesh.triangles.iter().map(|_| if random.u8(..12) == 0 { random.u8(1..4) } else { 0 }).collect();
            mesh.refine(&counts).unwrap();
            check_invariants(&mesh);
        }
        for _ in 0..100 {
            let point = [0; 3].map(|_| random.f64() - 0.5);
            let [a, b, c] = mesh.corners(mesh.locate(point).unwrap() as usize).map(|vertex| mesh.directions[vertex]);
            assert!(turn(a, b, point) >= 0.0 && turn(b, c, point) >= 0.0 && turn(c, a, point) >= 0.0);
        }
    }
}

#[test]
fn too_deep_a_refinement_is_refused_and_changes_nothing() {
    let mut mesh = Mesh::uniform(0, Angles::Spherical).unwrap();
    assert!(mesh.refine(&[30; 20]).unwrap_err().to_string().contains("limit"));
    assert_eq!(mesh.len(), 12);
}

fn field(direction: Vector) -> f64 {
    direction.dot(&Vector::new(0.6, -1.1, 0.8)).exp()
}

fn field_slope(direction: Vector, along: Vector) -> f64 {
    field(direction) * along.dot(&Vector::new(0.6, -1.1, 0.8))
}

/// The order in the spacing, which two levels divide by three.
fn measured_order(error_at: impl Fn(&Mesh) -> f64) -> f64 {
    let [coarse, fine] = [3, 5].map(|level| error_at(&Mesh::uniform(level, Angles::Spherical).unwrap()));
    (coarse / fine).log(3.0)
}

#[test]
fn fitted_gradients_and_integrals_converge_at_sixth_order() {
    let resources = Resources::default();
    let gradient = measured_order(|mesh| {
        let errors =
            Stencil::for_mesh(mesh, resources.runtime()).unwrap().into_iter().enumerate().map(|(vertex, stencil)| {
                let direction = mesh.direction(vertex);
                (stencil.gradient(|v| [field(mesh.direction(v))])[0][0]
                    - field_slope(direction, tangent_frame(&direction)[0]))
                .abs()
            });
        errors.fold(0.0, f64::max)
    });
    // A steeper field keeps the error above the rounding of the weights.
    let size = 12.0 * Vector::new(0.6, -1.1, 0.8).norm();
    let integral = measured_order(|mesh| {
        let sum: f64 = Stencil::for_mesh(mesh, resources.runtime())
            .unwrap()
            .iter()
            .map(|s| s.integral(|v| [field(mesh.direction(v)).powi(12)])[0])
            .sum();
        (sum - 4.0 * std::f64::consts::PI * size.sinh() / size).abs()
    });
    assert!(gradient > 5.5 && integral > 5.5, "orders {gradient} and {integral}");
}
