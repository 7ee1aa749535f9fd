//! A horizon with its errors: how it stands against the target, and what a further round would need.

use super::apparent::Beside;
use super::errors::{Budget, Errors};
use super::spacing::{self, RESOLVED_TURN};
use super::verdict::{Target, Verdict};
use super::warnings;
use super::working_times::{self, Roughness};
use crate::error::Result;
use crate::front::Front;
use crate::horizon::Horizon;
use crate::joins::Joins;
use crate::mesh::Stencil;
use crate::runtime::Phase;
use crate::trace::{FrameStore, Paths};

/// The horizon in one time coordinate.
pub(crate) struct Measurement {
    pub joins: Joins,
    pub horizon: Horizon,
    pub errors: Errors,
    pub(super) verdict: Verdict,
    /// Why the data are too coarse, if they are.
    pub coarse_data: Option<String>,
    /// The greatest turn of the normal along an edge, where the horizon is not simply round.
    pub(super) sharpest_turn: f64,
    /// For each generator, the factor by which the next round should shrink its cell.
    pub(super) shrinkage: Vec<f64>,
    /// In a second time coordinate, whose paths are not kept: how well they are interpolated.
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
    /// The source's apparent horizons beside it, once the rounds have ended.
    pub apparent: Option<Beside>,
    /// The generators before the working times, once legs have continued the horizon.
    pub carried: Option<Carried>,
}

/// The generators of the mesh at the stored times of the legs. Those on the horizon are carried along by the legs' series,
/// and the rest are absent.
pub(crate) struct Carried {
    pub paths: Paths,
    pub expansions: FrameStore<f64>,
}

impl Measurement {
    /// Estimates the errors of a horizon in the evolution's own time.
    pub fn plain(front: Front, joins: Joins, horizon: Horizon, budget: &Budget) -> Result<Self> {
        let turns = |front: Front| front.runtime.recall("turns", || spacing::sharpest_turns(front, &joins.all));
        let turns = front.phase(Phase::Estimate, turns)?;
        let mut found = Self::new(front, joins, horizon, budget, &turns)?;
        let probes = budget.paths.probes_at(&found.horizon.times);
        found.coarse_data = warnings::coarse_data(&found.horizon, &found.joins.all, &probes);
        Ok(found)
    }

    /// Estimates the errors of a horizon in a second time coordinate. That bends the horizon by itself, and hides no
    /// black hole that the first does not, so no turn counts.
    pub fn resliced(front: Front, joins: Joins, horizon: Horizon, budget: &Budget) -> Result<Self> {
        let roughness =
            front.phase(Phase::Estimate, |front| working_times::by_start(front, &joins.all, budget.radius))?;
        Ok(Self { roughness, ..Self::new(front, joins, horizon, budget, &vec![0.0; front.mesh.len()])? })
    }

    fn new(front: Front, joins: Joins, horizon: Horizon, budget: &Budget, turns: &[f64]) -> Result<Self> {
        let errors = Errors::new(front, &joins, &horizon, budget)?;
        let verdict = Verdict::new(budget.target, &horizon, &errors);
        let shrinkage = |front: Front| spacing::shrinkage(front, &joins.all, &horizon, &verdict.demands, turns);
        let shrinkage = front.phase(Phase::Estimate, shrinkage)?;
        let sharpest_turn = spacing::sharpest_bend(front.mesh, turns);
        Ok(Self { joins, horizon, errors, verdict, coarse_data: None, sharpest_turn, shrinkage, roughness: Vec::new() })
    }

    /// After it has gained times.
    pub(super) fn judge_again(&mut self, target: Target) {
        self.verdict = Verdict::new(target, &self.horizon, &self.errors);
    }

    fn warnings(&self) -> Vec<String> {
        warnings::falling_area(&self.horizon, &self.errors).into_iter().chain(self.coarse_data.clone()).collect()
    }

    /// Whether the mesh resolves the front, and leaves no doubt of its topology.
    pub(super) fn is_resolved(&self) -> bool {
        self.sharpest_turn <= RESOLVED_TURN && self.errors.doubts.is_empty()
    }

    fn shortfalls(&self, unrefined: &str) -> Vec<String> {
        let doubts = warnings::about_topology(&self.errors.doubts, self.sharpest_turn);
        let doubt =
            (!doubts.is_empty()).then(|| format!("the topology is not sure: {}; {unrefined}", doubts.join("; ")));
        doubt.into_iter().chain(self.verdict.shortfall(unrefined)).collect()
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
        self.measurements().map(|found| &found.verdict)
    }

    /// Later figures depend on the start surface by more than the tolerance. NaN if all do.
    pub fn valid_until(&self) -> f64 {
        self.plain.verdict.valid_until
    }

    /// What the user should know, though it does not keep the result from having converged.
    pub fn warnings(&self) -> Vec<String> {
        let absent = self.resliced.iter().filter_map(|resliced| resliced.as_ref().err());
        let absent = absent.map(|error| format!("there is no resliced horizon: {error}"));
        let outside = self.apparent.as_ref().and_then(Beside::warning);
        self.about_each(Measurement::warnings).chain(outside).chain(absent).collect()
    }

    /// Why the topology is not sure, or the errors are too large. `unrefined` says why there was no further round.
    pub fn shortfalls(&self, unrefined: &str) -> Vec<String> {
        self.about_each(|found| found.shortfalls(unrefined)).collect()
    }

    fn about_each(&self, lines: impl Fn(&Measurement) -> Vec<String>) -> impl Iterator<Item = String> {
        let resliced = self.resliced().map(&lines).unwrap_or_default();
        lines(&self.plain).into_iter().chain(resliced.into_iter().map(|line| format!("resliced: {line}")))
    }
}

#[test]
fn the_bar_covers_the_error_and_only_a_missed_tolerance_asks_for_more() {
    crate::front::fixture::ellipsoid([1.3, 1.1, 0.9].into(), 5, |front, paths| {
        let wants_more = [0.1, 1e-6].map(|tolerance| -> Result<_> {
            let options =
                crate::Options::parse(&format!("metric.source = 'minkowski'\naccuracy.tolerance = {tolerance}"))?;
            let joins = crate::joins::find(front, &paths.statuses)?;
            let horizon = Horizon::measure(front, &joins.all, crate::horizon::Stored::About(20))?;
            let budget = Budget::new(front, paths, &joins.all, &options, false)?;
            let found = Measurement::plain(front, joins, horizon, &budget)?;
            assert!((found.horizon.history.events[0].time + 0.9).abs() <= found.errors.events[0].total());
            assert_eq!(found.shortfalls("").is_empty(), !found.verdict.wants_more());
            Ok(found.shrinkage.iter().any(|&factor| factor < 1.0))
        });
        assert_eq!(wants_more, [Ok(false), Ok(true)]);
    });
}
