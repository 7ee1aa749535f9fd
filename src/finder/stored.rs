//! A finder made from a result file.

use super::plan::Plan;
use super::{Finder, Origin};
use crate::accuracy::probes::Probes;
use crate::error::{Error, Result, require};
use crate::formats::result::Reader;
use crate::mesh::Mesh;
use crate::numerics::ranks::Ranks;
use crate::options::{Options, ResourceOptions};
use crate::spacetime::{Source, Span};
use crate::trace::recording::Schedule;
use crate::trace::store::Sample;
use crate::trace::{Exit, Journey};
use std::path::Path;

/// Stands in for a metric that can no longer be opened.
struct Lost(Error);

impl Source for Lost {
    fn span_before(&mut self, _time: f64) -> Result<Span> {
        Err(self.0.clone().within("the stored run's metric is needed"))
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
        let mut options = Options { resources, ..Options::parse(&file.text("run_file")?)? };
        options.validate()?;
        super::agree_on(&mut options, ranks)?;
        let triangles = file
            .table::<3>("/mesh/triangles", None)?
            .into_iter()
            .map(|corners| corners.map(|corner| corner as u32))
            .collect();
        let mesh = Mesh::from_triangles(file.table("/mesh/directions", None)?, triangles, options.mesh.angles)?;
        let (times, count) = (file.table::<1>("/times", None)?.into_flattened(), mesh.len());
        require!(times.len() >= 2 && times.is_sorted_by(|a, b| a < b), "/times must ascend");
        let mut warnings = Vec::new();
        ranks.require_same("the result that they read", || (&times, mesh.triangles()))?;
        let (source, metric) = match ranks.together("open", || super::sources::open(&mut options, &mut warnings, ranks))
        {
            Ok(source) => (source, true),
            Err(error) => (Box::new(Lost(error)) as Box<dyn Source>, false),
        };
        let mut finder = Self::assemble(options, source, mesh, ranks)?;
        (finder.metric_at_hand, finder.refinements_done, finder.rounds.finished) = (metric, u32::MAX, true);
        finder.origin = match super::start::start_surface(&mut finder.options.start.clone(), [None; 2], &mut warnings) {
            Ok(Some(surface)) => Origin::Surface(surface),
            _ => Origin::Supplied(Vec::new()),
        };
        finder.input_warnings = warnings;
        let mut paths = finder.new_store(times.clone(), 2);
        for record in (0..times.len()).rev() {
            let [positions, momenta] =
                ["/generators/position", "/generators/momentum"].map(|name| file.row(name, record, 3 * count));
            let (positions, momenta, densities) =
                (positions?, momenta?, file.row("/generators/density", record, count)?);
            let energies = if finder.options.trace.log_energy {
                file.row("/generators/log_energy", record, count)?
            } else {
                vec![f64::NAN; count]
            };
            let sample = |i: usize| Sample {
                position: positions.as_chunks().0[i],
                momentum: momenta.as_chunks().0[i],
                density: densities[i],
                log_energy: energies[i],
            };
            paths.append(record, (0..count).map(sample).collect())?;
        }
        let [exits, steps, errors] = ["exit_time", "steps", "step_error"]
            .map(|name| file.table::<1>(&format!("/generators/{name}"), Some(count)));
        let journey = |(([time], [steps]), [error]): (([f64; 1], [f64; 1]), [f64; 1])| Journey {
            steps: steps as u64,
            error,
            exit: time.is_finite().then(|| Exit {
                time,
                position: [f64::NAN; 3],
                reason: "the stored path ends".into(),
            }),
        };
        finder.journeys = exits?.into_iter().zip(steps?).zip(errors?).map(journey).collect();
        let hosts = Probes::hosts(Mesh::uniform_len(finder.options.mesh.level));
        let history =
            |name: &str| (0..times.len()).rev().map(|record| file.row(name, record, hosts)).collect::<Result<Vec<_>>>();
        finder.probes = Some(Probes {
            offset: file.row("/probes/offset", 0, 1)?[0],
            gaps: history("/probes/gap")?,
            cells: history("/probes/cell")?,
        });
        finder.paths = Some(paths);
        finder.plan.schedule = Some(Schedule::new(times.clone(), Some(&times)));
        if file.has("/working/times")? {
            finder.read_plan(&file, &times)?;
        }
        Ok(finder)
    }

    fn read_plan(&mut self, file: &Reader, stored: &[f64]) -> Result<()> {
        let working = file.table::<1>("/working/times", None)?.into_flattened();
        let ends = |times: &[f64]| (times.first().copied(), times.last().copied());
        let sound = working.is_sorted_by(|a, b| a < b) && ends(&working) == ends(stored);
        require!(sound, "/working/times must ascend from the first of /times to the last");
        let [tolerance, leniency] = file.table::<2>("/working/stepper", Some(1))?[0];
        require!(
            (1e-15..=1e-2).contains(&tolerance) && (0.01..=1.0).contains(&leniency),
            "/working/stepper is damaged"
        );
        if working == stored {
            (self.plan.tolerance, self.plan.leniency) = (tolerance, leniency);
            return Ok(());
        }
        let schedule = Some(Schedule::new(working, Some(stored)));
        let plan = Plan { schedule, tolerance, leniency, ..self.plan.clone() };
        let traceable =
            self.metric_at_hand && self.source.feed().is_none() && matches!(self.origin, Origin::Surface(_));
        self.stored_plan = traceable.then_some(plan);
        self.input_warnings.push(super::STORED_TIMES_ALONE.into());
        Ok(())
    }
}
