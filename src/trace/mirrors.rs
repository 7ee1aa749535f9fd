//! Rays that are mirror images of others, in data that have the same symmetry. They are not traced.

use crate::numerics::Vector;
use crate::spacetime::Mirror;
use crate::start::Seed;

/// Two seeds are alike if they differ by less than this part of the surface's size, and their normals by as little. That is
/// far below the error of any data, and above what the search for an apparent horizon leaves.
const ALIKE: f64 = 1e-7;

pub(super) const NO_MIRROR: Mirror = [1.0; 3];

/// For each seed, an earlier one that is traced and the mirror that takes that to it; or else itself.
pub(super) fn originals(seeds: &[Seed], mirrors: &[Mirror]) -> Vec<(usize, Mirror)> {
    let mut originals: Vec<_> = (0..seeds.len()).map(|index| (index, NO_MIRROR)).collect();
    if mirrors.is_empty() {
        return originals;
    }
    let size = seeds.iter().map(|seed| Vector::from(seed.position).amax()).fold(f64::MIN_POSITIVE, f64::max);
    let rays: Vec<_> =
        seeds.iter().map(|seed| [Vector::from(seed.position) / size, Vector::from(seed.normal).normalize()]).collect();
    // No mirror changes this key, and its irrational factors keep other rays from sharing it.
    let slant = Vector::new(0.5_f64.sqrt(), 0.3_f64.sqrt(), 0.2_f64.sqrt());
    let keys: Vec<f64> = rays.iter().map(|[place, normal]| (place.abs() + normal.abs() * 0.1).dot(&slant)).collect();
    let mut sorted: Vec<usize> = (0..seeds.len()).collect();
    sorted.sort_by(|&a, &b| keys[a].total_cmp(&keys[b]));
    for near in sorted.chunk_by_mut(|&a, &b| keys[b] - keys[a] < 2.0 * ALIKE) {
        near.sort_unstable();
        for (rank, &own) in near.iter().enumerate() {
            let is_image = |&(other, mirror): &(usize, Mirror)| {
                let misses =
                    [0, 1].map(|part| rays[other][part].component_mul(&Vector::from(mirror)) - rays[own][part]);
                misses.iter().all(|miss| miss.amax() < ALIKE)
            };
            let traced = near[..rank].iter().filter(|&&other| originals[other].0 == other);
            let found = traced.flat_map(|&other| mirrors.iter().map(move |&mirror| (other, mirror))).find(is_image);
            originals[own] = found.unwrap_or(originals[own]);
        }
    }
    originals
}

pub(super) fn mirrored(vector: [f64; 3], mirror: Mirror) -> [f64; 3] {
    [0, 1, 2].map(|axis| vector[axis] * mirror[axis])
}

#[test]
fn only_true_images_are_left_out() {
    let mesh = crate::mesh::Mesh::uniform(3, Default::default()).unwrap();
    let traced = |lift: f64, mirrors: &[Mirror]| {
        let seed = |&[x, y, z]: &[f64; 3]| Seed { position: [x + 0.3, 2.0 * y, z + lift], normal: [x, y, z] };
        let seeds: Vec<Seed> = mesh.directions().iter().map(seed).collect();
        let found = originals(&seeds, mirrors);
        for (seed, &(original, mirror)) in seeds.iter().zip(&found) {
            let miss = Vector::from(mirrored(seeds[original].position, mirror)) - Vector::from(seed.position);
            assert!(miss.norm() < 1e-14 && found[original].0 == original);
        }
        (0..seeds.len()).filter(|&index| found[index].0 == index).count()
    };
    let on_plane = mesh.directions().iter().filter(|direction| direction[2].abs() < 1e-12).count();
    assert_eq!(traced(0.0, &[[1.0, 1.0, -1.0], [-1.0, 1.0, 1.0]]), (mesh.len() + on_plane) / 2);
    assert_eq!(traced(1e-5, &[[1.0, 1.0, -1.0]]), mesh.len());
}
