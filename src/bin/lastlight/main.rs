//! The command line.

mod find;

use clap::{Parser, Subcommand};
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
    /// Find the event horizon that a run file describes
    Find(find::Arguments),
}

/// Prints to standard error. A closed stream is no reason to lose a run.
fn tell(message: impl std::fmt::Display) {
    let _ = writeln!(std::io::stderr(), "{message}");
}

fn main() -> ExitCode {
    let outcome = match Arguments::parse().command {
        Command::Find(arguments) => find::run(&arguments),
    };
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    tell(format_args!("error: {error}"));
    ExitCode::from(if matches!(error, Error::InvalidInput(_) | Error::MissingData(_)) { 2 } else { 1 })
}
