//! The command line.

mod find;
mod job;
mod pictures;
mod signals;
mod sources;
mod summary;

use clap::{Parser, Subcommand};
use job::Job;
use lastlight::Error;
use std::io::Write;
use std::process::ExitCode;

/// An event horizon finder for numerical relativity.
#[derive(Parser)]
#[command(version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Find the event horizon in a simulation's output, or as a run file describes
    Find(find::FindArguments),
    /// Measure a stored result in another time coordinate
    Reslice(find::ResliceArguments),
    /// Tell what a metric source, a horizon file or a result holds
    Inspect(sources::InspectArguments),
    /// Crop a metric source into a compact archive
    Convert(sources::ConvertArguments),
    /// Write a result as time series for ParaView
    Export(pictures::Files),
    /// Draw a result as PNG pictures
    Plot(pictures::PlotArguments),
    /// Draw a result as a film
    Movie(pictures::MovieArguments),
}

/// Parses `N` numbers with commas between them.
fn numbers<const N: usize>(text: &str) -> Result<[f64; N], String> {
    let values = text.split(',').map(|word| word.trim().parse().ok().filter(|value: &f64| value.is_finite()));
    let values = values.collect::<Option<Vec<_>>>().and_then(|values| values.try_into().ok());
    values.ok_or_else(|| format!("expected {N} finite numbers with commas between them"))
}

/// Prints to standard error. A closed stream is no reason to lose a run.
fn tell(message: impl std::fmt::Display) {
    if job::leads() {
        let _ = writeln!(std::io::stderr(), "{message}");
    }
}

fn main() -> ExitCode {
    let command = Arguments::parse().command;
    // It must outlive the last message: a launcher ends all ranks once one has exited with an error.
    let job = if matches!(command, Command::Find(_) | Command::Reslice(_)) { Job::start() } else { Job::default() };
    let outcome = match command {
        Command::Find(arguments) => find::run(&arguments, &job),
        Command::Reslice(arguments) => find::reslice(&arguments, &job),
        Command::Inspect(arguments) => sources::inspect(&arguments).map(|()| true),
        Command::Convert(arguments) => sources::convert(arguments).map(|()| true),
        Command::Export(files) => pictures::export(&files).map(|()| true),
        Command::Movie(arguments) => pictures::movie(arguments).map(|()| true),
        Command::Plot(arguments) => pictures::plot(arguments).map(|()| true),
    };
    let error = match outcome {
        Ok(complete) => return ExitCode::from(if complete { 0 } else { 3 }),
        Err(error) => error,
    };
    tell(format_args!("error: {error}"));
    ExitCode::from(if matches!(error, Error::InvalidInput(_) | Error::MissingData(_)) { 2 } else { 1 })
}
