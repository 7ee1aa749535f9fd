//! Silo in HDF5. One file lists an iteration's boxes, and a folder beside it has their values, in a file for each rank
//! that writes. Silo's objects are named datatypes, whose attribute `silo` says where their arrays are.

use super::{SEVERAL_PATCHES, series};
use crate::error::{Result, invalid, require};
use crate::formats::files::naming;
use crate::formats::h5;
use crate::formats::readers::amr::output::{self, Block, MOST_BLOCKS, MOST_LEVELS, Mirror, Output, Points, Storage};
use crate::formats::readers::amr::records::{self, with_file};
use crate::spacetime::{Grid, IndexBox};
use hdf5::types::FixedAscii;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

const LONGEST_PARAMETERS: usize = 1 << 24;
/// Silo's codes for a mesh with one list of coordinates for each axis, and for values on its vertices.
const COLLINEAR: i32 = 130;
const ON_VERTICES: i32 = 110;
/// The part of a cell by which a box's coordinates may miss those that its indices give.
const MISPLACEMENT: f64 = 1e-3;

type Name = FixedAscii<256>;

#[derive(hdf5::H5Type)]
#[repr(C)]
struct Variable {
    value0: Name,
    meshid: Name,
    centering: i32,
    dims: [i32; 3],
}

#[derive(hdf5::H5Type)]
#[repr(C)]
struct Mesh {
    coord0: Name,
    coord1: Name,
    coord2: Name,
    coordtype: i32,
    dims: [i32; 3],
    min_index: [i32; 3],
    max_index: [i32; 3],
}

fn object<T: hdf5::H5Type>(file: &hdf5::File, name: &str) -> Result<T> {
    let object = file.committed_datatype(name).map_err(|_| invalid!("lacks {name}"))?;
    records::single(&object, "silo")
}

fn text(name: &Name) -> String {
    String::from_utf8_lossy(name.as_bytes()).into()
}

#[derive(serde::Serialize, serde::Deserialize)]
pub(super) struct Iteration {
    path: PathBuf,
    /// `_m0000`, or nothing in older files.
    patch: String,
    levels: usize,
}

pub(super) fn outputs(file: &hdf5::File, path: &Path) -> Result<Vec<Output<Iteration>>> {
    let [levels] = records::values::<i64>(file, "CarpetX/nlevels", MOST_BLOCKS)?[..] else {
        return Err(invalid!("{SEVERAL_PATCHES}"));
    };
    require!((1..=MOST_LEVELS as i64).contains(&levels), "has {levels} levels, and the limit is {MOST_LEVELS}");
    let time = records::values::<f64>(file, "dtime", 1)?.pop().filter(|time| time.is_finite());
    let time = time.ok_or_else(|| invalid!("has no finite time"))?;
    let mut variables = h5::members(file)?;
    variables.retain(|name| name.starts_with("admbasex_"));
    let patch = if file.link_exists("CarpetX/FabArrayBase_rl00") { "" } else { "_m0000" };
    let storage = Iteration { path: path.into(), patch: patch.into(), levels: levels as usize };
    Ok(vec![Output::new(path, series(path), time, variables, storage)])
}

impl Iteration {
    /// In order of rank.
    fn value_files(&self) -> Result<Vec<PathBuf>> {
        let folder = self.path.with_extension("silo.dir");
        let entries = folder.read_dir().and_then(Iterator::collect::<std::io::Result<Vec<_>>>);
        let entries =
            entries.map_err(|error| invalid!("its values, in {}, cannot be read: {error}", folder.display()))?;
        let is_silo = |entry: &&std::fs::DirEntry| {
            entry.file_name().to_str().is_some_and(|name| name.ends_with(".silo") && !name.starts_with('.'))
        };
        let mut files: Vec<PathBuf> = entries.iter().filter(is_silo).map(|entry| entry.path()).collect();
        files.sort();
        Ok(files)
    }

    /// The level and the vertices of each box, by the ending that its objects' names have.
    fn boxes(&self, file: &hdf5::File) -> Result<BTreeMap<String, (usize, IndexBox)>> {
        let mut boxes = BTreeMap::new();
        for level in 0..self.levels {
            let ending = format!("{}_rl{level:02}", self.patch);
            let cells: Vec<i32> = records::values(file, &format!("CarpetX/FabArrayBase{ending}"), 6 * MOST_BLOCKS)?;
            for (index, cells) in cells.as_chunks::<6>().0.iter().enumerate() {
                let [low, last] = [0, 3].map(|first| [0, 1, 2].map(|axis| i64::from(cells[first + axis])));
                let vertices = output::inclusive_box(low, last.map(|cell| cell + 1))?;
                boxes.insert(format!("{ending}_c{index:08}"), (level, vertices));
            }
        }
        Ok(boxes)
    }
}

/// A box's points with and without ghosts, counted from the first ghost, and the coordinates of those without.
fn mesh(file: &hdf5::File, variable: &str) -> Result<([IndexBox; 2], Grid)> {
    let name = text(&object::<Variable>(file, variable)?.meshid);
    let mesh: Mesh = object(file, &name)?;
    require!(mesh.coordtype == COLLINEAR, "{name} is curved, and only a Cartesian patch is read");
    let stored = output::inclusive_box([0; 3], mesh.dims.map(|side| i64::from(side) - 1))?;
    let kept = output::inclusive_box(mesh.min_index.map(i64::from), mesh.max_index.map(i64::from))?;
    require!(stored.contains(&kept), "{name} has indices outside its arrays");
    let mut grid = Grid { origin: [0.0; 3], spacing: [0.0; 3], shape: kept.shape() };
    for (axis, array) in [mesh.coord0, mesh.coord1, mesh.coord2].iter().enumerate() {
        let all: Vec<f64> = records::values(file, &text(array), stored.shape()[axis])?;
        let Some([first, .., last]) = all.get(kept.low[axis] as usize..kept.high[axis] as usize) else {
            return Err(invalid!("{name} has too few coordinates"));
        };
        (grid.origin[axis], grid.spacing[axis]) = (*first, (last - first) / (grid.shape[axis] - 1) as f64);
    }
    Ok(([stored, kept], grid))
}

fn read(file: &hdf5::File, variables: &[String], ending: &str, [stored, kept]: [IndexBox; 2]) -> Result<Vec<f64>> {
    let mut values = Vec::new();
    for name in variables.iter().map(|variable| format!("{variable}{ending}")) {
        let variable: Variable = object(file, &name)?;
        // The dataset's shape is given as x, y, z, though x is fastest.
        let part: Vec<f64> = records::values(file, &text(&variable.value0), stored.len())?;
        require!(
            variable.centering == ON_VERTICES
                && variable.dims == stored.high.map(|side| side as i32)
                && part.len() == stored.len(),
            "{name} is not on the vertices of the lapse"
        );
        values.extend(output::within(&part, stored, kept));
    }
    Ok(values)
}

impl Storage for Iteration {
    fn blocks(&self, names: &[&str]) -> Result<Vec<Block>> {
        let variables: Arc<[String]> = names.iter().map(|&name| name.into()).collect();
        let mut missing = with_file(&self.path, |file| self.boxes(file))?;
        let (mut blocks, mut lattices) = (Vec::new(), BTreeMap::new());
        for path in self.value_files()?.into_iter().map(Arc::<Path>::from) {
            // Any further files are from before a restart with fewer ranks.
            if missing.is_empty() {
                break;
            }
            let gather = |file: &hdf5::File| {
                for name in h5::members(file)? {
                    let found = name.strip_prefix(names[0]).and_then(|ending| missing.remove_entry(ending));
                    let Some((ending, (level, vertices))) = found else { continue };
                    let (extents, own) = mesh(file, &name)?;
                    // One box places the level, so that rounding does not set the others apart.
                    let first = [0, 1, 2].map(|axis| own.origin[axis] - vertices.low[axis] as f64 * own.spacing[axis]);
                    let grid =
                        lattices.entry(level).or_insert(Points { first, spacing: own.spacing }).grid(vertices)?;
                    let agrees = |index: [usize; 3]| {
                        (0..3).all(|axis| {
                            (grid.point(index)[axis] - own.point(index)[axis]).abs() < MISPLACEMENT * grid.spacing[axis]
                        })
                    };
                    require!(
                        grid.shape == own.shape && agrees([0; 3]) && agrees(grid.shape),
                        "{name} is not where the list of boxes puts it"
                    );
                    let (place, path, variables) =
                        (format!("{}: box {}", path.display(), &ending[1..]), path.clone(), variables.clone());
                    let read = Arc::new(move || with_file(&path, |file| read(file, &variables, &ending, extents)));
                    blocks.push(Block { level: level as i32, grid, place, read });
                }
                Ok(())
            };
            with_file(&path, gather).map_err(|error| naming(&path, error))?;
        }
        match missing.keys().next() {
            Some(ending) => Err(invalid!("no file has {}{ending}; a rank's file may be missing", names[0])),
            None => Ok(blocks),
        }
    }

    fn check(&self, _: &[&str]) -> Result<()> {
        let open = |path: &PathBuf| with_file(path, |_| Ok(())).map_err(|error| error.within(path.display()));
        self.value_files()?.iter().try_for_each(open)
    }

    fn mirrors(&self) -> Result<Option<Vec<Mirror>>> {
        super::mirrors(&with_file(&self.path, |file| records::values(file, "AllParameters", LONGEST_PARAMETERS))?)
    }
}
