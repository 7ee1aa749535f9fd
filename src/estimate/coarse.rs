//! The same horizon from a third of the generators and half the recording times. At high order the difference is
//! many times the error of the full result, so it is a safe estimate.

use crate::error::Result;
use crate::front::{Frames, Front};
use crate::horizon::Horizon;
use crate::joins;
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

/// `None` if there are too few generators or times to leave any out, or if what remains loses the horizon.
pub(super) fn measure(front: Front, journeys: &[Journey], tracker: Tracker) -> Result<Option<Horizon>> {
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
        stencils: &Stencil::for_mesh(&mesh, front.workers),
        frames: &frames,
        workers: front.workers,
    };
    match joins::find(front, &journeys, tracker.part(0.0, 0.7)) {
        Ok((joins, _)) => Horizon::measure(front, &joins, tracker.part(0.7, 1.0)).map(Some),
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
