//! The whole method, stage by stage. The sections are those of the paper, arXiv:1606.00437.

use super::{Finder, Step};
use crate::accuracy::{Analysis, Budget, Errors, Measurement};
use crate::error::{Error, Result};
use crate::front::{Frames, Front, since};
use crate::horizon::{Horizon, Stored, reslice};
use crate::joins;
use crate::mesh::Stencil;
use crate::options::ResliceOptions;

/// `step` runs the loop. `detect_joins` runs one turn of it, on the paths that there are.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Call {
    Step,
    DetectJoins,
}

impl Finder {
    pub(super) fn find(&mut self, call: Call) -> Result<Step> {
        loop {
            if call == Call::Step {
                // Sections VI and IV: start generators on the final horizon, and trace them backward.
                if let Some(before) = self.trace()? {
                    return Ok(Step::NeedsSlice { before });
                }
                if self.refine_after_pilot()? {
                    continue;
                } else if self.resolved.left.tolerance.is_none()
                    && !self.resolved.torus.as_ref().is_some_and(|it| it.is_open())
                {
                    return Ok(Step::Finished);
                }
            }
            let (mesh, (paths, frames, runtime)) = (&self.sampling.mesh, self.traced("analysis")?);
            let stencils = Stencil::for_mesh(mesh, runtime)?;
            let front = Front { mesh, stencils: &stencils, frames, runtime };
            // Section VII: caustics and crossovers. What has joined is the horizon.
            let joins = joins::find(front, &paths.statuses)?;
            let front = front.since(joins.earliest);
            let horizon = Horizon::measure(front, &joins.all, self.sampling.stored(front, &self.options()))?;
            let budget = Budget::new(front, paths, &joins.all, &self.asked)?;
            let errors = Errors::new(front, &joins.all, &horizon, &budget)?;
            let plain = Measurement::new(front, (joins, horizon, errors), &budget, false)?;
            let resliced = self.resliced(front, &plain, &budget)?;
            let (working, apparent) = (front.times().to_vec(), Default::default());
            self.keep(Analysis { working, stencils, plain, resliced, apparent })?;
            // Section III: more generators, where the errors ask for them.
            if !(call == Call::Step && self.refine_to_tolerance()? || self.seek_torus(call == Call::Step)?) {
                return self.compare_apparent_horizons().map(|()| Step::Finished);
            }
        }
    }

    /// The same stages in the second time coordinate. A slicing that proves bad only now must not cost the first.
    pub(super) fn resliced(
        &self,
        front: Front,
        plain: &Measurement,
        budget: &Budget,
    ) -> Result<Option<Result<Measurement>>> {
        let measure = |bump: &ResliceOptions| {
            self.resolved.slicing_fault.clone().map_or(Ok(()), Err)?;
            let working = reslice::working_times(bump, front.times());
            let store = reslice::frames(front, &plain.joins.all, bump, [&working, &plain.horizon.times])?;
            let front = Front { frames: Frames::new(&store, &working), ..front.part("resliced", 0.0, 1.0) };
            let joins = joins::find_throughout(front)?.map_err(|loss| loss.error(&budget.paths.statuses))?;
            let stored = Stored::At(since(&plain.horizon.times, front.times()[0]).to_vec());
            let horizon = Horizon::measure(front, &joins.all, stored)?;
            let errors = Errors::new(front, &joins.all, &horizon, budget)?;
            Measurement::new(front, (joins, horizon, errors), budget, true)
        };
        match self.resolved.reslice.as_ref().map(measure) {
            Some(Err(error)) if !matches!(error, Error::InvalidInput(_) | Error::MissingData(_)) => Err(error),
            outcome => Ok(outcome),
        }
    }
}
