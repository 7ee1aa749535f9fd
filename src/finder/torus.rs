//! The goal of `[reslice] find = "torus"`: choose a `G`, refine where it acts, and look for its hole.

use super::Finder;
use super::goals::Goal;
use crate::accuracy::{Analysis, Cells, Marks, Obstacle, Target, spacing};
use crate::error::Result;
use crate::formats::dataset::{Dataset, Element::Real};
use crate::front::Front;
use crate::horizon::torus::{Hole, Lack, Site};
use crate::mesh::Mesh;
use crate::options::ResliceOptions;

/// Each is a pass over the data.
const MOST_PASSES: u32 = 6;
/// The longest edge in the bump at first, in its widths.
const FIRST_EDGE: f64 = 0.6;
/// The factor by which a pass shortens the edges in the bump, after one that was too coarse.
const SHORTER: f64 = 0.6;
/// The most by which one pass shrinks a cell. Bolder trusts a coarse mesh's guess of where the bump lies.
const BOLDEST: f64 = 1.0 / 9.0;
/// The bump is made smaller by halves down to this, if its slices are not spacelike or it makes no hole.
const LEAST_SCALE: f64 = 0.1;

const TOO_COARSE: &str = "the mesh is too coarse for the crease at the merger";
const AT_CAUSTIC: &str = "the pieces meet at a caustic, as those of a head-on pair do, and with no crease there that the \
                          mesh resolves no spacelike slicing can make a hole";

#[derive(Clone)]
pub(super) struct Search {
    site: Option<Site>,
    scale: f64,
    edge: f64,
    passes: u32,
    /// How often the present bump has made no hole on a mesh that should show it.
    misses: u32,
    /// What stands in its way, if it ends now.
    obstacle: Option<String>,
}

/// What the search does next.
enum Move {
    /// Measures the horizon in this slicing.
    Slice(ResliceOptions),
    /// Shrinks the cells by these factors. The finer mesh may place the touch better, so the site is chosen again.
    Prepare(Vec<f64>),
    /// Shrinks the cells by these factors, and keeps the slicing.
    Refine(Vec<f64>),
    End,
}

impl Default for Search {
    fn default() -> Self {
        Self { site: None, scale: 1.0, edge: FIRST_EDGE, passes: 0, misses: 0, obstacle: None }
    }
}

impl Search {
    fn despite(&mut self, obstacle: &str, next: Move) -> Move {
        self.obstacle = Some(obstacle.into());
        next
    }

    fn choose_site(&mut self, front: Front, analysis: &Analysis, may_refine: bool) -> Result<Move> {
        let plain = &analysis.plain;
        let errors: Vec<f64> = plain.errors.events.iter().map(|error| error.mesh + error.data).collect();
        Ok(match Site::find(front, &plain.joins.all, &plain.horizon.history, &errors)? {
            Ok(site) => {
                self.site = Some(site.clone());
                self.place_bump(front, analysis, &site, may_refine)?
            }
            // A narrow crease passes for a caustic on a coarse mesh.
            Err(Lack::Caustic(generators)) if self.passes == 0 => {
                let mut factors = vec![1.0; front.mesh.len()];
                spacing::near(front.mesh, &generators).into_iter().for_each(|vertex| factors[vertex] = 0.3);
                self.despite(AT_CAUSTIC, Move::Prepare(factors))
            }
            Err(Lack::Caustic(_)) => self.despite(AT_CAUSTIC, Move::End),
            Err(Lack::NoEvent) => {
                self.despite("the horizon has no merger and no birth in this span of time", Move::End)
            }
            Err(Lack::Corner) => self.despite(
                "three or more sheets meet at each event, and the search needs two; give G by hand",
                Move::End,
            ),
        })
    }

    /// A bump of the present scale, unless the mesh must first be made fine enough for it.
    fn place_bump(&mut self, front: Front, analysis: &Analysis, site: &Site, may_refine: bool) -> Result<Move> {
        let bump = site.bump(self.scale);
        let factors = self.factors(&site.edges(front, &analysis.plain.joins.all, &bump)?);
        let is_coarse = may_refine && factors.iter().any(|&factor| factor < 0.5);
        Ok(if is_coarse { self.despite(TOO_COARSE, Move::Prepare(factors)) } else { Move::Slice(bump) })
    }

    fn factors(&self, edges: &[f64]) -> Vec<f64> {
        edges.iter().map(|own| (self.edge / own).clamp(BOLDEST, 1.0)).collect()
    }

    fn hole(&self, bump: &ResliceOptions, mesh: &Mesh, analysis: &Analysis) -> Option<Hole> {
        let resliced = analysis.resliced()?;
        self.site.as_ref()?.hole(bump, mesh, &resliced.joins.all, &resliced.horizon.history)
    }

    /// After the horizon has been measured in the slicing of `bump`.
    fn review(&mut self, front: Front, analysis: &Analysis, bump: &ResliceOptions, limits: Limits) -> Result<Move> {
        let (Some(site), Some(resliced)) = (self.site.clone(), &analysis.resliced) else { return Ok(Move::End) };
        let narrower = |search: &mut Self, why: &str| {
            (search.scale, search.edge, search.misses) = (0.5 * search.scale, FIRST_EDGE, 0);
            match search.scale < LEAST_SCALE {
                true => Ok(search.despite(why, Move::End)),
                false => search.place_bump(front, analysis, &site, limits.may_refine),
            }
        };
        let obstacle = match (resliced, self.hole(bump, front.mesh, analysis)) {
            (Err(fault), _) => return narrower(self, &format!("every G that was tried fails: {fault}")),
            (Ok(resliced), Some(hole)) => {
                let is_exact = |event: usize| {
                    let (error, mass) = (resliced.errors.events[event], resliced.horizon.final_mass());
                    resliced.horizon.history.events[event].touch.is_some()
                        && error.mesh <= (limits.aim * mass.min(1.0)).min(0.01 * bump.amplitude).max(0.3 * error.data)
                };
                if hole.events.into_iter().all(is_exact) {
                    self.obstacle = None;
                    return Ok(Move::End);
                }
                "the mesh is too coarse for the times of the torus"
            }
            (Ok(_), None) if limits.may_refine && self.misses == 1 => {
                return narrower(self, "no G that was tried makes a hole");
            }
            (Ok(_), None) => {
                self.misses += 1;
                TOO_COARSE
            }
        };
        // The mesh may be finer already than was asked.
        let edges = site.edges(front, &analysis.plain.joins.all, bump)?;
        self.edge = SHORTER * self.edge.min(edges.iter().copied().fold(0.0, f64::max));
        Ok(self.despite(obstacle, Move::Refine(self.factors(&edges))))
    }
}

#[derive(Clone, Copy)]
struct Limits {
    aim: f64,
    may_refine: bool,
}

impl Finder {
    /// Goes on with the search until it needs a finer mesh, or has ended.
    pub(super) fn mark_for_torus(&mut self, may_trace: bool) -> Result<Option<Marks>> {
        while let Some(mut search) = self.run.slicing.search.clone() {
            self.measure_resliced()?;
            let may_refine = may_trace && search.passes < MOST_PASSES;
            let limits = Limits { aim: Target::new(&self.request.options).aim, may_refine };
            let next = self.together("torus", |finder| {
                finder.with_analysis("torus", |front, _, analysis| match &finder.run.slicing.bump {
                    None => search.choose_site(front, analysis, may_refine),
                    Some(bump) => search.review(front, analysis, bump, limits),
                })
            })?;
            let wants_finer = matches!(next, Move::Prepare(_) | Move::Refine(_));
            search.passes += u32::from(wants_finer && may_refine);
            if let Some(obstacle) = search.obstacle.as_mut().filter(|_| wants_finer && !may_trace) {
                obstacle.push_str("; a step would refine the mesh, if the metric were at hand");
            }
            self.run.slicing.search = Some(search);
            match next {
                Move::Slice(bump) => self.try_bump(Some(bump)),
                Move::Prepare(factors) if may_refine => {
                    self.try_bump(None);
                    return Ok(Some(Marks::new(Cells::Shrink(factors), self.analysis()?)));
                }
                Move::Refine(factors) if may_refine => {
                    return Ok(Some(Marks::new(Cells::Shrink(factors), self.analysis()?)));
                }
                _ => break,
            }
        }
        self.end_search_for_torus(may_trace).map(|()| None)
    }

    /// For a search that no step has made.
    pub(super) fn seek_torus_on_this_mesh(&mut self) -> Result<()> {
        let is_open = self.run.goals.iter().any(|goal| matches!(goal, Goal::Torus));
        if is_open { self.mark_for_torus(false).map(drop) } else { Ok(()) }
    }

    pub(super) fn end_search_for_torus(&mut self, may_trace: bool) -> Result<()> {
        self.run.goals.retain(|goal| !matches!(goal, Goal::Torus));
        if self.hole(self.analysis()?).is_none() {
            self.try_bump(None);
        } else if may_trace && self.run.obstacle == Obstacle::Unplanned {
            // The tolerance holds for the resliced horizon too, which the rounds so far have not seen.
            self.run.goals.extend(Goal::tolerance(&self.request.options));
        }
        Ok(())
    }

    fn hole(&self, analysis: &Analysis) -> Option<Hole> {
        self.run.slicing.search.as_ref()?.hole(self.run.slicing.bump.as_ref()?, self.mesh(), analysis)
    }

    pub(super) fn torus_warning(&self, analysis: &Analysis) -> Option<String> {
        let has_ended = !self.run.goals.iter().any(|goal| matches!(goal, Goal::Torus));
        let obstacle = self.run.slicing.search.as_ref().filter(|_| has_ended)?.obstacle.clone();
        match self.hole(analysis) {
            Some(_) => obstacle,
            None => Some(format!("no torus was found: {}", obstacle.as_deref().unwrap_or("a finer mesh lost it"))),
        }
    }

    pub(super) fn torus_datasets<'a>(&self, analysis: &Analysis) -> Vec<Dataset<'a>> {
        let Some((hole, resliced)) = self.hole(analysis).zip(analysis.resliced()) else { return Vec::new() };
        let pair = |name: &str, values: [f64; 2]| Dataset::block(name, Real, &[2], values.into());
        vec![
            pair("/resliced/torus/time", hole.events.map(|event| resliced.horizon.history.events[event].time)),
            pair("/resliced/torus/error", hole.events.map(|event| resliced.errors.events[event].total())),
            pair("/resliced/torus/width", hole.width),
        ]
    }
}
