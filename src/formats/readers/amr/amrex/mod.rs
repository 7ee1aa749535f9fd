//! GRTeclyn's plotfiles: AMReX's folders, each with one time, a `Header`, and a `Cell_H` for each level.

mod fab;
mod lines;

use super::bytes::{Binary, begins_with};
use super::chombo::METRIC;
use super::output::{
    self, Block, CLOCK_DRIFT, Format, MOST_BLOCKS, MOST_LEVELS, MOST_VARIABLES, Output, Points, Sign, Storage,
};
use crate::error::{Result, invalid, require};
use crate::formats::files::{NamedFile, file_name, folder_of};
use crate::text::excerpt;
use fab::Fab;
use lines::{Lines, cells};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub(super) const FORMAT: Format = Format {
    name: "AMReX plotfile output",
    sign: Sign::Named(NamedFile::PlotfileHeader, |path| {
        begins_with(path, SIGNATURE) || file_name(folder_of(path)).starts_with("plt")
    }),
    metrics: &[METRIC],
    how_to_output: "set amr.plot_vars = chi h11 h12 h13 h22 h23 h33 lapse shift1 shift2 shift3",
    outputs: |files| files.outputs(|path| Ok(vec![header(path)?])),
};

const SIGNATURE: &str = "HyperCLaw-V1.1";
/// The tables of extremes are made before the values are rounded to single precision.
const ROUNDING: f64 = 1e-6;

#[derive(serde::Serialize, serde::Deserialize)]
struct Plotfile {
    variables: Vec<String>,
    levels: Vec<Level>,
}

#[derive(serde::Serialize, serde::Deserialize)]
struct Level {
    points: Points,
    boxes: usize,
    /// Its `Cell_H`.
    index: PathBuf,
}

fn header(path: &Path) -> Result<Output<Plotfile>> {
    let (mut lines, folder) = (Lines::open(path)?, folder_of(path));
    require!(lines.next()? == SIGNATURE, "does not start with {SIGNATURE}");
    let count = lines.count("the number of variables", MOST_VARIABLES)?;
    let variables = (0..count).map(|_| lines.next()).collect::<Result<Vec<_>>>()?;
    let [dimensions]: [i64; 1] = lines.array("the dimension")?;
    require!(dimensions == 3, "has {dimensions} dimensions, and only three are read");
    let [time]: [f64; 1] = lines.array("the time")?;
    require!(time.is_finite(), "has the time {time}");
    let count = 1 + lines.count("the finest level", MOST_LEVELS - 1)?;
    let corner: [f64; 3] = lines.array("the low corner")?;
    let far_corner: [f64; 3] = lines.array("the high corner")?;
    lines.skip(1)?;
    let domains: Vec<i32> = lines.list(9 * count, "each level's domain")?;
    lines.skip(1)?;
    let spacings = (0..count).map(|_| lines.array("a level's spacing")).collect::<Result<Vec<[f64; 3]>>>()?;
    require!(lines.array::<i64, 1>("the kind of coordinates")? == [0], "its coordinates are not Cartesian");
    lines.skip(1)?;
    let mut levels = Vec::new();
    for (number, (domain, spacing)) in domains.chunks(9).zip(spacings).enumerate() {
        let spans = |axis: usize| {
            let cells = f64::from(domain[3 + axis]) - f64::from(domain[axis]) + 1.0;
            ((far_corner[axis] - corner[axis]) / spacing[axis] / cells - 1.0).abs() < ROUNDING
        };
        require!((0..3).all(spans), "the cells of level {number} do not span the domain");
        let [own_number, boxes, own_time]: [f64; 3] = lines.array("a level, its number of boxes and its time")?;
        require!(
            own_number == number as f64 && (0.0..=MOST_BLOCKS as f64).contains(&boxes),
            "line {} gives level {own_number} with {boxes} boxes, for level {number} with at most {MOST_BLOCKS}",
            lines.count
        );
        require!(
            (own_time - time).abs() <= CLOCK_DRIFT * (1.0 + time.abs()),
            "level {number} is at t = {own_time}, and the plotfile at t = {time}"
        );
        lines.skip(1 + 3 * boxes as usize)?;
        let zero = [0, 1, 2].map(|axis| corner[axis] - f64::from(domain[axis]) * spacing[axis]);
        let index = inside(folder, &format!("{}_H", lines.next()?))?;
        levels.push(Level { points: Points::cell_centres(zero, spacing), boxes: boxes as usize, index });
    }
    let series = output::without_count(folder_of(folder), &folder.file_name().unwrap_or_default().to_string_lossy());
    Ok(Output::new(path, series, time, variables.clone(), Plotfile { variables, levels }))
}

fn inside(folder: &Path, name: &str) -> Result<PathBuf> {
    let is_plain = Path::new(name).components().all(|part| matches!(part, std::path::Component::Normal(_)));
    require!(is_plain, "names the file {:?}, which is outside the plotfile", excerpt(name));
    Ok(folder.join(name))
}

impl Level {
    /// Leaves `lines` at the tables of extremes.
    fn fabs(&self, lines: &mut Lines, variables: usize) -> Result<Vec<Fab>> {
        let [version]: [i64; 1] = lines.array("the version")?;
        require!(version == 1, "has version {version}, and only 1 is read; set vismf.headerversion = 1");
        lines.skip(1)?;
        require!(
            lines.array::<usize, 1>("the number of variables")? == [variables],
            "has other variables than the Header"
        );
        lines.skip(1)?;
        require!(lines.array::<usize, 2>("the number of boxes")?[0] == self.boxes, "has other boxes than the Header");
        let boxes = (0..self.boxes).map(|_| cells(&lines.array::<i64, 9>("a box")?)).collect::<Result<Vec<_>>>()?;
        lines.skip(2)?;
        let fab = |cells| {
            let line = lines.next()?;
            let place = line.strip_prefix("FabOnDisk: ").and_then(|place| place.split_once(' '));
            let (name, start) =
                (place.and_then(|(name, start)| Some((name, start.parse().ok()?)))).ok_or_else(|| {
                    invalid!("line {} is {:?}, and should give a file and an offset", lines.count, excerpt(&line))
                })?;
            Ok(Fab { cells, path: inside(folder_of(&self.index), name)?, start, variables })
        };
        boxes.into_iter().map(fab).collect()
    }

    fn blocks(&self, number: usize, variables: usize, wanted: &Arc<[usize]>) -> Result<Vec<Block>> {
        let mut lines = Lines::open(&self.index)?;
        let fabs = self.fabs(&mut lines, variables)?;
        let mut table = || {
            lines.skip(2)?;
            let row = |row: Vec<f64>| wanted.iter().map(|&variable| row[variable]).collect::<Vec<_>>();
            fabs.iter().map(|_| lines.list(variables, "a box's extremes").map(row)).collect::<Result<Vec<_>>>()
        };
        let extremes = table()?.into_iter().zip(table()?);
        let block = |(fab, (least, greatest)): (Fab, (Vec<f64>, Vec<f64>))| {
            let (grid, wanted) = (self.points.grid(fab.cells)?, wanted.clone());
            let place = format!("{}: the box at byte {}", fab.path.display(), fab.start);
            let read = move || {
                let values = fab.read(&wanted)?;
                for (values, (&least, &greatest)) in values.chunks(grid.len()).zip(least.iter().zip(&greatest)) {
                    let slack = ROUNDING * least.abs().max(greatest.abs()) + f64::from(f32::MIN_POSITIVE);
                    if let Some(value) = values.iter().find(|&&value| value < least - slack || value > greatest + slack)
                    {
                        return Err(invalid!(
                            "is damaged: it has {value:e}, where Cell_H gives {least:e} to {greatest:e}"
                        ));
                    }
                }
                Ok(values)
            };
            Ok(Block { level: number as i32, grid, place, read: Arc::new(read) })
        };
        fabs.into_iter().zip(extremes).map(block).collect()
    }
}

impl Storage for Plotfile {
    fn holds_means(&self) -> bool {
        true
    }

    fn blocks(&self, names: &[&str]) -> Result<Vec<Block>> {
        let (wanted, mut blocks) = (output::positions(names, &self.variables)?, Vec::new());
        for (number, level) in self.levels.iter().enumerate() {
            let own = level.blocks(number, self.variables.len(), &wanted);
            blocks.extend(own.map_err(|error| error.within(level.index.display()))?);
        }
        Ok(blocks)
    }

    fn check(&self, _: &[&str]) -> Result<()> {
        for level in &self.levels {
            let fabs = Lines::open(&level.index).and_then(|mut lines| level.fabs(&mut lines, self.variables.len()));
            let mut fabs = fabs.map_err(|error| error.within(level.index.display()))?;
            fabs.sort_by_key(|fab| fab.start);
            for (path, last) in fabs.iter().map(|fab| (&fab.path, fab)).collect::<BTreeMap<_, _>>() {
                Binary::open(path)
                    .and_then(|file| last.preamble(&file))
                    .map_err(|error| error.within(path.display()))?;
            }
        }
        Ok(())
    }
}
