//! A mesh has one reference sphere for each start surface. Black holes never split, so the generators of two surfaces
//! never meet on the horizon, and no edge or crossover leads from one sphere to another.

use super::Mesh;
use crate::numerics::Vector;
use serde::{Deserialize, Serialize};

/// The vertices of the icosahedron. Those of all spheres are the first of a mesh.
pub(super) const CORNERS: usize = 12;

/// Names a generator, which need not be at a vertex.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Label {
    pub sphere: u8,
    pub direction: Vector,
}

impl Label {
    /// Infinite between spheres.
    pub fn distance(&self, other: &Self) -> f64 {
        if self.sphere == other.sphere { (self.direction - other.direction).norm() } else { f64::INFINITY }
    }
}

impl Mesh {
    /// The most spheres that a [`Label`] tells apart.
    pub(crate) const MOST_SPHERES: usize = u8::MAX as usize;

    /// `count` copies of a mesh of one sphere. The coarsest levels of all copies come first, as they do on one sphere.
    pub(crate) fn repeated(&self, count: usize) -> Self {
        let level_of = |vertex: usize| (0..).find(|&level| vertex < Self::uniform_len(level)).unwrap_or(0);
        let mut order: Vec<(usize, usize)> =
            (0..count).flat_map(|sphere| (0..self.len()).map(move |vertex| (sphere, vertex))).collect();
        order.sort_by_key(|&(_, vertex)| level_of(vertex));
        let mut numbers = vec![vec![0; self.len()]; count];
        (0..).zip(&order).for_each(|(number, &(sphere, vertex))| numbers[sphere][vertex] = number);
        let renumbered = |numbers: &Vec<u32>| -> Vec<[u32; 3]> {
            self.triangles.iter().map(|corners| corners.map(|corner| numbers[corner as usize])).collect()
        };
        let directions = order.iter().map(|&(_, vertex)| self.directions[vertex]).collect();
        Self::from_triangles(directions, numbers.iter().flat_map(renumbered).collect(), self.angles)
            .expect("copies of a sphere are spheres")
    }

    /// For each vertex, the number of the connected part that it is in, counted in the order of the vertices.
    pub(super) fn connected_parts(&self) -> Vec<usize> {
        let (mut parts, mut count) = (vec![usize::MAX; self.len()], 0);
        for first in 0..self.len() {
            let mut reached = Vec::from_iter((parts[first] == usize::MAX).then_some(first));
            count += reached.len();
            while let Some(vertex) = reached.pop() {
                if std::mem::replace(&mut parts[vertex], count - 1) == usize::MAX {
                    reached.extend(self.walk_fan(vertex).map(|[neighbour, _]| neighbour));
                }
            }
        }
        parts
    }

    /// By Euler's formula.
    pub(crate) fn sphere_count(&self) -> usize {
        (2 * self.len() - self.triangles.len()) / 4
    }

    #[inline]
    pub(crate) fn sphere_of(&self, vertex: usize) -> u8 {
        self.spheres[vertex]
    }

    /// A vertex that is on this sphere in every mesh of as many spheres.
    pub(crate) fn first_vertex_of(sphere: u8) -> usize {
        CORNERS * usize::from(sphere)
    }

    pub(crate) fn label(&self, vertex: usize) -> Label {
        Label { sphere: self.sphere_of(vertex), direction: self.direction(vertex) }
    }

    pub(crate) fn vertex_at(&self, label: &Label) -> usize {
        self.nearest_vertex(&label.direction, Self::first_vertex_of(label.sphere))
    }
}

#[test]
fn copies_are_refined_coarsened_and_searched_apart() -> crate::Result<()> {
    let mut mesh = Mesh::uniform(2, Default::default())?.repeated(3);
    let on_second: Vec<u8> = mesh.triangles.iter().map(|corners| mesh.spheres[corners[0] as usize] % 2).collect();
    mesh.refine(&on_second)?;
    let sizes = |mesh: &Mesh| [0, 1, 2].map(|sphere| mesh.spheres.iter().filter(|&&own| own == sphere).count());
    assert_eq!((mesh.sphere_count(), sizes(&mesh)), (3, [92, 272, 92]));
    assert_eq!(mesh.coarsened().map(|(coarse, _)| sizes(&coarse)), Some([32, 92, 32]));
    assert!((0..mesh.len()).all(|vertex| mesh.vertex_at(&mesh.label(vertex)) == vertex));
    assert_eq!(
        Mesh::from_triangles(mesh.directions.clone(), mesh.triangles.clone(), mesh.angles)?.spheres,
        mesh.spheres
    );
    Ok(())
}
