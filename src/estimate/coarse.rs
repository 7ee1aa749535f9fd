//! The same horizon from a third of the generators and half the recording times. At high order the difference is
//! many times the error of the full result, so it is a safe estimate.

use crate::error::Result;
use crate::front::{Frames, Front};
use crate::horizon::Horizon;
use crate::joins::{self, Join, Kind};
use crate::mesh::stencils::Stencil;
use crate::numerics::tracker::Tracker;
use crate::numerics::workers::Workers;
use crate::trace::Journey;
use crate::trace::store::Frame;
use std::sync::Arc;

struct Thinned<'a> {
    full: &'a dyn Frames,
    workers: &'a Workers,
    vertices: Vec<usize>,
    records: Vec<usize>,
    times: Vec<f64>,
}

impl Frames for Thinned<'_> {
    fn times(&self) -> &[f64] {
        &self.times
    }

    fn frame(&self, record: usize) -> Result<Frame> {
        let frame = self.full.frame(self.records[record])?;
        Ok(Arc::new(self.workers.map(self.vertices.len(), |index| frame[self.vertices[index]])))
    }
}

pub(super) struct Coarse {
    pub horizon: Horizon,
    /// The generators that were kept, and their joins.
    vertices: Vec<usize>,
    joins: Vec<Join>,
}

/// `None` if there are too few generators or times to leave any out, or if what remains loses the horizon.
pub(super) fn measure(front: Front, journeys: &[Journey], tracker: Tracker) -> Result<Option<Coarse>> {
    let last = front.times().len() - 1;
    let Some((mesh, vertices)) = front.mesh.coarsened().filter(|_| last >= 2) else { return Ok(None) };
    let records: Vec<usize> = (0..last - 1).step_by(2).chain([last]).collect();
    let journeys: Vec<Journey> = vertices.iter().map(|&vertex| journeys[vertex].clone()).collect();
    let frames = Thinned {
        full: front.frames,
        workers: front.workers,
        vertices,
        times: records.iter().map(|&record| front.times()[record]).collect(),
        records,
    };
    let front = Front {
        mesh: &mesh,
        stencils: &Stencil::for_mesh(&mesh, front.workers)?,
        frames: &frames,
        workers: front.workers,
    };
    match joins::find(front, &journeys, tracker.part(0.0, 0.7)) {
        Ok((joins, _)) => {
            let horizon = Horizon::measure(front, &joins, tracker.part(0.7, 1.0))?;
            Ok(Some(Coarse { horizon, vertices: frames.vertices, joins }))
        }
        Err(crate::Error::MissingData(_)) => Ok(None),
        Err(error) => Err(error),
    }
}

/// For each recording time, the largest difference in area at the nearby times that both have. One difference alone
/// can vanish by chance.
pub(super) fn area_differences(full: &Horizon, coarse: &Horizon) -> Vec<f64> {
    const NEARBY: usize = 2;
    /// The rounding of the stencils' weights leaves about this part of the area uncertain.
    const ROUNDING: f64 = 5e-9;
    let difference = |index: usize| {
        (coarse.area(index) - full.area(full.times.partition_point(|&time| time < coarse.times[index]))).abs()
    };
    let around = |record: usize| (record / 2).saturating_sub(NEARBY)..coarse.times.len().min(record / 2 + NEARBY + 1);
    (0..full.times.len())
        .map(|record| around(record).map(difference).fold(0.0, f64::max) + ROUNDING * full.area(record))
        .collect()
}

/// For each generator, the error of its own fits and the largest difference in join time within two cells. One that
/// never joins counts as joining at the earliest time.
pub(super) fn join_differences(front: Front, joins: &[Join], coarse: &Coarse) -> Vec<f64> {
    let (mesh, level) = (front.mesh, |join: &Join| join.time.max(front.times()[0]));
    let mut differences = vec![0.0; joins.len()];
    for (&vertex, join) in coarse.vertices.iter().zip(&coarse.joins) {
        differences[vertex] = (level(join) - level(&joins[vertex])).abs();
    }
    for _ in 0..2 {
        let nearby =
            |vertex: usize| mesh.neighbours(vertex).map(|other| differences[other]).fold(differences[vertex], f64::max);
        differences = front.workers.map(joins.len(), nearby);
    }
    // Beside a crease both meshes may take a crossover for a caustic, which is too early by less than a cell's change.
    let rim = |vertex: usize| {
        let beside = joins[vertex].kind == Kind::Caustic
            && mesh.neighbours(vertex).any(|other| joins[other].kind == Kind::Crossover);
        let changes = mesh.neighbours(vertex).filter(|_| beside).map(|other| level(&joins[other]) - joins[vertex].time);
        changes.map(f64::abs).fold(0.0, f64::max)
    };
    (0..joins.len()).map(|vertex| differences[vertex].max(rim(vertex)) + joins[vertex].error).collect()
}
