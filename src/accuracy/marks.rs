//! What a goal asks to have refined, and what the errors of a round ask for.

use super::analysis::Analysis;
use super::sampling::Sampling;
use super::spacing;
use super::working_times::{self, Roughness};
use crate::error::Result;
use crate::front::Front;
use crate::mesh::{Label, Mesh};
use crate::runtime::Phase;
use crate::trace::{Paths, Schedule};
use nalgebra::Matrix3;

const MOST_WORKING_TIMES: usize = 4096;
/// A round shrinks cells until the mesh has grown by at most this factor, since its marks rest on an analysis that it
/// may overturn.
const MOST_GROWTH: usize = 8;
/// The error of interpolating paths in time, as a part of the tolerance. Half as many times, as the estimates use, make
/// it 256 times as large.
const TIME_SHARE: f64 = 1.0 / 300.0;
/// Working times are not asked to come closer than so many cells of the data, which is about one cell of the way that
/// light goes near a puncture: they would resolve only noise.
const CELLS_IN_STEP: f64 = 8.0;

/// How the mesh is to be refined.
pub(crate) enum Cells {
    /// For each vertex, the factor by which its cell should shrink.
    Shrink(Vec<f64>),
    /// For each triangle, how often it is split.
    Split(Vec<u8>),
    /// So many vertices are added, each on the edge that is longest by the form of its ends.
    Stretch { forms: Vec<Matrix3<f64>>, added: usize },
}

impl Cells {
    /// Whether any cell is to shrink by enough to be split.
    pub fn splits_any(factors: &[f64]) -> bool {
        factors.iter().any(|&factor| factor < 0.75)
    }
}

pub(crate) struct Marks {
    pub cells: Cells,
    /// The new working times, if they change.
    pub working_times: Option<Vec<f64>>,
    /// The stepper's error over what is aimed for. Up to 1 it is left as it is.
    pub stepper_excess: f64,
    /// The generators of the events so far, near which the next pass should have twins.
    pub focus: Vec<Label>,
}

/// How the rounds are going.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Progress {
    FirstRound,
    Gaining,
    Stalled,
}

/// A generator that seems to leave the data while it is on the horizon.
#[derive(Clone, Copy)]
pub(super) struct Lost {
    vertex: usize,
    /// The working interval in which it does, with one on either side.
    span: [f64; 2],
}

impl Lost {
    pub fn in_round(paths: &Paths, sampling: &Sampling, analysis: &Analysis) -> Option<Self> {
        let (vertex, all, held) = (analysis.plain.joins.loss.as_ref()?.0, sampling.working(), &analysis.working);
        let is_stiff = paths.statuses[vertex].exit.as_ref().is_some_and(|exit| exit.is_stiff);
        (!is_stiff).then(|| Self { vertex, span: [all[all.len().saturating_sub(held.len() + 2)], held[1]] })
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        self.span[0] <= other.span[1] && other.span[0] <= self.span[1]
    }
}

impl Marks {
    pub fn of_cells(cells: Cells) -> Self {
        Self { cells, working_times: None, stepper_excess: 0.0, focus: Vec::new() }
    }

    /// For the mesh alone, with twins near the events that have been found.
    pub fn new(cells: Cells, analysis: &Analysis) -> Self {
        let events = analysis.measurements().flat_map(|found| &found.horizon.history.events);
        let focus = events.flat_map(|event| event.generators.clone()).collect();
        Self { focus, ..Self::of_cells(cells) }
    }

    pub(super) fn for_errors(
        front: Front,
        paths: &Paths,
        sampling: &Sampling,
        analysis: &Analysis,
        progress: Progress,
        lost: Option<Lost>,
    ) -> Result<Self> {
        let measure = |front: Front| working_times::by_start(front, &analysis.plain.joins.all, front.start_radius()?);
        let roughness = front.phase(Phase::Estimate, measure)?;
        let (times, mut factors) = (sampling.working(), vec![1.0; front.mesh.len()]);
        let mut steps = wanted_steps(times, paths, analysis, &roughness, progress);
        for found in analysis.measurements() {
            factors.iter_mut().zip(&found.shrinkage).for_each(|(factor, own)| *factor = own.min(*factor));
        }
        if let Some(Lost { vertex, span: [from, to] }) = lost {
            for interval in (0..steps.len()).filter(|&interval| (from..to).contains(&times[interval])) {
                steps[interval] = (times[interval + 1] - times[interval]) / 8.0;
            }
            for vertex in spacing::near(front.mesh, &[front.mesh.label(vertex)]) {
                factors[vertex] = factors[vertex].min(0.5);
            }
        }
        let working_times =
            working_times::finer(&sampling.first_times, times, &steps, MOST_WORKING_TIMES.max(times.len()));
        // Where the times are far too coarse, the joins say nothing of the mesh.
        if working_times.is_some() && roughness.iter().any(|(_, interval)| interval.is_widespread()) {
            factors.fill(1.0);
        }
        let stepper_excess = analysis.verdicts().map(|verdict| verdict.stepper_excess).fold(0.0, f64::max);
        Ok(Self { working_times, stepper_excess, ..Self::new(Cells::Shrink(factors), analysis) })
    }
}

impl Sampling {
    /// As fine as the marks ask. Cells shrink only as far as `most_generators` allow. `None` if nothing would change.
    pub fn refined(&self, marks: &Marks, most_generators: usize) -> Result<Option<Self>> {
        let mut next = Self { focus: marks.focus.clone(), ..self.clone() };
        match &marks.cells {
            Cells::Shrink(factors) => next.mesh = self.shrunk(factors.clone(), most_generators)?,
            Cells::Split(iterations) => drop(next.mesh.refine(iterations)?),
            Cells::Stretch { forms, added } => next.mesh.refine_stretched(forms.clone(), *added)?,
        }
        if let Some(working) = &marks.working_times {
            next.schedule = Some(Schedule::new(working.clone(), self.fixed_stored()));
        }
        if marks.stepper_excess > 1.0 {
            next.tolerance = (next.tolerance / marks.stepper_excess.clamp(10.0, 1e3)).max(1e-15);
            next.floor_factor = (0.5 * next.floor_factor).max(0.125);
        }
        Ok((!self.extends(&next)).then_some(next))
    }

    fn shrunk(&self, mut factors: Vec<f64>, most_generators: usize) -> Result<Mesh> {
        let most = most_generators.min(MOST_GROWTH * self.mesh.len().max(Mesh::uniform_len(6)));
        // With too little room, the greatest demands are met in part.
        while Cells::splits_any(&factors) {
            if let Some(mesh) = self.mesh.shrunk(&factors, most)? {
                return Ok(mesh);
            }
            factors.iter_mut().for_each(|factor| *factor = (1.3 * *factor).min(1.0));
        }
        Ok(self.mesh.clone())
    }
}

/// For each interval of the working `times`, the step that it should have.
fn wanted_steps(
    times: &[f64],
    paths: &Paths,
    analysis: &Analysis,
    roughness: &[(f64, Roughness)],
    progress: Progress,
) -> Vec<f64> {
    let (cells, is_first) = (paths.probes_at(times).finest_cells(), progress == Progress::FirstRound);
    let allowed = analysis.verdicts().map(|verdict| (TIME_SHARE * verdict.aim).max(verdict.noise));
    let allowed = allowed.fold(f64::INFINITY, f64::min);
    let missed_at: Vec<f64> = analysis.verdicts().flat_map(|verdict| verdict.missed_at.clone()).collect();
    let step = |interval: usize| {
        let (from, length) = (times[interval], times[interval + 1] - times[interval]);
        let factor_in = |roughness: &[(f64, Roughness)]| {
            let index = roughness.binary_search_by(|(time, _)| time.total_cmp(&from));
            index.map_or(1.0, |index| roughness[index].1.factor(allowed))
        };
        let plain = factor_in(roughness);
        let factor = match progress {
            Progress::FirstRound => plain,
            Progress::Stalled if missed_at.iter().any(|time| (time - from).abs() < 3.0 * length) => plain.min(0.5),
            _ => plain.min(1.0),
        };
        // New times mean tracing every generator again, and noise would ask for them in every round.
        let least = (CELLS_IN_STEP * cells[interval + 1]).min(length);
        let step = match factor {
            _ if least == 0.0 || factor >= 1.0 => length * factor,
            0.5.. if !is_first => length,
            _ => least.max(0.5 * factor * length),
        };
        // What a second time coordinate adds to the roughness is no noise.
        let resliced =
            analysis.resliced().map(|found| factor_in(&found.roughness)).filter(|&resliced| resliced < 0.7 * plain);
        resliced.map_or(step, |factor| step.min(length * factor))
    };
    (0..times.len() - 1).map(step).collect()
}
