//! Rays started a little inside and outside the start surface. How far they still are from its generators tells how
//! much of an error in that surface is left.

use super::sample::Sample;
use crate::mesh::Mesh;
use crate::numerics::Vector;
use crate::start::Seed;

/// The probes' distance from the surface, as a part of its size. Excised regions come within a few percent of a
/// horizon, and would swallow probes from farther off; nearer ones sooner sink into the data's noise.
const OFFSET: f64 = 0.01;

pub(crate) struct Probes {
    /// Their distance from the start surface.
    pub offset: f64,
    /// For each recording time reached, latest first: each probed generator's greater distance from its two probes.
    pub gaps: Vec<Vec<f64>>,
    /// Likewise, the spacing of the data there.
    pub cells: Vec<Vec<f64>>,
}

impl Probes {
    /// Their offset, and their seeds: the inner and then the outer for each of the mesh's first generators, which are
    /// those of level 2, or of level 0 if it `is_smooth`. The smallest start surface sets the offset.
    pub fn seeds(mesh: &Mesh, seeds: &[Seed], is_smooth: bool) -> (f64, Vec<Seed>) {
        let generators =
            &seeds[..seeds.len().min(mesh.sphere_count() * Mesh::uniform_len(if is_smooth { 0 } else { 2 }))];
        let size = |sphere: u8| {
            let own = (0..generators.len()).filter(|&vertex| mesh.sphere_of(vertex) == sphere);
            let places: Vec<Vector> = own.map(|vertex| generators[vertex].position.into()).collect();
            let middle = places.iter().sum::<Vector>() / places.len() as f64;
            places.iter().map(|place| (place - middle).norm()).sum::<f64>() / places.len() as f64
        };
        let offset = OFFSET * (0..mesh.sphere_count() as u8).map(size).fold(f64::INFINITY, f64::min);
        // Parallel surfaces have the same normals.
        let moved = |seed: &Seed, by: f64| Seed {
            position: (Vector::from(seed.position) + Vector::from(seed.normal).normalize() * by).into(),
            ..*seed
        };
        (offset, generators.iter().flat_map(|seed| [moved(seed, -offset), moved(seed, offset)]).collect())
    }

    /// Notes the next recording time. `cells` is the spacing of the data at the probed `generators`.
    pub fn record(&mut self, [generators, probes]: [&[Sample]; 2], cells: Vec<f64>) {
        self.cells.push(cells);
        let gap = |(own, pair): (&Sample, &[Sample])| own.gap_to(&pair[0]).abs().max(own.gap_to(&pair[1]).abs());
        self.gaps.push(generators.iter().zip(probes.chunks(2)).map(gap).collect());
    }

    /// For each recording time, ascending: the least spacing of the data at a generator, or zero.
    pub fn finest_cells(&self) -> Vec<f64> {
        let finest =
            |cells: &Vec<f64>| cells.iter().copied().filter(|&cell| cell > 0.0).reduce(f64::min).unwrap_or(0.0);
        self.cells.iter().rev().map(finest).collect()
    }
}
