//! The metric between two slices of spectral patches (the paper, appendix B).
//!
//! The fields are interpolated in time along the path of a point that rests in the grid of the earlier slice. Where a
//! slice of the stencil has another grid, that path is continued smoothly and carried over through the inertial
//! frame. The paper joins the two grids' own paths at the regrid, which leaves a kink if they move differently.
//! Where a later slice has excised the path, the stencil leans toward earlier ones. On a grid that turns fast,
//! `choice.rs` may choose another path, or components that turn too.

use super::cells::{self, CELLS};
use super::chart::jacobian;
use super::frame::Transform;
use super::kernel::Jet;
use super::locate::{Locator, Place, Positions};
use super::series::{Blend, Series};
use super::track::Run;
use super::turning::turn_components;
use super::way::{Choice, Way};
use super::{Element, ElementSlice, GridFrame, Matrix};
use crate::error::Result;
use crate::numerics::{Vector, lagrange};
use crate::spacetime::cache::Kept;
use crate::spacetime::geodesic::{FIELDS, Metric};
use crate::spacetime::interpolation::{Batch, Order, Settings, WIDTH};
use once_cell::sync::OnceCell;
use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

/// A leaning stencil that runs out of earlier slices may shrink to this many.
const LEAST_WIDTH: usize = 4;
/// The share of an element's truncation error that the stepper may add to it. There is a limit, because the last modes
/// of a field that is a polynomial are no error.
const ERROR_SHARE: f64 = 0.1;
const MOST_ALLOWED_ERROR: f64 = 1e-6;

pub(crate) struct Elements {
    /// The centred stencil, and the earlier slices that it may lean on.
    pub(super) slices: Vec<Arc<ElementSlice>>,
    pub(super) times: Vec<f64>,
    /// The earlier slice of the interval.
    pub(super) reference: usize,
    /// The slices that share its frame.
    frame_run: Run,
    /// Finds points at any time of the interval.
    pub(super) moving: Locator,
    /// Each finds points on its slice alone.
    resting: Vec<Locator>,
    /// Whether every element has derivatives of its own, so that they are used.
    supplied: bool,
    /// For each element of the earlier slice.
    choices: Vec<OnceCell<Option<Choice>>>,
    pub(super) settings: Settings,
}

#[derive(Default)]
pub(in crate::spacetime) struct Scratch {
    blend: Series,
    positions: Positions,
    groups: [Group; CELLS],
    jets: Vec<Jet<FIELDS>>,
}

/// The visits that one series serves: their indices, and their points in its coordinates.
#[derive(Default)]
struct Group {
    visits: Vec<usize>,
    points: Vec<[f64; 3]>,
}

/// A ray's path, where it meets one slice or the present time.
#[derive(Clone, Copy)]
struct Visit {
    ray: usize,
    /// With its gradients by the ray's inertial position.
    place: Place,
}

/// A ray, and its point in the grid frame with that point's Jacobian.
#[derive(Clone, Copy)]
pub(super) struct Path {
    visit: Visit,
    grid: (Vector, Matrix),
}

impl Path {
    pub fn element(&self) -> usize {
        self.visit.place.element
    }
}

/// One interpolation in time.
pub(super) struct Sweep<'a> {
    pub time: f64,
    pub way: Way<'a>,
    /// The slices of its stencil.
    pub span: Range<usize>,
    /// Whether the fields are put off by their last modes.
    pub blurs: bool,
}

/// An element, its weight in time, and what turns its components, if anything does.
type Term<'a> = (&'a Element, f64, Option<Matrix>);

impl Elements {
    pub fn new(slices: Vec<Arc<ElementSlice>>, reference: usize, settings: Settings) -> Self {
        let run =
            Run::new(&slices, reference, 0..slices.len(), |i| slices[i].frame.continues(&slices[reference].frame));
        let marks: Vec<_> = slices[run.slices.clone()].iter().map(|slice| slice.frame.marks()).collect();
        let frame_run = run.cut_at_jumps(&slices, reference, &marks, 1e-9);
        let locator = |index: usize, within| Locator::new(slices.clone(), index, within, settings.clone());
        Self {
            times: slices.iter().map(|slice| slice.time).collect(),
            moving: locator(reference, frame_run.slices.clone()),
            resting: (0..slices.len()).map(|index| locator(index, index..index + 1)).collect(),
            supplied: slices.iter().flat_map(|slice| &slice.elements).all(|element| element.header.gradient),
            choices: slices[reference].elements.iter().map(|_| OnceCell::new()).collect(),
            slices,
            reference,
            frame_run,
            settings,
        }
    }

    pub(super) fn frame_at(&self, time: f64) -> Transform {
        let terms = self.frame_run.weights(time).map(|(slice, weight)| (&self.slices[slice].frame, weight));
        Transform::new(GridFrame::blend(&terms.collect::<Vec<_>>()))
    }

    pub(super) fn centred(&self) -> Range<usize> {
        lagrange::stencil(self.reference, WIDTH, self.slices.len())
    }

    /// The centred stencil and then those that lean earlier. The last extrapolates, but never in place of the last
    /// slice of all, which a killed host may have left incomplete.
    fn stencils(&self) -> impl Iterator<Item = Range<usize>> {
        let centred = self.centred();
        let least_end = self.reference + if self.reference + 2 == self.slices.len() { 2 } else { 1 };
        let leaning = (least_end..centred.end).rev().map(|end| end.saturating_sub(WIDTH)..end);
        std::iter::once(centred).chain(leaning.filter(|stencil| stencil.len() >= LEAST_WIDTH))
    }

    /// The paths of the points that an element holds, element by element.
    pub(super) fn paths(&self, time: f64, points: &[[f64; 3]]) -> Result<Vec<Path>> {
        let frame = self.frame_at(time);
        let (grid, jacobians): (Vec<_>, Vec<_>) = points.iter().map(|&point| frame.to_grid(&point.into())).unzip();
        let places = self.moving.locate(time, &grid)?;
        let mut order: Vec<_> =
            places.iter().enumerate().filter_map(|(ray, place)| Some((place.as_ref()?.element, ray))).collect();
        order.sort_unstable();
        let path = |(_, ray): (usize, usize)| {
            let mut place = places[ray]?;
            place.gradients *= jacobians[ray];
            Some(Path { visit: Visit { ray, place }, grid: (grid[ray], jacobians[ray]) })
        };
        Ok(order.into_iter().filter_map(path).collect())
    }

    /// Fills in the metric of the rays that elements hold.
    pub(in crate::spacetime) fn fill(&self, time: f64, batch: &mut Batch, scratch: &mut Scratch) -> Result<()> {
        for paths in self.paths(time, &batch.points)?.chunk_by(|a, b| a.element() == b.element()) {
            let choice = self.choices[paths[0].element()].get_or_try_init(|| self.choose(paths[0].element()))?;
            let way = choice.as_ref().map_or(Way::Grid, Choice::way);
            // A path that leaves the grid may leave the data.
            let leaving = matches!(way, Way::Unturned(_)).then(|| (way, self.centred()));
            let along_grid = if leaving.is_some() { Way::Grid } else { way };
            let mut pending = Cow::from(paths);
            for (way, span) in leaving.into_iter().chain(self.stencils().map(|span| (along_grid, span))) {
                if !pending.is_empty() {
                    self.apply(Sweep { time, way, span, blurs: batch.perturbed }, &pending, batch, scratch)?;
                    pending = pending.iter().filter(|path| batch.floors[path.visit.ray].is_nan()).copied().collect();
                }
            }
        }
        Ok(())
    }

    /// Fills in the metric of those paths from one element that every slice of the stencil holds.
    pub(super) fn apply(&self, sweep: Sweep, paths: &[Path], batch: &mut Batch, room: &mut Scratch) -> Result<()> {
        let (Sweep { time, way, span, blurs }, Some(first)) = (sweep, paths.first()) else { return Ok(()) };
        let (track, follows_grid) = (self.moving.track(first.element())?, !matches!(way, Way::Unturned(_)));
        let weights =
            span.clone().zip(batch.time_weights(&self.times[span], time)).filter(|&(_, weight)| weight != 0.0);
        let (own, foreign): (Vec<_>, Vec<_>) =
            weights.partition(|(slice, _)| follows_grid && track.run.slices.contains(slice));
        let (mut paths, mut carried) = (Cow::from(paths), Vec::new());
        for &(slice, weight) in foreign.iter().rev() {
            let visits = match way.drift(time, self.times[slice]) {
                Some(drift) => self.shift(&paths, slice, drift, batch)?,
                None => self.carry(&paths, slice, room)?,
            };
            paths = paths.iter().zip(&visits).filter(|(_, visit)| visit.is_some()).map(|(path, _)| *path).collect();
            if paths.is_empty() {
                return Ok(());
            }
            carried.push((slice, weight, visits));
        }
        let visits: Vec<Visit> = paths.iter().map(|path| path.visit).collect();
        let element = track.member(self.reference);
        let truncation = element.fields(&self.settings.cache)?.whole.truncation.max(f64::EPSILON);
        // In logical coordinates. The stepper's error goes as the fifth power of its step, so at this one it is far
        // below the element's own. Shorter steps would only chase the jumps between elements.
        let least_step = truncation.powf(0.2).min(2.0 / element.header.shape.into_iter().max().unwrap_or(1) as f64);
        let allowed_error = (ERROR_SHARE * truncation).min(MOST_ALLOWED_ERROR);
        for Visit { ray, place } in &visits {
            let steepest = place.gradients.component_mul(&place.gradients).column_sum().max();
            (batch.floors[*ray], batch.errors[*ray]) = (least_step / steepest.sqrt(), allowed_error);
        }
        let scale = if blurs { 1.0 + truncation.min(1.0) } else { 1.0 };
        let member = |&(slice, weight): &(usize, f64)| {
            (track.member(slice), scale * weight, way.turn(self.times[slice], time, batch))
        };
        let members: Vec<Term> = own.iter().map(member).collect();
        if !members.is_empty() {
            self.add(&members, &visits, batch, room)?;
        }
        for (slice, weight, visits) in carried {
            let turn = way.turn(self.times[slice], time, batch);
            let mut visits: Vec<_> =
                visits.into_iter().flatten().filter(|visit| !batch.floors[visit.ray].is_nan()).collect();
            visits.sort_by_key(|visit| visit.place.element);
            for visits in visits.chunk_by(|a, b| a.place.element == b.place.element) {
                let element = self.resting[slice].element(visits[0].place.element);
                self.add(&[(element, scale * weight, turn)], visits, batch, room)?;
            }
        }
        Ok(())
    }

    /// Where paths from one element meet a slice on which that element has no counterpart.
    fn carry(&self, paths: &[Path], slice: usize, scratch: &mut Scratch) -> Result<Vec<Option<Visit>>> {
        let (element, time) = (paths[0].visit.place.element, self.times[slice]);
        let mut points: Vec<(Vector, Matrix)> = paths.iter().map(|path| path.grid).collect();
        if self.moving.element(element).header.map.is_none() {
            let (logical, mut jets): (Vec<_>, _) =
                (paths.iter().map(|path| path.visit.place.logical).collect(), vec![]);
            self.moving.blend_positions(element, time, &mut scratch.positions)?;
            scratch.positions.at(self.settings.arch, &logical, &mut jets);
            let follow = |(jet, path): (&Jet<3>, &Path)| (jet[0].into(), jacobian(jet) * path.visit.place.gradients);
            points = jets.iter().zip(paths).map(follow).collect();
        }
        if !self.frame_run.slices.contains(&slice) {
            let (old, new) = (self.frame_at(time), Transform::new(self.slices[slice].frame.clone()));
            for (point, chain) in &mut points {
                let (inertial, outward) = old.to_inertial(point);
                let (grid, inward) = new.to_grid(&inertial);
                (*point, *chain) = (grid, inward * outward * *chain);
            }
        }
        self.visits(paths, slice, points)
    }

    /// The same for paths that all move by `drift`, whatever the grid does.
    fn shift(&self, paths: &[Path], slice: usize, drift: Vector, batch: &Batch) -> Result<Vec<Option<Visit>>> {
        let frame = Transform::new(self.slices[slice].frame.clone());
        let points = paths.iter().map(|path| frame.to_grid(&(Vector::from(batch.points[path.visit.ray]) + drift)));
        self.visits(paths, slice, points.collect())
    }

    /// From the paths' points in a slice's grid frame, with their Jacobians.
    fn visits(&self, paths: &[Path], slice: usize, points: Vec<(Vector, Matrix)>) -> Result<Vec<Option<Visit>>> {
        let time = self.times[slice];
        let places = self.resting[slice].locate(time, &points.iter().map(|point| point.0).collect::<Vec<_>>())?;
        let visit = |((place, (_, chain)), path): ((Option<Place>, (Vector, Matrix)), &Path)| {
            let mut place = place?;
            place.gradients *= chain;
            Some(Visit { ray: path.visit.ray, place })
        };
        Ok(places.into_iter().zip(points).zip(paths).map(visit).collect())
    }

    /// Adds the weighted fields of elements that share their logical coordinates.
    fn add(&self, members: &[Term], visits: &[Visit], batch: &mut Batch, scratch: &mut Scratch) -> Result<()> {
        let (Scratch { blend, groups, jets, .. }, Settings { arch, order, cache, .. }) = (scratch, &self.settings);
        let fields = members.iter().map(|member| member.0.fields(cache)).collect::<Result<Vec<_>>>()?;
        let (families, by_cells) = (members[0].0.header.families(), fields.iter().any(|fields| fields.is_large()));
        for Group { visits, points } in groups.iter_mut() {
            visits.clear();
            points.clear();
        }
        for (index, Visit { place, .. }) in visits.iter().enumerate() {
            let (cell, point) = if by_cells { cells::enter(families, place.logical) } else { (0, place.logical) };
            groups[cell].visits.push(index);
            groups[cell].points.push(point);
        }
        let scales = if by_cells { cells::magnification(families) } else { [1.0; 3] };
        let alike = fields.windows(2).all(|pair| pair[0].whole.components == pair[1].whole.components);
        for (cell, group) in groups.iter().enumerate().filter(|(_, group)| !group.visits.is_empty()) {
            let parts: Vec<_> = fields.iter().map(|fields| by_cells.then(|| fields.cell(cell, cache))).collect();
            let series = parts.iter().zip(&fields).map(|(part, fields)| part.as_deref().unwrap_or(&fields.whole));
            let terms: Vec<(&Series<Kept>, f64)> = series.zip(members.iter().map(|member| member.1)).collect();
            let served = || group.visits.iter().map(|&index| &visits[index]);
            if *order == Order::TimeFirst && terms.len() > 1 && alike && members[0].2.is_none() {
                arch.dispatch(Blend { terms: &terms, sum: blend });
                blend.fields(*arch, self.supplied, &group.points, jets);
                self.scatter((1.0, None), scales, served().zip(&*jets), batch);
                continue;
            }
            for ((series, weight), member) in terms.into_iter().zip(members) {
                series.fields(*arch, self.supplied, &group.points, jets);
                self.scatter((weight, member.2), scales, served().zip(&*jets), batch);
            }
        }
        Ok(())
    }

    /// `scales` turns the derivatives of the jets into those along the logical axes.
    fn scatter<'a, 'b>(
        &self,
        (weight, turn): (f64, Option<Matrix>),
        scales: [f64; 3],
        found: impl Iterator<Item = (&'a Visit, &'b Jet<FIELDS>)>,
        batch: &mut Batch,
    ) {
        let factors = Matrix::from_fn(|logical, _| weight * scales[logical]);
        let axes = turn.map_or_else(Matrix::identity, |turn| turn.transpose()) * weight;
        for (Visit { ray, place }, jet) in found {
            let chain: [[f64; 3]; 3] =
                (if self.supplied { axes } else { place.gradients.component_mul(&factors) }).into();
            let mut part = Metric::default();
            for field in 0..FIELDS {
                part[0][field] = weight * jet[0][field];
                for (axis, [a, b, c]) in chain.iter().enumerate() {
                    part[1 + axis][field] = a * jet[1][field] + b * jet[2][field] + c * jet[3][field];
                }
            }
            if let Some(turn) = &turn {
                turn_components(turn, &mut part);
            }
            let sums = batch.metric[*ray].as_flattened_mut().iter_mut();
            sums.zip(part.as_flattened()).for_each(|(sum, value)| *sum += value);
        }
    }

    /// The times of the slices of the centred stencil that do not hold the path through a point.
    pub fn lacking(&self, time: f64, point: [f64; 3]) -> Vec<f64> {
        let paths = self.paths(time, &[point]).unwrap_or_default();
        if paths.is_empty() {
            return vec![self.times[self.reference]];
        }
        let lacks =
            |&slice: &usize| self.carry(&paths, slice, &mut Scratch::default()).is_ok_and(|visits| visits[0].is_none());
        self.centred().filter(lacks).map(|slice| self.times[slice]).collect()
    }
}
