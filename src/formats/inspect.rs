//! Tells what a path holds, and what a run would still need.

use super::carpet::catalog::Catalog;
use super::carpet::index::{Coverage, Index};
use super::carpet::level::Level;
use super::files::{self, Listing};
use super::horizons::{self, History, Outline, choice};
use super::result::Reader;
use super::spectre::volume::Subfile;
use super::survey::{Opened, Survey};
use super::{carpet, events, h5, output};
use crate::error::{Error, Result, invalid, one_line, require};
use crate::numerics::Vector;
use crate::options::{Metric, Options, SlicedMetric};
use crate::spacetime::sliced::cache::Cache;
use crate::text::excerpt;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;
use std::path::{Path, PathBuf};

/// The most names that one line lists.
const MOST_NAMES: usize = 24;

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
    has_start: bool,
}

/// Reads layouts and horizons, and no metric fields.
pub fn inspect(path: &Path) -> Result<Inspection> {
    let listing = Listing::new(path)?;
    let is_text = listing.named && listing.hdf5_files().is_empty();
    let survey = if is_text { Survey::default() } else { Survey::new(&listing)? };
    let mut report = Inspection { path: path.into(), ..Inspection::default() };
    let mut outcomes = vec![report.metric(&survey)];
    // An archive or a result holds no horizon of another code.
    if !listing.named || survey.archives.len() + survey.results.len() == 0 {
        outcomes.push(horizons::read(&listing).and_then(|histories| report.horizons(&histories)));
    }
    outcomes
        .extend(survey.results.iter().map(|path| report.result(path).map_err(|error| error.within(path.display()))));
    report.fault = outcomes.into_iter().find_map(Result::err).map(|error| files::naming(path, error));
    require!(
        !report.lines.is_empty() || report.fault.is_some(),
        "{}: holds no metric, no apparent horizon and no result in a format that lastlight reads",
        path.display()
    );
    Ok(report)
}

fn listed<T: Display>(names: impl IntoIterator<Item = T>) -> String {
    let names: Vec<String> = names.into_iter().map(|name| excerpt(&name.to_string())).collect();
    match names.split_at_checked(MOST_NAMES + 1) {
        Some(_) => format!("{} and {} more", names[..MOST_NAMES].join(", "), names.len() - MOST_NAMES),
        None => names.join(", "),
    }
}

/// Ten digits, so that a time which is 0.04 but for rounding reads as such.
fn short(value: f64) -> f64 {
    format!("{value:.9e}").parse::<f64>().unwrap_or(value) + 0.0
}

fn describe_times(times: &[f64]) -> String {
    let steps = times.windows(2).map(|pair| short(pair[1] - pair[0]));
    let [least, most] = [steps.clone().fold(f64::INFINITY, f64::min), steps.fold(0.0, f64::max)];
    match times {
        [] => "none".into(),
        [only] => format!("1, at t = {}", short(*only)),
        [first, .., last] => {
            let step = if most < least * (1.0 + 1e-6) { least.to_string() } else { format!("{least} to {most}") };
            format!("{}, from t = {} to {}, {step} apart", times.len(), short(*first), short(*last))
        }
    }
}

/// The box around some points.
fn describe_extent(points: impl Iterator<Item = [f64; 3]>) -> String {
    let corners = points.map(|point| [Vector::from(point); 2]).reduce(|a, b| [a[0].inf(&b[0]), a[1].sup(&b[1])]);
    let range = |[low, high]: [Vector; 2], axis: usize| {
        format!("{} {} to {}", ["x", "y", "z"][axis], short(low[axis]), short(high[axis]))
    };
    corners.map_or("empty".into(), |corners| [0, 1, 2].map(|axis| range(corners, axis)).join(", "))
}

impl Inspection {
    fn say(&mut self, label: impl Display, fact: impl Display) {
        let line = format!("{:13}{fact}", label.to_string());
        self.lines.push(one_line(&line));
    }

    fn heading(&mut self, format: impl Display) {
        self.lines.extend((!self.lines.is_empty()).then(String::new));
        self.say("format", format);
    }

    fn metric(&mut self, survey: &Survey) -> Result<()> {
        let volumes: Vec<&Subfile> = survey.spectre.iter().filter(|subfile| !subfile.is_surface()).collect();
        if !survey.carpet.is_empty() {
            self.carpet(&survey.carpet)?;
        }
        self.spectre(&volumes);
        if survey.carpet.len() + volumes.len() + survey.archives.len() == 0 {
            return Ok(());
        }
        match survey.open(&self.path, self.is_plane.then_some("axial")) {
            Ok(opened) => {
                if !survey.archives.is_empty() {
                    self.archive(&opened, survey.archives.len())?;
                }
                opened.notes.iter().for_each(|note| self.say("note", note));
                let times: Vec<f64> = opened.slices.iter().map(|slice| slice.time).collect();
                self.say("usable times", describe_times(&times));
                let plane = "nothing, if the run is symmetric about the z axis and you set metric.symmetry = \"axial\"";
                self.say("missing", if self.is_plane { plane } else { "nothing" });
                self.span = Some([times[0], times[times.len() - 1]]);
            }
            Err(error) if survey.has_metric() => return Err(error),
            Err(error) => self.say("missing", error),
        }
        Ok(())
    }

    fn archive(&mut self, opened: &Opened, files: usize) -> Result<()> {
        self.heading(format_args!("lastlight-metric archive, {files} file(s)"));
        self.say("symmetry", opened.symmetry);
        let coarsest = opened.slices.iter().rev().min_by_key(|slice| slice.lowest_level);
        let slice = (coarsest.unwrap_or(&opened.slices[0]).open)()?;
        self.say("layout", format_args!("at t = {}", short(slice.time)));
        for level in slice.boxes.iter().map(|patch| patch.level).collect::<BTreeSet<_>>() {
            let grids: Vec<_> =
                slice.boxes.iter().filter(|patch| patch.level == level).map(|patch| patch.layout.given).collect();
            let extent = describe_extent(
                grids.iter().flat_map(|grid| [grid.origin, grid.point(grid.shape.map(|count| count - 1))]),
            );
            self.say(
                format_args!("level {level}"),
                format_args!("{} box(es), spacing {:?}, {extent}", grids.len(), grids[0].spacing.map(short)),
            );
        }
        if !slice.elements.is_empty() {
            let bounds =
                slice.elements.iter().map(|element| element.bounds(&Cache::unlimited())).collect::<Result<Vec<_>>>()?;
            let extent = describe_extent(bounds.iter().flat_map(|bounds| [bounds.low.into(), bounds.high.into()]));
            self.say("elements", format_args!("{}, in the grid frame within {extent}", bounds.len()));
        }
        self.say("fields", "the lapse, the shift and the spatial metric, or the spacetime metric");
        Ok(())
    }

    fn carpet(&mut self, indices: &[Index]) -> Result<()> {
        let (coverage, files) = carpet::best_files(indices);
        let part = ["volumes", "xz planes", "lines, or planes other than xz"][coverage as usize];
        self.heading(format_args!("Carpet HDF5, {part}, {} file(s)", files.len()));
        self.is_plane = coverage == Coverage::PlaneXz;
        let variables = carpet::variables(&files);
        self.say("fields", listed(&variables));
        let wanted = if carpet::lacking(&files).is_empty() {
            carpet::METRIC.to_vec()
        } else {
            Vec::from_iter(variables.first().copied())
        };
        if wanted.is_empty() {
            return Ok(());
        }
        let catalog = Catalog::new(&files, &wanted)?;
        let outputs = &catalog.outputs;
        let [first, last] = [0, outputs.len() - 1].map(|index| outputs[index].iteration);
        self.say("iterations", format_args!("{first} to {last}, in {} segment(s)", catalog.segments.len()));
        self.say("times", describe_times(&outputs.iter().map(|output| output.time).collect::<Vec<_>>()));
        let mut levels = BTreeMap::new();
        for (output, (number, pieces)) in
            outputs.iter().flat_map(|output| output.levels.iter().map(move |level| (output, level)))
        {
            let entry = levels.entry(number).or_insert((Vec::new(), pieces));
            entry.0.push(output.time);
            entry.1 = pieces;
        }
        for (number, (times, pieces)) in levels {
            let level = Level::read(&pieces[0], None)?;
            let corners = level.stored().into_iter().flat_map(|part| [part.low, part.high.map(|end| end - 1)]);
            let (spacing, extent) =
                (level.lattice.spacing.map(short), describe_extent(corners.map(|corner| level.lattice.point(corner))));
            self.say(format_args!("level {number}"), format_args!("times: {}", describe_times(&times)));
            self.say(
                "",
                match coverage {
                    Coverage::Volume => format!("{} component(s), spacing {spacing:?}, {extent}", pieces[0].len()),
                    Coverage::PlaneXz => {
                        format!("{} component(s), spacing {:?}, {extent}", pieces[0].len(), [spacing[0], spacing[2]])
                    }
                    Coverage::OtherPlaneOrLine => format!("{} component(s), spacing {}", pieces[0].len(), spacing[0]),
                },
            );
        }
        let symmetry = carpet::declared_symmetry(&catalog);
        self.say(
            "symmetry",
            if symmetry.is_empty() { "none is recorded; if the run had one, set metric.symmetry" } else { &symmetry },
        );
        Ok(())
    }

    fn spectre(&mut self, subfiles: &[&Subfile]) {
        let mut by_name = BTreeMap::<&str, Vec<&Subfile>>::new();
        subfiles.iter().for_each(|subfile| by_name.entry(&subfile.name).or_default().push(subfile));
        for (name, parts) in by_name {
            self.heading(format_args!(
                "SpECTRE volume data {}, {} dimensions, {} file(s)",
                excerpt(name),
                parts[0].dimension,
                parts.len()
            ));
            let tensors: BTreeSet<&str> = parts.iter().flat_map(|part| part.tensors()).collect();
            self.say("fields", if tensors.is_empty() { "none".into() } else { listed(tensors) });
            let times = files::latest_of_each_time(parts.iter().flat_map(|part| part.times()).collect(), |&time| time);
            self.say("times", describe_times(&times));
            let folder = files::folder_of(parts[parts.len() - 1].path());
            let nodes = parts.iter().filter(|part| files::folder_of(part.path()) == folder);
            match nodes.map(|node| node.outline()).collect::<Result<Vec<_>>>() {
                Ok(outlines) => {
                    let count: usize = outlines.iter().map(|outline| outline.0).sum();
                    let corners =
                        outlines.iter().flat_map(|outline| [0, 1].map(|side| outline.1.map(|range| range[side])));
                    self.say("elements", format_args!("{count}, with nodes within {}", describe_extent(corners)));
                }
                Err(error) => self.say("elements", error),
            }
        }
    }

    fn horizons(&mut self, histories: &[History]) -> Result<()> {
        for history in histories {
            self.heading(format_args!("apparent horizon {}, {}", excerpt(&history.name), history.format));
            if let Some(last) = history.diagnostics.last() {
                let times: Vec<f64> = history.diagnostics.iter().map(|row| row.time).collect();
                self.say("diagnostics", describe_times(&times));
                self.say(
                    "",
                    format_args!("area {} and centroid {:?} at t = {}", short(last.area), last.centroid, last.time),
                );
            }
            let Some(last) = history.horizons.last() else { continue };
            let untimed = format!("{}, without times", history.horizons.len());
            self.say("shapes", if last.time.is_some() { describe_times(&history.times()) } else { untimed });
            history.caveat.iter().for_each(|caveat| self.say("note", caveat));
            if !history.usable {
                self.say("note", "not in the inertial frame, so it cannot be a start surface");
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
            self.say("last shape", format_args!("{kind}, radius {least:.8} to {most:.8} about {center:?}"));
            if let Some(row) = history.diagnostics.iter().find(|row| Some(row.time) == last.time) {
                self.say("", format_args!("area {}", short(row.area)));
            }
        }
        if !histories.is_empty() {
            let data = self.span.map_or([None; 2], |span| span.map(Some));
            match choice::choose(histories, &choice::Request { data, ..Default::default() }) {
                Ok(chosen) => {
                    let time = chosen.time.map(|time| format!(" at t = {}", short(time))).unwrap_or_default();
                    self.say("start", format_args!("{}{time}", excerpt(&chosen.name)));
                    let is_new =
                        |warning: &&String| histories.iter().all(|history| history.caveat.as_ref() != Some(warning));
                    chosen.warnings.iter().filter(is_new).for_each(|warning| self.say("note", warning));
                    self.has_start = true;
                }
                Err(error) => self.say("start", format_args!("none: {error}")),
            }
        }
        Ok(())
    }

    fn result(&mut self, path: &Path) -> Result<()> {
        let file = Reader::open(path)?;
        let column = |name: &str, rows| file.table::<1>(name, rows).map(Vec::into_flattened);
        let (times, kinds) = (column("/times", None)?, column("/joins/kind", None)?);
        self.heading(format_args!("lastlight-horizon result, {}", path.display()));
        self.say("times", describe_times(&times));
        let count = |kind: f64| kinds.iter().filter(|&&other| other == kind).count();
        self.say(
            "generators",
            format_args!("{}: {} joined at caustics, {} at crossovers", kinds.len(), count(1.0), count(2.0)),
        );
        let is_resliced = h5::exclusively(|| h5::open(path).map(|file| file.link_exists("resliced")))?;
        for group in ["horizon", "resliced"].into_iter().take(1 + usize::from(is_resliced)) {
            let (areas, events) = (column(&format!("/{group}/area"), Some(times.len()))?, events::read(&file, group)?);
            if let [first, .., last] = areas[..] {
                self.say(
                    group,
                    format_args!("area from {} to {}, {} event(s)", short(first), short(last), events.len()),
                );
            }
            events.iter().for_each(|event| self.say("event", event));
        }
        file.text("warnings").unwrap_or_default().lines().for_each(|warning| self.say("warning", warning));
        Ok(())
    }

    fn usable_span(&self, consequence: &str) -> Result<[f64; 2]> {
        let span = self.span.filter(|_| self.fault.is_none());
        span.ok_or_else(|| invalid!("{consequence}, because {} holds no usable metric", self.path.display()))
    }

    /// The options of the run file that [`write_run_file`](Self::write_run_file) would write.
    pub fn options(&self) -> Result<Options> {
        self.fault.clone().map_or(Ok(()), Err)?;
        self.usable_span("no horizon can be found").map_err(|error| {
            let missing = self.lines.iter().filter_map(|line| line.strip_prefix("missing")).map(str::trim);
            missing.fold(error, |error, what| invalid!("{error}: {what}"))
        })?;
        let mut options = Options { accuracy: Some(Default::default()), ..Options::default() };
        options.metric = Metric::File(SlicedMetric { path: self.path.clone(), ..SlicedMetric::default() });
        options.start.path = self.has_start.then(|| self.path.clone());
        Ok(options)
    }

    /// Writes a run file to start from. One that exists is left alone.
    pub fn write_run_file(&self, path: &Path) -> Result<()> {
        let [first, last] = self.usable_span("no run file is written")?;
        require!(!path.exists(), "{} exists already; remove it or choose another name", path.display());
        output::require_writable(files::folder_of(path))?;
        let absolute = |path: &Path| std::path::absolute(path).map_err(|error| invalid!("{}: {error}", path.display()));
        let (source, folder) = (absolute(&self.path)?, absolute(files::folder_of(path))?);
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
        let surface = match self.has_start {
            true => format!("path = {source} # the apparent horizons there"),
            false => "# Without a surface the horizon is sought on the start slice.\n# center = [0.0, 0.0, 0.0]\n# radius = 2.0".into(),
        };
        let text = format!(
            "# The data run from t = {} to {}.\n\n[metric]\nsource = \"file\"\npath = {source}\n{symmetry}\n[start]\n{surface}\n\n\
             [accuracy]\ntolerance = 1e-4 # of event times in final masses, and of each piece's area\n\n\
             [mesh]\nlevel = 6 # 2 + 10 * 3^level generators in the first round\n",
            short(first),
            short(last)
        );
        output::write_whole(path, |draft| std::fs::write(draft, text).map_err(|error| output::unwritable(path, error)))
    }
}

/// Whether a path is meant as metric data, and not as a run file: a folder, a glob or an HDF5 file.
pub fn is_data(path: &Path) -> bool {
    match path.metadata() {
        Ok(kind) => kind.is_dir() || kind.is_file() && files::begins_as_hdf5(path),
        Err(_) => path.to_string_lossy().contains(['*', '?', '[']),
    }
}
