//! GRChombo's plot files and checkpoints: Chombo's HDF5 layout, with one time in each file.

use super::output::{
    self, Block, CLOCK_DRIFT, Format, MOST_BLOCKS, MOST_LEVELS, MOST_VARIABLES, Names, Output, Points, Sign, Storage,
};
use super::records::{self, with_file};
use crate::error::{Result, invalid, require};
use crate::formats::files::{file_name, folder_of};
use crate::formats::h5;
use crate::spacetime::IndexBox;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// GRTeclyn has kept these names.
pub(super) const METRIC: Names =
    &["lapse", "shift1", "shift2", "shift3", "h11", "h12", "h13", "h22", "h23", "h33", "chi"];

pub(super) const FORMAT: Format = Format {
    name: "GRChombo HDF5 output",
    sign: Sign::Hdf5(|_, members| members.iter().any(|name| name == "Chombo_global")),
    metrics: &[METRIC],
    how_to_output: "set num_plot_vars = 11 and plot_vars = chi h11 h12 h13 h22 h23 h33 lapse shift1 shift2 shift3",
    outputs: |files| files.outputs(|path| with_file(path, |file| Ok(vec![header(file, path)?]))),
};

const VALUES: &str = "data:datatype=0";
const MOST_GHOSTS: i32 = 16;

#[derive(hdf5::H5Type)]
#[repr(C)]
struct Cells {
    lo_i: i32,
    lo_j: i32,
    lo_k: i32,
    hi_i: i32,
    hi_j: i32,
    hi_k: i32,
}

impl Cells {
    fn grown(&self, by: [i32; 3]) -> Result<IndexBox> {
        let moved =
            |corner: [i32; 3], sign: i64| [0, 1, 2].map(|axis| i64::from(corner[axis]) + sign * i64::from(by[axis]));
        output::inclusive_box(moved([self.lo_i, self.lo_j, self.lo_k], -1), moved([self.hi_i, self.hi_j, self.hi_k], 1))
    }
}

#[derive(hdf5::H5Type)]
#[repr(C)]
struct Widths {
    intvecti: i32,
    intvectj: i32,
    intvectk: i32,
}

#[derive(serde::Serialize, serde::Deserialize)]
struct File {
    path: PathBuf,
    time: f64,
    variables: Vec<String>,
}

fn header(file: &hdf5::File, path: &Path) -> Result<Output<File>> {
    let dimensions: i64 = records::single(&*records::group(file, "Chombo_global")?, "SpaceDim")?;
    require!(dimensions == 3, "has SpaceDim = {dimensions}, and only three dimensions are read");
    let [time] = h5::numbers(file, "time")?;
    let count = records::count(file, "num_components", MOST_VARIABLES)?;
    let variables =
        (0..count).map(|index| h5::text(file, &format!("component_{index}"))).collect::<Result<Vec<_>>>()?;
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let series = output::without_count(folder_of(path), name.split(".3d.").next().unwrap_or_default());
    let is_checkpoint = h5::has_attribute(file, "regrid_interval_0") || file_name(path).contains("chk");
    Ok(Output {
        is_checkpoint,
        ..Output::new(path, series, time, variables.clone(), File { path: path.into(), time, variables })
    })
}

impl Storage for File {
    fn holds_means(&self) -> bool {
        true
    }

    fn blocks(&self, names: &[&str]) -> Result<Vec<Block>> {
        let wanted = output::positions(names, &self.variables)?;
        with_file(&self.path, |file| {
            let levels = (0..records::count(file, "num_levels", MOST_LEVELS)?).map(|level| {
                let name = format!("level_{level}");
                self.level(&records::group(file, &name)?, level, &wanted).map_err(|error| error.within(name))
            });
            Ok(levels.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
        })
    }
}

impl File {
    fn level(&self, group: &hdf5::Group, level: usize, wanted: &Arc<[usize]>) -> Result<Vec<Block>> {
        require!(
            !["Vec_dx", "vec_dx", "prob_lo"].iter().any(|name| h5::has_attribute(group, name)),
            "has a corner or spacings of its own, so it is not GRChombo's"
        );
        let ([spacing], [time]) = (h5::numbers(group, "dx")?, h5::numbers(group, "time")?);
        require!(
            (time - self.time).abs() <= CLOCK_DRIFT * (1.0 + time.abs()),
            "is at t = {time}, and the file at t = {}",
            self.time
        );
        let Widths { intvecti, intvectj, intvectk } =
            records::single(&*records::group(group, "data_attributes")?, "outputGhost")?;
        let ghosts = [intvecti, intvectj, intvectk];
        require!(ghosts.iter().all(|width| (0..=MOST_GHOSTS).contains(width)), "outputGhost is {ghosts:?}");
        let boxes: Vec<Cells> = records::values(group, "boxes", MOST_BLOCKS)?;
        let starts: Vec<i64> = records::values(group, "data:offsets=0", MOST_BLOCKS + 1)?;
        require!(starts.len() == boxes.len() + 1, "has {} boxes and {} offsets", boxes.len(), starts.len());
        let (shape, path) = (records::dataset(group, VALUES)?.shape(), Arc::<Path>::from(&*self.path));
        let block = |(index, (cells, range)): (usize, (&Cells, &[i64]))| {
            let (kept, stored) = (cells.grown([0; 3])?, cells.grown(ghosts)?);
            let size = stored.len() * self.variables.len();
            require!(
                range[0] >= 0
                    && range[0].checked_add(size as i64) == Some(range[1])
                    && matches!(shape[..], [length] if range[1] as usize <= length),
                "box {index} has {size} values, but the offsets {range:?} in an array of the shape {shape:?}"
            );
            let (path, wanted, start) = (path.clone(), wanted.clone(), range[0] as usize);
            let read = move |file: &hdf5::File| {
                let (dataset, mut values) = (records::dataset(file, &format!("level_{level}/{VALUES}"))?, Vec::new());
                for first in wanted.iter().map(|variable| start + variable * stored.len()) {
                    let part = dataset.read_slice_1d::<f64, _>(first..first + stored.len());
                    let part = part.map_err(|error| invalid!("cannot be read: {error}"))?.to_vec();
                    values.extend(output::within(&part, stored, kept));
                }
                Ok(values)
            };
            Ok(Block {
                level: level as i32,
                grid: Points::cell_centres([0.0; 3], [spacing; 3]).grid(kept)?,
                place: format!("{}: level {level}, box {index}", self.path.display()),
                read: Arc::new(move || with_file(&path, &read)),
            })
        };
        boxes.iter().zip(starts.windows(2)).enumerate().map(block).collect()
    }
}
