//! `lastlight find` and `lastlight reslice`.

use crate::job::{self, Job};
use crate::signals::Stop;
use crate::tell;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use lastlight::options::Metric;
use lastlight::{Error, ErrorEstimate, Event, Finder, Options, Phase, Result, tools};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

const PHASES: [(Phase, &str); 5] = [
    (Phase::Mesh, "mesh"),
    (Phase::Trace, "tracing"),
    (Phase::Joins, "joins"),
    (Phase::Measure, "measuring"),
    (Phase::Estimate, "estimating"),
];

/// A run that meets bad input sooner than this leaves no checkpoint of its own behind.
const WORTH_KEEPING: Duration = Duration::from_secs(60);

#[derive(clap::Args)]
struct Arguments {
    /// The run file
    #[arg(value_name = "RUN.toml")]
    run_file: PathBuf,
    /// The result file to write
    #[arg(short, long, value_name = "RESULT.h5")]
    output: PathBuf,
    /// Threads to use [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
}

#[derive(clap::Args)]
pub struct FindArguments {
    #[command(flatten)]
    run: Arguments,
    /// Go on from RESULT.h5.checkpoint, if a stopped run left one
    #[arg(long)]
    resume: bool,
    /// Keep no checkpoint, which halves the disk space that a run needs
    #[arg(long, conflicts_with = "resume")]
    no_checkpoint: bool,
}

pub fn run(FindArguments { run, resume, no_checkpoint }: &FindArguments, job: &Job) -> Result<()> {
    let (began, stop) = (Instant::now(), Stop::on_signals()?);
    let mut options = job.agree(read(run))?;
    let resources = &mut options.resources;
    resources.threads = run.threads.or(resources.threads).or(Some(0));
    resources.communicator = job.communicator();
    if *no_checkpoint {
        (resources.checkpoint, resources.resume) = (None, false);
        return complete(Finder::new(options)?, &run.output, stop, job);
    }
    resources.resume |= resume;
    let checkpoint = resources.checkpoint.get_or_insert_with(|| with_ending(&run.output, ".checkpoint")).clone();
    let resumed = resources.resume && checkpoint.exists();
    match (resources.resume, checkpoint.exists(), checkpoint.display()) {
        (true, true, name) => tell(format_args!("resuming from {name}")),
        (true, false, name) => tell(format_args!("there is no {name}, so the run starts afresh")),
        (false, true, name) => {
            tell(format_args!("without --resume the run starts afresh, and {name} becomes {name}.old"))
        }
        (false, false, _) => {}
    }
    let outcome = complete(Finder::new(options)?, &run.output, stop, job);
    // A checkpoint that cannot be removed does no harm.
    match &outcome {
        _ if !job::leads() => {}
        Ok(()) => drop([with_ending(&checkpoint, ".old"), checkpoint].map(std::fs::remove_file)),
        Err(Error::InvalidInput(_) | Error::MissingData(_)) if resumed => {}
        Err(Error::InvalidInput(_) | Error::MissingData(_)) if began.elapsed() < WORTH_KEEPING => {
            drop(std::fs::remove_file(checkpoint));
        }
        Err(_) => tell(format_args!("the work so far is in {}; --resume goes on from there", checkpoint.display())),
    }
    outcome
}

fn read(run: &Arguments) -> Result<Options> {
    let options = Options::read(&run.run_file)?;
    let mut inputs = vec![run.run_file.as_path()];
    inputs.extend(options.start.path.as_deref());
    match &options.metric {
        Metric::Replay(_) | Metric::Live(_) | Metric::Callback(_) => {
            let name = run.run_file.display();
            return Err(Error::InvalidInput(format!(
                "{name}: [metric] needs a source that the command line can read, such as \"file\""
            )));
        }
        Metric::File(file) => inputs.push(&file.path),
        _ => {}
    }
    inputs.extend(options.resources.checkpoint.as_deref());
    check_output(&run.output, &inputs)?;
    Ok(options)
}

fn with_ending(path: &Path, ending: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(ending);
    name.into()
}

#[derive(clap::Args)]
pub struct ResliceArguments {
    /// The stored result
    #[arg(value_name = "RESULT.h5")]
    result: PathBuf,
    #[command(flatten)]
    run: Arguments,
}

/// Of the run file only `[reslice]` and `[resources]` are used.
pub fn reslice(ResliceArguments { result, run }: &ResliceArguments, job: &Job) -> Result<()> {
    let stop = Stop::on_signals()?;
    let Options { reslice, mut resources, .. } = job.agree(Options::read(&run.run_file))?;
    let lacking = || Error::InvalidInput(format!("{}: there is no [reslice] table", run.run_file.display()));
    let slicing = job.agree(check_output(&run.output, &[&run.run_file]).and(reslice.ok_or_else(lacking)))?;
    resources.threads = run.threads.or(resources.threads).or(Some(0));
    resources.communicator = job.communicator();
    (resources.checkpoint, resources.resume) = (None, false);
    let mut finder = Finder::open_result(result, resources)?;
    finder.reslice(Some(slicing))?;
    complete(finder, &run.output, stop, job)
}

fn complete(mut finder: Finder, output: &Path, stop: Stop, job: &Job) -> Result<()> {
    let bar = progress_bar(&mut finder, stop);
    let outcome = finder.step().and_then(|_| finder.detect_joins());
    bar.finish_and_clear();
    outcome.map_err(|error| match error {
        Error::Cancelled(_) => Error::Cancelled("stopped by a signal".into()),
        other => other,
    })?;
    job.on_first(|| {
        let began = Instant::now();
        finder.write_result(output)?;
        summarise(&finder, output, began.elapsed().as_secs_f64())
    })
}

/// Refuses, before the work, an output that could not be written or would replace an input.
fn check_output(output: &Path, inputs: &[&Path]) -> Result<()> {
    if !job::leads() {
        return Ok(());
    }
    let refuse = |reason: &str| Err(Error::InvalidInput(format!("the output {} {reason}", output.display())));
    let folder = output.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    if folder.to_str().is_none() {
        return refuse("is in a folder whose name is not Unicode, which HDF5 cannot be given");
    }
    if output.exists() && !output.is_file() {
        return refuse("exists and is not an ordinary file");
    }
    if inputs.iter().any(|input| tools::would_replace(output, input)) {
        return refuse("is an input of this run");
    }
    tempfile::tempfile_in(folder).map(drop).or_else(|error| refuse(&format!("cannot be written: {error}")))
}

/// The bar shows only on a terminal.
fn progress_bar(finder: &mut Finder, stop: Stop) -> ProgressBar {
    let style = ProgressStyle::with_template("{msg:10} {wide_bar} {percent:>3}%  {elapsed}")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = if job::leads() { ProgressBar::new(1000) } else { ProgressBar::hidden() };
    let bar = bar.with_style(style).with_finish(ProgressFinish::AndClear);
    let shown = bar.clone();
    finder.observe(move |phase, done| {
        shown.set_message(PHASES.iter().find(|entry| entry.0 == phase).map_or("", |entry| entry.1));
        shown.set_position((1000.0 * done) as u64);
        if stop.is_asked() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    bar
}

fn summarise(finder: &Finder, output: &Path, writing: f64) -> Result<()> {
    let summary = finder.summary()?;
    match summary.merger() {
        Some(merger) => tell(format_args!("merger       {}", when_and_where(merger))),
        None => tell("merger       none"),
    }
    let resliced = summary.resliced_events.iter().flatten().map(|event| ("resliced", event));
    for (label, event) in summary.events.iter().map(|event| ("event", event)).chain(resliced) {
        let ([pieces, pieces_after], [genus, genus_after]) = (event.components, event.genus);
        tell(format_args!(
            "{label:12} components {pieces} to {pieces_after}, genus {genus} to {genus_after}, {}",
            when_and_where(event)
        ));
        tell(format_args!("{:12} {}", "", causes(&event.error)));
    }
    for end in 0..2 {
        let (area, error, time) = (summary.areas[end], summary.area_errors[end], summary.times[end]);
        tell(format_args!("area         {area:.8} +- {:.1e} at t = {time}; {}", error.total(), causes(&error)));
    }
    tell(format_args!(
        "generators   {}: {} joined at caustics, {} at crossovers, {} left the data",
        summary.generators, summary.caustics, summary.crossovers, summary.left_data
    ));
    let timings = PHASES.map(|(phase, name)| format!("{name} {:.2}", finder.seconds(phase))).join(", ");
    tell(format_args!("seconds      {timings}, writing {writing:.2}"));
    tell(format_args!("result       {}", output.display()));
    summary.warnings.iter().for_each(|warning| tell(format_args!("warning: {warning}")));
    Ok(())
}

fn when_and_where(event: &Event) -> String {
    // Adding zero turns a rounded -0 into 0.
    let [x, y, z] = event.position.map(|coordinate| (coordinate * 1e4).round() / 1e4 + 0.0);
    format!("t = {:.8} +- {:.1e} at ({x:.4}, {y:.4}, {z:.4})", event.time, event.error.total())
}

fn causes(error: &ErrorEstimate) -> String {
    format!("error from the start {:.1e}, mesh {:.1e}, stepper {:.1e}", error.start, error.mesh, error.stepper)
}
