use super::leaves::lanes;
use super::narrow_phase::Pair;
use super::*;
use crate::mesh::{Angles, Mesh};
use crate::numerics::Vector;
use crate::runtime::Resources;

/// The paper's search, of every vertex against every triangle.
struct AllPairs<'a>(&'a SweptMesh<'a>);

impl pulp::WithSimd for AllPairs<'_> {
    type Output = Vec<Hit>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<Hit> {
        let (SweptMesh { tree, from, to, limits, targets, .. }, mut narrow_phase, mut hits) =
            (self.0, NarrowPhase::default(), vec![]);
        for vertex in (0..limits.len() as u32).filter(|&vertex| limits[vertex as usize] >= 0.0) {
            let mut pairs = Vec::new();
            for (leaf, &targets) in tree.leaves.iter().zip(*targets) {
                let pair =
                    |lane| Pair { vertex, triangle: leaf.triangles[lane], corners: leaf.corners.map(|row| row[lane]) };
                pairs.extend(lanes(targets).map(pair).filter(|pair| !pair.corners.contains(&vertex)));
            }
            narrow_phase.test(simd, [from, to], limits, &pairs, &mut hits);
        }
        hits
    }
}

#[test]
fn the_tree_finds_what_the_all_pairs_search_finds() {
    let (resources, mut random) =
        (Resources::new(2, &Default::default(), Default::default()).unwrap(), fastrand::Rng::with_seed(3));
    // Flat-space fronts: aligned with the mesh, axisymmetric, crumpled, and spun, with more and more left out. Then
    // ones whose exact hits single precision could lose: tiny, huge, far away, and swept along.
    for (level, axes, crumple, spin, left_out, scale, away, drift) in [
        (4, [1.5, 1.2, 1.0], 0.0, 0.0, 0, 1.0, 0.0, 0.0),
        (4, [1.0, 1.0, 1.6], 0.0, 0.0, 1, 1.0, 0.0, 0.0),
        (4, [1.3, 1.0, 1.1], 0.1, 0.0, 3, 1.0, 0.0, 0.0),
        (5, [1.4, 1.1, 0.9], 0.0, 0.3, 2, 1.0, 0.0, 0.0),
        (1, [1.2, 1.0, 0.8], 0.3, 0.5, 0, 1.0, 0.0, 0.0),
        (3, [1.5, 1.2, 1.0], 0.0, 0.0, 0, 1e-30, 0.0, 0.0),
        (3, [1.5, 1.2, 1.0], 0.0, 0.0, 0, 1e30, 0.0, 0.0),
        (4, [1.5, 1.2, 1.0], 0.0, 0.0, 0, 1e-4, 1e6, 0.0),
        (4, [1.5, 1.2, 1.0], 0.0, 0.0, 1, 1.0, 0.0, 1e5),
    ] {
        let mesh = Mesh::uniform(level, Angles::Spherical).unwrap();
        let tree = Leaves::new(&mesh);
        let mut front = |depth: f64| -> Vec<Sample> {
            let sample = |direction: &[f64; 3]| {
                let (direction, axes) = (Vector::from(*direction), Vector::from(axes));
                let position = direction.component_mul(&axes) - direction.component_div(&axes).normalize() * depth;
                let position = nalgebra::Rotation3::new(direction * spin * depth) * position;
                let position = position.map(|x| scale * (x + crumple * random.f64() + away + drift * depth));
                Sample { position: position.into(), ..Sample::ABSENT }
            };
            mesh.directions().iter().map(sample).collect()
        };
        let (from, to) = (front(0.6), front(1.1));
        let mut limit = || if random.u8(..10) < left_out { random.f64() - 0.3 } else { 1.0 };
        let limits: Vec<f64> = (0..mesh.len()).map(|_| limit()).collect();
        let mut bits = || (0..BLOCK).map(|lane| u8::from(random.u8(..10) >= left_out) << lane).sum::<u8>();
        let targets: Vec<u8> = tree.leaves.iter().map(|leaf| bits() & leaf.distinct).collect();
        let swept = SweptMesh { mesh: &mesh, tree: &tree, from: &from, to: &to, limits: &limits, targets: &targets };
        for arch in [Arch::new(), Arch::Scalar] {
            let expected = in_singles(arch, AllPairs(&swept));
            assert!(expected.len() > mesh.len() / 4);
            assert_eq!(
                swept.search(&mut tree.groups(), arch, resources.runtime()).unwrap(),
                expected,
                "{level}, {scale}"
            );
        }
    }
}

#[test]
fn nothing_to_search_gives_no_hits() {
    let (mesh, resources) = (Mesh::uniform(3, Angles::Spherical).unwrap(), Resources::default());
    let (tree, frame) = (Leaves::new(&mesh), vec![Sample { position: [0.0; 3], ..Sample::ABSENT }; mesh.len()]);
    for (limit, targets) in [(-1.0, 1), (1.0, 0)] {
        let (limits, targets) = (&vec![limit; mesh.len()], &vec![targets; tree.leaves.len()]);
        let swept = SweptMesh { mesh: &mesh, tree: &tree, from: &frame, to: &frame, limits, targets };
        assert_eq!(swept.search(&mut tree.groups(), Arch::new(), resources.runtime()).unwrap(), []);
    }
}
