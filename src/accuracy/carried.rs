//! Carries the generators of the mesh through the legs, for the result to have them at every stored time.

use super::ErrorEstimate;
use super::analysis::{Carried, Measurement};
use super::legs::{Leg, Measured, Row};
use super::twins::Cost;
use crate::error::Result;
use crate::front::Front;
use crate::horizon::series::Place;
use crate::numerics::Vector;
use crate::trace::{Deviation, Exit, FrameStore, Paths, Probes, RayStatus, Sample, Twins};

/// The part of the memory budget for the carried generators.
const BUDGET: f64 = 0.125;
/// So many stored times share the harmonics of each generator.
const AT_ONCE: usize = 8;

impl Carried {
    /// `found` must not yet have been continued through the `legs`. `None` if it cannot be.
    pub fn new(front: Front, paths: &Paths, found: &Measurement, legs: &[Leg]) -> Result<Option<Self>> {
        let Some(columns) = legs.first().and_then(|first| found.columns(first)) else { return Ok(None) };
        let (time, frame, runtime) = (front.times()[0], front.frames.frame(0)?, front.runtime);
        let owner = found.horizon.history.owner_at(time);
        let board = |vertex: usize| {
            let is_carried = found.joins.all[vertex].on_horizon_at(time) && frame[vertex].is_present();
            let sphere = columns.iter().position(|&column| is_carried && owner(vertex) == Some(column));
            sphere.map(|sphere| (sphere, frame[vertex].place()))
        };
        let mut aboard: Vec<Option<(usize, Vector)>> = (0..frame.len()).map(board).collect();
        let mut times: Vec<f64> = legs.iter().flat_map(Leg::stored).map(|row| row.time).collect();
        times.reverse();
        let Probes { offset, gaps, cells } = paths.probes_at(&[time]);
        let twinned: Vec<usize> = paths.twins_at(time).map(|(generator, _)| generator).collect();
        let mut paths = Paths {
            frames: FrameStore::new(times.clone(), runtime, BUDGET),
            log_energies: None,
            statuses: (0..frame.len())
                .map(|it| left_behind(&paths.statuses[it], &frame[it], aboard[it], time))
                .collect(),
            finished: frame.len(),
            probes: Probes { offset, gaps: Vec::new(), cells: Vec::new() },
            twins: vec![Twins { generators: twinned.clone(), deviations: Vec::new() }],
        };
        let (mut expansions, mut remaining) = (FrameStore::new(times, runtime, 0.125 * BUDGET), 1.0);
        for leg in legs {
            let labels = runtime.map(aboard.len(), |it| aboard[it].map(|(on, place)| (on, place - leg.centres[on])));
            let rows: Vec<&Row> = leg.stored().chain(leg.rows.last().filter(|row| !row.is_stored)).collect();
            for rows in rows.chunks(AT_ONCE) {
                let found = runtime.map(labels.len(), |vertex| {
                    let Some((sphere, offset)) = labels[vertex] else {
                        return vec![(Sample::ABSENT, f64::NAN); rows.len()];
                    };
                    let place = Place::new(&offset.normalize());
                    rows.iter().map(|row| place.generator(&row.pieces[sphere].series)).collect()
                });
                for (index, row) in rows.iter().enumerate() {
                    let (samples, rates): (Vec<Sample>, Vec<f64>) = found.iter().map(|all| all[index]).unzip();
                    aboard.iter_mut().zip(&samples).for_each(|(own, at)| *own = own.map(|(on, _)| (on, at.place())));
                    if !row.is_stored {
                        continue;
                    }
                    let twin = |&vertex: &usize| {
                        let own = aboard[vertex].map(|(sphere, _)| &row.pieces[sphere]);
                        own.map_or(Cost::NONE.as_twin(samples[vertex].place(), 1.0), |own| own.twin(&samples[vertex]))
                    };
                    paths.twins[0].deviations.push(twinned.iter().map(twin).collect());
                    paths.probes.gaps.push(gaps[0].iter().map(|gap| gap * remaining * row.remaining).collect());
                    paths.probes.cells.push(vec![row.cell; cells[0].len()]);
                    expansions.append(paths.frames.record(row.time), rates)?;
                    paths.frames.append(paths.frames.record(row.time), samples)?;
                }
            }
            remaining *= leg.rows[leg.rows.len() - 1].remaining;
        }
        Ok(Some(Self { paths, expansions }))
    }
}

/// A generator that is still in the data, and is not carried on, counts as leaving them.
fn left_behind(status: &RayStatus, sample: &Sample, aboard: Option<(usize, Vector)>, time: f64) -> RayStatus {
    let reason = "future generators are not traced once the pieces are smooth";
    let exit = || Box::new(Exit { time, position: sample.position, reason: reason.into(), is_stiff: false });
    RayStatus { exit: status.exit.clone().or_else(|| aboard.is_none().then(exit)), ..*status }
}

impl Measured {
    /// A twin that shows this piece's errors, so that a stored result can give them again.
    fn twin(&self, sample: &Sample) -> Deviation {
        let ErrorEstimate { stepper, data, .. } = self.error.in_units_of(self.piece.area);
        Cost { stepper, data }.as_twin(sample.place(), (sample.place() - self.piece.centroid).norm())
    }
}
