//! A finder made from a result file.

use super::Finder;
use super::request::Request;
use super::run::{Run, Stage};
use super::slicing::Slicing;
use super::start::Start;
use crate::accuracy::Sampling;
use crate::accuracy::twins::Cost;
use crate::error::{Error, Result, require};
use crate::formats::result::Reader;
use crate::mesh::Mesh;
use crate::options::{Options, ResourceOptions};
use crate::runtime::{Ranks, Runtime};
use crate::spacetime::{Source, Span};
use crate::trace::{Anisotropy, Deviation, Exit, Paths, RayStatus, Sample, Schedule, Twins};
use std::path::Path;
use std::sync::Arc;

/// Stands in for a metric that can no longer be opened.
struct Lost(Error);

impl Source for Lost {
    fn span_before(&mut self, _time: f64) -> Result<Span> {
        Err(self.0.clone().within("the stored run's metric is needed"))
    }

    fn is_at_hand(&self) -> bool {
        false
    }

    fn can_be_traced(&self) -> bool {
        false
    }
}

impl Finder {
    /// The finder that wrote a result, as it was after its last step. It can [`reslice`](Self::reslice) and detect
    /// joins with no metric, and [`refine`](Self::refine) if the metric is still where it was.
    ///
    /// If the result has fewer times than its run worked with, a [`step`](Self::step) traces the paths between them
    /// again, provided that the metric is still there. Without that, detecting joins warns that they are less exact.
    pub fn open_result(path: impl AsRef<Path>, resources: ResourceOptions) -> Result<Self> {
        let (path, ranks) = (path.as_ref(), Ranks::join(resources.communicator)?);
        ranks.together("open_result", || {
            Self::read(path, resources, &ranks).map_err(|error| error.within(path.display()))
        })
    }

    fn read(path: &Path, resources: ResourceOptions, ranks: &Ranks) -> Result<Self> {
        require!(resources.checkpoint.is_none(), "resources.checkpoint is for a new run, and not for a stored result");
        let file = Reader::open(path)?;
        let options = Options { resources, ..Options::parse(&file.text("run_file")?)? };
        let (resources, request) = (Arc::new(super::resources(&options, ranks)?), Request::new(options)?);
        let (options, runtime, mut notes) = (&request.options, resources.runtime(), Vec::new());
        let triangles =
            file.table::<3>("/mesh/triangles", None)?.into_iter().map(|corners| corners.map(|at| at as u32));
        let mesh =
            Mesh::from_triangles(file.table("/mesh/directions", None)?, triangles.collect(), options.mesh.angles)?;
        let times = file.column("/times", None)?;
        require!(times.len() >= 2 && times.is_sorted_by(|a, b| a < b), "/times must ascend");
        ranks.require_same("the result that they read", || (&times, mesh.triangles()))?;
        let mut run = Run::untraced(options, stored_start(options, &mesh), mesh);
        let source = ranks.together("open", || {
            let source = super::sources::open(options, &mut notes, runtime)?;
            run.check_times(&request, &*source).map(|()| source)
        });
        let source = source.unwrap_or_else(|error| Box::new(Lost(error)));
        run.goals.clear();
        run.rounds = if file.has("/working/rounds")? { file.table("/working/rounds", None)? } else { Vec::new() };
        run.take_slicing(Slicing::unchecked(options.reslice));
        let mut paths = read_paths(&file, &times, run.sampling.mesh.len(), runtime)?;
        let has_twins = file.has("/twins/generator")?;
        paths.twins = vec![if has_twins { read_twins(&file, &paths)? } else { twins_from_errors(&file, &paths)? }];
        run.stage = Stage::Traced { paths, analysis: None };
        run.sampling.schedule = Some(Schedule::new(times.clone(), Some(&times)));
        let worked = read_sampling(&file, &times, run.sampling.clone())?;
        if worked.working() == times && has_twins {
            run.sampling = worked;
        } else if source.is_at_hand() && run.start.can_seed() {
            run.legs.handover = Some(worked.working()[0]).filter(|&time| time > times[0]);
            run.retrace = Some(worked);
        } else {
            notes.push(super::results::AS_STORED.into());
        }
        if run.retrace.is_none() && !file.has("/generators/anisotropy")? {
            notes.push("this result does not hold the metric, so spins and lengths are NaN".into());
        }
        Ok(Self { request, resources, source, live: None, notes, run, bytes_read: 0, observer: None })
    }
}

/// The surfaces that the run used, as far as they can still be had.
fn stored_start(options: &Options, mesh: &Mesh) -> Start {
    let mut start = Start::given(&options.start);
    if let Some(path) = &options.start.path {
        // Without them the paths can still be measured.
        let _ = start.take_file_unchecked(path);
    }
    start.keep_only_for(mesh);
    start
}

fn read_paths(file: &Reader, times: &[f64], count: usize, runtime: Runtime) -> Result<Paths> {
    let (offset, has_metric) = (file.row("/probes/offset", 0, 1)?[0], file.has("/generators/anisotropy")?);
    let mut paths = Paths::new(times.into(), offset, file.has("/generators/log_energy")?, runtime);
    for record in (0..times.len()).rev() {
        let row = |name: &str, width: usize| file.row(&format!("/generators/{name}"), record, width * count);
        let (positions, momenta, densities) = (row("position", 3)?, row("momentum", 3)?, row("density", 1)?);
        let words = if has_metric { row("anisotropy", 2)? } else { vec![-1.0; 2 * count] };
        let sample = |i: usize| Sample {
            position: positions.as_chunks().0[i],
            momentum: momenta.as_chunks().0[i],
            density: densities[i],
            anisotropy: match words.as_chunks().0[i] {
                [first, second] if first >= 0.0 => Anisotropy([first as u32, second as u32]),
                _ => Anisotropy::UNKNOWN,
            },
        };
        paths.frames.append(record, (0..count).map(sample).collect())?;
        if let Some(store) = &mut paths.log_energies {
            store.append(record, row("log_energy", 1)?)?;
        }
    }
    let column = |name: &str| file.column(&format!("/generators/{name}"), Some(count));
    let (exits, steps, errors) = (column("exit_time")?, column("steps")?, column("step_error")?);
    let exit = |time: f64| {
        let exit = || Exit { time, position: [f64::NAN; 3], reason: "the stored path ends".into(), is_stiff: false };
        time.is_finite().then(|| Box::new(exit()))
    };
    paths.statuses =
        (0..count).map(|i| RayStatus { steps: steps[i] as u64, error: errors[i], exit: exit(exits[i]) }).collect();
    let probed = file.column("/probes/gap", None)?.len() / times.len();
    require!(probed <= count, "/probes/gap has more columns than there are generators");
    let rows = |name| (0..times.len()).rev().map(|record| file.row(name, record, probed)).collect::<Result<_>>();
    (paths.probes.gaps, paths.probes.cells, paths.finished) = (rows("/probes/gap")?, rows("/probes/cell")?, count);
    Ok(paths)
}

/// Twins of some `generators`. `deviations` gives them for a record, from the samples of those.
fn twins(
    paths: &Paths,
    generators: Vec<usize>,
    deviations: impl Fn(usize, Vec<Sample>) -> Result<Vec<Deviation>>,
) -> Result<Twins> {
    let at = |record: usize| {
        let frame = paths.frames.frame_among(1, record, None)?;
        deviations(record, generators.iter().map(|&generator| frame[generator]).collect())
    };
    let deviations = (0..paths.frames.times().len()).rev().map(at).collect::<Result<_>>()?;
    Ok(Twins { generators, deviations })
}

fn read_twins(file: &Reader, paths: &Paths) -> Result<Twins> {
    let generators: Vec<usize> = file.column("/twins/generator", None)?.into_iter().map(|it| it as usize).collect();
    require!(generators.iter().all(|&generator| generator < paths.finished), "/twins/generator names a missing one");
    twins(paths, generators, |record, samples| {
        let numbers = file.row("/twins/deviation", record, 3 * samples.len())?;
        let deviation = |(sample, &[stepper, data, swelling]): (&Sample, &[f64; 3])| Deviation {
            position: sample.place(),
            gaps: [stepper, data],
            swelling,
        };
        Ok(samples.iter().zip(numbers.as_chunks().0).map(deviation).collect())
    })
}

/// A result of an earlier release has no twins, but has what they or a bound made of each area. These give that again.
fn twins_from_errors(file: &Reader, paths: &Paths) -> Result<Twins> {
    const TWINS: usize = 192;
    let rows = Some(paths.frames.times().len());
    let (areas, parts) = (file.column("/horizon/area", rows)?, file.table::<3>("/horizon/area_error", rows)?);
    let has_data = file.has("/horizon/area_data_error")?;
    let data = if has_data { file.column("/horizon/area_data_error", rows)? } else { vec![0.0; areas.len()] };
    twins(paths, (0..paths.finished).step_by(paths.finished.div_ceil(TWINS)).collect(), |record, samples| {
        let [stepper, data] = [parts[record][2], data[record]].map(|error| (error / areas[record]).max(0.0));
        let radius = (areas[record] / (4.0 * std::f64::consts::PI)).sqrt();
        Ok(samples.iter().map(|sample| Cost { stepper, data }.as_twin(sample.place(), radius)).collect())
    })
}

/// The sampling that the run worked with, of which the result has the `stored` times.
fn read_sampling(file: &Reader, stored: &[f64], sampling: Sampling) -> Result<Sampling> {
    if !file.has("/working/times")? {
        return Ok(Sampling { first_times: stored.into(), ..sampling });
    }
    let working = file.column("/working/times", None)?;
    let sound = working.is_sorted_by(|a, b| a < b) && working.last() == stored.last() && working.len() > 1;
    require!(sound && working[0] >= stored[0], "/working/times must ascend within /times, up to the last");
    let [tolerance, floor_factor] = file.table::<2>("/working/stepper", Some(1))?[0];
    require!(
        (1e-15..=1e-2).contains(&tolerance) && (0.01..=1.0).contains(&floor_factor),
        "/working/stepper is damaged"
    );
    Ok(Sampling {
        schedule: Some(Schedule::new(working.clone(), Some(stored))),
        first_times: working,
        tolerance,
        floor_factor,
        ..sampling
    })
}
