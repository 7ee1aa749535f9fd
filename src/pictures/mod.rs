//! Pictures of a result, and its surfaces for ParaView. `docs/pictures.md` shows them.

mod canvas;
mod charts;
mod figure;
mod movie;
mod neck;
mod scenes;
mod stored;
mod surface;
mod vtkhdf;

use crate::error::{Result, invalid, require};
use crate::formats::files::folder_of;
use crate::formats::kind::Kind;
use crate::formats::output::Output;
use crate::numerics::Vector;
use figure::Figure;
use std::path::{Path, PathBuf};
use stored::Stored;
use surface::Part;

/// A film is made in memory, at about 50 kB for each.
const MOST_FRAMES: usize = 10_000;

/// What to draw, where the defaults will not do.
#[derive(Debug, Default)]
pub struct PlotRequest {
    /// The times of the 3D panels. By default they lie around each event.
    pub times: Vec<f64>,
    /// The direction from the horizon to the eye.
    pub view: Option<[f64; 3]>,
}

/// One of the files that a command makes of a result.
struct Planned<Work> {
    /// What follows the result's name in the file's.
    ending: &'static str,
    work: Work,
}

type Writing<'a> = Planned<Box<dyn Fn(&Path) -> Result<()> + 'a>>;
type Drawing<'a> = Planned<Box<dyn Fn() -> Result<Figure> + 'a>>;

fn writing<'a>(ending: &'static str, work: impl Fn(&Path) -> Result<()> + 'a) -> Writing<'a> {
    Planned { ending, work: Box::new(work) }
}

fn drawing<'a>(ending: &'static str, work: impl Fn() -> Result<Figure> + 'a) -> Drawing<'a> {
    Planned { ending, work: Box::new(work) }
}

/// The outputs `RESULT-ending` in a folder, which is made if need be. All are checked before any is written.
fn outputs<Work>(
    result: &Path,
    folder: Option<&Path>,
    plan: &[Planned<Work>],
    kind: Kind,
    force: bool,
) -> Result<Vec<Output>> {
    let (folder, stem) = (folder.unwrap_or(folder_of(result)), result.file_stem().unwrap_or_default());
    std::fs::create_dir_all(folder)
        .map_err(|error| invalid!("{} cannot be made a folder: {error}", folder.display()))?;
    let output = |file: &Planned<Work>| {
        let path = folder.join([stem, file.ending.as_ref()].join("-".as_ref()));
        let output = Output::new(path, kind).forced(force).sparing([result]);
        output.check().map(|()| output)
    };
    plan.iter().map(output).collect()
}

/// Writes the horizon, the future generators, the creases and any resliced horizon as VTKHDF time series, and returns
/// their paths. With `force` they may replace files of another kind.
pub fn export(result: &Path, folder: Option<&Path>, force: bool) -> Result<Vec<PathBuf>> {
    let stored = Stored::open(result)?;
    let (creases, resliced) =
        (stored.creases().map_err(|error| error.within(result.display()))?, stored.in_new_time()?);
    let mut plan = vec![
        writing("horizon.vtkhdf", |path| vtkhdf::write(path, &stored, Part::Horizon)),
        writing("future.vtkhdf", |path| vtkhdf::write(path, &stored, Part::Future)),
    ];
    if creases.iter().any(|curves| !curves.is_empty()) {
        plan.push(writing("creases.vtkhdf", |path| vtkhdf::write_creases(path, &stored.times, &creases)));
    }
    if let Some(resliced) = &resliced {
        plan.push(writing("resliced.vtkhdf", |path| vtkhdf::write(path, resliced, Part::Horizon)));
    }
    let outputs = outputs(result, folder, &plan, Kind::Export, force)?;
    outputs.iter().zip(plan).map(|(output, file)| output.write(file.work).map(|()| output.path().into())).collect()
}

fn checked_view(view: Option<[f64; 3]>) -> Result<Option<Vector>> {
    let view = view.map(Vector::from);
    require!(view.is_none_or(|view| view.norm().is_normal()), "--view must be a direction: finite, and not zero");
    Ok(view)
}

/// Writes a film of so many frames, in the format that the name of `film` ends in. With `force` it may replace a file
/// of another kind.
pub fn movie(result: &Path, film: &Path, force: bool, frames: usize, view: Option<[f64; 3]>) -> Result<()> {
    let (format, view) = (movie::Format::of(film)?, checked_view(view)?);
    require!((2..=MOST_FRAMES).contains(&frames), "--frames = {frames} must lie between 2 and {MOST_FRAMES}");
    let output = Output::new(film, Kind::Film).forced(force).sparing([result]);
    output.check()?;
    let stored = Stored::open(result)?;
    output.write_bytes(&movie::film(&stored, &scenes::principal_axes(&stored)?, (frames, view), format, film)?)
}

/// Draws the pictures, and returns their paths. With `force` they may replace files of another kind.
pub fn plot(result: &Path, folder: Option<&Path>, force: bool, request: &PlotRequest) -> Result<Vec<PathBuf>> {
    let stored = Stored::open(result)?;
    let [first, last] = stored.span();
    require!(request.times.len() <= scenes::MOST_PANELS, "--times has more than {} times", scenes::MOST_PANELS);
    for time in &request.times {
        require!((first..=last).contains(time), "--times has {time}, but the result runs from t = {first} to {last}");
    }
    let view = checked_view(request.view)?;
    let (axes, resliced) = (scenes::principal_axes(&stored)?, stored.in_new_time()?);
    let mut plan = vec![
        drawing("horizon.png", || scenes::horizon(&stored, &axes, &request.times, view)),
        drawing("pants.png", || scenes::pants(&stored, &axes)),
        drawing("area.png", || charts::area(&stored)),
        drawing("joins.png", || charts::joins(&stored, &axes)),
    ];
    if let Some(merger) = stored.horizon.events.iter().rfind(|event| event.is_merger) {
        plan.push(drawing("neck.png", || neck::neck(&stored, &axes, merger)));
    }
    if let Some(resliced) = &resliced {
        plan.push(drawing("resliced.png", || scenes::horizon(resliced, &axes, &request.times, view)));
        plan.extend(
            neck::Hole::last_in(resliced).map(|hole| drawing("torus.png", move || neck::torus(resliced, &hole))),
        );
    }
    let outputs = outputs(result, folder, &plan, Kind::Picture, force)?;
    let figures = plan.iter().map(|file| (file.work)()).collect::<Result<Vec<_>>>()?;
    outputs.iter().zip(figures).map(|(output, figure)| figure.save(output).map(|()| output.path().into())).collect()
}
