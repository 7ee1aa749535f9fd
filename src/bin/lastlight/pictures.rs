//! `lastlight export`, `lastlight plot` and `lastlight movie`.

use crate::{numbers, tell};
use lastlight::Result;
use lastlight::tools::{self, PlotRequest};
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Files {
    /// The result file
    #[arg(value_name = "RESULT.h5")]
    result: PathBuf,
    /// The folder to write to [default: that of the result]
    #[arg(short, long, value_name = "FOLDER")]
    output: Option<PathBuf>,
    /// Replace files that this command did not make
    #[arg(long)]
    force: bool,
}

#[derive(clap::Args)]
pub struct PlotArguments {
    #[command(flatten)]
    files: Files,
    /// The times at which to draw the horizon [default: around each event]
    #[arg(long, value_name = "T,T,...", value_delimiter = ',', allow_hyphen_values = true)]
    times: Vec<f64>,
    /// The direction from the horizon to the eye [default: across its longest axis]
    #[arg(long, value_name = "X,Y,Z", value_parser = numbers::<3>, allow_hyphen_values = true)]
    view: Option<[f64; 3]>,
}

#[derive(clap::Args)]
pub struct MovieArguments {
    /// The result file
    #[arg(value_name = "RESULT.h5")]
    result: PathBuf,
    /// The film to write: .gif, or .png for an animated PNG [default: RESULT.gif]
    #[arg(short, long, value_name = "FILM")]
    output: Option<PathBuf>,
    /// The number of frames, of which a second has twenty
    #[arg(long, value_name = "N", default_value_t = 100)]
    frames: usize,
    /// The direction from the horizon to the eye [default: across its longest axis]
    #[arg(long, value_name = "X,Y,Z", value_parser = numbers::<3>, allow_hyphen_values = true)]
    view: Option<[f64; 3]>,
    /// Replace a file that this command did not make
    #[arg(long)]
    force: bool,
}

pub fn movie(MovieArguments { result, output, frames, view, force }: MovieArguments) -> Result<()> {
    let film = output.unwrap_or_else(|| result.with_extension("gif"));
    tools::movie(&result, &film, force, frames, view).map(|()| list(vec![film]))
}

pub fn export(files: &Files) -> Result<()> {
    tools::export(&files.result, files.output.as_deref(), files.force).map(list)
}

pub fn plot(PlotArguments { files, times, view }: PlotArguments) -> Result<()> {
    tools::plot(&files.result, files.output.as_deref(), files.force, &PlotRequest { times, view }).map(list)
}

fn list(written: Vec<PathBuf>) {
    written.iter().for_each(|path| tell(format_args!("wrote {}", path.display())));
}
