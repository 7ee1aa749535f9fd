//! Rays started a little inside and outside the start surface. How far they still are from its generators tells how
//! much of an error in that surface is left.

use crate::error::Result;
use crate::front::Front;
use crate::horizon::Horizon;
use crate::joins::Join;
use crate::numerics::Vector;
use crate::spacetime::Spacetime;
use crate::start::Seed;
use crate::start::pointwise::respond;
use crate::trace::store::Sample;

/// The first generators, those of level 2, each get two probes.
const HOSTS: usize = 92;
/// The probes' distance from the surface, as a part of its size. Excised regions come within a few percent.
const OFFSET: f64 = 0.01;

pub(crate) struct Probes {
    /// Their distance from the start surface.
    pub offset: f64,
    /// For each recording time reached, latest first: each host's greater distance from its probes, along its normal.
    pub gaps: Vec<Vec<f64>>,
    /// Likewise, the spacing of the data at each host.
    pub cells: Vec<Vec<f64>>,
}

impl Probes {
    /// The number of hosts in a first mesh of this many generators.
    pub fn hosts(generators: usize) -> usize {
        HOSTS.min(generators)
    }

    /// Also returns their seeds: for each host, the inner and then the outer.
    pub fn new(hosts: &[Seed]) -> (Self, Vec<Seed>) {
        let middle = hosts.iter().map(|seed| Vector::from(seed.position)).sum::<Vector>() / hosts.len() as f64;
        let offset = OFFSET * hosts.iter().map(|seed| (Vector::from(seed.position) - middle).norm()).sum::<f64>()
            / hosts.len() as f64;
        // Parallel surfaces have the same normals.
        let moved = |seed: &Seed, by: f64| Seed {
            position: (Vector::from(seed.position) + Vector::from(seed.normal).normalize() * by).into(),
            ..*seed
        };
        (
            Self { offset, gaps: Vec::new(), cells: Vec::new() },
            hosts.iter().flat_map(|seed| [moved(seed, -offset), moved(seed, offset)]).collect(),
        )
    }

    /// Notes the next recording time, unless it is noted already. `index` counts them from the latest.
    pub fn record(
        &mut self,
        index: usize,
        generators: &[Sample],
        probes: &[Sample],
        spacetime: &dyn Spacetime,
        time: f64,
    ) -> Result<()> {
        if index < self.gaps.len() {
            return Ok(());
        }
        let hosts: Vec<_> = generators[..probes.len() / 2].iter().map(|host| [host.place(), host.normal()]).collect();
        self.cells.push(respond(spacetime, time, &hosts)?.iter().map(|response| response.cell).collect());
        let gap = |(host, pair): (&Sample, &[Sample])| {
            let gaps = pair.iter().map(|probe| host.gap_to(probe).abs());
            gaps.fold(f64::NAN, f64::max)
        };
        self.gaps.push(generators.iter().zip(probes.chunks(2)).map(gap).collect());
        Ok(())
    }

    /// The probes at some of `count` recording times, which are given by their indices in ascending time.
    pub fn select(&self, records: &[usize], count: usize) -> Self {
        let rows = |all: &[Vec<f64>]| records.iter().rev().map(|record| all[count - 1 - record].clone()).collect();
        Self { offset: self.offset, gaps: rows(&self.gaps), cells: rows(&self.cells) }
    }

    /// For each recording time, ascending: the least spacing of the data at a host, or zero.
    pub fn finest_cells(&self) -> Vec<f64> {
        let finest =
            |cells: &Vec<f64>| cells.iter().copied().filter(|&cell| cell > 0.0).reduce(f64::min).unwrap_or(0.0);
        self.cells.iter().rev().map(finest).collect()
    }

    /// For each of its recording times, the horizon's radius of curvature in cells of the data.
    pub fn cells_in_radius(&self, horizon: &Horizon, joins: &[Join]) -> Vec<f64> {
        let times = &horizon.times;
        let count = |record: usize| {
            let on_horizon = self.cells[times.len() - 1 - record]
                .iter()
                .zip(joins)
                .filter(|(_, join)| join.on_horizon_at(times[record]));
            let cells: Vec<f64> = on_horizon.map(|(&cell, _)| cell).collect();
            let cell = cells.iter().sum::<f64>() / cells.len() as f64;
            if cell > 0.0 { horizon.radii[record] / cell } else { f64::INFINITY }
        };
        (0..times.len()).map(count).collect()
    }

    /// For each of the front's recording times, the part of a start error that is left on the horizon.
    pub fn remaining(&self, front: Front, joins: &[Join]) -> Vec<f64> {
        let mut left = 1.0;
        let latest_first = front.times().iter().rev().zip(&self.gaps).map(|(&time, gaps)| {
            let on_horizon = gaps.iter().zip(joins).filter(|(gap, join)| gap.is_finite() && join.on_horizon_at(time));
            left = on_horizon.map(|(gap, _)| gap / self.offset).reduce(f64::max).unwrap_or(left);
            left
        });
        let mut remaining: Vec<f64> = latest_first.collect();
        remaining.reverse();
        remaining
    }
}
