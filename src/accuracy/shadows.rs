//! What the stepper and the data's spacing cost, measured on a sample of the generators.
//!
//! Each of those *hosts* has two *shadows* that start with it. One takes steps half as long. The other sees the data
//! interpolated in another way that is just as good. How far they stray from their host is the error.

use crate::error::Result;
use crate::horizon::Horizon;
use crate::horizon::events::Event;
use crate::joins::Join;
use crate::mesh::Mesh;
use crate::numerics::Vector;
use crate::numerics::workers::Workers;
use crate::spacetime::Spacetime;
use crate::start::Seed;
use crate::start::pointwise::respond;
use crate::trace::store::Sample;
use crate::trace::{Rays, Settings, Spread};
use serde::{Deserialize, Serialize};

/// Hosts in each pass. They are evenly spread over its generators, and so crowd where those do.
const HOSTS: usize = 192;
/// So many hosts nearest to each generator of an event speak for it.
const NEAREST: usize = 3;
/// Two interpolants on stencils one point apart differ by 2.4 times the error of the centred one.
const DATA_SHARE: f64 = 0.5;

/// One host at one time. NaN once a ray has left the data.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Reading {
    position: Vector,
    /// How far outside it each shadow is.
    gaps: [f64; 2],
    /// The part by which the other interpolant changes a proper area there.
    swelling: f64,
}

/// The hosts of one pass.
pub(crate) struct Sampled {
    hosts: Vec<usize>,
    /// For each recording time reached, latest first.
    pub readings: Vec<Vec<Reading>>,
}

/// The shadows while they are traced.
pub(crate) struct ShadowRays {
    stricter: Rays,
    /// None where the metric is not interpolated.
    perturbed: Option<Rays>,
}

impl Sampled {
    /// Chooses hosts among the last generators of the mesh, which start from `seeds`. Some are near each of the `focus`
    /// directions.
    pub fn start(
        (mesh, seeds, focus): (&Mesh, &[Seed], &[Vector]),
        (time, spacetime): (f64, &dyn Spacetime),
        settings: Settings,
        workers: &Workers,
    ) -> Result<(Self, ShadowRays)> {
        let generators = mesh.len() - seeds.len()..mesh.len();
        let mut hosts: Vec<usize> = generators.clone().step_by(generators.len().div_ceil(HOSTS)).collect();
        for direction in focus.iter().take(HOSTS / NEAREST) {
            hosts.extend(nearest(generators.clone().collect(), |&host| (mesh.direction(host) - direction).norm()));
        }
        hosts.sort_unstable();
        hosts.dedup();
        let seeds: Vec<Seed> = hosts.iter().map(|host| seeds[host - generators.start]).collect();
        let stricter = Rays::start(&seeds, time, spacetime, settings.halved(), workers)?;
        let perturbed = spacetime.perturbed().map(|other| Rays::start(&seeds, time, &*other, settings, workers));
        Ok((Self { hosts, readings: Vec::new() }, ShadowRays { stricter, perturbed: perturbed.transpose()? }))
    }

    /// Notes the recording time that is `row` from the latest. `generator` gives each host.
    pub fn record(
        &mut self,
        row: usize,
        generator: impl Fn(usize) -> Sample,
        (rays, spacetime): (&ShadowRays, &dyn Spacetime),
        workers: &Workers,
    ) -> Result<()> {
        let hosts: Vec<Sample> = self.hosts.iter().map(|&host| generator(host)).collect();
        let (stricter, mut perturbed, mut swellings) = (rays.stricter.samples(workers)?, None, None);
        if let Some((shadows, other)) = rays.perturbed.as_ref().zip(spacetime.perturbed()) {
            let places: Vec<_> = hosts.iter().map(|host| [host.place(), host.normal()]).collect();
            perturbed = Some(shadows.samples(workers)?);
            swellings = Some(respond(&Spread::new(&*other, workers.ranks()), shadows.time(), &places)?);
        }
        let reading = |(index, host): (usize, &Sample)| Reading {
            position: host.place(),
            gaps: [Some(&stricter), perturbed.as_ref()].map(|all| all.map_or(0.0, |all| host.gap_to(&all[index]))),
            swelling: swellings.as_ref().map_or(0.0, |all| all[index].area_factor / host.area_factor() - 1.0),
        };
        self.readings.truncate(row);
        self.readings.push(hosts.iter().enumerate().map(reading).collect());
        Ok(())
    }
}

impl ShadowRays {
    pub fn each(&self) -> impl Iterator<Item = &Rays> {
        [&self.stricter].into_iter().chain(&self.perturbed)
    }

    pub fn each_mut(&mut self) -> impl Iterator<Item = &mut Rays> {
        [&mut self.stricter].into_iter().chain(&mut self.perturbed)
    }

    /// Follows the hosts across a span. After an error it can be called again with the same arguments.
    pub fn advance(&mut self, [from, to]: [f64; 2], spacetime: &dyn Spacetime, workers: &Workers) -> Result<()> {
        for time in [0.5 * (from + to), to] {
            if time < self.stricter.time() {
                self.stricter.advance(time, spacetime, workers)?;
            }
        }
        let perturbed = self.perturbed.as_mut().zip(spacetime.perturbed());
        perturbed.map_or(Ok(()), |(rays, other)| rays.advance(to, &*other, workers))
    }
}

/// The readings of every pass, at the ascending recording `times`.
pub(crate) struct Shadows<'a> {
    pub passes: &'a [Sampled],
    pub times: &'a [f64],
}

impl Shadows<'_> {
    /// The hosts at the first recording time from `time` on.
    fn at(&self, time: f64) -> impl Iterator<Item = (usize, Reading)> {
        let row = (self.times.len() - 1).saturating_sub(self.times.partition_point(|&recorded| recorded < time));
        let rows = self.passes.iter().filter_map(move |pass| Some((pass, pass.readings.get(row)?)));
        rows.flat_map(|(pass, row)| pass.hosts.iter().copied().zip(row.iter().copied()))
    }

    /// For each piece, the parts of its area that the stepper and the data cost.
    pub fn in_areas(&self, horizon: &Horizon, record: usize, joins: &[Join]) -> Vec<[f64; 2]> {
        let (time, owners) = (horizon.times[record], horizon.history.owners_at(horizon.times[record]));
        let mut found = vec![[f64::NAN; 2]; owners.len()];
        for (column, piece) in horizon.alive(record) {
            let own =
                |host: usize| horizon.history.basin_at(host, time).and_then(|basin| owners[basin]) == Some(column);
            let readings: Vec<Reading> = self
                .at(time)
                .filter(|&(host, _)| joins[host].on_horizon_at(time) && own(host))
                .map(|host| host.1)
                .collect();
            let distance = |reading: &Reading| (reading.position - piece.centroid).norm();
            let radius = readings.iter().map(distance).sum::<f64>() / readings.len() as f64;
            // A displacement d changes an area by 2 d / r of itself, and the metric's own change adds as much again.
            let [stepper, data] = [0, 1].map(|which| {
                mean_bound(
                    readings.iter().map(|reading| 4.0 * reading.gaps[which] / distance(reading).max(0.5 * radius)),
                )
            });
            found[column] =
                [stepper, DATA_SHARE * (data + mean_bound(readings.iter().map(|reading| reading.swelling)))];
        }
        // A piece with no host fares as the worst of the others.
        let worst = [0, 1].map(|which| found.iter().map(|parts| parts[which]).fold(0.0, f64::max));
        found
            .into_iter()
            .map(|parts| [0, 1].map(|which| if parts[which].is_nan() { worst[which] } else { parts[which] }))
            .collect()
    }

    /// The displacements of an event's sheets by the stepper and by the data, twice over for so few hosts.
    pub fn at_event(&self, mesh: &Mesh, event: &Event) -> [f64; 2] {
        let present: Vec<_> = self.at(event.time).filter(|(_, reading)| reading.position.x.is_finite()).collect();
        let mut sums = [0.0; 2];
        for direction in &event.directions {
            let hosts = nearest(present.clone(), |&(host, _)| (mesh.direction(host) - direction).norm());
            for (which, sum) in sums.iter_mut().enumerate() {
                *sum += hosts.iter().map(|(_, reading)| reading.gaps[which].abs()).fold(0.0, f64::max);
            }
        }
        [sums[0], DATA_SHARE * sums[1]].map(|sum| 2.0 * sum / event.directions.len() as f64)
    }
}

fn nearest<T>(mut items: Vec<T>, distance: impl Fn(&T) -> f64) -> Vec<T> {
    if items.len() > NEAREST {
        items.select_nth_unstable_by(NEAREST, |a, b| distance(a).total_cmp(&distance(b)));
    }
    items.truncate(NEAREST);
    items
}

/// The size of the mean that a sample was drawn from, with two standard errors. NaN for no sample.
fn mean_bound(values: impl Iterator<Item = f64>) -> f64 {
    let moments = values.filter(|value| value.is_finite()).map(|value| Vector::new(1.0, value, value * value));
    let [count, sum, squares] = moments.sum::<Vector>().into();
    (sum.abs() + 2.0 * squares.sqrt()) / count
}
