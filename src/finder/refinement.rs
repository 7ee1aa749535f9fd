//! Adding generators between passes.

use super::{Finder, Origin, Phase};
use crate::accuracy::criteria;
use crate::error::{Error, Result, invalid};
use crate::front::Selection;
use crate::horizon::events::History;
use crate::joins;
use crate::mesh::Mesh;
use crate::mesh::stencils::Stencil;
use crate::numerics::tracker::Tracker;
use crate::options::{Criterion, RefineOptions};
use std::time::Instant;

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
        let (began, mesh) = (Instant::now(), self.together("refine", |finder| finder.refined(refinement))?);
        let added = mesh.len() - self.mesh.len();
        if added > 0 {
            if self.pending() == 0 {
                self.source.rewind();
            }
            (self.mesh, self.analysis) = (mesh, None);
            if let Origin::Supplied(seeds) = &mut self.origin {
                seeds.clear();
            }
        }
        self.clock.charge(Phase::Mesh, began);
        Ok(added)
    }

    fn refined(&self, refinement: Refinement) -> Result<Mesh> {
        self.require_between_passes("refine")?;
        self.ranks().require_same("the refinement", || format!("{refinement:?}"))?;
        let (count, mut mesh) = (self.mesh.triangles().len(), self.mesh.clone());
        match refinement {
            Refinement::Everywhere(depth) => drop(mesh.refine(&vec![depth; count])?),
            Refinement::Triangles(triangles, depth) => {
                let mut iterations = vec![0; count];
                for &triangle in triangles {
                    let chosen = iterations.get_mut(triangle as usize);
                    *chosen.ok_or_else(|| invalid!("there is no triangle {triangle}; the mesh has {count}"))? = depth;
                }
                mesh.refine(&iterations)?;
            }
            Refinement::Adaptive(options) => self.adapt(&mut mesh, &options)?,
        }
        Ok(mesh)
    }

    fn adapt(&self, mesh: &mut Mesh, options: &RefineOptions) -> Result<()> {
        options.validate()?;
        if self.pending() > 0 {
            return Err(Error::CallOrder("adaptive refinement needs a finished pass; step to the end first".into()));
        }
        let mut recorded = self.working_frames()?;
        if let Some(analysis) = &self.analysis {
            recorded = Selection::at(recorded.source(), &analysis.working);
        }
        let (fresh_stencils, fresh_joins);
        let stencils = match &self.analysis {
            Some(analysis) => &analysis.stencils,
            None => {
                fresh_stencils = Stencil::for_mesh(&self.mesh, &self.workers)?;
                &fresh_stencils
            }
        };
        let front = self.front(stencils, &recorded);
        let joins = match &self.analysis {
            Some(analysis) => &analysis.plain.joins,
            None => {
                let (ledger, report) = (self.ledger(&"refinement"), |done| self.clock.report(Phase::Joins, done));
                let found = joins::find(front, &self.journeys, Tracker::new(&ledger, &report))?;
                fresh_joins = found.map_err(|loss| loss.error)?.0;
                &fresh_joins
            }
        };
        match options.by {
            Criterion::Joins => {
                mesh.refine(&criteria::by_joins(&self.mesh, joins, options.depth, options.width)).map(drop)
            }
            Criterion::Curvature => {
                mesh.refine(&criteria::by_curvature(front, joins, options.depth, options.angle.to_radians())?).map(drop)
            }
            Criterion::Stretch => {
                let merger = History::new(front, joins)?.merger().map(|event| event.time);
                let time = merger.unwrap_or(criteria::last_join(joins).max(front.times()[0]));
                let count = ((options.growth - 1.0) * self.mesh.len() as f64).round() as usize;
                mesh.refine_stretched(criteria::stretch(front, joins, time, options.width)?, count)
            }
        }
    }
}
