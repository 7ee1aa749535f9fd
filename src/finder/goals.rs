//! What a run refines for. Each goal marks what is too coarse for it, and one rule refines by the marks.

use super::{Finder, Phase};
use crate::accuracy::{Cells, Marks, Next, Obstacle, Rounds, criteria};
use crate::error::Result;
use crate::options::{Options, RefineOptions};
use std::collections::VecDeque;

#[derive(Clone)]
pub(super) enum Goal {
    /// The user's own rule, for so many more `rounds`.
    Criterion(RefineOptions),
    /// Errors within the tolerance, and no doubt of the topology.
    Tolerance(Rounds),
    /// A slicing in which the horizon has a hole, and the times of that.
    Torus,
}

impl Goal {
    /// Those that the options set, but for the torus, which comes with the slicing.
    pub fn all(options: &Options) -> VecDeque<Self> {
        let criterion = options.refine.filter(|refine| refine.rounds > 0).map(Self::Criterion);
        criterion.into_iter().chain(Self::tolerance(options)).collect()
    }

    pub fn tolerance(options: &Options) -> Option<Self> {
        (!options.has_own_mesh()).then(|| Self::Tolerance(Rounds::default()))
    }
}

impl Finder {
    /// What the first goal asks for. One that asks for nothing is dropped.
    pub(super) fn mark(&mut self) -> Result<Option<Marks>> {
        match self.run.goals.front().cloned() {
            Some(Goal::Criterion(options)) => self.mark_by_criterion(&options).map(Some),
            Some(Goal::Tolerance(rounds)) => self.mark_by_errors(rounds),
            Some(Goal::Torus) => self.mark_for_torus(self.run.start.can_seed() && self.source.can_be_traced()),
            None => Ok(None),
        }
    }

    pub(super) fn mark_by_criterion(&self, options: &RefineOptions) -> Result<Marks> {
        self.with_analysis("criterion", |front, _, analysis| {
            let cells = front.phase(Phase::Mesh, |front| criteria::cells(front, &analysis.plain, options))?;
            Ok(Marks::new(cells, analysis))
        })
    }

    fn mark_by_errors(&mut self, mut rounds: Rounds) -> Result<Option<Marks>> {
        let most = self.request.options.accuracy.unwrap_or_default().max_rounds;
        let next = self.together("plan", |finder| {
            let sampling = &finder.run.sampling;
            finder.with_analysis("plan", |front, paths, analysis| rounds.review(front, paths, sampling, analysis, most))
        })?;
        self.run.goals.pop_front();
        match next {
            Next::Refine(marks) => {
                self.run.goals.push_front(Goal::Tolerance(rounds));
                return Ok(Some(marks));
            }
            Next::GiveUp(obstacle) => self.run.obstacle = obstacle,
            Next::Done => {}
        }
        Ok(None)
    }

    /// Makes the sampling as fine as the first goal has marked. If it can be no finer, that goal is given up.
    pub(super) fn refine_marked(&mut self, marks: &Marks) -> Result<()> {
        let (allowed, fitting) =
            (self.request.options.accuracy.unwrap_or_default().max_generators, self.resources.most_generators);
        let finer = self.together("refine", |Self { resources, run, .. }| {
            resources.runtime().phase(Phase::Mesh, |_| run.sampling.refined(marks, allowed.min(fitting)))
        })?;
        let Some(finer) = finer else {
            let obstacle = match &marks.cells {
                Cells::Shrink(factors) if !Cells::splits_any(factors) => Obstacle::NothingToRefine,
                _ if fitting < allowed => Obstacle::Memory(fitting),
                _ => Obstacle::MaxGenerators(allowed),
            };
            return self.give_up(obstacle);
        };
        match self.run.goals.front_mut() {
            Some(Goal::Criterion(options)) if options.rounds > 1 => options.rounds -= 1,
            Some(Goal::Criterion(_)) => drop(self.run.goals.pop_front()),
            _ => {}
        }
        self.run.start.await_seeds();
        self.run.adopt(finer);
        Ok(())
    }

    fn give_up(&mut self, obstacle: Obstacle) -> Result<()> {
        match self.run.goals.front() {
            Some(Goal::Torus) => return self.end_search_for_torus(false),
            Some(Goal::Tolerance(_)) => self.run.obstacle = obstacle,
            _ => {}
        }
        self.run.goals.pop_front();
        Ok(())
    }
}
