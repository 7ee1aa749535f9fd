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
    /// How many generators get probes in a first mesh of this level: those of level 2.
    pub fn count(level: u32) -> usize {
        Mesh::uniform_len(level.min(2))
    }

    /// Their offset, and their seeds: for each generator, the inner and then the outer.
    pub fn seeds(generators: &[Seed]) -> (f64, Vec<Seed>) {
        let (places, count) = (|| generators.iter().map(|seed| Vector::from(seed.position)), generators.len() as f64);
        let middle = places().sum::<Vector>() / count;
        let offset = OFFSET * places().map(|place| (place - middle).norm()).sum::<f64>() / count;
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
