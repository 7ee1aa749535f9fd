//! A horizon with its errors: how it stands against the tolerance, and what a further round would need.

use super::apparent::Beside;
use super::errors::{Budget, Errors};
use super::spacing::{self, RESOLVED_TURN};
use super::verdict::Verdict;
use super::warnings;
use super::working_times::{self, Roughness};
use crate::error::Result;
use crate::front::Front;
use crate::horizon::Horizon;
use crate::joins::Joins;
use crate::mesh::Stencil;
use crate::runtime::Phase;

/// The horizon in one time coordinate.
pub(crate) struct Measurement {
    pub joins: Joins,
    pub horizon: Horizon,
    pub errors: Errors,
    pub warnings: Vec<String>,
    /// If there is a tolerance.
    pub(super) verdict: Option<Verdict>,
    /// For each generator, the factor by which the next round should shrink its cell. Empty if none should.
    pub(super) shrinkage: Vec<f64>,
    /// Whether the mesh resolves the front, and leaves no doubt of its topology.
    pub(super) resolved: bool,
    /// In a second time coordinate, whose paths are not kept, and with a tolerance: how well they are interpolated.
    pub(super) roughness: Vec<(f64, Roughness)>,
}

/// All that is known after one round.
pub(crate) struct Analysis {
    pub stencils: Vec<Stencil>,
    /// The working times, as far back as the data hold the horizon.
    pub working: Vec<f64>,
    pub plain: Measurement,
    /// The horizon in a second time coordinate if one was asked for, or why there is none.
    pub resliced: Option<Result<Measurement>>,
    /// After the last round.
    pub apparent: Beside,
}

impl Measurement {
    pub fn new(front: Front, found: (Joins, Horizon, Errors), budget: &Budget, is_resliced: bool) -> Result<Self> {
        let ((joins, horizon, errors), tolerance) = (found, budget.tolerance);
        let verdict =
            tolerance.map(|goal| Verdict::new(goal, &horizon, &errors, |time| budget.start.remaining_at(time)));
        let (turn, shrinkage, roughness) = front.phase(Phase::Estimate, |front| {
            let turns = front.runtime.recall("turns", || spacing::sharpest_turns(front, &joins.all))?;
            // A second time coordinate bends the horizon by itself, and hides no hole that the first does not.
            let turn = if is_resliced { 0.0 } else { turns.iter().copied().fold(0.0, f64::max) };
            let wanting = verdict.as_ref().filter(|verdict| !verdict.demands.is_empty() || turn > RESOLVED_TURN);
            let shrinkage = wanting.map(|own| spacing::shrinkage(front, &joins.all, &horizon, &own.demands, &turns));
            let shrinkage = shrinkage.transpose()?;
            let is_wanted = is_resliced && tolerance.is_some();
            let roughness = is_wanted.then(|| working_times::by_start(front, &joins.all, budget.radius));
            Ok((turn, shrinkage, roughness.transpose()?.unwrap_or_default()))
        })?;
        let mut warnings = Vec::new();
        if !is_resliced {
            warnings.extend(warnings::early_start(&horizon, &budget.start));
            warnings.extend(warnings::coarse_data(&horizon, &joins.all, &budget.paths.probes_at(&horizon.times)));
        }
        warnings.extend(warnings::falling_area(&horizon, &errors));
        warnings.extend(warnings::about_topology(&errors.doubts, verdict.is_none()));
        match verdict.as_ref().zip(tolerance) {
            Some((verdict, tolerance)) => {
                warnings.extend(warnings::costly_data(verdict, tolerance));
                warnings.extend(warnings::costly_start(&horizon, &errors, tolerance));
            }
            None => warnings.extend(warnings::about_mesh(&horizon, &errors, joins.rough, turn)),
        }
        let (resolved, shrinkage) = (turn <= RESOLVED_TURN && errors.doubts.is_empty(), shrinkage.unwrap_or_default());
        Ok(Self { joins, horizon, errors, warnings, verdict, shrinkage, resolved, roughness })
    }
}

impl Analysis {
    pub fn resliced(&self) -> Option<&Measurement> {
        self.resliced.as_ref()?.as_ref().ok()
    }

    pub(super) fn measurements(&self) -> impl Iterator<Item = &Measurement> {
        [&self.plain].into_iter().chain(self.resliced())
    }

    pub(super) fn verdicts(&self) -> impl Iterator<Item = &Verdict> {
        self.measurements().filter_map(|found| found.verdict.as_ref())
    }

    pub fn warnings(&self) -> Vec<String> {
        let resliced = self.resliced.iter().flat_map(|resliced| match resliced {
            Ok(found) => found.warnings.iter().map(|warning| format!("resliced: {warning}")).collect(),
            Err(error) => vec![format!("there is no resliced horizon: {error}")],
        });
        self.plain.warnings.iter().cloned().chain(self.apparent.warning()).chain(resliced).collect()
    }
}
