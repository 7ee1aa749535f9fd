//! `[reslice] find = "torus"`: once the horizon is known, choose a `G`, refine where it acts, and look for its hole.

use super::search::{Move, Search};
use super::{Finder, Origin, Phase};
use crate::accuracy::{Analysis, Budget, Sampling};
use crate::error::{Error, Result};
use crate::formats::dataset::{Dataset, Element::Real};
use crate::front::Front;
use crate::horizon::torus::Hole;
use crate::options::AccuracyOptions;

/// Each is a pass over the data.
const MOST_PASSES: u32 = 6;
/// The factor by which a pass shortens the edges in the bump, after one that was too coarse.
const SHORTER: f64 = 0.6;
/// The most by which one pass shrinks a cell. Bolder trusts a coarse mesh's guess of where the bump lies.
const BOLDEST: f64 = 1.0 / 9.0;

impl Finder {
    /// Goes on with the search, if there is one. Returns whether it has added generators, which must now be traced.
    pub(super) fn seek_torus(&mut self, may_trace: bool) -> Result<bool> {
        while let Some(mut search) = self.resolved.torus.clone().filter(Search::is_open) {
            let may_refine = may_trace
                && search.passes < MOST_PASSES
                && matches!(self.resolved.origin, Origin::Surface(_))
                && (self.source.is_at_hand() || search.may_ask_host);
            let reason = match self.together("torus", |finder| finder.next_move(&mut search, may_refine))? {
                Move::Slice(bump) => {
                    let runtime = self.resources.runtime();
                    self.resolved.slicing_fault = match self.resolved.check_slicing(&bump, &mut *self.source, runtime) {
                        Err(fault @ Error::InvalidInput(_)) => Some(fault),
                        other => other.map(|()| None)?,
                    };
                    (self.resolved.reslice, self.resolved.torus) = (Some(bump), Some(search));
                    self.state.set_resliced(None);
                    continue;
                }
                Move::Refine(factors, why) => {
                    let most = self.asked.accuracy.unwrap_or_default().max_generators;
                    let shrink = |_| if may_refine { self.mesh().shrunk(&factors, most) } else { Ok(None) };
                    let finer = self.resources.runtime().phase(Phase::Mesh, shrink)?;
                    if let Some(mesh) = finer.filter(|mesh| mesh.len() > self.mesh().len()) {
                        search.passes += 1;
                        self.resolved.torus = Some(search);
                        self.adopt(Sampling { mesh, ..self.sampling.clone() });
                        return Ok(true);
                    }
                    Some(match search.passes {
                        0 if !may_refine => format!("{why}; a step would refine the mesh, if the metric were at hand"),
                        _ => why.into(),
                    })
                }
                Move::End(reason) => reason,
            };
            return self.end_search(search, reason, may_refine);
        }
        Ok(false)
    }

    fn end_search(&mut self, mut search: Search, reason: Option<String>, may_refine: bool) -> Result<bool> {
        let is_found = self.state.analysis().is_some_and(|analysis| self.hole(analysis).is_some());
        if !is_found {
            (self.resolved.reslice, self.resolved.slicing_fault) = (None, None);
            self.state.set_resliced(None);
        }
        // The tolerance holds for the resliced horizon too, which the rounds so far have not seen.
        let goes_on = is_found && may_refine && self.asked.accuracy.is_some() && !self.rounds.has_given_up();
        if goes_on {
            search.earlier_rounds = std::mem::take(&mut self.rounds).done;
            self.resolved.left.tolerance = self.asked.accuracy;
        }
        self.resolved.torus = Some(Search { ended: Some(reason), ..search });
        self.refine_to_tolerance()
    }

    fn next_move(&mut self, search: &mut Search, may_refine: bool) -> Result<Move> {
        let (Some(site), Some(bump)) = (search.site.clone(), self.resolved.reslice) else {
            return self.with_analysis(|front, analysis| search.choose_site(front, analysis));
        };
        let edges = |finder: &Self| finder.with_analysis(|front, it| site.edges(front, &it.plain.joins.all, &bump));
        let factors = |finder: &Self, edge: f64| {
            Result::Ok(edges(finder)?.into_iter().map(|own| (edge / own).clamp(BOLDEST, 1.0)).collect::<Vec<_>>())
        };
        let too_coarse = "the mesh is too coarse for the crease at the merger";
        if self.state.analysis().is_some_and(|analysis| analysis.resliced.is_none()) {
            let wanted = factors(self, search.edge)?;
            if may_refine && self.resolved.slicing_fault.is_none() && wanted.iter().any(|&factor| factor < 0.5) {
                // The finer mesh may place the touch better.
                (search.site, self.resolved.reslice) = (None, None);
                return Ok(Move::Refine(wanted, too_coarse));
            }
            let resliced = self.with_analysis(|front, Analysis { plain, .. }| {
                let paths = self.traced("torus")?.0;
                self.resliced(front, plain, &Budget::new(front, paths, &plain.joins.all, &self.asked)?)
            })?;
            self.state.set_resliced(resliced);
        }
        let Some((analysis, Some(resliced))) = self.state.analysis().map(|it| (it, it.resliced.as_ref())) else {
            return Ok(Move::End(None));
        };
        let why = match (resliced, self.hole(analysis)) {
            (Err(fault), _) => return Ok(search.narrower(&site, format!("every G that was tried fails: {fault}"))),
            (Ok(resliced), Some(hole)) => {
                let AccuracyOptions { tolerance, .. } = self.asked.accuracy.unwrap_or_default();
                let is_exact = |event: usize| {
                    let (bar, mass) = (resliced.errors.events[event], resliced.horizon.final_mass());
                    resliced.horizon.history.events[event].touch.is_some()
                        && bar.own.mesh <= (tolerance * mass.min(1.0)).min(0.01 * bump.amplitude).max(0.3 * bar.data)
                };
                if hole.events.into_iter().all(is_exact) {
                    return Ok(Move::End(None));
                }
                "the mesh is too coarse for the times of the torus"
            }
            (Ok(_), None) if may_refine && search.misses == 1 => {
                return Ok(search.narrower(&site, "no G that was tried makes a hole".into()));
            }
            (Ok(_), None) => {
                search.misses += 1;
                too_coarse
            }
        };
        // The mesh may be finer already than was asked.
        search.edge = SHORTER * search.edge.min(edges(self)?.into_iter().fold(0.0, f64::max));
        Ok(Move::Refine(factors(self, search.edge)?, why))
    }

    fn with_analysis<T>(&self, work: impl FnOnce(Front, &Analysis) -> Result<T>) -> Result<T> {
        let (analysis, (_, frames, runtime)) = (self.analysis()?, self.traced("torus")?);
        work(
            Front { mesh: self.mesh(), stencils: &analysis.stencils, frames: frames.at(&analysis.working), runtime },
            analysis,
        )
    }

    fn hole(&self, analysis: &Analysis) -> Option<Hole> {
        let (site, resliced) = (self.resolved.torus.as_ref()?.site.as_ref()?, analysis.resliced()?);
        site.hole(self.resolved.reslice.as_ref()?, self.mesh(), &resliced.joins.all, &resliced.horizon.history)
    }

    pub(super) fn torus_warning(&self, analysis: &Analysis) -> Option<String> {
        match (self.resolved.torus.as_ref()?.ended.clone()?, self.hole(analysis)) {
            (reason, Some(_)) => reason,
            (reason, None) => {
                Some(format!("no torus was found: {}", reason.as_deref().unwrap_or("a finer mesh lost it")))
            }
        }
    }

    pub(super) fn torus_datasets(&self, analysis: &Analysis) -> Vec<Dataset<'static>> {
        let Some((hole, resliced)) = self.hole(analysis).zip(analysis.resliced()) else { return Vec::new() };
        let pair = |name: &str, values: [f64; 2]| Dataset::block(name, Real, &[2], values.into());
        vec![
            pair("/resliced/torus/time", hole.events.map(|event| resliced.horizon.history.events[event].time)),
            pair("/resliced/torus/error", hole.events.map(|event| resliced.errors.events[event].own.total())),
            pair("/resliced/torus/width", hole.width),
        ]
    }
}
