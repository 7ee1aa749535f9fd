//! `lastlight find` and `lastlight reslice`.

use crate::job::{self, Job};
use crate::signals::Stop;
use crate::sources::{look_into, opening_bar};
use crate::summary::{PHASES, summarise, tell_round};
use crate::tell;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use lastlight::options::Metric;
use lastlight::tools::{self, Kind, Output};
use lastlight::{Error, Finder, Options, Result};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

/// A run that meets bad input sooner than this leaves no checkpoint of its own behind.
const WORTH_KEEPING: Duration = Duration::from_secs(60);

#[derive(clap::Args)]
pub struct FindArguments {
    /// A simulation's folder, an HDF5 file or a quoted glob; or a run file
    #[arg(value_name = "DATA | RUN.toml")]
    input: PathBuf,
    /// The result file to write [default: NAME-horizon.h5 here, after the input]
    #[arg(short, long, value_name = "RESULT.h5")]
    output: Option<PathBuf>,
    /// Of event times in final masses, and of each piece's area [default: aim at 1e-4, and accept 1e-3]
    #[arg(long, value_name = "X", allow_hyphen_values = true)]
    tolerance: Option<f64>,
    /// Threads to use [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// Go on from RESULT.h5.checkpoint, if a stopped run left one
    #[arg(long)]
    resume: bool,
    /// Keep no checkpoint, which saves much of the disk space that a run needs
    #[arg(long, conflicts_with = "resume")]
    no_checkpoint: bool,
    /// Replace a file that this command did not make
    #[arg(long)]
    force: bool,
}

/// Returns whether the result is complete.
pub fn run(arguments: &FindArguments, job: &Job) -> Result<bool> {
    let FindArguments { input, threads, resume, no_checkpoint, force, .. } = arguments;
    let (began, stop) = (Instant::now(), Stop::on_signals()?);
    let path = arguments.output.clone().unwrap_or_else(|| default_output(input));
    let for_data = job.options_from_first(|| match tools::is_data(input) {
        true => look_into(input)?.options(),
        false => Ok(Options::default()),
    })?;
    let mut options = job.agree(read(arguments, for_data))?;
    let output = &Output::new(&path, Kind::Result).forced(*force).sparing([input]).sparing(options.inputs());
    job.on_first(|| output.check())?;
    let resources = &mut options.resources;
    resources.threads = threads.or(resources.threads).or(Some(0));
    (resources.communicator, resources.divide_paths) = (job.communicator(), true);
    if *no_checkpoint {
        (resources.checkpoint, resources.resume) = (None, false);
        return complete(open(options)?, output, stop, job);
    }
    resources.resume |= resume;
    let checkpoint = resources.checkpoint.get_or_insert_with(|| with_ending(&path, ".checkpoint")).clone();
    let resumed = resources.resume && checkpoint.exists();
    match (resources.resume, checkpoint.exists(), checkpoint.display()) {
        (true, true, name) => tell(format_args!("resuming from {name}")),
        (true, false, name) => tell(format_args!("there is no {name}, so the run starts afresh")),
        (false, true, name) => {
            tell(format_args!("without --resume the run starts afresh, and {name} becomes {name}.old"))
        }
        (false, false, _) => {}
    }
    let finder = open(options)?;
    let checkpoint = finder.checkpoint().map_or(checkpoint, Into::into);
    let outcome = complete(finder, output, stop, job);
    // A checkpoint that cannot be removed does no harm.
    match &outcome {
        _ if !job::leads() => {}
        Ok(_) => tools::remove_checkpoint(&checkpoint),
        Err(Error::InvalidInput(_) | Error::MissingData(_)) if resumed => {}
        Err(Error::InvalidInput(_) | Error::MissingData(_)) if began.elapsed() < WORTH_KEEPING => {
            drop(std::fs::remove_file(checkpoint));
        }
        Err(_) => tell(format_args!("the work so far is in {}; --resume goes on from there", checkpoint.display())),
    }
    outcome
}

fn open(options: Options) -> Result<Finder> {
    let _bar = opening_bar();
    Finder::new(options)
}

fn default_output(input: &Path) -> PathBuf {
    let absolute = input.canonicalize().unwrap_or_else(|_| input.into());
    let is_plain = |path: &&Path| !path.to_string_lossy().contains(['*', '?', '[']) || path.exists();
    let named = absolute.ancestors().find(is_plain).unwrap_or(input);
    let name = if named.is_file() { named.file_stem() } else { named.file_name() };
    name.map_or("horizon.h5".into(), |name| with_ending(name.as_ref(), "-horizon.h5"))
}

fn read(FindArguments { input, tolerance, .. }: &FindArguments, for_data: Options) -> Result<Options> {
    let mut options = if tools::is_data(input) { for_data } else { Options::read(input)? };
    if let Some(tolerance) = *tolerance {
        options.accuracy.get_or_insert_default().tolerance = Some(tolerance);
    }
    if matches!(options.metric, Metric::Replay(_) | Metric::Live(_) | Metric::Callback(_)) {
        let name = input.display();
        return Err(Error::InvalidInput(format!(
            "{name}: [metric] needs a source that the command line can read, such as \"file\""
        )));
    }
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
    /// The run file
    #[arg(value_name = "RUN.toml")]
    run_file: PathBuf,
    /// The result file to write
    #[arg(short, long, value_name = "RESULT.h5")]
    output: PathBuf,
    /// Threads to use [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// Replace a file that this command did not make
    #[arg(long)]
    force: bool,
}

/// Of the run file only `[reslice]` and `[resources]` are used.
pub fn reslice(arguments: &ResliceArguments, job: &Job) -> Result<bool> {
    let ResliceArguments { result, run_file, output, threads, force } = arguments;
    let stop = Stop::on_signals()?;
    let Options { reslice, mut resources, .. } = job.agree(Options::read(run_file))?;
    let lacking = || Error::InvalidInput(format!("{}: there is no [reslice] table", run_file.display()));
    let (slicing, inputs) = (job.agree(reslice.ok_or_else(lacking))?, job.agree(tools::stored_inputs(result))?);
    // The stored result is not spared: it may be replaced by its own reslicing, which holds all that it did.
    let output = &Output::new(output, Kind::Result).forced(*force).sparing([run_file]).sparing(inputs);
    job.on_first(|| output.check())?;
    resources.threads = threads.or(resources.threads).or(Some(0));
    (resources.communicator, resources.divide_paths) = (job.communicator(), true);
    (resources.checkpoint, resources.resume) = (None, false);
    let mut finder = Finder::open_result(result, resources)?;
    finder.reslice(Some(slicing))?;
    complete(finder, output, stop, job)
}

fn complete(mut finder: Finder, output: &Output, stop: Stop, job: &Job) -> Result<bool> {
    let bar = progress_bar(&mut finder, stop);
    let outcome = finder.step().and_then(|_| finder.detect_joins());
    bar.finish_and_clear();
    outcome.map_err(|error| match error {
        Error::Cancelled(_) => Error::Cancelled("stopped by a signal".into()),
        other => other,
    })?;
    let began = Instant::now();
    finder.write_output(output.clone())?;
    job.on_first(|| summarise(&finder, output.path(), began.elapsed().as_secs_f64()))?;
    Ok(finder.summary()?.converged)
}

/// The bar shows only on a terminal.
fn progress_bar(finder: &mut Finder, stop: Stop) -> ProgressBar {
    let style = ProgressStyle::with_template("{msg:10} {wide_bar} {percent:>3}%  {elapsed}")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = if job::leads() { ProgressBar::new(1000) } else { ProgressBar::hidden() };
    let bar = bar.with_style(style).with_finish(ProgressFinish::AndClear);
    let (shown, above, mut rounds) = (bar.clone(), bar.clone(), 0);
    finder.observe_rounds(move |round| {
        rounds += 1;
        above.suspend(|| tell_round(rounds, round));
    });
    finder.observe(move |phase, done| {
        shown.set_message(PHASES.iter().find(|entry| entry.0 == phase).map_or("", |entry| entry.1));
        shown.set_position((1000.0 * done) as u64);
        if stop.is_asked() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    bar
}
