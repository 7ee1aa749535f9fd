//! The whole method, stage by stage. The sections are those of the paper, arXiv:1606.00437.

use super::tracing::Traced;
use super::{Finder, Round, Step, resume};
use crate::accuracy::{Analysis, Budget, Measurement};
use crate::error::{Error, Result};
use crate::front::{Frames, Front, since};
use crate::horizon::Horizon;
use crate::joins;
use crate::mesh::Stencil;
use crate::runtime::Runtime;
use crate::trace::Paths;

impl Finder {
    /// Refines for each goal in turn, until it is reached or more work would not bring it nearer.
    pub(super) fn find(&mut self) -> Result<Step> {
        loop {
            // Sections VI and IV: start generators on the final horizon, and trace them backward.
            match self.trace()? {
                Traced::Waiting { before } => return Ok(Step::NeedsSlice { before }),
                Traced::ToReview => {
                    self.review()?;
                    continue;
                }
                Traced::ToEnd => {}
            }
            if self.run.goals.is_empty() {
                // Where the pieces are smooth, a few rays go on for the mesh.
                let Some(step) = self.trace_legs()? else { continue };
                return Ok(step);
            }
            // Section VII: what has joined is the horizon.
            self.measure_and_estimate()?;
            // Section III: more generators, where the goal asks for them.
            if let Some(marks) = self.mark()? {
                self.refine_marked(&marks)?;
            }
        }
    }

    /// All that can be said of the paths that there are, with no more tracing.
    pub(super) fn conclude(&mut self) -> Result<()> {
        self.measure_and_estimate()?;
        if self.pending() == 0 {
            self.seek_torus_on_this_mesh()?;
            self.continue_through_legs()?;
            self.compare_apparent_horizons()?;
        }
        self.note_bytes_read()
    }

    /// Gives the run an analysis of its paths, unless it has one.
    pub(super) fn measure_and_estimate(&mut self) -> Result<()> {
        if self.run.stage.analysis().is_none() {
            let analysis = self.analyse()?;
            self.ranks().meet()?;
            self.run.stage.set_analysis(Some(analysis));
        }
        self.measure_resliced()?;
        if self.pending() == 0 && std::mem::take(&mut self.run.is_round_due) && !self.request.is_leg {
            let round = Round::reached(self.analysis()?);
            self.observer.iter_mut().for_each(|observer| observer(&round));
            self.run.rounds.push([round.generators as f64, round.times as f64, round.event_error, round.area_error]);
        }
        Ok(())
    }

    pub(super) fn analyse(&self) -> Result<Analysis> {
        let (options, mesh, (paths, frames, runtime)) = (&self.request.options, self.mesh(), self.traced("analysis")?);
        let stencils = Stencil::for_mesh(mesh, runtime)?;
        let front = Front { mesh, stencils: &stencils, frames, runtime };
        let joins = joins::find(front, &paths.statuses)?;
        let front = front.since(joins.earliest);
        let stored = self.run.sampling.stored(front, options, self.times_in_legs(joins.earliest));
        let horizon = Horizon::measure(front, &joins.all, stored)?;
        let budget = Budget::new(front, paths, &joins.all, options, self.request.is_leg)?;
        let (plain, working) = (Measurement::plain(front, joins, horizon, &budget)?, front.times().to_vec());
        Ok(Analysis { working, stencils, plain, resliced: None, apparent: None, carried: None })
    }

    /// The paths, their frames at the working times so far, and the runtime of one computation on them.
    fn traced(&self, purpose: &str) -> Result<(&Paths, Frames<'_>, Runtime<'_>)> {
        let working = since(self.run.sampling.working(), self.run.times().first().copied().unwrap_or(f64::INFINITY));
        let paths = self.run.stage.paths().filter(|_| working.len() >= 2).ok_or_else(|| {
            let why = "joins cannot be detected until step has traced every generator through a recording interval";
            Error::CallOrder(why.into())
        })?;
        // The checkpoint has confirmed the rest: the settings, the data, and each pass's mesh and seeds.
        let inputs =
            (resume::ANALYSIS, purpose, self.run.times().len(), working, &paths.statuses, self.run.slicing.bump);
        Ok((paths, Frames::new(&paths.frames, working), self.resources.runtime().keeping(inputs)))
    }

    /// What `work` makes of the front that has been analysed. `purpose` names that work in the checkpoint.
    pub(super) fn with_analysis<T>(
        &self,
        purpose: &str,
        work: impl FnOnce(Front, &Paths, &Analysis) -> Result<T>,
    ) -> Result<T> {
        let (analysis, (paths, frames, runtime)) = (self.analysis()?, self.traced(purpose)?);
        let front =
            Front { mesh: self.mesh(), stencils: &analysis.stencils, frames: frames.at(&analysis.working), runtime };
        work(front, paths, analysis)
    }
}
