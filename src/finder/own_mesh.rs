//! The calls by which a host makes the mesh its own. Without `[accuracy]` the finder then adds nothing to it.

use super::goals::Goal;
use super::{Finder, Phase};
use crate::accuracy::{Cells, Marks, Obstacle, Sampling};
use crate::error::{Error, Result, invalid, require};
use crate::limits;
use crate::options::RefineOptions;
use crate::start::Seed;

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
    /// Adds generators, and returns how many. The next steps trace only those.
    pub fn refine(&mut self, refinement: Refinement) -> Result<usize> {
        let Some(finer) = self.together("refine", |finder| finder.refined(refinement))? else { return Ok(0) };
        let added = finer.mesh.len() - self.mesh().len();
        self.run.start.await_seeds();
        if self.run.stage.paths().is_some() {
            self.run.adopt(finer);
        } else {
            if finer.mesh.sphere_count() == 1 {
                self.request.mesh.clone_from(&finer.mesh);
                self.request.seeds.iter_mut().for_each(Vec::clear);
            }
            self.run.sampling = finer;
        }
        self.own_the_mesh();
        Ok(added)
    }

    fn refined(&mut self, refinement: Refinement) -> Result<Option<Sampling>> {
        self.run.require_between_passes("refine")?;
        self.ranks().require_same("the refinement", || format!("{refinement:?}"))?;
        let count = self.mesh().triangles().len();
        let marks = match refinement {
            Refinement::Everywhere(depth) => Marks::of_cells(Cells::Split(vec![depth; count])),
            Refinement::Triangles(triangles, depth) => {
                let mut iterations = vec![0; count];
                for &triangle in triangles {
                    let chosen = iterations.get_mut(triangle as usize);
                    *chosen.ok_or_else(|| invalid!("there is no triangle {triangle}; the mesh has {count}"))? = depth;
                }
                Marks::of_cells(Cells::Split(iterations))
            }
            Refinement::Adaptive(options) => {
                options.validate()?;
                if self.pending() > 0 {
                    let why = "adaptive refinement needs a finished pass; step to the end first";
                    return Err(Error::CallOrder(why.into()));
                }
                self.measure_and_estimate()?;
                self.mark_by_criterion(&options)?
            }
        };
        self.resources.runtime().phase(Phase::Mesh, |_| self.run.sampling.refined(&marks, limits::GENERATORS))
    }

    /// Starts the [`pending`](Self::pending) generators from `seeds` and not from the start surface.
    ///
    /// The seeds must lie on a smooth surface, be normal to it, and vary smoothly over the mesh. After a refinement
    /// the new generators need seeds too.
    pub fn set_generators(&mut self, seeds: &[Seed]) -> Result<()> {
        self.together("set_generators", |finder| finder.check_seeds(seeds))?;
        self.run.start.supply(seeds);
        if self.run.stage.paths().is_none() {
            self.request.seeds = Some(seeds.to_vec());
        }
        self.own_the_mesh();
        Ok(())
    }

    fn check_seeds(&self, seeds: &[Seed]) -> Result<()> {
        self.run.require_between_passes("set generators")?;
        require!(
            self.request.options.accuracy.is_none(),
            "[accuracy] adds generators by itself, so it needs a start surface and not a set of generators"
        );
        let (given, pending) = (seeds.len(), self.pending());
        require!(given == pending, "{given} generators were given, and {pending} are pending");
        for (index, seed) in seeds.iter().enumerate() {
            seed.check().map_err(|error| error.within(format!("generator {index}")))?;
        }
        self.ranks().require_same("the generators that they give", || Seed::numbers(seeds))
    }

    fn own_the_mesh(&mut self) {
        let Self { request, run, .. } = self;
        if request.options.accuracy.is_none() {
            request.options.mesh.level = Some(request.options.first_level());
            run.goals.retain(|goal| !matches!(goal, Goal::Tolerance(_)));
            run.obstacle = Obstacle::OwnMesh;
        }
    }
}
