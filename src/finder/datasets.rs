//! The arrays of the result. `docs/results.md` describes each.

use super::Finder;
use crate::accuracy::{Analysis, Carried, ErrorEstimate, Measurement};
use crate::error::{Error, Result, invalid};
use crate::formats::dataset::Dataset;
use crate::formats::dataset::Element::{Integer, Real};
use crate::front::{Frames, Front, Window};
use crate::horizon::{Piece, irreducible_mass};
use crate::joins::{Join, Joins, Kind};
use crate::runtime::{Runtime, locked};
use crate::trace::{Frame, FrameStore, Paths, Probes, Sample};
use std::sync::Mutex;

/// The generators at the stored times.
#[derive(Clone, Copy)]
struct Recorded<'a> {
    times: &'a [f64],
    paths: &'a Paths,
    carried: Option<&'a Carried>,
}

impl<'a> Recorded<'a> {
    fn carried_at(&self, record: usize) -> Option<&'a Carried> {
        self.carried.filter(|carried| record < carried.paths.frames.times().len())
    }

    /// The paths that have a record.
    fn at(&self, record: usize) -> &'a Paths {
        self.carried_at(record).map_or(self.paths, |carried| &carried.paths)
    }

    fn frame(&self, record: usize) -> Result<Frame> {
        let store = &self.at(record).frames;
        store.frame_among(1, store.record(self.times[record]), None)
    }
}

impl Finder {
    /// The arrays of the result file that exist so far: the mesh at once, the paths as far as every generator has
    /// been traced, and the rest once joins have been detected.
    pub fn datasets(&self) -> Vec<Dataset<'_>> {
        let mut datasets = vec![
            Dataset::table("/mesh/directions", Real, self.mesh().directions(), |direction| *direction),
            Dataset::table("/mesh/triangles", Integer, self.mesh().triangles(), |corners| corners.map(f64::from)),
        ];
        let analysis = self.run.stage.analysis();
        let times = analysis.map_or(self.run.times(), |analysis| &analysis.plain.horizon.times);
        let Some(paths) = self.run.stage.paths().filter(|_| !times.is_empty()) else { return datasets };
        let recorded = Recorded { times, paths, carried: analysis.and_then(|analysis| analysis.carried.as_ref()) };
        let statuses = &recorded.at(0).statuses;
        let exit_times = statuses.iter().map(|status| [status.exit.as_ref().map_or(f64::NAN, |exit| exit.time)]);
        datasets.extend([
            Dataset::table("/times", Real, times, |&time| [time]),
            Dataset::owned("/generators/exit_time", Real, exit_times),
            Dataset::owned("/generators/steps", Integer, statuses.iter().map(|status| [status.steps as f64])),
            Dataset::owned("/generators/step_error", Real, statuses.iter().map(|status| [status.error])),
            self.path_dataset(recorded, "/generators/position", |sample| sample.position),
            self.path_dataset(recorded, "/generators/momentum", |sample| sample.momentum),
            self.path_dataset(recorded, "/generators/density", |sample| [sample.density]),
        ]);
        let words = |sample: &Sample| sample.anisotropy.words().map_or([-1.0; 2], |words| words.map(f64::from));
        let mut anisotropy = self.path_dataset(recorded, "/generators/anisotropy", words);
        anisotropy.element = Integer;
        datasets.push(anisotropy);
        datasets.extend(paths.log_energies.as_ref().map(|store| self.energy_dataset(store, times)));
        datasets.extend(twin_datasets(recorded));
        let probes: Vec<Probes> = (0..times.len()).map(|it| recorded.at(it).probes_at(&times[it..=it])).collect();
        let history = |name: &str, part: fn(&Probes) -> &[f64]| {
            let values = probes.iter().flat_map(part).copied().collect();
            Dataset::block(name, Real, &[times.len(), part(&probes[0]).len()], values)
        };
        let offset = Dataset::owned("/probes/offset", Real, [[paths.probes.offset]].into_iter());
        datasets.extend([offset, history("/probes/gap", |it| &it.gaps[0]), history("/probes/cell", |it| &it.cells[0])]);
        if let Some(analysis) = analysis {
            let joins = &analysis.plain.joins.all;
            datasets.extend([
                self.expansion_dataset(recorded, analysis),
                Dataset::table("/joins/time", Real, joins, |join| [join.time]),
                Dataset::table("/joins/mesh_error", Real, &analysis.plain.errors.joins, |&error| [error]),
                Dataset::table("/joins/kind", Integer, joins, |join| [f64::from(join.kind as u8)]),
                Dataset::table("/joins/position", Real, joins, |join| join.position.into()),
                Dataset::table("/joins/partner", Real, joins, |join| join.partner.into()),
            ]);
            for (group, found) in [("/horizon", Some(&analysis.plain)), ("/resliced", analysis.resliced())] {
                datasets.extend(
                    found.into_iter().flat_map(|it| horizon_datasets(group, it, times, self.resources.runtime())),
                );
            }
            datasets.extend(self.torus_datasets(analysis));
            datasets.extend(analysis.apparent.iter().flat_map(super::apparent::datasets));
            datasets.extend(self.working_datasets(analysis));
        }
        datasets
    }

    /// One of the [`datasets`](Self::datasets), by its path in the result file.
    pub fn dataset(&self, name: &str) -> Result<Dataset<'_>> {
        let mut datasets = self.datasets();
        if let Some(index) = datasets.iter().position(|dataset| dataset.name()[1..] == *name.trim_start_matches('/')) {
            return Ok(datasets.swap_remove(index));
        }
        let names = datasets.iter().map(Dataset::name).collect::<Vec<_>>().join(", ");
        Err(match self.run.stage.analysis() {
            Some(_) => invalid!("there is no dataset {name:?}; there are {names}"),
            None => Error::CallOrder(format!(
                "there is no dataset {name:?} yet; step and detect joins for more than {names}"
            )),
        })
    }

    /// How the paths were sampled.
    fn working_datasets<'a>(&'a self, analysis: &'a Analysis) -> [Dataset<'a>; 4] {
        let stepper = [self.run.sampling.tolerance, self.run.sampling.floor_factor];
        [
            Dataset::table("/working/times", Real, &analysis.working, |&time| [time]),
            Dataset::owned("/working/stepper", Real, [stepper].into_iter()),
            Dataset::table("/working/rounds", Real, &self.run.rounds, |&round| round),
            Dataset::owned("/working/bytes_read", Real, [[self.bytes_read as f64]].into_iter()),
        ]
    }

    fn energy_dataset<'a>(&self, store: &'a FrameStore<f64>, times: &'a [f64]) -> Dataset<'a> {
        let is_first = self.resources.portion.ranks.index() == 0;
        Dataset::fetched("/generators/log_energy", &[times.len(), self.mesh().len()], move |record| {
            let frame = store.frame_among(1, store.record(times[record]), None)?;
            Ok(Box::new(move || if is_first { frame.to_vec() } else { Vec::new() }))
        })
    }

    fn path_dataset<'a, const N: usize>(
        &self,
        recorded: Recorded<'a>,
        name: &str,
        part: impl Fn(&Sample) -> [f64; N] + Copy + Sync + 'a,
    ) -> Dataset<'a> {
        let (shape, ranks) = ([recorded.times.len(), self.mesh().len(), N], self.resources.portion.ranks.clone());
        Dataset::fetched(name, &shape[..if N == 1 { 2 } else { 3 }], move |record| {
            let (frame, is_first) = (recorded.frame(record)?, ranks.index() == 0);
            let own = if is_first { frame.len() } else { 0 };
            Ok(Box::new(move || frame[..own].iter().map(part).collect::<Vec<_>>().into_flattened()))
        })
    }

    fn expansion_dataset<'a>(&'a self, stored: Recorded<'a>, analysis: &'a Analysis) -> Dataset<'a> {
        let (mesh, runtime, joins) = (self.mesh(), self.resources.runtime(), &analysis.plain.joins.all);
        let front = Front {
            mesh,
            stencils: &analysis.stencils,
            frames: Frames::new(&stored.paths.frames, &analysis.working),
            runtime,
        };
        let window = Mutex::new(Window::default());
        Dataset::fetched("/generators/expansion", &[stored.times.len(), mesh.len()], move |record| {
            if let Some(carried) = stored.carried_at(record) {
                let all = carried.expansions.frame_among(1, record, None)?;
                return Ok(Box::new(move || all[runtime.portion().ranks.beside_first(all.len())].to_vec()));
            }
            let (frame, time) = (stored.frame(record)?, stored.times[record]);
            let mut own = std::mem::take(&mut *locked(&window));
            let (motions, vertices) =
                (front.motions(&mut own, time)?, runtime.portion().ranks.beside_first(mesh.len()));
            *locked(&window) = own;
            let on_horizon = move |vertex: usize| joins[vertex].on_horizon_at(time);
            Ok(Box::new(move || front.expansion((&frame, &motions), vertices, on_horizon)))
        })
    }
}

/// What a stored result needs to estimate its errors again.
fn twin_datasets(recorded @ Recorded { times, .. }: Recorded) -> [Dataset; 2] {
    let generators: Vec<usize> = recorded.at(0).twins_at(times[0]).map(|(generator, _)| generator).collect();
    let count = generators.len();
    let deviations = move |rows: std::ops::Range<usize>| {
        let twins = rows.flat_map(|record| recorded.at(record).twins_at(times[record]).take(count));
        Ok(twins.flat_map(|(_, twin)| [twin.gaps[0], twin.gaps[1], twin.swelling]).collect())
    };
    [
        Dataset::owned("/twins/generator", Integer, generators.into_iter().map(|generator| [generator as f64])),
        Dataset::new("/twins/deviation", Real, &[times.len(), count, 3], deviations),
    ]
}

/// A measurement may lack the first and last of `times`. Those rows hold NaN, or -1 for a count.
fn horizon_datasets<'a>(
    group: &str,
    measurement: &'a Measurement,
    times: &[f64],
    runtime: Runtime<'a>,
) -> Vec<Dataset<'a>> {
    let Measurement { joins: Joins { all: joins, .. }, horizon, errors, .. } = measurement;
    let name = |name: &str| format!("{group}/{name}");
    let records: Vec<Option<usize>> =
        times.iter().map(|time| horizon.times.binary_search_by(|other| other.total_cmp(time)).ok()).collect();
    let rows = || records.iter().copied();
    let count = |which: usize| {
        rows().map(move |record| {
            [record.map_or(-1.0, |record| horizon.history.topology_at(horizon.times[record])[which].into())]
        })
    };
    let set = |kind: Kind| {
        joins
            .iter()
            .filter(move |join| join.kind == kind)
            .map(|Join { time, position, .. }| [*time, position.x, position.y, position.z])
    };
    let own_parts = |error: &ErrorEstimate| [error.start, error.mesh, error.stepper];
    let events = &horizon.history.events;
    let pieces = |name: &str, width: &[usize], part: fn(&Piece, &ErrorEstimate) -> Vec<f64>| {
        let (count, absent) = (horizon.pieces[0].len(), vec![f64::NAN; width.iter().product()]);
        let cell = |record: Option<usize>, piece: usize| {
            Some(part(&horizon.pieces[record?][piece]?, &errors.pieces[record?][piece]))
        };
        let cells = rows().flat_map(|record| (0..count).map(move |piece| cell(record, piece)));
        let values = cells.flat_map(|cell| cell.unwrap_or_else(|| absent.clone())).collect();
        Dataset::block(name, Real, &[&[times.len(), count], width].concat(), values)
    };
    let mut datasets = vec![
        Dataset::owned(
            &name("area"),
            Real,
            rows().map(|record| [record.map_or(f64::NAN, |record| horizon.area(record))]),
        ),
        Dataset::owned(
            &name("area_error"),
            Real,
            rows().map(|record| record.map_or([f64::NAN; 3], |record| own_parts(&errors.areas[record]))),
        ),
        Dataset::owned(
            &name("area_data_error"),
            Real,
            rows().map(|record| [record.map_or(f64::NAN, |record| errors.areas[record].data)]),
        ),
        Dataset::owned(&name("components"), Integer, count(0)),
        Dataset::owned(&name("genus"), Integer, count(1)),
        pieces(&name("pieces/area"), &[], |piece, _| vec![piece.area]),
        pieces(&name("pieces/area_error"), &[], |_, error| vec![error.total()]),
        pieces(&name("pieces/area_data_error"), &[], |_, error| vec![error.data]),
        pieces(&name("pieces/irreducible_mass"), &[], |piece, _| vec![irreducible_mass(piece.area)]),
        pieces(&name("pieces/centroid"), &[3], |piece, _| piece.centroid.as_slice().into()),
        Dataset::owned(&name("crease_set"), Real, set(Kind::Crossover)),
        Dataset::owned(&name("caustic_set"), Real, set(Kind::Caustic)),
        Dataset::table(&name("events/time"), Real, events, |event| [event.time]),
        Dataset::table(&name("events/error"), Real, &errors.events, |error| [error.total()]),
        Dataset::table(&name("events/error_parts"), Real, &errors.events, own_parts),
        Dataset::table(&name("events/data_error"), Real, &errors.events, |error| [error.data]),
        Dataset::table(&name("events/position"), Real, events, |event| event.position.into()),
        Dataset::table(&name("events/direction"), Real, events, |event| event.generators[0].direction.into()),
        Dataset::table(&name("events/components"), Integer, events, |event| [event.after[0].into()]),
        Dataset::table(&name("events/genus"), Integer, events, |event| [event.after[1].into()]),
        Dataset::table(&name("events/kind"), Integer, events, |event| [event.kind().into()]),
    ];
    datasets.extend(super::geometry::datasets(group, horizon, &records, runtime));
    datasets
}
