//! Pictures of a result, and its surfaces for ParaView. `docs/pictures.md` shows them.

mod canvas;
mod charts;
mod figure;
mod scenes;
mod stored;
mod surface;
mod vtkhdf;

use crate::error::{Result, invalid, require};
use crate::formats::files::folder_of;
use crate::formats::output::{require_writable, write_whole};
use crate::numerics::Vector;
use std::path::{Path, PathBuf};
use stored::Stored;
use surface::Part;

/// What to draw, where the defaults will not do.
#[derive(Debug, Default)]
pub struct PlotRequest {
    /// The times of the 3D panels. By default they lie around each event.
    pub times: Vec<f64>,
    /// The direction from the horizon to the eye.
    pub view: Option<[f64; 3]>,
}

/// Writes the horizon and the future generators as two VTKHDF time series, and returns their paths.
pub fn export(result: &Path, folder: Option<&Path>) -> Result<Vec<PathBuf>> {
    let stored = Stored::open(result)?;
    let output = Output::new(result, folder)?;
    let write = |(name, part)| output.write(name, |path| vtkhdf::write(path, &stored, part));
    [("horizon.vtkhdf", Part::Horizon), ("future.vtkhdf", Part::Future)].into_iter().map(write).collect()
}

/// Draws the four pictures, and returns their paths.
pub fn plot(result: &Path, folder: Option<&Path>, request: &PlotRequest) -> Result<Vec<PathBuf>> {
    let stored = Stored::open(result)?;
    let [first, last] = stored.span();
    require!(request.times.len() <= scenes::MOST_PANELS, "--times has more than {} times", scenes::MOST_PANELS);
    for time in &request.times {
        require!((first..=last).contains(time), "--times has {time}, but the result runs from t = {first} to {last}");
    }
    let view = request.view.map(Vector::from);
    require!(view.is_none_or(|view| view.norm().is_normal()), "--view must be a direction: finite, and not zero");
    let (output, axes) = (Output::new(result, folder)?, scenes::principal_axes(&stored)?);
    let figures = [
        ("horizon.png", scenes::horizon(&stored, &axes, &request.times, view)?),
        ("pants.png", scenes::pants(&stored, &axes)?),
        ("area.png", charts::area(&stored)?),
        ("joins.png", charts::joins(&stored, &axes)?),
    ];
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
