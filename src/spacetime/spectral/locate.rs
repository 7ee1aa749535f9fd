//! From points in the grid frame to elements and logical coordinates.

use super::basis::Family;
use super::chart::{jacobian, seed, seed_shape};
use super::frame::inverse;
use super::kernel::Jet;
use super::map::polar;
use super::series::{Blend, Series};
use super::track::{Placement, Track, swept_bounds};
use super::{Element, ElementSlice, Matrix};
use crate::error::Result;
use crate::numerics::Vector;
use crate::numerics::bounds::Tree;
use crate::spacetime::interpolation::Settings;
use once_cell::sync::OnceCell;
use pulp::Arch;
use std::ops::Range;
use std::sync::Arc;

/// A point this far past a face, in logical coordinates, is on it.
const ON_FACE: f64 = 1e-9;
/// How far past its faces an element serves points that no other holds. Maps meet up to the rounding of their
/// numbers, but interpolated positions leave gaps the size of their error.
const MAP_SLACK: f64 = 1e-6;
const NODE_SLACK: f64 = 0.02;
const NEWTON_STEPS: usize = 16;
/// One seed in so many is a probe. It shares no factor with the seeds' counts, so the probes fill the element.
const PROBE_STRIDE: usize = 7;

/// An element's positions at one time.
#[derive(Default)]
pub(super) struct Positions {
    series: Series,
    placement: Option<Placement>,
}

impl Positions {
    pub fn at(&self, arch: Arch, points: &[[f64; 3]], jets: &mut Vec<Jet<3>>) {
        self.series.positions(arch, points, jets);
        self.placement.iter().for_each(|placement| placement.apply(jets));
    }
}

/// Where a point lies.
#[derive(Clone, Copy)]
pub(super) struct Place {
    /// Its index on the reference slice.
    pub element: usize,
    pub logical: [f64; 3],
    /// The gradients of the logical coordinates, as rows.
    pub gradients: Matrix,
    /// How far outside the element it is; negative inside.
    excess: f64,
}

fn excess(families: [Family; 3], logical: &[f64; 3]) -> f64 {
    let past = |axis: usize| if families[axis] == Family::Polynomial { logical[axis].abs() - 1.0 } else { -1.0 };
    if logical.iter().any(|xi| xi.is_nan()) { f64::INFINITY } else { past(0).max(past(1)).max(past(2)) }
}

fn moved(families: [Family; 3], logical: [f64; 3], step: Vector) -> [f64; 3] {
    if families[1] != Family::Sphere {
        return (Vector::from(logical) + step).into();
    }
    let ((sin, cos), (y, x)) = (logical[1].sin_cos(), logical[2].sin_cos());
    let (across, up) = (sin + step.y * cos, cos - step.y * sin);
    let ([theta, phi], _) = polar(&Vector::new(across * x - step.z * y, across * y + step.z * x, up));
    [logical[0] + step.x, theta, phi]
}

/// Keeps Newton's method where the series can be trusted.
fn confined(families: [Family; 3], logical: [f64; 3]) -> [f64; 3] {
    let most = 1.0 + 1.5 * NODE_SLACK;
    [0, 1, 2].map(|i| if families[i] == Family::Polynomial { logical[i].clamp(-most, most) } else { logical[i] })
}

/// An element that may hold a point.
struct Candidate {
    point: usize,
    level: i32,
    /// Exact for an element with a map, and otherwise a guess.
    place: Place,
    exact: bool,
}

/// Finds points in the elements of a reference slice, as they move through a run of slices.
pub(super) struct Locator {
    slices: Vec<Arc<ElementSlice>>,
    reference: usize,
    within: Range<usize>,
    /// Whether it serves the times up to the next slice, and not only that of the reference slice.
    sweeps: bool,
    settings: Settings,
    tree: OnceCell<Tree>,
    tracks: Vec<OnceCell<Track>>,
}

impl Locator {
    pub fn new(slices: Vec<Arc<ElementSlice>>, reference: usize, within: Range<usize>, settings: Settings) -> Self {
        let tracks = slices[reference].elements.iter().map(|_| OnceCell::new()).collect();
        Self { sweeps: within.len() > 1, slices, reference, within, settings, tree: OnceCell::new(), tracks }
    }

    pub fn element(&self, index: usize) -> &Element {
        &self.slices[self.reference].elements[index]
    }

    pub fn track(&self, index: usize) -> Result<&Track> {
        let follow = || Track::new(&self.slices, self.reference, self.within.clone(), index, &self.settings);
        self.tracks[index].get_or_try_init(follow)
    }

    fn tree(&self) -> Result<&Tree> {
        let bounds = |element: &Arc<Element>| match self.sweeps {
            true => swept_bounds(&self.slices, self.reference, element, &self.settings),
            false => element.bounds(&self.settings.cache),
        };
        let elements = self.slices[self.reference].elements.iter();
        self.tree.get_or_try_init(|| Ok(Tree::new(elements.map(bounds).collect::<Result<Vec<_>>>()?)))
    }

    /// Of the elements that hold a point, the one of the highest level in which it lies deepest; failing that, the
    /// nearest within its slack. For elements without a map, the first guess says how deep.
    pub fn locate(&self, time: f64, points: &[Vector]) -> Result<Vec<Option<Place>>> {
        let mut candidates = self.candidates(time, points)?;
        let mut places: Vec<Option<Place>> = vec![None; points.len()];
        let mut queues: Vec<&mut [Candidate]> = candidates.chunk_by_mut(|a, b| a.point == b.point).collect();
        let (mut positions, mut rank) = (Positions::default(), 0);
        while !queues.is_empty() {
            let mut guesses: Vec<_> =
                queues.iter_mut().map(|queue| &mut queue[rank]).filter(|next| !next.exact).collect();
            guesses.sort_by_key(|guess| guess.place.element);
            for guesses in guesses.chunk_by_mut(|a, b| a.place.element == b.place.element) {
                self.blend_positions(guesses[0].place.element, time, &mut positions)?;
                self.newton(&positions, points, guesses);
            }
            queues.retain(|queue| {
                let Candidate { point, place, exact, .. } = queue[rank];
                let slack = if exact { MAP_SLACK } else { NODE_SLACK };
                if place.excess <= slack && places[point].is_none_or(|best| place.excess < best.excess) {
                    places[point] = Some(place);
                }
                place.excess > ON_FACE && rank + 1 < queue.len()
            });
            rank += 1;
        }
        Ok(places)
    }

    /// Point by point, best first.
    fn candidates(&self, time: f64, points: &[Vector]) -> Result<Vec<Candidate>> {
        let (tree, mut candidates) = (self.tree()?, Vec::with_capacity(2 * points.len()));
        let mut seeds: Vec<(usize, Vec<Jet<3>>)> = Vec::new();
        let mut near = Vec::new();
        for (point, target) in points.iter().enumerate() {
            let first = candidates.len();
            near.clear();
            tree.visit(target, |element| near.push(element));
            for &element in &near {
                let header = &self.element(element).header;
                let families = header.families();
                let found = match &header.map {
                    Some(map) => map.invert(families, target),
                    None => {
                        let known = seeds.iter().position(|(other, _)| *other == element).unwrap_or(seeds.len());
                        if known == seeds.len() {
                            seeds.push((element, self.blend_seeds(element, time)?));
                        }
                        guess(families, &seeds[known].1, target)
                    }
                };
                let Some((logical, gradients)) = found else { continue };
                let place = Place { element, logical, gradients, excess: excess(families, &logical) };
                if header.map.is_none() || place.excess <= MAP_SLACK {
                    candidates.push(Candidate { point, level: header.level, place, exact: header.map.is_some() });
                }
            }
            candidates[first..].sort_by(|a, b| {
                let depth = a.place.excess.total_cmp(&b.place.excess);
                b.level.cmp(&a.level).then(depth).then(a.place.element.cmp(&b.place.element))
            });
        }
        Ok(candidates)
    }

    fn blend_seeds(&self, element: usize, time: f64) -> Result<Vec<Jet<3>>> {
        let mut seeds = Vec::new();
        for (chart, weight) in self.track(element)?.charts(time, &self.settings)? {
            seeds.resize(chart.seeds.len(), [[0.0; 3]; 4]);
            let sums = seeds.as_flattened_mut().as_flattened_mut().iter_mut();
            sums.zip(chart.seeds.as_flattened().as_flattened()).for_each(|(sum, value)| *sum += weight * value);
        }
        self.track(element)?.placement(time).iter().for_each(|placement| placement.apply(&mut seeds));
        Ok(seeds)
    }

    /// Some points that rest in an element, in the grid frame.
    pub fn probes(&self, element: usize, time: f64) -> Result<Vec<Vector>> {
        let (header, families) = (&self.element(element).header, self.element(element).header.families());
        let indices = (0..seed_shape(families).iter().product()).step_by(PROBE_STRIDE);
        match header.map {
            Some(map) => Ok(indices.map(|index| map.point(families, seed(families, index))).collect()),
            None => self.blend_seeds(element, time).map(|seeds| indices.map(|index| seeds[index][0].into()).collect()),
        }
    }

    /// The positions at `time` of an element without a map.
    pub fn blend_positions(&self, element: usize, time: f64, positions: &mut Positions) -> Result<()> {
        let charts = self.track(element)?.charts(time, &self.settings)?;
        let terms: Vec<_> = charts.into_iter().map(|(chart, weight)| (&chart.series, weight)).collect();
        self.settings.arch.dispatch(Blend { terms: &terms, sum: &mut positions.series });
        positions.placement = self.track(element)?.placement(time);
        Ok(())
    }

    /// Turns guesses in one element into places. One that does not converge gets an infinite excess.
    fn newton(&self, positions: &Positions, targets: &[Vector], guesses: &mut [&mut Candidate]) {
        let families = self.element(guesses[0].place.element).header.families();
        let (mut active, mut jets): (Vec<_>, _) = (guesses.iter_mut().collect(), Vec::new());
        for guess in &mut active {
            (guess.place.logical, guess.place.excess) = (confined(families, guess.place.logical), f64::INFINITY);
        }
        for _ in 0..NEWTON_STEPS {
            let points: Vec<_> = active.iter().map(|guess| guess.place.logical).collect();
            positions.at(self.settings.arch, &points, &mut jets);
            let mut jets = jets.iter();
            active.retain_mut(|guess| {
                let Some(jet) = jets.next() else { return false };
                let (target, place) = (targets[guess.point], &mut guess.place);
                place.gradients = inverse(&jacobian(jet));
                let (step, from) = (place.gradients * (target - Vector::from(jet[0])), place.logical);
                if step.amax() < 1e-8 {
                    // The gradients of theta and phi belong to the point at which they were found.
                    let turned = families[1] == Family::Sphere && step.amax() > 1e-13;
                    place.logical =
                        if families[1] == Family::Sphere && !turned { from } else { moved(families, from, step) };
                    place.excess = excess(families, &place.logical);
                    return turned;
                }
                place.logical = confined(families, moved(families, from, damped(step)));
                // Held at the edge and no longer moving, it is outside.
                let progress = (Vector::from(place.logical) - Vector::from(from)).amax();
                progress > 1e-3 * step.amax().min(1.0)
            });
            if active.is_empty() {
                break;
            }
        }
    }
}

fn damped(step: Vector) -> Vector {
    step.map(|along| along.clamp(-0.6, 0.6))
}

/// One step of Newton's method from the nearest seed.
fn guess(families: [Family; 3], seeds: &[Jet<3>], target: &Vector) -> Option<([f64; 3], Matrix)> {
    let distances = seeds.iter().map(|jet| (target - Vector::from(jet[0])).norm_squared()).enumerate();
    let (nearest, _) = distances.reduce(|best, other| if other.1 < best.1 { other } else { best })?;
    let gradients = inverse(&jacobian(&seeds[nearest]));
    let step = gradients * (target - Vector::from(seeds[nearest][0]));
    Some((moved(families, seed(families, nearest), damped(step)), gradients))
}
