//! Adding generators between passes.

use super::resolved::Left;
use super::state::State;
use super::{Finder, Origin, Phase};
use crate::accuracy::{Analysis, Sampling, criteria};
use crate::error::{Error, Result, invalid};
use crate::front::Front;
use crate::joins::{self, Join, Joins};
use crate::mesh::{Mesh, Stencil};
use crate::options::RefineOptions;

/// Where to add generators.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub enum Refinement<'a> {
    /// In every triangle, this many times.
    Everywhere(u8),
    /// In these triangles and their descendants, this many times.
    Triangles(&'a [u32], u8),
    /// By what the last pass found, once: `rounds` is not used.
    Adaptive(RefineOptions),
}

impl Finder {
    /// Adds generators, and returns how many. The next steps trace only those; a replay host feeds its slices again.
    pub fn refine(&mut self, refinement: Refinement) -> Result<usize> {
        let mesh = self.together("refine", |finder| finder.refined(refinement))?;
        let added = mesh.len() - self.mesh().len();
        if added > 0 {
            if self.pending() == 0 {
                self.source.rewind();
            }
            self.sampling.mesh = mesh;
            self.state.set_analysis(None);
            if let Origin::Supplied(seeds) = &mut self.resolved.origin {
                seeds.clear();
            }
        }
        Ok(added)
    }

    fn refined(&self, refinement: Refinement) -> Result<Mesh> {
        self.state.require_between_passes("refine")?;
        self.ranks().require_same("the refinement", || format!("{refinement:?}"))?;
        let (count, mut mesh) = (self.mesh().triangles().len(), self.mesh().clone());
        let mut iterations = vec![0; count];
        match refinement {
            Refinement::Everywhere(depth) => iterations.fill(depth),
            Refinement::Triangles(triangles, depth) => {
                for &triangle in triangles {
                    let chosen = iterations.get_mut(triangle as usize);
                    *chosen.ok_or_else(|| invalid!("there is no triangle {triangle}; the mesh has {count}"))? = depth;
                }
            }
            Refinement::Adaptive(options) => {
                options.validate()?;
                if self.pending() > 0 {
                    let why = "adaptive refinement needs a finished pass; step to the end first";
                    return Err(Error::CallOrder(why.into()));
                }
                return self.with_joins(|front, joins| criteria::refined(front, joins, &options))?;
            }
        }
        self.resources.runtime().phase(Phase::Mesh, |_| mesh.refine(&iterations)).map(|_| mesh)
    }

    /// What `plan` makes of the joins, which are found if they are not known; or where the horizon leaves the data.
    fn with_joins<T>(&self, plan: impl FnOnce(Front, &[Join]) -> Result<T>) -> Result<Result<T>> {
        let (mesh, (paths, frames, runtime)) = (self.mesh(), self.traced("pilot")?);
        let plan = |front: Front, joins: &Joins| front.phase(Phase::Mesh, |front| plan(front, &joins.all)).map(Ok);
        if let Some(Analysis { stencils, working, plain, .. }) = self.state.analysis() {
            return plan(Front { mesh, stencils, frames: frames.at(working), runtime }, &plain.joins);
        }
        let front = Front { mesh, stencils: &Stencil::for_mesh(mesh, runtime)?, frames, runtime };
        joins::find_throughout(front)?
            .map_or_else(|loss| Ok(Err(loss.error(&paths.statuses))), |joins| plan(front, &joins))
    }

    /// Takes the pass that has ended as a pilot, if a long run's times or `[refine]` call for one. Returns whether it
    /// did.
    pub(super) fn refine_after_pilot(&mut self) -> Result<bool> {
        let Left { long_run, refinements, .. } = self.resolved.left;
        let seeded = !matches!(&self.resolved.origin, Origin::Supplied(seeds) if seeds.len() != self.mesh().len());
        // A replaying host is not asked for passes that it did not expect.
        if long_run > 0 && seeded && self.source.is_at_hand() {
            let finer = self.together("times", |finder| {
                finder.with_joins(|front, joins| finder.sampling.finer_at_joins(front, joins, &finder.resolved.output))
            })?;
            if let Ok(Some(finer)) = finer {
                self.resolved.left.long_run -= 1;
                self.adopt(finer);
                return Ok(true);
            }
        }
        self.resolved.left.long_run = 0;
        let Some(options) = self.asked.refine.filter(|_| refinements > 0) else { return Ok(false) };
        self.resolved.left.refinements =
            if self.refine(Refinement::Adaptive(options))? > 0 { refinements - 1 } else { 0 };
        Ok(true)
    }

    /// Ends a round of `[accuracy]`, and returns whether there is another.
    pub(super) fn refine_to_tolerance(&mut self) -> Result<bool> {
        let Some((analysis, goal)) = self.state.analysis().zip(self.resolved.left.tolerance) else { return Ok(false) };
        let (mut rounds, (paths, frames, runtime)) = (self.rounds.clone(), self.traced("plan")?);
        let front =
            Front { mesh: self.mesh(), stencils: &analysis.stencils, frames: frames.at(&analysis.working), runtime };
        let end = || rounds.end(&self.sampling, (front, paths, analysis), (goal, self.resolved.output.listed()));
        let next = runtime.ranks().together("plan", end)?;
        self.observer.iter_mut().zip(rounds.done.last()).for_each(|(observer, (round, _))| observer(round));
        (self.rounds, self.resolved.left.tolerance) = (rounds, next.as_ref().map(|_| goal));
        Ok(next.map(|next| self.adopt(next)).is_some())
    }

    /// Old paths are kept if they were sampled as the new ones will be.
    pub(super) fn adopt(&mut self, sampling: Sampling) {
        let paths = self.state.take_paths().filter(|_| sampling.extends(&self.sampling));
        (self.state, self.sampling) = (paths.map_or(State::Untraced, State::Traced), sampling);
        self.source.rewind();
    }
}
