//! `lastlight inspect` and `lastlight convert`.

use crate::{numbers, tell};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use lastlight::tools::{self, Crop, Kind, Output};
use lastlight::{Ball, Result};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Duration;

#[derive(clap::Args)]
pub struct InspectArguments {
    /// A file, a folder or a quoted glob
    path: PathBuf,
    /// Also write a run file to start from
    #[arg(short = 'o', long, value_name = "RUN.toml")]
    run_file: Option<PathBuf>,
    /// Replace a file that this command did not make, or that has changed since
    #[arg(long)]
    force: bool,
}

#[derive(clap::Args)]
pub struct ConvertArguments {
    /// The metric: a file, a folder or a quoted glob
    path: PathBuf,
    /// The archive to write
    #[arg(short, long, value_name = "ARCHIVE.h5")]
    output: PathBuf,
    /// Keep only what lies in this ball; may be repeated [default: all of space]
    #[arg(long, value_name = "X,Y,Z,RADIUS", value_parser = numbers::<4>, allow_hyphen_values = true)]
    ball: Vec<[f64; 4]>,
    /// The earliest time needed [default: the first]
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    from: Option<f64>,
    /// The latest time needed [default: the last]
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    to: Option<f64>,
    /// Round the fields to single precision
    #[arg(long)]
    float32: bool,
    /// The symmetry of the data, as metric.symmetry [default: what the files say]
    #[arg(long, value_name = "WORDS")]
    symmetry: Option<String>,
    /// Replace a file that this command did not make
    #[arg(long)]
    force: bool,
}

/// Shows its progress on a terminal.
pub fn look_into(path: &Path) -> Result<tools::Inspection> {
    let bar = opening_bar();
    tools::inspect_with_progress(path, &|done, all| bar.set_message(format!("{done} of {all} files")))
}

/// Shows that files are being opened, until it is dropped.
pub fn opening_bar() -> ProgressBar {
    let style = ProgressStyle::with_template("opening    {spinner} {elapsed}  {msg}");
    let bar = if crate::job::leads() { ProgressBar::new_spinner() } else { ProgressBar::hidden() };
    let bar = bar.with_style(style.unwrap_or_else(|_| ProgressStyle::default_spinner()));
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(250));
    }
    bar.with_finish(ProgressFinish::AndClear)
}

pub fn inspect(InspectArguments { path, run_file, force }: &InspectArguments) -> Result<()> {
    let run_file = run_file.as_ref().map(|name| Output::new(name, Kind::RunFile).forced(*force).sparing([path]));
    run_file.iter().try_for_each(Output::check)?;
    let inspection = look_into(path)?;
    // A closed pipe means that the reader has seen enough.
    let _ = inspection.lines.iter().try_for_each(|line| writeln!(std::io::stdout(), "{line}"));
    inspection.fault.clone().map_or(Ok(()), Err)?;
    if let Some(output) = &run_file {
        inspection.write_run_file(output)?;
        tell(format_args!("wrote {}", output.path().display()));
    }
    Ok(())
}

pub fn convert(arguments: ConvertArguments) -> Result<()> {
    let ConvertArguments { path, output, ball, from, to, float32, symmetry, force } = arguments;
    let balls = ball.into_iter().map(|[x, y, z, radius]| Ball { center: [x, y, z], radius }).collect();
    let bar = ProgressBar::no_length().with_finish(ProgressFinish::AndClear);
    let notes =
        tools::convert(&path, &output, force, &Crop { balls, times: [from, to], float32, symmetry }, &|done, all| {
            bar.set_length(all as u64);
            bar.set_position(done as u64);
        });
    bar.finish_and_clear();
    notes?.iter().for_each(|note| tell(format_args!("note: {note}")));
    let megabytes = output.metadata().map_or(0.0, |file| file.len() as f64 / 1e6);
    tell(format_args!("wrote {} ({megabytes:.1} MB)", output.display()));
    Ok(())
}
