//! From recorded paths to joins, the horizon, error estimates and warnings.

use super::{Finder, Phase, Recorded};
use crate::error::{Error, Result};
use crate::estimate::{self, Displacements, Errors, warnings};
use crate::front::Front;
use crate::horizon::{Horizon, reslice};
use crate::joins::{self, Join};
use crate::mesh::stencils::Stencil;
use crate::numerics::ledger::Ledger;
use crate::numerics::tracker::Tracker;
use crate::options::{Metric, ResliceOptions};
use crate::spacetime::Span;
use crate::trace::{Journey, Spread};
use std::time::Instant;

/// The horizon in one time coordinate.
pub(super) struct Measurement {
    pub joins: Vec<Join>,
    pub horizon: Horizon,
    pub errors: Errors,
}

pub(super) struct Analysis {
    pub stencils: Vec<Stencil>,
    pub plain: Measurement,
    pub resliced: Option<Measurement>,
    pub warnings: Vec<String>,
}

impl Finder {
    /// Finds the caustics and crossovers in all that has been traced so far, and measures the horizon.
    pub fn detect_joins(&mut self) -> Result<()> {
        let analysis = self.together("detect_joins", |finder| {
            finder.ranks().require_same("what they have stored; step again", || finder.times().len())?;
            finder.analysis.is_none().then(|| finder.analyse()).transpose()
        })?;
        self.analysis = analysis.or(self.analysis.take());
        Ok(())
    }

    /// Chooses a second time coordinate, or none, for the next [`detect_joins`](Self::detect_joins). Nothing is
    /// traced again.
    pub fn reslice(&mut self, slicing: Option<ResliceOptions>) -> Result<()> {
        self.together("reslice", |finder| {
            finder.require_between_passes("reslice")?;
            finder.ranks().require_same("the slicing", || slicing)?;
            slicing.as_ref().map_or(Ok(()), |bump| bump.validate().and_then(|()| finder.check_slicing(bump)))
        })?;
        (self.options.reslice, self.slicing_fault, self.analysis) = (slicing, None, None);
        Ok(())
    }

    /// Checks that the slices are spacelike, as far as the metric can be had without the host.
    pub(super) fn check_slicing(&mut self, bump: &ResliceOptions) -> Result<()> {
        reslice::check_at_centre(bump)?;
        let at_hand = self.metric_at_hand && self.source.feed().is_none();
        let (Some(end), Some(start), true) = (self.options.trace.end_time, self.options.start.time, at_hand) else {
            return Ok(());
        };
        let checked =
            reslice::check_times(bump, [end + 1e-6 * (start - end), start]).into_iter().try_for_each(|time| match self
                .source
                .span_before(time)?
            {
                Span::Ready { spacetime, .. } => {
                    reslice::check(bump, &Spread::new(&*spacetime, self.workers.ranks()), time)
                }
                Span::Waiting { .. } => Ok(()),
            });
        self.source.rewind();
        checked
    }

    pub(super) fn recorded_for_joins(&self) -> Result<Recorded<'_>> {
        self.recorded().filter(|_| self.times().len() >= 2).ok_or_else(|| {
            Error::CallOrder(
                "joins cannot be detected until step has traced every generator through a recording interval".into(),
            )
        })
    }

    fn analyse(&self) -> Result<Analysis> {
        let (recorded, began, journeys) = (self.recorded_for_joins()?, Instant::now(), self.all_journeys());
        let (ledger, report) = (self.ledger(&"analysis"), |done| self.clock.report(Phase::Estimate, done));
        let estimating = Tracker::new(&ledger, &report);
        let stencils = Stencil::for_mesh(&self.mesh, &self.workers)?;
        let front = Front { mesh: &self.mesh, stencils: &stencils, frames: &recorded, workers: &self.workers };
        self.clock.charge(Phase::Joins, began);
        let (joins, horizon, rough) = self.measure(front, &journeys, &ledger)?;

        let (began, mut warnings) = (Instant::now(), self.input_warnings.clone());
        let stepper = estimate::stepper_displacement(&journeys, &joins);
        let mut displacements =
            Displacements { start: vec![0.0; horizon.times.len()], times: horizon.times.clone(), stepper };
        // In flat space the start surface is the problem itself, and no guess at a horizon.
        if let Some(probes) = self.probes.as_ref().filter(|_| !matches!(self.options.metric, Metric::Minkowski {})) {
            let remaining = probes.remaining(front, &joins);
            let uncertainty = ledger.recall(|| probes.start_uncertainty(front, &remaining))?;
            displacements.start = remaining.iter().map(|left| left * uncertainty).collect();
            warnings.extend(warnings::early_start(&horizon, &remaining));
            warnings.extend(warnings::coarse_data(&horizon, &probes.cells_in_radius(&horizon, &joins)));
        }
        warnings.extend(warnings::falling_area(&horizon));
        let errors = Errors::new(front, &journeys, &joins, &horizon, &displacements, estimating)?;
        warnings.extend(warnings::about_mesh(&horizon, &errors, rough));
        self.clock.charge(Phase::Estimate, began);

        let resliced = self.options.reslice.as_ref().map(|bump| {
            self.slicing_fault.clone().map_or(Ok(()), Err)?;
            let paths = reslice::frames(front, &joins, bump, |times| self.new_store(times, 4))?;
            let front = Front { frames: &Recorded { paths: &paths, first: 0 }, ..front };
            let (joins, horizon, rough) = self.measure(front, &journeys, &ledger)?;
            let errors = Errors::new(front, &journeys, &joins, &horizon, &displacements, estimating)?;
            warnings.extend(
                warnings::about_mesh(&horizon, &errors, rough).iter().map(|warning| format!("resliced: {warning}")),
            );
            Ok(Measurement { joins, horizon, errors })
        });
        // A slicing that proves bad only now must not cost the horizon itself.
        let resliced = match resliced.transpose() {
            Err(error @ (Error::InvalidInput(_) | Error::MissingData(_))) => {
                warnings.push(format!("there is no resliced horizon: {error}"));
                None
            }
            other => other?,
        };
        Ok(Analysis { stencils, plain: Measurement { joins, horizon, errors }, resliced, warnings })
    }

    /// Also returns the number of joins that are only first order.
    fn measure(&self, front: Front, journeys: &[Journey], ledger: &Ledger) -> Result<(Vec<Join>, Horizon, usize)> {
        let began = Instant::now();
        let (joins, rough) =
            joins::find(front, journeys, Tracker::new(ledger, &|done| self.clock.report(Phase::Joins, done)))?;
        let began = self.clock.charge(Phase::Joins, began);
        let horizon =
            Horizon::measure(front, &joins, Tracker::new(ledger, &|done| self.clock.report(Phase::Measure, done)))?;
        self.clock.charge(Phase::Measure, began);
        self.clock.report(Phase::Estimate, 0.0)?;
        Ok((joins, horizon, rough))
    }
}
