//! A finder made from a result file.

use super::resolved::{Left, Resolved};
use super::state::State;
use super::{Finder, Origin};
use crate::accuracy::{Rounds, Sampling};
use crate::error::{Error, Result, require};
use crate::formats::result::Reader;
use crate::mesh::Mesh;
use crate::options::{Options, ResourceOptions};
use crate::runtime::{Ranks, Runtime};
use crate::spacetime::{Source, Span};
use crate::trace::{Exit, FrameStore, Paths, Probes, RayStatus, Sample, Schedule};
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
        let asked = Options { resources, ..Options::parse(&file.text("run_file")?)? };
        let (resources, mut resolved) = (Arc::new(super::resources(&asked, ranks)?), Resolved::new(&asked));
        let triangles =
            file.table::<3>("/mesh/triangles", None)?.into_iter().map(|corners| corners.map(|at| at as u32));
        let mesh = Mesh::from_triangles(file.table("/mesh/directions", None)?, triangles.collect(), asked.mesh.angles)?;
        let (times, runtime) = (file.column("/times", None)?, resources.runtime());
        require!(times.len() >= 2 && times.is_sorted_by(|a, b| a < b), "/times must ascend");
        ranks.require_same("the result that they read", || (&times, mesh.triangles()))?;
        let source = ranks.together("open", || {
            let source = super::sources::open(&asked, &mut resolved.warnings, runtime)?;
            resolved.take_times(&asked, &*source, runtime).map(|()| source)
        });
        let source = source.unwrap_or_else(|error| Box::new(Lost(error)));
        if resolved.take_surface(&asked.start, [None; 2]).is_err() || matches!(resolved.origin, Origin::Unknown) {
            resolved.origin = Origin::Supplied(Vec::new());
        }
        (resolved.start, resolved.left) = (asked.start.clone(), Left::default());
        resolved.take_slicing(asked.reslice, false);
        if !asked.trace.log_energy && !file.has("/generators/anisotropy")? {
            resolved.warnings.push("this result is too old to hold the metric, so spins and lengths are NaN".into());
        }
        let state = State::Traced(read_paths(&file, &times, (mesh.len(), &asked), runtime)?);
        let mut sampling =
            Sampling { schedule: Some(Schedule::new(times.clone(), Some(&times))), ..Sampling::new(mesh, &asked) };
        if file.has("/working/times")? {
            let worked = read_sampling(&file, &times, sampling.clone())?;
            if worked.working() == times {
                sampling = worked;
            } else {
                resolved.left.retrace =
                    (source.is_at_hand() && matches!(resolved.origin, Origin::Surface(_))).then_some(worked);
                resolved.warnings.push(super::STORED_TIMES_ALONE.into());
            }
        }
        Ok(Self {
            asked,
            resolved,
            resources,
            source,
            live: None,
            sampling,
            state,
            rounds: Rounds::default(),
            observer: None,
        })
    }
}

fn read_paths(file: &Reader, times: &[f64], (count, options): (usize, &Options), runtime: Runtime) -> Result<Paths> {
    let mut frames = FrameStore::new(times.into(), runtime, Paths::MEMORY);
    let has_metric = file.has("/generators/anisotropy")?;
    for record in (0..times.len()).rev() {
        let row = |name: &str, width: usize| file.row(&format!("/generators/{name}"), record, width * count);
        let (positions, momenta, densities) = (row("position", 3)?, row("momentum", 3)?, row("density", 1)?);
        let energies = if options.trace.log_energy { row("log_energy", 1)? } else { vec![f64::NAN; count] };
        let words = if has_metric { row("anisotropy", 2)? } else { vec![-1.0; 2 * count] };
        let bare = |i: usize| Sample {
            position: positions.as_chunks().0[i],
            momentum: momenta.as_chunks().0[i],
            density: densities[i],
            extra: energies[i],
        };
        let sample = |i: usize| match words.as_chunks().0[i] {
            [first, second] if first >= 0.0 => bare(i).with_anisotropy([first as u32, second as u32]),
            _ => bare(i),
        };
        frames.append(record, (0..count).map(sample).collect())?;
    }
    let column = |name: &str| file.column(&format!("/generators/{name}"), Some(count));
    let (exits, steps, errors) = (column("exit_time")?, column("steps")?, column("step_error")?);
    let exit = |time: f64| {
        time.is_finite().then(|| Exit { time, position: [f64::NAN; 3], reason: "the stored path ends".into() })
    };
    let statuses =
        (0..count).map(|i| RayStatus { steps: steps[i] as u64, error: errors[i], exit: exit(exits[i]).map(Box::new) });
    let rows =
        |name| (0..times.len()).rev().map(move |record| file.row(name, record, Probes::count(options.mesh.level)));
    let [gaps, cells] = ["/probes/gap", "/probes/cell"].map(|name| rows(name).collect::<Result<_>>());
    let probes = Probes { offset: file.row("/probes/offset", 0, 1)?[0], gaps: gaps?, cells: cells? };
    Ok(Paths { frames, statuses: statuses.collect(), finished: count, probes, twins: Vec::new() })
}

/// The sampling that the run worked with, of which the result has the `stored` times.
fn read_sampling(file: &Reader, stored: &[f64], sampling: Sampling) -> Result<Sampling> {
    let working = file.column("/working/times", None)?;
    let ends = |times: &[f64]| (times.first().copied(), times.last().copied());
    let sound = working.is_sorted_by(|a, b| a < b) && ends(&working) == ends(stored);
    require!(sound, "/working/times must ascend from the first of /times to the last");
    let [tolerance, leniency] = file.table::<2>("/working/stepper", Some(1))?[0];
    require!((1e-15..=1e-2).contains(&tolerance) && (0.01..=1.0).contains(&leniency), "/working/stepper is damaged");
    Ok(Sampling {
        schedule: Some(Schedule::new(working.clone(), Some(stored))),
        first_times: working,
        tolerance,
        leniency,
        ..sampling
    })
}
