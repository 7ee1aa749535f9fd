//! Twins of a sample of the generators, which show what the stepper and the data's spacing cost.
//!
//! One twin starts with its generator and takes more exact steps. The other sees the data interpolated in another way
//! that is just as good. How far they stray is the error.

use super::control::Settings;
use super::rays::Rays;
use super::sample::Sample;
use crate::error::Result;
use crate::mesh::{Label, Mesh};
use crate::numerics::Vector;
use crate::runtime::Runtime;
use crate::spacetime::Spacetime;
use crate::start::Seed;
use serde::{Deserialize, Serialize};
use std::ops::Range;

/// Generators with twins in each pass. They are evenly spread over the pass's own, and so crowd where those do. Their
/// mean is then known to a seventh of their scatter; more would cost steps that a coarse mesh notices.
const SAMPLE: usize = 192;
/// The same for each sphere of a smooth front, which has few generators itself.
const FOR_SMOOTH_PIECE: usize = 32;
/// So many of them nearest to each generator of an event speak for it.
const NEAREST: usize = 3;

/// One generator at one time. NaN once a ray has left the data.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Deviation {
    pub position: Vector,
    /// How far outside it each twin is.
    pub gaps: [f64; 2],
    /// The part by which the other interpolant changes a proper area there.
    pub swelling: f64,
}

/// What the twins of one pass have shown.
pub(crate) struct Twins {
    pub generators: Vec<usize>,
    /// For each recording time reached, latest first.
    pub deviations: Vec<Vec<Deviation>>,
}

/// The twins while they are traced.
pub(super) struct TwinRays {
    pub generators: Vec<usize>,
    /// Those with shorter steps and, where the metric is interpolated, those with the other interpolant.
    pub sets: Vec<Rays>,
}

/// Which of the `generators` get twins. Some are near each of the generators in `focus`.
pub(super) fn choose(mesh: &Mesh, generators: Range<usize>, focus: &[Label], is_smooth: bool) -> Vec<usize> {
    let count = if is_smooth { FOR_SMOOTH_PIECE * mesh.sphere_count() } else { SAMPLE };
    let mut chosen: Vec<usize> = generators.clone().step_by(generators.len().div_ceil(count)).collect();
    for label in focus.iter().take(SAMPLE / NEAREST) {
        chosen.extend(nearest(generators.clone().collect(), |&vertex| mesh.label(vertex).distance(label)));
    }
    chosen.sort_unstable();
    chosen.dedup();
    chosen
}

pub(crate) fn nearest<T>(mut items: Vec<T>, distance: impl Fn(&T) -> f64) -> Vec<T> {
    if items.len() > NEAREST {
        items.select_nth_unstable_by(NEAREST, |a, b| distance(a).total_cmp(&distance(b)));
    }
    items.truncate(NEAREST);
    items
}

impl TwinRays {
    /// Starts them beside some generators of `rays`.
    pub fn start(twins: Vec<(usize, Seed)>, rays: &Rays, spacetime: &dyn Spacetime, runtime: Runtime) -> Result<Self> {
        let (generators, seeds): (_, Vec<_>) = twins.into_iter().unzip();
        let start =
            |spacetime: &dyn Spacetime, settings| Rays::start(&seeds, rays.time(), spacetime, settings, runtime);
        let mut sets = vec![start(spacetime, Settings { is_twin: true, ..rays.settings })?];
        sets.extend(spacetime.perturbed().map(|other| start(&*other, rays.settings)).transpose()?);
        Ok(Self { generators, sets })
    }

    /// Follows the generators back `to` a time. After an error it can be called again with the same arguments.
    pub fn advance(&mut self, to: f64, spacetime: &dyn Spacetime, runtime: Runtime) -> Result<()> {
        self.sets[0].advance(to, spacetime, runtime)?;
        let perturbed = self.sets.get_mut(1).zip(spacetime.perturbed());
        perturbed.map_or(Ok(()), |(rays, other)| rays.advance(to, &*other, runtime))
    }

    /// `own` are their generators at some time, `sets` the twins, and `factors` the other interpolant's area factors.
    pub fn deviations(own: &[Sample], sets: &[Vec<Sample>], factors: Option<&[f64]>) -> Vec<Deviation> {
        let deviation = |(index, own): (usize, &Sample)| Deviation {
            position: own.place(),
            gaps: [0, 1].map(|set| sets.get(set).map_or(0.0, |twins| own.gap_to(&twins[index]))),
            swelling: factors.map_or(0.0, |factors| factors[index] / own.area_factor() - 1.0),
        };
        own.iter().enumerate().map(deviation).collect()
    }
}
