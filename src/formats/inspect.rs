//! Tells what a path holds, and what a run would still need.

use super::files::{self, Listing};
use super::horizons::{History, Outline, choice};
use super::output::Output;
use super::readers::Contents;
use super::report::{Report, describe_times, short};
use super::result::Reader;
use super::{events, h5, kind};
use crate::error::{Error, Result, invalid, require};
use crate::options::{Metric, Options, SlicedMetric};
use crate::text::excerpt;
use std::path::{Path, PathBuf};

/// What a path holds.
#[derive(Debug, Default)]
pub struct Inspection {
    /// A label and a fact on each line. Nothing in them can act on a terminal.
    pub lines: Vec<String>,
    /// What is damaged, as opposed to absent.
    pub fault: Option<Error>,
    path: PathBuf,
    /// The first and the last time of a metric that can be traced through.
    span: Option<[f64; 2]>,
    is_plane: bool,
    /// Whether it has files of apparent horizons, sound or not.
    has_horizons: bool,
    /// The part of `fault` that keeps a run from starting.
    fault_of_metric: Option<Error>,
}

/// Reads layouts and horizons, and no metric fields.
pub fn inspect(path: &Path) -> Result<Inspection> {
    inspect_with_progress(path, &|_, _| {})
}

/// The same, which tells `progress` how many files of how many it has looked into.
pub fn inspect_with_progress(path: &Path, progress: &dyn Fn(usize, usize)) -> Result<Inspection> {
    let listing = Listing::new(path)?;
    let contents = Contents::new(&listing.data_files(), progress);
    let mut inspection = Inspection { path: path.into(), ..Inspection::default() };
    let mut report = Report::default();
    let metric = inspection.metric(&contents, &mut report);
    let histories = super::apparent_horizons(&listing).map(|(histories, _)| histories);
    inspection.has_horizons = !histories.as_ref().is_ok_and(Vec::is_empty);
    let horizons = histories.and_then(|histories| inspection.horizons(&histories, &mut report));
    let describe = |path: &PathBuf| describe_result(path, &mut report).map_err(|error| error.within(path.display()));
    let results: Vec<_> = contents.results.iter().map(describe).collect();
    inspection.lines = report.0;
    inspection.fault_of_metric = metric.clone().err().map(|error| files::naming(path, error));
    let mut outcomes = [metric, horizons].into_iter().chain(results);
    inspection.fault = outcomes.find_map(Result::err).map(|error| files::naming(path, error));
    require!(
        !inspection.lines.is_empty() || inspection.fault.is_some(),
        "{}: holds no metric, no apparent horizon and no result in a format that lastlight reads",
        path.display()
    );
    Ok(inspection)
}

impl Inspection {
    fn metric(&mut self, contents: &Contents, report: &mut Report) -> Result<()> {
        if contents.with_data().count() == 0 && contents.damaged.is_empty() {
            return Ok(());
        }
        self.is_plane = contents.with_data().any(|reader| reader.is_plane());
        let opened = contents.open(&self.path, self.is_plane.then_some("axial"), [None; 2]);
        let described = contents.with_data().try_for_each(|reader| reader.describe(opened.as_ref().ok(), report));
        // The damage is the cause of whatever else is amiss.
        described
            .map_err(|error| opened.as_ref().err().filter(|_| contents.may_have_metric()).cloned().unwrap_or(error))?;
        match opened {
            Ok(opened) => {
                opened.notes.iter().for_each(|note| report.say("note", note));
                let times: Vec<f64> = opened.slices.iter().map(|slice| slice.time).collect();
                report.say("usable times", describe_times(&times));
                let plane = "nothing, if the run is symmetric about the z axis and you set metric.symmetry = \"axial\"";
                let doubts = (opened.slices[times.len() - 1].open)()?.doubts;
                doubts.iter().for_each(|doubt| report.say("missing", doubt));
                if doubts.is_empty() {
                    report.say("missing", if self.is_plane { plane } else { "nothing" });
                }
                self.span = Some([times[0], times[times.len() - 1]]);
            }
            Err(error) if contents.may_have_metric() => return Err(error),
            Err(error) => report.say("missing", error),
        }
        Ok(())
    }

    fn horizons(&self, histories: &[History], report: &mut Report) -> Result<()> {
        for history in histories {
            report.heading(format_args!("apparent horizon {}, {}", excerpt(&history.name), history.format));
            if let Some(last) = history.diagnostics.last() {
                let times: Vec<f64> = history.diagnostics.iter().map(|row| row.time).collect();
                report.say("diagnostics", describe_times(&times));
                report.say(
                    "",
                    format_args!("area {} and centroid {:?} at t = {}", short(last.area), last.centroid, last.time),
                );
            }
            let Some(last) = history.horizons.last() else { continue };
            let untimed = format!("{}, without times", history.horizons.len());
            report.say("shapes", if last.time.is_some() { describe_times(&history.times()) } else { untimed });
            history.caveat.iter().for_each(|caveat| report.say("note", caveat));
            if !history.usable {
                report.say("note", "not in the inertial frame, so it cannot be a start surface");
                continue;
            }
            let series = last.series(None)?;
            let (kind, points) = match last.outline()? {
                Outline::Points { points, .. } => (format!("{} points", points.len()), points),
                Outline::Series(_) => (format!("L = {}", series.radius.degree), series.points(2000)),
            };
            let radii = points.iter().map(|point| (point - series.center).norm());
            let [least, most] = [radii.clone().fold(f64::INFINITY, f64::min), radii.fold(0.0, f64::max)];
            let center = <[f64; 3]>::from(series.center).map(short);
            report.say("last shape", format_args!("{kind}, radius {least:.8} to {most:.8} about {center:?}"));
            if let Some(row) = history.diagnostics.iter().find(|row| Some(row.time) == last.time) {
                report.say("", format_args!("area {}", short(row.area)));
            }
        }
        if !histories.is_empty() {
            let request = choice::Request { time: self.span.map(|span| span[1]), ..Default::default() };
            match choice::choose(histories, &request) {
                Ok(outermost) => {
                    for chosen in outermost {
                        let time = chosen.time.map(|time| format!(" at t = {}", short(time))).unwrap_or_default();
                        let is_stale = chosen.time < request.time;
                        let remark =
                            if is_stale { ", before the metric ends, so the horizon will be sought" } else { "" };
                        report.say("start", format_args!("{}{time}{remark}", excerpt(&chosen.name)));
                    }
                }
                Err(error) => report.say("start", format_args!("none: {error}")),
            }
        }
        Ok(())
    }

    fn usable_span(&self, consequence: &str) -> Result<[f64; 2]> {
        let span = self.span.filter(|_| self.fault_of_metric.is_none());
        span.ok_or_else(|| invalid!("{consequence}, because {} holds no usable metric", self.path.display()))
    }

    /// The options of the run file that [`write_run_file`](Self::write_run_file) would write.
    pub fn options(&self) -> Result<Options> {
        self.fault_of_metric.clone().map_or(Ok(()), Err)?;
        self.usable_span("no horizon can be found").map_err(|error| {
            let missing = self.lines.iter().filter_map(|line| line.strip_prefix("missing")).map(str::trim);
            missing.fold(error, |error, what| invalid!("{error}: {what}"))
        })?;
        let metric = Metric::File(SlicedMetric { path: self.path.clone(), ..SlicedMetric::default() });
        let mut options = Options { metric, ..Options::default() };
        options.start.path = self.has_horizons.then(|| self.path.clone());
        Ok(options)
    }

    /// Writes a run file to start from.
    pub fn write_run_file(&self, output: &Output) -> Result<()> {
        let [first, last] = self.usable_span("no run file is written")?;
        let absolute = |path: &Path| std::path::absolute(path).map_err(|error| invalid!("{}: {error}", path.display()));
        let (source, folder) = (absolute(&self.path)?, absolute(files::folder_of(output.path()))?);
        let source = source
            .strip_prefix(folder)
            .unwrap_or(&source)
            .to_str()
            .map(|text| if text.is_empty() { "." } else { text });
        let source = toml::Value::from(
            source.ok_or_else(|| invalid!("{} is not Unicode, so a run file cannot name it", self.path.display()))?,
        );
        let symmetry = if self.is_plane {
            "# symmetry = \"axial\" # needed, and right only if the run is symmetric about the z axis\n"
        } else {
            ""
        };
        let surface = match self.has_horizons {
            true => format!("path = {source} # the apparent horizons there"),
            false => "# Without a surface the horizon is sought on the start slice.\n# center = [0.0, 0.0, 0.0]\n# radius = 2.0".into(),
        };
        let text = format!(
            "# The data run from t = {} to {}.\n\n[metric]\nsource = \"file\"\npath = {source}\n{symmetry}\n[start]\n{surface}\n\n\
             [accuracy]\n# tolerance = 1e-4 # of event times in final masses, and of each piece's area\n",
            short(first),
            short(last)
        );
        output.write_bytes(kind::sealed(&text).as_bytes())
    }
}

fn describe_result(path: &Path, report: &mut Report) -> Result<()> {
    let file = Reader::open(path)?;
    let column = |name: &str, rows| file.column(name, rows);
    let (times, kinds) = (column("/times", None)?, column("/joins/kind", None)?);
    report.heading(format_args!("lastlight-horizon result, {}", path.display()));
    report.say("times", describe_times(&times));
    let count = |kind: f64| kinds.iter().filter(|&&other| other == kind).count();
    report.say(
        "generators",
        format_args!("{}: {} joined at caustics, {} at crossovers", kinds.len(), count(1.0), count(2.0)),
    );
    let is_resliced = h5::exclusively(|| h5::open(path).map(|file| file.link_exists("resliced")))?;
    for group in ["horizon", "resliced"].into_iter().take(1 + usize::from(is_resliced)) {
        let (areas, events) = (column(&format!("/{group}/area"), Some(times.len()))?, events::read(&file, group)?);
        if let [first, .., last] = Vec::from_iter(areas.into_iter().filter(|area| !area.is_nan()))[..] {
            report.say(group, format_args!("area from {} to {}, {} event(s)", short(first), short(last), events.len()));
        }
        events.iter().for_each(|event| report.say("event", event));
    }
    file.text("warnings").unwrap_or_default().lines().for_each(|warning| report.say("warning", warning));
    Ok(())
}

/// Whether a path is meant as metric data, and not as a run file: a folder, a glob or an HDF5 file.
pub fn is_data(path: &Path) -> bool {
    match path.metadata() {
        Ok(kind) => kind.is_dir() || kind.is_file() && files::begins_as_hdf5(path),
        Err(_) => path.to_string_lossy().contains(['*', '?', '[']),
    }
}
