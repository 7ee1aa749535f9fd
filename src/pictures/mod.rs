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
use crate::formats::output::{require_writable, unwritable, write_whole};
use crate::formats::result::would_replace;
use crate::numerics::Vector;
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

/// Writes the horizon, the future generators, the creases and any resliced horizon as VTKHDF time series, and returns their paths.
pub fn export(result: &Path, folder: Option<&Path>) -> Result<Vec<PathBuf>> {
    let stored = Stored::open(result)?;
    let output = Output::new(result, folder)?;
    let write = |(name, part)| output.write(name, |path| vtkhdf::write(path, &stored, part));
    let parts = [("horizon.vtkhdf", Part::Horizon), ("future.vtkhdf", Part::Future)];
    let mut written = parts.into_iter().map(write).collect::<Result<Vec<_>>>()?;
    let creases = stored.creases().map_err(|error| error.within(result.display()))?;
    if creases.iter().any(|curves| !curves.is_empty()) {
        written.push(output.write("creases.vtkhdf", |path| vtkhdf::write_creases(path, &stored.times, &creases))?);
    }
    if let Some(resliced) = stored.in_new_time()? {
        written.push(output.write("resliced.vtkhdf", |path| vtkhdf::write(path, &resliced, Part::Horizon))?);
    }
    Ok(written)
}

fn checked_view(view: Option<[f64; 3]>) -> Result<Option<Vector>> {
    let view = view.map(Vector::from);
    require!(view.is_none_or(|view| view.norm().is_normal()), "--view must be a direction: finite, and not zero");
    Ok(view)
}

/// Writes a film of so many frames, in the format that the name of `film` ends in.
pub fn movie(result: &Path, film: &Path, frames: usize, view: Option<[f64; 3]>) -> Result<()> {
    let (format, view) = (movie::Format::of(film)?, checked_view(view)?);
    require!((2..=MOST_FRAMES).contains(&frames), "--frames = {frames} must lie between 2 and {MOST_FRAMES}");
    require!(!would_replace(film, result), "the film {} would replace the result", film.display());
    require_writable(folder_of(film))?;
    let stored = Stored::open(result)?;
    let bytes = movie::film(&stored, &scenes::principal_axes(&stored)?, (frames, view), format, film)?;
    write_whole(film, |draft| std::fs::write(draft, bytes).map_err(|error| unwritable(film, error)))
}

/// Draws the pictures, and returns their paths.
pub fn plot(result: &Path, folder: Option<&Path>, request: &PlotRequest) -> Result<Vec<PathBuf>> {
    let stored = Stored::open(result)?;
    let [first, last] = stored.span();
    require!(request.times.len() <= scenes::MOST_PANELS, "--times has more than {} times", scenes::MOST_PANELS);
    for time in &request.times {
        require!((first..=last).contains(time), "--times has {time}, but the result runs from t = {first} to {last}");
    }
    let view = checked_view(request.view)?;
    let (output, axes) = (Output::new(result, folder)?, scenes::principal_axes(&stored)?);
    let mut figures = vec![
        ("horizon.png", scenes::horizon(&stored, &axes, &request.times, view)?),
        ("pants.png", scenes::pants(&stored, &axes)?),
        ("area.png", charts::area(&stored)?),
        ("joins.png", charts::joins(&stored, &axes)?),
    ];
    figures.extend(neck::neck(&stored, &axes)?.map(|figure| ("neck.png", figure)));
    if let Some(resliced) = stored.in_new_time()? {
        figures.push(("resliced.png", scenes::horizon(&resliced, &axes, &request.times, view)?));
        figures.extend(neck::torus(&resliced)?.map(|figure| ("torus.png", figure)));
    }
    figures.iter().map(|(name, figure)| output.write(name, |path| figure.save(path))).collect()
}

/// Where the files of one result go: `RESULT-name` in a folder.
struct Output {
    folder: PathBuf,
    stem: std::ffi::OsString,
}

impl Output {
    fn new(result: &Path, folder: Option<&Path>) -> Result<Self> {
        let folder = folder.unwrap_or(folder_of(result));
        std::fs::create_dir_all(folder)
            .map_err(|error| invalid!("{} cannot be made a folder: {error}", folder.display()))?;
        require_writable(folder)?;
        Ok(Self { folder: folder.into(), stem: result.file_stem().unwrap_or_default().into() })
    }

    fn write(&self, name: &str, fill: impl FnOnce(&Path) -> Result<()>) -> Result<PathBuf> {
        let path = self.folder.join([self.stem.as_os_str(), name.as_ref()].join("-".as_ref()));
        write_whole(&path, fill).map(|()| path)
    }
}
